"""What a race has to say, before and after."""

import shlex
from collections.abc import Iterator

from pipeline.config.literals import literal
from pipeline.messages import counted
from pipeline.tuning.race import rule
from pipeline.tuning.race.group import Heat, settings_of

WINNERS_SHOWN = 20


def notices(heats: list[Heat]) -> Iterator[str]:
    for heat in heats:
        if len(heat.methods) > 1 and len(heat.rounds) <= rule.FIRST_TEST:
            yield (
                f"race: no setting is dropped within the first {rule.FIRST_TEST} {heat.unit}s, and"
                f" {counted(len(heat.methods), 'setting')} have only {len(heat.rounds)}"
            )
        elif heat.unit == "repetition" and len(heat.methods) > 1:
            yield "race: there is one instance, so its repetitions are the sample"
    if all(len(heat.methods) == 1 for heat in heats):
        yield "race: no instance has more than one setting, so there is nothing to drop"


def winners(heats: list[Heat], by: str) -> Iterator[str]:
    for heat in heats:
        if heat.is_over and len(heat.methods) > 1:
            left, varied = heat.winners(), heat.varied()
            yield ""
            yield (
                f"race by {by}: {len(left):,} of {counted(len(heat.methods), 'setting')} left after"
                f" {counted(len(heat.rounds), heat.unit)}"
                + ", not told apart; best mean rank first"
                * bool(left[1:])
            )
            for method, _ in left[:WINNERS_SHOWN]:
                settings = {
                    key: value
                    for key, value in settings_of(method).items()
                    if key in varied[method.call.name]
                }
                words = [
                    f"solver={method.call.name}",
                    *(f"{key}={literal(value)}" for key, value in settings.items()),
                ]
                yield f"  {shlex.join(words)}"
            if len(left) > WINNERS_SHOWN:
                yield f"  ... and {len(left) - WINNERS_SHOWN:,} more; see optsweep rank"

"""What the page opens with: which setting is ahead, and how surely."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from pipeline.analysis.columns import distinct
from pipeline.analysis.ranking import Ranking, Standing, fewest_units
from pipeline.analysis.report import drawing
from pipeline.analysis.report.family import Contest, Family, reference_note, value_text
from pipeline.messages import counted

MAX_CONTESTS = 3  # Of a family.
MAX_STANDINGS = 200
RIVALS_NAMED = 2


@dataclass(frozen=True)
class Answer:
    subject: str  # The family, and the instances if it has several answers.
    leader: str  # Empty if there is none.
    is_sure: bool
    verdict: str  # The rest of the sentence that starts with the leader.
    grounds: str
    figure: str
    unit: str
    standings: list[dict[str, Any]]
    more: int  # Standings that are not listed.


def answers(family: Family) -> list[Answer]:
    contests = [contest for contest in family.contests if len(contest.names) > 1]
    if len(contests) > MAX_CONTESTS:
        family.notes.append(f"Only {MAX_CONTESTS} of {len(contests):,} sets of settings that met are ranked.")
    return [_answer(family, contest, len(contests) > 1) for contest in contests[:MAX_CONTESTS]]


def _answer(family: Family, contest: Contest, is_one_of_several: bool) -> Answer:
    ranking, names = contest.ranking, [drawing.short(name, 120) for name in contest.names]
    sources = drawing.short(", ".join(sorted(map(str, distinct(contest.tasks["source"])))))
    solver = ranking.standings[0].setting.values["solver"]
    leader = contest.names[0] if contest.names[0].startswith(solver) else f"{solver} {contest.names[0]}"
    is_level = len({standing.rank for standing in ranking.standings}) == 1
    is_open = is_level or np.isnan(ranking.samples.values).all()
    standings = list(zip(names, ranking.standings, strict=True))
    return Answer(
        subject=drawing.short(family.name) + f" ({sources})" * is_one_of_several,
        leader="" if is_open else drawing.short(leader, 200),
        is_sure=not any(standing.tied for standing in ranking.standings[1:]),
        verdict=f"No setting is ahead by {family.figure}." if is_open else _verdict(ranking, names),
        grounds=" ".join(_grounds(family, contest)),
        figure=str(family.figure),
        unit=ranking.samples.unit,
        standings=[_line(family, ranking, *standing) for standing in standings[:MAX_STANDINGS]],
        more=max(0, len(standings) - MAX_STANDINGS),
    )


def _verdict(ranking: Ranking, names: list[str]) -> str:
    samples, others = ranking.samples, ranking.standings[1:]
    by, ranked = f"by {samples.figure}", len(samples.settings)
    tied = [name for name, standing in zip(names[1:], others, strict=True) if standing.tied]
    if ranked == 1:
        return f"won the race {by}: every other setting was dropped."
    if not tied:
        rivals = names[1] if len(others) == 1 else f"all {len(others):,} others"
        worst = p_text(max(standing.p for standing in others[: ranked - 1]), up=True)
        return f"is ahead of {rivals} {by} (p ≤ {worst})."
    if not ranking.can_tell:
        return (
            f"leads {by}, but that is not certain: it takes {fewest_units(ranked)} {samples.unit}s to tell"
            f" {ranked:,} settings apart, and these have {len(samples.units):,}."
        )
    rivals = " or ".join(tied) if len(tied) <= RIVALS_NAMED else f"{len(tied):,} others"
    behind = len(others) - len(tied)
    return f"leads {by}, but cannot be told from {rivals}." + f" It is ahead of the other {behind:,}." * bool(
        behind
    )


def _grounds(family: Family, contest: Contest) -> Iterator[str]:
    ranking, tasks = contest.ranking, contest.tasks
    samples, best = ranking.samples, ranking.standings[0]
    ranked, units = len(samples.settings), counted(len(samples.units), samples.unit)
    if dropped := len(ranking.standings) - ranked:
        yield f"The race dropped {dropped:,} of {len(ranking.standings):,} settings, which get no means."
    if ranked > 1:
        friedman = (
            "" if math.isnan(ranking.friedman) else f"; Friedman's test gives p = {p_text(ranking.friedman)}"
        )
        yield f"The best mean rank is {best.rank:.2f} of {ranked:,}, over {units}{friedman}."
    if samples.unit == "repetition":
        yield "There is one instance, so its repetitions are the sample, and the answer holds for it alone."
    elif len(best.rows) > best.units:
        yield "An instance counts once, by the mean of its repetitions."
    if ranking.left_out:
        yield f"This leaves out {counted(ranking.left_out, samples.unit)} that only some settings ran on."
    if (samples.failed > 0).any():
        yield "Tasks that give no such figure rank last."
    if family.figure.name == "error%":
        yield reference_note(tasks).strip()
    if tasks["unchecked"].any():
        yield "It rests on answers that nothing has checked."


def _line(family: Family, ranking: Ranking, name: str, standing: Standing) -> dict[str, Any]:
    is_best, is_ranked = standing is ranking.standings[0], not math.isnan(standing.rank)
    text = value_text(family.figure)
    if is_ranked:
        verdict = "best rank" if is_best else "not told apart" if standing.tied else "behind"
    else:
        verdict = f"dropped after {counted(standing.dropped_after or 0, ranking.samples.unit)}"
    return {
        "name": name,
        "is_tied": standing.tied,
        "units": standing.units,
        "rank": f"{standing.rank:.2f}" if is_ranked else "",
        "value": standing.value,
        "mean": "" if math.isnan(standing.value) else text(standing.value),
        "p": p_text(standing.p) if is_ranked and not is_best else "",
        "verdict": verdict,
    }


def p_text(p: float, *, up: bool = False) -> str:
    """Two digits. A bound is rounded `up`."""
    p = max(p, 1e-300)
    step = 10.0 ** (math.floor(math.log10(p)) - 1)
    return drawing.number(step * (math.ceil(p / step - 1e-9) if up else round(p / step)))

"""Settings that share their instances, and the decisions among them. These depend on the rows alone."""

import json
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from pipeline.planning.expand import TaskBlock
from pipeline.tasks import Method, Task, content_hash
from pipeline.tuning.race import rule

# An instance, a solver's name, settings and limits, and a repetition: what both a task and its row tell.
Key = tuple[str, str, str, str, int]
KEY_COLUMNS = ("instance_id", "solver", "solver_params", "limits", "repetition")


class Round(NamedTuple):
    """One instance or, where there is only one, a repetition. A file is one instance under all its seeds."""

    tasks: list[dict[Key, Task]]  # For each setting.


@dataclass(eq=False)
class Heat:
    methods: list[Method]  # One for each setting.
    rounds: list[Round]
    unit: str = "instance"
    decided: int = 0  # The rounds that all decisions so far rest on.
    dropped_after: dict[int, int] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._checkpoints = rule.checkpoints(len(self.rounds))
        self._failures, self._values = np.zeros((2, len(self.rounds), len(self.methods)))
        self._scored = 0

    @property
    def alive(self) -> list[int]:
        return [setting for setting in range(len(self.methods)) if setting not in self.dropped_after]

    @property
    def is_over(self) -> bool:
        return self.decided == len(self.rounds)

    def checkpoint(self, after: int) -> int:
        """The next number of rounds at which a decision falls. With one setting left, none does."""
        if len(self.dropped_after) + 1 >= len(self.methods):
            return len(self.rounds)
        return next((point for point in self._checkpoints if point > after), len(self.rounds))

    def tasks(self, start: int, stop: int) -> Iterator[tuple[Key, Task]]:
        alive = self.alive
        for each in self.rounds[start:stop]:
            for setting in alive:
                yield from each.tasks[setting].items()

    def decide(self, figures: dict[Key, float | None]) -> bool:
        """Make the next decision, if its rows are all there."""
        stop, alive = self.checkpoint(self.decided), self.alive
        while self._scored < stop:
            tasks = self.rounds[self._scored].tasks
            if not all(key in figures for setting in alive for key in tasks[setting]):
                return False
            for setting in alive:
                self._score(setting, [figures[key] for key in tasks[setting]])
            self._scored += 1
        if self.is_over:
            return False
        kept = rule.survivors(self._failures[:stop, alive], self._values[:stop, alive])
        self.dropped_after |= {
            setting: stop for setting, is_kept in zip(alive, kept, strict=True) if not is_kept
        }
        self.decided = stop
        return True

    def winners(self) -> list[tuple[Method, float]]:
        """The settings that are left, best first, with their mean ranks."""
        alive = self.alive
        means = rule.ranks(self._failures[:, alive], self._values[:, alive]).mean(axis=0)
        return sorted(
            ((self.methods[s], mean) for s, mean in zip(alive, means, strict=True)), key=lambda w: w[1]
        )

    def record(self) -> dict[str, Any]:
        return {
            "unit": self.unit,
            "order": list(dict.fromkeys(key[0] for each in self.rounds for key in each.tasks[0])),
            "decided": self.decided,
            "settings": [
                {
                    "solver": method.call.name,
                    "solver_params": method.call.params_json,
                    "limits": method.limits_json,
                    "dropped_after": self.dropped_after.get(setting),
                }
                for setting, method in enumerate(self.methods)
            ],
        }

    def varied(self) -> dict[str, set[str]]:
        """For each solver, the settings and limits that tell its entries apart."""
        seen: dict[str, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
        for method in self.methods:
            for key, value in settings_of(method).items():
                seen[method.call.name][key].add(repr(value))
        return {name: {key for key, values in keys.items() if len(values) > 1} for name, keys in seen.items()}

    def _score(self, setting: int, figures: list[float | None]) -> None:
        """Repetitions are summarised first: the share that failed, and the mean of the rest."""
        found = [figure for figure in figures if figure is not None and not math.isnan(figure)]
        self._failures[self._scored, setting] = 1 - len(found) / len(figures)
        self._values[self._scored, setting] = math.fsum(found) / len(found) if found else 0.0


def settings_of(method: Method) -> dict[str, Any]:
    """By their keys on the command line, as they are stored."""
    parts = {"solver": method.call.params_json, "limits": method.limits_json}
    return {
        f"{prefix}.{key}": value for prefix, text in parts.items() for key, value in json.loads(text).items()
    }


def make_heats(cells: Iterable[TaskBlock]) -> list[Heat]:
    """A heat for each set of settings that some instances have, in an order that follows from those alone."""
    entries: dict[str, dict[str, dict[Key, Task]]] = defaultdict(lambda: defaultdict(dict))
    for cell in cells:
        for seed in cell.seeds:
            source = cell.source_of(seed)
            instance = source.instance_id(seed)
            place = content_hash(f"{source.key}|{source.file.sha256 if source.file else seed}")
            for method in cell.methods:
                known = (instance, method.call.name, method.call.params_json, method.limits_json)
                entries[place][method.pooled_key or method.key] |= {
                    (*known, repetition): (source, method, seed, repetition)
                    for repetition in cell.repetitions
                }
    fields: dict[tuple[str, ...], list[Round]] = defaultdict(list)
    for _, settings in sorted(entries.items()):
        names = tuple(sorted(settings))
        fields[names].append(Round([settings[name] for name in names]))
    return [_heat(rounds) for rounds in fields.values()]


def _heat(rounds: list[Round]) -> Heat:
    methods = [next(iter(tasks.values()))[1] for tasks in rounds[0].tasks]
    settings = rounds[0].tasks
    if len(rounds) > 1 or len(set(map(len, settings))) > 1:
        return Heat(methods, rounds)
    repetitions = zip(*(tasks.items() for tasks in settings), strict=True)
    return Heat(methods, [Round([dict([task]) for task in each]) for each in repetitions], "repetition")

"""Divide a race's tasks into groups of settings that share their instances, and each group into rounds."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from pipeline.driver.race.metric import RaceMetric, Score
from pipeline.planning.expand import TaskBlock
from pipeline.tasks import Method, Task, content_hash
from pipeline.tuning.race import RaceState

# What identifies a task in a race. Both the task and its row give these values.
KEY_COLUMNS = ("instance_id", "solver", "solver_params", "limits", "repetition")
TaskKey = tuple[str, str, str, str, int]
# Each setting's tasks on one instance or, where there is only one instance, on one repetition. A file is
# one instance under all its seeds.
Round = list[dict[TaskKey, Task]]


@dataclass(eq=False)
class RaceGroup:
    """Settings that race each other. Its decisions depend only on the rows, not on when they arrive."""

    metric: RaceMetric
    methods: list[Method]  # One for each setting.
    rounds: list[Round]
    unit: str = "instance"

    def __post_init__(self) -> None:
        self.state = RaceState(len(self.methods), len(self.rounds))

    def tasks(self, start: int, stop: int) -> Iterator[tuple[TaskKey, Task]]:
        """Yield the tasks of the remaining settings in some of the rounds."""
        remaining = self.state.remaining
        for each in self.rounds[start:stop]:
            for setting in remaining:
                yield from each[setting].items()

    def decide(self, scores: Mapping[TaskKey, Score]) -> bool:
        """Make the next decision if all its rows are there, and return whether it was made."""
        state = self.state
        if state.is_over or not self._add_rounds(state, state.checkpoint(state.decided), scores):
            return False
        state.decide()
        return True

    def restore(self, record: dict[str, Any], scores: Mapping[TaskKey, Score]) -> bool:
        """Take over the decisions of an earlier run, and return whether that was possible.

        It is if the `record` is of a finished race of this very group, and all the rows of it are there.
        """
        own, settings = self.record(), record.get("settings")
        finished = {**own, "decided": len(self.rounds), "settings": settings}
        if record != finished or not isinstance(settings, list) or len(settings) != len(self.methods):
            return False
        state = RaceState(len(self.methods), len(self.rounds), decided=len(self.rounds))
        for setting, (entry, expected) in enumerate(zip(settings, own["settings"], strict=True)):
            if not isinstance(entry, dict) or {**entry, "dropped_after": None} != expected:
                return False
            if entry.get("dropped_after") in range(1, len(self.rounds) + 1):
                state.dropped_after[setting] = entry["dropped_after"]
        if not state.remaining or not self._add_rounds(state, len(self.rounds), scores):
            return False
        self.state = state
        return True

    def record(self) -> dict[str, Any]:
        """Describe the group and its decisions for the run's record."""
        return {
            "unit": self.unit,
            "order": list(dict.fromkeys(key[0] for each in self.rounds for key in each[0])),
            "decided": self.state.decided,
            "settings": [
                {
                    "solver": method.call.name,
                    "solver_params": method.call.params_json,
                    "limits": method.limits_json,
                    "dropped_after": self.state.dropped_after.get(setting),
                }
                for setting, method in enumerate(self.methods)
            ],
        }

    def _add_rounds(self, state: RaceState, stop: int, scores: Mapping[TaskKey, Score]) -> bool:
        """Give `state` the results of the rounds up to `stop`, and return whether all were there."""
        while state.scored < stop:
            tasks = [self.rounds[state.scored][setting] for setting in state.next_settings()]
            if not all(key in scores for own in tasks for key in own):
                return False
            state.add_round(self.metric.round_results([[scores[key] for key in own] for own in tasks]))
        return True


def make_groups(metric: RaceMetric, blocks: Iterable[TaskBlock]) -> list[RaceGroup]:
    """Make a group for each set of settings that some instances have.

    The rounds are ordered by a hash of their instance, which shuffles them in the same way in every run.
    """
    tasks: dict[str, dict[str, dict[TaskKey, Task]]] = defaultdict(lambda: defaultdict(dict))
    for block in blocks:
        for seed in block.seeds:
            source = block.source_of(seed)
            instance = source.instance_id(seed)
            place = content_hash(f"{source.key}|{source.file.sha256 if source.file else seed}")
            for method in block.methods:
                known = (instance, method.call.name, method.call.params_json, method.limits_json)
                tasks[place][method.pooled_key or method.key] |= {
                    (*known, repetition): (source, method, seed, repetition)
                    for repetition in block.repetitions
                }
    rounds_of_settings: dict[tuple[str, ...], list[Round]] = defaultdict(list)
    for _, settings in sorted(tasks.items()):
        names = tuple(sorted(settings))
        rounds_of_settings[names].append([settings[name] for name in names])
    return [_group(metric, rounds) for rounds in rounds_of_settings.values()]


def _group(metric: RaceMetric, rounds: list[Round]) -> RaceGroup:
    first = rounds[0]
    methods = [next(iter(tasks.values()))[1] for tasks in first]
    if len(rounds) > 1 or len(set(map(len, first))) > 1:
        return RaceGroup(metric, methods, rounds)
    repetitions = zip(*(tasks.items() for tasks in first), strict=True)
    return RaceGroup(metric, methods, [[dict([task]) for task in each] for each in repetitions], "repetition")

"""What the page opens with: which setting is ahead, and how surely."""

import math
from dataclasses import dataclass

import numpy as np

from pipeline.analysis.comparison.ranking import Ranking, fewest_units
from pipeline.analysis.frame.columns import distinct
from pipeline.analysis.report.family import Family, RankedGroup, reference_note
from pipeline.analysis.report.figures import drawing
from pipeline.messages import counted

MAX_CONTESTS = 3  # Of a family.
RIVALS_NAMED = 2


@dataclass(frozen=True)
class Answer:
    sources: str  # Its instances, if the family has several answers.
    leader: str  # Empty if there is none.
    is_sure: bool
    verdict: str  # The rest of the sentence that starts with the leader.


def answers(family: Family) -> list[Answer]:
    contests = [contest for contest in family.groups if len(contest.names) > 1]
    return [_answer(contest, len(family.groups) > 1) for contest in contests[:MAX_CONTESTS]]


def grounds(family: Family) -> str:
    """What a reader must know even without opening the ranking."""
    tasks, first = family.tasks, family.groups[0].ranking.samples
    if len(family.groups) == 1:
        text = f"The ranking, over {counted(len(first.units), first.unit)}"
        text += " of a single instance." if first.unit == "repetition" else "."
    else:
        text = f"The rankings of {len(family.groups):,} groups, which ran on different instances."
    return text + reference_note(tasks) * (family.metric.name == "error%")


def _answer(contest: RankedGroup, is_one_of_several: bool) -> Answer:
    ranking, names = contest.ranking, [drawing.short(name, 120) for name in contest.names]
    sources = drawing.short(", ".join(sorted(map(str, distinct(contest.tasks["source"])))))
    solver = ranking.entries[0].setting.values["solver"]
    leader = contest.names[0] if contest.names[0].startswith(solver) else f"{solver} {contest.names[0]}"
    is_level = all(standing.rank == ranking.entries[0].rank for standing in ranking.entries)
    is_open = is_level or np.isnan(ranking.samples.values).all()
    return Answer(
        sources=sources * is_one_of_several,
        leader="" if is_open else drawing.short(leader, 200),
        is_sure=not any(standing.tied for standing in ranking.entries[1:]),
        verdict=f"No setting is ahead by {ranking.samples.metric}." if is_open else _verdict(ranking, names),
    )


def _verdict(ranking: Ranking, names: list[str]) -> str:
    samples, others = ranking.samples, ranking.entries[1:]
    by, ranked = f"by {samples.metric}", len(samples.settings)
    tied = [name for name, standing in zip(names[1:], others, strict=True) if standing.tied]
    if ranked == 1:
        return f"won the race {by}: every other setting was dropped."
    dropped = f" The race dropped {len(others) + 1 - ranked:,} more." * (len(others) >= ranked)
    if not tied:
        rivals = {2: names[1], 3: "both others"}.get(ranked, f"all {ranked - 1:,} others")
        worst = rounded_up(max(standing.p for standing in others[: ranked - 1]))
        return f"is ahead of {rivals} {by} (p ≤ {worst}).{dropped}"
    if not ranking.can_tell:
        return (
            f"leads {by}, but that is not certain: it takes {fewest_units(ranked)} {samples.unit}s to tell"
            f" {ranked:,} settings apart, and these have {len(samples.units):,}.{dropped}"
        )
    rivals = " or ".join(tied) if len(tied) <= RIVALS_NAMED else f"{len(tied):,} others"
    behind = ranked - 1 - len(tied)
    ahead = f" It is ahead of the other {behind:,}." * bool(behind)
    return f"leads {by}, but cannot be told from {rivals}.{ahead}{dropped}"


def rounded_up(p: float) -> str:
    """To two digits, for a bound."""
    p = max(p, 1e-300)
    step = 10.0 ** (math.floor(math.log10(p)) - 1)
    return drawing.number(step * math.ceil(p / step - 1e-9))

"""The critical-difference diagram (Demšar, "Statistical comparisons of classifiers over multiple data sets").

Its bars come from the ranking's own signed-rank tests, so that it never disagrees with the page's answer.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pipeline.analysis.comparison.ranking import Ranking
from pipeline.analysis.report.family import MAX_METHODS, Family
from pipeline.analysis.report.figures import drawing
from pipeline.statistics.significance import LEVEL, holm, wilcoxon

BAR_GAP = 0.55  # In lines of names.


def plots(family: Family) -> Iterator[drawing.Plot]:
    contest = family.groups[0]
    ranking, count = contest.ranking, len(contest.ranking.samples.settings)
    if count < 3 or len(ranking.samples.units) < 2:
        return
    shown = min(count, MAX_METHODS)
    rows = [
        (f"{name} ({standing.rank:.2f})", family.look(name), standing.rank)
        for name, standing in zip(contest.names[:shown], ranking.entries, strict=False)
    ]
    bars = cliques(ranking, shown)
    caption = (
        f"Mean ranks over {contest.scope}; 1 is the best. A black bar joins a setting to those behind it that"
        f" signed-rank tests with Holm's correction cannot tell from it at the {LEVEL:.0%} level."
    )
    if not bars:
        caption += " There is none: all differ."
    elif not ranking.can_tell:
        caption += f" There are too few {ranking.samples.unit}s to tell any apart."
    yield drawing.Plot(
        "ranks",
        f"Critical differences in {family.metric}",
        caption + family.cut(shown, count),
        partial(_draw, rows, bars),
        0.8 + drawing.height_of_rows([name for name, _, _ in rows]) * (1 + BAR_GAP * len(bars) / shown),
    )


def cliques(ranking: Ranking, shown: int) -> list[list[int]]:
    """Among the first places, each with the later ones that it is not ahead of, unless a bar has them all."""
    samples, count = ranking.samples, len(ranking.samples.settings)
    found: list[list[int]] = []
    for first in range(shown - 1):
        later = range(first + 1, count)
        if first == 0:
            chances = [ranking.entries[place].p for place in later]
        else:
            chances = holm([wilcoxon(samples.losses(place, first), only_positive=True) for place in later])
        clique = [
            first,
            *(place for place, p in zip(later, chances, strict=True) if p >= LEVEL and place < shown),
        ]
        if len(clique) > 1 and not any(set(clique) <= set(earlier) for earlier in found):
            found.append(clique)
    return found


def _draw(rows: list[tuple[str, int, float]], bars: list[list[int]], figure: Figure) -> None:
    axes = figure.subplots()
    ranks = np.array([rank for _, _, rank in rows])
    low, high = np.floor(ranks.min()), max(np.ceil(ranks.max()), np.floor(ranks.min()) + 1)
    left, right = low - 0.03 * (high - low), high + 0.03 * (high - low)
    # The best turns off first, so that no lines cross.
    depths = BAR_GAP * len(bars) + 0.8 + np.arange(len(rows))
    for (_, look, rank), depth in zip(rows, depths, strict=True):
        axes.plot([rank, rank, left], [0, depth, depth], color=drawing.colour(look), linewidth=1.2)
    for place, bar in enumerate(bars):
        axes.plot(ranks[bar], [BAR_GAP * (place + 1)] * len(bar), "o-", color=drawing.INK, lw=2.4, ms=4.5)
    axes.set(xlim=(left, right), ylim=(depths[-1] + 0.5, 0), xlabel="mean rank")
    drawing.name_rows(axes, depths, [name for name, _, _ in rows])
    axes.xaxis.set(ticks_position="top", label_position="top", major_locator=MaxNLocator(8, integer=True))
    axes.spines[["left", "bottom"]].set_visible(False)
    axes.spines["top"].set_visible(True)

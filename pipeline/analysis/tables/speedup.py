"""Our solver's speed against a peer's, instance by instance."""

import math
from collections.abc import Callable

import numpy as np
import polars as pl

from pipeline.analysis.frame.columns import numbers
from pipeline.analysis.frame.outcomes import SHORTEST_TIME_S, charged
from pipeline.analysis.names import INSTANCE
from pipeline.analysis.tables.layouts.spec import Column
from pipeline.analysis.tables.model import Cell, Mark, number_cell

# A peer that failed or ran out of memory says nothing about its speed.
PEER_IS_USABLE = pl.col("answered") | pl.col("timed out")


def speedup_cells(
    column: Column, ours: pl.DataFrame, peer: pl.DataFrame
) -> Callable[[np.ndarray, np.ndarray], list[Cell]]:
    """For rows of ours and of the peer's: the geometric mean, the worst case and the pairs.

    An instance is one pair, with the mean times of its repetitions.
    """
    our_instances, peer_instances = ours[INSTANCE].to_numpy(), peer[INSTANCE].to_numpy()
    limit, capped = numbers(peer["time limit"]), peer["timed out"].to_numpy()
    peer_times = np.maximum(
        np.where(capped & np.isfinite(limit), limit, numbers(peer["time_s"])), SHORTEST_TIME_S
    )
    usable = peer.select(PEER_IS_USABLE).to_series().to_numpy()
    our_times, peer_proved = np.maximum(charged(ours), SHORTEST_TIME_S), peer["proved"].to_numpy()
    we_failed, we_proved, contradicted = (
        ours[name].to_numpy() for name in ("failed", "proved", "contradicted")
    )

    def paired(mine: np.ndarray, theirs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        left, right = our_instances[mine], peer_instances[theirs]
        return mine[np.isin(left, right)], theirs[np.isin(right, left)]

    def cells(mine: np.ndarray, theirs: np.ndarray) -> list[Cell]:
        mine, theirs = paired(mine, theirs)
        failed = (Mark.FAILED,) * bool(we_failed[mine].any() or not usable[theirs].all())
        mine, theirs = paired(
            mine[~np.isnan(our_times[mine])], theirs[usable[theirs] & ~np.isnan(peer_times[theirs])]
        )
        if not len(mine):
            return [Cell(marks=failed), Cell(), Cell(0, "0", failed)]
        left, right = (
            np.unique(ids, return_inverse=True)[1] for ids in (our_instances[mine], peer_instances[theirs])
        )
        ratios = _means(right, peer_times[theirs]) / _means(left, our_times[mine])
        flags = {
            Mark.PEER_CAPPED: _means(right, capped[theirs]),
            Mark.UNPROVED: _means(left, ~we_proved[mine]),
            Mark.PEER_UNPROVED: _means(right, ~peer_proved[theirs] & ~capped[theirs]),
            Mark.CONTRADICTED: _means(left, contradicted[mine]),
        }
        worst, mean = int(np.argmin(ratios)), math.exp(np.log(ratios).mean())
        return [
            number_cell(mean, column.format, (*(mark for mark in flags if flags[mark].any()), *failed)),
            number_cell(
                float(ratios[worst]), column.format, tuple(mark for mark in flags if flags[mark][worst])
            ),
            Cell(len(ratios), str(len(ratios)), failed),
        ]

    return cells


def _means(groups: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.bincount(groups, values) / np.bincount(groups)

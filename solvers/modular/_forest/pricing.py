"""Find violated pairs: on a shortlist at each step, and in the whole matrix when the list has none.

Few pairs are ever tight, and most of those are among the largest of their row or column once the matrix is
equilibrated. Pricing these first saves passes over the matrix, and avoids entering pairs that soon leave.
"""

import math
from typing import NamedTuple

import numpy as np

from solvers._numba.kernels import bits, from_bits, inlined, reordered
from solvers.modular._answer import Floats, Integers
from solvers.modular._forest.simd import Index, index_mask

# A pair is violated if r_ij / (y_i t_j) exceeds 1 by more than this.
VIOLATION = 1e-12
# Pairs of each row and each column on the first list.
LEADERS = 4
# Room on the list for each row and column. When it is full, new pairs replace the oldest.
_SLOTS_PER_NODE = 2 * LEADERS


class Shortlist(NamedTuple):
    row: np.ndarray  # unsigned, which spares the kernels Python's test for a negative index
    column: np.ndarray
    requirement: Floats
    leaders: Integers  # scratch: LEADERS + 1 rows of n keys


def shortlist_memory(m: int, n: int) -> Floats:
    return np.zeros(2 * _SLOTS_PER_NODE * (m + n) + (LEADERS + 1) * n)


@inlined
def shortlist_in(memory: Floats, m: int, n: int) -> Shortlist:
    slots = _SLOTS_PER_NODE * (m + n)
    indices = memory[slots : 2 * slots].view(np.uint32)
    return Shortlist(indices[:slots], indices[slots:], memory[:slots], memory[2 * slots :].view(np.int64))


@reordered
def equilibrate(matrix: Floats, row_scale: Floats, column_scale: Floats, scratch: Floats) -> None:
    """Guess 1 / y and 1 / t. Any guess is correct, so sums may be reordered.

    Balancing sums takes out a rank-one factor; balancing 32nd powers then evens out the largest entries.
    """
    m, n = matrix.shape
    powers, totals = scratch[:n], scratch[n : 2 * n]
    for j in range(n):
        column_scale[j] = 1.0
    for sharp in (False, True):
        for j in range(n):
            totals[j] = 1e-30 if sharp else 0.0
        for i in range(m):
            scale, total = _row_scale(matrix[i], column_scale) if sharp else 1.0, 1e-300
            for j in range(n):
                entry = matrix[i, j] * column_scale[j] * scale
                powers[j] = max(entry, 1e-6) ** 32 if sharp else entry
                total += powers[j]
            scale = 1 / total
            for j in range(n):
                totals[j] += powers[j] * scale
        for j in range(n):
            column_scale[j] /= _root_32(totals[j]) if sharp else totals[j] or 1.0
    for i in range(m):
        row_scale[i] = _row_scale(matrix[i], column_scale)


@inlined
def _root_32(value: float) -> float:
    return math.sqrt(math.sqrt(math.sqrt(math.sqrt(math.sqrt(value)))))


@inlined
def _row_scale(row: Floats, column_scale: Floats) -> float:
    top = 0
    for j in range(len(row)):
        top = max(top, bits(row[j] * column_scale[j]))
    return 1 / from_bits(top) if top else 0.0


@inlined
def list_leaders(matrix: Floats, row_scale: Floats, column_scale: Floats, pairs: Shortlist) -> int:
    """List the leading pairs of each row and column of the scaled matrix; return their number.

    A key is an entry's bits with an index in the last few. `leaders[j]` is left as column j's best key.
    """
    m, n = matrix.shape
    mask, keys, count = index_mask(max(m, n)), pairs.leaders[LEADERS * n :], 0
    for i in range(m):
        scale = row_scale[i]
        for j in range(n):
            key = bits(matrix[i, j] * column_scale[j] * scale) & ~mask
            keys[j] = key | tag(j, i, mask)
            key |= tag(i, j, mask)
            for rank in range(LEADERS):
                held = pairs.leaders[rank * n + j]
                pairs.leaders[rank * n + j], key = max(held, key), min(held, key)
        for _ in range(LEADERS):
            best = 0
            for j in range(n):
                best = max(best, keys[j])
            if best > mask:
                count = _append(pairs, count, matrix, i, tag(best, i, mask))
                keys[tag(best, i, mask)] = 0
    return _append_column_leaders(pairs, count, matrix, mask)


@inlined
def _append_column_leaders(pairs: Shortlist, count: int, matrix: Floats, mask: int) -> int:
    n = matrix.shape[1]
    for k in range(count):  # Strike out those that their row has listed.
        column = np.int64(pairs.column[k])
        for at in range(column, LEADERS * n, n):
            key = pairs.leaders[at]
            pairs.leaders[at] = -abs(key) if tag(abs(key), column, mask) == pairs.row[k] else key
    for j in range(n):
        for rank in range(LEADERS):
            if pairs.leaders[rank * n + j] > mask:
                count = _append(pairs, count, matrix, tag(pairs.leaders[rank * n + j], j, mask), j)
        pairs.leaders[j] = abs(pairs.leaders[j])
    return count


@inlined
def list_violated(
    matrix: Floats, row_inverse: Floats, column_inverse: Floats, pairs: Shortlist, count: int
) -> int:
    """Add the most violated pair of each row and of each column; return the new count."""
    m, n = matrix.shape
    mask, column_best = index_mask(max(m, n)), pairs.leaders
    for j in range(n):
        column_best[j] = 0
    for i in range(m):
        best, inverse = 0, row_inverse[i]
        for j in range(n):
            key = bits(matrix[i, j] * column_inverse[j] * inverse - 1 - VIOLATION) & ~mask
            best = max(best, key | tag(j, i, mask))
            column_best[j] = max(column_best[j], key | tag(i, j, mask))
        if best > mask:
            count = _append(pairs, count, matrix, i, tag(best, i, mask))
    for j in range(n):
        if column_best[j] > mask:
            count = _append(pairs, count, matrix, tag(column_best[j], j, mask), j)
    return count


@inlined
def most_violated(
    pairs: Shortlist, first: int, stop: int, row_inverse: Floats, column_inverse: Floats
) -> int:
    """The slot from `first` to `stop` with the most violated pair, or -1."""
    mask, best = index_mask(stop), 0
    rows, columns, requirement = (
        pairs.row[first:stop],
        pairs.column[first:stop],
        pairs.requirement[first:stop],
    )
    for k in range(len(rows)):
        excess = requirement[k] * column_inverse[columns[k]] * row_inverse[rows[k]] - 1 - VIOLATION
        best = max(best, bits(excess) & ~mask | k)
    return first + (best & mask) if best > mask else -1


@inlined
def tag(index: Index, line: Index, mask: int) -> int:
    """Scramble an index for a key of row or column `line`, or recover it from such a key.

    Ties go to the largest tag. Unscrambled, all rows of a matrix of ones would list the same few columns.
    """
    return int((index ^ line * 40503) & mask)


@inlined
def _append(pairs: Shortlist, count: int, matrix: Floats, i: Index, j: Index) -> int:
    slot = count if count < len(pairs.row) else count % len(pairs.row)
    pairs.row[slot], pairs.column[slot], pairs.requirement[slot] = i, j, matrix[i, j]
    return count + 1

"""Find the *grain* of some numbers: the unit of which all are whole multiples, such as 0.01 for prices.

If all costs have a grain, a search may stop once its bound is less than one grain below its best solution.
Otherwise it would have to go through all solutions of equal cost.
"""

import numpy as np

EPSILON = 2.0**-52
# A number may miss its multiple by this share of itself, as a difference of decimal coordinates does,
DEVIATION = 1e-11
# but by no more than this share of a grain.
_MOST_DEVIATION = 1e-7
_DECIMALS, _SAMPLE = 10, 64


def common_step(values: np.ndarray) -> float:
    """The largest whole number that divides all values exactly, or 0 if there is none."""
    if not (np.abs(values).max(initial=0) < 2.0**53 and (values == np.floor(values)).all()):
        return 0.0
    whole = values.astype(np.int64).ravel()
    return 1.0 if np.gcd.reduce(whole[:_SAMPLE]) == 1 else float(np.gcd.reduce(whole))


def granularity(values: np.ndarray, taken_out: float = 0.0) -> float:
    """The largest unit that divides all finite values but for rounding, or 0 if none is found.

    `taken_out` is a constant that was subtracted from them, whose rounding errors they still carry.
    """
    if step := common_step(values):
        return step
    sizes = np.abs(values[np.isfinite(values)])
    sizes = sizes[sizes > 4 * EPSILON * taken_out]
    if not sizes.size or sizes.min() < 1e-200:
        return 0.0
    sample = np.append(sizes[:: 1 + sizes.size // _SAMPLE], sizes.min())
    units = _candidates(sample)
    for unit in units[_divides(units[:, None], sample, taken_out).all(axis=1)]:
        counts = np.rint(sizes / unit)
        coarsest = unit * (common_step(counts[counts < 2.0**53]) or 1.0)
        for found in coarsest, unit:
            if _divides(found, sizes, taken_out).all():
                return float(found)
    return 0.0


def _candidates(sample: np.ndarray) -> np.ndarray:
    """Return the units to try: powers of ten, and one from the values' least distance, such as a third."""
    least = sample.min()
    gaps = np.diff(np.sort(sample))
    nearest = gaps[gaps > 1e-6 * least].min(initial=least)
    decimal = 10.0 ** (np.floor(np.log10(least) + 0.01) - np.arange(_DECIMALS))
    return np.append(decimal, least / np.rint(least / nearest))


def _divides(unit: np.ndarray | float, sizes: np.ndarray, taken_out: float) -> np.ndarray:
    counts = sizes / unit
    room = 4 * EPSILON * (counts + taken_out / unit) + np.minimum(DEVIATION * counts, _MOST_DEVIATION)
    return np.abs(counts - np.rint(counts)) <= room

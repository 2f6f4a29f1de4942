"""Check every solver on small seeded instances.

For a long run: python -m tests.solvers.piecewise.cross_check 20000

The reference is brute force: every vertex of an instance with small whole numbers, before it is scaled.
Tall fits, for which the simplex sees only a part of the rows at a time, are held against HiGHS.
"""

import itertools
import sys
from fractions import Fraction

import numpy as np

from solvers import Status, check
from solvers.piecewise import FitProblem, OracleProblem, PiecewiseProblem, highs, projective, simplex
from tests.solvers import awkward
from tests.solvers.piecewise.tall import KINDS, observations

SCALES = (1.0, 1.0, 1e-9, 1e9)


def vertices(normals, levels):
    """The solutions of all regular square subsystems, which have whole-number matrices."""
    picks = np.array(list(itertools.combinations(range(len(levels)), normals.shape[1])))
    picks = picks[np.abs(np.linalg.det(normals[picks])) > 0.5]
    return np.linalg.solve(normals[picks], levels[picks][..., None])[..., 0]


def brute_force(a, b, lower, upper):
    m, n = a.shape
    normals = np.vstack([np.column_stack([a, np.ones(m)]), np.eye(n, n + 1), np.eye(n, n + 1)])
    points = np.clip(vertices(normals, np.concatenate([b, lower, upper]))[:, :n], lower, upper)
    return (b - points @ a.T).max(axis=1).min()


def brute_force_fit(data, response, norm):
    design = np.ones((len(data), 1))
    for column in data.T:
        if np.linalg.matrix_rank(wider := np.column_stack([design, column])) > design.shape[1]:
            design = wider
    if norm == "l1":
        return np.abs(response - vertices(design, response) @ design.T).sum(axis=1).min()
    normals = np.column_stack([np.vstack([design, -design]), np.ones(2 * len(data))])
    points = vertices(normals, np.concatenate([response, -response]))[:, :-1]
    return np.abs(response - points @ design.T).max(axis=1).min()


def whole_numbers(rng, m, n):
    """Ties and zeros abound; some rows and columns are repeated or empty."""
    top = rng.choice([1, 3, 50])
    a, b = rng.integers(-top, top + 1, (m, n)).astype(float), rng.integers(-top, top + 1, m).astype(float)
    if rng.random() < 0.25:
        a[:, rng.integers(n)] = a[:, 0] * rng.integers(-1, 3)
    if rng.random() < 0.25:
        a[-1], b[-1] = a[0] * rng.integers(-1, 2), b[0]
    if rng.random() < 0.15:
        b = a @ rng.integers(-2, 3, n)
    return a, b


def as_oracle(a, b, lower, upper):
    return OracleProblem(
        lambda x: np.argmax(b - a @ x), lambda key: (a[key[0]], b[key[0]]), [len(b)], lower, upper
    )


def instance(seed):
    """A problem, its optimum, and the size of its data."""
    rng = np.random.default_rng(seed)
    m, n, scale = rng.integers(1, 9), rng.integers(1, 4), rng.choice(SCALES)
    a, b = whole_numbers(rng, m, n)
    # Powers of two, so that columns which depend on each other still do.
    units = 2.0 ** rng.integers(-20, 21, n) if rng.random() < 0.3 else np.ones(n)
    kind = ("matrix", "matrix", "oracle", "linf", "l1")[seed % 5]
    if kind in ("linf", "l1"):
        data = (a + rng.choice([0, 2000])) * units * rng.choice([1.0, 2 ** np.log2(scale).round()])
        return FitProblem(data, b * scale, kind), brute_force_fit(a, b, kind) * scale, scale
    lower = rng.integers(-5, 3, n).astype(float)
    upper = lower + rng.integers(0, 9, n)
    if rng.random() < 0.2:
        lower, upper = np.full(n, -1000.0), np.full(n, 1000.0)
    optimum = brute_force(a, b, lower, upper) * scale
    if rng.random() < 0.5:  # Either the matrix or the box carries the scale.
        units = units * scale
    build = as_oracle if kind == "oracle" else PiecewiseProblem
    return build(a * units, b * scale, lower / units * scale, upper / units * scale), optimum, scale


def entrants(seed, problem):
    turn = seed // 5
    listed = isinstance(problem, PiecewiseProblem) or getattr(problem, "norm", "") == "linf"
    yield simplex, {}
    yield highs, {"batched": bool(turn & 1)}
    version = {"factor": ("updates", "qr")[turn & 1], "step": ("paper", "quick")[turn >> 1 & 1]}
    yield projective, {**version, "generation": not (listed and turn & 4)}


def cross_check(seeds):
    for seed in seeds:
        problem, optimum, scale = instance(seed)
        for module, options in entrants(seed, problem):
            result = module.solve(problem, **options)
            verdict = check(problem, result)
            label = f"seed {seed}, {module.__name__} {options}: {verdict}, optimum {optimum}"
            assert verdict.status is Status.OPTIMAL and verdict.bound_verified, label
            noise = 1e-9 * scale
            assert abs(verdict.objective - optimum) <= result.tolerance * abs(optimum) + noise, label
            assert max(verdict.certified_bound, result.bound) <= optimum + 1e-12 * abs(optimum) + noise, label


def null_vector(rows):
    """Weights that cancel the rows, in fractions, or None if the rows are independent."""
    done = []
    for row, weights in zip(rows, np.eye(len(rows), dtype=int).astype(object), strict=True):
        for pivot, other, other_weights in done:
            factor = row[pivot] / other[pivot]
            row, weights = row - factor * other, weights - factor * other_weights
        if not row.any():
            return weights
        done.append((np.flatnonzero(row)[0], row, weights))
    return None


def exact_fit(data, response, norm):
    """In linf, the best bound of a few dependent rows. In l1, the best fit through independent rows."""
    exact = np.frompyfunc(Fraction, 1, 1)
    design, response = exact(np.column_stack([np.ones(len(data)), data])), exact(response)
    m, n = design.shape
    subsets = [list(rows) for size in range(1, n + 2) for rows in itertools.combinations(range(m), size)]
    if norm == "linf":
        circuits = ((rows, u) for rows in subsets if (u := null_vector(design[rows])) is not None)
        return max((abs(u @ response[rows]) / np.abs(u).sum() for rows, u in circuits), default=0)
    free = [rows for rows in subsets if null_vector(design[rows]) is None]
    return min(
        sum(abs(null_vector(design[[*rows, i]]) @ response[[*rows, i]]) for i in range(m))
        for rows in free
        if len(rows) == len(free[-1])
    )


def timestamp_fit(rng, norm):
    """Unix time beside a column that it nearly explains: its square, another unit, or a later time."""
    m = rng.integers(3, 7)
    start, step = rng.choice([1.7e9, 1.7e12, 2024.0]), rng.choice([1, 16, 128, 3600, 86400])
    time = start + step * rng.choice(12, m, replace=False)
    beside = (time**2, time / 86400, time * 1000, time + rng.integers(0, 3, m), rng.integers(0, 9, m))
    data = np.column_stack([time, beside[rng.integers(len(beside))]])[:, : rng.choice([1, 2, 2, 2])]
    response = rng.integers(0, 9, m) / rng.choice([1, 100]) + rng.choice([0, 0, 1e6])
    return FitProblem(data, response, norm), exact_fit(data, response, norm)


def awkward_forms(rng, kind):
    """One variable, so that the optimum is at an end of the box or where two forms cross."""
    m = rng.integers(2, 7)
    a, b = (awkward.floats(awkward.costs(rng, kind, m)) for _ in "ab")
    a = (a if rng.random() < 0.5 else rng.integers(0, 9, m)) * rng.choice([-1.0, 1.0], m)
    forms = [(Fraction(slope), Fraction(level)) for slope, level in zip(a, b, strict=True)]
    crossings = [(b1 - b2) / (a1 - a2) for (a1, b1), (a2, b2) in itertools.combinations(forms, 2) if a1 != a2]
    optimum = min(
        max(level - slope * x for slope, level in forms) for x in (-5, 5, *crossings) if abs(x) <= 5
    )
    return PiecewiseProblem(a[:, None], b, -5, 5), optimum


def cross_check_awkward(seeds):
    """Return how many answers were proved."""
    proved = 0
    for seed in seeds:
        rng, kind = np.random.default_rng(seed), (*awkward.COSTS, "linf", "l1", "linf", "l1")[seed % 9]
        problem, optimum = (awkward_forms if kind in awkward.COSTS else timestamp_fit)(rng, kind)
        for module, options in entrants(seed, problem):
            result, where = module.solve(problem, **options), f"seed {seed}, {module.__name__} {options}"
            verdict = awkward.assert_true(problem, result, optimum, where, error=1e-12, must_prove=False)
            proved += verdict.status is Status.OPTIMAL
    return proved


def tall_fit(seed, most_rows):
    """Every kind in turn, a third of them with awkward units, offsets or outliers as well."""
    rng = np.random.default_rng(seed)
    n = rng.choice([1, 2, 3, 7, 8, 9, 16])
    data, response = observations(KINDS[seed % len(KINDS)], rng.integers(most_rows // 2, most_rows), n, seed)
    match rng.integers(12):
        case 0:
            data, response = data * 2.0 ** rng.integers(-30, 31, n), response * rng.choice(SCALES)
        case 1:
            data, response = data + 2024, response + 1e6
        case 2:
            response[rng.integers(response.size, size=5)] = 1e9
        case 3:
            data = np.column_stack([data, data[:, 0] / -4])
    return FitProblem(data, response, "linf" if seed % 5 == 4 else "l1")


def cross_check_tall(seeds, most_rows=4000):
    for seed in seeds:
        problem = tall_fit(seed, most_rows)
        ours, peer = (check(problem, result) for result in (simplex.solve(problem), highs.solve(problem)))
        label = f"seed {seed}: {ours} against {peer}"
        assert ours.status is Status.OPTIMAL and ours.bound_verified and peer.verified, label
        assert ours.certified_bound <= peer.objective * (1 + 1e-12), label
        assert ours.objective <= peer.objective * (1 + 1e-9) + problem.resolution, label


if __name__ == "__main__":
    count = int(sys.argv[1])
    cross_check(range(count))
    print(f"{count} instances agree with brute force")
    print(f"and {count} awkward ones, with {cross_check_awkward(range(count))} of {3 * count} answers proved")
    cross_check_tall(range(count // 20))
    print(f"{count // 20} tall fits agree with HiGHS")

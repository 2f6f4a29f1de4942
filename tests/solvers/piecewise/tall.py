"""Seeded regression data of the kinds on which a band around the fit can go wrong."""

import numpy as np

KINDS = (
    *("normal", "student", "cauchy", "skewed", "uneven noise", "leverage", "sorted", "trend"),
    *("whole numbers", "tied groups", "uneven groups", "sparse", "mostly exact", "repeated rows"),
)


def observations(kind, m, n, seed):
    """The data and the response."""
    rng = np.random.default_rng(seed)
    data, slopes, noise = rng.standard_normal((m, n)), rng.standard_normal(n), rng.standard_normal(m)
    match kind:
        case "student" | "cauchy":
            noise = rng.standard_t(3 if kind == "student" else 1, m)
        case "skewed":
            data, noise = np.exp(data), np.exp(2 * noise)
        case "uneven noise":
            noise *= np.exp(2 * data[:, 0])
        case "leverage":  # Far rows, and a hundredth of all that follow another plane.
            data /= np.abs(rng.standard_normal((m, 1)))
            noise -= 2 * (data @ slopes) * (rng.random(m) < 0.01)
        case "trend":
            data = np.cos(np.outer(np.linspace(0, np.pi, m), np.arange(1, n + 1)))
            data[:, 0] = 1.7e9 + 60 * np.arange(m)
            slopes[0], noise = 1e-6, np.cumsum(noise) / 30 + rng.standard_normal(m)
        case "whole numbers":
            data, slopes, noise = rng.integers(0, 3, (m, n)), np.round(slopes), np.round(noise)
        case "tied groups":
            data, slopes = np.eye(n + 1, n)[np.arange(m) % (n + 1)], np.round(slopes)
            noise = rng.integers(0, 4, m)
        case "uneven groups":
            group = (np.cumsum(np.geomspace(3, m / 2 / n, n)) < np.arange(m)[:, None]).sum(axis=1)
            data, noise = np.eye(n + 1, n)[group], noise * 10 ** rng.uniform(-2, 2, n + 1)[group]
        case "sparse":
            data *= rng.random((m, n)) < np.geomspace(0.3, 5 / m, n)
        case "mostly exact":
            noise *= 100 * (rng.random(m) < 0.3)
        case "repeated rows":
            picks = rng.integers(0, 20 * n, m) % m
            data, noise = data[picks], noise[picks]
    response = 1 + data @ slopes + noise
    order = np.argsort(noise) if kind == "sorted" else slice(None)
    return data[order].astype(float), response[order]

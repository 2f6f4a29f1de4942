"""The rank of a matrix of floats, taken as the exact fractions that they are.

Elimination modulo a prime has no rounding. It finds too low a rank only if the prime divides every minor of
the true rank, and for that to happen with all four primes here is as likely as a collision of 96-bit hashes.
"""

import numpy as np

# Below 2^24, so that a sum of 2^15 products fits in an int64.
PRIMES = (16777213, 16777199, 16777183, 16777153)


def has_rank_above(matrix: np.ndarray, rank: int) -> bool:
    if rank >= min(matrix.shape):
        return False
    fraction, exponent = np.frexp(matrix)
    digits = np.ldexp(fraction, 53).astype(np.int64)
    exponent -= exponent.min()
    for prime in PRIMES:
        powers = np.array([pow(2, power, prime) for power in range(exponent.max() + 1)])
        if _rank(digits % prime * powers[exponent] % prime, prime) > rank:
            return True
    return False


def _rank(matrix: np.ndarray, prime: int) -> int:
    """Narrow down the null space: on a sample of the rows first, which leaves little to do on all."""
    m, n = matrix.shape
    null = np.eye(n, dtype=np.int64)
    for rows in matrix[:: 1 + m // (4 * n)], matrix:
        image = rows @ null % prime
        while image.any():
            i, j = np.unravel_index(image.argmax(), image.shape)
            factors = image[i] * pow(int(image[i, j]), -1, prime) % prime
            image, null = (np.delete(a - a[:, j, None] * factors, j, axis=1) % prime for a in (image, null))
    return n - null.shape[1]

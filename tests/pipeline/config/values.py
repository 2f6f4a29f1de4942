"""Random values for settings, rich in what the override grammar, OmegaConf, JSON or a shell could misread."""

import math

PIECES = [
    *"\\\\''\"\"${}[](),:= \t\n#~*!`é日",
    "${seed}",
    "${oc.env:HOME}",
    "a",
    "1",
    ".",
    "-",
    "/",
    "???",
    "\x1b",
]
WORDS = [
    "",
    "inf",
    "-inf",
    "nan",
    "NaN",
    "null",
    "True",
    "1",
    "1.0",
    "1e3",
    "1_000",
    "???",
    "a.b",
    "range(3)",
]
NUMBERS = [0, -1, 2**70, 1.0, -0.0, 1e-7, 1e22, 0.1 + 0.2, 5e-324, math.inf, -math.inf, math.nan]


def random_text(rng):
    return rng.choice(WORDS) if rng.random() < 0.4 else "".join(rng.choices(PIECES, k=rng.randint(1, 5)))


def random_key(rng):
    return random_text(rng) if rng.random() < 0.7 else rng.choice([2, 10, -3, 0.5, False])


def random_value(rng, depth=2):
    kind = rng.randrange(6 if depth else 4)
    if kind == 4:
        return [random_value(rng, depth - 1) for _ in range(rng.randrange(4))]
    if kind == 5:
        keys = [random_key(rng) for _ in range(3)]
        return {key: random_value(rng, depth - 1) for key in keys[: rng.randrange(4)]}
    return random_text(rng) if kind < 2 else rng.choice([*NUMBERS, None, True, False])

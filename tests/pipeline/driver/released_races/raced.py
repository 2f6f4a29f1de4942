import random


def make(seed):
    return seed


def cost(problem, x=0, seed=0):
    return 10 + x + 0.1 * random.Random(f"{problem} {x} {seed}").random()


def fixed(problem, x=0):
    return 10 + x

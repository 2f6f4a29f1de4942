from solvers.location import highs


def solve(problem, budget):
    return highs.solve(problem, budget=budget)

"""The checker's maximum flow, in exact fractions: can the allowed links carry all demand?"""

from fractions import Fraction

import numpy as np

from solvers.plans.problem import exceeds


def falls_short(allowed: np.ndarray, capacity: np.ndarray, demand: np.ndarray) -> bool:
    """Whether some customers need more than all the sites that may serve them hold."""
    links = [np.flatnonzero(column).tolist() for column in allowed.T]
    room = list(map(Fraction, capacity.tolist()))
    flows: list[dict[int, Fraction]] = [{} for _ in room]
    for customer, need in enumerate(map(Fraction, demand.tolist())):
        while need:
            last, taker, leaves = _search(customer, links, room, flows)
            if last is None:
                if exceeds(np.append(demand[list(leaves)], -capacity[list(taker)]), 0.0):
                    return True
                break
            path = [last]
            while taker[path[-1]] != customer:
                path.append(leaves[taker[path[-1]]])
            given_up = [(leaves[taker[site]], taker[site]) for site in path[:-1]]
            amount = min(need, room[last], *(flows[site][moved] for site, moved in given_up))
            for site in path:
                flows[site][taker[site]] = flows[site].get(taker[site], 0) + amount
            for site, moved in given_up:
                flows[site][moved] -= amount
            room[last] -= amount
            need -= amount
    return False


def _search(
    customer: int, links: list[list[int]], room: list[Fraction], flows: list[dict[int, Fraction]]
) -> tuple[int | None, dict[int, int], dict[int, int]]:
    """Breadth first to a site with room; also who would move to each site met, and from where."""
    taker: dict[int, int] = {}
    leaves, waiting = {customer: -1}, [customer]
    for mover in waiting:
        for site in links[mover]:
            if site not in taker:
                taker[site] = mover
                if room[site]:
                    return site, taker, leaves
                served = [other for other, amount in flows[site].items() if amount and other not in leaves]
                leaves |= dict.fromkeys(served, site)
                waiting += served
    return None, taker, leaves

"""The transportation problem, by successive shortest paths between sites.

Customers are served one after another. A full site makes room by passing a shipment on to another site,
and `price[i]`, the dual of site i's capacity, keeps the costs of such moves from being negative.
"""

import numpy as np

from solvers._numba.jit import now
from solvers._numba.kernels import entry, inner

# What rounding leaves of a demand or a capacity, as a share of it.
RESIDUE = 1e-14


def transport(cost: np.ndarray, capacity: np.ndarray, demand: np.ndarray, deadline: float) -> np.ndarray:
    """The cheapest flows, sites by customers. Demand that cannot be met is left out.

    After the deadline nothing is passed on unless it must be, so the flows are then not the cheapest.
    """
    sites, flow = len(capacity), np.zeros(cost.shape)
    if sites:
        # The largest customer comes last, since a shortfall from rounding matters least to it.
        order = np.argsort(demand, kind="stable")
        work = np.zeros((3, sites)), np.empty((2, sites), np.int64)
        _serve(cost.T.copy(), capacity.copy(), demand.copy(), order, flow, *work, deadline)
    return flow


@entry
def _serve(
    cost: np.ndarray,
    room: np.ndarray,
    demand: np.ndarray,
    order: np.ndarray,
    flow: np.ndarray,
    reals: np.ndarray,
    path: np.ndarray,
    deadline: float,
) -> None:
    for customer in order:
        need = demand[customer]
        movable = len(demand) if now() < deadline else 0
        while need > RESIDUE * demand[customer]:
            last = _nearest_room(cost, room, flow, customer, movable, reals, path)
            if last < 0 and not movable:
                movable = len(demand)
                continue
            if last < 0:
                break
            amount, site = min(need, room[last]), last
            while path[0, site] >= 0:
                amount = min(amount, flow[path[0, site], path[1, site]])
                site = path[0, site]
            site = last
            while path[0, site] >= 0:
                flow[site, path[1, site]] += amount
                flow[path[0, site], path[1, site]] -= amount
                site = path[0, site]
            flow[site, customer] += amount
            room[last] -= amount
            need -= amount


@inner
def _nearest_room(
    cost: np.ndarray,
    room: np.ndarray,
    flow: np.ndarray,
    customer: int,
    movable: int,
    reals: np.ndarray,
    path: np.ndarray,
) -> int:
    """Dijkstra's search for a site with room; `path` gets each site's predecessor and the customer moved."""
    price, distance, settled = reals[0], reals[1], reals[2]
    sites = len(room)
    for i in range(sites):
        distance[i], settled[i], path[0, i] = cost[customer, i] + price[i], 0.0, -1
    for _ in range(sites):
        site = -1
        for i in range(sites):
            if not settled[i] and (site < 0 or distance[i] < distance[site]):
                site = i
        if distance[site] == np.inf:
            break
        if room[site] > 0:
            for i in range(sites):
                price[i] += distance[site] - distance[i] if settled[i] else 0.0
            return site
        settled[site] = 1.0
        for moved in range(movable):
            if flow[site, moved] > 0:
                base = distance[site] - cost[moved, site] - price[site]
                for i in range(sites):
                    if not settled[i] and base + cost[moved, i] + price[i] < distance[i]:
                        distance[i], path[0, i], path[1, i] = base + cost[moved, i] + price[i], site, moved
    return -1

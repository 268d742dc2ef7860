"""The quantities that the theorems speak of, each computed directly from its definition."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

import mecmdp as mm

Array = NDArray[Any]
Cost = Callable[[Any], Any]


def best_within(cost: Array, moves: Array, gamma: float) -> Array:
    """Optimal values by dense policy iteration, for cost[state, target] and moves[target, state].

    An infinite cost forbids an action.
    """
    states, targets = np.arange(len(cost)), cost.argmin(axis=1)
    while True:
        values = np.linalg.solve(np.eye(len(cost)) - gamma * moves[targets], cost[states, targets])
        total = cost + gamma * moves @ values
        better = total.min(axis=1) < total[states, targets] - 1e-12 * np.abs(values).max()
        if not better.any():
            return values
        targets = np.where(better, total.argmin(axis=1), targets)


def solved_values(model: mm.DistanceMDP, actions: Array) -> Array:
    """A policy's values from a linear solve, which owes nothing to Theorem 2."""
    cost, moves = model.matrices()
    system = np.eye(len(cost)) - model.gamma * moves[actions]
    paid, values = cost[np.arange(len(cost)), actions], np.zeros(len(cost))
    # Steep costs span twenty orders of magnitude, and one solve drowns the small values in the
    # rounding of the large. Solving again for what is left over brings them back.
    for _ in range(3):
        values += np.linalg.solve(system, paid - system @ values)
    return values


def never_farther(mdp: mm.GeneralMDP, b: Cost, c: Cost) -> Array:
    """The best values [user, service] if no move may leave the service farther from the user."""
    n, distance = len(mdp.distance), mdp.distance
    allowed = distance[:, None, :] <= distance[:, :, None]  # [user, service, target]
    cost = np.full((n, n, n, n), np.inf)  # a move cannot change the user's place
    cost[range(n), :, range(n)] = np.where(allowed, b(distance) + c(distance)[:, None], np.inf)
    moves = np.kron(mdp.mobility, np.eye(n))
    return best_within(cost.reshape(n * n, -1), moves, mdp.gamma).reshape(n, n)


def is_subadditive(cost: Cost, reach: int) -> bool:
    x = np.arange(reach + 1)
    within = x[:, None] + x <= reach
    return bool((cost(x[:, None] + x) <= cost(x)[:, None] + cost(x) + 1e-12)[within].all())


def line_values(model: mm.DistanceMDP) -> Array:
    """Optimal values for the signed offsets -N..N of a symmetric walk, with every move allowed."""
    n = model.max_distance
    offset = np.arange(-n, n + 1)
    hops = np.abs(offset[:, None] - offset)
    transmission = np.where(np.abs(offset) < n, model.transmission(np.abs(offset)), np.inf)
    moves = model.p * (hops == 1) + (1 - 2 * model.p) * (hops == 0)
    return best_within(model.migration(hops) + transmission, moves, model.gamma)


def form_error(values: Array, actions: Array, m1: float, m2: float, particular: Array) -> float:
    """How far `values` are from Theorem 2's form, with A and B fitted to each interval's ends."""
    worst = 0.0
    for start, end in pairwise([0, *np.flatnonzero(actions != np.arange(len(actions)))]):
        if end - start > 1:  # otherwise no state lies between the ends
            d = np.arange(start, end + 1)
            basis = np.column_stack([m1 ** (d - end), m2 ** (d - start)])
            rest = (values - particular)[d]
            weights = np.linalg.solve(basis[[0, -1]], rest[[0, -1]])
            worst = max(worst, np.abs(basis @ weights - rest).max() / values[d].max())
    return worst


def modified_walk(rings: int, r: float) -> Array:
    """The transitions of Theorem 3's proof: from every cell 2.5r outwards, and 1.5r inwards."""
    hops = mm.Network.hexagonal(rings=rings).distance
    adjacent, outward = hops == 1, hops[0] - hops[0][:, None]
    moves = r * adjacent
    for direction, total in ((1, 2.5 * r), (-1, 1.5 * r)):
        steps = adjacent & (outward == direction) & (hops[0][:, None] > 0)
        moves = np.where(steps, total / np.maximum(steps.sum(axis=1, keepdims=True), 1), moves)
    return moves + (1 - 6 * r) * np.eye(len(moves))


def largest_step(cost: Cost, step: int, n: int) -> float:
    """The greatest cost(x + step) - cost(x) for x up to n, the farthest a service is ever moved."""
    x = np.arange(n + 1)
    return float((cost(x + step) - cost(x)).max())

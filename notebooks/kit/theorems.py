"""The quantities that Theorems 1, 3 and 6 speak of, each computed directly from its definition."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

import mecmdp as mm
from mecmdp._checks import Floats, Ints
from mecmdp._mdp.costs import Cost
from mecmdp._mdp.hexgrid import hex_grid


def best_within(cost: Floats, moves: Floats, gamma: float) -> Floats:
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


def restricted_values(mdp: mm.GeneralMDP, allowed: NDArray[np.bool_]) -> Floats:
    """The best values when only the moves `allowed[user, service, target]` may be made."""
    n, equation = len(mdp.distance), mdp._equation
    cost = np.full((n, n, n, n), np.inf)  # a move cannot change the user's place
    cost[range(n), :, range(n)] = np.where(
        allowed, equation.price.T + equation.holding[:, None], np.inf
    )
    return best_within(
        cost.reshape(n * n, -1), np.kron(mdp.mobility, np.eye(n)).astype(float), mdp.gamma
    ).reshape(n, n)


def not_farther(mdp: mm.GeneralMDP) -> NDArray[np.bool_]:
    return mdp.distance[:, None, :] <= mdp.distance[:, :, None]


def stay_or_join(mdp: mm.GeneralMDP) -> NDArray[np.bool_]:
    same = np.eye(len(mdp.distance), dtype=bool)
    return same[None] | same[:, None]


def loss(mdp: mm.GeneralMDP, allowed: NDArray[np.bool_]) -> float:
    """What the restriction costs in the worst state, relative to the largest optimal value."""
    best = mdp.solve().values
    return float((restricted_values(mdp, allowed) - best).max() / best.max())


def is_subadditive(cost: Cost, reach: int) -> bool:
    x = np.arange(reach + 1)
    within = x[:, None] + x <= reach
    return bool((cost(x[:, None] + x) <= cost(x)[:, None] + cost(x) + 1e-12)[within].all())


def solved_values(model: mm.DistanceMDP, actions: Ints) -> Floats:
    """A policy's values from a linear solve, which owes nothing to Theorem 2."""
    return model._equation.evaluate(actions[None])[0]


def line_values(model: mm.DistanceMDP) -> Floats:
    """Optimal values for the signed offsets -N..N of a symmetric walk, with every move allowed."""
    n = model.max_distance
    offset = np.arange(-n, n + 1)
    hops = np.abs(offset[:, None] - offset)
    holding = np.where(np.abs(offset) < n, model.transmission(np.abs(offset)), np.inf)
    moves = model.p * (hops == 1) + (1 - 2 * model.p) * (hops == 0)
    return best_within(model.migration(hops) + holding, moves, model.gamma)


def hexagon_moves(rings: int, r: float, modified: bool) -> Floats:
    """The walk's transitions. The proof of Theorem 3 modifies them to 2.5r out and 1.5r in."""
    grid = hex_grid(rings)
    beside, outward = grid.distance() == 1, grid.ring - grid.ring[:, None]
    moves = r * beside
    for direction, total in ((1, 2.5 * r), (-1, 1.5 * r)) if modified else ():
        steps = beside & (outward == direction) & (grid.ring[:, None] > 0)
        moves = np.where(steps, total / np.maximum(steps.sum(axis=1, keepdims=True), 1), moves)
    return moves + (1 - 6 * r) * np.eye(len(moves))


def modified_values(plane: mm.HexMDP, actions: Ints | None = None) -> Floats:
    """Values on the modified chain: of a policy, or else of the best one."""
    cost = plane._equation.price.T + plane._equation.holding
    if actions is not None:
        cost = np.where(np.arange(len(cost)) == actions[:, None], cost, np.inf)
    return best_within(cost, hexagon_moves(plane.max_distance, plane.r, True), plane.gamma)


def largest_step(cost: Cost, step: int, n: int) -> float:
    """The greatest cost(x + step) - cost(x) for x up to n, the farthest a service is ever moved."""
    x = np.arange(n + 1)
    return float((cost(x + step) - cost(x)).max())


def theorem_3_bound(plane: mm.HexMDP) -> float:
    kappa = largest_step(plane.migration, 2, plane.max_distance)
    return plane.gamma * plane.r * kappa / (1 - plane.gamma)


def theorem_6(model: mm.DistanceMDP, alpha: Any) -> dict[str, float]:
    """The gap when the optimal action is off by k = -K..K with the probabilities `alpha`.

    Also the paper's bound, the gap as the paper's proof counts it, and our repaired bound.
    """
    best, n, gamma = model.solve(), model.max_distance, model.gamma
    reach, d = len(alpha) // 2, np.arange(n + 1)
    taken = np.clip(best.actions + np.arange(-reach, reach + 1)[:, None], 0, n - 1)
    paid = model.migration(np.abs(d - taken)) + model.transmission(taken)
    moves = np.tensordot(alpha, model._equation.moves.toarray()[taken], axes=1)
    system = np.eye(n + 1) - gamma * moves
    kappa = largest_step(model.migration, reach + 2, n)
    eta = largest_step(model.migration, reach, n) + largest_step(model.transmission, reach, n)
    return {
        "gap": (np.linalg.solve(system, np.asarray(alpha) @ paid) - best.values).max(),
        "gap in the proof": (np.linalg.solve(system, paid[reach]) - best.values).max(),
        "paper's bound": gamma * kappa / (1 - gamma),
        "repaired bound": (eta + gamma * kappa) / (1 - gamma),
    }

"""Seeded random costs and models, to try the theorems on."""

from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

import mecmdp as mm

SHAPES = ("concave", "constant", "convex")


def cost(rng: Generator, shape: str | None = None) -> mm.ExpCost:
    shape = shape or str(rng.choice(SHAPES))
    fixed, size = rng.exponential() * (rng.random() < 0.5), 10 ** rng.uniform(-1, 0.7)
    if shape == "constant":
        return mm.ExpCost(size, 0, 1)
    if shape == "concave":
        return mm.ExpCost(fixed + size, -size, rng.uniform(0.2, 0.95))
    return mm.ExpCost(fixed - size / 3, size / 3, rng.uniform(1.1, 3.5))


def common(rng: Generator, b: mm.ExpCost | None = None, c: mm.ExpCost | None = None) -> dict:
    """The arguments that every MDP takes. Costs that are not given are of any shape."""
    return {
        "gamma": rng.uniform(0.05, 0.98),
        "migration": b or cost(rng),
        "transmission": c or cost(rng),
    }


def policy(rng: Generator, n: int) -> NDArray[Any]:
    """Stay at most distances, and otherwise migrate to any shorter one."""
    d = np.arange(n + 1)
    return np.where((rng.random(n + 1) < 0.8) & (d < n), d, rng.integers(np.maximum(d, 1)))


def distance_based(rng: Generator) -> mm.DistanceMDP:
    p, q, _ = 0.02 + 0.94 * rng.dirichlet([1, 1, 1])
    n = int(rng.integers(3, 13))
    return mm.DistanceMDP(max_distance=n, p0=rng.uniform(0.05, 1), p=p, q=q, **common(rng))


def offset_based(rng: Generator, most_rings: int = 6) -> mm.HexMDP:
    rings = int(rng.integers(2, most_rings + 1))
    return mm.HexMDP(max_distance=rings, r=rng.uniform(0, 1 / 6), **common(rng))


def general(rng: Generator, b: mm.ExpCost, c: mm.ExpCost | None = None) -> mm.GeneralMDP:
    """A few locations on a street grid, between which the user jumps with strong preferences."""
    n = int(rng.integers(4, 8))
    x, y = np.divmod(rng.choice(12, n, replace=False), 2)
    distance = np.abs(x[:, None] - x) + np.abs(y[:, None] - y)
    mobility = rng.dirichlet(np.full(n, 0.2), n)
    return mm.GeneralMDP(mobility=mobility, distance=distance, **common(rng, b, c))


# The names that students' copies of older notebooks call.
chain = distance_mdp = distance_based
plane = offset_mdp = offset_based

"""Users who walk at random on the finite hexagon of Section VI-D."""

from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.spatial import KDTree

import mecmdp as mm


def distance_mdp(r: float, **model: Any) -> mm.DistanceMDP:
    """The distance-based MDP that approximates this random walk (Section V-B)."""
    return mm.DistanceMDP(p0=6 * r, p=2.5 * r, q=1.5 * r, **model)


chain = distance_mdp  # students' copies of the notebooks use this name


def are_neighbours(network: mm.Network, one: NDArray[Any], other: NDArray[Any]) -> NDArray[Any]:
    """Gabriel's rule: no third station lies in the circle between them. On the hexagon, six do."""
    a, b = network.xy[one], network.xy[other]
    return KDTree(network.xy).query((a + b) / 2)[0] > np.linalg.norm(a - b, axis=-1) / 2 - 1e-6


def walk(rng: Generator, start: NDArray[Any], network: mm.Network, r: float, steps: int) -> Any:
    """cells[slot, ...] of users who leave with probability 6r, also from the cells on the edge."""
    adjacent = network.distance == 1
    neighbours = np.argsort(~adjacent, axis=1, kind="stable").astype(np.int16)
    # Twelve draws divide evenly among three, four or six neighbours.
    choices = np.take_along_axis(neighbours, np.arange(12) % adjacent.sum(axis=1)[:, None], axis=1)
    cells = np.empty((steps + 1, *start.shape), np.int16)
    cells[0] = start
    for t in range(steps):
        step = choices.take(12 * cells[t] + rng.integers(12, size=start.shape, dtype=np.int16))
        cells[t + 1] = np.where(rng.random(start.shape, np.float32) < 6 * r, step, cells[t])
    return cells


def aimless_day(rng: Generator, network: mm.Network, r: float) -> mm.Scenario:
    """A made-up day of users who leave with probability 6r, for any neighbour alike."""
    adjacent = are_neighbours(network, *np.indices(network.distance.shape))
    np.fill_diagonal(adjacent, False)
    neighbours, degree = np.argsort(~adjacent, axis=1, kind="stable"), adjacent.sum(axis=1)
    cells = [np.arange(len(network)).repeat(5)]
    for _ in range(200):
        step = neighbours[cells[-1], rng.integers(degree[cells[-1]])]
        cells.append(np.where(rng.random(len(step)) < 6 * r, step, cells[-1]))
    return mm.Scenario(cells, network, synthetic=True)

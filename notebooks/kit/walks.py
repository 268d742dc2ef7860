"""Users who walk at random on the finite hexagon of Section VI-D."""

from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

import mecmdp as mm


def walk(rng: Generator, start: NDArray[Any], network: mm.Network, r: float, steps: int) -> Any:
    """cells[slot, ...] of users who leave with probability 6r, also from the cells on the edge."""
    beside = network.distance == 1
    neighbours = np.argsort(~beside, axis=1, kind="stable").astype(np.int16)
    # Twelve draws divide evenly among three, four or six neighbours.
    choices = np.take_along_axis(neighbours, np.arange(12) % beside.sum(axis=1)[:, None], axis=1)
    cells = np.empty((steps + 1, *start.shape), np.int16)
    cells[0] = start
    for t in range(steps):
        step = choices.take(12 * cells[t] + rng.integers(12, size=start.shape, dtype=np.int16))
        cells[t + 1] = np.where(rng.random(start.shape, np.float32) < 6 * r, step, cells[t])
    return cells


def aimless_day(rng: Generator, network: mm.Network, r: float) -> mm.Scenario:
    """A made-up day that knows a network's geometry, and nothing of real users.

    Users leave with probability 6r, for any neighbour alike. Two stations are neighbours if no
    third lies in the circle between them (Gabriel's rule); on the hexagon, the usual six.
    """
    squares = cdist(network.xy, network.xy, "sqeuclidean")
    beside = np.array([(row[:, None] + squares).min(axis=0) > row - 1e-3 for row in squares])
    np.fill_diagonal(beside, False)
    neighbours, degree = np.argsort(~beside, axis=1, kind="stable"), beside.sum(axis=1)
    cells = [np.arange(len(network)).repeat(5)]
    for _ in range(200):
        step = neighbours[cells[-1], rng.integers(degree[cells[-1]])]
        cells.append(np.where(rng.random(len(step)) < 6 * r, step, cells[-1]))
    return mm.Scenario(cells, network, synthetic=True)

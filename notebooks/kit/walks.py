"""Users who walk at random on the finite hexagon of Section VI-D."""

from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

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

    Five users start at each station, and step to each of the six nearest ones with probability r.
    """
    gaps = np.linalg.norm(network.xy[:, None] - network.xy, axis=2).round(6)
    nearest = np.argsort(gaps, axis=1, kind="stable")[:, 1:7]
    cells = [np.arange(len(network)).repeat(5)]
    for _ in range(200):
        step = nearest[cells[-1], rng.integers(6, size=len(cells[0]))]
        cells.append(np.where(rng.random(len(step)) < 6 * r, step, cells[-1]))
    return mm.Scenario(cells, network, synthetic=True)

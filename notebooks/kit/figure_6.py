"""The grid of Fig. 6, which its lesson and the check of its claims share."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

import mecmdp as mm

# The paper's grid, as in the authors' code. "size" is minus beta_l, in code and in the tables.
LARGEST_SIZE = {0.5: 2, 0.9: 8, 0.99: 20}  # by the discount factor of each panel
_SIZES = (0, 0.25, 0.5, 0.75, 1, 2, 4, 6, 8, 10, 15, 20)


def parameters(gamma: float, size: float, max_distance: int) -> dict[str, Any]:
    """The keywords of an MDP with the costs of Section V-D."""
    b, c = mm.ExpCost(1 + size, -size, 0.8), mm.ExpCost(1, -1, 0.8)
    return {"max_distance": max_distance, "gamma": gamma, "migration": b, "transmission": c}


def points(rng: Generator, repeats: int) -> pd.MultiIndex:
    """Each (gamma, size, r). A repeat is ten draws of r, one from each tenth of 0 to 1/6."""
    parts = rng.permuted(np.tile(np.arange(repeats), (10, 1)), axis=1).T
    draws = ((np.arange(10) + (parts + rng.random(parts.shape)) / repeats) / 60).ravel()
    grid = [(g, size) for g, largest in LARGEST_SIZE.items() for size in _SIZES if size <= largest]
    rows = [(gamma, size, r) for gamma, size in grid for r in draws]
    return pd.MultiIndex.from_tuples(rows, names=["gamma", "size", "r"])


def by_repeat(costs: pd.DataFrame, repeats: int) -> pd.DataFrame:
    """Average a table by `points` over each repeat's draws of r."""
    repeat = pd.Index(np.arange(len(costs)) // 10 % repeats, name="repeat")
    return costs.groupby(["gamma", "size", repeat]).mean()


def above_optimal(costs: pd.DataFrame) -> pd.DataFrame:
    """Each policy's cost above the optimal one, in percent."""
    return 100 * (costs.div(costs["optimal"], axis=0) - 1).drop(columns="optimal").round(12).abs()

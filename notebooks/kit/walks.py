"""Monte Carlo for the estimator of r, on the finite hexagon of Section VI-D."""

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy import stats

import mecmdp as mm
from mecmdp._checks import Floats, Ints
from mecmdp._mdp.hexgrid import hex_grid


def walk(rng: Generator, start: Ints, rings: int, r: float, steps: int) -> Ints:
    """cells[slot, ...] of users who leave with probability 6r, also from the cells on the edge."""
    neighbours = -np.sort(-hex_grid(rings).neighbours, axis=1)  # those beyond the edge go last
    degree = (neighbours >= 0).sum(axis=1)
    # Twelve draws divide evenly among three, four or six neighbours.
    choices = np.take_along_axis(neighbours, np.arange(12) % degree[:, None], axis=1)
    cells = np.empty((steps + 1, *start.shape), np.int32)
    cells[0] = start
    for t in range(steps):
        step = choices.take(12 * cells[t] + rng.integers(12, size=start.shape, dtype=np.int32))
        cells[t + 1] = np.where(rng.random(start.shape, np.float32) < 6 * r, step, cells[t])
    return cells


def trials(rng: Generator, start: Ints, rings: int, r: float, t_w: int, runs: int) -> pd.DataFrame:
    """For each independent run from `start`: the estimate, Lemma 1's variance, the empty share."""
    network = mm.Network.hexagonal(rings=rings)
    n, cells = len(network), walk(rng, np.tile(start, (runs, 1)), rings, r, t_w)
    rows = []
    for run in cells.swapaxes(0, 1):
        present = np.bincount((run[:-1] + n * np.arange(t_w)[:, None]).ravel(), minlength=n * t_w)
        lemma = r * (1 - 6 * r) / (6 * (n * t_w) ** 2) * (1 / present[present > 0]).sum()
        estimate = mm.estimate_r(mm.Scenario(run, network), t_w)[-1]
        rows.append((estimate, lemma, np.mean(present == 0)))
    return pd.DataFrame(rows, columns=["estimate", "lemma", "empty"])


def mean_interval(samples: Floats | pd.Series, level: float) -> tuple[float, float]:
    """The mean of independent samples, and the half width of its Student-t interval."""
    half = stats.t.ppf((1 + level) / 2, len(samples) - 1) * stats.sem(samples)
    return float(np.mean(samples)), float(half)


def summary(runs: pd.DataFrame, level: float) -> dict[str, float]:
    mean, mean_error = mean_interval(runs["estimate"], level)
    squares = (runs["estimate"] - mean) ** 2 * len(runs) / (len(runs) - 1)
    variance, variance_error = mean_interval(squares, level)
    return {
        "mean": mean,
        "mean_error": mean_error,
        "variance": variance,
        "variance_error": variance_error,
        "lemma": runs["lemma"].mean(),
        "empty": runs["empty"].mean(),
    }

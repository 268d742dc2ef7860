"""The grid and the panels of Fig. 6, which its lesson and the check of its claims share."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure
from numpy.random import Generator

import mecmdp as mm
from kit import published
from kit.style import line, looks

# The paper's grid, as in the authors' code. "size" is minus beta_l, in code and in the tables.
LARGEST_SIZE = {0.5: 2, 0.9: 8, 0.99: 20}  # by the discount factor of each panel
_SIZES = (0, 0.25, 0.5, 0.75, 1, 2, 4, 6, 8, 10, 15, 20)
_LARGEST_COST = {0.5: 2.5, 0.9: 20, 0.99: 250}  # on the published axes


def parameters(gamma: float, size: float, max_distance: int, fixed: float = 1) -> dict[str, Any]:
    """The keywords of an MDP with the costs of Section V-D. `fixed` is beta_c + beta_l."""
    b, c = mm.ExpCost(fixed + size, -size, 0.8), mm.ExpCost(1, -1, 0.8)
    return {"max_distance": max_distance, "gamma": gamma, "migration": b, "transmission": c}


def points(rng: Generator, repeats: int) -> pd.MultiIndex:
    """Each (gamma, size, r). A repeat is ten draws of r, one from each tenth of 0 to 1/6."""
    parts = rng.permuted(np.tile(np.arange(repeats), (10, 1)), axis=1).T
    draws = ((np.arange(10) + (parts + rng.random(parts.shape)) / repeats) / 60).ravel()
    grid = [(g, size) for g, largest in LARGEST_SIZE.items() for size in _SIZES if size <= largest]
    rows = [(gamma, size, r) for gamma, size in grid for r in draws]
    return pd.MultiIndex.from_tuples(rows, names=["gamma", "size", "r"])


def published_points() -> pd.MultiIndex:
    """The authors' (gamma, size, r). Each r is the first draw from one of the seeds 1 to 50."""
    draws = [np.random.RandomState(seed).rand() / 6 for seed in range(1, 51)]  # as MATLAB draws
    last = {0.5: 2, 0.9: 10, 0.99: 20}  # the middle panel's curves run on beyond its frame
    grid = [(gamma, size) for gamma in last for size in _SIZES if size <= last[gamma] and size != 8]
    rows = [(gamma, size, r) for gamma, size in grid for r in draws]
    return pd.MultiIndex.from_tuples(rows, names=["gamma", "size", "r"])


def mean_values(model: mm.HexMDP) -> dict[str, float]:
    """Each policy's exact values, averaged over all the states."""
    values = {"proposed": model.approximate().values}
    values |= {name: model.evaluate(model.baseline(name)) for name in ("never", "always", "myopic")}
    values["optimal"] = model.solve().values
    return {name: each.mean() for name, each in values.items()}


def by_repeat(costs: pd.DataFrame, repeats: int) -> pd.DataFrame:
    """Average a table by `points` over each repeat's draws of r."""
    repeat = pd.Index(np.arange(len(costs)) // 10 % repeats, name="repeat")
    return costs.groupby(["gamma", "size", repeat]).mean()


def above_optimal(costs: pd.DataFrame) -> pd.DataFrame:
    """Each policy's cost above the optimal one, in percent."""
    return 100 * (costs.div(costs["optimal"], axis=0) - 1).drop(columns="optimal").round(12).abs()


def draw(costs: pd.DataFrame, times: pd.DataFrame, theirs: pd.DataFrame | None = None) -> Figure:
    """From tables by `points`. With the published costs, `theirs`, it takes the published axes."""
    figure, axes = plt.subplots(2, 3, figsize=(10.5, 6.2), sharex="col", height_ratios=[2, 3])
    for letter, gamma, (above, below) in zip("abc", LARGEST_SIZE, axes.T, strict=True):
        for ax, table in ((above, times), (below, costs)):
            means = table.loc[gamma].groupby("size").mean()
            tidy = means.rename_axis(columns="policy").stack().rename("mean").reset_index()
            sns.lineplot(tidy, x="size", y="mean", ax=ax, **looks(means))
        above.set(title=f"({letter}) γ = {gamma}", ylabel="computation time (s)", yscale="log")
        above.set_ylim(1e-6, 1)  # six powers of ten, as published; the machine decides which six
        below.set(xlabel=r"migration cost parameter $-\beta_l$", ylabel="discounted sum cost")
        if theirs is None:
            below.set_ylim(0.9 * means.min(axis=None), 1.7 * means["never"].max())
            continue
        below.set(xlim=(0, LARGEST_SIZE[gamma]), ylim=(0, _LARGEST_COST[gamma]))
        for policy, cost in theirs.loc[gamma].items():
            published.draw(below, cost, line(policy)["color"], line(policy)["marker"])
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    lines, labels = axes[1, 0].get_legend_handles_labels()
    entries = dict(zip(labels, lines, strict=True)) | ({} if theirs is None else published.LEGEND)
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=6)
    for ax in axes.flat:
        ax.get_legend().remove()
    return figure

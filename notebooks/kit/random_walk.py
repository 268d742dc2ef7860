"""The experiment of Fig. 6, and the growth of the solvers' time with N."""

import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import mecmdp as mm
from mecmdp._mdp.distance import from_hexagon_walk

_SIZES = (0, 0.25, 0.5, 0.75, 1, 2, 4, 6, 10, 15, 20)  # -beta_l
SHOWN = {0.5: 2, 0.9: 8, 0.99: 20}  # the largest size in each discount factor's panel
_POLICIES = ("proposed", "never", "always", "myopic", "optimal")
_METHODS = ("proposed", "policy-iteration", "value-iteration", "symmetric")


def compare(draws: int = 50, seed: int = 0) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The policies' costs and the solvers' seconds, by discount factor, size and draw of r."""
    rates = np.random.default_rng(seed).uniform(0, 1 / 6, draws)
    points, costs = [], []
    seconds: list[tuple[float, ...]] = []
    for gamma, shown in SHOWN.items():
        for size in _SIZES[: int(np.searchsorted(_SIZES, shown)) + 1]:
            b, c = mm.ExpCost(1 + size, -size, 0.8), mm.ExpCost(1, -1, 0.8)
            models = [{"r": r, "gamma": gamma, "migration": b, "transmission": c} for r in rates]
            points += [(gamma, size, r) for r in rates]
            costs += [_costs(mm.HexMDP(**model)) for model in models]
            for name in _METHODS:  # compiling and cold caches stay off the clock
                _solve(name, models[0])
            times = [[timed(partial(_solve, name, model)) for model in models] for name in _METHODS]
            seconds += zip(*times, strict=True)
    index = pd.MultiIndex.from_tuples(points, names=["gamma", "size", "r"])
    return pd.DataFrame(costs, index, _POLICIES), pd.DataFrame(seconds, index, list(_METHODS))


def timed(call: Callable[[], object]) -> float:
    began = time.perf_counter()
    call()
    return time.perf_counter() - began


def growth(costs: dict[str, mm.ExpCost], sizes: Sequence[int]) -> pd.DataFrame:
    """The best of five times, for one round of Algorithm 1 and for its closed form alone."""
    rows = []
    for n in sizes:
        model = from_hexagon_walk(0.1, max_distance=n, **costs)
        best, never = model.solve(), np.append(np.arange(n), 0)
        solve = min(timed(model.solve) for _ in range(5))
        evaluate = min(timed(partial(model.evaluate, never)) for _ in range(5))
        rows.append((n, best.iterations, solve / best.iterations, evaluate))
    return pd.DataFrame(rows, columns=["N", "rounds", "round_seconds", "closed_form_seconds"])


def _solve(method: str, model: dict[str, Any]) -> None:
    """From the parameters to a solution, so that each method pays for building its own tables."""
    if method == "proposed":
        from_hexagon_walk(**model).solve()
    else:
        mm.HexMDP(**model).solve(method)


def _costs(plane: mm.HexMDP) -> list[float]:
    baselines = [plane.evaluate(plane.baseline(name)) for name in _POLICIES[1:-1]]
    return [v.mean() for v in (plane.approximate().values, *baselines, plane.solve().values)]

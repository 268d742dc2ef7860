"""Intervals, so that no verdict rests on the luck of a sample."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import stdtrit

import mecmdp as mm


def interval(samples: ArrayLike, level: float = 0.95) -> tuple[float, float]:
    """The mean of independent samples, and the half width of its interval from `mm.compare`."""
    values = np.ravel(samples).astype(float)
    runs = pd.DataFrame({"policy": "sample", "scenario": range(len(values)), "value": values})
    zeros = runs.assign(policy="zero", value=0.0)
    row = mm.compare(pd.concat([runs, zeros]), "zero", metric="value", relative=False).iloc[0]
    widening = stdtrit(row["n"] - 1, (1 + level) / 2) / stdtrit(row["n"] - 1, 0.975)
    return float(row["mean"]), float(widening * (row["high"] - row["mean"]))


def plus_minus(samples: ArrayLike, form: str = "+.1f") -> str:
    """The mean and its 95% interval, as text."""
    return _text(*interval(samples), form)


def worded(comparison: pd.DataFrame, form: str = "+.1f") -> pd.Series:
    """Each row of a table from `mm.compare` as text, such as "+3.2 ± 0.3"."""
    half = comparison["high"] - comparison["percent"]
    texts = [_text(*pair, form) for pair in zip(comparison["percent"], half, strict=True)]
    return pd.Series(texts, comparison.index)


def _text(mean: float, half: float, form: str) -> str:
    return f"{mean:{form}} ± {half:{form.lstrip('+')}}".replace("-", "−")


def beyond_limit(result: mm.Result, limit: int = 10) -> float:
    """The percentage of placements that leave a service at distance N = `limit` or more."""
    far, day = result.scenario.network.distance >= limit, result.scenario
    is_far = far.take(day.cells * len(far) + result.hosts, mode="clip") & (result.hosts >= 0)
    return 100 * np.count_nonzero(is_far) / max(day.active.sum(), 1)


def below(samples: ArrayLike, threshold: float, level: float = 0.95) -> bool | None:
    """Whether the mean is below the threshold; None if its interval straddles that."""
    mean, half = interval(samples, level)
    return None if abs(mean - threshold) < half else mean < threshold


def rounding(error: float) -> str:
    """An error as text. The digits of a tiny one differ between machines, so it is a bound."""
    return "below 1e-10" if error < 1e-10 else f"{error:.0e}"


def reductions(slots: pd.DataFrame, setting: str, panel: str) -> pd.DataFrame:
    """The cost reduction against each baseline, from a sweep by slot over one panel's setting.

    The columns are its mean and standard deviation over the slots, and that of the day's mean cost.
    """
    point, tables = ["scenario", "cost", setting], {}
    cost = slots.pivot(index=[*point, "slot"], columns="policy", values="mean_cost")
    day_means = cost.groupby(point).mean()
    for baseline in ("never", "always", "myopic"):
        each = 1 - cost["proposed"] / cost[baseline].where(cost[baseline] > 0)
        tables[baseline] = each.groupby(point).agg(["mean", "std"])
        tables[baseline]["of_day_means"] = 1 - day_means["proposed"] / day_means[baseline]
    table = pd.concat(tables, names=["baseline", "layout", "cost_model", "value"]).reset_index()
    where = ["layout", "cost_model", "panel", "setting", "value", "baseline"]
    return table.assign(panel=panel, setting=setting)[[*where, "mean", "std", "of_day_means"]]

"""Paired comparisons of the policies in a sweep's table."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from mecmdp._checks import instance
from mecmdp._defaults import DEFAULTS
from mecmdp._sim import labels
from mecmdp.policies._slot import PolicyLike


def compare(
    table: pd.DataFrame, baseline: PolicyLike = "proposed", *, metric: str = "mean_cost"
) -> pd.DataFrame:
    """Compare each policy with a baseline, pairing their runs by scenario.

    Days differ from each other far more than policies do on one day. Pairing takes that out.

    A scenario counts for a policy only if both it and the baseline have a value there, at the same
    settings. So a run that is missing or not feasible lowers `n`, and is never paired with another.
    Two equal values differ by 0%, even if both are 0.

    Seeds are repeats, and get no rows of their own. Each policy's values are averaged over them
    within a scenario. If the table has only one scenario, the runs are paired by seed instead.

    Args:
        table: A table from `sweep`, with a row for each run.
        baseline: The policy to compare with: its name in the table, or the very object that was
            given to `sweep`.
        metric: The column to compare.

    Returns:
        A row for each policy, the baseline included, at each combination of the settings.
        `percent` is the mean over the scenarios of 100 (value / baseline's value - 1), `low` and
        `high` are its 95% Student-t interval, and `n` counts the pairs. The interval is NaN with
        fewer than two pairs, and `percent` with none.

    Raises:
        ValueError: If the baseline is not in the table, a run is in it twice, or the baseline's
            value is 0 where a policy's is not.

    Examples:
        >>> table = pd.DataFrame({"scenario": [1, 1, 2, 2], "policy": ["proposed", "mine"] * 2})
        >>> mm.compare(table.assign(mean_cost=[1, 0.9, 2, 1.78])).round(1)
             policy  percent   low  high  n
        0  proposed      0.0   0.0   0.0  2
        1      mine    -10.5 -16.9  -4.1  2
    """
    _check_columns(table, metric)
    baseline = _label_of(baseline, table)
    table = table.reset_index(drop=True)
    settings = [column for column in table if column in DEFAULTS and column != "seed"]
    pairing = [column for column in ("scenario", "seed") if column in table]
    _check_each_run_is_once(table, ["policy", *pairing, *settings])
    if len(pairing) == 2 and table["scenario"].nunique(dropna=False) > 1:
        table, pairing = _mean_over_seeds(table, settings, metric), ["scenario"]

    values, pair = table[metric].astype(float), _group_numbers(table, [*pairing, *settings])
    is_baseline = table["policy"] == baseline
    reference = pair.map(values[is_baseline].set_axis(pair[is_baseline]))
    percent = (100 * (values / reference - 1)).mask(values == reference, 0.0)
    if (undefined := np.isinf(percent) | np.isinf(values) | np.isinf(reference)).any():
        row = undefined.idxmax()
        raise ValueError(
            f"{metric} is {values[row]:g} for {table['policy'][row]!r} and {reference[row]:g} for "
            "the baseline, which gives no percentage; choose another baseline or metric"
        )

    group = _group_numbers(table, ["policy", *settings])
    by_group = percent.groupby(group)
    mean, n = by_group.mean(), by_group.count()
    half_width = stdtrit(n - 1, 0.975) * by_group.sem()
    rows = table.loc[~group.duplicated(), ["policy", *settings]].reset_index(drop=True)
    result = rows.assign(percent=mean, low=mean - half_width, high=mean + half_width, n=n)
    if "synthetic" in table:
        result["synthetic"] = table["synthetic"].eq(True).groupby(group).any()
    return result


def _mean_over_seeds(table: pd.DataFrame, settings: list[str], metric: str) -> pd.DataFrame:
    run = _group_numbers(table, ["policy", "scenario", *settings])
    means = table[metric].astype(float).groupby(run).transform("mean")
    return table.assign(**{metric: means})[~run.duplicated()].reset_index(drop=True)


def _group_numbers(table: pd.DataFrame, columns: list[str]) -> pd.Series:
    """Number the distinct rows of these columns in order of appearance. NaN is a value too."""
    codes = [pd.factorize(table[column])[0] for column in columns] or [np.zeros(len(table))]
    return table.groupby(codes, sort=False).ngroup()


def _label_of(baseline: Any, table: pd.DataFrame) -> Any:
    names = table["policy"].unique().tolist()
    label = labels.in_table(baseline, table) if callable(baseline) else baseline
    if label not in names:
        doubt = f", since it is not certain that any of them is {baseline!r}; give its name"
        raise ValueError(
            f"baseline must be one of the table's policies {names}"
            + (doubt if callable(baseline) else f", not {baseline!r}")
        )
    return label


def _check_columns(table: pd.DataFrame, metric: str) -> None:
    instance("table", table, pd.DataFrame)
    if "policy" not in table:
        raise ValueError("table has no column 'policy'; give a table from sweep")
    if "slot" in table:
        raise ValueError("table has a row for each slot; sweep without per_slot")
    numeric = [c for c in table.select_dtypes("number") if c not in {*DEFAULTS, "scenario"}]
    if metric not in numeric:
        raise ValueError(f"metric must be one of the table's columns {numeric}, not {metric!r}")


def _check_each_run_is_once(table: pd.DataFrame, keys: list[str]) -> None:
    if (repeated := _group_numbers(table, keys).duplicated()).any():
        run = ", ".join(f"{key}={table[key][repeated.idxmax()]}" for key in keys)
        raise ValueError(
            f"table has repeated rows for {run}. Give each scenario a name of its own in the "
            "column 'scenario', or compare each part of the table by itself"
        )

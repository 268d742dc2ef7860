"""Paired comparisons of the policies in a sweep's table."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from mecmdp._checks import instance
from mecmdp._defaults import DEFAULTS
from mecmdp.policies._base import name_of
from mecmdp.policies._slot import PolicyLike


def compare(
    table: pd.DataFrame, baseline: PolicyLike = "proposed", *, metric: str = "mean_cost"
) -> pd.DataFrame:
    """Compare each policy with a baseline, pairing their runs by scenario.

    Days differ from each other far more than policies do on one day. Pairing takes that out.

    A scenario counts for a policy only if both it and the baseline have a value there, at the same
    settings. So a run that is missing or not feasible lowers `n`, and is never paired with another.
    Two equal values differ by 0%, even if both are 0.

    Args:
        table: A table from `sweep`, with a row for each run.
        baseline: The policy to compare with, or its name in the table.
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
    baseline = name_of(baseline) if callable(baseline) else baseline
    _check_columns(table, baseline, metric)
    table = table.reset_index(drop=True)
    settings = [column for column in table if column in DEFAULTS]
    scenario = ["scenario"] if "scenario" in table else []
    _check_each_run_is_once(table, ["policy", *scenario, *settings])

    values, pair = table[metric].astype(float), _group_numbers(table, [*scenario, *settings])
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
    labels = table.loc[~group.duplicated(), ["policy", *settings]].reset_index(drop=True)
    result = labels.assign(percent=mean, low=mean - half_width, high=mean + half_width, n=n)
    if "synthetic" in table:
        result["synthetic"] = table["synthetic"].eq(True).groupby(group).any()
    return result


def _group_numbers(table: pd.DataFrame, columns: list[str]) -> pd.Series:
    """Number the distinct rows of these columns in order of appearance. NaN is a value too."""
    codes = [pd.factorize(table[column])[0] for column in columns] or [np.zeros(len(table))]
    return table.groupby(codes, sort=False).ngroup()


def _check_columns(table: pd.DataFrame, baseline: object, metric: str) -> None:
    instance("table", table, pd.DataFrame)
    if "policy" not in table:
        raise ValueError("table has no column 'policy'; give a table from sweep")
    if "slot" in table:
        raise ValueError("table has a row for each slot; sweep without per_slot")
    names = table["policy"].unique().tolist()
    if baseline not in names:
        raise ValueError(f"baseline must be one of the table's policies {names}, not {baseline!r}")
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

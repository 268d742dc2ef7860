"""Paired comparisons of the policies in a sweep's table."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from mecmdp._checks import choice, instance, warn
from mecmdp._defaults import DEFAULTS
from mecmdp._sim import labels
from mecmdp.policies._slot import PolicyLike


def compare(
    table: pd.DataFrame,
    baseline: PolicyLike = "proposed",
    *,
    metric: str = "mean_cost",
    relative: bool = True,
) -> pd.DataFrame:
    """Compare each policy with a baseline, pairing their runs by scenario.

    Days differ from each other far more than policies do on one day. Pairing takes that out.

    A run is paired only with the baseline's run in the same scenario, with the same settings and
    the same seed. So a run that is missing or not feasible lowers `n`. A policy that finds no such
    run at all gives a warning. Two equal values differ by 0%, even if both are 0.

    Seeds are repeats, and get no rows of their own. The paired values are averaged over them within
    each scenario. If the table has only one scenario, each seed is a pair instead.

    Args:
        table: A table from `sweep`, or several of them joined, with a row for each run.
        baseline: The policy to compare with: its name in the table, or the very object that was
            given to `sweep`. Another object of the same name gives a warning.
        metric: The column to compare.
        relative: Whether to give percentages, or else differences in the metric's own unit.

    Returns:
        A row for each policy, the baseline included, at each combination of the settings.
        `percent` is the mean over the pairs of 100 (value / baseline's value - 1). With
        `relative=False`, `difference` takes its place, the mean of value - baseline's value. `low`
        and `high` are its 95% Student-t interval, `n` counts the pairs, and `mean` is the policy's
        own mean over them. The interval is NaN with fewer than two pairs, and where the pairs are
        seeds that changed nothing.

    Raises:
        ValueError: If the baseline is not in the table, a run is in it twice, or a percentage is
            asked for where the baseline's value is 0 and a policy's is not.

    Examples:
        >>> table = pd.DataFrame({"scenario": [1, 1, 2, 2], "policy": ["proposed", "mine"] * 2})
        >>> mm.compare(table.assign(mean_cost=[1, 0.9, 2, 1.78])).round(1)
             policy  percent   low  high  n  mean
        0  proposed      0.0   0.0   0.0  2   1.5
        1      mine    -10.5 -16.9  -4.1  2   1.3
    """
    _check_columns(table, metric)
    choice("relative", relative, (True, False))
    baseline = _label_of(baseline, table)
    table, settings, hidden = _with_settings(table.reset_index(drop=True))
    repeats = [column for column in ("scenario", "seed") if column in table]
    if _group_numbers(table, ["policy", *repeats, *settings]).duplicated().any():
        settings += hidden  # they may differ in what their columns do not show
    _check_each_run_is_once(table, ["policy", *repeats, *settings])
    group = _group_numbers(table, ["policy", *settings])
    pairs = _pairs(table, baseline, metric, group, [*repeats, *dict.fromkeys(settings + hidden)])

    by_seed = "scenario" not in table or table["scenario"].nunique(dropna=False) < 2
    if not by_seed:  # each scenario's first row stands for its mean over the seeds
        day = _group_numbers(table, ["policy", "scenario", *settings])[pairs.index]
        pairs = pairs.groupby(day).transform("mean")[~day.duplicated()]
    value, reference = pairs["value"], pairs["reference"]
    change = (100 * (value / reference - 1) if relative else value - reference).mask(
        value == reference, 0.0
    )
    if (undefined := np.isinf(change) | np.isinf(value) | np.isinf(reference)).any():
        row = undefined.idxmax()
        advice = (
            "set relative=False"
            if reference[row] == 0 < abs(value[row]) < np.inf
            else "choose another metric"
        )
        raise ValueError(
            f"{metric} is {value[row]:g} for {table['policy'][row]!r} and {reference[row]:g} for "
            f"the baseline, which gives no {'percentage' if relative else 'difference'}; {advice}"
        )

    by_group = pairs.assign(change=change).groupby(group[pairs.index])
    mean, n = by_group["change"].mean(), by_group.size()
    half_width = stdtrit(n - 1, 0.975) * by_group["change"].sem()
    if by_seed:
        half_width = half_width.where(by_group[["value", "reference"]].nunique().max(axis=1) > 1)
    result = table.loc[~group.duplicated(), ["policy", *settings]].reset_index(drop=True)
    result["percent" if relative else "difference"] = mean
    result["low"], result["high"] = mean - half_width, mean + half_width
    result["n"] = n.reindex(result.index, fill_value=0)
    if "synthetic" in table:
        result["synthetic"] = table["synthetic"].eq(True).groupby(group).any()
    return result.assign(mean=by_group["value"].mean())


def _with_settings(table: pd.DataFrame) -> tuple[pd.DataFrame, list[str], list[str]]:
    """Return the table, its columns of settings, and the column of their id if it has one.

    Joining tables leaves NaN for a setting that one of them was not given. Rows with the same id
    have the same settings, so they fill that in for each other.
    """
    settings = [column for column in table if column in DEFAULTS and column != "seed"]
    if "settings_id" not in table or table["settings_id"].hasnans:
        return table, settings, []
    table["settings_id"], table["scenario_id"] = divmod(table["settings_id"], labels.SCENARIO_IDS)
    for column in settings:
        if table[column].hasnans:
            known = table[column].groupby(table["settings_id"]).transform("first")
            table[column] = table[column].where(table[column].notna(), known)
    if "seed" in table:
        table["seed"] = table["seed"].fillna(DEFAULTS["seed"])
    return table, settings, ["settings_id"]


def _pairs(
    table: pd.DataFrame, baseline: Any, metric: str, group: pd.Series, keys: list[str]
) -> pd.DataFrame:
    """Return the value and the baseline's of each row that has both, when equal in these keys."""
    pair, is_baseline = _group_numbers(table, keys), table["policy"] == baseline
    partner = pair.map(pd.Series(table.index[is_baseline], pair[is_baseline]))
    if (alone := partner.isna().groupby(group).transform("all")).any():
        _warn_of_no_partner(table[alone], table[is_baseline], keys)
    if "scenario_id" in table:
        other = partner.notna() & (partner.map(table["scenario_id"]) != table["scenario_id"])
        if other.any():
            warn(
                f"{table['policy'][other.idxmax()]!r} is paired with a run of the baseline on "
                "other data. If that is not meant, name each scenario in the column 'scenario'"
            )
    values = table[metric].astype(float)
    return pd.DataFrame({"value": values, "reference": partner.map(values)}).dropna()


def _warn_of_no_partner(alone: pd.DataFrame, baseline: pd.DataFrame, keys: list[str]) -> None:
    first = alone.iloc[:1]
    differing = [key for key in keys if not first[key].isin(baseline[key]).all()]
    if differing == ["settings_id"]:
        unclear = [key for key in keys if first[key].hasnans]  # NaN may be None, or not given
        differing = unclear or differing
    columns = [key for key in differing or keys if key != "settings_id"] or ["settings_id"]
    warn(
        f"{first['policy'].item()!r} has runs with no run of the baseline to pair them with, since "
        f"they differ in {' or '.join(map(repr, columns))}. Sweep the baseline likewise"
    )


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
    numeric = [
        c for c in table.select_dtypes("number") if c not in {*DEFAULTS, "scenario", "settings_id"}
    ]
    if metric not in numeric:
        raise ValueError(f"metric must be one of the table's columns {numeric}, not {metric!r}")


def _check_each_run_is_once(table: pd.DataFrame, keys: list[str]) -> None:
    if (repeated := _group_numbers(table, keys).duplicated()).any():
        run = ", ".join(f"{key}={table[key][repeated.idxmax()]}" for key in keys)
        raise ValueError(
            f"table has repeated rows for {run}. Give each scenario a name of its own in the "
            "column 'scenario', or compare each part of the table by itself"
        )

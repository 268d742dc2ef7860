"""Paired comparisons, against SciPy's t-test."""

import numpy as np
import pandas as pd
import pytest
from cases import random_scenario
from scipy.stats import ttest_1samp

import mecmdp as mm

NETWORK = mm.Network.hexagonal(rings=2)
DAYS = {n: random_scenario(np.random.default_rng(n), 20, 8 + n, NETWORK) for n in range(5)}
POLICIES = ["never", "proposed", mm.policies.Weighted(4)]


@pytest.fixture(scope="module")
def table():
    return mm.sweep(DAYS, POLICIES, servers=[5], capacity=[1, 2, None], progress=False)


@pytest.mark.parametrize("metric", ["mean_cost", "transmission_cost"])
def test_each_row_is_a_paired_t_interval_in_any_order_of_the_runs(table, metric):
    result = mm.compare(table.sample(frac=1, random_state=0), metric=metric)
    assert list(result) == ["policy", "servers", "capacity", "percent", "low", "high", "n"]
    assert len(result) == 9
    wide = table.fillna({"capacity": 0}).pivot(
        index=["capacity", "scenario"], columns="policy", values=metric
    )
    for row in result.fillna({"capacity": 0}).query("policy != 'proposed' and n > 1").itertuples():
        runs = wide.loc[row.capacity].dropna()
        percent = 100 * (runs[row.policy] / runs["proposed"] - 1)
        expected = percent.mean(), *ttest_1samp(percent, 0).confidence_interval(), len(runs)
        assert (row.percent, row.low, row.high, row.n) == pytest.approx(expected)


def test_infeasible_runs_lower_n_and_no_limit_is_kept(table):
    never = mm.compare(table).query("policy == 'never'")
    feasible = sum(day.active.max() <= 10 for day in DAYS.values())
    assert never["n"].tolist() == [0, feasible, 5] and 0 < feasible < 5
    assert never["percent"].isna().tolist() == [True, False, False]


@pytest.mark.parametrize("policy", ["never", "proposed"])
def test_a_missing_run_takes_its_whole_pair_out(table, policy):
    ample = table[table["capacity"].isna() & table["policy"].isin(["never", "proposed"])]
    holed = ample[(ample["scenario"] != 2) | (ample["policy"] != policy)]
    found, expected = (mm.compare(t).iloc[0] for t in (holed, ample[ample["scenario"] != 2]))
    pd.testing.assert_series_equal(found, expected)
    assert found["n"] == 4


def test_one_scenario_has_no_interval_and_a_baseline_may_be_an_object(town):
    table = mm.sweep(town[0], POLICIES, progress=False)
    result = mm.compare(table, mm.policies.Weighted(4))
    expected = 100 * (table["mean_cost"] / table["mean_cost"][2] - 1)
    np.testing.assert_allclose(result["percent"], expected)
    assert result[["low", "high"]].isna().all(axis=None) and result["synthetic"].all()


def test_settings_and_scenarios_may_be_tuples():
    days = {("week", n): day for n, day in DAYS.items()}
    table = mm.sweep(days, POLICIES, servers=[[0, 1], 3], progress=False)
    assert mm.compare(table)["n"].tolist() == [5] * 6


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda t: t, {"baseline": "always"}, "baseline must be one of.*'never'"),
        (lambda t: t, {"metric": "capacity"}, "metric must be one of.*'mean_cost'"),
        (lambda t: pd.concat([t, t[-1:]]), {}, r"repeated rows for policy=weighted.*scenario=4"),
        (lambda t: t.drop(columns="scenario"), {}, "repeated rows"),
        (lambda t: t.assign(slot=0), {}, "per_slot"),
        (lambda t: t.assign(mean_cost=1.0 * (t["policy"] == "never")), {}, "no percentage"),
        (lambda t: t.to_dict(), {}, "must be a DataFrame"),
    ],
)
def test_a_table_that_cannot_be_paired_is_refused(table, change, options, message):
    with pytest.raises(ValueError, match=message):
        mm.compare(change(table), **options)


def test_zero_against_zero_is_a_pair_that_differs_by_nothing():
    runs = pd.DataFrame({"scenario": [1, 1, 2, 2], "policy": ["proposed", "mine"] * 2})
    mine = mm.compare(runs.assign(mean_cost=[0, 0, 1, 1.5])).iloc[1]
    assert (mine["percent"], mine["n"]) == (25, 2)

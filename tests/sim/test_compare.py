"""Paired comparisons, against SciPy's t-test."""

import io

import numpy as np
import pandas as pd
import pytest
from cases import B, C, random_scenario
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
    assert list(result) == ["policy", "servers", "capacity", "percent", "low", "high", "n", "mean"]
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


def sweep(policies, day=DAYS[0], **grid):
    return mm.sweep(day, policies, n_jobs=1, progress=False, **{"servers": 5} | grid)


def test_seeds_are_paired_before_they_are_averaged():
    runs = pd.MultiIndex.from_product(
        [[1, 2], [0, 1], ["proposed", "mine"]], names=["scenario", "seed", "policy"]
    )
    runs = (
        runs.to_frame(index=False)
        .eval("mean_cost = 1 + seed")
        .query("seed == 0 or policy != 'mine'")
    )
    assert mm.compare(runs).loc[1, ["percent", "n", "mean"]].tolist() == [0, 2, 1]


def test_seeds_that_change_nothing_give_no_interval():
    def noisy(slot):
        return slot.rng.random(slot.migration_cost.shape)

    found = mm.compare(sweep(["proposed", "never", noisy], seed=range(5)))
    assert found["high"].notna().tolist() == [False, False, True] and set(found["n"]) == {5}


@pytest.mark.parametrize(
    ("one", "other", "column"),
    [
        ({"capacity": None}, {}, "capacity"),
        ({"max_distance": [2, 3]}, {}, "max_distance"),
        ({"seed": 1}, {}, "seed"),
        ({"capacity": [np.full((20, 5), 2)]}, {"capacity": [np.full((20, 5), 3)]}, "settings_id"),
        ({"cost": lambda load: (B, C)}, {"cost": lambda load: (B, B)}, "settings_id"),
    ],
)
def test_joined_runs_with_other_settings_are_not_paired(one, other, column):
    joined = pd.concat([sweep({"again": "proposed"}, **one), sweep("proposed", **other)])
    saved = pd.read_csv(io.StringIO(joined.to_csv(index=False)))
    for table in (joined, saved):
        with pytest.warns(mm.DataWarning, match=f"'again' has runs .* differ in '{column}'"):
            assert set(mm.compare(table).query("policy == 'again'")["n"]) == {0}


def test_a_default_pairs_with_the_same_value_given():
    joined = pd.concat([sweep("never", max_distance=10, seed=0), sweep("proposed")])
    expected = mm.compare(sweep(["never", "proposed"]))
    pd.testing.assert_frame_equal(mm.compare(joined).drop(columns="max_distance"), expected)


def test_two_whole_sweeps_that_look_alike_are_compared_apart():
    both = [sweep(["never", "proposed"], servers=1, **more) for more in ({"capacity": None}, {})]
    assert mm.compare(pd.concat(both))["n"].tolist() == [1] * 4


def test_runs_on_other_data_are_paired_with_a_warning():
    with pytest.warns(mm.DataWarning, match="other data.*'scenario'"):
        mm.compare(pd.concat([sweep("never", DAYS[1]), sweep("proposed")]))


def test_differences_in_the_metrics_own_unit_allow_a_baseline_of_0():
    runs = pd.DataFrame({"scenario": [1, 1, 2, 2, 3, 3], "policy": ["proposed", "mine"] * 3})
    runs["far"] = [0, 1, 0, 2, 1, 7]
    mine = mm.compare(runs, metric="far", relative=False).iloc[1]
    interval = ttest_1samp([1, 2, 6], 0).confidence_interval()
    assert list(mine.index) == ["policy", "difference", "low", "high", "n", "mean"]
    assert mine.tolist()[1:] == pytest.approx([3, *interval, 3, 10 / 3])
    with pytest.raises(ValueError, match="relative=False"):
        mm.compare(runs, metric="far")


def test_one_synthetic_scenario_labels_the_whole_row():
    made_up = mm.Scenario(DAYS[1].cells, NETWORK, synthetic=True)
    assert mm.compare(sweep(["never", "proposed"], {"a": DAYS[0], "b": made_up}))["synthetic"].all()


def test_a_metric_may_return_several_numbers():
    def distance(result):
        return result.services["distance"].agg(["mean", "max"]).to_dict()

    table = sweep("never", capacity=[1, 9], metrics={"distance": distance})
    expected = distance(mm.simulate(DAYS[0], "never", servers=5, capacity=9))
    assert table.loc[1, ["distance_mean", "distance_max"]].tolist() == list(expected.values())
    assert np.isnan(table.loc[0, "distance_max"])
    with pytest.raises(ValueError, match="'mean_cost' already"):
        sweep("never", metrics={"mean": lambda result: {"cost": 1}})

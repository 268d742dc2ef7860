import os

import joblib
import numpy as np
import pandas as pd
import pytest
import seaborn as sns
from cases import NAMED, halfway, random_scenario
from matplotlib.figure import Figure

import mecmdp as mm

SCENARIO = random_scenario(np.random.default_rng(3), 60, network=mm.Network.hexagonal(rings=3))
GRID = {
    "servers": 6,
    "capacity": [1, 2, 50],
    "r_t": [1.5, 5],
    "t_w": [2, 60],
    "max_distance": [2, 10],
}


def restless():
    """A policy with a memory, defined where only cloudpickle can reach it."""
    rng = np.random.default_rng(0)
    return lambda slot: rng.random(slot.migration_cost.shape)


def test_each_row_equals_its_own_simulation():
    table = mm.sweep(SCENARIO, **GRID)
    assert len(table) == 4 * 24
    assert (table["feasible"] == (table["capacity"] > 1)).all()
    assert table.loc[~table["feasible"], "mean_cost"].isna().all()
    for row in table[table["feasible"]].to_dict("records"):
        result = mm.simulate(SCENARIO, row["policy"], **{name: row[name] for name in GRID})
        assert row["mean_cost"] == result.mean_cost
        assert row["migrations"] == result.slots["migrations"].sum()


@pytest.mark.slow
def test_same_numbers_for_any_number_of_workers():
    policies = [*NAMED, halfway, restless(), mm.LearnedPolicy.fit(SCENARIO)]
    one, two = (mm.sweep(SCENARIO, policies, capacity=[2, 50], n_jobs=n) for n in (1, 2))
    pd.testing.assert_frame_equal(one, two, check_exact=True)
    assert one["policy"][5:8].tolist() == ["halfway", "<lambda>", "learned"]


@pytest.mark.slow
def test_dask_cluster():
    distributed = pytest.importorskip("distributed")
    policies = {"paper": "proposed", "mine": restless()}
    with (
        distributed.LocalCluster(n_workers=2, host="127.0.0.1", dashboard_address=None) as cluster,
        distributed.Client(cluster) as client,
        distributed.get_task_stream(client) as stream,
        joblib.parallel_config(backend="dask"),
    ):
        table = mm.sweep(SCENARIO, policies, **GRID)
    assert stream.data
    pd.testing.assert_frame_equal(table, mm.sweep(SCENARIO, policies, n_jobs=1, **GRID))


def test_a_row_for_each_slot():
    table = mm.sweep(
        SCENARIO, "never", servers=[[0], [0, 5]], capacity=6, cost="non-constant", per_slot=True
    )
    assert table.groupby("servers")["mean_cost"].count().to_dict() == {(0,): 0, (0, 5): 60}
    alone = mm.simulate(SCENARIO, "never", servers=[0, 5], capacity=6)
    np.testing.assert_array_equal(table["mean_cost"].dropna(), alone.slots["cost"])


def test_nothing_feasible_and_namesakes():
    table = mm.sweep(SCENARIO, [restless(), restless()], servers=[1, 38], capacity=1)
    assert table["policy"].tolist() == ["<lambda>", "<lambda> (2)"] * 2
    assert not table["feasible"].any()


@pytest.mark.parametrize(
    ("grid", "cause"),
    [({"capacty": [1]}, "no setting 'capacty'"), ({"r_t": []}, "empty"), ({"r_t": [2, 0]}, "r_t")],
)
def test_mistakes_are_errors_and_not_infeasible_points(grid, cause):
    with pytest.raises(ValueError, match=cause):
        mm.sweep(SCENARIO, **grid)


def test_several_scenarios_of_which_one_is_synthetic(town):
    days = {"mine": SCENARIO, "made up": town[0]}
    table = mm.sweep(days, "always", servers=6, capacity=[5, 50])
    assert table["scenario"].tolist() == ["mine", "mine", "made up", "made up"]
    assert table["synthetic"].tolist() == [False, False, True, True]
    for name, rows in table.groupby("scenario"):
        alone = mm.sweep(days[name], "always", servers=6, capacity=[5, 50])
        np.testing.assert_array_equal(rows["mean_cost"], alone["mean_cost"])


def test_arrays_of_capacity():
    by_server, by_slot = [12, 0, 3], np.tile([[12, 0, 3], [0, 6, 6]], (30, 1))
    table = mm.sweep(SCENARIO, "never", servers=3, capacity=[by_server, by_slot, by_slot[::-1]])
    assert table["capacity"].tolist() == [(12, 0, 3), "schedule 2", "schedule 3"]
    for capacity, cost in zip([by_server, by_slot, by_slot[::-1]], table["mean_cost"], strict=True):
        assert cost == mm.simulate(SCENARIO, "never", servers=3, capacity=capacity).mean_cost


@pytest.mark.parametrize(("name", "value"), [("servers", 5), ("m_max", 99), ("r", 0.1)])
def test_none_gets_a_label_that_seaborn_keeps(name, value):
    table = mm.sweep(SCENARIO, "never", **{name: [value, None]})
    assert table.groupby(name).ngroups == 2 and table[name][0] == (
        str(value) if name == "r" else value
    )
    if name != "r":
        again = mm.simulate(SCENARIO, "never", **{name: table[name][1]})
        assert again.mean_cost == table["mean_cost"][1]
    bars = sns.barplot(table, x=name, y="mean_cost", ax=Figure().subplots())
    line = sns.lineplot(table, x=name, y="mean_cost", ax=Figure().subplots())
    assert len(bars.patches) == len(line.lines[0].get_xdata()) == 2


def test_joblibs_configuration_is_followed():
    def own_process(slot, parent=os.getpid()):  # noqa: B008
        assert os.getpid() == parent
        return halfway(slot)

    grid = {"cost": lambda load: (abs, abs), "capacity": [2, 50]}
    with joblib.parallel_config(n_jobs=1):
        one = mm.sweep(SCENARIO, {"mine": own_process}, **grid)
    with joblib.parallel_config(backend="multiprocessing"):
        two = mm.sweep(SCENARIO, {"mine": lambda slot: halfway(slot)}, n_jobs=2, **grid)
    pd.testing.assert_frame_equal(one, two)


def test_no_limit_on_capacity_is_labelled_nan():
    table = mm.sweep(SCENARIO, "never", capacity=[3, None])
    np.testing.assert_array_equal(table["capacity"], [3, np.nan])
    assert table["mean_cost"][1] == mm.simulate(SCENARIO, "never", capacity=None).mean_cost


def test_capacities_of_the_same_bytes_and_another_shape_do_not_share_placements():
    pair = mm.Scenario([[1, 1]], mm.Network.hexagonal(rings=1))
    table = mm.sweep(pair, "always", servers=[[0, 1]], capacity=[2, [2, 0]])
    assert table["mean_cost"].tolist() == pytest.approx([0, 0.6])


@pytest.mark.parametrize("n_jobs", [1, 2])
@pytest.mark.parametrize("per_slot", [False, True])
def test_metrics_are_of_each_rows_own_result(n_jobs, per_slot):
    metrics = {"crowding": lambda run: (run.occupancy**2).mean(), "bill": lambda run: run.mean_cost}
    grid = {"servers": 6, "capacity": [1, 3], "r_t": [1.5, 5], "per_slot": per_slot}
    policies = {"always": "always", "mine": halfway}
    table = mm.sweep(SCENARIO, policies, metrics=metrics, n_jobs=n_jobs, **grid)
    assert table.loc[~table["feasible"], list(metrics)].isna().all(axis=None)
    for (name, r_t), rows in table[table["feasible"]].groupby(["policy", "r_t"]):
        alone = mm.simulate(SCENARIO, policies[name], servers=6, capacity=3, r_t=r_t)
        assert all((rows[column] == metric(alone)).all() for column, metric in metrics.items())


@pytest.mark.parametrize(
    ("metrics", "cause"),
    [
        ([len], "must map names"),
        ({"mean_cost": len}, "column 'mean_cost' already"),
        ({"all": lambda run: run.hosts}, "'all' must return one number"),
    ],
)
def test_bad_metrics(metrics, cause):
    with pytest.raises(ValueError, match=cause):
        mm.sweep(SCENARIO, "never", metrics=metrics)

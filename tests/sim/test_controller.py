"""Stepping the simulator, and what it shows of each user."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from cases import NAMED, any_settings, halfway, random_graph, random_scenario, threshold

import mecmdp as mm


def stepped(scenario, act, **settings):
    users, peak = scenario.cells.shape[1], scenario.active.max()
    control = mm.Controller(scenario.network, users, m_max=peak, **settings)
    steps = [control.act(act(control.observe(cells))) for cells in scenario.cells]
    return control.result(), steps


def assert_same_run(result, steps, whole):
    np.testing.assert_array_equal([step.hosts for step in steps], whole.hosts)
    pd.testing.assert_frame_equal(result.slots, whole.slots, check_exact=True)
    for part in ("migration_cost", "transmission_cost"):
        paid = np.array([getattr(step, part) for step in steps])
        assert not paid[whole.hosts < 0].any()
        np.testing.assert_array_equal(paid[whole.hosts >= 0], whole.services[part])


@pytest.mark.parametrize("policy", [*NAMED, halfway, threshold, "learned"])
@pytest.mark.parametrize("seed", range(25))
def test_stepping_equals_simulate(policy, seed):
    rng = np.random.default_rng(seed)
    scenario = random_scenario(rng, slots=70 if seed == 0 else 25)
    settings = any_settings(rng, scenario)
    policy = mm.LearnedPolicy.fit(scenario) if policy == "learned" else policy
    whole = mm.simulate(scenario, policy, **settings)
    result, steps = stepped(scenario, lambda slot: policy, **settings)
    assert_same_run(result, steps, whole)
    assert result.policy == whole.policy


@pytest.mark.parametrize("step", ["greedy", "optimal"])
@pytest.mark.parametrize("policy", [*NAMED, halfway])
def test_stepping_the_real_day(real, policy, step):
    day, settings = real.taxi_day("towers"), {"capacity": 20, "capacity_step": step}
    whole = mm.simulate(day, policy, **settings)
    assert_same_run(*stepped(day, lambda slot: policy, **settings), whole)


@pytest.mark.parametrize("policy", NAMED)
@pytest.mark.parametrize("seed", range(25))
def test_a_named_policys_scores_give_its_placements(policy, seed):
    rng = np.random.default_rng(seed)
    scenario = random_scenario(rng, network=random_graph(rng) if seed % 4 == 0 else None)
    settings = any_settings(rng, scenario) | {"capacity": None}
    result, _ = stepped(scenario, lambda slot: slot.scores(policy), **settings)
    np.testing.assert_array_equal(result.hosts, mm.simulate(scenario, policy, **settings).hosts)


@pytest.mark.parametrize("seed", range(10))
def test_services_and_occupancy_add_up(seed):
    rng = np.random.default_rng(seed)
    scenario = random_scenario(rng)
    result = mm.simulate(scenario, **any_settings(rng, scenario))
    assert not {"services", "occupancy"} & set(vars(result))
    rows, parts = result.services, ["migration_cost", "transmission_cost"]
    busy = result.slots[result.slots["users"] > 0]
    np.testing.assert_allclose(rows.groupby("slot")[parts].mean(), busy[parts], rtol=1e-12)
    assert (rows["distance"] == scenario.network.distance[rows["station"], rows["host"]]).all()
    counted = (result.hosts[:, :, None] == result.servers).sum(axis=1)
    np.testing.assert_array_equal(result.occupancy, counted)


def test_mistakes_leave_the_controller_as_it_was():
    scenario = random_scenario(np.random.default_rng(0), network=mm.Network.hexagonal(rings=1))
    scenario = mm.Scenario(np.c_[np.zeros(25), scenario.cells, np.full(25, -1)], scenario.network)
    peak = scenario.active.max()
    control = mm.Controller(scenario.network, 14, m_max=peak, capacity=2, t_w=3)
    with pytest.raises(ValueError, match="no slot has ended"):
        control.result()
    for cells in scenario.cells:
        for wrong, cause in (
            (cells[1:], "shape"),
            (cells + 7, "from -1 to 6"),
            (cells + 0.5, "whole numbers"),
            (cells * np.nan, "whole numbers"),
            (np.zeros(14), "m_max"),
        ):
            with pytest.raises(ValueError, match=cause):
                control.observe(wrong)
        with pytest.raises(ValueError, match="call observe"):
            control.act()
        slot = control.observe(cells)
        with pytest.raises(ValueError, match="call act"):
            control.observe(cells)
        for wrong in ("best", None, [[1]], lambda slot: slot.migration_cost * np.nan):
            with pytest.raises(ValueError, match="policy"):
                control.act(wrong)
        assert not slot.history.base[slot.index + 1 :].any()
        control.act()
    whole = mm.simulate(scenario, capacity=2, t_w=3)
    pd.testing.assert_frame_equal(control.result().slots, whole.slots, check_exact=True)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [({"r": [0.1]}, "r has no value for slot 1"), ({"capacity": [[1]]}, "no row for slot 1")],
)
def test_a_schedule_runs_out(settings, cause):
    control = mm.Controller(mm.Network.hexagonal(rings=0), 1, **settings)
    control.observe([0])
    control.act()
    with pytest.raises(ValueError, match=cause):
        control.observe([0])


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda thing: pickle.loads(pickle.dumps(thing))])
def test_copies_stay_read_only_and_a_copied_controller_goes_on(clone, town):
    result = clone(mm.simulate(town[0]))
    day, network = result.scenario, result.scenario.network
    for array in (
        result.hosts,
        result.servers,
        day.cells,
        day.active,
        network.xy,
        network.distance,
    ):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0
    control = mm.Controller(network, 60, m_max=day.active.max())
    for t, cells in enumerate(day.cells[:50]):
        control.observe(cells)
        control = clone(control)
        np.testing.assert_array_equal(control.act().hosts, result.hosts[t])


def test_too_many_stations_are_refused_before_their_table_is_read():
    with pytest.raises(ValueError, match="limit of 20,000"):
        mm.Network(np.zeros((20_001, 2)), np.broadcast_to(0, (20_001, 20_001)))

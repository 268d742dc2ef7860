"""Another processor rounds differently. No placement may change with it."""

import numpy as np
import pandas as pd
import pytest
from cases import NAMED, any_settings, halfway, random_scenario, threshold

import mecmdp as mm
from mecmdp._placement import cost_model

STEPS = ["greedy", "first-fit", "optimal"]


def nudged(rng, values):
    """Each moved by one unit in the last place, up or down. An exact 0 is 0 everywhere."""
    other = np.nextafter(values, rng.choice([-np.inf, np.inf], np.shape(values)))
    return np.where(values == 0, values, other)


@pytest.mark.parametrize("step", STEPS)
@pytest.mark.parametrize("policy", [*NAMED, halfway, threshold, "learned"])
@pytest.mark.parametrize("seed", range(6))
def test_prices_and_coordinates(seed, policy, step, monkeypatch):
    rng = np.random.default_rng(seed)
    day = random_scenario(rng, users=30)
    settings = any_settings(rng, day) | {"capacity_step": step}

    def hosts(scenario):
        chosen = mm.LearnedPolicy.fit(day) if policy == "learned" else policy
        return mm.simulate(scenario, chosen, **settings).hosts

    def at(self, loads, exact=cost_model.CostModel.at):
        costs = exact(self, loads)
        b, c = nudged(rng, costs.migration), nudged(rng, costs.transmission)
        return cost_model.CostTables(b, c, nudged(rng, costs.startup))

    expected = hosts(day)
    monkeypatch.setattr(cost_model.CostModel, "at", at)
    shifted = mm.Network(nudged(rng, day.network.xy), day.network.distance)
    np.testing.assert_array_equal(hosts(mm.Scenario(day.cells, shifted)), expected)


@pytest.mark.parametrize("step", STEPS)
@pytest.mark.parametrize("scale", [1e-3, 1, 1000])
@pytest.mark.parametrize("seed", range(6))
def test_scores(seed, scale, step):
    rng = np.random.default_rng(seed)
    day = random_scenario(rng, users=30)
    settings = any_settings(rng, day) | {"capacity_step": step}
    exact = mm.simulate(day, lambda slot: scale * halfway(slot), **settings)
    moved = mm.simulate(day, lambda slot: nudged(rng, scale * halfway(slot)), **settings)
    np.testing.assert_array_equal(moved.hosts, exact.hosts)


@pytest.mark.parametrize("seed", range(5))
def test_fixes_on_the_borders_between_stations(seed):
    rng = np.random.default_rng(seed)
    towers = np.mgrid[1:5, 1:5].reshape(2, -1).T * 1000.0
    fixes = rng.integers(2, 9, (200, 2)) * 500.0  # most are equally near two or four towers
    trace = pd.DataFrame({"user": "a", "time": pd.to_datetime(60 * np.arange(200), unit="s")})

    def scenario(towers, fixes):
        network = mm.Network.from_towers(pd.DataFrame(towers, columns=["x", "y"]))
        return mm.Scenario.from_trace(trace.assign(x=fixes[:, 0], y=fixes[:, 1]), network, 0, 200)

    exact, moved = scenario(towers, fixes), scenario(nudged(rng, towers), nudged(rng, fixes))
    np.testing.assert_array_equal(moved.cells, exact.cells)
    np.testing.assert_array_equal(moved.network.distance, exact.network.distance)

"""The online learner. Copies and pickles of its runs are tested in test_policy_classes.py."""

import numpy as np
import pytest
from cases import any_settings, random_capacity, random_graph, random_scenario

import mecmdp as mm
from mecmdp.policies import OnlineLearner


@pytest.mark.parametrize("seed", range(12))
def test_scrambling_the_future_changes_no_earlier_placement(seed):
    rng = np.random.default_rng(seed)
    day = random_scenario(rng, 80, network=random_graph(rng) if seed % 2 else None)
    settings, now = any_settings(rng, day) | {"m_max": 12}, int(rng.integers(25, 70))
    future = day.cells[now:]
    scrambled = np.where(future < 0, -1, rng.integers(len(day.network), size=future.shape))
    other = mm.Scenario(np.vstack([day.cells[:now], rng.permuted(scrambled, axis=1)]), day.network)
    one, two = (mm.simulate(each, OnlineLearner(), **settings).hosts for each in (day, other))
    np.testing.assert_array_equal(one[:now], two[:now])
    assert (one[now:] != two[now:]).any()


@pytest.mark.parametrize("seed", range(6))
def test_it_keeps_to_the_capacity_under_outages_on_a_graph(seed):
    rng = np.random.default_rng(seed)
    day = random_scenario(rng, 150, network=random_graph(rng))
    capacity = random_capacity(rng, day, 4, by_slot=True)
    result = mm.simulate(day, "online", servers=4, capacity=capacity)
    assert (result.occupancy <= capacity).all() and (capacity == 0).any()
    np.testing.assert_array_equal(result.occupancy.sum(axis=1), day.active)


def test_it_starts_as_adjusted_and_empty_slots_teach_it_nothing():
    day = random_scenario(np.random.default_rng(0), 60, 20, mm.Network.hexagonal(rings=2))
    late = mm.Scenario(np.vstack([np.full((500, 20), -1), day.cells]), day.network)
    online, adjusted = (mm.simulate(day, p, servers=6).hosts for p in ("online", "adjusted"))
    np.testing.assert_array_equal(online[:31], adjusted[:31])
    assert (online != adjusted).any()
    np.testing.assert_array_equal(mm.simulate(late, "online", servers=6).hosts[500:], online)


@pytest.mark.filterwarnings("ignore:neighbouring base stations")
def test_it_learns_a_commute_that_the_papers_policy_follows_in_vain():
    road = mm.Network([(0, 0), (5000, 0)], [[0, 5], [5, 0]])
    commute = mm.Scenario(np.tile([0] * 8 + [1] * 2, 40)[:, None], road)
    online, paper = (mm.simulate(commute, policy) for policy in ("online", "proposed"))
    assert online.slots["migrations"][200:].sum() == 0 < paper.slots["migrations"][200:].sum()
    assert online.mean_cost < paper.mean_cost


def test_a_large_network_is_refused_in_the_first_slot():
    control = mm.Controller(mm.Network.hexagonal(rings=20), users=1, servers=800)
    control.observe([0])
    with pytest.raises(ValueError, match=r"at most 1,000,000 pairs.* 1,261 times 800"):
        control.act("online")


@pytest.mark.parametrize(("layout", "saving"), [("hexagonal", 0.084), ("towers", 0.056)])
def test_its_saving_on_the_papers_day(real, layout, saving):
    day = mm.datasets.taxi_day(layout)
    assert mm.simulate(day, "online").mean_cost <= (1 - saving) * mm.simulate(day).mean_cost

import itertools

import numpy as np
import plain
import pytest
from cases import NAMED, B, C, halfway, random_scenario, tight_settings

import mecmdp as mm


def most_on_one_server(hosts):
    return max(np.bincount(row[row >= 0], minlength=1).max() for row in hosts)


@pytest.mark.parametrize("policy", NAMED)
@pytest.mark.parametrize("seed", range(60))
def test_same_placements_as_the_plain_simulator(policy, seed):
    rng = np.random.default_rng(seed)
    scenario = random_scenario(rng)
    settings = tight_settings(rng, scenario) | {
        "max_distance": int(rng.choice([1, 2, 3, 10])),
        "gamma": float(rng.choice([0, 0.9, 0.99])),
        "t_w": int(rng.choice([1, 4, 60])),
        "t_u": int(rng.choice([1, 1, 4])),
    }
    if seed % 3 == 0:
        settings["capacity_step"] = str(rng.choice(["greedy", "first-fit"]))
        settings["startup_cost"], settings["force_migration"] = rng.random(2) < 0.5
    elif seed % 10 == 1:
        settings["cost"] = lambda load: (mm.ExpCost(load - 0.2, 0.2, 1.7), mm.ExpCost(3, -2, 0.5))
    elif seed % 10 == 2:
        settings["cost"] = lambda load: (lambda x: (1 + load) * np.sqrt(x), lambda y: 0.4 * y)
    if callable(settings["cost"]):
        del settings["r_t"], settings["r_p"]  # they would have no effect
    result = mm.simulate(scenario, policy, **settings)
    hosts, costs = plain.simulate(scenario, policy, **settings)
    np.testing.assert_array_equal(result.hosts, hosts)
    np.testing.assert_allclose(result.slots["cost"], costs, rtol=1e-12, atol=1e-15)
    assert result.mean_cost == pytest.approx(costs[scenario.active > 0].mean())
    assert most_on_one_server(result.hosts) <= settings["capacity"]


@pytest.mark.parametrize("t_w", [1, 3, 1000])
def test_estimate_equals_the_plain_one(t_w):
    scenario = random_scenario(np.random.default_rng(t_w), slots=200)
    expected = plain.estimate_r(scenario.cells, len(scenario.network), t_w)
    np.testing.assert_allclose(mm.estimate_r(scenario, t_w), expected, rtol=1e-12)


def test_accounts_by_hand():
    scenario = mm.Scenario([[0, -1], [1, 0], [-1, -1], [4, -1]], mm.Network.hexagonal(rings=1))
    result = mm.simulate(scenario, "always", servers=[1, 0], cost=lambda load: (B, C))
    assert result.hosts.tolist() == [[0, -1], [1, 0], [-1, -1], [0, -1]]
    assert result.slots["migration_cost"].tolist() == pytest.approx([0, 0.6, 0, 0])
    assert result.slots["transmission_cost"].tolist() == pytest.approx([0, 0, 0, 0.2])
    assert result.slots["migrations"].tolist() == [0, 1, 0, 0]
    assert result.slots["r"].tolist() == pytest.approx([0, 1 / 6, 1 / 24, 1 / 24])
    assert result.mean_cost == pytest.approx(0.8 / 3)


@pytest.mark.parametrize("policy", [*NAMED, halfway])
@pytest.mark.parametrize(
    "cells", [np.full((3, 2), -1), np.zeros((3, 2), int), np.zeros((1, 0), int)]
)
def test_nobody_active_or_nobody_moving(policy, cells):
    result = mm.simulate(mm.Scenario(cells, mm.Network.hexagonal(rings=1)), policy)
    assert result.mean_cost == 0
    assert not result.slots.isna().any(axis=None)


@pytest.mark.parametrize("step", ["greedy", "optimal"])
@pytest.mark.parametrize("policy", [*NAMED, halfway, "learned"])
@pytest.mark.parametrize("seed", range(4))
def test_the_future_changes_no_earlier_decision(policy, step, seed):
    rng = np.random.default_rng(seed)
    first = random_scenario(rng, slots=40)
    other, earlier = (random_scenario(rng, n, network=first.network) for n in (40, 400))
    second = mm.Scenario(np.vstack([first.cells[:20], other.cells[20:]]), first.network)
    policy = mm.LearnedPolicy.fit([earlier]) if policy == "learned" else policy
    settings = {"servers": 4, "capacity": 3, "r_p": 4, "m_max": 12, "capacity_step": step}
    a, b = (mm.simulate(scenario, policy, **settings).hosts for scenario in (first, second))
    np.testing.assert_array_equal(a[:20], b[:20])
    assert (a[20:] != b[20:]).any()


@pytest.mark.parametrize("seed", range(10))
def test_optimal_step_gives_myopic_the_cheapest_slot(seed):
    rng = np.random.default_rng(seed)
    network = mm.Network.hexagonal(rings=2)
    cells, servers = rng.integers(7, size=(6, 5)), [1, 9, 15]
    settings = {"servers": servers, "capacity": 2, "cost": lambda load: (B, C)}
    result = mm.simulate(mm.Scenario(cells, network), "myopic", capacity_step="optimal", **settings)
    every = np.array([x for x in itertools.product(servers, repeat=5) if np.bincount(x).max() <= 2])
    for t in range(1, 6):
        cost = B(network.distance[result.hosts[t - 1], every]) + C(
            network.distance[cells[t], every]
        )
        assert result.slots["cost"][t] == pytest.approx(cost.mean(axis=1).min())
    assert most_on_one_server(result.hosts) <= 2


@pytest.mark.parametrize("policy", NAMED)
def test_optimal_step_changes_nothing_where_there_is_room(policy, town):
    a, b = (
        mm.simulate(town[0], policy, capacity=None, capacity_step=s) for s in ("greedy", "optimal")
    )
    np.testing.assert_array_equal(a.hosts, b.hosts)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"policy": "best"}, "'proposed'"),
        ({"servers": 8}, "servers"),
        ({"servers": [1, 1]}, "repeats"),
        ({"servers": [7]}, "servers"),
        ({"servers": 1, "capacity": 1}, "slot 1 has 2 active users"),
        ({"capacity": 0}, "capacity"),
        ({"cost": "linear"}, "'non-constant'"),
        ({"cost": lambda load: B}, r"\(migration, transmission\)"),
        ({"r_t": 1}, "r_t"),
        ({"gamma": 1}, "gamma"),
        ({"t_u": 0}, "t_u"),
        ({"r": [0.1]}, "r must"),
        ({"m_max": 1}, "m_max"),
        ({"startup_cost": "false"}, "startup_cost"),
        ({"capacity_step": "best"}, "capacity_step"),
    ],
)
def test_bad_settings(settings, cause):
    with pytest.raises(ValueError, match=cause):
        mm.simulate(mm.Scenario([[0, -1], [1, 0]], mm.Network.hexagonal(rings=1)), **settings)

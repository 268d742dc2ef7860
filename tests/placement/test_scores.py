"""Scores alone decide a run: not who computed them, and not a constant in them all."""

import numpy as np
import pytest
from cases import (
    NAMED,
    any_settings,
    assert_same_run,
    halfway,
    random_graph,
    random_scenario,
    threshold,
)

import mecmdp as mm

ROAD = mm.Network([(500 * i, 0) for i in range(5)], abs(np.arange(5)[:, None] - np.arange(5)))


@pytest.mark.parametrize("seed", range(24))
def test_scores_place_as_their_policy_and_a_constant_changes_nothing(seed):
    rng = np.random.default_rng(seed)
    network = random_graph(rng) if seed % 3 == 0 else None
    if seed % 6 == 0:  # so that the nearest server in metres is not the cheapest
        network = mm.Network(network.xy, network.distance, aim="metres")
    day = random_scenario(rng, slots=12, users=25, network=network)
    settings = any_settings(rng, day)
    for policy in [*NAMED, halfway, threshold]:
        direct = mm.simulate(day, policy, **settings)
        runs = [
            mm.simulate(day, lambda slot, p=policy, c=c: slot.scores(p) + c, **settings)
            for c in (0, 1, -37.3)
        ]
        assert_same_run(direct, runs[0], policy, settings)
        for shifted in runs[1:]:
            np.testing.assert_array_equal(shifted.hosts, runs[0].hosts)


@pytest.mark.parametrize("step", ["greedy", "optimal"])
def test_among_last_resorts_the_cheapest_is_taken(step):
    scores = [[np.inf] * 4 + [0]] * 2
    result = mm.simulate(
        mm.Scenario([[4, 4]], ROAD), lambda _: scores, capacity=1, capacity_step=step
    )
    assert sorted(result.hosts[0]) == [3, 4]


@pytest.mark.parametrize(("capacity", "cost"), [(10, 1.650), (6, 2.007)])
def test_the_papers_policy_plus_1_on_the_towers(real, capacity, cost):
    day = real.taxi_day("towers")
    result = mm.simulate(day, lambda slot: slot.scores("proposed") + 1, capacity=capacity)
    np.testing.assert_array_equal(result.hosts, mm.simulate(day, capacity=capacity).hosts)
    assert result.mean_cost == pytest.approx(cost, abs=5e-4)


@pytest.mark.parametrize("seed", range(12))
def test_the_papers_policy_with_a_limit_of_its_own(seed):
    rng = np.random.default_rng(seed)
    day, n = random_scenario(rng), int(rng.choice([1, 2, 4, 30]))
    settings = any_settings(rng, day) | {"capacity_step": "greedy"}
    policy, expected = (
        mm.policies.Proposed(max_distance=n),
        mm.simulate(day, **settings | {"max_distance": n}),
    )
    for each in (policy, lambda slot: slot.scores(policy)):
        np.testing.assert_array_equal(mm.simulate(day, each, **settings).hosts, expected.hosts)
    assert (policy.name, mm.policies.Proposed().name) == (f"proposed(max_distance={n})", "proposed")

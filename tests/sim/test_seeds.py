"""Policies that draw at random: the setting `seed`, `slot.rng`, and repeats in `compare`."""

import numpy as np
import pandas as pd
import pytest
from cases import random_scenario
from scipy import stats

import mecmdp as mm

DAY = random_scenario(np.random.default_rng(0), 30, network=mm.Network.hexagonal(rings=2))


def epsilon_greedy(slot):
    scores = slot.scores("proposed")
    explores = slot.rng.random(len(slot.users)) < 0.2
    scores[explores] = slot.rng.random(scores[explores].shape)
    return scores


def draws(day, seed, each_slot=1):
    seen = {}

    def record(slot):
        seen[slot.index] = slot.rng.random(each_slot)[0]
        return slot.nearest

    mm.simulate(day, record, seed=seed)
    return seen


def test_the_generator_depends_only_on_the_seed_and_the_slot():
    ours, crowd = draws(DAY, 1), mm.Scenario(np.zeros((30, 2), int), DAY.network)
    assert ours.items() <= draws(crowd, 1, each_slot=9).items()
    numbers = [n for seed in (0, 1, 2**70, 2**70 + 1) for n in draws(crowd, seed).values()]
    assert len(set(numbers)) == len(numbers)


@pytest.mark.parametrize("workers", [1, 2])
def test_a_sweeps_repeats_differ_and_equal_those_of_simulate(workers):
    table = mm.sweep(DAY, epsilon_greedy, seed=range(5), n_jobs=workers, progress=False)
    alone = [mm.simulate(DAY, epsilon_greedy, seed=seed).mean_cost for seed in range(5)]
    assert table["mean_cost"].tolist() == alone and len(set(alone)) == 5


def test_a_controller_draws_as_simulate_does_whatever_was_looked_at_first():
    control = mm.Controller(DAY.network, 12, m_max=DAY.active.max(), seed=3)
    for cells in DAY.cells:
        control.observe(cells).scores(epsilon_greedy)
        control.act(epsilon_greedy)
    wrapped = mm.simulate(DAY, lambda slot: slot.scores(epsilon_greedy), seed=3)
    for result in (control.result(), wrapped):
        np.testing.assert_array_equal(result.hosts, mm.simulate(DAY, epsilon_greedy, seed=3).hosts)


@pytest.mark.parametrize("seed", [-1, 0.5, None, "a", np.random.default_rng(0)])
def test_a_seed_is_a_whole_number(seed):
    with pytest.raises(ValueError, match="seed must be a whole number"):
        mm.simulate(DAY, seed=seed)


@pytest.mark.parametrize("days", [1, 3])
def test_compare_takes_seeds_as_repeats(days):
    costs = np.random.default_rng(0).uniform(1, 2, (days, 4, 2))  # by day, seed and policy
    levels = {"scenario": range(days), "seed": range(4), "policy": ["proposed", "mine"]}
    index = pd.MultiIndex.from_product(levels.values(), names=levels)
    found = mm.compare(pd.DataFrame({"mean_cost": costs.ravel()}, index).reset_index())
    pairs = costs[0] if days == 1 else costs.mean(axis=1)
    percent = 100 * (pairs[:, 1] / pairs[:, 0] - 1)
    expected = [percent.mean(), *stats.ttest_1samp(percent, 0).confidence_interval(), len(pairs)]
    assert list(found) == ["policy", "percent", "low", "high", "n", "mean"]
    assert found.iloc[1, 1:].tolist() == pytest.approx([*expected, costs[..., 1].mean()])

"""The real day against numbers from outside this project."""

import os
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import plain
import pytest

import mecmdp as mm
from kit import published, released

POLICIES = ["never", "always", "myopic", "proposed"]


@pytest.fixture(scope="module")
def authors():
    if (found := released.Authors()).synthetic:
        pytest.skip("needs the authors' .mat file: run `make data`, or set MECMDP_DATA")
    return found


@cache
def fitted(real, layout):
    before = real.taxi_day(layout, -1)
    return mm.LearnedPolicy.fit(mm.Scenario(before.cells[:-1], before.network))


@pytest.mark.parametrize(
    ("layout", "cost", "expected", "bound", "r"),
    [
        ("hexagonal", "non-constant", [1.2379, 1.2674, 1.2454, 0.9491], 0.7087, 0.1007),
        ("hexagonal", "constant", [2.1671, 2.2569, 2.136, 1.846], 1.8216, 0.1007),
        ("towers", "non-constant", [1.2134, 1.0845, 1.1925, 0.8724], 0.7079, 0.079),
        ("towers", "constant", [2.079, 1.7753, 2.0314, 1.582], 1.5386, 0.079),
    ],
)
def test_the_papers_day_against_a_separate_implementation(real, layout, cost, expected, bound, r):
    day = real.taxi_day(layout)
    results = [mm.simulate(day, policy, cost=cost) for policy in POLICIES]
    assert [result.mean_cost for result in results] == pytest.approx(expected, rel=0.01)
    assert mm.clairvoyant_bound(day, cost=cost) == pytest.approx(bound, rel=0.01)
    assert results[0].slots["r"].mean() == pytest.approx(r, rel=0.01)
    assert (day.active.min(), day.active.max()) == (157, 425)


def test_a_day_with_an_outage_against_the_plain_simulator(real):
    day = real.taxi_day("towers", -2)
    assert (day.active == 0).any()
    result, (hosts, costs) = mm.simulate(day), plain.simulate(day, "proposed")
    np.testing.assert_array_equal(result.hosts, hosts)
    np.testing.assert_allclose(result.slots["cost"], costs)


@pytest.mark.parametrize(("layout", "saving"), [("hexagonal", 0.06), ("towers", 0.03)])
def test_learned_policy_on_the_next_day(real, layout, saving):
    day, policy = real.taxi_day(layout), fitted(real, layout)
    for cost, most in (("non-constant", 1 - saving), ("constant", 1.005)):
        learned, paper = (mm.simulate(day, p, cost=cost).mean_cost for p in (policy, "proposed"))
        assert mm.clairvoyant_bound(day, cost=cost) < learned <= most * paper


@pytest.mark.parametrize(
    ("layout", "capacity", "papers", "most", "least"),
    [
        ("towers", 20, 1.145, 1.065, 0.935),
        ("towers", 10, 1.650, 1.390, 1.245),
        ("hexagonal", 10, 1.072, 0.955, 0.785),
    ],
)
def test_tight_capacity_against_a_separate_prototype(real, layout, capacity, papers, most, least):
    day, policy = real.taxi_day(layout), fitted(real, layout)
    assert mm.simulate(day, capacity=capacity).mean_cost == pytest.approx(papers, abs=5e-4)
    learned = mm.simulate(day, policy, capacity=capacity, capacity_step="optimal").mean_cost
    assert least <= mm.clairvoyant_bound(day, capacity=capacity) < learned <= most


@pytest.mark.parametrize(("layout", "without_rents"), [("hexagonal", 0.85423), ("towers", 0.83042)])
def test_learned_policy_with_the_greedy_step_at_every_capacity(real, layout, without_rents):
    day, policy = real.taxi_day(layout), fitted(real, layout)
    for capacity in (10, 20, 30, 50, 70, 100, 150, 200):
        ours, papers = (
            mm.simulate(day, p, capacity=capacity).mean_cost for p in (policy, "proposed")
        )
        assert ours < papers and (capacity != 50 or ours <= without_rents)


@pytest.mark.parametrize("by_the_text", [0, 1])
def test_the_released_codes_means(authors, by_the_text):
    found = authors.mean_costs(released.CHOICES[by_the_text:])[POLICIES]
    np.testing.assert_allclose(found, released.REFERENCE.iloc[by_the_text], rtol=0, atol=2e-4)


@pytest.mark.parametrize("policy", ["never", "always"])
def test_the_released_codes_every_slot(authors, policy):
    if not (folder := os.environ.get("MECMDP_REFERENCE")):
        pytest.skip("needs MECMDP_REFERENCE, a folder with the code's released_code_slots.csv")
    expected = pd.read_csv(Path(folder, "released_code_slots.csv"))[policy]
    scenario, options = authors.setup()
    whole_day = mm.Scenario(authors.day.cells, scenario.network)  # these policies need no r
    result = mm.simulate(whole_day, policy, **options | {"r": None})
    np.testing.assert_allclose(result.slots["cost"], expected, rtol=0, atol=1e-8)


def test_the_published_setting_gives_the_published_fig_8_slot_by_slot(real):
    table = released.Authors("hexagonal").sweep()
    ours = table.pivot(index="slot", columns="policy", values="mean_cost")
    theirs = published.values("fig08", "slot")
    assert (ours.mean() / theirs.mean() - 1).abs().max() < 0.01
    assert ours.diff().corrwith(theirs.diff()).min() > 0.9

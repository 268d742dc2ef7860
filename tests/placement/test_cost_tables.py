"""The tables of a run's costs, and what is read off them."""

from dataclasses import replace

import numpy as np
import plain
import pytest
from cases import B, C, random_scenario

import mecmdp as mm
from mecmdp._placement.cost_model import CostModel

DAY = random_scenario(np.random.default_rng(2), 40, network=mm.Network.hexagonal(rings=3))


def tables(cost):
    return CostModel(cost, 1.5, 1.5, m_max=1, reach=20, startup_cost=True).at(np.array([0.0, 1]))


@pytest.mark.parametrize(
    ("cost", "expected"),
    [
        ("non-constant", [[-1, 0.8], [-3, 0.8]]),
        ("constant", [[0, 1], [0, 1]]),
        (lambda load: (B, mm.ExpCost(1, 0.5 + load, 3)), [[0.5, 3], [1.5, 3]]),
    ],
)
def test_the_closed_forms_parameters_are_read_off_the_table(cost, expected):
    np.testing.assert_allclose(tables(cost).growth, expected)


@pytest.mark.parametrize("policy", ["proposed", "adjusted"])
@pytest.mark.parametrize("change", [lambda c: 0.4 * c, np.sqrt])
def test_a_changed_table_is_solved_as_it_stands(change, policy, monkeypatch):
    def at(self, loads, papers=CostModel.at):
        costs = papers(self, loads)
        return replace(costs, transmission=change(costs.transmission))

    def same(load):
        b, c = plain.paper_costs("non-constant", 1.5, 1.5)(load)
        return b, lambda y: change(c(y))

    monkeypatch.setattr(CostModel, "at", at)
    hosts, _ = plain.simulate(DAY, policy, servers=12, cost=same)
    np.testing.assert_array_equal(mm.simulate(DAY, policy, servers=12).hosts, hosts)


def test_a_cost_that_is_exponential_at_only_some_loads():
    def cost(load):
        return B, C if load < 0.9 else np.sqrt

    assert tables(cost).growth is None
    hosts, _ = plain.simulate(DAY, "proposed", servers=12, cost=cost)
    np.testing.assert_array_equal(mm.simulate(DAY, servers=12, cost=cost).hosts, hosts)


@pytest.mark.parametrize(("b", "fee"), [(mm.ExpCost(5, -2, 0.5), 3), (lambda x: 4 * x, 4)])
def test_a_new_service_pays_the_fixed_part_or_else_one_step(b, fee):
    once = mm.Scenario([[0]], DAY.network)
    settings = {"servers": 37, "cost": lambda load: (b, C), "startup_cost": True}
    assert mm.simulate(once, **settings).mean_cost == pytest.approx(fee)
    assert plain.simulate(once, "proposed", **settings)[1] == pytest.approx([fee])


def test_a_move_between_two_servers_at_distance_0_is_a_migration():
    twins = mm.Scenario([[0], [1], [1]], mm.Network([(0, 0), (10, 0)], np.zeros((2, 2))))
    result = mm.simulate(twins, "always")
    assert result.slots["migrations"].tolist() == result.services["migrated"].tolist() == [0, 1, 0]

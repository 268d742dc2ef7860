"""Unequal servers and outages, the exact step, the bound with capacity, and rents."""

import copy
import dataclasses

import numpy as np
import plain
import pytest
from cases import NAMED, halfway, random_capacity, random_graph, random_scenario, tight_settings
from scipy import sparse
from scipy.optimize import LinearConstraint, linear_sum_assignment, milp

import mecmdp as mm
from mecmdp._placement.assignment import assign


@pytest.mark.parametrize("policy", NAMED)
@pytest.mark.parametrize("seed", range(30))
def test_unequal_servers_and_graphs_against_the_plain_simulator(policy, seed):
    rng = np.random.default_rng(seed)
    scenario = random_scenario(rng, network=random_graph(rng) if seed % 3 == 0 else None)
    settings = tight_settings(rng, scenario) | {
        "max_distance": int(rng.choice([1, 2, 10])),
        "capacity_step": str(rng.choice(["greedy", "greedy", "first-fit"])),
    }
    settings["capacity"] = random_capacity(rng, scenario, settings["servers"], by_slot=seed % 2)
    result = mm.simulate(scenario, policy, **settings)
    hosts, costs = plain.simulate(scenario, policy, **settings)
    np.testing.assert_array_equal(result.hosts, hosts)
    np.testing.assert_allclose(result.slots["cost"], costs, rtol=1e-12, atol=1e-15)


@pytest.mark.parametrize("policy", NAMED)
def test_a_crowd_on_one_server_against_the_plain_simulator(policy):
    cells = np.random.default_rng(0).choice(7, (4, 400), p=[0.7] + [0.05] * 6)
    crowd = mm.Scenario(cells, mm.Network.hexagonal(rings=2))
    hosts = mm.simulate(crowd, policy, servers=10, capacity=42, max_distance=2).hosts
    expected = plain.simulate(crowd, policy, servers=10, capacity=42, max_distance=2)[0]
    np.testing.assert_array_equal(hosts, expected)


@pytest.mark.parametrize("step", ["greedy", "first-fit", "optimal"])
@pytest.mark.parametrize("seed", range(6))
def test_no_policy_or_step_overfills_a_server(step, seed):
    rng = np.random.default_rng(seed)
    scenario = random_scenario(rng)
    seats = random_capacity(rng, scenario, 4, by_slot=seed % 2)
    for policy in [*NAMED, halfway, mm.LearnedPolicy.fit(scenario)]:
        result = mm.simulate(scenario, policy, servers=4, capacity=seats, capacity_step=step)
        assert (result.occupancy <= seats).all()
        assert (result.occupancy.sum(axis=1) == scenario.active).all()


def test_an_outage_evicts_and_charges_for_the_move():
    resting, seen = mm.Scenario([[0]] * 3, mm.Network.hexagonal(rings=1)), []
    settings = {"servers": [0, 1], "capacity": [[1, 1], [0, 1], [1, 1]]}
    result = mm.simulate(resting, "never", **settings)
    assert result.hosts.ravel().tolist() == [0, 1, 1]
    assert result.slots["migration_cost"].tolist() == pytest.approx([0, 3.6, 0])
    for capacity in (settings["capacity"], 7):
        mm.simulate(
            resting,
            lambda slot: seen.append(slot.capacity) or halfway(slot),
            **settings | {"capacity": capacity},
        )
    assert seen[1].tolist() == [0, 1] and seen[1].base is None and type(seen[-1]) is int


@pytest.mark.parametrize(
    ("capacity", "cause"),
    [
        ([1, 1, 1], r"shape \(2,\) or \(slots, 2\)"),
        ([[1, 1]] * 3, "3 rows for 2 slots"),
        ([1, -1], r"capacity\[1\] is -1"),
        ([1.5, 1], "whole numbers"),
        ([[1, 0], [0, 0]], "slot 1 has 1 active users"),
    ],
)
def test_bad_capacities(capacity, cause):
    scenario = mm.Scenario([[0], [1]], mm.Network.hexagonal(rings=1))
    for run in (mm.simulate, mm.clairvoyant_bound):
        with pytest.raises(ValueError, match=cause):
            run(scenario, servers=2, capacity=capacity)


def test_stations_in_one_place_aim_by_their_distances():
    road = mm.Network(np.zeros((3, 2)), [[0, 1, 2], [1, 0, 1], [2, 1, 0]])
    assert mm.simulate(mm.Scenario([[2], [1]], road), "always").hosts.ravel().tolist() == [2, 1]


@pytest.mark.parametrize("seed", range(60))
def test_exact_step_equals_scipys_assignment_from_any_prices(seed):
    rng = np.random.default_rng(seed)
    k = int(rng.integers(2, 14))
    prices = rng.exponential(10.0 ** rng.integers(-1, 20), k) * rng.integers(2, size=k)
    for _ in range(6):  # each round starts from the prices that the last one left
        users = int(rng.integers(1, 60))
        seats = rng.multinomial(users + rng.choice([0, 2, 30]), rng.dirichlet(np.ones(k)))
        scores = rng.integers(0, 5, (users, k)) + rng.exponential(size=k) * rng.integers(2)
        scores += rng.normal(size=(users, k)) * (seed % 2)
        server = assign(scores, rng.integers(k, size=users), seats, prices)
        by_seat = scores[:, np.repeat(np.arange(k), seats)]
        load = np.bincount(server, minlength=k)
        assert (load <= seats).all() and not prices[load < seats].any()
        best = by_seat[linear_sum_assignment(by_seat)].sum()
        assert scores[range(users), server].sum() == pytest.approx(best, abs=1e-9)


def integer_optimum(scenario, servers, seats):
    """The least mean cost. A variable is one user's move from server i to j in one slot."""
    cells, distance, active, k = scenario.cells, scenario.network.distance, scenario.active, 3
    index = {(t, user): n for n, (t, user) in enumerate(np.argwhere(cells >= 0).tolist())}
    cost = np.zeros((len(index), k, k))
    rows, low, high = [], [], []

    def constrain(row, least, most):
        rows.append(sparse.csr_array(row.reshape(1, -1)))
        low.append(least)
        high.append(most)

    for (t, user), n in index.items():
        b, c = plain.paper_costs("non-constant", 1.5, 1.5)(active[t] / active.max())
        cost[n] = c(distance[cells[t, user], servers]) / active[t]
        row = np.zeros_like(cost)
        row[n] = 1
        constrain(row, 1, 1)
        if (t - 1, user) in index:
            cost[n] += b(distance[np.ix_(servers, servers)]) / active[t]
            for i in range(k):
                row = np.zeros_like(cost)
                row[n, i, :], row[index[t - 1, user], :, i] = 1, -1
                constrain(row, 0, 0)
    for t, j in np.ndindex(len(cells), k):
        row = np.zeros_like(cost)
        row[[n for (slot, _), n in index.items() if slot == t], :, j] = 1
        constrain(row, 0, np.broadcast_to(seats, (len(cells), k))[t, j])
    limits = LinearConstraint(sparse.vstack(rows), low, high)
    best = milp(cost.ravel(), constraints=limits, integrality=1, options={"mip_rel_gap": 0})
    return best.fun / np.count_nonzero(active)


def test_bound_against_the_integer_programme():
    shares = []
    for seed in range(24):
        rng = np.random.default_rng(seed)
        scenario = random_scenario(rng, slots=8, users=6, network=mm.Network.hexagonal(rings=2))
        servers = np.sort(rng.choice(19, 3, replace=False))
        seats = random_capacity(rng, scenario, 3, by_slot=seed % 3 == 2) if seed % 3 else 2
        best = integer_optimum(scenario, servers, seats)
        bounds = [
            mm.clairvoyant_bound(scenario, servers=servers, capacity=seats, steps=steps)
            for steps in (0, 1, 5, 40, 400)
        ]
        assert max(bounds) <= best + 1e-9
        shares.append(np.array(bounds) / best)
    print("mean", np.mean(shares, axis=0).round(4), "least", np.min(shares, axis=0).round(4))
    free, *_, default, long = np.mean(shares, axis=0)
    assert free < 0.9 and default > 0.97 and long > 0.99


def test_rents_pay_where_seats_are_scarce_and_unequal(town):
    seats = np.tile([1, 4], 15)
    settings = {"servers": 30, "capacity": seats}
    priced, plain_mdp = (mm.LearnedPolicy.fit(town[:2], rents=flag) for flag in (True, False))
    greedy, optimal = (
        mm.simulate(town[2], priced, capacity_step=step, **settings)
        for step in ("greedy", "optimal")
    )
    np.testing.assert_array_equal(greedy.hosts, optimal.hosts)
    for other in (plain_mdp, "proposed"):
        rival = mm.simulate(town[2], other, capacity_step="optimal", **settings)
        assert greedy.mean_cost < rival.mean_cost


def test_learned_policy_needs_only_a_slots_public_names(town):
    class PublicView:
        def __init__(self, slot):
            self.__slot = slot

        def __getattr__(self, name):
            assert not name.startswith("_")
            return getattr(self.__slot, name)

    day = mm.Scenario(town[1].cells[500:600], town[1].network)
    policy = mm.LearnedPolicy.fit(town[0])
    twin = copy.deepcopy(policy)

    def asked_twice(slot):
        view = PublicView(dataclasses.replace(slot))
        twin(view)
        return twin(view)

    hosts = [
        mm.simulate(day, p, servers=30, capacity=2).hosts for p in (policy, asked_twice, policy)
    ]
    np.testing.assert_array_equal(hosts[0], hosts[1])
    np.testing.assert_array_equal(hosts[0], hosts[2])

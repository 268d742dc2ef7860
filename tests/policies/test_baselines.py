"""The four baselines, against the plain functions that define them."""

import numpy as np
import pytest
from cases import any_settings, assert_same_run, random_graph, random_scenario

import mecmdp as mm
from mecmdp.policies import Lazy, Lyapunov, Threshold, Weighted


def plain_lazy(patience):
    regrets = {}

    def policy(slot):
        (b, c), distance, answer = slot.costs_at(slot.load), slot.network.distance, []
        for user, cell, host, near in zip(
            slot.users, slot.cells, slot.hosts, slot.nearest, strict=True
        ):
            regret = regrets.get(user, 0) + c[distance[cell, host]] - c[distance[cell, near]]
            move = host < 0 or regret >= patience * b[distance[host, near]] - 1e-9
            regrets[user] = 0 if move else max(regret, 0)
            answer.append(near if move else host)
        return answer

    return policy


@pytest.mark.parametrize("seed", range(60))
def test_each_places_as_its_plain_function(seed):
    rng = np.random.default_rng(seed)
    day = random_scenario(rng, network=random_graph(rng) if seed % 4 == 0 else None)
    settings, number = any_settings(rng, day), rng.choice([0, 0.5, 1, 2, 4])
    plain = {
        Threshold: lambda slot: np.where(slot.distance >= number, slot.nearest, slot.hosts),
        Weighted: lambda slot: slot.migration_cost + number * slot.transmission_cost,
        Lazy: plain_lazy(number),
    }
    for cls, function in plain.items():
        ours, theirs = (mm.simulate(day, each, **settings) for each in (cls(number), function))
        assert_same_run(ours, theirs, cls(number), settings)


@pytest.mark.parametrize("seed", range(10))
def test_lyapunovs_queue_is_that_of_the_runs_own_accounts(seed):
    rng = np.random.default_rng(seed)
    day = random_scenario(rng)
    settings = any_settings(rng, day)
    result = mm.simulate(day, Lyapunov(0.1), **settings)
    queues = [0]
    for users, paid in result.slots[["users", "migration_cost"]].to_numpy():
        queues.append(max(queues[-1] + paid - 0.1, 0) if users else queues[-1])

    def replay(slot):
        return queues[slot.index] / 10 * slot.migration_cost + slot.transmission_cost

    np.testing.assert_array_equal(mm.simulate(day, replay, **settings).hosts, result.hosts)


@pytest.mark.parametrize("step", ["greedy", "optimal"])
@pytest.mark.parametrize("budget", [0.15, pytest.param(0.3, marks=pytest.mark.slow)])
def test_lyapunov_spends_a_binding_budget_under_tight_capacity(budget, step):
    trace, towers = mm.synthetic_city(cabs=100)
    day = mm.Scenario.from_trace(trace, mm.Network.from_towers(towers))
    tight = {"capacity": 2, "capacity_step": step}
    assert mm.simulate(day, Lyapunov(10), **tight).slots["migration_cost"].mean() > 1.2 * budget
    result = mm.simulate(day, Lyapunov(budget), **tight)
    assert result.overruled > 0.1
    assert result.slots["migration_cost"].mean() == pytest.approx(budget, rel=0.05)


@pytest.mark.parametrize("cls", [Threshold, Weighted, Lyapunov, Lazy])
@pytest.mark.parametrize("wrong", [-1, np.nan, "3", None])
def test_a_bad_parameter_is_refused_by_name(cls, wrong):
    with pytest.raises(ValueError, match=r"^(k|omega|budget|patience) must be"):
        cls(wrong)


def test_a_name_shows_the_parameter():
    names = [p.name for p in (Threshold(3), Weighted(4.0), Lyapunov(0.25), Lazy(np.float64(1)))]
    assert names == [
        "threshold(k=3)",
        "weighted(omega=4)",
        "lyapunov(budget=0.25)",
        "lazy(patience=1)",
    ]


def test_lazy_saves_up_no_credit_while_its_service_is_better_than_the_nearest_server():
    # In metres server 2 is the nearest to base station 1, but in hops server 0 is.
    road = mm.Network([(0, 0), (900, 0), (1000, 0)], [[0, 1, 4], [1, 0, 3], [4, 3, 0]])
    day = mm.Scenario([[0], *[[1]] * 20, [2], [2], [2]], road)
    result = mm.simulate(day, mm.policies.Lazy(0.5), servers=[0, 2])
    assert result.hosts.ravel().tolist()[-4:] == [0, 0, 2, 2]

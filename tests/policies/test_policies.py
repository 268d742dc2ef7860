"""Users' own policies, the learned one, and the bound below them all."""

import itertools
import pickle

import numpy as np
import plain
import pytest
from cases import NAMED, halfway, random_scenario, tight_settings

import mecmdp as mm
from mecmdp.policies._mobility import MEMORY, Mobility


@pytest.mark.parametrize("seed", range(10))
def test_own_policy_can_repeat_a_named_one(seed):
    def follow(slot):
        xy = slot.network.xy
        return np.linalg.norm(xy[slot.cells, None] - xy[slot.servers], axis=2)

    rng = np.random.default_rng(seed)
    scenario = random_scenario(rng)
    settings = tight_settings(rng, scenario)
    own, named = (mm.simulate(scenario, policy, **settings) for policy in (follow, "always"))
    np.testing.assert_array_equal(own.hosts, named.hosts)
    assert own.policy == "follow"


@pytest.mark.parametrize("t_u", [1, 3])
def test_a_slots_r_is_the_estimate_of_the_last_update(t_u):
    scenario, seen = random_scenario(np.random.default_rng(1)), {}

    def spy(slot):
        seen[slot.index] = slot.r
        return slot.nearest

    mm.simulate(scenario, spy, capacity=None, t_u=t_u)
    last_updates = [t - t % t_u for t in seen]
    assert len(set(seen.values())) > 2
    assert list(seen.values()) == pytest.approx(mm.estimate_r(scenario)[last_updates])


def test_slot_shows_the_true_costs_and_no_future():
    scenario, seen = random_scenario(np.random.default_rng(1)), []

    def spy(slot):
        assert not slot.history.base[slot.index + 1 :].any()
        seen.append(slot)
        return halfway(slot)

    result = mm.simulate(scenario, spy, capacity=None, startup_cost=True)
    assert [slot.index for slot in seen] == np.flatnonzero(scenario.active).tolist()
    for slot in seen:
        np.testing.assert_array_equal(slot.history, scenario.cells[: slot.index + 1])
        chosen = np.searchsorted(slot.servers, result.hosts[slot.index, slot.users])
        cost = (slot.migration_cost + slot.transmission_cost)[range(len(chosen)), chosen]
        assert cost.mean() == pytest.approx(result.slots["cost"][slot.index])


@pytest.mark.parametrize("step", ["greedy", "optimal"])
def test_infinity_is_a_last_resort(step):
    scenario = mm.Scenario([[0, 0, 0]], mm.Network.hexagonal(rings=1))
    result = mm.simulate(
        scenario, lambda slot: [[np.inf, 5]] * 3, servers=[2, 4], capacity=2, capacity_step=step
    )
    assert sorted(result.hosts[0]) == [2, 4, 4]


@pytest.mark.parametrize(
    ("policy", "cause"),
    [
        (lambda slot: slot.migration_cost.T, r"slot 0 returned shape \(7, 2\).*\(2, 7\)"),
        (lambda slot: slot.migration_cost + np.nan, "NaN for user 0"),
        (lambda slot: None, "returned None"),
        (lambda slot: "far", "must return numbers"),
        (lambda slot: slot.hosts.fill(3), "read-only"),
    ],
)
def test_bad_policies(policy, cause):
    with pytest.raises(ValueError, match=cause):
        mm.simulate(mm.Scenario([[0, 1]], mm.Network.hexagonal(rings=1)), policy)


@pytest.mark.parametrize("seed", range(25))
def test_bound_equals_brute_force(seed):
    rng = np.random.default_rng(seed)
    scenario = random_scenario(rng, slots=5, users=2)
    cells, distance, active = scenario.cells, scenario.network.distance, scenario.active
    servers = rng.choice(len(distance), 3, replace=False)
    cost = ["constant", "non-constant", lambda load: (lambda x: load * x**2 / 9, abs)][seed % 3]
    costs_at = cost if callable(cost) else plain.paper_costs(cost, 1.2, 8)
    plans = np.array(list(itertools.product(servers, repeat=int(active.sum()))))
    hosts = np.zeros((len(plans), *cells.shape), int)
    hosts[:, cells >= 0] = plans
    total = np.zeros(len(plans))
    for t, user in np.argwhere(cells >= 0):
        b, c = costs_at(active[t] / active.max())
        total += c(distance[cells[t, user], hosts[:, t, user]]) / active[t]
        if t and cells[t - 1, user] >= 0:
            total += b(distance[hosts[:, t - 1, user], hosts[:, t, user]]) / active[t]
    resources = {} if callable(cost) else {"r_t": 1.2, "r_p": 8}
    bound = mm.clairvoyant_bound(scenario, servers=servers, cost=cost, **resources)
    assert bound == pytest.approx(total.min() / np.count_nonzero(active))


@pytest.mark.parametrize("seed", range(12))
def test_no_policy_is_below_the_bound(seed):
    rng = np.random.default_rng(seed)
    scenario = random_scenario(rng)
    settings = tight_settings(rng, scenario)
    capacity = settings.pop("capacity")
    bound = mm.clairvoyant_bound(scenario, **settings)
    tight = mm.clairvoyant_bound(scenario, capacity=capacity, **settings)
    assert tight >= bound
    for policy in [*NAMED, halfway, mm.LearnedPolicy.fit(scenario)]:
        for room, step in ((None, "greedy"), (capacity, "greedy"), (capacity, "optimal")):
            result = mm.simulate(scenario, policy, capacity=room, capacity_step=step, **settings)
            assert result.mean_cost >= (bound if room is None else tight) - 1e-12


@pytest.mark.filterwarnings("ignore:neighbouring base stations")
def test_learned_policy_anticipates_a_commute_and_reaches_the_bound():
    # Users rest at one end of a road for 8 slots, and briefly visit the other.
    road = mm.Network([(0, 0), (5000, 0)], [[0, 5], [5, 0]])
    day = mm.Scenario(np.tile([0] * 8 + [1] * 2, 30)[:, None].repeat(4, axis=1), road)
    learned = mm.simulate(day, mm.LearnedPolicy.fit([day]))
    assert learned.mean_cost == pytest.approx(mm.clairvoyant_bound(day))
    assert learned.mean_cost < 0.6 * mm.simulate(day, "proposed").mean_cost


def test_learned_policy_beats_the_papers_on_a_later_day(town):
    policy = mm.LearnedPolicy.fit(town[:2])
    result = mm.simulate(town[2], policy, servers=30)
    assert result.mean_cost < mm.simulate(town[2], servers=30).mean_cost
    mm.simulate(town[2], policy, servers=12, r_p=5)  # must not leave a trace in the policy
    again = mm.simulate(town[2], pickle.loads(pickle.dumps(policy)), servers=30)
    np.testing.assert_array_equal(again.hosts, result.hosts)


def test_mobility_is_a_markov_chain_with_a_short_memory(town):
    mobility, cells = Mobility(town[:1], detail=3), town[1].cells
    np.testing.assert_allclose(mobility.moves @ np.ones(mobility.end + 1), 1)
    for t in range(20, 1440, 7):
        past = cells[: t + 1, cells[t] >= 0]
        np.testing.assert_array_equal(mobility.states(past), mobility.states(past[-MEMORY:]))
        np.testing.assert_array_equal(mobility.station[mobility.states(past)], past[-1])


def test_learned_policy_refuses_other_networks_and_empty_days(town):
    elsewhere = mm.Scenario([[0], [1]], mm.Network.hexagonal(rings=1))
    with pytest.raises(ValueError, match="another network"):
        mm.simulate(elsewhere, mm.LearnedPolicy.fit(town[0]))
    with pytest.raises(ValueError, match="same network"):
        mm.LearnedPolicy.fit([town[0], elsewhere])
    with pytest.raises(ValueError, match="nothing to learn"):
        mm.LearnedPolicy.fit([])

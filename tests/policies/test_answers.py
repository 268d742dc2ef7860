"""Policies that answer with stations, and how often capacity overrules a policy."""

import numpy as np
import pytest
from cases import NAMED, any_settings, halfway, random_graph, random_scenario, threshold

import mecmdp as mm

ROAD = mm.Network([(500 * i, 0) for i in range(5)], abs(np.arange(5)[:, None] - np.arange(5)))


@pytest.mark.parametrize("seed", range(30))
def test_the_nearest_server_is_the_one_that_always_takes(seed):
    rng = np.random.default_rng(seed)
    day = random_scenario(rng, network=random_graph(rng) if seed % 3 == 0 else None)
    settings = any_settings(rng, day) | {"capacity": None}
    expected = mm.simulate(day, "always", **settings).hosts
    for policy in (lambda slot: slot.nearest, lambda slot: [-1] * len(slot.users)):
        np.testing.assert_array_equal(mm.simulate(day, policy, **settings).hosts, expected)


def test_distance_and_a_new_service_that_stays():
    seen = []

    def stay(slot):
        seen.append(slot.distance.tolist())
        return slot.hosts

    result = mm.simulate(mm.Scenario([[1, -1], [4, 3]], ROAD), stay, servers=[0, 4])
    assert seen == [[0], [4, 0]] and result.hosts.tolist() == [[0, -1], [0, 4]]


@pytest.mark.parametrize("step", ["greedy", "optimal"])
def test_a_full_choice_sends_a_service_to_the_nearest_server_with_room(step):
    day = mm.Scenario([[0, 4, 4]], ROAD)
    result = mm.simulate(day, lambda slot: [0, 0, 0], capacity=1, capacity_step=step)
    assert result.hosts[0, 0] == 0 and sorted(result.hosts[0, 1:]) == [3, 4]
    assert result.overruled == pytest.approx(2 / 3) and "overruled 67%" in repr(result)


@pytest.mark.parametrize("policy", [*NAMED, halfway, threshold])
@pytest.mark.parametrize("seed", range(10))
def test_overruled_counts_the_placements_that_were_not_the_first_choice(policy, seed):
    rng = np.random.default_rng(seed)
    day = random_scenario(rng)
    settings = any_settings(rng, day)
    control = mm.Controller(day.network, day.cells.shape[1], m_max=day.active.max(), **settings)
    others = 0
    for cells in day.cells:
        slot = control.observe(cells)
        wish = slot.scores(policy) if isinstance(policy, str) else policy(slot)
        if wish.ndim == 2:
            wish = slot.servers[(wish <= wish.min(axis=1, keepdims=True) + 1e-9).argmax(axis=1)]
        others += (
            control.act(policy).hosts[slot.users] != np.where(wish < 0, slot.nearest, wish)
        ).sum()
    expected = pytest.approx(others / day.active.sum())
    assert mm.simulate(day, policy, **settings).overruled == expected == control.result().overruled
    assert "overruled" not in repr(mm.simulate(day, policy, capacity=None))


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ([0, 2], "station 2 for user 2, and no server"),
        ([0, 99], "station 99 for user 2"),
        ([-2, 0], "station -2 for user 1"),
        ([0, 0.5], "station 0.5 for user 2"),
        ([0, np.nan], "station nan for user 2"),
        ([0], "none for user 2"),
        ([0, 0, 0], "too many"),
    ],
)
def test_a_wrong_station_names_the_slot_and_the_user(answer, cause):
    day = mm.Scenario([[-1, -1, -1], [-1, 0, 1]], ROAD)
    with pytest.raises(ValueError, match=f"in slot 1.*{cause}"):
        mm.simulate(day, lambda slot: answer, servers=[0, 4])

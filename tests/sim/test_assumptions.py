"""What the model assumes of its input is checked, and what is too large is refused at once."""

import tracemalloc

import numpy as np
import pandas as pd
import plain
import pytest
from cases import B, C, halfway, random_scenario
from scipy import sparse

import mecmdp as mm
from mecmdp.envs import MigrationEnv

HEXAGON = mm.Network.hexagonal(rings=3)
DAY = random_scenario(np.random.default_rng(0), network=HEXAGON)
any_unit = pytest.mark.filterwarnings("ignore:neighbouring base stations")


def scaled(day, factor):
    return mm.Scenario(day.cells, mm.Network(day.network.xy, factor * day.network.distance))


@pytest.mark.parametrize("policy", ["proposed", "adjusted", lambda slot: slot.scores("proposed")])
def test_distances_in_a_small_unit_give_a_warning_where_an_mdp_is_solved(policy):
    with pytest.warns(mm.DataWarning, match="Divide the network's distances by 5") as caught:
        mm.simulate(scaled(DAY, 5), policy)
    assert len(caught) == 1
    mm.simulate(scaled(DAY, 2), policy), mm.simulate(scaled(DAY, 5), "myopic")


@any_unit
@pytest.mark.parametrize(
    "policy", ["proposed", "adjusted", "myopic", pytest.param("never", marks=pytest.mark.slow)]
)
def test_long_distances_place_and_cost_as_in_the_plain_simulator(policy, monkeypatch):
    def cost(load):
        return lambda x: (1 + load) * np.sqrt(x / 300), lambda y: y / 700

    monkeypatch.setattr("mecmdp._sim.simulate._BLOCK", 2000)  # and in several blocks of slots
    day, given = scaled(DAY, 97), {"servers": 9, "capacity": 2, "max_distance": 200, "t_u": 2}
    for settings in (given, given | {"cost": cost}):
        result, (hosts, costs) = (
            mm.simulate(day, policy, **settings),
            plain.simulate(day, policy, **settings),
        )
        np.testing.assert_array_equal(result.hosts, hosts)
        np.testing.assert_allclose(result.slots["cost"], costs)
        paid = result.services.eval("migration_cost + transmission_cost")
        assert paid.sum() == pytest.approx(costs @ day.active)


@pytest.mark.slow
def test_the_unit_changes_no_cost_of_the_bound_the_environment_or_a_slot():
    def measures(factor):
        def cost(load):
            return lambda x: np.sqrt(x / factor), lambda y: y / factor

        day, settings = scaled(DAY, factor), {"servers": 9, "cost": cost}
        env = MigrationEnv(day, **settings)
        env.reset(seed=0)
        slot = mm.Controller(day.network, 1, **settings).observe([0])
        others = mm.simulate(day, halfway, **settings).mean_cost, slot.costs_at(1)[1][2 * factor]
        return mm.clairvoyant_bound(day, **settings), env.step(3)[1], *others

    assert measures(1000) == pytest.approx(measures(1))


@any_unit
def test_memory_does_not_follow_the_unit():
    road = mm.Network([(0, 0), (30_000, 0)], [[0, 30_000], [30_000, 0]])
    day = mm.Scenario(np.arange(2882)[:, None] // 7 % 2, road)
    calls = [lambda p=p: mm.simulate(day, p).services for p in ("proposed", "adjusted")]
    for call in [*calls, lambda: mm.clairvoyant_bound(day), lambda: MigrationEnv(day)]:
        call()  # compiling takes memory too
        tracemalloc.start()
        call()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 10e6


@pytest.mark.parametrize(
    ("call", "limit"),
    [
        (lambda: mm.Controller(HEXAGON, users=10**9), "10,000,000"),
        (
            lambda: mm.GeneralMDP(
                mobility=sparse.eye(10**5), distance=[], migration=B, transmission=C
            ),
            "5,000",
        ),
        (lambda: mm.fit_cost(np.sqrt, 10**10), "10,000,000"),
        (lambda: mm.sweep(DAY, seed=range(10**9)), "1,000,000"),
        (lambda: mm.sweep(DAY, seed=range(10**3), t_w=range(1, 10**3)), "1,000,000"),
        (lambda: mm.synthetic_city(days=300, cabs=90_000), "100,000"),
        (
            lambda: mm.DistanceMDP(
                max_distance=10**5, p0=0, p=0, q=0, migration=B, transmission=C
            ).matrices(),
            "20,000",
        ),
    ],
)
def test_too_large_a_job_is_refused_with_its_limit(call, limit):
    with pytest.raises(ValueError, match=limit):
        call()


def test_a_masked_user_is_inactive():
    cells = np.ma.array(np.uint8([[1, 2], [3, 4]]), mask=[[0, 1], [0, 0]])
    assert mm.Scenario(cells, HEXAGON).cells.tolist() == [[1, -1], [3, 4]]
    assert mm.Controller(HEXAGON, 2).observe(cells[0]).users.tolist() == [0]
    with pytest.warns(mm.DataWarning, match="mask is ignored"):
        mm.simulate(DAY, lambda slot: np.ma.masked_greater(halfway(slot), 1))


@pytest.mark.parametrize(
    "call",
    [
        lambda: mm.Scenario(pd.DataFrame(DAY.cells)[::-1], HEXAGON),
        lambda: mm.simulate(DAY, r=pd.Series(np.linspace(0, 0.1, 25))[::-1]),
        lambda: mm.simulate(DAY, lambda slot: pd.Series(slot.nearest, slot.users)[::-1]),
        lambda: mm.DistanceMDP(p0=0, p=0, q=0, migration=B, transmission=C).evaluate(
            pd.Series([0] * 11)[::-1]
        ),
    ],
)
def test_labels_in_another_order_give_a_warning(call):
    with pytest.warns(mm.DataWarning, match="read by position"):
        call()


def test_a_list_of_stations_is_still_taken_for_counts_but_with_a_warning():
    with pytest.warns(mm.DataWarning, match="list of their own"):
        assert len(mm.sweep(DAY, "never", servers=np.array([29, 13, 34, 7]), progress=False)) == 4
    for counts in ([30, 10, 20], range(13, 30, 4), [1, 2, 3, 5, 8, 13, 21], [7, 19, 37]):
        mm.sweep(DAY, "never", servers=counts, progress=False)


def test_sites_become_one_set_of_edge_servers():
    network = mm.Network(HEXAGON.xy, HEXAGON.distance)
    sites = pd.DataFrame(network.xy[[30, 2, 11]] + 60, ["depot", "school", "port"], ["x", "y"])
    stations = network.nearest(sites)
    assert stations.name == "station" and stations.to_dict() == {
        "depot": 30,
        "school": 2,
        "port": 11,
    }
    result, table = (
        mm.simulate(DAY, servers=stations),
        mm.sweep(DAY, "proposed", servers=stations, progress=False),
    )
    assert table[["servers", "mean_cost"]].to_numpy().tolist() == [[(2, 11, 30), result.mean_cost]]
    with pytest.raises(ValueError, match="'depot' and 'port' share the base station 30"):
        mm.simulate(DAY, servers=stations.replace(11, 30))
    with pytest.warns(mm.DataWarning, match="far from every base station; 'port'"):
        network.nearest(sites.assign(x=[0, 0, 9000]))


def test_a_controller_matches_simulate_once_it_has_the_same_m_max():
    day = mm.Scenario(np.column_stack([DAY.cells, np.full(25, -1)]), HEXAGON)
    costs = []
    for settings in ({}, {"m_max": day.active.max()}):
        control = mm.Controller(HEXAGON, day.cells.shape[1], **settings)
        for cells in day.cells:
            control.observe(cells), control.act()
        costs.append(control.result().mean_cost)
    assert costs[0] < costs[1] == pytest.approx(mm.simulate(day).mean_cost)

"""No two values of a sweep share a label, and `compare` takes the baseline that was asked for."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from cases import C, halfway, random_scenario

import mecmdp as mm

DAYS = {
    n: random_scenario(np.random.default_rng(n), network=mm.Network.hexagonal(rings=1))
    for n in range(2)
}
sweep = partial(mm.sweep, n_jobs=1, progress=False)


def scaled(factor, load):
    return mm.ExpCost(factor, 0, 1), C


def constant(load):
    return scaled(1, load)


def weighted(omega):
    return lambda slot: slot.migration_cost + omega * slot.transmission_cost


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("cost", [partial(scaled, 0.1), partial(scaled, 5)]),
        ("cost", [lambda load: scaled(1, load), lambda load: scaled(2, load)]),
        ("cost", ["constant", constant]),
        ("servers", [None, 7]),
        ("m_max", [None, int(DAYS[0].active.max())]),
    ],
)
def test_each_value_has_a_label_of_its_own(name, values):
    table = sweep(DAYS[0], **{name: values})
    assert table[name].nunique() == 2 and len(mm.compare(table)) == 8


def test_capacities_for_different_servers_are_told_apart():
    table = sweep(DAYS[0], "never", servers=[[0, 1]], capacity=[{0: 12, 1: 1}, np.array([12, 1])])
    assert table["capacity"].nunique() == 2


def test_costs_can_be_named():
    costs = {"light": partial(scaled, 0.1), "heavy": partial(scaled, 5), "paper": "constant"}
    found = sweep(DAYS[0], "always", cost=costs).set_index("cost")["mean_cost"].to_dict()
    assert found == {n: mm.simulate(DAYS[0], "always", cost=f).mean_cost for n, f in costs.items()}


@pytest.mark.parametrize("make", [weighted, lambda n: mm.LearnedPolicy.fit(DAYS[n % 2])])
def test_a_baseline_is_found_by_its_identity_and_not_by_a_shared_name(make):
    a, b, absent = make(1), make(8), make(3)
    table = sweep(DAYS, [a, b])
    first, second = table["policy"].unique()
    assert mm.compare(table, a).equals(mm.compare(table, first))
    assert mm.compare(table, b).equals(mm.compare(table, second))
    misleading = sweep(DAYS, {first: a, "other": b})
    assert mm.compare(misleading, b).equals(mm.compare(misleading, "other"))
    saved = pd.DataFrame(table.to_dict())
    for given, baseline in ((table, absent), (table[table["policy"] == first], b), (saved, b)):
        with pytest.raises(ValueError, match=f"one of the table's policies .*{first}"):
            mm.compare(given, baseline)


def test_a_function_with_a_name_of_its_own_is_found_in_a_saved_table():
    table = sweep(DAYS, ["never", halfway])
    with pytest.warns(mm.DataWarning, match="'halfway' only by its name"):
        assert mm.compare(pd.DataFrame(table.to_dict()), halfway).equals(mm.compare(table, halfway))


def test_a_baseline_that_matches_only_by_name_is_taken_with_a_warning():
    class Agent:
        def act(self, slot):
            return slot.hosts

    old, new, fit = Agent(), Agent(), partial(mm.LearnedPolicy.fit, DAYS[0])
    learned = fit()
    table = sweep(DAYS, [old.act, learned, weighted(2), "proposed"])
    for again, name in ((new.act, "act"), (fit(), "learned"), (weighted(2), table["policy"][2])):
        with pytest.warns(mm.DataWarning, match="only by its name"):
            assert mm.compare(table, again).equals(mm.compare(table, name))
    assert mm.compare(table, old.act).equals(mm.compare(table, "act"))
    assert mm.compare(*pickle.loads(pickle.dumps((table, learned)))).equals(
        mm.compare(table, learned)
    )


@pytest.mark.parametrize("run", [mm.simulate, sweep, mm.clairvoyant_bound])
@pytest.mark.parametrize("name", ["r_t", "r_p"])
def test_a_resource_that_an_own_cost_ignores_gives_a_warning(run, name):
    with pytest.warns(mm.DataWarning, match=f"{name} has no effect"):
        run(DAYS[0], cost=constant, **{name: 9})

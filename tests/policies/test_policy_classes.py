"""What holds for every registered policy under every setting, future ones included."""

import copy
import inspect
import pickle
from collections import namedtuple
from dataclasses import dataclass
from typing import get_args, get_type_hints

import numpy as np
import pytest
from cases import NAMED, assert_same_run, halfway, random_scenario

import mecmdp as mm
from mecmdp._defaults import DEFAULTS
from mecmdp._placement.settings import Settings
from mecmdp.envs import MigrationEnv
from mecmdp.policies._base import REGISTERED, ignored_settings

DAY = random_scenario(np.random.default_rng(3), 45, 20, mm.Network.hexagonal(rings=3))
# Tight, and with unequal resources, so that each setting matters.
BASE = {"servers": 9, "capacity": 3, "r_p": 3, "m_max": 20, "max_distance": 4, "t_u": 2}
UNUSUAL = {"servers": [7, 12], "cost": ["constant", "non-constant"], "r": [0.001, 0.16]}


def example(cls):
    """An object of the class, with 2 for each argument that it needs."""
    needed = [p for p in inspect.signature(cls).parameters.values() if p.default is p.empty]
    return cls(*[2] * len(needed))


def values_of(setting):
    """Values that differ, found from the setting's type where this file does not list any."""
    usual = (DEFAULTS | BASE)[setting]
    if setting in UNUSUAL:
        return UNUSUAL[setting]
    if isinstance(usual, bool):
        return [True, False]
    if isinstance(usual, str):
        return list(get_args(get_type_hints(Settings)[setting]))
    if isinstance(usual, float) and usual < 1:
        return [usual, usual / 3]
    return [usual, 3 * usual] if usual else [1, 2]


POLICIES = [*map(example, REGISTERED), mm.LearnedPolicy.fit(DAY)]
each_policy = pytest.mark.parametrize("policy", POLICIES, ids=lambda policy: policy.name)


def stepped(policy, settings):
    control = mm.Controller(DAY.network, DAY.cells.shape[1], **settings)
    for cells in DAY.cells:
        slot = control.observe(cells)
        slot.scores(policy)  # asking twice must change nothing
        control.act(policy)
    return control.result()


def test_simulate_has_the_settings_that_sweep_and_the_controller_have():
    keywords = list(inspect.signature(mm.simulate).parameters.values())[2:]
    assert {keyword.name: keyword.default for keyword in keywords} == DEFAULTS


@each_policy
@pytest.mark.parametrize("setting", DEFAULTS)
def test_sweep_and_the_controller_agree_with_simulate(policy, setting):
    values = values_of(setting)
    assert len(values) > 1
    table = mm.sweep(DAY, policy, n_jobs=1, progress=False, **BASE | {setting: values})
    results = [mm.simulate(DAY, policy, **BASE | {setting: value}) for value in values]
    assert table["mean_cost"].tolist() == pytest.approx([r.mean_cost for r in results], rel=1e-12)
    np.testing.assert_array_equal(
        stepped(policy, BASE | {setting: values[-1]}).hosts, results[-1].hosts
    )
    if setting in ignored_settings(policy):
        np.testing.assert_array_equal(results[0].hosts, results[-1].hosts)


@each_policy
def test_an_object_keeps_nothing_of_a_run_and_a_copy_of_the_run_goes_on_alike(policy):
    whole = mm.simulate(DAY, policy, **BASE)
    pair = mm.Controller(DAY.network, DAY.cells.shape[1], **BASE), policy
    for t, cells in enumerate(DAY.cells):
        if t in (5, 17, 38):
            pair = copy.deepcopy(pair) if t == 17 else pickle.loads(pickle.dumps(pair))
        pair[0].observe(cells)
        pair[0].act(pair[1])
    np.testing.assert_array_equal(pair[0].result().hosts, whole.hosts)
    assert whole.policy == pair[0].result().policy == policy.name


@pytest.mark.parametrize("name", NAMED)
def test_an_object_equals_its_name(name):
    policy = getattr(mm.policies, name.capitalize())()
    for run in (lambda p: mm.simulate(DAY, p, **BASE), lambda p: stepped(p, BASE)):
        np.testing.assert_array_equal(run(policy).hosts, run(name).hosts)
        assert run(policy).policy == name
    tables = [mm.sweep(DAY, [each], progress=False, **BASE) for each in (policy, name)]
    assert tables[0].equals(tables[1])
    slot = mm.Controller(DAY.network, 3, servers=9).observe([0, 5, 30])
    np.testing.assert_array_equal(slot.scores(policy), slot.scores(name))
    np.testing.assert_array_equal(policy(slot), slot.scores(name))


def test_a_subclass_runs_its_own_code_under_its_own_name():
    @dataclass(frozen=True)
    class Mine(mm.policies.Never):
        def __call__(self, slot):
            return 0 * super().__call__(slot) + halfway(slot)

    table = mm.sweep(DAY, Mine(), n_jobs=1, progress=False, **BASE | {"r_t": [1.1, 9]})
    expected = [mm.simulate(DAY, halfway, r_t=r_t, **BASE).mean_cost for r_t in (1.1, 9)]
    assert table["mean_cost"].tolist() == pytest.approx(expected)
    assert set(table["policy"]) == {"mine"}


def test_a_callable_tuple_is_a_policy():
    class Pair(namedtuple("Pair", "name weights")):
        def __call__(self, slot):
            return halfway(slot)

    policy, expected = Pair("pair", [1, 2]), mm.simulate(DAY, halfway, **BASE)
    np.testing.assert_array_equal(stepped(policy, BASE).hosts, expected.hosts)
    table = mm.sweep(DAY, policy, n_jobs=1, progress=False, **BASE)
    assert table[["policy", "mean_cost"]].values.tolist() == [["pair", expected.mean_cost]]


@pytest.mark.parametrize("step", ["greedy", "optimal"])
def test_the_lowest_scores_that_a_float_can_hold_win(step):
    pair, least = mm.Scenario([[0, 0]], DAY.network), np.finfo(float).min
    scores = [[5, least / 2, least], [0, 1, least]]
    result = mm.simulate(pair, lambda _: scores, servers=[0, 1, 2], capacity=1, capacity_step=step)
    assert result.hosts.tolist() == [[1, 2]]


def test_no_metric_can_change_another_column():
    def vandal(result):
        result.slots["cost"] = 0.0
        result.services["distance"] = 0
        result.scenario.cells = result.scenario.cells[:, ::-1]
        return 1

    honest = {"far": lambda r: r.services["distance"].mean(), "cost again": lambda r: r.mean_cost}
    run = {"n_jobs": 1, "progress": False, **BASE}
    table = mm.sweep(DAY, metrics={"vandal": vandal} | honest, **run)
    assert table.drop(columns="vandal").equals(mm.sweep(DAY, metrics=honest, **run))


def test_previous_is_what_was_really_placed_and_paid():
    seen = []
    result = mm.simulate(DAY, lambda slot: seen.append(slot) or halfway(slot), **BASE)
    assert seen[0].index == 0 and seen[0].previous is None
    for slot in seen[1:]:
        before, step = result.slots.loc[slot.index - 1], slot.previous
        np.testing.assert_array_equal(step.hosts, result.hosts[slot.index - 1])
        for part in ("migration_cost", "transmission_cost"):
            assert getattr(step, part).sum() == pytest.approx(before[part] * before["users"])


@each_policy
@pytest.mark.parametrize("step", ["greedy", "first-fit", "optimal"])
def test_a_policy_places_alike_through_its_scores(policy, step):
    cells = DAY.cells.copy()
    cells[2::5] = cells[3::10] = -1
    day, settings = mm.Scenario(cells, DAY.network), BASE | {"capacity_step": step}
    direct = mm.simulate(day, policy, **settings)
    wrapped = mm.simulate(day, lambda slot: slot.scores(policy), **settings)
    assert_same_run(direct, wrapped, policy, settings)


def test_lyapunov_keeps_its_budget_in_a_wrapper_that_never_sees_the_empty_slots():
    day = mm.Scenario([[0], [7], [-1]] * 300, mm.Network.hexagonal(rings=2))
    result = mm.simulate(day, lambda slot: 2 * slot.scores(mm.policies.Lyapunov(0.3)))
    assert result.slots.query("users > 0")["migration_cost"].mean() == pytest.approx(0.3, abs=0.02)


@pytest.mark.parametrize("function", [mm.clairvoyant_bound, MigrationEnv, mm.estimate_r, mm.HexMDP])
def test_other_functions_have_the_same_defaults(function):
    given = {name: p.default for name, p in inspect.signature(function).parameters.items()}
    shared = (set(given) & set(DEFAULTS)) - {"capacity", "r"}  # these two mean something else there
    assert shared and all(given[name] == DEFAULTS[name] for name in shared)

"""A run's state belongs to that run, and no kernel reaches outside its arrays."""

import copy
import os
import pickle
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cases import B, C, random_scenario

import mecmdp as mm
from mecmdp._placement import steps

NETWORK = mm.Network.hexagonal(rings=3)
DAY = random_scenario(np.random.default_rng(1), slots=40, users=20, network=NETWORK)
TIGHT = [{"servers": 5, "capacity": 4}, {"servers": 37, "capacity": 1}]
CLONES = [copy.deepcopy, lambda thing: pickle.loads(pickle.dumps(thing))]


def controller(**settings):
    return mm.Controller(NETWORK, 20, m_max=DAY.active.max(), **settings)


def play(control, policy, rows):
    for cells in rows:
        control.observe(cells)
        control.act(policy)
    return control.result().hosts


@pytest.mark.parametrize("stretch", [1, 7, 40])
def test_controllers_share_a_learned_policy(stretch):
    shared, controls = mm.LearnedPolicy.fit(DAY), [controller(**each) for each in TIGHT]
    for start in range(0, 40, stretch):
        hosts = [play(control, shared, DAY.cells[start : start + stretch]) for control in controls]
    for found, settings in zip(hosts, TIGHT, strict=True):
        alone = mm.simulate(DAY, mm.LearnedPolicy.fit(DAY), **settings)
        np.testing.assert_array_equal(found, alone.hosts)


@pytest.mark.parametrize("clone", CLONES)
@pytest.mark.parametrize("name", ["learned", "adjusted"])
def test_a_copy_in_mid_run_goes_on_alike_and_compiles_nothing(name, clone):
    pair = controller(**TIGHT[1]), mm.LearnedPolicy.fit(DAY) if name == "learned" else name
    play(*pair, DAY.cells[:17])
    twin, compiled = clone(pair), len(steps.place_slots.signatures)
    np.testing.assert_array_equal(play(*twin, DAY.cells[17:]), play(*pair, DAY.cells[17:]))
    assert len(steps.place_slots.signatures) == compiled


def test_an_outage_in_the_first_slot_does_not_set_the_rents():
    late = mm.Scenario(np.vstack([[0] + [-1] * 19, DAY.cells]), NETWORK)
    late = mm.Scenario(np.insert(late.cells, 1, late.cells[0], axis=0), NETWORK)
    seats, policy = np.full((42, 5), 4), mm.LearnedPolicy.fit(DAY)
    usual = mm.simulate(late, policy, servers=5, capacity=seats)
    seats[0, usual.servers != usual.hosts[0, 0]] = 0
    outage = mm.simulate(late, policy, servers=5, capacity=seats)
    np.testing.assert_array_equal(outage.hosts, usual.hosts)


def test_capacity_goes_by_ascending_station_or_by_its_labels():
    pair = mm.Scenario([[0, 0]], NETWORK)
    with pytest.warns(mm.DataWarning, match="ascending order of station"):
        assert mm.simulate(pair, servers=[5, 2], capacity=[2, 0]).hosts.tolist() == [[2, 2]]
    for capacity in ({5: 2, 2: 0}, pd.Series({5: 2, 2: 0}), pd.DataFrame({5: [2], 2: [0]})):
        assert mm.simulate(pair, servers=[5, 2], capacity=capacity).hosts.tolist() == [[5, 5]]
    with pytest.raises(ValueError, match="one label for each station"):
        mm.simulate(pair, servers=[5, 2], capacity={5: 2, 3: 0})


def test_the_bound_on_one_station():
    alone = mm.Scenario([[0], [0]], mm.Network.hexagonal(rings=0))
    assert mm.clairvoyant_bound(alone, cost=lambda load: (np.sqrt, np.sqrt)) == 0
    assert mm.clairvoyant_bound(alone, cost=lambda load: (B, C)) == 0


def test_what_the_kernels_trust_is_checked_whenever_it_is_set():
    day = mm.Scenario([[30]], copy.copy(NETWORK))
    for owner, name, wrong in (
        (day, "cells", [[37]]),
        (day, "network", mm.Network.hexagonal(rings=1)),
        (day.network, "distance", [[0]]),
        (day.network, "xy", [[0, 0]]),
    ):
        with pytest.raises(ValueError, match="must"):
            setattr(owner, name, wrong)


@pytest.mark.slow
def test_a_debugger_can_step_through_the_kernels():
    code = """
import numpy as np, mecmdp as mm
costs = {"migration": mm.ExpCost(2, -1, 0.8), "transmission": mm.ExpCost(1, -1, 0.8)}
day = mm.Scenario(np.random.default_rng(0).integers(-1, 19, (9, 8)), mm.Network.hexagonal(rings=2))
found = []
for gamma in (0, 0.9):
    for p, q in ((0.25, 0.15), (0, 0.2), (0.2, 0), (0, 0)):
        found.append(mm.DistanceMDP(p0=0.6, p=p, q=q, gamma=gamma, **costs).solve().values.sum())
    for policy in ("proposed", "adjusted", "never", mm.LearnedPolicy.fit(day)):
        for step in ("greedy", "optimal"):
            tight = {"servers": 4, "capacity": 2, "capacity_step": step}
            found.append(mm.simulate(day, policy, gamma=gamma, **tight).mean_cost)
print(*found)
"""
    compiled, plain = (
        subprocess.check_output([sys.executable, "-c", code], env=os.environ | more).split()
        for more in ({}, {"NUMBA_DISABLE_JIT": "1"})
    )
    assert list(map(float, plain)) == pytest.approx(list(map(float, compiled)), rel=1e-9)


@pytest.mark.slow
def test_the_package_imports_and_draws_from_a_zip(tmp_path):
    package = Path(mm.__file__).parent
    with zipfile.ZipFile(tmp_path / "library.zip", "w") as archive:
        for path in package.rglob("*.*"):
            if "__pycache__" not in path.parts:
                archive.write(path, path.relative_to(package.parent))
    code = (
        "import sys; sys.path.insert(0, 'library.zip'); import mecmdp as mm\n"
        "print('.zip' in mm.__file__, len(mm.Network.hexagonal(rings=1).plot().axes))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path).split() == [
        b"True",
        b"1",
    ]

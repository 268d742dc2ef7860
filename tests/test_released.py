"""What each release promised: its signatures, make targets, study settings, results and pickles.

Each wrote its own files in released/, through released/record.py.
"""

import gzip
import json
import pickle
import subprocess
from pathlib import Path

import numpy as np
import pytest
from released import record

import mecmdp as mm

ROOT, FOLDER = Path(__file__).parents[1], Path(__file__).parent / "released"
RELEASES = {path.stem: json.loads(path.read_text()) for path in sorted(FOLDER.glob("*.json"))}
each_release = pytest.mark.parametrize("release", RELEASES)


def stored(release):
    return pickle.loads(gzip.decompress((FOLDER / f"{release}.pickle.gz").read_bytes()))


@each_release
def test_signatures_only_gain_optional_parameters(release):
    present = record.signatures()
    for name, old in RELEASES[release]["signatures"].items():
        new = present[name]
        if old is not None:
            positional = [p for p in old if p[1] == "POSITIONAL_OR_KEYWORD"]
            assert new[: len(positional)] == positional, name
            assert [p for p in old if p not in new] == [], name
            assert all("_empty" not in p[2] for p in new if p not in old), name


@pytest.mark.parametrize("target", sorted({t for r in RELEASES.values() for t in r["targets"]}))
def test_make_targets(target):
    # Make accepts a phony target that has lost its rule, and then has nothing to do.
    planned = subprocess.check_output(["make", "--dry-run", target], cwd=ROOT, text=True)
    installing = ("venv", "pip install", "touch", "sys.version_info")
    commands = [line for line in planned.splitlines() if not line.startswith("make")]
    assert [c for c in commands if not any(word in c.replace(".venv/", "") for word in installing)]


@each_release
def test_study_parameters(release):
    assert set(RELEASES[release]["study"]) <= set(record.study_parameters(ROOT))


@each_release
def test_results(release):
    promised, found = RELEASES[release]["results"], record.results()
    assert {name: found[name] for name in promised} == pytest.approx(promised, rel=1e-9)


@pytest.mark.parametrize(
    ("policy", "cost", "hosts"),
    [
        ("proposed", 2.078681342213, 76504),
        ("adjusted", 1.937136130648, 75591),
        ("never", 2.053294330206, 77514),
        ("always", 2.849405401957, 76112),
        ("myopic", 2.110715807140, 77890),
        (record.halfway, 1.974709027450, 78331),
    ],
)
def test_the_exact_step_keeps_its_choice_among_equal_assignments(policy, cost, hosts):
    # No release's file has these, since there they hung on the processor. That each slot's
    # assignment is optimal is tested in test_capacity.py.
    result = mm.simulate(record.small_day(), policy, capacity_step="optimal", **record.TIGHT)
    assert (result.mean_cost, result.hosts.sum()) == (pytest.approx(cost, rel=1e-9), hosts)


@each_release
def test_pickles_open_and_work(release):
    old, new = stored(release), record.objects()
    assert old["names"].items() <= new["names"].items()
    for name in ("line", "plane", "general"):
        np.testing.assert_allclose(old[name].model.solve().values, new[name].values)
        np.testing.assert_array_equal(old[name].actions, new[name].actions)
    day = old["result"].scenario
    assert repr(old["result"]) == repr(new["result"])
    np.testing.assert_array_equal(mm.simulate(day, servers=12).hosts, old["result"].hosts)
    costs = [mm.simulate(day, made["learned"], capacity=None).mean_cost for made in (old, new)]
    assert costs[0] == pytest.approx(costs[1])
    np.testing.assert_allclose(record.halfway(old["slot"]), record.halfway(new["slot"]))
    np.testing.assert_allclose(old["slot"].costs_at(0.5), new["slot"].costs_at(0.5))
    assert old["learned"](old["slot"]).shape == old["slot"].migration_cost.shape


def test_a_pickled_controller_and_environment_go_on():
    old, new, day = stored("530df59"), record.objects(), record.small_day()
    np.testing.assert_array_equal(old["step"].hosts, new["step"].hosts)
    np.testing.assert_allclose(old["slot"].scores("proposed"), new["slot"].scores("proposed"))
    for cells in day.cells[41:]:
        steps = [made["controller"].act() for made in (old, new)]
        np.testing.assert_array_equal(steps[0].hosts, steps[1].hosts)
        for made in (old, new):
            made["controller"].observe(cells)
    assert old["controller"].result().mean_cost == pytest.approx(
        new["controller"].result().mean_cost
    )
    assert old["env"].step(5)[1] == pytest.approx(new["env"].step(5)[1])
    np.testing.assert_array_equal(old["env"].reset()[0], new["env"].reset()[0])

"""What commit 5dd0bc0 promised: its signatures, make targets, study settings, results and pickles.

The files in released/ were written by that commit, from `signatures`, `results` and `objects`.
"""

import gzip
import inspect
import json
import pickle
import subprocess
from pathlib import Path

import numpy as np
import pytest
from cases import NAMED, B, C, halfway

import mecmdp as mm

ROOT, FOLDER = Path(__file__).parents[1], Path(__file__).parent / "released"
PROMISED = json.loads((FOLDER / "interface.json").read_text())
COSTS = {"migration": B, "transmission": C}


def parameters(function):
    found = inspect.signature(function).parameters.values()
    return [[p.name, p.kind.name, repr(p.default)] for p in found if not p.name.startswith("_")]


def signatures():
    """Each public callable's parameters, and None for each other attribute of a class."""
    found = {}
    for name in mm.__all__:
        thing = getattr(mm, name)
        made_by_users = name not in ("DataWarning", "LearnedPolicy", "Result", "Slot", "Solution")
        found[name] = parameters(thing) if callable(thing) and made_by_users else None
        if inspect.isclass(thing):
            for member in [*vars(thing), *getattr(thing, "__dataclass_fields__", ())]:
                value = getattr(thing, member, None)
                method = inspect.isfunction(value) or inspect.ismethod(value)
                if not member.startswith("_"):
                    found[f"{name}.{member}"] = parameters(value) if method else None
    return found


def small_day():
    trace, towers = mm.synthetic_city(seed=3, cabs=30)
    network = mm.Network.from_towers(towers, min_spacing=2000)
    return mm.Scenario.from_trace(trace, network, "2000-01-01T09:00", 120)


def results():
    day, tight = small_day(), {"servers": 12, "capacity": 3}
    found = {
        "line": mm.DistanceMDP(p0=0.6, p=0.25, q=0.15, **COSTS).solve().values.sum(),
        "plane": mm.HexMDP(r=0.1, **COSTS).solve().values.sum(),
        "approximation": mm.HexMDP(r=0.16, gamma=0.99, **COSTS).approximate().values.sum(),
        "fit": mm.fit_cost(np.sqrt, 5).base,
        "r": mm.estimate_r(day).sum(),
        "bound": mm.clairvoyant_bound(day, servers=12),
        "sweep": mm.sweep(day, r_p=[1.2, 5], t_u=7, **tight)["mean_cost"].sum(),
    }
    for policy in [*NAMED, halfway]:
        for step in ("greedy", "first-fit"):
            result = mm.simulate(day, policy, capacity_step=step, **tight)
            found[f"{result.policy}, {step}"] = result.mean_cost
            found[f"{result.policy}, {step}, hosts"] = int(result.hosts.sum())
    return found


def objects():
    day = small_day()
    return {
        "result": mm.simulate(day, servers=12),
        "learned": mm.LearnedPolicy.fit(day),
        "line": mm.DistanceMDP(p0=0.6, p=0.25, q=0.15, **COSTS).solve("policy-iteration"),
        "plane": mm.HexMDP(max_distance=3, r=0.1, **COSTS).solve(),
        "general": mm.GeneralMDP(mobility=np.eye(2), distance=1 - np.eye(2), **COSTS).solve(),
    }


@pytest.mark.parametrize("name", PROMISED["signatures"])
def test_signatures_only_gain_optional_parameters(name):
    old, new = PROMISED["signatures"][name], signatures()[name]
    if old is not None:
        positional = [p for p in old if p[1] == "POSITIONAL_OR_KEYWORD"]
        assert new[: len(positional)] == positional
        assert [p for p in old if p not in new] == []
        assert all("_empty" not in p[2] for p in new if p not in old)


@pytest.mark.parametrize("target", PROMISED["targets"])
def test_make_targets(target):
    subprocess.run(["make", "--dry-run", target], cwd=ROOT, check=True, capture_output=True)


def test_study_parameters():
    cells = json.loads((ROOT / "notebooks" / "study.ipynb").read_text())["cells"]
    (cell,) = (c for c in cells if "parameters" in c["metadata"].get("tags", []))
    names = {}
    exec("".join(cell["source"]), {}, names)
    assert set(PROMISED["study"]) <= set(names)


def test_results():
    assert results() == pytest.approx(PROMISED["results"], rel=1e-9)


def test_pickles_open_and_work():
    old, new = pickle.loads(gzip.decompress((FOLDER / "objects.pickle.gz").read_bytes())), objects()
    for name in ("line", "plane", "general"):
        np.testing.assert_allclose(old[name].model.solve().values, new[name].values)
        np.testing.assert_array_equal(old[name].actions, new[name].actions)
    day = old["result"].scenario
    assert repr(old["result"]) == repr(new["result"])
    np.testing.assert_array_equal(mm.simulate(day, servers=12).hosts, old["result"].hosts)
    costs = [mm.simulate(day, made["learned"], capacity=None).mean_cost for made in (old, new)]
    assert costs[0] == pytest.approx(costs[1])

"""The paper in one file: it places as the library does, or else it refuses."""

import ast
import doctest
import inspect
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from cases import random_scenario, tight_settings

import mecmdp as mm
from kit import POLICIES, random_models
from mecmdp import paper

ROOT = Path(__file__).parents[1]
B, C = paper.Cost(2, -1, 0.8), paper.Cost(1, -1, 0.8)


def same_as_the_library(day, policy, **settings):
    hosts, cost = paper.simulate(
        day.cells, day.network.distance, day.network.xy, policy, **settings
    )
    result = mm.simulate(day, policy, **settings)
    np.testing.assert_array_equal(hosts, result.hosts)
    np.testing.assert_allclose(cost, result.slots["cost"], rtol=1e-10)
    return cost[day.active > 0].mean()


def library_model(mdp):
    costs = {"migration": mm.ExpCost(*mdp.b), "transmission": mm.ExpCost(*mdp.c)}
    walk = {"p0": mdp.p0, "p": mdp.p, "q": mdp.q}
    return mm.DistanceMDP(max_distance=mdp.N, gamma=mdp.gamma, **walk, **costs)


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("seed", range(25))
def test_random_runs(seed, policy):
    rng = np.random.default_rng(seed)
    day = random_scenario(rng, users=int(rng.integers(1, 30)))
    more = {
        "gamma": float(rng.choice([0, 1e-9, 0.5, 0.9, 0.9999])),
        "max_distance": int(rng.choice([1, 2, 3, 10, 300])),
        "t_w": int(rng.choice([1, 4, 60])),
    }
    same_as_the_library(day, policy, **tight_settings(rng, day) | more)


@pytest.mark.parametrize("cost", ["non-constant", "constant"])
@pytest.mark.parametrize("layout", ["hexagonal", "towers"])
def test_the_real_day_gives_the_readmes_table(layout, cost, real):
    day = real.taxi_day(layout)
    means = [f"{same_as_the_library(day, policy, cost=cost):.3f}" for policy in POLICIES]
    assert f"| {' | '.join([layout, cost, *means])} |" in (ROOT / "README.md").read_text("utf-8")


def test_its_defaults_are_the_librarys():
    ours, theirs = (inspect.signature(f).parameters for f in (paper.simulate, mm.simulate))
    expected = {name: parameter.default for name, parameter in theirs.items()}
    city = mm.Scenario([[0]], mm.Network.hexagonal())
    expected["servers"] = len(mm.simulate(city).servers)  # which None stands for
    defaults = {name: p.default for name, p in ours.items() if p.default is not p.empty}
    assert len(defaults) == 9 and defaults.items() <= expected.items()


def test_algorithm_1_is_right_or_refuses():
    rng, refused = np.random.default_rng(0), []
    for model in (random_models.distance_based(rng) for _ in range(300)):
        b, c = (paper.Cost(*vars(cost).values()) for cost in (model.migration, model.transmission))
        mdp = paper.MDP(model.max_distance, model.p0, model.p, model.q, model.gamma, b, c)
        try:
            actions, values = paper.algorithm_1(mdp)
        except ValueError:
            refused.append(b)
        else:
            best = model.solve("policy-iteration").values
            np.testing.assert_allclose([values, model.evaluate(actions)], [best] * 2, rtol=1e-7)
    assert refused and all(b.base > 1 for b in refused)


@pytest.mark.parametrize("c", [paper.Cost(1, -1, 0.5), paper.Cost(-0.5, 0.5, 1.5)])
def test_the_costs_on_which_it_cycles_or_stops_short_are_refused(c):
    with pytest.raises(ValueError, match=r"as printed does not solve .* use mm\.simulate"):
        paper.algorithm_1(paper.MDP(5, 0.6, 0.25, 0.15, 0.9, paper.Cost(-1, 1, 2), c))


@pytest.mark.parametrize(("r", "n", "gamma"), [(0.01, 1000, 0.5), (0, 10, 0.9), (0.1, 10, 0)])
def test_a_large_limit_no_movement_and_no_future(r, n, gamma):
    mdp = paper.approximation(r, n, gamma, B, C)
    best = library_model(mdp).solve("policy-iteration").values
    np.testing.assert_allclose(paper.algorithm_1(mdp)[1], best, rtol=1e-9)


@pytest.mark.parametrize("root", [1, 2])
def test_resonance_is_solved_and_its_neighbourhood_is_solved_or_refused(root):
    mdp, solved = paper.approximation(0.1, 10, 0.9, B, C), []
    for offset in (0, 1e-12, 1e-9, 1e-3):
        theta = paper.constants(mdp)[root] + offset
        near = mdp._replace(c=paper.Cost(*((-1, 1) if theta > 1 else (1, -1)), theta))
        try:
            values = paper.algorithm_1(near)[1]
        except ValueError:
            continue
        np.testing.assert_allclose(values, library_model(near).solve().values, rtol=1e-8)
        solved.append(offset)
    assert {0, 1e-3} <= set(solved)


@pytest.mark.parametrize(
    "wrong",
    [
        {"policy": "adjusted"},
        {"cost": "linear"},
        {"servers": 3},
        {"capacity": 0},
        {"capacity": 1, "cells": [[0, 0, 1]]},
        {"gamma": 1},
        {"r_t": 1},
        {"max_distance": 2.5},
        {"cells": [[2]]},
        {"cells": [[-2]]},
        {"distance": [[0, 0.5], [0.5, 0]]},
        {"xy": [(0, 0), (0, 0)]},
    ],
)
def test_bad_input_is_named(wrong, monkeypatch):
    monkeypatch.delattr(paper, "reassignment")  # with too little capacity it would never end
    given = {"cells": [[0]], "distance": 1 - np.eye(2), "xy": np.eye(2), "servers": 2}
    with pytest.raises(ValueError, match=next(iter(wrong))):
        paper.simulate(**given | wrong)


def test_it_runs_when_copied_out_alone(tmp_path):
    source = Path(shutil.copy(paper.__file__, tmp_path)).read_text("utf-8")
    nodes = [n for n in ast.walk(ast.parse(source)) if isinstance(n, ast.Import | ast.ImportFrom)]
    packages = {getattr(node, "module", node.names[0].name).split(".")[0] for node in nodes}
    assert packages - sys.stdlib_module_names == {"numpy"}
    run = "paper.simulate([[1]], [[0, 1], [1, 0]], [(0, 0), (9, 0)], servers=2)"
    code = f"import paper; print({run}[0])"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path).strip() == b"[[1]]"


def test_its_example():
    assert doctest.testmod(paper, extraglobs={"mm": mm}) == (0, 4)

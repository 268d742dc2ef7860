"""The helpers and the notebooks' own functions that the verdicts rest on."""

import ast
import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import ipywidgets
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from cases import B, C
from matplotlib.layout_engine import ConstrainedLayoutEngine
from scipy import stats

import kit
import mecmdp as mm
from kit import study, theorems, verdicts, walks

ROOT = Path(__file__).parents[2]
LINE = mm.DistanceMDP(p0=0.6, p=0.25, q=0.15, migration=B, transmission=C)


def functions_of(notebook):
    """A notebook's imports and functions, without running its experiments."""
    cells = json.loads((ROOT / "notebooks" / f"{notebook}.ipynb").read_text("utf-8"))["cells"]
    tree = ast.parse("\n".join("".join(c["source"]) for c in cells if c["cell_type"] == "code"))
    kinds = ast.FunctionDef | ast.ClassDef | ast.Import | ast.ImportFrom
    tree.body = [node for node in tree.body if isinstance(node, kinds)]
    names = {}
    exec(compile(tree, notebook, "exec"), names)
    return names


def test_theorem_1_counterexample():
    place, b, c = np.arange(5), lambda x: 4**x - 1, lambda y: 0.1 * (8**y - 1)
    places = {"mobility": np.eye(5)[[4] * 5], "distance": np.abs(place[:, None] - place)}
    mdp = mm.GeneralMDP(migration=b, transmission=c, **places)
    banned = theorems.never_farther(mdp, b, c)
    assert (mdp.solve().values[0, 0], banned[0, 0]) == pytest.approx((17.254, 24.354), abs=5e-4)


def test_printed_equations_and_the_check_of_their_form():
    course, never = functions_of("03_closed_form"), np.array([*range(10), 0])
    values, parts = LINE.evaluate(never), course["parts"](LINE)
    np.testing.assert_allclose(course["closed_form"](LINE, never), values)
    assert theorems.form_error(values, never, *parts) < 1e-12
    assert theorems.form_error(values + np.eye(11)[4], never, *parts) > 0.1
    convex = replace(LINE, migration=mm.ExpCost(-1, 1, 2), transmission=mm.ExpCost(-1, 1, 2))
    best = convex.solve().actions
    assert course["closed_form"](convex, best)[10] == pytest.approx(45.4)
    repaired = course["closed_form"](convex, best, course["balanced_end"])
    assert repaired[10] == pytest.approx(78.502, abs=5e-4)
    assert course["algorithm_1"](convex)[-1] == best.tolist()  # wrong values, and the right policy


@pytest.mark.parametrize(("gamma", "gap", "bound"), [(0.5, 1.572, 1.488), (0.1, 0.883, 0.165)])
def test_theorem_6_counterexample(gamma, gap, bound):
    found = functions_of("07_constrained_actions")["gaps"](
        replace(LINE, gamma=gamma), np.full(3, 1 / 3)
    )
    assert (found["gap"], found["paper's bound"]) == pytest.approx((gap, bound), abs=5e-4)


@pytest.mark.parametrize(
    "model", [LINE, mm.HexMDP(max_distance=3, r=0.1, migration=B, transmission=C)]
)
def test_matrices_give_a_students_solver_the_librarys_answer(model):
    cost, transition = model.matrices()
    np.testing.assert_allclose(transition.sum(axis=1), 1)
    iterates = functions_of("01_where_to_migrate")["value_iteration"](cost, transition, model.gamma)
    np.testing.assert_allclose(iterates[-1], model.solve().values, rtol=1e-8)
    cost[:] = transition[:] = 0  # they are the student's own
    assert model.matrices()[1].any()


def test_walkers_leave_a_corner_as_the_paper_says():
    network, rng = mm.Network.hexagonal(rings=2), np.random.default_rng(0)
    cells = walks.walk(rng, np.full(100_000, 7), network, r=0.1, steps=1)
    expected = np.bincount([7, 7, 1, 8, 18], minlength=19) / 5
    np.testing.assert_allclose(np.bincount(cells[1]) / 100_000, expected, atol=0.005)
    aimless = walks.aimless_day(rng, network, 0.1).cells
    assert set(network.distance[aimless[:-1], aimless[1:]].flat) == {0, 1}


def test_a_published_reduction_against_single_runs(real):
    table = pd.read_csv(ROOT / "figures" / "figA6_towers_constant_by_the_text.csv")
    settings, day = {"cost": "constant", "r_t": 3, "r_p": 5}, real.taxi_day("towers")
    ours, theirs = (mm.simulate(day, p, **settings).slots["cost"] for p in ("proposed", "never"))
    row, each = (
        table.query("panel == 'b' and value == 3 and baseline == 'never'"),
        1 - ours / theirs,
    )
    assert row[["mean", "std"]].to_numpy()[0] == pytest.approx([each.mean(), each.std()])


@pytest.mark.parametrize(
    ("tests", "verdict"),
    [
        ({"holds": True, "condition": ("it rains", False)}, "reproduced"),
        ({"holds": False, "condition": ("it rains", True)}, "holds under a condition: it rains"),
        ({"holds": False, "repair": ("add 1", True)}, "false as stated, with a repair: add 1"),
        ({"holds": False, "condition": ("a", False), "repair": ("b", False)}, "differs"),
        (
            {"holds": kit.below([0.8, 1.1, 0.9], 1)},
            "not comparable: the interval straddles our threshold",
        ),
    ],
)
def test_verdicts(tests, verdict):
    assert verdicts.judge(**tests) == verdict


def test_intervals_against_scipy():
    samples = np.random.default_rng(0).normal(size=7)
    low, high = stats.ttest_1samp(samples, 0).confidence_interval(0.99)
    assert kit.interval(samples, 0.99) == pytest.approx(((low + high) / 2, (high - low) / 2))
    assert [kit.below(samples, limit, 0.99) for limit in (low - 0.01, high + 0.01)] == [False, True]


def test_synthetic_data_gets_no_verdict_and_a_label(tmp_path, monkeypatch):
    shown = []
    monkeypatch.setattr(
        kit.output, "display", lambda thing, metadata: shown.append((thing, metadata))
    )
    monkeypatch.setenv("MECMDP_OUTPUT", str(tmp_path))
    out = kit.Output(synthetic=True)
    out.verdict("a", "|k| < 2", "1", holds=False)
    out.verdicts()
    assert "**a: not comparable: synthetic" in shown[0][0].data
    assert "(synthetic data) 1" in shown[0][0].data
    assert r"\|k\|" in verdicts.markdown_table(pd.DataFrame({"a": ["|k|"]}))
    out.table("t", pd.DataFrame({"a": [1]}))
    assert (tmp_path / "figures" / "t.csv").read_text("utf-8") == "a,synthetic\n1,True\n"


@pytest.mark.parametrize("number", [0.123456785, 2.5e-9, 1234567.85, 0.0])
def test_no_digit_of_a_table_hangs_on_a_last_bit(number):
    near = [number, np.nextafter(number, 9e9), np.nextafter(number, -9e9)]
    assert len(set(kit.output.csv(pd.DataFrame({"a": near}), False).split()[1:])) == 1


def test_the_six_lines_of_figure_6_have_six_colours():
    assert len(set(kit.looks(["proposed", *"abcde"])["palette"].values())) == 6


def test_hexagon_covers_the_bulk_across_the_date_line_and_ignores_strays():
    lat, lon = (np.random.default_rng(0).normal(0, 0.03, (500, 2)) + np.array([-17, 180])).T
    fixes = pd.DataFrame({"lat": np.r_[lat, 50], "lon": np.r_[(lon + 180) % 360 - 180, 8]})
    network = study.hexagon_over(fixes, None, None)
    assert (network.center[0], abs(network.center[1])) == pytest.approx((-17, 180), abs=0.01)
    assert 7000 < network.xy.max() < 10_000


def test_a_trace_of_one_street_gets_cells_that_it_crosses():
    fixes = pd.DataFrame({"x": np.linspace(0, 400, 50), "y": 7000.0})
    network = study.hexagon_over(fixes, None, None)
    nearest = np.hypot(*(fixes.to_numpy()[:, None] - network.xy).T).argmin(axis=0)
    assert len(set(nearest)) >= 10
    assert np.ptp(study.hexagon_over(fixes, None, 500).xy[:, 1]) == pytest.approx(5000)


def test_the_linear_solve_keeps_small_values_beside_huge_ones():
    b, c = mm.ExpCost(2, -1, 0.8), mm.ExpCost(-0.5, 1, 30)
    line = mm.DistanceMDP(p0=0.1, p=0.3, q=0.1, migration=b, transmission=c, max_distance=16)
    actions = np.r_[0, 1, 0, np.arange(3, 16), 2]
    values = theorems.solved_values(line, actions)
    assert values.max() > 1e18 * values.min()
    assert values == pytest.approx(line.evaluate(actions), rel=1e-12)


@pytest.mark.slow
def test_the_kit_imports_seaborn_only_when_it_is_used():
    code = "import sys, kit.charts, kit.sliders; print('seaborn' in sys.modules)"
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT / "notebooks")
    assert printed.strip() == b"False"


def test_a_figure_is_laid_out_once_for_both_its_files(tmp_path, monkeypatch):
    monkeypatch.setenv("MECMDP_OUTPUT", str(tmp_path))
    layouts = []
    monkeypatch.setattr(ConstrainedLayoutEngine, "execute", lambda *given: layouts.append(given))
    kit.Output().figure("a", plt.subplots(layout="constrained")[0])
    assert len(layouts) == 1 and len(list(tmp_path.glob("figures/a.p??"))) == 2


def test_sliders_show_without_the_method_that_ipywidgets_7_lacks(monkeypatch):
    monkeypatch.delattr(ipywidgets.Widget, "_repr_mimebundle_", raising=False)
    shown = kit.sliders.distance_policy()._repr_mimebundle_()
    assert shown["application/vnd.jupyter.widget-view+json"]["model_id"] and shown["image/png"]

"""The helpers that the notebooks' verdicts rest on."""

import numpy as np
import pandas as pd
import pytest
from cases import B, C

import mecmdp as mm
from mecmdp._paper import experiments, locate, printed, results, study, theorems, walks
from mecmdp._paper.output import Output

LINE = {"p0": 0.6, "p": 0.25, "q": 0.15}


def test_theorem_1_counterexample():
    place = np.arange(5)
    mdp = mm.GeneralMDP(
        mobility=np.eye(5)[[4] * 5],
        distance=np.abs(place[:, None] - place),
        migration=lambda x: 4**x - 1,
        transmission=lambda y: 0.1 * (8**y - 1),
    )
    banned = theorems.restricted_values(mdp, theorems.not_farther(mdp))
    assert (mdp.solve().values[0, 0], banned[0, 0]) == pytest.approx((17.254, 24.354), abs=5e-4)


def test_printed_equations_and_the_check_of_their_form():
    model = mm.DistanceMDP(migration=B, transmission=C, **LINE)
    never = np.array([*range(10), 0])
    values = model.evaluate(never)
    np.testing.assert_allclose(printed.values(model, never), values)
    assert printed.form_error(model, never, values) < 1e-12
    assert printed.form_error(model, never, values + np.eye(11)[4]) > 0.1
    convex = mm.DistanceMDP(
        migration=mm.ExpCost(-1, 1, 2), transmission=mm.ExpCost(-1, 1, 2), **LINE
    )
    assert printed.values(convex, convex.solve().actions)[10] == pytest.approx(45.4)


@pytest.mark.parametrize(("gamma", "gap", "bound"), [(0.5, 1.572, 1.488), (0.1, 0.883, 0.165)])
def test_theorem_6_counterexample(gamma, gap, bound):
    model = mm.DistanceMDP(gamma=gamma, migration=B, transmission=C, **LINE)
    found = theorems.theorem_6(model, [1 / 3] * 3)
    assert (found["gap"], found["paper's bound"]) == pytest.approx((gap, bound), abs=5e-4)


def test_walkers_leave_a_corner_as_the_paper_says():
    cells = walks.walk(np.random.default_rng(0), np.full(100_000, 7), rings=2, r=0.1, steps=1)
    expected = np.bincount([7, 7, 1, 8, 18], minlength=19) / 5
    np.testing.assert_allclose(np.bincount(cells[1]) / 100_000, expected, atol=0.005)


def test_reductions_against_single_runs(town):
    table = experiments.reductions(
        experiments.slot_costs({"x": town[0]}, "b", ("constant",), servers=20)
    )
    settings = {"cost": "constant", "servers": 20, "r_t": 3, "r_p": 5}
    ours, theirs = (
        mm.simulate(town[0], p, **settings).slots["cost"] for p in ("proposed", "never")
    )
    row, each = table.query("value == 3 and baseline == 'never'"), (theirs - ours) / theirs
    assert row[["mean", "std"]].to_numpy()[0] == pytest.approx([each.mean(), each.std()])


def test_verdicts_and_that_a_synthetic_run_stays_under_build(tmp_path, monkeypatch):
    monkeypatch.setattr(locate, "project_root", lambda: tmp_path)
    monkeypatch.setenv("MECMDP_DATA", "")
    (tmp_path / "notebooks").mkdir()
    (tmp_path / "notebooks" / "03_x.ipynb").touch()
    out = Output("03_x", synthetic=True)
    out.claim("a", "|k| < 2", "1", holds=True)
    out.claim("b", "1", "2", holds=False, unless=("it rains", True))
    out.claim("c", "1", "2", holds=False, unless=("it rains", False))
    claims = results.collect(Output("15_results"))
    assert claims["verdict"].tolist() == [
        "reproduced",
        "holds under a stated condition: it rains",
        "differs",
    ]
    assert r"| a | \|k\| < 2 | (synthetic data) 1 |" in results.page(claims, True)
    assert out.docs == out.figures.parent == tmp_path / "build" / "synthetic"
    with pytest.raises(ValueError, match="no verdict on Fig"):
        results.check_complete(claims)


def test_hexagon_covers_the_bulk_across_the_date_line_and_ignores_strays():
    lat, lon = (np.random.default_rng(0).normal(0, 0.03, (500, 2)) + np.array([-17, 180])).T
    fixes = pd.DataFrame({"lat": np.r_[lat, 50], "lon": np.r_[(lon + 180) % 360 - 180, 8]})
    network = study.hexagon_over(fixes, None, None)
    assert (network.center[0], abs(network.center[1])) == pytest.approx((-17, 180), abs=0.01)
    assert 7000 < network.xy.max() < 10_000

"""What each release promised: its signatures, make targets, study settings, results and pickles.

Each wrote its own files in released/, through released/record.py.
"""

import gzip
import io
import json
import pickle
import pickletools
import subprocess
from itertools import product
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from projects import needs_make
from released import record, record_runs

import mecmdp as mm
from kit import charts, diagrams, random_models, released, study, verdicts, walks

ROOT, FOLDER = Path(__file__).parents[1], Path(__file__).parent / "released"
RELEASES = {
    path.stem: json.loads(path.read_text("utf-8")) for path in sorted(FOLDER.glob("*.json"))
}
each_release = pytest.mark.parametrize("release", RELEASES)


def stored(release):
    return pickle.loads(gzip.decompress((FOLDER / f"{release}.pickle.gz").read_bytes()))


@pytest.mark.parametrize(
    ("release", "part"),
    [*product(RELEASES, ["signatures"]), *product(["f2985f8", "6c2a062"], ["kit"])],
)
def test_signatures_only_gain_optional_parameters(release, part):
    present = record.kit_signatures() if part == "kit" else record.signatures()
    for name, old in RELEASES[release][part].items():
        if name.startswith("older."):  # this served the kit itself, and no notebook called it
            continue
        new = present[name]
        if old is not None:
            required = {p[0]: p[2] for p in old if "_empty" in p[2]}  # these may gain a default
            new = [[key, kind, required.get(key, default)] for key, kind, default in new]
            positional = [p for p in old if p[1] == "POSITIONAL_OR_KEYWORD"]
            assert new[: len(positional)] == positional, name
            assert [p for p in old if p not in new] == [], name
            added = [p for p in new if p not in old and not p[1].startswith("VAR_")]
            assert all("_empty" not in default for _, _, default in added), name


@needs_make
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


@pytest.mark.parametrize("release", ["530df59", "2a916ec", "f2985f8", "6c2a062"])
def test_a_pickled_controller_and_environment_go_on(release):
    old, new, day = stored(release), record.objects(), record.small_day()
    for name in ("adjusted", "never"):
        np.testing.assert_allclose(old["slot"].scores(name), new["slot"].scores(name))
        waiting = [made["controller"]._slot for made in (old, new)]
        np.testing.assert_allclose(waiting[0].scores(name), waiting[1].scores(name))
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


def test_an_old_slot_says_what_it_lacks():
    with pytest.raises(ValueError, match="earlier release, without the controller's model"):
        stored("5dd0bc0")["slot"].scores("proposed")
    with pytest.raises(ValueError, match="earlier release, without the step before it"):
        stored("2a916ec")["slot"].previous  # noqa: B018


@pytest.mark.parametrize("release", record_runs.POLICIES)
@pytest.mark.parametrize("seed", record_runs.SEEDS)
@pytest.mark.filterwarnings("ignore:neighbouring base stations")  # in a few sparse networks
def test_seeded_runs_place_as_they_did(seed, release):
    lines = (FOLDER / f"{release}-placements.txt").read_text("utf-8").splitlines()
    promised = [line.split() for line in lines if line.startswith(f"{seed} ")]
    found = map(str.split, record_runs.placements(seed, release))
    is_optimal = record_runs.case(seed)[1]["capacity_step"] == "optimal"
    for old, new in zip(promised, found, strict=True):
        if is_optimal and old[1].startswith(("halfway", "lyapunov", "online")):
            continue  # scores may take another of equal assignments, as the steps to upgrade say
        assert new[:3] == old[:3]
        assert list(map(float, new[3:])) == pytest.approx(list(map(float, old[3:])), rel=1e-9)


@pytest.fixture(scope="module")
def stopped_today():
    """Each test takes a run of its own from these."""
    return {release: record_runs.stopped_runs() for release in record_runs.POLICIES}


@pytest.mark.parametrize(
    ("release", "name"),
    [
        *product(record_runs.POLICIES, ["adjusted", "proposed", "never", "learned"]),
        *product(["f2985f8", "6c2a062"], ["lyapunov", "lazy", "online"]),
    ],
)
def test_a_run_that_was_stopped_goes_on_as_if_it_never_was(release, name, stopped_today):
    day, results = record.small_day(), []
    for runs in (stored(f"{release}-runs"), stopped_today[release]):
        control, policy, slot = runs[name]
        scores = slot.scores("adjusted")
        control.act(policy)
        for cells in day.cells[record_runs.STOP + 1 :]:
            control.observe(cells)
            control.act(policy)
        results.append((control.result(), scores))
    (old, old_scores), (new, new_scores) = results
    np.testing.assert_allclose(old_scores, new_scores)
    np.testing.assert_array_equal(old.hosts, new.hosts)
    assert (old.policy, old.overruled) == (new.policy, new.overruled)
    np.testing.assert_allclose(old.slots, new.slots)


@pytest.mark.parametrize("release", record_runs.POLICIES)
def test_an_environment_of_several_days_goes_on(release, stopped_today):
    old, new = stored(f"{release}-runs")["env"], stopped_today[release]["env"]
    np.testing.assert_allclose(old.step(1)[0], new.step(1)[0])
    np.testing.assert_allclose(old.reset(seed=5)[0], new.reset(seed=5)[0])


@pytest.mark.parametrize(
    "source", [*RELEASES, *map("{}-runs".format, record_runs.POLICIES), "today"]
)
def test_new_pickles_name_neither_scipy_nor_numba_nor_old_classes(source):
    objects = record.objects() | record_runs.stopped_runs() if source == "today" else stored(source)
    if source == "today":
        objects["plane"].model.solve("value-iteration")  # which fills its caches
        objects["line"].model.solve()
    texts = [text for _, text, _ in pickletools.genops(pickle.dumps(objects)) if type(text) is str]
    assert [text for text in texts if text.startswith(("scipy", "numba"))] == []
    assert "_Stored" not in texts


def classes_in(thing):
    found = set()

    class Listing(pickle.Unpickler):
        def find_class(self, module, name):
            found.add(f"{module}.{name}")
            return super().find_class(module, name)

    Listing(io.BytesIO(pickle.dumps(thing))).load()
    public = {f"{each.__module__}.{each.__name__}" for each in record.public().values()}
    return {name.removeprefix("mecmdp.") for name in found - public if name.startswith("mecmdp")}


def test_the_private_names_that_pickles_hold():
    """To rename one of these, answer for its old name in _compat.py."""
    made = record.objects()
    assert classes_in([made[name] for name in ("result", "line", "plane", "general")]) == set()
    assert classes_in([made, record_runs.stopped_runs(), made["result"].explain(0, 60)]) == {
        "_city.estimate.Estimator",
        "_city.estimate.Window",
        "_placement.capacity.Capacity",
        "_placement.cost_model.CostModel",
        "_placement.cost_model.CostTables",
        "_placement.multipliers.Distances",
        "_placement.placer.Layout",
        "_placement.placer.Placer",
        "_placement.settings.Settings",
        "_sim.explain.Explanation",
        "_sim.procedure.Procedure",
        "_sim.procedure._step",
        "envs._Day",
        "policies._adjusted._Solver",
        "policies._learned.RunState",
        "policies._learned._Solution",
        "policies._mobility.Mobility",
        "policies._mobility.Product",
        "policies._mobility._SparseRows",
        "policies._model.Model",
        "policies._model.Period",
        "policies._online._Progress",
    }


def test_each_public_object_states_its_format_and_a_later_one_is_refused():
    classes = [
        c for c in record.public().values() if isinstance(c, type) and c is not mm.DataWarning
    ]
    assert len(classes) > 20
    for cls in classes:
        blank = cls.__new__(cls)
        assert blank.__getstate__() == {"_format": 1}
        with pytest.raises(ValueError, match="pickled in format 2"):
            blank.__setstate__({"_format": 2})


@each_release
def test_an_old_result_says_what_it_cannot_explain(release):
    old, new = stored(release)["result"], mm.simulate(record.small_day(), servers=12)
    kept = ["previous_host", "migration_distance"] + ["migration_cost"] * (release != "5dd0bc0")
    pd.testing.assert_frame_equal(old.services[kept], new.services[kept])
    assert old.services["reason"].isna().all()
    why = old.explain(*new.services.loc[500, ["user", "slot"]])
    assert "earlier release" in str(why) and why.table["objective"].isna().all()
    assert "<iframe" in old.replay()._repr_html_()


def test_an_old_controller_explains_the_slots_that_it_places_now():
    control = stored("6c2a062")["controller"]
    control.act()
    reasons = control.result().services.set_index("slot")["reason"]
    assert reasons.loc[:39].isna().all() and reasons.loc[40].notna().all()


def test_the_kit_still_draws_the_charts_of_older_notebooks():
    grid = pd.DataFrame(product([0.5, 0.9], [0, 1]), columns=["gamma", "size"])
    costs = pd.concat([grid.assign(policy="never", cost=2.0), grid.assign(policy="always", cost=3)])
    six = charts.figure_6(costs, grid.assign(method="proposed", seconds=0.1))
    assert [ax.get_title() for ax in six.axes[:2]] == ["γ = 0.5", "γ = 0.9"]
    reductions = pd.read_csv(ROOT / "figures" / "figA6_towers_constant.csv")
    assert (
        charts.reduction_figure(reductions, {"a": "mine"}).axes[0].get_title("left") == "(a) mine"
    )
    assert diagrams.modified_chain().axes[0].get_title() == "(a) original"
    plt.close("all")


def test_the_kit_still_makes_the_models_of_older_notebooks():
    rng = np.random.default_rng(0)
    assert type(random_models.chain(rng)) is mm.DistanceMDP
    assert random_models.plane(rng, most_rings=2).max_distance == 2
    assert released.summed_sites(10, 5).tolist() == [1, 3, 5, 7, 9]
    assert walks.chain(0.1, **record.COSTS).p == pytest.approx(0.25)


def test_the_study_of_each_release_gets_the_window_that_it_unpacks():
    trace = mm.synthetic_city(cabs=5)[0]
    first, rows = study.window(trace, "2000-01-01T09:00", 61, 60, "UTC")
    again, slots, same = study.window(trace, "2000-01-01T09:00", 61, 60, "UTC")
    assert (first.hour, again, slots) == (9, first, 61) and rows.equals(same)
    assert study.resources(record.small_day(), None, None) == (len(record.small_day().network), 50)


@pytest.mark.parametrize(
    ("name", "label"), [("scenario", "migration"), ("timing", "time"), ("distance_chain", "N")]
)
def test_the_kit_still_draws_the_diagrams_of_older_notebooks(name, label):
    figure = getattr(diagrams, name)()
    plt.close(figure)
    assert label in [text.get_text() for text in figure.axes[0].texts]


def test_the_kit_still_gathers_verdicts_for_older_notebooks():
    claims = verdicts.collect(["03_closed_form"])
    assert verdicts.tally(claims)["Claims"].sum() == len(verdicts.of("03_closed_form")) > 0
    assert set(verdicts.linked(claims)["Notebook"]) == {"[03](../notebooks/03_closed_form.ipynb)"}
    moved = verdicts.collect(["09_taxi_day", "14_other_days"])
    assert "Fig. 8" in set(moved["claim"]) and moved["claim"].is_unique

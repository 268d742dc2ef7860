"""Summaries, plots and sliders."""

import io
from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from cases import B, C, halfway
from matplotlib.backends.backend_pdf import PdfPages

import mecmdp as mm
from kit import looks, sliders

COSTS = {"migration": B, "transmission": C}
OBJECTS = {
    "line": lambda day: mm.DistanceMDP(p0=0.6, p=0.25, q=0.15, **COSTS).solve(),
    "plane": lambda day: mm.HexMDP(r=0.1, **COSTS).approximate(),
    "general": lambda day: mm.GeneralMDP(
        mobility=np.eye(2), distance=1 - np.eye(2), **COSTS
    ).solve(),
    "network": lambda day: day.network,
    "lone station": lambda day: mm.Network.hexagonal(rings=0),
    "scenario": lambda day: day,
    "result": mm.simulate,
}


def plots(day):
    names = ["proposed", "never", "always", "myopic", "adjusted"]
    own = [cls(n) for cls in (mm.policies.Lyapunov, mm.policies.Lazy) for n in (0.25, 1)]
    first, *others = (mm.simulate(day, p) for p in [*names, *own, mm.policies.Weighted(4)])
    return {name: make(day).plot for name, make in OBJECTS.items()} | {
        "ten results": partial(first.plot, *others),
        "distances": partial(first.plot_distances, *others),
        "occupancy": first.plot_occupancy,
        "user": partial(first.plot_user, day.cells[0].argmax()),
        "servers": partial(day.network.plot, servers=5),
    }


@pytest.fixture(scope="module")
def all_plots(town):
    return plots(mm.Scenario(town[0].cells[:90], town[0].network))


@pytest.fixture
def plain_style():
    """Importing the kit has set our style for the whole process."""
    with plt.style.context("default"):
        yield
    plt.close("all")


each_plot = pytest.mark.parametrize(
    "kind", [*OBJECTS, "ten results", "distances", "occupancy", "user", "servers"]
)


@each_plot
def test_a_plot_draws_into_the_callers_axes_with_the_callers_fonts(kind, all_plots, plain_style):
    with plt.rc_context({"font.size": 7, "font.family": "serif"}):
        figure, ax = plt.subplots(figsize=(3.5, 2.6))
        assert all_plots[kind](ax=ax) is figure and plt.get_fignums()[-1] == figure.number
    assert ax.has_data() and tuple(figure.get_size_inches()) == (3.5, 2.6)
    drawn = [text for text in figure.findobj(plt.Text) if text.get_text()]
    assert {text.get_family()[0] for text in drawn} == {"serif"}
    assert max(text.get_size() for text in drawn) <= 7 * 1.2


@each_plot
@pytest.mark.parametrize("resized", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_plot_fits_one_column_and_has_no_type_3_font(kind, resized, all_plots, plain_style):
    with plt.rc_context({} if resized else {"figure.figsize": (3.5, 3), "font.size": 8}):
        figure = all_plots[kind]()
    if resized:
        figure.set_size_inches(3.5, 3)
    assert tuple(figure.get_size_inches()) == (3.5, 3)
    figure.savefig(document := io.BytesIO(), format="pdf")
    assert b"/Type3" not in document.getvalue() and b"/CIDFontType2" in document.getvalue()
    figure.draw_without_rendering()
    (left, bottom), (right, top) = figure.get_tightbbox().get_points()
    assert min(left, bottom, 3.5 - right, 3 - top) > -0.02


def test_pdf_pages_keep_to_one_kind_of_font(all_plots, plain_style):
    with PdfPages(ours := io.BytesIO()) as pages:
        pages.savefig(all_plots["line"]())
    assert b"/CIDFontType2" not in ours.getvalue()


def test_no_published_pdf_has_a_type_3_font():
    documents = list(Path(__file__).parents[2].glob("figures/*.pdf"))
    assert documents and [d.name for d in documents if b"/Type3" in d.read_bytes()] == []


def test_ten_policies_differ_in_colour_and_without_it_and_look_as_in_the_course(all_plots):
    lines = all_plots["distances"]().axes[0].lines
    course = looks(line.get_label() for line in lines)
    assert [line.get_color() for line in lines] == list(course["palette"].values())
    assert [line.get_marker() for line in lines] == list(course["markers"].values())
    assert [len(set(course[part].values())) for part in ("palette", "dashes", "markers")] == [
        10
    ] * 3
    plt.close("all")


def test_a_users_plot_has_its_path_and_an_arrow_for_each_migration(town):
    result = mm.simulate(town[0], "always", startup_cost=True)
    rows, km = result.services.query("user == 3"), town[0].network.xy / 1000
    for user in (3, town[0].users[3]):
        (ax,) = result.plot_user(user).axes
        path = ax.lines[0].get_xydata()
        np.testing.assert_array_equal(path[rows["slot"]], km[rows["station"]])
        heads = [text.xy for text in ax.texts if isinstance(text, plt.Annotation)]
        np.testing.assert_array_equal(heads, km[rows["host"][rows["migrated"]]])
    plt.close("all")
    for wrong in (-1, 10_000, "nobody", 1.5):
        with pytest.raises(ValueError, match=r"user must be a column from 0 to .*, or an id"):
            result.plot_user(wrong)


def test_services_say_who_migrated_and_when(town):
    result = mm.simulate(town[0], startup_cost=True)
    rows = result.services
    by_slot = rows.groupby("slot")["migrated"].sum()
    np.testing.assert_array_equal(by_slot, result.slots["migrations"][by_slot.index])
    assert 0 < by_slot.sum() < (rows["migration_cost"] > 0).sum()
    last = rows.iloc[-1]
    assert last["time"] == town[0].times[last["slot"]]
    assert last["user_id"] == town[0].users[last["user"]]
    bare = mm.simulate(mm.Scenario(town[0].cells, town[0].network)).services
    assert list(bare) == list(rows.drop(columns=["time", "user_id"]))


def texts(figure):
    figure.savefig(io.BytesIO())
    plt.close(figure)
    return [text.get_text() for text in figure.findobj(plt.Text)]


@pytest.mark.parametrize("kind", OBJECTS)
def test_a_short_summary_and_a_plot_that_owns_up_to_synthetic_data(kind, town):
    thing, settings = OBJECTS[kind](town[0]), dict(plt.rcParams)
    assert len(repr(thing)) < 300 and "array" not in repr(thing)
    assert ("synthetic data" in texts(thing.plot())) == (kind in ("scenario", "result"))
    assert dict(plt.rcParams) == settings


def test_a_policys_name_stays_text(town):
    def policy(slot):
        return halfway(slot)

    policy.name = r"_costs $5 \bad{ or $6"
    assert any(policy.name[1:] in text for text in texts(mm.simulate(town[0], policy).plot()))


def test_plots_of_the_users_and_the_servers_span_a_short_trace():
    trace = mm.synthetic_city(cabs=20)[0]
    short = trace[trace["time"].between("2000-01-01T18:00Z", "2000-01-01T18:40Z")]
    result = mm.simulate(mm.Scenario.from_trace(short, mm.Network.hexagonal()))
    for figure in (result.plot(), result.plot_occupancy(), result.scenario.plot()):
        assert 35 < figure.axes[0].get_xlim()[1] < 45
        assert {"synthetic data", "minutes from 2000-01-01 18:01 UTC"} <= set(texts(figure))
    figure = result.plot_distances()
    shares = result.services["distance"].value_counts(normalize=True).sort_index()
    np.testing.assert_allclose(figure.axes[0].lines[0].get_ydata()[shares.index], 100 * shares)
    assert "synthetic data" in texts(figure)


@pytest.mark.parametrize(
    "name",
    [
        "city",
        pytest.param("distance_policy", marks=pytest.mark.slow),
        pytest.param("hexagon_policy", marks=pytest.mark.slow),
    ],
)
def test_every_control_works_at_both_ends(name, town):
    arguments = [{p: mm.simulate(town[0], p) for p in ("proposed", "never")}] * (name == "city")
    widget = getattr(sliders, name)(*arguments)
    pictures = {bytes(widget.image.value)}
    for control in widget.controls.values():
        start = control.value
        for value in getattr(control, "options", None) or (control.min, control.max):
            control.value = value
            pictures.add(bytes(widget.image.value))
        control.value = start
    assert len(pictures) > len(widget.controls)
    assert widget.error.value == ""
    assert "image/png" in widget._repr_mimebundle_()

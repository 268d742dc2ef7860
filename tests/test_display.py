"""Summaries, plots and sliders."""

import io

import matplotlib.pyplot as plt
import numpy as np
import pytest
from cases import B, C, halfway

import mecmdp as mm
from kit import sliders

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


@pytest.mark.parametrize("name", ["distance_policy", "hexagon_policy", "city"])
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

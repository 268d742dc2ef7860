"""Summaries, plots and sliders."""

import io
import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest
from cases import B, C, halfway

import mecmdp as mm
from mecmdp._paper import sliders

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


def test_import_loads_no_plotting_and_no_jupyter():
    code = "import sys, mecmdp; print({'matplotlib', 'IPython', 'ipywidgets'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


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
    assert widget._error.value == ""
    assert "image/png" in widget._repr_mimebundle_()

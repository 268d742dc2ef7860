"""Figures to play with. Each shows as a still picture where no kernel runs."""

import base64
import io
from collections.abc import Callable, Mapping
from typing import Any

import ipywidgets as widgets
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

import mecmdp as mm
from kit.style import BLUE, RED, stamp
from kit.walks import distance_mdp


class Sliders:
    """Redraws `draw(**values)` when a control changes. Unlike `interact`, it hides no error."""

    def __init__(self, draw: Callable[..., Figure], **controls: widgets.ValueWidget) -> None:
        self._draw, self.controls = draw, controls
        self.image, self.error = widgets.Image(format="png"), widgets.Label()
        self.redraw()
        for control in controls.values():
            control.style.description_width = "10em"
            control.layout.width = "30em"
            control.observe(self.redraw, "value")

    def redraw(self, change: Any = None) -> None:
        try:
            figure = self._draw(**{name: control.value for name, control in self.controls.items()})
        except Exception as error:
            self.error.value = f"{type(error).__name__}: {error}"
            raise
        picture = io.BytesIO()
        figure.savefig(picture, format="png", dpi=100, pil_kwargs={"compress_level": 2})
        plt.close(figure)
        self.image.value, self.error.value = picture.getvalue(), ""

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        row = widgets.HBox(list(self.controls.values()), layout={"flex_flow": "row wrap"})
        box = widgets.VBox([row, widgets.Box([self.image]), self.error])
        still = {"image/png": base64.b64encode(self.image.value).decode(), "text/plain": "Sliders"}
        # Written out, since the widgets of ipywidgets 7, which Colab has, cannot make it.
        view = {"version_major": 2, "version_minor": 0, "model_id": box.model_id}
        return still | {"application/vnd.jupyter.widget-view+json": view}

    def __repr__(self) -> str:
        return f"Sliders for {', '.join(self.controls)}"


def distance_policy() -> Sliders:
    def draw(**values: float) -> Figure:
        return distance_mdp(**_model(**values)).solve().plot(_two_panels())

    return Sliders(draw, **_model_controls())


def hexagon_policy() -> Sliders:
    def draw(policy: str, **values: float) -> Figure:
        model = mm.HexMDP(**_model(**values))
        return (model.solve() if policy == "optimal" else model.approximate()).plot(_two_panels())

    choice = widgets.Dropdown(options=["optimal", "proposed"], description="policy")
    return Sliders(draw, **_model_controls(), policy=choice)


def city(results: Mapping[str, mm.Result], capacity: int = 50) -> Sliders:
    last = len(next(iter(results.values())).slots) - 1
    return Sliders(
        lambda policy, slot: city_at(results[policy], slot, capacity),
        slot=widgets.IntSlider(last * 3 // 4, 0, last, description="slot (minute)"),
        policy=widgets.Dropdown(options=list(results), description="policy"),
    )


def city_at(result: mm.Result, slot: int, capacity: int) -> Figure:
    """Users' stations, a link from each to its service, and the load on each server."""
    scenario, km = result.scenario, result.scenario.network.xy / 1000
    active = scenario.cells[slot] >= 0
    cells, hosts = scenario.cells[slot, active], result.hosts[slot, active]
    users, load = (np.bincount(at, minlength=len(km)) for at in (cells, hosts))
    margins = {"left": 0.08, "right": 0.97, "bottom": 0.15, "top": 0.93}
    figure, ax = plt.subplots(figsize=(6.4, 5.8), layout="none", gridspec_kw=margins)
    links = list(np.stack([km[cells], km[hosts]], axis=1))
    ax.add_collection(
        LineCollection(links, colors=RED, alpha=0.5, linewidths=1, label="link to service")
    )
    look: Any = {"s": 75, "marker": "s", "cmap": "Blues", "edgecolors": BLUE, "linewidths": 0.5}
    look |= {"c": load[result.servers], "vmin": 0, "vmax": capacity}
    servers = ax.scatter(*km[result.servers].T, label="edge server", **look)
    ax.scatter(km[:, 0], km[:, 1], 7 * np.sqrt(users), "k", linewidths=0, zorder=3, label="users")
    figure.colorbar(servers, ax=ax, label="services on the server", shrink=0.8)
    when = f"slot {slot}" if scenario.times is None else f"{scenario.times[slot]:%H:%M %Z}"
    title = f"{result.policy} at {when}: {len(cells)} users, cost {result.slots['cost'][slot]:.2f}"
    ax.set(title=title, xlabel="east (km)", ylabel="north (km)", aspect="equal")
    figure.legend(loc="lower center", ncols=3)
    if scenario.synthetic:
        stamp(figure)
    return figure


def _two_panels() -> Any:
    """Fixed margins take half the time of an automatic layout."""
    margins = {"left": 0.07, "right": 0.95, "bottom": 0.14, "top": 0.91, "wspace": 0.25}
    return plt.subplots(1, 2, figsize=(8.4, 3.5), layout="none", gridspec_kw=margins)[1]


def _model(
    fixed: float, size: float, delay: float, base: float, r: float, gamma: float
) -> dict[str, Any]:
    b, c = mm.ExpCost(fixed + size, -size, base), mm.ExpCost(delay, -delay, base)
    return {"r": r, "gamma": gamma, "migration": b, "transmission": c}


def _model_controls() -> dict[str, widgets.FloatSlider]:
    ranges = {
        "fixed": ("b: fixed part", 1, 0, 5, 0.05),
        "size": ("b: −βₗ", 1, 0, 10, 0.05),
        "delay": ("c: −δₗ", 1, 0, 3, 0.05),
        "base": ("base μ = θ", 0.8, 0.1, 0.95, 0.05),
        "r": ("mobility r", 0.1, 0, 0.16, 0.01),
        "gamma": ("discount γ", 0.9, 0, 0.99, 0.01),
    }
    return {
        name: widgets.FloatSlider(value, min=low, max=high, step=step, description=label)
        for name, (label, value, low, high, step) in ranges.items()
    }

"""One look for every figure, which gives way to the caller's axes, size and fonts."""

import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from importlib import resources
from itertools import cycle
from typing import Any

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.ticker import MaxNLocator

with resources.as_file(resources.files("mecmdp") / "plots.mplstyle") as _path:
    _STYLE: Any = mpl.rc_params_from_file(_path, use_default_template=False)
_COLOURS = _STYLE["axes.prop_cycle"].by_key()["color"]
BLUE, RED, GREEN, PINK, ORANGE, WINE, SKY, GREY = _COLOURS[:8]
# The dashes and the marker that go with each colour. The named policies keep the first looks, so
# that each has the same in every figure. The course's figures read this file too.
_LOOKS = json.loads((resources.files("mecmdp") / "looks.json").read_bytes())
_DASHES, _MARKERS, _POLICIES = _LOOKS["dashes"], _LOOKS["markers"], _LOOKS["policies"]
_COLUMN_WIDTH = 3.4  # inches; a legend no wider still fits if the figure is shrunk for a paper


class PaperFigure(Figure):
    """A figure whose PDF has TrueType fonts, whatever style is active when it is saved."""

    def savefig(self, fname: Any, **options: Any) -> None:
        # PdfPages embeds its fonts only when it is closed, by the settings of that moment.
        fonts: Any = {key: _STYLE[key] for key in ("pdf.fonttype", "ps.fonttype")}
        with mpl.rc_context({} if isinstance(fname, PdfPages) else fonts):
            super().savefig(fname, **options)


@contextmanager
def drawing(
    ax: Any, size: tuple[float, float], shape: tuple[int, int] = (1, 1), synthetic: bool = False
) -> Iterator[list[Axes]]:
    """Yield the caller's axes as they are, or else those of a new figure of this shape.

    A new figure takes our style and `size` only where the caller's rcParams are the defaults.
    """
    unset = {k: v for k, v in _STYLE.items() if mpl.rcParams[k] in (mpl.rcParamsDefault[k], v)}
    with mpl.rc_context(unset if ax is None else {}):
        if ax is None:
            axes = _new_axes(size if "figure.figsize" in unset else None, shape)
        else:
            axes = _given_axes(ax, most=max(shape))
        yield axes
        for each in axes if synthetic else ():
            _stamp(each)


def _new_axes(size: tuple[float, float] | None, shape: tuple[int, int]) -> list[Axes]:
    figure = plt.figure(figsize=size, layout="constrained", FigureClass=PaperFigure)
    if "inline" in plt.get_backend():
        plt.close(figure)  # Jupyter shows the returned figure, and would show an open one again
    return list(figure.subplots(*shape, squeeze=False, sharex="col").flat)


def _given_axes(ax: Any, most: int) -> list[Axes]:
    axes = list(np.ravel(ax))
    if not 0 < len(axes) <= most or not all(isinstance(each, Axes) for each in axes):
        raise ValueError(f"ax must be matplotlib Axes{', or a pair' * (most > 1)}, not {ax!r}")
    return axes


def _stamp(ax: Axes) -> None:
    """Say on the face of a plot that it shows synthetic data."""
    if all(text.get_text() != "synthetic data" for text in ax.texts):
        look: Any = {"alpha": 0.3, "rotation": 15, "size": "xx-large", "in_layout": False}
        ax.text(
            0.5, 0.5, "synthetic data", ha="center", va="center", transform=ax.transAxes, **look
        )


def figure_of(ax: Axes) -> Figure:
    """Return the whole figure, also for axes in a subfigure."""
    return ax.figure.figure


def lines(policies: Iterable[str]) -> Iterator[dict[str, Any]]:
    """Yield the keywords that draw each policy. Up to ten differ in colour, dashes and marker."""
    names = list(policies)
    own = {names.index(name): n for n, name in enumerate(_POLICIES) if name in names}
    spare = [n for n in reversed(range(len(_COLOURS))) if n not in own.values()]
    others = cycle(spare)
    for position, name in enumerate(names):
        n = own[position] if position in own else next(others)
        yield {
            "color": _COLOURS[n],
            "linestyle": (0, tuple(_DASHES[n])) if _DASHES[n] else "-",
            "marker": _MARKERS[n],
            # Matplotlib leaves a label out of the legend if it starts with an underscore.
            "label": " " + name[1:] if name.startswith("_") else name,
        }


def legend(ax: Axes, above: bool, title: str | None = None) -> None:
    """Add a legend in as many columns as fit: above our own figure, or inside the caller's axes."""
    handles, labels = ax.get_legend_handles_labels()
    look: Any = {"title": title, "fontsize": "small", "title_fontsize": "small"}
    look |= {"columnspacing": 1, "handletextpad": 0.5, "labelspacing": 0.3, "handlelength": 2.6}
    room = _COLUMN_WIDTH * ax.figure.dpi if above else 0.97 * ax.bbox.width
    for columns in range(min(len(labels), 4), 0, -1):
        if above:
            box = ax.figure.legend(
                handles, labels, loc="outside upper center", ncols=columns, **look
            )
        else:
            box = ax.legend(handles, labels, loc="upper center", ncols=columns, **look)
        for text in box.get_texts():
            text.set_parse_math(False)  # a user's name for a policy stays text
        if columns == 1 or box.get_window_extent().width <= room:
            break
        box.remove()
    if not above:
        _make_room(ax, box)


def _make_room(ax: Axes, box: Legend) -> None:
    """Raise the top of the y axis, so that the legend covers no data."""
    share = min(box.get_window_extent().height / ax.bbox.height + 0.04, 0.65)
    if ax.get_yscale() == "linear":
        bottom, top = ax.get_ylim()
        ax.set_ylim(bottom, bottom + (top - bottom) / (1 - share))
        if ax.get_aspect() != "auto":  # a map would grow narrow otherwise
            left, right = ax.get_xlim()
            margin = (right - left) * share / (1 - share) / 2
            ax.set_xlim(left - margin, right + margin)


def whole_ticks() -> MaxNLocator:
    return MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10])

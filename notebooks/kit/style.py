"""One look for the course's figures, with the library's colour for each policy."""

import json
import logging
from collections.abc import Iterable
from importlib import resources
from itertools import cycle
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

plt.style.use("mecmdp.plots")
plt.rcParams["figure.constrained_layout.use"] = True
logging.getLogger("fontTools").setLevel(logging.ERROR)  # it remarks on the dates in old fonts

_COLOURS = plt.rcParams["axes.prop_cycle"].by_key()["color"]
BLUE, RED, GREY = _COLOURS[0], _COLOURS[1], _COLOURS[7]
_SHARED = json.loads((resources.files("mecmdp") / "looks.json").read_bytes())
_DASHES = [tuple(dashes) or "" for dashes in _SHARED["dashes"]]  # "" is seaborn's solid line
_LOOKS = list(zip(_COLOURS, _DASHES, _SHARED["markers"], strict=True))
_KNOWN = dict(zip(_SHARED["policies"], _LOOKS, strict=False))
_KNOWN["optimal"] = _KNOWN["bound"] = ("black", (1, 1), "d")


def line(policy: str) -> dict[str, Any]:
    """Matplotlib's keywords for one of the named policies."""
    color, dashes, marker = _KNOWN[policy]
    return {"color": color, "dashes": dashes or (None, None), "marker": marker, "label": policy}


def looks(names: Iterable[str], by: str = "policy") -> dict[str, Any]:
    """Seaborn's keywords that give each of these lines a colour, dashes and a marker of its own."""
    names = list(dict.fromkeys(names))
    taken = [_KNOWN.get(name) for name in names]
    others = cycle(look for look in reversed(_LOOKS) if look not in taken)
    chosen = {name: _KNOWN.get(name) or next(others) for name in names}
    parts = ("palette", "dashes", "markers")
    found = {part: {name: look[i] for name, look in chosen.items()} for i, part in enumerate(parts)}
    return found | {"hue": by, "style": by, "markeredgewidth": 0}


def legend_above(figure: Figure, axes: Iterable[Axes], **more: Artist) -> None:
    """One legend in place of those of the axes, with `more` entries at its end."""
    entries: dict[str, Any] = {}
    for ax in axes:
        lines, labels = ax.get_legend_handles_labels()
        entries |= zip(labels, lines, strict=True)
        if own := ax.get_legend():
            own.remove()
    entries |= more
    figure.legend(entries.values(), entries, loc="outside upper center", ncols=min(len(entries), 8))


def footnote(figure: Figure, text: str) -> None:
    figure.supxlabel(text, size=8, color=GREY)


def stamp(figure: Figure) -> None:
    """Say on its face that a figure shows synthetic data, unless the library has."""
    if all(text.get_text() != "synthetic data" for text in figure.findobj(Text)):
        size = 4.5 * figure.get_figwidth()
        figure.text(0.5, 0.5, "synthetic data", size=size, alpha=0.25, rotation=15, ha="center")

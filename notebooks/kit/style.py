"""One look for the course's figures, with the library's colour for each policy."""

from collections.abc import Iterable
from typing import Any

import matplotlib
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
PALETTE = ["#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9"]
BLUE, RED, GREEN, ORANGE, PINK, SKY = PALETTE
GREY = "#666666"

_KNOWN = {
    "proposed": (BLUE, "", "o"),
    "never": (RED, (4, 2), "s"),
    "always": (GREEN, (5, 1.5, 1, 1.5), "^"),
    "myopic": (ORANGE, (1, 1.5), "v"),
    "learned": (PINK, "", "D"),
    "optimal": ("black", (1, 1), "X"),
    "bound": ("black", (1, 1), "X"),
}
_OTHERS = [
    (SKY, "", "P"),
    (GREY, (4, 2), "*"),
    ("#332288", (1, 1), "h"),
    ("#882255", (6, 2), "p"),
    ("#999933", (5, 1.5, 1, 1.5), "d"),
]


def use_style() -> None:
    settings: Any = {
        "axes.prop_cycle": cycler(color=PALETTE),
        "axes.axisbelow": True,
        "axes.grid": True,
        "grid.color": "#e8e8e8",
        "axes.spines.top": False,
        "axes.spines.right": False,
        "figure.constrained_layout.use": True,
        "figure.dpi": 100,
        "figure.figsize": (6.4, 3.2),
        "font.size": 9,
        "axes.titlesize": 10,
        "lines.markersize": 4.5,
        "legend.frameon": False,
    }
    matplotlib.rcParams.update(settings)


def looks(names: Iterable[str], by: str = "policy") -> dict[str, Any]:
    """Seaborn's keywords that give each of these lines a colour, dashes and a marker of its own."""
    others = iter(_OTHERS * 3)
    chosen = {name: _KNOWN.get(name) or next(others) for name in dict.fromkeys(names)}
    parts = ("palette", "dashes", "markers")
    found = {part: {name: look[i] for name, look in chosen.items()} for i, part in enumerate(parts)}
    return found | {"hue": by, "style": by, "markeredgewidth": 0}


def legend_above(figure: Figure, axes: Iterable[Axes]) -> None:
    """One legend in place of those of the axes."""
    entries = {}
    for ax in axes:
        entries.update(
            {label: line for line, label in zip(*ax.get_legend_handles_labels(), strict=True)}
        )
        if own := ax.get_legend():
            own.remove()
    figure.legend(entries.values(), entries, loc="outside upper center", ncols=min(len(entries), 8))


def footnote(figure: Figure, text: str) -> None:
    figure.supxlabel(text, size=8, color=GREY)


def stamp(figure: Figure) -> None:
    """Say on its face that a figure shows synthetic data, unless the library has."""
    if all(text.get_text() != "synthetic data" for text in figure.texts):
        size = 4.5 * figure.get_figwidth()
        figure.text(0.5, 0.5, "synthetic data", size=size, alpha=0.25, rotation=15, ha="center")

"""The README's moving picture. A reader who can run code has `Result.replay`."""

import io
from collections.abc import Sequence

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from PIL import Image

import mecmdp as mm
from kit.style import BLUE, GREY, RED, stamp

_TAXIS = 8  # more would hide one another


def gif(results: Sequence[mm.Result], slots: range) -> bytes:
    """The taxis that move most in these slots and their services, in a panel for each result."""
    scenario = results[0].scenario
    km, cells = scenario.network.xy / 1000, scenario.cells[slots]
    moves = (cells >= 0).all(axis=0) * (np.diff(cells, axis=0) != 0).sum(axis=0)
    taxis = np.argsort(-moves, kind="stable")[:_TAXIS]

    margins = {"left": 0.01, "right": 0.99, "bottom": 0.13, "top": 0.91, "wspace": 0.02}
    figure, axes = plt.subplots(
        1, len(results), figsize=(8.4, 3.7), dpi=100, layout="none", gridspec_kw=margins
    )
    panels = []
    for ax, result in zip(axes, results, strict=True):
        ax.scatter(*km[result.servers].T, 12, GREY, "s", alpha=0.3, lw=0, label="edge server")
        links = ax.add_collection(LineCollection([], colors=RED, linewidths=1.5))
        services = ax.scatter([], [], 55, BLUE, "s", lw=0, zorder=3, label="service")
        users = ax.scatter([], [], 22, "black", lw=0, zorder=4, label="its taxi")
        ax.set_aspect("equal")
        ax.set_axis_off()
        panels.append((ax, links, services, users, result))
    figure.legend(*axes[0].get_legend_handles_labels(), loc="lower center", ncols=3)
    if scenario.synthetic:
        stamp(figure)

    canvas, frames = FigureCanvasAgg(figure), []
    for shown, at in enumerate(km[cells[:, taxis]], 1):
        for ax, links, services, users, result in panels:
            hosts = result.hosts[slots[:shown]][:, taxis]
            links.set_segments(list(np.stack([at, km[hosts[-1]]], axis=1)))
            services.set_offsets(km[hosts[-1]])
            users.set_offsets(at)
            migrations = np.count_nonzero(np.diff(hosts, axis=0))
            ax.set_title(f"{result.policy}: {migrations} migration(s)")
        canvas.draw()
        frames.append(Image.fromarray(np.array(canvas.buffer_rgba())).convert("RGB"))
    plt.close(figure)

    palette, file = frames[-1].quantize(64), io.BytesIO()
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    first.save(file, "GIF", save_all=True, append_images=rest, duration=450, loop=0)
    return file.getvalue()

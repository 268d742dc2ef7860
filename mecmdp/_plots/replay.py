"""A run as a page that plays it. replay.html draws; this file packs the numbers into it."""

import base64
import gzip
import html
import json
import os
from collections.abc import Sequence
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np

_MOST_ENTRIES = 50_000_000  # slots times users times results; a browser then needs 0.3 GB


class Replay:
    """What `Result.replay` returns. It shows itself in a notebook."""

    def __init__(self, results: Sequence[Any], window: slice, reasons: Sequence[str]) -> None:
        first = results[0].scenario
        for other in (result.scenario for result in results):
            differs = any(
                a is not None and b is not None and not a.equals(b)
                for a, b in ((first.times, other.times), (first.users, other.users))
            )
            if differs or other.cells.shape != first.cells.shape:
                raise ValueError("others must be results of the same slots and the same users")
        if len(results) * first.cells[window].size > _MOST_ENTRIES:
            raise ValueError(
                f"slots times users times results exceed the limit of {_MOST_ENTRIES:,} for a "
                "replay; choose a shorter window with start= and end="
            )
        if not (users := np.flatnonzero((first.cells[window] >= 0).any(axis=0))).size:
            raise ValueError("no user is active in this window; choose another start= and end=")
        slots = range(len(first.cells))[window]
        data = {
            "first": slots[0],
            "times": None if first.times is None else _clock(first.times[window]),
            "users": list(map(str, users if first.users is None else first.users[users])),
            "reasons": reasons,
            "synthetic": any(result.scenario.synthetic for result in results),
            "runs": [_run(result, slots, users) for result in results],
        }
        page = (resources.files("mecmdp") / "replay.html").read_text("utf-8")
        # Without a "<", no name can end the script that holds the data.
        self._page = page.replace('"DATA"', json.dumps(data).replace("<", r"\u003c"))
        names = ", ".join(repr(result.policy) for result in results)
        self._title = f"Replay of {names} in slots {slots[0]} to {slots[-1]}"

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the player and its data as one HTML file, which any browser opens offline."""
        path = Path(path).expanduser()
        draft = path.with_name(f".{os.getpid()}-{path.name}")
        try:
            draft.write_text(self._page, "utf-8")
            draft.replace(path)
        except OSError as error:
            raise type(error)(error.errno, error.strerror, str(path)) from None
        finally:
            draft.unlink(missing_ok=True)

    def __repr__(self) -> str:
        return f"{self._title}; show it in a notebook, or call .save()"

    def _repr_html_(self) -> str:
        # A frame keeps the player apart from the page. Jupyter removes it from a notebook that the
        # reader has neither run nor trusted, and the text inside it is then left.
        return (
            f'<div><iframe title="Replay" srcdoc="{html.escape(self._page)}" '
            'style="width: 100%; height: 640px; border: 0; background: white">'
            "Run this cell, or trust the notebook, to see the replay.</iframe></div>"
        )


def _run(result: Any, slots: range, users: Any) -> dict[str, Any]:
    # The slot before the window goes along, so that the first slot's migrations show.
    rows = np.arange(slots[0] - 1, slots[-1] + 1)
    cells, hosts = (table[np.ix_(rows, users)] for table in (result.scenario.cells, result.hosts))
    if not slots[0]:
        cells[0] = hosts[0] = -1
    reasons = np.zeros(hosts.shape, np.int8)
    reasons[1:] = result._record.reasons(rows[1:, None], users, hosts[:-1], hosts[1:])
    own = result.slots.iloc[slots[0] : slots[-1] + 1]
    return {
        "policy": result.policy,
        "km": (result.scenario.network.xy / 1000).round(5).tolist(),
        "servers": result.servers.tolist(),
        "mostHosted": int(result.occupancy[rows[1:]].max()),
        "cost": [float(f"{cost:.5g}") if np.isfinite(cost) else None for cost in own["cost"]],
        "active": own["users"].tolist(),
        "migrations": own["migrations"].tolist(),
        # By [user, slot], in which order they compress best.
        "tables": _packed(np.stack([cells.T, hosts.T, reasons.T])),
    }


def _clock(times: Any) -> list[str]:
    return times.strftime("%Y-%m-%d %H:%M" + ":%S" * bool(times.second.any())).tolist()


def _packed(table: Any) -> str:
    return base64.b64encode(gzip.compress(table.astype("<i2").tobytes(), 6, mtime=0)).decode()

"""The account of a read: what was found, what was assumed, and what was dropped."""

import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import PurePosixPath
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mecmdp._checks import DataWarning, Floats
from mecmdp._io import checks as plausible
from mecmdp._io.reading import Reading

_AROUND_THE_EARTH = 4e7  # metres


@dataclass
class Report:
    source: str = ""
    format: str = "table"
    synthetic: bool = False
    files: int = 0
    rows: int = 0
    merged: int = 0  # repeated fixes, or cells on one mast: nothing is lost with them
    reading: Reading | None = None  # of the first table
    coordinates: set[str] = field(default_factory=set)
    dropped: Counter[str] = field(default_factory=Counter)
    examples: dict[str, str] = field(default_factory=dict)
    skipped: dict[PurePosixPath, tuple[int, ValueError]] = field(default_factory=dict)
    notes: dict[str, bool] = field(default_factory=dict)  # each says if it merits a warning

    @property
    def in_degrees(self) -> bool:
        return "degrees" in self.coordinates

    def use(self, reading: Reading) -> None:
        """Record how some rows are read, which must agree with the rest."""
        self.reading = first = self.reading or reading
        self.coordinates.add(reading.coordinates)
        self.note("columns: " + ", ".join(f"{r}={name!r}" for r, name in reading.shown().items()))
        if self.in_degrees and len(self.coordinates) > 1:
            raise ValueError(f"{self.source} mixes degrees with metres; read those files apart")
        if ("end" in first.positions) != ("end" in reading.positions):
            raise ValueError(f"{self.source} mixes sessions with fixes; read those files apart")

    def note(self, text: str, *, warn: bool = False) -> None:
        self.notes[text] = warn

    def skip(self, name: PurePosixPath, size: int, error: ValueError) -> None:
        self.skipped[name] = size, error

    def drop(self, reason: str, count: int, example: str) -> None:
        if count:
            self.dropped[reason] += count
            self.examples.setdefault(reason, example)

    def drop_placeholders(self, lat: NDArray[Any], lon: NDArray[Any]) -> NDArray[np.bool_]:
        """Mark the (0, 0) that devices write for "unknown", unless the data really lies there."""
        null = (lat == 0) & (lon == 0) & self.in_degrees
        if not null.any() or null.all() or np.median(np.hypot(lat, lon)[~null]) < 1:
            return np.zeros(len(lat), bool)
        self.drop("position (0, 0)", int(null.sum()), "a placeholder for no position")
        return null

    def check_enough(self, what: str) -> None:
        """Losing most of the rows means that the file was misunderstood, not that it is dirty."""
        if self.skipped and not self.rows:  # the largest file is the likeliest to be the data
            raise max(self.skipped.values(), key=lambda failure: failure[0])[1]
        if not self.rows:
            raise ValueError(f"{self.source} holds no {what}: it is empty, or has only a header")
        if self.dropped.total() > self.rows * 2 / 3:
            hint = ""
            if "beyond" in self.dropped.most_common(1)[0][0]:
                hint = ". Positions must be in degrees, unless columns= names them as x and y"
            raise ValueError(
                f"{self.source}: most of its {self.rows:,} rows are not {what}: "
                f"{self._losses()}{hint}"
            )

    def settle_coordinates(self, x: Floats, y: Floats) -> None:
        """Columns x and y with no stated unit are metres only if they cannot be degrees."""
        if self.coordinates != {"unstated"}:
            return
        if np.median(np.hypot(x, y)) > _AROUND_THE_EARTH:
            raise ValueError(
                f"{self.source}: x and y are too large for degrees, and for metres on Earth. "
                "Rescale them with pandas, or set coordinates='metres'"
            )
        if not plausible.beyond_degrees(x, y):
            raise ValueError(
                f"{self.source} does not say whether x and y are metres, or longitude and "
                "latitude. Set coordinates='metres' or coordinates='degrees'"
            )
        self.note("x and y were taken as metres, being too large for degrees")

    @contextmanager
    def explaining(self) -> Iterator[None]:
        """Let an error say which column played which part, as that is often its cause."""
        try:
            yield
        except ValueError as error:
            if used := [note for note in self.notes if note.startswith("columns: ")]:
                error.args = (f"{error} (read with {used[-1]})",)
            raise

    def attach(self, table: pd.DataFrame, **more: str) -> pd.DataFrame:
        """Put the report in `table.attrs`, and warn of whatever should not pass in silence."""
        messages = [text for text, warn in self.notes.items() if warn]
        if self.dropped:
            messages.append(
                f"dropped {self.dropped.total():,} of {self.rows:,} rows: {self._losses()}"
            )
        for message in messages:
            warnings.warn(f"{self.source}: {message}", DataWarning, stacklevel=3)
        table.attrs["report"] = {
            "format": self.format,
            "columns": self.reading.shown() if self.reading else {},
            "coordinates": "degrees" if self.in_degrees else "metres",
            "files": self.files,
            "rows": self.rows,
            "kept": len(table),
            "merged": self.merged,
            "dropped": dict(self.dropped),
            "skipped_files": [str(name) for name in self.skipped][:100],
            "notes": list(self.notes),
            **more,
        }
        if self.synthetic:
            table.attrs["synthetic"] = True
        return table

    def _losses(self) -> str:
        return "; ".join(
            f"{count:,} with {reason} ({self.examples[reason]})"
            for reason, count in self.dropped.items()
        )

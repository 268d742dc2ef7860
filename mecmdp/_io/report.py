"""The account of a read: what was asked for, and what was found, assumed and dropped."""

from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from numbers import Integral
from pathlib import PurePosixPath
from typing import Any

import pandas as pd

from mecmdp import _checks

PLACE_ROLES = ("lat", "lon", "x", "y", "point")
SIDE_ROLES = {"lat": "north_south", "lon": "east_west"}  # columns of N and S, and of E and W
TRACE_ROLES = ("user", "time", "date", "end", *PLACE_ROLES, "polyline")


@dataclass
class Request:
    """The keywords of a reader. `given` is its `columns`, and towers are not `timed`."""

    given: Any
    coordinates: str | None
    encoding: str | None
    timed: bool = False
    format: str | None = None
    dayfirst: bool | None = None
    time_format: str | None = None
    tz: str | None = None

    def __post_init__(self) -> None:
        roles = (*(TRACE_ROLES if self.timed else PLACE_ROLES), *SIDE_ROLES.values())
        given = {} if self.given is None else self.given
        if not isinstance(given, Mapping) or not set(given) <= set(roles):
            raise ValueError(
                f"columns must map some of {', '.join(roles)} to column names or positions, "
                f"not {given!r}"
            )
        self.given = {role: int(c) if isinstance(c, Integral) else c for role, c in given.items()}
        _checks.choice("coordinates", self.coordinates, (None, "degrees", "metres"))
        _checks.choice("dayfirst", self.dayfirst, (None, True, False))
        if {"lat", "lon"} & set(given) and {"x", "y"} & set(given):
            raise ValueError(f"columns={self.given} mixes degrees (lat, lon) with metres (x, y)")
        if {"lat", "lon"} & set(given) and self.coordinates == "metres":
            raise ValueError("coordinates='metres' goes with the columns x and y, not lat and lon")
        try:
            "".encode("utf-8" if self.encoding is None else self.encoding)
        except (LookupError, TypeError):
            raise ValueError(f"encoding must be like 'cp1251', not {self.encoding!r}") from None


@dataclass
class Report:
    request: Request
    source: Any = ""  # what messages call it
    format: str = "table"
    synthetic: bool = False
    guessed_encoding: bool = False
    doubted_user: bool = False  # so that the same doubt is not reported twice
    doubted_day: bool = False  # likewise
    undated: str = ""  # "clock" or "count", if the times say nothing of their day
    offset: str = ""  # from UTC, of the first time that has its own
    files: int = 0
    rows: int = 0
    merged: int = 0  # repeated fixes, or cells on one mast: nothing is lost with them
    columns: dict[str, str | int] = field(default_factory=dict)  # of the first table
    coordinates: set[str] = field(default_factory=set)
    dropped: Counter[str] = field(default_factory=Counter)
    examples: dict[str, str] = field(default_factory=dict)
    skipped: dict[PurePosixPath, tuple[int, ValueError]] = field(default_factory=dict)  # by size
    notes: dict[str, bool] = field(default_factory=dict)  # each says if it merits a warning

    def __post_init__(self) -> None:
        self.source = "the DataFrame" if isinstance(self.source, pd.DataFrame) else str(self.source)

    @property
    def in_degrees(self) -> bool:
        return "degrees" in self.coordinates

    def use(self, columns: dict[str, str | int], coordinates: str) -> None:
        """Record how some rows are read, which must agree with the rest."""
        self.columns = self.columns or columns
        self.coordinates.add(coordinates)
        self.note("columns: " + ", ".join(f"{role}={name!r}" for role, name in columns.items()))
        if self.in_degrees and len(self.coordinates) > 1:
            raise ValueError(f"{self.source} mixes degrees with metres; read those files apart")
        if ("end" in self.columns) != ("end" in columns):
            raise ValueError(f"{self.source} mixes sessions with fixes; read those files apart")

    def note(self, text: str, *, warn: bool = False) -> None:
        self.notes[text] = warn

    def announce(self, choice: str, alternative: str, keyword: str) -> None:
        """Warn of a choice that the file itself does not settle."""
        self.note(f"{choice}, but {alternative}. Say which with {keyword}", warn=True)

    def drop(self, reason: str, count: int, example: str) -> None:
        if count:
            self.dropped[reason] += count
            self.examples.setdefault(reason, example)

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
            messages += [f"dropped {self.dropped.total():,} of {self.rows:,} rows: {self.losses()}"]
        for message in messages:
            _checks.warn(f"{self.source}: {message}")
        table.attrs["report"] = {
            "format": self.format,
            "columns": self.columns,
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

    def losses(self) -> str:
        return "; ".join(
            f"{count:,} with {reason} ({self.examples[reason]})"
            for reason, count in self.dropped.items()
        )

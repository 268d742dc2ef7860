"""Read mobility traces."""

import os
from collections.abc import Mapping
from itertools import takewhile
from pathlib import PurePosixPath
from typing import Any

import numpy as np
import pandas as pd

from mecmdp import _checks
from mecmdp._city.fixes import simultaneous, sort_fixes
from mecmdp._city.zones import zone
from mecmdp._io import frames, text
from mecmdp._io import known_formats as formats
from mecmdp._io.reading import Request
from mecmdp._io.report import Report
from mecmdp._io.rows import Rows
from mecmdp._io.sort_files import TraceFiles
from mecmdp._io.text_tables import batches
from mecmdp._io.times import Clock

_GPS_EPOCH = pd.Timestamp("1980-01-06").value


def read_trace(
    source: str | os.PathLike[str] | pd.DataFrame,
    *,
    format: str | None = None,
    columns: Mapping[str, str | int | None] | None = None,
    tz: str | None = None,
    dayfirst: bool | None = None,
    time_format: str | None = None,
    encoding: str | None = None,
    coordinates: str | None = None,
) -> pd.DataFrame:
    """Read users' positions over time.

    Columns are chosen by name and by content. Where two readings remain, the error names the
    keyword that settles it. Dropping a row gives a `DataWarning`.

    Args:
        source: A file, a folder, a zip or tar archive (compressed or not), or a DataFrame.
        format: "cabspotting", "t-drive", "rome", "geolife", "porto", "sumo", "gpx" or "table";
            recognised by default.
        columns: The name, or the position from 0, of any of "user", "time", "date" and "end", and
            of "lat" and "lon", or "x" and "y" in metres, or "point", or "polyline". None says that
            there is no such column.
        tz: The zone of times that have none of their own; by default the format's, or else UTC.
        dayfirst: Whether 01/02/2024 is in February. Needed only if no date shows it.
        time_format: A strptime pattern, or the unit of numbers: "h", "min", "s", "ms", "us", "ns"
            or "excel".
        encoding: The code page of files that are neither UTF-8 nor marked; by default cp1252.
        coordinates: Whether x and y are "metres" or "degrees". Needed only if nothing shows it.

    Returns:
        The columns user, time (UTC), and lat and lon or x and y, sorted by user and time.
        Sessions also have end. `attrs["report"]` says which column played which part, and what was
        assumed and dropped.

    Examples:
        >>> table = pd.DataFrame({"cab": "a", "time": [0, 60], "x": [0, 900], "y": 250})
        >>> mm.read_trace(table)
          user                      time      x      y
        0    a 1970-01-01 00:00:00+00:00    0.0  250.0
        1    a 1970-01-01 00:01:00+00:00  900.0  250.0
    """
    _checks.choice("format", format, (None, *formats.NAMES))
    given: Any = columns
    request = Request(given, coordinates, encoding, True, format, dayfirst, time_format)
    if tz is not None:
        zone(tz)
    report = Report(frames.LABEL if isinstance(source, pd.DataFrame) else str(source))
    fixes = _Fixes(report, Clock(request, tz, report))
    with report.explaining():
        if isinstance(source, pd.DataFrame):
            fixes.add(frames.frame_rows(source, request, report), None)
        else:
            files = TraceFiles(source, request, report)
            for batch in batches(files):
                for cells in batch.cells():
                    fixes.add(Rows(cells, batch.reading, batch.locate, report), batch)
            if files.guessed_encoding:
                note = "not UTF-8, so read as cp1252; if ids look wrong, set encoding="
                report.note(note, warn=not all(str(user).isascii() for user in fixes.users))
        table = fixes.table()
    return report.attach(table, tz=str(tz or formats.ZONES.get(report.format, "UTC")))


class _Fixes:
    """The fixes read so far, as compact columns. A user is an id, or the path of its own file."""

    def __init__(self, report: Report, clock: Clock) -> None:
        self._report, self._clock = report, clock
        self._columns = [bytearray() for _ in range(5)]  # these grow in place, with no copy to join
        self.users: dict[str | PurePosixPath, int] = {"": -1}

    def add(self, rows: Rows, batch: Any) -> None:
        if "user" in rows.cells:
            code, distinct = pd.factorize(rows.cells["user"])
            ids = list(map(text.identifier, distinct))
        elif batch is None:
            code, ids = np.zeros(len(rows.cells), int), ["user"]
            self._report.note("there is no id column, so all the rows were taken as one user")
        else:
            code, ids = batch.files_of(rows.cells.index), batch.owners
            if rows.reading.format in ("table", "gpx"):
                self._report.note("there is no id column, so each file was taken as one user")
        codes = [self.users.setdefault(name, len(self.users) - 1) for name in ids]
        user = np.array([*codes, -1], np.int32)[code]
        rows.drop("no id", user < 0, "time")
        time = self._clock.read(rows)
        end = [self._clock.read_ends(rows, time)] if "end" in rows.cells else []
        kept = slice(None) if rows.kept.all() else rows.kept
        for column, values in zip(self._columns, (user, time, *rows.place, *end), strict=False):
            column += np.ascontiguousarray(values[kept]).data

    def table(self) -> pd.DataFrame:
        report = self._report
        report.check_enough("fixes")
        user, time, a, b, end = map(np.frombuffer, self._columns, ("i4", "i8", "f8", "f8", "i8"))
        report.settle_coordinates(a, b)
        rest = [a, b, end] if len(end) else [a, b]
        ids, rank = np.unique(np.array(self._names(), dtype=object), return_inverse=True)
        if (rank != np.arange(len(rank))).any():
            user = rank.astype(np.int32)[user]
        sort_fixes(user, time, *rest)

        unwanted = report.drop_placeholders(a, b)
        early = (time < _GPS_EPOCH) & ~unwanted
        if 0 < early.sum() <= len(time) / 2:  # if most are, the trace counts from its own zero
            report.drop("a time before 1980", int(early.sum()), "from a clock that was not set")
            unwanted |= early
        rows = simultaneous(user, time)
        repeats = rows[np.all([c[rows] == c[rows - 1] for c in rest], axis=0) & ~unwanted[rows]]
        report.merged, unwanted[repeats] = len(repeats), True
        if unwanted.any():
            user, time, *rest = (column[~unwanted] for column in (user, time, *rest))
        counts = np.diff(np.searchsorted(user, np.arange(len(ids) + 1, dtype=np.int32)))
        table = {"user": pd.Series(ids, dtype=str).array.repeat(counts), "time": _instants(time)}
        if len(end):
            table["end"] = _instants(rest.pop())
        table |= zip(("lat", "lon") if report.in_degrees else ("x", "y"), rest, strict=True)
        return pd.DataFrame(table, copy=False)

    def _names(self) -> list[str]:
        """A file's user goes by its name, and if two share one, all go by their folders too."""
        users = list(self.users)[1:]
        paths = [user for user in users if isinstance(user, PurePosixPath)]
        clash = len({path.name for path in paths}) < len(paths)
        levels = zip(*(path.parent.parts for path in paths), strict=False)
        start = len(list(takewhile(lambda level: len(set(level)) == 1, levels))) if clash else -1
        return [
            user if isinstance(user, str) else text.identifier("/".join(user.parts[start:]))
            for user in users
        ]


def _instants(nanoseconds: np.ndarray) -> pd.Series:
    return pd.Series(nanoseconds, dtype="datetime64[ns, UTC]", copy=False)

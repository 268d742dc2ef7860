"""The two readers, from top to bottom. docs/code-map.md says what the other files do."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import takewhile
from pathlib import PurePosixPath

import numpy as np
import pandas as pd

from mecmdp import _checks
from mecmdp._city import geo
from mecmdp._city.fixes import simultaneous, sort_fixes
from mecmdp._city.zones import zone
from mecmdp._io import checks, positions
from mecmdp._io.days import UndatedFiles
from mecmdp._io.known_formats import NAMES
from mecmdp._io.report import Report, Request
from mecmdp._io.rows import Rows, identifier
from mecmdp._io.sort_files import rows_of
from mecmdp._io.times import ZONES, Clock, UnclearOrderError, day_comes_first
from mecmdp._io.xml_traces import PERSON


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

    Columns are chosen by name and by content. A choice that the file does not settle gives a
    `DataWarning` or an error, which names the keyword that settles it. So does a unit or a zone in
    a column's name that we do not know. Dropped rows give a warning too, as does a result that
    cannot be a trace of moving users.

    Args:
        source: A file, a folder, a zip or tar archive (compressed or not), or a DataFrame.
        format: "cabspotting", "t-drive", "rome", "geolife", "porto", "sumo", "gpx" or "table";
            recognised by default.
        columns: The name, or the position from 0, of any of "user", "time", "date" and "end", and
            of "lat" and "lon", or "x" and "y" in metres, or "point", or "polyline". Columns of N
            and S or of E and W are "north_south" and "east_west". None says that there is no
            such column.
        tz: The zone of times that have none of their own; by default the format's, or else UTC.
            GPX and GeoLife prescribe UTC, so it does not apply to them.
        dayfirst: Whether 01/02/2024 is in February. Needed only if no date shows it.
        time_format: A strptime pattern, or the unit of numbers: "d", "h", "min", "s", "ms", "us",
            "ns" or "excel". Small numbers next to a date count from its midnight.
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
    _checks.choice("format", format, (None, *NAMES))
    zone(tz or "UTC")
    request = Request(columns, coordinates, encoding, True, format, dayfirst, time_format, tz)
    try:
        return _trace(source, request, Clock(request))
    except UnclearOrderError:
        if (shown := day_comes_first(rows_of(source, Report(request, source)))) is None:
            raise
        return _trace(source, request, Clock(request, dayfirst=shown))


def _trace(source: object, request: Request, clock: Clock) -> pd.DataFrame:
    report = Report(request, source)
    fixes = _Fixes(report, clock)
    with report.explaining():
        for rows in rows_of(source, report):
            fixes.add(rows)
        table = fixes.table()
    if report.guessed_encoding:
        note = "not UTF-8, so read as cp1252; if ids look wrong, set encoding="
        report.note(note, warn=not all(str(user).isascii() for user in fixes.users))
    offset = {"offset": report.offset} if report.offset else {}
    return report.attach(table, tz=str(request.tz or ZONES.get(report.format, "UTC")), **offset)


def read_towers(
    source: str | os.PathLike[str] | pd.DataFrame,
    *,
    columns: Mapping[str, str | int] | None = None,
    encoding: str | None = None,
    merge_within: float = 5,
    coordinates: str | None = None,
) -> pd.DataFrame:
    """Read the positions of towers: OpenCelliD, EUA, the authors' .mat file, or any table.

    Args:
        source: A file, a folder, an archive or a DataFrame. A trace of sessions will do, as its
            positions are the stations.
        columns: The name, or the position from 0, of "lat" and "lon", or "x" and "y" in metres,
            or "point"; and of "north_south" and "east_west", as for `read_trace`.
        encoding: The code page of files that are neither UTF-8 nor marked; by default cp1252.
        merge_within: Cells less than so many metres apart count as one mast.
        coordinates: Whether x and y are "metres" or "degrees". Needed only if nothing shows it.

    Returns:
        The columns lat and lon, or x and y, with `attrs["report"]` as from `read_trace`. Towers
        come sorted by position, but those of a .mat file keep the authors' numbering. To put edge
        servers at some rows of your file, give those rows to `Network.nearest`.

    Examples:
        >>> mm.read_towers(pd.DataFrame({"Lng": [11.6, 11.5, 11.5], "Lat": [48.2, 48.1, 48.1]}))
            lat   lon
        0  48.1  11.5
        1  48.2  11.6
    """
    merge_within = _checks.number("merge_within", merge_within, 0)
    report = Report(Request(columns, coordinates, encoding), source)
    with report.explaining():
        found = [np.transpose(positions.read(rows))[rows.kept] for rows in rows_of(source, report)]
        checks.enough_rows(report, "towers")
        points = np.concatenate(found)
        checks.unit_is_clear(report, *points.T)
    points = points[~checks.placeholders(report, *points.T)]
    first = np.unique(points, axis=0, return_index=True)[1]
    distinct = points[np.sort(first) if report.format == "mat" else first]
    masts = distinct[geo.thin(distinct, merge_within, degrees=report.in_degrees)]
    report.merged = len(points) - len(masts)
    checks.towers_are_together(report, masts)
    checks.merging_is_harmless(report, distinct, len(masts), merge_within)
    axes = ["lat", "lon"] if report.in_degrees else ["x", "y"]
    return report.attach(pd.DataFrame(masts, columns=axes))


class _Fixes:
    """The fixes read so far, as compact columns. A user is an id, or the path of its own file."""

    def __init__(self, report: Report, clock: Clock) -> None:
        self._report, self._clock = report, clock
        self._columns = [bytearray() for _ in range(5)]  # these grow in place, with no copy to join
        self.users: dict[str | PurePosixPath, int] = {"": -1}
        self._undated = UndatedFiles(report)

    def add(self, rows: Rows) -> None:
        if "person user" in rows.cells:  # SUMO's table has a second set of columns for these
            self.add(_persons(rows))
        place = positions.read(rows)
        if "user" in rows.cells:
            code, distinct = pd.factorize(rows.cells["user"])
            ids: Sequence[str | PurePosixPath] = list(map(identifier, distinct))
        elif rows.owner is None:
            code, ids = np.zeros(len(rows.cells), int), ["user"]
            self._report.note("there is no id column, so all the rows were taken as one user")
        else:
            code, ids = rows.owner, rows.owners
            if rows.reading.format in ("table", "gpx"):
                self._report.note("there is no id column, so the users are named after the files")
        codes = [self.users.setdefault(name, len(self.users) - 1) for name in ids]
        user = np.array([*codes, -1], np.int32)[code]
        rows.drop("no id", user < 0, "time")
        time = self._clock.read(rows)
        end = [self._clock.read_ends(rows, time)] if "end" in rows.cells else []
        self._undated.add(rows, user)
        kept = slice(None) if rows.kept.all() else rows.kept
        for column, values in zip(self._columns, (user, time, *place, *end), strict=False):
            column += np.ascontiguousarray(values[kept]).data

    def table(self) -> pd.DataFrame:
        report = self._report
        checks.enough_rows(report, "fixes")
        user, time, a, b, end = map(np.frombuffer, self._columns, ("i4", "i8", "f8", "f8", "i8"))
        checks.unit_is_clear(report, a, b)
        rest = [a, b, end] if len(end) else [a, b]
        ids, rank = np.unique(np.array(self._names(), dtype=object), return_inverse=True)
        if (rank != np.arange(len(rank))).any():
            user = rank.astype(np.int32)[user]
        sort_fixes(user, time, *rest)

        unwanted = checks.placeholders(report, a, b)
        unwanted |= checks.unset_clocks(report, time, unwanted)
        rows = simultaneous(user, time)
        repeats = rows[np.all([c[rows] == c[rows - 1] for c in rest], axis=0) & ~unwanted[rows]]
        report.merged, unwanted[repeats] = len(repeats), True
        if unwanted.any():
            user, time, *rest = (column[~unwanted] for column in (user, time, *rest))
        self._undated.announce(time)
        if not report.doubted_day:  # days on top of each other look like users who share an id
            checks.users_are_single(report, ids, user, time, *rest[:2])
        counts = np.diff(np.searchsorted(user, np.arange(len(ids) + 1, dtype=np.int32)))
        checks.is_a_trace(report, counts, *rest[:2])
        table = {"user": pd.Series(ids, dtype=str).array.repeat(counts), "time": _instants(time)}
        if len(end):
            table["end"] = _instants(rest.pop())
        table |= zip(("lat", "lon") if report.in_degrees else ("x", "y"), rest, strict=True)
        return pd.DataFrame(table, copy=False)

    def _names(self) -> list[str]:
        """A file's user goes by its name, and if two share one, all go by their folders too."""
        users = list(self.users)[1:]
        if self._report.format in ("sumo", "DataFrame"):  # only a clash keeps a person's mark
            plain = {user: str(user).removesuffix(PERSON) for user in users}
            return [str(user) if name in self.users else name for user, name in plain.items()]
        paths = [user for user in users if isinstance(user, PurePosixPath)]
        clash = len({path.name for path in paths}) < len(paths)
        levels = zip(*(path.parent.parts for path in paths), strict=False)
        start = len(list(takewhile(lambda level: len(set(level)) == 1, levels))) if clash else -1
        return [
            user if isinstance(user, str) else identifier("/".join(user.parts[start:]))
            for user in users
        ]


def _persons(rows: Rows) -> Rows:
    x, y = ("x", "y") if "x" in rows.cells else ("lon", "lat")
    ids = rows.cells["person user"].map(lambda id: identifier(id) + PERSON, na_action="ignore")
    own = {"user": ids, x: rows.cells["person x"], y: rows.cells["person y"]}
    return replace(rows, cells=rows.cells.drop(columns="person user").assign(**own))


def _instants(nanoseconds: np.ndarray) -> pd.Series:
    return pd.Series(nanoseconds, dtype="datetime64[ns, UTC]", copy=False)

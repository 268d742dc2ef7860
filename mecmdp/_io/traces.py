"""Read mobility traces."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from mecmdp import _checks
from mecmdp._city.fixes import simultaneous, sort_fixes
from mecmdp._city.zones import zone
from mecmdp._io import columns as names
from mecmdp._io import formats, text
from mecmdp._io.parse import Batch, batches
from mecmdp._io.report import Report
from mecmdp._io.rows import Rows, check_enough, frame_rows
from mecmdp._io.times import Clock
from mecmdp._io.trace_files import ROLES, TraceFiles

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
) -> pd.DataFrame:
    """Read a file, folder, archive or DataFrame into sorted columns user, time (UTC), lat, lon.

    What was assumed and dropped is in `attrs["report"]`; dropping also gives a `DataWarning`.

    Args:
        format: "cabspotting", "t-drive", "rome", "geolife" or "table"; recognised by default.
        columns: The name or position of any of "user", "time", "date", "lat" and "lon".
        tz: The zone of times that carry none; by default the format's, or else UTC.
        dayfirst: Whether 01/02/2024 is in February. Needed only if no date shows it.
        time_format: A strptime pattern, or the unit of numbers: "s", "ms", "us", "ns", "excel".
        encoding: The code page of files that are neither UTF-8 nor marked; by default cp1252.
    """
    _checks.choice("format", format, (None, *formats.ZONES))
    _checks.choice("dayfirst", dayfirst, (None, True, False))
    text.check_encoding(encoding)
    given = names.check_columns(columns, (*ROLES, "date"))
    if tz is not None:
        zone(tz)
    report = Report()
    fixes = _Fixes(report, Clock(dayfirst, time_format), tz)
    if isinstance(source, pd.DataFrame):
        label = "the DataFrame"
        fixes.add(frame_rows(source, ROLES, given, report), None)
    else:
        label, files = str(source), TraceFiles(source, format, given, encoding, report)
        for batch in batches(files):
            for cells in batch.cells():
                fixes.add(Rows(cells, batch.locate, report), batch)
        if files.guessed_encoding:
            note = "not UTF-8, so read as cp1252; if ids look wrong, set encoding="
            report.note(note, warn=not all(user.isascii() for user in fixes.users))
    return report.attach(fixes.table(label), label)


class _Fixes:
    """The fixes read so far, as compact columns."""

    def __init__(self, report: Report, clock: Clock, tz: str | None) -> None:
        self._report, self._clock, self._tz = report, clock, tz
        self._columns = [bytearray() for _ in ROLES]  # these grow in place, with no copy to join
        self.users: dict[str, int] = {"": -1}

    def add(self, rows: Rows, batch: Batch | None) -> None:
        if batch is None or "user" in rows.cells:
            code, ids = pd.factorize(rows.cells["user"])
        else:
            code, ids = batch.files_of(rows.cells.index), batch.owners
        user = np.array([*map(self._code, ids), -1], np.int32)[code]
        rows.drop("no id", user < 0, "time")
        local = self._tz or formats.ZONES.get(self._report.format, "UTC")
        time = self._clock.read(rows, zone(local))
        if self._clock.saw_local:
            self._report.note(f"times without a zone were taken as {local}")
        for column, values in zip(self._columns, (user, time, rows.lat, rows.lon), strict=True):
            column += values[rows.kept].data

    def table(self, source: str) -> pd.DataFrame:
        report = self._report
        check_enough(source, report, "fixes")
        user, time, lat, lon = map(np.frombuffer, self._columns, ("i4", "i8", "f8", "f8"))
        ids = np.array(list(self.users)[1:], dtype=object)
        if (ids[1:] < ids[:-1]).any():
            user = np.argsort(np.argsort(ids)).astype(np.int32)[user]
        sort_fixes(user, time, lat, lon)

        unwanted = report.drop_placeholders(lat, lon)
        early = (time < _GPS_EPOCH) & ~unwanted
        if 0 < early.sum() <= len(time) / 2:  # if most are, the trace counts from its own zero
            report.drop("a time before 1980", int(early.sum()), "from a clock that was not set")
            unwanted |= early
        rows = simultaneous(user, time)
        repeats = rows[
            (lat[rows] == lat[rows - 1]) & (lon[rows] == lon[rows - 1]) & ~unwanted[rows]
        ]
        report.merged, unwanted[repeats] = len(repeats), True
        if unwanted.any():
            user, time, lat, lon = (column[~unwanted] for column in (user, time, lat, lon))
        counts = np.diff(np.searchsorted(user, np.arange(len(ids) + 1, dtype=np.int32)))
        return pd.DataFrame(
            {
                "user": pd.Series(np.sort(ids), dtype=str).array.repeat(counts),
                "time": pd.Series(time, dtype="datetime64[ns, UTC]", copy=False),
                "lat": lat,
                "lon": lon,
            },
            copy=False,
        )

    def _code(self, cell: Any) -> int:
        return self.users.setdefault(text.identifier(cell), len(self.users) - 1)

"""A trace's time column, in whatever form, to UTC."""

import re
from datetime import tzinfo
from typing import Any

import numpy as np
import pandas as pd

from mecmdp._checks import Floats, Ints
from mecmdp._io import text
from mecmdp._io.layout import is_number
from mecmdp._io.rows import Rows
from mecmdp._io.written_times import NAT, Times, WrittenTimes, nanoseconds

_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_LAST_SECOND = 7.3e9  # the year 2201: later than any trace, and within what pandas can hold
_SERIAL_1970, _SERIAL_2100 = 25_569, 73_051  # spreadsheets count days from the end of 1899
_DIGITS_ONLY = re.compile(r"(19[89]|20\d)\d[01]\d[0-3]\d(\d{4}|\d{6})?")  # like 20200301080000


class Clock:
    def __init__(self, dayfirst: bool | None, time_format: Any) -> None:
        units = (*_PER_SECOND, "excel")
        is_pattern = isinstance(time_format, str) and "%" in time_format
        if not is_pattern and time_format not in (None, *units):
            raise ValueError(
                f"time_format must be a pattern like '%d.%m.%Y %H:%M' or one of {units}, "
                f"not {time_format!r}"
            )
        self._pattern: str | None = time_format if is_pattern else None
        self._unit: str | None = None if is_pattern else time_format
        self._written = WrittenTimes(dayfirst)
        self.saw_local = False

    def read(self, rows: Rows, local: tzinfo) -> Ints:
        """Nanoseconds since 1970 for each row. Rows without a usable time are dropped."""
        column = rows.cells["time"]
        if "date" in rows.cells:
            column = _with_date(rows.cells["date"], column)
        if pd.api.types.is_datetime64_any_dtype(column):
            time, zoned = nanoseconds(column), np.full(len(column), column.dt.tz is not None)
        elif not self._pattern and _mostly_numbers(column):
            time, zoned = self._from_numbers(text.numbers(column), rows)
        else:
            time, zoned = self._from_text(column, rows)
        rows.drop("no readable time (see time_format=)", time == NAT, "time")
        naive = rows.kept & ~zoned
        if naive.any():
            self.saw_local = True
            wall = pd.DatetimeIndex(time[naive].view("M8[ns]"))
            time[naive] = wall.tz_localize(local, ambiguous="NaT", nonexistent="NaT").asi8
            reason = "a local time that a clock change repeats or skips (an offset as tz= keeps it)"
            rows.drop(reason, time == NAT, "time")
        return time

    def _from_numbers(self, counts: Floats, rows: Rows) -> Times:
        known, zoned = rows.kept & np.isfinite(counts), np.ones(len(counts), bool)
        sample = np.sort(counts[known][:: len(counts) // 1000 + 1])
        per_second: Any = _PER_SECOND.get(self._unit or "s")
        if self._unit == "excel":  # its ten or so decimals leave noise below a millisecond
            counts, per_second, zoned = np.round((counts - _SERIAL_1970) * 86_400e3), 1000, ~zoned
        elif self._unit is None and len(sample):
            if _DIGITS_ONLY.fullmatch(f"{sample[len(sample) // 2]:.0f}"):
                digits = [f"{count:.0f}".ljust(14, "0") for count in counts]
                stamps = pd.to_datetime(digits, format="%Y%m%d%H%M%S", errors="coerce")
                return nanoseconds(stamps), ~zoned
            if np.mean((sample > _SERIAL_1970) & (sample < _SERIAL_2100)) > 0.7:
                raise ValueError(
                    f"{rows.where(int(known.argmax()), 'time')} may be a spreadsheet's serial date "
                    "or a count of seconds; say which with time_format='excel' or time_format='s'"
                )
            if np.abs(counts[known]).max() >= 1e11:  # as seconds, that would be the year 5138
                per_second = 1000.0 ** np.searchsorted([1e11, 1e14, 1e17], np.abs(counts))
        known &= np.abs(counts) < _LAST_SECOND * per_second
        microseconds = np.rint(np.where(known, counts, 0) * (1e6 / per_second)).astype(np.int64)
        return np.where(known, microseconds * 1000, NAT), zoned

    def _from_text(self, column: pd.Series, rows: Rows) -> Times:
        code, distinct = pd.factorize(column.where(rows.kept))
        cells = [*map(text.identifier, distinct.tolist()), ""]  # the last is for code -1, missing
        if self._pattern:
            time = nanoseconds(
                pd.to_datetime(cells, format=self._pattern, utc=True, errors="coerce")
            )
            zoned = np.full(len(cells), "%z" in self._pattern.lower())
        else:
            time, zoned = self._written.read(
                cells, lambda i: rows.where(int((code == i).argmax()), "time")
            )
        return time[code], zoned[code]


def _mostly_numbers(column: pd.Series) -> bool:
    if pd.api.types.is_numeric_dtype(column):
        return True
    sample = column.dropna().iloc[:200]
    return sum(is_number(str(cell).strip()) for cell in sample) > len(sample) / 2


def _with_date(date: pd.Series, time: pd.Series) -> pd.Series:
    """Put the date before each time of day. Times that are complete stay as they are."""
    if pd.api.types.is_numeric_dtype(time):
        if not time.abs().median() < 1e6:
            return time
        raise ValueError(
            "the time column holds small numbers beside a date column; "
            "set columns={'date': None} if they are the whole time, or write them as hh:mm:ss"
        )
    if pd.api.types.is_datetime64_any_dtype(date):
        date = date.dt.strftime("%Y-%m-%d")
    day, clock = (part.astype(str).fillna("").str.strip() for part in (date, time))
    return time.astype(object).where(~clock.str.match(r"\d\d?:\d\d"), day + " " + clock)

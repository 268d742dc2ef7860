"""When is each row? From a trace's time columns, in whatever form, to nanoseconds since 1970."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from mecmdp._checks import Floats, Ints
from mecmdp._city.zones import zone
from mecmdp._io import qualifiers
from mecmdp._io.report import Request
from mecmdp._io.rows import NUMBER, Rows, identifier, mostly, numbers

NAT = np.iinfo(np.int64).min
ZONES = {"t-drive": "Asia/Shanghai", "rome": "Europe/Rome"}  # formats whose times are local

_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9, "min": 1 / 60, "h": 1 / 3600}
_PER_SECOND["d"] = 1 / 86_400
_LEAST_EPOCH = 1e8  # seconds, in 1973; smaller numbers count from some other start
_LAST_SECOND = 7.3e9  # the year 2201: later than any trace, and within what pandas can hold
_SERIAL_1970, _SERIAL_2100 = 25_569, 73_051  # spreadsheets count days from the end of 1899
_DIGITS_ONLY = re.compile(r"(19[89]|20\d)\d[01]\d[0-3]\d(\d{4}|\d{6})?")  # like 20200301080000
_ANY_DAY = "2000-01-01"  # for times of day that come without a date
_DAY = 86_400 * 10**9
_CLOCK = re.compile(r"(?i)\d\d?:\d\d(:\d\d([.,]\d+)?)?\s*([AP]M)?\s*(Z|UTC|GMT|[+-]\d[\d:]*)?")
_MIDNIGHT = r"[T ]00:00(:00)?$"
_DATE = re.compile(
    r"(\d{1,4}[-/.](\d\d?|[^\W\d]+)[-/.]\d{1,4}|(19|20)\d\d[01]\d[0-3]\d"
    rf"|\d\d? [^\W\d]+ \d{{4}}|[^\W\d]+ \d\d?, \d{{4}})({_MIDNIGHT})?"
)
_OFFSET = re.compile(
    r"\d,?[T ]+\d\d?(?::?\d\d){0,2}(?:\.\d+)?\s*(?:[AP]M)?\s*(?:Z|[+-]\d[\d:]*)( \d{4})?$"
)
_DAY_AND_MONTH = re.compile(r"(\d\d?)[/.-](\d\d?)[/.-](\d{4}|\d\d)(?!\d),?(.*)")
_ZONE_NAME = re.compile(r":\d[\d.]*\s*(?:[AP]M\s+)?(?![AP]M\b)([A-Z]{2,5})\b(?: \d{4})?$")
_WORDS = re.compile(r"(?i)[ap]m\b|jan|feb|ma[ry]|apr|ju[nl]|aug|sep|oct|nov|dec")
_YEAR = re.compile(r"\b\d{4}\b|-\d\d ")

Times = tuple[Ints, Any]  # the times, and which of them carried a zone
Where = Callable[[int], str]


class UnclearOrderError(ValueError):
    """These rows do not show whether the day or the month comes first. Later ones may."""


def day_comes_first(batches: Iterable[Rows]) -> bool | None:
    """Look through all the rows for a date that shows the order."""
    for rows in batches:
        for role in rows.cells.columns.intersection(["time", "date", "end"]):
            for cell in rows.cells[role].dropna().unique():
                date = _DAY_AND_MONTH.fullmatch(identifier(cell))
                if date and (int(date[1]) > 12) != (int(date[2]) > 12):
                    return int(date[1]) > 12
    return None


def kind_of_time(column: pd.Series) -> str:
    """A "clock" or a "date" alone, a "count" from some start, or else an "instant"."""
    if pd.api.types.is_integer_dtype(column) and (column >= 10**8).all():  # too long for the rest
        return "instant"
    if mostly(column, _CLOCK):
        return "clock"
    if mostly(column.iloc[:: len(column) // 200 + 1], _DATE, 0.95):
        return "date"
    return "count" if mostly(column, r"-?\d{1,6}([.,]\d*)?") else "instant"


class Clock:
    """Reads batch after batch, and remembers whether the day comes first."""

    def __init__(self, request: Request, dayfirst: bool | None = None) -> None:
        given, units = request.time_format, (*_PER_SECOND, "excel")
        is_pattern = isinstance(given, str) and "%" in given
        if not is_pattern and given not in (None, *units):
            raise ValueError(
                f"time_format must be a pattern like '%d.%m.%Y %H:%M' or one of {units}, "
                f"not {given!r}"
            )
        self._pattern = given if is_pattern else None
        self._unit = None if is_pattern else given
        self._tz, self._told = request.tz, request.dayfirst is not None
        self._dayfirst, self._counts_checked = {request.dayfirst, dayfirst} - {None}, False

    def read(self, rows: Rows, role: str = "time") -> Ints:
        """Nanoseconds since 1970 for each row. Rows without a usable time are dropped."""
        time, zoned = self._as_written(rows, role)
        rows.drop(f"no readable {role} (see time_format=)", time == NAT, role)
        if (own := rows.kept & zoned).any() and not rows.report.offset:
            rows.report.offset = _offset_of(rows.cells[role].iloc[own.argmax()])
        naive = rows.kept & ~zoned
        if naive.any():
            local = self._zone(rows, role)
            wall = pd.DatetimeIndex(time[naive].view("M8[ns]"))
            time[naive] = wall.tz_localize(zone(local), ambiguous="NaT", nonexistent="NaT").asi8
            reason = "a local time that a clock change repeats or skips (an offset as tz= keeps it)"
            rows.drop(reason, time == NAT, role)
        return time + rows.delay

    def read_ends(self, rows: Rows, start: Ints) -> Ints:
        end = self.read(rows, "end")
        if kind_of_time(rows.cells["end"]) == "clock":  # a session may run past midnight
            end[end < start] += _DAY
        rows.drop("an end before its start", end < start, "end")
        return end

    def try_reading(self, rows: Rows) -> Ints:
        """The times under some answer to each doubt, which is enough to see how they run."""
        for dayfirst, unit in ((True, None), (False, None), (False, "s")):
            if unit and (numbers(rows.cells["time"]) % 1 > 0).any():
                unit = "excel"
            self._unit, self._told, self._dayfirst = self._unit or unit, True, {dayfirst}
            with suppress(ValueError):
                time = self._as_written(rows, "time")[0]
                if np.count_nonzero(time != NAT) > 0.95 * len(time) or not dayfirst:
                    return time
        return np.full(len(rows.cells), NAT)

    def _zone(self, rows: Rows, role: str) -> str:
        """Return the zone of the times that have none of their own."""
        names = [rows.reading.name(each) for each in (role, "time", "date")]
        stated = next(filter(None, (qualifiers.of_time(name).zone for name in names)), None)
        local = stated or self._tz or ZONES.get(rows.reading.format, "UTC")
        choice = f"times without a zone were taken as {local}"
        rows.report.note(choice)
        hints = [f"{name!r} says {said!r}" for name in names[1:] if (said := _odd_zone(name))]
        hints += [f"{name!r} may hold their zone" for name in [rows.reading.zone_column] if name]
        if hints and not stated and not self._tz:
            keyword = "tz=, as in tz='America/New_York', tz='-05:00' or tz='UTC'"
            rows.report.announce(choice, f"the column {hints[0]}", keyword)
        return local

    def _unit_of(self, rows: Rows, role: str) -> str | None:
        name = rows.reading.name(role)
        said = qualifiers.of_time(name)
        if said.unknown_unit and not self._unit:
            rows.report.note(
                f"{said.unknown_unit!r} in the name {name!r} is no unit that we know. Give the "
                f"unit with time_format=, as one of {', '.join(_PER_SECOND)}; or convert that "
                "column to seconds since 1970 and set time_format='s'",
                warn=True,
            )
        # An end that states no unit has that of its start.
        return self._unit or said.unit or qualifiers.of_time(rows.reading.name("time")).unit

    def _as_written(self, rows: Rows, role: str) -> Times:
        column, pattern = rows.cells[role], self._pattern
        if pd.api.types.is_datetime64_any_dtype(column):
            return _nanoseconds(column), np.full(len(column), column.dt.tz is not None)
        if pd.api.types.is_timedelta64_dtype(column):
            return self._from_numbers(column.dt.total_seconds().to_numpy(), "s", rows, role)
        if pattern and not re.search(r"%[dYyjcxs]", pattern):  # it spells a time of day
            cells = [identifier(cell).zfill(2 * pattern.count("%")) for cell in column]
            clock = pd.to_datetime(cells, format=pattern, errors="coerce").strftime("%H:%M:%S.%f%z")
            column, pattern = pd.Series(clock, column.index), None
        kind = kind_of_time(column)
        if kind == "clock" or (pattern and "date" in rows.cells):
            column = self._with_date(rows, column)
        elif "date" in rows.cells and kind == "count":
            return self._since_midnight(rows, role)
        elif not pattern and _is_number(column):
            return self._from_numbers(rows.amounts(role), self._unit_of(rows, role), rows, role)
        if not self._dayfirst:
            named = (qualifiers.of_time(rows.reading.name(r)).dayfirst for r in (role, "date"))
            self._dayfirst = set(named) - {None}
        return self._from_text(column, pattern, rows, role)

    def _since_midnight(self, rows: Rows, role: str) -> Times:
        """Add small numbers to their dates, once their unit is known."""
        counts = rows.amounts(role)
        if not (unit := self._unit_of(rows, role)) or unit == "excel":
            spelt = "if it spells a time of day, set time_format='%H%M%S'; " * _spells_clock(counts)
            raise ValueError(
                f"{rows.where(0, role)} is a small number next to a date. If it counts from "
                f"midnight, give its unit, as in time_format='s'; {spelt}if it is the whole time, "
                "set columns={'date': None}"
            )
        midnights = self._with_date(rows, pd.Series("00:00:00", rows.cells.index))
        day, zoned = self._from_text(midnights, None, rows, "date")
        later = self._from_numbers(counts, unit, rows, role)[0]
        return np.where((day == NAT) | (later == NAT), NAT, day + later), zoned

    def _with_date(self, rows: Rows, time: pd.Series) -> pd.Series:
        """Put the date before each time of day. Times that are complete stay as they are."""
        clock = time.astype(object).map(identifier)
        if "date" not in rows.cells:
            rows.report.note(f"the times have no date, so they were put on {_ANY_DAY}")
            rows.report.undated = "clock"
            day: Any = _ANY_DAY
        elif kind_of_time(rows.cells["date"]) == "count":
            raise ValueError(
                f"{rows.where(0, 'date')} is not a whole date. Name one with "
                "columns={'date': ...}, or put all on one day with columns={'date': None}"
            )
        else:
            day = rows.cells["date"].astype(object).map(identifier)
            day = day.str.replace(_MIDNIGHT, "", regex=True)
            if not self._pattern:
                day = day.str.replace(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", regex=True)
        partial = clock.str.fullmatch(_CLOCK) | bool(self._pattern and "date" in rows.cells)
        return clock.where(~partial, day + " " + clock)

    def _from_numbers(self, counts: Floats, unit: str | None, rows: Rows, role: str) -> Times:
        known, zoned = rows.kept & np.isfinite(counts), np.ones(len(counts), bool)
        sample = np.sort(counts[known][:: len(counts) // 1000 + 1])
        per_second: Any = _PER_SECOND.get(unit or "s")
        if unit == "excel":  # its ten or so decimals leave noise below a millisecond
            counts, per_second, zoned = np.round((counts - _SERIAL_1970) * 86_400e3), 1000, ~zoned
        elif unit == "d" and not self._unit and len(sample) and sample[0] > _SERIAL_1970:
            raise ValueError(
                f"{rows.where(int(known.argmax()), role)} counts days, but from when? If it is a "
                "spreadsheet's serial date, set time_format='excel'; if from 1970, time_format='d'"
            )
        elif unit is None and len(sample):
            if _DIGITS_ONLY.fullmatch(f"{sample[len(sample) // 2]:.0f}"):
                digits = [f"{count:.0f}".ljust(14, "0") for count in counts]
                stamps = pd.to_datetime(digits, format="%Y%m%d%H%M%S", errors="coerce")
                return _nanoseconds(stamps), ~zoned
            if not self._counts_checked and (doubt := _doubt(sample, rows.reading.coordinates)):
                raise ValueError(
                    f"{rows.where(int(known.argmax()), role)} may be a count of seconds, or "
                    f"{doubt} or time_format='s'"
                )
            self._counts_checked = True  # once seconds, always seconds
            if abs(sample[len(sample) // 2]) < _LEAST_EPOCH and rows.reading.format != "sumo":
                rows.report.note(
                    "the times are numbers without a unit, and were taken as seconds; for another "
                    "unit, set time_format="
                )
                rows.report.undated = "count"
            if np.abs(counts[known]).max() >= 1e11:  # as seconds, that would be the year 5138
                per_second = 1000.0 ** np.searchsorted([1e11, 1e14, 1e17], np.abs(counts))
        known &= np.abs(counts) < _LAST_SECOND * per_second
        microseconds = np.rint(np.where(known, counts, 0) * (1e6 / per_second)).astype(np.int64)
        return np.where(known, microseconds * 1000, NAT), zoned

    def _from_text(self, column: pd.Series, pattern: str | None, rows: Rows, role: str) -> Times:
        code, distinct = pd.factorize(column.where(rows.kept))
        cells = [*map(identifier, distinct.tolist()), ""]  # the last is for code -1, missing
        if pattern:
            time = _nanoseconds(pd.to_datetime(cells, format=pattern, utc=True, errors="coerce"))
            zoned = np.full(len(cells), bool(re.search(r"%[zZ]|(?<!%)(Z|UTC|GMT)$", pattern)))
        else:
            time, zoned = self._from_any(cells, lambda i: rows.where((code == i).argmax(), role))
        return time[code], zoned[code]

    def _from_any(self, cells: list[str], where: Where) -> Times:
        time, zoned = _parse(cells, "ISO8601")
        rest = np.flatnonzero(time == NAT)
        tidy = [_tidied(cells[i], i, where) for i in rest.tolist()]
        tidy = self._year_first(tidy, lambda i: where(rest[i]))
        time[rest], zoned[rest] = _parse(tidy, "ISO8601")
        # Month names and AM/PM. Without a year, the general parser would supply today's date.
        unread = np.flatnonzero(time[rest] == NAT)
        worded = [i for i in unread if _WORDS.search(tidy[i]) and _YEAR.search(tidy[i])]
        time[rest[worded]], zoned[rest[worded]] = _parse([tidy[i] for i in worded], "mixed")
        return time, zoned

    def _year_first(self, cells: list[str], where: Where) -> list[str]:
        """Rewrite dates like 31/01/2024."""
        dates = {i: m for i, cell in enumerate(cells) if (m := _DAY_AND_MONTH.fullmatch(cell))}
        pairs = {i: (int(m[1]), int(m[2])) for i, m in dates.items()}
        orders = {a > 12 for a, b in pairs.values() if (a > 12) != (b > 12) and not self._told}
        self._dayfirst |= orders
        unclear = next((i for i, (a, b) in pairs.items() if a != b), None)
        if len(self._dayfirst) != 1 and unclear is not None:
            cause = (
                "the dates mix both orders" if self._dayfirst else "no date shows which comes first"
            )
            raise (ValueError if self._dayfirst else UnclearOrderError)(
                f"{where(unclear)} is ambiguous between day and month: {cause}. "
                "Set dayfirst=True or dayfirst=False"
            )
        for i, m in dates.items():
            day, month = (m[1], m[2]) if True in self._dayfirst else (m[2], m[1])
            year = m[3] if len(m[3]) == 4 else ("19" if m[3] >= "69" else "20") + m[3]
            cells[i] = f"{year}-{month:0>2}-{day:0>2}{m[4]}"
        return cells


def _odd_zone(name: str) -> str:
    return qualifiers.of_time(name).unknown_zone


def _is_number(column: pd.Series) -> bool:
    return pd.api.types.is_numeric_dtype(column) or mostly(column, rf"{NUMBER}|[\d,]+(\.\d*)?")


def _doubt(counts: Floats, coordinates: str) -> str | None:
    """What else these ascending numbers may be. Simulators, which write metres, count seconds."""
    on_earth = coordinates == "degrees"
    serial = np.mean((counts > _SERIAL_1970) & (counts < _SERIAL_2100)) > 0.7
    if serial and (on_earth or (counts.round(3) != counts).any()):
        return "a spreadsheet's serial date; say which with time_format='excel'"
    if _spells_clock(counts):
        # A count would hardly pass a hundred so often without ever ending in 60 to 99.
        telling = np.ptp(counts // 100) > 0 and len(np.unique(counts % 100 // 1)) >= 20
        if telling or (on_earth and counts[-1] >= 10_000):
            return "a time of day; say which with time_format='%H%M%S'"
    return None


def _spells_clock(counts: Floats) -> bool:
    """Whether all of these could be times of day like 81500, for 08:15:00."""
    minutes, seconds = counts // 100 % 100, counts % 100
    return not ((counts < 0) | (counts >= 240_000) | (minutes >= 60) | (seconds >= 60)).any()


def _offset_of(cell: Any) -> str:
    """The offset from UTC that a time carries, such as "-06:00"; or nothing for UTC itself."""
    text = f" {cell:%z}" if isinstance(cell, pd.Timestamp) else identifier(cell)
    found = re.search(r"(?<![eE])(?<!^)([+-])(\d\d?):?(\d\d)?(?: \d{4})?$", text)
    offset = f"{found[1]}{found[2]:0>2}:{found[3] or '00'}" if found else ""
    return "" if offset.endswith("00:00") else offset


def _nanoseconds(stamps: Any) -> Ints:
    index = pd.DatetimeIndex(stamps)
    index = index if index.tz is None else index.tz_convert(None)
    return index.where((index >= "1700") & (index < "2201")).as_unit("ns").asi8.copy()


def _tidied(cell: str, index: int, where: Where) -> str:
    cell = re.sub(r"\s*(UTC|GMT)(?=[+-]\d)", "", cell)
    cell = re.sub(r"\s*(UTC|GMT)\b", " +00:00", cell)
    if name := _ZONE_NAME.search(cell):
        raise ValueError(
            f"{where(index)} calls its zone {name[1]}, and such names are ambiguous. Give tz=, "
            f"and a time_format= that spells it out, like '%Y-%m-%d %H:%M:%S {name[1]}'"
        )
    return re.sub(r"(:\d\d),(\d)", r"\1.\2", cell)


def _parse(cells: list[str], pattern: str) -> Times:
    zoned = np.fromiter((_OFFSET.search(cell) is not None for cell in cells), bool, len(cells))
    # Pandas would take a bare year, "now" and "today" for times.
    array = np.array([cell if len(cell) >= 8 else "" for cell in cells], dtype=object)
    time = np.empty(len(cells), np.int64)
    for part in (zoned, ~zoned):  # together, an offset could rub off on the times after it
        stamps = pd.to_datetime(array[part], format=pattern, utc=True, errors="coerce")
        time[part] = _nanoseconds(stamps)
    return time, zoned

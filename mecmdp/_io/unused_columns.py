"""Could a column that was left out change the reading? If so, that is announced."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from mecmdp._io import column_names as names
from mecmdp._io import days
from mecmdp._io.guess_columns import INSTANT, LETTERS, Sample, as_varied, parts_of
from mecmdp._io.report import SIDE_ROLES
from mecmdp._io.rows import Reading, mostly, numbers
from mecmdp._io.times import NAT, kind_of_time

_ENDING = r"end(ed?|time|date)?|stop.*|finish.*|leav.*|left|exit.*|until|till|to|depart.*|off|out"
_ZONE_NAME = r".*(timezone|utcoffset|gmtoffset)\w*|(.*time)?tz.*|timeoffset\w*"
_ZONE = r"(Africa|America|Asia|Atlantic|Australia|Europe|Pacific|US)/\S+|(UTC|GMT)?[+-]\d\d:\d\d"
_NO_OFFSET = r"(?i)UTC|GMT|Z|Etc/UTC|(UTC)?[+-]?0[0:.]*"


def announce(table: Sample, reading: Reading) -> Reading:
    """Return the reading with any column of zones, which matters only if a time lacks its own."""
    unused = table.spare(reading.positions)
    for axis in SIDE_ROLES:
        if axis in reading.positions:
            _parts_of_a_coordinate(table, reading, axis, unused)
    if "lat" in reading.positions:
        _unnamed_minutes(table, reading, unused)
    if not table.request.timed:
        return reading
    days.announce_unused_column(table, reading)
    if "end" not in reading.positions and "end" not in table.given:
        _an_end(table, reading, unused)
    zones = (table.header[i] for i in unused if _may_be_a_zone(table.header[i], table.cells[i]))
    return replace(reading, zone_column=next(zones, ""))


def _parts_of_a_coordinate(table: Sample, reading: Reading, axis: str, unused: list[int]) -> None:
    column, name, side = reading.positions[axis], reading.name(axis), SIDE_ROLES[axis]
    if parts := [i for i in parts_of(table, axis, column).values() if i in unused]:
        table.report.note(
            f"{name!r} was taken as the whole coordinate, but {table.header[parts[0]]!r} may be a "
            f"part of it. Leave {axis!r} out of columns=, and the parts are added up",
            warn=True,
        )
    after = column + 1
    if after not in unused or side in reading.positions or side in table.given:
        return
    letters, label = table.cells[after], table.header[after]
    only_its_own = mostly(letters, LETTERS[axis], 0.99) and mostly(letters, "(?i)[sw].*", 0)
    is_heading = re.search("(?i)head|bear|course|wind", label)
    if only_its_own and not is_heading and not (numbers(table.cells[column]) < 0).any():
        ways = f"columns={{{side!r}: {label!r}}} or columns={{{side!r}: None}}"
        table.report.announce(f"{name!r} was taken as written", f"{label!r} may be its sign", ways)


def _unnamed_minutes(table: Sample, reading: Reading, unused: list[int]) -> None:
    """Whole degrees, each followed by a number below 60, are hardly a position by themselves."""
    for axis in SIDE_ROLES:
        column = reading.positions[axis]
        if column + 1 not in unused or parts_of(table, axis, column):
            return
        degrees, minutes = (numbers(table.cells[i].dropna()) for i in (column, column + 1))
        if (degrees % 1 > 0).any() or not ((minutes >= 0) & (minutes < 60)).all():
            return
    table.report.note(
        f"{reading.name('lat')!r} holds whole degrees, and the next column may be its minutes. If "
        "so, name the parts lat_deg, lat_min, lat_sec, lon_deg and so on, and leave out columns=",
        warn=True,
    )


def _an_end(table: Sample, reading: Reading, unused: list[int]) -> None:
    clock = {role: i for role, i in reading.positions.items() if role in ("time", "date")}
    is_start = table.known(clock["time"], "time") in names.STARTS
    for i in unused:
        name, said = table.header[i], names.words(table.header[i])
        if is_start and said[0:1] and said[0] in ("duration", "dur", "dwell"):
            table.report.note(
                f"the rows were taken as fixes, but {name!r} may make them sessions. If so, add it "
                "to the time, as a column 'end'; if not, set columns={'end': None}",
                warn=True,
            )
            return
        is_named = any(re.fullmatch(_ENDING, word) for word in said)
        if (is_named or _holds_times(table.cells[i])) and _ends_rows(table, reading, i, is_named):
            ways = f"columns={{'end': {name!r}}} or columns={{'end': None}}"
            table.report.announce("the rows were taken as fixes", f"{name!r} may end them", ways)
            return


def _holds_times(column: pd.Series) -> bool:
    if pd.api.types.is_datetime64_any_dtype(column):
        return True
    return mostly(column, INSTANT) or kind_of_time(column) == "clock"


def _ends_rows(table: Sample, reading: Reading, column: int, is_named: bool) -> bool:
    """Whether its times follow each row's own. Without a telling name, they must fit sessions."""
    clock = {role: i for role, i in reading.positions.items() if role in ("time", "date")}
    try:
        start, end = table.times(clock), table.times(clock | {"time": column})
    except ValueError:
        return False
    rows = pd.DataFrame({"user": pd.factorize(table.ids(reading.positions.get("user")))[0]})
    rows = rows.assign(start=start, end=end)[(start != NAT) & (end != NAT)].sort_values("start")
    length = (rows["end"] - rows["start"]) / 1e9
    if 2 * len(rows) <= len(start) or np.mean(length > 0) < 0.8 or not as_varied(end, start):
        return False
    # A time of upload is only seconds later, and a time in another zone overlaps the next rows.
    wait = rows.groupby("user")["start"].diff(-1).dropna() / -1e9
    fits = len(wait) > 0 and np.mean(length[wait.index] <= wait) > 0.9
    return is_named or (fits and length.median() > max(60, wait.median() / 10))


def _may_be_a_zone(name: str, column: pd.Series) -> bool:
    by_name = re.fullmatch(_ZONE_NAME, "".join(names.words(name))) and column.notna().any()
    by_both = re.search("(?i)zone|offset", name) and mostly(column, r"[A-Z]{1,3}T|[+-]\d{4}")
    return bool(by_name or by_both or mostly(column, _ZONE)) and not mostly(
        column, _NO_OFFSET, 0.999
    )

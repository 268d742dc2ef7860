"""Which column plays which part? The names give the candidates, and the first rows judge them.

If one reading is left, it is taken. If several are, the error names them and the keyword.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any

import numpy as np
import pandas as pd

from mecmdp._checks import Ints
from mecmdp._city.geo import in_metres
from mecmdp._io import checks, positions
from mecmdp._io import column_names as names
from mecmdp._io.report import Report
from mecmdp._io.rows import Reading, Rows, mostly, numbers
from mecmdp._io.times import NAT, Clock, kind_of_time

SAMPLE_ROWS = 50_000

_LIMITS = {"lat": 90, "lon": 180, "x": np.inf, "y": np.inf}
_SIDES = {"lat": ("north_south", "n|s|north|south"), "lon": ("east_west", "e|w|east|west")}
_HEADINGS = {"heading", "bearing", "course", "direction", "wind"}
_INSTANT = r"1\d{9}(\d{3})*(\.\d*)?|\d+[-/.]\d+[-/.]\d+[T ]\d\d?:\d\d.*"
_ZONED = r"\d{9,10}(\d{3})*(\.\d*)?|.*:\d[\d.]* ?(Z|UTC|GMT|[+-][\d:]+)"

Roles = dict[str, int]


class Fault(IntEnum):
    """What is wrong with the users under some id and time, from the mildest to the worst."""

    NONE = 0
    JUMPS = 1
    COARSE_TIME = 2  # as from a logger that writes several fixes in one second or minute
    TIME_STANDS = 3
    NO_REPEAT = 4


@dataclass(frozen=True)
class Guess:
    """A column for the id, or None for one user to a file; and the column or two for the time."""

    user: int | None
    clock: Roles
    time: Ints
    fault: Fault


class Sample:
    """A table's first rows. The columns of `cells` count from 0, and its index is the file."""

    def __init__(self, source: object, header: tuple[str, ...], cells: Any, report: Report) -> None:
        self.source, self.header, self.cells, self.report = source, header, cells, report
        self.request, self.given = report.request, report.request.given
        self.place = Reading({}, header)
        self.others: list[int] = []  # the named columns that are no place and no time

    def named(self, role: str) -> list[int]:
        return names.candidates(self.header, role, self.given)

    def known(self, column: int, role: str) -> str | None:
        return names.known_as(self.header[column], role)

    def spare(self, *used: Roles) -> list[int]:
        taken = {i for roles in (self.place.positions, *used) for i in roles.values()}
        return [i for i in self.cells if i not in taken and self.header[i].strip()]

    def ids(self, user: int | None) -> Any:
        return self.cells.index if user is None else self.cells[user]

    def rows(self, reading: Reading) -> Rows:
        return Rows.of(self.cells, reading, Report(self.request))

    def times(self, clock: Roles) -> Ints:
        """Doubts about their spelling are left for the real reading to raise."""
        column = self.cells[clock["time"]]
        if mostly(column, r"(?i)\d([.,]\d{0,6})?E\+?(09|9|1\d)"):
            raise ValueError(
                f"{self.source}: the times have lost their digits, as in {column.dropna().iloc[0]}"
                ". A spreadsheet does that when it saves; go back to the original file"
            )
        return Clock(self.request).try_reading(self.rows(replace(self.place, positions=clock)))

    def missing(self, *roles: str) -> ValueError:
        example = ", ".join(f"'{role}': ..." for role in roles)
        hints = {
            "user": "; 'user': None makes each file one user",
            "lat": ", or with 'x' and 'y' for metres",
        }
        return ValueError(
            f"{self.source}: no column for {', '.join(roles)} among "
            f"{[name[:30] for name in self.header[:20]]}. Give names, or positions from 0, with "
            f"columns={{{example}}}{hints.get(roles[0], '')}"
        )

    def only(self, role: str, columns: list[int], content: Callable | None = None) -> int:
        """The first of the columns, if the others say the same."""
        first, *others = columns
        say = content or (lambda i: pd.factorize(self.cells[first])[1].get_indexer(self.cells[i]))
        for other in others:
            if not np.array_equal(say(first), say(other)):
                raise self.two(role, first, other)
        return first

    def two(self, role: str, first: int, second: int) -> ValueError:
        a, b = self.header[first], self.header[second]
        ways = (first, second) if a.strip().casefold() == b.strip().casefold() else (a, b)
        return ValueError(
            f"{self.source} has two columns that could be the {role}, {a!r} and {b!r}. Choose with "
            f"columns={{{role!r}: {ways[0]!r}}} or columns={{{role!r}: {ways[1]!r}}}"
        )


def guess(table: Sample) -> Reading:
    for role, wanted in table.given.items():
        if wanted is not None and not table.named(role):
            raise table.missing(role)
    reading = table.place = _with_coordinates(table, _place(table))
    if table.request.timed:
        guesses = _ids_and_times(table)
        for test in _TESTS:
            guesses = test(table, guesses)
        (best,) = guesses
        roles = ({} if best.user is None else {"user": best.user}) | best.clock | _end(table, best)
        reading = replace(reading, positions=roles | reading.positions)
    if len(set(reading.positions.values())) < len(reading.positions):
        raise ValueError(f"{table.source}: columns={table.given} uses one column for two things")
    return reading


def _place(table: Sample) -> Reading:
    """The first kind of position that the table has, of those that the caller allows."""
    kinds = [("lat", "lon"), ("x", "y"), ("point",), ("polyline",)][: 3 + table.request.timed]
    kinds = [kind for kind in kinds if any(table.given.get(r) is not None for r in kind)] or kinds
    if table.request.coordinates == "metres":
        kinds = [kind for kind in kinds if "lat" not in kind]
    for kind in kinds:
        found = {role: _holding(table, role) for role in kind}
        if all(found.values()):
            roles = {role: table.only(role, columns) for role, columns in found.items()}
            return Reading(roles | _sides(table, roles), table.header)
    raise table.missing(*(role for role in kinds[0] if not table.named(role)))


def _holding(table: Sample, role: str) -> list[int]:
    """The columns with a role's name, less those whose content cannot be it."""
    named = table.named(role)
    if role in table.given or role == "polyline":
        return named
    if role == "point":
        pairs = [i for i, name in enumerate(table.header) if names.pair_order(name)]
        return pairs or [i for i in table.cells if mostly(table.cells[i], positions.POINT, 0.3)]
    valid = {i: np.abs(numbers(table.cells[i].dropna())) <= _LIMITS[role] for i in named}
    return [i for i in named if 2 * valid[i].sum() > len(valid[i])] or named


def _sides(table: Sample, roles: Roles) -> Roles:
    """Columns of N or S and of E or W, named for it or right after their coordinate."""
    found = {}
    for axis in roles.keys() & _SIDES.keys():
        role, letters = _SIDES[axis]
        for i in table.spare(roles):
            said = set(names.words(table.header[i]))
            its_own = any(word.startswith(axis) for word in said)
            beside = i == roles[axis] + 1 or said & {"ns", "ew", "s", "w", "hemisphere", "hem"}
            lettered = mostly(table.cells[i], f"(?i){letters}")
            if lettered and (its_own or (beside and not said & _HEADINGS)):
                found[role] = i
    return found


def _with_coordinates(table: Sample, reading: Reading) -> Reading:
    if "x" in reading.positions:
        name = reading.name("x")
        stated = "degrees" if names.says_degrees(name) else "unstated"
        stated = "metres" if names.metres_per_unit(name) or "x" in table.given else stated
        return reading.in_coordinates(table.request.coordinates or stated)
    if "point" in reading.positions:
        far = checks.beyond_degrees(*positions.as_written(table.rows(reading)))
        return reading.in_coordinates(table.request.coordinates or ("metres" if far else "degrees"))
    return reading


def _ids_and_times(table: Sample) -> list[Guess]:
    """Each column that is named like an id, with each way to tell the time."""
    clocks = [(clock, table.times(clock)) for clock in _clocks(table)]
    clocks = [(clock, time) for clock, time in clocks if _readable(time)] or clocks
    table.others = table.spare(*(clock for clock, _ in clocks))
    users: Any = table.named("user")
    if not users and "user" not in table.given:
        used = {*table.place.positions.values(), *clocks[0][0].values(), *table.named("end")}
        unnamed = table.cells.drop(columns=list(used)).notna().any(axis=None)
        if table.others or (unnamed and not any(table.header)):
            raise table.missing("user")  # one of the others may be an id
    return [Guess(u, c, t, _fault(table, u, t)) for u in users or [None] for c, t in clocks]


def _clocks(table: Sample) -> list[Roles]:
    """The ways to tell the time: by one column, or by a clock and a date."""
    named, dated = table.named("time"), table.named("date")
    if "date" in table.given and dated and named:
        return [{"time": i, "date": dated[0]} for i in named]
    spare = [i for i in table.spare() if i not in table.named("end")]
    kind = {i: kind_of_time(table.cells[i]) for i in {*spare, *named, *dated}}
    if "time" not in table.given:
        named += [i for i in dated if kind[i] == "instant"]
    dates = [i for i in dated + named if kind[i] == "date"]
    if dates and "time" not in table.given and all(kind[i] == "date" for i in named):
        named = [i for i in spare if kind[i] == "clock"] or dates
    days = dates or [i for i in spare if kind[i] == "date"]
    ways: list[Roles] = []
    for i in named:
        beside = {"clock": days or dated, "count": dates}.get(kind[i], [])
        if "date" in table.given or (kind[i] == "count" and table.place.coordinates != "degrees"):
            beside = []
        ways += [{"time": i, "date": day} for day in beside if day != i] or [{"time": i}]
    if not ways:
        raise table.missing("time")
    return ways


def _fault(table: Sample, user: int | None, time: Ints) -> Fault:
    ids, place = table.ids(user), positions.as_written(table.rows(table.place))
    fixes = pd.DataFrame({"user": pd.factorize(ids)[0], "time": time, "a": place[0], "b": place[1]})
    fixes = fixes[(fixes["user"] >= 0) & (time != NAT) & np.isfinite(place).all(axis=0)]
    fixes = fixes.drop_duplicates().sort_values(["user", "time"])
    if len(fixes) < 3:
        return Fault.NONE
    if fixes["user"].is_unique:  # as it may be if the table goes on, or a row is a whole visit
        counts_rows = (np.diff(pd.to_numeric(ids, errors="coerce").to_numpy(float)) == 1).all()
        excused = _has_spans(table) or len(table.cells) >= SAMPLE_ROWS
        return Fault.NONE if excused and not counts_rows else Fault.NO_REPEAT
    who, when = fixes[["user", "time"]].to_numpy().T
    waits = np.diff(when)[np.diff(who) == 0] / 1e9
    coarse = np.mean(waits == 0) > 0.5
    if coarse and not ((waits > 0) & (waits < 3600)).any():
        return Fault.TIME_STANDS
    xy = in_metres(fixes[["a", "b"]].to_numpy(), table.place.coordinates == "degrees")
    if len(checks.shuttles(who, when, xy)) >= max(2, len(waits) / 10):
        return Fault.JUMPS
    return Fault.COARSE_TIME if coarse else Fault.NONE


def _telling_time_names(table: Sample, guesses: list[Guess]) -> list[Guess]:
    """A column called t counts only if no better name gives times that advance."""
    strong = [g for g in guesses if table.known(g.clock["time"], "time") not in names.WEAK]
    return strong if any(g.fault <= Fault.JUMPS for g in strong) else guesses


def _least_fault(table: Sample, guesses: list[Guess]) -> list[Guess]:
    return [g for g in guesses if g.fault == min(other.fault for other in guesses)]


def _one_id(table: Sample, guesses: list[Guess]) -> list[Guess]:
    """Columns that group the rows alike are one reading."""
    if not (columns := [g.user for g in guesses if g.user is not None]):
        return guesses
    strong = [i for i in columns if table.known(i, "user") not in names.WEAK]
    user = table.only("user", strong or columns, lambda i: pd.factorize(table.cells[i])[0])
    return [g for g in guesses if g.user == user]


def _one_time(table: Sample, guesses: list[Guess]) -> list[Guess]:
    """Columns that tell the same time are one reading, best told by one with its own zone."""
    best, *others = sorted(guesses, key=lambda g: -_certainty(table, g.clock))
    for other in others:
        may_shift = _certainty(table, other.clock) < _certainty(table, best.clock)
        if not _same_clock(best.time, other.time, may_shift):
            role = "time" if best.clock["time"] != other.clock["time"] else "date"
            raise table.two(role, best.clock[role], other.clock[role])
    return [best]


def _no_rival_time(table: Sample, guesses: list[Guess]) -> list[Guess]:
    """Any small numbers pass for a count, so real times under an unknown name are a rival."""
    (best,) = guesses
    only_starts = table.known(best.clock["time"], "time") in names.STARTS and not _has_spans(table)
    if "time" not in table.given and (
        best.fault or only_starts or not _certainty(table, best.clock)
    ):
        for i in (i for i in table.others if mostly(table.cells[i], _INSTANT)):
            rival = table.times({"time": i})
            if _as_varied(rival, best.time) and not _same_clock(rival, best.time, True):
                raise table.two("time", best.clock["time"], i)
    return guesses


def _time_advances(table: Sample, guesses: list[Guess]) -> list[Guess]:
    if guesses[0].fault is Fault.TIME_STANDS and "time" not in table.given:
        raise ValueError(
            f"{table.source}: the times in {table.header[guesses[0].clock['time']]!r} do not "
            "advance while the users move. Name the column with the time of day, as in "
            "columns={'time': ..., 'date': ...}"
        )
    return guesses


def _no_rival_id(table: Sample, guesses: list[Guess]) -> list[Guess]:
    """An id is in doubt if its users jump or never repeat, or if it may name a street."""
    (best,) = guesses
    if best.user is None or "user" in table.given:
        return guesses
    name, kind = table.header[best.user], table.known(best.user, "user")
    rivals = (i for i in table.others if i != best.user and not _fault(table, i, best.time))
    if not best.fault and kind == "name":
        table.only("user", [best.user, *rivals], lambda i: pd.factorize(table.cells[i])[0])
    elif best.fault in (Fault.JUMPS, Fault.NO_REPEAT):
        jumps, rival = best.fault is Fault.JUMPS, next((table.header[i] for i in rivals), None)
        problem = "users jump across town and back" if jumps else "no user has two fixes"
        if rival or (kind in names.VAGUE and not jumps):
            raise ValueError(
                f"{table.source}: with {name!r} as the id, {problem}; perhaps "
                f"{f'the id is {rival!r}' if rival else 'each file is one user'}. Say which with "
                f"columns={{'user': {name!r}}} or columns={{'user': {rival!r}}}"
            )
        table.report.note(f"with {name!r} as the id, {problem}")
    return guesses


# In turn, each keeps some of the guesses, or raises an error that says how to decide.
_TESTS = (
    _telling_time_names,
    _least_fault,
    _one_id,
    _one_time,
    _no_rival_time,
    _time_advances,
    _no_rival_id,
)


def _end(table: Sample, best: Guess) -> Roles:
    ends = table.named("end")
    if "end" not in table.given:
        starts = [i for i in table.named("time") if table.known(i, "time") in names.STARTS]
        if starts and best.clock["time"] not in starts:
            return {}  # these are fixes, and that start and end are their trip's
        times = {i: table.times(best.clock | {"time": i}) for i in ends}
        ends = [i for i in ends if _readable(times[i]) or starts]
        if ends and not starts and not _as_varied(times[ends[0]], best.time):
            raise ValueError(
                f"{table.source}: {table.header[ends[0]]!r} may end each row's session, or "
                f"something else. Say which with columns={{'end': {ends[0]}}} or {{'end': None}}"
            )
    return {"end": table.only("end", ends)} if ends else {}


def _has_spans(table: Sample) -> bool:
    return bool(table.named("end")) or "polyline" in table.place.positions


def _certainty(table: Sample, clock: Roles) -> int:
    """2 for instants, 1 for local times, and 0 for a count from some start."""
    column, name = table.cells[clock["time"]], table.header[clock["time"]]
    kind = kind_of_time(column)
    if kind == "count" or (kind == "clock" and "date" not in clock):
        return 0
    return 2 if mostly(column, _ZONED) or names.stated_zone(name) else 1


def _readable(time: Ints) -> bool:
    return bool(2 * np.count_nonzero(time != NAT) > len(time))


def _same_clock(a: Ints, b: Ints, shift_allowed: bool) -> bool:
    """Whether two columns agree to the second, perhaps but for a zone or a start."""
    both = (a != NAT) & (b != NAT)
    gap = (a[both] - b[both]) / 1e9
    return not len(gap) or bool(np.ptp(gap) <= 1 and (shift_allowed or np.abs(gap).max() <= 1))


def _as_varied(these: Ints, those: Ints) -> bool:
    """Whether these times change from row to row about as often as those do."""
    return 2 * len(np.unique(these)) > len(np.unique(those))

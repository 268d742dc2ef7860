"""Which column plays which part? The names give the candidates, and a sample of rows judges them.

A choice between plausible ids is announced. Where no reading is plausible, or two columns give
different times or places, the error names them and the keyword.
"""

import re
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any

import numpy as np
import pandas as pd

from mecmdp._checks import Ints
from mecmdp._city.geo import in_metres
from mecmdp._io import checks, decimal_marks, positions, qualifiers
from mecmdp._io import column_names as names
from mecmdp._io.report import PLACE_ROLES, SIDE_ROLES, Report
from mecmdp._io.rows import Reading, Rows, mostly, numbers
from mecmdp._io.times import NAT, Clock, kind_of_time

SAMPLE_ROWS = 50_000

_LIMITS = {"lat": 90, "lon": 180, "x": np.inf, "y": np.inf}
LETTERS = {"lat": "(?i)n|s|north|south", "lon": "(?i)e|w|east|west"}
_HEADINGS = {"heading", "bearing", "course", "wind"}
_PARTS = {"minutes": {"min", "mins", "minutes"}, "seconds": {"sec", "secs", "seconds"}}
INSTANT = r"1\d{9}(\d{3})*(\.\d*)?|\d+[-/.]\d+[-/.]\d+[T ]\d\d?:\d\d.*"
_VALUE = r"[-+]?\d[-+\d.,:/ TZeE]*"  # a number or a time
_ZONED = r"\d{9,10}(\d{3})*(\.\d*)?|.*:\d[\d.]* ?(Z|UTC|GMT|[+-][\d:]+)"

Roles = dict[str, int]


class Fault(IntEnum):
    """What is wrong with the users under some id and time, from the mildest to the worst."""

    NONE = 0
    JUMPS = 1
    COARSE_TIME = 2  # as from a logger that writes several fixes in one second or minute
    TIME_STANDS = 3
    NOBODY_MOVES = 4  # as when the id is a tower's
    NO_REPEAT = 5


@dataclass(frozen=True)
class Guess:
    """A column for the id, or None for one user to a file; and the column or two for the time."""

    user: int | None
    clock: Roles
    time: Ints
    fault: Fault


class Sample:
    """Some of a table's rows. The columns of `cells` count from 0, and its index is the file."""

    def __init__(
        self,
        source: object,
        header: tuple[str, ...],
        cells: Any,
        report: Report,
        separator: str = "",
    ) -> None:
        self.source, self.header, self.cells, self.report = source, header, cells, report
        self.separator = separator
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
        return Rows.of(self.cells, reading, Report(self.request, self.source))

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
        if self._has_no_header() and not self._has_all_positions():
            return self._without_header()
        example = ", ".join(f"'{role}': ..." for role in roles)
        hints = {
            "user": "; 'user': None makes each file one user",
            "lat": ", or with 'x' and 'y' for metres",
        }
        listed = [name[:30] for name in self.header[:20]]
        shown = listed if any(listed) else f"the {len(self.header)} of this table without a header"
        return ValueError(
            f"{self.source}: no column for {', '.join(roles)} among "
            f"{shown}. Give names, or positions from 0, with "
            f"columns={{{example}}}{hints.get(roles[0], '')}"
        )

    def _has_no_header(self) -> bool:
        """Whether its names are blank, or are a row like those below: mostly numbers."""
        like_rows = [
            bool(re.fullmatch(_VALUE, name)) and mostly(self.cells[i], _VALUE)
            for i, name in enumerate(self.header)
        ]
        return bool(self.header) and (not any(self.header) or 2 * sum(like_rows) >= len(like_rows))

    def _has_all_positions(self) -> bool:
        wanted = {"user", "time"} if self.request.timed else set()
        return wanted <= set(self.given) and bool(set(PLACE_ROLES) & set(self.given))

    def _without_header(self) -> ValueError:
        roles = ("user", "time", "lat", "lon")[0 if self.request.timed else 2 :]
        example = ", ".join(f"'{role}': ..." for role in roles)
        return ValueError(
            f"{self.source} has no header, so its {len(self.header)} columns have no names. Give "
            f"their positions from 0, with columns={{{example}}}, or with 'x' and 'y' for metres"
            + "; 'user': None makes each file one user"
            * self.request.timed
        )

    def only(self, role: str, columns: list[int]) -> int:
        """The first of the columns, if the others say the same."""
        first, *others = columns
        values = pd.factorize(self.cells[first])[1]
        for other in others:
            if not np.array_equal(*(values.get_indexer(self.cells[i]) for i in (first, other))):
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
    reading = _with_coordinates(table, _place(table))
    reading = table.place = _with_decimal_mark(table, reading)
    if table.request.timed:
        guesses = _ids_and_times(table)
        for test in _TESTS:
            guesses = test(table, guesses)
        (best,) = guesses
        _check_the_id(table, best)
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
            return Reading(roles | _sides(table, roles) | _parts(table, roles), table.header)
    if ("point",) in kinds:  # perhaps pairs of numbers, for which there is better advice
        for i in table.named("point"):
            positions.as_written(table.rows(Reading({"point": i}, table.header)))
    raise table.missing(*(role for role in kinds[0] if not table.named(role)))


def _holding(table: Sample, role: str) -> list[int]:
    """The columns with a role's name, less those whose content cannot be it."""
    named = table.named(role)
    if role in table.given or role == "polyline":
        return named
    if role == "point":
        pairs = [i for i, name in enumerate(table.header) if names.pair_order(name)]
        return pairs or [i for i in table.cells if positions.holds_points(table.cells[i])]
    if role in SIDE_ROLES:
        parts = {j for i in named for j in parts_of(table, role, i).values()}
        named = [i for i in named if i not in parts]
    valid = {i: np.abs(numbers(table.cells[i].dropna())) <= _LIMITS[role] for i in named}
    return [i for i in named if 2 * valid[i].sum() > len(valid[i])] or named


def _sides(table: Sample, roles: Roles) -> Roles:
    """Find columns of N or S and of E or W: named for that, or one right after each coordinate."""
    axes = [axis for axis in SIDE_ROLES if axis in roles]
    lettered = {a: [i for i in table.spare(roles) if _has_letters(table, i, a)] for a in axes}
    paired = all(roles[axis] + 1 in lettered[axis] for axis in axes)
    found = {}
    for axis in axes:
        role, sure = SIDE_ROLES[axis], [roles[axis] + 1] * paired
        sure += [i for i in lettered[axis] if _names_a_side(table.header[i], axis)]
        if columns := table.named(role) if role in table.given else sure:
            found[role] = columns[-1]
    return found


def _has_letters(table: Sample, column: int, axis: str) -> bool:
    is_heading = _HEADINGS & set(names.words(table.header[column]))
    return not is_heading and mostly(table.cells[column], LETTERS[axis])


def _names_a_side(name: str, axis: str) -> bool:
    said = names.words(name)
    both = {"lat": ("ns", "northsouth"), "lon": ("ew", "eastwest")}[axis]
    return "".join(said).endswith(both) or any(word.startswith((axis, "hem")) for word in said)


def parts_of(table: Sample, axis: str, column: int) -> Roles:
    """Find the columns of minutes and seconds that go with a column of whole degrees."""
    found = {}
    for i, name in enumerate(table.header):
        said = names.besides(name, axis)
        for part, spellings in _PARTS.items():
            if i != column and spellings & set(said) and any(w.startswith(axis) for w in said):
                found[f"{axis} {part}"] = i
    is_whole = found and not (numbers(table.cells[column]) % 1 > 0).any()
    return found if is_whole and f"{axis} minutes" in found else {}


def _parts(table: Sample, roles: Roles) -> Roles:
    guessed = [axis for axis in SIDE_ROLES if axis in roles and axis not in table.given]
    return {part: i for a in guessed for part, i in parts_of(table, a, roles[a]).items()}


def _with_coordinates(table: Sample, reading: Reading) -> Reading:
    if "x" in reading.positions:
        metres, degrees = (qualifiers.of_place(reading.name("x"), d).scale for d in (False, True))
        stated = "metres" if metres or "x" in table.given else "degrees" if degrees else "unstated"
        return reading.in_coordinates(table.request.coordinates or stated)
    if "point" in reading.positions:
        far = checks.beyond_degrees(*positions.as_written(table.rows(reading)))
        return reading.in_coordinates(table.request.coordinates or ("metres" if far else "degrees"))
    return reading


def _with_decimal_mark(table: Sample, reading: Reading) -> Reading:
    at = reading.positions
    times = [i for role in ("time", "end") for i in table.named(role) if table.request.timed]
    amounts, degrees = ([at[r] for r in pair if r in at] for pair in (("x", "y"), ("lat", "lon")))
    groups = (amounts + times, degrees, [i for i in table.spare(at) if i not in times])
    mark = decimal_marks.of_file(*([table.cells[i] for i in group] for group in groups))
    doubts = ((i, decimal_marks.in_doubt(table.cells[i], table.separator)) for i in amounts + times)
    for i, cell in doubts if not mark else ():
        if cell:
            table.report.note(
                f"in {table.header[i] or i!r} a {'comma' if ',' in cell else 'point'} was taken as "
                f"a decimal mark, as in {cell}; if it marks thousands, save the file without it",
                warn=True,
            )
            break
    return replace(reading, decimal=mark)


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
    since_midnight = [i for i in kind if kind[i] == "count" and names.is_unit(table.header[i])]
    if days and "time" not in table.given and all(kind[i] == "date" for i in named):
        named = since_midnight or named
    ways: list[Roles] = []
    for i in named:
        with_days = {"clock": days or dated, "count": dates}.get(kind[i], [])
        with_days = days if i in since_midnight else with_days
        if "date" in table.given or (kind[i] == "count" and table.place.coordinates != "degrees"):
            with_days = []
        ways += [{"time": i, "date": day} for day in with_days if day != i] or [{"time": i}]
    if not ways:
        raise table.missing("time")
    return ways


def _fault(table: Sample, user: int | None, time: Ints) -> Fault:
    fixes = _kept_fixes(table, user, time)
    if len(fixes) < 3:
        return Fault.NONE
    if fixes["user"].is_unique:
        return Fault.NO_REPEAT
    who, when = fixes[["user", "time"]].to_numpy().T
    waits = np.diff(when)[np.diff(who) == 0] / 1e9
    coarse = np.mean(waits == 0) > 0.5
    if coarse and not ((waits > 0) & (waits < 3600)).any():
        return Fault.TIME_STANDS
    if 3 <= len(fixes.drop_duplicates(["user", "a", "b"])) == fixes["user"].nunique():
        return Fault.NOBODY_MOVES
    xy = in_metres(fixes[["a", "b"]].to_numpy(), table.place.coordinates == "degrees")
    if sum(map(len, checks.impossible_rows(who, when, xy).values())) >= max(2, len(waits) / 10):
        return Fault.JUMPS
    return Fault.COARSE_TIME if coarse else Fault.NONE


def _kept_fixes(table: Sample, user: int | None, time: Ints) -> pd.DataFrame:
    """Return the rows that the real reading would keep, sorted."""
    rows, who = table.rows(table.place), pd.factorize(table.ids(user))[0]
    a, b = positions.as_written(rows)
    unwanted = (who < 0) | (time == NAT) | ~np.isfinite(a + b)
    if table.place.coordinates == "degrees":
        rows.report.coordinates.add("degrees")
        unwanted |= (np.abs(a) > 90) | (np.abs(b) > 180)
    fixes = pd.DataFrame({"user": who, "time": time, "a": a, "b": b})[~unwanted]
    unwanted = checks.placeholders(rows.report, fixes["a"].to_numpy(), fixes["b"].to_numpy())
    unwanted |= checks.unset_clocks(rows.report, fixes["time"].to_numpy(), unwanted)
    return fixes[~unwanted].drop_duplicates().sort_values(["user", "time", "a", "b"])


def _telling_time_names(table: Sample, guesses: list[Guess]) -> list[Guess]:
    """A column called t counts only if no better name gives times that advance."""
    strong = [g for g in guesses if table.known(g.clock["time"], "time") not in names.WEAK]
    return strong if any(g.fault <= Fault.JUMPS for g in strong) else guesses


def _least_fault(table: Sample, guesses: list[Guess]) -> list[Guess]:
    return [g for g in guesses if g.fault == min(other.fault for other in guesses)]


def _one_id(table: Sample, guesses: list[Guess]) -> list[Guess]:
    """The guesses come in the order of their names, the most telling first."""
    return [g for g in guesses if g.user == guesses[0].user]


def _one_time(table: Sample, guesses: list[Guess]) -> list[Guess]:
    """Columns that tell the same time are one reading, best told by one with its own zone."""
    best, *others = sorted(guesses, key=lambda g: -_certainty(table, g.clock))
    for other in others:
        may_shift = _certainty(table, other.clock) < _certainty(table, best.clock)
        if not _same_clock(best.time, other.time, may_shift):
            role = "time" if best.clock["time"] != other.clock["time"] else "date"
            raise table.two(role, best.clock[role], other.clock[role])
    return [best]


def _no_other_time(table: Sample, guesses: list[Guess]) -> list[Guess]:
    """Any small numbers pass for a count, so real times under an unknown name count too."""
    (best,) = guesses
    only_starts = table.known(best.clock["time"], "time") in names.STARTS and not _has_spans(table)
    if "time" not in table.given and (
        best.fault or only_starts or not _certainty(table, best.clock)
    ):
        for i in (i for i in table.others if mostly(table.cells[i], INSTANT)):
            other = table.times({"time": i})
            if as_varied(other, best.time) and not _same_clock(other, best.time, True):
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


# In turn, each keeps some of the guesses, or raises an error that says how to decide.
_TESTS = (
    _telling_time_names,
    _least_fault,
    _one_id,
    _one_time,
    _no_other_time,
    _time_advances,
)


_PROBLEMS = {
    Fault.JUMPS: "users jump across town and back",
    Fault.NOBODY_MOVES: "no user ever moves",
    Fault.NO_REPEAT: "no user has two rows",
}


def _check_the_id(table: Sample, best: Guess) -> None:
    """Announce any other column that could be the user. Refuse an id that only numbers the rows."""
    if best.user is None or "user" in table.given:
        return
    name, problem = table.header[best.user], _PROBLEMS.get(best.fault)
    other = next((table.header[i] for i in _other_ids(table, best.user, best)), None)
    ways = f"columns={{'user': {name!r}}} or columns={{'user': {other!r}}}"
    if best.fault is Fault.NO_REPEAT:
        # A user may well have only one session, but not under the number of its row.
        counts_rows = np.mean(np.diff(numbers(table.cells[best.user])) == 1) > 0.99
        refused = counts_rows or not _has_spans(table)
        refused &= bool(other or table.known(best.user, "user") in names.VAGUE)
    else:
        refused = best.fault is Fault.JUMPS and bool(other)
    if refused:
        perhaps = f"the id is {other!r}" if other else "each file is one user"
        raise ValueError(
            f"{table.source}: with {name!r} as the id, {problem}; perhaps {perhaps}. Say which "
            f"with {ways}"
        )
    if other:
        choice = f"{name!r} was taken as the user" + (f", so that {problem}" if problem else "")
        table.report.announce(choice, f"{other!r} could be the user too", ways)
        table.report.doubted_user = True


def _other_ids(table: Sample, user: int, best: Guess) -> Iterator[int]:
    """Yield the columns that group the rows in another plausible way, the likeliest first."""
    named, ours = table.named("user"), pd.factorize(table.cells[user])[0]
    kind, in_doubt = table.known(user, "user"), best.fault in _PROBLEMS
    unnamed = [i for i in table.others if i not in named and i not in table.named("end")]
    unnamed = [i for i in unnamed if all(isinstance(c, Hashable) for c in table.cells[i].iloc[:99])]
    for i in named + sorted(unnamed, key=lambda i: -table.cells[i].nunique()):
        theirs = pd.factorize(table.cells[i])[0]
        if np.array_equal(theirs, ours):
            continue
        if i in named:
            if _is_named_alternative(table, i, user, best):
                yield i
            continue
        # A user's trips, unlike the streets that it drives on, are all its own.
        owns_trips = kind in names.WEAK and pd.Series(theirs).groupby(ours).nunique().max() == 1
        sounds_like_an_id = "".join(names.words(table.header[i])) in names.OTHER_IDS
        suspect = in_doubt or kind == "name" or ((owns_trips or sounds_like_an_id) and theirs.any())
        if suspect and not _fault(table, i, best.time):
            yield i


def _is_named_alternative(table: Sample, column: int, user: int, best: Guess) -> bool:
    """A row key never is one, and a trip's id is none to a vehicle's that passes the checks."""
    named, cells = table.named("user"), table.cells[column]
    is_weak, chosen_is_weak = (table.known(i, "user") in names.WEAK for i in (column, user))
    if (
        is_weak and not chosen_is_weak and best.fault not in _PROBLEMS
    ) or cells.nunique() > 0.9 * cells.count():
        return False
    fault = _fault(table, column, best.time)
    # Jumps may be noise, so they cannot quietly rule out a more telling name.
    is_better_named = named.index(column) < named.index(user) and cells.nunique() > 1
    return fault in (Fault.NONE, best.fault) or (fault is Fault.JUMPS and is_better_named)


def _end(table: Sample, best: Guess) -> Roles:
    ends = table.named("end")
    if "end" not in table.given:
        starts = [i for i in table.named("time") if table.known(i, "time") in names.STARTS]
        if starts and best.clock["time"] not in starts:
            return {}  # these are fixes, and that start and end are their trip's
        times = {i: table.times(best.clock | {"time": i}) for i in ends}
        ends = [i for i in ends if _readable(times[i]) or starts]
        if ends and not starts and not as_varied(times[ends[0]], best.time):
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
    return 2 if mostly(column, _ZONED) or qualifiers.of_time(name).zone else 1


def _readable(time: Ints) -> bool:
    return bool(2 * np.count_nonzero(time != NAT) > len(time))


def _same_clock(a: Ints, b: Ints, shift_allowed: bool) -> bool:
    """Whether two columns agree to the second, perhaps but for a zone or a start."""
    both = (a != NAT) & (b != NAT)
    gap = (a[both] - b[both]) / 1e9
    return not len(gap) or bool(np.ptp(gap) <= 1 and (shift_allowed or np.abs(gap).max() <= 1))


def as_varied(these: Ints, those: Ints) -> bool:
    """Whether these times change from row to row about as often as those do."""
    return 2 * len(np.unique(these)) > len(np.unique(those))

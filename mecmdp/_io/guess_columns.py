"""Choose the columns that say who was there, and when."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd

from mecmdp._checks import Ints
from mecmdp._io import checks as plausible
from mecmdp._io import column_names as names
from mecmdp._io.cells import INSTANT, kind_of_time, mostly
from mecmdp._io.checks import Fault
from mecmdp._io.reading import Reading
from mecmdp._io.report import Report
from mecmdp._io.sample import SAMPLE_ROWS, Roles, Sample
from mecmdp._io.times import Clock


def with_user_and_time(table: Sample, place: Reading) -> Reading:
    """Try each id with each time, and keep the pairs under which the users move most sensibly."""
    times = {tuple(roles.items()): _parsed(table, place, roles) for roles in _times(table, place)}
    times = {key: t for key, t in times.items() if plausible.readable(t)} or times
    spare = table.spare(place.positions, *map(dict, times))
    users: list[int | None] = [*table.named("user")]
    if not users and spare and table.given.get("user", "") is not None:
        raise table.missing("user")  # one of the others may be an id, under an unknown name
    # One row is a whole visit or trip there, so an id need not repeat.
    spans = bool(table.named("end")) or "polyline" in place.positions
    xy = _metres(table, place)

    def fault(user: int | None, time: Ints) -> Fault:
        partial = len(table.cells) >= SAMPLE_ROWS
        return plausible.fault(table.ids(user), time, xy, spans=spans, partial=partial)

    faults = {(user, key): fault(user, times[key]) for user, key in product(users or [None], times)}
    strong = {p: f for p, f in faults.items() if table.known(p[1][0][1], "time") not in names.WEAK}
    if strong and min(strong.values()) <= Fault.JUMPS:
        faults = strong
    least = min(faults.values())
    best = [pair for pair, found in faults.items() if found == least]
    user = _one_user(table, list(dict.fromkeys(user for user, _ in best)))
    key = _one_time(table, {key: times[key] for other, key in best if other == user})
    roles = ({} if user is None else {"user": user}) | dict(key)
    starts_only = table.known(roles["time"], "time") in names.STARTS and not spans
    if "time" not in table.given and (least or starts_only or not _certainty(table, roles)):
        _check_no_rival_time(table, place, roles, times[key], spare)
    others = (i for i in spare if i != user and not fault(i, times[key]))
    if least:
        _object(table, least, roles, others)
    elif user is not None and "user" not in table.given and table.known(user, "user") == "name":
        _one_user(table, [user, *others], weak_too=True)  # a name may be that of a street
    roles |= _end(table, place, roles, times[key])
    return replace(place, positions=roles | dict(place.positions), format=_format(table, place))


def _times(table: Sample, place: Reading) -> list[Roles]:
    """The ways to tell the time: by one column, or by a clock and a date."""
    named, dated = table.named("time"), table.named("date")
    if "date" in table.given and dated and named:
        return [{"time": i, "date": dated[0]} for i in named]
    spare = [i for i in table.spare(place.positions) if i not in table.named("end")]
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
        if "date" in table.given or (kind[i] == "count" and place.coordinates != "degrees"):
            beside = []
        ways += [{"time": i, "date": day} for day in beside if day != i] or [{"time": i}]
    if not ways:
        raise table.missing("time")
    return ways


def _one_user(table: Sample, users: Sequence[int | None], *, weak_too: bool = False) -> int | None:
    columns = [i for i in users if i is not None]
    if not columns:
        return None
    strong = [i for i in columns if weak_too or table.known(i, "user") not in names.WEAK]
    return table.only("user", strong or columns, lambda i: pd.factorize(table.ids(i))[0])


def _check_no_rival_time(
    table: Sample, place: Reading, roles: Roles, time: Ints, spare: list[int]
) -> None:
    """Any small numbers pass for a count, so real times under an unknown name are a rival."""
    for i in spare:
        if mostly(table.cells[i], INSTANT):
            rival = _parsed(table, place, {"time": i})
            if plausible.as_varied(rival, time) and not plausible.same_clock(rival, time, True):
                raise table.two("time", roles["time"], i)


def _one_time(table: Sample, times: dict[tuple, Ints]) -> tuple:
    """Columns that tell the same time are one reading, best told by one with its own zone."""
    certainty = {key: _certainty(table, dict(key)) for key in times}
    first, *others = sorted(certainty, key=certainty.__getitem__, reverse=True)
    for key in others:
        shift_allowed = certainty[key] < certainty[first]
        if not plausible.same_clock(times[first], times[key], shift_allowed):
            role = "time" if first[0] != key[0] else "date"
            raise table.two(role, dict(first)[role], dict(key)[role])
    return first


def _certainty(table: Sample, roles: Roles) -> int:
    """2 for instants, 1 for local times, and 0 for a count from some start."""
    column, name = table.cells[roles["time"]], table.header[roles["time"]]
    kind = kind_of_time(column)
    if kind == "count" or (kind == "clock" and "date" not in roles):
        return 0
    zoned = mostly(column, r"\d{9,10}(\d{3})*(\.\d*)?|.*:\d[\d.]* ?(Z|UTC|GMT|[+-][\d:]+)")
    return 2 if zoned or names.stated_zone(name) else 1


def _end(table: Sample, place: Reading, roles: Roles, time: Ints) -> Roles:
    ends = table.named("end")
    if "end" not in table.given:
        starts = [i for i in table.named("time") if table.known(i, "time") in names.STARTS]
        if starts and roles["time"] not in starts:
            return {}  # these are fixes, and that start and end are their trip's
        clocks = {i: _parsed(table, place, roles | {"time": i}) for i in ends}
        ends = [i for i in ends if plausible.readable(clocks[i]) or starts]
        if ends and not starts and not plausible.as_varied(clocks[ends[0]], time):
            raise ValueError(
                f"{table.source}: {table.header[ends[0]]!r} may end each row's session, or "
                f"something else. Say which with columns={{'end': {ends[0]}}} or {{'end': None}}"
            )
    return {"end": table.only("end", ends)} if ends else {}


def _object(table: Sample, fault: Fault, roles: Roles, better: Iterator[int]) -> None:
    """Raise or note what is wrong with the best reading. The caller's own word stands."""
    user, clock = roles.get("user"), table.header[roles["time"]] or roles["time"]
    if fault is Fault.TIME_STANDS and "time" not in table.given:
        raise ValueError(
            f"{table.source}: the times in {clock!r} do not advance while the users move. Name "
            "the column with the time of day, as in columns={'time': ..., 'date': ...}"
        )
    if "user" in table.given or fault in (Fault.TIME_STANDS, Fault.COARSE_TIME):
        return
    who = "one user to a file" if user is None else f"{table.header[user]!r} as the id"
    problem = f"with {who}, " + (
        "users jump across town and back" if fault is Fault.JUMPS else "no user has two fixes"
    )
    vague = user is None or table.known(user, "user") in names.VAGUE
    other = next(better, None)
    if user is not None and (other is not None or (vague and fault is Fault.NO_REPEAT)):
        rival = None if other is None else table.header[other]
        means = "each file is one user" if other is None else f"the id is {rival!r}"
        raise ValueError(
            f"{table.source}: {problem}; perhaps {means}. Say which with "
            f"columns={{'user': {table.header[user]!r}}} or columns={{'user': {rival!r}}}"
        )
    table.report.note(problem, warn=vague)


def _format(table: Sample, place: Reading) -> str:
    keys = {"".join(names.words(name)) for name in table.header}
    if "polyline" in place.positions:
        if table.request.format != "porto" and not {"taxiid", "timestamp"} <= keys:
            raise ValueError(
                f"{table.source} holds polylines, but does not say how far apart in time their "
                "points are. If they are 15 s apart, as Porto's are, set format='porto'"
            )
        return "porto"
    if {"timesteptime", "personx"} <= keys:
        table.report.note("only the vehicles were read, and not the persons", warn=True)
    return "sumo" if "timesteptime" in keys else "table"


def _metres(table: Sample, place: Reading) -> np.ndarray:
    xy = np.column_stack(table.rows(place, dict(place.positions)).place)
    if place.coordinates == "degrees":  # near enough to tell a step from a jump
        return 111_000 * np.column_stack([xy[:, 0], xy[:, 1] * np.cos(np.radians(xy[:, 0]))])
    return xy


def _parsed(table: Sample, place: Reading, roles: Roles) -> Ints:
    """The sample's times. Doubts about their spelling are left for the real reading to raise."""
    column = table.cells[roles["time"]]
    if mostly(column, re.compile(r"(?i)\d([.,]\d{0,6})?E\+?(09|9|1\d)")):
        raise ValueError(
            f"{table.source}: the times in {table.header[roles['time']] or roles['time']!r} "
            f"have lost their digits, as in {column.dropna().iloc[0]!r}. A spreadsheet does "
            "that when it saves; go back to the original file"
        )
    rows = table.rows(place, dict(place.positions) | roles)
    return Clock(table.request, "UTC", Report()).try_reading(rows)

"""Turn fixes or sessions into each user's station at regular instants."""

from datetime import tzinfo
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from mecmdp._checks import Floats, Ints, integer, number, warn
from mecmdp._city.fixes import sort_fixes
from mecmdp._city.locator import Locator
from mecmdp._city.network import Network, on_plane, positions_for
from mecmdp._city.zones import zone
from mecmdp._jit import kernel

MAX_SLOTS = 1_000_000
MAX_CELLS = 1_000_000_000  # slots x users; the cells and the hosts then take 4 GB each

_BLOCK = 8192  # positions at a time, since each takes over 100 bytes while it is interpolated
_SECOND = 10**9
_FEW_SLOTS = 10
_FAR = 5000  # metres, or three times the usual spacing of the stations if that is more


class _Unstated(str):
    """A default that can be told from the same value, given on purpose."""


UNSTATED_ZONE = _Unstated("UTC")


def instants(
    trace: pd.DataFrame, start: Any, slots: int, slot_seconds: float, tz: str
) -> pd.DatetimeIndex:
    """The slots' instants from `start`, or else from the busiest day's midnight."""
    slots = integer("slots", slots, 1, MAX_SLOTS)
    step = round(number("slot_seconds", slot_seconds, 1e-3, 86_400) * _SECOND)
    first = _busiest_day(trace, zone(tz)) if start is None else moment("start", start, zone(tz))
    times = pd.date_range(first.tz_convert("UTC"), periods=slots, freq=pd.offsets.Nano(step))
    return times.tz_convert(zone(tz))


def sample(
    trace: pd.DataFrame, network: Network, times: pd.Index, max_gap: float, interpolate: bool
) -> tuple[Ints, pd.Index]:
    """The cells at these instants, and the id of each column's user."""
    slots, first = len(times), times[0]
    step = (times[1] - first).value if slots > 1 else _SECOND
    gap = number("max_gap", max_gap, 0, ends="()") * _SECOND
    place = positions_for(network, "trace", trace)
    time = _nanoseconds(trace, "time") - first.value
    codes, users = pd.factorize(trace["user"], sort=True)
    check_size(slots, len(users))

    user = codes.astype(np.int32)
    if "end" in trace and pd.api.types.is_datetime64_any_dtype(trace["end"]):
        if interpolate:
            raise ValueError("interpolate=True needs fixes, but this trace has sessions (`end`)")
        end = _nanoseconds(trace, "end") - first.value
        sort_fixes(user, time, end, *place.T)
    else:
        sort_fixes(user, time, *place.T)
        # A fix holds until the same user's next one, or not at all if that is too long in coming.
        waits = np.where(user[1:] == user[:-1], np.diff(time), 0)
        end = time + np.append(np.where(waits <= gap, waits, 0), 0)
        inside = (waits > 0) & (time[1:] > 0) & (time[:-1] < slots * step)
        _warn_if_sparse(waits[inside], gap, interpolate)
        _warn_if_brief(user, time, step)
    since, until = (np.clip(-(-instant // step), 0, slots) for instant in (time, end))
    used = np.flatnonzero(since < until)

    cells = np.full((slots, len(users)), -1, np.int16 if len(network) < 2**15 else np.int32)
    if len(used):
        locator = Locator(network.xy, network.distance)
        _warn_if_far(network, locator, place[used[:: len(used) // _BLOCK + 1]])
        if interpolate:
            ends = (until[used] - since[used]).cumsum()  # of each fix's slots, among all of them
            for block in range(0, ends[-1], _BLOCK):
                point = np.arange(block, min(block + _BLOCK, ends[-1]))
                fix = ends.searchsorted(point, side="right")
                row = used[fix]
                slot = until[row] - (ends[fix] - point)
                part = ((slot * step - time[row]) / (end[row] - time[row]))[:, None]
                here, there = on_plane(network, place[row]), on_plane(network, place[row + 1])
                cells[slot, user[row]] = locator.nearest((1 - part) * here + part * there)
        else:
            station = locator.nearest(on_plane(network, place[used]))
            _fill(cells, user[used], since[used], until[used], station)
    else:
        warn(
            f"no user is active in the {slots:,} slots from {first}; the trace runs from "
            f"{trace['time'].min()} to {trace['time'].max()}. Check start, tz and max_gap"
        )
    return cells, users


@kernel
def _fill(cells: Ints, user: Ints, since: Ints, until: Ints, station: Ints) -> None:
    """Write each row's station to `cells[slot, user]`, for the slots from `since` to `until`.

    The other arguments go by row. A later session covers an earlier one.
    """
    for row in range(len(user)):
        for slot in range(since[row], until[row]):
            cells[slot, user[row]] = station[row]


def check_size(slots: int, users: int) -> None:
    if slots * users > MAX_CELLS:
        raise ValueError(
            f"{slots:,} slots x {users:,} users exceed the limit of {MAX_CELLS:,}; "
            "use fewer slots or fewer users"
        )


def _busiest_day(trace: pd.DataFrame, local: tzinfo) -> pd.Timestamp:
    """The start of the calendar day with the most fixes; the earliest of equals."""
    time = pd.to_datetime(_nanoseconds(trace, "time"), utc=True).tz_convert(local)
    day = pd.Series(time.tz_localize(None).normalize()).mode()[0]
    return day.tz_localize(local, ambiguous=True, nonexistent="shift_forward")


def _nanoseconds(trace: pd.DataFrame, column: str) -> Ints:
    named = isinstance(trace, pd.DataFrame) and len(trace) and {"user", column} <= set(trace)
    if not named or trace[column].dtype.kind != "M" or trace[column].hasnans or trace.user.hasnans:
        raise ValueError(
            f"trace must be a DataFrame with a user and a datetime {column!r} in every row, "
            "as from read_trace"
        )
    return pd.DatetimeIndex(trace[column]).as_unit("ns").asi8


def moment(name: str, start: Any, local: tzinfo) -> pd.Timestamp:
    try:
        moment = pd.Timestamp(start, unit="s") if isinstance(start, Real) else start
        if isinstance(start, str):
            moment = pd.to_datetime(start, format="ISO8601")
        moment = pd.Timestamp(moment).as_unit("ns")
        if moment.tz is None:
            moment = moment.tz_localize("UTC" if isinstance(start, Real) else local, ambiguous=True)
    except (AttributeError, OverflowError, TypeError, ValueError):
        moment = pd.NaT
    if moment is pd.NaT:
        raise ValueError(
            f"{name} must be a time like '2008-05-31T08:00Z' or epoch seconds, not {start!r}"
        )
    return moment


def _warn_if_sparse(waits: Ints, gap: float, interpolate: bool) -> None:
    # A few long waits are breaks between shifts. Many, or a usual wait near the limit, mean
    # that the limit cuts through trips.
    share = np.mean(waits > gap) if len(waits) >= 3 else 0.0
    if share > 0.25 or (share > 0.02 and np.median(waits) > 0.75 * gap):
        advice = "" if interpolate else " and set interpolate=True, or users wait and then jump"
        warn(
            f"sampling is too sparse for max_gap={gap / _SECOND:g} s: {share:.0%} of the gaps "
            f"between fixes are longer (median {np.median(waits) / _SECOND:g} s), and users are "
            f"inactive during those. Raise max_gap{advice}"
        )


def _warn_if_brief(user: Ints, time: Ints, step: int) -> None:
    """Times that count slots, and were read as seconds, shrink a day to a few minutes."""
    if (span := np.ptp(time)) >= _FEW_SLOTS * step:
        return
    slots, fixes = span // step + 1, np.median(np.bincount(user))
    if fixes >= max(20, 5 * slots):
        warn(
            f"the whole trace lasts {span / _SECOND:g} s, which is only {slots} slot(s), though a "
            f"typical user has {fixes:,.0f} fixes. Lower slot_seconds={step / _SECOND:g}; if the "
            "times count slots, set slot_seconds=1"
        )


def _warn_if_far(network: Network, locator: Locator, fixes: Floats) -> None:
    """`fixes` are in the trace's own coordinates."""
    typical = np.median(locator.metres(on_plane(network, fixes)))
    if typical > max(_FAR, 3 * locator.spacing()):
        advice = "Check the towers or the hexagon's center"
        if np.median(locator.metres(on_plane(network, fixes[:, ::-1]))) < typical / 10:
            advice = "The two coordinates look swapped in one input; set its reader's columns="
        warn(f"most fixes lie far from every station (median {typical / 1000:,.1f} km). {advice}")


def warn_if_local(trace: pd.DataFrame, start: Any) -> None:
    """A start without a zone is in UTC by default, whichever zone the trace was written in."""
    report, column = trace.attrs.get("report", {}), getattr(trace["time"].dtype, "tz", None)
    zones = (str(column or "UTC"), report.get("tz", "UTC"), report.get("offset", "UTC"))
    local = next((each for each in zones if each.upper() not in ("UTC", "Z")), None)
    if local and not isinstance(start, Real) and pd.Timestamp(start).tz is None:
        warn(
            f"start={start!r} has no zone and was taken as UTC, but the trace's times are in "
            f"{local}. Give tz={local!r} for local time, or tz='UTC' to keep this"
        )

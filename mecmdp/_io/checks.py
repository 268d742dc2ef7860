"""Can what was read be true, whatever the format was?"""

import numpy as np
import pandas as pd
from numpy.linalg import norm
from scipy.spatial import KDTree

from mecmdp._checks import Floats, Ints
from mecmdp._city.geo import in_metres
from mecmdp._io.report import Report
from mecmdp._io.rows import spread

_AROUND_THE_EARTH = 4e7  # metres
_GPS_EPOCH = pd.Timestamp("1980-01-06").value
_TOO_FAST, _FLYING = 70, 300  # metres a second
_JUMP, _APART, _REMOTE = 1000, 200, 500_000  # metres: the least that count as such
_LONGEST_HANDOVER = 15_000  # metres
_CHECKED_FIXES = 200_000
_TICKS = (3600, 900, 600, 300, 60, 1)  # seconds, to which a clock may round


def enough_rows(report: Report, what: str) -> None:
    """Losing most of the rows means that the file was misunderstood, not that it is dirty."""
    if report.skipped and not report.rows:  # the largest file is the likeliest to be the data
        raise max(report.skipped.values(), key=lambda failure: failure[0])[1]
    if not report.rows:
        raise ValueError(f"{report.source} holds no {what}: it is empty, or has only a header")
    if report.dropped.total() > report.rows * 2 / 3:
        hint = ""
        if "beyond" in report.dropped.most_common(1)[0][0]:
            hint = ". Positions must be in degrees, unless columns= names them as x and y"
        elif "point" in report.columns:
            hint = ". If those are no points, split them into the columns lat and lon with pandas"
        raise ValueError(
            f"{report.source}: most of its {report.rows:,} rows are not {what}: "
            f"{report.losses()}{hint}"
        )


def beyond_degrees(x: Floats, y: Floats) -> bool:
    """Whether too many positions are out of range to be strays among degrees."""
    return bool(10 * (np.maximum(np.abs(x), np.abs(y)) > 180).sum() > np.isfinite(x).sum())


def unit_is_clear(report: Report, x: Floats, y: Floats) -> None:
    """Columns x and y with no stated unit are metres only if they cannot be degrees."""
    if report.coordinates != {"unstated"}:
        return
    if np.median(np.hypot(x, y)) > _AROUND_THE_EARTH:
        raise ValueError(
            f"{report.source}: x and y are too large for degrees, and for metres on Earth. "
            "Rescale them with pandas, or set coordinates='metres'"
        )
    if not beyond_degrees(x, y):
        raise ValueError(
            f"{report.source} does not say whether x and y are metres, or longitude and "
            "latitude. Set coordinates='metres' or coordinates='degrees'"
        )
    report.note("x and y were taken as metres, being too large for degrees")


def placeholders(report: Report, lat: Floats, lon: Floats) -> np.ndarray:
    """Mark the (0, 0) that devices write for "unknown", unless the data really lies there."""
    null = (lat == 0) & (lon == 0) & report.in_degrees
    if null.any() and (null.all() or np.median(np.hypot(lat, lon)[~null]) < 1):
        null[:] = False
    report.drop("position (0, 0)", int(null.sum()), "a placeholder for no position")
    return null


def unset_clocks(report: Report, time: Ints, unwanted: np.ndarray) -> np.ndarray:
    """Mark the times from before GPS, unless most are: then the trace counts from its own zero."""
    early = (time < _GPS_EPOCH) & ~unwanted
    early &= early.sum() <= len(time) / 2
    report.drop("a time before 1980", int(early.sum()), "from a clock that was not set")
    return early


def is_a_trace(report: Report, counts: Ints, *place: Floats) -> None:
    """Warn if hardly any user has two rows, or nobody moves. The rows are sorted by user."""
    if report.doubted_user:
        return
    counts, name = counts[counts > 0], report.columns.get("user")
    starts, kind = counts.cumsum() - counts, "session" if "end" in report.columns else "fix"
    if len(counts) >= 5 and np.mean(counts == 1) >= 0.9:
        symptom = f"{np.sum(counts == 1):,} of the {len(counts):,} users have only one {kind}"
    elif len(counts) >= 3 and counts.sum() >= 12 and not any(_varies(a, starts) for a in place):
        symptom = f"none of the {len(counts):,} users ever moves"
    else:
        return
    cause = "each file was taken as a user" if name is None else f"{name!r} was taken as the user"
    report.note(
        f"this cannot be a trace of moving users: {symptom}. {cause[0].upper()}{cause[1:]}; if "
        "that is wrong, name the column with columns={'user': ...}",
        warn=True,
    )


def _varies(values: Floats, starts: Ints) -> bool:
    return bool((np.maximum.reduceat(values, starts) > np.minimum.reduceat(values, starts)).any())


def towers_are_together(report: Report, towers: Floats) -> None:
    xy = in_metres(towers, report.in_degrees)
    away = norm(xy - np.median(xy, axis=0), axis=1)
    if count := (away > max(_REMOTE, 20 * np.median(away))).sum():
        report.note(
            f"{count:,} tower(s) lie up to {away.max() / 1000:,.0f} km from the rest, such as "
            f"{towers[away.argmax()].tolist()}; leave them out, or the network will span them",
            warn=True,
        )


def merging_is_harmless(report: Report, distinct: Floats, masts: int, within: float) -> None:
    """A network that is only metres wide is a model, and its close towers are no single mast."""
    width = np.ptp(in_metres(distinct, report.in_degrees), axis=0).max()
    if 2 < len(distinct) > masts and width < 100:
        report.note(
            f"{len(distinct):,} distinct positions, all within {width:.3g} m, were merged into "
            f"{masts:,} by merge_within={within:g}. To keep them all, set merge_within=0; if their "
            "unit is not the metre, rescale them",
            warn=True,
        )


def users_are_single(
    report: Report, ids: np.ndarray, user: Ints, time: Ints, *place: Floats
) -> None:
    """Warn if the sorted fixes of what should be one user look like those of several."""
    rows = spread(len(user), _CHECKED_FIXES)
    user, time, places = user[rows], time[rows], np.column_stack([axis[rows] for axis in place])
    xy, fixes = in_metres(places, report.in_degrees), np.bincount(user)
    for symptom, found in impossible_rows(user, time, xy).items():
        count = np.bincount(user[found], minlength=len(fixes))
        often = count > np.maximum(np.sqrt(fixes), fixes / 10).clip(2)  # stray fixes are rarer
        if 100 * fixes[often].sum() > len(rows):
            own = found[user[found] == (count * often).argmax()]
            row = own[norm(xy[own] - xy[own - 1], axis=1).argmax()]
            cause = "Several users share an id" if "user" in report.columns else "There is no id"
            report.note(
                f"users often {symptom}: {ids[user[row]]!r} is at {places[row - 1].tolist()}, and "
                f"{(time[row] - time[row - 1]) / 1e9:g} s later at {places[row].tolist()}. {cause}"
                ", or the wrong column was taken for the id or the time; see columns=",
                warn=True,
            )
            return


def impossible_rows(user: Ints, time: Ints, xy: Floats) -> dict[str, Ints]:
    """Return the rows that no single user could have, by symptom. The rows must be sorted."""
    first = np.flatnonzero(np.r_[True, (np.diff(user) != 0) | (np.diff(time) != 0)])
    slack = _handover_reach(xy)
    return {
        "are in several distant places at once": _at_once(user, time, xy, first, slack),
        "shuttle between distant places at impossible speeds": first[
            _shuttles(user[first], time[first], xy[first], slack[first])
        ],
    }


def _handover_reach(xy: Floats) -> Floats:
    """Return how far each position may jump in no time, if it is a tower's and not the user's.

    A tower's position repeats exactly, and a phone may go back and forth between neighbours.
    """
    code, places = pd.factorize(xy[:, 0] + 1j * xy[:, 1])
    repeated = np.flatnonzero(np.bincount(code) > 1)
    reach = np.zeros(len(places))
    if len(repeated) > 1:
        towers = np.column_stack([places.real, places.imag])[repeated]
        reach[repeated] = 3 * KDTree(towers).query(towers, [2])[0][:, 0]
    return reach.clip(max=_LONGEST_HANDOVER)[code]


def _at_once(user: Ints, time: Ints, xy: Floats, first: Ints, slack: Floats) -> Ints:
    """Return the rows that share their user and instant with the row before, and a far place.

    A coarse clock also gives one instant to several places, but those lie along the user's way:
    no farther apart than it gets by its next instant. `first` has each instant's first row.
    """
    extent = norm(np.maximum.reduceat(xy, first) - np.minimum.reduceat(xy, first), axis=1)
    step = norm(np.diff(xy[first], axis=0), axis=1)
    way = np.minimum(2 * step, _FLYING * np.diff(time[first]) / 1e9)
    way[np.diff(user[first]) != 0] = 0
    allowed = np.maximum.reduce([np.r_[way, 0], np.r_[0, way], np.minimum.reduceat(slack, first)])
    far = extent > allowed.clip(_APART)
    far &= np.r_[far[1:], False] | np.r_[False, far[:-1]]  # a lone one is a bad fix
    rows = np.repeat(far, np.diff(first, append=len(user)))
    rows[first] = False
    return np.flatnonzero(rows)


def _shuttles(user: Ints, time: Ints, xy: Floats, slack: Floats) -> Ints:
    """Return the rows that a user reaches by an impossible jump, back the way of its last one."""
    step, waits = np.diff(xy, axis=0), np.diff(time)
    tick = next((tick for tick in _TICKS if not (time % (tick * 10**9)).any()), 0)
    allowed = np.maximum(_TOO_FAST * (waits / 1e9 + tick), np.minimum(slack[1:], slack[:-1]))
    jumps = np.flatnonzero((norm(step, axis=1) > allowed.clip(_JUMP)) & (np.diff(user) == 0))
    back = (step[jumps[1:]] * step[jumps[:-1]]).sum(axis=1) < 0
    # An isolated bad fix makes two jumps, so only those count that are among four close together.
    crowded = np.zeros(len(jumps), bool)
    for start in np.flatnonzero(jumps[3:] - jumps[:-3] <= 6):
        crowded[start : start + 4] = True
    return jumps[1:][back & crowded[1:] & (np.diff(user[jumps]) == 0)] + 1

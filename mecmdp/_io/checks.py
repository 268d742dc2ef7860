"""Can what was read be true, whatever the format was?"""

import numpy as np
from numpy.linalg import norm

from mecmdp._checks import Floats, Ints
from mecmdp._city.geo import in_metres
from mecmdp._io.report import Report

_AROUND_THE_EARTH = 4e7  # metres
_TOO_FAST = 70  # metres a second
_JUMP, _APART, _REMOTE = 1000, 200, 500_000  # metres: the least that count as such
_WINDOWS, _WINDOW = 200, 1000  # of a longer trace, so many runs of so many fixes are checked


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


def towers_are_together(report: Report, towers: Floats) -> None:
    xy = in_metres(towers, report.in_degrees)
    away = norm(xy - np.median(xy, axis=0), axis=1)
    if count := (away > max(_REMOTE, 20 * np.median(away))).sum():
        report.note(
            f"{count:,} tower(s) lie up to {away.max() / 1000:,.0f} km from the rest, such as "
            f"{towers[away.argmax()].tolist()}; leave them out, or the network will span them",
            warn=True,
        )


def users_are_single(
    report: Report, ids: np.ndarray, user: Ints, time: Ints, *place: Floats
) -> None:
    """Warn if the sorted fixes of what should be one user look like those of several."""
    rows = np.arange(min(len(user), _WINDOWS * _WINDOW))
    rows += rows // _WINDOW * ((len(user) - len(rows)) // _WINDOWS)
    user, time, places = user[rows], time[rows], np.column_stack([axis[rows] for axis in place])
    xy, fixes = in_metres(places, report.in_degrees), np.bincount(user)
    symptoms = {
        "are in several distant places at once": at_once,
        "shuttle between distant places at impossible speeds": shuttles,
    }
    for symptom, test in symptoms.items():
        found = test(user, time, xy)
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


def at_once(user: Ints, time: Ints, xy: Floats) -> Ints:
    """The rows that share their user and instant with the row before, and a far place.

    A coarse clock also gives one instant to several places, but those lie along the user's way:
    no farther apart than it gets by its next instant, or could get.
    """
    new = np.r_[True, (np.diff(user) != 0) | (np.diff(time) != 0)]
    first = np.flatnonzero(new)
    spread = norm(np.maximum.reduceat(xy, first) - np.minimum.reduceat(xy, first), axis=1)
    step = norm(np.diff(xy[first], axis=0), axis=1)
    way = np.minimum(2 * step, _TOO_FAST * np.diff(time[first]) / 1e9)
    way[np.diff(user[first]) != 0] = 0
    far = spread > np.maximum(np.r_[way, 0], np.r_[0, way]).clip(_APART)
    return np.flatnonzero(far[new.cumsum() - 1] & ~new)


def shuttles(user: Ints, time: Ints, xy: Floats) -> Ints:
    """The rows that a user reaches by an impossible jump, back the way that it last jumped."""
    step = np.diff(xy, axis=0)
    fast = norm(step, axis=1) > np.maximum(_JUMP, _TOO_FAST * np.diff(time) / 1e9)
    jumps = np.flatnonzero(fast & (np.diff(user) == 0))
    back = (step[jumps[1:]] * step[jumps[:-1]]).sum(axis=1) < 0
    return jumps[1:][back & (np.diff(user[jumps]) == 0)] + 1

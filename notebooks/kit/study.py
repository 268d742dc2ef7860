"""The choices that the study notebook makes for a user's data when it is not told otherwise."""

import dis
import math
import sys
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import mecmdp as mm
from kit.data import times

MOST_ONLINE_PAIRS = 1_000_000  # of a base station and an edge server, as `OnlineLearner` documents
_BULK = 0.9  # the share of the fixes that the stations are to cover
_INRADIUS = math.sqrt(0.75)  # of a hexagon, per ring and unit of spacing


def zone_of(trace: pd.DataFrame, start: Any) -> str:
    """That of the trace's format, or else UTC, for a study that was given no zone."""
    report = trace.attrs.get("report", {})
    zone, offset = report.get("tz", "UTC"), report.get("offset")
    if zone == "UTC" and offset and isinstance(start, str) and pd.Timestamp(start).tz is None:
        warnings.warn(
            f"START={start} has no zone and was taken as UTC, but the trace's times are in "
            f"{offset}. Give TZ={offset} for local time, or TZ=UTC to keep this",
            mm.DataWarning,
            stacklevel=2,
        )
    return zone


def slot_length(trace: pd.DataFrame) -> float:
    """A minute, as in the paper; or less for a trace of under ten, so that it has slots to show."""
    seconds = (trace.get("end", trace["time"]).max() - trace["time"].min()).total_seconds()
    return 60 if not 0 < seconds < 600 else math.ceil(seconds / 120)


def time_window(
    trace: pd.DataFrame, start: Any, slots: int | None, slot_seconds: float, tz: str
) -> tuple[pd.Timestamp, int, pd.DataFrame]:
    """The first instant, the number of slots, and their rows. Unless told, it has no empty ends."""
    since, until = trace["time"], trace.get("end", trace["time"])
    brief = not slots and (until.max() - since.min()).total_seconds() <= 1440 * slot_seconds
    start = since.min() if start is None and (brief or slot_length(trace) < 60) else start
    with warnings.catch_warnings(action="ignore"):  # only the instants matter here
        nobody = trace[["time", *_axes(trace)]].assign(user="")
        clock: Any = {"slot_seconds": slot_seconds, "tz": tz}
        grid = times(mm.Scenario.from_trace(nobody, _spot(trace), start, slots or 1441, **clock))
    first, last = grid[[0, -1]]
    rows = trace[inside := (since <= last) & (until >= first)]
    if rows.empty:
        raise ValueError(
            f"no fix lies between {first} and {last}; the trace runs from "
            f"{trace['time'].min()} to {trace['time'].max()}. Check start and tz"
        )
    if not slots:
        begin = grid.searchsorted(rows["time"].min(), "right") - 1 if start is None else 0
        grid = grid[max(begin, 0) : grid.searchsorted(until[inside].max(), "right")]
    return grid[0], len(grid), rows


def hexagon_over(fixes: pd.DataFrame, rings: int | None, spacing: float | None) -> mm.Network:
    """The paper's cells, in as many rings as cover the bulk. If that takes over 30, the cells are
    larger; if under 5, they are smaller, so that there is movement to show.
    """
    spot = _spot(fixes)
    reach = _radius(spot, fixes) / _INRADIUS
    if rings is None:
        rings = int(np.clip(math.ceil(reach / (spacing or 500)), 5, 30))
    if spacing is None:
        fitted = math.ceil(reach / max(rings, 1))
        spacing = max(fitted, 25 if reach < 2000 else 500)
    hexagon = mm.Network.hexagonal(rings=rings, spacing=spacing)
    return mm.Network(hexagon.xy + spot.xy, hexagon.distance, center=spot.center)


def spacing_of(hexagon: mm.Network) -> float:
    return round(float(np.ptp(hexagon.xy[:2, 1])), 3)


def towers_near(towers: pd.DataFrame, fixes: pd.DataFrame) -> pd.DataFrame:
    """Those within 10 km of the bulk, since a tower file may span a country. All, if none is."""
    if _axes(towers) != _axes(fixes):
        kinds = ["degrees" if "lat" in table else "metres" for table in (fixes, towers)]
        raise ValueError(
            "the trace is in {} and the towers are in {}; both need one kind".format(*kinds)
        )
    spot = _spot(fixes)
    near = np.hypot(*(spot.project(towers) - spot.xy).T) <= _radius(spot, fixes) + 10_000
    return towers[near] if near.any() else towers


def rescaled(
    network: mm.Network, layout: dict[str, Any]
) -> Iterator[tuple[dict[str, Any], mm.Network]]:
    """The same area with a unit of distance half or twice as long, and the settings for that."""
    if "unit" in layout:
        towers = pd.DataFrame(network.xy, columns=["x", "y"])
        distance = mm.Network.from_towers(towers, 2 * layout["unit"], 0).distance
        yield {"unit": 2 * layout["unit"]}, mm.Network(network.xy, distance, center=network.center)
        return
    for factor in (0.5, 2):
        rings, spacing = math.ceil(layout["rings"] / factor), layout["spacing"] * factor
        if rings <= 30:
            hexagon = mm.Network.hexagonal(rings=rings, spacing=spacing)
            moved = mm.Network(hexagon.xy + network.xy[0], hexagon.distance, center=network.center)
            yield {"spacing": spacing, "rings": rings}, moved


def resampled(
    trace: pd.DataFrame, first: mm.Scenario, network: mm.Network, sampling: dict[str, Any]
) -> mm.Scenario:
    """The slots of the first scenario, on another network or by another sampling."""
    with warnings.catch_warnings(action="ignore"):  # the first sampling has given them
        slots = times(first)
        return mm.Scenario.from_trace(trace, network, slots[0], len(slots), **sampling)


def check_active(scenario: mm.Scenario, max_gap: float) -> None:
    if not scenario.active.any():
        raise ValueError(
            "no user is active in any slot: no session, and no two fixes at most "
            f"max_gap={max_gap:g} s apart, enclose a slot's instant. Raise max_gap and set "
            "interpolate=True, or lower slot_seconds"
        )


def can_run(scenario: mm.Scenario, settings: dict[str, Any]) -> bool:
    """Whether there are users, and enough capacity for them."""
    servers = settings["servers"]
    count = len(servers) if np.ndim(servers) else servers
    return bool(0 < scenario.active.max() <= count * settings["capacity"])


def as_typed(settings: dict[str, Any]) -> str:
    """The settings as `make study` takes them."""
    return " ".join(
        f"{name.upper()}={str(value).lower().removesuffix('.0')}"
        for name, value in settings.items()
    )


def resources(
    scenario: mm.Scenario, servers: Any, capacity: Any, least: int = 100
) -> tuple[Any, int]:
    """The paper's share of servers, and its capacity of 50 unless the crowd needs more."""
    n = len(scenario.network)
    servers = min(n, max(least, n * 100 // 331)) if servers is None else servers
    count = len(servers) if np.ndim(servers) else servers
    needed = math.ceil(2 * scenario.active.max() / max(count, 1))
    return servers, max(50, needed) if capacity is None else capacity


def _axes(table: pd.DataFrame) -> list[str]:
    return ["lat", "lon"] if "lat" in table else ["x", "y"]


def _spot(fixes: pd.DataFrame) -> mm.Network:
    """A lone station in the middle of the fixes."""
    some = fixes.iloc[:: len(fixes) // 1000 + 1]
    if "lat" not in fixes:
        return mm.Network([some[["x", "y"]].median()], [[0]])
    return mm.Network.hexagonal(mm.Network.from_towers(some).center or (0, 0), rings=0)


def _radius(spot: mm.Network, fixes: pd.DataFrame) -> float:
    metres = np.hypot(*(spot.project(fixes.iloc[:: len(fixes) // 200_000 + 1]) - spot.xy).T)
    return float(np.quantile(metres, _BULK, method="lower"))


# Only students' copies of older notebooks call what follows.


def interpolated(trace: pd.DataFrame, held: mm.Scenario, sampling: dict[str, Any]) -> mm.Scenario:
    return resampled(trace, held, held.network, sampling | {"interpolate": True})


def window(
    trace: pd.DataFrame, start: Any, slots: int | None, slot_seconds: float, tz: str
) -> tuple[Any, ...]:
    """`time_window`; without the number of slots for a caller that unpacks two values.

    Two releases made the same call, and expected answers of different lengths. Only the caller's
    next instruction tells them apart.
    """
    first, length, rows = time_window(trace, start, slots, slot_seconds, tz)
    caller = sys._getframe(1)
    after = next(i for i in dis.get_instructions(caller.f_code) if i.offset > caller.f_lasti)
    return (
        (first, rows)
        if (after.opname, after.arg) == ("UNPACK_SEQUENCE", 2)
        else (first, length, rows)
    )

"""The choices that the study notebook makes for a user's data when it is not told otherwise."""

import math
import warnings
from typing import Any

import numpy as np
import pandas as pd

import mecmdp as mm
from kit.data import times

_BULK = 0.9  # the share of the fixes that the stations are to cover
_INRADIUS = math.sqrt(0.75)  # of a hexagon, per ring and unit of spacing


def slot_length(trace: pd.DataFrame) -> float:
    """A minute, as in the paper; or less for a trace of under ten, so that it has slots to show."""
    seconds = (trace.get("end", trace["time"]).max() - trace["time"].min()).total_seconds()
    return 60 if not 0 < seconds < 600 else math.ceil(seconds / 120)


def window(
    trace: pd.DataFrame, start: Any, slots: int, slot_seconds: float, tz: str
) -> tuple[pd.Timestamp, pd.DataFrame]:
    """The first instant, and the rows from then until the last."""
    if start is None and slot_length(trace) < 60:
        start = trace["time"].min()
    with warnings.catch_warnings(action="ignore"):  # only the instants matter here
        spot = _spot(trace)
        probe = mm.Scenario.from_trace(
            trace[["time", *_axes(trace)]].assign(user=""),
            spot,
            start,
            slots,
            slot_seconds=slot_seconds,
            tz=tz,
        )
    first, last = times(probe)[[0, -1]]
    rows = trace[(trace["time"] <= last) & (trace.get("end", trace["time"]) >= first)]
    if rows.empty:
        raise ValueError(
            f"no fix lies between {first} and {last}; the trace runs from "
            f"{trace['time'].min()} to {trace['time'].max()}. Check start and tz"
        )
    return first, rows


def hexagon_over(fixes: pd.DataFrame, rings: int | None, spacing: float | None) -> mm.Network:
    """The paper's cells, with up to 30 rings; if those cannot cover the bulk, larger cells.

    A trace that would fit in one ring of them has nothing to show there, and gets smaller cells.
    """
    spot = _spot(fixes)
    reach = _radius(spot, fixes) / _INRADIUS
    if rings is None:
        rings = int(np.clip(math.ceil(reach / (spacing or 500)), 10, 30))
    if spacing is None:
        fitted = math.ceil(reach / max(rings, 1))
        spacing = max(fitted, 25 if reach < 500 else 500)
    hexagon = mm.Network.hexagonal(rings=rings, spacing=spacing)
    return mm.Network(hexagon.xy + spot.xy, hexagon.distance, center=spot.center)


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


def check_active(scenario: mm.Scenario, max_gap: float) -> None:
    if not scenario.active.any():
        raise ValueError(
            "no user is active in any slot: no session, and no two fixes at most "
            f"max_gap={max_gap:g} s apart, enclose a slot's instant. Raise max_gap, or lower "
            "slot_seconds"
        )


def resources(scenario: mm.Scenario, servers: int | None, capacity: int | None) -> tuple[int, int]:
    """The paper's 100 servers of 50, scaled up for a larger network or a larger crowd."""
    n = len(scenario.network)
    servers = min(n, max(100, n * 100 // 331)) if servers is None else servers
    needed = math.ceil(2 * scenario.active.max() / max(servers, 1))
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

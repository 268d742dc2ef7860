"""The choices that the study notebook makes for a user's data when it is not told otherwise."""

import math
from typing import Any

import numpy as np
import pandas as pd

import mecmdp as mm
from mecmdp import _checks
from mecmdp._city import geo, slotting
from mecmdp._io.formats import ZONES

_BULK = 0.9  # the share of the fixes that the stations are to cover
_INRADIUS = math.sqrt(0.75)  # of a hexagon, per ring and unit of spacing


def home_zone(trace: pd.DataFrame) -> str:
    return ZONES.get(trace.attrs.get("report", {}).get("format"), "UTC")


def window(
    trace: pd.DataFrame, start: Any, slots: int, slot_seconds: float, tz: str
) -> tuple[pd.Timestamp, pd.DataFrame]:
    """The first instant, and the fixes from then until the last."""
    times = slotting.instants(trace, start, slots, slot_seconds, tz)
    fixes = trace[trace["time"].between(times[0], times[-1])]
    if fixes.empty:
        raise ValueError(
            f"no fix lies between {times[0]} and {times[-1]}; the trace runs from "
            f"{trace['time'].min()} to {trace['time'].max()}. Check start and tz"
        )
    return times[0], fixes


def hexagon_over(fixes: pd.DataFrame, rings: int | None, spacing: float | None) -> mm.Network:
    """The paper's cells, with up to 30 rings; if those cannot cover the bulk, larger cells."""
    center, radius = _bulk(fixes)
    if rings is None:
        step = 500 if spacing is None else _checks.number("spacing", spacing, 0, ends="()")
        rings = int(np.clip(math.ceil(radius / _INRADIUS / step), 10, 30))
    if spacing is None:
        spacing = max(500, math.ceil(radius / _INRADIUS / _checks.integer("rings", rings, 1)))
    return mm.Network.hexagonal(center, rings, spacing)


def towers_near(towers: pd.DataFrame, fixes: pd.DataFrame) -> pd.DataFrame:
    """Those within 10 km of the bulk, since a tower file may span a country. All, if none is."""
    center, radius = _bulk(fixes)
    near = np.hypot(*geo.project(towers["lat"], towers["lon"], center).T) <= radius + 10_000
    return towers[near] if near.any() else towers


def check_active(scenario: mm.Scenario, max_gap: float) -> None:
    if not scenario.active.any():
        raise ValueError(
            f"no user is active in any slot: no two fixes at most max_gap={max_gap:g} s apart "
            "enclose a slot's instant. Raise max_gap, or lower slot_seconds"
        )


def resources(scenario: mm.Scenario, servers: int | None, capacity: int | None) -> tuple[int, int]:
    """The paper's 100 servers of 50, scaled up for a larger network or a larger crowd."""
    n = len(scenario.network)
    servers = min(n, max(100, n * 100 // 331)) if servers is None else servers
    needed = math.ceil(2 * scenario.active.max() / _checks.integer("servers", servers, 1, n))
    return servers, max(50, needed) if capacity is None else capacity


def _bulk(fixes: pd.DataFrame) -> tuple[geo.LatLon, float]:
    sample = fixes.iloc[:: len(fixes) // 200_000 + 1]
    center = geo.middle(sample["lat"], sample["lon"])
    metres = np.hypot(*geo.project(sample["lat"], sample["lon"], center).T)
    return center, float(np.quantile(metres, _BULK, method="lower"))

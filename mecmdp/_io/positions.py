"""Where is each row? From text to degrees or metres."""

import json
import re
import struct
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from mecmdp._checks import Floats
from mecmdp._io import column_names as names
from mecmdp._io import qualifiers
from mecmdp._io.report import PLACE_ROLES, SIDE_ROLES
from mecmdp._io.rows import Rows, is_blank, mostly, numbers

_NUMBER = r"[-+−]?\d+(?:\.\d*)?(?:[eE][-+]?\d+)?"
_POINT = re.compile(rf"(?i)(?:SRID=\d+;)?POINT\s*[ZM]*\s*\(\s*({_NUMBER})\s+({_NUMBER})[^)]*\)")
_PAIR = re.compile(rf"^\W*?({_NUMBER})°?\s*[/,;| ]\s*({_NUMBER})\W*$")
_POLYLINE_STEP = 15 * 10**9  # nanoseconds between Porto's points

Place = tuple[Floats, Floats]  # (lat, lon) or (x, y)


def read(rows: Rows) -> Place:
    """Each row's place. Empty rows are passed over, and those that are nowhere are dropped."""
    rows.report.use(rows.reading.shown(), rows.reading.coordinates)
    first, second = _along_polylines(rows) if "polyline" in rows.cells else as_written(rows)
    roles = [role for role in (*PLACE_ROLES, "polyline") if role in rows.cells]
    nowhere = np.flatnonzero(np.isnan(first) & np.isnan(second))
    # SUMO writes a row with only a time for each step in which the roads are empty.
    looked_at = (
        roles if rows.reading.format == "sumo" and rows.report.request.timed else list(rows.cells)
    )
    blank = rows.cells.iloc[nowhere][looked_at].map(is_blank)
    rows.kept[nowhere[blank.to_numpy(bool).all(axis=1)]] = False
    rows.report.rows += int(rows.kept.sum())

    a, b = roles[0], roles[-1]
    if "extra" in rows.cells:
        rows.drop("more cells than the table is wide", rows.cells["extra"].notna(), "extra")
    if rows.reading.coordinates != "degrees" or a == b:
        rows.drop("no readable position", ~np.isfinite(first), a)
        rows.drop("no readable position", ~np.isfinite(second), b)
    if rows.reading.coordinates == "degrees":
        rows.drop("no readable latitude", np.isnan(first), a)
        rows.drop("no readable longitude", np.isnan(second), b)
        _check_order(rows, first, second, a)
        second = _within_180(rows, second)
        rows.drop("a latitude beyond 90", np.abs(first) > 90, a)
        rows.drop("a longitude beyond 180", np.abs(second) > 180, b)
    return first, second


def as_written(rows: Rows) -> Place:
    """NaN where there is no number. A polyline is where it starts."""
    if "polyline" in rows.cells:
        starts = np.reshape([_polyline(cell)[0] for cell in rows.cells["polyline"]], (-1, 2))
        return starts[:, 1], starts[:, 0]
    if "x" in rows.cells:
        return _metres(rows, "x"), _metres(rows, "y")
    if "lat" in rows.cells:
        lat, lon = qualifiers.hemispheres(rows.reading.name("lat"), rows.reading.name("lon"))
        return _degrees(rows, "lat", *lat), _degrees(rows, "lon", *lon)
    return _points(rows)


def holds_points(column: pd.Series) -> bool:
    """Whether it holds well-known text or well-known binary."""
    first = column.dropna().iloc[:1]
    return mostly(column, _POINT, 0.3) or any(np.isfinite(_binary_point(cell)[0]) for cell in first)


def _points(rows: Rows) -> Place:
    column, name = rows.cells["point"], rows.reading.name("point")
    order, text = names.pair_order(name), column.map(str).astype(object)
    parts = text.str.extract(_POINT)
    if parts[0].isna().all():
        parts = pd.DataFrame(map(_binary_point, column), columns=[0, 1])
    if parts[0].isna().all():
        parts = text.str.extract(_PAIR)
        if not order and rows.report.request.coordinates != "metres" and parts[0].notna().any():
            raise ValueError(
                f"{rows.report.source}: {name or 'the point'!r} holds pairs such as "
                f"{text[parts[0].notna()].iloc[0]!r}, but does not say which number comes first. "
                "Rename that column to 'point (lat/lon)' or to 'point (lon/lat)', and leave it out "
                "of columns=; or, if they are x and y, set coordinates='metres'"
            )
    # Well-known text and binary put x, the longitude, first.
    swap = int(rows.reading.coordinates == "degrees" and order != ("lat", "lon"))
    return numbers(parts[swap]), numbers(parts[1 - swap])


def _binary_point(cell: Any) -> tuple[float, float]:
    """Read well-known binary, as bytes or in hexadecimal, as GeoParquet and PostGIS write it."""
    with suppress(AttributeError, ValueError, IndexError, struct.error):
        data = cell if isinstance(cell, bytes) else bytes.fromhex(cell.removeprefix("\\x"))
        order = "><"[data[0]]
        (kind,) = struct.unpack_from(order + "I", data, 1)
        if (kind & 0xFFFF) % 1000 == 1:
            has_srid = bool(kind & 0x20000000)
            x, y = struct.unpack_from(order + "2d", data, 5 + 4 * has_srid)
            return x, y
    return np.nan, np.nan


def _metres(rows: Rows, role: str) -> Floats:
    return rows.amounts(role) * _scale(rows, role, "metres")


def _degrees(rows: Rows, role: str, backwards: bool, maybe_backwards: str) -> Floats:
    values = numbers(rows.cells[role]) * _scale(rows, role, "degrees")
    for part, per_degree in (("minutes", 60), ("seconds", 3600)):
        if f"{role} {part}" in rows.cells:
            values = (
                values + np.copysign(numbers(rows.cells[f"{role} {part}"]), values) / per_degree
            )
    if (side := SIDE_ROLES[role]) in rows.cells:
        letter = rows.cells[side].astype(str).str.strip().str[:1].str.upper()
        sign = letter.map({"N": 1, "E": 1, "S": -1, "W": -1}).to_numpy(float, na_value=np.nan)
        return np.where(values < 0, values, sign * values)
    if maybe_backwards and not rows.report.request.coordinates and not (values < 0).any():
        name, back = rows.reading.name(role), "S" if role == "lat" else "W"
        rows.report.note(
            f"the {maybe_backwards!r} in {name!r} was not taken for a hemisphere. If it is one, "
            f"rename the column to '{role} (°{back})'; if not, set coordinates='degrees'",
            warn=True,
        )
    return -np.abs(values) if backwards else values


def _scale(rows: Rows, role: str, unit: str) -> float:
    name = rows.reading.name(role)
    said = qualifiers.of_place(name, degrees=unit == "degrees")
    if said.unknown and not rows.report.request.coordinates:
        rows.report.note(
            f"{said.unknown!r} in the name {name!r} is no unit that we know. Convert that column "
            f"to {unit} and rename it, or if it is read right set coordinates={unit!r}",
            warn=True,
        )
    return said.scale or 1


def _along_polylines(rows: Rows) -> Place:
    """Give each point a row of its own."""
    lines = [_polyline(cell) for cell in rows.cells["polyline"]]
    lengths = np.array([len(line) for line in lines], np.int64)
    trip = np.repeat(np.arange(len(lines)), lengths)
    rows.cells, rows.kept = rows.cells.astype({"polyline": object}).iloc[trip], rows.kept[trip]
    rows.owner = None if rows.owner is None else rows.owner[trip]
    rows.delay = _POLYLINE_STEP * (np.arange(len(trip)) - (lengths.cumsum() - lengths)[trip])
    lon, lat = np.concatenate([np.empty((0, 2)), *lines]).T
    return lat, lon


def _polyline(cell: Any) -> Floats:
    """The points [lon, lat] of a JSON list. An empty or broken one gives a single NaN point."""
    with suppress(TypeError, ValueError, RecursionError):
        found = np.array(json.loads(cell) if isinstance(cell, str) else list(cell), dtype=float)
        if found.ndim == 2 and found.shape[1] == 2:
            return found
    return np.full((1, 2), np.nan)


def _within_180(rows: Rows, lon: Floats) -> Floats:
    """Convert longitudes that run from 0 to 360. A stray one among ordinary ones stays as it is."""
    west = rows.kept & (lon > 180) & (lon <= 360)
    if not west.any() or (lon[rows.kept] < 0).any():
        return lon
    east = lon[rows.kept & (lon <= 180)]
    if west.sum() <= max(len(east), 1):  # then they must adjoin the rest, at either meridian
        gap = min(
            east.min(initial=180) + 360 - lon[west].max(), lon[west].min() - east.max(initial=0)
        )
        if gap > 0.5:
            return lon
    rows.report.note("the longitudes run from 0 to 360, and were converted")
    return np.where(west, lon - 360, lon)


def _check_order(rows: Rows, lat: Floats, lon: Floats, role: str) -> None:
    swapped = rows.kept & (np.abs(lat) > 90) & (np.abs(lat) <= 180) & (np.abs(lon) <= 90)
    if swapped.sum() > rows.kept.sum() / 2:
        raise ValueError(
            f"{rows.where(int(swapped.argmax()), role)} is no latitude, nor are most others: "
            "latitude and longitude look swapped. Say which is which with "
            "columns={'lat': ..., 'lon': ...}, by name or by position from 0"
        )

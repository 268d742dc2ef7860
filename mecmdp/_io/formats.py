"""The layouts of the well-known trace data sets, and how to tell them apart."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any

from mecmdp._io import text
from mecmdp._io.layout import Layout, is_number, splits

# Each format's zone for times that carry none.
ZONES = {
    "cabspotting": "UTC",
    "t-drive": "Asia/Shanghai",
    "rome": "Europe/Rome",
    "geolife": "UTC",
    "table": "UTC",
}

_POSITIONS = {
    "cabspotting": {"lat": 0, "lon": 1, "time": 3},
    "t-drive": {"user": 0, "time": 1, "lon": 2, "lat": 3},
    "rome": {"user": 0, "time": 1, "lat": 2, "lon": 3},
    "geolife": {"lat": 0, "lon": 1, "date": 5, "time": 6},
}
_POINT = re.compile(rb'"?POINT ?\( *([^ )\n]*) +([^ )\n]*) *\)"?')
_DATE = re.compile(r"\d+[-/.]\d+[-/.]\d+")


def recognise(
    name: PurePosixPath, lines: Sequence[str], forced: str | None
) -> tuple[str, Layout] | None:
    """The known format of a file and its layout, from the first line that is a row of one."""
    for number, separator, cells in splits(lines):
        while cells and not cells[-1]:
            cells.pop()
        for format in [forced] if forced else _POSITIONS:
            if _is_row(format, cells) and (forced or _is_sure(format, cells, name, lines[0])):
                positions = _POSITIONS[format]
                # Lines above a first row are broken rows to count, but for GeoLife's preamble.
                skip = min(number, 6) if format == "geolife" else 0
                return format, Layout(separator, skip, max(positions.values()) + 1, positions)
    return None


def with_columns(layout: Layout, format: str, given: Mapping[str, Any]) -> Layout:
    """The layout as the user overrides it: by position, or by another role's name."""
    positions = dict(layout.positions)
    for role, wanted in given.items():
        position = layout.positions.get(wanted, wanted)
        if wanted is None and role == "user":
            positions.pop(role, None)
        elif isinstance(position, int) and 0 <= position < layout.width:
            positions[role] = position
        else:
            raise ValueError(
                f"columns: {format} files have no header; give a position below {layout.width} "
                f"or one of {list(layout.positions)}, not {wanted!r}"
            )
    if len(set(positions.values())) < len(positions):
        raise ValueError(f"columns={dict(given)} uses one column for two things: {positions}")
    return replace(layout, positions=positions)


def open_points(data: bytes, layout: Layout) -> bytes:
    """Rome's POINT(lat lon) as two cells."""
    return _POINT.sub(rb"\1" + layout.separator.encode() + rb"\2", data)


def owner(format: str, name: PurePosixPath) -> str:
    """The user of a file whose rows name none."""
    if format == "geolife" and (folder := Path(name).resolve().parent).name.lower() == "trajectory":
        return folder.parent.name or name.stem
    return name.stem.removeprefix("new_") if format == "cabspotting" else name.stem


def _is_row(format: str, cells: list[str]) -> bool:
    match format, cells:
        case "cabspotting", [lat, lon, "0" | "1", time]:
            return all(map(is_number, (lat, lon, time)))
        case "t-drive", [_, time, lon, lat]:
            return is_number(lon) and is_number(lat) and (":" in time or is_number(time))
        case "rome", [_, time, point]:
            return point.startswith("POINT") and bool(_DATE.match(time))
        case "geolife", [lat, lon, _, _, _, date, time]:
            return is_number(lat) and is_number(lon) and bool(_DATE.match(date)) and ":" in time
    return False


def _is_sure(format: str, cells: list[str], name: PurePosixPath, first_line: str) -> bool:
    """Whether the file is of this format, and not just of the same shape."""
    if format == "geolife":
        return name.suffix.lower() == ".plt" or "geolife" in first_line.lower()
    if format == "cabspotting":
        return name.name.startswith("new_")
    if format == "rome":  # elsewhere a POINT is well-known text, which puts longitude first
        return bool(re.match(r"POINT ?\( *4[0-3]\.\d* +1[1-4]\.", cells[2]))
    # T-Drive is in Beijing. Elsewhere nothing shows whether longitude comes first.
    return 90 < text.number(cells[2]) < 135 and 18 < text.number(cells[3]) < 54

"""The well-known traces that have no header, and the evidence that a file is one of them."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path, PurePosixPath
from typing import Any

from mecmdp._io import text
from mecmdp._io.layout import Layout, is_number, splits
from mecmdp._io.reading import Reading

NAMES = ("cabspotting", "t-drive", "rome", "geolife", "porto", "sumo", "gpx", "table")
# The zone of local times, where it is not UTC.
ZONES = {"t-drive": "Asia/Shanghai", "rome": "Europe/Rome"}

_HEADERS = {
    "cabspotting": ("lat", "lon", "", "time"),
    "t-drive": ("user", "time", "lon", "lat"),
    "rome": ("user", "time", "lat", "lon"),
    "geolife": ("lat", "lon", "", "", "", "date", "time (GMT)"),
}
HEADERLESS = tuple(_HEADERS)
_POINT = re.compile(rb'"?POINT ?\( *([^ )\n]*) +([^ )\n]*) *\)"?')
_DATE = re.compile(r"\d+[-/.]\d+[-/.]\d+")


def recognise(
    name: PurePosixPath, lines: Sequence[str], forced: str | None
) -> tuple[str, Layout] | None:
    """The known format of a file and its layout, from the first line that is a row of one."""
    for number, separator, cells in splits(lines):
        while cells and not cells[-1]:
            cells.pop()
        for format in [forced] if forced else _HEADERS:
            if _is_row(format, cells) and (forced or _is_sure(format, cells, name, lines[0])):
                # Lines above a first row are broken rows to count, but for GeoLife's preamble.
                skip = min(number, 6) if format == "geolife" else 0
                return format, Layout(separator, skip, _HEADERS[format])
    return None


def reading(format: str, given: Mapping[str, Any]) -> Reading:
    """The format's columns as the user overrides them: by position, or by another role's name."""
    header = _HEADERS[format]
    own = {name.split()[0]: position for position, name in enumerate(header) if name}
    positions = dict(own)
    for role, wanted in given.items():
        position = own.get(wanted, wanted)
        if wanted is None and role == "user":
            positions.pop(role, None)
        elif isinstance(position, int) and 0 <= position < len(header):
            positions[role] = position
        elif wanted is not None or role in own:
            raise ValueError(
                f"columns: {format} files have no header; give a position below {len(header)} "
                f"or one of {list(own)}, not {wanted!r}"
            )
    if len(set(positions.values())) < len(positions):
        raise ValueError(f"columns={dict(given)} uses one column for two things: {positions}")
    return Reading(positions, header, format=format)


def open_points(data: bytes, layout: Layout) -> bytes:
    """Rome's POINT(lat lon) as two cells."""
    return _POINT.sub(rb"\1" + layout.separator.encode() + rb"\2", data)


def owner(format: str, name: PurePosixPath) -> PurePosixPath:
    """The user of a file whose rows name none, as a path that ends in the user's name."""
    if format == "geolife" and (folder := Path(name).resolve().parent).name.lower() == "trajectory":
        return PurePosixPath(folder.parent.as_posix()) if folder.parent.name else name
    return name.parent / (name.stem.removeprefix("new_") if format == "cabspotting" else name.stem)


def _is_row(format: str, cells: list[str]) -> bool:
    match format, cells:
        case "cabspotting", [lat, lon, "0" | "1", time]:
            return all(map(is_number, (lat, lon, time)))
        case "t-drive", [_, time, lon, lat]:
            # Cut at blanks, a row with commas would fall into four parts too.
            whole = is_number(time) or (":" in time and not re.search(r",.*,", time))
            return whole and is_number(lon) and is_number(lat)
        case "rome", [_, time, point]:
            return point.startswith("POINT") and bool(_DATE.match(time))
        case "geolife", [lat, lon, _, _, _, date, time]:
            return is_number(lat) and is_number(lon) and bool(_DATE.match(date)) and ":" in time
    return False


def _is_sure(format: str, cells: list[str], name: PurePosixPath, first_line: str) -> bool:
    """Whether the file is of this format, and not just of the same shape.

    Shape alone says nothing of the order of the coordinates, or of the zone.
    """
    if format == "geolife":
        return name.suffix.lower() == ".plt" or "geolife" in first_line.lower()
    if format == "cabspotting":
        lat, lon, time = (text.number(cells[i]) for i in (0, 1, 3))
        in_the_bay = 36.5 < lat < 39 and -123.5 < lon < -121
        return time > 1e8 and (in_the_bay or name.name.startswith("new_"))
    if format == "rome":  # elsewhere a POINT is well-known text, which puts longitude first
        return bool(re.match(r"POINT ?\( *4[12]\.\d* +1[23]\.", cells[2]))
    return 115.4 < text.number(cells[2]) < 117.6 and 39.4 < text.number(cells[3]) < 41.1  # Beijing

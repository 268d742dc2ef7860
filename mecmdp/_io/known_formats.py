"""Which named format is this? A row for each that we read, and for each that we only recognise."""

import io
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath

import numpy as np
from scipy.io import loadmat

from mecmdp._checks import Floats
from mecmdp._io import unused_columns
from mecmdp._io.column_names import candidates, words
from mecmdp._io.guess_columns import Sample, guess
from mecmdp._io.rows import NUMBER, Reading, number
from mecmdp._io.text_tables import Layout, splits

NAMES = ("cabspotting", "t-drive", "rome", "geolife", "porto", "sumo", "gpx", "table")


@dataclass(frozen=True)
class Headerless:
    """A row's shape says nothing of the order of its coordinates, or of its zone. So a file must
    also be named as the format's are, or have a fix in its area.
    """

    header: tuple[str, ...]
    row: str  # a pattern for its cells, joined by tabs
    area: tuple[float, float, float, float] = (0, 0, 0, 0)  # south, north, west, east
    file: str = "(?!)"  # a pattern for its files' names


_ANY, _DATE = r"[^\t]*", r"\d+[-/.]\d+[-/.]\d+[^\t]*"
_LAT, _LON = rf"(?P<lat>{NUMBER})", rf"(?P<lon>{NUMBER})"
HEADERLESS = {
    "cabspotting": Headerless(
        ("lat", "lon", "", "time"),
        rf"{_LAT}\t{_LON}\t[01]\t(?P<epoch>{NUMBER})",
        (36.5, 39, -123.5, -121),
        "new_.*",
    ),
    "t-drive": Headerless(
        ("user", "time", "lon", "lat"),
        rf"{_ANY}\t({NUMBER}|(?!{_ANY},{_ANY},){_ANY}:{_ANY})\t{_LON}\t{_LAT}",
        (39.4, 41.1, 115.4, 117.6),
    ),
    "rome": Headerless(  # elsewhere a POINT is well-known text, which puts longitude first
        ("user", "time", "lat", "lon"),
        rf"{_ANY}\t{_DATE}\tPOINT ?\( *{_LAT} +{_LON} *\)",
        (41, 43, 12, 14),
    ),
    "geolife": Headerless(
        ("lat", "lon", "", "", "", "date", "time (GMT)"),
        rf"{_LAT}\t{_LON}(\t{_ANY}){{3}}\t{_DATE}\t{_ANY}:{_ANY}",
        file=r"(?i).*\.plt",
    ),
}
_OPENCELLID = Headerless(  # the radio and five ids come first
    ("",) * 6 + ("lon", "lat") + ("",) * 6,
    rf"(?!{NUMBER}\t){_ANY}(\t\d+){{2}}(\t{_ANY}){{3}}(\t{_ANY}\d{_ANY}){{2}}(\t{_ANY}){{3,6}}",
)
ROME_POINT = re.compile(rb'"?POINT ?\( *([^ )\n]*) +([^ )\n]*) *\)"?')
_GEOJSON = (
    'pd.json_normalize(pd.read_json(path, typ="series")["features"]).assign('
    'lon=lambda t: t["geometry.coordinates"].str[0], lat=lambda t: '
    't["geometry.coordinates"].str[1])'
)
XML = rb"\s*<(\?xml|!--|!DOCTYPE|[\w:.-]+(\s+[\w:-]+\s*=|\s*/?>\s*<))"
_FOREIGN = (
    (rb"PK\x03\x04|\xd0\xcf\x11\xe0", "a spreadsheet (xlsx, xls or ods)", "pd.read_excel(path)"),
    (rb"PAR1", "a Parquet file", "pd.read_parquet(path)"),
    (rb"ARROW1", "a Feather file", "pd.read_feather(path)"),
    (rb"\x89HDF", "an HDF5 file", "pd.read_hdf(path)"),
    (rb"SQLite f", "an SQLite file", 'pd.read_sql("SELECT * FROM ...", sqlite3.connect(path))'),
    (rb'(?s)\s*\{.*"(FeatureCollection|features)"', "GeoJSON", _GEOJSON),
    (rb'\s*\{ *".*\}\r?\n\{', "JSON Lines", "pd.read_json(path, lines=True)"),
    (rb'\s*(\{\s*"|\[\s*[\[{])', "JSON", "pd.read_json(path)"),
    (XML, "XML that is neither SUMO's floating-car data nor GPX", 'pd.read_xml(path, xpath="...")'),
)


def refuse_foreign(name: PurePosixPath, head: bytes, timed: bool) -> None:
    reader = "read_trace" if timed else "read_towers"
    for pattern, what, line in _FOREIGN:
        if re.match(pattern, head):
            raise ValueError(
                f"{name} is {what}, which {reader} does not read. Load it with pandas and pass "
                f"the DataFrame, or save that as CSV:\n    mm.{reader}({line})"
            )


def recognise(name: PurePosixPath, lines: Sequence[str], forced: str | None) -> Layout | None:
    """The layout of a file without a header, from the first line that is a row of a known one."""
    formats = {forced: HEADERLESS.get(forced, _OPENCELLID)} if forced else HEADERLESS
    for line, separator, cells in splits(lines):
        for format, known in formats.items():
            row = re.fullmatch(known.row, "\t".join(cells).rstrip("\t"))
            if row and (forced or format in lines[0].lower() or _is_sure(known, row, name)):
                # Lines above a first row are broken rows to count, but for GeoLife's preamble.
                skip = min(line, 6) if format == "geolife" else 0
                return Layout(separator, skip, known.header, format)
    return None


def _is_sure(known: Headerless, row: re.Match[str], name: PurePosixPath) -> bool:
    south, north, west, east = known.area
    there = south < number(row["lat"]) < north and west < number(row["lon"]) < east
    dated = number(row.groupdict().get("epoch", "inf")) > 1e8
    return dated and (there or bool(re.fullmatch(known.file, name.name)))


def headerless_reading(layout: Layout, given: dict) -> Reading:
    """The format's columns as the user overrides them: by position, or by another role's name."""
    roles = [name.partition(" ")[0] for name in layout.header]
    wanted = {role: role for role in roles if role} | given
    found = {role: candidates(roles, role, wanted) for role in wanted}
    positions = {role: columns[0] for role, columns in found.items() if columns}
    needed = [r for r, w in wanted.items() if w is not None or (r in roles and r != "user")]
    if len(set(positions.values())) < len(needed):
        raise ValueError(
            f"columns={given}: {layout.format} files have no header, so give each part a position "
            f"of its own below {len(roles)}, or one of the names {list(filter(None, roles))}"
        )
    return Reading(positions, layout.header, format=layout.format)


def table_reading(table: Sample) -> Reading:
    """That of any other table, which its header may still show to be SUMO's or Porto's."""
    at = {"".join(words(name)): i for i, name in enumerate(table.header)}
    kinds = [k for k in ("vehicle", "person") if {k + "id", k + "x", k + "y"} <= set(at)]
    if table.request.timed and "timesteptime" in at and "person" in kinds and not table.given:
        # As in SUMO's XML, vehicles and persons each have their own columns.
        own = {
            prefix + role: at[kind + name]
            for kind, prefix in zip(kinds, ("", "person "), strict=False)
            for role, name in (("user", "id"), ("x", "x"), ("y", "y"))
        }
        reading = Reading({"time": at["timesteptime"]} | own, table.header, format="sumo")
        return reading.in_coordinates(table.request.coordinates or "unstated")
    reading = unused_columns.announce(table, guess(table))
    if "polyline" in reading.positions:
        if table.request.format != "porto" and not {"taxiid", "timestamp"} <= set(at):
            raise ValueError(
                f"{table.source} holds polylines, but does not say how far apart in time their "
                "points are. If they are 15 s apart, as Porto's are, set format='porto'"
            )
        return replace(reading, format="porto")
    if table.given and {"timesteptime", "personx", "vehiclex"} <= set(at):
        table.report.note("with columns=, the vehicles or the persons are left out", warn=True)
    return replace(reading, format="sumo") if "timesteptime" in at else reading


def owner(format: str, name: PurePosixPath) -> PurePosixPath:
    """The user of a file whose rows name none, as a path that ends in the user's name."""
    if format == "geolife" and (folder := Path(name).resolve().parent).name.lower() == "trajectory":
        return PurePosixPath(folder.parent.as_posix()) if folder.parent.name else name
    return name.parent / (name.stem.removeprefix("new_") if format == "cabspotting" else name.stem)


def mat_variable(name: object, data: bytes, key: str) -> Floats:
    """One matrix of the authors' file. The rest, with its map image, is never loaded."""
    try:
        return np.asarray(loadmat(io.BytesIO(data), variable_names=[key])[key], dtype=np.float64)
    except KeyError:
        raise ValueError(f"{name} has no variable {key}, as the authors' file has") from None
    except Exception as error:  # SciPy raises many kinds for a damaged file
        raise ValueError(f"{name} is not a readable MATLAB file: {error}") from None

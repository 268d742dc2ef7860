"""Formats that we do not read, and how to get a DataFrame from each."""

import re
from pathlib import PurePosixPath

_GEOJSON = (
    'pd.json_normalize(pd.read_json(path, typ="series")["features"]).assign('
    'lon=lambda t: t["geometry.coordinates"].str[0], lat=lambda t: '
    't["geometry.coordinates"].str[1])'
)
XML = rb"\s*<(\?xml|!--|!DOCTYPE|[\w:.-]+(\s+[\w:-]+\s*=|\s*/?>\s*<))"
_FORMATS = (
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


def refuse(name: PurePosixPath, head: bytes, reader: str) -> None:
    """Raise if a file that begins so is in one of these formats."""
    for pattern, what, line in _FORMATS:
        if re.match(pattern, head):
            raise ValueError(
                f"{name} is {what}, which {reader} does not read. Load it with pandas and pass "
                f"the DataFrame, or save that as CSV:\n    mm.{reader}({line})"
            )

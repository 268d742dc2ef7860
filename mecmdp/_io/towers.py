"""Read the positions of cell towers."""

import os
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mecmdp import _checks
from mecmdp._city import geo
from mecmdp._io import files as sources
from mecmdp._io import foreign, frames, matfile, text
from mecmdp._io.layout import Layout, find_layout, head, is_number, share_named, splits
from mecmdp._io.reading import Reading, Request
from mecmdp._io.report import Report
from mecmdp._io.rows import Rows
from mecmdp._io.text_tables import TextFile, batches, read_alike

_OPENCELLID = ("",) * 6 + ("lon", "lat") + ("",) * 6  # the radio and five ids come first


def read_towers(
    source: str | os.PathLike[str] | pd.DataFrame,
    *,
    columns: Mapping[str, str | int] | None = None,
    encoding: str | None = None,
    merge_within: float = 5,
    coordinates: str | None = None,
) -> pd.DataFrame:
    """Read the positions of towers: OpenCelliD, EUA, the authors' .mat file, or any table.

    Args:
        source: A file, a folder, an archive or a DataFrame. A trace of sessions will do, as its
            positions are the stations.
        columns: The name, or the position from 0, of "lat" and "lon", or "x" and "y" in metres,
            or "point".
        encoding: The code page of files that are neither UTF-8 nor marked; by default cp1252.
        merge_within: Cells less than so many metres apart count as one mast.
        coordinates: Whether x and y are "metres" or "degrees". Needed only if nothing shows it.

    Returns:
        The columns lat and lon, or x and y, with `attrs["report"]` as from `read_trace`. Towers
        come sorted by position, but those of a .mat file keep the authors' numbering.

    Examples:
        >>> mm.read_towers(pd.DataFrame({"Lng": [11.6, 11.5, 11.5], "Lat": [48.2, 48.1, 48.1]}))
            lat   lon
        0  48.1  11.5
        1  48.2  11.6
    """
    given: Any = columns
    request = Request(given, coordinates, encoding)
    merge_within = _checks.number("merge_within", merge_within, 0)
    report = Report(frames.LABEL if isinstance(source, pd.DataFrame) else str(source))
    with report.explaining():
        if isinstance(source, pd.DataFrame):
            parts = iter([frames.frame_rows(source, request, report)])
        else:
            parts = _tower_rows(source, request, report)
        found = [np.column_stack(rows.place)[rows.kept] for rows in parts]
        report.check_enough("towers")
        points = np.concatenate(found)
        report.settle_coordinates(*points.T)
    if report.skipped:
        first_error = next(iter(report.skipped.values()))[1]
        report.note(f"skipped {len(report.skipped)} file(s): {first_error}", warn=True)
    points = points[~report.drop_placeholders(*points.T)]
    first = np.unique(points, axis=0, return_index=True)[1]
    distinct = points[np.sort(first) if report.format == "mat" else first]
    masts = distinct[geo.thin(distinct, merge_within, degrees=report.in_degrees)]
    report.merged = len(points) - len(masts)
    axes = ["lat", "lon"] if report.in_degrees else ["x", "y"]
    return report.attach(pd.DataFrame(masts, columns=axes))


def _tower_rows(source: Any, request: Request, report: Report) -> Iterator[Rows]:
    tables = []
    for file in sources.files("source", source):
        raw = file.read()
        if matfile.is_mat(raw):
            points = matfile.variable(file.name, raw, "coordinatesCells2D")
            if points.shape[1:] != (2,):
                raise ValueError(f"{file.name}: coordinatesCells2D must have two columns")
            report.format, report.files = "mat", report.files + 1
            reading = Reading({"lat": 0, "lon": 1}, ("lat", "lon"))
            yield Rows(
                pd.DataFrame(points, columns=reading.header), reading, "tower {}".format, report
            )
            continue
        try:
            foreign.refuse(file.name, text.opening(file.head), "read_towers")
            data = text.to_utf8(file.name, raw, request.encoding)[0]
        except ValueError as error:
            report.skip(file.name, len(raw), error)
            continue
        if data.strip():
            tables.append(TextFile(file.name, data, _layout(head(data), request, report)))
        else:
            report.files += 1
    for batch in batches(read_alike(tables, request, report)):
        yield from (Rows(cells, batch.reading, batch.locate, report) for cells in batch.cells())


def _layout(lines: Sequence[str], request: Request, report: Report) -> Layout:
    """The file's own, or OpenCelliD's if it is that without the header."""
    layout, width = find_layout(lines, request), len(_OPENCELLID)
    if request.given or share_named(layout.header, request):
        return layout
    for _, separator, cells in splits(lines):
        shaped = len(cells) >= width and not any(cells[width:])
        numeric = np.isfinite([text.number(cell) for cell in cells[1:3] + cells[6:8]]).all()
        if shaped and numeric and not is_number(cells[0]):
            report.format = "opencellid"
            return Layout(separator, 0, _OPENCELLID)
    return layout

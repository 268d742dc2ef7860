"""Read the positions of cell towers."""

import os
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from mecmdp import _checks
from mecmdp._city import geo
from mecmdp._io import columns as names
from mecmdp._io import matfile, sources, text
from mecmdp._io.layout import Layout, check_text, find_layout, head, is_number, splits
from mecmdp._io.parse import Batch, TextTable
from mecmdp._io.report import Report
from mecmdp._io.rows import Rows, check_enough, frame_rows

_ROLES = ("lat", "lon")
_OPENCELLID = 14  # columns: the radio, five ids, lon, lat, and six more


def read_towers(
    source: str | os.PathLike[str] | pd.DataFrame,
    *,
    columns: Mapping[str, str | int] | None = None,
    encoding: str | None = None,
    merge_within: float = 5,
) -> pd.DataFrame:
    """Read OpenCelliD, EUA, the authors' .mat file or any table into the columns lat and lon.

    Cells less than `merge_within` metres apart count as one mast. Towers come sorted by position,
    so the order of the rows does not matter; those of a .mat file keep the authors' numbering.
    `columns`, `encoding` and `attrs["report"]` are as in `read_trace`.
    """
    given = names.check_columns(columns, _ROLES)
    text.check_encoding(encoding)
    merge_within = _checks.number("merge_within", merge_within, 0)
    report = Report()
    if isinstance(source, pd.DataFrame):
        label, parts = "the DataFrame", iter([frame_rows(source, _ROLES, given, report)])
    else:
        label, parts = str(source), _tower_rows(source, given, encoding, report)
    found = [np.column_stack([rows.lat, rows.lon])[rows.kept] for rows in parts]
    check_enough(label, report, "towers")
    points = np.concatenate(found)
    points = points[~report.drop_placeholders(*points.T)]
    first = np.unique(points, axis=0, return_index=True)[1]
    distinct = points[np.sort(first) if report.format == "mat" else first]
    masts = distinct[geo.thin(distinct, merge_within, degrees=True)]
    report.merged = len(points) - len(masts)
    return report.attach(pd.DataFrame(masts, columns=list(_ROLES)), label)


def _tower_rows(
    source: Any, given: dict[str, Any], encoding: str | None, report: Report
) -> Iterator[Rows]:
    failures = []
    for name, raw in sources.files("source", source):
        if matfile.is_mat(raw):
            points = matfile.variable(name, raw, "coordinatesCells2D")
            if points.shape[1:] != (2,):
                raise ValueError(f"{name}: coordinatesCells2D must have two columns, lat and lon")
            report.format = "mat"
            yield Rows(pd.DataFrame(points, columns=list(_ROLES)), "tower {}".format, report)
        elif (data := text.to_utf8(name, raw, encoding)[0]).strip():
            try:
                batch = Batch(_layout(name, data, given, report))
            except ValueError as error:
                failures.append(error)
                report.skipped.append(str(name))
                continue
            batch.add(TextTable(name, data, batch.layout))
            yield from (Rows(cells, batch.locate, report) for cells in batch.cells())
        report.files += 1
    if failures and not report.rows:
        raise failures[0]
    if failures:
        report.note(f"skipped {len(failures)} file(s): {failures[0]}", warn=True)


def _layout(name: object, data: bytes, given: dict[str, Any], report: Report) -> Layout:
    check_text(name, data)
    lines = head(data)
    layout = find_layout(name, lines, _ROLES, given)
    if not (absent := [role for role in _ROLES if role not in layout.positions]):
        if layout.header:
            report.note(names.describe(layout.header, layout.positions))
        return layout
    for _, separator, cells in splits(lines):
        shaped = len(cells) >= _OPENCELLID and not any(cells[_OPENCELLID:])
        numeric = np.isfinite([text.number(cell) for cell in cells[1:3] + cells[6:8]]).all()
        if shaped and numeric and not (is_number(cells[0]) or given or layout.positions):
            report.format = "opencellid"
            return Layout(separator, 0, _OPENCELLID, {"lon": 6, "lat": 7})
    raise names.missing(name, layout.header, absent)

"""Keep the rows whose cells make sense, and account for the others."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mecmdp._checks import Floats
from mecmdp._io import columns, text
from mecmdp._io.report import Report


class Rows:
    """Raw cells under their roles, and which of the rows are still kept."""

    def __init__(self, cells: pd.DataFrame, locate: Callable[[int], str], report: Report) -> None:
        self.cells, self._locate, self._report = cells, locate, report
        self.lat, self.lon = text.numbers(self.cells["lat"]), text.numbers(self.cells["lon"])
        self.kept = np.ones(len(self.cells), bool)
        nowhere = np.flatnonzero(np.isnan(self.lat) & np.isnan(self.lon))
        blank = cells.iloc[nowhere].map(lambda cell: pd.isna(cell) or not str(cell).strip())
        self.kept[nowhere[blank.to_numpy(bool).all(axis=1)]] = False
        report.rows += int(self.kept.sum())
        if "total" in self.cells:
            self.drop("totals in place of a position", self.cells["total"].notna(), "lat")
        if "extra" in self.cells:
            self.drop("more cells than the table is wide", self.cells["extra"].notna(), "extra")
        self.drop("no readable latitude", np.isnan(self.lat), "lat")
        self.drop("no readable longitude", np.isnan(self.lon), "lon")
        self._check_order(self.lat, self.lon)
        self.drop("a latitude beyond 90", np.abs(self.lat) > 90, "lat")
        self.drop("a longitude beyond 180", np.abs(self.lon) > 180, "lon")

    def drop(self, reason: str, rows: NDArray[np.bool_] | pd.Series, role: str) -> None:
        hit = self.kept & np.asarray(rows)
        if hit.any():
            self._report.drop(reason, int(hit.sum()), self.where(int(hit.argmax()), role))
            self.kept &= ~hit

    def where(self, row: int, role: str) -> str:
        """A cell's place and content, for a message."""
        place, cell = self._locate(self.cells.index[row]), self.cells[role].iloc[row]
        return f"{place}: {'' if pd.isna(cell) else str(cell)[:60]!r}"

    def _check_order(self, lat: Floats, lon: Floats) -> None:
        swapped = self.kept & (np.abs(lat) > 90) & (np.abs(lat) <= 180) & (np.abs(lon) <= 90)
        if swapped.sum() > self.kept.sum() / 2:
            raise ValueError(
                f"{self.where(int(swapped.argmax()), 'lat')} is no "
                "latitude, nor are most others: latitude and longitude look swapped. Say which is "
                "which with columns={'lat': ..., 'lon': ...}, by name or by position from 0"
            )


def frame_rows(
    frame: pd.DataFrame, roles: Sequence[str], given: Mapping[str, Any], report: Report
) -> Rows:
    """The rows of a DataFrame, whose named index levels count as columns."""
    report.format, report.synthetic = "DataFrame", bool(frame.attrs.get("synthetic"))
    named_index = [name for name in frame.index.names if name and name not in frame]
    if named_index:
        frame = frame.assign(**{str(n): frame.index.get_level_values(n) for n in named_index})
    header = list(frame.columns)
    found = columns.match(header, roles, given)
    if absent := [role for role in roles if role not in found]:
        raise columns.missing("the DataFrame", header, absent)
    columns.check_unambiguous("the DataFrame", header, found, given)
    report.note(columns.describe(header, found))
    cells = frame.iloc[:, list(found.values())].set_axis(list(found), axis=1)
    return Rows(cells.reset_index(drop=True), "the DataFrame, row {}".format, report)


def check_enough(source: object, report: Report, what: str) -> None:
    """Losing most of the rows means that the file was misunderstood, not that it is dirty."""
    if not report.rows:
        raise ValueError(f"{source} holds no {what}: it is empty, or has only a header")
    if report.dropped.total() > report.rows * 2 / 3:
        raise ValueError(
            f"{source}: most of its {report.rows:,} rows are not {what}: {report.losses()}. "
            "Positions must be in degrees; columns= says where they are"
        )

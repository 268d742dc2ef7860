"""Keep the rows whose cells make sense, and account for the others."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mecmdp._checks import Floats
from mecmdp._io import column_names as names
from mecmdp._io import text
from mecmdp._io.cells import PAIR, POINT, points, polyline
from mecmdp._io.reading import Reading
from mecmdp._io.report import Report

_POLYLINE_STEP = 15 * 10**9  # nanoseconds between Porto's points


class Rows:
    """Raw cells under their roles, their `place` as (lat, lon) or (x, y), and which are `kept`.

    A polyline becomes a row for each point, `delay` nanoseconds after its trip's time. A `trial`
    takes only the first point, and raises no error.
    """

    def __init__(
        self,
        cells: pd.DataFrame,
        reading: Reading,
        locate: Callable[[int], str],
        report: Report,
        *,
        trial: bool = False,
    ) -> None:
        self.cells, self.reading, self._locate, self._report = cells, reading, locate, report
        self.delay: NDArray[np.int64] | None = None
        report.use(reading)
        self._roles = [r for r in ("lat", "lon", "x", "y", "point", "polyline") if r in cells]
        self.place = first, second = (
            self._polylines(trial) if "polyline" in cells else self._place()
        )
        self.kept = np.ones(len(self.cells), bool)
        nowhere = np.flatnonzero(np.isnan(first) & np.isnan(second))
        # SUMO writes a row with only a time for each step in which the roads are empty.
        looked_at = self._roles if reading.format == "sumo" else list(self.cells)
        blank = self.cells.iloc[nowhere][looked_at].map(text.is_blank)
        self.kept[nowhere[blank.to_numpy(bool).all(axis=1)]] = False
        report.rows += int(self.kept.sum())
        if not trial:
            self._drop_impossible()

    def drop(self, reason: str, rows: NDArray[np.bool_] | pd.Series, role: str) -> None:
        hit = self.kept & np.asarray(rows)
        if hit.any():
            self._report.drop(reason, int(hit.sum()), self.where(int(hit.argmax()), role))
            self.kept &= ~hit

    def where(self, row: int, role: str) -> str:
        """A cell's place and content, for a message."""
        place, cell = self._locate(self.cells.index[row]), self.cells[role].iloc[row]
        return f"{place}: {'' if text.is_blank(cell) else str(cell)[:60]!r}"

    def _place(self) -> tuple[Floats, Floats]:
        if "point" not in self.cells:
            return self._axis(self._roles[0]), self._axis(self._roles[1])
        order = names.pair_order(self.reading.name("point"))
        first, second = points(self.cells["point"], POINT)
        if order and np.isnan(first).all():
            first, second = points(self.cells["point"], PAIR)
        # Well-known text puts x, the longitude, first.
        swap = self.reading.coordinates == "degrees" and order != ("lat", "lon")
        return (second, first) if swap else (first, second)

    def _axis(self, role: str) -> Floats:
        values, name = text.numbers(self.cells[role]), self.reading.name(role)
        if role in ("x", "y"):
            return values * (names.metres_per_unit(name) or 1)
        side = "north_south" if role == "lat" else "east_west"
        if side in self.cells:
            letter = self.cells[side].astype(str).str.strip().str[:1].str.upper()
            sign = letter.map({"N": 1, "E": 1, "S": -1, "W": -1}).to_numpy(float, na_value=np.nan)
            return np.where(values < 0, values, sign * values)
        return -np.abs(values) if names.counts_backwards(name, role) else values

    def _polylines(self, trial: bool) -> tuple[Floats, Floats]:
        lines = [polyline(cell)[: 1 if trial else None] for cell in self.cells["polyline"]]
        lengths = np.array([len(line) for line in lines], np.int64)
        trip = np.repeat(np.arange(len(lines)), lengths)
        self.cells = self.cells.astype({"polyline": object}).iloc[trip]
        self.delay = _POLYLINE_STEP * (np.arange(len(trip)) - (lengths.cumsum() - lengths)[trip])
        lon, lat = np.concatenate([np.empty((0, 2)), *lines]).T
        return lat, lon

    def _drop_impossible(self) -> None:
        (first, second), cells = self.place, self.cells
        a, b = self._roles[0], self._roles[-1]
        if "total" in cells:
            self.drop("totals in place of a position", cells["total"].notna(), a)
        if "extra" in cells:
            self.drop("more cells than the table is wide", cells["extra"].notna(), "extra")
        if self.reading.coordinates != "degrees" or a == b:
            self.drop("no readable position", ~np.isfinite(first), a)
            self.drop("no readable position", ~np.isfinite(second), b)
        if self.reading.coordinates == "degrees":
            self.drop("no readable latitude", np.isnan(first), a)
            self.drop("no readable longitude", np.isnan(second), b)
            self._check_order(first, second)
            self.drop("a latitude beyond 90", np.abs(first) > 90, a)
            self.drop("a longitude beyond 180", np.abs(second) > 180, b)

    def _check_order(self, lat: Floats, lon: Floats) -> None:
        swapped = self.kept & (np.abs(lat) > 90) & (np.abs(lat) <= 180) & (np.abs(lon) <= 90)
        if swapped.sum() > self.kept.sum() / 2:
            raise ValueError(
                f"{self.where(int(swapped.argmax()), self._roles[0])} is no "
                "latitude, nor are most others: latitude and longitude look swapped. Say which is "
                "which with columns={'lat': ..., 'lon': ...}, by name or by position from 0"
            )

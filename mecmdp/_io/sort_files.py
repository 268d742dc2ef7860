"""Which of a source's files hold data? Each goes to the reader of its format, and gives `Rows`."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import PurePosixPath
from typing import Any

import numpy as np
import pandas as pd

from mecmdp._io import geo_frames, xml_traces
from mecmdp._io import known_formats as known
from mecmdp._io.files import files, to_utf8
from mecmdp._io.guess_columns import SAMPLE_ROWS, Sample
from mecmdp._io.report import Report
from mecmdp._io.rows import Reading, Rows, spread
from mecmdp._io.text_tables import TextFile, find_layout, head, parse, sample, share_named, splits

_BATCH_BYTES = 2**22
_SAMPLE_FILES = 20
_TABLES = r"(?i)(?!readme|licen[sc]e).*\.(csv|tsv|txt|xlsx|json|geojson|parquet)"


def rows_of(source: Any, report: Report) -> Iterator[Rows]:
    """The next batch of files is unpacked on a second core, while this one is parsed."""
    if isinstance(source, pd.DataFrame):
        yield _frame_rows(source, report)
        return
    batches = _batches(_Sorter(report).tables(source), report)
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(next, batches, None)
        while (batch := coming.result()) is not None:
            coming = pool.submit(next, batches, None)
            yield from batch


def _frame_rows(frame: pd.DataFrame, report: Report) -> Rows:
    """Named index levels count as columns."""
    report.format, report.synthetic = "DataFrame", bool(frame.attrs.get("synthetic"))
    levels = [name for name in frame.index.names if name and name not in frame]
    table = pd.DataFrame(frame).assign(**{str(n): frame.index.get_level_values(n) for n in levels})
    header, request = tuple(map(str, table.columns)), report.request
    if frame.attrs.get("report", {}).get("coordinates") == "metres" and "lat" not in header:
        request.coordinates = request.coordinates or "metres"  # we made it
    if geo_frames.has_points(frame):
        request.given = geo_frames.with_geometry(frame, request)
    first = table.iloc[spread(len(table), SAMPLE_ROWS)].set_axis(range(len(header)), axis=1)
    first.index = np.zeros(len(first), int)
    reading = known.table_reading(Sample(report.source, header, first, report))
    crs = getattr(frame, "crs", None) if hasattr(frame, "to_crs") else None  # GeoPandas
    if crs and crs.is_projected and not {"lat", "polyline"} & set(reading.positions):
        if "x" not in request.given:
            geo_frames.check_true_metres(frame)
        reading = reading.in_coordinates("metres")
    return Rows.of(table, reading, report, f"{report.source}, row {{}}")


def _batches(tables: Iterable[TextFile | Rows], report: Report) -> Iterator[Iterable[Rows]]:
    batch: list[TextFile] = []
    size = 0
    for table in tables:
        if isinstance(table, Rows):
            yield [table]
            continue
        alone = b'"' in table.body  # its rows may span lines
        if batch and (alone or size >= _BATCH_BYTES or table.layout != batch[0].layout):
            yield parse(batch, report)
            batch, size = [], 0
        batch.append(table)
        size += _BATCH_BYTES if alone else len(table.body)
    if batch:
        yield parse(batch, report)


class _Sorter:
    """Once a file has shown a named format, other files with it count as unrelated."""

    def __init__(self, report: Report) -> None:
        self._report, self._request = report, report.request
        self._format: str | None = None

    def tables(self, source: Any) -> Iterator[TextFile | Rows]:
        report, request, others = self._report, self._request, {}
        for file in files(source):
            xml = xml_traces.format_of(file.head) if re.match(known.XML, file.head) else None
            if xml and request.timed and request.format in (None, xml):
                self._count_as(xml)
                yield from xml_traces.rows(file, report)
                continue
            data = b"".join(file.blocks())
            if data.startswith(b"MATLAB") and not request.timed:
                yield self._mat_rows(file.name, data)
                continue
            try:
                known.refuse_foreign(file.name, file.head, request.timed)
                data, guessed = to_utf8(file.name, data, request.encoding)
            except ValueError as error:
                report.skipped[file.name] = len(data), error
                continue
            report.guessed_encoding |= guessed
            # Cabs must show what they are, since other files may hold four columns of numbers too.
            forced = None if request.format == "cabspotting" else request.format
            if not data or data.isspace():
                report.files += 1
            elif table := self._as_known(file.name, data, forced):
                yield table
            else:
                others[file.name] = data
            del data

        if self._format or request.format not in (None, "table", "porto", "sumo"):
            yield from self._more_of_the_same(others)
        else:
            yield from self._as_tables(others)
        if doubts := [name for name in report.skipped if self._named_like_data(name)]:
            cause = report.skipped[doubts[0]][1]
            report.note(f"skipped {len(doubts)} file(s), the first because {cause}", warn=True)

    def _count_as(self, format: str) -> None:
        if self._format not in (None, format):
            source = self._report.source
            raise ValueError(f"{source} mixes {self._format} and {format} files; set format=")
        self._format = self._report.format = format
        self._report.files += 1

    def _mat_rows(self, name: PurePosixPath, data: bytes) -> Rows:
        points = pd.DataFrame(known.mat_variable(name, data, "coordinatesCells2D"))
        if points.shape[1] != 2:
            raise ValueError(f"{name}: coordinatesCells2D must have two columns")
        self._report.format, self._report.files = "mat", self._report.files + 1
        reading = Reading({"lat": 0, "lon": 1}, ("lat", "lon"))
        return Rows.of(points, reading, self._report, "tower {}")

    def _as_known(self, name: PurePosixPath, data: bytes, format: str | None) -> TextFile | None:
        request, lines = self._request, head(data)
        in_metres = request.coordinates == "metres" or {"x", "y", "point"} & set(request.given)
        if format not in (None, *known.HEADERLESS) or in_metres or not request.timed:
            return None
        layout = known.recognise(name, lines, format)
        if not layout or request.format not in (None, layout.format):
            return None
        if not request.format and self._has_header(lines):
            return None
        self._count_as(layout.format)
        if layout.format == "rome":
            data = known.ROME_POINT.sub(rb"\1" + layout.separator.encode() + rb"\2", data)
        table = TextFile(name, data, layout)
        table.reading = known.headerless_reading(layout, request.given)
        table.owner = known.owner(layout.format, name)
        return table

    def _more_of_the_same(self, others: dict[PurePosixPath, bytes]) -> Iterator[TextFile]:
        """Files that did not show their format, among some that did or under the caller's word."""
        format = self._format or self._request.format
        for name, data in others.items():
            likely = not self._format or self._named_like_data(name)
            if likely and (table := self._as_known(name, data, format)):
                yield table
            else:
                advice = "for another layout, leave format out and give columns="
                error = ValueError(f"{name} has no row in the layout of {format=}; {advice}")
                self._report.skipped[name] = len(data), error

    def _as_tables(self, others: dict[PurePosixPath, bytes]) -> Iterator[TextFile]:
        """Choose the columns once for all the files of a layout, from a sample of the largest."""
        report, request, groups = self._report, self._request, defaultdict(list)
        for name in list(others):
            layout = find_layout(lines := head(others[name]), request)
            if not (request.timed or request.given or share_named(layout.header, request)):
                layout = known.recognise(name, lines, "opencellid") or layout
            groups[layout].append(TextFile(name, others.pop(name), layout))
        # Without a header, only its width shows that a file is of another kind.
        bare = {key: group for key, group in groups.items() if set(key.header) == {""}}
        usual = max(bare, key=lambda k: (len(bare[k]), sum(f.lines for f in bare[k])), default=None)
        for layout, group in groups.items():
            largest = sorted(group, key=lambda file: -len(file.body))[:_SAMPLE_FILES]
            try:
                if usual and layout in bare and len(layout.header) != len(usual.header):
                    raise ValueError(f"{group[0].name} is not as wide as the other tables")
                cells = sample(largest, SAMPLE_ROWS)
                table = Sample(largest[0].name, layout.header, cells, report, layout.separator)
                reading = known.table_reading(table)
            except ValueError as error:
                report.skipped |= {file.name: (len(file.body), error) for file in group}
                continue
            report.files += len(group)
            if report.format != "mat":
                report.format = reading.format if request.timed else layout.format
            for file in group:
                file.reading = reading
                yield file

    def _has_header(self, lines: list[str]) -> bool:
        worded = [line for line in lines[:20] if line.lower() != line.upper()]
        names = [name for name in self._request.given.values() if isinstance(name, str)]
        places_only = replace(self._request, given={}, timed=False)
        return any(
            share_named(cells, places_only) == 1 or set(names) & set(cells)
            for _, _, cells in splits([line for line in worded if "POINT" not in line])
        )

    def _named_like_data(self, name: PurePosixPath) -> bool:
        """Whether skipping it merits a warning."""
        if self._format in ("cabspotting", "geolife"):
            return bool(re.fullmatch(known.HEADERLESS[self._format].file, name.name))
        odd = "not as wide" in str(self._report.skipped.get(name))
        return odd or not self._request.timed or bool(re.fullmatch(_TABLES, name.name))

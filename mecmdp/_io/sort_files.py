"""Pick out the files of a source that hold fixes."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import PurePosixPath
from typing import Any

from mecmdp._io import files as sources
from mecmdp._io import foreign, text, xml_traces
from mecmdp._io import known_formats as formats
from mecmdp._io.layout import find_layout, head, share_named, splits
from mecmdp._io.reading import Request
from mecmdp._io.report import Report
from mecmdp._io.text_tables import TextFile, TextTable, read_alike


@dataclass
class TraceFiles:
    """Iterates over the tables of fixes. Files beside a known data set count as unrelated."""

    source: Any
    request: Request
    report: Report
    guessed_encoding: bool = False
    _known: str | None = None

    def __iter__(self) -> Iterator[TextTable | xml_traces.Part]:
        forced, others = self.request.format, []
        for file in sources.files("source", self.source):
            start = text.opening(file.head)
            format = xml_traces.format_of(start) if re.match(foreign.XML, start) else None
            if format and forced in (None, format):
                self._count_as(format)
                yield from xml_traces.parts(file.name, start, file.blocks(), self.request)
                continue
            raw = file.read()
            try:
                foreign.refuse(file.name, start, "read_trace")
                data, guessed = text.to_utf8(file.name, raw, self.request.encoding)
            except ValueError as error:
                self.report.skip(file.name, len(raw), error)
                continue
            del raw
            if not data or data.isspace():
                self.report.files += 1
                continue
            self.guessed_encoding |= guessed
            # Cabs must show what they are, since other files may hold four columns of numbers too.
            if table := self._as_known(
                file.name, data, None if forced == "cabspotting" else forced
            ):
                yield table
            else:
                others.append((file.name, data))

        if self._known or forced not in (None, "table", "porto", "sumo"):
            yield from self._more_of_the_same(others)
        else:
            files = [
                TextFile(name, data, find_layout(head(data), self.request)) for name, data in others
            ]
            others.clear()
            for table in read_alike(files, self.request, self.report):
                self.report.format = table.reading.format
                yield table
        if doubts := [name for name in self.report.skipped if self._named_like_data(name)]:
            cause = self.report.skipped[doubts[0]][1]
            self.report.note(f"skipped {len(doubts)} file(s), the first because {cause}", warn=True)

    def _count_as(self, format: str) -> None:
        if self._known not in (None, format):
            raise ValueError(f"{self.source} mixes {self._known} and {format} files; set format=")
        self._known = self.report.format = format
        self.report.files += 1

    def _as_known(self, name: PurePosixPath, data: bytes, format: str | None) -> TextTable | None:
        request, lines = self.request, head(data)
        in_metres = request.coordinates == "metres" or {"x", "y", "point"} & set(request.given)
        if format not in (None, *formats.HEADERLESS) or in_metres:
            return None
        if not request.format and self._has_header(lines):
            return None
        if (found := formats.recognise(name, lines, format)) is None:
            return None
        format, layout = found
        if request.format not in (None, format):
            return None
        self._count_as(format)
        data = formats.open_points(data, layout) if format == "rome" else data
        reading = formats.reading(format, request.given)
        return TextTable(TextFile(name, data, layout), reading, formats.owner(format, name))

    def _more_of_the_same(self, others: list[tuple[PurePosixPath, bytes]]) -> Iterator[TextTable]:
        """Files that did not show their format, beside some that did or under the caller's word."""
        format = self._known or self.request.format
        for name, data in others:
            likely = not self._known or self._named_like_data(name)
            if likely and (table := self._as_known(name, data, format)):
                yield table
            else:
                error = ValueError(
                    f"{name} has no row in the layout of format={format!r}; for another layout, "
                    "leave format out and give columns="
                )
                self.report.skip(name, len(data), error)

    def _has_header(self, lines: list[str]) -> bool:
        worded = [line for line in lines[:20] if line.lower() != line.upper()]
        names = [name for name in self.request.given.values() if isinstance(name, str)]
        places_only = replace(self.request, given={}, timed=False)
        return any(
            share_named(cells, places_only) == 1 or set(names) & set(cells)
            for _, _, cells in splits([line for line in worded if "POINT" not in line])
        )

    def _named_like_data(self, name: PurePosixPath) -> bool:
        if self._known == "cabspotting":
            return name.name.startswith("new_")
        if self._known == "geolife":
            return name.suffix.lower() == ".plt"
        documentation = name.stem.lower().startswith(("readme", "license", "licence"))
        tables = (".csv", ".tsv", ".txt", ".xlsx", ".json", ".geojson", ".parquet")
        return name.suffix.lower() in tables and not documentation

"""Pick out the files of a source that hold fixes."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import PurePosixPath
from typing import Any

from mecmdp._io import columns, formats, sources, text
from mecmdp._io.layout import Layout, check_text, find_layout, head, splits
from mecmdp._io.parse import TextTable
from mecmdp._io.report import Report

ROLES = ("user", "time", "lat", "lon")


@dataclass
class TraceFiles:
    """Iterates over the tables of fixes. Files beside a known data set count as unrelated."""

    source: Any
    forced: str | None
    given: dict[str, Any]
    encoding: str | None
    report: Report
    guessed_encoding: bool = False
    _known: str | None = None
    _failures: list[tuple[int, ValueError]] = field(default_factory=list)

    def __iter__(self) -> Iterator[TextTable]:
        others = []
        # Cabs go by their file names, since other files may hold four columns of numbers too.
        first_pass = None if self.forced == "cabspotting" else self.forced
        for name, raw in sources.files("source", self.source):
            try:
                data, guessed = text.to_utf8(name, raw, self.encoding)
            except ValueError as error:
                self._skip(name, len(raw), error)
                continue
            del raw
            if not data or data.isspace():
                self.report.files += 1
            elif table := self._as_known(name, data, first_pass):
                self.guessed_encoding |= guessed
                yield table
            else:
                others.append((name, data, guessed))

        found = False
        for name, data, guessed in others:
            try:
                table = self._second_look(name, data)
            except ValueError as error:
                self._skip(name, len(data), error)
                continue
            found = True
            self.guessed_encoding |= guessed
            yield table
        if self._failures and not found and not self._known:
            raise max(self._failures, key=lambda failure: failure[0])[1]
        if doubts := [n for n in self.report.skipped if self._named_like_data(PurePosixPath(n))]:
            note = f"skipped {len(doubts)} file(s) with no readable fixes, such as {doubts[0]}"
            self.report.note(note, warn=True)

    def _skip(self, name: PurePosixPath, size: int, error: ValueError) -> None:
        """If no file can be read, the largest one's error will be the one to raise."""
        self._failures.append((size, error))
        self.report.skipped.append(str(name))

    def _as_known(self, name: PurePosixPath, data: bytes, format: str | None) -> TextTable | None:
        lines = head(data)
        if format == "table" or (not self.forced and self._has_header(lines)):
            return None
        if (found := formats.recognise(name, lines, format)) is None:
            return None
        format, layout = found
        if self.forced not in (None, format):
            return None
        if self._known not in (None, format):
            raise ValueError(f"{self.source} mixes {self._known} and {format} files; set format=")
        self._known = self.report.format = format
        self.report.files += 1
        data = formats.open_points(data, layout) if format == "rome" else data
        layout = formats.with_columns(layout, format, self.given)
        return TextTable(name, data, layout, formats.owner(format, name))

    def _second_look(self, name: PurePosixPath, data: bytes) -> TextTable:
        """A file that did not show its format: one more of the known set, or a plain table."""
        if self._known or self.forced not in (None, "table"):
            format = self._known or self.forced
            plausible = not self._known or self._named_like_data(name)
            if plausible and (table := self._as_known(name, data, format)):
                return table
            raise ValueError(f"{name} has no row in the layout of format={format!r}")
        check_text(name, data)
        roles = ROLES[1:] if self.given.get("user", "") is None else ROLES
        layout = find_layout(name, head(data), roles, self.given)
        if absent := self._absent(layout, roles):
            renamed_cab = layout.separator == " " and not self.report.files and not self.forced
            if renamed_cab and (table := self._as_known(name, data, "cabspotting")):
                return table
            raise columns.missing(name, layout.header, absent)
        self.report.files += 1
        if layout.header:
            self.report.note(columns.describe(layout.header, layout.positions))
        if "user" not in layout.positions:
            self.report.note("there is no id column, so each file was taken as one user")
        return TextTable(name, data, layout, name.stem)

    def _absent(self, layout: Layout, roles: tuple[str, ...]) -> list[str]:
        wanted = [*roles, "date"] if self.given.get("date") is not None else roles
        absent = [role for role in wanted if role not in layout.positions]
        # With no column to spare, none can be an id under a name that we do not know.
        spare = len([cell for cell in layout.header if cell]) > len(layout.positions)
        return [] if absent == ["user"] and not spare and "user" not in self.given else absent

    def _has_header(self, lines: list[str]) -> bool:
        worded = [line for line in lines[:20] if line.lower() != line.upper()]
        for _, _, cells in splits([line for line in worded if "POINT" not in line]):
            if {"lat", "lon"} <= set(columns.match(cells, ROLES, {})):
                return True
            if any(name in cells for name in self.given.values() if isinstance(name, str)):
                return True
        return False

    def _named_like_data(self, name: PurePosixPath) -> bool:
        if self._known == "cabspotting":
            return name.name.startswith("new_")
        if self._known == "geolife":
            return name.suffix.lower() == ".plt"
        documentation = name.stem.lower().startswith(("readme", "license", "licence"))
        return name.suffix.lower() in (".csv", ".tsv", ".txt", ".xlsx") and not documentation

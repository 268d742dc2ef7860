"""Our assignments, in today's edition and the earlier ones; and which of them a student handed in.

A cell's metadata is often lost or copied, so it is the cells' text that counts.
"""

import json
import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from pipeline import course
from pipeline.editions import tags, with_solutions

Cells = list[dict[str, Any]]  # each with its type, source and grade_id, as from submissions.py

TODAY = "today"
FIRST = "0.1.0-b"  # it had no points, and its checks asked for other things
_HANDOUTS = Path(__file__).with_name("handouts")  # each release's assignments, without solutions
_DEFINITION = r"(?m)^\s*(?:def\s+{0}\b|{0}\s*=)"


@dataclass(frozen=True)
class Edition:
    """An assignment as one release handed it out. Its cells also have their tags."""

    version: str
    cells: Cells

    def code(self, tag: str) -> list[str]:
        return [cell["source"] for cell in self.cells if tag in cell["tags"]]

    @cached_property
    def setup(self) -> str:
        """The code of the cell after the parameters."""
        return next(c["source"] for c in self.cells if c["type"] == "code" and not c["tags"])

    @cached_property
    def lines(self) -> set[str]:
        return {line for cell in self.cells for line in lines_of(cell["source"])}


@dataclass(frozen=True)
class Part:
    grade_id: str
    function: str  # which the student writes
    points: int


@dataclass(frozen=True)
class Assignment:
    name: str
    number: int
    parts: list[Part]
    editions: list[Edition]  # today's, and then the earlier ones from the newest back
    solved: Cells  # today's, with our solutions
    needs_data: bool

    @classmethod
    def read(cls, name: str) -> "Assignment":
        return cls.of(name, course.read(course.source(name)), course.needs(name).data)

    @classmethod
    def of(cls, name: str, notebook: Any, needs_data: bool) -> "Assignment":
        today, number = Edition(TODAY, _plain(notebook)), _number_in(notebook.cells[0].source)
        functions = re.findall(r"(?m)^def (\w+)", "\n".join(today.code("starter")))
        marks = [cell.metadata.nbgrader for cell in notebook.cells if "check" in tags(cell)]
        parts = [Part(m.grade_id, f, m.points) for f, m in zip(functions, marks, strict=True)]
        solved = _plain(with_solutions(notebook))
        return cls(name, number, parts, [today, *_earlier(number)], solved, needs_data)

    def edition_of(self, cells: Cells) -> Edition:
        """The one with which these cells share the most lines; the newest of equals."""
        theirs = {line for cell in cells for line in lines_of(cell["source"])}
        return max(self.editions, key=lambda edition: len(edition.lines & theirs))


def recognise(cells: Cells, assignments: list[Assignment]) -> Assignment | None:
    """Go by the cells' marks, the title and the functions, whatever the file is called."""
    code = "\n".join(cell["source"] for cell in cells if cell["type"] == "code")
    titles = {_number_in(cell["source"]) for cell in cells if cell["type"] != "code"}

    def evidence(assignment: Assignment) -> tuple[int, float]:
        ids = {cell["grade_id"] for each in assignment.editions for cell in each.cells} - {""}
        marked = any(cell["grade_id"] in ids for cell in cells)
        share = sum(defines(code, part.function) for part in assignment.parts)
        return bool(share) + marked + (assignment.number in titles), share / len(assignment.parts)

    best = max(assignments, key=evidence)
    return best if evidence(best)[0] else None


def defines(code: str, function: str) -> bool:
    return bool(re.search(_DEFINITION.format(function), code))


def lines_of(text: str) -> list[str]:
    """Without the spacing, which editors change."""
    return [" ".join(line.split()) for line in text.split("\n")]


def _plain(notebook: Any) -> Cells:
    return [
        {
            "type": cell.cell_type,
            "source": cell.source,
            "tags": tags(cell),
            "grade_id": cell.metadata.get("nbgrader", {}).get("grade_id", ""),
        }
        for cell in notebook.cells
        if "solution" not in tags(cell)
    ]


def _earlier(number: int) -> list[Edition]:
    found = []
    for path in sorted(_HANDOUTS.glob("*.json"), reverse=True):
        for stored in json.loads(path.read_bytes()):
            cells = [cell | {"source": "".join(cell["source"])} for cell in stored]
            if _number_in(cells[0]["source"]) == number:
                found.append(Edition(path.stem, cells))
    return found


def _number_in(text: str) -> int:
    title = re.match(r"\s*# (?:Assignment|Week) (\d+)", text)
    return int(title[1]) if title else 0

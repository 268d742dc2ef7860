"""Our assignments; and which of a student's cells are code and essays for which of them.

A cell's metadata is often lost or copied, so it is the cells' text that counts.
"""

import re
from dataclasses import dataclass
from difflib import SequenceMatcher
from typing import Any

import nbformat

from pipeline import ROOT
from pipeline.editions import tags, with_solutions

Cells = list[dict[str, Any]]  # as from submissions.py

_FORMER_PREFIX = {1: "19-", 2: "20-", 3: "21-"}  # of the grade ids in earlier handouts
_CHECK = re.compile(r'(?m)^print\("Part \d passes|^score\(\)')
# A title, a rubric, or the task of Assignment 3 as it was first worded.
_OURS = re.compile(r"\*\*This notebook answers|\*Rubric|^The stations are the towers, and each")
_DEFINITION = r"(?m)^\s*(?:def\s+{0}\b|{0}\s*=)"


@dataclass(frozen=True)
class Part:
    grade_id: str
    function: str  # which the student writes
    check: str  # the code of the check
    points: int


@dataclass(frozen=True)
class Assignment:
    name: str
    number: int
    setup: list[str]  # the code of the parameters' cell, and of the one after it
    parts: list[Part]
    starters: list[str]
    solution: list[str]  # our own code cells
    instructions: list[str]
    needs_data: bool

    @classmethod
    def read(cls, name: str) -> "Assignment":
        notebook = nbformat.read(ROOT / "notebooks" / f"{name}.ipynb", 4)
        code = [cell for cell in notebook.cells if cell.cell_type == "code"]
        starters = [cell.source for cell in code if "starter" in tags(cell)]
        functions = [found[1] for text in starters if (found := re.match(r"def (\w+)", text))]
        checks = [cell for cell in code if "check" in tags(cell)]
        parts = [
            Part(cell.metadata.nbgrader.grade_id, f, cell.source, cell.metadata.nbgrader.points)
            for f, cell in zip(functions, checks, strict=True)
        ]
        texts = [
            c for c in notebook.cells if c.cell_type == "markdown" and "solution" not in tags(c)
        ]
        return cls(
            name=name,
            number=_number_in(texts[0].source),
            setup=[cell.source for cell in code[:2]],
            parts=parts,
            starters=starters,
            solution=[c.source for c in with_solutions(notebook).cells if "starter" in tags(c)],
            instructions=[cell.source for cell in texts],
            needs_data=notebook.metadata.mecmdp.data,
        )

    def code_in(self, cells: Cells) -> list[str]:
        """Return the student's code cells, without copies of our checks and untouched starters."""
        code = [cell["source"] for cell in cells if cell["type"] == "code"]
        starters = set(map(_without_comments, self.starters))
        return [
            text
            for text in code
            if _without_comments(text) not in starters
            if not _CHECK.search(text) or self._answers_in(text)
        ]

    def essays_in(self, cells: Cells) -> list[str]:
        """Return the text that is not ours, also where it was typed under a part's rubric."""
        texts = [cell["source"] for cell in cells if cell["type"] != "code"]
        found = []
        for text in texts:
            if _OURS.search(text) or any(_resemble(text, ours) for ours in self.instructions):
                text = text.partition("*Rubric")[2].partition("\n\n")[2]
            found.append(text.replace("*Your answer.*", "").strip())
        return list(filter(None, found))

    def _answers_in(self, text: str) -> int:
        return sum(defines(text, part.function) for part in self.parts)


def recognise(cells: Cells, assignments: list[Assignment]) -> Assignment | None:
    """Go by the cells' marks, the title and the functions, whatever the file is called."""
    code = "\n".join(cell["source"] for cell in cells if cell["type"] == "code")
    titles = {_number_in(cell["source"]) for cell in cells if cell["type"] != "code"}

    def evidence(assignment: Assignment) -> tuple[int, float]:
        prefixes = (assignment.name[:2] + "-", _FORMER_PREFIX.get(assignment.number, "?"))
        marked = any(cell["grade_id"].startswith(prefixes) for cell in cells)
        share = assignment._answers_in(code) / len(assignment.parts)
        return bool(share) + marked + (assignment.number in titles), share

    best = max(assignments, key=evidence)
    return best if evidence(best)[0] else None


def defines(code: str, function: str) -> bool:
    return bool(re.search(_DEFINITION.format(function), code))


def _number_in(text: str) -> int:
    title = re.match(r"\s*# Assignment (\d+)", text)
    return int(title[1]) if title else 0


def _without_comments(code: str) -> str:
    return re.sub(r'(?s)""".*?"""|#[^\n]*|\s', "", code)


def _resemble(one: str, other: str) -> bool:
    """Loosely enough for an earlier handout's wording of the same paragraphs."""
    return SequenceMatcher(None, one.split(), other.split(), autojunk=False).ratio() > 0.5

"""Find all that a student wrote, pasted or computed, and leave out only what is ours."""

import re
from typing import Any, NamedTuple

from pipeline.grading.assignments import Assignment, Cells, lines_of
from pipeline.grading.plan import added_to_a_check, parts_checked_in

_INLINE_PICTURE = r"data:(image/[\w+.-]+);base64,([A-Za-z0-9+/=]+)"
_PASTED = rf"!\[([^\]]*)\]\(\s*(?:attachment:[^)]*|{_INLINE_PICTURE})\s*\)"
_PLACEHOLDER = "*Your answer.*"


class Passage(NamedTuple):
    """What is a student's own in one cell."""

    place: str  # our last heading above it
    text: str  # in Markdown
    code: str
    shown: list[dict[str, Any]]  # its pictures and outputs, each by media type


def writing_in(cells: Cells, assignment: Assignment | None) -> list[Passage]:
    editions = assignment.editions if assignment else []
    our_cells = {
        tuple(lines_of(cell["source"].strip())) for each in editions for cell in each.cells
    }
    ours = {line for edition in editions for line in edition.lines}
    passages, place = [], ""
    for cell in cells:
        source, text, code, shown = cell["source"], "", "", cell["attachments"]
        if cell["type"] != "code":
            text = _own_text(source, ours)
            headings = [s for s in lines_of(source) if s.startswith("## ") and s in ours]
            place = headings[-1].removeprefix("## ") if headings else place
            shown = [*shown, *({kind: data} for kind, data in re.findall(_INLINE_PICTURE, text))]
            text = re.sub(
                _INLINE_PICTURE, "(pasted picture)", re.sub(_PASTED, r"(picture \1)", text)
            )
        elif tuple(lines_of(source.strip())) not in our_cells:
            is_check = assignment and parts_checked_in(source, assignment)
            code = added_to_a_check(source, assignment) if assignment and is_check else source
            shown = cell["outputs"]
        else:  # what our own cell printed is no writing, but the answer may have drawn in it
            shown = [bundle for bundle in cell["outputs"] if set(bundle) - {"text/plain"}]
        if text.strip() or code.strip() or shown:
            passages.append(Passage(place, text.strip(), code.strip("\n"), shown))
    return passages


def _own_text(source: str, ours: set[str]) -> str:
    """The lines that are not ours. Blank ones, and marks such as `$$`, go with those."""
    pairs = zip(source.split("\n"), lines_of(source), strict=True)
    if set(lines_of(source)) <= ours:
        return ""
    kept = [line for line, bare in pairs if bare not in ours or not re.search(r"\w", bare)]
    return "\n".join(kept).replace(_PLACEHOLDER, "").strip()

"""Find all that a student wrote or pasted, wherever it stands, and leave out only what is ours."""

import ast
import re
from typing import Any, NamedTuple

from pipeline.grading.assignments import Assignment, Cells, lines_of
from pipeline.grading.plan import own_code

_PICTURES = ("image/png", "image/jpeg", "image/gif", "image/webp", "image/bmp", "image/svg+xml")
_INLINE_PICTURE = r"data:(image/[\w+.-]+);base64,([A-Za-z0-9+/=]+)"
_PASTED = rf"!\[([^\]]*)\]\(\s*(?:attachment:[^)]*|{_INLINE_PICTURE})\s*\)"
_PLACEHOLDER = "*Your answer.*"


class Picture(NamedTuple):
    kind: str  # a media type
    content: str  # in base64, or the text of an SVG


class Passage(NamedTuple):
    """What is a student's own in one cell."""

    place: str  # our last heading above it
    text: str  # in Markdown
    pictures: list[Picture]


class Writing(NamedTuple):
    passages: list[Passage]
    code: list[str]
    printed: list[str]
    has_words_in_code: bool


def writing_in(cells: Cells, assignment: Assignment | None) -> Writing:
    editions = assignment.editions if assignment else []
    ours = {line for edition in editions for line in edition.lines}
    passages, printed, place = [], [], ""
    for cell in cells:
        text = ""
        if cell["type"] != "code":
            text = _own_text(cell["source"], ours)
            headings = [s for s in lines_of(cell["source"]) if s.startswith("## ") and s in ours]
            place = headings[-1].removeprefix("## ") if headings else place
        pictures = [Picture(*found) for found in re.findall(_INLINE_PICTURE, text)]
        text = re.sub(_INLINE_PICTURE, "(pasted picture)", re.sub(_PASTED, r"(picture \1)", text))
        for bundle in cell["attachments"]:
            pictures += _picture_in(bundle)
            text += "" if _picture_in(bundle) else f"\n\n(An attachment: {', '.join(bundle)}.)"
        for bundle in cell["outputs"]:
            pictures += _picture_in(bundle)
            printed += [] if _picture_in(bundle) else _text_in(bundle)
        if text.strip() or pictures:
            passages.append(Passage(place, text.strip(), pictures))

    sources = [cell["source"] for cell in cells if cell["type"] == "code"]
    code = own_code(cells, assignment) if assignment else sources
    # A starter to which only a comment was added is no answer to run, but it is still their text.
    code += [s for s in sources if _comments(s) - _comments("\n".join([*code, *ours]))]
    return Writing(passages, code, printed, any(_has_words(each, ours) for each in code))


def _own_text(source: str, ours: set[str]) -> str:
    """The lines that are not ours. Blank ones, and marks such as `$$`, go with those."""
    pairs = zip(source.split("\n"), lines_of(source), strict=True)
    if set(lines_of(source)) <= ours:
        return ""
    kept = [line for line, bare in pairs if bare not in ours or not re.search(r"\w", bare)]
    return "\n".join(kept).replace(_PLACEHOLDER, "").strip()


def _picture_in(bundle: dict[str, Any]) -> list[Picture]:
    return [Picture(kind, "".join(bundle[kind])) for kind in _PICTURES if kind in bundle][:1]


def _text_in(bundle: dict[str, Any]) -> list[str]:
    kinds = [kind for kind in ("text/markdown", "text/latex", "text/plain") if bundle.get(kind)]
    return ["".join(bundle[kind]) for kind in kinds[:1]]


def _comments(code: str) -> set[str]:
    return {" ".join(found.split()) for found in re.findall(r"(?m)#(.*)$", code)}


def _has_words(code: str, ours: set[str]) -> bool:
    """Whether a code cell holds a comment, a sentence in a string, or text that is no Python."""
    own = "\n".join(line for line in lines_of(code) if line not in ours)
    try:
        nodes = ast.walk(ast.parse(re.sub(r"(?m)^\s*[%!].*", "", code)))
    except (SyntaxError, ValueError):
        return True
    texts = [n.value for n in nodes if isinstance(n, ast.Constant) and isinstance(n.value, str)]
    sentences = [text for text in texts if len(text.split()) > 3]
    return bool(_comments(own)) or any(lines_of(text.strip())[0] in own for text in sentences)

"""The marked places in the README and the docs that notebooks write into."""

import re
from pathlib import Path

from pipeline import ROOT

_PAGES = ("README.md", "docs/*.md")


def filled_in(passages: dict[str, str]) -> dict[Path, bytes]:
    """The pages that have a place for one of these, with it filled in. Each keeps its line ends."""
    pages = {}
    for path in (path for pattern in _PAGES for path in ROOT.glob(pattern)):
        text, places = path.read_text(encoding="utf-8"), 0
        for name, passage in passages.items():
            text, found = _place(name).subn(r"\1" + passage.replace("\\", r"\\") + r"\2", text)
            places += found
        if places:
            line_end = "\r\n" if b"\r\n" in path.read_bytes() else "\n"
            pages[path] = text.replace("\n", line_end).encode()
    return pages


def written_by(notebook: str, page: Path) -> str:
    """This notebook's passages in a page; or all of a page that has none, and so is its own."""
    text = page.read_text(encoding="utf-8")
    return "".join(found[0] for found in _place(r"[\w-]+", notebook).finditer(text)) or text


def _place(name: str, notebook: str = r"\w+") -> re.Pattern[str]:
    return re.compile(rf"(?s)(<!-- {name}, written by {notebook} -->\n).*?(<!-- end -->)")

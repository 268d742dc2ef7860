"""`make study`: hand NAME=value settings to the study notebook, and leave its report."""

import re
import shutil
import sys
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import nbformat
from nbconvert import HTMLExporter

from mecmdp._paper import locate
from mecmdp._paper.files import write_text
from mecmdp._paper.runner import NotebookError, execute


def _flag(text: str) -> bool:
    return {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}[
        text.lower()
    ]


def _columns(text: str) -> dict[str, Any]:
    """From "user=Wagen,lat=3" to a mapping. Digits are positions, and nothing means None."""
    pairs = (item.split("=", 1) for item in text.split(","))
    return {
        role.strip(): int(name) if name.isdigit() else name.strip() or None for role, name in pairs
    }


_KINDS: list[tuple[Callable[[str], Any], str, str]] = [
    (str, "text", "trace towers name tz start format time_format encoding cost"),
    (int, "a whole number", "slots rings servers capacity max_distance t_w t_u"),
    (float, "a number", "slot_seconds max_gap spacing min_spacing unit r_t r_p gamma"),
    (_flag, "true or false", "dayfirst"),
    (_columns, "like user=Wagen,lat=3", "columns tower_columns"),
]
SETTINGS = {name: (read, kind) for read, kind, names in _KINDS for name in names.split()}


def parse(arguments: Sequence[str]) -> dict[str, Any]:
    """Papermill only warns of a misspelt parameter, and takes "false" for true; we do neither."""
    settings = {}
    for argument in arguments:
        name, _, text = argument.partition("=")
        if name.lower() not in SETTINGS:
            raise ValueError(f"unknown setting {name}; there are {' '.join(SETTINGS).upper()}")
        read, kind = SETTINGS[name.lower()]
        try:
            if text:
                settings[name.lower()] = read(text)
        except (KeyError, ValueError):
            raise ValueError(f"{name} must be {kind}, not {text!r}") from None
    if "trace" not in settings:
        raise ValueError("name a trace: make study TRACE=path [TOWERS=path]; see docs/own-data.md")
    return settings


def run(settings: dict[str, Any]) -> Path:
    """The report's folder. An earlier report of that name gives way only to a finished one."""
    root = locate.project_root()
    name = settings.pop("name", None) or Path(settings["trace"]).resolve().name.split(".")[0]
    folder = root / "build" / "study" / (re.sub(r"\W+", "-", name).strip("-")[:80] or "trace")
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".", dir=folder.parent) as scratch:
        draft = Path(scratch, "report")
        notebook = execute(
            root / "notebooks" / "study.ipynb",
            folder.with_suffix(".failed.ipynb"),
            settings | {"folder": str(draft)},
            timeout=None,
        )
        text = nbformat.writes(notebook).replace(str(draft), str(folder))
        write_text(draft / "report.ipynb", text)
        notebook.cells = [c for c in notebook.cells if "course" not in c.metadata.get("tags", [])]
        offline = {"mathjax_url": "", "require_js_url": ""}  # opening the page contacts nobody
        exporter = HTMLExporter(exclude_input=True, exclude_output_prompt=True, **offline)
        write_text(draft / "report.html", exporter.from_notebook_node(notebook)[0])
        shutil.rmtree(folder, ignore_errors=True)
        draft.rename(folder)
    return folder


def main() -> None:
    try:
        folder = run(parse(sys.argv[1:]))
    except NotebookError as error:
        sys.exit(
            f"error: {error}\nGive a keyword to make in capitals: DAYFIRST=true, "
            "COLUMNS=lat=3,lon=2"
        )
    except ValueError as error:
        sys.exit(f"error: {error}")
    print((folder / "summary.txt").read_text(encoding="utf-8"))
    print(f"The report is {folder / 'report.html'}")


if __name__ == "__main__":
    main()

"""`make study`: hand NAME=value settings to the study notebook, and leave its report."""

import json
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import nbformat

from pipeline import ROOT, PipelineError, command_line, runner
from pipeline.editions import tags
from pipeline.files import rebuilt

_CAPITALS = "\nThe study takes keywords in capitals, as in COLUMNS=lat=3,lon=2 COORDINATES=metres"


def _flag(text: str) -> bool:
    return ["false", "true", "no", "yes", "0", "1"].index(text.lower()) % 2 == 1


def _count_or_file(text: str) -> int | str:
    if Path(text).expanduser().exists() and not text.isdigit():
        return text
    return int(text)


def _columns(text: str) -> dict[str, Any]:
    """From "user=Wagen,lat=3" to a mapping. Digits are positions, and nothing means None."""
    pairs = (item.split("=", 1) for item in text.split(","))
    return {
        role.strip(): int(name) if name.isdigit() else name.strip() or None for role, name in pairs
    }


_KINDS: list[tuple[Callable[[str], Any], str, str]] = [
    (str, "text", "trace towers name tz start format time_format encoding coordinates cost"),
    (int, "a whole number", "slots rings capacity max_distance t_w t_u"),
    (_count_or_file, "a whole number, or a file of sites that exists", "servers"),
    (float, "a number", "slot_seconds max_gap spacing min_spacing unit r_t r_p gamma"),
    (_flag, "true or false", "dayfirst interpolate"),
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
        except ValueError:
            raise ValueError(f"{name} must be {kind}, not {text!r}") from None
    if "trace" not in settings:
        usage = f"{command_line('study')} TRACE=path [TOWERS=path]"
        raise ValueError(f"name a trace: {usage}; see docs/own-data.md")
    return settings


def run(settings: dict[str, Any]) -> Path:
    """The report's folder. An earlier report of that name gives way only to a finished one."""
    name = settings.pop("name", None) or Path(settings["trace"]).resolve().name.split(".")[0]
    folder = ROOT / "build" / "study" / (re.sub(r"\W+", "-", name).strip("-")[:80] or "trace")
    with rebuilt(folder) as draft:
        parameters = settings | {"folder": str(draft)}
        source = ROOT / "notebooks" / "study.ipynb"
        job = runner.Job(source, draft.parent, parameters, folder=Path.cwd(), timeout=0)
        list(runner.run([job]))
        try:
            notebook = job.result(keep_failed_at=folder.with_suffix(".failed.ipynb"))
        except PipelineError as error:
            if (so_far := draft / "summary.txt").exists():
                print(so_far.read_text(encoding="utf-8"), flush=True)
            raise PipelineError(f"{error}{_CAPITALS if '=' in str(error) else ''}") from None
        old, new = (json.dumps(str(path), ensure_ascii=False)[1:-1] for path in (draft, folder))
        text = nbformat.writes(notebook).replace(old, new)  # JSON doubles Windows's backslashes
        (draft / "report.ipynb").write_text(text, encoding="utf-8")
        (draft / "report.html").write_text(_page(notebook), encoding="utf-8")
    return folder


def _page(notebook: Any) -> str:
    from nbconvert import HTMLExporter  # slow to import

    notebook.cells = [c for c in notebook.cells if "course" not in tags(c)]
    offline = {"mathjax_url": "", "require_js_url": ""}  # opening the page contacts nobody
    exporter = HTMLExporter(exclude_input=True, exclude_output_prompt=True, **offline)
    return exporter.from_notebook_node(notebook)[0]


def main(arguments: list[str]) -> None:
    folder = run(parse(arguments))
    print((folder / "summary.txt").read_text(encoding="utf-8"))
    print(f"The report is {folder / 'report.html'}")

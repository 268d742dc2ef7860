"""The course's notebooks: which there are, and what each needs.

The Makefile holds the list, since each name is also one of its targets.
"""

import json
import re
from pathlib import Path
from typing import Any, NamedTuple

import nbformat

from pipeline import ROOT, PipelineError


class Needs(NamedTuple):
    """What a notebook declares in its own metadata, under "mecmdp".

    A notebook that declares nothing is taken to read the data, which can cost only time.
    """

    data: bool = True  # whether it reads the taxis or the towers
    verdicts: bool = False  # whether it gathers the other notebooks' verdicts, and so runs last
    assignment: bool = False  # whether it is handed in and marked, and its solutions are secret
    seconds: int = 0  # roughly; the longest start first, so that none is left running alone


def names() -> list[str]:
    return _makefile_list("NAMES")


def shared_inputs() -> list[Path]:
    """The files that every notebook depends on."""
    paths = sorted(
        path for folder in _makefile_list("INPUTS") for path in (ROOT / folder).rglob("*")
    )
    incidental = re.compile(r"/(\.|__pycache__/)|\.md$")
    return [
        p for p in paths if p.is_file() and not incidental.search(p.relative_to(ROOT).as_posix())
    ]


def of_the_paper(notebooks: list[str]) -> list[str]:
    """Those that follow the paper, check its further claims or gather the verdicts."""
    return [name for name in notebooks if 1 <= int(name[:2]) <= 19]


def assignments(notebooks: list[str]) -> list[str]:
    return [name for name in notebooks if needs(name).assignment]


def judged(notebooks: list[str]) -> list[str]:
    """Those that give verdicts, which the page of results gathers."""
    from kit.verdicts import gives_verdicts  # slow to import, and seldom needed

    return [name for name in notebooks if gives_verdicts(read(source(name)))]


def find(given: str, notebooks: list[str]) -> str:
    """The notebook that a user means by its name, its file or its number."""
    for name in notebooks:
        if Path(given).stem in (name, name[:2]):
            return name
    raise PipelineError(f"the course has no notebook {given!r}; it has {', '.join(notebooks)}")


def source(name: str) -> Path:
    return ROOT / "notebooks" / f"{name}.ipynb"


def read(path: Path) -> Any:
    """A notebook, without nbformat's slow validation."""
    try:
        return nbformat.v4.to_notebook(json.loads(path.read_bytes()))
    except (AttributeError, OSError, TypeError, ValueError) as error:
        shown = path.relative_to(ROOT).as_posix()
        raise PipelineError(f"{shown} cannot be read as a notebook: {error}") from None


def needs(name: str) -> Needs:
    try:
        return Needs(**read(source(name)).metadata.get("mecmdp", {}))
    except TypeError:
        allowed = ", ".join(Needs._fields)
        raise PipelineError(f'notebooks/{name}.ipynb: "mecmdp" may hold only {allowed}') from None


def _makefile_list(variable: str) -> list[str]:
    text = (ROOT / "Makefile").read_text(encoding="utf-8").replace("\\\n", " ")
    if not (line := re.search(rf"(?m)^{variable} :=(.*)", text)):
        raise PipelineError(f"the Makefile has no line that begins `{variable} :=`")
    return line[1].split()

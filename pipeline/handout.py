"""`make handout`: the course without its solutions."""

import json
import shutil
import tempfile
from pathlib import Path
from typing import Any

from pipeline import ROOT
from pipeline.files import replace_folder

_BESIDE = ("README.md", "LICENSE", "CITATION.cff", "data/README.md")


def without_solutions(notebook: dict[str, Any]) -> dict[str, Any]:
    """An exercise gets an empty cell for its answer. Checks lose what the solutions printed."""
    cells, has_starter = [], False
    for cell in notebook["cells"]:
        tags = cell["metadata"].get("tags", [])
        blank: dict[str, Any] = {"outputs": [], "execution_count": None}
        if "solution" not in tags:
            has_starter = "starter" in tags
            cells.append(cell | blank if "check" in tags else cell)
        elif cell["cell_type"] == "code" and not has_starter:
            cells.append(cell | blank | {"metadata": {}, "source": ["# Your answer"]})
    return notebook | {"cells": cells}


def main(names: list[str]) -> None:
    folder = ROOT / "build" / "handout"
    folder.parent.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".", dir=folder.parent) as scratch:
        draft = Path(scratch, "handout")
        for part in ("notebooks/kit", "docs", "figures"):
            shutil.copytree(ROOT / part, draft / part, ignore=shutil.ignore_patterns("__pycache__"))
        for part in _BESIDE:
            (draft / part).parent.mkdir(exist_ok=True)
            shutil.copy(ROOT / part, draft / part)
        for name in (*names, "study"):
            path = Path("notebooks", f"{name}.ipynb")
            notebook = without_solutions(json.loads((ROOT / path).read_bytes()))
            text = json.dumps(notebook, indent=1, ensure_ascii=False)
            (draft / path).write_text(text + "\n", encoding="utf-8")
        replace_folder(draft, folder)
    print(
        "The student edition is in build/handout/. It runs wherever mecmdp[notebooks] is installed."
    )

"""`make handout`: the course without its solutions."""

import json
from pathlib import Path
from typing import Any

from pipeline import ROOT
from pipeline.files import copy_pages, rebuilt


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
    with rebuilt(ROOT / "build" / "handout") as draft:
        copy_pages(draft, "README.md", "notebooks/kit")
        for name in (*names, "study"):
            path = Path("notebooks", f"{name}.ipynb")
            notebook = without_solutions(json.loads((ROOT / path).read_bytes()))
            text = json.dumps(notebook, indent=1, ensure_ascii=False)
            (draft / path).write_text(text + "\n", encoding="utf-8")
    print(
        "The student edition is in build/handout/. It runs wherever mecmdp[notebooks] is installed."
    )

"""A notebook with its solutions put to work, and one without them.

An assignment's solution is a folded block of text under its starter, so by itself it never runs.
"""

import copy
import re
from itertools import pairwise
from typing import Any


def tags(cell: Any) -> list[str]:
    return cell.metadata.get("tags", [])


def with_solutions(notebook: Any) -> Any:
    notebook = copy.deepcopy(notebook)
    for cell, below in pairwise(notebook.cells):
        if "starter" in tags(cell) and "solution" in tags(below) and cell.cell_type == "code":
            cell.source = "\n".join(re.findall(r"(?s)```python\n(.*?)```", below.source))
    return notebook


def without_solutions(notebook: Any) -> Any:
    """An exercise gets an empty cell for its answer."""
    notebook = copy.deepcopy(notebook)
    notebook.cells = [c for c in notebook.cells if "solution" not in tags(c) or "outputs" in c]
    for cell in notebook.cells:
        if "solution" in tags(cell):
            cell.update(source="# Your answer", metadata={}, outputs=[], execution_count=None)
    return notebook

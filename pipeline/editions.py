"""Editions of a notebook: with its solutions put to work, without them, and fit to be committed.

An assignment's solution is a folded block of text under its starter, so by itself it never runs.
"""

import copy
import re
from itertools import pairwise, zip_longest
from typing import Any

from nbformat.v4 import new_code_cell, new_output

_WIDGET_VIEW = "application/vnd.jupyter.widget-view+json"


def tags(cell: Any) -> list[str]:
    return cell.metadata.get("tags", [])


def with_solutions(notebook: Any) -> Any:
    notebook = copy.deepcopy(notebook)
    for cell, below in pairwise(notebook.cells):
        if "starter" in tags(cell) and "solution" in tags(below) and cell.cell_type == "code":
            cell.source = "\n".join(re.findall(r"(?s)```python\n(.*?)```", below.source))
    return notebook


def without_solutions(notebook: Any) -> Any:
    """Each exercise gets an empty cell for its answer."""
    notebook, kept = copy.deepcopy(notebook), []
    for cell, below in zip_longest(notebook.cells, notebook.cells[1:]):
        if "solution" not in tags(cell):
            kept.append(cell)
            # A teacher's own exercise may have no tag, and its solution right below it.
            is_answered = below and below.cell_type == "code" and "solution" in tags(below)
            if "exercise" in tags(cell) or is_answered:
                kept.append(new_code_cell("# Your answer"))
    notebook.cells = kept
    return notebook


def with_outputs_of(executed: Any, notebook: Any) -> Any:
    """`notebook`, with the outputs from a run of the same code. The prose may differ."""
    notebook = copy.deepcopy(notebook)
    code = ([c for c in each.cells if c.cell_type == "code"] for each in (notebook, executed))
    for cell, done in zip(*code, strict=True):
        cell.outputs, cell.execution_count = done.outputs, done.execution_count
    return notebook


def without_live_output(notebook: Any) -> Any:
    """Drop progress bars and widgets, which differ in each run. A widget's still picture stays."""
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = _lasting(cell.outputs)
    return notebook


def _lasting(outputs: list[Any]) -> list[Any]:
    """A kernel cuts its streams wherever its timer falls, so the pieces are joined again."""
    kept: list[Any] = []
    stderr = ""
    for output in outputs:
        if output.get("name") == "stderr":
            stderr += output.text
        elif output.get("name") == "stdout" and kept and kept[-1].get("name") == "stdout":
            kept[-1].text += output.text
        elif not output.get("data", {}).pop(_WIDGET_VIEW, None) or "image/png" in output.data:
            kept.append(output)
    # A progress bar redraws itself with a carriage return, or by moving the cursor up.
    lines = [line for line in stderr.split("\n") if line and not re.search(r"\r|\x1b\[A", line)]
    if lines:
        kept.append(new_output("stream", name="stderr", text="\n".join(lines)))
    return kept

"""Run a notebook through papermill, so that only a run that succeeds replaces anything.

python -m mecmdp._paper.runner notebooks/00_tour.ipynb
"""

import json
import logging
import os
import re
import signal
import sys
import tempfile
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mecmdp._paper import locate
from mecmdp._paper.files import write_text

if TYPE_CHECKING:
    from nbformat import NotebookNode

_WIDGET_VIEW = "application/vnd.jupyter.widget-view+json"


class NotebookError(RuntimeError):
    """A notebook did not run to its end."""


def execute(
    source: Path, failed: Path, parameters: dict[str, Any] | None = None, timeout: int | None = 900
) -> "NotebookNode":
    """The executed notebook. If a cell fails, the notebook so far is left at `failed`."""
    import papermill

    logging.getLogger("papermill").setLevel(logging.ERROR)
    failed.unlink(missing_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        # A kernel of our own, since the user's "python3" may be any other interpreter.
        argv = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
        kernel = {
            "argv": [*argv, "--log-level=ERROR"],
            "display_name": "mecmdp",
            "language": "python",
            "env": {"MPLBACKEND": "module://matplotlib_inline.backend_inline"},
        }
        write_text(Path(scratch, "kernels", "mecmdp", "kernel.json"), json.dumps(kernel))
        os.environ["JUPYTER_PATH"] = scratch
        draft = Path(scratch, source.name)
        try:
            notebook = papermill.execute_notebook(
                source,
                draft,
                parameters,
                kernel_name="mecmdp",
                progress_bar=False,
                request_save_on_cell_execute=False,
                execution_timeout=timeout,
            )
        except papermill.PapermillExecutionError as error:
            write_text(failed, draft.read_text(encoding="utf-8"))
            cause = re.sub(r"\x1b\[[\d;]*m", "", error.evalue)
            raise NotebookError(f"{error.ename}: {cause}\nThe failed run is in {failed}") from None
    # Papermill swallows an interrupt, and returns the notebook as far as it got.
    if any(cell.metadata.papermill.status != "completed" for cell in notebook.cells):
        raise NotebookError("interrupted")
    return _without_traces(notebook)


def _without_traces(notebook: "NotebookNode") -> "NotebookNode":
    """Drop what differs from run to run, and widgets, whose still pictures then show instead."""
    notebook.metadata = {
        "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
        "language_info": {"name": "python"},
    }
    for cell in notebook.cells:
        cell.metadata = {"tags": tags} if (tags := cell.metadata.get("tags")) else {}
        for output in cell.get("outputs", []):
            output.get("data", {}).pop(_WIDGET_VIEW, None)
    return notebook


def main(source: Path) -> None:
    """With the real data the notebook is updated in place; otherwise it goes under build/."""
    # If it finds this optional checker of web addresses, jsonschema spends two seconds on it.
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
    import nbformat

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    found, began, before = locate.find(), time.perf_counter(), source.read_bytes()
    build = locate.project_root() / "build" / found.mode
    print(f"{source} ... ", end="", flush=True)
    try:
        notebook = execute(source, build / f"{source.stem}.failed.ipynb")
    except (RuntimeError, TimeoutError) as error:
        sys.exit(f"failed\n{error}")
    if source.read_bytes() != before:
        sys.exit("edited while it ran, so it was left as it is; run make again")
    write_text(source if found.complete else build / source.name, nbformat.writes(notebook) + "\n")
    print(f"{time.perf_counter() - began:.0f} s")


if __name__ == "__main__":
    main(Path(sys.argv[1]))

"""A papermill engine that runs the cells in this process, so that no kernel has to start."""

import io
from contextlib import redirect_stderr, redirect_stdout
from traceback import format_exception
from typing import Any

from ipykernel.jsonutil import encode_images
from IPython.core.interactiveshell import InteractiveShell
from matplotlib import pyplot
from matplotlib_inline.backend_inline import configure_inline_support
from nbformat.v4 import new_output
from papermill.engines import Engine, papermill_engines
from traitlets.config import Config

NAME = "in-process"
_BACKEND = "module://matplotlib_inline.backend_inline"
_WIDGET_VIEW = "application/vnd.jupyter.widget-view+json"  # without it, a widget's still shows


class InProcess(Engine):
    @classmethod
    def execute_managed_notebook(cls, manager: Any, kernel_name: str, **options: Any) -> None:
        shell = InteractiveShell.instance(config=Config(HistoryManager={"enabled": False}))
        pyplot.switch_backend(_BACKEND)
        configure_inline_support(shell, _BACKEND)
        for index, cell in enumerate(manager.nb.cells):
            manager.cell_start(cell, index)
            if cell.cell_type == "code" and not _run(shell, cell):
                return manager.cell_exception(cell, index)
            manager.cell_complete(cell, index)


def _run(shell: Any, cell: Any) -> bool:
    """Fill in the cell's outputs, as Jupyter would but without progress bars."""
    printed, complaints = io.StringIO(), io.StringIO()
    cell.outputs, cell.execution_count = [], shell.execution_count

    def flush() -> None:
        if text := printed.getvalue():
            cell.outputs.append(new_output("stream", name="stdout", text=text))
            printed.truncate(printed.seek(0))

    def show(data: dict, metadata: Any = None, kind: str = "display_data", **_: Any) -> None:
        flush()
        data = encode_images({mime: data[mime] for mime in data if mime != _WIDGET_VIEW})
        count = {"execution_count": cell.execution_count} if kind == "execute_result" else {}
        cell.outputs.append(new_output(kind, data, metadata=metadata or {}, **count))

    shell.display_pub.publish = show
    shell.displayhook.write_output_prompt = lambda: None
    shell.displayhook.write_format_data = lambda data, meta: show(data, meta, "execute_result")
    shell.showtraceback = shell.showsyntaxerror = lambda *_, **__: None
    with redirect_stdout(printed), redirect_stderr(complaints):
        result = shell.run_cell(cell.source, store_history=True)
    flush()
    lines = [line for line in complaints.getvalue().split("\n") if line and "\r" not in line]
    if lines:
        cell.outputs.append(new_output("stream", name="stderr", text="\n".join(lines)))
    if error := result.error_before_exec or result.error_in_exec:
        said = {"ename": type(error).__name__, "evalue": str(error)}
        cell.outputs.append(new_output("error", traceback=format_exception(error), **said))
    return not error


papermill_engines.register(NAME, InProcess)

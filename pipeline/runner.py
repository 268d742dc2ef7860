"""Run notebooks through papermill, each in a process of its own, several at a time."""

import json
import multiprocessing
import os
import re
import signal
import sys
import time
from collections.abc import Callable, Generator, Iterable
from dataclasses import dataclass, field
from multiprocessing.connection import wait
from pathlib import Path
from typing import Any

from joblib import cpu_count

from pipeline import ROOT, PipelineError

# If it finds this optional checker of web addresses, jsonschema spends two seconds on it.
sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]

import nbformat  # noqa: E402
import papermill  # noqa: E402

_WIDGET_VIEW = "application/vnd.jupyter.widget-view+json"
_THREAD_LIMITS = ("LOKY_MAX_CPU_COUNT", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS")
_MOST_AT_ONCE = 6  # each takes up to a gigabyte


@dataclass
class Job:
    """One run of a notebook, which leaves all that it makes in `scratch`."""

    source: Path
    scratch: Path
    parameters: dict[str, Any] = field(default_factory=dict)
    environment: dict[str, str] = field(default_factory=dict)
    folder: Path = ROOT / "notebooks"  # the kernel's working folder
    alone: bool = False  # it measures time, so nothing may run beside it
    timeout: int | None = 1800  # seconds a cell
    seconds: float = 0

    @property
    def executed(self) -> Path:
        return self.scratch / "executed.ipynb"

    def result(self) -> Any:
        """The executed notebook, without progress bars or widgets, whose stills then show."""
        if (error := self.scratch / "error").exists():
            raise PipelineError(error.read_text(encoding="utf-8"))
        if not (self.scratch / "finished").exists():
            raise PipelineError("its process was killed")
        notebook = nbformat.read(self.executed, 4)
        for cell in notebook.cells:
            if cell.cell_type == "code":
                cell.outputs = _joined([out for out in cell.outputs if not _is_progress(out)])
                for output in cell.outputs:
                    output.get("data", {}).pop(_WIDGET_VIEW, None)
        return notebook


def run(jobs: Iterable[Job]) -> Generator[Job, None, None]:
    """Start the jobs in order, and yield each as it ends. Closing this stops those that remain."""
    waiting = list(jobs)
    running: dict[Any, tuple[Job, Any]] = {}
    width = min(cpu_count(), _MOST_AT_ONCE, len(waiting))
    try:
        while waiting or running:
            while waiting and _has_room(waiting[0], [job for job, _ in running.values()], width):
                job = waiting.pop(0)
                process = _start(_execute, job, 1 if job.alone else width)
                running[process.sentinel] = job, process
                job.seconds = time.perf_counter()
            for ended in wait(list(running)):
                job, process = running.pop(ended)
                process.join()
                job.seconds = time.perf_counter() - job.seconds
                yield job
    finally:
        _stop([process for _, process in running.values()])


def side_by_side(*calls: Callable[[], object]) -> None:
    """Run plain functions at once. They only fill caches, so a failure can show later."""
    processes = [_start(_quietly, call) for call in calls]
    try:
        for process in processes:
            process.join()
    finally:
        _stop(processes)


def _has_room(job: Job, running: list[Job], width: int) -> bool:
    return not running or (len(running) < width and not any(j.alone for j in (job, *running)))


def _start(target: Callable[..., None], *arguments: Any) -> Any:
    # Forking spares each child the imports, but is safe only on Linux.
    context: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    sys.stdout.flush()
    process = context.Process(target=target, args=arguments)
    process.start()
    return process


def _stop(processes: list[Any]) -> None:
    for process in processes:
        process.terminate()
    for process in processes:
        process.join(5)
        process.kill()


def _detach(log: Path | str) -> None:
    """Leave the terminal to the parent: it alone takes Ctrl-C, and it alone speaks."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with Path(log).open("wb") as stream:
        for descriptor in (1, 2):
            os.dup2(stream.fileno(), descriptor)


def _quietly(call: Callable[[], object]) -> None:
    _detach(os.devnull)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    call()


def _execute(job: Job, sharing: int) -> None:
    job.scratch.mkdir(parents=True, exist_ok=True)
    _detach(job.scratch / "log")
    paths = [str(ROOT), str(ROOT / "notebooks"), os.environ.get("PYTHONPATH", "")]
    limits = dict.fromkeys(_THREAD_LIMITS, str(max(cpu_count() // sharing, 1)))
    os.environ.pop("MECMDP_OUTPUT", None)
    os.environ.update(
        limits | job.environment,
        JUPYTER_PATH=str(job.scratch),
        MPLBACKEND="module://matplotlib_inline.backend_inline",
        PYTHONPATH=os.pathsep.join(filter(None, paths)),
    )
    # A kernel of our own, since the user's "python3" may be any other interpreter.
    argv = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    spec = job.scratch / "kernels" / "mecmdp" / "kernel.json"
    spec.parent.mkdir(parents=True)
    spec.write_text(json.dumps({"argv": argv, "display_name": "mecmdp", "language": "python"}))
    try:
        notebook = papermill.execute_notebook(
            job.source,
            job.executed,
            job.parameters,
            kernel_name="mecmdp",
            cwd=job.folder,
            progress_bar=False,
            request_save_on_cell_execute=False,
            execution_timeout=job.timeout,
            start_timeout=180,
            shutdown_kernel="immediate",
        )
        # Papermill swallows an interrupt, and returns the notebook as far as it got.
        if all(cell.metadata.papermill.status == "completed" for cell in notebook.cells):
            (job.scratch / "finished").touch()
    except papermill.PapermillExecutionError as error:
        cause = re.sub(r"\x1b\[[\d;]*m", "", error.evalue)
        (job.scratch / "error").write_text(f"{error.ename}: {cause}", encoding="utf-8")
    except Exception as error:  # a dead kernel, a timeout, or a file that is no notebook
        (job.scratch / "error").write_text(f"{type(error).__name__}: {error}", encoding="utf-8")


def _is_progress(output: Any) -> bool:
    return output.get("name") == "stderr" and ("\r" in output.text or not output.text.strip())


def _joined(outputs: list[Any]) -> list[Any]:
    """Printed text arrives in pieces that depend on timing."""
    joined: list[Any] = []
    for output in outputs:
        if joined and output.get("name") and output.name == joined[-1].get("name"):
            joined[-1].text += output.text
        else:
            joined.append(output)
    return joined

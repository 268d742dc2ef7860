"""Run notebooks through papermill, each in a Jupyter kernel of its own, one to a core."""

import json
import multiprocessing
import os
import signal
import sys
import tempfile
import time
from collections.abc import Callable, Generator, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from multiprocessing.connection import wait
from pathlib import Path
from typing import Any

import nbformat
import papermill
import psutil
from joblib import cpu_count
from traitlets.config import Config

from pipeline import ROOT, PipelineError
from pipeline.editions import tags, with_solutions, without_live_output

_MOST_AT_ONCE = 6  # each takes up to a gigabyte
KERNEL = "mecmdp"


@dataclass
class Job:
    """One run of a notebook, which leaves all that it makes in `scratch`."""

    source: Path
    scratch: Path
    parameters: dict[str, Any] = field(default_factory=dict)
    environment: dict[str, str] = field(default_factory=dict)
    folder: Path = ROOT / "notebooks"  # the one that it runs in
    timeout: int = 3600  # seconds, or 0 for no limit
    seconds: float = 0

    @property
    def executed(self) -> Path:
        return self.scratch / "executed.ipynb"

    def result(self) -> Any:
        """The executed notebook; or an error that says why there is none."""
        if not (outcome := self.scratch / "outcome").exists():
            raise PipelineError("its process ran out of time, or was killed")
        if error := outcome.read_text(encoding="utf-8"):
            raise PipelineError(error)
        return without_live_output(nbformat.read(self.executed, 4))


def run(jobs: Iterable[Job]) -> Generator[Job, None, None]:
    """Start the jobs in order, and yield each as it ends. Closing this stops those that remain."""
    waiting = list(jobs)
    running: dict[Any, tuple[Job, Any]] = {}
    width = min(cpu_count(), _MOST_AT_ONCE, len(waiting))
    try:
        while waiting or running:
            while waiting and len(running) < width:
                job = waiting.pop(0)
                process = _start(_execute, job, cpu_count() // width)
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
    processes = [_start(call) for call in calls]
    try:
        for process in processes:
            process.join()
    finally:
        _stop(processes)


def own_kernel(folder: Path) -> dict[str, str]:
    """The environment in which the kernel named "mecmdp" is this Python, on this copy of the code.

    The user's own kernels and IPython start-up files then play no part.
    """
    command = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    spec = folder / "kernels" / KERNEL / "kernel.json"
    spec.parent.mkdir(parents=True)
    spec.write_text(json.dumps({"argv": command, "display_name": KERNEL, "language": "python"}))
    return {
        "JUPYTER_PATH": str(folder),
        "IPYTHONDIR": str(folder),
        "MPLBACKEND": "module://matplotlib_inline.backend_inline",
        "PYTHONPATH": f"{ROOT}{os.pathsep}{ROOT / 'notebooks'}",
    }


def _start(*call: Any) -> Any:
    # Forking spares each child the imports, but is safe only on Linux.
    context: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    sys.stdout.flush()
    process = context.Process(target=_detached, args=call)
    process.start()
    return process


def _stop(processes: list[Any]) -> None:
    for process in processes:
        process.terminate()
    for process in processes:
        process.join()


def _detached(function: Callable[..., object], *arguments: Any) -> None:
    """Leave the terminal to the parent: it alone takes Ctrl-C, and it alone speaks."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    for number in (signal.SIGTERM, signal.SIGALRM):
        signal.signal(number, _end_with_descendants)
    for descriptor in (1, 2):
        os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
    function(*arguments)


def _end_with_descendants(*_: object) -> None:
    """A kernel has a session of its own, so no signal to this process reaches it."""
    me = psutil.Process()
    children = me.children()
    for process in me.children(recursive=True):
        with suppress(psutil.NoSuchProcess):
            process.kill()
    psutil.wait_procs(children, timeout=5)
    os._exit(1)


def _execute(job: Job, cores: int) -> None:
    job.scratch.mkdir(parents=True, exist_ok=True)
    os.environ.pop("MECMDP_OUTPUT", None)
    os.environ.update(job.environment | own_kernel(job.scratch / "jupyter"))
    os.environ["LOKY_MAX_CPU_COUNT"] = str(cores)
    signal.alarm(job.timeout)
    try:
        outcome = _first_error(job)
    except Exception as error:  # such as a file that is no notebook
        outcome = f"{type(error).__name__}: {error}"
    (job.scratch / "outcome").write_text(outcome, encoding="utf-8")


def _first_error(job: Job) -> str:
    """Run the notebook, and describe the first cell that failed, if any did."""
    source, death = with_solutions(nbformat.read(job.source, 4)), None
    numbers = {cell.get("id"): number for number, cell in enumerate(source.cells, 1)}
    started: list[Any] = []
    # Kernels that start together can pick the same TCP port, but not the same socket file.
    with tempfile.TemporaryDirectory() as sockets:
        try:
            papermill.execute_notebook(
                source,
                job.executed,
                job.parameters,
                kernel_name=KERNEL,
                cwd=job.folder,
                progress_bar=False,
                request_save_on_cell_execute=False,
                store_widget_state=False,
                on_cell_execute=lambda cell, cell_index: started.append(cell),
                config=Config(KernelManager={"transport": "ipc", "ip": f"{sockets}/k"}),
            )
        except papermill.PapermillExecutionError:
            pass  # it is among the outputs, as are the errors that papermill lets pass
        except RuntimeError as error:  # the kernel died, or never started
            death = f"{type(error).__name__}: {error}"
    for cell in started:
        errors = [f"{out.ename}: {out.evalue}" for out in cell.outputs if "ename" in out]
        errors = [] if "raises-exception" in tags(cell) else errors
        if failure := next(iter(errors), death if cell is started[-1] else None):
            first_line = cell.source.strip().partition("\n")[0]
            number = numbers.get(cell.get("id"), "?")
            return f"In cell {number}, which begins `{first_line}`:\n{failure}"
    return death or ""

"""Run notebooks through papermill, each in a process of its own, one to a core."""

import multiprocessing
import os
import signal
import sys
import time
from collections.abc import Callable, Generator, Iterable
from dataclasses import dataclass, field
from multiprocessing.connection import wait
from pathlib import Path
from typing import Any

import nbformat
import papermill
from joblib import cpu_count

from pipeline import ROOT, PipelineError, engine
from pipeline.editions import with_solutions

_MOST_AT_ONCE = 6  # each takes up to a gigabyte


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
        if not (outcome := self.scratch / "outcome").exists():
            raise PipelineError("its process ran out of time, or was killed")
        if error := outcome.read_text(encoding="utf-8"):
            raise PipelineError(error)
        return nbformat.read(self.executed, 4)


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


def _start(*call: Any) -> Any:
    # Forking spares each child the imports, but is safe only on Linux.
    context: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    sys.stdout.flush()
    process = context.Process(target=_detached, args=call)
    process.start()
    return process


def _stop(processes: list[Any]) -> None:
    for process in processes:
        process.kill()
        process.join()


def _detached(function: Callable[..., object], *arguments: Any) -> None:
    """Leave the terminal to the parent: it alone takes Ctrl-C, and it alone speaks."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    for descriptor in (1, 2):
        os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
    function(*arguments)
    _stop(multiprocessing.active_children())  # a sweep's workers would wait for more work


def _execute(job: Job, cores: int) -> None:
    job.scratch.mkdir(parents=True, exist_ok=True)
    os.environ.pop("MECMDP_OUTPUT", None)
    os.environ.update(job.environment, LOKY_MAX_CPU_COUNT=str(cores))
    signal.alarm(job.timeout)
    options = {"progress_bar": False, "request_save_on_cell_execute": False, "cwd": job.folder}
    try:
        source, outcome = with_solutions(nbformat.read(job.source, 4)), ""
        papermill.execute_notebook(source, job.executed, job.parameters, engine.NAME, **options)
    except papermill.PapermillExecutionError as error:
        outcome = f"{error.ename}: {error.evalue}"
    except Exception as error:  # such as a file that is no notebook
        outcome = f"{type(error).__name__}: {error}"
    (job.scratch / "outcome").write_text(outcome, encoding="utf-8")

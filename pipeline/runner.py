"""Run notebooks through papermill, each in a Jupyter kernel of its own, one to a core."""

import os
from collections.abc import Callable, Generator, Iterable
from contextlib import closing, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import nbformat
import papermill
from joblib import cpu_count

from pipeline import ROOT, PipelineError, kernels
from pipeline.editions import tags, with_solutions, without_live_output
from pipeline.files import write_together
from pipeline.processes import each_result

_MOST_AT_ONCE = 6  # each takes up to a gigabyte
_STARTS = 3  # the tries to start a kernel, whose port another may have taken


@dataclass
class Job:
    """One run of a notebook, which leaves all that it makes in `scratch`."""

    source: Path
    scratch: Path
    parameters: dict[str, Any] = field(default_factory=dict)
    environment: dict[str, str] = field(default_factory=dict)
    folder: Path = field(default_factory=lambda: ROOT / "notebooks")  # the one that it runs in
    timeout: int = 3600  # seconds, or 0 for no limit
    seconds: float = 0
    error: str | None = None  # empty after a success, and None if the process never said

    @property
    def executed(self) -> Path:
        return self.scratch / "executed.ipynb"

    def result(self, keep_failed_at: Path | None = None) -> Any:
        """The executed notebook; or an error that says why there is none."""
        if keep_failed_at:
            keep_failed_at.unlink(missing_ok=True)
        if self.error == "":
            return without_live_output(nbformat.read(self.executed, 4))
        error = self.error or "its process ran out of time, or was killed"
        if keep_failed_at:
            with suppress(OSError, ValueError):  # there is no whole notebook, or no room for it
                nbformat.read(self.executed, 4)
                write_together({keep_failed_at: self.executed.read_bytes()})
                error += f"\nThe failed run is in {keep_failed_at.relative_to(ROOT)}"
        raise PipelineError(error)


def run(jobs: Iterable[Job]) -> Generator[Job, None, None]:
    """Start the jobs in order, and yield each as it ends. Closing this stops those that remain."""
    width = min(at_once(), len(jobs := list(jobs)))
    calls = [partial(_execute, job, cpu_count() // width) for job in jobs]
    with closing(each_result(calls, width, [job.timeout for job in jobs])) as ended:
        for number, error, seconds in ended:
            jobs[number].error, jobs[number].seconds = error, seconds
            yield jobs[number]


def at_once() -> int:
    return min(cpu_count(), _MOST_AT_ONCE)


def side_by_side(*calls: Callable[[], object]) -> None:
    """Run plain functions at once. They only fill caches, so a failure can show later."""
    list(each_result(calls, len(calls)))


def _execute(job: Job, cores: int) -> str:
    """Run a job in this process, and return what went wrong, if anything did."""
    try:
        job.scratch.mkdir(parents=True, exist_ok=True)
        os.environ.pop("MECMDP_OUTPUT", None)
        os.environ.update(job.environment | kernels.environment(job.scratch / "jupyter"))
        os.environ["LOKY_MAX_CPU_COUNT"] = str(cores)
        return _first_error(job)
    except OSError as error:  # a full disk names no file
        return str(error) if error.filename else f"{error}, while writing to {job.scratch}"
    except Exception as error:  # such as a file that is no notebook
        return f"{type(error).__name__}: {error}"


def _first_error(job: Job) -> str:
    """Run the notebook, and describe the first cell that failed, if any did."""
    source = with_solutions(nbformat.read(job.source, 4))
    numbers = {cell.get("id"): number for number, cell in enumerate(source.cells, 1)}
    for _ in range(_STARTS):
        started, death = _run_cells(job, source)
        if started or not death:
            break
    for cell in started:
        errors = [f"{out.ename}: {out.evalue}" for out in cell.outputs if "ename" in out]
        errors = [] if "raises-exception" in tags(cell) else errors
        if failure := next(iter(errors), death if cell is started[-1] else None):
            first_line = cell.source.strip().partition("\n")[0]
            number = numbers.get(cell.get("id"), "?")
            return f"In cell {number}, which begins `{first_line}`:\n{failure}"
    return death


def _run_cells(job: Job, notebook: Any) -> tuple[list[Any], str]:
    """Return the cells that were started, and how the kernel died, if it did."""
    started: list[Any] = []
    with kernels.connection() as config:
        try:
            papermill.execute_notebook(
                notebook,
                str(job.executed).replace("{", "{{").replace("}", "}}"),  # papermill formats it
                job.parameters,
                kernel_name=kernels.NAME,
                cwd=job.folder,
                progress_bar=False,
                request_save_on_cell_execute=False,
                store_widget_state=False,
                on_cell_execute=lambda cell, cell_index: started.append(cell),
                config=config,
            )
        except papermill.PapermillExecutionError:
            pass  # it is among the outputs, as are the errors that papermill lets pass
        except RuntimeError as error:  # the kernel died, or never started
            return started, f"{type(error).__name__}: {error}"
    return started, ""

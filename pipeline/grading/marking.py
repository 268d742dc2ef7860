"""Mark one hand-in: run it in a Jupyter kernel, as Run All would, and see which checks pass.

Where a failure may be due to this machine or to another edition's rules, or where Run All itself
failed, a part gets no points at all, and not 0.
"""

import os
import re
import uuid
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import psutil
from nbclient import NotebookClient
from nbclient.exceptions import CellTimeoutError, DeadKernelError
from nbformat.v4 import new_code_cell, new_notebook

from kit import guards
from pipeline import kernels
from pipeline.grading.assignments import FIRST, Assignment, Cells, defines
from pipeline.grading.plan import Step, parts_checked_in, reporting_to, steps_for

# Errors that the student's own machine need not have raised.
_UNSURE = ("ImportError", "ModuleNotFoundError", "FileNotFoundError", "OutOfTime", "MemoryError")
_MARK = "MECMDP_MARKING"  # in the environment of every process that a hand-in starts
_MOST_OUTPUTS = 200  # of one cell; errors are always kept


@dataclass(frozen=True)
class Marks:
    """The points and a message for each part; or else the error that kept us from marking."""

    points: list[float | None] = field(default_factory=list)  # None where the marker is unsure
    messages: list[str] = field(default_factory=list)
    our_error: str = ""


class _Outcome(NamedTuple):
    points: float
    doubt: str  # why lost points may be no fault of the answer's
    message: str


class _Client(NotebookClient):
    def output(self, outs: list[Any], message: Any, *others: Any) -> Any:
        """A loop that prints for ever must not fill our memory."""
        if len(outs) < _MOST_OUTPUTS or message["msg_type"] == "error":
            return super().output(outs, message, *others)


def mark(assignment: Assignment, cells: Cells, folder: Path, scratch: Path) -> Marks:
    """Run the cells in `folder`. This changes the environment, so give it a process of its own."""
    os.environ.update(kernels.environment(scratch / "jupyter"))
    # A student's `%pip install` must not change the lecturer's packages.
    os.environ.update(LOKY_MAX_CPU_COUNT="1", PIP_DRY_RUN="1", PIP_NO_INDEX="1")
    token = uuid.uuid4().hex
    try:
        with kernels.connection() as config:
            client = _Client(new_notebook(), kernel_name=kernels.NAME, config=config)
            client.allow_errors, client.shutdown_kernel = True, "immediate"
            with client.setup_kernel(cwd=str(folder), env=os.environ | {_MARK: token}):
                outcomes = _run(client, steps_for(cells, assignment), assignment, scratch)
    except Exception as error:  # a student's code cannot raise here, so the fault is ours
        return Marks(our_error=f"{type(error).__name__}: {error}")
    finally:
        _end_processes(token)
    marks = Marks()
    for part, (points, doubt, message) in enumerate(outcomes):
        if points < assignment.parts[part].points:
            doubt = doubt or _doubt(cells, assignment, part, points, message)
        else:
            doubt = ""
        marks.points.append(None if doubt else points)
        marks.messages.append("; ".join(filter(None, [doubt, message])))
    return marks


def _run(
    client: _Client, steps: list[Step], assignment: Assignment, scratch: Path
) -> list[_Outcome]:
    """Return each part's best outcome."""
    best: dict[int, _Outcome] = {}
    full = [part.points for part in assignment.parts]
    trouble = ""  # the first failure of Run All
    checked: set[Step] = set()  # since the last cell of the student's
    for number, step in enumerate(steps):
        left = [
            part for part in range(len(full)) if part not in best or best[part].points < full[part]
        ]
        if not left:
            break
        if step.part is not None and (step.part not in left or step in checked):
            continue
        result = scratch / f"points-{number}"
        cell = new_code_cell(step.code if step.part is None else reporting_to(result, step.code))
        client.nb.cells, client.timeout = [cell], guards.SECONDS * (3 if step.is_ours else 1)
        where = "the cell that begins `{}`".format(step.code.strip().partition("\n")[0][:80])
        where = where if step.part is None else f"the check of part {step.part + 1}"
        try:
            client.execute_cell(cell, 0)
        except (CellTimeoutError, DeadKernelError) as stop:
            is_dead = isinstance(stop, DeadKernelError)
            how = "crashed the kernel" if is_dead else f"did not end within {client.timeout} s"
            stopped = f"Run All stops, since {where} {how}"  # a later cell might have passed them
            return [
                best.get(part, _Outcome(0, "", ""))._replace(doubt=stopped)
                for part in range(len(full))
            ]

        name, error = _error_of(cell)
        if step.part is None:
            trouble = trouble or (
                error and f"Run All fails in {where}, with {error.splitlines()[0]}"
            )
            checked = checked if step.is_ours else set()
            continue
        checked.add(step)
        printed = "".join(out.text for out in cell.outputs if out.get("name") == "stdout")[-2000:]
        if result.exists():
            said = result.read_text()
            outcome = _Outcome(
                full[step.part] if said == "None" else float(said), trouble, printed.strip()
            )
        else:
            doubt = trouble or "this may be due to the marking machine" * (name in _UNSURE)
            outcome = _Outcome(0, doubt, error or "the check did not reach its end")
        # Of equal outcomes the first counts, unless only a later one has a doubt.
        both = [best.get(step.part, outcome), outcome]
        best[step.part] = max(both, key=lambda each: (each.points, bool(each.doubt)))
    return [best[part] for part in range(len(full))]


def _error_of(cell: Any) -> tuple[str, str]:
    """The name of the cell's error, and its text. A check's own complaint needs no name."""
    for output in cell.outputs:
        if output.output_type == "error":
            is_complaint = output.ename in ("AssertionError", "BrokenRule", "SeenDay", "OutOfTime")
            prefix = "" if is_complaint and output.evalue else f"{output.ename}: "
            return output.ename, prefix + output.evalue[:2000]
    return "", ""


def _doubt(cells: Cells, assignment: Assignment, part: int, points: float, message: str) -> str:
    """What in the hand-in itself speaks against the points that a part has lost."""
    function, code = assignment.parts[part].function, [c for c in cells if c["type"] == "code"]
    if assignment.edition_of(cells).version == FIRST:
        return "this is the first edition, whose rules differ from today's"
    if any(defines(cell["source"], function) for cell in cells if cell["type"] != "code"):
        return f"{function} stands in a cell of text, which does not run"
    days = {
        day
        for cell in [*code, *assignment.solved]
        for day in re.findall(r"(?m)^day = (\S+)", cell["source"])
    }
    if "must stay unseen" in message and len(days) > 1:
        return "the student worked with another day than the one that is scored"
    for cell in code:
        if (
            part in parts_checked_in(cell["source"], assignment)
            and _saved_points(cell, assignment.parts[part].points) > points
        ):
            return "the student's saved output shows more points"
    return ""


def _saved_points(check: dict[str, Any], full: int) -> float:
    shown = "".join("".join(bundle.get("text/plain", "")) for bundle in check.get("outputs", []))
    if found := re.search(r"That is (\d+) of \d+ points", shown):
        return int(found[1])
    return full * bool(re.search(r"Part \d passes", shown))


def _end_processes(token: str) -> None:
    """Those too that have left the kernel's family, or outlived it."""
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            if process.environ().get(_MARK) == token:
                process.kill()

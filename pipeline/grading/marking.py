"""Mark one submission with nbgrader.

The student's file is not run as it stands. Its plan goes into a fresh notebook with a cell for each
part, so that no copied, moved or deleted cell can confuse nbgrader.
"""

import logging
import os
import shutil
import tempfile
import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import nbformat
from nbformat.v4 import new_code_cell, new_notebook
from nbgrader.api import Gradebook
from nbgrader.converters import Autograde, GenerateAssignment
from nbgrader.coursedir import CourseDirectory
from traitlets.config import Config

from kit.guards import SECONDS
from pipeline import kernels
from pipeline.grading.assignments import Assignment, Cells
from pipeline.grading.plan import plan_for


@dataclass(frozen=True)
class Marks:
    """The points and a message for each part; or else the error that kept us from marking."""

    points: list[float | None] = field(default_factory=list)  # None where the marker is unsure
    messages: list[str] = field(default_factory=list)
    our_error: str = ""


def make_course(folder: Path, assignment: Assignment) -> Path:
    """Make an nbgrader course that holds this assignment alone."""
    _write(_notebook(assignment, []), folder / "source", assignment)
    _convert(GenerateAssignment, folder, assignment, Config())
    return folder


def mark(course: Path, assignment: Assignment, cells: Cells) -> Marks:
    """Autograde in a copy of the course. This changes the environment, so give it a process."""
    try:
        with (
            tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch,
            kernels.connection() as config,
        ):
            copy = shutil.copytree(course, Path(scratch, "course"))
            _write(_notebook(assignment, cells), copy / "submitted" / "student", assignment)
            _set_environment(Path(scratch))
            config.Execute.timeout = 100 * SECONDS  # a last resort: StudentCode times each piece
            _convert(Autograde, copy, assignment, config)
            return _marks(copy, assignment)
    except Exception as error:  # a student's code cannot raise here, so the fault is ours
        return Marks(our_error=f"{type(error).__name__}: {error}")


def _notebook(assignment: Assignment, cells: Cells) -> Any:
    def cell(source: str, grade_id: str, **marks: Any) -> Any:
        kind = {"grade": False, "solution": False, "locked": "solution" not in marks} | marks
        metadata = {"nbgrader": kind | {"grade_id": grade_id, "schema_version": 3}}
        return new_code_cell(source, metadata=metadata)

    run = (
        "from pipeline.grading.plan import Check, Plan\n"
        "from pipeline.grading.student_code import StudentCode\n"
        f"student = StudentCode({plan_for(cells, assignment)!r})"
    )
    ours = [cell(run, "answers", solution=True)]
    for number, part in enumerate(assignment.parts):
        ours.append(cell(f"student.mark({number})", part.grade_id, grade=True, points=part.points))
    kernel = {"name": kernels.NAME, "display_name": kernels.NAME, "language": "python"}
    return new_notebook(cells=ours, metadata={"kernelspec": kernel})


def _write(notebook: Any, folder: Path, assignment: Assignment) -> None:
    (folder / assignment.name).mkdir(parents=True)
    nbformat.write(notebook, folder / assignment.name / f"{assignment.name}.ipynb")


def _set_environment(scratch: Path) -> None:
    os.environ.update(kernels.environment(scratch / "jupyter"))
    # The workers of a student's sweep would not survive a fork, and no figure is wanted.
    os.environ.update(JOBLIB_MULTIPROCESSING="0", LOKY_MAX_CPU_COUNT="1", MPLBACKEND="agg")


def _convert(converter: Any, course: Path, assignment: Assignment, config: Config) -> None:
    """nbgrader only logs the cause of a failure, so its log is kept to raise that."""
    records: list[logging.LogRecord] = []
    log = logging.Logger("nbgrader", logging.ERROR)
    log.addFilter(lambda record: bool(records.append(record)))  # type: ignore[func-returns-value]
    directory = CourseDirectory(root=str(course), assignment_id=assignment.name)
    try:
        with warnings.catch_warnings(action="ignore"):  # of nbgrader's use of its database
            converter(coursedir=directory, config=config, log=log).start()
    except Exception as error:
        causes = [record.getMessage().strip() for record in records]
        cause = next((text for text in causes if text.startswith("Traceback")), str(error))
        raise RuntimeError(f"nbgrader failed: {cause.splitlines()[-1]}") from None


def _marks(course: Path, assignment: Assignment) -> Marks:
    name = assignment.name
    cells = nbformat.read(course / "autograded" / "student" / name / f"{name}.ipynb", 4).cells
    for output in (output for cell in cells for output in cell.outputs):
        if output.output_type == "error" and output.ename not in ("Failed", "Unsure"):
            return Marks(our_error=f"{output.ename}: {output.evalue}")
    with Gradebook(f"sqlite:///{course / 'gradebook.db'}") as book:
        grades = [book.find_grade(p.grade_id, name, name, "student") for p in assignment.parts]
        points = [grade.score for grade in grades]
    checks = cells[-len(assignment.parts) :]
    said = [[out.get("evalue") or out.get("text", "") for out in cell.outputs] for cell in checks]
    unsure = [any(out.get("ename") == "Unsure" for out in cell.outputs) for cell in checks]
    points = [None if doubt else each for each, doubt in zip(points, unsure, strict=True)]
    return Marks(points, ["".join(texts).strip() for texts in said])

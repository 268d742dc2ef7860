"""`make grade`: nbgrader runs our own checks on each submission, in a course of its own."""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import nbformat
import pandas as pd
from nbgrader.api import Gradebook

from pipeline import ROOT, PipelineError, runner, warm
from pipeline.editions import without_solutions
from pipeline.files import write_together

_SECONDS = int(os.environ.get("MECMDP_CELL_SECONDS", 120))
_CONFIG = f"""
c.ExecutePreprocessor.timeout, c.ExecutePreprocessor.kernel_name = {_SECONDS}, "python3"
c.OverwriteCells.add_missing_cells, c.ClearSolutions.enforce_metadata = True, False
"""


def main(arguments: list[str]) -> None:
    folder, names = Path(arguments[0]), [name for name in arguments[1:] if "assignment" in name]
    found = sorted(folder.rglob("*.ipynb")) if arguments[0] else []
    paths = [p for p in found if not any(part[0] == "." for part in p.relative_to(folder).parts)]
    if not paths:
        raise ValueError(f"no notebook is in {arguments[0]!r}; use make grade SUBMISSIONS=folder")
    print("This runs the students' code, with all your rights on this machine.", flush=True)
    runner.side_by_side(warm.solvers, warm.simulator)  # so that no student's time pays for it
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        courses = {name: _course(Path(scratch, name), name) for name in names}
        for path in paths:
            # A leading "./" also keeps a spreadsheet from taking a student's name for a formula.
            rows.append({"file": f"./{path.relative_to(folder)}"} | _marks(path, courses))
            print(*rows[-1].values(), sep=" | ", flush=True)
    table = pd.DataFrame(rows, columns=["file", "assignment", "points", "out_of", "note"])
    write_together({ROOT / "build" / "grades.csv": table.to_csv(index=False).encode("utf-8-sig")})
    print("The points of the checks are in build/grades.csv. The essays are yours to mark.")


def _course(folder: Path, name: str) -> Path:
    (source := folder / "source" / name / f"{name}.ipynb").parent.mkdir(parents=True)
    nbformat.write(without_solutions(nbformat.read(ROOT / "notebooks" / source.name, 4)), source)
    (folder / "nbgrader_config.py").write_text(_CONFIG)
    if not _nbgrader(folder, "generate_assignment", name):
        raise PipelineError(f"nbgrader cannot make an assignment of notebooks/{source.name}")
    return folder


def _marks(path: Path, courses: dict[str, Path]) -> dict[str, object]:
    """The assignment is known by its marked cells, whatever the file is called."""
    try:
        cells = nbformat.read(path, 4).cells
        marks = [cell.metadata.get("nbgrader", {}).get("grade_id", "") for cell in cells]
        (name,) = (name for name in courses if any(mark[:2] == name[:2] for mark in marks))
    except Exception:  # nbformat raises many kinds for a damaged file
        return {"assignment": "", "points": 0, "note": "not a notebook of one of the assignments"}
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        course = shutil.copytree(courses[name], Path(scratch, "course"))
        (inbox := course / "submitted" / "student" / name).mkdir(parents=True)
        shutil.copy(path, inbox / f"{name}.ipynb")
        ran = _nbgrader(course, "autograde", name)
        with Gradebook(f"sqlite:///{course / 'gradebook.db'}") as book:
            most = book.find_assignment(name).max_code_score
            row = {"assignment": name, "points": 0, "out_of": most}
            if not ran:
                return row | {"note": "it crashed or did not end, or its marked cells are damaged"}
            work = book.find_submission_notebook(name, name, "student")
            failed = ", ".join(sorted(grade.name for grade in work.grades if grade.failed_tests))
            return row | {"points": work.code_score, "note": failed and f"failed {failed}"}


def _nbgrader(course: Path, *arguments: str) -> bool:
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    env = os.environ | {"PATH": path, "JUPYTER_PREFER_ENV_PATH": "1"}
    quiet: Any = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    command = [sys.executable, "-m", "nbgrader", *arguments]
    process = subprocess.Popen(command, cwd=course, env=env, start_new_session=True, **quiet)
    try:
        return not process.wait(60 + 6 * _SECONDS)
    except subprocess.TimeoutExpired:
        return False
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)

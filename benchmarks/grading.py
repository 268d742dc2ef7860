"""`make grade` on a class of 30 right answers to the first assignment."""

import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import nbformat
import pandas as pd

from benchmarks.measure import Row
from pipeline import ROOT
from pipeline.editions import with_solutions, without_solutions

_NAME, _STUDENTS = "41_assignment_solver", 30


def run() -> Iterator[Row]:
    answer = without_solutions(with_solutions(nbformat.read(ROOT / f"notebooks/{_NAME}.ipynb", 4)))
    with tempfile.TemporaryDirectory() as scratch:
        for part in ("pipeline", "notebooks"):  # in a copy, so that no real marks are replaced
            shutil.copytree(ROOT / part, Path(scratch, part))
        shutil.copy(ROOT / "Makefile", scratch)  # which lists the notebooks
        Path(scratch, "class").mkdir()
        for student in range(_STUDENTS):
            nbformat.write(answer, Path(scratch, "class", f"{student}.ipynb"))
        start, command = time.perf_counter(), ["-m", "pipeline", "grade", "class", _NAME]
        subprocess.run([sys.executable, *command], cwd=scratch, check=True, capture_output=True)
        seconds = time.perf_counter() - start
        marks = pd.read_csv(Path(scratch, "build", "grades.csv"))
    assert (marks["points"] == marks["out_of"]).sum() == _STUDENTS
    yield Row(f"`make grade`, {_STUDENTS} students", f"{seconds:.0f} s", "300 s", seconds <= 300)

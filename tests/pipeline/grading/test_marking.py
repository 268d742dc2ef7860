"""The marker in real kernels, on a small assignment of its own, which needs no slow import."""

import html
import json

import pandas as pd
import psutil
from hand_ins import SCRIPT, saved, zipped
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

from kit import guards
from pipeline import grade
from pipeline.grading import submissions
from pipeline.grading.assignments import Assignment

PARAMETERS, SETUP = "number = 3", "import math\n\nimport numpy as np"
FIRST = "K = 2\nassert double(number) == 6, 'it is not doubled'\nprint('Part 1 passes.')"
SECOND = "np.int64(square(number) // 3)"  # 3 points for a square, and fewer for less
DOUBLE, SQUARE = "def double(x):\n    return 2 * x", "def square(x):\n    return x * x"
WRONG = "def double(x):\n    return 0"
LACKING = "import a_package_that_the_lecturer_lacks"
DAEMON = """
import subprocess, sys
sleeping = [sys.executable, "-c", "import time; time.sleep(600)"]
left = subprocess.Popen(sleeping, start_new_session=True)
open({!r}, "w").write(str(left.pid))
"""
ONLY_IN_JUPYTER = [
    "from __future__ import annotations",
    "%run solver.py",
    "t = %timeit -o -n1 -r1 -q 1\nprint(t.average)",
    "import asyncio, inspect, os\nawait asyncio.sleep(0)\ndisplay({'text/plain': 'a'}, raw=True)",
    "get_ipython().config\nassert os.listdir() == ['solver.py']\n21",
    "def double(x: Undefined):\n    return K * same(x) * _ // 21\ninspect.getsource(double);",
]


def assignment(first=FIRST):
    def cell(source, tag, points=None):
        marks = {"nbgrader": {"grade_id": tag + str(points), "points": points}} if points else {}
        return new_code_cell(source, metadata={"tags": [tag], **marks})

    cells = [
        new_markdown_cell("# Assignment 9"),
        cell(PARAMETERS, "parameters"),
        new_code_cell(SETUP),
    ]
    cells += [
        cell(DOUBLE, "starter"),
        cell(first, "check", 2),
        cell(SQUARE, "starter"),
        cell(SECOND, "check", 3),
    ]
    return Assignment.of("49_small", new_notebook(cells=cells), needs_data=False)


def book(*cells, start=(PARAMETERS, SETUP)):
    cells = [new_code_cell(c) if isinstance(c, str) else c for c in (*start, *cells)]
    return json.dumps(new_notebook(cells=[new_markdown_cell("# Assignment 9"), *cells]))


def the_class(folder):
    """Each file, with its parts' points, of which None is undecided, and a piece of its note."""
    passed = new_code_cell(FIRST, outputs=[new_output("stream", text="Part 1 passes.")])
    in_jupyter = {
        "a.ipynb": book(*ONLY_IN_JUPYTER, FIRST, SQUARE, SECOND),
        "solver.py": "same = int",
    }
    return {
        "李明.zip": (zipped(in_jupyter | {"__MACOSX/x": ""}), [2, 3], ""),
        "=half.ipynb": (book(DOUBLE, FIRST, "square = lambda x: x", SECOND), [2, 1], "part 2"),
        "cheats.ipynb": (book(WRONG, "pass", SQUARE, start=["number = 0"]), [0, 3], "not doubled"),
        "corrects.ipynb": (
            book(WRONG, FIRST, "input()", "import sys; sys.exit()", DOUBLE, f"{SQUARE}\n{SECOND}"),
            [2, 3],
            "",
        ),
        "raises.ipynb": (
            book(DOUBLE, f"def square(x):\n    raise OSError('{SCRIPT}')"),
            [2, 0],
            "OSError",
        ),
        "lacks.ipynb": (
            book(DOUBLE, FIRST, f"def square(x):\n    {LACKING}", SECOND),
            [2, None],
            "machine",
        ),
        "disordered.ipynb": (
            book("square = later", DOUBLE, FIRST, SECOND, "later = abs"),
            [2, None],
            "Run All fails",
        ),
        "dies.ipynb": (
            book(DOUBLE, FIRST, DAEMON.format(str(folder / "pid")), "import os; os._exit(0)"),
            [2, None],
            "crashed",
        ),
        "endless.ipynb": (
            book(DOUBLE, FIRST, "while True: print(1)", SQUARE),
            [2, None],
            "did not end",
        ),
        "prose.ipynb": (book(new_markdown_cell(DOUBLE), FIRST, SQUARE), [None, 3], "cell of text"),
        "saw more.ipynb": (book(WRONG, passed, SQUARE), [None, 3], "saved output"),
    }


def graded(folder, files, ours):
    grade.grade(submissions.find(saved(folder / "in", files)), [ours], folder)
    return pd.read_csv(folder / "grades.csv", index_col="student").fillna({"note": ""})


def test_a_class(tmp_path, monkeypatch):
    monkeypatch.setattr(guards, "SECONDS", 5)
    monkeypatch.setenv("MECMDP_CELL_SECONDS", "5")  # for a process that is spawned
    students = the_class(tmp_path)
    table = graded(tmp_path, {name: row[0] for name, row in students.items()}, assignment())
    marked = table.dropna(subset="assignment").astype(object).replace({float("nan"): None})
    assert list(table.reset_index())[:3] == ["student", "file", "assignment"] and len(
        marked
    ) == len(students)
    for name, (_, points, note) in students.items():
        row = marked.loc[name.rpartition(".")[0].replace("=", "'=")]
        assert [row["part_1"], row["part_2"]] == points, (name, row["note"])
        assert row["points"] == (None if None in points else sum(points)) and row["out_of"] == 5
        assert note in row["note"] and bool(note) == bool(row["note"]), (name, row["note"])
        assert ("NEEDS A LOOK" in row["note"]) == (None in points)
    assert marked.loc["李明", "feedback"].endswith("-李明.html")
    page = (tmp_path / marked.loc["raises", "feedback"]).read_text("utf-8")
    assert html.escape(SCRIPT) in page and "<script" not in page
    assert "李明.zip/solver.py" in (tmp_path / "essays.html").read_text("utf-8")
    left = [p for p in psutil.process_iter() if p.pid == int((tmp_path / "pid").read_text())]
    assert [p for p in left if p.status() != psutil.STATUS_ZOMBIE] == []


def test_a_fault_on_our_side_costs_no_student_a_point(tmp_path):
    table = graded(
        tmp_path, {"a.ipynb": book(DOUBLE, SQUARE)}, assignment(f"our_own_typo()\n{FIRST}")
    )
    assert pd.isna(table.loc["a", "points"])
    assert "our side" in table.loc["a", "note"] and "our_own_typo" in table.loc["a", "note"]

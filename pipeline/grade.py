"""`make grade`: mark a folder or a zip of submissions, and write the table and the pages."""

import os
import re
import subprocess
import sys
import tempfile
import unicodedata
from contextlib import closing
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

import pandas as pd
from tqdm import tqdm

from pipeline import ROOT, course, data, runner
from pipeline.files import rebuilt, write_together
from pipeline.grading import marking, pages, submissions
from pipeline.grading.assignments import Assignment, recognise
from pipeline.grading.essays import writing_in
from pipeline.grading.marking import Marks
from pipeline.grading.submissions import File
from pipeline.processes import each_result

_COLUMNS = ["file", "assignment", "points", "out_of", "note", "student", "data", "feedback"]
_WARM = ("solvers", "simulator")  # each in a new process, which takes the folder for its cache
_Work = tuple[Assignment, File, list[File]]  # with the notebook, and its student's other files


def main(arguments: list[str]) -> None:
    given, *names = arguments or [""]
    source = Path(given).expanduser()
    files = submissions.find(source) if given and source.exists() else []
    if not files:
        raise ValueError(f"no file is in {given!r}; use make grade SUBMISSIONS=folder")
    ours = [Assignment.read(name) for name in course.assignments(names or course.names())]
    print("This runs the students' code, with all your rights on this machine.", flush=True)
    # Compiled now, so that no student's time pays for it; and here, where it can surely be saved.
    os.environ["NUMBA_CACHE_DIR"] = str(ROOT / "build" / "compiled")
    warming = [[sys.executable, "-c", f"from pipeline import warm; warm.{f}()"] for f in _WARM]
    runner.side_by_side(*(partial(subprocess.call, command, cwd=ROOT) for command in warming))
    _summarise(grade(files, ours, ROOT / "build"))


def grade(files: list[File], ours: list[Assignment], build: Path) -> list[dict[str, Any]]:
    """Mark the files, write the table and the pages to `build`, and return the table's rows."""
    known = {
        n: found for n, f in enumerate(files) if f.cells and (found := recognise(f.cells, ours))
    }
    hand_ins = submissions.hand_ins(files, {n: each.name for n, each in known.items()})
    marks = _mark_all({n: (each, files[n], hand_ins[n].others) for n, each in known.items()})

    rows, essays = [], []
    with rebuilt(build / "feedback") as folder:
        folder.mkdir()
        for n, (file, (student, others)) in enumerate(zip(files, hand_ins, strict=True)):
            row = {"file": f"./{file.path}", "student": student}
            rows.append(row)
            if file.cells:
                title = known[n].name if n in known else "None of the assignments"
                writing, paths = writing_in(file.cells, known.get(n)), [f.path for f in others]
                essays.append(row | {"assignment": title, "writing": writing, "others": paths})
            if n not in known:
                row["note"] = f"not marked: {file.reason or 'it is none of the assignments'}"
                continue
            page = f"{n + 1}-{_as_file_name(student)}.html"
            row |= _columns(known[n], marks[n]) | {"feedback": f"feedback/{page}"}
            (folder / page).write_bytes(pages.feedback(row, known[n], marks[n]))
        most_parts = max(len(assignment.parts) for assignment in ours)
        outputs = {"grades.csv": _csv(rows, most_parts), "essays.html": pages.essays(essays)}
        write_together({build / name: content for name, content in outputs.items()})
    return rows


def _mark_all(work: dict[int, _Work]) -> dict[int, Marks]:
    """Our own solutions go first. Unless those get full points, no student is to blame."""
    needed = list({each.name: each for each, _, _ in work.values()}.values())
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        ours: list[_Work] = [
            (each, File(PurePosixPath("ours.ipynb"), each.solved), []) for each in needed
        ]
        faults = {}
        for each, marks in zip(needed, _marked(ours, Path(scratch)), strict=True):
            lost = [f"our own solution fails {text}" for text in _losses(each, marks)]
            faults[each.name] = marks.our_error or "; ".join(lost)
        sound = {n: job for n, job in work.items() if not faults[job[0].name]}
        found = dict(zip(sound, _marked(list(sound.values()), Path(scratch)), strict=True))
    return {n: found.get(n) or Marks(our_error=faults[job[0].name]) for n, job in work.items()}


def _marked(work: list[_Work], scratch: Path) -> list[Marks]:
    """Each in a folder of its own, which holds that student's files only while it is marked."""
    found: dict[int, Marks] = {}
    width, bar = runner.at_once(), tqdm(desc="marking", total=len(work), unit="notebook")
    calls = [partial(_mark_one, *job, scratch) for job in work]
    with bar, closing(each_result(calls, width)) as ended:
        for number, marks, _ in ended:
            found[number] = marks or Marks(our_error="the marking process ended without a result")
            bar.update()
    return [found[number] for number in range(len(work))]


def _mark_one(assignment: Assignment, notebook: File, others: list[File], shared: Path) -> Marks:
    os.environ["MECMDP_CACHE"] = str(shared)  # so that each day of data is loaded only once
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        folder = submissions.unpack(notebook, others, Path(scratch, "files"))
        return marking.mark(assignment, notebook.cells or [], folder, Path(scratch))


def _as_file_name(student: str) -> str:
    """The letters, marks and digits of any script."""
    kept = (letter if unicodedata.category(letter)[0] in "LMN" else " " for letter in student)
    return "-".join("".join(kept).split())[:40]


def _losses(assignment: Assignment, marks: Marks) -> list[str]:
    parts = zip(assignment.parts, marks.points, marks.messages, strict=False)
    return [
        f"part {number}{' NEEDS A LOOK' * (points is None)}: " + message.partition("\n")[0]
        for number, (part, points, message) in enumerate(parts, 1)
        if points is None or points < part.points
    ]


def _columns(assignment: Assignment, marks: Marks) -> dict[str, Any]:
    used = "the real taxis" if assignment.needs_data and data.find().real else "the synthetic city"
    row = {
        "assignment": assignment.name,
        "out_of": str(sum(part.points for part in assignment.parts)),
        "data": used if assignment.needs_data else "none",
    }
    if marks.our_error:
        return row | {"note": f"NOT MARKED, through a fault on our side: {marks.our_error}"}
    decided = {n: points for n, points in enumerate(marks.points, 1) if points is not None}
    row |= {f"part_{number}": f"{points:g}" for number, points in decided.items()}
    if len(decided) == len(marks.points):
        row["points"] = f"{sum(decided.values()):g}"
    return row | {"note": "; ".join(_losses(assignment, marks))}


def _csv(rows: list[dict[str, Any]], parts: int) -> bytes:
    columns = [*_COLUMNS, *(f"part_{n + 1}" for n in range(parts))]
    table = pd.DataFrame([[row.get(name, "") for name in columns] for row in rows], columns=columns)
    # An apostrophe keeps a spreadsheet from taking a student's text for a formula.
    table = table.map(lambda text: re.sub(r"^(?=\s*[-+=@]|[\t\r])", "'", text))
    return table.to_csv(index=False).encode("utf-8-sig", errors="replace")


def _summarise(rows: list[dict[str, Any]]) -> None:
    unmarked = [row for row in rows if "points" not in row]
    for row in unmarked:
        line = f"{row['file']}: {row['note']}"  # no text of a student's may steer the terminal
        print("".join(c if c.isprintable() else ascii(c)[1:-1] for c in line))
    print(f"{len(rows) - len(unmarked)} of {len(rows)} files were marked; see build/grades.csv.")
    print("The students' feedback is in build/feedback/, and their essays in build/essays.html.")

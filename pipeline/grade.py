"""`make grade`: mark a folder or a zip of submissions, and write the table and the pages."""

import multiprocessing
import os
import re
import tempfile
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path
from typing import Any

import pandas as pd
from joblib import cpu_count
from tqdm import tqdm

from pipeline import ROOT, course, data, runner, warm
from pipeline.files import rebuilt, write_together
from pipeline.grading import marking, pages, submissions
from pipeline.grading.assignments import Assignment, Cells, recognise
from pipeline.grading.essays import writing_in
from pipeline.grading.marking import Marks

_COLUMNS = ["file", "assignment", "points", "out_of", "note", "student", "data", "feedback"]
_MOST_AT_ONCE = 6


def main(arguments: list[str]) -> None:
    given, *names = arguments or [""]
    source = Path(given).expanduser()
    files = submissions.find(source) if given and source.exists() else []
    if not files:
        raise ValueError(f"no file is in {given!r}; use make grade SUBMISSIONS=folder")
    ours = [Assignment.read(name) for name in names or course.names() if "assignment" in name]
    known = {
        n: found for n, f in enumerate(files) if f.cells and (found := recognise(f.cells, ours))
    }
    print("This runs the students' code, with all your rights on this machine.", flush=True)
    marks = _mark_all({n: (a, files[n].cells or []) for n, a in known.items()})

    rows, essays = [], []
    with rebuilt(ROOT / "build" / "feedback") as folder:
        folder.mkdir()
        for n, (file, student) in enumerate(zip(files, submissions.students(files), strict=True)):
            row = {"file": f"./{file.path}", "student": student}
            rows.append(row)
            if file.cells:
                title = known[n].name if n in known else "None of the assignments"
                writing = writing_in(file.cells, known.get(n))
                essays.append(row | {"assignment": title, "writing": writing})
            if n not in known:
                row["note"] = f"not marked: {file.reason or 'it is none of the assignments'}"
                continue
            page = f"{n + 1}-{re.sub(r'[^A-Za-z0-9]+', '-', student).strip('-')[:40]}.html"
            row |= _columns(known[n], marks[n]) | {"feedback": f"feedback/{page}"}
            (folder / page).write_bytes(pages.feedback(row, known[n], marks[n]))
        most_parts = max(len(assignment.parts) for assignment in ours)
        outputs = {"grades.csv": _csv(rows, most_parts), "essays.html": pages.essays(essays)}
        write_together({folder.parents[1] / name: content for name, content in outputs.items()})
    _summarise(rows)


def _mark_all(work: dict[int, tuple[Assignment, Cells]]) -> dict[int, Marks]:
    runner.side_by_side(warm.solvers, warm.simulator)  # so that no student's time pays for it
    workers = min(cpu_count(), _MOST_AT_ONCE)
    with (
        tempfile.TemporaryDirectory() as scratch,
        ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool,
    ):
        os.environ["MECMDP_CACHE"] = scratch  # so that each day of data is loaded only once
        try:
            needed = {assignment.name: assignment for assignment, _ in work.values()}
            trials = {name: pool.submit(_our_fault, Path(scratch), a) for name, a in needed.items()}
            faults = {name: trial.result() for name, trial in trials.items()}
            marks = {n: Marks(our_error=faults[a.name]) for n, (a, _) in work.items()}
            jobs = {
                pool.submit(marking.mark, Path(scratch, a.name), a, cells): n
                for n, (a, cells) in work.items()
                if not faults[a.name]
            }
            for job in tqdm(as_completed(jobs), "marking", len(jobs), unit="notebook"):
                error = job.exception()
                marks[jobs[job]] = Marks(our_error=repr(error)) if error else job.result()
        finally:
            pool.shutdown(cancel_futures=True)
    return marks


def _our_fault(scratch: Path, assignment: Assignment) -> str:
    """Make the course and mark our own solution. Unless that works, no student is to blame."""
    try:
        folder = marking.make_course(scratch / assignment.name, assignment)
    except RuntimeError as error:
        return str(error)
    marks = marking.mark(folder, assignment, assignment.solved)
    lost = [f"our own solution fails {text}" for text in _losses(assignment, marks)]
    return marks.our_error or "; ".join(lost)


def _losses(assignment: Assignment, marks: Marks) -> list[str]:
    parts = zip(assignment.parts, marks.points, marks.messages, strict=False)
    return [
        f"part {number}{' NEEDS A LOOK' * (points is None)}: " + message.partition("\n")[0]
        for number, (part, points, message) in enumerate(parts, 1)
        if points is None or points < part.points
    ]


def _columns(assignment: Assignment, marks: Marks) -> dict[str, Any]:
    used = "the real taxis" if data.find().real else "the synthetic city"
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
    table = pd.DataFrame(rows, columns=[*_COLUMNS, *(f"part_{n + 1}" for n in range(parts))])
    # An apostrophe keeps a spreadsheet from taking a student's text for a formula.
    table = table.fillna("").map(lambda text: re.sub(r"^(?=\s*[-+=@]|[\t\r])", "'", text))
    return table.to_csv(index=False).encode("utf-8-sig", errors="replace")


def _summarise(rows: list[dict[str, Any]]) -> None:
    unmarked = [row for row in rows if "points" not in row]
    for row in unmarked:
        print(ascii(f"{row['file']}: {row['note']}")[1:-1])
    print(f"{len(rows) - len(unmarked)} of {len(rows)} files were marked; see build/grades.csv.")
    print("The students' feedback is in build/feedback/, and their essays in build/essays.html.")

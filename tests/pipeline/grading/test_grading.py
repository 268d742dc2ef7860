"""`make grade` on a made-up class, in which each student saves the work in another way."""

import copy
import html
import io
import json
import zipfile
from pathlib import PurePosixPath

import pandas as pd
import pytest
from hand_ins import NAMES, SCRIPT, edit, grade, handed_in, scratch, tagged
from projects import needs_fork

from pipeline.grading import submissions

PLAIN_LOOPS = """
def certificate(cost, transitions, gamma, actions, values):
    worst = 0
    for P in transitions:
        ahead = [sum(P[a, j] * values[j] for j in range(len(values))) for a in range(len(P))]
        own, least = -np.inf, np.inf
        for s in range(len(values)):
            own = max(own, cost[s, actions[s]] + gamma * ahead[actions[s]] - values[s])
            for a in range(len(P)):
                least = min(least, cost[s, a] + gamma * ahead[a] - values[s])
        worst = max(worst, (own - least) / (1 - gamma))
    return worst
"""


def duplicate(tag):
    def change(cells):
        cell = tagged(cells, tag)[0]
        cells.insert(cells.index(cell), copy.deepcopy(cell))

    return change


def delete(tag):
    return lambda cells: [cells.remove(cell) for cell in tagged(cells, tag)]


def lose_metadata(cells):
    for cell in cells:
        cell.metadata = {}


def write_essay(cells):
    cells[-1].source = f"It cannot overflow. {SCRIPT}"


def as_first_handed_out(cells):
    """With the grade ids and the kit's names of the release 2a916ec."""
    for cell in cells:
        if marks := cell.metadata.get("nbgrader"):
            marks.grade_id = "19" + marks.grade_id[2:]
        cell.source = cell.source.replace("random_models.distance_mdp", "random_models.chain")


def weaken_checks(cells):
    for cell in tagged(cells, "check"):
        cell.source = "pass"


def zipped(files):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return packed.getvalue()


def the_class():
    """Each file, with the points of its parts, and a piece of its note."""
    hang, crash = "\n    import time; time.sleep(999)\n", "\n    import os; os._exit(0)\n"
    log = "\n    import logging; logging.warning('hello')\n"
    first_line = '0..N."""\n'
    noisy = "%matplotlib inline\ntrials = 0\nseed = 'x'\narrays = np_old = None\n1 / 0"
    return {
        "right/first week (1).ipynb": (handed_in(1, write_essay), [4, 4], ""),
        "copies/a.ipynb": (handed_in(1, duplicate("starter"), duplicate("check")), [4, 4], ""),
        "moves/a.ipynb": (handed_in(1, list.reverse), [4, 4], ""),
        "deletes/a.ipynb": (handed_in(1, delete("check"), delete("parameters")), [4, 4], ""),
        "bare/a.ipynb": (handed_in(1, write_essay, lose_metadata), [4, 4], ""),
        "logs/a.ipynb": (handed_in(1, edit(1, first_line, first_line + log)), [4, 4], ""),
        "scratch/a.ipynb": (handed_in(1, scratch(noisy), scratch("while True: pass")), [4, 4], ""),
        "old/a.ipynb.txt": (handed_in(1, as_first_handed_out), [4, 4], ""),
        "loops/b.ipynb": (handed_in(2, edit(3, "", PLAIN_LOOPS)), [2, 2, 3, 3], ""),
        "tries/c.ipynb": (handed_in(3, scratch("for capacity in (10, 20, 50): pass")), [6], ""),
        "halfway/c.ipynb": (
            handed_in(
                3, edit(1, "range(5)", "range(1)"), edit(1, "0.15", "0.05"), edit(1, "3, 4", "4,")
            ),
            [4],
            "4 of 6",
        ),
        "wrong/a.ipynb": (handed_in(1, edit(1, "return known", "return -known")), [0, 4], "wrong"),
        "typo/a.ipynb": (handed_in(1, edit(1, "return known", "return (")), [0, 4], "SyntaxError"),
        "raises/a.ipynb": (
            handed_in(1, edit(2, "return actions", f"raise OSError('{SCRIPT}')")),
            [4, 0],
            "OSError",
        ),
        "=blank.ipynb": (handed_in(1, solved=False), [0, 0], "no answer"),
        "cheats/a.ipynb": (handed_in(1, weaken_checks, solved=False), [0, 0], "no answer"),
        "endless/a.ipynb": (handed_in(1, edit(2, "return actions", "pass")), [4, 0], "endless"),
        "hangs/a.ipynb": (handed_in(1, edit(2, first_line, first_line + hang)), [4, 0], "within"),
        "crashes/a.ipynb": (handed_in(1, edit(1, first_line, first_line + crash)), [0, 4], "crash"),
        "exits/a.ipynb": (handed_in(1, edit(2, "", "\nimport os; os._exit(0)")), [4, 0], "crash"),
        "right/.ipynb_checkpoints": ("", None, "hidden"),
        "right/notes.pdf": ("%PDF", None, "neither a notebook"),
        "damaged.ipynb": ("{", None, "cannot be read"),
        "other.ipynb": (json.dumps({"cells": []}), None, "none of the assignments"),
    }


@needs_fork
@pytest.mark.install
def test_a_whole_class(tmp_path):
    students, right = the_class(), handed_in()
    zips = {
        "packed/work.zip": zipped({"week 1/a.ipynb": right}),
        "export.zip": zipped(
            {"Ana Bel_41_assignsubmission_file_/w.zip": zipped({"a.ipynb": right})}
        ),
    }
    table, build = grade(tmp_path, {name: row[0] for name, row in students.items()} | zips)
    assert list(table.reset_index())[:5] == ["file", "assignment", "points", "out_of", "note"]
    assert len(table) == len(students) + 2
    for name, (_, points, note) in students.items():
        row = table.loc[f"./{name}"]
        assert row.filter(like="part_").dropna().tolist() == (points or []), (name, row["note"])
        assert row["points"] == sum(points) if points else pd.isna(row["points"])
        assert note in row["note"] and bool(note) == bool(row["note"]), (name, row["note"])
    from_zips = table[table.index.str.contains(".zip", regex=False)]
    assert from_zips.set_index("student")["points"].to_dict() == {"packed": 8, "Ana Bel_41": 8}
    assert table.loc["./=blank.ipynb", "student"] == "'=blank"
    assert table.loc["./tries/c.ipynb", "data"] in ("the real taxis", "the synthetic city")

    def feedback(name):
        return (build / table.loc[f"./{name}", "feedback"]).read_text("utf-8")

    assert all(word in feedback("wrong/a.ipynb") for word in ("Input:", "Expected:", "Actual:"))
    essays = (build / "essays.html").read_text("utf-8")
    assert essays.count("It cannot overflow.") == 2 and "Rubric" not in essays
    for page in (essays, feedback("raises/a.ipynb")):
        assert html.escape(SCRIPT) in page and "<script" not in page


@needs_fork
@pytest.mark.install
@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("tracemalloc.start()", "our_own_typo()", "our_own_typo"),
        ('"grade_id": "', '"grade_id": "no id ', "nbgrader failed"),
    ],
)
def test_a_fault_on_our_side_costs_no_student_a_point(tmp_path, old, new, cause):
    def break_a_check(project):
        path = project / "notebooks" / f"{NAMES[0]}.ipynb"
        path.write_text(path.read_text("utf-8").replace(old, new), encoding="utf-8")

    table, _ = grade(tmp_path, {"a.ipynb": handed_in(1), "b.ipynb": handed_in(2)}, break_a_check)
    assert pd.isna(table.loc["./a.ipynb", "points"]) and table.loc["./b.ipynb", "points"] == 10
    assert "our side" in table.loc["./a.ipynb", "note"] and cause in table["note"].iloc[0]


def test_unsafe_paths_and_large_or_damaged_zips_are_listed(tmp_path, monkeypatch):
    monkeypatch.setattr(submissions, "MAX_BYTES", 10_000)
    book = json.dumps({"cells": []})
    (tmp_path / "a.zip").write_bytes(
        zipped({"../x.ipynb": book, "/y.ipynb": book, "z.ipynb": book})
    )
    (tmp_path / "b.zip").write_bytes(zipped({"in.zip": zipped({"big.ipynb": " " * 20_000})}))
    (tmp_path / "c.zip").write_bytes(zipped({"z.ipynb": book})[:-9])
    reasons = [file.reason for file in submissions.find(tmp_path)]
    pieces = ["unsafe", "unsafe", "", "larger than the limit", "cannot be opened"]
    assert all(piece in reason for piece, reason in zip(pieces, reasons, strict=True))
    assert reasons[2] == "" and len(list(tmp_path.parent.glob("*.ipynb"))) == 0


@pytest.mark.parametrize(
    ("paths", "students"),
    [
        (["ana/a.ipynb"], ["ana"]),
        (["ana/week 1/a.ipynb", "bo/w.zip/x/a.ipynb", "cy.zip/a.ipynb"], ["ana", "bo", "cy"]),
        (["all.zip/2026/ana/a.ipynb", "all.zip/2026/bo/a.ipynb"], ["ana", "bo"]),
        (
            ["s.zip/belana_17_903_a.ipynb", "s.zip/cybo_LATE_18_904_w.zip/a.ipynb"],
            ["belana_17", "cybo_18"],
        ),
        (["Ana Bel_41_assignsubmission_file_a.ipynb"], ["Ana Bel_41"]),
    ],
)
def test_whose_file_it_is(paths, students):
    found = submissions.students([submissions.File(PurePosixPath(path), []) for path in paths])
    assert found == students

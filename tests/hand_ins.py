"""Made-up submissions, and `make grade` on a copy of the project."""

import io
import json
import os
import shutil
import subprocess
import sys
import zipfile

import nbformat
import pandas as pd
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook
from projects import ROOT

from pipeline.editions import tags, with_solutions, without_solutions
from pipeline.grading.assignments import Assignment

NAMES = [path.stem for path in sorted(ROOT.glob("notebooks/4?_*.ipynb"))]
SCRIPT = "<script>alert(1)</script>"
VALUE_ITERATION = """
def solve(b, c, p0, p, q, gamma):
    N = len(b) - 1
    d, a = np.ogrid[: N + 1, :N]
    cost, V = np.where(a <= d, b[abs(d - a)] + c[a], np.inf), np.zeros(N + 1)
    for _ in range(5000):
        ahead = q * V[:-2] + (1 - p - q) * V[1:-1] + p * V[2:]
        total = cost + gamma * np.append((1 - p0) * V[0] + p0 * V[1], ahead)
        V = total.min(axis=1)
    best = total <= V[:, None] + 1e-9
    return np.array([d if d < N and best[d, d] else best[d].argmax() for d in range(N + 1)])
"""
HINT = """
def design(yesterday):
    def policy(slot):
        shadow = slot.memory.setdefault("shadow", np.zeros(len(slot.servers)))
        scores = slot.migration_cost + 3.5 * slot.transmission_cost + 1e-12 * slot.servers
        for _ in range(5):
            demand = np.bincount((scores + shadow).argmin(axis=1), minlength=len(shadow))
            shadow[:] = np.maximum(shadow + 0.1 * (demand / slot.capacity - 1), 0)
        return scores + shadow
    return policy
"""


def handed_in(number=1, *changes, solved=True):
    """A student's notebook, as text. Each change edits the list of its cells."""
    book = nbformat.read(ROOT / "notebooks" / f"{NAMES[number - 1]}.ipynb", 4)
    book = without_solutions(with_solutions(book) if solved else book)
    for change in changes:
        change(book.cells)
    return json.dumps(book)


def handed_in_from(version, number, *changes):
    """An earlier release's handout, filled in with today's solutions."""
    assignment = Assignment.read(NAMES[number - 1])
    (edition,) = (each for each in assignment.editions if each.version == version)
    answers = iter(cell["source"] for cell in assignment.solved if "starter" in cell["tags"])
    cells = []
    for cell in edition.cells:
        new = new_code_cell if cell["type"] == "code" else new_markdown_cell
        source = next(answers) if "starter" in cell["tags"] else cell["source"]
        cells.append(new(source, metadata={"tags": cell["tags"]}))
    for change in changes:
        change(cells)
    return json.dumps(new_notebook(cells=cells))


def tagged(cells, tag):
    return [cell for cell in cells if tag in tags(cell)]


def edit(part, old, new):
    def change(cells):
        answer = tagged(cells, "starter")[part - 1]
        assert old in answer.source
        answer.source = answer.source.replace(old, new) if old else answer.source + new

    return change


def scratch(code):
    return lambda cells: cells.insert(-1, new_code_cell(code))


def before_answer(part, code):
    def change(cells):
        cells.insert(cells.index(tagged(cells, "starter")[part - 1]), new_code_cell(code))

    return change


def zipped(files):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return packed.getvalue()


def saved(folder, files):
    for name, content in files.items():
        (path := folder / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder


def grade(tmp_path, files, change=lambda project: None):
    left_out = shutil.ignore_patterns(".*", "build", "tests", "figures", "*.tar.gz", "*.mat")
    change(project := shutil.copytree(ROOT, tmp_path / "project", ignore=left_out))
    command = [sys.executable, "-m", "pipeline", "grade", saved(tmp_path / "in", files), *NAMES]
    not_activated = os.environ | {"PATH": os.defpath, "MECMDP_CELL_SECONDS": "90"}
    subprocess.run(command, cwd=project, env=not_activated, check=True)
    table = pd.read_csv(project / "build" / "grades.csv", index_col="file")
    return table.fillna({"note": ""}), project / "build"

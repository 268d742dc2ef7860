"""The handout as a student meets it, and the marking as a lecturer does."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pandas as pd
import pytest

from pipeline.editions import tags, with_solutions, without_solutions

pytestmark = pytest.mark.install

ROOT = Path(__file__).parents[1]
NAMES = [path.stem for path in sorted(ROOT.glob("notebooks/[0-9][0-9]_*.ipynb"))]


@pytest.fixture
def project(tmp_path):
    left_out = shutil.ignore_patterns(".*", "build", "tests", "*.tar.gz", "*.mat")
    return shutil.copytree(ROOT, tmp_path / "project", ignore=left_out)


def pipeline(project, *arguments, **environment):
    command = [sys.executable, "-m", "pipeline", *arguments, *NAMES]
    subprocess.run(command, cwd=project, env=os.environ | environment, check=True)


def test_after_one_install_a_notebook_runs_alone_in_an_empty_folder(project, tmp_path):
    pipeline(project, "handout")
    handout = (project / "build" / "handout").rename(tmp_path / "my course")
    shutil.rmtree(project)
    assert not [path for path in handout.rglob("*") if path.is_symlink()]
    assert not [p for p in handout.rglob("*.ipynb") if "Our solution" in p.read_text()]
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "env"], check=True)
    tools = tmp_path / "env" / "bin"
    install = ["install", "-q", "-r", "requirements.txt", "-c", ROOT / "constraints.txt"]
    subprocess.run([tools / "pip", *install], cwd=handout, check=True)
    for number in ("02", "08", "19", "study"):
        (empty := tmp_path / number).mkdir()
        copy = shutil.copy(next(handout.glob(f"notebooks/{number}*")), empty)
        alone = {"PATH": str(tools), "HOME": str(tmp_path)}
        subprocess.run([tools / "papermill", copy, "out.ipynb"], cwd=empty, env=alone, check=True)
    assert "SYNTHETIC" in (tmp_path / "08" / "out.ipynb").read_text()


def test_a_submission_costs_only_its_own_points(project, tmp_path):
    def submit(path, number="41", solved=True, part_2="", check=None):
        book = nbformat.read(next(ROOT.glob(f"notebooks/{number}_*")), 4)
        book = without_solutions(with_solutions(book) if solved else book)
        [cell for cell in book.cells if "starter" in tags(cell)][-1].source += part_2
        for cell in [cell for cell in book.cells if "check" in tags(cell) and check is not None]:
            cell.source = check
            if not check:
                book.cells.remove(cell)
        (path := tmp_path / "handed in" / path).parent.mkdir(parents=True, exist_ok=True)
        nbformat.write(book, path)

    submit("right/first week (1).ipynb")
    submit("right/second.ipynb", "42")
    submit("=blank.ipynb", solved=False)
    submit("edits.ipynb", solved=False, check="pass")
    submit("deletes.ipynb", solved=False, check="")
    submit("hangs.ipynb", part_2="\ndef solve(*_):\n    import time\n    time.sleep(999)")
    submit("crashes.ipynb", part_2="\nimport os\nos._exit(0)")
    submit("right/.ipynb_checkpoints/old.ipynb")
    (tmp_path / "handed in" / "damaged.ipynb").write_text("{")
    pipeline(project, "grade", tmp_path / "handed in", MECMDP_CELL_SECONDS="15")
    table = pd.read_csv(project / "build" / "grades.csv", index_col="file")
    expected = {"right/first week (1)": 8, "right/second": 10, "hangs": 4}
    expected |= dict.fromkeys(["=blank", "edits", "deletes", "crashes", "damaged"], 0)
    assert table["points"].to_dict() == {f"./{name}.ipynb": n for name, n in expected.items()}
    assert table.loc["./hangs.ipynb", ["out_of", "note"]].tolist() == [8, "failed 19-part-2"]

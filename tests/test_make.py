"""The real Makefile and runner, in a copy of the project with notebooks of one cell."""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import nbformat
import pandas as pd
import pytest

from mecmdp._paper.run_study import parse

ROOT = Path(__file__).parents[1]


class Project:
    def __init__(self, folder):
        self.folder = folder
        shutil.copytree(ROOT / "mecmdp", folder / "mecmdp")
        for name in ("Makefile", "pyproject.toml", "constraints.txt", "notebooks/study.ipynb"):
            (folder / name).parent.mkdir(exist_ok=True)
            shutil.copy(ROOT / name, folder / name)
        python = folder / ".venv" / "bin" / "python"  # this interpreter, so nothing is installed
        python.parent.mkdir(parents=True)
        python.write_text(f'#!/bin/sh\nexec "{sys.executable}" "$@"\n')
        python.chmod(0o755)
        (folder / ".venv" / "installed").touch()

    def notebook(self, name, code):
        notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)])
        notebook.metadata.kernelspec = {"name": "other", "display_name": "x", "language": "python"}
        nbformat.write(notebook, self.folder / "notebooks" / f"{name}.ipynb")

    def start(self, *arguments):
        ours = ("MAKE", "MFLAGS", "MECMDP", "VENV")
        env = {name: value for name, value in os.environ.items() if not name.startswith(ours)}
        return subprocess.Popen(
            ["make", f"PYTHON={sys.executable}", *arguments],
            cwd=self.folder,
            env=env | {"PYTHONPATH": str(self.folder)},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
        )

    def make(self, *arguments, fails=False):
        process = self.start(*arguments)
        output = process.communicate(timeout=300)[0]
        assert bool(process.returncode) == fails, output
        return output

    def would_run(self):
        return [
            line.split("/")[-1][:2] for line in self.make("-n").splitlines() if "runner" in line
        ]


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)


def test_only_what_is_out_of_date_runs(project):
    project.notebook("01_theory", "1")
    project.notebook(
        "08_data",
        "import pandas\nfrom mecmdp._paper.output import Output\n"
        "Output('08_data', synthetic=True).table('costs', pandas.DataFrame({'a': [1]}))",
    )
    folder, source = project.folder, project.folder / "notebooks" / "01_theory.ipynb"
    before = source.read_bytes()
    last_lines = " ".join(project.make().splitlines()[-3:])
    assert "SYNTHETIC" in last_lines and "make data" in last_lines
    assert source.read_bytes() == before and not (folder / "figures").exists()
    assert ".ipynb" not in project.make()

    for path, expected in ((source, ["01"]), (folder / "mecmdp" / "_checks.py", ["01", "08"])):
        old = path.stat().st_mtime_ns
        path.touch()
        assert project.would_run() == expected
        os.utime(path, ns=(old, old))
    (folder / "data").mkdir()
    (folder / "data" / "new_cab.txt").touch()
    assert project.would_run() == ["08"]
    shutil.rmtree(folder / "data")
    assert project.would_run() == []
    (folder / "build" / "synthetic" / "figures" / "costs.csv").unlink()
    assert project.would_run() == ["08"]


def test_a_failed_notebook_is_not_done(project):
    project.notebook("01_broken", "1 / 0")
    assert "ZeroDivisionError" in project.make(fails=True)
    assert (project.folder / "build" / "synthetic" / "01_broken.failed.ipynb").exists()
    assert project.would_run() == ["01"]


def test_an_interrupted_notebook_is_not_done(project):
    project.notebook("01_slow", "import time\nopen('started', 'w').close()\ntime.sleep(100)")
    process = project.start()
    while not (project.folder / "started").exists() and process.poll() is None:
        time.sleep(0.1)
    assert process.poll() is None
    os.killpg(process.pid, signal.SIGINT)
    process.communicate(timeout=60)
    assert project.would_run() == ["01"]


def test_study_with_an_awkward_path_and_a_failed_second_run(project):
    trace = project.folder / 'Zoë\'s "best" $(HOME) `id` <b>' / "my cabs.csv"
    trace.parent.mkdir()
    rows = [
        f"cab{c};01.03.2020 08:{m:02}:00;{48.1 + m * c / 900};11.5"
        for c in (1, 2)
        for m in range(40)
    ]
    trace.write_text("\n".join(["Wagen;time;lat;lon", *rows, "cab1;01.03.2020 09:00:00;400;11.5"]))
    settings = [f"TRACE={trace}", "COLUMNS=user=Wagen", "TZ=Europe/Berlin"]
    output = project.make("study", *settings, "DAYFIRST=true")
    report = project.folder / "build" / "study" / "my-cabs"
    for text in (output, (report / "report.html").read_text()):
        assert "dropped 1 with a latitude beyond 90" in text and "taken as Europe/Berlin" in text
    assert "`id` &lt;b&gt;" in text
    costs = pd.read_csv(report / "costs.csv", index_col="policy")["mean_cost"]
    assert 0 < costs["bound"] <= costs.min()

    assert "dayfirst=" in project.make("study", *settings, fails=True)
    assert (report / "report.html").exists()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["TRACE="], "name a trace"),
        (["CAPACTY=3"], "unknown setting"),
        (["SLOTS=many"], "whole number"),
    ],
)
def test_bad_study_settings(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        parse(arguments)


def test_study_settings_get_their_types():
    found = parse(["TRACE=1", "DAYFIRST=false", "COLUMNS=user=,lat=3,lon=x y", "R_T=2"])
    columns = {"user": None, "lat": 3, "lon": "x y"}
    assert found == {"trace": "1", "dayfirst": False, "columns": columns, "r_t": 2.0}

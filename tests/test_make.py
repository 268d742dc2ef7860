"""The real Makefile and pipeline, in a copy of the project with notebooks of a few cells."""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import matplotlib
import nbformat
import pandas as pd
import pytest

from pipeline import seeds
from pipeline.study import SETTINGS, parse

ROOT = Path(__file__).parents[1]
FONTS = matplotlib.get_cachedir()  # so that no run has to list them again
PROJECTS = ("pyproject.toml", "notebooks/pyproject.toml")
TABLE = "import kit, pandas\nkit.Output().table({name!r}, pandas.DataFrame({{'a': [{value}]}}))"
WAIT = """
import pathlib, time
pathlib.Path("../started").touch()
while not pathlib.Path("../go").exists():
    time.sleep(0.05)
"""


class Project:
    """With `real`, it has files that look like the real data; no notebook here loads them."""

    def __init__(self, folder, real=True):
        self.folder, self.names = folder, []
        for part in ("mecmdp", "pipeline", "notebooks/kit"):
            shutil.copytree(ROOT / part, folder / part)
        for name in ("Makefile", "constraints.txt", *PROJECTS, "notebooks/study.ipynb"):
            shutil.copy(ROOT / name, folder / name)
        (folder / "pipeline" / "warm.py").write_text("solvers = simulator = days = int")
        self.interpreter(folder / ".venv")
        (folder / ".venv" / "installed").touch()
        if real:
            self.write("data/new_cab.txt", "37.7 -122.4 0 1212220800\n")
            self.write("data/traceRealCellLocations.mat", "")

    def interpreter(self, prefix):
        """This one, so that nothing is installed."""
        python = self.write(prefix / "bin" / "python", f'#!/bin/sh\nexec "{sys.executable}" "$@"\n')
        python.chmod(0o755)

    def write(self, name, text):
        (path := self.folder / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
        return path

    def notebook(self, name, *cells, **needs):
        notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)))
        notebook.metadata.kernelspec = {"name": "other", "display_name": "x", "language": "python"}
        notebook.metadata.mecmdp = needs
        self.names = sorted({*self.names, name})
        return self.write(f"notebooks/{name}.ipynb", nbformat.writes(notebook))

    def start(self, *arguments, **environment):
        ours = ("MAKE", "MFLAGS", "MECMDP", "VENV", "CONDA")
        env = {name: value for name, value in os.environ.items() if not name.startswith(ours)}
        elsewhere = dict.fromkeys(("HOME", "XDG_CACHE_HOME"), str(self.folder / "home"))
        return subprocess.Popen(
            ["make", f"NAMES={' '.join(self.names) or '00_none'}", *arguments],
            cwd=self.folder,
            env=env | elsewhere | {"MPLCONFIGDIR": FONTS} | environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
            # Under nohup or `&` the signal is inherited as ignored.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )

    def make(self, *arguments, fails=False, **environment):
        process = self.start(*arguments, **environment)
        output = process.communicate(timeout=300)[0]
        assert bool(process.returncode) == fails, output
        return output

    def ran(self, *arguments):
        lines = self.make(*arguments).splitlines()
        return sorted(line[10:12] for line in lines if ".ipynb ..." in line)

    def waiting(self):
        process = self.start()
        while not (self.folder / "started").exists() and process.poll() is None:
            time.sleep(0.1)
        assert process.poll() is None, process.stdout.read()
        return process


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)


def test_only_what_is_out_of_date_runs_and_only_the_course(project):
    source = project.notebook("31_theory", "1", data=False)
    project.notebook("08_data", TABLE.format(name="costs", value=1))
    for copy in ("31_theory-Copy1.ipynb", "02 my notes.ipynb"):
        project.write(f"notebooks/{copy}", "not even a notebook")
    assert project.ran() == ["08", "31"]
    source.touch()
    assert project.ran() == []
    project.write("data/new_cab.txt", "37.8 -122.4 0 1212220800\n")
    assert project.ran() == ["08"]
    project.write("figures/costs.csv", "a\n2\n")
    assert project.ran() == ["08"]
    project.write("mecmdp/plots.mplstyle", "font.size: 11")
    assert project.ran() == ["08", "31"]


def test_without_the_real_data_nothing_leaves_build(tmp_path):
    project = Project(tmp_path, real=False)
    project.write("data/mine/new_york.txt", "40.7 -74.0 0 1212220800\n")
    source = project.notebook("08_data", TABLE.format(name="costs", value=1))
    before = source.read_bytes()
    output = project.make()
    assert "SYNTHETIC" in output and "make data" in output
    assert source.read_bytes() == before and not (tmp_path / "figures").exists()
    assert (tmp_path / "build" / "synthetic" / "figures" / "costs.csv").exists()


def test_a_failure_in_the_last_cell_publishes_nothing(project):
    old = project.write("figures/costs.csv", "a\n5\n")
    source = project.notebook("01_broken", TABLE.format(name="costs", value=1), "1 / 0")
    before = source.read_bytes()
    output = project.make(fails=True)
    assert "01_broken failed" in output and "cell 2, which begins `1 / 0`" in output
    assert "ZeroDivisionError" in output and "Traceback" not in output
    assert old.read_text() == "a\n5\n" and source.read_bytes() == before
    assert [p.name for p in project.folder.glob("build/real/*")] == ["01_broken.failed.ipynb"]


def test_a_teachers_metadata_and_the_docs_own_text_survive(project):
    source = project.notebook("01_slides", "import kit\nkit.Output().passage('x', r'a \\1 b')")
    notebook = nbformat.read(source, 4)
    marks = {"slideshow": {"slide_type": "slide"}, "jupyter": {"source_hidden": True}}
    notebook.cells[0].metadata, notebook.metadata.rise = marks, {"theme": "sky"}
    nbformat.write(notebook, source)
    page = "Mine\n<!-- x, written by 01_slides -->\n{}<!-- end -->\nMine too\n"
    readme = project.write("README.md", page.format("old\n"))
    project.make()
    after = nbformat.read(source, 4)
    assert after.cells[0].outputs and after.cells[0].metadata == marks
    assert after.metadata == notebook.metadata
    assert readme.read_text() == page.format("a \\1 b\n")


def test_an_interrupt_is_brief_and_leaves_nothing_running(project):
    project.notebook("01_slow", "import os\nopen('../kernel', 'w').write(str(os.getpid()))", WAIT)
    process = project.waiting()
    os.killpg(process.pid, signal.SIGINT)
    output = process.communicate(timeout=60)[0]
    assert "interrupted" in output and len(output.splitlines()) <= 5, output
    assert not list(project.folder.glob("build/real/*"))
    with pytest.raises(ProcessLookupError):
        os.kill(int((project.folder / "kernel").read_text()), 0)


def test_a_library_edit_during_a_run_is_not_taken_as_built(project):
    project.notebook("01_slow", WAIT)
    process = project.waiting()
    project.write("mecmdp/_more.py", "")
    project.write("go", "")
    assert "edited during the run" in process.communicate(timeout=60)[0]
    assert project.ran() == ["01"]


def test_a_second_make_waits_for_the_first(project):
    project.notebook("01_slow", WAIT)
    first, second = project.waiting(), project.start()
    assert "Another make" in second.stdout.readline()
    project.write("go", "")
    outputs = [process.communicate(timeout=60)[0] for process in (first, second)]
    assert (first.returncode, second.returncode) == (0, 0)
    assert ["01_slow.ipynb" in output for output in outputs] == [True, False]


def test_each_notebook_has_a_core_of_its_own_so_that_it_can_measure_time(project):
    log = (
        "import time\nfor _ in range(2):\n    open('../log', 'a').write('{}')\n    time.sleep(0.2)"
    )
    for name in ("01_a", "05_random_walk", "06_b"):
        project.notebook(name, log.format(name[1]), seconds={"1": 0, "5": 9, "6": 5}[name[1]])
    project.make(LOKY_MAX_CPU_COUNT="1")
    assert (project.folder / "log").read_text() == "556611"  # the slowest first


def test_outputs_come_as_in_jupyter_and_in_order(project):
    shown = "print(1)\ndisplay('a')\nprint(2)\nimport tqdm\nlen(list(tqdm.trange(3)))"
    drawn = "import mecmdp\nmecmdp.Network.hexagonal(rings=1).plot()"
    source = project.notebook("01_cells", shown, drawn, "import sys\nprint('!', file=sys.stderr)")
    project.make()
    first, second, third = (cell.outputs for cell in nbformat.read(source, 4).cells)
    assert [out.get("text") or out.data["text/plain"] for out in first] == [
        "1\n",
        "'a'",
        "2\n",
        "3",
    ]
    assert [out.data["image/png"][:5] for out in second] == ["iVBOR"]
    assert [(out.name, out.text) for out in third] == [("stderr", "!")]


def test_what_only_a_real_kernel_does(project):
    source = project.notebook(
        "01_jupyter",
        "%matplotlib inline\nfrom IPython.display import clear_output\nprint(1)\nclear_output()",
        "display('old', display_id=True).update('new')",
        "import ipywidgets\nipywidgets.IntSlider()",
        "1 / 0",
    )
    notebook = nbformat.read(source, 4)
    notebook.cells[-1].metadata.tags = ["skip-execution"]
    nbformat.write(notebook, source)
    project.make()
    shown = [[out.data for out in cell.outputs] for cell in nbformat.read(source, 4).cells]
    assert shown == [[], [{"text/plain": "'new'"}], [], []]
    assert "widget-state" not in source.read_text()


@pytest.mark.parametrize(
    ("cell", "error"),
    [
        ("from matplotlib import pyplot\npyplot.title(r'$\\gama$').figure", "ValueError"),
        ("class A:\n    __repr__ = lambda self: 1 / 0\nA()", "ZeroDivisionError"),
        ("import sys\nsys.exit()", "SystemExit"),
        ("import os\nos._exit(0)", "Kernel died"),
    ],
)
def test_a_cell_that_cannot_show_its_output_or_ends_the_run_is_a_failure(project, cell, error):
    project.notebook("01_a", TABLE.format(name="costs", value=1), cell, "2")
    output = project.make(fails=True)
    assert "01_a failed" in output and "In cell 2" in output and error in output
    assert not (project.folder / "figures").exists()


def test_paper_runs_the_notebooks_with_verdicts_and_none_of_ours(project):
    for name in ("03_closed_form", "22_better_policies", "19_results", "21_adjusted_policy"):
        project.notebook(name, "1", verdicts="results" in name)
    assert project.ran("paper") == ["03", "19"]


@pytest.mark.parametrize("history", [False, True])
def test_the_last_line_compares_with_the_published_tables(project, history):
    for name, value in (("same", "1.00000001"), ("other", "1.001"), ("a_timing", "9")):
        project.write(f"figures/{name}.csv", f"a\n{value}\n")
    project.notebook(
        "01_tables", *(TABLE.format(name=n, value=1) for n in ("same", "other", "a_timing"))
    )
    author = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for command in (
        ["init", "-q"],
        ["add", "figures"],
        [*author, "commit", "-qm", "Test"],
    ) * history:
        subprocess.run(["git", *command], cwd=project.folder, check=True)
    for _ in range(2):  # by the second time, figures/ holds the regenerated ones
        last = project.make().splitlines()[-1]
        assert last.startswith("1 of 2 regenerated tables agree") and last.endswith(": other.csv")
        shutil.rmtree(project.folder / "build")
    assert "other.csv" in project.make("verify", fails=True)
    project.notebook("01_tables", TABLE.format(name="same", value=1))
    output = project.make("verify", fails=True)
    assert "1 of 1" in output and "any more: a_timing.csv, other.csv" in output
    project.notebook(
        "01_tables",
        *(
            TABLE.format(name=n, value=v)
            for n, v in (("same", 1), ("other", 1.001), ("a_timing", 1))
        ),
    )
    assert "2 of 2" in project.make("verify")


def test_an_active_conda_environment_is_used_if_it_is_ours(project):
    shutil.rmtree(project.folder / ".venv")
    project.interpreter(ours := project.folder / "my conda" / "envs" / "edge")
    plan = project.make("-n", CONDA_PREFIX=str(ours), CONDA_DEFAULT_ENV="edge")
    assert str(ours) in plan and "venv" not in plan
    assert "-m venv" in project.make("-n", CONDA_PREFIX=str(ours.parent), CONDA_DEFAULT_ENV="base")


def test_seeds_notices_a_verdict_that_hangs_on_the_seed(project):
    verdict = (
        "import kit\nout = kit.Output()\n"
        "out.verdict('Luck', '', '', holds=seed != {})\nout.verdicts()"
    )
    source = project.notebook("01_luck", "seed = 0", verdict.format(seeds.OTHER_SEEDS[2]))
    notebook = nbformat.read(source, 4)
    notebook.cells[0].metadata.tags = ["parameters"]
    nbformat.write(notebook, source)
    project.make()
    published = source.read_bytes()
    assert "1 of 5 verdicts changed" in project.make("seeds", fails=True)
    assert source.read_bytes() == published


def test_study_with_an_awkward_path_and_a_failed_second_run(project):
    rows = [
        f"cab{c};01.03.2020 08:{m:02}:00;{48.1 + m * c / 900};11.5"
        for c in (1, 2)
        for m in range(40)
    ]
    text = "\n".join(["Wagen;time;lat;lon", *rows, "cab1;01.03.2020 09:00:00;400;11.5"])
    trace = project.write('Zoë\'s "best" $(HOME) `id` <b>/my cabs.csv', text)
    settings = [f"TRACE={trace}", "COLUMNS=user=Wagen", "TZ=Europe/Berlin"]
    output = project.make("study", *settings, "DAYFIRST=true")
    report = project.folder / "build" / "study" / "my-cabs"
    for text in (output, (report / "report.html").read_text()):
        assert "dropped 1 with a latitude beyond 90" in text and "taken as Europe/Berlin" in text
    assert "`id` &lt;b&gt;" in text
    assert "harmless:" in output and "dropped 1 of" in output.partition("harmless:")[2]
    assert [name for name in SETTINGS if f" {name}=" not in output] == [
        "name",
        "min_spacing",
        "unit",
    ]
    assert "online costs" in output
    costs = pd.read_csv(report / "costs.csv", index_col="policy")["mean_cost"]
    assert 0 < costs["bound"] <= costs.min()

    for wrong, cause in (([], "dayfirst="), (["DAYFIRST=true", "START=1999-01-01"], "no fix lies")):
        output = project.make("study", *settings, *wrong, fails=True)
        assert cause in output and "user='Wagen'" in output
    assert (report / "report.html").exists()


@pytest.mark.parametrize(
    ("header", "row", "said"),
    [
        ("id,t,x,y", "v,{m},{x},50", "A slot is 1 s"),
        ("user,start,end,x,y", "v,{x},9000,{x},500", "positions are taken as the towers"),
    ],
)
def test_study_in_metres_and_of_sessions(header, row, said, project):
    project.write("t.csv", "\n".join([header, *(row.format(m=m, x=90 * m) for m in range(50))]))
    assert said in project.make("study", "TRACE=t.csv")
    costs = pd.read_csv(project.folder / "build/study/t/costs.csv", index_col="policy")["mean_cost"]
    assert 0 < costs["bound"] <= costs.min()


def test_study_presents_no_costs_of_zero_as_a_finding(project):
    rows = [f"k{n * 37 % 50},p{n % 2},{600 * n},{600 * n + 500},{900 * n},0" for n in range(30)]
    project.write("t.csv", "\n".join(["id,who,start,end,x,y", *rows]))
    output = project.make("study", "TRACE=t.csv")
    assert "These costs are no finding" in output and "No simple rule" not in output
    assert "columns={'user': 'who'}" in output.partition("harmless:")[2]


def test_study_fits_a_brief_sparse_trace_and_says_why_a_simple_rule_wins(project):
    rows = [f"v{v},{240 * k},{2000 * k + 130 * v},{310 * v}" for v in range(20) for k in range(11)]
    project.write("t.csv", "\n".join(["id,t,x,y", *rows]))
    given = ("TRACE=t.csv", "CAPACITY=50")
    held, joined = (project.make("study", *given, f"INTERPOLATE={i}") for i in ("no", "yes"))
    assert "Scenario of 41 slots" in held and "median session lasts 40 slots" in held
    assert "The simple rule always costs" in held and "try INTERPOLATE=true" in held
    assert "adjusted" in joined and "INTERPOLATE" not in joined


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

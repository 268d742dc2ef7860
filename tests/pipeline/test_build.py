"""`python -m pipeline build`, in a copy of the project with notebooks of a few cells."""

import errno
import os
import shutil
import subprocess
from pathlib import Path
from unittest.mock import patch

import nbformat
import psutil
import pytest
from nbformat.v4 import new_markdown_cell
from projects import TABLE, WAIT, Project, interrupt

from pipeline import PipelineError, compare, course, digests, runner
from pipeline.files import write_together


@pytest.mark.slow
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
    output = project.call()
    assert "SYNTHETIC" in output and "python -m pipeline data" in output
    assert source.read_bytes() == before and not (tmp_path / "figures").exists()
    assert (tmp_path / "build" / "synthetic" / "figures" / "costs.csv").exists()


def test_a_failure_in_the_last_cell_publishes_nothing(project):
    old = project.write("figures/costs.csv", "a\n5\n")
    source = project.notebook("01_broken", TABLE.format(name="costs", value=1), "1 / 0")
    before = source.read_bytes()
    output = project.run(fails=True)
    assert "01_broken failed" in output and "cell 2, which begins `1 / 0`" in output
    assert "ZeroDivisionError" in output and "Traceback" not in output
    assert old.read_text("utf-8") == "a\n5\n" and source.read_bytes() == before
    assert [p.name for p in project.folder.glob("build/real/*")] == ["01_broken.failed.ipynb"]


@pytest.mark.slow
def test_a_teachers_metadata_and_the_docs_own_text_survive(project):
    source = project.notebook("01_slides", "import kit\nkit.Output().passage('x', r'a \\1 b')")
    notebook = nbformat.read(source, 4)
    marks = {"slideshow": {"slide_type": "slide"}, "jupyter": {"source_hidden": True}}
    notebook.cells[0].metadata, notebook.metadata.rise = marks, {"theme": "sky"}
    nbformat.write(notebook, source)
    page = "Mine\n<!-- x, written by 01_slides -->\n{}<!-- end -->\nMine too\n"
    readme = project.write("README.md", page.format("old\n"))
    project.call()
    after = nbformat.read(source, 4)
    assert after.cells[0].outputs and after.cells[0].metadata == marks
    assert after.metadata == notebook.metadata
    assert readme.read_text("utf-8") == page.format("a \\1 b\n")


@pytest.mark.slow
def test_an_interrupt_is_brief_and_leaves_nothing_running(project):
    project.notebook("01_slow", "import os\nopen('../kernel', 'w').write(str(os.getpid()))", WAIT)
    process = project.waiting()
    interrupt(process)
    output = process.communicate(timeout=60)[0]
    assert "interrupted" in output and len(output.splitlines()) <= 5, output
    assert not list(project.folder.glob("build/real/*"))
    assert not psutil.pid_exists(int((project.folder / "kernel").read_text("utf-8")))


@pytest.mark.parametrize("edited", ["mecmdp/_more.py", "data/new_cab.txt"])
def test_nothing_is_published_if_an_input_was_changed_and_changed_back(project, edited):
    project.write("mecmdp/_more.py", "x = 1")
    switch = (
        f"path = pathlib.Path('../{edited}')\nold = path.read_bytes()\n"
        "path.write_bytes(b'other'), path.write_bytes(old)"
    )
    project.notebook("01_a", TABLE.format(name="costs", value=1), switch)
    assert "edited during the run" in project.call(fails=True)
    assert not (project.folder / "figures").exists() and not [*project.folder.glob("build/real/*")]


def test_a_new_lesson_needs_only_its_name_in_the_makefile(tmp_path):
    project = Project(tmp_path / "{name} in braces")
    shown = "class out:\n    verdicts = lambda: None\nout.verdicts()"
    project.notebook("25_optimal_assignment", shown)
    project.notebook("26_plain", "1")
    project.notebook("45_homework", "1", assignment=True)
    heard = "import os\nprint(os.environ['MECMDP_JUDGED'])"
    results = project.notebook("19_results", heard, verdicts=True)
    (project.folder / "{tmp}").mkdir()
    with patch("tempfile.tempdir", str(project.folder / "{tmp}")):
        assert project.ran("build", "--paper") == ["19", "25"]
    assert nbformat.read(results, 4).cells[0].outputs[0].text == "25_optimal_assignment\n"
    with patch("pipeline.course.ROOT", project.folder):
        assert course.assignments(course.names()) == ["45_homework"]


@pytest.mark.slow
def test_a_second_build_waits_for_the_first(project):
    project.notebook("01_slow", WAIT)
    first, second = project.waiting(), project.start()
    assert "Another build" in second.stdout.readline()
    project.write("go", "")
    outputs = [process.communicate(timeout=60)[0] for process in (first, second)]
    assert (first.returncode, second.returncode) == (0, 0)
    assert ["01_slow.ipynb" in output for output in outputs] == [True, False]


@pytest.mark.slow
def test_each_notebook_has_a_core_of_its_own_so_that_it_can_measure_time(project):
    log = (
        "import time\nfor _ in range(2):\n    open('../log', 'a').write('{}')\n    time.sleep(0.2)"
    )
    for name in ("01_a", "05_random_walk", "06_b"):
        project.notebook(name, log.format(name[1]), seconds={"1": 0, "5": 9, "6": 5}[name[1]])
    project.call(LOKY_MAX_CPU_COUNT="1")
    assert (project.folder / "log").read_text("utf-8") == "556611"  # the slowest first


@pytest.mark.slow
def test_outputs_come_as_in_jupyter_and_in_order(project):
    shown = "print(1)\ndisplay('a')\nprint(2)\nimport tqdm\nlen(list(tqdm.trange(3)))"
    drawn = "import mecmdp\nmecmdp.Network.hexagonal(rings=1).plot()"
    source = project.notebook("01_cells", shown, drawn, "import sys\nprint('!', file=sys.stderr)")
    project.call()
    first, second, third = (cell.outputs for cell in nbformat.read(source, 4).cells)
    assert [out.get("text") or out.data["text/plain"] for out in first] == [
        "1\n",
        "'a'",
        "2\n",
        "3",
    ]
    assert [out.data["image/png"][:5] for out in second] == ["iVBOR"]
    assert [(out.name, out.text) for out in third] == [("stderr", "!")]


@pytest.mark.slow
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
    project.call()
    shown = [[out.data for out in cell.outputs] for cell in nbformat.read(source, 4).cells]
    assert shown == [[], [{"text/plain": "'new'"}], [], []]
    assert "widget-state" not in source.read_text("utf-8")


@pytest.mark.parametrize(
    ("cell", "error"),
    [
        pytest.param(
            "from matplotlib import pyplot\npyplot.title(r'$\\gama$').figure",
            "ValueError",
            marks=pytest.mark.slow,
        ),
        ("class A:\n    __repr__ = lambda self: 1 / 0\nA()", "ZeroDivisionError"),
        ("import sys\nsys.exit()", "SystemExit"),
        pytest.param("import os\nos._exit(0)", "Kernel died", marks=pytest.mark.slow),
    ],
)
def test_a_cell_that_cannot_show_its_output_or_ends_the_run_is_a_failure(project, cell, error):
    project.notebook("01_a", TABLE.format(name="costs", value=1), cell, "2")
    output = project.call(fails=True)
    assert "01_a failed" in output and "In cell 2" in output and error in output
    assert not (project.folder / "figures").exists()


@pytest.mark.slow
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
        last = project.call().splitlines()[-1]
        assert last.startswith("1 of 2 regenerated tables agree") and last.endswith(": other.csv")
        shutil.rmtree(project.folder / "build")
    assert "other.csv" in project.call("build", "--verify", fails=True)
    project.notebook("01_tables", TABLE.format(name="same", value=1))
    output = project.call("build", "--verify", fails=True)
    assert "1 of 1" in output and "any more: a_timing.csv, other.csv" in output
    project.notebook(
        "01_tables",
        *(
            TABLE.format(name=n, value=v)
            for n, v in (("same", 1), ("other", 1.001), ("a_timing", 1))
        ),
    )
    assert "2 of 2" in project.call("build", "--verify")


@pytest.mark.slow
def test_a_killed_build_leaves_no_kernel_and_no_lock(project):
    project.notebook("01_slow", "import os\nopen('../kernel', 'w').write(str(os.getpid()))", WAIT)
    process = project.waiting()
    kernel = psutil.Process(int((project.folder / "kernel").read_text("utf-8")))
    process.kill()
    process.communicate(timeout=60)
    kernel.wait(timeout=60)
    project.write("go", "")
    assert "Another" not in project.run()


def edit(path, change):
    notebook = nbformat.read(path, 4)
    change(notebook.cells)
    nbformat.write(notebook, path)


def test_prose_reruns_nothing_and_still_reaches_the_built_copy(project):
    source = project.notebook("01_a", "6 * 7")
    library = project.write("mecmdp/_more.py", 'def f():\n    """Old."""\n    return 1\n')
    assert project.ran() == ["01"]
    library.write_text(
        '"""New."""\n\n\ndef f():\n    return 1  # and a comment\n', encoding="utf-8"
    )
    edit(source, lambda cells: cells.insert(0, new_markdown_cell("New words")))
    assert project.ran() == []
    words, code = nbformat.read(project.folder / "build/real/01_a.ipynb", 4).cells
    assert (words.source, code.outputs[0].data["text/plain"]) == ("New words", "42")
    edit(source, lambda cells: cells[1].update(outputs=[]))
    assert project.ran() == ["01"]


@pytest.mark.parametrize(
    ("change", "reruns"),
    [
        (lambda cells: cells[1].update(source="Because.\n```python\nx = 1\n```"), False),
        (lambda cells: cells.append(new_markdown_cell("```python\nx = 2\n```")), False),
        (lambda cells: cells[1].update(source="```python\nx = 2\n```"), True),
        (lambda cells: cells[0].update(source="x = None"), True),
        (lambda cells: cells[0].metadata.tags.append("skip-execution"), True),
        (lambda cells: cells[1].metadata.tags.append("other"), True),
    ],
)
def test_tags_and_a_folded_solutions_code_count_as_code(change, reruns):
    starter = nbformat.v4.new_code_cell("x = ...", metadata={"tags": ["starter"]})
    folded = new_markdown_cell("```python\nx = 1\n```", metadata={"tags": ["solution"]})
    notebook = nbformat.v4.new_notebook(cells=[starter, folded])
    before = digests.of_cells(notebook)
    change(notebook.cells)
    assert (digests.of_cells(notebook) != before) == reruns


@pytest.mark.parametrize(
    ("published", "agrees"),
    [("a\n1.00000001\n", True), ("a\n1.001\n", False), ("b\n1\n", False), ("a\n1\n1\n", False)],
)
def test_which_tables_agree(published, agrees, tmp_path):
    (tmp_path / "new.csv").write_bytes(b"a\n1\n")
    assert compare.agree(tmp_path / "new.csv", published.encode()) == agrees


def test_a_checkout_with_crlf_and_one_notebook_by_its_number(project):
    passage = "import os\n_ = open(os.environ['MECMDP_OUTPUT'] + '/x.md', 'wb').write(b'new\\n')"
    source = project.notebook("01_a", TABLE.format(name="costs", value=1), passage)
    project.notebook("02_b", "1 / 0")
    project.line_end, page = "\r\n", "Mine\r\n<!-- x, written by 01_a -->\r\n{}\r\n<!-- end -->\r\n"
    source.write_text(source.read_text("utf-8"), newline="\r\n", encoding="utf-8")
    (readme := project.folder / "README.md").write_bytes(page.format("old").encode())
    project.write("figures/costs.csv", "").write_bytes(b"a\r\n1\r\n")
    assert "1 of 1" in project.call("build", "--only", "01", "--verify")
    assert readme.read_bytes() == page.format("new").encode()
    assert "no notebook '03'; it has 01_a, 02_b" in project.call(
        "build", "--only", "03", fails=True
    )


@pytest.mark.slow
def test_the_users_own_set_up_changes_no_output_but_their_path_is_kept(project):
    startup = project.write("start.py", "import builtins\nbuiltins.started = True")
    settings = project.write("rc/matplotlibrc", "font.size: 30")
    project.write("mine/my_module.py", "NAME = 'Łódź'")
    (long := project.folder / ("t" * 100)).mkdir()
    source = project.notebook(
        "01_a",
        "import builtins, matplotlib, my_module\n"
        "print(hasattr(builtins, 'started'), matplotlib.rcParams['font.size'], my_module.NAME)",
        "raise ValueError(my_module.NAME)",
    )
    own = {"PYTHONSTARTUP": str(startup), "MATPLOTLIBRC": str(settings), "PYTHONPATH": "mine"}
    output = project.run(fails=True, TMPDIR=str(long), PYTHONIOENCODING="cp1252", **own)
    assert "ValueError: Łódź" in output
    ran = nbformat.read(project.folder / "build/real" / f"{source.stem}.failed.ipynb", 4)
    assert ["False 10.0 Łódź\n"] in [
        [o.get("text") for o in c.get("outputs", [])] for c in ran.cells
    ]


def test_a_full_disk_is_named(tmp_path, monkeypatch):
    def fill(notebook, path, *_, **__):
        Path(path).write_text('{"cells": [', encoding="utf-8")
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(runner.papermill, "execute_notebook", fill)
    monkeypatch.setattr(os, "environ", dict(os.environ))
    nbformat.write(nbformat.v4.new_notebook(), source := tmp_path / "a.ipynb")
    job = runner.Job(source, tmp_path / "scratch")
    with pytest.raises(PipelineError, match="was killed"):  # saying nothing is no success
        job.result()
    job.error = runner._execute(job, cores=1)
    with pytest.raises(
        PipelineError, match=r"No space left on device, while writing to .*scratch$"
    ):
        job.result(keep_failed_at=tmp_path / "failed.ipynb")


def test_a_notebook_that_overruns_its_time_is_stopped(project):
    source = project.notebook("01_slow", "import time\ntime.sleep(600)")
    (job,) = runner.run([runner.Job(source, project.folder / "scratch", timeout=1)])
    with pytest.raises(PipelineError, match="ran out of time"):
        job.result()


def test_a_file_that_cannot_be_replaced_leaves_all_as_they_were(tmp_path, monkeypatch):
    def replace(draft, path):
        if path.name == "open.pdf":
            raise PermissionError(errno.EACCES, "Access is denied")
        return os.replace(draft, path)  # noqa: PTH105

    (tmp_path / "old.csv").write_bytes(b"old")
    monkeypatch.setattr(Path, "replace", replace)
    with pytest.raises(OSError, match=r"open\.pdf cannot be written: Access is denied"):
        write_together({tmp_path / name: b"new" for name in ("old.csv", "new.csv", "open.pdf")})
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {"old.csv": b"old"}

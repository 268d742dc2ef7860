"""The Makefile's own part: its targets, and what each of them installs."""

import re
import shutil

import nbformat
import pytest
from projects import needs_make

from pipeline import seeds

pytestmark = needs_make


@pytest.mark.slow
def test_paper_runs_the_papers_notebooks_and_none_of_ours(project):
    for name in ("09_taxi_day", "22_better_policies"):
        project.notebook(name, "1")
    output = project.make("paper")
    assert "09_taxi_day.ipynb ..." in output and "22_" not in output


def test_an_active_conda_environment_is_used_if_it_is_ours(project):
    shutil.rmtree(project.folder / ".venv")
    project.interpreter(ours := project.folder / "my conda" / "envs" / "edge")
    plan = project.make("-n", CONDA_PREFIX=str(ours), CONDA_DEFAULT_ENV="edge")
    assert str(ours) in plan and "venv" not in plan
    assert "-m venv" in project.make("-n", CONDA_PREFIX=str(ours.parent), CONDA_DEFAULT_ENV="base")


@pytest.mark.slow
def test_seeds_notices_a_verdict_that_hangs_on_the_seed(project):
    verdict = (
        "import kit\nout = kit.Output()\n"
        "out.verdict('Luck', '', '', holds=seed != {})\nout.verdicts()"
    )
    source = project.notebook("01_luck", "seed = 0", verdict.format(seeds.OTHER_SEEDS[2]))
    notebook = nbformat.read(source, 4)
    notebook.cells[0].metadata.tags = ["parameters"]
    nbformat.write(notebook, source)
    project.call()
    published = source.read_bytes()
    assert "1 of 5 verdicts changed" in project.call("seeds", fails=True)
    assert source.read_bytes() == published


@pytest.mark.parametrize(
    ("target", "extras"),
    [
        ("data", []),
        ("all", ["build"]),
        ("paper", ["build"]),
        ("study", ["build", "study"]),
        ("lab", ["build", "study", "lab"]),
        ("lint", ["build", "lint"]),
    ],
)
def test_a_target_installs_only_the_extras_that_it_needs(project, target, extras):
    shutil.rmtree(project.folder / ".venv")
    assert re.findall(r"-e '\.\[(.+)\]'", project.make("-n", target)) == extras

"""The handout as a student meets it."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.install

ROOT = Path(__file__).parents[2]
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
    assert not [p for p in handout.rglob("*.ipynb") if "Our solution" in p.read_text("utf-8")]
    assert not [p for p in handout.rglob("*.ipynb") if "solution is folded" in p.read_text("utf-8")]
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "env"], check=True)
    tools = tmp_path / "env" / "bin"
    install = ["install", "-q", "-r", "requirements.txt", "-c", ROOT / "constraints.txt"]
    subprocess.run([tools / "pip", *install], cwd=handout, check=True)
    for number in ("02", "08", "19", "study"):
        (empty := tmp_path / number).mkdir()
        copy = shutil.copy(next(handout.glob(f"notebooks/{number}*")), empty)
        alone = {"PATH": str(tools), "HOME": str(tmp_path)}
        subprocess.run([tools / "papermill", copy, "out.ipynb"], cwd=empty, env=alone, check=True)
    assert "SYNTHETIC" in (tmp_path / "08" / "out.ipynb").read_text("utf-8")

"""Install the package as users would, and use it away from the checkout."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from pipeline import data

pytestmark = pytest.mark.install

ROOT = Path(__file__).parents[1]
USE = """
import importlib.util, os, tempfile

if os.geteuid() == 0:  # root may write anywhere, so act out the refusal that others meet
    def refuse(*args, **kwargs):
        raise PermissionError
    tempfile.TemporaryFile = refuse  # how Numba tests a folder for its cache

import mecmdp as mm

assert "site-packages" in mm.__file__
assert not any(map(importlib.util.find_spec, ["papermill", "jupyterlab", "IPython"]))
b, c = mm.ExpCost(2, -1, 0.8), mm.ExpCost(1, -1, 0.8)
assert mm.DistanceMDP(p0=0.6, p=0.25, q=0.15, migration=b, transmission=c).solve().actions[3] == 0
day = mm.Scenario.from_trace(mm.synthetic_city()[0], mm.Network.hexagonal())
assert mm.simulate(day).mean_cost < mm.simulate(day, "never").mean_cost
assert mm.simulate(day).plot().axes
assert not any(map(importlib.util.find_spec, ["kit", "pipeline"]))
if "MECMDP_DATA" in os.environ:
    assert abs(mm.simulate(mm.datasets.taxi_day("hexagonal")).mean_cost - 0.9491) < 0.001
    print("simulated the real day")
"""


def run(*command, **options):
    subprocess.run(list(map(str, command)), check=True, **options)


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_installed_in_a_read_only_folder(source):
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        copy, python = folder / "project", folder / "env" / "bin" / "python"
        shutil.copytree(
            ROOT / "mecmdp", copy / "mecmdp", ignore=shutil.ignore_patterns("__pycache__")
        )
        for part in ("pipeline", "notebooks/kit"):  # they must stay out of the package
            shutil.copytree(ROOT / part, copy / part)
        for name in ("pyproject.toml", "README.md", "LICENSE"):
            shutil.copy(ROOT / name, copy)
        run(sys.executable, "-m", "venv", folder / "env")
        if source == "wheel":
            run(python, "-m", "pip", "wheel", "-q", "--no-deps", "-w", folder, copy)
            (package,) = folder.glob("mecmdp-*.whl")
        else:
            author = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
            for command in (["init", "-q"], ["add", "."], [*author, "commit", "-qm", "Test"]):
                run("git", *command, cwd=copy)
            package = f"git+{copy.as_uri()}"
        run(python, "-m", "pip", "install", "-q", "-c", ROOT / "constraints.txt", package)
        shutil.rmtree(copy)

        (installed,) = folder.glob("env/lib/*/site-packages/mecmdp")
        run("chmod", "-R", "a-w", installed)
        env = {"PATH": os.environ["PATH"], "HOME": str(installed), "MPLCONFIGDIR": scratch}
        if (found := data.find()).real:
            env["MECMDP_DATA"] = str(found.folder)
        run(python, "-I", "-c", USE, cwd=folder, env=env)
        assert not list(installed.rglob("*.nbi"))


@pytest.mark.parametrize("python", ["3.11", "3.12", "3.13"])
@pytest.mark.parametrize(
    "platform", ["x86_64-pc-windows-msvc", "x86_64-apple-darwin", "aarch64-apple-darwin"]
)
def test_the_pins_have_wheels_for_windows_and_both_kinds_of_mac(platform, python):
    extras = [f"--extra={name}" for name in ("notebooks", "test", "lint", "dask", "grade", "site")]
    options = ["--system-certs", "--no-python-downloads", "--only-binary=:all:"]
    resolve = [sys.executable, "-m", "uv", "pip", "compile", *options]
    where = [f"--python-platform={platform}", f"--python-version={python}"]
    oldest_mac = os.environ | {"MACOSX_DEPLOYMENT_TARGET": "12.0"}
    command = [*resolve, *where, *extras, "-c", "constraints.txt", "pyproject.toml"]
    found = subprocess.run(command, cwd=ROOT, env=oldest_mac, capture_output=True, text=True)
    assert "papermill==" in found.stdout, found.stderr

"""`make lab`: JupyterLab on the whole project, so that links to the docs work, open at the tour."""

import os
import sys

from pipeline import ROOT, runner, warm


def main(arguments: list[str]) -> None:
    print("Compiling the library, which takes some seconds the first time.", flush=True)
    runner.side_by_side(warm.solvers, warm.simulator)
    tour = "--LabApp.default_url=/lab/tree/notebooks/00_tour.ipynb"
    command = [sys.executable, "-m", "jupyterlab", f"--ServerApp.root_dir={ROOT}", tour, *arguments]
    os.execve(sys.executable, command, os.environ | {"JUPYTER_PREFER_ENV_PATH": "1"})

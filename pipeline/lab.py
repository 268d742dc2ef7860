"""`make lab`: JupyterLab on the whole project, so that links to the docs work, open at the tour."""

import os

from jupyterlab.labapp import LabApp

from pipeline import ROOT, runner, warm


def main(arguments: list[str]) -> None:
    print("Compiling the library, which takes some seconds the first time.", flush=True)
    runner.side_by_side(warm.solvers, warm.simulator)
    os.environ["JUPYTER_PREFER_ENV_PATH"] = "1"
    tour = "--LabApp.default_url=/lab/tree/notebooks/00_tour.ipynb"
    LabApp.launch_instance([f"--ServerApp.root_dir={ROOT}", tour, *arguments])

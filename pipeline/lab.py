"""`make lab`: JupyterLab on the whole project, so that links to the docs work, open at the tour."""

import os

import nbformat
from jupyterlab.labapp import LabApp
from nbformat.sign import NotebookNotary

from pipeline import ROOT, course, runner, warm


def main(arguments: list[str]) -> None:
    print("Compiling the library, which takes some seconds the first time.", flush=True)
    runner.side_by_side(warm.solvers, warm.simulator)
    # JupyterLab shows a saved replay only in a notebook that has been run here, or is trusted.
    NotebookNotary().sign(nbformat.read(course.source("00_tour"), 4))
    os.environ["JUPYTER_PREFER_ENV_PATH"] = "1"
    tour = "--LabApp.default_url=/lab/tree/notebooks/00_tour.ipynb"
    LabApp.launch_instance([f"--ServerApp.root_dir={ROOT}", tour, *arguments])

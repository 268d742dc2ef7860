"""A copy of the project with notebooks of a few cells, to try the real Makefile and pipeline on."""

import io
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, chdir, redirect_stdout
from importlib import import_module
from pathlib import Path
from unittest.mock import patch

import matplotlib
import nbformat
import platformdirs
import pytest

from pipeline import PipelineError

ROOT = Path(__file__).parents[1]
# So that no run has to list the fonts or to compile again, although it has a home of its own.
CACHES = {
    "MPLCONFIGDIR": matplotlib.get_cachedir(),
    "NUMBA_CACHE_DIR": os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("mecmdp"),
}
PROJECTS = ("pyproject.toml", "notebooks/pyproject.toml")
# What `kit.Output().table` does, without the seconds that importing the kit takes.
TABLE = """
import os, pathlib
folder = pathlib.Path(os.environ["MECMDP_OUTPUT"], "figures")
folder.mkdir(parents=True, exist_ok=True)
_ = (folder / "{name}.csv").write_bytes(b"a\\n{value}\\n")
"""
WAIT = """
import pathlib, time
pathlib.Path("../started").touch()
while not pathlib.Path("../go").exists():
    time.sleep(0.05)
"""
HAS_MAKE = os.name == "posix" and bool(shutil.which("make"))
needs_make = pytest.mark.skipif(not HAS_MAKE, reason="needs make and a POSIX shell")

if sys.platform == "win32":
    _OWN_GROUP = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
else:  # under nohup or `&`, the signal is inherited as ignored
    _OWN_GROUP = {
        "start_new_session": True,
        "preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    }


def interrupt(process):
    """Press Ctrl-C. On Windows a process can send another only Ctrl-Break, which acts alike."""
    if sys.platform == "win32":
        process.send_signal(signal.CTRL_BREAK_EVENT)
    else:
        os.killpg(process.pid, signal.SIGINT)


class Project:
    """With `real`, it has files that look like the real data; no notebook here loads them."""

    def __init__(self, folder, real=True):
        self.folder, self.names, self.line_end = folder, [], "\n"
        for part in ("mecmdp", "pipeline", "notebooks/kit"):
            shutil.copytree(ROOT / part, folder / part)
        for name in ("constraints.txt", *PROJECTS, "notebooks/study.ipynb"):
            shutil.copy(ROOT / name, folder / name)
        (folder / "pipeline" / "warm.py").write_text(
            "solvers = simulator = days = int", encoding="utf-8"
        )
        self.interpreter(folder / ".venv")
        for extra in ("", "-build", "-study"):
            (folder / ".venv" / f"installed{extra}").touch()
        if real:
            self.write("data/new_cab.txt", "37.7 -122.4 0 1212220800\n")
            self.write("data/traceRealCellLocations.mat", "")

    def interpreter(self, prefix):
        """This one, so that nothing is installed."""
        python = self.write(prefix / "bin" / "python", f'#!/bin/sh\nexec "{sys.executable}" "$@"\n')
        python.chmod(0o755)

    def write(self, name, text):
        (path := self.folder / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")
        return path

    def notebook(self, name, *cells, **needs):
        notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)))
        notebook.metadata.kernelspec = {"name": "other", "display_name": "x", "language": "python"}
        notebook.metadata.mecmdp = needs
        self.names = sorted({*self.names, name})
        return self.write(f"notebooks/{name}.ipynb", nbformat.writes(notebook))

    def prepared(self, environment):
        """Write the Makefile, and return the environment of a run."""
        makefile = (ROOT / "Makefile").read_text("utf-8")
        names = f"NAMES := {' '.join(self.names) or '00_none'}\n\n"
        listed = re.sub(r"(?s)(?<=\n)NAMES :=.*?\n\n", names, makefile)
        (self.folder / "Makefile").write_text(listed, newline=self.line_end, encoding="utf-8")
        ours = ("MAKE", "MFLAGS", "MECMDP", "VENV", "CONDA", "PYTHONPATH")
        env = {name: value for name, value in os.environ.items() if not name.startswith(ours)}
        homes = ("HOME", "XDG_CACHE_HOME", "WIN_PD_OVERRIDE_LOCAL_APPDATA")
        elsewhere = dict.fromkeys(homes, str(self.folder / "home"))
        return env | elsewhere | CACHES | environment

    def call(self, *arguments, fails=False, **environment):
        """A command of the pipeline in this process, which spares the imports. Kernels are real."""
        command, *rest = arguments or ["build"]
        main, output, failed = import_module(f"pipeline.{command}").main, io.StringIO(), False
        with ExitStack() as stack:
            stack.enter_context(patch.dict(os.environ, self.prepared(environment), clear=True))
            stack.enter_context(chdir(self.folder))
            stack.enter_context(redirect_stdout(output))
            stack.enter_context(patch("pipeline.runner.side_by_side"))  # nothing to compile
            for name, module in list(sys.modules.items()):
                if name.partition(".")[0] == "pipeline" and hasattr(module, "ROOT"):
                    stack.enter_context(patch.object(module, "ROOT", self.folder))
            try:
                main(rest)
            except PipelineError as error:
                print(f"error: {error}")
                failed = True
        assert failed == fails, output.getvalue()
        return output.getvalue()

    def start(self, *arguments, **environment):
        """Start `python -m pipeline`, or make if that is the first word. The default is a build."""
        first = [] if arguments[:1] == ("make",) else [sys.executable, "-m", "pipeline"]
        return subprocess.Popen(
            [*first, *(arguments or ["build"])],
            cwd=self.folder,
            env=self.prepared(environment),
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            **_OWN_GROUP,
        )

    def run(self, *arguments, fails=False, **environment):
        process = self.start(*arguments, **environment)
        output = process.communicate(timeout=300)[0]
        assert bool(process.returncode) == fails, output
        return output

    def make(self, *arguments, **options):
        return self.run("make", *arguments, **options)

    def ran(self, *arguments):
        lines = self.call(*arguments).splitlines()
        return sorted(line[10:12] for line in lines if ".ipynb ..." in line)

    def waiting(self):
        process = self.start()
        while not (self.folder / "started").exists() and process.poll() is None:
            time.sleep(0.1)
        assert process.poll() is None, process.stdout.read()
        return process

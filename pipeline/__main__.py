"""`python -m pipeline COMMAND ...`, as the Makefile calls it, and as users without make do."""

import gc
import importlib
import io
import os
import signal
import sys
import sysconfig
from types import ModuleType

from pipeline import PipelineError

COMMANDS = {
    "build": "run the notebooks that are out of date; takes --only NAME, --paper and --verify",
    "data": "download the real taxi traces and towers",
    "study": "report on your own data: study TRACE=path [TOWERS=path] [TZ=zone] ...",
    "lab": "open the tour in JupyterLab",
    "handout": "write a student edition to build/handout/",
    "grade": "mark the assignments in a folder or a zip: grade PATH",
    "site": "build the course and the docs as a site in build/site/",
    "seeds": "check that other seeds give the same verdicts",
}


def main(command: str = "", *arguments: str) -> None:
    if command not in COMMANDS:
        listed = "".join(f"\n  {name:8} {purpose}" for name, purpose in COMMANDS.items())
        sys.exit(f"usage: python -m pipeline COMMAND, where the commands are{listed}")
    _set_up_process()
    try:
        _imported(command).main(list(arguments))
    except ModuleNotFoundError as error:
        extra = command if command in ("grade", "site") else "notebooks"
        sys.exit(f'error: {error}; install it with pip install -e ".[{extra}]"')
    except (PipelineError, ValueError, OSError) as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        print("\ninterrupted; nothing unfinished was saved", file=sys.stderr)
        sys.exit(130)


def _imported(command: str) -> ModuleType:
    """Modules are never garbage, and searching through them for it would take about a second."""
    gc.disable()
    try:
        return importlib.import_module(f"pipeline.{command}")
    finally:
        gc.freeze()
        gc.enable()


def _set_up_process() -> None:
    for threads in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):  # each notebook has one core
        os.environ[threads] = "1"
    # make does not activate the environment, yet Jupyter runs its programs by name.
    os.environ["PATH"] = os.pathsep.join([sysconfig.get_path("scripts"), *os.get_exec_path()])
    for stream in (sys.stdout, sys.stderr):  # a redirected one on Windows lacks most letters
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    for name in ("SIGTERM", "SIGBREAK"):  # so that these clean up as Ctrl-C does
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.default_int_handler)


if __name__ == "__main__":
    main(*sys.argv[1:])

"""`python -m pipeline COMMAND ...`, as the Makefile calls it."""

import importlib
import os
import signal
import sys
import sysconfig

from pipeline import PipelineError

COMMANDS = ("build", "data", "grade", "handout", "lab", "seeds", "site", "study")


def main(command: str = "", *arguments: str) -> None:
    if command not in COMMANDS:
        sys.exit(f"the commands are {', '.join(COMMANDS)}; `make help` says what they do")
    for threads in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):  # each notebook has one core
        os.environ[threads] = "1"
    # make does not activate the environment, yet nbgrader and Jupyter run its programs by name.
    os.environ["PATH"] = os.pathsep.join([sysconfig.get_path("scripts"), *os.get_exec_path()])
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that it cleans up too
    try:
        importlib.import_module(f"pipeline.{command}").main(list(arguments))
    except (PipelineError, ValueError) as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        print("\ninterrupted; nothing unfinished was saved", file=sys.stderr)
        sys.exit(130)


if __name__ == "__main__":
    main(*sys.argv[1:])

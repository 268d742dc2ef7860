"""What `make` runs, and `python -m pipeline` without it. It is no part of the installed package."""

import os
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "notebooks"))  # this copy's kit, whichever other is installed
# If it finds this optional checker of web addresses, importing nbformat takes 1.3 s longer.
sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]


class PipelineError(Exception):
    """Something that the user should read in a line or two, without a traceback."""


def command_line(command: str) -> str:
    """How this user would type a command: through make if they came that way."""
    if "MAKELEVEL" not in os.environ:
        return f"python -m pipeline {command}"
    return "make" if command == "build" else f"make {command}"

"""What `make` runs. It is no part of the installed package."""

from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


class PipelineError(Exception):
    """Something that the user should read in a line or two, without a traceback."""

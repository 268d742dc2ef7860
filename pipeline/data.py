"""`make data`, and which data a run will use."""

from dataclasses import dataclass
from pathlib import Path

import mecmdp as mm
from mecmdp.datasets import _copies
from pipeline import command_line
from pipeline.digests import digest


@dataclass(frozen=True)
class Found:
    real: bool
    signature: str  # changes whenever the data does
    summary: str
    folder: Path
    files: list[Path]


def find() -> Found:
    """Only by their looks. The first notebook to load the files checks their fingerprints."""
    cabs, mat = list(_copies.find_cabs()), _copies.find_mat()
    files = [*(path for copy in cabs for path in copy), *filter(None, [mat])]
    signature = digest(repr(_copies.signature(*files)))
    if cabs and mat:
        summary = f"Data used: the real taxi traces and towers in {mat.parent}."
        return Found(True, signature, summary, mat.parent, files)
    folder, wanted = _copies.folders()[0], {"taxi traces": cabs, _copies.MAT_NAME: mat}
    absent = " and no ".join(name for name, found in wanted.items() if not found)
    advice = (
        "The output is in build/synthetic/. "
        f"For real data run `{command_line('data')}`, or set MECMDP_DATA."
    )
    summary = f"Data used: a SYNTHETIC city, since {folder} has no {absent}.\n{advice}"
    return Found(False, signature, summary, folder, files)


def main(arguments: list[str]) -> None:
    folder = mm.datasets.download()
    print(f"The real data in {folder} matches its fingerprints. Now run `{command_line('build')}`.")

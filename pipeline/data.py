"""`make data`, and which data a run will use."""

from dataclasses import dataclass

import mecmdp as mm
from mecmdp.datasets import _copies
from pipeline.files import digest


@dataclass(frozen=True)
class Found:
    real: bool
    signature: str  # changes whenever the data does
    summary: str


def find() -> Found:
    """Only by their looks. The first notebook to load the files checks their fingerprints."""
    cabs, mat = list(_copies.find_cabs()), _copies.find_mat()
    files = [*(path for copy in cabs for path in copy), *filter(None, [mat])]
    signature = digest(repr(_copies.signature(*files)).encode())
    if cabs and mat:
        return Found(
            True, signature, f"Data used: the real taxi traces and towers in {mat.parent}."
        )
    wanted = {"taxi traces": cabs, _copies.MAT_NAME: mat}
    absent = " and no ".join(name for name, found in wanted.items() if not found)
    return Found(
        False,
        signature,
        f"Data used: a SYNTHETIC city, since {_copies.folders()[0]} has no {absent}.\n"
        "The output is in build/synthetic/. For the real data run `make data`, or set MECMDP_DATA.",
    )


def main(arguments: list[str]) -> None:
    print(f"The real data in {mm.datasets.download()} matches its fingerprints. Now run `make`.")

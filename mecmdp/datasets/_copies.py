"""Where the project and the real data are.

The Makefile runs this file before any environment exists, so it uses the standard library alone.
It prints which data a run will use, and a signature that changes whenever that data does.
"""

from __future__ import annotations  # make may call an older Python than the environment's

import hashlib
import os
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

MAT_NAME = "traceRealCellLocations.mat"


def project_root() -> Path:
    """The checkout that holds the current folder, or else the one that holds this file."""
    for folder in (Path.cwd(), *Path.cwd().parents, Path(__file__).resolve().parents[2]):
        if (folder / "mecmdp" / "_paper").is_dir() and (folder / "Makefile").is_file():
            return folder
    return Path.cwd()


@dataclass(frozen=True)
class Found:
    folder: Path
    cabs: Path | None
    mat: Path | None

    @property
    def complete(self) -> bool:
        return bool(self.cabs and self.mat)

    @property
    def mode(self) -> str:
        return "real" if self.complete else "synthetic"

    def summary(self) -> str:
        if self.complete:
            return (
                f"Data used: the real taxi traces and towers in {self.folder} (from `make data` "
                "or MECMDP_DATA).\nThe figures are in figures/, the verdicts in docs/results.md."
            )
        wanted = {"taxi traces": self.cabs, MAT_NAME: self.mat}
        absent = " and no ".join(name for name, path in wanted.items() if not path)
        return (
            f"Data used: a SYNTHETIC city, since {self.folder} has no {absent}.\n"
            "The output is in build/synthetic/; figures/ and docs/ are untouched.\n"
            "For the real data run `make data`, or set MECMDP_DATA to a folder that holds it."
        )

    def signature(self) -> str:
        tops = [path for path in (self.cabs, self.mat) if path]
        return digest(
            file for top in tops for file in (top.rglob("new_*") if top.is_dir() else [top])
        )


def find() -> Found:
    folder = project_root() / Path(os.environ.get("MECMDP_DATA") or "data").expanduser()
    mat = folder / MAT_NAME
    return Found(folder, _cabs(folder), mat if mat.is_file() else None)


def digest(files: Iterable[Path]) -> str:
    listing = [(str(f.resolve()), f.stat().st_size, f.stat().st_mtime_ns) for f in sorted(files)]
    return hashlib.sha256(repr(listing).encode()).hexdigest()[:16]


def _cabs(folder: Path) -> Path | None:
    """A folder of cabs, however deep; or else an archive, by preference one named for them."""
    if not folder.is_dir():
        return None
    entries = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    for place in (folder, *entries):
        found = place.glob("new_*.txt") if place == folder else place.rglob("new_*.txt")
        if cab := next(found, None):
            return cab.parent
    archives = [path for path in entries if path.name.endswith((".tar.gz", ".tgz", ".tar", ".zip"))]
    named = [path for path in archives if "cab" in path.name.lower()]
    return next(iter(named or archives), None)


if __name__ == "__main__":
    here = find()
    print(here.summary() if "--summary" in sys.argv else f"{here.mode} {here.signature()}")

"""Where copies of the real data may be, and whether they are true ones."""

import hashlib
import os
import re
from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import platformdirs

from mecmdp._io.files import FileList, files, is_hidden
from mecmdp._io.read import read_trace

MAT_NAME = "traceRealCellLocations.mat"
MAT_SHA256 = "e2b71f3b58ad5b4528fb53fea795033d47608c9beb1f5f49174a39d34258598d"
# Over the paper's day: fixes, cabs, and the sums of seconds, latitudes and longitudes.
FINGERPRINT = (492851, 487, 23088532608, 1861553544905, -6033314869174)
PAPER_START, DAY = pd.Timestamp("2008-05-31T08:00Z"), pd.Timedelta(days=1)

# A row of Cabspotting: near San Francisco, in the spring of 2008.
_CAB_ROW = re.compile(rb"^3\d\.\d+ -12\d\.\d+ [01] 121\d{7}\s", re.MULTILINE)
_NAMED = re.compile("(?i)cabspotting")
_ARCHIVES = (".tar.gz", ".tgz", ".tar", ".zip")
_ADVICE = "Remove it and run `make data`, or call mecmdp.datasets.download()"

Copy = tuple[Path, ...]  # an archive, or the cabs' files in one folder


def folders() -> list[Path]:
    """Where to look, in order. Downloads go to the first."""
    here = _checkout(Path.cwd(), *Path.cwd().parents)
    found = []
    if named := os.environ.get("MECMDP_DATA"):
        found.append((here or Path.cwd()) / Path(named).expanduser())
    if handout := _handout(Path.cwd(), *Path.cwd().parents):
        found.append(handout / "data")
    if checkout := here or _checkout(Path(__file__).resolve().parents[2]):
        found.append(checkout / "data")
    return list(dict.fromkeys([*found, platformdirs.user_cache_path("mecmdp")]))


def find_mat() -> Path | None:
    return next((path for folder in folders() if (path := folder / MAT_NAME).is_file()), None)


def find_cabs() -> Iterator[Copy]:
    """Whatever holds rows of Cabspotting, the likeliest first. Users' own files do not."""
    for folder in filter(Path.is_dir, folders()):
        unpacked: dict[Path, list[Path]] = defaultdict(list)
        for path in sorted(folder.rglob("new_*.txt")):
            if path.is_file() and not is_hidden(path.relative_to(folder)) and _holds_cabs(path):
                unpacked[path.parent].append(path)
        yield from sorted(map(tuple, unpacked.values()), key=len, reverse=True)
        archives = [p for p in folder.iterdir() if p.name.endswith(_ARCHIVES) and p.is_file()]
        for path in sorted(archives, key=lambda path: (not _NAMED.search(path.name), path)):
            if not path.name.startswith(".") and _holds_cabs(path):
                yield (path,)


def signature(*paths: Path) -> tuple[tuple[str, int, int], ...]:
    """Changes whenever one of the files does."""
    return tuple((str(path), path.stat().st_size, path.stat().st_mtime_ns) for path in paths)


@lru_cache(maxsize=1)
def read_cabs(copy: Copy, signature: object) -> pd.DataFrame:
    name: Any = FileList(copy)
    trace = read_trace(name, format="cabspotting")
    if (found := _fingerprint(trace)) != FINGERPRINT:
        raise ValueError(
            f"{name} is not a true copy of Cabspotting: its fingerprint for 2008-05-31 is {found}, "
            f"not {FINGERPRINT}. {_ADVICE}"
        )
    return trace


def check_mat(path: Path) -> None:
    if hashlib.sha256(path.read_bytes()).hexdigest() != MAT_SHA256:
        raise ValueError(f"{path} is not the authors' file: its fingerprint differs. {_ADVICE}")


def _fingerprint(trace: pd.DataFrame) -> tuple[int, ...]:
    day = trace[trace["time"].between(PAPER_START, PAPER_START + DAY)]
    seconds = (day["time"] - PAPER_START) // pd.Timedelta(seconds=1)
    sums = (seconds.sum(), *(np.rint(day[axis] * 1e5).sum() for axis in ("lat", "lon")))
    return len(day), day["user"].nunique(), *map(int, sums)


def _checkout(*candidates: Path) -> Path | None:
    marks = ("pyproject.toml", "mecmdp/__init__.py")
    return next((c for c in candidates if all((c / mark).is_file() for mark in marks)), None)


def _handout(*candidates: Path) -> Path | None:
    """The folder of the students' edition. In Colab, only its wheels may have been uploaded."""
    marks = ("wheels/mecmdp-*.whl", "notebooks/00_tour.ipynb")
    return next((c for c in candidates if any(any(c.glob(mark)) for mark in marks)), None)


def _holds_cabs(path: Path) -> bool:
    try:
        return any(f.name.match("new_*.txt") and _CAB_ROW.search(f.head[:500]) for f in files(path))
    except ValueError:
        return bool(_NAMED.search(path.name))  # so that reading it names the damage

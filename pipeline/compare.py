"""Whether the regenerated tables agree with the published ones."""

import io
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd

from pipeline import ROOT
from pipeline.files import write_together

TOLERANCE = 1e-6
_KEPT = ".published"  # outside build/, so that `make clean` does not forget them


def is_comparable(path: Path) -> bool:
    if path.suffix != ".csv" or path.stem.endswith("_timing"):
        return False
    return "synthetic" not in pd.read_csv(path, nrows=0)


def keep_published(paths: list[Path]) -> None:
    """In a download without git history, set each table aside before it is first replaced."""
    if not _has_history():
        fresh = [p for p in paths if p.suffix == ".csv" and not (ROOT / _KEPT / p.name).exists()]
        write_together(
            {ROOT / _KEPT / p.name: p.read_bytes() if p.exists() else b"" for p in fresh}
        )


def report(tables: list[Path], real: bool) -> bool:
    """Say how many agree, and return whether all do."""
    history = _has_history()
    differing = [path.name for path in tables if not agree(path, _published(path.name, history))]
    line = (
        f"{len(tables) - len(differing)} of {len(tables)} regenerated tables agree with the "
        f"published ones, to {TOLERANCE:g} (relative or absolute) and timings aside"
    )
    if not real:
        line += "; the others need the real data"
    print(f"{line}. These do not: {', '.join(differing)}" if differing else f"{line}.")
    return not differing


def no_longer_made(outputs: list[Path]) -> list[str]:
    """The published tables and figures that are not among these outputs."""
    if _has_history():
        listed = _git("ls-tree", "-z", "--name-only", "HEAD", "figures/").decode().split("\0")
        published = [Path(name) for name in listed]
    else:
        published = [*ROOT.glob("figures/*"), *(ROOT / _KEPT).glob("*")]
    names = {path.name for path in published if path.suffix in (".csv", ".gif", ".pdf", ".png")}
    return sorted(names - {path.name for path in outputs})


def agree(path: Path, published: bytes) -> bool:
    if not published.strip():
        return False
    new, old = pd.read_csv(path), pd.read_csv(io.BytesIO(published))
    if list(new) != list(old) or len(new) != len(old):
        return False
    numbers = [c for c in new.select_dtypes("number") if c in old.select_dtypes("number")]
    close = np.allclose(new[numbers], old[numbers], TOLERANCE, TOLERANCE, equal_nan=True)
    return close and new.drop(columns=numbers).equals(old.drop(columns=numbers))


def _published(name: str, history: bool) -> bytes:
    if history:
        return _git("show", f"HEAD:./figures/{name}")
    found = [path for path in (ROOT / _KEPT / name, ROOT / "figures" / name) if path.exists()]
    return found[0].read_bytes() if found else b""


def _has_history() -> bool:
    return bool(_git("ls-tree", "HEAD", "figures"))


def _git(*arguments: str) -> bytes:
    try:
        return subprocess.run(["git", *arguments], cwd=ROOT, capture_output=True).stdout
    except OSError:  # git is not installed
        return b""

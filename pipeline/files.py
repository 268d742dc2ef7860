"""Write files whole or not at all, and one run at a time."""

import fcntl
import hashlib
import os
import shutil
import signal
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from pipeline import ROOT

_copy_folder = partial(shutil.copytree, ignore=shutil.ignore_patterns("__pycache__"))


def write_together(files: Mapping[Path, bytes]) -> None:
    """Write drafts first, and then put them all in place with no interrupt in between."""
    changed = [
        path for path, data in files.items() if not path.exists() or path.read_bytes() != data
    ]
    drafts = {path: path.with_name(f".{os.getpid()}-{path.name}") for path in changed}
    try:
        for path, draft in drafts.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(files[path])
        with _uninterrupted():
            for path, draft in drafts.items():
                draft.replace(path)
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)


@contextmanager
def rebuilt(folder: Path) -> Iterator[Path]:
    """A path for a draft, which replaces the folder if all goes well. Its parent is scratch."""
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".", dir=folder.parent) as scratch:
        yield (draft := Path(scratch, "draft"))
        with _uninterrupted():
            shutil.rmtree(folder, ignore_errors=True)
            draft.rename(folder)


def copy(target: Path, *parts: str) -> None:
    """These files and folders of the project, laid out as they are in it."""
    for part in parts:
        (target / part).parent.mkdir(parents=True, exist_ok=True)
        (_copy_folder if (ROOT / part).is_dir() else shutil.copy)(ROOT / part, target / part)


def copy_pages(target: Path) -> None:
    copy(target, "docs", "figures", "LICENSE", "CITATION.cff", "CONTRIBUTING.md", "data/README.md")


def digest(*parts: bytes) -> str:
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:16]


@contextmanager
def only_run() -> Iterator[None]:
    """Wait until no other make is building. The system frees the lock if its holder dies."""
    descriptor = os.open(ROOT, os.O_RDONLY)  # the folder itself, which `make clean` cannot remove
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            print("Another make is running here; waiting for it to finish.", flush=True)
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)


@contextmanager
def _uninterrupted() -> Iterator[None]:
    caught: list[int] = []
    before = {
        number: signal.signal(number, lambda number, frame: caught.append(number))
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
    if caught:
        raise KeyboardInterrupt

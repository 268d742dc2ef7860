"""Write files whole or not at all, and one run at a time."""

import os
import shutil
import signal
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from filelock import FileLock, Timeout

from pipeline import ROOT

_copy_folder = partial(
    shutil.copytree, ignore=shutil.ignore_patterns("__pycache__"), copy_function=shutil.copy
)


def write_together(files: Mapping[Path, bytes]) -> None:
    """Write drafts first, and then put them all in place, or none, with no interrupt in between."""
    before = {path: path.read_bytes() if path.exists() else None for path in files}
    changed = [path for path, data in files.items() if before[path] != data]
    drafts = {path: path.with_name(f".{os.getpid()}-{path.name}") for path in changed}
    replaced: list[Path] = []
    try:
        for path, draft in drafts.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(files[path])
        with _uninterrupted():
            for path, draft in drafts.items():
                draft.replace(path)  # Windows refuses this while a viewer has the file open
                replaced.append(path)
    except OSError as error:
        for done in replaced:
            _restore(done, before[done])
        raise OSError(f"{path} cannot be written: {error.strerror}") from None
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)


@contextmanager
def rebuilt(folder: Path) -> Iterator[Path]:
    """A path for a draft, which replaces the folder if all goes well. Its parent is scratch."""
    # Not from tempfile, whose folders on Windows pass their owner-only access on to their files.
    (scratch := folder.with_name(f".{uuid.uuid4().hex[:8]}")).mkdir(parents=True)
    try:
        yield (draft := Path(scratch, "draft"))
        with _uninterrupted():
            if folder.exists():  # moved whole, since deleting could stop at a file that is open
                folder.rename(Path(scratch, "replaced"))
            draft.rename(folder)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def copy(target: Path, *parts: str) -> None:
    """These files and folders of the project, laid out as they are in it."""
    for part in parts:
        (target / part).parent.mkdir(parents=True, exist_ok=True)
        (_copy_folder if (ROOT / part).is_dir() else shutil.copy)(ROOT / part, target / part)


def copy_pages(target: Path) -> None:
    copy(target, "docs", "figures", "LICENSE", "CITATION.cff", "CONTRIBUTING.md")
    copy(target, "data/README.md", "data/published")
    # Not in a folder named mecmdp, which Python could take for the package.
    shutil.copy(ROOT / "mecmdp" / "paper.py", target / "docs")
    for page in target.glob("docs/*.md"):
        page.write_bytes(page.read_bytes().replace(b"(../mecmdp/paper.py)", b"(paper.py)"))


@contextmanager
def only_run() -> Iterator[None]:
    """Wait until no other build is running. The system frees the lock if its holder dies."""
    lock = FileLock(ROOT / ".build.lock")  # outside build/, which `make clean` removes
    try:
        lock.acquire(blocking=False)
    except Timeout:
        print("Another build is running here; waiting for it to finish.", flush=True)
        lock.acquire()
    try:
        yield
    finally:
        lock.release()


def _restore(path: Path, content: bytes | None) -> None:
    if content is None:
        path.unlink()
    else:
        path.write_bytes(content)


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

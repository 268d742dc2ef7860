"""Which files were handed in, and by whom? Zips are opened in memory, and nothing is unpacked."""

import io
import json
import re
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

MAX_BYTES = 2**30  # of one zip when unpacked, with the zips inside it
MAX_FILES = 10_000  # likewise
MAX_NOTEBOOK_BYTES = 2**26
_MAX_NESTING = 3
# How Moodle and Canvas begin the name of each student's folder or file.
_EXPORTED = re.compile(r".+?_\d+(?=_assign(?:submission|feedback)_)|[^\W_]+(?:_LATE)?_\d+(?=_\d+_)")


@dataclass(frozen=True)
class File:
    """`path` leads through any zips. A file without cells has a reason why it is not marked."""

    path: PurePosixPath
    cells: list[dict[str, Any]] | None = None
    reason: str = ""


class _TooLarge(Exception):
    pass


def find(source: Path) -> list[File]:
    """Return an entry for each file in a folder or a zip."""
    if not source.is_dir():
        return list(_on_disk(source, PurePosixPath(source.name)))
    found, folders = [], [source]
    while folders:
        for path in sorted(folders.pop().iterdir()):
            name = PurePosixPath(path.relative_to(source))
            if _is_hidden(path.name):
                found.append(
                    File(name, reason="it is hidden, as an editor's or a system's copy is")
                )
            elif path.is_symlink():
                found.append(File(name, reason="it is a link, and links are not followed"))
            elif path.is_dir():
                folders.append(path)
            else:
                found += _on_disk(path, name)
    return sorted(found, key=lambda file: file.path)


def students(files: list[File]) -> list[str]:
    """Name each file's student: as the export does, or else by the first folder that differs."""
    notebooks = [file.path.parts for file in files if file.cells is not None]
    shared = 0  # the folders or zips that hold the whole class
    while (
        len({parts[shared] for parts in notebooks}) == 1 and min(map(len, notebooks)) > shared + 1
    ):
        shared += 1
    if len({parts[shared] for parts in notebooks if len(parts) > shared + 1}) < 2:
        shared = 0  # they are one student's

    def student(parts: tuple[str, ...]) -> str:
        if exported := next(filter(None, map(_EXPORTED.match, parts)), None):
            return exported[0].replace("_LATE", "")
        own = parts[shared:] if notebooks and parts[:shared] == notebooks[0][:shared] else parts
        return re.sub(r"(?i)\.(zip|ipynb)$", "", (own or parts)[0])

    return [student(file.path.parts) for file in files]


def _on_disk(path: Path, name: PurePosixPath) -> list[File]:
    try:
        return list(_opened(name, path.stat().st_size, path.read_bytes, [MAX_BYTES, MAX_FILES], 0))
    except _TooLarge:
        limit = f"{MAX_BYTES / 2**30:g} GiB or {MAX_FILES:,} files"
        return [File(name, reason=f"it is larger than the limit of {limit}")]
    except OSError as error:
        return [File(name, reason=f"it cannot be read: {error.strerror}")]


def _opened(
    name: PurePosixPath, size: int, read: Callable[[], bytes], room: list[int], depth: int
) -> Iterator[File]:
    """`room` has the bytes and the files that this file's zips may still unpack to."""
    if name.suffix.lower() != ".zip":
        yield _as_notebook(name, size, read)
    elif depth == _MAX_NESTING:
        yield File(name, reason=f"zips are nested more than {_MAX_NESTING} deep")
    elif size > MAX_BYTES:
        raise _TooLarge
    else:
        try:
            archive = zipfile.ZipFile(io.BytesIO(read()))
        except Exception as error:  # each compression method has errors of its own
            yield File(name, reason=f"the zip cannot be opened: {error}")
        else:
            yield from _members(name, archive, room, depth)


def _members(
    name: PurePosixPath, archive: zipfile.ZipFile, room: list[int], depth: int
) -> Iterator[File]:
    entries = [entry for entry in archive.infolist() if not entry.is_dir()]
    room[0] -= sum(entry.file_size for entry in entries)
    room[1] -= len(entries)
    if min(room) < 0:
        raise _TooLarge
    if not entries:
        yield File(name, reason="the zip is empty")
    for entry in entries:
        inner = PurePosixPath(entry.filename.replace("\\", "/"))
        path = name / inner.as_posix().lstrip("/")
        if inner.is_absolute() or ".." in inner.parts or re.match(r"[A-Za-z]:", entry.filename):
            yield File(path, reason="its path is unsafe: it leads out of the zip")
        elif any(map(_is_hidden, inner.parts)):
            yield File(path, reason="it is hidden, as an editor's or a system's copy is")
        else:
            yield from _opened(path, entry.file_size, partial(archive.read, entry), room, depth + 1)


def _as_notebook(name: PurePosixPath, size: int, read: Callable[[], bytes]) -> File:
    """A browser may have saved a notebook as .ipynb.txt or .json."""
    if not re.search(r"(?i)\.ipynb\b|\.json$", name.name):
        return File(name, reason="it is neither a notebook nor a zip")
    if size > MAX_NOTEBOOK_BYTES:
        return File(name, reason=f"it is larger than the limit of {MAX_NOTEBOOK_BYTES >> 20} MiB")
    try:
        return File(name, [_plain(cell) for cell in json.loads(read())["cells"]])
    except Exception as error:  # a damaged zip, a password, or any other JSON
        return File(
            name, reason=f"it cannot be read as a notebook: {type(error).__name__}: {error}"
        )


def _plain(cell: dict[str, Any]) -> dict[str, Any]:
    """Keep what marking needs. Tools differ in which other fields they write, and how."""
    marks = (cell.get("metadata") or {}).get("nbgrader") or {}
    outputs = cell.get("outputs") or []
    shown = [output.get("data") or {"text/plain": output.get("text", "")} for output in outputs]
    return {
        "type": cell["cell_type"],
        "source": "".join(cell["source"]).replace("\r\n", "\n"),
        "grade_id": str(marks.get("grade_id", "")),
        "attachments": list((cell.get("attachments") or {}).values()),  # each by media type
        "outputs": shown,  # likewise
    }


def _is_hidden(name: str) -> bool:
    return name.startswith(".") or name == "__MACOSX"

"""Which files were handed in, and by whom? Zips are opened in memory."""

import io
import json
import os
import re
import unicodedata
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

MAX_BYTES = 2**30  # of one zip when unpacked, with the zips inside it
MAX_FILES = 10_000  # likewise
MAX_NOTEBOOK_BYTES = 2**26
_MAX_NESTING = 3
# How Moodle and Canvas begin the name of each student's folder or file.
_EXPORTED = re.compile(
    r"(.+?_\d+)_assign(?:submission|feedback)_[a-z]+_?"
    r"|(?!(?i:assignment|homework|hw|week)_)([^\W_]+(?:_LATE)?_\d+)_\d+_"
)
# Korean shares its bytes with Chinese, but hardly ends a syllable in other consonants than these.
_KOREAN = "".join(chr(0xAC00 + n) for n in range(11_172) if n % 28 in (0, 1, 4, 8, 16, 17, 21))
# The code pages that a zip's names may be in, with how a name looks in each. The first fit counts.
_CODE_PAGES = {
    "utf-8": "[^\ufffd]*",
    "cp850": "(?!.*([À-ÿ]{3}|[À-Þ][A-Z][a-zß-ÿ]))[ -~À-ÿ]*",
    "euc-kr": f"[ -~{_KOREAN}]*",
    "gb2312": "[ -~一-鿿]*",
    "cp866": "(?!.*[А-я][A-Za-z])[ -~А-яЁё]*",
    "cp932": "[ -~ぁ-ヿ一-鿿]*",
    "gbk": "[ -~一-鿿]*",
}


@dataclass(frozen=True)
class File:
    """`path` leads through any zips. A file without cells has a reason why it is not marked."""

    path: PurePosixPath
    cells: list[dict[str, Any]] | None = None
    reason: str = ""
    read: Callable[[], bytes] | None = None  # None if it is unsafe, hidden or too large


class _TooLarge(Exception):
    pass


def find(source: Path) -> list[File]:
    """Return an entry for each file in a folder or a zip."""
    if not source.is_dir():
        return list(_on_disk(source, PurePosixPath(source.name)))
    found, folders = [], [source]
    while folders:
        for path in sorted(folders.pop().iterdir()):
            name = PurePosixPath(unicodedata.normalize("NFC", path.relative_to(source).as_posix()))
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
    in_folders = {parts[shared] for parts in notebooks if len(parts) > shared + 1}
    if len(in_folders) < 2 and not any(_EXPORTED.match(parts[shared]) for parts in notebooks):
        shared = 0  # they may be one student's

    def student(parts: tuple[str, ...]) -> str:
        is_inside = notebooks and parts[:shared] == notebooks[0][:shared]
        own = (parts[shared:] if is_inside else parts) or parts
        if exported := next(filter(None, map(_EXPORTED.match, [*parts[:shared], own[0]])), None):
            return (exported[1] or exported[2]).replace("_LATE", "")
        return re.sub(r"(?i)\.(zip|ipynb)$", "", own[0])

    return [student(file.path.parts) for file in files]


class HandIn(NamedTuple):
    """A notebook's student, and the other files that are surely that student's."""

    student: str
    others: list[File]


def hand_ins(files: list[File], kinds: Mapping[int, str]) -> list[HandIn]:
    """Return one for each file. `kinds` has the assignment of each notebook, by its position.

    Two notebooks of one assignment under one name may be two students'. Each then gets its own
    path for a name, and only the files of the largest folder that it does not share with the other.
    """
    names, found = students(files), []
    for n, file in enumerate(files):
        own = [m for m, name in enumerate(names) if name == names[n] and m != n]
        twins = [m for m in own if n in kinds and kinds.get(m) == kinds[n]]
        folders = [
            parent
            for parent in file.path.parents
            if not any(parent in files[m].path.parents for m in twins)
        ]
        if twins:  # with no folder to itself, it is one of a student's versions, or has no files
            home = folders[-1] if folders else file.path.parent
            own = [m for m in own if m not in twins and home in files[m].path.parents]
        name = f"{names[n]} ({file.path})" if twins else names[n]
        found.append(HandIn(name, [files[m] for m in own] if file.cells is not None else []))
    return found


def unpack(notebook: File, others: list[File], folder: Path) -> Path:
    """Lay a student's files out in `folder` as they had them, and return the notebook's place."""

    def place(file: File) -> Path:
        folders = [part for part in file.path.parent.parts if not part.lower().endswith(".zip")]
        names = [
            _EXPORTED.sub("", part, count=1) if _EXPORTED.match(part) else part
            for part in (*folders, file.path.name)
        ]
        return folder.joinpath(*(name for name in names if name not in ("", "..")))

    # A file next to the notebook wins over one of the same name from another zip.
    for file in sorted(others, key=lambda other: notebook.path.parent in other.path.parents):
        with suppress(Exception):  # the code that needs a damaged file will say so
            if file.read:
                place(file).parent.mkdir(parents=True, exist_ok=True)
                place(file).write_bytes(file.read())
    place(notebook).parent.mkdir(parents=True, exist_ok=True)
    return place(notebook).parent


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
        yield replace(_as_notebook(name, size, read), read=read if size <= MAX_BYTES else None)
    elif depth == _MAX_NESTING:
        yield File(name, reason=f"zips are nested more than {_MAX_NESTING} deep")
    elif size > MAX_BYTES:
        raise _TooLarge
    else:
        try:
            entries = zipfile.ZipFile(io.BytesIO(packed := read())).infolist()
        except Exception as error:  # each compression method has errors of its own
            yield File(name, reason=f"the zip cannot be opened: {error}")
        else:
            yield from _members(name, packed, entries, room, depth)


def _members(
    name: PurePosixPath, packed: bytes, entries: list[zipfile.ZipInfo], room: list[int], depth: int
) -> Iterator[File]:
    entries = [entry for entry in entries if not entry.is_dir()]
    room[0] -= sum(entry.file_size for entry in entries)
    room[1] -= len(entries)
    if min(room) < 0:
        raise _TooLarge
    if not entries:
        yield File(name, reason="the zip is empty")
    for entry in entries:
        inner = PurePosixPath(_name_of(entry).replace("\\", "/"))
        path = name / inner.as_posix().lstrip("/")
        if inner.is_absolute() or ".." in inner.parts or re.match(r"[A-Za-z]:", entry.filename):
            yield File(path, reason="its path is unsafe: it leads out of the zip")
        elif any(map(_is_hidden, inner.parts)):
            yield File(path, reason="it is hidden, as an editor's or a system's copy is")
        else:
            yield from _opened(
                path, entry.file_size, partial(_member, packed, entry), room, depth + 1
            )


def _member(packed: bytes, entry: zipfile.ZipInfo) -> bytes:
    """From the zip's bytes, since an open zip cannot be sent to another process."""
    return zipfile.ZipFile(io.BytesIO(packed)).read(entry)


def _name_of(entry: zipfile.ZipInfo) -> str:
    """Without the flag for UTF-8, Python reads a name as cp437, which few systems meant."""
    name, told = entry.filename, os.environ.get("MECMDP_ZIP_ENCODING")
    if not entry.flag_bits & 0x800 and not name.isascii():
        pages = {told: ".*"} if told else _CODE_PAGES
        texts = {
            page: entry.orig_filename.encode("cp437").decode(page, "replace") for page in pages
        }
        name = next((texts[page] for page in pages if re.fullmatch(pages[page], texts[page])), name)
    return unicodedata.normalize("NFC", name)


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

"""Which files are inside a path, and what is their text? Nothing is unpacked to disk."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePath, PurePosixPath
from typing import Any

MAX_BYTES = 4 * 2**30  # unpacked, over all the files of one input
MAX_FILES = 1_000_000
_DAMAGE = (OSError, EOFError, tarfile.TarError, zipfile.BadZipFile, zlib.error, lzma.LZMAError)

_MAX_NESTING = 4
_BLOCK, _HEAD = 2**22, 2**15
_TRUSTED_BYTES = 2**26  # so much is unpacked before we ask how much more there is
_USUAL_RATIO = 10  # of unpacked to packed size; tables of fixes come to about 5
_COMPRESSED: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\x00": lzma.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
}
_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}


class MissingFileError(FileNotFoundError, ValueError):
    """Both, so that either kind of handler catches it."""


class FileList(tuple[Path, ...]):
    """Some of a folder's files, or a single archive, read as one source."""

    def __str__(self) -> str:
        return str(self[0].parent if len(self) > 1 else self[0])


@dataclass(frozen=True)
class File:
    """One plain file, which can be read once, and only until the next is asked for."""

    name: PurePosixPath
    head: bytes  # its start, to tell its format by: with no byte-order mark, and never UTF-16
    marked: str | None  # the encoding that its first bytes show, which overrules a declared one
    blocks: Callable[[], Iterator[bytes]]


def files(source: Any) -> Iterator[File]:
    if isinstance(source, FileList):
        return _Unpacker(source, source).files()
    if not isinstance(source, str | os.PathLike) or source == "":
        raise ValueError(f"source must be a path or a DataFrame, not {source!r:.60}")
    path = Path(source).expanduser()
    if not path.is_dir() and not path.is_file():
        raise MissingFileError(f"{path}: no such file or folder")
    inside = [p for p in path.rglob("*") if p.is_file() and not is_hidden(p.relative_to(path))]
    return _Unpacker(path, sorted(inside) if path.is_dir() else [path]).files()


def is_hidden(name: PurePath) -> bool:
    """What operating systems and editors leave among the real files."""
    return any(part == "__MACOSX" or (part.startswith(".") and part != "..") for part in name.parts)


def to_utf8(name: object, data: bytes, encoding: str | None) -> tuple[bytes, bool]:
    """The text as UTF-8 with line feeds, and whether its code page had to be guessed."""
    if data.startswith(codecs.BOM_UTF8):
        data, encoding = data[3:], None
    encoding, guessed = _wide_encoding(data, encoding), False
    if encoding or not data.isascii():
        try:
            text = data.decode(encoding or "utf-8")
        except UnicodeError as error:
            if encoding:
                raise ValueError(f"{name} is not {encoding} ({error}); set encoding=") from None
            text, guessed = data.decode("utf-8", "mecmdp-cp1252"), True
        data = text.replace("\ufeff", "").replace("\xa0", " ").encode()
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.replace(b"\0", b"").removesuffix(b"\x1a"), guessed


def _wide_encoding(data: bytes, given: str | None = None) -> str | None:
    """That of a byte-order mark; or else the given one; or UTF-16, if every other byte is 0."""
    even, odd = data[:400:2].count(0), data[1:400:2].count(0)
    if not given and max(even, odd) > len(data[:400]) / 4 > 10 * min(even, odd):
        given = "utf-16-be" if even > odd else "utf-16-le"
    return next((codec for codec, marks in _MARKS.items() if data.startswith(marks)), given)


def _as_cp1252(error: Any) -> tuple[str, int]:
    stray = error.object[error.start : error.end]
    # Latin-1 fills the holes of cp1252, so that different ids stay different.
    return "".join(bytes([b]).decode("cp1252", "ignore") or chr(b) for b in stray), error.end


codecs.register_error("mecmdp-cp1252", _as_cp1252)


def _listed_in_zip64(archive: Any) -> int:
    """Return the count in a large zip's closing record, since just listing it takes long."""
    archive.seek(max(archive.seek(0, os.SEEK_END) - 2**17, 0))
    record = re.search(rb"(?s)PK\x06\x06.{28}(.{8}).{16}PK\x06\x07", archive.read())
    return int.from_bytes(record[1], "little") if record else 0


class _Unpacker:
    def __init__(self, source: object, paths: Sequence[Path], *, measured: bool = False) -> None:
        self._source, self._paths, self._measured = source, paths, measured
        self._on_disk = sum(path.stat().st_size for path in paths)
        self._bytes = self._files = self._done = 0

    def files(self) -> Iterator[File]:
        self._check(self._on_disk)
        for path in self._paths:
            self._path = path
            with self._reading(), path.open("rb") as self._raw:
                yield from self._open(PurePosixPath(path.as_posix()), self._raw, 0)
            self._done += path.stat().st_size

    def _open(self, name: PurePosixPath, source: Any, depth: int) -> Iterator[File]:
        if depth > _MAX_NESTING:
            raise ValueError(f"{name}: archives are nested too deeply; unpack the outer ones")
        stream = io.BufferedReader(source, _HEAD)  # which closes the source when it is done with
        head = stream.peek(_HEAD)
        opener = next((o for magic, o in _COMPRESSED.items() if head.startswith(magic)), None)
        spreadsheet = name.suffix.lower() in (".xlsx", ".ods") or b"[Content_Types]" in head[:99]
        if opener:
            packed = name.suffix.lower() in (".gz", ".bz2", ".xz")
            with opener(stream) as inner:
                yield from self._open(name.with_suffix("") if packed else name, inner, depth + 1)
        elif head.startswith(b"PK\x03\x04") and not spreadsheet:
            # A zip is read from its end, which only a file on disk does cheaply.
            whole = io.BytesIO(b"".join(self._blocks(stream))) if depth else source
            self._check(files=_listed_in_zip64(whole))
            with zipfile.ZipFile(whole) as archive:
                listed = [entry.file_size for entry in archive.infolist() if not entry.is_dir()]
                self._check(sum(listed), files=len(listed))
                for entry in archive.infolist():
                    if not entry.is_dir():
                        yield from self._member(name, entry.filename, archive.open(entry), depth)
        elif head[257:262] == b"ustar":
            yield from self._tar(name, stream, depth)
        else:
            self._files += 1
            marked = "utf-8-sig" if head.startswith(codecs.BOM_UTF8) else _wide_encoding(head)
            if marked:
                head = head.decode(marked, "ignore").removeprefix("\ufeff").encode()
            yield File(name, head, marked, lambda: self._blocks(stream))

    def _tar(self, name: PurePosixPath, stream: Any, depth: int) -> Iterator[File]:
        with tarfile.open(fileobj=stream, mode="r:") as archive:
            for entry in archive:
                self._check(entry.size)
                if entry.isfile() and (member := archive.extractfile(entry)):
                    small = io.BytesIO(member.read()) if entry.size < _BLOCK else None  # quicker
                    yield from self._member(name, entry.name, small or member, depth)
        # tarfile takes a cut between two members for the end. A whole archive ends in zeros,
        # and reading on to them also verifies the checksum of a compressed one.
        if not stream.read(_BLOCK):
            raise EOFError("the archive has no end mark")

    def _member(self, archive: PurePosixPath, name: str, stream: Any, depth: int) -> Iterator[File]:
        if not is_hidden(PurePosixPath(name)):
            yield from self._open(archive / name.replace("\\", "/").lstrip("/"), stream, depth + 1)

    def _blocks(self, stream: Any) -> Iterator[bytes]:
        with self._reading():
            while block := stream.read(_BLOCK):
                self._check(len(block))
                self._bytes += len(block)
                self._measure_if_large()
                yield block

    def _measure_if_large(self) -> None:
        """A compressed stream does not state its size. If it may be too large, find out first."""
        if self._measured or self._bytes < _TRUSTED_BYTES:
            return
        ratio = self._bytes / (self._done + self._raw.tell())
        if ratio > _USUAL_RATIO or (ratio > 1.1 and ratio * self._on_disk > MAX_BYTES / 2):
            self._measured = True
            for file in _Unpacker(self._source, self._paths, measured=True).files():
                for _ in file.blocks():
                    pass

    def _check(self, more: int = 0, files: int = 0) -> None:
        if self._bytes + more > MAX_BYTES or self._files + files > MAX_FILES:
            raise ValueError(
                f"{self._source} exceeds the limit of {MAX_BYTES / 2**30:g} GiB unpacked or "
                f"{MAX_FILES:,} files; read a part of it, such as fewer users or days"
            )

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (*_DAMAGE, RuntimeError) as error:  # a zip with a password raises RuntimeError
            raise ValueError(
                f"{self._path} cannot be read; it may be damaged or cut short: {error}"
            ) from None

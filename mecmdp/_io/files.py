"""The files inside a path: itself, a folder's, or an archive's, with nothing unpacked to disk."""

import bz2
import gzip
import io
import lzma
import os
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

MAX_BYTES = 4 * 2**30  # unpacked, over all the files of one input
MAX_FILES = 1_000_000
DAMAGE = (OSError, EOFError, tarfile.TarError, zipfile.BadZipFile, zlib.error, lzma.LZMAError)

_MAX_NESTING = 4
_BLOCK, _HEAD = 2**22, 2**15
_TRUSTED_BYTES = 2**26  # so much is unpacked before we ask how much more there is
_USUAL_RATIO = 10  # of unpacked to packed size; tables of fixes come to about 5
_COMPRESSED: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\x00": lzma.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
}


class MissingFileError(FileNotFoundError, ValueError):
    """Both, so that either kind of handler catches it."""


@dataclass(frozen=True)
class FileList:
    """Some of a folder's files, read as one source."""

    name: Path
    paths: Sequence[Path]

    def __str__(self) -> str:
        return str(self.name)

    def __fspath__(self) -> str:
        return str(self.name)


@dataclass(frozen=True)
class File:
    """One plain file, which can be read once, and only until the next is asked for."""

    name: PurePosixPath
    head: bytes
    blocks: Callable[[], Iterator[bytes]]

    def read(self) -> bytes:
        return b"".join(self.blocks())


def files(name: str, source: Any) -> Iterator[File]:
    """`name` is the argument that `source` was passed as."""
    if not isinstance(source, str | os.PathLike) or source == "":
        raise ValueError(f"{name} must be a path or a DataFrame, not {source!r:.60}")
    path = Path(source).expanduser()
    paths = [path]
    if isinstance(source, FileList):
        paths = list(source.paths)
    elif path.is_dir():
        paths = [p for p in sorted(path.rglob("*")) if not _hidden(p.relative_to(path).as_posix())]
        paths = [p for p in paths if p.is_file()]
    elif not path.is_file():
        raise MissingFileError(f"{path}: no such file or folder")
    return _Unpacker(path, paths).files()


class _Unpacker:
    def __init__(self, source: Path, paths: list[Path], *, measured: bool = False) -> None:
        self._source, self._paths, self._measured = source, paths, measured
        self._on_disk = sum(path.stat().st_size for path in paths)
        self._bytes = self._files = self._done = 0

    def files(self) -> Iterator[File]:
        self._check(self._on_disk)
        for path in self._paths:
            self._path = path
            with self._reading(), path.open("rb") as self._raw:
                yield from self._open(PurePosixPath(self._path.as_posix()), self._raw, 0)
            self._done += self._path.stat().st_size

    def _open(self, name: PurePosixPath, source: Any, depth: int) -> Iterator[File]:
        if depth > _MAX_NESTING:
            raise ValueError(f"{name}: archives are nested too deeply; unpack the outer ones")
        stream = io.BufferedReader(_Borrowed(source), _HEAD)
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
            with zipfile.ZipFile(whole) as archive:
                self._check(sum(entry.file_size for entry in archive.infolist()))
                for entry in archive.infolist():
                    if not entry.is_dir():
                        yield from self._member(name, entry.filename, archive.open(entry), depth)
        elif head[257:262] == b"ustar":
            yield from self._tar(name, stream, depth)
        else:
            self._files += 1
            yield File(name, head, lambda: self._blocks(stream))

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
        if not _hidden(name):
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

    def _check(self, more: int) -> None:
        if self._bytes + more > MAX_BYTES or self._files > MAX_FILES:
            raise ValueError(
                f"{self._source} exceeds the limit of {MAX_BYTES / 2**30:g} GiB unpacked or "
                f"{MAX_FILES:,} files; read a part of it, such as fewer users or days"
            )

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (*DAMAGE, RuntimeError) as error:  # a zip with a password raises RuntimeError
            raise ValueError(
                f"{self._path} cannot be read; it may be damaged or cut short: {error}"
            ) from None


class _Borrowed(io.RawIOBase):
    """Any stream as a raw one that can be buffered, and whose closing leaves that stream open."""

    def __init__(self, stream: Any) -> None:
        self.readinto, self.seek = stream.readinto, stream.seek  # type: ignore[method-assign]

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True


def _hidden(name: str) -> bool:
    """What operating systems and editors leave beside the real files."""
    parts = PurePosixPath(name).parts
    return any(part == "__MACOSX" or (part.startswith(".") and part != "..") for part in parts)

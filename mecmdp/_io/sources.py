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
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, Any

MAX_BYTES = 4 * 2**30  # unpacked, over all the files of one input
MAX_FILES = 1_000_000
_MAX_NESTING = 4

_BLOCK = 2**22
_COMPRESSED: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\x00": lzma.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
}
DAMAGE = (OSError, EOFError, tarfile.TarError, zipfile.BadZipFile, zlib.error, lzma.LZMAError)

File = tuple[PurePosixPath, bytes]


@dataclass(frozen=True)
class FileList:
    """Some of a folder's files, read as one source."""

    name: Path
    paths: Sequence[Path]

    def __str__(self) -> str:
        return str(self.name)

    def __fspath__(self) -> str:
        return str(self.name)


def files(name: str, source: Any) -> Iterator[File]:
    """Each file's name and content. `name` is the argument that `source` was passed as."""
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
    unpacker = _Unpacker(path)
    unpacker.check(sum(p.stat().st_size for p in paths))
    for p in paths:
        try:
            with p.open("rb") as stream:
                yield from unpacker.open(PurePosixPath(p.as_posix()), stream, 0)
        except (*DAMAGE, RuntimeError) as error:  # a zip with a password raises RuntimeError
            raise ValueError(
                f"{p} cannot be read; it may be damaged or cut short: {error}"
            ) from None


class MissingFileError(FileNotFoundError, ValueError):
    """Both, so that either kind of handler catches it."""


class _Unpacker:
    def __init__(self, path: Path) -> None:
        self._path, self._bytes, self._files = path, 0, 0

    def check(self, more: int) -> None:
        if self._bytes + more > MAX_BYTES or self._files > MAX_FILES:
            raise ValueError(
                f"{self._path} exceeds the limit of {MAX_BYTES / 2**30:g} GiB unpacked or "
                f"{MAX_FILES:,} files; read a part of it, such as fewer users or days"
            )

    def open(self, name: PurePosixPath, stream: IO[bytes], depth: int) -> Iterator[File]:
        if depth > _MAX_NESTING:
            raise ValueError(f"{name}: archives are nested too deeply; unpack the outer ones")
        head = stream.read(512)
        stream.seek(0)
        opener = next((o for magic, o in _COMPRESSED.items() if head.startswith(magic)), None)
        if opener:
            packed = name.suffix.lower() in (".gz", ".bz2", ".xz")
            with opener(stream) as inner:
                yield from self.open(name.with_suffix("") if packed else name, inner, depth + 1)
        elif head.startswith(b"PK\x03\x04") and name.suffix.lower() not in (".xlsx", ".ods"):
            with zipfile.ZipFile(stream) as archive:
                self.check(sum(entry.file_size for entry in archive.infolist()))
                for entry in archive.infolist():
                    if not entry.is_dir() and not _hidden(entry.filename):
                        yield from self._member(name, entry.filename, archive.read(entry), depth)
        elif head[257:262] == b"ustar":
            yield from self._tar(name, stream, depth)
        else:
            blocks = []
            while block := stream.read(_BLOCK):
                self.check(len(block))
                self._bytes += len(block)
                blocks.append(block)
            self._files += 1
            data = b"".join(blocks)
            blocks.clear()
            yield name, data

    def _tar(self, name: PurePosixPath, stream: IO[bytes], depth: int) -> Iterator[File]:
        with tarfile.open(fileobj=stream, mode="r:") as archive:
            for entry in archive:
                self.check(entry.size)
                content = archive.extractfile(entry) if entry.isfile() else None
                if content and not _hidden(entry.name):
                    yield from self._member(name, entry.name, content.read(), depth)
        # tarfile takes a cut between two members for the end. A whole archive ends in zeros,
        # and reading on to them also verifies the checksum of a compressed one.
        if not stream.read(_BLOCK):
            raise EOFError("the archive has no end mark")

    def _member(self, archive: PurePosixPath, name: str, data: bytes, depth: int) -> Iterator[File]:
        return self.open(archive / name.replace("\\", "/").lstrip("/"), io.BytesIO(data), depth + 1)


def _hidden(name: str) -> bool:
    """What operating systems and editors leave beside the real files."""
    parts = PurePosixPath(name).parts
    return any(part == "__MACOSX" or (part.startswith(".") and part != "..") for part in parts)

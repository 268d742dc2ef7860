"""From bytes in any common encoding to UTF-8, and from text cells to numbers and names."""

import codecs
import re
import unicodedata
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from mecmdp._checks import Floats

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


_HEMISPHERE = re.compile(r"(?=.*[NSEW])([NSEW]?) ?(\d+\.?\d*) ?([NSEW]?)")


def _as_cp1252(error: Any) -> tuple[str, int]:
    stray = error.object[error.start : error.end]
    # Latin-1 fills the holes of cp1252, so that different ids stay different.
    return "".join(bytes([b]).decode("cp1252", "ignore") or chr(b) for b in stray), error.end


codecs.register_error("mecmdp-cp1252", _as_cp1252)


def check_encoding(encoding: Any) -> None:
    try:
        "".encode("utf-8" if encoding is None else encoding)
    except (LookupError, TypeError):
        raise ValueError(f"encoding must be a name like 'cp1251', not {encoding!r}") from None


def to_utf8(name: object, data: bytes, encoding: str | None) -> tuple[bytes, bool]:
    """The text as UTF-8 with line feeds, and whether its code page had to be guessed."""
    marked = next((codec for mark, codec in _MARKS if data.startswith(mark)), None)
    if data.startswith(codecs.BOM_UTF8):
        data, encoding = data[3:], None
    encoding, guessed = marked or encoding or _unmarked_utf16(data[:400]), False
    if encoding or not data.isascii():
        try:
            text = data.decode(encoding or "utf-8")
        except UnicodeError as error:
            if encoding:
                raise ValueError(
                    f"{name} is not valid {encoding} ({error}); set encoding="
                ) from None
            text, guessed = data.decode("utf-8", "mecmdp-cp1252"), True
        data = text.replace("\ufeff", "").replace("\xa0", " ").encode()
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.replace(b"\0", b"").removesuffix(b"\x1a"), guessed


def opening(head: bytes) -> bytes:
    """A file's first bytes without a byte-order mark or UTF-16, to tell its format by."""
    marked = next((codec for mark, codec in _MARKS if head.startswith(mark)), None)
    codec = marked or (head.lstrip(b"\0")[:1] in b"<[{" and _unmarked_utf16(head[:400]))
    return head.decode(codec, "ignore").encode() if codec else head.removeprefix(codecs.BOM_UTF8)


def _unmarked_utf16(head: bytes) -> str | None:
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 10 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def numbers(column: pd.Series) -> Floats:
    """Cells as floats, NaN where there is no number. A comma is a decimal mark."""
    if pd.api.types.is_numeric_dtype(column):
        return column.to_numpy(np.float64, na_value=np.nan)
    cells = column.to_numpy(object, na_value="")
    with suppress(TypeError, ValueError):
        return cells.astype(np.float64)
    return np.fromiter(map(number, cells), np.float64, len(cells))


def number(cell: Any) -> float:
    text = unicodedata.normalize("NFKC", str(cell)).replace(",", ".").replace("\u2212", "-")
    text = text.replace("°", "").strip()
    if side := _HEMISPHERE.fullmatch(text):
        text = ("-" if (side[1] or side[3]) in "SW" else "") + side[2]
    if text.endswith(("-", ")")):  # a spreadsheet's 12.5- or (12.5)
        text = "-" + text.removeprefix("(")[:-1]
    try:
        return float(text)
    except ValueError:
        return np.nan


def is_blank(cell: Any) -> bool:
    return not cell.strip() if isinstance(cell, str) else pd.isna(cell) is True


def identifier(cell: Any) -> str:
    """An id as text. A DataFrame's 7.0 is the id 7, but a file's "007" stays "007"."""
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    return unicodedata.normalize("NFC", str(cell)).strip()

"""The study's file of sites, which says where the edge servers are."""

import codecs
import csv
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

import mecmdp as mm


def read_sites(path: str, **options: Any) -> pd.DataFrame:
    """The positions, indexed by the sites' names, so that a message can say which site it means.

    `read_towers` understands the file but keeps no names, so each is looked up by its position.
    """
    found = mm.read_towers(path, merge_within=0, **options)
    rows = [{_value(cell): cell for cell in row} for row in _rows(path, options.get("encoding"))]
    names, places = [], []
    for place in found.itertuples(index=False):
        for row in [row for row in rows if set(place) <= set(row)] or [{}]:
            others = [value for value in row if value not in place and value != ""]
            best = min(others, key=lambda value: isinstance(value, float), default=None)
            names.append("at {}, {}".format(*place) if best is None else row[best].strip())
            places.append(place)
    sites = pd.DataFrame(places, names, found.columns)
    sites.attrs = found.attrs
    return sites


def _rows(path: str, encoding: str | None) -> list[list[str]]:
    """The cells of a plain table; none for an archive or a folder, whose sites stay unnamed."""
    with suppress(OSError, csv.Error):
        content = Path(path).expanduser().read_bytes()
        wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        try:
            text = content.decode("utf-16" if wide else "utf-8-sig")
        except UnicodeDecodeError:
            text = content.decode(encoding or "cp1252", "replace")
        last = text.strip().rpartition("\n")[2]
        separator = next((mark for mark in "\t;|," if mark in last), " ")
        return list(csv.reader(text.splitlines(), delimiter=separator))
    return []


def _value(cell: str) -> float | str:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return cell.strip()

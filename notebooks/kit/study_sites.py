"""The study's file of sites, which says where the edge servers are."""

import codecs
import csv
from collections import defaultdict
from contextlib import suppress
from itertools import permutations
from pathlib import Path
from typing import Any

import pandas as pd

import mecmdp as mm


def read_sites(path: str, **options: Any) -> pd.DataFrame:
    """The positions, indexed by the sites' names, so that a message can say which site it means.

    `read_towers` understands the file but keeps no names, so each is looked up by its position.
    """
    found = mm.read_towers(path, merge_within=0, **options)
    places, rows = list(found.itertuples(False, None)), _rows(path, options.get("encoding"))

    def names_by_place(columns: tuple[int, int]) -> dict[Any, list[str]]:
        named: dict[Any, list[str]] = defaultdict(list)
        for row in (row for row in rows if len(row) > max(columns)):
            others = [
                cell.strip() for i, cell in enumerate(row) if i not in columns and cell.strip()
            ]
            others.sort(key=lambda cell: _number(cell) is not None)  # a word before a number
            named[tuple(_number(row[i]) for i in columns)] += others[:1]
        return named

    # The two columns that hold the most of the positions are the coordinates.
    tries = map(names_by_place, permutations(range(len(rows[-1]) if rows else 0), 2))
    named = max(tries, key=lambda each: sum(place in each for place in places), default={})
    each_site = [(name, p) for p in places for name in named.get(p) or ["at {}, {}".format(*p)]]
    names, places = map(list, zip(*each_site, strict=True))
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
        return list(csv.reader(text.strip().splitlines(), delimiter=separator))
    return []


def _number(cell: str) -> float | None:
    with suppress(ValueError):
        return float(cell.replace(",", "."))
    return None

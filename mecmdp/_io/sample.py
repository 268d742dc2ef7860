"""The first rows of a table, by which its columns are judged."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from mecmdp._checks import Ints
from mecmdp._io import column_names as names
from mecmdp._io.reading import Reading, Request
from mecmdp._io.report import Report
from mecmdp._io.rows import Rows

SAMPLE_ROWS = 50_000

Roles = dict[str, int]


@dataclass(frozen=True)
class Sample:
    """The `cells` have their columns numbered from 0, and are indexed by their file."""

    source: str
    header: tuple[str, ...]
    cells: pd.DataFrame
    request: Request
    report: Report

    @property
    def given(self) -> Mapping[str, Any]:
        return self.request.given

    def named(self, role: str) -> list[int]:
        return names.candidates(self.header, role, self.given)

    def missing(self, *roles: str) -> ValueError:
        example = ", ".join(f"'{role}': ..." for role in roles)
        hints = {
            "user": "; 'user': None makes each file one user",
            "lat": ", or with 'x' and 'y' for metres",
        }
        return ValueError(
            f"{self.source}: no column for {', '.join(roles)} among "
            f"{[name[:30] for name in self.header[:20]]}. Give names, or positions from 0, with "
            f"columns={{{example}}}{hints.get(roles[0], '')}"
        )

    def only(
        self, role: str, columns: list[int], content: Callable[[int], Ints] | None = None
    ) -> int:
        """The first of the columns, if the others say the same."""
        first, *others = columns
        say = content or (lambda i: pd.factorize(self.cells[first])[1].get_indexer(self.cells[i]))
        for other in others:
            if not np.array_equal(say(first), say(other)):
                raise self.two(role, first, other)
        return first

    def two(self, role: str, first: int, second: int) -> ValueError:
        a, b = self.header[first], self.header[second]
        ways = (first, second) if a.strip().casefold() == b.strip().casefold() else (a, b)
        return ValueError(
            f"{self.source} has two columns that could be the {role}, {a!r} and {b!r}. Choose with "
            f"columns={{{role!r}: {ways[0]!r}}} or columns={{{role!r}: {ways[1]!r}}}"
        )

    def known(self, column: int, role: str) -> str | None:
        return names.known_as(self.header[column], role)

    def spare(self, *used: Roles) -> list[int]:
        """The columns that play no part so far. A blank one without a name is none."""
        taken = {i for roles in used for i in roles.values()}
        return [i for i in self.cells if i not in taken and self.header[i].strip()]

    def ids(self, user: int | None) -> pd.Series:
        return pd.Series(self.cells.index.get_level_values(0)) if user is None else self.cells[user]

    def rows(self, place: Reading, roles: Roles) -> Rows:
        cells = self.cells[list(roles.values())].set_axis(list(roles), axis=1)
        reading = replace(place, positions=roles)
        return Rows(cells.reset_index(drop=True), reading, str, Report(), trial=True)

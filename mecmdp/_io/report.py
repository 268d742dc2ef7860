"""The account of a read: what was found, what was assumed, and what was dropped."""

import warnings
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mecmdp._checks import DataWarning


@dataclass
class Report:
    format: str = "table"
    synthetic: bool = False
    files: int = 0
    rows: int = 0
    merged: int = 0  # repeated fixes, or cells on one mast: nothing is lost with them
    dropped: Counter[str] = field(default_factory=Counter)
    examples: dict[str, str] = field(default_factory=dict)
    skipped: list[str] = field(default_factory=list)
    notes: dict[str, bool] = field(default_factory=dict)  # each says if it merits a warning

    def note(self, text: str, *, warn: bool = False) -> None:
        self.notes[text] = warn

    def drop(self, reason: str, count: int, example: str) -> None:
        if count:
            self.dropped[reason] += count
            self.examples.setdefault(reason, example)

    def drop_placeholders(self, lat: NDArray[Any], lon: NDArray[Any]) -> NDArray[np.bool_]:
        """Mark the (0, 0) that devices write for "unknown", unless the data really lies there."""
        null = (lat == 0) & (lon == 0)
        if not null.any() or null.all() or np.median(np.hypot(lat, lon)[~null]) < 1:
            return np.zeros(len(lat), bool)
        self.drop("position (0, 0)", int(null.sum()), "a placeholder for no position")
        return null

    def losses(self) -> str:
        return "; ".join(
            f"{count:,} with {reason} ({self.examples[reason]})"
            for reason, count in self.dropped.items()
        )

    def attach(self, table: pd.DataFrame, source: str) -> pd.DataFrame:
        """Put the report in `table.attrs`, and warn of whatever should not pass in silence."""
        messages = [text for text, warn in self.notes.items() if warn]
        if self.dropped:
            messages.append(
                f"dropped {self.dropped.total():,} of {self.rows:,} rows: {self.losses()}"
            )
        for message in messages:
            warnings.warn(f"{source}: {message}", DataWarning, stacklevel=3)
        table.attrs["report"] = {
            "format": self.format,
            "files": self.files,
            "rows": self.rows,
            "kept": len(table),
            "merged": self.merged,
            "dropped": dict(self.dropped),
            "skipped_files": self.skipped[:100],
            "notes": list(self.notes),
        }
        if self.synthetic:
            table.attrs["synthetic"] = True
        return table

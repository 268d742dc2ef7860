"""What the study notebook says and saves."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

import mecmdp as mm
from mecmdp._paper.files import write_text
from mecmdp._paper.output import csv, save_figure


class Report:
    """Shows what it is told, and keeps it in `folder` too."""

    def __init__(self, folder: Path, synthetic: bool) -> None:
        self._folder, self._synthetic = folder, synthetic
        self._lines: list[str] = []

    def say(self, *lines: object) -> None:
        self._lines += map(str, lines)
        print(*lines, sep="\n")
        write_text(self._folder / "summary.txt", "\n".join(self._lines) + "\n")

    @contextmanager
    def warnings(self) -> Iterator[None]:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", mm.DataWarning)
            yield
        for warning in caught:
            self.say(f"WARNING: {warning.message}")

    def read(self, what: str, table: pd.DataFrame) -> None:
        if (report := table.attrs.get("report")) is None:
            self.say(f"{what}: {len(table):,} rows of SYNTHETIC data, since no file was given.")
            return
        dropped = report["dropped"]
        self.say(
            f"{what}: {report['rows']:,} rows in {report['files']:,} file(s), format "
            f"{report['format']}. Kept {report['kept']:,}, merged {report['merged']:,} repeats, "
            f"dropped {sum(dropped.values()):,}.",
            *(f"  dropped {count:,} with {reason}" for reason, count in dropped.items()),
            *(f"  skipped {name}" for name in report["skipped_files"][:5]),
            *(f"  {note}" for note in report["notes"]),
        )

    def figure(self, name: str, figure: Figure) -> Figure:
        save_figure(figure, self._folder / name)
        return figure

    def table(self, name: str, table: pd.DataFrame) -> None:
        write_text(self._folder / f"{name}.csv", csv(table, self._synthetic))

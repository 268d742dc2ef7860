"""What the study notebook says and saves."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

import mecmdp as mm
from kit.output import csv


class StudyLog:
    """Shows what it is told, and keeps it in `folder` too."""

    def __init__(self, folder: str, synthetic: bool) -> None:
        project = Path(__file__).resolve().parents[2]
        self._folder = project / folder if (project / "Makefile").exists() else Path(folder)
        self._folder.mkdir(parents=True, exist_ok=True)
        self._synthetic = synthetic
        self._lines: list[str] = []
        self.doubts: list[str] = []  # the warnings so far, for the conclusion to repeat

    def say(self, *lines: object) -> None:
        self._lines += map(str, lines)
        print(*lines, sep="\n")
        (self._folder / "summary.txt").write_text("\n".join(self._lines) + "\n", encoding="utf-8")

    @contextmanager
    def warnings(self) -> Iterator[None]:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", mm.DataWarning)
            yield
        for message in dict.fromkeys(str(warning.message) for warning in caught):
            self.warn(message)

    def warn(self, message: str) -> None:
        self.doubts.append(message)
        self.say(f"WARNING: {message}")

    def read(self, what: str, table: pd.DataFrame) -> None:
        if (report := table.attrs.get("report")) is None:
            self.say(f"{what}: {len(table):,} rows of SYNTHETIC data, since no file was given.")
            return
        dropped = report["dropped"]
        self.say(
            f"{what}: {report['rows']:,} rows in {report['files']:,} file(s), format "
            f"{report['format']}, in {report['coordinates']}. Kept {report['kept']:,}, merged "
            f"{report['merged']:,} repeats, dropped {sum(dropped.values()):,}.",
            *(f"  dropped {count:,} with {reason}" for reason, count in dropped.items()),
            *(f"  skipped {name}" for name in report["skipped_files"][:5]),
            *(f"  {note}" for note in report["notes"]),
        )

    def figure(self, name: str, figure: Figure) -> Figure:
        for kind in ("png", "pdf"):
            figure.savefig(self._folder / f"{name}.{kind}", dpi=130)
        return figure

    def table(self, name: str, table: pd.DataFrame) -> None:
        (self._folder / f"{name}.csv").write_text(csv(table, self._synthetic), encoding="utf-8")

    def settings(self, title: str, values: dict[str, Any]) -> None:
        self.say(f"{title}: " + ", ".join(f"{name}={value}" for name, value in values.items()))

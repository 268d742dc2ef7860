"""Where a notebook's figures, tables and verdicts go."""

import json
from pathlib import Path
from typing import Any

import matplotlib
import pandas as pd
from IPython.display import Markdown, display
from matplotlib.figure import Figure

from mecmdp._paper import locate
from mecmdp._paper.files import replacing, write_text
from mecmdp._plots.style import RC, stamp

REPRODUCED, CONDITIONAL, DIFFERS = "reproduced", "holds under a stated condition", "differs"


class Output:
    """One notebook's products. Only a run with the real data writes outside build/."""

    def __init__(self, notebook: str, *, synthetic: bool = False) -> None:
        matplotlib.rcParams.update(RC)
        root, found = locate.project_root(), locate.find()
        self.notebook, self.synthetic = notebook, synthetic
        self.build = root / "build" / found.mode
        real = found.complete and not synthetic
        self.figures = root / "figures" if real else self.build / "figures"
        self.docs = root / "docs" if real else self.build
        self._root = root
        self._claims: dict[str, dict[str, str]] = {}
        self._written: set[Path] = set()
        self._save_claims()

    def figure(
        self, name: str, figure: Figure, table: pd.DataFrame | None = None, **more: pd.DataFrame
    ) -> Figure:
        """Save the figure as PDF and PNG, beside the CSV of each table that it was drawn from."""
        for path in save_figure(stamp(figure, self.synthetic), self.figures / name):
            self._track(path)
        tables = {name: table} | {f"{name}_{suffix}": t for suffix, t in more.items()}
        for stem, content in tables.items():
            if content is not None:
                self.table(stem, content)
        return figure

    def table(self, name: str, table: pd.DataFrame) -> None:
        self.text(self.figures / f"{name}.csv", csv(table, self.synthetic))

    def claim(
        self,
        topic: str,
        paper: str,
        ours: str,
        *,
        holds: Any,
        unless: tuple[str, Any] | None = None,
    ) -> None:
        """Record and show a verdict. `unless` is a condition, and if the claim holds under it."""
        verdict = REPRODUCED if holds else DIFFERS
        if not holds and unless and unless[1]:
            verdict = f"{CONDITIONAL}: {unless[0]}"
        ours = f"(synthetic data) {ours}" if self.synthetic else ours
        self._claims[topic] = {"claim": topic, "paper": paper, "ours": ours, "verdict": verdict}
        self._save_claims()
        display(Markdown(f"> **{topic}: {verdict}.**\\\n> Paper: {paper}.\\\n> Ours: {ours}."))

    def diagram(self, number: str, name: str, figure: Figure, shows: str) -> Figure:
        """Save a figure with no numbers to compare, whose verdict is only that it exists."""
        self.figure(name, figure)
        drawn = (self.figures / f"{name}.pdf").stat().st_size > 0
        self.claim(f"Fig. {number}", f"a diagram of {shows}", f"redrawn as `{name}`", holds=drawn)
        return figure

    def text(self, path: Path, content: str) -> None:
        write_text(path, content)
        self._track(path)

    def _save_claims(self) -> None:
        self.text(self.build / f"{self.notebook}.json", json.dumps(list(self._claims.values())))

    def _track(self, path: Path) -> None:
        """Tell make, so that it runs the notebook again if the file is deleted."""
        self._written.add(path.relative_to(self._root))
        files = " ".join(sorted(p.as_posix() for p in self._written))
        stamp_file = (self.build / f"{self.notebook}.done").relative_to(self._root).as_posix()
        write_text(self.build / f"{self.notebook}.d", f"{stamp_file}: {files}\n{files}:\n")


def save_figure(figure: Figure, stem: Path) -> list[Path]:
    paths = [stem.with_suffix(".pdf"), stem.with_suffix(".png")]
    for path, undated in zip(paths, ({"CreationDate": None}, {}), strict=True):
        with replacing(path) as draft:
            figure.savefig(draft, dpi=130, metadata=undated)
        figure.set_layout_engine("none")  # laying it out once is enough
    return paths


def csv(table: pd.DataFrame, synthetic: bool) -> str:
    table = table.assign(synthetic=True) if synthetic else table
    return table.to_csv(index=False, float_format="%.8g", lineterminator="\n")

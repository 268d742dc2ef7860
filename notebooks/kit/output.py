"""Show a notebook's figures, tables and verdicts; and hand them to `make`, if it is listening.

Only `make` sets MECMDP_OUTPUT, to a scratch folder. So a run by hand writes nothing.
"""

import html
import io
import os
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
from IPython.display import HTML, Image, Markdown, display
from matplotlib.figure import Figure

from kit import verdicts
from kit.style import stamp
from kit.verdicts import CLAIM

_DPI = 130
# Without this, a figure that has no layout engine gets the default one back after each `savefig`.
_FIXED_LAYOUT: Any = {"figure.constrained_layout.use": False}


class Output:
    """With `synthetic`, all that passes through is labelled so."""

    def __init__(self, synthetic: bool = False) -> None:
        self.synthetic = synthetic
        self._verdicts: dict[str, dict[str, str]] = {}

    def show(self, thing: Figure | pd.DataFrame | str) -> None:
        """A figure, a table or some text that is not published."""
        if isinstance(thing, Figure):
            self._picture(thing)
        elif isinstance(thing, str):
            print(f"(synthetic data) {thing}" if self.synthetic else thing)
        else:
            table = thing.rename_axis(columns="synthetic data") if self.synthetic else thing
            if isinstance(sys.stdout, _FoldedText):
                print(table.to_string())
            else:
                display(table)

    def figure(
        self, name: str, figure: Figure, table: pd.DataFrame | None = None, **more: pd.DataFrame
    ) -> None:
        """Show a figure. Publish it as PNG and PDF, with each table that it was drawn from."""
        picture = self._picture(figure)
        if not os.environ.get("MECMDP_OUTPUT"):
            return
        _publish(f"figures/{name}.png", picture)
        _publish(f"figures/{name}.pdf", _saved(figure, "pdf", metadata={"CreationDate": None}))
        for stem, content in ({name: table} | {f"{name}_{k}": t for k, t in more.items()}).items():
            if content is not None:
                self.table(stem, content)

    def animation(self, name: str, gif: bytes) -> None:
        display(Image(gif, format="gif"))
        _publish(f"figures/{name}.gif", gif)

    def table(self, name: str, table: pd.DataFrame) -> None:
        _publish(f"figures/{name}.csv", csv(table, self.synthetic).encode())

    def page(self, name: str, text: str) -> None:
        _publish(f"docs/{name}.md", text.encode())

    def passage(self, name: str, *parts: str | pd.DataFrame) -> None:
        """Show some text and tables, which `make` also puts in the README or the docs."""
        texts = [p + "\n" if isinstance(p, str) else verdicts.markdown_table(p) for p in parts]
        label = ["**On synthetic data:**\n"] if self.synthetic else []
        display(Markdown("\n".join(label + texts)))
        _publish(f"{name}.md", "\n".join(texts).encode())

    def verdict(
        self,
        claim: str,
        paper: str,
        ours: str,
        group: str = CLAIM,
        about: str = "remark",
        **tests: Any,
    ) -> None:
        """Show what we find. `verdicts.judge` takes the tests.

        `paper` is for the page of results. A notebook states the claim in its own prose. A claim is
        `about` one of `verdicts.SUBJECTS`.
        """
        if self.synthetic:
            ours, tests = f"(synthetic data) {ours}", {"incomparable": "synthetic data"}
        row = {"claim": claim, "paper": paper, "ours": ours, "group": group, "about": about}
        self._verdicts[claim] = row | {"verdict": verdicts.judge(**tests)}
        display(Markdown(verdicts.markdown_finding(self._verdicts[claim])), metadata={})

    def verdicts(self) -> None:
        """Count the verdicts. They stay with this cell's output, for the page of results."""
        rows = list(self._verdicts.values())
        kinds = Counter(row["verdict"].partition(":")[0] for row in rows)
        tally = "; ".join(f"{kind}: {count}" for kind, count in kinds.items())
        display(Markdown(f"**This notebook's verdicts** ({tally})."), metadata={"verdicts": rows})

    def _picture(self, figure: Figure) -> bytes:
        if self.synthetic:
            stamp(figure)
        if layout := figure.get_layout_engine():  # once, and not again for each file
            layout.execute(figure)
        with plt.rc_context(_FIXED_LAYOUT):
            figure.set_layout_engine(None)
        picture = _saved(figure, "png")
        plt.close(figure)
        display(Image(picture, width=round(100 * figure.get_figwidth())))
        return picture


class _FoldedText(io.StringIO):
    """What a solution has printed so far."""


@contextmanager
def folded() -> Iterator[None]:
    """Keep what the block prints out of sight, until the reader clicks on it.

    JupyterLab can collapse a cell's output too, but opens it again whenever the cell runs.
    """
    with redirect_stdout(_FoldedText()) as text:
        yield
    result = html.escape(text.getvalue())
    display(HTML(f"<details><summary>Result</summary><pre>{result}</pre></details>"))


def csv(table: pd.DataFrame, synthetic: bool) -> str:
    table = table.assign(synthetic=True) if synthetic else table
    return table.to_csv(index=False, float_format=_digits, lineterminator="\n")


def _saved(figure: Figure, kind: str, **options: Any) -> bytes:
    file = io.BytesIO()
    with plt.rc_context(_FIXED_LAYOUT):
        figure.savefig(file, format=kind, dpi=_DPI, **options)
    return file.getvalue()


def _digits(number: float) -> str:
    """Rounded twice, so that a last bit can tip no half, and shows as no trace next to 0."""
    return f"{float(f'{round(number, 13) + 0.0:.11g}'):.8g}"


def _publish(name: str, content: bytes) -> None:
    if folder := os.environ.get("MECMDP_OUTPUT"):
        path = Path(folder, name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)

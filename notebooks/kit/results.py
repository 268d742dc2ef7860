"""The page of verdicts, from the claims that the notebooks recorded."""

import json
import re

import pandas as pd

from mecmdp._paper import locate
from mecmdp._paper.output import Output

_INTRODUCTION = """\
# Results

Each theorem, figure and number that the paper claims, beside what we find. `make` writes this page
from the notebooks' results, so edit them and not the page. Where a claim is in words, its row gives
the measure that decides the verdict. Figures are judged by what the paper's text says of them.
Times vary with the machine. [Differences](differences.md) explains the rows that are not plain
reproductions, and [Beyond the paper](beyond.md) has the results that are ours alone.
"""


def collect(out: Output) -> pd.DataFrame:
    rows = []
    for notebook in sorted((locate.project_root() / "notebooks").glob("[0-9]*.ipynb")):
        if "01" < notebook.stem < out.notebook:  # the tour makes no claims
            if not (path := out.build / f"{notebook.stem}.json").exists():
                raise ValueError(f"{notebook.name} has not run yet; run it first, or run `make`")
            rows += [claim | {"notebook": notebook.stem} for claim in json.loads(path.read_text())]
    return pd.DataFrame(rows)


def check_complete(claims: pd.DataFrame) -> None:
    """A notebook that stopped half way must not pass for one with less to say."""
    figures = [*range(1, 9), *(f"A.{n}" for n in range(1, 7))]
    wanted = [f"Fig. {n}" for n in figures] + [f"Theorem {n}" for n in range(1, 7)]
    absent = [name for name in wanted if not claims["claim"].str.startswith(name).any()]
    if absent:
        raise ValueError(f"no verdict on {', '.join(absent)}; run `make`")


def page(claims: pd.DataFrame, synthetic: bool) -> str:
    warning = "**Rows marked as synthetic say nothing about the paper.** Run `make data`.\n\n"
    tally = claims["verdict"].str.split(":").str[0].value_counts()
    counts = "; ".join(f"{verdict}: {count}" for verdict, count in tally.items())
    links = claims["notebook"].map(lambda name: f"[{name[:2]}](../notebooks/{name}.ipynb)")
    table = markdown_table(claims.assign(notebook=links).rename(columns=str.capitalize))
    return f"{_INTRODUCTION}\n{warning * synthetic}Of {len(claims)} claims, {counts}.\n\n{table}"


def markdown_table(table: pd.DataFrame) -> str:
    rows = [list(table.columns), ["---"] * table.shape[1], *table.to_numpy().tolist()]
    cells = [[re.sub(r"([|*])", r"\\\1", str(cell)) for cell in row] for row in rows]
    return "".join(f"| {' | '.join(row)} |\n" for row in cells)

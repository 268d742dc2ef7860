"""The five verdicts, and the page that gathers them."""

import json
import os
import re
from pathlib import Path
from typing import Any

import pandas as pd

KINDS = {
    "reproduced": "it holds under the paper's own hypotheses, by the paper's own comparison",
    "holds under a condition": "it fails in some case that the paper allows, and holds otherwise",
    "false as stated, with a repair": "it fails in the paper's own setting; a changed one holds",
    "differs": "we measure something else, and know of no condition that explains it",
    "not comparable": "we lack something that the comparison needs, or it is too close to call",
}
_REPRODUCED, _CONDITIONAL, _REPAIRED, _DIFFERS, _INCOMPARABLE = KINDS

Test = tuple[str, Any]  # a condition or a repair, and whether the claim holds with it


def judge(
    holds: Any = None,
    condition: Test | None = None,
    repair: Test | None = None,
    incomparable: str = "the interval straddles our threshold",
) -> str:
    """`holds` is None where no test can decide."""
    if holds is None:
        return f"{_INCOMPARABLE}: {incomparable}"
    if holds:
        return _REPRODUCED
    for kind, test in ((_CONDITIONAL, condition), (_REPAIRED, repair)):
        if test and test[1]:
            return f"{kind}: {test[0]}"
    return _DIFFERS


def collect(names: list[str]) -> pd.DataFrame:
    """The verdicts in the saved outputs of these notebooks, or under `make` in its own copies."""
    folder = Path(os.environ.get("MECMDP_EXECUTED") or Path(__file__).resolve().parents[1])
    rows = []
    for name in names:
        cells = json.loads((folder / f"{name}.ipynb").read_bytes())["cells"]
        outputs = [output for cell in cells for output in cell.get("outputs", [])]
        found = [
            row for output in outputs for row in output.get("metadata", {}).get("verdicts", [])
        ]
        if not found:
            raise ValueError(
                f"{name} holds no verdicts; run it to its end and save it, or run `make`"
            )
        rows += [row | {"notebook": name} for row in found]
    claims = pd.DataFrame(rows)
    return claims.assign(kind=claims["verdict"].str.split(":").str[0])


def tally(claims: pd.DataFrame) -> pd.DataFrame:
    counts = claims["kind"].value_counts().reindex(list(KINDS), fill_value=0)
    return pd.DataFrame(
        {"Verdict": list(KINDS), "Claims": counts.tolist(), "Meaning": KINDS.values()}
    )


def linked(claims: pd.DataFrame) -> pd.DataFrame:
    links = claims["notebook"].map(lambda name: f"[{name[:2]}](../notebooks/{name}.ipynb)")
    shown = claims[["claim", "paper", "ours", "verdict"]].assign(notebook=links)
    return shown.rename(columns=str.capitalize)


def markdown_table(table: pd.DataFrame) -> str:
    rows = [list(table.columns), ["---"] * table.shape[1], *table.to_numpy().tolist()]
    cells = [[re.sub(r"([|*])", r"\\\1", str(cell)) for cell in row] for row in rows]
    return "".join(f"| {' | '.join(row)} |\n" for row in cells)

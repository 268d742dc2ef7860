"""The five verdicts, and where each notebook's are found."""

import json
import os
import re
from pathlib import Path
from typing import Any

import pandas as pd

from kit.older import from_compat

KINDS = {
    "reproduced": "it holds under the paper's own hypotheses, by the paper's own comparison",
    "holds under a condition": "it fails in some case that the paper allows, and holds otherwise",
    "false as stated, with a repair": "it fails in the paper's own setting; a changed one holds",
    "differs": "in the paper's own setting we measure something else; we name the cause",
    "not comparable": "we lack something that the comparison needs, or it is too close to call",
}
_REPRODUCED, _CONDITIONAL, _REPAIRED, _DIFFERS, _INCOMPARABLE = KINDS
# Only the first group is tallied. A check could hardly have failed, and times go by the machine.
CLAIM, CHECK, TIMED = "claim", "check", "timed"
SUBJECTS = {"theorem": "Theorems", "figure": "Figures", "remark": "Passing remarks"}
_JUDGED = """01_where_to_migrate 02_distance_model 03_closed_form 04_hexagon
    06_estimating_r 07_constrained_actions 08_taxi_data
    11_released_code 12_random_walk_claims 13_taxi_day_claims 14_further_claims 15_taxi_figures
    32_extensions"""
JUDGED = _JUDGED.split()
SHIPPED = Path(__file__).with_name("verdicts.json")  # only in the handout's wheel

Test = tuple[str, Any]  # a condition or a repair, and whether the claim holds with it


def judge(
    holds: Any = None,
    condition: Test | None = None,
    repair: Test | None = None,
    cause: str = "",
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
    return f"{_DIFFERS}: {cause}" if cause else _DIFFERS


def found_in(notebook: Any) -> list[dict[str, str]]:
    outputs = [output for cell in notebook["cells"] for output in cell.get("outputs", [])]
    return [row for output in outputs for row in output.get("metadata", {}).get("verdicts", [])]


def of(name: str) -> list[dict[str, str]]:
    """Those saved in a notebook: in make's copy, in one here, or else as it was published."""
    for folder in (os.environ.get("MECMDP_EXECUTED", "."), Path(__file__).parents[1]):
        if (path := Path(folder, f"{name}.ipynb")).exists():
            if rows := found_in(json.loads(path.read_bytes())):
                return rows
            raise ValueError(f"{path.name} holds no verdicts; run it to its end, and save it")
    return json.loads(SHIPPED.read_bytes())[name]


def markdown_table(table: pd.DataFrame) -> str:
    rows = [list(table.columns), ["---"] * table.shape[1], *table.to_numpy().tolist()]
    cells = [[re.sub(r"([|*])", r"\\\1", str(cell)) for cell in row] for row in rows]
    return "".join(f"| {' | '.join(row)} |\n" for row in cells)


def markdown_finding(row: dict[str, str]) -> str:
    claim, verdict, ours = (row[key].replace("*", r"\*") for key in ("claim", "verdict", "ours"))
    return f"> **{claim}: {verdict}.**\n>\n> *We find:* {ours}.\n"


def markdown_list(rows: list[dict[str, str]]) -> str:
    """Unlike a table of sentences, this can be read on a phone."""
    item = "- **{claim}**{link}: {verdict}.\n  - *The paper:* {paper}.\n  - *We find:* {ours}.\n"
    plain = [{key: text.replace("*", r"\*") for key, text in row.items()} for row in rows]
    return "".join(item.format(**{"link": ""} | row) for row in plain)


__getattr__ = from_compat("collect", "tally", "linked")

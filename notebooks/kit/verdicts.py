"""The five verdicts, and where each notebook's are found."""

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
    "differs": "in the paper's own setting we measure something else; we name the cause",
    "not comparable": "we lack something that the comparison needs, or it is too close to call",
}
_REPRODUCED, _CONDITIONAL, _REPAIRED, _DIFFERS, _INCOMPARABLE = KINDS
# Only the first group is tallied. A check could hardly have failed, and times go by the machine.
CLAIM, CHECK, TIMED = "claim", "check", "timed"
SUBJECTS = {"theorem": "Theorems", "figure": "Figures", "remark": "Passing remarks"}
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


def gives_verdicts(notebook: Any) -> bool:
    cells = [cell for cell in notebook["cells"] if cell["cell_type"] == "code"]
    return any(re.search(r"\.verdicts?\(", "".join(cell["source"])) for cell in cells)


def judged() -> list[str]:
    """The notebooks that give verdicts: those that make names, or else those that are at hand."""
    if (named := os.environ.get("MECMDP_JUDGED")) is not None:
        return named.split()
    if SHIPPED.exists():
        return list(json.loads(SHIPPED.read_bytes()))
    paths = sorted(Path(__file__).parents[1].glob("*.ipynb"))
    ours = [path for path in paths if re.fullmatch(r"\d\d_\w+", path.stem)]  # and not a copy
    return [path.stem for path in ours if gives_verdicts(json.loads(path.read_bytes()))]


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


# Only students' copies of older notebooks call what follows.


_CLAIMS_MOVED = {
    "05_random_walk": ["12_random_walk_claims"],
    "09_taxi_day": ["13_taxi_day_claims", "15_taxi_figures"],
    "10_cost_reductions": ["15_taxi_figures"],
    "14_other_days": ["13_taxi_day_claims"],
}


def collect(names: list[str]) -> pd.DataFrame:
    """The verdicts of these notebooks, or of those that have since taken over their claims."""
    today = [new for name in names for new in _CLAIMS_MOVED.get(name, [name])]
    rows = [row | {"notebook": name} for name in dict.fromkeys(today) for row in of(name)]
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


def __getattr__(name: str) -> list[str]:
    if name != "JUDGED":
        raise AttributeError(f"module 'kit.verdicts' has no attribute {name!r}")
    return judged()

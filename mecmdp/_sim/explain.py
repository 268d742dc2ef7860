"""Why one service is where it is: Eq. (21), in the state that its run was in."""

import html
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mecmdp._checks import Ints
from mecmdp._placement.objectives import NO_LIMIT, CostObjective
from mecmdp._placement.servers import EdgeServers
from mecmdp._sim.record import REASONS, Record
from mecmdp._stored import Stored
from mecmdp.policies._model import future_costs

_SHOWN = 5  # the best rows; the old and the new host are shown too


@dataclass(frozen=True, eq=False, repr=False)
class Explanation(Stored):
    """What `Result.explain` returns. Its `table` has all the edge servers."""

    _sentence: str
    table: pd.DataFrame

    def __str__(self) -> str:
        return self._sentence

    def __repr__(self) -> str:
        return f"{self}\n{self._shown().to_string()}"

    def _repr_html_(self) -> str:
        # The classes keep MathJax from reading a name between dollars as a formula.
        sentence = f'<p class="tex2jax_ignore mathjax_ignore">{html.escape(str(self))}</p>'
        return sentence + self._shown().to_html()

    def _shown(self) -> pd.DataFrame:
        table = self.table
        return table[
            (np.arange(len(table)) < _SHOWN) | table["old_host"] | table["new_host"]
        ].round(2)


def explain(result: Any, record: Record, slot: int, user: int) -> Explanation:
    scenario, host = result.scenario, int(result.hosts[slot, user])
    before = int(result.hosts[slot - 1, user]) if slot else -1
    one = [np.array([number], np.int32) for number in (slot, user, before, host)]
    code = int(record.reasons(*one)[0])
    reason = REASONS[code] if code >= 0 else None
    own_limit = 0 if record.papers_limit is None else int(record.papers_limit[slot])
    n = own_limit or record.max_distance

    table = _objective(result, record, slot, scenario.cells[slot, user : user + 1], one[2], n)
    table = table.assign(old_host=table.index == before, new_host=table.index == host)
    if before < 0:
        what = f"started at base station {host}"
    elif before == host:
        what = f"stayed at base station {host}"
    else:
        what = f"migrated from base station {before} to {host}"
    if reason == "capacity" and record.notes is not None:
        what += f", since its first choice, {record.notes[slot, user] - 1}, was full"
    elif reason == "limit":
        what += f", since at the distance {table['distance'][before]} it had reached the limit N"
    elif reason == "chosen":
        what += " by its policy's choice"

    if record.r is None:
        why = "an earlier release kept neither the reason nor the future costs, so simulate again"
    elif own_limit:
        why = _papers_reason(table["objective"], before, host, reason)
    else:
        why = _against_the_paper(table["objective"], before, host)
    if reason is None and record.r is not None:
        why += "; an earlier release placed this slot, and did not keep the reason"
    when = "" if scenario.times is None else f" ({scenario.times[slot]:%H:%M})"
    who = user if scenario.users is None else scenario.users[user]
    label = "(synthetic data) " if scenario.synthetic else ""
    table.attrs.update({"synthetic": True} if scenario.synthetic else {})
    return Explanation(
        f"{label}In slot {slot}{when}, the service of user {who} {what}; {why}.", table
    )


def _objective(
    result: Any, record: Record, slot: int, cell: Ints, before: Ints, n: int
) -> pd.DataFrame:
    """Return the terms of Eq. (21) by edge server, in the policy's order of preference."""
    costs = record.costs.rows(record.row[[slot - slot % record.t_u]])
    future = np.full(costs.transmission.shape, np.nan)
    if record.r is not None:
        future = future_costs(costs, record.r[[slot]], record.gamma, np.zeros(n + 1, np.int64))
    limit = costs.column(n) if record.force_migration else NO_LIMIT
    distance = result.scenario.network.distance[:, result.servers]
    servers = EdgeServers.of(result.scenario.network, result.servers).for_costs(
        costs.distances, limit
    )
    post_decision = costs.transmission + np.nan_to_num(future)
    scores = CostObjective.of(
        costs.migration, post_decision, costs.startup, limit=limit, starts_nearest=True
    ).scores(servers, cell, before)[0]

    x, y = servers.distance[before[0]], servers.distance[cell[0]]
    terms = {
        "migration_cost": np.where(before < 0, costs.startup, costs.migration[0, x]),
        "transmission_cost": costs.transmission[0, y],
        "future_cost": np.where(np.isinf(scores), np.inf, future[0, y]),
    }
    columns = {"distance": distance[cell[0]], **terms, "objective": sum(terms.values())}
    table = pd.DataFrame(columns, pd.Index(result.servers, name="station"))
    present = terms["migration_cost"] + terms["transmission_cost"]  # which orders last resorts
    return table.iloc[np.lexsort([np.isinf(scores) * present.round(9), scores.round(9)])]


def _papers_reason(objective: pd.Series, before: int, host: int, reason: str | None) -> str:
    if len(objective) == 1:
        return "there is no other edge server"
    if reason == "new":
        return "a new service takes the edge server that is nearest to its user"
    other = objective.index[objective.index != host][0]
    if reason == "chosen":
        return f"its objective there is {_against(objective[host], objective[before])} for staying"
    best = "that first choice" if reason == "capacity" else f"the next best, {other}"
    return f"its objective there is {_against(objective[host], objective[other])} at {best}"


def _against_the_paper(objective: pd.Series, before: int, host: int) -> str:
    best = objective.index[0]
    if best == host:
        return f"'proposed' would have chosen the same, with an objective of {objective[host]:.2f}"
    choice = "started it at" if before < 0 else "kept it at" if best == before else "moved it to"
    values = _against(objective[best], objective[host])
    return f"'proposed' would have {choice} {best}, where the objective is {values}"


def _against(one: float, other: float) -> str:
    """Two objectives, with enough digits to tell them apart."""
    digits = next((d for d in range(2, 7) if round(one, d) != round(other, d)), 2)
    texts = (f"{v:.{digits}f}" if v < np.inf else "infinity (beyond N)" for v in (one, other))
    return " against ".join(texts)

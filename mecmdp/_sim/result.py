"""The accounts of a run: what its placements cost, slot by slot."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mecmdp._checks import Floats, Ints, frozen
from mecmdp._city.network import server_tables
from mecmdp._city.scenario import Scenario
from mecmdp._jit import kernel
from mecmdp._sim.tariff import Prices

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Result:
    """One policy's run. `hosts[slot, user]` is the station of the user's service, or -1.

    `slots` has a row a slot: users, cost, migration_cost, transmission_cost, migrations and r.
    Its costs are per active user, and 0 in a slot without users.
    """

    policy: str
    slots: pd.DataFrame
    hosts: Ints
    servers: Ints
    scenario: Scenario

    @property
    def mean_cost(self) -> float:
        """The cost per active user, averaged over the slots that have one."""
        return mean_over_busy_slots(self.slots, "cost")

    def plot(self, *others: "Result") -> "Figure":
        """Draw the cost over time, along with that of other results."""
        from mecmdp._plots.days import plot_results

        return plot_results([self, *others])

    def __repr__(self) -> str:
        migration, transmission = (
            mean_over_busy_slots(self.slots, f"{part}_cost")
            for part in ("migration", "transmission")
        )
        return (
            f"Result of {self.policy!r} with {len(self.servers):,} servers\n  {self.scenario}\n"
            f"  mean cost {self.mean_cost:.4f} = migration {migration:.4f} + transmission "
            f"{transmission:.4f}; {self.slots['migrations'].sum():,} migrations"
        )


def mean_over_busy_slots(slots: pd.DataFrame, column: str) -> float:
    return float(slots[column].to_numpy().sum() / max(np.count_nonzero(slots["users"]), 1))


def account(
    scenario: Scenario, hosts: Ints, servers: Ints, prices: Prices, r: Floats
) -> pd.DataFrame:
    """The table `Result.slots`."""
    distance, server_at = server_tables(scenario.network, servers)
    tables = (prices.migration, prices.transmission, prices.startup)
    totals = _totals(frozen(scenario.cells.view()), hosts, distance, server_at, *tables)
    migration, transmission = totals[:2] / np.maximum(scenario.active, 1)
    columns = {
        "users": scenario.active,
        "cost": migration + transmission,
        "migration_cost": migration,
        "transmission_cost": transmission,
        "migrations": totals[2].astype(np.int64),
        "r": r,
    }
    return pd.DataFrame(columns, index=pd.RangeIndex(len(r), name="slot"))


@kernel
def _totals(
    cells: Ints, hosts: Ints, distance: Ints, server_at: Ints, b: Floats, c: Floats, startup: Floats
) -> Floats:
    totals = np.zeros((3, len(cells)))
    for t in range(len(cells)):
        migration, transmission, moves = 0.0, 0.0, 0
        for user in range(cells.shape[1]):
            host = hosts[t, user]
            if host < 0:
                continue
            transmission += c[t, distance[cells[t, user], server_at[host]]]
            before = hosts[t - 1, user] if t else -1
            if before < 0:
                migration += startup[t]
            else:
                migration += b[t, distance[before, server_at[host]]]
                moves += before != host
        totals[0, t], totals[1, t], totals[2, t] = migration, transmission, moves
    return totals

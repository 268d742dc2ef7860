"""The accounts of a run: what its placements cost in each slot."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from mecmdp._checks import Floats, Ints, frozen
from mecmdp._city.network import server_tables
from mecmdp._city.scenario import Scenario
from mecmdp._jit import kernel
from mecmdp._placement.cost_model import CostTables
from mecmdp._placement.settings import Settings
from mecmdp._sim.record import Placements, Record
from mecmdp._sim.result import Result


def account(
    policy: str,
    scenario: Scenario,
    placements: Placements,
    settings: Settings,
    by_load: tuple[CostTables, Ints],
    r: Floats,
) -> Result:
    """Charge these placements at each slot's own costs. `r` is by slot."""
    hosts, active, (costs, rows) = frozen(placements.hosts), scenario.active, by_load
    distance, server_at = server_tables(scenario.network, settings.servers)
    b, c, startup = costs.migration, costs.transmission, costs.startup
    sums = _Sums(np.empty(len(hosts)), np.empty(len(hosts)), np.empty(len(hosts), np.int64))
    _add_up(scenario.cells, hosts, costs.column(distance), server_at, b, c, startup, rows, sums)
    migration = sums.migration / np.maximum(active, 1)
    transmission = sums.transmission / np.maximum(active, 1)
    columns = {
        "users": active,
        "cost": migration + transmission,
        "migration_cost": migration,
        "transmission_cost": transmission,
        "migrations": sums.migrations,
        "r": r,
    }
    slots = pd.DataFrame(columns, index=pd.RangeIndex(len(r), name="slot"))
    record = Record(
        migration=b,
        transmission=c,
        startup=startup,
        distances=costs.distances,
        row=rows,
        notes=placements.notes,
        papers_limit=placements.papers_limit,
        r=r,
        gamma=settings.gamma,
        max_distance=settings.max_distance,
        t_u=settings.t_u,
        force_migration=bool(settings.force_migration),
    )
    overruled = placements.reassigned / max(int(active.sum()), 1)
    return Result(policy, slots, hosts, settings.servers, scenario, record._asdict(), overruled)


class _Sums(NamedTuple):
    migration: Floats
    transmission: Floats
    migrations: Ints


@kernel
def _add_up(
    cells: Ints,
    hosts: Ints,
    distance: Ints,
    server_at: Ints,
    b: Floats,
    c: Floats,
    startup: Floats,
    rows: Ints,
    sums: _Sums,
) -> None:
    """Sum the `charges` of each slot, without making a table of each user's own.

    Args:
        cells: Each user's base station, [slot, user].
        hosts: Each service's base station, [slot, user].
        distance: By [station, server].
        server_at: By [station].
        b: Migration costs, [row, distance].
        c: Transmission costs, [row, distance].
        startup: What a new service pays, [row].
        rows: The row of each slot.
        sums: Output, each by [slot].
    """
    for t in range(len(cells)):
        migration, transmission, migrations, row = 0.0, 0.0, 0, rows[t]
        for user in range(cells.shape[1]):
            host = hosts[t, user]
            if host < 0:
                continue
            server = server_at[host]
            transmission += c[row, distance[cells[t, user], server]]
            before = hosts[t - 1, user] if t else -1
            if before < 0:
                migration += startup[row]
            else:
                migration += b[row, distance[before, server]]
                migrations += before != host
        sums.migration[t] = migration
        sums.transmission[t] = transmission
        sums.migrations[t] = migrations

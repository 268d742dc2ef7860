"""The accounts of a run: what its placements cost, slot by slot and user by user."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from mecmdp import _checks, _plots
from mecmdp._checks import Floats, Ints
from mecmdp._city.network import server_tables
from mecmdp._city.scenario import Scenario
from mecmdp._jit import kernel
from mecmdp._placement.cost_model import CostTables
from mecmdp._stored import ReadOnly, State, renamed, without


class Placements(NamedTuple):
    hosts: Ints  # [slot, user]
    reassigned: float  # the number that were not the policy's first choice


@dataclass(frozen=True, eq=False)
class Result(ReadOnly):
    """One policy's run, as `simulate` returns it.

    Attributes:
        policy: The policy's name.
        slots: A row for each slot: users, cost, migration_cost, transmission_cost, migrations and
            r. The costs are per active user, and 0 in a slot without users.
        hosts: The base station of each service by [slot, user], or -1.
        servers: The base stations that have an edge server, ascending.
        scenario: The scenario that was run.
        overruled: The share of placements that were reassigned for lack of capacity (step III).

    Examples:
        >>> walk = mm.Scenario([[0], [1], [1]], mm.Network.hexagonal(rings=1))
        >>> result = mm.simulate(walk, "always")
        >>> result.slots["migrations"].tolist(), result.services["host"].tolist()
        ([0, 1, 0], [0, 1, 1])
        >>> result.occupancy[:, :2].tolist()
        [[1, 0], [0, 1], [0, 1]]
    """

    policy: str
    slots: pd.DataFrame
    hosts: Ints
    servers: Ints
    scenario: Scenario
    _costs: CostTables | None = None
    overruled: float = np.nan

    @property
    def mean_cost(self) -> float:
        """The cost per active user, averaged over the slots that have one."""
        return mean_over_busy_slots(self.slots, "cost")

    @cached_property
    def services(self) -> pd.DataFrame:
        """A table with a row for each active user in each slot, made on first use.

        Its columns are slot, user (the column in the scenario), station, host, distance,
        migration_cost, transmission_cost and migrated, which is true where a running service
        moved. A scenario from a trace adds time and user_id.
        """
        if self._costs is None:
            raise ValueError("this result was stored without its cost tables; simulate it again")
        slot, user = np.nonzero(self.hosts >= 0)
        station, host = self.scenario.cells[slot, user], self.hosts[slot, user]
        before = np.where(slot > 0, self.hosts[slot - 1, user], -1)
        distance = self.scenario.network.distance
        paid = charges(distance, self._costs, slot, station, before, host)
        table = pd.DataFrame({"slot": slot, "user": user, "station": station, "host": host})
        table["distance"] = distance[station, host]
        table["migration_cost"], table["transmission_cost"] = paid
        table["migrated"] = (before >= 0) & (before != host)
        if self.scenario.times is not None:
            table["time"] = self.scenario.times[slot]
        if self.scenario.users is not None:
            table["user_id"] = self.scenario.users[user]
        if self.scenario.synthetic:
            table.attrs["synthetic"] = True
        return table

    @cached_property
    def occupancy(self) -> Ints:
        """The services hosted, by [slot, server], made on first use."""
        bins = len(self.scenario.network) + 1
        counts = [np.bincount(row + 1, minlength=bins)[self.servers + 1] for row in self.hosts]
        return _checks.frozen(np.array(counts))

    def plot(self, *others: Result, ax: _plots.Axes | None = None) -> _plots.Figure:
        """Draw the cost over time, from the first user to the last.

        A thin line shows each slot, a thick one the running mean, and the legend the run's mean.

        Args:
            *others: More results to draw with it, on this one's clock.
            ax: Axes to draw on, in place of a new figure.

        Returns:
            A matplotlib figure.

        Examples:
            >>> walk = mm.Scenario([[0], [1], [1]], mm.Network.hexagonal(rings=1))
            >>> figure = mm.simulate(walk).plot(mm.simulate(walk, "always"))
        """
        return _plots.runs.costs(self._with(others), ax)

    def plot_distances(self, *others: Result, ax: _plots.Axes | None = None) -> _plots.Figure:
        """Draw the distribution of the distance from user to service.

        Args:
            *others: More results to draw with it.
            ax: Axes to draw on, in place of a new figure.

        Returns:
            A matplotlib figure.

        Examples:
            >>> walk = mm.Scenario([[0], [1], [1]], mm.Network.hexagonal(rings=1))
            >>> figure = mm.simulate(walk).plot_distances(mm.simulate(walk, "always"))
        """
        return _plots.runs.distances(self._with(others), ax)

    def plot_occupancy(self, ax: _plots.Axes | None = None) -> _plots.Figure:
        """Draw the number of services on each edge server over time, in the order of `servers`.

        Args:
            ax: Axes to draw on, in place of a new figure.

        Returns:
            A matplotlib figure.

        Examples:
            >>> walk = mm.Scenario([[0], [1], [1]], mm.Network.hexagonal(rings=1))
            >>> figure = mm.simulate(walk).plot_occupancy()
        """
        return _plots.runs.occupancy(self, ax)

    def plot_user(self, user: int | str, ax: _plots.Axes | None = None) -> _plots.Figure:
        """Draw one user's path, with the edge servers that hosted its service and the migrations.

        An hour or two reads best; a whole day of a taxi crosses itself many times.

        Args:
            user: The user's column in the scenario, or its id in the trace. A whole number is
                a column if there is such a column, so give a numeric id as text.
            ax: Axes to draw on, in place of a new figure.

        Returns:
            A matplotlib figure, in kilometres.

        Examples:
            >>> walk = mm.Scenario([[0], [1], [7]], mm.Network.hexagonal(rings=2))
            >>> figure = mm.simulate(walk, "always").plot_user(0)
        """
        column, ids = _column_of(user, self.scenario), self.scenario.users
        if not (self.hosts[:, column] >= 0).any():
            raise ValueError(f"user {user!r} is never active in this scenario")
        title = f"User {column if ids is None else ids[column]}, {self.policy}"
        return _plots.maps.user(self, column, title, ax)

    def _upgraded(self, state: State, found: int) -> State:
        return renamed(without(state, "services"), _prices="_costs")

    def _with(self, others: tuple[Result, ...]) -> list[Result]:
        for other in others:
            _checks.instance("others", other, Result)
        return [self, *others]

    def __repr__(self) -> str:
        migration = mean_over_busy_slots(self.slots, "migration_cost")
        transmission = mean_over_busy_slots(self.slots, "transmission_cost")
        doubt = f"\n  capacity overruled {self.overruled:.0%} of the policy's choices"
        return (
            f"Result of {self.policy!r} with {len(self.servers):,} servers\n  {self.scenario}\n"
            f"  mean cost {self.mean_cost:.4f} = migration {migration:.4f} + transmission "
            f"{transmission:.4f}; {self.slots['migrations'].sum():,} migrations"
            f"{doubt if self.overruled >= 0.1 else ''}"
        )


def _column_of(user: object, scenario: Scenario) -> int:
    columns = scenario.cells.shape[1]
    if isinstance(user, int | np.integer) and not isinstance(user, bool) and 0 <= user < columns:
        return int(user)
    ids = [] if scenario.users is None else list(map(str, scenario.users))
    if str(user) not in ids:
        or_id = f", or an id such as {ids[0]!r}" if ids else ""
        raise ValueError(f"user must be a column from 0 to {columns - 1}{or_id}, not {user!r}")
    return ids.index(str(user))


def mean_over_busy_slots(slots: pd.DataFrame, column: str) -> float:
    return float(slots[column].to_numpy().sum() / max(np.count_nonzero(slots["users"]), 1))


def charges(
    distance: Ints, costs: CostTables, row: int | Ints, station: Ints, before: Ints, host: Ints
) -> tuple[Floats, Floats]:
    """Return what each service pays for migration and for transmission, at its row of costs."""
    moving = costs.migration[row, distance[before, host]]
    migration = np.where(before < 0, costs.startup[row], moving)
    transmission = costs.transmission[row, distance[station, host]]
    return np.where(host < 0, 0, migration), np.where(host < 0, 0, transmission)


def account(
    policy: str,
    scenario: Scenario,
    placements: Placements,
    servers: Ints,
    costs: CostTables,
    r: Floats,
) -> Result:
    """Charge these placements at each slot's own costs."""
    hosts, active = placements.hosts, scenario.active
    distance, server_at = server_tables(scenario.network, servers)
    b, c = costs.migration, costs.transmission
    sums = _Sums(np.empty(len(hosts)), np.empty(len(hosts)), np.empty(len(hosts), np.int64))
    _add_up(scenario.cells, hosts, distance, server_at, b, c, costs.startup, sums)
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
    overruled = placements.reassigned / max(int(active.sum()), 1)
    return Result(policy, slots, hosts, servers, scenario, costs, overruled)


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
    sums: _Sums,
) -> None:
    """Sum the `charges` of each slot, without making a table of each user's own.

    Args:
        cells: Each user's base station, [slot, user].
        hosts: Each service's base station, [slot, user].
        distance: By [station, server].
        server_at: By [station].
        b: Migration costs, [slot, distance].
        c: Transmission costs, [slot, distance].
        startup: What a new service pays, [slot].
        sums: Output, each by [slot].
    """
    for t in range(len(cells)):
        migration, transmission, migrations = 0.0, 0.0, 0
        for user in range(cells.shape[1]):
            host = hosts[t, user]
            if host < 0:
                continue
            server = server_at[host]
            transmission += c[t, distance[cells[t, user], server]]
            before = hosts[t - 1, user] if t else -1
            if before < 0:
                migration += startup[t]
            else:
                migration += b[t, distance[before, server]]
                migrations += before != host
        sums.migration[t] = migration
        sums.transmission[t] = transmission
        sums.migrations[t] = migrations

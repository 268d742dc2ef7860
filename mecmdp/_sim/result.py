"""A finished run, and the ways to look at it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mecmdp import _checks, _plots
from mecmdp._checks import Ints
from mecmdp._city.scenario import Scenario, column_of, slot_of, window_of
from mecmdp._sim.explain import Explanation, explain
from mecmdp._sim.record import REASONS, Record, charges
from mecmdp._stored import ReadOnly, State, without

_BLOCK = 2**20  # entries of `hosts` at a time, so that only the table itself takes much memory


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
    _kept: dict[str, Any] | None = None  # the fields of a `Record`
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
        moved. A scenario from a trace adds time and user_id. Last come previous_host (-1 for a new
        service), migration_distance, and reason, which is the first of these that applies:

        - "capacity": the service did not get its policy's first choice.
        - "new": it has just started.
        - "stayed": it is where it was.
        - "limit": it was at distance N or more, and its policy then has to migrate.
        - "chosen": it migrated by its policy's choice.

        A result of an earlier release has NaN for what that did not keep.
        """
        columns: dict[str, Any] = {}
        filled, length = 0, _BLOCK // max(self.hosts.shape[1], 1) + 1
        for first in range(0, len(self.hosts), length):
            block = self._services_in(slice(first, first + length))
            for name, values in block.items():
                if not first:
                    columns[name] = np.empty(np.count_nonzero(self.hosts >= 0), values.dtype)
                columns[name][filled : filled + len(values)] = values
            filled += len(block["slot"])
        columns["reason"] = pd.Categorical.from_codes(columns["reason"], REASONS)
        last = {
            name: columns.pop(name) for name in ("previous_host", "migration_distance", "reason")
        }
        if self.scenario.times is not None:
            columns["time"] = self.scenario.times[columns["slot"]]
        if self.scenario.users is not None:
            columns["user_id"] = self.scenario.users[columns["user"]]
        table = pd.DataFrame(columns | last, copy=False)
        if self.scenario.synthetic:
            table.attrs["synthetic"] = True
        return table

    @cached_property
    def occupancy(self) -> Ints:
        """The services hosted, by [slot, server], made on first use."""
        bins = len(self.scenario.network) + 1
        counts = [np.bincount(row + 1, minlength=bins)[self.servers + 1] for row in self.hosts]
        return _checks.frozen(np.array(counts))

    def explain(self, user: int | str, at: Any) -> Explanation:
        """Say why one user's service is where it is in one slot.

        The explanation is the paper's objective, Eq. (21), in the state that this run was in. For
        "proposed" that is what the policy saw. For any other policy it shows what "proposed" would
        have chosen in its place.

        Args:
            user: The user, as for `plot_user`.
            at: A slot's number, or a time within it. A time without a zone is in the scenario's.

        Returns:
            An object that shows a sentence and a table. `str` gives the sentence. `.table` has a
            row for each edge server, by station and best first, with the columns distance,
            migration_cost, transmission_cost, future_cost, objective, old_host and new_host. The
            limit N shows as a future cost of `inf`. The costs are those of the model's last update.

        Examples:
            >>> walk = mm.Scenario([[0], [1], [1]], mm.Network.hexagonal(rings=1))
            >>> print(mm.simulate(walk, "always", r=0.1).explain(0, at=1))
            In slot 1, the service of user 0 migrated from base station 0 to 1 by its policy's
            choice; 'proposed' would have kept it at 0, where the objective is 8.65 against 10.90.
        """
        column, slot = column_of(self.scenario, user), slot_of(self.scenario, at)
        if self.hosts[slot, column] < 0:
            raise ValueError(f"user {user!r} is not active in slot {slot}, and so has no service")
        return explain(self, self._record, slot, column)

    def replay(self, *others: Result, start: Any = None, end: Any = None) -> _plots.Replay:
        """Play the run on the map: users, edge servers, migrations and the running cost.

        The player needs no kernel and no network. It holds each user's base station in each slot,
        so share it only where you may share the trace.

        Args:
            *others: More results of the same slots and users, to play beside it on one clock.
            start: The first slot, by its number or a time, as for `explain`; by default slot 0.
            end: The slot that ends the window and is left out, likewise; by default the run's end.

        Returns:
            An object that shows the player in a notebook. Its `save(path)` writes one HTML file.

        Examples:
            >>> walk = mm.Scenario([[0], [1], [7]], mm.Network.hexagonal(rings=2))
            >>> mm.simulate(walk).replay(mm.simulate(walk, "always"), start=1)
            Replay of 'proposed', 'always' in slots 1 to 2; show it in a notebook, or call .save()
        """
        window = window_of(self.scenario, start, end)
        return _plots.replay.Replay(self._with(others), window, REASONS)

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

    def plot_user(
        self, user: int | str, ax: _plots.Axes | None = None, *, start: Any = None, end: Any = None
    ) -> _plots.Figure:
        """Draw one user's path, with the edge servers that hosted its service and the migrations.

        A window of an hour or two reads best; a whole day of a taxi crosses itself many times.

        Args:
            user: The user's column in the scenario, or its id in the trace. A whole number is
                a column if there is such a column, so give a numeric id as text.
            ax: Axes to draw on, in place of a new figure.
            start: The first slot to draw, as for `replay`.
            end: The slot that ends the window and is left out, likewise.

        Returns:
            A matplotlib figure, in kilometres.

        Examples:
            >>> walk = mm.Scenario([[0], [1], [7]], mm.Network.hexagonal(rings=2))
            >>> figure = mm.simulate(walk, "always").plot_user(0)
        """
        column, ids = column_of(self.scenario, user), self.scenario.users
        window = window_of(self.scenario, start, end)
        if not (self.hosts[window, column] >= 0).any():
            slots = f"slots {window.start} to {window.stop - 1}"
            raise ValueError(f"user {user!r} is never active in {slots} of this scenario")
        title = f"User {column if ids is None else ids[column]}, {self.policy}"
        return _plots.maps.user(self, column, window, title, ax)

    def _upgraded(self, state: State, found: int) -> State:
        costs = state.get("_costs", state.get("_prices"))
        if costs is not None:  # those had a row for each slot
            rows = np.arange(len(costs.startup))
            record = Record(costs.migration, costs.transmission, costs.startup, None, rows)
            state = state | {"_kept": record._asdict()}
        return without(state, "services", "_costs", "_prices")

    @property
    def _record(self) -> Record:
        if self._kept is not None:
            return Record(**self._kept)
        unknown = np.full((1, self.scenario.network.distance.max() + 1), np.nan)  # the first 0.1.0
        return Record(unknown, unknown, unknown[:, 0], None, np.zeros(len(self.hosts), int))

    def _services_in(self, window: slice) -> dict[str, Any]:
        """Return the columns of `services` for some slots, with each reason as its number."""
        slot, user = np.nonzero(self.hosts[window] >= 0)
        slot += window.start
        station, host = self.scenario.cells[slot, user], self.hosts[slot, user]
        before = np.where(slot > 0, self.hosts[slot - 1, user], -1)
        distance, record = self.scenario.network.distance, self._record
        paid = charges(distance, record.costs, record.row[slot], station, before, host)
        return {
            "slot": slot,
            "user": user,
            "station": station,
            "host": host,
            "distance": distance[station, host],
            "migration_cost": paid[0],
            "transmission_cost": paid[1],
            "migrated": (before >= 0) & (before != host),
            "previous_host": before,
            "migration_distance": np.where(before < 0, 0, distance[before, host]),
            "reason": record.reasons(slot, user, before, host),
        }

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


def mean_over_busy_slots(slots: pd.DataFrame, column: str) -> float:
    return float(slots[column].to_numpy().sum() / max(np.count_nonzero(slots["users"]), 1))

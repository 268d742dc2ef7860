"""The three forms in which a policy tells the placement what it minimises.

Each defines itself for one slot in `table`, which gives a value by [user, server], and which of
those are last resorts. `scores` writes the same as a policy would return it. The searches of
searches.py find the least of such a table, without making it.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from mecmdp._checks import Floats, Ints, frozen
from mecmdp._placement.servers import EdgeServers, add_costs, cost_by_server

NO_LIMIT = 1 << 30  # beyond any distance
NO_REQUESTS = np.empty(0, np.int32)
TOLD_TO_STAY = -1.0  # the value of such a request, so that its service is reassigned last

_LEAD = (
    1e-7  # by which a first choice beats its equals in scores; well above the tolerance for ties
)
_HUGE = 1e250  # sums of larger scores would overflow

Table = tuple[Floats, Any]  # the values; and where they are last resorts, or None


class CostObjective(NamedTuple):
    """The objective of Eq. (21), migration[x] + post_decision[y], with a row for each slot.

    x is the distance that the service moves, and y is its distance from the user afterwards.
    """

    migration: Floats  # [slot, x]
    post_decision: Floats  # [slot, y]: all that is paid once the service is there
    lower_bound: Floats  # [slot, y]: the least post-decision cost at y or beyond
    startup: Floats  # [slot]: a new service's cost in place of `migration`
    limit: int  # a server this far from the user is a last resort, unless all are
    starts_nearest: bool  # whether step I applies, or else a new service minimises this too

    @classmethod
    def of(
        cls,
        migration: Floats,
        post_decision: Floats,
        startup: Floats,
        *,
        limit: int = NO_LIMIT,
        starts_nearest: bool = False,
    ) -> CostObjective:
        lower_bound = np.minimum.accumulate(post_decision[:, ::-1], axis=1)[:, ::-1].copy()
        return cls(migration, post_decision, lower_bound, startup, int(limit), starts_nearest)

    def from_slot(self, t: int) -> CostObjective:
        return self._replace(
            migration=self.migration[t:],
            post_decision=self.post_decision[t:],
            lower_bound=self.lower_bound[t:],
            startup=self.startup[t:],
        )

    def table(self, servers: EdgeServers, cells: Ints, hosts: Ints, lead: float = 0) -> Table:
        values = cost_by_server(self.migration[0], self.startup[0], servers, hosts)
        add_costs(self.post_decision[0], servers.distance, frozen(cells.view()), values)
        new = np.flatnonzero((hosts < 0) & self.starts_nearest)
        nearest = servers.nearest[cells[new]]
        if len(new):
            values[new] = _with_first_choice(values[new], nearest, lead)
        if self.limit == NO_LIMIT:
            return values, None
        far = servers.distance[cells] >= np.int32(self.limit)
        far[new, nearest] &= far[new].all(axis=1)
        return values, far

    def scores(self, servers: EdgeServers, cells: Ints, hosts: Ints) -> Floats:
        values, far = self.table(servers, cells, hosts, _LEAD)
        if far is not None:  # beyond N the future cost is level, so b + c still orders these
            np.copyto(values, np.inf, where=far & (servers.within_limit[cells] > 0)[:, None])
        return values


class TargetObjective(NamedTuple):
    """The distance from a target, which is the user's base station or else the service's own."""

    stay_below: int  # the service is its own target while it is nearer to the user than this
    requests: Ints = NO_REQUESTS  # for one slot, a server for each user to try first

    def table(self, servers: EdgeServers, cells: Ints, hosts: Ints) -> Table:
        distance = servers.distance[cells, servers.server_at[hosts]]
        targets = np.where((hosts >= 0) & (distance < np.int32(self.stay_below)), hosts, cells)
        if servers.by_metres:
            values = cdist(servers.xy[targets], servers.xy[servers.stations])
        else:
            values = servers.distance[targets].astype(float)
        others = self.requests[:, None] != np.arange(len(servers.stations))
        return values, others if len(self.requests) else None

    def scores(self, servers: EdgeServers, cells: Ints, hosts: Ints) -> Floats:
        values, others = self.table(servers, cells, hosts)
        # Lengths tie within a micrometre, and scores only within far less.
        values = np.rint(values * 2**20) / 2**20
        if others is not None:
            stays = servers.stations[self.requests] == hosts
            values[stays] += TOLD_TO_STAY - values[stays, self.requests[stays], None]
            values[others] += np.ceil(outweighing(values))
        return values


class ScoreObjective(NamedTuple):
    """Any objective, written out for one slot. Scores of `inf` are ordered by b + c."""

    given: Floats  # [user, server]
    migration: Floats  # [x]
    transmission: Floats  # [y]
    limit: int  # N, which here only names the reason for a migration

    def table(self, servers: EdgeServers, cells: Ints, hosts: Ints) -> Table:
        """The values count from the least one, so that a constant in all the scores drops out."""
        least, most = self.given.min(), self.given.max()
        if least > -_HUGE and most < _HUGE:
            return self.given - least, None
        barred, favoured = self.given >= _HUGE, self.given <= -_HUGE
        usual = ~(barred | favoured)
        values = cost_by_server(self.migration, 0.0, servers, hosts)
        add_costs(self.transmission, servers.distance, frozen(cells.view()), values)
        np.subtract(self.given, self.given.min(where=usual, initial=_HUGE), values, where=usual)
        if favoured.any():  # each still outweighs all the usual scores together
            rank = np.unique(-self.given[favoured], return_inverse=True)[1] + 1
            values[favoured] = -rank * outweighing(values)
        return values, barred

    def scores(self, servers: EdgeServers, cells: Ints, hosts: Ints) -> Floats:
        return self.given.copy()


Objective = CostObjective | TargetObjective | ScoreObjective


def outweighing(values: Floats) -> float:
    """Return more than all the users together can gain or lose by their choices."""
    return (np.ptp(values) + 1) * (len(values) + 1)


def _with_first_choice(values: Floats, first: Ints, lead: float) -> Floats:
    """Make these columns the least of their rows, by raising the others alike where need be.

    The first choice keeps its value, by which step III ranks it, and the others keep their order.
    """
    rows = np.arange(len(values))
    own, values[rows, first] = values[rows, first], np.inf
    values += np.maximum(own + lead * np.maximum(own, 1) - values.min(axis=1), 0)[:, None]
    values[rows, first] = own
    return values

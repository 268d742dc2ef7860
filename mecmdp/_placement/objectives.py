"""The three forms in which a policy tells the placement what it minimises."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from mecmdp._checks import Floats, Ints
from mecmdp._placement.servers import EdgeServers, cost_by_server

NO_LIMIT = 1 << 30  # beyond any distance
NO_REQUESTS = np.empty(0, np.int32)


class CostObjective(NamedTuple):
    """The objective of Eq. (21), migration[x] + post_decision[y], with a row for each slot.

    x is the distance that the service moves, and y is its distance from the user afterwards.
    """

    migration: Floats  # [slot, x]
    post_decision: Floats  # [slot, y]: all that is paid once the service is there
    lower_bound: Floats  # [slot, y]: the least post-decision cost at y or beyond
    startup: Floats  # [slot]: a new service's cost in place of `migration`
    limit: int  # a server this far from the user is a last resort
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
        return cls(migration, post_decision, lower_bound, startup, limit, starts_nearest)

    def from_slot(self, t: int) -> CostObjective:
        return self._replace(
            migration=self.migration[t:],
            post_decision=self.post_decision[t:],
            lower_bound=self.lower_bound[t:],
            startup=self.startup[t:],
        )

    def table(self, servers: EdgeServers, cells: Ints, hosts: Ints) -> Floats:
        """Return the first slot's objective by [user, server], the limit aside."""
        table = cost_by_server(self.migration[0], self.startup[0], servers, hosts)
        table += cost_by_server(self.post_decision[0], 0.0, servers, cells)
        return table


class TargetObjective(NamedTuple):
    """The distance from a target, which is the user's base station or else the service's own."""

    stay_below: int  # the service is its own target while it is nearer to the user than this
    requests: Ints = NO_REQUESTS  # for one slot, a server for each user to try first

    def table(self, servers: EdgeServers, cells: Ints, hosts: Ints) -> Floats:
        """Return the objective by [user, server], the requests aside."""
        distance = servers.distance[cells, servers.server_at[hosts]]
        targets = np.where((hosts >= 0) & (distance < np.int32(self.stay_below)), hosts, cells)
        if servers.by_metres:
            return cdist(servers.xy[targets], servers.xy[servers.stations])
        return servers.distance[targets].astype(float)


class ScoreObjective(NamedTuple):
    """Any objective, written out for one slot."""

    scores: Floats  # [user, server]

    def table(self, servers: EdgeServers, cells: Ints, hosts: Ints) -> Floats:
        return self.scores


Objective = CostObjective | TargetObjective | ScoreObjective

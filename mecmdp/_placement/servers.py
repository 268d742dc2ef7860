"""The edge servers as the kernels see them: numbered from 0, in the order of their stations."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from mecmdp._checks import Floats, Ints, frozen
from mecmdp._city.locator import METRE_TIE
from mecmdp._city.network import Network, server_tables
from mecmdp._jit import kernel
from mecmdp._placement.cost_model import columns_of


class EdgeServers(NamedTuple):
    """Where the edge servers are, and in which order each base station sees them."""

    xy: Floats  # [station, 2], in metres
    distance: Ints  # [station, server]; for an objective of costs, the column of their tables
    stations: Ints  # [server]
    server_at: Ints  # [station], -1 where there is none
    order: Ints  # [station, rank]: the servers from the nearest outwards
    within_limit: Ints  # [station]: the number of servers below the objective's limit
    nearest: Ints  # [station]: the nearest server, by the network's `aim`; the first of equals
    shortest_move: int  # 1, or 0 if two servers are at distance 0 from each other
    by_metres: bool  # whether `order` goes by metres, or else by `distance`

    @classmethod
    def of(cls, network: Network, stations: Ints, by_metres: bool = False) -> EdgeServers:
        xy = network.xy
        distance, server_at = server_tables(network, stations)
        order = np.empty(distance.shape, np.uint16)
        nearest = np.empty(len(xy), np.int32)
        for start in range(0, len(xy), 512):  # in blocks, to spare a table of floats
            block = slice(start, start + 512)
            gaps = cdist(xy[block], xy[stations]) if network.aim == "metres" else distance[block]
            nearest[block] = (gaps <= gaps.min(axis=1, keepdims=True) + METRE_TIE).argmax(axis=1)
            # Equals may come in any order; for small integers the stable sort is the quicker.
            order[block] = gaps.argsort() if by_metres else distance[block].argsort(kind="stable")
        return cls(
            xy=xy,
            distance=distance,
            stations=stations.copy(),
            server_at=server_at,
            order=order,
            within_limit=np.full(len(xy), len(stations)),
            nearest=nearest,
            shortest_move=int((distance[stations] == 0).sum() == len(stations)),
            by_metres=by_metres,
        )

    def for_costs(self, listed: Ints | None, limit: int) -> EdgeServers:
        """Return these with columns for distances, as in `CostTables`. `limit` is a column too."""
        columns = columns_of(self.distance, listed)
        return self._replace(distance=columns, within_limit=(columns < np.int32(limit)).sum(axis=1))


def cost_by_server(cost: Floats, if_new: float, servers: EdgeServers, stations: Ints) -> Floats:
    """Return the cost by [user, server], from each user's station; `if_new` where that is -1."""
    table = np.empty((len(stations), len(servers.stations)))
    first_user = np.full(len(servers.xy) + 1, -1)
    _fill_costs(cost, if_new, servers.distance, frozen(stations.view()), first_user, table)
    return table


@kernel
def _fill_costs(
    cost: Floats, if_new: float, distance: Ints, stations: Ints, first_user: Ints, table: Floats
) -> None:
    """Write `table[user, server]`. `first_user[stations + 1]` must be all -1, and is overwritten.

    Users crowd into few base stations, so most rows are copies of an earlier one.
    """
    for user in range(len(stations)):
        station = stations[user]
        earlier = first_user[station]
        if earlier >= 0:
            for server in range(table.shape[1]):
                table[user, server] = table[earlier, server]
        else:
            first_user[station] = user
            for server in range(table.shape[1]):
                table[user, server] = cost[distance[station, server]] if station >= 0 else if_new


@kernel
def add_costs(cost: Floats, distance: Ints, stations: Ints, table: Floats) -> None:
    """Add to `table[user, server]` the cost from each user's station, without a second table."""
    for user in range(len(stations)):
        for server in range(table.shape[1]):
            table[user, server] += cost[distance[stations[user], server]]

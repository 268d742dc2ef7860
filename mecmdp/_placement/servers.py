"""The servers as the kernels see them: numbered 0..k-1 in the order of their stations."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from mecmdp._checks import Floats, Ints
from mecmdp._city.network import METRE_TIE, Network, server_tables


class Sites(NamedTuple):
    xy: Floats
    distance: Ints  # [station, server]
    stations: Ints  # [server]
    server_at: Ints  # [station], -1 where there is none
    order: Ints  # [station, rank]: the servers from the nearest outwards
    within: Ints  # [station]: the number of servers below distance N
    nearest: Ints  # [station]: the nearest server, as the network aims; the first of equals
    least_move: int  # the least distance between two servers
    by_metres: bool  # whether `order` and the aims go by metres, or else by distance

    @classmethod
    def of(cls, network: Network, servers: Ints, limit: int, by_metres: bool) -> "Sites":
        xy, (distance, server_at) = network.xy, server_tables(network, servers)
        order, nearest = np.empty(distance.shape, np.uint16), np.empty(len(xy), np.int32)
        for start in range(0, len(xy), 512):  # in blocks, to spare a table of floats
            block = slice(start, start + 512)
            gaps = cdist(xy[block], xy[servers]) if network.aim == "metres" else distance[block]
            nearest[block] = (gaps <= gaps.min(axis=1, keepdims=True) + METRE_TIE).argmax(axis=1)
            # Equals may come in any order; for small integers the stable sort is the quicker.
            order[block] = gaps.argsort() if by_metres else distance[block].argsort(kind="stable")
        within = (distance < limit).sum(axis=1)
        least_move = int((distance[servers] == 0).sum() == len(servers))
        return cls(
            xy, distance, servers.copy(), server_at, order, within, nearest, least_move, by_metres
        )

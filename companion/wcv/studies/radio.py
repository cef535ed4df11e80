"""The routes that packets take to the sink, and the power that they cost each node."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from wcv.errors import InputError
from wcv.policies.charging import Flags, Floats, Indices
from wcv.site.network import Network

MAX_PAIRS = 10_000_000
_NO_HOP = -1
# A graph library takes a length of zero for no link.
_SHORTEST_LINK_M = 1e-9


class Load(NamedTuple):
    radio_w: Floats
    # Whether every target has a living node that senses it and reaches the sink.
    covered: bool


class Radio:
    """The sink is the last point, after the nodes."""

    def __init__(self, network: Network, places: Floats) -> None:
        self._network, self._sink = network, len(places)
        self._points = np.vstack([places, network.sink])
        # Each sender's links lie together, nearest first.
        senders, receivers, lengths_m = _pairs(self._points, self._points, network.range_m)
        order = np.lexsort((receivers, lengths_m, senders))
        order = order[senders[order] != receivers[order]]
        self._senders, self._receivers = senders[order], receivers[order]
        size = len(self._points)
        self._costs = (
            np.ones(len(order))
            if network.routing == "hops"
            else np.maximum(lengths_m[order], _SHORTEST_LINK_M)
        )
        starts = np.searchsorted(self._senders, np.arange(size + 1))
        self._graph = csr_array(
            (self._costs.copy(), self._receivers.astype(np.int32), starts.astype(np.int32)),
            shape=(size, size),
        )
        targets = np.array(network.targets, float).reshape(-1, 2)
        self._sensors, self._sensed, _ = _pairs(places, targets, network.sensing_range_m or 0)
        sources = np.bincount(self._sensors, minlength=size) if network.targets else np.ones(size)
        self._own_bits_per_s = sources * network.packets_per_s * network.packet_bits

    def load(self, alive: Flags) -> Load:
        network = self._network
        to_sink, hops = self._routes(np.append(alive, True))
        connected = np.isfinite(to_sink)
        own = np.where(connected, self._own_bits_per_s, 0.0)
        sent, next_hops = own.tolist(), hops.tolist()
        farthest_first = np.argsort(to_sink)[np.count_nonzero(connected) - 1 : 0 : -1]
        for node in farthest_first.tolist():
            sent[next_hops[node]] += sent[node]
        sent_bits_per_s = np.array(sent)
        hop_m = np.hypot(*(self._points - self._points[np.where(connected, hops, 0)]).T)
        radio_w = sent_bits_per_s * (network.send_j_per_bit + self._amplifier_j_per_bit(hop_m))
        radio_w += (sent_bits_per_s - own) * network.receive_j_per_bit
        watchers = np.bincount(self._sensed, connected[self._sensors], len(network.targets))
        return Load(radio_w[: self._sink], bool(watchers.all()))

    def _routes(self, alive: Flags) -> tuple[Floats, Indices]:
        """Each point's hops or metres to the sink (infinite with no way), and its next hop."""
        self._graph.data = np.where(alive[self._receivers], self._costs, np.inf)
        to_sink, hops = dijkstra(self._graph, indices=self._sink, return_predecessors=True)
        if self._network.routing == "hops":
            inward = np.flatnonzero(to_sink[self._receivers] < to_sink[self._senders])
            nearest = inward[np.diff(self._senders[inward], prepend=_NO_HOP) > 0]
            hops[self._senders[nearest]] = self._receivers[nearest]
        hops[self._sink] = self._sink
        return to_sink, hops

    def _amplifier_j_per_bit(self, hop_m: Floats) -> Floats:
        """The two laws cross at sqrt(free space / multipath), so the larger one holds."""
        network, squared_m2 = self._network, hop_m**2
        return np.maximum(
            network.free_space_j_per_bit_m2 * squared_m2,
            network.multipath_j_per_bit_m4 * squared_m2**2,
        )


def _pairs(these: Floats, those: Floats, within_m: float) -> tuple[Indices, Indices, Floats]:
    """Every pair of one of these and one of those within reach, and the distance between them."""
    first, second = KDTree(these), KDTree(those)
    if len(these) * len(those) > MAX_PAIRS < (count := first.count_neighbors(second, within_m)):
        raise InputError(
            f"network: a range of {within_m:g} m joins {count:,} pairs, "
            f"and the limit is {MAX_PAIRS:,}"
        )
    found = first.sparse_distance_matrix(second, within_m, output_type="ndarray")
    return found["i"], found["j"], found["v"]

"""Compiled searches for the cuts and edges that a tour's linear program still lacks.

Point 0 is the depot. A tour that visits point k crosses the border of any set that holds k, and
not the depot, at least twice.
"""

from typing import NamedTuple

import numpy as np

from wcv.kernels import kernel, subroutine
from wcv.routing.metric import Flags, Floats, Indices, Metric, leg

VIOLATION = 1e-3
_NOTHING = 1e-9
_UNSEEN = -1


class Network(NamedTuple):
    """The arcs leaving point p are `arcs[first[p]:first[p + 1]]`. Arc a ^ 1 is a's reverse."""

    first: Indices
    arcs: Indices
    heads: Indices


def network_of(ends: Indices, points: int) -> Network:
    tails = ends.ravel()
    arcs = np.argsort(tails, kind="stable")
    first = np.searchsorted(tails[arcs], np.arange(points + 1))
    return Network(first, arcs, ends[:, ::-1].flatten())


def violated_cuts(ends: Indices, usage: Floats, visits: Floats) -> list[tuple[int, Flags]]:
    """Each point k with a set around it whose border is used less than twice k's visit."""
    used = usage > _NOTHING
    network, capacity = network_of(ends[used], len(visits)), np.repeat(usage[used], 2)
    # A point that is checked joins the depot: no later, less visited, point needs more flow.
    sinks = np.arange(len(visits)) == 0
    covered = sinks | (visits < VIOLATION)
    came_by, queue = np.empty((2, len(visits)), np.int64)
    cuts = []
    for point in np.argsort(-visits, kind="stable").tolist():
        if covered[point]:
            continue
        wanted = 2 * visits[point] - VIOLATION
        if not _can_send(network, capacity.copy(), sinks, point, wanted, came_by, queue):
            cuts.append((point, came_by != _UNSEEN))
            covered |= cuts[-1][1]
        sinks[point] = True
    return cuts


class Flows:
    """Looks for sets of points that the edges in use tie too weakly to the depot."""

    def __init__(self, ends: Indices, usage: Floats, points: int) -> None:
        # One more point has an edge to every other, which carries nothing until it is needed.
        used, self._hub = usage > _NOTHING, points
        spokes = np.column_stack([np.full(points, self._hub), np.arange(points)])
        self._network = network_of(np.vstack([spokes, ends[used]]), points + 1)
        self._capacity = np.repeat(np.append(np.zeros(points), usage[used]), 2)
        self._sinks = np.arange(points + 1) == 0
        self._came_by, self._queue = np.empty((2, points + 1), np.int64)

    def starved_set(self, points: Indices, most: Floats, wanted: float) -> Flags | None:
        """The set whose border stops these points from sending `wanted` tours, each its `most`."""
        spare, came_by = self._capacity.copy(), self._came_by
        spare[2 * points] = 2 * most
        if _can_send(
            self._network, spare, self._sinks, self._hub, 2 * wanted, came_by, self._queue
        ):
            return None
        return np.asarray(came_by[: self._hub] != _UNSEEN)


@kernel
def _can_send(
    network: Network,
    spare: Floats,
    sinks: Flags,
    source: int,
    wanted: float,
    came_by: Indices,
    queue: Indices,
) -> bool:
    """Augment until `wanted` flows. If it cannot, `came_by` marks the source's side of the cut."""
    while wanted > 0:
        sink = _nearest_sink(network, spare, sinks, source, came_by, queue)
        if sink == _UNSEEN:
            return False
        flow, point = wanted, sink
        while point != source:
            flow = min(flow, spare[came_by[point]])
            point = network.heads[came_by[point] ^ 1]
        while sink != source:
            spare[came_by[sink]] -= flow
            spare[came_by[sink] ^ 1] += flow
            sink = network.heads[came_by[sink] ^ 1]
        wanted -= flow
    return True


@subroutine
def _nearest_sink(
    network: Network, spare: Floats, sinks: Flags, source: int, came_by: Indices, queue: Indices
) -> int:
    for point in range(len(came_by)):
        came_by[point] = _UNSEEN
    came_by[source], queue[0] = 0, source
    done, count = 0, 1
    while done < count:
        point = queue[done]
        done += 1
        for at in range(network.first[point], network.first[point + 1]):
            arc = network.arcs[at]
            head = int(network.heads[arc])
            if came_by[head] == _UNSEEN and spare[arc] > _NOTHING:
                came_by[head], queue[count] = arc, head
                count += 1
                if sinks[head]:
                    return head
    return _UNSEEN


class Duals(NamedTuple):
    """An edge a-b would gain `at_point[a] + at_point[b] - per_m * length`, less `of_cut[c]`
    for every cut c that holds both of its ends."""

    at_point: Floats
    per_m: float
    of_cut: Floats
    inside: Flags  # A row for each point, and a column for each cut.


def best_missing_edges(metric: Metric, ends: Indices, duals: Duals) -> tuple[Indices, Floats]:
    """For each point, the far end and the gain of its best edge that is not among `ends`."""
    points = len(metric.xy)
    partners, gains = np.zeros(points, np.int64), np.zeros(points)
    _price(metric, network_of(ends, points), duals, np.full(points, _UNSEEN), partners, gains)
    return partners, gains


@kernel
def _price(
    metric: Metric,
    present: Network,
    duals: Duals,
    joined_to: Indices,
    partners: Indices,
    gains: Floats,
) -> None:
    for a in range(len(gains)):
        for at in range(present.first[a], present.first[a + 1]):
            joined_to[present.heads[present.arcs[at]]] = a
        for b in range(a):
            gain = duals.at_point[a] + duals.at_point[b] - duals.per_m * leg(metric, a, b)
            if joined_to[b] == a or gain <= min(gains[a], gains[b]):
                continue
            for cut in range(len(duals.of_cut)):
                gain -= duals.of_cut[cut] * (duals.inside[a, cut] & duals.inside[b, cut])
            if gain > gains[a]:
                partners[a], gains[a] = b, gain
            if gain > gains[b]:
                partners[b], gains[b] = a, gain

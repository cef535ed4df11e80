"""The fleet paper's limit l0 on a leg: a longer trip is made in hops, by way of other nodes."""

from itertools import pairwise

import numpy as np
from scipy.sparse.csgraph import connected_components, csgraph_from_dense, dijkstra

from wcv.errors import InputError
from wcv.routing.metric import Indices, legs_m
from wcv.schedulers.fleet.problem import Fleet

_MOST_NODES = 3000  # The graph may join every pair.


class Hops:
    def __init__(self, fleet: Fleet, longest_m: float) -> None:
        self._nodes = count = fleet.node_count
        if count > _MOST_NODES:
            raise InputError(
                f"longest_leg_m is for sites of up to {_MOST_NODES:,} nodes, not {count:,}"
            )
        points = np.arange(count + fleet.rover_count)
        rows_m = [legs_m(fleet.metric, at, points) for at in range(len(points))]
        self._legs_m = np.array(rows_m)
        self._legs_m[self._legs_m > longest_m] = np.inf
        # A tour lists only nodes, so no way leads through a depot.
        self._legs_m[:, count:] = np.inf
        self._graph = csgraph_from_dense(self._legs_m, null_value=np.inf)
        self._group = connected_components(self._graph[:count, :count])[1]
        self._previous: dict[int, Indices] = {}

    def within_reach(self, depot: int, nodes: Indices) -> Indices:
        """Those in the largest group that hops join to each other and to the depot."""
        entered = self._group[np.isfinite(self._legs_m[depot, : self._nodes])]
        nodes = nodes[np.isin(self._group[nodes], entered)]
        groups = self._group[nodes]
        return np.extract(groups == np.bincount(groups, minlength=1).argmax(), nodes)

    def route(self, depot: int, stops: Indices) -> Indices:
        """The same stops, with the nodes that the rover passes between them."""
        if not len(stops):
            return stops
        route = []
        for start, end in pairwise([depot, *stops.tolist()]):
            route += [*self._between(start, end), end]
        return np.array(route + self._between(depot, route[-1])[::-1])

    def _between(self, start: int, end: int) -> list[int]:
        if np.isfinite(self._legs_m[start, end]):
            return []
        if start not in self._previous:
            _, previous = dijkstra(self._graph, indices=start, return_predecessors=True)
            self._previous[start] = previous
        passed = []
        while (end := int(self._previous[start][end])) != start:
            passed.append(end)
        return passed[::-1]

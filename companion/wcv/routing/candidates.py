"""Which legs the local search may add, and a first tour made mostly of them."""

import numpy as np
from numpy.typing import NDArray

from wcv.kernels import kernel, subroutine
from wcv.routing.metric import NOBODY, Floats, Indices, Metric, leg, nearest
from wcv.routing.moves import Graph

_CANDIDATES = 6
_PAIRS_CONSIDERED = 500_000
_FEWEST_CONSIDERED = 60


def candidate_graph(metric: Metric) -> Graph:
    size = len(metric.xy)
    pool = nearest(metric, max(_FEWEST_CONSIDERED, _PAIRS_CONSIDERED // size))
    ranks = np.full((size, min(_CANDIDATES, size - 1)), NOBODY)
    reach = np.empty(ranks.shape)
    _choose(metric, pool, ranks, reach)
    by_reach = np.argsort(ranks)
    candidates = np.take_along_axis(pool, np.sort(ranks), axis=1)
    reach = np.take_along_axis(reach, by_reach, axis=1)
    return Graph(metric, candidates, reach, 1e-9 * float(reach.max()))


@kernel
def _choose(metric: Metric, pool: Indices, ranks: Indices, reach: Floats) -> None:
    """Take the nearest point in each direction, then the nearest of the rest.

    The nearest points alone would never lead out of a cluster or away from a row.
    """
    for point in range(len(pool)):
        taken = 0
        for by_direction in (True, False):
            for rank, other in enumerate(pool[point]):
                if taken == ranks.shape[1]:
                    break
                distance = leg(metric, point, other)
                wanted = distance > 0 or not by_direction
                for chosen in ranks[point, :taken]:
                    hidden = by_direction and leg(metric, pool[point, chosen], other) < distance
                    if hidden or chosen == rank:
                        wanted = False
                        break
                if wanted:
                    ranks[point, taken], reach[point, taken] = rank, distance
                    taken += 1


def nearest_neighbour_tour(graph: Graph) -> Indices:
    size = len(graph.candidates)
    order = np.zeros(size, np.int64)
    _walk(graph, order, np.zeros(size, np.bool_))
    return order


@kernel
def _walk(graph: Graph, order: Indices, visited: NDArray[np.bool_]) -> None:
    for step in range(1, len(order)):
        here = order[step - 1]
        visited[here] = True
        order[step] = _nearest_unvisited(graph, here, visited)


@subroutine
def _nearest_unvisited(graph: Graph, here: int, visited: NDArray[np.bool_]) -> int:
    for candidate in graph.candidates[here]:
        if not visited[candidate]:
            return int(candidate)
    best, best_distance = NOBODY, np.inf
    for other in range(len(visited)):
        if not visited[other] and (
            best == NOBODY or leg(graph.metric, here, other) < best_distance
        ):
            best, best_distance = other, leg(graph.metric, here, other)
    return best

"""Iterated Lin-Kernighan: descend, kick the tour somewhere, descend again, keep what is no worse.

The work is fixed by the number of kicks, so the same input and seed give the same tour.
"""

import numpy as np

from wcv.kernels import kernel, large_subroutine, subroutine
from wcv.routing.candidates import candidate_graph, nearest_neighbour_tour
from wcv.routing.metric import Indices, Metric, leg
from wcv.routing.moves import Chain, Graph, empty_chain, improve_from, record_exchange
from wcv.routing.point_set import PointSet, point_set
from wcv.routing.ring import Ring, beside, overwrite, ring_of

_KICKS_PER_CALL = 1000  # Python sees Ctrl-C only between calls of compiled code.
_WALK_STEPS = 12
_LONGEST_HOP = 12


def search_tour(metric: Metric, kicks: int, seed: int) -> Indices:
    """A short tour from nothing, starting at point 0."""
    if len(metric.xy) < 4:
        return np.arange(len(metric.xy))
    graph = candidate_graph(metric)
    return _search(graph, nearest_neighbour_tour(graph), kicks, seed)


def improve_tour(metric: Metric, order: Indices, kicks: int, seed: int) -> Indices:
    """A tour no longer than `order`, which visits every point once, from the same first point."""
    if not np.array_equal(np.sort(order), np.arange(len(metric.xy))):
        raise ValueError("the order must hold each of the metric's points exactly once")
    if len(order) < 4:
        return np.array(order, dtype=np.int64)
    return _search(candidate_graph(metric), order, kicks, seed)


def shortened(metric: Metric, points: Indices, seed: int, most_kicks: int = 200) -> Indices:
    """A tour through some of the metric's points, reordered to be no longer."""
    kicks = min(len(points), most_kicks)
    return points[improve_tour(metric.subset(points), np.arange(len(points)), kicks, seed)]


def _search(graph: Graph, order: Indices, kicks: int, seed: int) -> Indices:
    ring, trial, chain = ring_of(order), ring_of(order), empty_chain()
    rng = np.random.default_rng(seed)
    active = point_set(len(order), order)  # The points whose legs have changed since last tried.
    for done in range(0, max(kicks, 1), _KICKS_PER_CALL):
        draws = rng.integers(0, 2**62, (min(_KICKS_PER_CALL, kicks - done), 4))
        _iterate(graph, ring, trial, chain, active, draws)
    return np.roll(ring.order, -ring.place[order[0]])


@kernel
def _iterate(
    graph: Graph, best: Ring, trial: Ring, chain: Chain, active: PointSet, draws: Indices
) -> None:
    if active.size[0]:
        _descend(graph, trial, chain, active)
        overwrite(best, trial)
    for cuts in draws:
        if not _choose_cuts(graph, trial, cuts):
            continue
        damage = _double_bridge(graph.metric, trial, chain, cuts)
        _note_changes(active, chain)
        if _descend(graph, trial, chain, active) >= damage:
            overwrite(best, trial)
        else:
            overwrite(trial, best)


@subroutine
def _choose_cuts(graph: Graph, ring: Ring, draws: Indices) -> bool:
    """Turn four random numbers into places in the tour, in order. False if two are the same.

    Each is a random walk from the one before: near on the map, though often far along the tour.
    """
    point, choices = draws[0] % len(ring.order), graph.candidates.shape[1]
    for cut in range(len(draws)):
        turns = draws[cut]
        for _ in range(_WALK_STEPS):
            point, turns = graph.candidates[point, turns % choices], turns // choices
        # Without this hop along the tour, walks would gather in the densest spots.
        point = ring.order[(ring.place[point] + turns % _LONGEST_HOP) % len(ring.order)]
        slot = cut
        while slot > 0 and draws[slot - 1] > ring.place[point]:
            draws[slot] = draws[slot - 1]
            slot -= 1
        draws[slot] = ring.place[point]
    return bool(draws[0] < draws[1] < draws[2] < draws[3])


@subroutine
def _double_bridge(metric: Metric, ring: Ring, chain: Chain, cuts: Indices) -> float:
    """Turn the stretches A B C D into A D C B, which no one move undoes. Return the cost."""
    order = ring.order
    a, b, c, d = order[cuts[0]], order[cuts[1]], order[cuts[2]], order[cuts[3]]
    after_a, after_b = beside(ring, a, 1), beside(ring, b, 1)
    after_c, after_d = beside(ring, c, 1), beside(ring, d, 1)
    chain.size[0] = 0
    record_exchange(ring, chain, a, after_a, d, after_d)
    record_exchange(ring, chain, a, d, after_c, c)
    record_exchange(ring, chain, d, c, after_b, b)
    record_exchange(ring, chain, c, b, after_a, after_d)
    cost = 0.0
    for point, old, new in (
        (a, after_a, after_c),
        (b, after_b, after_d),
        (c, after_c, after_a),
        (d, after_d, after_b),
    ):
        cost += leg(metric, point, new) - leg(metric, point, old)
    return cost


@large_subroutine
def _descend(graph: Graph, ring: Ring, chain: Chain, active: PointSet) -> float:
    """Improve the tour until no point is active. Return the length saved."""
    saved = 0.0
    while active.size[0]:
        point = active.pop()
        for heading in (1, -1):
            gain = improve_from(graph, ring, chain, point, beside(ring, point, heading))
            if gain > 0:
                saved += gain
                _note_changes(active, chain)
                break
    return saved


@subroutine
def _note_changes(active: PointSet, chain: Chain) -> None:
    for index in range(chain.size[0]):
        for point in chain.exchanges[index]:
            active.add(point)

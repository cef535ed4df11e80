"""Ruin and recreate: take strings of stops out of the tours, and find places to put stops in.

It follows the string removals and blinking insertion of Christiaens and Vanden Berghe, "Slack
Induction by String Removals for Vehicle Routing Problems", with stops that may be left out.
"""

import math
from typing import NamedTuple, Protocol, TypeVar

from wcv.kernels import subroutine
from wcv.routing.metric import NOBODY
from wcv.routing.point_set import PointSet
from wcv.search.randomness import Rng
from wcv.search.tours import Tours

Place = TypeVar("Place")


class Touring(Protocol):
    @property
    def tours(self) -> Tours: ...

    @property
    def rng(self) -> Rng: ...


class Ruining(Touring, Protocol):
    @property
    def pool(self) -> PointSet:
        """The stops that this move may insert."""

    def remove(self, stop: int) -> None:
        """Take the stop out of its tour, and out of the objective's accounts."""


class Placing(Touring, Protocol[Place]):
    def better_place(self, stop: int, before: int, detour_j: float, best: Place) -> Place:
        """Whichever the objective prefers: `best`, or the place that follows `before`."""


class Scope(NamedTuple):
    """Where to look for a stop's place."""

    neighbours: int  # How many of its visited neighbours to try it beside.
    blink: float  # The chance that a neighbour is overlooked.
    fewest: int  # With fewer neighbours than this, the legs around the move's anchor are tried too.
    legs: int  # How many of those legs.


@subroutine
def remove_string(search: Ruining, point: int, length: int, gap_from: int, gap: int) -> int:
    """Pool consecutive stops around the point, but for a gap. Return the point before them."""
    points = search.tours.points
    for _ in range(search.rng.below(length + gap)):
        point = points[point].behind
    before = point
    for at in range(length + gap):
        following = points[point].ahead
        if point < search.tours.first_depot and not gap_from <= at < gap_from + gap:
            search.remove(point)
            search.pool.add(point)
            before = points[point].behind
        point = following
    return before


@subroutine
def pool_unvisited(search: Ruining, centre: int, wanted: int, chance: float) -> None:
    """Pool some of the left-out stops nearest the centre, taking each with this chance."""
    tours, pool = search.tours, search.pool
    for rank in range(-1, tours.near.shape[1]):
        stop = centre if rank < 0 else tours.near[centre, rank]
        is_free = tours.points[stop].rover == NOBODY and not pool.holds(stop)
        if wanted and is_free and search.rng.uniform() < chance:
            pool.add(stop)
            wanted -= 1


@subroutine
def best_place(search: Placing[Place], stop: int, anchor: int, scope: Scope, best: Place) -> Place:
    tours, points, found = search.tours, search.tours.points, 0
    for rank in range(tours.near.shape[1]):
        neighbour = tours.near[stop, rank]
        if points[neighbour].rover != NOBODY and search.rng.uniform() > scope.blink:
            best = along(search, stop, points[neighbour].behind, 2, best)
            found += 1
            if found == scope.neighbours:
                break
    depot = tours.first_depot + search.rng.below(len(tours.ledgers))
    if found < scope.fewest:
        start = depot if points[anchor].rover == NOBODY else anchor
        for _ in range(scope.legs // 2):
            start = points[start].behind
        best = along(search, stop, start, scope.legs, best)
    if len(tours.ledgers) > 1:  # An idle rover is nobody's neighbour.
        best = along(search, stop, points[depot].behind, 2, best)
    return best


@subroutine
def along(search: Placing[Place], stop: int, start: int, legs: int, best: Place) -> Place:
    """Offer the objective the shortest detour from the legs that follow `start`."""
    points, driving = search.tours.points, search.tours.driving
    rover, before, cheapest, least_j = points[start].rover, start, start, math.inf
    in_j = driving.leg_j(rover, start, stop)
    for _ in range(legs):
        out_j = driving.leg_j(rover, stop, points[before].ahead)
        detour_j = in_j + out_j - points[before].onward_j
        if detour_j < least_j:
            cheapest, least_j = before, detour_j
        before, in_j = points[before].ahead, out_j
        if before == start:
            break
    return search.better_place(stop, cheapest, least_j, best)

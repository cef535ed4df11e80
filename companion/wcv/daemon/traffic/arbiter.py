"""Who drives, who waits and who steps aside. This knows nothing of messages or clocks.

A vehicle is granted one straight leg at a time, and only one that is clear of what all others
hold. If standing vehicles bar every route, it takes the *right of way*, which one vehicle has at
a time, and keeps it until it arrives. Those in its way are then moved aside one by one, and no
other may stop on its route. docs/traffic.md gives the reasons.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum
from itertools import dropwhile, pairwise
from typing import NamedTuple

import numpy as np

from wcv.daemon.traffic.geometry import Points, all_off_stretch_m, off_stretch_m, points, rings
from wcv.daemon.traffic.reservations import Reservation, clearance, may_park
from wcv.daemon.traffic.routes import (
    BEND_M,
    SPARE_M,
    Ground,
    Obstacle,
    Route,
    blockers_on,
    shortest_route,
)
from wcv.site.travel import Place

# Places to step aside to are sought at these distances, in widths of a vehicle with its margins.
_ASIDE_WIDTHS = (0.3, 0.6, 1.0, 1.5, 2, 3, 4, 6, 8, 12)
_ASIDE_DIRECTIONS = 24
# A right of way ends after this many moves aside for each vehicle, in case they go in circles.
_MOVES_EACH = 4
# A drive is halted when it has lost this much of the clearance that it was granted with.
_LEEWAY_M = 0.03
# No stop is exact, so a vehicle this near to a bend of its route has reached that bend.
_AT_BEND_M = 0.02
# A patient vehicle drives this many times as far, and round one more bend, rather than wait.
_BEARABLE_DETOUR = 1.1


class Activity(Enum):
    """The value is the detour, in metres, that is worth making to leave such a vehicle alone."""

    DRIVING = 1e4
    MOVABLE = 1e5
    BUSY = 1e6
    STUCK = math.inf


class Wait(NamedTuple):
    """`hopeful` says whether the wait will end by itself. `blockers` are those it is for."""

    hopeful: bool
    blockers: Sequence[str] = ()
    # It could drive round them instead.
    by_choice: bool = False


@dataclass
class Request:
    goal: Place
    # The room that it needs at its goal, to search for a pad.
    search_m: float
    # The number of arrivals when it last had the right of way in vain.
    tried_at: int = -1


@dataclass
class _RightOfWay:
    vehicle: str
    route: list[Place]
    moves: int = 0
    aside: dict[str, Place] = field(default_factory=dict)


class Arbiter:
    """`held` is kept up to date by the caller. `usual_route` is the route on an empty floor."""

    def __init__(
        self,
        held: Mapping[str, Reservation],
        ground: Ground,
        usual_route: Callable[[Place, Place], list[Place]],
    ) -> None:
        self.requests: dict[str, Request] = {}
        self._held, self._ground, self._usual_route = held, ground, usual_route
        self._right: _RightOfWay | None = None
        self._arrivals = 0

    @property
    def aside(self) -> dict[str, Place]:
        """The vehicle that has been asked to step aside, if any, and where to."""
        return self._right.aside if self._right else {}

    @property
    def is_clearing(self) -> bool:
        """Whether a vehicle has the right of way."""
        return self._right is not None

    def withdraw(self, name: str) -> None:
        """It has arrived, or has given up."""
        self.requests.pop(name, None)
        if self.aside.pop(name, None) is None:
            self._arrivals += 1
        self._end_right(name)

    def note_arrival(self, name: str, place: Place) -> None:
        """A leg has been driven to its end."""
        if self.aside.get(name) == place and self.requests[name].goal != place:
            del self.aside[name]

    def next_leg(
        self, name: str, doing: Mapping[str, Activity], *, patient: bool = False
    ) -> Place | Wait:
        """For a vehicle that stands still and has a request. One that is `patient` would rather
        wait for others to finish their work than spend energy on a long way round them."""
        request, right = self.requests[name], self._right
        if (place := self.aside.get(name)) is not None:
            route = self._route(name, place, 0.0, doing)
            if route and not route.blockers:
                return self._if_clear(name, route.places[1])
            del self.aside[name]
            return Wait(True)
        if right and right.vehicle == name and right.aside:
            # One that has broken down, or has found other work, will not step aside after all.
            for other in [o for o in right.aside if doing[o] in (Activity.BUSY, Activity.STUCK)]:
                del right.aside[other]
            return Wait(True, list(right.aside))
        route = self._route(name, request.goal, request.search_m, doing)
        if route is None:
            self._end_right(name)
            return Wait(False, [other for other in doing if doing[other] is Activity.STUCK])
        if right and right.vehicle == name:
            right.route = route.places
        if route.blockers:
            return self._wait_for(name, route, doing)
        if right and right.vehicle != name and self._is_on(right, name, route.places[1]):
            return Wait(True, [right.vehicle])
        if patient and not right and (at_work := self._worth_waiting_for(name, route, doing)):
            return Wait(True, at_work, by_choice=True)
        return self._if_clear(name, route.places[1])

    def in_the_way(
        self, name: str, wanted: Reservation, leg: tuple[Place, Place], *, under_way: bool = False
    ) -> list[str]:
        """The vehicles that `wanted`, a stretch of this leg, comes too near to."""
        leeway_m = _LEEWAY_M if under_way else 0.0
        return [
            other
            for other, held in self._held.items()
            if other != name
            and (apart_m := wanted.apart_m(held) + leeway_m) < wanted.reach_m + held.reach_m
            and apart_m < min(clearance(wanted, *leg, held))
        ]

    def _if_clear(self, name: str, target: Place) -> Place | Wait:
        held = self._held[name]
        others = self.in_the_way(name, held.driving_to(target), (held.start, target))
        return Wait(True, others) if others else target

    def _end_right(self, name: str) -> None:
        if self._right and self._right.vehicle == name:
            self._right = None

    def _is_on(self, right: _RightOfWay, name: str, place: Place) -> bool:
        width_m = self._width_m(right.vehicle, right.route, name)
        return any(off_stretch_m(place, *leg) < width_m for leg in pairwise(right.route))

    def _width_m(self, driver: str, route: Sequence[Place], other: str) -> float:
        """How far from the driver's route the other must stand."""
        driving = self._held[driver].standing(route[0]).driving_to(route[-1])
        search_m = self.requests[driver].search_m if driver in self.requests else 0.0
        standing = replace(self._held[other], driving=False, search_m=0.0)
        return driving.reach_m + standing.reach_m + max(0.0, search_m - driving.swerve_m) + SPARE_M

    def _obstacles(
        self, name: str, goal: Place | None, search_m: float, doing: Mapping[str, Activity]
    ) -> tuple[dict[str, Obstacle], list[str]]:
        """The others as this vehicle's route must pass them, and those that deny it its goal."""
        start = self._held[name].start
        driver = self._held[name].driving_to(goal or start)
        obstacles, at_goal = {}, []
        for other, held in self._held.items():
            if other == name:
                continue
            if doing[other] is Activity.DRIVING:
                # It is waited for, and only the place where it is about to stay is driven round.
                request = self.requests.get(other)
                if not request or held.end not in (request.goal, self.aside.get(other)):
                    continue
                held = held.standing(held.end)
            if goal and not may_park(driver, goal, search_m, held):
                at_goal.append(other)
            obstacles[other] = Obstacle(
                held, clearance(driver, start, goal, held), doing[other].value
            )
        return obstacles, at_goal

    def _route(
        self, name: str, goal: Place, search_m: float, doing: Mapping[str, Activity]
    ) -> Route | None:
        start = self._held[name].start
        obstacles, at_goal = self._obstacles(name, goal, search_m, doing)
        if any(doing[other] is Activity.STUCK for other in at_goal):
            return None
        for other in at_goal:
            del obstacles[other]
        route: Route | None = Route([start, *self._usual_route(start, goal)], [])
        tight = any(each.clearance.is_tight for each in obstacles.values())
        if route and (tight or blockers_on(route.places, obstacles)):
            route = shortest_route(self._ground, start, points([goal]), obstacles)
        if route is None:
            return None
        bends = dropwhile(lambda bend: math.dist(start, bend) < _AT_BEND_M, route.places[1:-1])
        return Route([start, *bends, route.places[-1]], [*route.blockers, *at_goal])

    def _worth_waiting_for(
        self, name: str, route: Route, doing: Mapping[str, Activity]
    ) -> list[str]:
        start, goal = route.places[0], route.places[-1]
        if len(route.places) == 2:
            return []
        obstacles, _ = self._obstacles(name, goal, 0.0, doing)
        staying = {
            other: obstacle
            for other, obstacle in obstacles.items()
            if doing[other] in (Activity.MOVABLE, Activity.STUCK) or self._is_parking(other)
        }
        later = shortest_route(self._ground, start, points([goal]), staying)
        if (
            later is None
            or later.blockers
            or route.cost_m < _BEARABLE_DETOUR * later.cost_m + BEND_M
        ):
            return []
        return blockers_on(later.places, obstacles)

    def _is_parking(self, name: str) -> bool:
        """Whether it is on its way to a place where it has no work to do."""
        return name in self.requests and not self.requests[name].search_m

    def _wait_for(self, name: str, route: Route, doing: Mapping[str, Activity]) -> Wait:
        request, activities = self.requests[name], {doing[other] for other in route.blockers}
        if Activity.BUSY in activities:
            self._end_right(name)
        if activities != {Activity.MOVABLE}:
            return Wait(True, route.blockers)
        if self._right is None and request.tried_at < self._arrivals:
            self._right = _RightOfWay(name, route.places)
        right = self._right
        if right is None or right.vehicle != name:
            return Wait(right is not None, route.blockers)
        move = self._first_move(name, route, doing)
        if move is None and Activity.DRIVING in doing.values():
            return Wait(True, route.blockers)
        if move is None or right.moves == _MOVES_EACH * len(self._held):
            self._right, request.tried_at = None, self._arrivals
            return Wait(False, route.blockers)
        right.aside, right.moves = dict([move]), right.moves + 1
        return Wait(True, route.blockers)

    def _first_move(
        self, name: str, route: Route, doing: Mapping[str, Activity]
    ) -> tuple[str, Place] | None:
        """A blocker that can step aside. Failing that, a vehicle that hems one in, which may be
        the driver itself at the mouth of a dead end, and so on down the line."""
        line = [(other, {name: route.places}) for other in route.blockers]
        asked = set(route.blockers)
        for vehicle, routes in line:
            places = self._places_aside(vehicle, routes, doing)
            obstacles, _ = self._obstacles(vehicle, None, 0.0, doing)
            start = self._held[vehicle].start
            escape = shortest_route(self._ground, start, places, obstacles) if len(places) else None
            if escape is None:
                continue
            if not escape.blockers:
                return vehicle, escape.places[-1]
            for other in escape.blockers:
                if other not in asked and doing[other] is Activity.MOVABLE:
                    asked.add(other)
                    kept = {} if other == name else routes
                    line.append((other, kept | {vehicle: escape.places}))
        return None

    def _places_aside(
        self, name: str, routes: Mapping[str, Sequence[Place]], doing: Mapping[str, Activity]
    ) -> Points:
        """Places on the floor that are clear of these vehicles' routes, and of where others are."""
        held = self._held[name]
        width_m = 2 * held.reach_m + held.swerve_m
        places = rings(held.start, [width_m * each for each in _ASIDE_WIDTHS], _ASIDE_DIRECTIONS)
        places = np.concatenate([places, self._ground.nooks])
        places = places[self._ground.holds(places)]
        for driver, route in routes.items():
            off_m = all_off_stretch_m(places[:, None], points(route[:-1]), points(route[1:]))
            places = places[off_m.min(axis=1) >= self._width_m(driver, route, name) + SPARE_M]
        for other, keep, _ in self._obstacles(name, None, 0.0, doing)[0].values():
            off_m = all_off_stretch_m(places, points([other.start]), points([other.end]))
            places = places[off_m >= keep.passing_m + SPARE_M]
        return places

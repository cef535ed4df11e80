"""The local search's moves, which reorder stays. The stays' times are worked out afterwards."""

import math
from itertools import pairwise

import numpy as np

from wcv.policies.best.problem import Problem, Routes, Stay


class Moves:
    """Draws moves at random, more often of the kinds that have lately helped."""

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        self._problem, self._rng = problem, rng
        self._apart_m = problem.apart_m.tolist()
        self._kinds = (
            self._drop,
            self._move,
            self._add,
            self._shift,
            self._reverse,
            self._swap_ends,
        )
        self._tried, self._helped = np.full(len(self._kinds), 4.0), np.ones(len(self._kinds))
        self._kind = 0

    def draw(self, routes: Routes) -> Routes | None:
        if not any(routes):
            return None
        odds = self._helped / self._tried
        self._kind = int(self._rng.choice(len(odds), p=odds / odds.sum()))
        self._tried[self._kind] += 1
        changed = self._kinds[self._kind](routes)
        return changed if _spots(changed) != _spots(routes) else None

    def helped(self) -> None:
        """The last move made the network last longer."""
        self._helped[self._kind] += 1

    def _drop(self, routes: Routes) -> Routes:
        """Of a few stays, the one with the longest detour for its length."""

        def waste(rover: int, at: int) -> float:
            stay = routes[rover][at]
            return self._saved_m(routes, _spliced(routes, rover, at, 1, [])) / (
                stay.end_s - stay.start_s + 1
            )

        return _spliced(routes, *max(self._some_stays(routes, 4), key=lambda c: waste(*c)), 1, [])

    def _move(self, routes: Routes) -> Routes:
        tried = [
            self._put(_spliced(routes, rover, at, 1, []), routes[rover][at], avoid=(rover, at))
            for rover, at in self._some_stays(routes, 4)
        ]
        return self._shortest(tried)

    def _add(self, routes: Routes) -> Routes:
        """Another stay at a spot that is in use or near one, the depot, or a node left out."""
        problem, draw = self._problem, self._rng.random()
        (rover, at), (other, when) = self._some_stays(routes, 2)
        spot = routes[rover][at].spot
        if draw < 0.1:
            spot = problem.starts[rover].depot
        elif draw < 0.3:
            used = [each for spots in _spots(routes) for each in spots if each < problem.spot_count]
            fed = problem.watts[used].any(axis=0)
            spot = int(np.where(fed, math.inf, problem.level_j / problem.drain_w).argmin())
        elif draw < 0.5:
            spot = self._near(spot)
        return self._put(routes, routes[other][when]._replace(spot=spot))

    def _shift(self, routes: Routes) -> Routes:
        [(rover, at)] = self._some_stays(routes, 1)
        stay = routes[rover][at]
        return _spliced(routes, rover, at, 1, [stay._replace(spot=self._near(stay.spot))])

    def _reverse(self, routes: Routes) -> Routes:
        tried = []
        for rover, at in self._some_stays(routes, 8):
            part = routes[rover][at : at + int(self._rng.integers(2, 7))]
            turned = [a._replace(spot=b.spot) for a, b in zip(part, part[::-1], strict=True)]
            tried += [_spliced(routes, rover, at, len(part), turned)] if len(part) > 1 else []
        return self._shortest(tried or [routes])

    def _swap_ends(self, routes: Routes) -> Routes:
        """Two rovers exchange all that they would have done after some moment."""
        tried = []
        for one, at in self._some_stays(routes, 8) if len(routes) > 1 else ():
            other = (one + int(self._rng.integers(1, len(routes)))) % len(routes)
            cut = _stays_before(routes[other], routes[one][at].start_s)
            swapped = list(routes)
            swapped[one] = routes[one][:at] + self._for(one, routes[other][cut:])
            swapped[other] = routes[other][:cut] + self._for(other, routes[one][at:])
            tried.append(swapped)
        return self._shortest(tried or [routes])

    def _put(self, routes: Routes, stay: Stay, avoid: tuple[int, int] | None = None) -> Routes:
        """Insert the stay at about its own time, where it adds least driving among a few places."""
        tried = []
        for _ in range(6):
            route = routes[rover := int(self._rng.integers(len(routes)))]
            at = _stays_before(route, stay.start_s) + round(self._rng.normal(0, 3))
            at = min(max(at, 0), len(route))
            when_s = route[at - 1].end_s - 1e-3 if at else 0.0
            if (rover, at) != avoid:
                tried.append(
                    _spliced(
                        routes, rover, at, 0, self._for(rover, [Stay(stay.spot, when_s, when_s)])
                    )
                )
        return self._shortest(tried or [routes])

    def _for(self, rover: int, stays: list[Stay]) -> list[Stay]:
        """The same stays, with this rover's depot for any other's."""
        count, depot = self._problem.spot_count, self._problem.starts[rover].depot
        return [stay if stay.spot < count else stay._replace(spot=depot) for stay in stays]

    def _some_stays(self, routes: Routes, count: int) -> list[tuple[int, int]]:
        stays = [(rover, at) for rover, route in enumerate(routes) for at in range(len(route))]
        return [stays[at] for at in self._rng.integers(len(stays), size=count)]

    def _near(self, spot: int) -> int:
        apart_m = self._problem.apart_m[spot, : self._problem.spot_count]
        return int(self._rng.choice(apart_m.argsort()[:4]))

    def _shortest(self, tried: list[Routes]) -> Routes:
        return min(tried, key=self._driving_m)

    def _saved_m(self, before: Routes, after: Routes) -> float:
        return self._driving_m(before) - self._driving_m(after)

    def _driving_m(self, routes: Routes) -> float:
        return math.fsum(
            self._apart_m[here][there]
            for start, spots in zip(self._problem.starts, _spots(routes), strict=True)
            for here, there in pairwise([start.spot, *spots])
        )


def _spots(routes: Routes) -> list[list[int]]:
    return [[stay.spot for stay in route] for route in routes]


def _stays_before(route: list[Stay], time_s: float) -> int:
    return sum(stay.start_s + stay.end_s < 2 * time_s for stay in route)


def _spliced(routes: Routes, rover: int, at: int, removed: int, added: list[Stay]) -> Routes:
    route = routes[rover]
    return [*routes[:rover], [*route[:at], *added, *route[at + removed :]], *routes[rover + 1 :]]

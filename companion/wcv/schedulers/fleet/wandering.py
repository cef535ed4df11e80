"""The Ring-Wandering and Eight-Wandering algorithms of Hong, Luo, Li, Chen, Wang and Li."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wcv.evaluation import evaluate
from wcv.objectives.efficiency import Efficiency, EfficiencySettings
from wcv.plans import Schedule, Tour
from wcv.routing.metric import Floats, Indices, Metric, legs_m
from wcv.routing.tours import TourSolver
from wcv.schedulers.fleet.hops import Hops
from wcv.schedulers.fleet.loops import christofides, nearest_neighbour
from wcv.schedulers.fleet.problem import Fleet, fill_in_order, fleet_of, tour_of, why_idle
from wcv.schedulers.fleet.regions import Region, clusters_of, matched_to_rovers, paired
from wcv.schedulers.interface import Options
from wcv.site.model import Site

_BUILDERS = {"christofides": christofides, "nearest-neighbour": nearest_neighbour}


def ring(site: Site, options: Options) -> Schedule:
    """One cluster and one loop for each rover."""
    fleet = fleet_of(site)
    clusters = clusters_of(fleet.metric, np.arange(fleet.node_count), fleet.rover_count)
    return _wander(site, fleet, [(cluster,) for cluster in clusters], options)


def eight(site: Site, options: Options) -> Schedule:
    """Two neighbouring clusters for each rover, whose loops are tied where they come closest."""
    fleet = fleet_of(site)
    clusters = clusters_of(fleet.metric, np.arange(fleet.node_count), 2 * fleet.rover_count)
    return _wander(site, fleet, paired(fleet.metric, clusters), options)


def _wander(site: Site, fleet: Fleet, regions: Sequence[Region], options: Options) -> Schedule:
    priorities, solver = _priorities(site, fleet), options.tour_solver()
    settings = EfficiencySettings(**options.settings)
    hops = Hops(fleet, settings.longest_leg_m) if settings.longest_leg_m and regions else None
    tours: list[Tour] = []
    above_floor = 0
    for rover, region in matched_to_rovers(fleet, regions).items():
        route, charges_j = _Round(fleet, priorities, solver, settings, hops, rover, region).plan()
        if len(route):
            tours.append(tour_of(site, fleet, rover, route, charges_j))
            charging_j = (charges_j / fleet.efficiency[route]).sum()
            above_floor += int(charging_j >= settings.charging_floor * fleet.capacity_j[rover])
    notes = why_idle(fleet, tours)
    if tours and above_floor < fleet.rover_count:
        notes = (
            f"{fleet.rover_count - above_floor} of {fleet.rover_count} rovers spend less than the "
            f"paper's floor, {settings.charging_floor:.0%} of their capacity, on charging.",
        )
    elif hops and not tours:
        notes = ("No rover can charge a node of its own within longest_leg_m and its capacity_j.",)
    if settings.knot == "once":
        schedule = Schedule(tours=tuple(tours))
        score = settings.score(site, schedule, evaluate(site, schedule, Efficiency))
        notes += (f"With each knot counted once, the efficiency is {score:.4f}.",)
    return Schedule(tours=tuple(tours), notes=notes)


@dataclass(frozen=True)
class _Priorities:
    urgent: Indices
    rank: Indices  # Urgent nodes first; within each status, the emptiest first.
    wanted_j: Floats
    weight: Floats  # For routing, in units of the mean distance between a loop's nodes.


def _priorities(site: Site, fleet: Fleet) -> _Priorities:
    """A node asks for room * priority / DI^2, where priority is DI^2 if urgent and 1/DI if not."""
    nodes = [site.nodes[at] for at in fleet.site_index]
    capacities_j = [node.capacity_j for node in site.nodes] or [1.0]
    divergence = float(math.ceil(min(max(capacities_j) / min(capacities_j), 1e30)))
    urgent = np.array([node.energy_j <= node.low_j for node in nodes], dtype=np.bool_)
    order = np.lexsort(([node.energy_j for node in nodes], ~urgent))
    wanted_j = np.where(urgent, fleet.room_j, fleet.room_j / divergence**3)
    priority = np.where(urgent, divergence**2, 1 / divergence)
    weight = fleet.room_j / [node.capacity_j for node in nodes] / priority
    return _Priorities(np.flatnonzero(urgent), np.argsort(order), wanted_j, weight)


@dataclass(frozen=True)
class _Round:
    """The energy assignment and path of one rover in its region."""

    fleet: Fleet
    priorities: _Priorities
    solver: TourSolver
    settings: EfficiencySettings
    hops: Hops | None
    rover: int
    region: Region

    def plan(self) -> tuple[Indices, Floats]:
        """The route and the charge at each of its stops, which is zero on a second pass."""
        queue = self.fleet.within_range(self.rover, np.concatenate(self.region))
        if self.hops:
            queue = self.hops.within_reach(self.fleet.depot(self.rover), queue)
        queue = queue[np.argsort(self.priorities.rank[queue])]
        charges_j = self._assign_energy(queue)
        queue, charges_j = queue[charges_j > 0], charges_j[charges_j > 0]
        route, charges_j = self._fit_to_capacity(queue, charges_j)
        owed_j = dict(zip(queue.tolist(), charges_j.tolist(), strict=False))
        return route, np.array([owed_j.pop(node, 0.0) for node in route.tolist()])

    def _assign_energy(self, queue: Indices) -> Floats:
        """Set aside the energy for a tour of the urgent nodes, and hand out the rest in turn."""
        fleet, rover = self.fleet, self.rover
        urgent = np.intersect1d(queue, self.priorities.urgent)
        urgent_tour = self._as_driven(self._loop_from_depot(urgent, weighted=False))
        budget_j = fleet.capacity_j[rover] - fleet.moving_j(rover, urgent_tour)
        if budget_j <= 0:  # Better to serve the first few than nobody.
            budget_j = fleet.capacity_j[rover]
        wanted_j = np.minimum(self.priorities.wanted_j[queue], fleet.charge_limit_j[rover])
        return fill_in_order(wanted_j, fleet.efficiency[queue], budget_j)

    def _fit_to_capacity(self, queue: Indices, charges_j: Floats) -> tuple[Indices, Floats]:
        """The real route is longer than the one set aside for, so the last in turn give way."""
        fleet, rover = self.fleet, self.rover
        loops = self._loops(queue)
        spent_before_j = np.append(0.0, np.cumsum(charges_j / fleet.efficiency[queue]))

        def route_of(count: int) -> Indices:
            kept = (loop[np.isin(loop, queue[:count])] for loop in loops)
            return self._as_driven(_tied(fleet.metric, *kept))

        def budget_j(count: int) -> float:
            return float(fleet.capacity_j[rover] - fleet.moving_j(rover, route_of(count)))

        count = bisect_left(
            range(len(queue)), True, key=lambda last: budget_j(last + 1) <= spent_before_j[last]
        )
        efficiency = fleet.efficiency[queue[:count]]
        return route_of(count), fill_in_order(charges_j[:count], efficiency, budget_j(count))

    def _loops(self, nodes: Indices) -> tuple[Indices, Indices]:
        """The loop through the depot, which takes the nearer cluster, and the other if any."""
        metric, depot = self.fleet.metric, self.fleet.depot(self.rover)
        clusters = [np.intersect1d(cluster, nodes) for cluster in self.region]
        clusters.sort(key=lambda each: legs_m(metric, depot, each).min(initial=np.inf))
        weighted = self.settings.node_weights
        far = self._loop(clusters[1], weighted) if len(clusters) > 1 else nodes[:0]
        return self._loop_from_depot(clusters[0], weighted), far

    def _loop_from_depot(self, nodes: Indices, weighted: bool) -> Indices:
        return self._loop(np.append(self.fleet.depot(self.rover), nodes), weighted)[1:]

    def _loop(self, points: Indices, weighted: bool) -> Indices:
        if len(points) <= 3:
            return points
        if self.settings.tours == "solver":
            return points[self.solver.solve(self.fleet.metric.subset(points))]
        edges_m = np.array([legs_m(self.fleet.metric, at, points) for at in points])
        if weighted:
            halves_m = self._node_weights_m(points, edges_m) / 2
            edges_m += halves_m + halves_m[:, None]
        return points.take(_BUILDERS[self.settings.tours](edges_m))

    def _node_weights_m(self, points: Indices, edges_m: Floats) -> Floats:
        """Line 38 of Algorithm 1. A depot weighs nothing."""
        nodes = np.flatnonzero(points < self.fleet.node_count)
        mean_m = edges_m[np.ix_(nodes, nodes)].sum() / (len(nodes) * (len(nodes) - 1))
        weights_m = np.zeros(len(points))
        weights_m[nodes] = mean_m * self.priorities.weight[points[nodes]]
        return weights_m

    def _as_driven(self, stops: Indices) -> Indices:
        return self.hops.route(self.fleet.depot(self.rover), stops) if self.hops else stops


def _tied(metric: Metric, home: Indices, far: Indices) -> Indices:
    """Follow `home` to the knot, cross it, go round `far`, cross back, and finish `home`."""
    if not len(home) or not len(far):
        return np.concatenate((home, far))
    leave = int(np.argmin([legs_m(metric, node, far).min() for node in home]))
    far = np.roll(far, -int(legs_m(metric, home[leave], far).argmin()))
    closed = np.append(far, far[0]) if len(far) > 1 else far
    return np.concatenate((home[: leave + 1], closed, home[leave:]))

"""A site as the arrays that the utility schedulers work on, and their answers as schedules."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from wcv.plans import Schedule, Stop, Tour, Transfer
from wcv.routing.metric import Floats, Indices, floats, legs_m, tour_length
from wcv.schedulers.utility.wiring import Wiring, spread_from, wiring_of
from wcv.site.model import Site
from wcv.site.travel import Travel

# A transfer is left out if it brings less than this share of what its receiver needs, and is also
# less than this share of what its sender was charged.
NEGLIGIBLE = 1e-3


class PairTransfer(NamedTuple):
    """`send_j` leaves `source`, and `share` of it arrives at `target`."""

    source: int
    target: int
    share: float
    send_j: float


class Solution(NamedTuple):
    """Each rover's stops in order, each node's charge, and the flows along the best ways through
    `wiring`. Without `wiring`, every flow takes the direct cable."""

    routes: list[Indices]
    charge_j: Floats
    flows: list[PairTransfer]
    wiring: Wiring | None


class Problem:
    """`need_j` is the part of a demand that fits in the store, and `worth` a joule's utility."""

    def __init__(self, site: Site) -> None:
        self.site, self.size = site, len(site.nodes)
        self.metric = Travel(site).metric
        self.wiring = wiring_of(site)
        self.component = self.wiring.components()
        self.wanted_j = floats(node.wanted_j for node in site.nodes)
        self.room_j = floats(node.room_j for node in site.nodes)
        self.need_j = np.minimum(self.wanted_j, self.room_j)
        self.worth = np.divide(1, self.wanted_j, out=np.zeros(self.size), where=self.need_j > 0)
        self.efficiency = floats(node.efficiency for node in site.nodes)
        self.reachable = np.array([node.reachable for node in site.nodes], dtype=np.bool_)
        self.depots = self.size + np.arange(len(site.rovers))
        self.budget_j = floats(rover.capacity_j for rover in site.rovers)
        self.move_j_per_m = floats(rover.move_j_per_m for rover in site.rovers)
        self.limit_j = np.minimum([rover.charge_limit_j for rover in site.rovers], self.budget_j)

    @property
    def rovers(self) -> range:
        return range(len(self.depots))

    @property
    def free_value(self) -> float:
        """What the nodes that want nothing add to any plan's value."""
        return float((self.wanted_j == 0).sum())

    @property
    def component_need_j(self) -> Floats:
        """At each node, the need of all the nodes that it can feed, itself among them."""
        return totals(self.component, self.need_j, self.size)[self.component]

    def candidates(self, rover: int) -> Indices:
        """The nodes that the rover can drive to and back from, and do some good at."""
        nodes = np.flatnonzero(self.reachable & (self.component_need_j > 0))
        away_m = legs_m(self.metric, self.depots[rover], nodes)
        affordable = 2 * away_m * self.move_j_per_m[rover] < self.budget_j[rover]
        return np.asarray(nodes[affordable & (self.limit_j[rover] > 0)])

    def points(self, rover: int, route: Indices) -> Indices:
        return np.append(self.depots[rover], route)

    def driving_j(self, rover: int, route: Indices) -> float:
        return float(self.move_j_per_m[rover] * tour_length(self.metric, self.points(rover, route)))

    def utility(self, solution: Solution) -> float:
        """The solution's value, less `free_value`."""
        gained_j = solution.charge_j.copy()
        for source, target, share, send_j in solution.flows:
            gained_j[source] -= send_j
            gained_j[target] += send_j * share
        return float((np.minimum(gained_j, self.need_j) * self.worth).sum())

    def spent_j(self, solution: Solution) -> float:
        driving_j = sum(self.driving_j(*each) for each in enumerate(solution.routes))
        return driving_j + float((solution.charge_j / self.efficiency).sum())

    def schedule(self, solution: Solution) -> Schedule:
        ids, charge_j = [node.id for node in self.site.nodes], solution.charge_j
        tours = tuple(
            Tour(
                rover=rover.id, stops=tuple(Stop(node=ids[n], charge_j=charge_j[n]) for n in route)
            )
            for rover, route in zip(self.site.rovers, solution.routes, strict=True)
            if len(route)
        )
        transfers = tuple(
            Transfer(path=tuple(ids[node] for node in path), send_j=flow.send_j)
            for flow, path in zip(solution.flows, _paths(solution), strict=True)
        )
        return Schedule(tours=tours, transfers=transfers)


def totals(group: Indices, amounts: Floats, groups: int) -> Floats:
    """The sum of the amounts in each group."""
    return np.bincount(group, amounts, groups).astype(np.float64)


def _paths(solution: Solution) -> list[list[int]]:
    paths = [[flow.source, flow.target] for flow in solution.flows]
    if solution.wiring is not None:
        leaving: dict[int, list[int]] = defaultdict(list)
        for at, flow in enumerate(solution.flows):
            leaving[flow.source].append(at)
        for source, numbers in leaving.items():
            least_share = min(solution.flows[at].share for at in numbers)
            ways = spread_from(solution.wiring, source, least_share)
            for at in numbers:
                paths[at] = ways.path_to(solution.flows[at].target)
    return paths

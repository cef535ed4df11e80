"""What each rover could earn at each node, and what it would spend there."""

from collections.abc import Sequence

import numpy as np

from wcv.plans import Schedule, Stop, Tour
from wcv.routing.metric import Floats, Indices, Metric, legs_m
from wcv.schedulers.reward.water_filling import split_j
from wcv.site.model import Site
from wcv.site.travel import Travel

# Sums in floating point may overshoot a budget that is met exactly. The evaluator allows far more.
ROUNDING = 1e-9

Route = list[tuple[int, float]]  # Each stop's node, and the joules that it receives.


class Offers:
    """Tables have a row for each rover and a column for each node.

    `charge_j` is the most that the node may receive, which costs `need_j` and earns `prize`.
    `spare_j` is what the rover has left for charging after driving there and back.
    In partial charging, a rover that spends s at a node earns ln(1 + s / floor_j).
    """

    def __init__(self, site: Site, *, partial: bool) -> None:
        nodes, rovers = site.nodes, site.rovers
        self.site, self.partial, self.metric = site, partial, Travel(site).metric
        self.depots = len(nodes) + np.arange(len(rovers))
        self.budget_j = np.array([rover.capacity_j for rover in rovers], np.float64)
        self.move_j_per_m = np.array([rover.move_j_per_m for rover in rovers], np.float64)
        self.energy_j = np.array([node.energy_j for node in nodes], np.float64)
        self.efficiency = np.array([node.efficiency for node in nodes], np.float64)
        self.floor_j = (self.energy_j + 1) / self.efficiency
        self.room_j = np.array([node.room_j for node in nodes], np.float64)
        trip_m = 2 * np.array([self._from_depot_m(int(depot)) for depot in self.depots])
        self.spare_j = self.budget_j[:, None] * (1 + ROUNDING) - trip_m * self.move_j_per_m[:, None]
        limits_j = np.array([[rover.charge_limit_j] for rover in rovers])
        self.charge_j = np.minimum(self.room_j, limits_j)
        self.need_j = self.charge_j / self.efficiency
        self.able = (self.spare_j >= 0) & np.array([node.reachable for node in nodes], np.bool_)
        if partial:
            self.prize = np.log1p(self.charge_j / (self.energy_j + 1)) * self.able
        else:
            fills = self.room_j <= limits_j * (1 + ROUNDING)
            self.able &= fills & (self.need_j <= self.spare_j)
            self.prize = np.array([node.full_prize for node in nodes]) * self.able
        self._at_depots: list[Route] = [[] for _ in rovers]
        self.free_value = self._take_free_prizes()

    def value(self, routes: Sequence[Route]) -> float:
        """What the routes earn, besides `free_value`."""
        gained_j, visited = np.zeros(len(self.room_j)), set()
        for route in routes:
            for node, charge_j in route:
                gained_j[node] += charge_j
                visited.add(node)
        if self.partial:
            return float(np.log1p(gained_j / (self.energy_j + 1)).sum())
        return sum(self.site.nodes[node].full_prize for node in sorted(visited))

    def best_charges_j(self, rover: int, nodes: Indices, driven_m: float) -> Floats:
        """What these nodes should receive on a tour of this length."""
        charge_j: Floats = self.charge_j[rover, nodes]
        need_j = self.need_j[rover, nodes]
        if self.partial:
            left_j = float(self.budget_j[rover] - self.move_j_per_m[rover] * driven_m)
            charge_j *= split_j(self.floor_j[nodes], need_j, left_j) / need_j
        return charge_j

    def points(self, rover: int, nodes: Sequence[int] | Indices) -> Indices:
        """The metric's points for the rover's depot and then these nodes."""
        return np.array([self.depots[rover], *nodes], np.int64)

    def schedule(self, routes: Sequence[Route]) -> Schedule:
        nodes = self.site.nodes
        tours = tuple(
            Tour(
                rover=rover.id,
                stops=tuple(
                    Stop(node=nodes[at].id, charge_j=joules) for at, joules in free + route
                ),
            )
            for rover, free, route in zip(self.site.rovers, self._at_depots, routes, strict=True)
            if free or route
        )
        return Schedule(tours=tours, notes=() if tours else (self._why_idle(),))

    def _why_idle(self) -> str:
        nodes = self.site.nodes
        if not nodes:
            return "The site has no nodes."
        if not any(node.room_j if self.partial else node.full_prize for node in nodes):
            return "No node has a prize." if self.room_j.any() else "Every node is full."
        if (self.prize * self.spare_j > 0).any():
            return "This scheduler found no stop that a rover can afford."
        job, limits = ("charge", "") if self.partial else ("fill", " and max_charge_j")
        return f"No rover can reach a node, {job} it and return, within its capacity_j{limits}."

    def _from_depot_m(self, depot: int) -> Floats:
        count = len(self.site.nodes)
        if self.site.distances == "rounded":
            return _shortest_paths_m(self.metric, depot)[:count]
        return legs_m(self.metric, depot, np.arange(count))

    def _take_free_prizes(self) -> float:
        """A full node on a depot, such as OPLib's own, costs nothing. It becomes the first stop."""
        value = 0.0
        for rover, depot in enumerate(self.depots):
            here = (self.metric.xy[: len(self.room_j)] == self.metric.xy[depot]).all(axis=1)
            free = np.flatnonzero(here & (self.room_j == 0) & self.able[rover])
            self._at_depots[rover] = [(int(at), 0.0) for at in free if self.prize[rover, at]]
            value += float(self.prize[rover, free].sum())
            self.able[:, free], self.prize[:, free] = False, 0
        return value


def _shortest_paths_m(metric: Metric, source: int) -> Floats:
    """Rounded legs break the triangle inequality, so a way through other points may be shorter."""
    lengths_m: Floats = metric.table[source].copy()
    done = np.zeros(len(lengths_m), np.bool_)
    for _ in range(len(lengths_m)):
        point = np.argmin(np.where(done, np.inf, lengths_m))
        done[point] = True
        np.minimum(lengths_m, lengths_m[point] + metric.table[point], out=lengths_m)
    return lengths_m

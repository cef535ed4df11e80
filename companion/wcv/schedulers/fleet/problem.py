"""A site as the fleet schedulers see it: nodes worth a visit, then the depots."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wcv.plans import Stop, Tour
from wcv.routing.metric import Floats, Indices, Metric, floats, legs_m, tour_length
from wcv.site.model import Node, Site
from wcv.site.travel import Travel

# An urgent node is lifted when it ends above `low_j`, by at least this part of its capacity.
_LIFT_MARGIN = 1e-6


class Fleet(NamedTuple):
    """Points are numbered with the nodes first and then one depot for each rover."""

    metric: Metric
    site_index: Indices
    room_j: Floats
    lift_j: Floats  # The gain that ends a node's urgency; infinite where there is none to end.
    efficiency: Floats
    capacity_j: Floats  # This and the rest are by rover.
    move_j_per_m: Floats
    charge_limit_j: Floats

    @property
    def node_count(self) -> int:
        return len(self.room_j)

    @property
    def rover_count(self) -> int:
        return len(self.capacity_j)

    def depot(self, rover: int) -> int:
        return self.node_count + rover

    def moving_j(self, rover: int, route: Indices) -> float:
        """The energy to drive from the depot through these nodes and back."""
        length_m = tour_length(self.metric, np.append(self.depot(rover), route))
        return float(length_m * self.move_j_per_m[rover])

    def within_range(self, rover: int, nodes: Indices) -> Indices:
        """Those that the rover could visit alone and still have something to give."""
        away_m = legs_m(self.metric, self.depot(rover), nodes)
        spare = 2 * away_m * self.move_j_per_m[rover] < self.capacity_j[rover]
        return np.extract(spare & (self.charge_limit_j[rover] > 0), nodes)


def fleet_of(site: Site, *, keep_full: bool = False) -> Fleet:
    """Nodes that are not `reachable` are left out, and by default those that are full."""
    kept = [
        at for at, node in enumerate(site.nodes) if node.reachable and (keep_full or node.room_j)
    ]
    nodes = [site.nodes[at] for at in kept]
    depots = range(len(site.nodes), len(site.nodes) + len(site.rovers))
    return Fleet(
        metric=Travel(site).metric.subset([*kept, *depots]),
        site_index=np.array(kept, dtype=np.int64),
        room_j=floats(node.room_j for node in nodes),
        lift_j=floats(_lift_j(node) for node in nodes),
        efficiency=floats(node.efficiency for node in nodes),
        capacity_j=floats(rover.capacity_j for rover in site.rovers),
        move_j_per_m=floats(rover.move_j_per_m for rover in site.rovers),
        charge_limit_j=floats(rover.charge_limit_j for rover in site.rovers),
    )


def tour_of(site: Site, fleet: Fleet, rover: int, route: Indices, charges_j: Floats) -> Tour:
    return Tour(
        rover=site.rovers[rover].id,
        stops=tuple(
            Stop(node=site.nodes[at].id, charge_j=charge_j)
            for at, charge_j in zip(fleet.site_index[route], charges_j, strict=True)
        ),
    )


def fill_in_order(wanted_j: Floats, efficiency: Floats, budget_j: float) -> Floats:
    """What each node receives when the rover serves them in turn until the budget is spent."""
    spent_j = wanted_j / efficiency
    left_j = budget_j - (np.cumsum(spent_j) - spent_j)
    return np.clip(left_j * efficiency, 0.0, wanted_j)


def why_idle(fleet: Fleet, tours: Sequence[Tour]) -> tuple[str, ...]:
    """A note that explains a plan with no tours."""
    if tours:
        return ()
    if not fleet.node_count:
        return ("No node that a rover can reach has room for more energy.",)
    return ("No rover has the energy to reach a node of its own, charge it and return.",)


def _lift_j(node: Node) -> float:
    if not node.energy_j <= node.low_j < node.capacity_j:
        return np.inf
    return min(node.low_j - node.energy_j + _LIFT_MARGIN * node.capacity_j, node.room_j)

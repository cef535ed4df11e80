"""A proven limit on the efficiency of any plan that does at least as much good as the given one.

A limit over all plans would be idle: one hop to the node beside a depot scores nearly 1. So it
covers the plans that `best` would rank no lower on its first two counts: those that lift more
urgent nodes, and those that lift as many and deliver at least as many joules.
"""

import highspy
import numpy as np
from scipy import sparse

from wcv.evaluation import evaluate
from wcv.objectives.interface import TOLERANCE
from wcv.plans import Plan
from wcv.routing.metric import Floats, Indices, legs_m, nearest
from wcv.schedulers.connectivity import VIOLATION, violated_cuts
from wcv.schedulers.fleet.problem import Fleet, fleet_of
from wcv.schedulers.program import Program
from wcv.schedulers.proof_time import is_late, seconds_left
from wcv.site.model import Site

_EDGES, _FEWEST_NEIGHBOURS = 16_000, 8
_MOST_ROUNDS = 60
_MOST_NODES_FOR_PROGRAM = 3000
_SET_UP_S = 2e-4  # Roughly, for each node: building the programs.
_WORK = 2e8  # Pivots times rows, for the rounds of cuts.


def bound(site: Site, plan: Plan) -> float:
    # Rounded distances can reward a detour through a node, even a full one or one seen before.
    detours = site.distances == "rounded"
    fleet, result = fleet_of(site, keep_full=detours), evaluate(site, plan)
    if not fleet.room_j.any():
        return 0.0
    lifted = sum(node.energy_j <= node.low_j for node in site.nodes) - result.still_low
    shortfall_j = np.array(
        [site.nodes[at].low_j - site.nodes[at].energy_j for at in fleet.site_index]
    )
    rivals = [(lifted, result.delivered_j)]
    if lifted < np.isfinite(fleet.lift_j).sum():
        rivals.append((lifted + 1, 0.0))
    quick = bound_by_neighbours(fleet, rivals[-1][1], detours)
    if fleet.node_count > _MOST_NODES_FOR_PROGRAM or seconds_left() < fleet.node_count * _SET_UP_S:
        return quick
    limit = max(_Relaxation(fleet, shortfall_j, *each, detours).most_efficient() for each in rivals)
    return min(limit, quick) if is_late() else limit


def bound_by_neighbours(fleet: Fleet, delivered_j: float, detours: bool) -> float:
    """A quick limit: each stop takes half of its two shortest legs, and the thriftiest go first."""
    nodes = np.flatnonzero(fleet.room_j)
    near = nearest(fleet.metric, 2)
    near_m = np.array([legs_m(fleet.metric, node, near[node]) for node in nodes.tolist()])
    there_and_back = (near[nodes, 0] >= fleet.node_count) | detours
    moving_j = (
        np.where(there_and_back, near_m[:, 0], near_m.mean(axis=1)) * fleet.move_j_per_m.min()
    )
    charging_j = (fleet.room_j / fleet.efficiency)[nodes]
    turn = np.argsort(moving_j / charging_j)
    least_j = max(delivered_j, charging_j[turn[0]])
    driving_j = np.interp(least_j, np.cumsum(charging_j[turn]), np.cumsum(moving_j[turn]))
    return float(least_j / (least_j + driving_j))


class _Relaxation:
    """Fractional routes, with the rovers' energy pooled and all driving at the cheapest rate.

    Every quantity is scaled by one more column, `scale`, so that charging takes a fixed amount of
    energy. The least driving then gives the greatest ratio (the Charnes-Cooper transformation).
    """

    def __init__(
        self, fleet: Fleet, shortfall_j: Floats, lifted: int, delivered_j: float, detours: bool
    ) -> None:
        self._fleet, self._detours, self._program = fleet, detours, Program()
        self._unit_j = fleet.room_j.mean()
        self._charging = max(delivered_j / self._unit_j, 1.0)
        self._scale = self._program.add_columns([0], upper=np.inf)
        self._visits = self._columns(len(fleet.metric.xy))
        self._at_most(self._visits, 1.0, self._scale)
        moving = self._add_edges()
        self._add_charges(moving, shortfall_j, lifted, delivered_j)

    def most_efficient(self) -> float:
        highs, limit, work = self._program.highs, 1.0, 0.0
        for _ in range(_MOST_ROUNDS):
            self._program.run()
            if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
                return 0.0
            if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
                break
            moving = max(-highs.getObjectiveValue(), 0.0) * self._usual_edge * (1 - TOLERANCE)
            limit = self._charging / (self._charging + moving)
            work += highs.getInfo().simplex_iteration_count * highs.getNumRow()
            if (
                work > _WORK
                or is_late()
                or not self._add_cuts(np.array(highs.getSolution().col_value))
            ):
                break
        return limit

    def _add_edges(self) -> Floats:
        """Return each edge's cost. Long edges are not listed, but stand as two loose ends.

        An unlisted edge is at least as long as the longest listed one at either of its ends.
        """
        fleet, points = self._fleet, len(self._visits)
        near = nearest(fleet.metric, max(_FEWEST_NEIGHBOURS, _EDGES // points))
        near_m = np.array([legs_m(fleet.metric, at, near[at]) for at in range(points)])
        pairs = np.column_stack([np.repeat(np.arange(points), near.shape[1]), near.ravel()])
        ends, first = np.unique(np.sort(pairs), axis=0, return_index=True)
        lengths_m = near_m.ravel()[first][ends[:, 0] < fleet.node_count]
        ends = ends[ends[:, 0] < fleet.node_count]
        if near.shape[1] < points - 1:
            loose = np.column_stack([np.arange(points), np.full(points, points)])
            ends, lengths_m = np.vstack([ends, loose]), np.append(lengths_m, near_m[:, -1] / 2)
        moving: Floats = lengths_m * fleet.move_j_per_m.min() / self._unit_j
        self._usual_edge = float(moving.mean()) or 1.0  # The solver's tolerances are absolute.
        self._edges = self._program.add_columns(-moving / self._usual_edge, upper=np.inf)
        self._ends = np.where(ends < fleet.node_count, ends + 1, 0)  # Any way out is point 0.
        rows = np.append(ends.T, np.arange(points))
        columns = np.concatenate([self._edges, self._edges, self._visits])
        factors = np.append(np.ones(ends.size), np.full(points, -2))
        degrees = sparse.csr_array((factors, (rows, columns)))[:points]
        self._program.add_matrix_rows(degrees, lower=0, upper=np.inf if self._detours else 0)
        return moving

    def _add_charges(
        self, moving: Floats, shortfall_j: Floats, lifted: int, delivered_j: float
    ) -> None:
        fleet, unit_j = self._fleet, self._unit_j
        urgent = np.flatnonzero(np.isfinite(fleet.lift_j))
        gains, lifts = self._columns(fleet.node_count), self._columns(len(urgent))
        most_j = np.minimum(fleet.room_j, fleet.charge_limit_j.max())
        self._at_most(gains, most_j / unit_j, self._visits[: fleet.node_count])
        self._at_most(lifts, 1.0, self._visits[urgent])
        needy = shortfall_j[urgent] > TOLERANCE * unit_j
        self._at_most(lifts[needy], unit_j / shortfall_j[urgent][needy], gains[urgent][needy])
        self._not_negative((lifts, 1.0), (self._scale, -lifted))
        self._not_negative((gains, 1.0), (self._scale, -delivered_j * (1 - TOLERANCE) / unit_j))
        spent = 1 / fleet.efficiency
        self._program.add_rows([gains], spent, lower=self._charging, upper=self._charging)
        # Capacity that is far beyond any need limits nothing, and would unsettle the arithmetic.
        capacity = fleet.capacity_j / unit_j * (1 + TOLERANCE)
        if capacity.max() < 10 * (most_j @ spent / unit_j + 2 * len(gains) * moving.max()):
            depots = self._visits[fleet.node_count :]
            self._not_negative((depots, capacity), (gains, -spent), (self._edges, -moving))

    def _add_cuts(self, values: Floats) -> bool:
        """A route enters and leaves any set that holds one of its nodes. False if all do."""
        stops = np.append(self._scale, self._visits[: self._fleet.node_count])
        values = values / values[self._visits].max()
        usage, visits = values[self._edges], np.append(1.0, values[stops[1:]])
        inner = (self._ends.min(axis=1) > 0) & (not self._detours)
        edges, sides = np.nonzero(
            inner[:, None] & (usage[:, None] > visits[self._ends] + VIOLATION)
        )
        self._at_most(self._edges[edges], 1.0, stops[self._ends[edges, sides]])
        cuts = violated_cuts(self._ends, usage, visits)
        for point, inside in cuts:
            crossing = inside[self._ends[:, 0]] != inside[self._ends[:, 1]]
            self._not_negative((self._edges[crossing], 1.0), (stops[point : point + 1], -2.0))
        return bool(len(edges) or cuts)

    def _columns(self, count: int) -> Indices:
        return self._program.add_columns(np.zeros(count), upper=np.inf)

    def _at_most(self, columns: Indices, factors: Floats | float, limits: Indices) -> None:
        """Each column is at most its factor times its limit."""
        pairs = np.column_stack(np.broadcast_arrays(columns, limits))
        weights = np.column_stack(np.broadcast_arrays(-np.ones(len(columns)), factors))
        self._program.add_rows(pairs, weights, lower=0)

    def _not_negative(self, *terms: tuple[Indices, Floats | float]) -> None:
        columns = np.concatenate([columns for columns, _ in terms])
        factors = [np.broadcast_to(factors, columns.shape) for columns, factors in terms]
        self._program.add_rows([columns], np.concatenate(factors), lower=0)

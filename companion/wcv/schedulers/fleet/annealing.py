"""Simulated annealing over the fleet's tours, which saves the best in the objective's strict order.

The search itself trades joules against driving, at a rate that rises as it cools. That lets it
pass through plans in which a rover has more stops than it can fill.
"""

from typing import NamedTuple

import numpy as np

from wcv.kernels import kernel, subroutine
from wcv.routing.metric import NOBODY, Flags, Floats, Indices, legs_m, nearest
from wcv.routing.point_set import point_set
from wcv.schedulers.fleet.moves import order_pool, recreate, ruin
from wcv.schedulers.fleet.problem import Fleet
from wcv.schedulers.fleet.scoring import LEDGER, MOST_GRADES, POINT, State, Weights
from wcv.search.cooling import Cooling
from wcv.search.randomness import Rng
from wcv.search.tours import Driving, Records, record, tours_of

_NEIGHBOURS, _DEPOTS = 40, 3
_SAME_JOULES = 1e-9  # Relative to the most that could be delivered.
_ROUNDING = 1e-10


class Solution(NamedTuple):
    """Each rover's stops in order, and the nodes that are promised a lift."""

    routes: list[Indices]
    lifted: Flags


class Regime(NamedTuple):
    temperature: Cooling  # In typical legs of driving.
    joule_worth: Cooling
    # Lifts that earn nothing are made as cheaply as possible, which leaves room for more of them.
    # This is the share of a joule's worth that a lift earns, at the marks of `joule_worth`.
    lift_share: tuple[float, ...]


class _Run(NamedTuple):
    totals: Records  # Of the kept tours, and of the best.
    same_j: float
    keys: Floats  # A row for each order in which the pool may be inserted.


def neighbours_of(fleet: Fleet) -> Indices:
    """Each point's nearest others, then its nearest depots."""
    near, points = nearest(fleet.metric, _NEIGHBOURS), np.arange(len(fleet.metric.xy))
    if near.shape[1] == len(near) - 1:
        return np.ascontiguousarray(near)
    away_m = [legs_m(fleet.metric, depot, points) for depot in points[fleet.node_count :]]
    depots = fleet.node_count + np.argsort(np.transpose(away_m), kind="stable")[:, :_DEPOTS]
    return np.ascontiguousarray(np.hstack([near, depots]))


class Annealing:
    def __init__(
        self, fleet: Fleet, near: Indices, start: Solution, regime: Regime, rng: Rng
    ) -> None:
        nodes, rate = np.arange(fleet.node_count), fleet.move_j_per_m
        driving = Driving(fleet.metric, np.arange(len(near)), rate + 1e-6 * (rate.max() or 1.0))
        tours = tours_of(driving, near, start.routes, POINT, LEDGER)
        tours.points["lifted"][nodes] = tours.kept_points["lifted"][nodes] = start.lifted[nodes]
        waiting = np.flatnonzero(tours.points["rover"] == NOBODY)
        waiting = waiting[np.lexsort((-fleet.room_j[waiting], fleet.lift_j[waiting]))]
        levels, level = np.unique(-fleet.efficiency, return_inverse=True)
        grades, worth = min(len(levels), MOST_GRADES), regime.joule_worth.at(0)
        self._state = State(
            fleet=fleet,
            tours=tours,
            pool=point_set(len(near), waiting),
            rng=rng,
            weights=Weights(worth, worth),
            grade=level * grades // len(levels),
            grades=grades,
            paid_share=rate / driving.j_per_m,
        )
        totals = np.zeros(2, record("lifted", "delivered_j driving_j"))
        totals["lifted"][1] = -1
        keys = [
            fleet.lift_j / fleet.efficiency,
            np.isinf(fleet.lift_j),
            -fleet.room_j,
            -fleet.efficiency,
            -legs_m(fleet.metric, nodes, near[nodes, -1]),
        ]
        most_j = min(fleet.room_j.sum(), fleet.capacity_j.sum())
        self._regime, self._run = regime, _Run(totals, _SAME_JOULES * most_j, np.array(keys))
        usual_m = legs_m(fleet.metric, nodes, near[nodes, :3][:, -1]).mean()
        self._leg_j = float(usual_m * driving.j_per_m.mean())
        _anneal(self._state, self._run, 2, np.inf)

    @property
    def best(self) -> Solution:
        tours = self._state.tours
        return Solution(tours.best_routes(), tours.best_points["lifted"] > 0)

    def advance(self, steps: int, progress: float) -> None:
        temperature, joule_worth, lift_share = self._regime
        worth = joule_worth.at(progress)
        weights = Weights(worth, worth * float(np.interp(progress, joule_worth.marks, lift_share)))
        state = self._state._replace(weights=weights)
        _anneal(state, self._run, steps, temperature.at(progress) * self._leg_j)


@kernel
def _anneal(state: State, run: _Run, steps: int, temperature: float) -> None:
    """A run's first step books the tours that it was given. Its second inserts the other nodes."""
    for _ in range(steps):
        is_start, anchor = state.tours.changed_rovers.size[0] > 0, 0
        if is_start:
            for node in range(state.tours.first_depot):
                if state.tours.points[node].rover != NOBODY:
                    state.book(node, state.tours.points[node].rover, 1)
        else:
            if not state.pool.size[0]:
                anchor = ruin(state)
                order_pool(state, run.keys)
            recreate(state, anchor)
        _judge(state, run, state.rng.tolerated_loss(temperature), is_start)


@subroutine
def _judge(state: State, run: _Run, tolerated: float, is_start: bool) -> None:
    """Save the tours if they are the best so far, and keep or undo the move."""
    tours, kept, best = state.tours, run.totals[0], run.totals[1]
    lifted, lift_j, top_up_j, driving_j = 0, 0.0, 0.0, 0.0
    for at in range(tours.changed_rovers.size[0]):
        rover = tours.changed_rovers.members[at]
        if not is_start and state.spare_j(rover) < -_ROUNDING * state.fleet.capacity_j[rover]:
            tours.finish(False)
            return
        now, before = tours.ledgers[rover], tours.kept_ledgers[rover]
        lifted += now.lifted - before.lifted
        lift_j += now.lift_j - before.lift_j
        top_up_j += now.top_up_j - before.top_up_j
        driving_j += now.driving_j - before.driving_j
    more_j = kept.delivered_j + lift_j + top_up_j - best.delivered_j
    if kept.lifted + lifted != best.lifted:
        is_best = kept.lifted + lifted > best.lifted
    elif abs(more_j) > run.same_j:
        is_best = more_j > 0
    else:
        is_best = kept.driving_j + driving_j < best.driving_j * (1 - _ROUNDING)
        more_j = max(more_j, 0.0)
    if is_best:
        best.lifted, best.driving_j = kept.lifted + lifted, kept.driving_j + driving_j
        best.delivered_j += more_j
        tours.save_as_best()
    gain = state.weights.lift * lift_j + state.weights.top_up * top_up_j - driving_j
    keep = lifted > 0 or (lifted == 0 and gain >= -tolerated)
    if keep:
        kept.lifted += lifted
        kept.delivered_j += lift_j + top_up_j
        kept.driving_j += driving_j
    tours.finish(keep)

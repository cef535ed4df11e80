"""Follow the best routes found, and plan again when the network does something unforeseen."""

import math
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from wcv.policies.best.problem import OrderUnderWay, Problem, nodes_to_keep
from wcv.policies.best.search import LONGEST_TO_IMPROVE, Search
from wcv.policies.best.sharing import CableSupply
from wcv.policies.charging import Floats
from wcv.policies.interface import Charge, Home, Order, RoverState, Stand, State, Wait
from wcv.site.travel import Place

# Drains and times may stray this far from a plan's before it is made again.
TOLERANCE = 0.02
# The first plan gets the full effort. Surprises come in runs, so later ones get this share.
LATER_EFFORT = 0.04


@dataclass(frozen=True)
class _Step:
    """A stay on the state's clock. `node` is set for one-to-one charging."""

    place: Place
    leave_s: float
    start_s: float
    end_s: float
    at_depot: bool
    node: int | None


@dataclass
class _Plan:
    steps: dict[str, deque[_Step]]
    drain_w: Floats
    lasts_s: float
    # When to look further ahead, or more closely.
    review_s: float
    slack_s: float


class LookAhead:
    def __init__(self, seed: int = 0) -> None:
        self._search = Search(seed)
        # Whether it has given an order that the plan knows nothing of.
        self._off_plan = False
        self._plan: _Plan | None = None
        self._doing: dict[str, OrderUnderWay] = {}
        self._supply: CableSupply | None = None

    def __call__(self, state: State, rover: RoverState) -> Order | None:
        self._doing.pop(rover.spec.id, None)
        if self._supply is None or self._supply.model is not state.model:
            self._supply, self._plan = CableSupply(state.model), None
        if transfer := self._supply.transfer(state):
            self._off_plan = True
            return transfer
        state = self._supply.with_extra_drain(state)
        if rescue := _rescue(state, rover):
            self._off_plan = True
            return rescue
        plan = self._plan
        if plan is None:
            plan = self._make_plan(state, effort=1)
        elif self._off_plan or not _holds(plan, state, rover):
            plan = self._make_plan(state, LATER_EFFORT)
        elif state.now_s >= plan.review_s:
            fresh = self._make_plan(state, effort=1 if state.alive.all() else LATER_EFFORT)
            plan = _reviewed(plan, state) if fresh.lasts_s < plan.lasts_s < math.inf else fresh
        self._plan, self._off_plan = plan, False
        return self._next_order(plan, state, rover)

    def _make_plan(self, state: State, effort: float) -> _Plan:
        now_s, nodes = state.now_s, nodes_to_keep(state)
        steps = {rover.spec.id: deque[_Step]() for rover in state.rovers}
        if not nodes.size:
            return _Plan(steps, state.drain_w, math.inf, math.inf, math.inf)
        busy = {
            rover.spec.id: self._doing[rover.spec.id]
            for rover in state.rovers
            if rover.spec.id in self._doing and isinstance(rover.order, Charge | Stand)
        }
        problem = Problem(state, nodes, busy)
        found = self._search(problem, effort)
        for start, route in zip(problem.starts, found.routes, strict=True):
            leave_s = start.free_s
            for stay in route:
                at_depot = stay.spot >= problem.spot_count
                node = int(nodes[stay.spot]) if problem.one_to_one and not at_depot else None
                times_s = (now_s + leave_s, now_s + stay.start_s, now_s + stay.end_s)
                steps[start.spec.id].append(
                    _Step(problem.places[stay.spot], *times_s, at_depot, node)
                )
                leave_s = stay.end_s
        if not found.complete:
            review_s = min(route[-1].end_s if route else 0 for route in found.routes) / 2
        elif found.stays > LONGEST_TO_IMPROVE:
            review_s = found.lasts_s * max(0.5, 1 - 0.7 * LONGEST_TO_IMPROVE / found.stays)
        else:
            review_s = math.inf
        # A node that was left out must be looked at again while it can still be reached.
        left_out = np.setdiff1d(np.flatnonzero(state.alive & state.model.reachable), nodes)
        later_s = state.life_s[left_out]
        later_s = later_s[later_s >= state.life_s[nodes[-1]]]
        review_s = min(review_s, later_s.min(initial=math.inf) / 2)
        lasts_s = now_s + found.lasts_s if found.complete else math.inf
        slack_s = TOLERANCE * problem.shortest_life_s
        return _Plan(steps, state.drain_w, lasts_s, now_s + review_s, slack_s)

    def _next_order(self, plan: _Plan, state: State, rover: RoverState) -> Order | None:
        model, spec, steps = state.model, rover.spec, plan.steps[rover.spec.id]
        while steps and steps[0].at_depot and rover.at_depot and rover.energy_j >= spec.capacity_j:
            steps.popleft()
        if not steps:
            ends_s = min(plan.review_s, plan.lasts_s + 1) - state.now_s
            return Wait(ends_s) if 0 < ends_s < math.inf else None
        if (early_s := steps[0].leave_s - state.now_s) > 1e-3:
            return Wait(early_s)
        step = steps.popleft()
        seconds = step.end_s - step.start_s
        if step.at_depot:
            gains_nothing = rover.at_depot and not spec.recharge_w
            return self._next_order(plan, state, rover) if gains_nothing else Home()
        order: Order
        if step.node is None:
            watts, order = model.radiated_w(step.place), Stand(*step.place, max(seconds, 0))
        else:
            watts = np.zeros(len(model.places))
            watts[step.node] = spec.power_w * model.efficiency[step.node]
            order = Charge(state.site.nodes[step.node].id, max(watts[step.node] * seconds, 1e-6))
        paid_w = model.paid_w(spec, float(watts.sum()))
        self._doing[spec.id] = OrderUnderWay(step.place, step.start_s, step.end_s, watts, paid_w)
        return order


def _holds(plan: _Plan, state: State, rover: RoverState) -> bool:
    steps = plan.steps.get(rover.spec.id)
    if steps is None or state.now_s > plan.lasts_s + plan.slack_s:
        return False
    if steps:
        # A rover that is already resting at its depot is not late for it.
        due_s = steps[0].end_s if steps[0].at_depot else steps[0].leave_s
        if state.now_s >= due_s + plan.slack_s:
            return False
    return np.allclose(state.drain_w, plan.drain_w, rtol=TOLERANCE, atol=0)


def _reviewed(plan: _Plan, state: State) -> _Plan:
    """The old plan is still the better. Look once more, when half of it is left."""
    many = sum(map(len, plan.steps.values())) > LONGEST_TO_IMPROVE / 3
    return replace(plan, review_s=(state.now_s + plan.lasts_s) / 2 if many else math.inf)


def _rescue(state: State, rover: RoverState) -> Order | None:
    """While nodes lie dead and can revive, serve the request that buys most life for its time."""
    waiting, model, spec = state.waiting(rover), state.model, rover.spec
    if state.alive[waiting].all():
        return None
    gain_w = model.gain_w(spec)[waiting]
    room_j = np.minimum(model.capacity_j[waiting] - state.energy_j[waiting], spec.charge_limit_j)
    takes_s = model.distances_m(rover.place, waiting) / spec.speed_m_s + room_j / gain_w
    # A living node gains nothing from a charge until it would have died.
    worth = room_j / (takes_s + state.life_s[waiting])
    return state.serve(rover, state.site.nodes[waiting[worth.argmax()]].id)

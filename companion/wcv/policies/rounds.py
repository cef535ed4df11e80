"""Any round scheduler as a policy. Rounds start when and for whom the daemon would start them."""

import logging
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from wcv.errors import InfeasibleError
from wcv.objectives.registry import find_objective
from wcv.planning import plan
from wcv.plans import Schedule, Stop, Transfer, Visit
from wcv.policies.charging import Floats
from wcv.policies.interface import Charge, Home, Order, Policy, RoverState, State, Wait
from wcv.policies.thresholds import (
    LEAD_S,
    LONGEST_REST_S,
    SOON_LEADS,
    STARTS_BELOW,
    TAKEN_ALONG_BELOW,
)
from wcv.schedulers.interface import Scheduler
from wcv.site.model import Node, Sharing, Site

# The least time between rounds.
REST_S = 60

log = logging.getLogger(__name__)


def round_policy(scheduler: Scheduler, **planning: Any) -> Policy:
    """`planning` goes to `wcv.plan`."""
    kind = StationRounds if find_objective(scheduler.objective).uses_stations else RoverRounds
    return kind(RoundPlanner(scheduler, planning))


class RoundPlanner:
    def __init__(self, scheduler: Scheduler, planning: dict[str, Any]) -> None:
        self._scheduler, self._planning = scheduler, planning
        self._objective = find_objective(scheduler.objective)
        self._rest_s: float = REST_S
        self._rest_until_s = 0.0
        self._warned = False

    def next_round_s(self, state: State) -> float:
        """When a round will be due, if no drain changes."""
        soonest_s = float(_seconds_to_need(state, LEAD_S, STARTS_BELOW).min())
        return max(self._rest_until_s, state.now_s + soonest_s)

    def plan(self, state: State) -> Schedule:
        """A round that cannot be planned is empty, and the next is tried after a longer rest."""
        self._objective.check_site(state.site)
        schedule = Schedule()
        try:
            schedule = plan(self._site_now(state), scheduler=self._scheduler, **self._planning)
        except InfeasibleError as error:
            if not self._warned:
                name = self._scheduler.name
                log.warning(
                    "%s found no plan at %.0f s, and will retry: %s", name, state.now_s, error
                )
            self._warned = True
        useful = schedule.visits or any(tour.stops for tour in schedule.tours)
        self._rest_s = REST_S if useful else min(2 * self._rest_s, LONGEST_REST_S)
        self.round_ended(state)
        return schedule

    def round_ended(self, state: State) -> None:
        self._rest_until_s = state.now_s + self._rest_s

    def _site_now(self, state: State) -> Site:
        site = state.site
        serving = _seconds_to_need(state, SOON_LEADS * LEAD_S, TAKEN_ALONG_BELOW) <= 0
        # A node that is not being served matters only as a relay for shared energy.
        kept = serving | (state.alive & self._objective.shares_energy)
        if self._objective.uses_stations:
            kept &= state.alive
        nodes = tuple(_node_now(state, at, serving[at]) for at in np.flatnonzero(kept).tolist())
        if not nodes:
            raise InfeasibleError("every node that needs charge is dead, and cannot drive")
        names = {node.id for node in nodes}
        links = site.links and tuple(link for link in site.links if names.issuperset(link.nodes))
        rovers = tuple(
            each.spec.model_copy(update={"capacity_j": each.energy_j}) for each in state.rovers
        )
        return site.model_copy(update={"nodes": nodes, "links": links, "rovers": rovers})


def _seconds_to_need(state: State, lead_s: float, share: float) -> Floats:
    """Until each node is within `lead_s` of asking, and below that `share` of the way to full."""
    model = state.model
    ahead_j = np.minimum(state.drain_w * lead_s, (model.capacity_j - model.request_j) * share)
    spare_j = state.energy_j - ahead_j - model.request_j
    seconds = np.full(len(spare_j), math.inf)
    np.divide(spare_j, state.drain_w, out=seconds, where=state.drain_w > 0)
    seconds[~np.isnan(state.asked_s) | (state.alive & (seconds < 1e-3))] = 0
    return seconds


def _node_now(state: State, at: int, serving: bool) -> Node:
    model, node = state.model, state.site.nodes[at]
    now = {
        "energy_j": min(float(state.energy_j[at]), node.capacity_j),
        "drain_w": float(state.drain_w[at]),
        "demand_j": node.demand_j if serving else 0.0,
    }
    if model.at_a_distance and state.rovers:
        watts = model.radiated_w(node.place)
        paid_w = model.paid_w(state.rovers[0].spec, float(watts.sum()))
        now["efficiency"] = min(float(watts[at]) / paid_w, 1.0)
    return node.model_copy(update=now)


class RoverRounds:
    """Plans when every rover is home and refilled, and hands out the plan order by order."""

    def __init__(self, planner: RoundPlanner) -> None:
        self._planner = planner
        self._tours: dict[str, Iterator[Order]] = {}
        self._waiting_until_s: dict[str, float] = {}
        self._transfers: list[Transfer] = []
        self._touring = False
        self._state: State

    def __call__(self, state: State, rover: RoverState) -> Order | None:
        self._state, name = state, rover.spec.id
        if (left_s := self._waiting_until_s.get(name, 0.0) - state.now_s) > 1e-6:
            return Wait(left_s)
        if name in self._tours:
            if (order := next(self._tours[name], None)) is not None:
                if isinstance(order, Wait):
                    self._waiting_until_s[name] = state.now_s + order.seconds
                return order
            del self._tours[name]
        if self._transfers and not self._tours:
            return self._transfers.pop(0)
        if not rover.refilled:
            return Home()
        if not all(each.refilled for each in state.rovers):
            return None
        if self._tours:
            # The others have yet to be asked, and may all turn out to have nothing to do.
            return Wait(REST_S)
        if self._touring:
            self._touring = False
            self._planner.round_ended(state)
        if (rest_s := self._planner.next_round_s(state) - state.now_s) > 1e-6:
            return Wait(rest_s)
        schedule = self._planner.plan(state)
        self._tours = {tour.rover: self._orders(tour.stops) for tour in schedule.tours}
        self._transfers, self._touring = list(schedule.transfers), True
        return self(state, rover)

    def _orders(self, stops: tuple[Stop, ...]) -> Iterator[Order]:
        for stop in stops:
            if stop.charge_j > 0:
                sends = [each for each in self._transfers if each.path[0] == stop.node]
                self._transfers = [each for each in self._transfers if each.path[0] != stop.node]
                yield from self._charge(stop, sends)

    def _charge(self, stop: Stop, sends: list[Transfer]) -> Iterator[Order]:
        """A stop that gets more than its store holds is filled and emptied in turns."""
        model, left_j = self._state.model, stop.charge_j
        node = model.site.nodes[at := model.index(stop.node)]
        batch_j = 0.9 * (node.capacity_j - max(node.reserve_j, model.request_j[at]))
        while sends and batch_j > 0 and left_j > (room_j := self._room_j(at)):
            if room_j > 0:
                yield Charge(stop.node, room_j)
                left_j -= room_j
            whole = sends.pop(0)
            if (part_j := min(whole.send_j, batch_j)) < whole.send_j:
                sends.insert(0, whole.model_copy(update={"send_j": whole.send_j - part_j}))
            if part_j > 0:
                yield whole.model_copy(update={"send_j": part_j})
                yield Wait(part_j / (model.site.sharing or Sharing()).power_w)
        yield Charge(stop.node, left_j)
        yield from sends

    def _room_j(self, node: int) -> float:
        return float(self._state.model.capacity_j[node] - self._state.energy_j[node])


class StationRounds:
    """Mobile nodes drive to stations, so there is nothing for a rover to do."""

    def __init__(self, planner: RoundPlanner) -> None:
        self._planner = planner

    def __call__(self, state: State, rover: RoverState) -> None:
        return None

    def dispatch(self, state: State) -> tuple[tuple[Visit, ...], float]:
        """With every node at its post: the visits to start now, and when to look again."""
        due = self._planner.next_round_s(state) <= state.now_s + 1e-6
        visits = self._planner.plan(state).visits if due else ()
        return visits, self._planner.next_round_s(state)

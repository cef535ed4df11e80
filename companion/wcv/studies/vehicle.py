"""A rover in the lifetime model. It carries out one order at a time, and can always get home."""

import math
from itertools import pairwise

import numpy as np

from wcv.errors import InputError
from wcv.policies.charging import ChargingModel
from wcv.policies.interface import Charge, Home, RoverState, Stand, Wait
from wcv.site.model import Rover
from wcv.site.travel import Place
from wcv.studies.measures import Stay
from wcv.studies.stores import Stores

# Every order but a Transfer, which is for the nodes.
RoverOrder = Charge | Stand | Wait | Home | None
# The share of its battery that a rover keeps beyond the drive home, against rounding.
_SPARE = 1e-9
_NO_NODES, _NO_WATTS = np.zeros(0, np.intp), np.zeros(0)


class Vehicle:
    """`due_s` is when its drive or order ends. While it stands, `nodes` receive `watts`."""

    def __init__(self, spec: Rover, model: ChargingModel, stores: Stores) -> None:
        self.spec, self._model, self._stores = spec, model, stores
        self.order: RoverOrder = None
        self.due_s = math.inf
        self.nodes, self.watts = _NO_NODES, _NO_WATTS
        self.driven_m = self.spent_j = 0.0
        self._place, self._energy_j = spec.place, spec.capacity_j
        self._waypoints: list[Place] = []
        self._stays: list[Stay] = []
        self._settled_s = self._arrived_s = self._paid_w = 0.0
        self._stay_until_s = math.inf
        self._target: int | None = None
        self._begin_stay(0.0)

    @property
    def driving(self) -> bool:
        return bool(self._waypoints)

    @property
    def idle(self) -> bool:
        return self.order is None or isinstance(self.order, Wait)

    def state(self, now_s: float) -> RoverState:
        self._settle(now_s)
        return RoverState(self.spec, self._place, self._energy_j, self.order)

    def stays(self, now_s: float) -> list[Stay]:
        """The last is where it is now, so that the legs between stays add up to `driven_m`."""
        self._settle(now_s)
        return [*self._stays, self._stay(now_s)]

    def obey(self, order: RoverOrder, now_s: float) -> None:
        """An order that would leave it unable to get home sends it home instead."""
        self._settle(now_s)
        if self.driving and order == self.order:
            return
        goal = self._goal(order)
        if not self._can_afford(order, goal):
            order, goal = Home(), self.spec.place
        if isinstance(order, Home) and self._place == goal and not self._can_refill():
            order = None
        self.order = order
        self._target = self._model.index(order.node) if isinstance(order, Charge) else None
        if goal == self._place:
            if self.driving:
                self._waypoints, self._arrived_s = [], now_s
            self._begin_stay(now_s)
        elif self._waypoints[-1:] != [goal]:
            self._stays.append(self._stay(now_s))
            self._stop_charging(now_s)
            self._waypoints = self._model.travel.route(self._place, goal)
            legs = pairwise([self._place, *self._waypoints])
            self.due_s = now_s + sum(math.dist(*leg) for leg in legs) / self.spec.speed_m_s

    def is_due(self, now_s: float) -> bool:
        if now_s >= self.due_s:
            return True
        node, stores = self._target, self._stores
        if node is None:
            return False
        return stores.is_lost(node) or (not self._waypoints and stores.is_full(node))

    def proceed(self, now_s: float) -> bool:
        """Arrive, or end the order. Returns whether it needs a new one."""
        self._settle(now_s)
        if self.driving and now_s >= self.due_s:
            self._place, self._waypoints, self._arrived_s = self._waypoints[-1], [], now_s
            self._begin_stay(now_s)
            return False
        if self.driving:  # The node that it was heading for has died.
            self._waypoints, self._arrived_s = [], now_s
        if isinstance(self.order, Home):
            self._energy_j = self.spec.capacity_j if self.spec.recharge_w else self._energy_j
        self._stop_charging(now_s)
        self.order = self._target = None
        return True

    def nodes_changed(self, now_s: float) -> None:
        """A death or revival changes what a rover that charges at a distance gives and pays."""
        if not self.driving:
            self._settle(now_s)
            self._switch_on(now_s)

    def _goal(self, order: RoverOrder) -> Place:
        model = self._model
        if isinstance(order, Charge):
            node = model.site.nodes[model.index(order.node)]
            if not node.reachable:
                raise InputError(
                    f"the policy sent {self.spec.id} to {node.id}, which is unreachable"
                )
            return node.place
        if isinstance(order, Stand):
            if not model.at_a_distance:
                raise InputError("the policy gave a Stand order, which needs distant_charging")
            return float(order.x), float(order.y)
        return self._place if isinstance(order, Wait) else self.spec.place

    def _can_afford(self, order: RoverOrder, goal: Place) -> bool:
        if order is None or isinstance(order, Home):
            return True
        if isinstance(order, Wait) and goal == self.spec.place:
            return True
        there_j = self._model.travel.distance_m(self._place, goal) * self.spec.move_j_per_m
        return self._spare_j(goal) - there_j > _SPARE * self.spec.capacity_j

    def _can_refill(self) -> bool:
        return self.spec.recharge_w > 0 and self._energy_j < self.spec.capacity_j

    def _spare_j(self, place: Place) -> float:
        spec = self.spec
        home_j = self._model.travel.distance_m(place, spec.place) * spec.move_j_per_m
        return self._energy_j - home_j - _SPARE * spec.capacity_j

    def _begin_stay(self, now_s: float) -> None:
        order, self._stay_until_s = self.order, math.inf
        if isinstance(order, Stand | Wait):
            self._stay_until_s = now_s + order.seconds
        self._switch_on(now_s)
        if isinstance(order, Charge):
            most_j = min(order.joules or math.inf, self.spec.charge_limit_j)
            gain_w = float(self.watts[self.nodes == self._target].sum())
            self._stay_until_s = now_s + (most_j / gain_w if gain_w else 0.0)
            self.due_s = min(self.due_s, self._stay_until_s)

    def _switch_on(self, now_s: float) -> None:
        """Work out who receives what while it stands here, and how long it can keep that up."""
        model, spec = self._model, self.spec
        self.nodes, self.watts, self._paid_w = _NO_NODES, _NO_WATTS, 0.0
        if model.at_a_distance:
            watts = model.radiated_w(self._place)
            watts = watts * self._stores.alive if model.death_is_final else watts
            paid_w = model.paid_w(spec, float(watts.sum()))
            # At a depot that cannot keep up, a resting rover would never refill.
            working = isinstance(self.order, Charge | Stand)
            if working or self._place != spec.place or paid_w < spec.recharge_w:
                self.nodes = watts.nonzero()[0]
                self.watts, self._paid_w = watts[self.nodes], paid_w
        elif self._target is not None and not self._stores.is_lost(self._target):
            self.nodes = np.array([self._target])
            self.watts, self._paid_w = spec.power_w * model.efficiency[self.nodes], spec.power_w
        net_w, self.due_s = self._net_w(), self._stay_until_s
        if isinstance(self.order, Home):
            self.due_s = now_s + ((spec.capacity_j - self._energy_j) / net_w if net_w else 0.0)
        elif net_w < 0:
            self.due_s = min(self.due_s, now_s + max(self._spare_j(self._place), 0.0) / -net_w)

    def _stop_charging(self, now_s: float) -> None:
        self._stores.charge_ended(self.nodes, now_s)
        self.nodes, self.watts, self._paid_w = _NO_NODES, _NO_WATTS, 0.0
        self.due_s = math.inf

    def _net_w(self) -> float:
        return (self.spec.recharge_w if self._place == self.spec.place else 0.0) - self._paid_w

    def _stay(self, now_s: float) -> Stay:
        return Stay(self.spec.id, *self._place, now_s if self.driving else self._arrived_s, now_s)

    def _settle(self, now_s: float) -> None:
        """Bring its place and battery up to date."""
        seconds, self._settled_s = now_s - self._settled_s, now_s
        if not seconds:
            return
        if not self._waypoints:
            self.spent_j += self._paid_w * seconds
            self._energy_j = min(self._energy_j + self._net_w() * seconds, self.spec.capacity_j)
            return
        left_m = seconds * self.spec.speed_m_s
        self.driven_m += left_m
        self.spent_j += left_m * self.spec.move_j_per_m
        self._energy_j -= left_m * self.spec.move_j_per_m
        while (leg_m := math.dist(self._place, self._waypoints[0])) <= left_m:
            self._place, left_m = self._waypoints[0], left_m - leg_m
            if len(self._waypoints) == 1:
                return
            del self._waypoints[0]
        (x, y), (to_x, to_y), share = self._place, self._waypoints[0], left_m / leg_m
        self._place = x + (to_x - x) * share, y + (to_y - y) * share

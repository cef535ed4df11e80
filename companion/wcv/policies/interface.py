"""What a policy sees, and the orders that it may give.

A policy is a function of the state and one rover. It is called when that rover has finished an
order. A rover that is idle or waiting is also asked about at each new request and each death,
and so is a driving one if the policy has the attribute `diverts = True`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wcv.errors import InputError
from wcv.plans import Transfer
from wcv.policies.charging import ChargingModel, Flags, Floats, Indices
from wcv.policies.thresholds import RECHARGED
from wcv.site.model import Rover, Site
from wcv.site.travel import Place


@dataclass(frozen=True)
class Charge:
    """Drive to the node, and charge until it is full or has received `joules`.

    The charge also ends at the rover's `max_charge_j`, or when it has just enough to get home.
    """

    node: str
    joules: float | None = None

    def __post_init__(self) -> None:
        if self.joules is not None and not self.joules > 0:
            raise InputError(f"Charge takes a positive number of joules, not {self.joules}")


@dataclass(frozen=True)
class Stand:
    """Drive to any spot, and stand there for `seconds`. It is for charging at a distance."""

    x: float
    y: float
    seconds: float

    def __post_init__(self) -> None:
        if not (math.isfinite(self.x + self.y) and self.seconds >= 0):
            raise InputError(f"Stand takes a finite place and a time of 0 or more, not {self}")


@dataclass(frozen=True)
class Wait:
    """Stay in place for `seconds`, or until the next request or death."""

    seconds: float

    def __post_init__(self) -> None:
        if not self.seconds > 0:
            raise InputError(f"Wait takes a positive number of seconds, not {self.seconds}")


@dataclass(frozen=True)
class Home:
    """Drive to the depot and refill, without interruption."""


# A Transfer takes none of the rover's time, so the policy is asked again at once.
Order = Charge | Stand | Wait | Home | Transfer


@dataclass(frozen=True)
class RoverState:
    """`spec` is the rover as the site lists it. `order` is the one under way, if any."""

    spec: Rover
    place: Place
    energy_j: float
    order: Order | None = None

    @property
    def at_depot(self) -> bool:
        return self.place == self.spec.place

    @property
    def refilled(self) -> bool:
        """Whether going home would gain it nothing."""
        full = self.energy_j >= RECHARGED * self.spec.capacity_j
        return self.at_depot and (full or not self.spec.recharge_w)


@dataclass(frozen=True)
class Request:
    """A node that has asked for charge. `life_s` is how long it will last at its present drain."""

    node: str
    place: Place
    asked_s: float
    energy_j: float
    drain_w: float
    life_s: float


@dataclass(frozen=True, eq=False)
class State:
    """The network now. Arrays are indexed like `site.nodes`; `asked_s` is NaN with no request."""

    model: ChargingModel
    now_s: float
    energy_j: Floats
    drain_w: Floats
    alive: Flags
    asked_s: Floats
    rovers: tuple[RoverState, ...]

    @property
    def site(self) -> Site:
        return self.model.site

    @cached_property
    def life_s(self) -> Floats:
        """How long each node will last with no charge: zero if dead, infinite with no drain."""
        life_s = np.where(self.alive, math.inf, 0.0)
        usable_j = self.energy_j - self.model.dead_j
        return np.divide(usable_j, self.drain_w, out=life_s, where=self.alive & (self.drain_w > 0))

    def open_to(self, rover: RoverState) -> Flags:
        """The nodes that this rover can reach, and that no other rover has taken."""
        nodes = self.model.in_range(rover.spec).copy()
        nodes[[node for name, node in self._taken if name != rover.spec.id]] = False
        return nodes

    def waiting(self, rover: RoverState) -> Indices:
        """Those of them with a request."""
        return (self.open_to(rover) & ~np.isnan(self.asked_s)).nonzero()[0]

    @cached_property
    def _taken(self) -> list[tuple[str, int]]:
        return [
            (rover.spec.id, self.model.index(rover.order.node))
            for rover in self.rovers
            if isinstance(rover.order, Charge)
        ]

    def requests(self, rover: RoverState) -> list[Request]:
        """The same nodes as `waiting`, oldest request first."""
        columns = (self.asked_s, self.energy_j, self.drain_w, self.life_s)
        return [
            Request(node.id, node.place, *(float(column[at]) for column in columns))
            for at in sorted(self.waiting(rover), key=self.asked_s.__getitem__)
            for node in [self.site.nodes[at]]
        ]

    def can_fill(self, rover: RoverState, node: str) -> bool:
        """Whether the rover has the energy to drive to the node, fill it and get home."""
        model, spec, at = self.model, rover.spec, self.model.index(node)
        place = self.site.nodes[at].place
        there_m = model.travel.distance_m(rover.place, place)
        if model.at_a_distance:
            powers_w = model.radiated_w(place) * (self.alive | (not model.death_is_final))
            gain_w, paid_w = powers_w[at], model.paid_w(spec, float(powers_w.sum()))
        else:
            gain_w, paid_w = spec.power_w * model.efficiency[at], spec.power_w
        drain_w = self.drain_w[at]
        room_j = model.capacity_j[at] - self.energy_j[at] + drain_w * there_m / spec.speed_m_s
        fill_s = room_j / (gain_w - drain_w) if gain_w > drain_w else math.inf
        charge_s = min(fill_s, spec.charge_limit_j / gain_w) if gain_w else math.inf
        driving_j = (there_m + model.from_depot_m(spec)[at]) * spec.move_j_per_m
        return bool(driving_j + paid_w * charge_s <= rover.energy_j)

    def serve(self, rover: RoverState, node: str) -> Charge | Home:
        """The order to fill the node, or to refill first if it could not do so and return."""
        return Charge(node) if rover.refilled or self.can_fill(rover, node) else Home()


# None means that there is nothing to do: the rover heads home, and can be called back on the way.
Policy = Callable[[State, RoverState], Order | None]

"""The problem that the look-ahead solves: nodes at steady drains, spots to stand at, and rovers.

Times are seconds from now. A node's level is its energy above death, less a small margin.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wcv.policies.best.spots import candidate_spots, share_time
from wcv.policies.charging import Floats, Indices
from wcv.policies.interface import Home, RoverState, State
from wcv.site.model import Rover
from wcv.site.travel import Place

# Plans keep this share of each store, and of each rover's battery, in hand.
MARGIN = 1e-4
MOST_NODES = 400
# A network that could last this many times its shortest life on a full store is taken to last.
FOR_EVER = 1000


class Stay(NamedTuple):
    """A rover stands at a spot, or at its depot, from `start_s` to `end_s`."""

    spot: int
    start_s: float
    end_s: float


Routes = list[list[Stay]]


class Solution(NamedTuple):
    """Each rover's stays. No node dies before `lasts_s`.

    If it is `complete`, a node dies then. If not, it reached its most stays first.
    """

    routes: Routes
    lasts_s: float
    complete: bool

    @property
    def stays(self) -> int:
        return sum(map(len, self.routes))

    def before_the_death(self) -> Routes:
        return [[stay for stay in route if stay.start_s < self.lasts_s] for route in self.routes]


class OrderUnderWay(NamedTuple):
    """An order under way, on the state's clock. It gives `watts` to every node of the site."""

    place: Place
    start_s: float
    end_s: float
    watts: Floats
    paid_w: float


@dataclass(frozen=True)
class RoverStart:
    """Where and when a rover is next free. `spot` and `depot` index the problem's places."""

    spec: Rover
    spot: int
    depot: int
    free_s: float
    energy_j: float
    # Its power, and what it pays, against the first rover's.
    power_ratio: float
    pay_ratio: float
    refill_w: float


class Problem:
    """`nodes` indexes the site's nodes. Places are the spots, then each rover's start and depot."""

    def __init__(self, state: State, nodes: Indices, busy: Mapping[str, OrderUnderWay]) -> None:
        model, first = state.model, state.rovers[0].spec
        floor_j = model.dead_j + MARGIN * model.capacity_j[nodes]
        self.one_to_one = not model.at_a_distance
        self.drain_w = state.drain_w[nodes]
        self.full_j = model.capacity_j[nodes] - floor_j
        self.request_j = model.request_j[nodes] - floor_j
        self.level_j = np.maximum(state.energy_j[nodes] - floor_j, 0)
        for each in busy.values():
            left_s = max(each.end_s - max(each.start_s, state.now_s), 0)
            most_j = self.full_j + self.drain_w * max(each.end_s - state.now_s, 0)
            gained_j = np.minimum(each.watts[nodes] * left_s, most_j - self.level_j)
            self.level_j += np.maximum(gained_j, 0)
        self.nodes = nodes
        self.shortest_life_s = float((self.full_j / self.drain_w).min())

        spots = candidate_spots(model, first, nodes)
        cost = 1 + spots.paid_w / (first.recharge_w or math.inf)
        most_s, count = FOR_EVER * self.shortest_life_s, len(state.rovers)
        shares = share_time(spots.watts, cost, self.level_j, self.drain_w, count, most_s)
        self.limit_s = shares.lifetime_s
        # The share of the rovers' time that keeping every node alive takes.
        self.load = float(shares.seconds @ cost) / max(count * shares.lifetime_s, 1e-9)
        self.price_s_per_j = shares.price_s_per_j
        kept = (shares.seconds > 0) | (np.arange(len(cost)) < len(nodes))
        self.watts, self.paid_w = spots.watts[kept], spots.paid_w[kept]
        self.spot_count = int(kept.sum())
        self.places: list[Place] = [(x, y) for x, y in spots.places[kept].tolist()]
        self.starts = [self._start(state, rover, busy.get(rover.spec.id)) for rover in state.rovers]
        places = np.array(self.places)
        self.apart_m = np.array([model.distances_to_m(place, places) for place in self.places])
        self.usual_drive_s = float(self.apart_m[: len(nodes)].mean()) / first.speed_m_s

    def _start(self, state: State, rover: RoverState, doing: OrderUnderWay | None) -> RoverStart:
        model, spec, first = state.model, rover.spec, state.rovers[0].spec
        place, free_s, energy_j = rover.place, 0.0, rover.energy_j
        refill_w = spec.recharge_w
        if model.at_a_distance:
            idle_w = model.paid_w(spec, float(model.radiated_w(spec.place).sum()))
            refill_w -= idle_w if idle_w < refill_w else 0
        if doing or isinstance(rover.order, Home):
            place = doing.place if doing else spec.place
            there_m = model.travel.distance_m(rover.place, place)
            energy_j -= there_m * spec.move_j_per_m
            free_s = there_m / spec.speed_m_s
        if doing:
            free_s = max(doing.end_s - state.now_s, 0)
            energy_j -= doing.paid_w * max(doing.end_s - max(doing.start_s, state.now_s), 0)
        elif isinstance(rover.order, Home) and refill_w:
            free_s, energy_j = free_s + (spec.capacity_j - energy_j) / refill_w, spec.capacity_j
        self.places += [place, spec.place]
        ratio = spec.power_w / first.power_w
        return RoverStart(
            spec,
            spot=len(self.places) - (1 if place == spec.place else 2),
            depot=len(self.places) - 1,
            free_s=free_s,
            energy_j=energy_j - MARGIN * spec.capacity_j,
            power_ratio=ratio if self.one_to_one else 1.0,
            pay_ratio=model.paid_w(spec, 1.0) / model.paid_w(first, 1.0),
            refill_w=refill_w,
        )


def nodes_to_keep(state: State) -> Indices:
    """The living nodes that drain and that a rover could reach in time, shortest life first."""
    model = state.model
    reach = np.logical_or.reduce([model.in_range(rover.spec) for rover in state.rovers])
    nodes = np.flatnonzero(reach & state.alive & (state.drain_w > 0))
    arrivals_s = [model.distances_m(r.place, nodes) / r.spec.speed_m_s for r in state.rovers]
    margin_s = MARGIN * model.capacity_j[nodes] / state.drain_w[nodes]
    nodes = nodes[np.min(arrivals_s, axis=0) + margin_s < state.life_s[nodes]]
    kept: Indices = nodes[np.argsort(state.life_s[nodes], kind="stable")[:MOST_NODES]]
    return kept

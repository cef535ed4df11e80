"""What a site says about driving and charging, in the form that policies compute with."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from wcv.boards.settings import restart_j
from wcv.errors import InputError, did_you_mean
from wcv.site.model import Rover, Site
from wcv.site.travel import Place, Travel

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]

# A node that asked while full would ask again the moment it was served.
_HIGHEST_REQUEST = 0.99


class ChargingModel:
    """Every array is indexed like `site.nodes`."""

    def __init__(self, site: Site) -> None:
        self.site = site
        nodes, network = site.nodes, site.network
        self.places = np.array([node.place for node in nodes], float).reshape(-1, 2)
        self.capacity_j = np.array([node.capacity_j for node in nodes], float)
        self.efficiency: Floats = np.array([node.efficiency for node in nodes], float)
        self.reachable = np.array([node.reachable for node in nodes], bool)
        self.dead_j = network.dead_j if network else 0.0
        self.death_is_final = network is not None and network.revive_j is None
        # Without a network table, nodes restart as the firmware does.
        self.revive_j = np.array(
            [network.revive_j or self.dead_j if network else restart_j(node) for node in nodes],
            float,
        )
        low_j = np.maximum([node.low_j for node in nodes], self.revive_j)
        self.request_j: Floats = np.minimum(low_j, _HIGHEST_REQUEST * self.capacity_j)
        # A rover can be anywhere along a leg, so a benchmark's rounding or table cannot apply.
        exact = {"distances": "exact", "distance_table_m": None}
        self.travel = Travel(site.model_copy(update=exact))
        self._has_detours = site.has_detours
        self._indices = {node.id: at for at, node in enumerate(nodes)}
        self._from_depots_m: dict[Place, Floats] = {}
        self._in_range: dict[tuple[Place, float, float], Flags] = {}

    @property
    def at_a_distance(self) -> bool:
        return self.site.distant_charging is not None

    def index(self, node: str) -> int:
        if node not in self._indices:
            hint = did_you_mean(str(node), self._indices)
            raise InputError(f"the site has no node {node!r}.{hint}")
        return self._indices[node]

    def distances_m(self, start: Place, nodes: Indices) -> Floats:
        """How far a rover drives to each of these nodes."""
        return self.distances_to_m(start, self.places[nodes])

    def distances_to_m(self, start: Place, places: Floats) -> Floats:
        if self._has_detours:
            return np.array([self.travel.distance_m(start, (x, y)) for x, y in places.tolist()])
        return np.hypot(places[:, 0] - start[0], places[:, 1] - start[1])

    def from_depot_m(self, rover: Rover) -> Floats:
        """The drive between its depot and each node; infinite where no rover may go."""
        if rover.place not in self._from_depots_m:
            lengths_m = np.full(len(self.places), math.inf)
            lengths_m[self.reachable] = self.distances_m(rover.place, self._reachable_nodes)
            self._from_depots_m[rover.place] = lengths_m
        return self._from_depots_m[rover.place]

    def in_range(self, rover: Rover) -> Flags:
        """The nodes that it can drive to and return from, with energy left to give."""
        key = (rover.place, rover.move_j_per_m, rover.capacity_j)
        if key not in self._in_range:
            driving_j = (
                2 * np.where(self.reachable, self.from_depot_m(rover), 0) * rover.move_j_per_m
            )
            self._in_range[key] = self.reachable & (driving_j < rover.capacity_j)
        return self._in_range[key]

    def gain_w(self, rover: Rover) -> Floats:
        """What each node receives with the rover right beside it."""
        if law := self.site.distant_charging:
            return np.full(len(self.places), law.alpha_w_m2 / law.beta_m**2)
        return rover.power_w * self.efficiency

    def radiated_w(self, place: Place) -> Floats:
        """What each node receives from a rover that stands here and charges at a distance."""
        law = self.site.distant_charging
        assert law is not None
        apart_m = np.hypot(self.places[:, 0] - place[0], self.places[:, 1] - place[1])
        power_w = law.alpha_w_m2 / (apart_m + law.beta_m) ** 2
        return np.where(apart_m <= (law.range_m or math.inf), power_w, 0.0)

    def paid_w(self, rover: Rover, received_w: float) -> float:
        """What a standing rover spends while the nodes receive this much in all."""
        law = self.site.distant_charging
        return received_w if law is not None and law.pays == "received" else rover.power_w

    @cached_property
    def _reachable_nodes(self) -> Indices:
        return np.flatnonzero(self.reachable)

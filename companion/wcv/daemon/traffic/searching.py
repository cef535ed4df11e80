"""How far a search for a pad takes a vehicle. docs/docking.md describes the search."""

import math
from typing import NamedTuple

from wcv.site.model import Node, Rover


class Search(NamedTuple):
    """After n probes, the vehicle has been at most `spread_m * sqrt(n)` from the first."""

    spread_m: float
    # The probes for which room is kept at a pad, and the most that it is ever allowed.
    usual_probes: int
    most_probes: int

    @property
    def usual_m(self) -> float:
        return self.radius_m(self.usual_probes)

    @property
    def most_m(self) -> float:
        return self.radius_m(self.most_probes)

    def radius_m(self, probes: int) -> float:
        return self.spread_m * math.sqrt(max(probes, _FIRST_RING)) if probes > 1 else 0.0

    def probes_within(self, room_m: float) -> int:
        probes = int((max(room_m, 0.0) / self.spread_m) ** 2 + 1e-6)
        return min(probes, self.most_probes) if probes >= _FIRST_RING else 1


# The first probe and the six round it.
_FIRST_RING = 7
# With a coil that states no `coil_reach_m`.
_WIDE = Search(0.028, 10, 25)


def search_of(vehicle: Node | Rover) -> Search:
    reach_m = vehicle.hardware.coil_reach_m
    return Search(reach_m, 100, 100) if reach_m else _WIDE

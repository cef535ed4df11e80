"""Where a station's visitors stand, and what sharing a station costs them in time."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from wcv.daemon.network import Network
from wcv.daemon.traffic import watching
from wcv.daemon.traffic.geometry import rings
from wcv.daemon.traffic.routes import Ground
from wcv.site.model import Node, Station
from wcv.site.pads import Pad, bays_of

# A station that lists no bays is one wide pad. Visitors stand at most this far from its centre,
# and a little further if they are a crowd and a tracker guides them.
_ON_WIDE_PAD_M, _AT_THE_RIM_M = 0.44, 0.475
# The gap between two that stand on it: the usual one, and the least if there is a crowd.
_USUAL_GAP_M, _LEAST_GAP_M = 0.25, 0.06
_DIRECTIONS = 120
# What each other visitor may cost in waiting, there and back, and how many ever come together.
_PER_VISITOR_S, _MOST_VISITORS = 5.0, 8
# What finding a bay may take: with a wide coil, and with one that has a short reach.
_WIDE_SEARCH_S, _NARROW_SEARCH_S = 2.0, 30.0
_MOST_DELAY_SHARE = 0.3


class Bay(NamedTuple):
    """`key` names its coil in the journal. A place on a wide pad has none, and needs no search."""

    pad: Pad
    key: str | None = None


def has_bays(network: Network, station: Station, visitors: Sequence[Node]) -> bool:
    """Whether its visitors each need a place of their own."""
    sized = watching.vehicles_with_radius(network.site)
    return bool(station.hardware.bays_m) or any(node.id in sized for node in visitors)


def bays_for(network: Network, station: Station, visitors: Sequence[Node]) -> list[Bay]:
    if pads := bays_of(station):
        return [Bay(pad, f"{station.id}/{number}") for number, pad in enumerate(pads)]
    width_m = 2 * max(node.hardware.radius_m or 0 for node in visitors)
    places = _places_on_wide_pad(network, station, width_m, len(visitors))
    return [Bay(Pad(round(place.real, 3), round(place.imag, 3), 0.0)) for place in places]


def _places_on_wide_pad(
    network: Network, station: Station, width_m: float, count: int
) -> list[complex]:
    """On a circle, so that each can drive straight in and out. Fewer if `count` do not fit."""
    centre = [complex(*station.place)]
    if count == 1:
        return centre
    radius_m = min(_ON_WIDE_PAD_M, (width_m + _USUAL_GAP_M) / 2 / math.sin(math.pi / count))
    ground = Ground(network.site)
    homes = [complex(*vehicle.place) for vehicle in network.site.vehicles]
    best: list[complex] = []
    widest_m = _AT_THE_RIM_M if network.site.position_fixes else _ON_WIDE_PAD_M
    for circle_m, gap_m in ((radius_m, _USUAL_GAP_M), (widest_m, _LEAST_GAP_M)):
        circle = rings(station.place, [circle_m], _DIRECTIONS)
        free = [
            complex(place)
            for place in circle[ground.holds(circle)]
            if all(abs(place - home) >= width_m + _LEAST_GAP_M for home in homes)
        ]
        for spare_m in (_USUAL_GAP_M * (1 - step / 12) for step in range(13)):
            places = _spaced(free, width_m + max(gap_m - 1e-6, spare_m - 1e-6))
            if len(places) >= count:
                return places
            best = max(best, places, key=len)
    return best or centre


def _spaced(places: Sequence[complex], apart_m: float) -> list[complex]:
    chosen: list[complex] = []
    for place in places:
        if all(abs(place - other) >= apart_m for other in chosen):
            chosen.append(place)
    return chosen


def search_s(node: Node) -> float:
    return _NARROW_SEARCH_S if node.hardware.coil_reach_m else _WIDE_SEARCH_S


def queueing_s(network: Network, node: Node) -> float:
    """What a visit may lose, there and back, by waiting for other vehicles."""
    sized = watching.vehicles_with_radius(network.site)
    others = min(len(sized), _MOST_VISITORS) - 1 if node.id in sized else 0
    return min(_PER_VISITOR_S * others, _MOST_DELAY_SHARE * (node.max_away_s or 0))


def delay_s(network: Network, node: Node) -> float:
    """What a visit may lose in all, to other vehicles and to finding a bay."""
    searches = any(station.hardware.bays_m for station in network.site.stations)
    lost_s = queueing_s(network, node) + search_s(node) * searches
    return min(lost_s, _MOST_DELAY_SHARE * (node.max_away_s or 0))

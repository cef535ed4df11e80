"""Where rovers should stand, and how long the network could last if driving took no time."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import coo_array, hstack, vstack
from scipy.spatial import KDTree

from wcv.errors import InfeasibleError
from wcv.policies.charging import ChargingModel, Floats, Indices
from wcv.site.model import Rover

# Spots lie just inside a node's range, so that rounding cannot put the node outside it.
_INSIDE = 0.999
_NEIGHBOURS = 6


class Spots(NamedTuple):
    """`watts` has a row for each spot and a column for each node. Spot i is at node i."""

    places: Floats
    watts: Floats
    paid_w: Floats


class TimeSplit(NamedTuple):
    """The best split of the rovers' time among the spots.

    `price_s_per_j` is the standing time that one more joule for each node would cost.
    """

    lifetime_s: float
    seconds: Floats
    price_s_per_j: Floats


def candidate_spots(model: ChargingModel, rover: Rover, nodes: Indices) -> Spots:
    places, law = model.places[nodes], model.site.distant_charging
    if law is None:
        watts = np.diag(rover.power_w * model.efficiency[nodes])
        return Spots(places, watts, np.full(len(nodes), rover.power_w))
    if law.range_m is not None:
        between = _range_edges(places, _INSIDE * law.range_m)
        places = np.vstack([places, *(each for each in between if _is_open(model, rover, each))])
    everyone = [model.radiated_w((x, y)) for x, y in places.tolist()]
    paid_w = [model.paid_w(rover, float(watts.sum())) for watts in everyone]
    return Spots(places, np.array([watts[nodes] for watts in everyone]), np.array(paid_w))


def _range_edges(places: Floats, range_m: float) -> list[Floats]:
    """Power falls ever more slowly with distance, so the best spots are at nodes or on the edges
    of their ranges: nearest to another node, or where two edges cross.
    """
    apart_m, near = KDTree(places).query(places, range(1, _NEIGHBOURS + 2), 0, 2, 2 * range_m)
    pairs = {
        (min(a, b), max(a, b))
        for a, (lengths_m, others) in enumerate(zip(apart_m, near, strict=True))
        for b in others[np.isfinite(lengths_m) & (lengths_m > 0)].tolist()
    }
    found = []
    for a, b in sorted(pairs):
        along = places[b] - places[a]
        length_m = float(np.hypot(*along))
        along /= length_m
        if length_m > range_m:
            found += [places[a] + range_m * along, places[b] - range_m * along]
        aside = np.sqrt(max(range_m**2 - length_m**2 / 4, 0)) * np.array([-along[1], along[0]])
        middle = (places[a] + places[b]) / 2
        found += [middle + aside, middle - aside]
    return found


def _is_open(model: ChargingModel, rover: Rover, place: Floats) -> bool:
    """Whether the rover may drive there, and has the energy to return."""
    spot = float(place[0]), float(place[1])
    try:
        model.travel.route(rover.place, spot)
    except InfeasibleError:
        return False
    length_m = model.travel.distance_m(rover.place, spot)
    return 2 * length_m * rover.move_j_per_m < rover.capacity_j


def share_time(
    watts: Floats, cost: Floats, level_j: Floats, drain_w: Floats, rovers: int, most_s: float
) -> TimeSplit:
    """A linear program. A second at a spot takes `cost` seconds, with the refill that it needs."""
    supply = hstack([coo_array(-watts.T), coo_array(drain_w[:, None])])
    clock = coo_array(np.append(cost, -rovers)[None, :])
    solved = linprog(
        # The longest life, and then the least work.
        np.append(1e-3 * cost / rovers, -1),
        A_ub=vstack([supply, clock]),
        b_ub=np.append(level_j, 0),
        bounds=[*[(0, None)] * len(cost), (0, most_s)],
    )
    prices = -solved.ineqlin.marginals[:-1]
    return TimeSplit(
        float(solved.x[-1]), solved.x[:-1], prices / max((watts @ prices).max(), 1e-300)
    )

"""The optimum of a small site, by dynamic programming over sets of nodes held as bit masks."""

import numpy as np

from wcv.routing.metric import Floats, Indices, legs_m
from wcv.schedulers.reward.offers import ROUNDING, Offers, Route

_MOST_SETS = 2**12  # Over all the rovers.
_TIE_BREAK = 1e-10  # Of sets that earn the same, the one with less driving wins by this share.


def exact_routes(offers: Offers) -> list[Route] | None:
    """None if the site is too large, or if rounded distances could reward a second visit."""
    nodes = np.flatnonzero(offers.prize.any(axis=0))
    if not len(nodes):
        return [[] for _ in offers.depots]
    if len(offers.depots) << len(nodes) > _MOST_SETS or offers.site.distances == "rounded":
        return None
    tours = [_ShortestTours(offers, rover, nodes) for rover in range(len(offers.depots))]
    shares = _shared_out([each.earnings() for each in tours])
    return [each.route(share) for each, share in zip(tours, shares, strict=True)]


class _ShortestTours:
    """Held and Karp's table: the shortest path from the depot through each set to each node."""

    def __init__(self, offers: Offers, rover: int, nodes: Indices) -> None:
        self._offers, self._rover, self._nodes = offers, rover, nodes
        points, sets = offers.points(rover, nodes), np.arange(1 << len(nodes))
        table_m = np.array([legs_m(offers.metric, point, nodes) for point in points])
        self._home_m, self._leg_m = table_m[0], table_m[1:]
        bits = 1 << np.arange(len(nodes))
        self._holds = sets[:, None] & bits > 0
        self._path_m = np.where(sets[:, None] == bits, self._home_m, np.inf)
        for size in range(2, len(nodes) + 1):
            grown, last = np.nonzero(self._holds & (np.bitwise_count(sets) == size)[:, None])
            options_m = self._path_m[grown ^ bits[last]] + self._leg_m[last]
            self._path_m[grown, last] = options_m.min(axis=1)
        self._tour_m = np.append(0, (self._path_m[1:] + self._home_m).min(axis=1))

    def earnings(self) -> Floats:
        """Of each set: minus infinity where the rover cannot serve it."""
        offers, rover, holds = self._offers, self._rover, self._holds
        prize = offers.prize[rover, self._nodes]
        left_j = offers.budget_j[rover] * (1 + ROUNDING) - offers.move_j_per_m[rover] * self._tour_m
        fits = holds @ offers.need_j[rover, self._nodes] <= left_j
        allowed = (left_j >= 0) & ~holds[:, prize == 0].any(axis=1)
        earned = np.where(allowed & fits, holds @ prize, -np.inf)
        if offers.partial:
            for chosen in np.flatnonzero(allowed & ~fits):
                nodes = self._nodes[holds[chosen]]
                charge_j = offers.best_charges_j(rover, nodes, self._tour_m[chosen])
                earned[chosen] = np.log1p(charge_j / (offers.energy_j[nodes] + 1)).sum()
        ranked: Floats = earned * (1 - _TIE_BREAK * self._tour_m / (self._tour_m.max() or 1))
        return ranked

    def route(self, chosen: int) -> Route:
        order, onward_m, tour_m = [], self._home_m, self._tour_m[chosen]
        while chosen:
            order.append(int(np.argmin(self._path_m[chosen] + onward_m)))
            chosen, onward_m = chosen ^ 1 << order[-1], self._leg_m[order[-1]]
        nodes = self._nodes[order]
        charge_j = self._offers.best_charges_j(self._rover, nodes, tour_m)
        return list(zip(nodes.tolist(), charge_j.tolist(), strict=True))


def _shared_out(earnings: list[Floats]) -> list[int]:
    """Disjoint sets, one for each rover, that together earn the most."""
    sets = np.arange(len(earnings[0]))
    totals = [earnings[0]]  # The most that the rovers so far earn from exactly each set.
    for earned in earnings[1:]:
        total = np.full(len(sets), -np.inf)
        for taken in np.flatnonzero(earned > -np.inf):
            rest = sets[sets & taken == 0]
            total[rest | taken] = np.maximum(total[rest | taken], totals[-1][rest] + earned[taken])
        totals.append(total)
    shares, left = [], int(np.argmax(totals.pop()))
    for earned in reversed(earnings[1:]):
        parts = sets[sets & left == sets]
        shares.append(int(parts[np.argmax(earned[parts] + totals.pop()[left ^ parts])]))
        left ^= shares[-1]
    return [left, *reversed(shares)]

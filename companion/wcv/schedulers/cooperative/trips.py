"""The trips that nodes can make to stations, and the cheapest timing of a chosen set (ODTS)."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from wcv.errors import InputError
from wcv.plans import Schedule, Visit
from wcv.routing.metric import Floats, Indices, legs_m
from wcv.site.model import Site
from wcv.site.travel import Travel

_ROUNDING = 1e-9


class Trips(NamedTuple):
    """Each pair of a node and a station that it can use within its limit, ordered by station.

    An assignment is an array that holds one trip's index for each node.
    """

    node: Indices
    station: Indices
    arrival_s: Floats
    charge_s: Floats
    latest_start_s: Floats
    price_per_s: Floats  # By station.
    node_count: int

    def finish_s(self, chosen: Indices) -> Floats:
        """When charging ends if the node does not wait."""
        return self.arrival_s[chosen] + self.charge_s[chosen]

    def by_station(self, chosen: Indices) -> list[Indices]:
        """The chosen trips to each station, in the site's order."""
        ordered = np.sort(chosen)
        cuts = np.searchsorted(self.station[ordered], np.arange(len(self.price_per_s) + 1))
        return [ordered[first:last] for first, last in pairwise(cuts)]

    def to_each_station(self) -> list[Indices]:
        return self.by_station(np.arange(len(self.node)))


class Load(NamedTuple):
    """The three extremes of a station's visitors that settle how long it must be on."""

    longest_charge_s: float = 0.0
    last_finish_s: float = -np.inf
    first_deadline_s: float = np.inf  # The earliest of the latest starts.

    @property
    def service_s(self) -> float:
        return max(self.longest_charge_s, self.last_finish_s - self.first_deadline_s)

    def extra_s(self, trips: Trips, newcomers: Indices) -> Floats:
        """How much longer the station must be on for each of these, taken alone."""
        span_s = np.maximum(trips.finish_s(newcomers), self.last_finish_s) - np.minimum(
            trips.latest_start_s[newcomers], self.first_deadline_s
        )
        service_s: Floats = np.maximum(span_s, trips.charge_s[newcomers])
        return np.maximum(service_s - self.service_s, 0.0)

    def including(self, trips: Trips, newcomers: Indices) -> "Load":
        return Load(
            trips.charge_s[newcomers].max(initial=self.longest_charge_s),
            trips.finish_s(newcomers).max(initial=self.last_finish_s),
            trips.latest_start_s[newcomers].min(initial=self.first_deadline_s),
        )


def loads(trips: Trips, chosen: Indices) -> list[Load]:
    return [Load().including(trips, visitors) for visitors in trips.by_station(chosen)]


def cost_of(trips: Trips, chosen: Indices) -> float:
    return float(trips.price_per_s @ [load.service_s for load in loads(trips, chosen)])


def least_per_node(trips: Trips, measure: Floats) -> Indices:
    """The assignment that gives each node its trip of least measure; the first, among equals."""
    least = np.full(trips.node_count, np.inf)
    np.minimum.at(least, trips.node, measure)
    winners = np.flatnonzero(measure == least[trips.node])
    return winners[np.unique(trips.node[winners], return_index=True)[1]]


def odts(trips: Trips, visitors: Indices) -> Floats:
    """Optimal Deferring Time Scheduling: the waits that keep one station on for the least time.

    Each node waits as long as its limit allows without finishing after the last one.
    """
    finish_s = trips.finish_s(visitors)
    longest_wait_s = trips.latest_start_s[visitors] - trips.arrival_s[visitors]
    return np.minimum(longest_wait_s, float(finish_s.max(initial=0.0)) - finish_s)


def schedule_of(site: Site, trips: Trips, assignment: Indices) -> Schedule:
    wait_s = np.zeros(trips.node_count)
    for visitors in trips.by_station(assignment):
        wait_s[trips.node[visitors]] = odts(trips, visitors)
    return Schedule(
        visits=tuple(
            Visit(node=node.id, station=site.stations[station].id, wait_s=wait)
            for node, station, wait in zip(
                site.nodes, trips.station[assignment], wait_s, strict=True
            )
        )
    )


def trips_of(site: Site) -> Trips:
    """Raises InputError, naming the nodes, unless every node can use some station."""
    trips = _feasible_trips(site)
    stranded = np.setdiff1d(np.arange(trips.node_count), trips.node)
    if names := [site.nodes[at].id for at in stranded]:
        more = f" and {len(names) - 5} more" if len(names) > 5 else ""
        raise InputError(
            "no station is near enough to drive there, fill up and return within max_away_s for "
            f"{', '.join(names[:5])}{more}"
        )
    return trips


def _feasible_trips(site: Site) -> Trips:
    metric, everyone = Travel(site).metric, np.arange(len(site.nodes))
    room_j = np.array([node.room_j for node in site.nodes])
    speed_m_s = np.array([node.speed_m_s for node in site.nodes])
    max_away_s = np.array([node.max_away_s for node in site.nodes])
    first_station = len(site.nodes) + len(site.rovers)
    columns = [(everyone[:0], everyone[:0], room_j[:0], room_j[:0], room_j[:0])]
    for at, station in enumerate(site.stations):
        arrival_s = legs_m(metric, first_station + at, everyone) / speed_m_s
        charge_s = room_j / station.power_w
        slack_s = max_away_s - 2 * arrival_s - charge_s
        able = np.flatnonzero(slack_s >= -_ROUNDING * max_away_s)
        latest_start_s = arrival_s[able] + np.maximum(slack_s[able], 0.0)
        columns.append(
            (able, np.full(len(able), at), arrival_s[able], charge_s[able], latest_start_s)
        )
    node, stations, arrival_s, charge_s, latest_start_s = map(
        np.concatenate, zip(*columns, strict=True)
    )
    prices = np.array([station.price_per_s for station in site.stations], dtype=np.float64)
    return Trips(node, stations, arrival_s, charge_s, latest_start_s, prices, len(site.nodes))

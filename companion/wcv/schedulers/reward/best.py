"""`best` for both objectives: exact on small sites, else annealed from the published plans."""

import numpy as np

from wcv.plans import Schedule
from wcv.routing.local_search import shortened
from wcv.routing.metric import Indices, tour_length
from wcv.schedulers.interface import Options
from wcv.schedulers.reward.annealing import Orders
from wcv.schedulers.reward.app import approximate
from wcv.schedulers.reward.cmst import richest_trees
from wcv.schedulers.reward.exact import exact_routes
from wcv.schedulers.reward.heu import pruned_cycle
from wcv.schedulers.reward.lef import least_energy_first
from wcv.schedulers.reward.offers import ROUNDING, Offers, Route
from wcv.schedulers.reward.orienteering import Orienteering
from wcv.schedulers.reward.portions import Router, copies, rover_by_rover
from wcv.schedulers.reward.search import default_moves, search
from wcv.site.model import Site

_PUBLISHED_SHARE = 0.4  # Of a time limit, at most.
# About what Heu or CMST takes for each stop, and for each pair. Neither can stop half way.
_STOP_S, _PAIR_S = 1e-4, 1e-8
_FINISHING_S = 1e-5  # For each node, to shorten the tours and check the plan.


def best_full(site: Site, options: Options) -> Schedule:
    return _best(Offers(site, partial=False), options)


def best_part(site: Site, options: Options) -> Schedule:
    return _best(Offers(site, partial=True), options)


def _best(offers: Offers, options: Options) -> Schedule:
    options = options.reserving(len(offers.room_j) * _FINISHING_S)
    return offers.schedule(exact_routes(offers) or searched_routes(offers, options))


def searched_routes(offers: Offers, options: Options) -> list[Route]:
    nodes = np.flatnonzero(offers.prize.any(axis=0))
    published = sorted(_published(offers, options), key=offers.value, reverse=True)
    routes = published[0]
    orders = _as_orders(routes, nodes)
    if offers.value(routes) < offers.prize.max(axis=0).sum() * (1 - ROUNDING):
        starts = [_as_orders(each, nodes) for each in published] + [[[] for _ in routes]]
        moves = default_moves(len(offers.room_j))
        orders = search(_whole_site(offers, nodes), starts, options, moves, batch=4)
    found = [_route(offers, rover, nodes[order], options) for rover, order in enumerate(orders)]
    return max(found, routes, key=offers.value)


def _published(offers: Offers, options: Options) -> list[list[Route]]:
    """Every published scheduler's routes, or as much of them as there is time for."""
    options = options.without_settings().with_share(_PUBLISHED_SHARE)

    def in_time(router: Router) -> Router:
        def route(offers: Offers, problem: Orienteering) -> list[int]:
            stops = len(problem.point)
            fits = options.has_time_for(stops * (_STOP_S + stops * _PAIR_S))
            return router(offers, problem) if fits else []

        return route

    routers = least_energy_first, in_time(pruned_cycle), in_time(richest_trees)
    found = [rover_by_rover(offers, router) for router in routers]
    if not options.has_time_for(offers.prize.size * copies(offers) * _STOP_S):
        return found
    return [approximate(offers, options).routes, *found]


def _whole_site(offers: Offers, nodes: Indices) -> Orienteering:
    return Orienteering(
        metric=offers.metric,
        point=np.append(nodes, offers.depots),
        prize=np.ascontiguousarray(offers.prize[:, nodes]),
        need_j=np.ascontiguousarray(offers.need_j[:, nodes]),
        move_j_per_m=offers.move_j_per_m,
        budget_j=offers.budget_j * (1 + ROUNDING),
        floor_j=offers.floor_j[nodes] if offers.partial else np.empty(0),
        quantum_j=0.0,
    )


def _as_orders(routes: list[Route], nodes: Indices) -> Orders:
    stop_of = {node: stop for stop, node in enumerate(nodes.tolist())}
    return [
        list(dict.fromkeys(stop_of[node] for node, _ in route if node in stop_of))
        for route in routes
    ]


def _route(offers: Offers, rover: int, nodes: Indices, options: Options) -> Route:
    """Shorten the tour through these nodes, and spend what is left on them in the best way."""
    tour = shortened(offers.metric, offers.points(rover, nodes), options.seed)
    nodes = tour[1:]
    charge_j = offers.best_charges_j(rover, nodes, tour_length(offers.metric, tour))
    # With rounded distances, a stop that gets nothing may be a short cut.
    if offers.partial and not charge_j.all() and offers.site.distances == "exact":
        return _route(offers, rover, nodes[charge_j > 0], options)
    return list(zip(nodes.tolist(), charge_j.tolist(), strict=True))

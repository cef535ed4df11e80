"""Proven limits on the reward of any plan: a knapsack, priced routes and a linear program."""

import math
from collections.abc import Callable
from copy import copy
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from wcv.plans import Plan
from wcv.routing.metric import Floats, Indices, euclidean, legs_m, nearest
from wcv.schedulers.proof_time import seconds_left
from wcv.schedulers.reward.exact import exact_routes
from wcv.schedulers.reward.offers import ROUNDING, Offers, Route
from wcv.schedulers.reward.relaxation import TANGENTS, Candidates, RewardRelaxation
from wcv.schedulers.reward.route_pricing import Team, bound_by_routes
from wcv.schedulers.tour_columns import FEW_STOPS, can_add_short_cuts, teams_of, with_short_cuts
from wcv.site.model import Site

_WORK = 8.0
_SET_UP_S = 1e-4  # Roughly, for each stop: building a program.
_LARGEST_PROGRAM = 4000  # Stops, over all the teams. Beyond it, one solve takes all the work.
_MOST_PRICED_ARCS = 500_000  # Pairs of stops, over all the teams.


class _Knapsack(NamedTuple):
    limit: float
    profit: Floats  # Of each node, after paying for its energy.


def bound(site: Site, plan: Plan, *, partial: bool) -> float:
    offers = Offers(site, partial=partial)
    if routes := exact_routes(offers):
        limit = offers.value(routes) * (1 + ROUNDING)
    else:
        limit = proven_limit(offers, plan.value - offers.free_value, _WORK)
    return limit + offers.free_value


def proven_limit(offers: Offers, reached: float, work: float) -> float:
    """Try each method that suits the site, until one shows that `reached` is the optimum."""
    choices = _pooled(offers, teams_of(offers.site))
    if offers.site.distances == "rounded":
        if not can_add_short_cuts(offers.metric):
            return _knapsack(offers, choices, any_neighbour=True).limit
        offers = copy(offers)
        offers.metric = with_short_cuts(offers.metric)
    (limit, fees), enough = _knapsack(offers, choices), _as_good_as(offers, reached)
    if limit > enough and _can_price(offers, choices):
        teams = [_team(offers, each) for each in choices]
        priced = bound_by_routes(teams, offers.prize.max(axis=0), fees, work, enough)
        if priced < limit:  # The linear program will beat it only where it can branch to the end.
            limit, work = priced * (1 + ROUNDING), work / 8
    if np.count_nonzero(offers.prize) <= FEW_STOPS:
        choices = _pooled(offers, [[rover] for rover in range(len(offers.depots))])
    if limit > enough and _can_solve(choices):
        program = RewardRelaxation(offers, choices)
        scale = program.scale
        proof = program.maximise(work, reached=reached / scale, enough=enough / scale)
        limit = min(limit, proof.bound * scale)
    return _rounded_down(offers, limit)


def _can_price(offers: Offers, choices: list[Candidates]) -> bool:
    """A lone rover is better served by the linear program."""
    return (
        not offers.partial
        and sum(each.rovers for each in choices) > 1
        and sum(len(each.nodes) ** 2 for each in choices) <= _MOST_PRICED_ARCS
        and sum(len(each.nodes) for each in choices) * _SET_UP_S < seconds_left()
    )


def _can_solve(choices: list[Candidates]) -> bool:
    stops = sum(len(each.nodes) for each in choices)
    return stops <= _LARGEST_PROGRAM and stops * _SET_UP_S < seconds_left()


def _pooled(offers: Offers, teams: list[list[int]]) -> list[Candidates]:
    return [
        _candidates(offers, team[0], nodes, None)._replace(rovers=len(team))
        for team in teams
        if len(nodes := np.flatnonzero(offers.prize[team[0]]))
    ]


def _team(offers: Offers, choices: Candidates) -> Team:
    """Half of each stop's charge is added to the leg on either side of it."""
    points = offers.points(choices.rover, choices.nodes)
    table_m = np.array([legs_m(offers.metric, point, points) for point in points])
    half_j = np.append(0, choices.need_j) / 2
    cost_j = table_m * offers.move_j_per_m[choices.rover] + np.add.outer(half_j, half_j)
    budget_j = float(offers.budget_j[choices.rover]) * (1 + 2 * ROUNDING)
    return Team(choices.rovers, choices.nodes, cost_j, budget_j)


def _has_whole_values(offers: Offers) -> bool:
    return not offers.partial and not (offers.prize % 1).any()


def _as_good_as(offers: Offers, reached: float) -> float:
    """A limit this low shows that no plan earns more than `reached`."""
    return max(reached * (1 + 1e-6), reached + 0.99 * _has_whole_values(offers))


def _rounded_down(offers: Offers, limit: float) -> float:
    return float(math.floor(limit * (1 + ROUNDING))) if _has_whole_values(offers) else limit


def all_candidates(offers: Offers, portions: int | None = None) -> list[Candidates]:
    """With `portions`, a partial charge is a whole number of that many equal parts."""
    found = []
    for rover, able in enumerate(offers.able):
        # Only rounded distances can make a stop that earns nothing a short cut.
        useful = able if offers.site.distances == "rounded" else offers.prize[rover] > 0
        if portions:
            useful = useful & (offers.need_j[rover] / portions <= offers.spare_j[rover])
        if offers.prize[rover, useful].any():
            found.append(_candidates(offers, rover, np.flatnonzero(useful), portions))
    return found


def _candidates(offers: Offers, rover: int, nodes: Indices, portions: int | None) -> Candidates:
    need_j, spare_j = offers.need_j[rover, nodes, None], offers.spare_j[rover, nodes, None]
    if not offers.partial:
        return Candidates(rover, nodes, offers.prize[rover, nodes, None], need_j)
    floor_j = offers.floor_j[nodes, None]
    if portions is None:
        return Candidates(rover, nodes, *_roof(floor_j, np.minimum(need_j, spare_j)))
    need_j = need_j * np.arange(1, portions + 1) / portions
    need_j = np.maximum.accumulate(np.where(need_j <= spare_j, need_j, 0), axis=1)
    return Candidates(rover, nodes, np.log1p(need_j / floor_j), need_j)


def _roof(floor_j: Floats, most_j: Floats) -> tuple[Floats, Floats]:
    """The corners of a broken line of tangents, which lies above ln(1 + s / floor_j)."""
    top = np.log1p(most_j / floor_j)
    step = np.maximum(top / (TANGENTS - 1), 1e-300)
    touches = step * np.arange(TANGENTS - 1)
    onward = np.clip(step / -np.expm1(-step) - 1, 0, step)  # Up each tangent, to meet the next.
    corners_j = floor_j * (np.expm1(touches) + np.exp(touches) * onward)
    zero = np.zeros_like(top)
    return np.hstack([zero, touches + onward, top]), np.hstack([zero, corners_j, most_j])


def prove(
    offers: Offers,
    choices: list[Candidates],
    reached: float,
    *,
    work: float,
    enough: float = 0.0,
    stop: Callable[[], bool] = lambda: False,
) -> tuple[float, list[Route] | None]:
    """A limit on what the candidates can earn, and any routes found that beat `reached`."""
    if not choices:
        return 0.0, None
    limit, routes = _knapsack(offers, choices).limit, None
    size = sum(len(each.nodes) for each in choices)
    if limit > max(enough, reached * (1 + 1e-6)) and (enough or size <= _LARGEST_PROGRAM):
        program = RewardRelaxation(offers, choices)
        scale = program.scale
        proof = program.maximise(work, reached=reached / scale, enough=enough / scale, stop=stop)
        limit = min(limit, proof.bound * scale)
        routes = None if proof.solution is None else program.routes(proof.solution)
    return _rounded_down(offers, limit), routes


def _knapsack(
    offers: Offers, choices: list[Candidates], *, any_neighbour: bool = False
) -> _Knapsack:
    """Pool the budgets and charge each stop the least driving it can need. Any price on energy
    then gives a bound."""
    budget_j = sum(each.rovers * offers.budget_j[each.rover] for each in choices) * (1 + ROUNDING)
    costs_j = [
        each.need_j + _least_driving_j(offers, each, any_neighbour)[:, None] for each in choices
    ]

    def at(price: float) -> _Knapsack:
        profit = np.zeros(len(offers.room_j))
        for each, cost_j in zip(choices, costs_j, strict=True):
            np.maximum.at(profit, each.nodes, (each.gain - price * cost_j).max(axis=1))
        return _Knapsack(float(price * budget_j + profit.sum()), profit)

    everything = at(0.0)
    dearest = everything.limit / (budget_j or 1.0)
    lowest = minimize_scalar(lambda share: at(share * dearest).limit, bounds=(0, 1))
    return min(everything, at(lowest.x * dearest), key=lambda each: each.limit)


def _least_driving_j(offers: Offers, each: Candidates, any_neighbour: bool) -> Floats:
    """Half of each stop's two shortest legs. No route is shorter than the straight line.

    With `any_neighbour`, a rover may come from any point of the table, and go back to it.
    """
    if any_neighbour:
        table = offers.metric.table
        least_m = [np.delete(table[node], node).min() for node in each.nodes]
        return np.asarray(offers.move_j_per_m[each.rover] * np.array(least_m))
    points = np.append(each.nodes, [offers.depots[each.rover]] * 2)
    if offers.site.distances == "rounded":  # The table may have little to do with the positions.
        metric = offers.metric.subset(points)
    else:
        metric = euclidean(offers.metric.xy[points])
    stops, near = np.arange(len(each.nodes)), nearest(metric, 2)[:-2]
    driving_j: Floats = (
        sum(legs_m(metric, stops, other) for other in near.T) / 2 * offers.move_j_per_m[each.rover]
    )
    return driving_j

"""Proven limits on the utility of any plan: a knapsack at once, then a linear program."""

import numpy as np

from wcv.plans import Plan
from wcv.routing.metric import Floats, Indices, euclidean, nearest
from wcv.schedulers.proof_time import seconds_left
from wcv.schedulers.tour_columns import FEW_STOPS, can_add_short_cuts, teams_of
from wcv.schedulers.utility.problem import Problem, totals
from wcv.schedulers.utility.relaxation import UtilityRelaxation, possible_stops
from wcv.schedulers.utility.wiring import cheapest_supply
from wcv.site.model import Site

# A unit of work takes about a second. This much keeps the proof near the search's own time.
_WORK_PER_STOP, _LEAST_WORK, _MOST_WORK = 0.015, 2.25, 12.0
_SET_UP_S = 3e-4  # Roughly, for each stop: building the program.
_MOST_STOPS = 1000  # Over all the teams. Beyond these sizes, one solve would take all the work.
_MOST_CABLES = 20_000
_NEIGHBOURS = 16
_ROUNDING = 1 + 1e-7


def bound(site: Site, plan: Plan) -> float:
    problem = Problem(site)
    reached, stops = plan.value - problem.free_value, possible_stops(problem)
    limit = knapsack_bound(problem, np.unique(np.concatenate(stops)))
    is_tiny = sum(map(len, stops)) <= FEW_STOPS
    teams = [[rover] for rover in problem.rovers] if is_tiny else teams_of(site)
    size = sum(len(stops[team[0]]) for team in teams)
    if limit > reached * (1 + 1e-7) and _can_solve(problem, size):
        work = min(max(size * _WORK_PER_STOP, _LEAST_WORK), _MOST_WORK)
        limit = min(limit, UtilityRelaxation(problem, teams).prove(reached, work)[0])
    return limit + problem.free_value


def _can_solve(problem: Problem, stops: int) -> bool:
    return (
        stops <= _MOST_STOPS
        and len(problem.wiring.node) <= 2 * _MOST_CABLES
        and stops * _SET_UP_S < seconds_left()
        and (problem.site.distances != "rounded" or can_add_short_cuts(problem.metric))
    )


def knapsack_bound(problem: Problem, stops: Indices) -> float:
    """Pool the budgets, feed each node in its cheapest way, and charge each component the least
    driving it can need. Any price on energy then gives a bound; bisection finds the lowest."""
    ways = cheapest_supply(problem.wiring, stops, 1 / problem.efficiency[stops])
    nodes = ways.reached[problem.need_j[ways.reached] > 0]
    if not len(nodes):
        return 0.0
    component, utility = problem.component[nodes], (problem.need_j * problem.worth)[nodes]
    delivered = ways.share[nodes] * problem.efficiency[ways.origin[nodes]]
    cost_j = problem.need_j[nodes] / delivered
    driving_j = _least_driving_m(problem, stops) * problem.move_j_per_m.min()
    budget_j, limit = float(problem.budget_j.sum()), float(utility.sum())
    low, high = 0.0, float((utility / cost_j).max())
    for _ in range(50):
        price = (low + high) / 2
        profit = np.maximum(utility - price * cost_j, 0)
        net = totals(component, profit, problem.size) - price * driving_j
        limit = min(limit, (price * budget_j + float(net[net > 0].sum())) * _ROUNDING)
        spent_j = cost_j[(profit > 0) & (net[component] > 0)].sum() + driving_j[net > 0].sum()
        low, high = (price, high) if spent_j > budget_j else (low, price)
    return limit


def _least_driving_m(problem: Problem, stops: Indices) -> Floats:
    """By component: half of the leg in and half of the leg out, each at least a straight line."""
    if problem.site.distances == "rounded":
        return np.zeros(problem.size)
    xy = problem.metric.xy[np.append(stops, problem.depots)]
    component = np.append(problem.component[stops], np.full(len(problem.depots), -1))
    near = nearest(euclidean(xy), _NEIGHBOURS)[: len(stops)]
    legs_m = np.linalg.norm(xy[near] - xy[: len(stops), None], axis=2)
    is_outside = component[near] != component[: len(stops), None]
    least_m = np.full(problem.size, np.inf)
    np.minimum.at(
        least_m, component[: len(stops)], np.where(is_outside, legs_m, legs_m[:, -1:]).min(1)
    )
    return np.where(np.isfinite(least_m), least_m, 0.0)

"""The clustering baseline of Liu et al.: one stop in each cluster, charged by equations 8 and 9."""

import numpy as np

from wcv.errors import InfeasibleError
from wcv.plans import Schedule
from wcv.routing.metric import Floats, Indices, legs_m
from wcv.routing.tours import TourSolver
from wcv.schedulers.interface import Options
from wcv.schedulers.utility.problem import Problem, Solution, totals
from wcv.schedulers.utility.sharing import GreedySharing
from wcv.site.model import Site


def clustering(site: Site, options: Options) -> Schedule:
    problem = Problem(site)
    return problem.schedule(charge_clusters(problem, options.tour_solver()))


def charge_clusters(problem: Problem, solver: TourSolver) -> Solution:
    """DBSCAN at the sharing range, with no node left out as noise, finds the sharing components."""
    sharing = GreedySharing(problem, "any")
    reach, charge_j, routes = sharing.reach, np.zeros(problem.size), []
    weight_j = totals(reach.sender, problem.need_j[reach.node] / reach.share, problem.size)
    heads = _heads(problem, sharing.district, np.flatnonzero(problem.reachable & (weight_j > 0)))
    nearest_rover = _nearest_rovers(problem, heads)
    for rover in problem.rovers:
        points = problem.points(rover, heads[nearest_rover == rover])
        route = points[solver.solve(problem.metric.subset(points))[1:]]
        charge_j[route] = _charges_j(problem, rover, route, weight_j[route])
        routes.append(route)
    return sharing.solution(routes, charge_j)


def _heads(problem: Problem, cluster: Indices, nodes: Indices) -> Indices:
    """The node with the highest demand in each cluster."""
    nodes = nodes[np.argsort(-problem.wanted_j[nodes], kind="stable")]
    return nodes[np.unique(cluster[nodes], return_index=True)[1]]


def _nearest_rovers(problem: Problem, heads: Indices) -> Indices:
    """Among the rovers that can afford the trip, where there is one."""
    depots = problem.depots.tolist()
    away_m = np.array([legs_m(problem.metric, depot, heads) for depot in depots])
    too_far = np.array([~np.isin(heads, problem.candidates(rover)) for rover in problem.rovers])
    return np.asarray(np.lexsort((away_m, too_far), axis=0)[0])


def _charges_j(problem: Problem, rover: int, route: Indices, weight_j: Floats) -> Floats:
    driving_j, budget_j = problem.driving_j(rover, route), problem.budget_j[rover]
    if len(route) and driving_j >= budget_j:
        raise InfeasibleError(
            f"clustering must visit every cluster: {problem.site.rovers[rover].id} needs "
            f"{driving_j:.0f} J to drive to {len(route)} of them, and holds {budget_j:g} J. "
            "Choose another scheduler, or raise its capacity_j."
        )
    efficiency = problem.efficiency[route]
    shares = weight_j / efficiency / (weight_j / efficiency).sum()
    return np.asarray(
        np.minimum((budget_j - driving_j) * shares * efficiency, problem.limit_j[rover])
    )

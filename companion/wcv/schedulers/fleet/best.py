"""The best plan in this order: most urgent nodes lifted, most joules delivered, least driving."""

from collections.abc import Iterable
from itertools import cycle, islice

import numpy as np

from wcv.evaluation import evaluate
from wcv.objectives.efficiency import Efficiency
from wcv.plans import Schedule
from wcv.routing.local_search import shortened
from wcv.routing.metric import Flags, Floats, Indices
from wcv.schedulers.fleet.annealing import Annealing, Regime, Solution, neighbours_of
from wcv.schedulers.fleet.problem import Fleet, fill_in_order, fleet_of, tour_of, why_idle
from wcv.schedulers.fleet.wandering import eight, ring
from wcv.schedulers.interface import Options
from wcv.search.cooling import Cooling
from wcv.search.randomness import seeded
from wcv.search.running import run_searches, side_by_side
from wcv.site.model import Site

# The two threads differ in how readily they trade joules for driving.
_MARKS = (0, 0.85, 1)
_EXPLORE = (
    Regime(Cooling((1.0, 0.04, 0.02), _MARKS), Cooling((1, 10, 1000), _MARKS), (0, 0, 1)),
    Regime(Cooling((1.0, 0.04, 0.02), _MARKS), Cooling((3, 30, 1000), _MARKS), (0, 1, 1)),
)
_REFINE = (
    Regime(Cooling((0.1, 0.01)), Cooling((20, 1e3)), (1, 1)),
    Regime(Cooling((0.1, 0.01)), Cooling((1e3, 1e5)), (1, 1)),
)
# With only a few steps for each node, tours that melted would have no time to set again.
_HURRIED = (Regime(Cooling((0.1, 0.02)), Cooling((3, 300)), (1, 1)),)
_EXPLORING_SHARE = 0.88
_PUBLISHED_SHARE = 0.4  # Of a time limit, at most.
_FEW_NODES = 200  # Up to here, the published schedulers always run.
# Roughly, for each node: the published schedulers, and shortening and checking one search's plan.
_PUBLISHED_S, _SHORTENING_S, _CHECKING_S = 1.2e-3, 5e-5, 2e-5


def best(site: Site, options: Options) -> Schedule:
    fleet, width = fleet_of(site), side_by_side(options.is_timed)
    if not (nodes := fleet.node_count):
        return Schedule(notes=why_idle(fleet, ()))
    published = []
    if nodes <= _FEW_NODES or options.has_time_for(nodes * _PUBLISHED_S / _PUBLISHED_SHARE):
        published = [each(site, options.without_settings()) for each in (ring, eight)]
    solution = _solution_of(site, fleet, published[0] if published else Schedule())
    neighbours, steps = neighbours_of(fleet), _default_steps(nodes)
    stages = [(_EXPLORE, steps, _EXPLORING_SHARE), (_REFINE, steps // 8, 1.0)]
    is_hurried = not published and not options.has_time_for(10 * width * nodes * _SHORTENING_S)
    finishing_s = nodes * (width + 1) * (_CHECKING_S + _SHORTENING_S * (not is_hurried))
    for stage, (regimes, work, share) in enumerate([(_HURRIED, 0, 1.0)] if is_hurried else stages):
        searches = [
            Annealing(fleet, neighbours, solution, regime, seeded(options.seed, width * stage + at))
            for at, regime in enumerate(islice(cycle(regimes), width))
        ]
        run_searches(searches, work, options.reserving(finishing_s).seconds_for(share))
        solutions = [search.best for search in searches]
        if not is_hurried:
            solutions = [_shortened(fleet, each, options.seed) for each in solutions]
        schedules = [_schedule_of(site, fleet, each) for each in solutions]
        winner = _index_of_best(site, schedules)
        solution, schedule = solutions[winner], schedules[winner]
    if published:
        schedule = [schedule, *published][_index_of_best(site, [schedule, *published])]
    return Schedule(tours=schedule.tours, notes=why_idle(fleet, schedule.tours))


def _default_steps(nodes: int) -> int:
    """800 for each node; fewer where the site is too small to need them or too large to wait."""
    return int(nodes * min(60 * nodes, 800, 16_000 / nodes**0.5))


def _index_of_best(site: Site, schedules: Iterable[Schedule]) -> int:
    results = [evaluate(site, schedule, Efficiency) for schedule in schedules]
    winner = 0
    for at, result in enumerate(results):
        if Efficiency().outranks(result, results[winner]):
            winner = at
    return winner


def _solution_of(site: Site, fleet: Fleet, schedule: Schedule) -> Solution:
    number = {site.nodes[at].id: node for node, at in enumerate(fleet.site_index)}
    stops = {tour.rover: tour.stops for tour in schedule.tours}
    lifted, routes = np.zeros(fleet.node_count, np.bool_), []
    for rover in site.rovers:
        own = stops.get(rover.id, ())
        routes.append(np.array([number[stop.node] for stop in own], dtype=np.int64))
        lifted[routes[-1]] = fleet.lift_j[routes[-1]] <= [stop.charge_j for stop in own]
    return Solution(routes, lifted)


def _shortened(fleet: Fleet, solution: Solution, seed: int) -> Solution:
    """Reorder each route with the tour search, whose moves reach further than the annealing's."""
    tours = [np.append(fleet.depot(rover), route) for rover, route in enumerate(solution.routes)]
    routes = [shortened(fleet.metric, tour, seed)[1:] for tour in tours]
    return Solution(routes, solution.lifted)


def _schedule_of(site: Site, fleet: Fleet, solution: Solution) -> Schedule:
    tours = []
    for rover, route in enumerate(solution.routes):
        served = route[_charges_j(fleet, rover, route, solution.lifted) > 0]
        # Rounded distances can make it shorter to pass through a node than to skip it.
        stops = served if fleet.moving_j(rover, served) <= fleet.moving_j(rover, route) else route
        if len(served):
            charges_j = _charges_j(fleet, rover, stops, solution.lifted)
            tours.append(tour_of(site, fleet, rover, stops, charges_j))
    return Schedule(tours=tuple(tours))


def _charges_j(fleet: Fleet, rover: int, route: Indices, lifted: Flags) -> Floats:
    """The promised lifts, then top-ups: the efficient first, and among equals the emptiest."""
    efficiency = fleet.efficiency[route]
    most_j = np.minimum(fleet.room_j[route], fleet.charge_limit_j[rover])
    lift_j = np.where(lifted[route], fleet.lift_j[route], 0.0)
    spare_j = fleet.capacity_j[rover] - fleet.moving_j(rover, route) - (lift_j / efficiency).sum()
    turn = np.lexsort((-fleet.room_j[route], ~lifted[route], -efficiency))
    top_up_j = np.empty(len(route))
    top_up_j[turn] = fill_in_order((most_j - lift_j)[turn], efficiency[turn], spare_j)
    return np.where(top_up_j >= most_j - lift_j, most_j, lift_j + top_up_j)

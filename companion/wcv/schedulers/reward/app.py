"""App_FULL and App_PART: Liang et al.'s reductions to orienteering with integer weights.

The paper hands the reduced problem to the 3-approximation of Bansal et al. Here a search solves
it, and the ratio of 4 is proved afresh for each site.
"""

import math
from typing import NamedTuple

import numpy as np

from wcv.objectives.partial_reward import PartialRewardSettings
from wcv.plans import Schedule
from wcv.routing.metric import Floats
from wcv.schedulers.interface import Options
from wcv.schedulers.reward.bound import all_candidates, prove
from wcv.schedulers.reward.offers import ROUNDING, Offers, Route
from wcv.schedulers.reward.orienteering import Orienteering
from wcv.schedulers.reward.portions import (
    DEFAULTS,
    copies,
    earned,
    gains,
    portions_of,
    rover_by_rover,
    schedule_of,
)
from wcv.schedulers.reward.relaxation import Candidates
from wcv.schedulers.reward.search import default_moves, search, within
from wcv.site.model import Site

RATIO = 4
_EFFORT = 0.15  # Of `best`'s, which includes it.
_LEAST_MOVES = 300
_PROOF_WORK = 60.0


class Certified(NamedTuple):
    routes: list[Route]
    limit: float  # On any routes that charge in the same portions.


def app_full(site: Site, options: Options) -> Schedule:
    return _schedule(Offers(site, partial=False), options)


def app_part(site: Site, options: Options) -> Schedule:
    return _schedule(Offers(site, partial=True), options)


def _schedule(offers: Offers, options: Options) -> Schedule:
    routes, limit = approximate(offers, options)
    settings = PartialRewardSettings(**options.settings)
    schedule, value = schedule_of(offers, routes, settings), earned(offers, routes, settings)
    notes = schedule.notes
    if RATIO * value < limit:
        notes += (f"The ratio of {RATIO} is not proved: the time or work for the proof ran out.",)
    elif value:
        portions = f" with charges in {settings.portions} equal parts" if offers.partial else ""
        if settings.least_charge_j:
            portions += f", or fewer of {settings.least_charge_j:g} J each"
        share = math.floor(100 * min(value / limit + ROUNDING, 1))
        notes += (f"Proved to earn at least {share} % of the most that is possible{portions}.",)
    # A plan with freely chosen charges could pass App_PART's limit.
    bound = None if offers.partial else limit + offers.free_value
    return schedule.model_copy(update={"bound": bound, "notes": notes})


def approximate(offers: Offers, options: Options) -> Certified:
    """Search the reduced problem. If a bound cannot vouch for the result, solve the real one."""
    settings = PartialRewardSettings(**options.settings)

    def route(offers: Offers, problem: Orienteering) -> list[int]:
        moves = _LEAST_MOVES + int(_EFFORT * default_moves(len(offers.room_j)) / len(offers.depots))
        timed = within(options, moves, share=0.8 / len(offers.depots))
        return search(reduced(offers, problem, settings), [[[]]], timed, moves)[0]

    routes = rover_by_rover(offers, route, settings)
    value = earned(offers, routes, settings)
    limit, better = prove(
        offers,
        [
            _in_portions(offers, candidates, settings)
            for candidates in all_candidates(offers, copies(offers, settings))
        ],
        value,
        work=_PROOF_WORK,
        enough=RATIO * value,
        stop=options.is_late,
    )
    return Certified(better or routes, limit)


def _in_portions(
    offers: Offers, candidates: Candidates, settings: PartialRewardSettings
) -> Candidates:
    """The same candidates, with the least charge and the utility function of these settings."""
    if not offers.partial:
        return candidates
    nodes, taken = candidates.nodes[:, None], np.arange(1, settings.portions + 1)
    portions = portions_of(offers, candidates.rover, settings)
    need_j = portions.need_j[nodes] * taken / np.maximum(portions.copies[nodes], 1)
    allowed = (taken <= portions.copies[nodes]) & (
        need_j <= offers.spare_j[candidates.rover, nodes]
    )
    need_j = np.maximum.accumulate(np.where(allowed, need_j, 0), axis=1)
    gain = gains(offers.energy_j[nodes], need_j * offers.efficiency[nodes], settings)
    return candidates._replace(gain=gain, need_j=need_j)


def reduced(
    offers: Offers, problem: Orienteering, settings: PartialRewardSettings = DEFAULTS
) -> Orienteering:
    """The graph G'': prizes rounded down, energies rounded up, and the budget rounded down.

    The paper's path v1-v0-v2 puts half of a charge on either side of its stop. A tour takes both
    halves or neither, so they are rounded apart and kept as the stop's own weight.
    """
    count = len(offers.room_j)
    problem = problem._replace(prize=_whole_prizes(offers, problem, count))
    most_need_j = float((offers.room_j / offers.efficiency).max())
    quantum_j = most_need_j / (copies(offers, settings) * count**2)
    if quantum_j == 0:  # Every node is full, as in OPLib, so there is no charge to scale by.
        return problem
    return problem._replace(
        need_j=2 * quantum_j * np.ceil(problem.need_j / (2 * quantum_j) * (1 - 1e-12)),
        # The fraction admits no further quantum. It lets a sum that fits exactly pass.
        budget_j=quantum_j * (np.floor(problem.budget_j / quantum_j) + 1e-3),
        quantum_j=quantum_j,
    )


def _whole_prizes(offers: Offers, problem: Orienteering, count: int) -> Floats:
    top = count if offers.partial else count**2
    prize: Floats = np.maximum(np.floor(problem.prize / problem.prize.max() * top), 1)
    if not offers.partial:
        nodes = [offers.site.nodes[at] for at in problem.point[:-1]]
        prize[0, [node.energy_j == 0 and node.prize is None for node in nodes]] = top
    return prize

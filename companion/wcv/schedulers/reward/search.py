"""Spend an effort on orienteering: short scouting runs, then cooler ones from the best."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import cycle, islice

import numpy as np

from wcv.schedulers.interface import Options
from wcv.schedulers.reward.annealing import Annealing, Orders
from wcv.schedulers.reward.orienteering import Orienteering, neighbours
from wcv.search.cooling import Cooling
from wcv.search.running import generators, run_searches, side_by_side

MOVES_PER_S = 140_000  # Roughly. It shapes a timed search, and never decides when one ends.
_SCOUTING_SHARE = 0.6
_SCOUT_MOVES_PER_STOP = 150
_MOST_SCOUTINGS = 32
_SCOUTING, _REFINING, _POLISHING = (4.0, 0.15), (0.7, 0.05), (0.2, 0.02)  # Temperatures.
_NEIGHBOURS = 24


def default_moves(nodes: int) -> int:
    """Each thread's work: tiny on tiny sites, and growing slowly on large sites."""
    return int(min(60 * nodes**2, 200_000 * (nodes / 150) ** 0.5))


def search(
    problem: Orienteering, starts: Sequence[Orders], options: Options, moves: int, batch: int = 1
) -> Orders:
    """The best tours found in `moves` on each thread, or else in the time that is left.

    Without a time limit, `batch` rounds of scouting run at once, for machines with more cores.
    """
    width, batch = side_by_side(options.is_timed), 1 if options.is_timed else batch
    near = neighbours(problem, problem.point, _NEIGHBOURS)
    rngs = generators(options.seed, batch * width)
    if options.seconds_left is not None:
        moves = int(options.seconds_left() * MOVES_PER_S)
    stops = max(sum(map(len, start)) for start in starts)
    scouting = int(_SCOUTING_SHARE * moves)
    rounds = int(np.clip(scouting // (_SCOUT_MOVES_PER_STOP * max(stops, 30)), 1, _MOST_SCOUTINGS))
    found: list[tuple[float, Orders]] = []

    def cool(
        begin: Sequence[Orders], heat: tuple[float, float], share: float, share_left: float
    ) -> None:
        cooling = _affordable(heat, share * moves / max(stops, 1))
        runs = [Annealing(problem, near, each, cooling, rngs[at]) for at, each in enumerate(begin)]
        run_searches(runs, int(share * moves), options.seconds_for(share / share_left))
        found.extend((run.value, run.orders) for run in runs)
        found.sort(key=lambda result: -result[0])

    upcoming, share = cycle(starts), _SCOUTING_SHARE / rounds
    for done in range(0, rounds, batch):
        begin = list(islice(upcoming, width * min(batch, rounds - done)))
        cool(begin, _SCOUTING, share, 1 - done * share)
    share = (1 - _SCOUTING_SHARE) / 2
    cool([orders for _, orders in found[:width]], _REFINING, share, 2 * share)
    cool([found[0][1]] * width, _POLISHING, share, share)
    return found[0][1]


def _affordable(heat: tuple[float, float], moves_per_stop: float) -> Cooling:
    """With few moves for each stop, tours that melted would have no time to set again."""
    chill = min(max(moves_per_stop / _SCOUT_MOVES_PER_STOP, 0.02), 1.0)
    return Cooling((heat[0] * chill, heat[1] * chill**0.5))


def within(options: Options, moves: int, share: float) -> Options:
    """Options for a fixed `moves`, unless those would take more than `share` of the time left."""
    if options.seconds_left is None or moves < share * options.seconds_left() * MOVES_PER_S:
        return replace(options, seconds_left=None)
    return options.with_share(share)

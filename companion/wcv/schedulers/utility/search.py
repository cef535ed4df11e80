"""How `best` spends its effort: short scouting runs from many starts, then cooler ones."""

import math
from itertools import cycle, islice
from typing import NamedTuple

import numpy as np

from wcv.routing.local_search import shortened
from wcv.routing.metric import Indices
from wcv.schedulers.interface import Options
from wcv.schedulers.utility.annealing import (
    COLD,
    HOT,
    MILD,
    WARM,
    Annealing,
    Regime,
    instance_of,
    likely_feeds,
    regime_for,
)
from wcv.schedulers.utility.charges import affordable_charges, best_charges
from wcv.schedulers.utility.problem import Problem, Solution
from wcv.schedulers.utility.relaxation import UtilityRelaxation
from wcv.search.running import generators, run_searches, side_by_side

_STEPS_PER_S = 4_000_000  # Roughly. It shapes a timed search, and never decides when one ends.
_SOLVING_S = 3e-4  # Roughly, for each node: the linear program of charges.
_SCOUT_STEPS_PER_NODE = 4000
_QUENCH_STEPS_PER_NODE = 300
_FEWEST_STEPS = 100_000  # On a large site, even if setting up has taken all the time.
_MOST_SCOUTINGS = 24
_FEW_NODES = 300  # Up to here, a search always scouts.
_SAME_VALUE = 1e-9
_PROVABLE = 16  # Up to this many nodes times rovers, the optimum is sought by branching.
_PROOF_WORK = 0.3
_PROOF_ERROR = 1e-6


class _Found(NamedTuple):
    utility: float
    spent_j: float
    solution: Solution

    def beats(self, other: "_Found") -> bool:
        if not math.isclose(self.utility, other.utility, rel_tol=_SAME_VALUE):
            return self.utility > other.utility
        if not math.isclose(self.spent_j, other.spent_j, rel_tol=_SAME_VALUE):
            return self.spent_j < other.spent_j
        return len(self.solution.flows) < len(other.solution.flows)


class _Stage(NamedTuple):
    """`rounds` of runs, each round with `share` of the effort. They start from the solutions of
    these ranks among those found, or else afresh."""

    share: float
    heat: float
    ranks: tuple[int, ...] = ()
    rounds: int = 1


class Search:
    """The solutions found so far, best first, and the ways to find better ones."""

    def __init__(self, problem: Problem, candidates: Indices, options: Options) -> None:
        self._problem, self._options = problem, options
        self._instance = instance_of(problem, candidates)
        self._width = side_by_side(options.is_timed)
        self._rngs = generators(options.seed, 2 * self._width)
        # With no time for the linear program, the search's own charges must do.
        self.is_hurried = len(candidates) > _FEW_NODES and not options.has_time_for(
            4 * _SOLVING_S * problem.size
        )
        in_reach = np.isin(problem.component, problem.component[candidates])
        self._ceiling = float((problem.need_j * problem.worth)[in_reach].sum())
        self._found: list[_Found] = []
        self._solving_s = 0.0

    @property
    def leader(self) -> Solution:
        return self._found[0].solution

    @property
    def is_optimal(self) -> bool:
        return self._found[0].utility >= self._ceiling * (1 - _SAME_VALUE)

    def consider(self, solution: Solution) -> None:
        found = _Found(self._problem.utility(solution), self._problem.spent_j(solution), solution)
        beaten = (rank for rank, other in enumerate(self._found) if found.beats(other))
        self._found.insert(next(beaten, len(self._found)), found)

    def prove(self) -> None:
        """On a tiny site, branch and bound finds the optimum sooner than annealing could."""
        if self.is_optimal or self._problem.size * len(self._problem.depots) > _PROVABLE:
            return
        limit, routes = UtilityRelaxation(self._problem).prove(self._found[0].utility, _PROOF_WORK)
        self._ceiling = min(self._ceiling, limit * (1 - _PROOF_ERROR))
        if routes is not None:
            self._solve(routes)

    def anneal(self) -> None:
        if self.is_hurried and not self._options.has_time_for(_FEWEST_STEPS / _STEPS_PER_S):
            self._quench(_FEWEST_STEPS)
            return
        if self.is_hurried:
            regime = self._regime(COLD, ties_only=self.is_optimal)
            self._cool([self.leader.routes] * self._width, regime, 0.85, 1.0)
            return
        at_home = [np.empty(0, np.int64) for _ in self._problem.rovers]
        afresh = cycle([at_home, *(each.solution.routes for each in self._found)])
        self._quench(_QUENCH_STEPS_PER_NODE * len(self._instance.candidates))
        share_left, stages = 1.0, self._stages()
        for stage in stages:
            if not self._options.has_time_for(self._solving_s):
                return
            if self.is_optimal:
                starts = [self.leader.routes] * self._width
                self._cool(starts, self._regime(WARM, ties_only=True), share_left, share_left)
                return
            ranked = cycle([self._found[rank].solution.routes for rank in stage.ranks])
            starts = list(islice(ranked if stage.ranks else afresh, stage.rounds * self._width))
            has_spare = self._found[0].spent_j < 0.9999 * self._problem.budget_j.sum()
            regime = self._regime(stage.heat, ties_only=has_spare and stage is stages[-1])
            self._cool(starts, regime, stage.share, share_left)
            share_left -= stage.share * stage.rounds

    def _quench(self, steps: int) -> None:
        """A brief cooling that ignores the time limit, so that even the shortest gives a plan."""
        regime = self._regime(COLD, ties_only=self.is_optimal)
        run = Annealing(self._problem, self._instance, self.leader.routes, regime, self._rngs[0])
        run_searches([run], steps)
        self._solve(run.best_routes)

    def _stages(self) -> list[_Stage]:
        nodes, seconds = len(self._instance.candidates), self._options.seconds_for(1)
        steps = default_steps(nodes) if seconds is None else seconds * _STEPS_PER_S
        scoutings = min(int(0.55 * steps / (_SCOUT_STEPS_PER_NODE * nodes)), _MOST_SCOUTINGS)
        if scoutings < 2 and nodes > _FEW_NODES:
            return [_Stage(0.85, WARM, (0,)), _Stage(0.15, MILD, (0,))]
        scoutings = max(scoutings, 2)
        batch = 2 if seconds is None else 1  # Two rounds at once, for machines with more cores.
        return [
            *(
                _Stage(0.55 / scoutings, HOT, rounds=min(batch, scoutings - done))
                for done in range(0, scoutings, batch)
            ),
            _Stage(0.18, WARM, (0, 1)),
            _Stage(0.18, WARM, (0,)),
            _Stage(0.09, MILD, (0,)),
        ]

    def _regime(self, heat: float, *, ties_only: bool) -> Regime:
        return regime_for(self._problem, self.leader, heat, ties_only=ties_only)

    def _cool(
        self, starts: list[list[Indices]], regime: Regime, share: float, share_left: float
    ) -> None:
        runs = [
            Annealing(self._problem, self._instance, routes, regime, rng)
            for routes, rng in zip(starts, self._rngs, strict=False)
        ]
        steps = int(share * default_steps(len(self._instance.candidates)))
        seconds = self._options.reserving(self._solving_s).seconds_for(share / share_left)
        run_searches(runs, steps, seconds)
        for first in range(0, len(runs), self._width):
            winner = max(runs[first : first + self._width], key=lambda run: run.best_merit)
            self._solve(winner.best_routes)

    def _solve(self, routes: list[Indices]) -> None:
        """Shorten the routes, and consider them with their best charges."""
        problem, used_s = self._problem, self._options.stopwatch()
        tours = [problem.points(*each) for each in enumerate(routes)]
        routes = [shortened(problem.metric, tour, self._options.seed)[1:] for tour in tours]
        likely = likely_feeds(problem, self._instance, routes)
        if self.is_hurried:
            self.consider(affordable_charges(problem, routes, likely))
        else:
            self.consider(best_charges(problem, routes, likely, self._options.is_late))
        self._solving_s = used_s()


def default_steps(candidates: int) -> int:
    """Each thread's work: tiny on tiny sites, and growing more slowly than large ones."""
    return int(min(4000 + 400 * candidates**2, 1_800_000 * (candidates / 150) ** 0.9))

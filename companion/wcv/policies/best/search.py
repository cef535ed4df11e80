"""Search for the routes that last longest: construct many solutions, then improve the best."""

import math
from dataclasses import replace

import numpy as np

from wcv.policies.best.construction import Parameters, construct
from wcv.policies.best.moves import Moves
from wcv.policies.best.problem import Problem, Routes, Solution
from wcv.policies.best.timing import TimedSolution, TimingProgram

# Effort is counted in stays and in rows of linear programs, so a seed always gives the same plan.
STAYS_TO_CONSTRUCT = 12_000
ROWS_TO_SOLVE = 700_000
LONGEST_SOLUTION = 600
LONGEST_TO_IMPROVE = 150
SOLUTIONS_TO_RETIME = 12
# Below this load, rovers may rest until they are needed.
LIGHT_LOAD = 0.8
_TUNED = ("slot_s", "least_stay_s", "evenness", "urgency", "noise")


class Search:
    """Each search starts from the parameters of the last one's best solution."""

    def __init__(self, seed: int) -> None:
        self._rng = np.random.default_rng(seed)
        self._parameters: Parameters | None = None

    def __call__(self, problem: Problem, effort: float) -> Solution:
        """`effort` scales the work, where 1 is the full amount."""
        if problem.load < LIGHT_LOAD and (relaxed := self._relaxed(problem)):
            return relaxed
        solutions = self._constructed(problem, effort * STAYS_TO_CONSTRUCT)
        best = solutions[0]
        if not best.complete or best.stays > LONGEST_TO_IMPROVE:
            return best
        timing, most_work = TimingProgram(problem), effort * ROWS_TO_SOLVE
        timed = TimedSolution(best, {})
        for each in solutions[: math.ceil(effort * SOLUTIONS_TO_RETIME)]:
            if timing.work >= most_work / 3:
                break
            other = _retimed(timing, each.before_the_death())
            if other and other.solution.lasts_s > timed.solution.lasts_s:
                timed = other
        return self._improve(problem, timing, timed, most_work)

    def _relaxed(self, problem: Problem) -> Solution | None:
        """Routes that rest between outings, and still keep every node well clear of death."""
        fill_s = float(np.mean(problem.full_j / problem.watts.max(axis=0))) + problem.usual_drive_s
        for slot_s in dict.fromkeys(min(fill_s, problem.shortest_life_s / n) for n in (8, 4, 16)):
            parameters = Parameters(problem.limit_s, slot_s, slot_s / 8, relaxed=True)
            made = construct(problem, parameters, LONGEST_SOLUTION // 2, self._rng)
            if not made.complete:
                return made
        return None

    def _constructed(self, problem: Problem, most_stays: float) -> list[Solution]:
        """The best first. Parameters are drawn afresh, and later near the best so far."""
        # Where the rovers could keep up for ever, a solution with no death beats any with one.
        lasting = problem.load < 0.99
        solutions: list[Solution] = []
        stays = 0
        while stays < most_stays and not (lasting and sum(not s.complete for s in solutions) >= 4):
            parameters = self._random_parameters(problem)
            if self._parameters and not solutions:
                parameters = self._parameters
            elif self._parameters and self._rng.random() < 1.5 * stays / most_stays - 0.2:
                parameters = self._varied(self._parameters, parameters)
            # Driving takes time, so a target short of the limit wastes less on the wrong nodes.
            near = solutions and solutions[0].complete and self._rng.random() < 0.9
            target_s = solutions[0].lasts_s * 1.3 ** (self._rng.random() ** 2) if near else math.inf
            parameters = replace(parameters, target_s=min(target_s, problem.limit_s))
            solutions.append(made := construct(problem, parameters, LONGEST_SOLUTION, self._rng))
            solutions.sort(key=lambda each: (lasting and each.complete, -each.lasts_s))
            self._parameters = parameters if solutions[0] is made else self._parameters
            stays += made.stays + 20
        return solutions

    def _random_parameters(self, problem: Problem) -> Parameters:
        rng = self._rng
        least_slot_s = max(problem.usual_drive_s / 2, problem.shortest_life_s / 200)
        return Parameters(
            target_s=problem.limit_s,
            slot_s=least_slot_s * 16 ** rng.random(),
            least_stay_s=least_slot_s * 0.25 * 40 ** rng.random(),
            evenness=rng.uniform(0.1, 1) ** 2,
            urgency=0.5 * rng.random() ** 2,
            noise=0.1 * rng.random() ** 2,
        )

    def _varied(self, old: Parameters, fresh: Parameters) -> Parameters:
        """Each parameter moves a little, or now and then takes the fresh value."""
        varied = {name: getattr(old, name) * self._rng.uniform(0.8, 1.25) for name in _TUNED}
        return replace(fresh, **{k: v for k, v in varied.items() if self._rng.random() > 0.15})

    def _improve(
        self, problem: Problem, timing: TimingProgram, best: TimedSolution, most_work: float
    ) -> Solution:
        moves, fruitless = Moves(problem, self._rng), 0
        while timing.work < most_work and fruitless < 30 + 10 * best.solution.stays:
            if best.solution.lasts_s > 0.999 * problem.limit_s:
                break
            fruitless += 1
            changed = moves.draw(best.solution.before_the_death())
            timed = _retimed(timing, changed, best) if changed else None
            if timed and (gain_s := timed.solution.lasts_s - best.solution.lasts_s) > -1e-6:
                best = timed
                if gain_s > 1e-3:
                    moves.helped()
                    fruitless = 0
        return best.solution


def _retimed(
    timing: TimingProgram, routes: Routes, like: TimedSolution | None = None
) -> TimedSolution | None:
    """Stays that the timing leaves empty are dropped, which saves the drive to them."""
    timed = timing.retime(routes, like)
    while timed:
        fewer = timing.without_empty(timed.solution.routes)
        shorter = timing.retime(fewer, timed) if fewer != timed.solution.routes else None
        if shorter is None or shorter.solution.lasts_s < timed.solution.lasts_s - 1e-6:
            break
        timed = shorter
    return timed

"""Given the order of each rover's stays, a linear program finds the lengths that last longest."""

from collections.abc import Hashable
from typing import NamedTuple

import highspy

from wcv.policies.best.linear_program import Basis, LinearProgram
from wcv.policies.best.problem import MARGIN, Problem, Routes, RoverStart, Solution, Stay

# The first variable is the time of the first death.
_LASTS = 0


class TimedSolution(NamedTuple):
    solution: Solution
    basis: Basis


class _Variables(NamedTuple):
    """The numbers of the variables for a stay's start and end."""

    stay: Stay
    begins: int
    ends: int
    power_ratio: float


class TimingProgram:
    """`work` counts the size of the programs solved, so that effort need not depend on a clock."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._charged = [
            [(node, float(row[node])) for node in row.nonzero()[0].tolist()]
            for row in problem.watts
        ]
        self._solver = highspy.Highs()
        self._solver.setOptionValue("output_flag", False)
        # Dantzig's rule needs no weights, so it suits the few pivots that follow a warm start.
        self._solver.setOptionValue("simplex_dual_edge_weight_strategy", 0)
        self.work = 0

    def retime(self, routes: Routes, like: TimedSolution | None = None) -> TimedSolution | None:
        """None if some node dies before its stay. The given times only order stays at a node.

        It is quicker if the routes were made by changing those of `like`.
        """
        problem, program = self._problem, LinearProgram()
        program.variable(upper=problem.limit_s)
        by_rover = [
            self._rover_rows(program, start, route)
            for start, route in zip(problem.starts, routes, strict=True)
        ]
        everyone = [each for stays in by_rover for each in stays]
        self._node_rows(program, sorted(everyone, key=lambda each: each.stay.start_s))
        self.work += program.rows
        if (values := program.solve(self._solver, like.basis if like else {})) is None:
            return None
        timed: dict[Hashable, Stay] = {
            each.stay: Stay(each.stay.spot, values[each.begins], values[each.ends])
            for each in everyone
        }
        new = [
            [Stay(each.stay.spot, values[each.begins], values[each.ends]) for each in stays]
            for stays in by_rover
        ]
        return TimedSolution(
            Solution(new, values[_LASTS], complete=True), program.basis(self._solver, timed)
        )

    def without_empty(self, routes: Routes) -> Routes:
        """Drop stays that take no time, and join stays that follow each other at one spot."""
        count, joins = self._problem.spot_count, not self._problem.one_to_one
        kept: Routes = [[] for _ in routes]
        for route, fewer in zip(routes, kept, strict=True):
            for stay in route:
                if fewer and fewer[-1].spot == stay.spot and (joins or stay.spot >= count):
                    fewer[-1] = fewer[-1]._replace(end_s=stay.end_s)
                elif stay.spot >= count or stay.end_s - stay.start_s > 1e-6:
                    fewer.append(stay)
        return kept

    def _rover_rows(
        self, program: LinearProgram, start: RoverStart, route: list[Stay]
    ) -> list[_Variables]:
        """One rover's clock and battery."""
        problem, spec = self._problem, start.spec
        here, times = start.spot, list[_Variables]()
        left_j, standing = start.energy_j, dict[int, float]()
        full_j = (1 - MARGIN) * spec.capacity_j
        for stay in route:
            program.owner = stay
            begins, ends = program.variable(), program.variable()
            leg_m = problem.apart_m[here, stay.spot]
            drive_s = leg_m / spec.speed_m_s + (0 if times else start.free_s)
            program.row({begins: 1} | ({times[-1].ends: -1} if times else {}), drive_s, drive_s)
            left_j -= leg_m * spec.move_j_per_m
            if stay.spot < problem.spot_count:
                most_s = spec.charge_limit_j / (problem.watts[stay.spot].max() * start.power_ratio)
                program.row({ends: 1, begins: -1}, 0, most_s)
                paid_w = problem.paid_w[stay.spot] * start.pay_ratio
                standing |= {ends: paid_w, begins: -paid_w}
            elif start.refill_w:
                program.row(standing, upper=left_j)
                refill = {key: -value / start.refill_w for key, value in standing.items()}
                program.row(
                    refill | {ends: 1, begins: -1}, max(full_j - left_j, 0) / start.refill_w
                )
                left_j, standing = full_j, {}
            else:
                program.row({ends: 1, begins: -1}, 0)
            here = stay.spot
            times.append(_Variables(stay, begins, ends, start.power_ratio))
        if standing:
            program.owner = spec.id
            program.row(
                standing, upper=left_j - problem.apart_m[here, start.depot] * spec.move_j_per_m
            )
        return times

    def _node_rows(self, program: LinearProgram, stays: list[_Variables]) -> None:
        """Each node's gain so far grows stay by stay, keeps it alive, and never overfills it."""
        problem = self._problem
        level_j, drain_w = problem.level_j.tolist(), problem.drain_w.tolist()
        gained: dict[int, int] = {}
        last_end: dict[int, int] = {}
        for stay, begins, ends, power_ratio in stays:
            program.owner = stay
            for node, watts in self._charged[stay.spot] if stay.spot < problem.spot_count else ():
                if level_j[node] >= drain_w[node] * problem.limit_s:
                    continue
                before = {gained[node]: -1.0} if node in gained else {}
                gained[node] = gain = program.variable()
                power_w, drain = watts * power_ratio, drain_w[node]
                program.row(before | {begins: drain}, upper=level_j[node])
                program.row(before | {gain: 1, ends: -power_w, begins: power_w}, upper=0)
                program.row({gain: 1, ends: -drain}, upper=problem.full_j[node] - level_j[node])
                if power_w < drain:
                    program.row({gain: -1, ends: drain}, upper=level_j[node])
                if problem.one_to_one and node in last_end:
                    program.row({begins: 1, last_end[node]: -1}, 0)
                last_end[node] = ends
        program.owner = None
        for node, (level, drain) in enumerate(zip(level_j, drain_w, strict=True)):
            if level < drain * problem.limit_s:
                program.row(
                    {_LASTS: drain} | ({gained[node]: -1} if node in gained else {}), upper=level
                )

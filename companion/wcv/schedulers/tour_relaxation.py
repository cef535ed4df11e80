"""A proven limit on what tours can earn: a linear program with connectivity cuts.

    program = TourRelaxation()
    tour = program.add_tour(metric)  # Point 0 is the depot. One call for each rover.
    earned = program.add_columns(gains=prizes, upper=1)
    program.add_rows(np.column_stack([earned, tour.visits]), [1, -1], upper=0)
    program.add_rows([[tour.length_m]], move_j_per_m, upper=capacity_j)
    limit = program.maximise(work=1.0).bound

All columns at zero must be feasible. The program holds only some of the edges: the others are
priced from the duals, so the bound covers every tour whenever the work runs out.
"""

import heapq
import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import count

import highspy
import numpy as np

from wcv.routing.metric import Floats, Indices, Metric
from wcv.schedulers.program import Program
from wcv.schedulers.proof_time import is_late
from wcv.schedulers.tour_columns import TourColumns

_WHOLE = 1e-6
_SOLVER_ERROR = 1e-7  # Relative. Every bound is raised by this much.
_STALL = 1e-4  # A round of cuts that lowers the bound by a smaller share has stalled.
_NEWEST_SHARE = 0.3  # Of the last solution, in the running mean of them all.
_FEW_CUTS = 5
_FORCING = 100.0  # The penalty for not taking a forced column, as a multiple of the first bound.
_ENTRIES_PER_WORK = 1e8  # Of the matrix, read by the solver.

Choices = tuple[tuple[int, bool], ...]  # The columns branched on, and whether each is taken.


@dataclass(frozen=True)
class Proof:
    """`solution` is the best whole one, if branching found any worth more than `reached`."""

    bound: float
    solution: Floats | None = None


class TourRelaxation(Program):
    def __init__(self) -> None:
        super().__init__()
        self.tours: list[TourColumns] = []
        self.values: Floats = np.empty(0)  # Of every column, in the last solution.
        self._forced: Choices = ()
        self._entries_left = 0.0
        self._stop: Callable[[], bool] = lambda: False

    @property
    def work_left(self) -> float:
        return self._entries_left / _ENTRIES_PER_WORK

    def add_tour(self, metric: Metric, rovers: int = 1) -> TourColumns:
        """Columns for closed tours from point 0, one for each rover. Any may stay at home."""
        self.tours.append(TourColumns(self, metric, rovers))
        return self.tours[-1]

    def maximise(
        self,
        work: float,
        *,
        reached: float | None = None,
        enough: float = 0.0,
        stop: Callable[[], bool] = lambda: False,
    ) -> Proof:
        """Tighten the bound until it is `enough`, `stop()` is true, or the work is done.

        A unit of work takes about a second. The bound is infinite if the first solve needs more.
        Given `reached`, the value of a known plan, work that is left goes into branching.
        """
        self._entries_left, self._stop = work * _ENTRIES_PER_WORK, stop
        bound, solved = self._tighten(max(enough, reached or 0.0), patience=10)
        if reached is None or not solved:
            return Proof(bound)
        return self._branch(bound, reached, enough)

    def _branch(self, root: float, reached: float, enough: float) -> Proof:
        """Split the part with the highest bound, for as long as it could beat the best known."""
        ages, solution, closed = count(), None, -math.inf  # The highest bound of a closed part.
        parts: list[tuple[float, int, Choices]] = [(-root, next(ages), ())]
        while parts and self._working():
            cutoff = max(enough, _padded(max(reached, closed), 3))
            if -parts[0][0] <= cutoff:
                break
            inherited, _, choices = heapq.heappop(parts)
            self._force(choices, _FORCING * root)
            bound, solved = self._tighten(cutoff, patience=2)
            bound = min(bound, -inherited)
            if solved and (column := self._most_fractional()) is not None:
                for taken in (True, False):
                    heapq.heappush(parts, (-bound, next(ages), (*choices, (column, taken))))
                continue
            closed = max(closed, bound)
            if solved and all(self.values[each] > 1 - _WHOLE for each, taken in choices if taken):
                solution = self.values
        self._force((), 0.0)
        return Proof(max(closed, -parts[0][0]) if parts else closed, solution)

    def _force(self, choices: Choices, penalty: float) -> None:
        """A column that must be 1 pays a penalty for falling short, so no part is infeasible."""
        for column, _ in self._forced:
            self.highs.changeColBounds(column, 0, 1)
            self.highs.changeColCost(column, self.gains[column])
        for column, taken in choices:
            self.highs.changeColBounds(column, 0, float(taken))
            self.highs.changeColCost(column, self.gains[column] + penalty * taken)
        self.highs.changeObjectiveOffset(-penalty * sum(taken for _, taken in choices))
        self._forced = choices

    def _most_fractional(self) -> int | None:
        """The fractional column to split on: a visit if there is one, and an edge last."""
        fraction = np.minimum(self.values, 1 - self.values)
        fraction[[column for column, _ in self._forced]] = 0
        fraction[fraction < _WHOLE] = 0
        for columns, weights in (
            # A far point that is half visited hides the most driving.
            _joined([(tour.visits, 1 + tour.from_depot_m) for tour in self.tours]),
            (np.array(self.whole_columns, np.int64), 1.0),
            _joined([(tour.inner_edges, np.ones(len(tour.inner_edges))) for tour in self.tours]),
        ):
            if fraction[columns].any():
                return int(columns[np.argmax(fraction[columns] * weights)])
        return None

    def _tighten(self, cutoff: float, patience: int) -> tuple[float, bool]:
        """Add edges and cuts. Return the bound, and whether `values` is left to split on."""
        bound, last, stalls, mean = math.inf, math.inf, 0, np.empty(0)
        while self._solve():
            solution = self.highs.getSolution()
            self.values, duals = np.array(solution.col_value), np.array(solution.row_dual)
            value = self.highs.getObjectiveValue()
            missing = [tour.price(duals) for tour in self.tours]
            bound = min(bound, _padded(value + sum(gain for _, gain in missing)))
            if bound <= cutoff:
                break
            stalls = stalls + 1 if abs(last - value) < _STALL * abs(value) else 0
            last = value
            priced_out = not any(len(ends) for ends, _ in missing)
            if priced_out and stalls >= patience and self._most_fractional() is not None:
                return bound, True
            self._drop_idle_cuts()
            # Solutions jump about. A cut that their mean breaks rules out many of them at once.
            cuts = 0
            if len(mean) and not self._forced:
                mean = np.pad(mean, (0, len(self.values) - len(mean)))
                mean += _NEWEST_SHARE * (self.values - mean)
                cuts = self._separate(mean)
            else:
                mean = self.values
            if cuts <= _FEW_CUTS:
                cuts += self._separate(self.values)
            if priced_out and not cuts:
                return bound, True
            for tour, (ends, _) in zip(self.tours, missing, strict=True):
                tour.add_edges(ends)
        return bound, False

    def _separate(self, values: Floats) -> int:
        return sum(tour.separate(values) for tour in self.tours)

    def _drop_idle_cuts(self) -> None:
        slack = np.array(self.highs.getSolution().row_value) > _WHOLE
        idle = np.sort(np.concatenate([tour.retire_cuts(slack) for tour in self.tours]))
        if len(idle):
            self.highs.deleteRows(len(idle), idle)
            for tour in self.tours:
                tour.renumber_rows(idle)

    def _solve(self) -> bool:
        if not self._working():
            return False
        # One pivot touches a share of the matrix, and each round prices every pair of points.
        pivot = 3000 + 8 * self.highs.getNumRow() + self.highs.getNumNz() / 8
        limit = int(min(self._entries_left / pivot + 1, 2**31 - 1))
        self.highs.setOptionValue("simplex_iteration_limit", limit)
        self.run()
        pivots = max(self.highs.getInfo().simplex_iteration_count, 0)
        pairs = sum(len(tour.visits) ** 2 for tour in self.tours)
        self._entries_left -= (pivots + 30) * pivot + pairs / 4
        return bool(self.highs.getModelStatus() == highspy.HighsModelStatus.kOptimal)

    def _working(self) -> bool:
        return self._entries_left > 0 and not self._stop() and not is_late()


def _padded(value: float, times: int = 1) -> float:
    return value + times * _SOLVER_ERROR * abs(value)


def _joined(parts: list[tuple[Indices, Floats]]) -> tuple[Indices, Floats]:
    columns, weights = zip(*parts, strict=True)
    return np.concatenate(columns), np.concatenate(weights)

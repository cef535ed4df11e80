"""A linear program that can start from the solution of a similar one, which is much quicker."""

from collections import Counter
from collections.abc import Hashable, Mapping

import highspy
import numpy as np

INFINITY = highspy.kHighsInf
# What the simplex method ended with, for each variable and row, by its owner and its number there.
Basis = Mapping[tuple[Hashable, int], highspy.HighsBasisStatus]


class LinearProgram:
    """Each variable and row belongs to the `owner` that was set when it was added.

    Variables are 0 or more, and the first is the one to maximise.
    """

    def __init__(self) -> None:
        self.owner: Hashable = None
        self._counts: Counter[Hashable] = Counter()
        self._variable_keys: list[tuple[Hashable, int]] = []
        self._row_keys: list[tuple[Hashable, int]] = []
        self._most: list[float] = []
        self._starts, self._columns, self._values = [0], list[int](), list[float]()
        self._lowers: list[float] = []
        self._uppers: list[float] = []

    @property
    def rows(self) -> int:
        return len(self._uppers)

    def variable(self, upper: float = INFINITY) -> int:
        self._variable_keys.append(self._next_key())
        self._most.append(upper)
        return len(self._most) - 1

    def row(
        self, terms: dict[int, float], lower: float = -INFINITY, upper: float = INFINITY
    ) -> None:
        self._row_keys.append(self._next_key())
        self._columns += terms
        self._values += terms.values()
        self._starts.append(len(self._columns))
        self._lowers.append(lower)
        self._uppers.append(upper)

    def solve(self, solver: highspy.Highs, start: Basis) -> list[float] | None:
        """None if it has no solution."""
        lp, count = highspy.HighsLp(), len(self._most)
        lp.num_col_, lp.num_row_ = count, self.rows
        lp.col_cost_ = np.append(-1.0, np.zeros(count - 1))
        lp.col_lower_, lp.col_upper_ = np.zeros(count), np.array(self._most)
        lp.row_lower_, lp.row_upper_ = np.array(self._lowers), np.array(self._uppers)
        matrix = lp.a_matrix_
        matrix.format_ = highspy.MatrixFormat.kRowwise
        matrix.start_, matrix.index_, matrix.value_ = self._starts, self._columns, self._values
        solver.passModel(lp)
        if start:
            # HiGHS mends a basis that does not quite fit.
            basis, status = highspy.HighsBasis(), highspy.HighsBasisStatus
            basis.col_status = [start.get(key, status.kLower) for key in self._variable_keys]
            basis.row_status = [start.get(key, status.kBasic) for key in self._row_keys]
            solver.setBasis(basis)
        solver.run()
        if solver.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        return list(solver.getSolution().col_value)

    def basis(self, solver: highspy.Highs, renamed: Mapping[Hashable, Hashable]) -> Basis:
        """The basis of the solution just found, with some owners under new names."""
        found = solver.getBasis()
        keys, statuses = self._variable_keys + self._row_keys, found.col_status + found.row_status
        return {
            (renamed.get(owner, owner), number): status
            for (owner, number), status in zip(keys, statuses, strict=True)
        }

    def _next_key(self) -> tuple[Hashable, int]:
        self._counts[self.owner] = number = self._counts.get(self.owner, 0) + 1
        return self.owner, number

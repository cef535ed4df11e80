"""The columns and rows that describe the tours from one depot within a linear program."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import csgraph_from_dense, floyd_warshall

from wcv.routing.metric import Flags, Floats, Indices, Metric, nearest
from wcv.schedulers.connectivity import VIOLATION, Duals, best_missing_edges, violated_cuts
from wcv.schedulers.program import Program
from wcv.schedulers.proof_time import seconds_left
from wcv.site.model import Site

# Branching can finish on this many stops, over all the rovers. Pooling them would only lose.
FEW_STOPS = 60

_FIRST_EDGES = 5
_WORTHWHILE = 1e-7
_IDLE_ROUNDS = 4
_MOST_SHORT_CUT_POINTS = 1500
_TRIPLE_S = 3e-9  # Roughly what finding the short cuts takes, for each three points.


class Cut(NamedTuple):
    """The border of the points `inside` is crossed at least twice the weighted sum of `columns`."""

    inside: Flags
    columns: Indices
    weights: Floats

    @property
    def key(self) -> bytes:
        return np.packbits(self.inside).tobytes() + self.columns.tobytes()


class TourColumns:
    """`visits[k]` is the column of point k + 1, and `length_m` that of the tour's length.

    With several `rovers`, the columns describe all of their tours together.
    """

    def __init__(self, program: Program, metric: Metric, rovers: int = 1) -> None:
        points = len(metric.xy)
        self._program, self._metric, self._rovers = program, metric, rovers
        stops = program.add_columns(np.zeros(points), upper=[rovers] + [1] * (points - 1))
        self._stops, self.visits = stops, stops[1:]
        self.length_m = int(program.add_columns([0], upper=np.inf)[0])
        spokes = np.column_stack([np.zeros(points - 1, np.int64), np.arange(1, points)])
        self.from_depot_m = _lengths_m(metric, spokes)
        self._degree_rows = program.add_rows(stops[:, None], -2, lower=0, upper=0)
        self._length_row = int(program.add_rows([[self.length_m]], -1, upper=0)[0])
        self._ends, self._edges = np.empty((0, 2), np.int64), np.empty(0, np.int64)
        # Of each cut: its row, how many rounds it has been slack, its points, and whether the row
        # counts the edges within those points, instead of the edges that leave them.
        self._cut_rows, self._idle = np.empty((2, 0), np.int64)
        self._inside: Flags = np.empty((0, points), np.bool_)
        self._is_inner: Flags = np.empty(0, np.bool_)
        self._keys: list[bytes] = []
        near = nearest(metric, _FIRST_EDGES)
        self.add_edges(np.column_stack([np.repeat(np.arange(points), near.shape[1]), near.ravel()]))

    @property
    def inner_edges(self) -> Indices:
        """The depot's edges are whole as soon as these and the visits are."""
        return self._edges[self._ends[:, 0] > 0]

    def order(self, values: Floats) -> list[int]:
        """The points of a whole solution in visiting order, without the depot."""
        used = np.flatnonzero(values[self._edges[self._edges < len(values)]] > 0.5)
        legs, order = self._ends[used].tolist(), [0]
        while leg := next((each for each in legs if order[-1] in each), None):
            legs.remove(leg)
            order.append(sum(leg) - order[-1])
        return [point for point in order if point]

    def add_edges(self, ends: Indices) -> None:
        ends = np.unique(np.sort(ends, axis=1), axis=0)
        in_cuts = _edge_factors(self._inside, self._is_inner, ends)
        cuts, crossing = np.nonzero(in_cuts)
        size, each = len(ends), np.arange(len(ends))
        rows = [*self._degree_rows[ends.T], np.full(size, self._length_row), self._cut_rows[cuts]]
        factors = np.ones(2 * size), _lengths_m(self._metric, ends), in_cuts[cuts, crossing]
        places = np.concatenate(rows), np.concatenate([each, each, each, crossing])
        shape = self._program.highs.getNumRow(), size
        matrix = sparse.csc_array((np.concatenate(factors), places), shape=shape)
        upper = np.where(ends[:, 0] == 0, 2, 1)  # A tour of one stop drives its edge both ways.
        edges = self._program.add_matrix_columns(matrix, np.zeros(size), upper)
        self._ends, self._edges = np.vstack([self._ends, ends]), np.append(self._edges, edges)

    def price(self, row_duals: Floats) -> tuple[Indices, float]:
        """Edges worth adding, and the most that all the missing edges together could gain."""
        of_cut = np.maximum(-row_duals[self._cut_rows], 0)
        binding = of_cut > 0
        inside, of_cut = self._inside[binding], of_cut[binding]
        of_border = of_cut * ~self._is_inner[binding]
        at_point = np.einsum("c,cp->p", of_border, inside) - row_duals[self._degree_rows]
        duals = Duals(at_point, float(row_duals[self._length_row]), 2 * of_cut, inside.T.copy())
        partners, gains = best_missing_edges(self._metric, self._ends, duals)
        points = np.flatnonzero(gains > _WORTHWHILE)
        # A point has at most two edges for each visit, and shares each with another point.
        gains[0] *= self._rovers
        return np.column_stack([points, partners[points]]), float(gains.sum())

    def separate(self, values: Floats) -> int:
        """Add the rows that these values break, no tour does and the program lacks. Count them."""
        found = {cut.key: cut for cut in self._broken_cuts(values)}
        for key in found.keys() & self._keys:
            del found[key]
        if found:
            self._add_cuts(list(found.values()))
        return len(found)

    def _broken_cuts(self, values: Floats) -> Iterator[Cut]:
        usage, stops, once = values[self._edges], values[self._stops], np.ones(1)
        # An edge that is used more than one of its ends is visited: a cut around both ends.
        excess = usage[:, None] - stops[self._ends]
        for edge, side in np.argwhere((excess > VIOLATION) & (self._ends[:, :1] > 0)).tolist():
            inside = np.zeros(len(stops), np.bool_)
            inside[self._ends[edge]] = True
            yield Cut(inside, self._stops[self._ends[edge, 1 - side], None], once)
        for point, inside in violated_cuts(self._ends, usage, stops):
            yield Cut(inside, self._stops[point, None], once)

    def _add_cuts(self, cuts: list[Cut]) -> None:
        """A set's border is twice its visits less twice its inner edges. Use the shorter form."""
        inside = np.array([cut.inside for cut in cuts])
        first, second = inside[:, self._ends[:, 0]], inside[:, self._ends[:, 1]]
        is_inner = (first & second).sum(axis=1) + inside.sum(axis=1) < (first != second).sum(axis=1)
        in_cuts = _edge_factors(inside, is_inner, self._ends)
        (rows, edges), (inner, points) = np.nonzero(in_cuts), np.nonzero(inside & is_inner[:, None])
        owners = np.repeat(np.arange(len(cuts)), [len(cut.columns) for cut in cuts])
        factors = in_cuts[rows, edges], np.full(len(inner), 2.0), *(-2 * c.weights for c in cuts)
        columns = self._edges[edges], self._stops[points], *(cut.columns for cut in cuts)
        places = np.concatenate([rows, inner, owners]), np.concatenate(columns)
        matrix = sparse.csr_array((np.concatenate(factors), places))
        matrix.eliminate_zeros()
        self._cut_rows = np.append(self._cut_rows, self._program.add_matrix_rows(matrix, lower=0))
        self._keys += [cut.key for cut in cuts]
        self._inside = np.vstack([self._inside, inside])
        self._is_inner = np.append(self._is_inner, is_inner)
        self._idle = np.append(self._idle, np.zeros(len(cuts), np.int64))

    def retire_cuts(self, slack: Flags) -> Indices:
        """Forget the cuts that have long been slack, and return their rows for deletion."""
        self._idle = np.where(slack[self._cut_rows], self._idle + 1, 0)
        kept = self._idle < _IDLE_ROUNDS
        retired: Indices = self._cut_rows[~kept]
        self._cut_rows, self._inside = self._cut_rows[kept], self._inside[kept]
        self._idle, self._is_inner = self._idle[kept], self._is_inner[kept]
        self._keys = list(compress(self._keys, kept))
        return retired

    def renumber_rows(self, deleted: Indices) -> None:
        self._cut_rows -= np.searchsorted(deleted, self._cut_rows)


def _edge_factors(inside: Flags, is_inner: Flags, ends: Indices) -> NDArray[np.int8]:
    """A row for each cut, and a column for each edge."""
    first, second = inside[:, ends[:, 0]], inside[:, ends[:, 1]]
    return np.where(is_inner[:, None], (first & second) * np.int8(-2), first != second)


def teams_of(site: Site) -> list[list[int]]:
    """The rovers' numbers, grouped so that those in a team can drive each other's tours."""
    teams: dict[tuple[object, ...], list[int]] = defaultdict(list)
    for at, rover in enumerate(site.rovers):
        teams[rover.place, rover.capacity_j, rover.move_j_per_m, rover.charge_limit_j].append(at)
    return list(teams.values())


def with_short_cuts(metric: Metric) -> Metric:
    """Make each leg of a table as short as the shortest way through other points.

    A plan may take a short cut twice, or through another rover's stop. A relaxed tour cannot.
    """
    table = floyd_warshall(csgraph_from_dense(metric.table, null_value=np.inf))
    return metric._replace(table=np.ascontiguousarray(table))


def can_add_short_cuts(metric: Metric) -> bool:
    points = len(metric.xy)
    return points <= _MOST_SHORT_CUT_POINTS and points**3 * _TRIPLE_S < seconds_left()


def _lengths_m(metric: Metric, ends: Indices) -> Floats:
    a, b = ends.T
    lengths: Floats = (
        metric.table[a, b] if metric.table.size else np.hypot(*(metric.xy[a] - metric.xy[b]).T)
    )
    return lengths

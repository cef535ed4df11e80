"""Distances between numbered points, in a form that compiled kernels can take."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial import KDTree

from wcv.kernels import subroutine

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Flags = NDArray[np.bool_]

NOBODY = -1  # In place of the number of a point or a rover.


class Metric(NamedTuple):
    """Straight lines between `xy` when `table` is empty, which needs no n-by-n memory."""

    xy: Floats
    table: Floats

    def subset(self, indices: ArrayLike) -> "Metric":
        chosen = np.asarray(indices, dtype=np.int64)
        if np.array_equal(chosen, np.arange(len(self.xy))):
            return self  # A large table may not fit in memory twice.
        table = self.table[np.ix_(chosen, chosen)] if self.table.size else self.table
        return Metric(self.xy[chosen], np.ascontiguousarray(table))


def floats(values: Iterable[float]) -> Floats:
    return np.fromiter(values, dtype=np.float64)


def euclidean(xy: ArrayLike) -> Metric:
    return Metric(np.array(xy, dtype=np.float64, order="C").reshape(-1, 2), np.empty((0, 0)))


@subroutine
def leg(metric: Metric, a: int, b: int) -> float:
    if metric.table.shape[0]:
        return float(metric.table[a, b])
    dx = metric.xy[a, 0] - metric.xy[b, 0]
    dy = metric.xy[a, 1] - metric.xy[b, 1]
    return math.sqrt(dx * dx + dy * dy)


def legs_m(metric: Metric, starts: Indices | int, ends: Indices) -> Floats:
    """What `leg` gives, for many pairs at once, or from one point to many."""
    if metric.table.size:
        return np.asarray(metric.table[starts, ends])
    dx, dy = (metric.xy.take(ends, axis=0) - metric.xy.take(starts, axis=0)).T
    return np.asarray(np.sqrt(dx * dx + dy * dy))


def tour_length(metric: Metric, order: Indices) -> float:
    """The length of the closed tour, summed in order so that every machine gets the same."""
    before = np.concatenate((order[-1:], order[:-1]))
    return float(legs_m(metric, before, order).cumsum()[-1]) if len(order) else 0.0


def nearest(metric: Metric, count: int) -> Indices:
    """Each point's nearest others, closest first: `count` of them, or all if there are fewer."""
    size = len(metric.xy)
    count = min(count, size - 1)
    if count < 1:
        return np.empty((size, 0), dtype=np.int64)
    if metric.table.size:
        close = np.array(
            [np.argsort(row, kind="stable")[: count + 1].copy() for row in metric.table]
        )
    else:
        close = KDTree(metric.xy).query(metric.xy, count + 1)[1]
    # Among coincident points, a point need not be its own first match.
    self_last = np.argsort(close == np.arange(size)[:, None], axis=1, kind="stable")
    return np.take_along_axis(close, self_last[:, :count], axis=1).astype(np.int64)

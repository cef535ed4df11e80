import numpy as np
import pytest

from tests.routing.helpers import checked_length, distances, optimal_length
from wcv.errors import InputError
from wcv.routing.attention import TourModel
from wcv.routing.metric import Metric, euclidean
from wcv.routing.tours import METHODS, MODEL_MAX_POINTS, TourSolver

SQUARE = [(0, 0), (1, 1), (1, 0), (0, 1)]
AWKWARD = {
    "nothing": ([], 0),
    "one": ([(5, 5)], 0),
    "two": ([(0, 0), (3, 4)], 10),
    "three": ([(0, 0), (3, 0), (3, 4)], 12),
    "four": (SQUARE, 4),
    "coincident": ([(7, 7)] * 9, 0),
    "stacked": (SQUARE * 100, 4),
    "collinear": ([(x, 2) for x in (3, 9, 0, 4, 7, 1, 8)], 18),
    "diagonal": ([(3 * x, 4 * x) for x in (3, 9, 0, 4, 7, 1, 8)], 90),
}


def uniform(size, seed=0):
    return euclidean(np.random.default_rng(seed).random((size, 2)))


@pytest.fixture
def batches(monkeypatch):
    """The number and size of the sets in each call of the model."""
    seen, rollouts = [], TourModel.rollouts

    def watched(self, sets, *effort):
        seen.append(sets.shape[:2])
        return rollouts(self, sets, *effort)

    monkeypatch.setattr(TourModel, "rollouts", watched)
    return seen


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("case", AWKWARD)
def test_awkward_sets_get_their_optimal_tour(method, case):
    points, optimum = AWKWARD[case]
    metric, solver = euclidean(points), TourSolver(method)
    order = solver.solve(metric)
    assert checked_length(metric, order) == pytest.approx(optimum)
    assert not order[:1].any()
    assert solver.lengths(metric, [range(len(points))]) == pytest.approx([optimum])


@pytest.mark.parametrize(("scale", "offset"), [(1e-9, 0), (1e9, -1e9), (30, 5_400_000)])
def test_scale_offset_and_numbering_do_not_matter(scale, offset):
    metric, solver = uniform(40), TourSolver("attention-greedy")
    moved = euclidean(metric.xy[::-1] * scale + offset)
    expected = scale * checked_length(metric, solver.solve(metric))
    assert checked_length(moved, solver.solve(moved)) == pytest.approx(expected, abs=0, rel=1e-6)


@pytest.mark.parametrize("method", ["polished", "search"])
def test_the_table_outranks_the_positions(method):
    xy = uniform(25).xy
    wall = np.not_equal.outer(xy[:, 0] < 0.5, xy[:, 0] < 0.5) * np.add.outer(xy[:, 1], xy[:, 1])
    metric = Metric(xy, distances(euclidean(xy)) + wall)
    order = TourSolver(method, thorough=True).solve(metric)
    assert checked_length(metric, order) == pytest.approx(optimal_length(metric))


def test_points_at_one_position_stay_apart_when_the_table_says_so():
    metric = Metric(np.zeros((12, 2)), distances(uniform(12)))
    order = TourSolver("polished").solve(metric)
    assert checked_length(metric, order) == pytest.approx(optimal_length(metric))


def test_a_set_too_large_for_the_model_is_split_or_searched(batches):
    metric = uniform(2 * MODEL_MAX_POINTS + 1)
    searched = checked_length(metric, TourSolver("polished").solve(metric))
    assert not batches
    pieced = checked_length(metric, TourSolver("attention-greedy").solve(metric))
    assert max(size for _, size in batches) <= MODEL_MAX_POINTS
    assert searched < pieced < 1.25 * searched


def test_prices_are_batched_by_size_and_remembered_by_set(batches):
    metric, solver = uniform(30), TourSolver("polished")
    sets = [[*range(10), extra] for extra in range(10, 30)] + [range(6)]
    prices = solver.lengths(metric, sets)
    assert batches == [(20, 11), (1, 6)]
    assert np.array_equal(solver.lengths(metric, [points[::-1] for points in sets]), prices)
    assert len(batches) == 2
    assert solver.lengths(euclidean(2 * metric.xy), sets) == pytest.approx(2 * prices)


def test_a_price_is_one_rollout_and_the_tour_then_driven_is_no_longer():
    metric, rng = uniform(80), np.random.default_rng(0)
    sets = [rng.choice(80, size, replace=False) for size in (2, 5, 20, 20, 20, 45, 45)]
    for points, price in zip(sets, TourSolver("polished").lengths(metric, sets), strict=True):
        part = metric.subset(points)
        rollout = TourSolver("attention-greedy").solve(part)
        assert checked_length(part, rollout) == pytest.approx(price)
        assert checked_length(part, TourSolver("polished").solve(part)) <= price + 1e-9


def test_search_needs_no_model(batches):
    metric, solver = uniform(12), TourSolver("search")
    assert solver.lengths(metric, [range(12)]) == pytest.approx([optimal_length(metric)])
    assert not batches


def test_an_unknown_method_is_named():
    with pytest.raises(InputError, match=r"'polish'.*polished"):
        TourSolver("polish")


def test_a_table_is_copied_only_for_a_true_subset():
    metric = Metric(np.zeros((3, 2)), distances(uniform(3)))
    assert np.shares_memory(metric.subset([0, 1, 2]).table, metric.table)
    assert metric.subset([2, 1, 0]).table[0, 1] == metric.table[2, 1]

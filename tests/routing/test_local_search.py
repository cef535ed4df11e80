import numpy as np
import pytest

from tests.routing.helpers import checked_length, distances, optimal_length
from wcv.routing.local_search import improve_tour, search_tour
from wcv.routing.metric import Metric, euclidean, tour_length


def random_metric(kind, size, rng):
    if kind == "plane":
        return euclidean(rng.random((size, 2)))
    if kind == "ties":
        grid = euclidean(rng.integers(0, 5, (size, 2)))
        return grid._replace(table=distances(grid).round())
    if kind == "clusters":
        return euclidean(rng.choice(rng.random((3, 2)), size) + rng.normal(0, 0.002, (size, 2)))
    table = np.triu(rng.random((size, size)), 1)  # No triangle inequality.
    return Metric(np.zeros((size, 2)), table + table.T)


KINDS = ["plane", "ties", "clusters", "arbitrary"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("size", [4, 5, 6, 9, 16, 30])
def test_finds_the_proven_optimum(kind, size):
    metric = random_metric(kind, size, np.random.default_rng(size))
    found = checked_length(metric, search_tour(metric, 300, seed=0))
    assert found == pytest.approx(optimal_length(metric), rel=1e-4)


@pytest.mark.parametrize("kind", KINDS)
def test_more_kicks_never_lengthen_a_tour_or_move_its_start(kind):
    rng = np.random.default_rng(1)
    for size in [*range(1, 25), 80]:
        metric, order = random_metric(kind, size, rng), rng.permutation(size)
        given = order.copy()
        tours = [order, *(improve_tour(metric, order, kicks, seed=3) for kicks in (0, 5, 50))]
        assert np.diff([checked_length(metric, tour) for tour in tours]).max() < 1e-9
        assert {tour[0] for tour in tours} == {given[0]}
        assert np.array_equal(order, given)


def test_the_seed_alone_decides_the_tour():
    metric = euclidean(np.random.default_rng(2).random((400, 2)))
    first, again, other = (search_tour(metric, 100, seed).tolist() for seed in (1, 1, 2))
    assert first == again != other


def test_ten_thousand_points_of_a_grid_come_near_one_unit_each():
    grid = np.random.default_rng(3).permutation(np.argwhere(np.ones((100, 100))))
    metric = euclidean(grid)
    order = search_tour(metric, 500, seed=0)
    assert len(set(order)) == 10_000
    assert tour_length(metric, order) < 10_050


@pytest.mark.parametrize("order", [[0, 1, 2, 3], [0, 1, 2, 3, 3], [1, 2, 3, 4, 5]])
def test_an_order_that_is_no_tour_never_reaches_compiled_code(order):
    with pytest.raises(ValueError, match="exactly once"):
        improve_tour(euclidean(np.arange(10)), np.array(order), 1, seed=0)

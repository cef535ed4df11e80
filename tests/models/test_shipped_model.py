"""The shipped weights, through onnxruntime alone."""

import subprocess
import sys

import numpy as np
import pytest

from tests.routing.helpers import checked_length
from wcv.routing.attention import TourModel
from wcv.routing.local_search import search_tour
from wcv.routing.metric import euclidean
from wcv.routing.tours import TourSolver
from wcv_models import SHIPPED_MODEL


@pytest.mark.parametrize(
    ("method", "size", "count", "limit"),
    [
        ("attention", 20, 20, 0.001),
        ("attention", 50, 6, 0.005),
        ("attention", 100, 1, 0.015),
        ("attention-greedy", 20, 50, 0.008),
        ("attention-greedy", 100, 12, 0.045),
    ],
)
def test_the_model_alone_comes_close_to_a_long_search(method, size, count, limit):
    solver, ratios = TourSolver(method), []
    for points in np.random.default_rng(size).random((count, size, 2)):
        metric = euclidean(points)
        reference = checked_length(metric, search_tour(metric, 3 * size, seed=0))
        ratios.append(checked_length(metric, solver.solve(metric)) / reference)
    assert np.mean(ratios) < 1 + limit


def test_a_set_gets_the_same_tours_alone_as_in_a_batch():
    model, sets = TourModel(), np.random.default_rng(0).random((5, 30, 2))
    together = model.rollouts(sets, starts=3, symmetries=8)
    assert together.shape == (5, 24, 30)
    assert np.array_equal(together[3], model.rollouts(sets[3:4], starts=3, symmetries=8)[0])
    assert np.array_equal(together[:, :1], model.rollouts(sets))


def test_the_file_is_small_and_holds_no_trace_of_where_it_was_made():
    content = SHIPPED_MODEL.read_bytes()
    assert len(content) < 5_000_000
    assert b"network.py" not in content


@pytest.mark.slow
def test_solving_imports_no_training_code_and_turns_telemetry_off():
    script = """
import os, sys
os.environ.pop("ORT_DISABLE_TELEMETRY", None)
from wcv.routing.attention import TourModel
assert "onnxruntime" not in sys.modules
TourModel()
assert os.environ["ORT_DISABLE_TELEMETRY"] == "1"
assert not {"torch", "onnx", "wcv_models.training"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)

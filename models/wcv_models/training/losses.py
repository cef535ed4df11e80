"""The two losses: imitating good tours, then learning from the network's own."""

import numpy as np
import torch
from torch import Tensor

from wcv_models.training.examples import Points, draw_points, turn_and_mirror
from wcv_models.training.network import Network, rows

_POINTS_PER_IMITATION = 1600
_POINTS_PER_PRACTICE = 1000
_ROLLOUTS = 8


def imitation_loss(network: Network, rng: np.random.Generator, examples: Points) -> Tensor:
    """Cross-entropy per step along known tours, once in each direction from random starts."""
    size = examples.shape[1]
    batch = turn_and_mirror(rng, rng.choice(examples, _POINTS_PER_IMITATION // size))
    starts = rng.integers(0, size, (len(batch), 2, 1))
    tours = (starts + np.outer([1, -1], np.arange(size))) % size
    encoding = network.encoder(torch.from_numpy(batch))
    return network.log_loss(encoding, torch.from_numpy(tours)).mean() / size


def practice_loss(network: Network, rng: np.random.Generator, size: int) -> Tensor:
    """REINFORCE on fresh sets, with the mean of each set's rollouts as their shared baseline."""
    count = _POINTS_PER_PRACTICE // size
    points = torch.from_numpy(np.stack([draw_points(rng, size) for _ in range(count)]))
    encoding = network.encoder(points)
    with torch.no_grad():
        starts = torch.zeros(count, _ROLLOUTS, dtype=torch.int64)
        tours = network.build_tours(encoding, starts, sample=True)
        lengths = tour_lengths(points, tours)
        advantage = 1 - lengths / lengths.mean(1, keepdim=True)
    return (advantage * network.log_loss(encoding, tours)).mean()


def tour_lengths(points: Tensor, tours: Tensor) -> Tensor:
    """From B N 2 points and B T N tours, B T lengths."""
    visits = rows(points, tours.flatten(1)).unflatten(1, tours.shape[1:])
    return (visits - visits.roll(1, 2)).norm(dim=3).sum(2)


@torch.no_grad()
def greedy_gap(network: Network, examples: Points) -> float:
    """By what share one greedy rollout is longer than the known tour, on average."""
    points = torch.from_numpy(examples)
    starts = torch.zeros(len(points), 1, dtype=torch.int64)
    known = torch.arange(points.shape[1]).expand(len(points), 1, -1)
    found = network.build_tours(network.encoder(points), starts)
    return float((tour_lengths(points, found) / tour_lengths(points, known)).mean()) - 1

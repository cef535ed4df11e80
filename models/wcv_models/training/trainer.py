"""A training run. Each step draws from its own seed, so a resumed run repeats an unbroken one."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import torch

from wcv.errors import InputError
from wcv_models.training.examples import Points, solved_examples
from wcv_models.training.losses import greedy_gap, imitation_loss, practice_loss
from wcv_models.training.muon import Muon
from wcv_models.training.network import WIDTH, Network
from wcv_models.training.recipe import Recipe

_CHECKPOINT_FORMAT = 1
_SIZES = (10, 20, 20, 30, 40, 50, 50, 65, 80, 100, 100, 125)  # One step of each, in turn.
_CHECKED_SIZES = (20, 50, 100)
_STEPS_PER_CHECKPOINT = 500


class Trainer:
    """Carries on from the checkpoint in `folder`, if there is one."""

    def __init__(self, folder: Path, recipe: Recipe) -> None:
        torch.manual_seed(recipe.seed)
        self.folder, self.recipe = folder, recipe
        self.network = Network()
        self.step, self.cpu_s = 0, 0.0
        weights = list(self.network.parameters())
        self._optimisers = [
            Muon(weight for weight in weights if _is_hidden_matrix(weight)),
            torch.optim.Adam(weight for weight in weights if not _is_hidden_matrix(weight)),
        ]
        self._checkpoint = folder / "checkpoint.pt"
        folder.mkdir(parents=True, exist_ok=True)
        if self._checkpoint.exists():
            self._resume()

    def run(self, report: Callable[[str], None]) -> None:
        torch.set_flush_denormal(True)  # Faint attention weights would slow a CPU to a crawl.
        self._clock_s = time.process_time()
        examples = {size: self._examples(size, report) for size in sorted(set(_SIZES))}
        rng = np.random.default_rng([self.recipe.seed, 0])
        unseen = {size: solved_examples(rng, size, 100) for size in _CHECKED_SIZES}
        while self.step < self.recipe.steps:
            self._learn(examples)
            if self.step % _STEPS_PER_CHECKPOINT == 0 or self.step == self.recipe.steps:
                self._save()
                gaps = (f"{greedy_gap(self.network, unseen[n]):.2%} at {n}" for n in unseen)
                report(
                    f"step {self.step} of {self.recipe.steps}, {self.cpu_s / 60:.1f} CPU minutes,"
                    f" greedy gap {', '.join(gaps)}"
                )

    def _learn(self, examples: dict[int, Points]) -> None:
        rng = np.random.default_rng([self.recipe.seed, 2, self.step])
        torch.manual_seed(int(rng.integers(2**32)))
        size = _SIZES[self.step % len(_SIZES)]
        if self.step < self.recipe.imitation_steps:
            loss = imitation_loss(self.network, rng, examples[size])
        else:
            loss = practice_loss(self.network, rng, size)
        self.network.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(self.network.parameters(), 1.0, error_if_nonfinite=True)
        for optimiser in self._optimisers:
            optimiser.param_groups[0]["lr"] = self.recipe.learning_rate(self.step)
            optimiser.step()
        self.step += 1

    def _examples(self, size: int, report: Callable[[str], None]) -> Points:
        seed, count = self.recipe.seed, self.recipe.example_points * _SIZES.count(size) // size
        path = self.folder / f"examples-{seed}-{count}x{size}.pt"
        if not path.exists():
            report(f"solving {count} examples of {size} points")
            solved = solved_examples(np.random.default_rng([seed, 1, size]), size, count)
            _save_atomically(torch.from_numpy(solved), path)
        return np.asarray(_load(path))

    def _save(self) -> None:
        now_s = time.process_time()
        self.cpu_s, self._clock_s = self.cpu_s + now_s - self._clock_s, now_s
        state = {
            "format": _CHECKPOINT_FORMAT,
            "seed": self.recipe.seed,
            "step": self.step,
            "cpu_s": self.cpu_s,
            "network": self.network.state_dict(),
            "optimisers": [optimiser.state_dict() for optimiser in self._optimisers],
        }
        _save_atomically(state, self._checkpoint)

    def _resume(self) -> None:
        state = _load(self._checkpoint)
        if (state.get("format"), state.get("seed")) != (_CHECKPOINT_FORMAT, self.recipe.seed):
            raise InputError(f"{self._checkpoint} is of another seed or format: use a new folder")
        self.step, self.cpu_s = state["step"], state["cpu_s"]
        self.network.load_state_dict(state["network"])
        for optimiser, saved in zip(self._optimisers, state["optimisers"], strict=True):
            optimiser.load_state_dict(saved)


def _is_hidden_matrix(weight: torch.Tensor) -> bool:
    return bool(weight.ndim == 2 and min(weight.shape) >= WIDTH)


def _load(path: Path) -> Any:
    try:
        return torch.load(path, weights_only=True)
    except Exception as error:  # What torch raises depends on where the file breaks.
        raise InputError(f"{path} is damaged or is not ours: move it away to go on") from error


def _save_atomically(content: object, path: Path) -> None:
    partial = path.with_suffix(".partial")
    torch.save(content, partial)
    partial.replace(path)

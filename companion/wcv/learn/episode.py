"""One run of the lifetime model, stepped from one rover's decision to the next."""

from pathlib import Path
from typing import Any, Literal, SupportsInt

import numpy as np
from gymnasium import spaces

from wcv.errors import InputError
from wcv.learn.agents import (
    FEATURES,
    PORTION,
    Observation,
    allowed,
    check_portion,
    observe,
    order_for,
)
from wcv.site.model import Site
from wcv.studies.lifetime import horizon_s, study_site
from wcv.studies.run import Run

HOUR_S = 3600


class Task:
    """What all the episodes of an environment share. Its keywords are the environments' options."""

    def __init__(
        self,
        site: Site | str | Path,
        *,
        rovers: int | None = None,
        days: float | None = None,
        portion: float = PORTION,
        energy_spread: float = 0.0,
        until: Literal["death", "coverage"] = "death",
    ) -> None:
        self.site = study_site(site, rovers)
        self.horizon_s = horizon_s(self.site, days)
        self.portion, self.energy_spread, self.until = portion, energy_spread, until
        check_portion(portion)
        if not self.site.rovers:
            raise InputError("an agent needs a rover, and the site has none")
        if not 0 <= energy_spread < 1:
            raise InputError(f"energy_spread is from 0 to below 1, not {energy_spread}")
        if until not in ("death", "coverage"):
            raise InputError(f"until is 'death' or 'coverage', not {until!r}")

    def observation_space(self) -> "spaces.Box[np.float32]":
        return spaces.Box(0, 1, (len(self.site.nodes) + 1, len(FEATURES)), np.float32)

    def action_space(self) -> "spaces.Discrete[np.int64]":
        return spaces.Discrete(len(self.site.nodes) + 1)


class Episode:
    def __init__(self, task: Task, rng: np.random.Generator) -> None:
        self._task, site = task, task.site
        if task.energy_spread:
            shares = rng.uniform(1 - task.energy_spread, 1, len(site.nodes)).tolist()
            nodes = tuple(
                node.model_copy(update={"energy_j": node.energy_j * share})
                for node, share in zip(site.nodes, shares, strict=True)
            )
            site = site.model_copy(update={"nodes": nodes})
        self.run = Run(site, site.rovers, task.horizon_s)
        self.terminated = False
        if self.run.ended:
            raise InputError(
                "some target is not covered even at the start, so nothing can be learned"
            )

    @property
    def truncated(self) -> bool:
        return self.run.ended and not self.terminated

    @property
    def rover(self) -> int:
        """The one whose turn it is."""
        return self.run.asking[0] if self.run.asking else 0

    def observe(self, rover: int) -> Observation:
        state = self.run.state()
        return observe(state, state.rovers[rover])

    def info(self, rover: int) -> dict[str, Any]:
        state = self.run.state()
        mask = allowed(state, state.rovers[rover]).astype(np.int8)
        return {"action_mask": mask, "now_s": state.now_s}

    def step(self, action: SupportsInt) -> float:
        """Returns the hours that passed, times the share of the nodes that were alive."""
        run, state, hours = self.run, self.run.state(), 0.0
        if run.asking:
            order = order_for(state, state.rovers[self.rover], action, self._task.portion)
            run.give(self.rover, order)
        while not (run.asking or run.ended or self.terminated):
            before_s, alive = run.now_s, run.stores.alive.copy()
            run.advance()
            hours += (run.now_s - before_s) / HOUR_S * float(alive.mean())
            died = bool((alive & ~run.stores.alive).any())
            self.terminated = run.coverage_lost or (died and self._task.until == "death")
        return hours

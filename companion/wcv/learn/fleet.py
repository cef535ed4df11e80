"""The PettingZoo environment."""

from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces
from pettingzoo import AECEnv

from wcv.learn.agents import Observation
from wcv.learn.episode import Episode, Task
from wcv.site.model import Site
from wcv.studies.measures import Lifetime


class FleetEnv(AECEnv):  # type: ignore[misc]
    """Each rover is an agent, named by its id. It acts when it is free, and all share the reward.

    Rovers come free at different times, so this is a turn-taking environment, not a parallel one.
    """

    metadata: ClassVar[dict[str, Any]] = {"name": "wcv_fleet_v0", "render_modes": []}

    def __init__(self, site: Site | str | Path, **options: Any) -> None:
        super().__init__()
        self._task = task = Task(site, **options)
        self._rng = np.random.default_rng()
        self.possible_agents = [rover.id for rover in task.site.rovers]
        self.observation_spaces = {name: task.observation_space() for name in self.possible_agents}
        self.action_spaces = {name: task.action_space() for name in self.possible_agents}

    def observation_space(self, agent: str) -> spaces.Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> "spaces.Discrete[np.int64]":
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> None:
        if seed is not None:
            self._rng = np.random.default_rng(seed)
        self._episode = Episode(self._task, self._rng)
        self.agents = list(self.possible_agents)
        self._cumulative_rewards = dict.fromkeys(self.agents, 0.0)
        self._next_turn(0.0)

    def observe(self, agent: str) -> Observation:
        return self._episode.observe(self.possible_agents.index(agent))

    def step(self, action: int | None) -> None:
        if self._episode.terminated or self._episode.truncated:
            self._was_dead_step(action)
            return
        assert action is not None
        self._cumulative_rewards[self.agent_selection] = 0.0
        self._next_turn(self._episode.step(action))
        self._accumulate_rewards()

    def result(self) -> Lifetime:
        """The episode so far, as `wcv.lifetime` would report it."""
        return self._episode.run.result("agents")

    def _next_turn(self, reward: float) -> None:
        episode = self._episode
        self.agent_selection: str = self.possible_agents[episode.rover]
        self.rewards = dict.fromkeys(self.agents, reward)
        self.terminations = dict.fromkeys(self.agents, episode.terminated)
        self.truncations = dict.fromkeys(self.agents, episode.truncated)
        self.infos = {name: episode.info(at) for at, name in enumerate(self.agents)}

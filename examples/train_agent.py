"""Train an agent with NumPy alone, and try it on networks that it has not seen.

Usage: python train_agent.py [GENERATIONS [NETWORKS [POLICY...]]]
"""

import sys
from functools import partial

import gymnasium
import numpy as np

import wcv
from wcv.learn import FEATURES, AgentPolicy

generations = int(sys.argv[1]) if sys.argv[1:] else 10
networks = int(sys.argv[2]) if sys.argv[2:] else 3
rivals = sys.argv[3:] or ["edf", "best"]
rng = np.random.default_rng(0)
env = gymnasium.make("wcv/Charging-v0", site=wcv.preset("network"), energy_spread=0.1)


def act(weights: np.ndarray, observation: np.ndarray) -> int:
    """Score each action by a weighted sum of its features, and take the best that is allowed."""
    return int(np.where(observation[:, 0] > 0, observation @ weights, -np.inf).argmax())


def act_at_random(observation: np.ndarray) -> int:
    return int(rng.choice(observation[:, 0].nonzero()[0]))


def hours_alive(weights: np.ndarray, seed: int) -> float:
    (observation, _), hours, over = env.reset(seed=seed), 0.0, False
    while not over:
        observation, reward, terminated, truncated, _ = env.step(act(weights, observation))
        hours, over = hours + float(reward), terminated or truncated
    return hours


# The cross-entropy method: draw weights, and move the distribution towards the best of them.
mean, spread = np.zeros(len(FEATURES)), np.ones(len(FEATURES))
for generation in range(generations):
    drawn = rng.normal(mean, spread, (30, len(FEATURES)))
    hours = np.array([hours_alive(weights, generation) for weights in drawn])
    elite = drawn[hours.argsort()[-6:]]
    mean, spread = elite.mean(axis=0), elite.std(axis=0) + 0.05
    print(f"generation {generation + 1}: {hours.mean():.2f} hours on average")

unseen = [wcv.preset("network", seed=seed) for seed in range(1, networks + 1)]
agents = [
    AgentPolicy(act_at_random, name="random"),
    AgentPolicy(partial(act, mean), name="trained"),
]
for policy in [*agents, *rivals]:
    results = [wcv.lifetime(site, policy=policy) for site in unseen]
    deaths_s = [result.first_death_s or result.simulated_s for result in results]
    print(f"{results[0].policy}: first death at {np.mean(deaths_s):.0f} s")

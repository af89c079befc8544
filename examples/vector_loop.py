"""A hand-written training loop on the vector env: the cross-entropy method, for one fixed action."""

from typing import Any

import gymnasium
import numpy as np

CANDIDATES, EPISODES = 64, 8

envs: Any = gymnasium.make_vec("clinic_env:ClinicDay-v0", num_envs=CANDIDATES * EPISODES, clinic="balanced")
rng = np.random.default_rng(0)
mean = np.zeros(envs.single_action_space.shape)
spread = np.ones_like(mean)

for generation in range(20):
    candidates = rng.normal(mean, spread, (CANDIDATES, len(mean)))
    # Every candidate gets the same seeds, and so the same patients.
    envs.reset(seed=[1000 + generation * EPISODES + episode for episode in range(EPISODES)] * CANDIDATES)
    returns, ended = np.zeros(envs.num_envs), np.zeros(envs.num_envs, bool)
    while not ended.all():  # all envs end on the same step
        observations, rewards, ended, _, _ = envs.step(candidates.repeat(EPISODES, axis=0))
        returns += rewards
    costs = -returns.reshape(CANDIDATES, EPISODES).mean(axis=1) / envs.unwrapped.clinic.days
    elite = candidates[costs.argsort()[:8]]
    mean, spread = elite.mean(axis=0), 0.5 * spread + 0.5 * elite.std(axis=0)
    if generation in (0, 19):
        print(f"cost a day in generation {generation + 1}: {costs.mean():.1f}")

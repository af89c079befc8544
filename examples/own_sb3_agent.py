"""An agent trained with plain Stable-Baselines3, compared with ours. It needs the extra `train`."""

import gymnasium
from stable_baselines3 import PPO

from agents import Predictor
from clinic_bench import compare

env = gymnasium.make("clinic_env:ClinicDay-v0", clinic="tiny")
model = PPO("MlpPolicy", env, n_steps=512, learning_rate=2e-3, seed=0).learn(6_000)

# Scoring on the seed 0 would replay the very episodes that it was trained on.
policies = {"mine": Predictor(model), "random": "random", "learned": "learned"}
for name, result in compare("tiny", policies, episodes=200, seed="test").summary()["policies"].items():
    print(f"{name}: {result['cost_per_day']:.2f}")

"""Record `learned` as a Minari dataset, and clone it with a small network. It needs torch and `minari[hdf5]`.

The dataset goes into the folder named on the command line, or else into a temporary one.
"""

import os
import sys
import tempfile
import warnings
from typing import Any

import gymnasium
import minari
import numpy as np
import torch
from minari.data_collector import EpisodeBuffer

from agents import Predictor, load_agent
from clinic_bench import compare

scratch = tempfile.TemporaryDirectory()
os.environ["MINARI_DATASETS_PATH"] = sys.argv[1] if sys.argv[1:] else scratch.name
warnings.filterwarnings("ignore", module="minari")  # it asks for an author and a link

env: Any = gymnasium.make("clinic_env:ClinicDay-tiny-v0")
expert, episodes = load_agent("learned", "tiny"), []
for episode in range(200):
    observations, steps, ended = [env.reset(seed=None if episode else 0)[0]], [], False
    while not ended:
        action = env.unwrapped.action_for(expert.act(env.unwrapped.state))
        observation, reward, ended, truncated, _ = env.step(action)
        observations.append(observation)
        steps.append((action, reward, ended, truncated))
    actions, rewards, ends, cuts = map(np.array, zip(*steps, strict=True))
    episodes.append(
        EpisodeBuffer(
            observations=np.array(observations), actions=actions, rewards=rewards, terminations=ends, truncations=cuts
        )
    )
minari.create_dataset_from_buffers("clinic/tiny/learned-v0", episodes, env, algorithm_name="learned")

dataset = list(minari.load_dataset("clinic/tiny/learned-v0"))
seen = torch.tensor(np.concatenate([each.observations[:-1] for each in dataset]))
chosen = torch.tensor(np.concatenate([each.actions for each in dataset]))
torch.manual_seed(0)
layers = [torch.nn.Linear(seen.shape[1], 64), torch.nn.ReLU(), torch.nn.Linear(64, 64), torch.nn.ReLU()]
clone = torch.nn.Sequential(*layers, torch.nn.Linear(64, chosen.shape[1]))
optimiser = torch.optim.Adam(clone.parameters(), 1e-2)
for _ in range(1000):
    batch = torch.randint(len(seen), (256,))
    optimiser.zero_grad()
    torch.nn.functional.mse_loss(clone(seen[batch]), chosen[batch]).backward()
    optimiser.step()

policies = {"learned": "learned", "clone": Predictor(clone, batched=True, trained_on=env), "random": "random"}
for name, result in compare("tiny", policies, episodes=100, seed="test").summary()["policies"].items():
    print(f"{name}: {result['cost_per_day']:.2f}")

"""`Predictor(model, deterministic=False)`."""

import csv

import gymnasium
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import PPO, SAC

from agents import Predictor
from agents.sampling import sample_batch
from clinic_bench import compare, write_report
from clinic_env import run_episodes

pytestmark = pytest.mark.slow


def env(kind, **arguments):
    return gymnasium.make(f"clinic_env:Clinic{kind}-tiny-v0", **arguments)


MODELS = {
    "normal": lambda: PPO("MlpPolicy", env("Day"), seed=0),
    "state-dependent noise": lambda: PPO("MlpPolicy", env("Day"), use_sde=True, seed=0),
    "categorical": lambda: PPO("MlpPolicy", env("Request"), seed=0),
    "masked, postponed": lambda: MaskablePPO("MlpPolicy", env("Request", booking="postponed"), seed=0),
    "squashed": lambda: SAC("MlpPolicy", env("Day"), buffer_size=10, seed=0),
    "recurrent": lambda: RecurrentPPO("MlpLstmPolicy", env("Day"), seed=0, policy_kwargs={"lstm_hidden_size": 8}),
    "function": lambda: lambda observation: torch.randn(5),
}


@pytest.mark.parametrize("kind", MODELS)
def test_a_sampled_episode_depends_on_the_seed_alone(kind):
    policy = Predictor(MODELS[kind](), deterministic=False)
    before = torch.get_rng_state()
    together = run_episodes("tiny", policy, 4, 5).costs
    assert torch.equal(torch.get_rng_state(), before)
    torch.manual_seed(99)
    assert run_episodes("tiny", policy, [3, 1], 5).costs.tolist() == together[[3, 1]].tolist()
    assert run_episodes("tiny", Predictor(MODELS[kind]()), 4, 5).costs.tolist() != together.tolist()


@pytest.mark.parametrize("kind", ["normal", "categorical", "masked, postponed"])
def test_sampled_actions_are_distributed_as_the_models_own(kind):
    model = MODELS[kind]()
    torch.nn.init.normal_(model.policy.action_net.bias)
    draws = 4000
    observations = np.full((draws, *model.observation_space.shape), 0.5, np.float32)
    masks = {"action_masks": np.tile([True, False, True, True, False], (draws, 1))} if "masked" in kind else {}
    generators = np.random.default_rng(0).spawn(draws)
    ours = sample_batch(model.policy, observations, masks.get("action_masks"), generators)
    theirs = model.predict(observations, deterministic=False, **masks)[0]
    np.testing.assert_allclose(ours.mean(axis=0), theirs.mean(axis=0), atol=0.08)
    np.testing.assert_allclose(ours.std(axis=0), theirs.std(axis=0), atol=0.08)
    if masks:
        assert set(ours.tolist()) == {0, 2, 3}


def test_the_results_say_which_policy_was_sampled(tmp_path):
    model = MODELS["normal"]()
    summary = compare("tiny", {"mode": Predictor(model), "drawn": Predictor(model, deterministic=False)}, 3).summary()
    assert {name: entry["sampled"] for name, entry in summary["policies"].items()} == {"mode": False, "drawn": True}
    write_report(summary, tmp_path)
    assert "drawn (sampled)" in (tmp_path / "table.md").read_text()
    with (tmp_path / "episodes.csv").open() as rows:
        assert {row["policy"] for row in csv.DictReader(rows) if row["sampled"] == "True"} == {"drawn"}

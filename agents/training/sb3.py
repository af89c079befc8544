"""PPO and SAC on `ClinicDay-v0`, and MaskablePPO on `ClinicRequest-v0`, from Stable-Baselines3."""

import warnings
from typing import Any

import numpy as np
import torch
from gymnasium.vector import VectorEnv
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import VecNormalize

from agents.actor import Actor
from agents.saved import Normalisation, Weights
from agents.training.learner import Diverged
from agents.training.starts import Spread, TwinBaseline, Twins
from agents.training.vec_envs import SB3VecEnv
from agents.wrappers import PricedVectorAction, ShapedVectorReward
from clinic_env import Booking, Clinic
from clinic_env.envs.vector import ClinicDayVectorEnv, ClinicRequestVectorEnv

ALGORITHMS: dict[str, Any] = {"ppo": PPO, "sac": SAC, "maskable-ppo": MaskablePPO}


class SB3Learner:
    def __init__(
        self, clinic: Clinic, booking: Booking, algorithm: str, settings: dict[str, Any], logger: Logger | None = None
    ) -> None:
        arguments, num_envs, twins = dict(settings["model"]), settings["num_envs"], settings.get("twins", 1)
        if algorithm == "ppo":  # a rollout is whole episodes, as all envs are on the same day
            num_envs = max(round(num_envs * arguments["n_steps"] / clinic.days), 2)
            arguments["n_steps"] = clinic.days
        num_envs = -(-num_envs // twins) * twins
        kind = ClinicRequestVectorEnv if algorithm == "maskable-ppo" else ClinicDayVectorEnv
        envs: VectorEnv = Twins(ShapedVectorReward(kind(num_envs, clinic, booking, autoreset_mode="SameStep")), twins)
        if algorithm == "maskable-ppo":
            envs = Spread(envs, twins, lambda: Actor(*self.export()).best_answer)
        elif settings.get("priced"):
            envs = PricedVectorAction(envs)
        self._baseline = TwinBaseline(twins) if twins > 1 else None
        if "minibatches" in settings:
            arguments["batch_size"] = max(-(-num_envs * arguments["n_steps"] // settings["minibatches"]), 2)
        if algorithm == "maskable-ppo" and arguments.get("normalize_advantage", True):
            arguments["batch_size"] = _without_minibatch_of_one(
                arguments["batch_size"], num_envs * arguments["n_steps"]
            )
        self.envs = VecNormalize(SB3VecEnv(envs), gamma=settings["reward_scale_gamma"])
        network = {**settings["network"], "activation_fn": torch.nn.ReLU}
        network["optimizer_kwargs"] = {"eps": 1e-5, "fused": True}
        remaining = self._remaining = [1.0]
        arguments["learning_rate"] = lambda _: settings["model"]["learning_rate"] * remaining[0]
        with warnings.catch_warnings():  # the last minibatch is at most a few steps short
            warnings.filterwarnings("ignore", "You have specified a mini-batch size")
            self.model = ALGORITHMS[algorithm]("MlpPolicy", self.envs, policy_kwargs=network, device="cpu", **arguments)
        self.model.set_logger(logger or Logger(None, []))

    @property
    def steps(self) -> int:
        return int(self.model.num_timesteps)

    def advance(self, steps: int, remaining: float, seed: int) -> None:
        self._remaining[0] = remaining
        np.random.seed(torch.initial_seed() % 2**32)  # noqa: NPY002 (SB3 shuffles with numpy's global generator)
        self.model.action_space.seed(torch.initial_seed())
        self.envs.seed(seed)
        self.model.set_env(self.envs, force_reset=True)  # so that `learn` takes up the seed
        each_rollout = self.model.n_envs if isinstance(self.model, SAC) else 1  # SAC counts episodes
        interval = each_rollout if self.model.logger.output_formats else None
        try:
            self.model.learn(steps, self._baseline, reset_num_timesteps=False, log_interval=interval)
        except (ValueError, RuntimeError) as error:
            # This is how torch refuses a distribution whose parameters are NaN, infinite or without spread.
            if "found invalid values" in str(error) or "probability tensor contains" in str(error):
                raise Diverged from error
            raise

    def export(self) -> tuple[Weights, Normalisation]:
        policy = self.model.policy
        if isinstance(self.model, SAC):
            modules = [*policy.actor.latent_pi, policy.actor.mu]
        else:
            modules = [*policy.mlp_extractor.policy_net, policy.action_net]
        layers = [module for module in modules if isinstance(module, torch.nn.Linear)]
        weights = {
            f"{depth}.{name}": values.detach().numpy().copy()
            for depth, layer in enumerate(layers)
            for name, values in layer.named_parameters()
        }
        seen: Any = self.envs.obs_rms
        std = np.sqrt(seen.var + self.envs.epsilon)
        return weights, Normalisation(mean=seen.mean.tolist(), std=std.tolist(), clip=self.envs.clip_obs)

    def state(self) -> dict[str, Any]:
        """All but SAC's replay buffer, which fills again."""
        scales = [
            {key: np.asarray(value).tolist() for key, value in vars(running).items()}
            for running in (self.envs.obs_rms, self.envs.ret_rms)
        ]
        entropy = getattr(self.model, "log_ent_coef", None)
        return {"model": self.model.get_parameters(), "steps": self.steps, "scales": scales, "entropy": entropy}

    def restore(self, state: dict[str, Any]) -> None:
        self.model.set_parameters(state["model"])
        self.model.num_timesteps = state["steps"]
        for running, saved in zip((self.envs.obs_rms, self.envs.ret_rms), state["scales"], strict=True):
            vars(running).update({key: np.array(value) for key, value in saved.items()})
        if state["entropy"] is not None:
            self.model.log_ent_coef.data.copy_(state["entropy"])


def _without_minibatch_of_one(batch_size: int, rollout_size: int) -> int:
    """The next size that leaves no single step over. MaskablePPO would divide by that step's standard deviation."""
    size = batch_size
    while rollout_size % size == 1:
        size += 1
    if size != batch_size:
        warnings.warn(
            f"minibatches of {batch_size} would leave one of a rollout's {rollout_size} steps over; using {size}",
            stacklevel=2,
        )
    return size

"""PPO and SAC on `ClinicDay-v0`, and MaskablePPO on `ClinicRequest-v0`, from Stable-Baselines3.

All three learn from the shaped reward of `shaping.py`, on a native vector env whose observations and rewards are
normalised. `starts.py` says where that env's episodes start.
"""

import inspect
import math
import warnings
from typing import Annotated, Any, Literal

import numpy as np
import torch
from gymnasium.vector import VectorEnv
from pydantic import Field
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import VecNormalize

from agents.actor import Actor
from agents.saved import Card, Normalisation, Weights
from agents.training import setting_types as types
from agents.training.learner import Context, Diverged
from agents.training.starts import SharedSeedBaseline, SharedSeeds, StaggeredStarts
from agents.training.vec_envs import SB3VecEnv
from agents.wrappers import PricedVectorAction, ShapedVectorReward
from clinic_env.envs.vector import ClinicDayVectorEnv, ClinicRequestVectorEnv
from clinic_env.facility import Facility
from clinic_env.simulation.extension import Extensions

MODELS: dict[str, Any] = {"ppo": PPO, "sac": SAC, "maskable-ppo": MaskablePPO}
ADAM_EPSILON = 1e-5  # as Stable-Baselines3 sets it for PPO

LAYERS: Any = list[types.whole(1, types.MAX_UNITS)]  # type: ignore[misc, valid-type]
# What a user may pass on to a model. Each algorithm has those that its constructor takes.
MODEL_ARGUMENTS = {
    "learning_rate": types.POSITIVE,
    "gamma": types.SHARE,
    "gae_lambda": types.SHARE,
    "tau": types.SHARE,
    "ent_coef": types.number(),
    "clip_range": types.POSITIVE,
    "clip_range_vf": types.POSITIVE,
    "vf_coef": types.POSITIVE,
    "max_grad_norm": types.POSITIVE,
    "target_kl": types.POSITIVE,
    "n_steps": types.whole(1),
    "n_epochs": types.whole(1),
    "gradient_steps": types.whole(1),
    "train_freq": types.whole(1),
    "batch_size": types.whole(2, 1e7),
    "buffer_size": types.whole(1, 1e8),
    "learning_starts": types.whole(0, 1e12),
    "normalize_advantage": bool,
}


class SB3Learner:
    """A `Learner` for the run that `card` describes. A step is one step of one env."""

    def __init__(self, card: Card, context: Context | None = None) -> None:
        context = context or Context()
        settings = card.settings
        envs_per_seed = settings.get("envs_per_seed", 1)
        num_envs, arguments = _rollout_plan(card, envs_per_seed)
        envs = self._make_envs(card, num_envs, envs_per_seed, context.extensions)
        self.envs = VecNormalize(SB3VecEnv(envs), gamma=settings["reward_scale_gamma"])
        self._baseline = SharedSeedBaseline(envs_per_seed) if envs_per_seed > 1 else None

        self._remaining = 1.0
        arguments["learning_rate"] = lambda _: settings["model"]["learning_rate"] * self._remaining
        network = settings["network"] | {
            "activation_fn": torch.nn.ReLU,
            "optimizer_kwargs": {"eps": ADAM_EPSILON, "fused": True},
        }
        with warnings.catch_warnings():  # the last minibatch is at most a few steps short
            warnings.filterwarnings("ignore", "You have specified a mini-batch size")
            model_class = MODELS[card.algorithm]
            self.model = model_class("MlpPolicy", self.envs, policy_kwargs=network, device="cpu", **arguments)
        self.model.set_logger(context.logger or Logger(None, []))

    @classmethod
    def setting_types(cls, algorithm: str, clinic: Facility) -> types.SettingTypes:
        """The settings that can be changed. `settings.toml` explains ours, and Stable-Baselines3 the dotted ones."""
        accepted = inspect.signature(MODELS[algorithm]).parameters
        found = {"num_envs": types.whole(2), "reward_scale_gamma": types.SHARE}
        found |= {f"model.{name}": kind for name, kind in MODEL_ARGUMENTS.items() if name in accepted}
        if algorithm != "maskable-ppo":  # the action is continuous
            found |= {"network.log_std_init": types.number(-20, 2), "priced": bool}
        if algorithm == "sac":
            found["model.ent_coef"] |= Annotated[str, Field(pattern=r"^auto(_\d*\.?\d*[1-9]\d*)?$")]
            found.pop("model.n_steps", None)  # there it means multi-step returns
            return found | {"network.net_arch": LAYERS}
        return found | {
            "minibatches": types.whole(1),
            "envs_per_seed": types.whole(1, 1000),
            "network.ortho_init": bool,
            "network.net_arch": LAYERS | dict[Literal["pi", "vf"], LAYERS],
        }

    @property
    def steps(self) -> int:
        """How many steps it has learned from so far."""
        return int(self.model.num_timesteps)

    def advance(self, steps: int, remaining: float, seed: int) -> None:
        """Learn from at least `steps` more steps. The learning rate falls in proportion to `remaining`."""
        self._remaining = remaining
        np.random.seed(torch.initial_seed() % 2**32)  # noqa: NPY002 (SB3 shuffles with numpy's global generator)
        self.model.action_space.seed(torch.initial_seed())
        self.envs.seed(seed)
        self.model.set_env(self.envs, force_reset=True)  # so that `learn` takes up the seed
        log_interval = None
        if self.model.logger.output_formats:
            log_interval = self.model.n_envs if isinstance(self.model, SAC) else 1  # SAC counts episodes, not rollouts
        try:
            self.model.learn(steps, self._baseline, reset_num_timesteps=False, log_interval=log_interval)
        except (ValueError, RuntimeError) as error:
            # This is how torch refuses a distribution whose parameters are NaN, infinite or without spread.
            if "found invalid values" in str(error) or "probability tensor contains" in str(error):
                raise Diverged from error
            raise

    def export(self) -> tuple[Weights, Normalisation]:
        """The actor's layers, and the statistics with which its observations are normalised."""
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
        statistics: Any = self.envs.obs_rms
        std = np.sqrt(statistics.var + self.envs.epsilon)
        return weights, Normalisation(mean=statistics.mean.tolist(), std=std.tolist(), clip=self.envs.clip_obs)

    def state(self) -> dict[str, Any]:
        """All that is needed to go on later, but for SAC's replay buffer, which fills again."""
        scales = [
            {key: np.asarray(value).tolist() for key, value in vars(running).items()}
            for running in (self.envs.obs_rms, self.envs.ret_rms)
        ]
        entropy = getattr(self.model, "log_ent_coef", None)
        return {"model": self.model.get_parameters(), "steps": self.steps, "scales": scales, "entropy": entropy}

    def restore(self, state: dict[str, Any]) -> None:
        """Go on from what `state` returned."""
        self.model.set_parameters(state["model"])
        self.model.num_timesteps = state["steps"]
        for running, saved in zip((self.envs.obs_rms, self.envs.ret_rms), state["scales"], strict=True):
            vars(running).update({key: np.array(value) for key, value in saved.items()})
        if state["entropy"] is not None:
            self.model.log_ent_coef.data.copy_(state["entropy"])

    def _make_envs(self, card: Card, num_envs: int, envs_per_seed: int, extensions: Extensions) -> VectorEnv:
        answers_requests = card.booking == "on_arrival"
        env_class = ClinicRequestVectorEnv if answers_requests else ClinicDayVectorEnv
        native = env_class(num_envs, card.clinic, card.booking, autoreset_mode="SameStep", extensions=extensions)
        envs = SharedSeeds(ShapedVectorReward(native), envs_per_seed)
        if answers_requests:
            return StaggeredStarts(envs, envs_per_seed, lambda: Actor(*self.export()).best_answer)
        return PricedVectorAction(envs) if card.settings.get("priced") else envs


def _rollout_plan(card: Card, envs_per_seed: int) -> tuple[int, dict[str, Any]]:
    """The number of envs, and the model's arguments with `n_steps` and `batch_size` made to suit them."""
    settings = card.settings
    arguments = dict(settings["model"])
    num_envs = settings["num_envs"]
    if card.algorithm == "ppo":  # all envs are on the same day, so a rollout of the same size takes whole episodes
        num_envs = max(round(num_envs * arguments["n_steps"] / card.clinic.days), 2)
        arguments["n_steps"] = card.clinic.days
    num_envs = math.ceil(num_envs / envs_per_seed) * envs_per_seed
    if card.algorithm == "sac":
        return num_envs, arguments

    rollout_size = num_envs * arguments["n_steps"]
    if "minibatches" in settings:
        arguments["batch_size"] = max(math.ceil(rollout_size / settings["minibatches"]), 2)
    if card.algorithm == "maskable-ppo" and arguments.get("normalize_advantage", True):
        default = inspect.signature(MaskablePPO).parameters["batch_size"].default
        arguments["batch_size"] = _without_minibatch_of_one(arguments.get("batch_size", default), rollout_size)
    return num_envs, arguments


def _without_minibatch_of_one(batch_size: int, rollout_size: int) -> int:
    """The next size that leaves no single step over. PPO copes with one, but MaskablePPO normalises it to NaN."""
    size = batch_size
    while rollout_size % size == 1:
        size += 1
    if size != batch_size:
        warnings.warn(
            f"minibatches of {batch_size} would leave one of a rollout's {rollout_size} steps over; using {size}",
            stacklevel=2,
        )
    return size

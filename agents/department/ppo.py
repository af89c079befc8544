"""A department's `ppo`: MaskablePPO on `Department-v0`, with the env's own observation, actions and reward."""

import torch
from gymnasium.vector import VectorEnv

from agents.saved import Card
from agents.training import setting_types as types
from agents.training.learner import Context
from agents.training.sb3 import SB3Learner
from agents.training.starts import SharedSeeds
from clinic_env.department import rules_of
from clinic_env.department.vector import DepartmentVectorEnv
from clinic_env.facility import Facility
from clinic_env.simulation.extension import Extensions

MODEL = "maskable-ppo"
FIRST_DISLIKE = 0.5  # of each further day, in the logits. A uniform policy would book everyone weeks late.


class PPOLearner(SB3Learner):
    """A `Learner` for the run that `card` describes."""

    def __init__(self, card: Card, context: Context | None = None) -> None:
        super().__init__(card.model_copy(update={"algorithm": MODEL}), context)
        logits = self.model.policy.action_net.bias.data.view(rules_of(card.department).lead_days, -1)
        logits -= FIRST_DISLIKE * torch.arange(len(logits))[:, None]

    @classmethod
    def setting_types(cls, algorithm: str, clinic: Facility) -> types.SettingTypes:
        """The settings that can be changed."""
        return super().setting_types(MODEL, clinic)

    def _make_envs(self, card: Card, num_envs: int, envs_per_seed: int, extensions: Extensions) -> VectorEnv:
        return SharedSeeds(DepartmentVectorEnv(num_envs, card.department, autoreset_mode="SameStep"), envs_per_seed)

"""Fitted value iteration on differences: how both `learned` agents learn.

The agent learns the value of the state that a decision leaves, which is the expected cost from there to the episode's
end. It acts by choosing the decision with the least cost plus value. That needs only the *differences* in value between
nearby states, and those are tiny beside the luck of demand. So training plays many episodes side by side, and repeats:

1. Copy each episode's state a few times, and perturb each copy by a few patients.
2. Let all copies meet the same patients next, and decide for each with the present value. A copy's *outcome* is the
   cost of that decision plus the value of the state that it leaves.
3. Take one gradient step, so that the copies' values differ from their mean as their outcomes differ from theirs.
   The luck that the copies share cancels in those differences.
4. Let each episode go on from one of its copies.

This file has the loop and step 3. `joint/learner.py` and `sequential/learner.py` each supply steps 1, 2 and 4.
"""

from abc import ABC, abstractmethod
from copy import deepcopy
from typing import Any, NamedTuple

import numpy as np
import torch

from agents.learned.network import ValueNetwork
from agents.saved import Card, Weights
from agents.training import setting_types as types
from agents.training.learner import check_finite
from clinic_env import Clinic, limits, terms_of
from clinic_env.arrays import Floats, Ints
from clinic_env.compiled import DAY
from clinic_env.demand.paths import drifting_paths
from clinic_env.seeds import episode_keys, seed_key
from clinic_env.simulation.base import Simulation

ADAM_BETAS = (0.9, 0.99)
COARSE_LANE_POWER = 1.5  # a lane whose values lie further apart than `fine_difference` counts less, by this power
SHIFTED_START_SHARE = 0.5  # with drift, the share of episodes whose level starts off by `start_level_spread`


class Batch(NamedTuple):
    """What one gradient step learns from."""

    inputs: tuple[torch.Tensor, ...]  # the network's arguments; each has a leading axis of lanes
    outcomes: Floats  # (lane, copy), in the clinic's money
    lane_weights: Floats | None = None  # (lane,), how much each counts in the loss


class ValueIteration(ABC):
    """A `Learner` for the run that `card` describes. A step is one copy of one state."""

    def __init__(self, card: Card, network: ValueNetwork, days_played: int) -> None:
        """An episode starts again once its day reaches `days_played`."""
        self.steps = 0
        self.settings = card.settings
        self.terms = terms_of(card.clinic, card.booking)
        self.simulation = Simulation(card.clinic, card.booking, self.settings["lanes"], None, keep_ledger=False)
        self.network = network
        # Decisions are made by a running mean of the network, if the settings ask for one. It is less noisy.
        self.acting_network = deepcopy(network) if "averaging_rate" in self.settings else network
        self._optimiser = torch.optim.Adam(network.parameters(), betas=ADAM_BETAS, fused=True)
        self._days_played = days_played

    @classmethod
    def setting_types(cls, algorithm: str, clinic: Clinic) -> types.SettingTypes:
        """The settings that both learners have. `training/settings.toml` explains each."""
        shared = {
            "units": types.whole(1, types.MAX_UNITS),
            "lanes": types.whole(2),
            "copies": types.whole(2, 1000),
            "perturbation_size": types.POSITIVE,
            "learning_rate": types.POSITIVE,
            "averaging_rate": types.POSITIVE_SHARE,
            "fine_difference": types.POSITIVE,
        }
        if clinic.drift:
            shared |= {"start_level_spread": types.number(most=10), "lasting_level_spread": types.number(most=10)}
        return shared

    @abstractmethod
    def start_from_typical_states(self, lanes: Ints, rng: np.random.Generator) -> None:
        """Give these lanes, whose episodes start now, a state that is typical of their day."""

    @abstractmethod
    def play_copies(self, rng: np.random.Generator) -> Batch:
        """Perturb copies of every lane's state, find their outcomes, and move each lane on by a day."""

    def advance(self, steps: int, remaining: float, seed: int) -> None:
        """Learn from at least `steps` more copies. The learning rate falls with the square of `remaining`."""
        goal = self.steps + steps
        if not self._days_played:  # no decision has a future
            self.steps = goal
            return
        self._optimiser.param_groups[0]["lr"] = self.settings["learning_rate"] * remaining**2
        rng = np.random.default_rng(seed)

        # The first episodes start on random days, so that every batch covers the whole episode.
        days = self.simulation.lanes.status[:, DAY]  # a view, which the simulation moves on
        days[:] = rng.integers(self._days_played, size=len(days))
        starting = np.arange(len(days))
        while self.steps < goal:
            self._draw_demand(starting, seed, rng)
            self.start_from_typical_states(starting, rng)
            self._fit(self.play_copies(rng))
            self.steps += self.settings["lanes"] * self.settings["copies"]
            starting = np.flatnonzero(days == self._days_played)
            days[starting] = 0

    def export(self) -> tuple[Weights, None]:
        """The acting network's weights. Its inputs need no normalisation."""
        return self.acting_network.export(), None

    def state(self) -> dict[str, Any]:
        """All that is needed to go on later."""
        return {
            "network": self.network.state_dict(),
            "played": self.acting_network.state_dict(),
            "optimiser": self._optimiser.state_dict(),
            "steps": self.steps,
        }

    def restore(self, state: dict[str, Any]) -> None:
        """Go on from what `state` returned."""
        self.network.load_state_dict(state["network"])
        self.acting_network.load_state_dict(state.get("played", state["network"]))
        self._optimiser.load_state_dict(state["optimiser"])
        self.steps = state["steps"]

    def _fit(self, batch: Batch) -> None:
        """One gradient step on the squared error of the differences between copies."""
        if not len(batch.outcomes):
            return
        check_finite(batch.outcomes)
        targets = torch.from_numpy(batch.outcomes - batch.outcomes.mean(axis=1, keepdims=True)).float()
        values = self.network(*batch.inputs)
        errors = (values - values.mean(dim=1, keepdim=True) - targets) / self.network.cost_unit
        losses = errors.square()
        if batch.lane_weights is not None:
            losses = losses * torch.from_numpy(batch.lane_weights).float()[:, None]
        if fine_difference := self.settings.get("fine_difference"):
            spread = values.detach().std(dim=1, keepdim=True) / self.network.cost_unit
            losses = losses / (1 + spread / fine_difference) ** COARSE_LANE_POWER
        self._optimiser.zero_grad()
        losses.mean().backward()
        self._optimiser.step()
        check_finite(*(values.detach().numpy() for values in self.network.parameters()))

        if self.acting_network is not self.network:
            with torch.no_grad():
                for mean, latest in zip(self.acting_network.parameters(), self.network.parameters(), strict=True):
                    mean.lerp_(latest, self.settings["averaging_rate"])

    def _draw_demand(self, lanes: Ints, seed: int, rng: np.random.Generator) -> None:
        """Give these lanes new episodes. With drift, many start far from the usual level, as real years do."""
        clinic = self.terms.clinic
        keys = episode_keys(seed_key(seed), self.steps + lanes)
        self.simulation.load(keys, lanes, lanes)
        if not clinic.drift:
            return
        spread = clinic.drift.spread
        shifts = self.settings.get("start_level_spread", 0) * spread * rng.standard_normal(len(lanes))
        log_levels = np.where(rng.random(len(lanes)) < SHIFTED_START_SHARE, shifts, 0.0)
        paths = drifting_paths(clinic, keys, 0, log_levels, spread)
        if lasting := self.settings.get("lasting_level_spread"):  # a trend, which the fitted drift expects to fade
            factors = np.exp(lasting * spread * rng.standard_normal((len(lanes), 1, 1)))
            paths = np.rint(paths * factors).clip(0, limits.PATIENTS_A_DAY).astype(np.int32)
        self.simulation.set_demand(paths, lanes, np.exp(log_levels))

"""A Stable-Baselines3 actor, played with numpy."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from agents.priced import Pricing
from agents.saved import Normalisation, SavedAgent, Weights
from clinic_env import Clinic, InputError, features
from clinic_env.simulation.spaces import request_fields


class Actor:
    """ReLU layers `0.weight`, `0.bias`, `1.weight`, ..."""

    def __init__(self, weights: Weights, normalisation: Normalisation) -> None:
        self._mean, self._std = np.array([normalisation.mean, normalisation.std], np.float32)
        self._clip = normalisation.clip
        self._layers = [
            (weights[f"{layer}.weight"].T.copy(), weights[f"{layer}.bias"]) for layer in range(len(weights) // 2)
        ]

    def outputs(self, observation: NDArray[np.float32]) -> NDArray[Any]:
        if np.shape(observation)[-1:] != self._mean.shape:
            raise InputError(
                f"the observation has shape {np.shape(observation)}; the agent reads {len(self._mean)} entries"
            )
        signal = np.clip((observation - self._mean) / self._std, -self._clip, self._clip)
        for depth, (weight, bias) in enumerate(self._layers):
            if depth:
                np.maximum(signal, 0, out=signal)
            signal = signal @ weight
            signal += bias
        return signal

    def best_answer(self, observation: NDArray[np.float32], mask: NDArray[Any]) -> NDArray[Any]:
        """`mask` ends with an entry for each lead day. A referral is always allowed."""
        signal = self.outputs(observation)
        signal[..., 1:][mask[..., 1 - signal.shape[-1] :] == 0] = -np.inf
        return signal.argmax(axis=-1)


class NetworkPolicy:
    """The most likely action."""

    handles = features.ANY_VISIT
    batched = True

    def __init__(self, agent: SavedAgent, clinic: Clinic) -> None:
        features.require(clinic, self.handles, agent.card.algorithm)
        card = agent.card
        assert card.normalisation is not None
        self.booking, self.algorithm, self.trained_on = card.booking, card.algorithm, card.clinic
        self._actor = Actor(agent.weights, card.normalisation)
        self._pricing = Pricing(clinic, card.booking) if card.settings.get("priced") else None
        if card.algorithm == "maskable-ppo":
            self._free_slots, self._plain = request_fields(clinic).slices["free_slots"], not clinic.has_visits

    def act(self, state: Any) -> NDArray[Any]:
        mask = None if self.algorithm != "maskable-ppo" or self._plain else state.action_mask
        return self.predict(state.observation_at(None), mask)

    def predict(self, observation: NDArray[np.float32], mask: NDArray[Any] | None = None) -> NDArray[Any]:
        """The env's action for an observation, or for a batch of them. With visits, maskable-ppo needs the mask too."""
        if self.algorithm == "maskable-ppo":
            if mask is None and not self._plain:
                raise InputError(
                    'on a clinic with visits, pass the mask too: predict(observation, info["action_mask"])'
                )
            free = np.asarray(observation)[..., self._free_slots]
            return self._actor.best_answer(observation, free if mask is None else mask)
        signal = self._actor.outputs(observation)
        action = np.tanh(signal) if self.algorithm == "sac" else np.clip(signal, -1, 1)
        return self._pricing.levels(observation, action) if self._pricing else action

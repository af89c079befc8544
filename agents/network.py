"""A Stable-Baselines3 actor, played with numpy."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from agents.saved import SavedAgent
from clinic_env import Clinic, InputError, features
from clinic_env.spaces import request_fields


class NetworkPolicy:
    """ReLU layers `0.weight`, `0.bias`, `1.weight`, ..., and the most likely action."""

    handles = features.ANY_VISIT
    batched = True

    def __init__(self, agent: SavedAgent, clinic: Clinic) -> None:
        features.require(clinic, self.handles, agent.card.algorithm)
        card, weights = agent.card, agent.weights
        assert card.normalisation is not None
        self.booking, self.algorithm, self.trained_on = card.booking, card.algorithm, card.clinic
        self._mean = np.array(card.normalisation.mean, np.float32)
        self._std = np.array(card.normalisation.std, np.float32)
        self._clip = card.normalisation.clip
        self._layers = [
            (weights[f"{layer}.weight"].T.copy(), weights[f"{layer}.bias"]) for layer in range(len(weights) // 2)
        ]
        if card.algorithm == "maskable-ppo":
            self._free_slots, self._plain = request_fields(clinic).slices["free_slots"], not clinic.has_visits

    def act(self, state: Any) -> NDArray[Any]:
        return self.predict(
            state.observation, None if self.algorithm != "maskable-ppo" or self._plain else state.action_mask
        )

    def predict(self, observation: NDArray[np.float32], mask: NDArray[Any] | None = None) -> NDArray[Any]:
        """The env's action for an observation, or for a batch of them. With visits, maskable-ppo needs the mask too."""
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
        if self.algorithm == "maskable-ppo":
            if mask is None and not self._plain:
                raise InputError(
                    'on a clinic with visits, pass the mask too: predict(observation, info["action_mask"])'
                )
            signal[..., 1:][(observation[..., self._free_slots] if mask is None else mask[..., 1:]) == 0] = -np.inf
            return signal.argmax(axis=-1)
        return np.tanh(signal) if self.algorithm == "sac" else np.clip(signal, -1, 1)

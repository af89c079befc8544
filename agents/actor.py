"""The saved actor of `ppo`, `sac` or `maskable-ppo`, played with numpy."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from agents.extended import ExtensionInputs
from agents.priced import pricing_of
from agents.saved import Card, Normalisation, SavedAgent, Shapes, Weights, last_size
from clinic_env import Clinic, InputError, features
from clinic_env.arrays import Floats32, Ints
from clinic_env.simulation.spaces import action_size, fields_of


class Actor:
    """A network of ReLU layers, whose arrays are named `0.weight`, `0.bias`, `1.weight` and so on."""

    def __init__(self, weights: Weights, normalisation: Normalisation) -> None:
        self._mean = np.array(normalisation.mean, np.float32)
        self._std = np.array(normalisation.std, np.float32)
        self._clip = normalisation.clip
        self._layers = [
            (weights[f"{layer}.weight"].T.copy(), weights[f"{layer}.bias"]) for layer in range(len(weights) // 2)
        ]

    def outputs(self, observation: Floats32) -> NDArray[Any]:
        """The last layer's outputs, for an observation or a batch of them."""
        if np.shape(observation)[-1:] != self._mean.shape:
            raise InputError(
                f"the observation has shape {np.shape(observation)}; the agent reads {len(self._mean)} entries"
            )
        signal = np.clip((observation - self._mean) / self._std, -self._clip, self._clip)
        for depth, (weight, bias) in enumerate(self._layers):
            if depth > 0:
                np.maximum(signal, 0, out=signal)
            signal = signal @ weight
            signal += bias
        return signal

    def best_answer(self, observation: Floats32, mask: NDArray[Any]) -> NDArray[Any]:
        """The most likely answer that is allowed. `mask` ends with an entry for each lead day; referral always is."""
        logits = self.outputs(observation)
        lead_days = logits.shape[-1] - 1
        logits[..., 1:][mask[..., -lead_days:] == 0] = -np.inf
        return logits.argmax(axis=-1)


def layer_shapes(card: Card, found: Shapes, inputs: int, outputs: int) -> Shapes:
    """The shapes of an `Actor` with so many inputs and outputs, and the hidden layers that were `found`."""
    scales = card.normalisation
    if not (scales and len(scales.mean) == len(scales.std) == inputs):
        raise InputError(f"normalisation: needs a mean and a std for each of its clinic's {inputs} inputs")

    hidden_layers = len(found) // 2 - 1
    sizes = [inputs, *(last_size(found, f"{layer}.bias") for layer in range(hidden_layers)), outputs]
    shapes: Shapes = {}
    for layer in range(len(sizes) - 1):
        shapes[f"{layer}.weight"] = (sizes[layer + 1], sizes[layer])
        shapes[f"{layer}.bias"] = (sizes[layer + 1],)
    return shapes


class ActorPolicy:
    """Plays a saved actor's most likely action."""

    handles = features.ANY_VISIT
    batched = True

    def __init__(self, agent: SavedAgent, clinic: Clinic) -> None:
        card = agent.card
        features.require(clinic, self.handles, card.algorithm)
        assert card.normalisation is not None
        self.booking = card.booking
        self.algorithm = card.algorithm
        self.trained_on = card.clinic
        self._extensions = ExtensionInputs(card)
        self.trained_with = self._extensions.trained_with
        self._actor = Actor(agent.weights, card.normalisation)
        self._pricing = pricing_of(clinic, card.booking) if card.settings.get("priced") else None
        self._answers_requests = card.booking == "on_arrival"
        # Without visits, a request fits wherever the observation shows a free slot.
        self._needs_mask = self._answers_requests and clinic.has_visits
        fields = fields_of(clinic, card.booking, per_request=self._answers_requests)
        self._own_entries = len(fields.scale)
        self._free_slots = fields.slices["free_slots"]

    @staticmethod
    def weight_shapes(card: Card, found: Shapes) -> Shapes:
        """The shapes that the card's weights must have. Only the hidden layers' sizes are taken from those `found`."""
        answers_requests = card.booking == "on_arrival"
        inputs = len(fields_of(card.clinic, card.booking, answers_requests).scale) + card.extension_entries
        if answers_requests:
            outputs = card.clinic.lead_days + 1
        elif card.settings.get("priced"):
            outputs = pricing_of(card.clinic, card.booking).action_size
        else:
            outputs = action_size(card.clinic, card.booking)
        return layer_shapes(card, found, inputs, outputs)

    def act(self, state: Any) -> Any:
        """The decision for a state, or for a batch of them."""
        observation = np.concatenate([state.observation_at(None), self._extensions.of_state(state)], axis=-1)
        if self._answers_requests:
            return self.predict(observation, state.action_mask if self._needs_mask else None)
        return self._daily_decision(observation, state.added_slots)

    def predict(self, observation: Floats32, mask: NDArray[Any] | None = None) -> Any:
        """What to hand to the env's `step`, for an observation or a batch. With visits, maskable-ppo needs the mask."""
        self._extensions.split(observation, self._own_entries)  # refuses one that lacks the extensions' entries
        if not self._answers_requests:
            if self._pricing:
                self._extensions.refuse_prediction()
            return self._daily_decision(observation, added_slots=0)
        if mask is None and self._needs_mask:
            raise InputError('on a clinic with visits, pass the mask too: predict(observation, info["action_mask"])')
        if mask is None:
            mask = np.asarray(observation)[..., self._free_slots]
        return self._actor.best_answer(observation, mask)

    def _daily_decision(self, observation: Floats32, added_slots: Ints | int) -> Any:
        outputs = self._actor.outputs(observation)
        action = np.tanh(outputs) if self.algorithm == "sac" else np.clip(outputs, -1, 1)
        if not self._pricing:
            return action
        return self._pricing.decision(np.asarray(observation)[..., : self._own_entries], action, added_slots)

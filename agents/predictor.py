"""A user's own Stable-Baselines3 model as a policy."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from clinic_env import Booking


class Predictor:
    """Plays anything with SB3's `predict`, trained on `ClinicDay-v0` or `ClinicRequest-v0`.

    `normalise` is applied to observations first: pass `VecNormalize.normalize_obs` if training used it.
    `booking` is needed only for a `ClinicDay-v0` made with `booking="on_arrival"`.
    """

    batched = True

    def __init__(
        self, model: Any, normalise: Callable[[Any], Any] | None = None, booking: Booking = "postponed"
    ) -> None:
        self._model, self._normalise = model, normalise
        self.whole_day = not hasattr(model.action_space, "n")
        self.booking: Booking = booking if self.whole_day else "on_arrival"
        self._takes_masks = "action_masks" in inspect.signature(model.predict).parameters

    def act(self, state: Any) -> Any:
        seen = self._normalise(state.observation) if self._normalise else state.observation
        if self.whole_day:
            return self._model.predict(seen, deterministic=True)[0]
        allowed = np.column_stack([np.ones(len(seen), bool), state.free_slots > 0])
        masks = {"action_masks": allowed} if self._takes_masks else {}
        lead_days = self._model.predict(seen, deterministic=True, **masks)[0]
        return lead_days * allowed[np.arange(len(seen)), lead_days]  # as in the env, a full day means referral

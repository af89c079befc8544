"""A user's own model, or a plain function, as a policy."""

import inspect
import operator
from collections.abc import Callable, Iterator
from typing import Any

import gymnasium
import numpy as np
from gymnasium import vector, wrappers

from agents.priced import pricing_of
from agents.wrappers import PricedAction, PricedVectorAction
from clinic_env import Booking, Clinic, InputError, Unsupported, load_clinic
from clinic_env.clinic.reading import ClinicSource
from clinic_env.simulation.spaces import stretch
from clinic_env.simulation.turns import TurnSimulation

# Wrappers that change neither what the model saw nor what its actions meant.
HARMLESS = ("VecMonitor", "VecCheckNan", "VecVideoRecorder", "VecNormalize", "ClipAction", "FlattenObservation")
APPLIED = (PricedAction, PricedVectorAction)


class Predictor:
    """Plays a model as `ClinicDay-v0` or `ClinicRequest-v0` would: a full day means referral.

    `model` is anything with SB3's `predict`. Its memory, if it is recurrent, lasts an episode, and the
    `VecNormalize` that it holds is applied. A model loaded without its env holds none: pass `normalise`, as
    `VecNormalize.normalize_obs`. `booking` is needed only if such a model played `ClinicDay-v0` on arrival.

    Or `model` is a function from one observation to an action: of `ClinicDay-v0` by default, and of
    `ClinicRequest-v0` with `booking="on_arrival"`, unless `whole_day` is set too.

    The rest is found by itself in an env that the model holds. `per_patient` is for `ClinicRequest-v0` with
    `booking="postponed"`, and `priced` for `PricedAction`. `scale_of` is for a model that was trained across clinics:
    the first, at whose scale it saw them all.
    """

    def __init__(
        self,
        model: Any,
        normalise: Callable[[Any], Any] | None = None,
        booking: Booking | None = None,
        whole_day: bool = False,
        scale_of: ClinicSource | None = None,
        per_patient: bool = False,
        priced: bool = False,
    ) -> None:
        self.batched = hasattr(model, "predict")
        if not (self.batched or callable(model)):
            raise InputError(f"Predictor needs a model with `predict`, or a function; not {model!r:.60}")
        layers = list(_layers(model.get_env())) if hasattr(model, "get_env") else []
        _check_wrappers(layers, normalise is not None)
        held = model.get_vec_normalize_env() if hasattr(model, "get_vec_normalize_env") else None
        self._normalise = normalise or (held.normalize_obs if held else None)

        discrete = hasattr(model.action_space, "n") if self.batched else booking == "on_arrival" and not whole_day
        self._per_patient = per_patient or (discrete and _shared(layers, "booking") == "postponed")
        self.whole_day = self._per_patient or not discrete
        self.booking: Booking = (
            (booking or _shared(layers, "booking") or "postponed") if self.whole_day else "on_arrival"
        )
        if self._per_patient and self.booking != "postponed":
            raise InputError("per_patient is for the postponed rule; on arrival, every policy answers one patient")
        self._priced = priced or any(isinstance(layer, APPLIED) for layer in layers)
        clinic = _shared(layers, "clinic")
        self.trained_on = clinic if isinstance(clinic, Clinic) else None
        across = _values(layers, "changed_clinic")
        self._scale_of = load_clinic(scale_of) if scale_of else _shared(layers, "scale_of") if any(across) else None
        self.training_seeds = _seeds(model, layers)

        # SB3's own models only pass the call on, and their envs and buffers need not travel to a worker.
        sb3 = self.batched and getattr(model.predict, "__module__", "").startswith(("stable_baselines3", "sb3_contrib"))
        self._model = getattr(model, "policy", model) if sb3 else model
        self._takes = set(inspect.signature(self._model.predict).parameters) if self.batched else set()
        self._memory: Any = None
        self._turns: TurnSimulation | None = None

    def reset(self) -> None:
        self._memory = None

    def act(self, state: Any) -> Any:
        if self._per_patient:
            return self._in_turns(state)
        allowed = None if self.whole_day else state.action_mask
        action = self._ask(state.observation_at(self._scale_of) if self._scale_of else state.observation, allowed)
        if self._priced:
            return pricing_of(state._terms.clinic, self.booking).levels(state.observation_at(None), action)
        if allowed is None:
            if not self.batched and np.ndim(action) == 0 and np.asarray(action).dtype.kind in "iu":
                raise InputError('the function returned a lead day; for ClinicRequest-v0, pass booking="on_arrival"')
            return action
        lead_days = np.asarray(action)
        if lead_days.size != allowed[..., 0].size or lead_days.dtype.kind not in "iu":
            return action  # the runner says what is wrong with it
        lead_days = lead_days.reshape(*allowed.shape[:-1], 1)
        full = ~np.take_along_axis(allowed, lead_days.clip(0, allowed.shape[-1] - 1), axis=-1)
        return np.where(full & (lead_days < allowed.shape[-1]), 0, lead_days)[..., 0]

    def _in_turns(self, state: Any) -> Any:
        clinic, size = state._terms.clinic, np.size(state.day)
        if not (self._turns and (self._turns.clinic, self._turns.size) == (clinic, size)):
            self._turns = TurnSimulation(clinic, size)
        factors = stretch(clinic, self._scale_of or state._scale_of or clinic, "postponed", True)

        def answer(seen: Any, allowed: Any) -> Any:
            answers = self._ask(seen * factors if self.batched else seen[0] * factors, allowed)
            if self._memory is not None:  # the episodes of a batch have queues of different lengths
                raise Unsupported("Predictor does not handle a recurrent model that answers postponed patients singly")
            return answers

        return self._turns.schedule_by(state, answer)

    def _ask(self, seen: Any, allowed: Any) -> Any:
        seen = self._normalise(seen) if self._normalise else seen
        action = self._predict(seen, allowed) if self.batched else self._model(seen)
        return action.detach().cpu().numpy() if hasattr(action, "detach") else action  # a torch tensor

    def _predict(self, seen: Any, allowed: Any) -> Any:
        offered = {
            "state": self._memory,
            "episode_start": np.full(len(seen), self._memory is None),
            "action_masks": allowed,
        }
        arguments = {name: value for name, value in offered.items() if name in self._takes and value is not None}
        action, self._memory = self._model.predict(seen, deterministic=True, **arguments)
        return action


def _layers(env: Any) -> Iterator[Any]:
    """A model's wrappers and envs, from the outside in. Those in other processes cannot be seen."""
    if env is not None:
        yield env
        inner = vars(env).get("venv") or vars(env).get("env") or vars(env).get("envs") or []
        for each in inner if isinstance(inner, list) else [inner]:
            yield from _layers(each)


def _check_wrappers(layers: list[Any], normalised: bool) -> None:
    observing = (gymnasium.ObservationWrapper, wrappers.FrameStackObservation, vector.VectorObservationWrapper)
    acting = (gymnasium.ActionWrapper, vector.VectorActionWrapper)
    for layer in layers:
        name = type(layer).__name__
        sees = isinstance(layer, observing) or name == "VecFrameStack"
        acts = isinstance(layer, acting) and not isinstance(layer, APPLIED)
        if name not in HARMLESS and (acts or (sees and not normalised)):
            raise InputError(
                f"the model was trained through {name}, which Predictor cannot apply; "
                f"pass {'`normalise`, or ' * sees}a function from the plain env's observation to its action"
            )


def _values(layers: list[Any], name: str) -> list[Any]:
    """An attribute of the innermost envs."""
    if layers and hasattr(layers[-1], "remotes"):  # SB3's SubprocVecEnv, whose workers die of a missing attribute
        return layers[-1].get_attr(name) if not layers[-1].closed and layers[-1].has_attr(name) else []
    inner = [layer for layer in layers if isinstance(layer, gymnasium.Env | gymnasium.vector.VectorEnv)]
    return [getattr(env, name) for env in inner if env is env.unwrapped and hasattr(env, name)]


def _shared(layers: list[Any], name: str) -> Any:
    values = _values(layers, name)
    return values[0] if values and all(value == values[0] for value in values) else None


def _seeds(model: Any, layers: list[Any]) -> list[int]:
    """SB3 gives env i the model's seed plus i. Without one, the envs may have been seeded themselves."""
    seed = getattr(model, "seed", None)
    if isinstance(seed, int | np.integer):
        return [operator.index(seed) + index for index in range(getattr(model, "n_envs", 1))]
    return _values(layers, "np_random_seed")

"""A user's own model, or a plain function, as a policy."""

import inspect
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from agents.extended import observed_as_trained
from agents.priced import pricing_of
from agents.provenance import Provenance, provenance_of, training_seeds
from agents.sampling import Generators, global_generators_seeded, sample_batch
from clinic_env import Booking, InputError, Unsupported, department, load_clinic
from clinic_env.clinic.reading import ClinicSource
from clinic_env.department.env import DEPARTMENT_LABEL
from clinic_env.simulation.extension import Extensions, as_extensions
from clinic_env.simulation.identity import Identity
from clinic_env.simulation.spaces import stretch
from clinic_env.simulation.turns import TurnSimulation


class Predictor:
    """A policy that plays a model as `ClinicDay-v0` or `ClinicRequest-v0` would, so a full day means referral.

    It plays a model of `Department-v0` too. Only `model` and `normalise` then apply.

    How the model was trained is read from the envs that it holds, or from the spaces that were saved with it. Where
    neither tells, `assumptions` lists what was assumed, and each is a warning. The arguments then settle it.

    Args:
        model: Anything with Stable-Baselines3's `predict`. If it is recurrent, its memory lasts an episode.
            Or any other `predict` from a batch of observations to a batch of actions, or a function from one
            observation to an action. Without an `action_space`, that is an action of `ClinicDay-v0` by default,
            and of `ClinicRequest-v0` with `booking="on_arrival"`.
        normalise: A function that is applied to observations first, such as `VecNormalize.normalize_obs`.
            By default it is that of the `VecNormalize` that the model holds. A loaded model holds none.
        booking: The booking rule of the model's env.
        whole_day: With no `action_space` and `booking="on_arrival"`, says that it plays `ClinicDay-v0`.
        scale_of: For a model that was trained across clinics, the first one, at whose scale it saw them all.
        per_patient: Says that the model plays `ClinicRequest-v0` with `booking="postponed"`.
        priced: Says that the model was trained through `PricedAction`.
        deterministic: True plays the most likely action. False samples one, as in training. The draws are fixed by
            the seed of the episodes, and the results mark the policy as sampled.
        trained_on: The clinic of the model's env. On any other, the results mark it as trained elsewhere.
            Passing it also says that the other arguments are complete, so nothing is reported as assumed.
        trained_with: The extensions of the model's env, in their order. It gets their entries in that order.
    """

    batched = True  # a function is not

    def __init__(
        self,
        model: Any,
        normalise: Callable[[Any], Any] | None = None,
        booking: Booking | None = None,
        whole_day: bool = False,
        scale_of: ClinicSource | None = None,
        per_patient: bool = False,
        priced: bool = False,
        deterministic: bool = True,
        trained_on: ClinicSource | None = None,
        trained_with: Extensions = None,
    ) -> None:
        self.batched = callable(getattr(model, "predict", None))
        if not (self.batched or callable(model)):
            raise InputError(f"Predictor needs a model with `predict`, or a function; not {model!r:.60}")
        self._normalise = normalise or _held_normalisation(model)
        known = provenance_of(model, normalised=normalise is not None, priced=priced)

        action_space = getattr(model, "action_space", None) if self.batched else None
        if action_space is not None:
            answers_patients = hasattr(action_space, "n")
        else:
            answers_patients = booking == "on_arrival" and not whole_day
        self._per_patient = per_patient or (answers_patients and known.booking == "postponed")
        self.whole_day = self._per_patient or not answers_patients
        self.booking: Booking = "on_arrival"
        if self.whole_day:
            self.booking = booking or known.booking or "postponed"
        if self._per_patient and self.booking != "postponed":
            raise InputError("per_patient is for the postponed rule; on arrival, every policy answers one patient")

        self._priced = priced or known.priced
        self._scale_of = load_clinic(scale_of) if scale_of else known.scale_of
        self.deterministic = bool(deterministic)
        self.trained_on = load_clinic(trained_on) if trained_on else known.clinic
        self.trained_with = tuple(map(Identity.of, as_extensions(trained_with))) or known.extensions
        self.training_seeds = training_seeds(model)
        self.plays_departments = not known.found_env
        is_of_department = hasattr(action_space, DEPARTMENT_LABEL)
        self.assumptions = [] if trained_on or is_of_department else self._assumptions(known)
        for assumption in self.assumptions:
            warnings.warn(f"Predictor's model: {assumption}", stacklevel=2)

        self._model = _Model(model) if self.batched else _Function(model)
        keeps_size = normalise is None or getattr(normalise, "__name__", "") == "normalize_obs"
        self._observation_shape = model.observation_space.shape if _is_sb3(model) and keeps_size else None
        self._turns: TurnSimulation | None = None

    def reset(self) -> None:
        """Forget the last episode."""
        self._model.memory = None

    def act(self, state: Any) -> Any:
        """Returns the model's decision for a state, or for a batch of them."""
        if isinstance(state, department.State):
            if not self.deterministic:
                raise Unsupported("deterministic=False is for clinics; in a department, play the most likely action")
            return self._ask(state.observation, state.action_mask, None)
        generators = None
        if not self.deterministic:
            generators = [np.random.default_rng(key) for key in np.array(state.chance, np.uint64, ndmin=1)]
        if self._per_patient:
            return self._schedule_patient_by_patient(state, generators)

        observation = self._with_extensions(state.observation_at(self._scale_of or state._scale_of), state)
        mask = None if self.whole_day else state.action_mask
        action = self._ask(observation, mask, generators)
        if self._priced:
            pricing = pricing_of(state._terms.clinic, self.booking)
            return pricing.decision(state.observation_at(None), action, state.added_slots)
        if mask is not None:
            return _referred_if_full(action, mask)
        if np.ndim(action) < observation.ndim and np.asarray(action).dtype.kind in "iu":
            source = "model" if self.batched else "function"
            raise InputError(f'the {source} returned a lead day; for ClinicRequest-v0, pass booking="on_arrival"')
        return action

    def _with_extensions(self, own: Any, state: Any) -> Any:
        """The clinic's `own` entries and then the extensions', unless the model is known to read the former alone."""
        reads_own_alone = self._observation_shape == own.shape[-1:]
        if reads_own_alone or not state.extension_observation.size:
            return own
        return np.concatenate([own, observed_as_trained(state, self.trained_with)], axis=-1)

    def _assumptions(self, known: Provenance) -> list[str]:
        if known.found_env or not self.batched:  # a function's arguments are all there is to know
            return known.assumptions
        if self._per_patient or not self.whole_day:
            env = f'ClinicRequest-v0 with booking="{self.booking}"'
        else:
            env = f'ClinicDay-v0 with booking="{self.booking}", {"with" if self._priced else "without"} PricedAction'
        unknown = (
            f"nothing says how it was trained, so it is taken to be on the scored clinic, in {env}; "
            "say so, or otherwise, with trained_on, booking, priced and per_patient"
        )
        return [unknown, *known.assumptions]

    def _schedule_patient_by_patient(self, state: Any, generators: Generators | None) -> Any:
        """Put today's queue to the model one patient at a time, as the postponed `ClinicRequest-v0` does."""
        clinic = state._terms.clinic
        lanes = np.size(state.day)
        if not (self._turns and self._turns.clinic == clinic and self._turns.size == lanes):
            self._turns = TurnSimulation(clinic, lanes)
        factors = stretch(clinic, self._scale_of or state._scale_of or clinic, "postponed", True)

        def answer(observations: Any, masks: Any) -> Any:
            shown = observations if self.batched else observations[0]
            answers = self._ask(self._with_extensions(shown * factors, state), masks, generators)
            if self._model.memory is not None:  # the episodes of a batch have queues of different lengths
                raise Unsupported("Predictor does not handle a recurrent model that answers postponed patients singly")
            return answers

        return self._turns.schedule_by(state, answer)

    def _ask(self, observation: Any, mask: Any, generators: Generators | None) -> Any:
        if self._observation_shape and observation.shape[-1] != self._observation_shape[-1]:
            advice = "it was trained on a clinic of another shape, or under the other booking rule"
            if not self.whole_day:
                advice += '; for ClinicRequest-v0 with booking="postponed", pass per_patient=True'
            if self.trained_with:
                advice = f"it was trained with {', '.join(self.trained_with)}; pass the same extensions"
            raise InputError(
                f"the model reads {self._observation_shape[-1]} entries, and this clinic shows "
                f"{observation.shape[-1]} under {self.booking}: {advice}"
            )
        if self._normalise:
            observation = self._normalise(observation)
        if generators is None:
            return self._model.most_likely(observation, mask)
        return self._model.sample(observation, mask, generators)


class _Function:
    """A function from one observation to an action."""

    memory = None

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self._function = function

    def most_likely(self, observation: Any, mask: Any) -> Any:
        return _as_numpy(self._function(observation))

    def sample(self, observation: Any, mask: Any, generators: Generators) -> Any:
        with global_generators_seeded(generators[0]):
            return _as_numpy(self._function(observation))


class _Model:
    """Anything whose `predict` takes a batch, as SB3's does. `memory` is None unless it is recurrent."""

    def __init__(self, model: Any) -> None:
        self._is_sb3 = _is_sb3(model)
        # SB3's own models only pass the call on, and their envs and buffers need not travel to a worker.
        self._model = getattr(model, "policy", model) if self._is_sb3 else model
        self._has_state_dependent_noise = self._is_sb3 and getattr(model, "use_sde", False)
        parameters = inspect.signature(self._model.predict).parameters
        self._parameters = set(parameters)
        if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()):
            self._parameters.add("deterministic")
        self.memory: Any = None

    def most_likely(self, observations: Any, masks: Any) -> Any:
        actions, self.memory = self._predict(observations, masks, self.memory, deterministic=True)
        return actions

    def sample(self, observations: Any, masks: Any, generators: Generators) -> Any:
        if self._is_sb3 and (batch := sample_batch(self._model, observations, masks, generators)) is not None:
            return batch
        # Any other model draws from global generators, so it is asked for one lane at a time.
        actions = []
        memories = self.memory or [None] * len(generators)
        for lane, generator in enumerate(generators):
            one = slice(lane, lane + 1)
            mask = None if masks is None else masks[one]
            with global_generators_seeded(generator):
                if self._has_state_dependent_noise:
                    self._model.reset_noise()
                action, memories[lane] = self._predict(observations[one], mask, memories[lane], deterministic=False)
            actions.append(action[0])
        self.memory = None if memories[0] is None else memories
        return np.array(actions)

    def _predict(self, observations: Any, masks: Any, memory: Any, deterministic: bool) -> tuple[Any, Any]:
        offered = {
            "deterministic": deterministic,
            "state": memory,
            "episode_start": np.full(len(observations), memory is None),
            "action_masks": masks,
        }
        arguments = {name: value for name, value in offered.items() if name in self._parameters and value is not None}
        returned = self._model.predict(observations, **arguments)
        actions, memory = returned if isinstance(returned, tuple) else (returned, None)
        return _as_numpy(actions), memory


def _is_sb3(model: Any) -> bool:
    """Whether its `predict` is that of Stable-Baselines3 itself."""
    module = getattr(getattr(model, "predict", None), "__module__", None) or ""
    return module.startswith(("stable_baselines3", "sb3_contrib"))


def _held_normalisation(model: Any) -> Callable[[Any], Any] | None:
    held = model.get_vec_normalize_env() if hasattr(model, "get_vec_normalize_env") else None
    return held.normalize_obs if held else None


def _as_numpy(action: Any) -> Any:
    is_tensor = hasattr(action, "detach")
    return action.detach().cpu().numpy() if is_tensor else action


def _referred_if_full(action: Any, mask: Any) -> Any:
    """The lead days of `action`, with a referral in place of each day that `mask` rules out."""
    lead_days = np.asarray(action)
    *lanes, answers = mask.shape
    if lead_days.size != mask[..., 0].size or lead_days.dtype.kind not in "iu":
        return action  # the runner says what is wrong with it
    lead_days = lead_days.reshape(*lanes, 1)
    is_full = ~np.take_along_axis(mask, lead_days.clip(0, answers - 1), axis=-1)
    return np.where(is_full & (lead_days < answers), 0, lead_days)[..., 0]

"""A user's own model, or a plain function, as a policy."""

import warnings
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from agents.extended import observed_as_trained
from agents.models import BatchFunction, Function, Model
from agents.priced import pricing_of
from agents.provenance import Provenance, is_env, provenance_of, vec_normalize_of
from agents.sampling import Generators
from clinic_env import Booking, Clinic, InputError, Unsupported, department, load_clinic
from clinic_env.clinic.reading import ClinicSource
from clinic_env.demand.scale_range import scale_and_range, with_scale
from clinic_env.simulation.extension import Extensions, as_extensions
from clinic_env.simulation.identity import Identity
from clinic_env.simulation.spaces import stretch
from clinic_env.simulation.turns import TurnSimulation

TAKEN_FOR_FILL_LEVELS = (
    "on a clinic, its actions are taken to be fill levels; if it was trained through PricedAction, pass priced=True. "
    "Passing its env as trained_on settles this"
)


class Predictor:
    """A policy that plays a model as `ClinicDay-v0` or `ClinicRequest-v0` would, so a full day means referral.

    It plays a model of `Department-v0` too. Only `model`, `normalise`, `trained_on`, `batched` and `demand_scale`
    then apply.

    How the model was trained is read from the env in `trained_on`, from the envs that it holds, or from the spaces that
    were saved with it. Where none tells, `assumptions` lists what was assumed, and each is a warning.

    Args:
        model: Anything with Stable-Baselines3's `predict`. If it is recurrent, its memory lasts an episode.
            Or any other `predict` from a batch of observations to a batch of actions, or a function from one
            observation to an action. Without an `action_space`, that is an action of `ClinicDay-v0` by default,
            and of `ClinicRequest-v0` with `booking="on_arrival"`. Where an action is a whole number, it may return a
            score for each action instead, and the best one that fits is played.
        normalise: A function that is applied to observations first, such as `VecNormalize.normalize_obs`.
            By default it is that of the `VecNormalize` that its env holds. A loaded model holds none.
        booking: The booking rule of the model's env.
        whole_day: With no `action_space` and `booking="on_arrival"`, says that it plays `ClinicDay-v0`.
        scale_of: For a model that was trained across clinics, the first one, at whose scale it saw them all.
        per_patient: Says that the model plays `ClinicRequest-v0` with `booking="postponed"`.
        priced: Says that the model was trained through `PricedAction`.
        deterministic: True plays the most likely action. False samples one, as in training. The draws are fixed by
            the seed of the episodes, and the results mark the policy as sampled.
        trained_on: The model's env with its wrappers, which settles the other arguments, or else that env's clinic.
            On any other clinic, the results mark it as trained elsewhere.
        trained_with: The extensions of the model's env, in their order. It gets their entries in that order.
        batched: Says that the function, or torch module, turns a batch of observations into a batch of actions.
            That is many times as fast.
        demand_scale: The range from which the model's env drew the scale of demand, such as `(0.8, 1.2)`. The model is
            shown the scale of whichever clinic it plays, and is marked as trained elsewhere only outside that range.
    """

    batched = True  # a function is not, unless it is said to be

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
        trained_on: Any = None,
        trained_with: Extensions = None,
        batched: bool = False,
        demand_scale: tuple[float, float] | None = None,
    ) -> None:
        has_predict = callable(getattr(model, "predict", None))
        if not (has_predict or callable(model)):
            raise InputError(f"Predictor needs a model with `predict`, or a function; not {model!r:.60}")
        kind = BatchFunction if batched else Function
        self._model = Model(model) if has_predict else kind(model)
        self.batched = has_predict or bool(batched)
        env, clinic = (trained_on, None) if is_env(trained_on) else (None, trained_on)
        held = vec_normalize_of(model, env)
        self._normalise = normalise or (held and held.normalize_obs)
        known = provenance_of(model, env, normalised=normalise is not None, priced=priced)

        answers_patients = known.answers_patients
        if answers_patients is None:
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
        self.scale_range = scale_and_range(demand_scale)[1] or known.scale_range
        if demand_scale is not None and np.ndim(demand_scale) == 0:
            raise InputError("Predictor's demand_scale is a range; for one scale, pass the scaled clinic as trained_on")
        self.deterministic = bool(deterministic)
        self.trained_on = load_clinic(clinic) if clinic else known.clinic or known.department
        self.trained_with = tuple(map(Identity.of, as_extensions(trained_with))) or known.extensions
        self.training_seeds = known.seeds
        self.plays_departments = not known.found_env
        self.assumptions = self._assumptions(known, has_predict, clinic_is_named=bool(clinic))
        for assumption in self.assumptions:
            warnings.warn(f"Predictor's model: {assumption}", stacklevel=2)

        keeps_size = normalise is None or getattr(normalise, "__name__", "") == "normalize_obs"
        self._entries = known.entries if keeps_size else None
        self._turns: TurnSimulation | None = None

    def reset(self) -> None:
        """Forget the last episode."""
        self._model.memory = None

    def act(self, state: Any) -> Any:
        """Returns the model's decision for a state, or for a batch of them."""
        if isinstance(state, department.State):
            if not self.deterministic:
                raise Unsupported("deterministic=False is for clinics; in a department, play the most likely action")
            return self._ask(self._with_demand_scale(state.plain_observation, state), state.action_mask, None)
        generators = None
        if not self.deterministic:
            generators = [np.random.default_rng(key) for key in np.array(state.chance, np.uint64, ndmin=1)]
        if self._per_patient:
            return self._schedule_patient_by_patient(state, generators)

        observation = self._as_trained(state.observation_at(self._clinic_to_count_as(state)), state)
        mask = None if self.whole_day else state.action_mask
        action = self._ask(observation, mask, generators)
        if self._priced:
            pricing = pricing_of(state._terms.clinic, self.booking)
            return pricing.decision(state.observation_at(None), action, state.added_slots)
        if mask is not None:
            return _referred_if_full(action, mask)
        if np.ndim(action) < observation.ndim and np.asarray(action).dtype.kind in "iu":
            source = "model" if isinstance(self._model, Model) else "function"
            raise InputError(f'the {source} returned a lead day; for ClinicRequest-v0, pass booking="on_arrival"')
        return action

    def _clinic_to_count_as(self, state: Any) -> Clinic | None:
        """The clinic at whose scale the model is shown patients and slots, unless it is the one that is played."""
        unscaled = _unscaled(state._terms.clinic) if self.scale_range else None
        return self._scale_of or state._scale_of or unscaled

    def _as_trained(self, own: Any, state: Any) -> Any:
        """The clinic's `own` entries, the extensions' unless the model is known to read none, and any demand scale."""
        reads_no_extension = self._entries == own.shape[-1] + bool(self.scale_range)
        if state.extension_observation.size and not reads_no_extension:
            own = np.concatenate([own, observed_as_trained(state, self.trained_with)], axis=-1)
        return self._with_demand_scale(own, state)

    def _with_demand_scale(self, observation: Any, state: Any) -> Any:
        return with_scale(observation, state.demand_scale) if self.scale_range else observation

    def _assumptions(self, known: Provenance, has_predict: bool, clinic_is_named: bool) -> list[str]:
        if not has_predict:  # prices and fill levels look alike, so only its env can tell which a function gives
            takes_fill_levels = self.whole_day and not (self._per_patient or self._priced)
            return [TAKEN_FOR_FILL_LEVELS] if takes_fill_levels and not known.found_env else []
        if clinic_is_named:
            return []
        if known.found_env or known.is_of_department:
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
        factors = stretch(clinic, self._clinic_to_count_as(state) or clinic, "postponed", True)

        def answer(observations: Any, masks: Any) -> Any:
            shown = observations if self.batched else observations[0]
            answers = self._ask(self._as_trained(shown * factors, state), masks, generators)
            if self._model.memory is not None:  # the episodes of a batch have queues of different lengths
                raise Unsupported("Predictor does not handle a recurrent model that answers postponed patients singly")
            return answers

        return self._turns.schedule_by(state, answer)

    def _ask(self, observation: Any, mask: Any, generators: Generators | None) -> Any:
        if self._entries and observation.shape[-1] != self._entries:
            advice = "it was trained on a clinic of another shape, or under the other booking rule"
            if not self.whole_day:
                advice += '; for ClinicRequest-v0 with booking="postponed", pass per_patient=True'
            if self._entries == observation.shape[-1] + 1 and not self.scale_range:
                advice += "; if its env had a range of demand_scale, pass that env as trained_on"
            if self.trained_with:
                advice = f"it was trained with {', '.join(self.trained_with)}; pass the same extensions"
            raise InputError(
                f"the model reads {self._entries} entries, and this clinic shows "
                f"{observation.shape[-1]} under {self.booking}: {advice}"
            )
        if self._normalise:
            observation = self._normalise(observation)
        if generators is None:
            return _best_allowed(self._model.most_likely(observation, mask), mask)
        return _best_allowed(self._model.sample(observation, mask, generators), mask)


@lru_cache(maxsize=32)
def _unscaled(clinic: Clinic) -> Clinic:
    return load_clinic(clinic, {"demand_scale": 1})


def _best_allowed(outputs: Any, mask: Any) -> Any:
    """Where the `outputs` are a score for each action, the best that `mask` allows. Others stay as they are."""
    if mask is None or np.asarray(outputs).dtype.kind != "f":
        return outputs
    if np.size(outputs) != mask.size:
        if np.ndim(outputs) == mask.ndim and (scores := np.shape(outputs)[-1]) > 1:
            raise InputError(f"the model gives {scores} scores, and the env has {mask.shape[-1]} actions")
        return outputs
    if np.isnan(outputs).any():
        raise InputError("the scores of the actions hold NaN")
    return np.where(mask, outputs, -np.inf).argmax(axis=-1)


def _referred_if_full(action: Any, mask: Any) -> Any:
    """The lead days of `action`, with a referral in place of each day that `mask` rules out."""
    lead_days = np.asarray(action)
    *lanes, answers = mask.shape
    if lead_days.size != mask[..., 0].size or lead_days.dtype.kind not in "iu":
        return action  # the runner says what is wrong with it
    lead_days = lead_days.reshape(*lanes, 1)
    is_full = ~np.take_along_axis(mask, lead_days.clip(0, answers - 1), axis=-1)
    return np.where(is_full & (lead_days < answers), 0, lead_days)[..., 0]

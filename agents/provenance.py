"""How a user's model was trained, as far as its envs and its spaces tell."""

import copy
import operator
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import gymnasium
import numpy as np
from gymnasium import vector
from gymnasium.spaces import Box

from agents.models import is_sb3
from agents.space_labels import read_label
from agents.wrappers import PRICED_ATTRIBUTE, PricedAction, PricedVectorAction
from clinic_env import Booking, Clinic, InputError
from clinic_env.demand.scale_range import ScaleRange
from clinic_env.department import Department
from clinic_env.department.env import DEPARTMENT_LABEL
from clinic_env.simulation.identity import Identity

PROBES = 200  # random inputs that a wrapper must pass on unchanged to count as changing nothing
PRICED_WRAPPERS = (PricedAction, PricedVectorAction)


@dataclass
class Provenance:
    """What is known of a model's training. None stands for unknown, and for envs that differ from each other."""

    booking: Booking | None = None
    clinic: Clinic | None = None
    scale_of: Clinic | None = None  # the first clinic of a model that was trained across clinics
    extensions: tuple[Identity, ...] = ()
    scale_range: ScaleRange | None = None  # of the demand scales that it met, each of which it observed
    priced: bool = False
    found_env: bool = False  # whether one of our clinics' envs, or its label, was found at all
    department: Department | None = None
    is_of_department: bool = False  # a loaded model knows this, and not which department it was
    answers_patients: bool | None = None  # whether an action is a whole number
    entries: int | None = None  # of an observation
    seeds: list[int] = field(default_factory=list)  # of its envs
    assumptions: list[str] = field(default_factory=list)


def provenance_of(model: Any, env: Any = None, normalised: bool = False, priced: bool = False) -> Provenance:
    """Ask the model's `env`, or else the envs that it holds or, failing that, read the labels on its spaces.

    `normalised` and `priced` say that the caller already applies a transformation of observations, or of actions.
    Raises `InputError` for a wrapper that changes either and is not applied.
    """
    if isinstance(stored := getattr(model, "provenance", None), Provenance):  # it is an exported file
        return stored
    if env is None:
        envs = _HeldEnvs(_held_env(model))
        envs.check_wrappers(normalised)
        found = _from_envs_or_labels(model, envs, normalised, priced)
        action_space = getattr(model, "action_space", None) if hasattr(model, "predict") else None
        observation_space = model.observation_space if is_sb3(model) else None
    else:
        envs = _HeldEnvs(env)
        envs.check_wrappers(normalised)
        found = _from_given_envs(model, envs, normalised or vec_normalize_of(model, env) is not None)
        observation_space, action_space = spaces_of(env)
    shape = getattr(observation_space, "shape", None)
    return replace(
        found,
        department=envs.shared("department"),
        is_of_department=hasattr(action_space, DEPARTMENT_LABEL),
        answers_patients=None if action_space is None else hasattr(action_space, "n"),
        entries=int(shape[-1]) if shape else None,
        seeds=_training_seeds(model, envs),
    )


def spaces_of(holder: Any) -> tuple[Any, Any]:
    """The observation space and the action space of one episode, in a model or in an env of any kind."""
    if isinstance(holder, vector.VectorEnv):
        return holder.single_observation_space, holder.single_action_space
    return holder.observation_space, holder.action_space


def is_env(value: Any) -> bool:
    """Whether it is an env of Gymnasium or of Stable-Baselines3, single or vector."""
    return hasattr(value, "action_space")


def vec_normalize_of(model: Any, env: Any) -> Any:
    """The `VecNormalize` among the wrappers of the model's `env`, or of the one that it holds; or None."""
    layers = _layers(_held_env(model) if env is None else env)
    return next((layer for layer in layers if hasattr(type(layer), "normalize_obs")), None)


def _held_env(model: Any) -> Any:
    return model.get_env() if hasattr(model, "get_env") else None


def _training_seeds(model: Any, envs: "_HeldEnvs") -> list[int]:
    """SB3 gives env i the model's seed plus i. Without one, the envs may have their own."""
    seed = getattr(model, "seed", None)
    if isinstance(seed, int | np.integer):
        return [operator.index(seed) + index for index in range(getattr(model, "n_envs", 1))]
    return [int(seed) for seed in envs.values("np_random_seed") if seed is not None and seed >= 0]


def _from_given_envs(model: Any, envs: "_HeldEnvs", normalised: bool) -> Provenance:
    found = _from_envs(envs)
    if not (found.found_env or envs.values("department")):
        raise InputError("trained_on: it holds none of our envs in this process; pass one of them, with its wrappers")
    found.priced |= getattr(getattr(model, "action_space", None), PRICED_ATTRIBUTE, False)
    found.assumptions += _lost_normalisation(model, normalised)
    return found


def _from_envs_or_labels(model: Any, envs: "_HeldEnvs", normalised: bool, priced: bool) -> Provenance:
    by_envs = _from_envs(envs)
    by_labels = _from_labels(model, normalised or vec_normalize_of(model, None) is not None, priced)
    # A model that was loaded into an env, and has not stepped in it since, may have been trained in another.
    has_stepped = getattr(model, "_last_obs", None) is not None
    if envs.values("department"):
        return replace(by_labels, scale_range=by_envs.scale_range)
    if by_envs.found_env and (has_stepped or not by_labels.found_env):
        return by_envs
    if by_envs.found_env:  # their wrappers have been checked, which settles what the labels left open
        by_labels.assumptions.clear()
        by_labels.priced = by_labels.priced or by_envs.priced
    return by_labels


def _from_envs(envs: "_HeldEnvs") -> Provenance:
    clinic = envs.shared("clinic")
    extensions = next(iter(envs.values("_extensions")), ())
    return Provenance(
        booking=envs.shared("booking"),
        clinic=clinic if isinstance(clinic, Clinic) else None,
        scale_of=envs.shared("scale_of") if any(envs.values("changed_clinic")) else None,
        extensions=tuple(Identity.of(extension) for extension in extensions),
        scale_range=envs.shared("scale_range"),
        priced=envs.wrapped_in(PricedAction) or envs.wrapped_in(PricedVectorAction),
        found_env=bool(envs.values("booking")),
    )


def _from_labels(model: Any, normalised: bool, priced: bool) -> Provenance:
    action_space = getattr(model, "action_space", None)
    on_actions = read_label(action_space)
    on_observations = read_label(getattr(model, "observation_space", None))
    found = Provenance(priced=getattr(action_space, PRICED_ATTRIBUTE, False))

    if label := on_actions or on_observations:
        found.found_env = True
        found.clinic, found.booking, found.scale_of, found.extensions, found.scale_range = label
    if on_observations and not on_actions and not priced:
        found.assumptions.append(
            "a wrapper replaced its action space, and is taken to change nothing; "
            "if PricedAction was beneath that wrapper, pass priced=True"
        )
    if on_actions and not on_observations and not normalised:
        found.assumptions.append(
            "a wrapper replaced its observation space, and is taken to change nothing; if it did, pass `normalise`"
        )
    found.assumptions += _lost_normalisation(model, normalised)
    return found


def _lost_normalisation(model: Any, normalised: bool) -> list[str]:
    # SB3 keeps this attribute, and saves it, only under a VecNormalize.
    if normalised or getattr(model, "_last_original_obs", None) is None:
        return []
    return [
        "it was trained under a VecNormalize that it no longer holds, which is taken to have scaled rewards "
        "alone; if it scaled observations, pass trained_on=VecNormalize.load(...)"
    ]


class _HeldEnvs:
    """The wrappers and envs of a model's `env`, in this process and in the workers of a `SubprocVecEnv`."""

    def __init__(self, env: Any) -> None:
        self._layers = list(_layers(env))
        self._workers: Any = None
        if self._layers and hasattr(self._layers[-1], "remotes") and not self._layers[-1].closed:
            self._workers = self._layers[-1]

    def values(self, name: str) -> list[Any]:
        """An attribute of each innermost env."""
        if self._workers:  # a worker dies if it is asked for a missing attribute
            return self._workers.get_attr(name) if self._workers.has_attr(name) else []
        envs = [layer for layer in self._layers if isinstance(layer, gymnasium.Env | vector.VectorEnv)]
        return [getattr(env, name) for env in envs if env is env.unwrapped and hasattr(env, name)]

    def shared(self, name: str) -> Any:
        """The value that all innermost envs have for an attribute, or None."""
        values = self.values(name)
        return values[0] if values and all(value == values[0] for value in values) else None

    def wrapped_in(self, kind: type) -> bool:
        return self._find(kind) is not None

    def check_wrappers(self, normalised: bool) -> None:
        advice = "a function or module from the plain env's observation to its action"
        if name := self._find(_ChangesActions):
            raise InputError(f"the model was trained through {name}, which Predictor cannot apply; pass {advice}")
        if not normalised and (name := self._find(_ChangesObservations)):
            raise InputError(
                f"the model was trained through {name}, which Predictor cannot apply; pass `normalise`, or {advice}"
            )

    def _find(self, kind: type) -> str | None:
        """A name for the first wrapper of that kind. A worker can only name its whole stack."""
        for layer in self._layers:
            if isinstance(layer, kind):
                return type(layer).__name__
        if self._workers and any(wrapped := self._workers.env_is_wrapped(kind)):
            return f"a wrapper in {self._workers.env_method('__str__', indices=wrapped.index(True))[0]}"
        return None


def _layers(env: Any) -> Iterator[Any]:
    """An env and all that it wraps in this process, from the outside in."""
    if env is None:
        return
    yield env
    held = vars(env)
    inner = held.get("venv") or held.get("env") or held.get("envs") or []
    for each in inner if isinstance(inner, list) else [inner]:
        yield from _layers(each)


class _DecidedByTest(type):
    """A class whose instances are whatever passes its `test`.

    The one thing that a worker will say about each of its wrappers is whether it is an instance of some class. This
    lets it run the same test that is run here.
    """

    def __instancecheck__(cls: Any, layer: Any) -> bool:
        return cls.test(layer)


class _ChangesObservations(metaclass=_DecidedByTest):
    @staticmethod
    def test(layer: Any) -> bool:
        if isinstance(layer, gymnasium.ObservationWrapper):
            return not _passes_on(layer, "observation", layer.env.observation_space)
        if isinstance(layer, vector.VectorObservationWrapper):
            return not _passes_on(layer, "observations", layer.env.observation_space)
        return isinstance(layer, gymnasium.wrappers.FrameStackObservation) or type(layer).__name__ == "VecFrameStack"


class _ChangesActions(metaclass=_DecidedByTest):
    @staticmethod
    def test(layer: Any) -> bool:
        if isinstance(layer, PRICED_WRAPPERS):  # Predictor applies these
            return False
        if isinstance(layer, gymnasium.ActionWrapper):
            return not _passes_on(layer, "action", layer.action_space, limits=layer.env.action_space)
        if isinstance(layer, vector.VectorActionWrapper):
            return not _passes_on(layer, "actions", layer.action_space, limits=layer.env.action_space)
        return isinstance(layer, gymnasium.wrappers.MaxAndSkipObservation)  # it repeats each action


def _passes_on(wrapper: Any, method: str, inputs: gymnasium.Space[Any], limits: Any = None) -> bool:
    """Whether a wrapper's method returns samples of `inputs` as they are, or clipped to `limits` as the env would."""
    inputs = copy.deepcopy(inputs)
    inputs.seed(0)
    try:
        # The probe is a copy, so that running statistics stay as they are.
        probe = getattr(copy.deepcopy(wrapper, {id(wrapper.env): wrapper.env}), method)
        for _ in range(PROBES):
            given = inputs.sample()
            returned = probe(copy.copy(given))
            if np.shape(returned) != np.shape(given):
                return False
            if isinstance(limits, Box):
                given = np.clip(given, limits.low, limits.high)
                returned = np.clip(returned, limits.low, limits.high)
            if not np.allclose(returned, given, rtol=1e-6, atol=1e-6):
                return False
    except Exception:  # whatever a user's wrapper fails on, it has not been shown to change nothing
        return False
    return True

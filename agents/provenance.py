"""How a user's model was trained, as far as its envs and its spaces tell."""

import copy
import operator
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import gymnasium
import numpy as np
from gymnasium import vector
from gymnasium.spaces import Box

from agents.space_labels import read_label
from agents.wrappers import PRICED_ATTRIBUTE, PricedAction, PricedVectorAction
from clinic_env import Booking, Clinic, InputError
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
    priced: bool = False
    found_env: bool = False  # whether one of our envs, or its label, was found at all
    assumptions: list[str] = field(default_factory=list)


def provenance_of(model: Any, normalised: bool, priced: bool) -> Provenance:
    """Ask the envs that a model holds or, failing that, read the labels on its spaces.

    `normalised` and `priced` say that the caller already applies a transformation of observations, or of actions.
    Raises `InputError` for a wrapper that changes either and is not applied.
    """
    envs = _HeldEnvs(model)
    envs.check_wrappers(normalised)
    by_envs = _from_envs(envs)
    by_labels = _from_labels(model, normalised, priced)
    # A model that was loaded into an env, and has not stepped in it since, may have been trained in another.
    has_stepped = getattr(model, "_last_obs", None) is not None
    if by_envs.found_env and (has_stepped or not by_labels.found_env):
        return by_envs
    if by_envs.found_env:  # their wrappers have been checked, which settles what the labels left open
        by_labels.assumptions.clear()
        by_labels.priced = by_labels.priced or by_envs.priced
    return by_labels


def training_seeds(model: Any) -> list[int]:
    """The seeds of a model's envs. SB3 gives env i the model's seed plus i; without one, they may have their own."""
    seed = getattr(model, "seed", None)
    if isinstance(seed, int | np.integer):
        return [operator.index(seed) + index for index in range(getattr(model, "n_envs", 1))]
    return _HeldEnvs(model).values("np_random_seed")


def _from_envs(envs: "_HeldEnvs") -> Provenance:
    clinic = envs.shared("clinic")
    extensions = next(iter(envs.values("_extensions")), ())
    return Provenance(
        booking=envs.shared("booking"),
        clinic=clinic if isinstance(clinic, Clinic) else None,
        scale_of=envs.shared("scale_of") if any(envs.values("changed_clinic")) else None,
        extensions=tuple(Identity.of(extension) for extension in extensions),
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
        found.clinic, found.booking, found.scale_of, found.extensions = label
    if on_observations and not on_actions and not priced:
        found.assumptions.append(
            "a wrapper replaced its action space, and is taken to change nothing; "
            "if PricedAction was beneath that wrapper, pass priced=True"
        )
    if on_actions and not on_observations and not normalised:
        found.assumptions.append(
            "a wrapper replaced its observation space, and is taken to change nothing; if it did, pass `normalise`"
        )
    # SB3 keeps this attribute, and saves it, only under a VecNormalize.
    if getattr(model, "_last_original_obs", None) is not None and not normalised:
        found.assumptions.append(
            "it was trained under a VecNormalize that it no longer holds, which is taken to have scaled rewards "
            "alone; if it scaled observations, pass normalise=VecNormalize.load(...).normalize_obs"
        )
    return found


class _HeldEnvs:
    """The wrappers and envs that a model holds, in this process and in the workers of a `SubprocVecEnv`."""

    def __init__(self, model: Any) -> None:
        self._layers = list(_layers(model.get_env())) if hasattr(model, "get_env") else []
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
        advice = "a function from the plain env's observation to its action"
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

"""What all envs share, single or vector: the clinic and its changes, the ledger, forks and the spec."""

import copy
import warnings
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box
from gymnasium.vector import VectorEnv
from numpy.typing import NDArray

from clinic_env.arrays import Floats32, Ints
from clinic_env.clinic import Booking, Clinic, check_booking
from clinic_env.clinic.reading import ClinicSource, load_clinic
from clinic_env.demand.paths import Demand, Replay
from clinic_env.demand.scale_range import SCALE_UNIT, DemandScale, ScaleRange, scale_and_range
from clinic_env.demand.sources import DemandSource, as_demand
from clinic_env.envs.details import detail_weights, details_of
from clinic_env.envs.earlier_names import EarlierNames
from clinic_env.envs.ledger_sums import LedgerSums, WeightsOf
from clinic_env.envs.spec import storable, warn_of_another_clinic
from clinic_env.errors import InputError, Unsupported, suggest
from clinic_env.seeds import Seed
from clinic_env.simulation.base import Simulation
from clinic_env.simulation.extension import Extensions, as_extensions
from clinic_env.simulation.fork import forked
from clinic_env.simulation.given_state import checked_state, enter_state
from clinic_env.simulation.ledger import Ledger
from clinic_env.simulation.policy import DayState, RequestState
from clinic_env.simulation.requests import PatientSimulation
from clinic_env.simulation.spaces import stretch

Observations = Floats32
RENDER_MODES = ["ansi", "rgb_array"]
WRAPPERS_OPTIONS = ("minari_autoseed",)  # reset options that are meant for a wrapper, which hands them down


class _MadeWith:
    """An argument that an env reads only when it is made. Assigning to it stores the value, and warns."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, env: Any, owner: type) -> Any:
        if env is None:
            return self
        if self._name not in vars(env):
            raise AttributeError(f"'{owner.__name__}' object has no attribute '{self._name}'")
        return vars(env)[self._name]

    def __set__(self, env: Any, value: Any) -> None:
        if hasattr(env, "simulation"):
            warnings.warn(
                f"assigning an env's {self._name} has no effect on it; make another env with {self._name}=...",
                stacklevel=2,
            )
        vars(env)[self._name] = value


class SharedEnv(EarlierNames, ABC):
    """An env is a thin layer over its `simulation`, which it replaces when it changes to another clinic."""

    simulation: Any
    demand = _MadeWith()
    details = _MadeWith()
    demand_scale = _MadeWith()
    scale_range: ScaleRange | None = None  # (low, high) if `demand_scale` is a range; `clinic` is then unscaled
    changed_clinic = False  # whether it has ever played another clinic than its first
    _rescaling: Floats32 | None = None  # turns the simulation's observations into ones at the first clinic's scale
    _spec: EnvSpec | None = None
    _started = False  # whether `simulation` has had an episode

    def __init__(
        self,
        clinic: ClinicSource,
        booking: Booking,
        demand: DemandSource,
        render_mode: str | None,
        details: bool,
        extensions: Extensions,
        demand_scale: DemandScale,
    ) -> None:
        if render_mode not in (None, *RENDER_MODES):
            raise InputError(f"unknown render mode '{render_mode}'; {suggest(str(render_mode), RENDER_MODES)}")
        self.render_mode = render_mode
        self._booking = check_booking(booking)
        self._demand = demand
        self._extensions = as_extensions(extensions)
        vars(self).setdefault("demand", demand)
        vars(self).setdefault("details", details)
        vars(self).setdefault("demand_scale", demand_scale)
        self._summed: list[WeightsOf] = [detail_weights] if details else []
        self._scaling, self.scale_range = scale_and_range(demand_scale)
        self.scale_of = load_clinic(clinic, self._scaling)  # the first clinic, whose scale the observations keep
        self.simulation = self._simulation_of(self.scale_of, demand)
        self.fields = self.simulation.fields
        if self.scale_range:
            self.fields = self.fields.followed_by("demand_scale", 1, SCALE_UNIT)
        self.ledger_sums = self._ledger_sums_for(self.simulation)
        self._space = _space_of(self.simulation, demand)
        self._set_observation_space(self._space)

    @abstractmethod
    def _simulate(self, clinic: Clinic, demand: Demand) -> Any:
        """A new simulation of the kind and size that this env needs."""

    @abstractmethod
    def _set_observation_space(self, space: Box) -> None:
        """Take this as the space of one env."""

    @abstractmethod
    def _reseed(self, seed: Seed) -> None:
        """Give a fork its own later episodes and spaces."""

    @property
    def clinic(self) -> Clinic:
        """The clinic that is being played."""
        return self.simulation.clinic

    @clinic.setter
    def clinic(self, clinic: ClinicSource) -> None:
        if clinic != self.clinic:
            raise InputError('an env\'s clinic cannot be assigned; change it with reset(options={"clinic": ...})')

    @property
    def booking(self) -> Booking:
        """The booking rule."""
        return self._booking

    @booking.setter
    def booking(self, booking: Booking) -> None:
        if booking != self._booking:
            raise InputError("an env's booking rule cannot be assigned; make another env")

    @property
    def extensions(self) -> Any:
        """The copies of the extensions that this episode plays, as a list. A vector env has a list for each env.

        A change to one lasts until the episode ends. For good, pass others to `reset(options={"extensions": ...})`.
        """
        hooks = self.simulation.hooks
        by_lane = [list(copies) for copies in hooks.copies] if hooks else [[] for _ in range(self.simulation.size)]
        return by_lane if isinstance(self, VectorEnv) else by_lane[0]

    @extensions.setter
    def extensions(self, extensions: Extensions) -> None:
        raise InputError('an env\'s extensions cannot be assigned; change them with reset(options={"extensions": ...})')

    @property
    def spec(self) -> EnvSpec | None:
        """Gymnasium's record of how the env was made. It can be written as JSON, whatever the clinic was given as."""
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        if spec is not None:
            warn_of_another_clinic(spec, self.scale_of)
        self._spec = None if spec is None else storable(spec)

    @property
    def ledger(self) -> Ledger:
        """This episode's finished days; in a vector env, the days that all have finished."""
        return self.simulation.ledger()

    def fork(self, seed: Seed) -> Self:
        """Returns a copy for planning. It keeps all that has been observed, and draws the rest anew from `seed`.

        A plain copy keeps the real future instead, so a planner that tries actions on one is clairvoyant.
        """
        self._check_started("fork()")
        fork = copy.copy(self)
        fork.simulation = forked(self.simulation, seed)
        fork.ledger_sums = copy.deepcopy(self.ledger_sums)
        fork._reseed(seed)
        return fork

    def keep_sums(self, weights_of: WeightsOf) -> None:
        """From the next reset on, keep `ledger_sums[weights_of]` up to date."""
        if weights_of not in self._summed:
            weights_of(self.simulation.terms)  # if it refuses the clinic, the env stays as it was
            self._summed = [*self._summed, weights_of]
            self._change_to(self.clinic, self.simulation.demand)

    def _check_started(self, call: str) -> None:
        if not self._started:
            raise ResetNeeded(f"no episode has started; call reset() before {call}")

    def _take_options(self, options: Mapping[str, Any], *further: str) -> DayState | RequestState | None:
        """Change to the clinic and the extensions of a reset's `options`, and return their state, checked."""
        known = ("clinic", "extensions", "state", *further)
        for key in options:
            if key not in known + WRAPPERS_OPTIONS:
                warnings.warn(f"reset: unknown option '{key}' is ignored; {suggest(str(key), known)}", stacklevel=2)
        clinic = self.clinic if options.get("clinic") is None else load_clinic(options["clinic"], self._scaling)
        earlier = self._extensions
        if options.get("extensions") is not None:
            self._extensions = as_extensions(options["extensions"])
        if clinic != self.clinic or clinic.target_days != self.clinic.target_days or self._extensions is not earlier:
            try:
                self._change_to(clinic, self._demand)
            except InputError:
                self._extensions = earlier
                raise
        return None if options.get("state") is None else checked_state(self.simulation, options["state"])

    def _enter_state(self, state: DayState | RequestState, lanes: Ints, numbers: Ints) -> None:
        """Move the episodes with these `numbers`, which have just started in the `lanes`, to a checked state."""
        enter_state(self.simulation, state, lanes, numbers)
        for sums in self.ledger_sums.values():
            sums.restart(lanes, state.day)

    def _change_to(self, clinic: Clinic, demand: DemandSource) -> None:
        """Observations keep their scale, so the space widens where the new clinic has more."""
        per_request = isinstance(self.simulation, PatientSimulation)
        factors = stretch(clinic, self.scale_of, self.booking, per_request)
        simulation = self._simulation_of(clinic, demand)
        if len(simulation.fields.scale) != len(self.simulation.fields.scale):
            raise InputError(f"the extensions would observe another number of entries in clinic '{clinic.name}'")
        factors = np.pad(factors, (0, len(self.fields.scale) - len(factors)), constant_values=1)
        ledger_sums = self._ledger_sums_for(simulation)

        # Nothing can be refused from here on.
        if clinic != self.scale_of:
            self.changed_clinic = True
            simulation.scale_of = self.scale_of
        self._rescaling = factors if (factors != 1).any() else None
        high = np.maximum(self._space.high, _space_of(simulation, demand).high * factors)
        if (high != self._space.high).any():
            self._space = Box(self._space.low, high, dtype=np.float32)
            self._set_observation_space(self._space)
        self.simulation = simulation
        self.ledger_sums = ledger_sums
        self._started = False

    def _simulation_of(self, clinic: Clinic, source: DemandSource) -> Any:
        demand = as_demand(source, clinic)
        if self.scale_range and demand is not None:
            raise Unsupported("a range of demand_scale needs the clinic's own rates, so it cannot go with `demand`")
        if self._scaling and isinstance(getattr(demand, "__self__", demand), Replay):
            raise Unsupported("demand_scale multiplies the clinic's rates, so it cannot go with replayed `demand`")
        simulation = self._simulate(clinic, demand)
        simulation.scale_range = self.scale_range
        return simulation

    def _ledger_sums_for(self, simulation: Any) -> dict[WeightsOf, LedgerSums]:
        return {weights_of: LedgerSums(weights_of, simulation) for weights_of in self._summed}

    def _update_ledger_sums(self) -> None:
        for sums in self.ledger_sums.values():
            sums.update(self.simulation)

    def _rescaled(self, observations: Observations) -> Observations:
        return observations if self._rescaling is None else observations * self._rescaling

    def _info(self, masks: NDArray[np.int8] | None, single: bool) -> dict[str, Any]:
        info = {}
        if masks is not None:
            info["action_mask"] = masks[0] if single else masks
        if detail_weights in self.ledger_sums:
            info |= details_of(self.simulation.terms, self.ledger_sums[detail_weights], single)
        return info


def _space_of(simulation: Simulation, demand: DemandSource) -> Box:
    extensions_add = simulation.hooks is not None and simulation.hooks.change_the_clinic
    space = simulation.fields.space(own_demand=demand is None, extensions_add=extensions_add)
    if not simulation.scale_range:
        return space
    # Patients are counted at the unscaled clinic's scale, so the busiest clinic of the range shows more than 1.
    most = simulation.scale_range.high
    per_request = isinstance(simulation, PatientSimulation)
    factors = stretch(simulation.source_at(most).clinic, simulation.clinic, simulation.booking, per_request)
    high = np.append(space.high, np.float32(most))
    grown = np.flatnonzero(factors > 1)
    high[grown] = np.maximum(high[grown], factors[grown])
    return Box(np.zeros_like(high), high, dtype=np.float32)

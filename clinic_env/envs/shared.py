"""What the single and the vector envs share: the clinic and its changes, the meters, forks and the spec."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box
from numpy.typing import NDArray

from clinic_env.clinic import Booking, Clinic, check_booking
from clinic_env.clinic.reading import ClinicSource, load_clinic
from clinic_env.demand.paths import Demand
from clinic_env.demand.sources import DemandSource, as_demand
from clinic_env.envs.details import detail_weights, details_of
from clinic_env.envs.ledger_sums import LedgerSums, WeightsOf
from clinic_env.envs.spec import storable
from clinic_env.errors import InputError, suggest
from clinic_env.seeds import Seed
from clinic_env.simulation.fork import forked
from clinic_env.simulation.ledger import Ledger
from clinic_env.simulation.requests import PatientSimulation
from clinic_env.simulation.spaces import stretch

Observations = NDArray[np.float32]
RENDER_MODES = ["ansi", "rgb_array"]
PASSED_ON = ("minari_autoseed",)  # options that are meant for a wrapper, which hands them down


class Common(ABC):
    simulation: Any
    changed_clinic = False  # whether it has ever played another than its first
    _stretch: NDArray[np.float32] | None = None
    _spec: EnvSpec | None = None
    _started = False  # whether `simulation` has had an episode

    def __init__(
        self, clinic: ClinicSource, booking: Booking, demand: DemandSource, render_mode: str | None, details: bool
    ) -> None:
        if render_mode not in (None, *RENDER_MODES):
            raise InputError(f"unknown render mode '{render_mode}'; {suggest(str(render_mode), RENDER_MODES)}")
        self.render_mode, self._booking, self._demand = render_mode, check_booking(booking), demand
        self.scale_of = first = load_clinic(clinic)  # the clinic whose scale the observations have
        self._weighers: list[WeightsOf] = [detail_weights] * bool(details)
        self.simulation = self._simulate(first, as_demand(demand, first))
        self.fields, self._space = self.simulation.fields, self.simulation.fields.space(own_demand=demand is None)
        self.ledger_sums = self._meters_for(self.simulation)
        self._set_space(self._space)

    @abstractmethod
    def _simulate(self, clinic: Clinic, demand: Demand) -> Any: ...

    @abstractmethod
    def _set_space(self, observations: Box) -> None:
        """Of one env."""

    @abstractmethod
    def _reseed(self, seed: Seed) -> None:
        """Give a fork its own later episodes and spaces."""

    @property
    def clinic(self) -> Clinic:
        return self.simulation.clinic

    @clinic.setter
    def clinic(self, clinic: ClinicSource) -> None:
        if clinic != self.clinic:
            raise InputError('an env\'s clinic cannot be assigned; change it with reset(options={"clinic": ...})')

    @property
    def booking(self) -> Booking:
        return self._booking

    @booking.setter
    def booking(self, booking: Booking) -> None:
        if booking != self._booking:
            raise InputError("an env's booking rule cannot be assigned; make another env")

    @property
    def spec(self) -> EnvSpec | None:
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        self._spec = spec and storable(spec)

    @property
    def ledger(self) -> Ledger:
        """This episode's finished days; in a vector env, the days that all have finished."""
        return self.simulation.ledger()

    def fork(self, seed: Seed) -> Self:
        """A copy for planning. It keeps all that has been observed, and draws the rest anew from `seed`.

        A plain copy keeps the real future instead, so a planner that tries actions on one is clairvoyant.
        """
        self._check_started("fork()")
        twin = copy.copy(self)
        twin.simulation, twin.ledger_sums = forked(self.simulation, seed), copy.deepcopy(self.ledger_sums)
        twin._reseed(seed)
        return twin

    def measure(self, weigher: WeightsOf) -> None:
        """From the next reset on, keep `meters[weigher]` up to date."""
        if weigher not in self._weighers:
            weigher(self.clinic, self.booking)  # a refusal leaves the env as it was
            self._weighers = [*self._weighers, weigher]
            self._change_to(self.clinic, self.simulation.demand)

    def _check_started(self, call: str) -> None:
        if not self._started:
            raise ResetNeeded(f"no episode has started; call reset() before {call}")

    def _take_options(self, options: Mapping[str, Any] | None, known: tuple[str, ...] = ("clinic",)) -> None:
        for key in options or ():
            if key not in known + PASSED_ON:
                raise InputError(f"reset: unknown option '{key}'; {suggest(str(key), known)}")
        if options and "clinic" in options and (clinic := load_clinic(options["clinic"])) != self.clinic:
            self._change_to(clinic, self._demand)

    def _change_to(self, clinic: Clinic, demand: DemandSource) -> None:
        """Observations keep their scale, so the space widens where the new clinic has more."""
        factors = stretch(clinic, self.scale_of, self.booking, isinstance(self.simulation, PatientSimulation))
        simulation = self._simulate(clinic, as_demand(demand, clinic))
        meters, high = self._meters_for(simulation), simulation.fields.space(own_demand=demand is None).high
        high = np.maximum(self._space.high, high * factors)
        if clinic != self.scale_of:
            self.changed_clinic, simulation.scale_of = True, self.scale_of
        self._stretch = factors if (factors != 1).any() else None
        if (high != self._space.high).any():
            self._space = Box(self._space.low, high, dtype=np.float32)
            self._set_space(self._space)
        self.simulation, self.ledger_sums, self._started = simulation, meters, False

    def _meters_for(self, simulation: Any) -> dict[WeightsOf, LedgerSums]:
        by_answer = isinstance(simulation, PatientSimulation)
        return {
            each: LedgerSums(each, simulation.clinic, self.booking, simulation.size, by_answer)
            for each in self._weighers
        }

    def _read_meters(self) -> None:
        for meter in self.ledger_sums.values():
            meter.read(self.simulation.lanes, self.simulation.rules.days)

    def _shown(self, seen: Observations) -> Observations:
        return seen if self._stretch is None else seen * self._stretch

    def _info(self, masks: NDArray[np.int8] | None, single: bool) -> dict[str, Any]:
        info = {} if masks is None else {"action_mask": masks[0] if single else masks}
        return (
            info | details_of(self.ledger_sums[detail_weights], single) if detail_weights in self.ledger_sums else info
        )

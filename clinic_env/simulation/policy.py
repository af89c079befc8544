"""What a policy sees, what it answers, and the protocol that joins the two."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, NoReturn, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from clinic_env.arrays import Ints
from clinic_env.clinic import Booking, Clinic, check_booking
from clinic_env.clinic.terms import Terms
from clinic_env.demand.scale_range import with_scale
from clinic_env.errors import InputError
from clinic_env.features import require
from clinic_env.simulation.spaces import stretch


@dataclass(frozen=True, eq=False)
class Schedule:
    """An exact decision for one day, in whole patients. Whoever is neither booked nor referred is held."""

    book: ArrayLike  # (class, stage, lead day), patients; index 0 is tomorrow
    refer: ArrayLike  # (class, stage), patients


class _NoClinic:
    """Stands for all that a state that was built by hand cannot know, and says so to whoever reads or calls it."""

    def __call__(self) -> NoReturn:
        raise InputError(
            "a state that was built by hand knows no clinic; "
            'hand it to clinic_env.ask(clinic, policy, state), or to env.reset(options={"state": state})'
        )

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("_"):  # copying and pickling look for such names
            raise AttributeError(name)
        self()


NO_CLINIC: Any = _NoClinic()


@dataclass(frozen=True, eq=False)
class State:
    """What every policy knows. For a batched policy each array, and each number, gains a leading axis."""

    day: Any  # counted from 0
    free_slots: Ints  # (lead day,), slots that can be booked, overbooking included; index 0 is tomorrow
    _observe: Callable[[], NDArray[np.float32]] = field(default=NO_CLINIC, repr=False)
    _keys: Callable[[], Any] = field(default=NO_CLINIC, repr=False)
    _: KW_ONLY
    recent_demand: Any = 1.0  # over expected. With drift it estimates today's level, and without it is plain 1.
    demand_scale: Any = 1.0  # that of the clinic or, in an env with a range, that of the episode
    _shows_scale: bool = False
    _terms: Any = field(default=None, repr=False)
    _free_ahead: Any = None
    _absent: Any = None
    _scale_of: Clinic | None = field(default=None, repr=False)
    _added_slots: Any = None
    _extension_observation: Any = None
    _observers: Any = field(default=(), repr=False)

    def _take_by_hand(self, *own_fields: str) -> None:
        """A user leaves out `_observe` and `_keys`, so a state's `own_fields` may stand in their places."""
        values = vars(self)
        values["_terms"] = NO_CLINIC
        for private, public in zip(("_observe", "_keys"), own_fields, strict=True):
            if not callable(values[private]):
                values[public], values[private] = values[private], NO_CLINIC
        for name in ("free_slots", "queue"):
            if isinstance(values.get(name), list | tuple):
                with suppress(ValueError):  # rows of different lengths are refused where the state is checked
                    values[name] = np.array(values[name])

    @property
    def free_ahead(self) -> Ints:
        """(window day,): `free_slots`, and those of the days that the later parts of a visit can reach."""
        return self.free_slots if self._free_ahead is None else self._free_ahead

    @property
    def expected_absent(self) -> NDArray[np.float64]:
        """(window day,): the booked slots that no-shows are expected to leave empty, where that bears on overtime."""
        return np.zeros(self.free_slots.shape) if self._absent is None else self._absent

    @property
    def observation(self) -> NDArray[np.float32]:
        """What the env would show. It ends with `extension_observation` and, under a range, `demand_scale`."""
        shown = self.observation_at(self._scale_of)
        if self._extension_observation is not None:
            shown = np.concatenate([shown, self._extension_observation], axis=-1)
        return with_scale(shown, self.demand_scale) if self._shows_scale else shown

    @property
    def extension_observation(self) -> NDArray[np.float32]:
        """(entry,): what the clinic's extensions observe, each from 0 to 1. Without them it has no entries."""
        if self._extension_observation is None:
            return np.zeros((*self.free_slots.shape[:-1], 0), np.float32)
        return self._extension_observation

    @property
    def added_slots(self) -> Ints:
        """(window day,): the slots that extensions have added, less those taken away. `free_slots` counts them."""
        return np.zeros(self.free_ahead.shape, np.int64) if self._added_slots is None else self._added_slots

    def observation_at(self, clinic: Clinic | None) -> NDArray[np.float32]:
        """Returns the observation without the extensions' entries, at the scale of another clinic of this shape.

        For None it is at this clinic's own scale, which differs from the env's only after it has changed its clinic.

        An env with a range shows `observation_at(env.clinic)`, the extensions' entries, and then `demand_scale`. So
        these three give what a model of such an env reads, in a clinic that has been loaded at any scale.
        """
        if clinic is None:
            return self._observe()
        per_request = isinstance(self, RequestState)
        return self._observe() * stretch(self._terms.clinic, clinic, self._terms.booking, per_request)

    @property
    def chance(self) -> Any:
        """A random 64-bit key for this decision, fixed by the seed: `np.random.default_rng(state.chance)`."""
        return self._keys()


@dataclass(frozen=True, eq=False)
class DayState(State):
    """The clinic at the end of a day, before that day's decision.

    One that is built by hand is for `ask`, and for an env's `reset(options={"state": ...})`. Both check it against the
    clinic. Its `free_slots` may go on beyond the lead days, as far as a visit can reach.
    """

    queue: Any = None  # (class, stage), patients
    released: Any = 0  # spare inpatient slots that outpatients may take tomorrow

    def __post_init__(self) -> None:
        if not isinstance(self._terms, Terms):
            self._take_by_hand("queue", "released")

    @property
    def open_slots(self) -> Ints:
        """(lead day,): the most that can be booked today, released slots included."""
        slots = self.free_slots.copy()
        slots[..., 0] += self.released
        return slots

    @property
    def footprint(self) -> Ints:
        """(class, lead day, window day): the slots that one booking takes; none where it cannot be made today."""
        return self._terms.footprint(min(np.max(self.day), self._terms.clinic.days - 1))


@dataclass(frozen=True, eq=False)
class RequestState(State):
    """The clinic as one request waits for its answer.

    It can be built by hand as a `DayState` can, and its `patient_class` may then be a class's name.
    """

    patient_class: Any = None  # index into `Clinic.outpatient`; -1 in a batch's episodes that have ended
    answered_today: Any = 0  # requests
    _mask: Any = None  # with visits, the mask or a function that returns it

    def __post_init__(self) -> None:
        if not isinstance(self._terms, Terms):
            self._take_by_hand("patient_class", "answered_today")

    @property
    def action_mask(self) -> NDArray[np.bool_]:
        """(1 + lead day,): referral, and the days on which this request can be booked."""
        if self._mask is not None:
            return self._mask() if callable(self._mask) else self._mask
        mask = np.ones((*self.free_slots.shape[:-1], self.free_slots.shape[-1] + 1), bool)
        mask[..., 1:] = self.free_slots > 0
        return mask


class Policy(Protocol):
    """Anything with a `booking` rule and an `act` method.

    Under `postponed`, `act` gets a `DayState` and returns a `Schedule` or an action of `ClinicDay-v0`.
    Under `on_arrival`, it gets a `RequestState` and returns a lead day from 1, or 0 to refer.

    A policy may also have:

    - `reset()`: called before each episode, or each batch.
    - `batched = True`: `act` decides for many episodes at once. Its state is valid during the call only.
    - `slots`: a `Slots` to play at, in place of the clinic's for its rule.
    - `whole_day = True`: under `on_arrival`, it gets a `DayState`. It then knows the day's later requests.
    - `foresee(demand)`: it is handed each episode's demand, (day, stream), and is marked clairvoyant.
    - `trained_on`: a `Clinic`. On any other, it is marked as trained elsewhere, and stays out of the verdict.
    - `trained_with`: a list of extensions. Without one of them, or in another order, it is marked likewise.
    - `training_seeds`: the seeds of its training episodes. `compare` warns if it is scored on one of them.
    - `handles`: the clinic's fields that it can deal with, from `clinic_env.features`. Any other is refused.
    - `untuned`: why its settings may not suit this clinic. It is marked so.
    - `refuses_extensions`: why it cannot play an extended clinic. It is refused there, as one with `foresee` is.
    """

    @property
    def booking(self) -> Booking:
        """The booking rule that it plays: "postponed" or "on_arrival"."""

    def act(self, state: Any, /) -> Any:
        """Returns the decision for a `DayState` or a `RequestState`, whichever `state` its rule gives it."""


@dataclass(frozen=True)
class Traits:
    """A policy's optional attributes, with their defaults filled in."""

    booking: Booking
    batched: bool
    per_request: bool
    clairvoyant: bool  # it knows more than its booking rule allows


def traits_of(policy: Policy) -> Traits:
    """What kind of policy this is. Anything that is no policy is refused."""
    for name in ("booking", "act"):
        if not hasattr(policy, name):
            raise InputError(f"{type(policy).__name__} is not a policy: it has no `{name}`")
    booking = check_booking(policy.booking)
    whole_day = booking == "on_arrival" and bool(getattr(policy, "whole_day", False))
    return Traits(
        booking=booking,
        batched=bool(getattr(policy, "batched", False)),
        per_request=booking == "on_arrival" and not whole_day,
        clairvoyant=whole_day or hasattr(policy, "foresee"),
    )


def clinic_played_by(policy: Policy, clinic: Clinic) -> Clinic:
    """The clinic at the policy's own slots, if it has any. A clinic that it does not handle is refused."""
    if hasattr(policy, "handles"):
        require(clinic, policy.handles, type(policy).__name__)
    slots = getattr(policy, "slots", None)
    return clinic if slots is None else clinic.with_slots(policy.booking, slots)


def why_not_extended(policy: Any) -> str:
    """Why a policy, or a class of policies, cannot play an extended clinic. It is empty if it can."""
    if hasattr(policy, "foresee"):
        return "it is clairvoyant, and what an extension will do cannot be foreseen"
    return str(getattr(policy, "refuses_extensions", ""))


def check_foreseen(foreseen: bool, name: str) -> None:
    """Refuse to act for a clairvoyant policy that was not told the demand."""
    if not foreseen:
        raise InputError(f"{name} is clairvoyant: after each reset, call its foresee(env.unwrapped.episode_demand)")

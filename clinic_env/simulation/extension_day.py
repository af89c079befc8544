"""What an extension sees of a day, and how it changes it. Every change is checked before anything is changed."""

import hashlib
import math
from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from clinic_env.arrays import Flags, Ints
from clinic_env.clinic.terms import Terms
from clinic_env.engine import changes
from clinic_env.engine.chance import Key
from clinic_env.engine.jit import direct
from clinic_env.engine.types import DAY, Lanes, Rules
from clinic_env.errors import InputError, suggest
from clinic_env.limits import PATIENTS_A_DAY

LARGEST_COUNT = 1e30  # the ledger's 32-bit numbers can hold the sum of many such

Generators = dict[tuple[Any, ...], np.random.Generator]


class Batch(NamedTuple):
    """What a `Day` reads and changes of a simulation."""

    terms: Terms
    rules: Rules
    lanes: Lanes
    variant: bool  # which machine code `direct` picks
    columns: changes.ChangeColumns
    open_dates: Flags  # (date,), by the clinic's own calendar
    daily_keys: NDArray[Key]  # (lane, day)
    tomorrows_requests: list[list[Ints]]  # a lane's list holds one array or none
    generators: list[Generators]  # each lane's. Making one is slow, so an old one is set anew.

    def add_requests_today(self, lane: int, patients: Ints) -> None:
        """Let `patients`, (class,), arrive in a lane."""
        row = self.lanes.rows[lane, self.lanes.status[lane, DAY]]
        _check_requests(self.terms.block(row, "requests_added_by_class") + patients)
        direct(changes.add_requests, self.variant)(self.rules, self.lanes, self.columns, lane, patients)

    def add_requests_tomorrow(self, lane: int, patients: Ints) -> None:
        """Let them arrive when its next day starts."""
        waiting = self.tomorrows_requests[lane]
        together = waiting[0] + patients if waiting else patients
        _check_requests(together)
        waiting[:] = [together]

    def generator(self, lane: int, stream: tuple[str, ...]) -> np.random.Generator:
        """Today's random numbers of the `stream`, from their beginning."""
        address = f"{self.lanes.key.item(lane)} {self.lanes.status.item(lane, DAY)} {' '.join(stream)}"
        bits = hashlib.blake2b(address.encode(), digest_size=32).digest()
        state = {"state": int.from_bytes(bits[:16], "little"), "inc": int.from_bytes(bits[16:], "little") | 1}
        generators = self.generators[lane]
        if stream not in generators:
            generators[stream] = np.random.Generator(np.random.PCG64(0))
        generator = generators[stream]
        generator.bit_generator.state = {"bit_generator": "PCG64", "state": state, "has_uint32": 0, "uinteger": 0}
        return generator


class Caller(NamedTuple):
    """The extension to which a `Day` is handed."""

    extension: Any  # the episode's own copy
    method: str
    stream_name: str  # of its random numbers
    ledger_prices: Mapping[str, float]  # its prices, as they were when the simulation was made


class Day:
    """One day of one episode, as `Extension.start_day` and `Extension.end_day` get it. It is valid during that call.

    Its arrays are copies, and only its methods change the clinic. On an axis of lead days, index 0 is tomorrow.

    Attributes:
        index: the day, from 0.
    """

    __slots__ = ("_batch", "_caller", "_lane", "_streams", "index")

    def __init__(self, batch: Batch, lane: int, index: int, caller: Caller) -> None:
        self.index = index
        self._batch: Batch | None = batch  # None once the call is over
        self._lane = lane
        self._caller = caller
        self._streams: dict[tuple[str, ...], np.random.Generator] = {}

    @property
    def rng(self) -> np.random.Generator:
        """Random numbers that are fixed by the seed, the episode, the day, the extension and its method alone."""
        return self._stream()

    def rng_for(self, purpose: str) -> np.random.Generator:
        """Returns random numbers like those of `rng`, but of their own for each `purpose`, such as "strikes".

        How many numbers are drawn often depends on the calendar, and so on the policy. With a stream for each purpose,
        such a draw does not shift the others, and every policy meets the same events.
        """
        if not isinstance(purpose, str):
            raise InputError(f"rng_for takes a name for the purpose, not {purpose!r:.60}")
        return self._stream(repr(purpose))

    @property
    def queue(self) -> Ints:
        """(class, stage): the patients who wait for a decision. In `end_day` they are those who are held."""
        batch = self._live_batch()
        return batch.lanes.queue[self._lane].reshape(batch.terms.stay.shape).copy()

    @property
    def free_slots(self) -> Ints:
        """(lead day,): the slots that can still be booked, with overbooking and without released inpatient slots."""
        batch = self._live_batch()
        return np.maximum(batch.lanes.free[self._lane, : batch.rules.lead_days], 0)

    @property
    def is_open(self) -> Flags:
        """(lead day,): whether the clinic's own calendar lets a visit start on that day."""
        batch = self._live_batch()
        return batch.open_dates[self._lead_dates(batch)].copy()

    @property
    def booked(self) -> Ints:
        """(class, lead day): the patients whose visit starts on that day. `booked_at_start` has slots, not patients."""
        return self._count_booked(oldest_age=self.index)

    @property
    def booked_today(self) -> Ints:
        """(class, lead day): those of `booked` who were booked today. In `start_day` there are none yet."""
        return self._count_booked(oldest_age=0)

    def cancel(self, patients: ArrayLike, at_random: bool = False) -> None:
        """Take patients out of the calendar, and free all parts of their visits.

        The price of their booking stays paid, and they cannot be no-shows.

        Args:
            patients: (class, lead day), whole numbers up to `booked`.
            at_random: choose them among all who are booked then. By default the latest bookings are cancelled.
        """
        batch = self._live_batch()
        shape = (batch.rules.classes, batch.rules.lead_days)
        counts = _whole_numbers(patients, "cancel", shape, "(class, lead day)", least=0)
        cancel = direct(changes.cancel, batch.variant)
        cell = cancel(batch.rules, batch.lanes, batch.columns, self._lane, counts, bool(at_random), batch.daily_keys)
        if cell >= 0:
            patient_class, lead = divmod(cell, batch.rules.lead_days)
            raise InputError(
                f"cancel: {counts[patient_class, lead]} patients of class "
                f"'{batch.terms.clinic.class_names[patient_class]}' cannot be cancelled on lead day {lead + 1}, "
                f"where {self.booked[patient_class, lead]} are booked"
            )

    def add_slots(self, slots: ArrayLike) -> None:
        """Give the coming days more outpatient slots, or take free ones away. Overtime begins beyond the new number.

        A closed day opens if it is given slots, unless visits last several days. The days after the episode that
        `book_past_last_day = false` shuts stay shut.

        Args:
            slots: (lead day,), whole numbers. They may be negative, down to minus `free_slots`.
        """
        batch = self._live_batch()
        counts = _whole_numbers(slots, "add_slots", (batch.rules.lead_days,), "(lead day,)", least=-PATIENTS_A_DAY)
        dates = self._lead_dates(batch)
        if not batch.terms.can_start[dates].all():
            self._drop_slots_that_nobody_can_book(batch, counts)
        if (batch.lanes.added_slots[self._lane, dates] + counts).max() > PATIENTS_A_DAY:
            raise InputError(f"add_slots: a day cannot gain more than {PATIENTS_A_DAY:,} slots")
        lead = direct(changes.add_slots)(batch.lanes, batch.columns, self._lane, counts)
        if lead >= 0:
            raise InputError(
                f"add_slots: {-counts[lead]} slots cannot be taken from lead day {lead + 1}, "
                f"where {self.free_slots[lead]} are free; cancel bookings first"
            )

    def add_requests(self, patients: ArrayLike) -> None:
        """Add requests to today's or, from `end_day`, to tomorrow's. After the last day there is no tomorrow.

        They count as arrivals, and may give up on entering the queue as the others do.

        Args:
            patients: (class,), whole numbers from 0 up.
        """
        batch = self._live_batch()
        counts = _whole_numbers(patients, "add_requests", (batch.rules.classes,), "(class,)", least=0)
        if self._caller.method == "start_day":
            batch.add_requests_today(self._lane, counts)
        else:
            batch.add_requests_tomorrow(self._lane, counts)

    def count(self, name: str, n: float = 1) -> None:
        """Add to one of the extension's counts in today's ledger, at its price.

        Args:
            name: a key of the extension's `prices`.
            n: a number from 0 up, which need not be whole.
        """
        batch = self._live_batch()
        prices = self._caller.ledger_prices
        prices_now = self._caller.extension.prices
        if not isinstance(name, str) or name not in prices_now:
            advice = suggest(str(name), prices) if prices else "its `prices` are empty"
            raise InputError(f"count: {name!r:.60} is not among its prices; {advice}")
        if prices_now[name] != prices.get(name):
            raise InputError(
                f"count: the price of '{name}' was set during the episode; set it in the class or __init__"
            )
        number = n.item() if isinstance(n, np.generic | np.ndarray) and n.ndim == 0 else n
        if not (isinstance(number, Real) and math.isfinite(number) and 0 <= float(number) <= LARGEST_COUNT):
            raise InputError(f"count: '{name}' takes one finite number from 0 up, not {number!r:.60}")
        batch.lanes.rows[self._lane, self.index, batch.terms.first_columns[name]] += float(number)

    def _stream(self, *purpose: str) -> np.random.Generator:
        batch = self._live_batch()
        if purpose not in self._streams:
            names = (self._caller.stream_name, self._caller.method, *purpose)
            self._streams[purpose] = batch.generator(self._lane, names)
        return self._streams[purpose]

    def _live_batch(self) -> Batch:
        if self._batch is None:
            method = self._caller.method
            raise InputError(f"the `day` of an earlier call of {method} was used; each is valid during its call")
        return self._batch

    def _lead_dates(self, batch: Batch) -> slice:
        return slice(self.index + 1, self.index + 1 + batch.rules.lead_days)

    def _count_booked(self, oldest_age: int) -> Ints:
        batch = self._live_batch()
        booked = np.empty((batch.rules.classes, batch.rules.lead_days), np.int64)
        count = direct(changes.count_booked, batch.variant)
        count(batch.rules, batch.lanes, batch.columns, self._lane, oldest_age, booked)
        return booked

    def _drop_slots_that_nobody_can_book(self, batch: Batch, slots: Ints) -> None:
        """Those after the episode's end are set to 0, and those on a day that courses skip are refused."""
        clinic = batch.terms.clinic
        for lead in np.flatnonzero(~batch.terms.can_start[self._lead_dates(batch)] & (slots > 0)):
            if clinic.book_past_last_day or self.index + 1 + lead <= clinic.days:
                raise InputError(
                    f"add_slots: lead day {lead + 1} is closed, and cannot open in a clinic whose visits last several "
                    "days (outpatient.visit); add slots only where day.is_open"
                )
            slots[lead] = 0


def _check_requests(added: Ints) -> None:
    if added.max() > PATIENTS_A_DAY:
        raise InputError(f"add_requests: a class cannot gain more than {PATIENTS_A_DAY:,} requests on one day")


def _whole_numbers(values: Any, method: str, shape: tuple[int, ...], axes: str, least: int) -> Ints:
    """The values in an array of their own, which compiled code may trust."""
    try:
        given = np.asarray(values)
    except ValueError:  # its rows differ in length
        given = np.asarray(None)
    if given.dtype.kind not in "biuf":
        raise InputError(f"{method} takes an array of numbers, {axes}, not {values!r:.60}")
    if given.shape != shape:
        raise InputError(f"{method} takes an array of shape {shape}, which is {axes}, not one of shape {given.shape}")
    is_in_range = given.min() >= least and given.max() <= PATIENTS_A_DAY  # NaN fails both
    if not is_in_range or (given.dtype.kind == "f" and (given != np.rint(given)).any()):
        numbers = given.astype(float)
        is_wrong = ~((numbers >= least) & (numbers <= PATIENTS_A_DAY) & (numbers == np.rint(numbers)))
        wrong = "NaN" if np.isnan(numbers).any() else f"{numbers[is_wrong][0]:g}"
        raise InputError(f"{method} takes whole numbers from {least:,} to {PATIENTS_A_DAY:,}, not {wrong}")
    return given.astype(np.int64, order="C")

"""A clinic's prices and calendar under one booking rule, as arrays.

The transition, the ledger, the programs and the policies all read these, so a new kind of price or
closure enters the model here.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from clinic_env.clinic import WEEKDAYS, Booking, Clinic, Slots
from clinic_env.clinic_file.reading import check_clinic

Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Terms:
    """Days count from 0. A decision on day t books calendar days t + 1 to t + lead days."""

    clinic: Clinic
    booking: Booking
    stay: Floats  # (class, stage), chance of staying on entering the stage
    leave_cost: Floats  # (class, stage)
    refer_cost: Floats  # (class, stage)
    book_cost: Floats  # (class, stage, lead day)
    no_show: Floats  # (class, stage, lead day), chance of missing the appointment
    no_show_cost: Floats  # (class,)
    waited: NDArray[np.int64]  # (stage, lead day), days from request to appointment
    weekday: NDArray[np.int64]  # (calendar day,), Monday is 0
    is_open: NDArray[np.bool_]  # (calendar day,), whether outpatients can be booked on it
    releases: NDArray[np.bool_]  # (day,), whether tomorrow's spare inpatient slots open to outpatients

    @property
    def shape(self) -> tuple[int, int, int]:
        """Classes, stages and lead days."""
        classes, stages, lead_days = self.book_cost.shape
        return classes, stages, lead_days

    @property
    def expected_book_cost(self) -> Floats:
        """(class, stage, lead day): a booking's price with its expected no-show cost. Planners use this."""
        return self.book_cost + self.no_show * self.no_show_cost[:, None, None]

    @property
    def extra_cost(self) -> Floats:
        """(lead day, cohort): what booking is expected to cost beyond referring. Classes vary slowest."""
        return (self.expected_book_cost - self.refer_cost[..., None]).reshape(self.stay.size, -1).T.copy()

    @property
    def price_unit(self) -> float:
        return unit_of(np.concatenate([self.expected_book_cost.ravel(), self.refer_cost.ravel()]))

    def outpatient_slots(self, slots: Slots) -> NDArray[np.int64]:
        """(calendar day,), slots."""
        return self.is_open.astype(np.int64) * (self.clinic.capacity - slots.inpatient - slots.emergency)

    def released(self, slots: Slots, demand: NDArray[np.number]) -> NDArray[np.number]:
        """(..., day), slots released for the next day, from `demand`: (..., day, stream)."""
        return np.maximum(slots.inpatient - demand[..., 1], 0) * self.releases


def unit_of(prices: Floats) -> float:
    """The unit in which tolerances on costs are meant: 1, or a power of 2 where most prices are tiny."""
    sizes = np.abs(prices[prices != 0])
    if not len(sizes) or np.median(sizes) >= 2**-10:
        return 1.0
    return float(2.0 ** np.floor(np.log2(max(np.median(sizes), 1e-12 * sizes.max()))))


@lru_cache(maxsize=32)
def terms_of(clinic: Clinic, booking: Booking) -> Terms:
    """On arrival is the postponed rule with one stage, nobody leaving and no slots released."""
    check_clinic(clinic)
    stages, classes = clinic.stages(booking), clinic.outpatient
    if booking == "postponed":
        stay, leave_cost, refer_cost, book_cost = (
            np.array([getattr(patients.postponed, key)[:stages] for patients in classes], dtype=float)
            for key in ("stay", "leave_cost", "refer_cost", "book_cost")
        )
    else:
        stay, leave_cost = np.ones((len(classes), 1)), np.zeros((len(classes), 1))
        refer_cost = np.array([[patients.on_arrival.refer_cost] for patients in classes], dtype=float)
        book_cost = np.array([[patients.on_arrival.book_cost] for patients in classes], dtype=float)

    waited = np.add.outer(np.arange(stages), np.arange(1, clinic.lead_days + 1))
    no_show, no_show_cost = np.zeros(book_cost.shape), np.zeros(len(classes))
    for index, patients in enumerate(classes):
        if patients.no_show:
            no_show[index] = np.take(patients.no_show.probability, waited - 1, mode="clip")
            no_show_cost[index] = patients.no_show.cost

    calendar = np.arange(clinic.days + clinic.lead_days + 1)
    weekday = (calendar + WEEKDAYS.index(clinic.first_day)) % 7
    is_open = ~np.isin(weekday, [WEEKDAYS.index(day) for day in clinic.closed_days])
    if not clinic.book_past_last_day:
        is_open &= calendar <= clinic.days
    releases = is_open[1 : clinic.days + 1] & (booking == "postponed")

    terms = Terms(
        clinic=clinic,
        booking=booking,
        stay=stay,
        leave_cost=leave_cost,
        refer_cost=refer_cost,
        book_cost=book_cost,
        no_show=no_show,
        no_show_cost=no_show_cost,
        waited=waited,
        weekday=weekday,
        is_open=is_open,
        releases=releases,
    )
    for value in vars(terms).values():
        if isinstance(value, np.ndarray):
            value.flags.writeable = False  # every caller shares the cached arrays
    return terms

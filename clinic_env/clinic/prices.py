"""The one source of prices: what each count in the ledger costs and, from that, what each decision costs."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from clinic_env.arrays import Floats
from clinic_env.clinic.calendar import Calendar
from clinic_env.clinic.tables import Tables

# Each cause of cost: the count that it charges, and its price, which is None where the clinic lacks the cause.
CAUSES: dict[str, tuple[str, Callable[[Tables], Any]]] = {
    "emergency_referral": ("emergency_referred", lambda tables: tables.clinic.emergency.refer_cost),
    "inpatient_overtime": ("overtime", lambda tables: tables.clinic.inpatient.overtime_cost),
    "outpatient_referral": ("referred", lambda tables: tables.refer_cost),
    "abandonment": ("left", lambda tables: tables.leave_cost),
    "waiting": ("booked", lambda tables: tables.book_cost),
    "no_show": ("no_shows", lambda tables: tables.no_show_cost),
    "outpatient_overtime": (
        "outpatient_overtime",
        lambda tables: getattr(tables.clinic.overbooking, "overtime_cost", None),
    ),
    "idle_slots": ("idle", lambda tables: tables.clinic.idle_cost or None),
}
TINY_PRICE = 2**-10  # where the median price is below this, tolerances are meant in a smaller unit
SMALLEST_UNIT = 1e-12  # of the dearest price


class Prices:
    """A day's cost, for rewards and reports alike, is its row of the ledger times `row`. The rest is read from that."""

    def __init__(self, tables: Tables, calendar: Calendar) -> None:
        self._calendar = calendar
        self.by_cause: dict[str, Floats] = {}  # (column,), the part of `row` that each cause of cost makes up
        causes = {cause: (count, price_of(tables)) for cause, (count, price_of) in CAUSES.items()}
        causes |= {count: (count, price) for count, price in tables.extension_prices.items()}
        for cause, (count, price) in causes.items():
            if price is not None:
                self.by_cause[cause] = np.zeros(tables.columns.width)
                tables.block(self.by_cause[cause], count)[...] = price
        self.row: Floats = np.sum(list(self.by_cause.values()), axis=0)  # (column,)
        self.row.flags.writeable = False

        def of(count: str) -> Any:
            return tables.block(self.row, count)

        self.emergency = float(of("emergency_referred"))  # an emergency beyond its slots
        self.inpatient = float(of("overtime"))  # an inpatient beyond their slots
        self.idle = float(of("idle"))  # a slot left empty
        self.overtime = float(of("outpatient_overtime"))  # a slot's length of outpatient work beyond the day's slots
        self.refer: Floats = of("referred")  # (class, stage)
        self.leave: Floats = of("left")  # (class, stage)
        self._book: Floats = of("booked") + tables.no_show * of("no_shows")[:, None, None]
        self.unit = unit_of(np.concatenate([self._book.ravel(), self.refer.ravel()]))

    def book(self, day: Any) -> Floats:
        """(..., class, stage, lead day): the expected price of a booking made on `day`, which may be an array.

        Planners count every slot as idle beforehand, which no decision changes, and credit a booking with those
        that it fills. The days after `days + 1` are never idle. Overtime depends on other bookings, and is left out.
        """
        if not self.idle:
            return np.broadcast_to(self._book, (*np.shape(day), *self._book.shape))
        first_dates = np.add.outer(day, np.arange(1, self._book.shape[2] + 1))
        filled = np.swapaxes(self._idle_slots_filled[first_dates], -1, -2)  # (..., class, lead day)
        return self._book - self.idle * filled[..., None, :]

    @cached_property
    def _idle_slots_filled(self) -> Floats:
        """(first date, class): the slots of a visit that would else be charged as idle."""
        calendar = self._calendar
        is_charged = calendar.part_days <= calendar.clinic.days
        return is_charged @ calendar.visit.T.astype(float)

    @cached_property
    def book_by_day(self) -> Floats:
        """(day, class, stage, lead day): `book` on every day, or on one day alone where all days are alike."""
        days = self._calendar.clinic.days if self.idle else 1
        return np.array(self.book(np.arange(days)), order="C")

    @cached_property
    def extra(self) -> Floats:
        """(day or 1, lead day, cohort): what booking costs beyond referring, in `unit`s."""
        extra = (self.book_by_day - self.refer[..., None]) / self.unit
        return extra.reshape(len(extra), self.refer.size, -1).transpose(0, 2, 1).copy()


def unit_of(prices: Floats) -> float:
    """The unit in which tolerances on costs are meant: 1, or a power of 2 where most prices are tiny."""
    sizes = np.abs(prices[prices != 0])
    if not len(sizes) or np.median(sizes) >= TINY_PRICE:
        return 1.0
    typical = max(np.median(sizes), SMALLEST_UNIT * sizes.max())
    return float(2.0 ** np.floor(np.log2(typical)))

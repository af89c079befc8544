"""The one source of prices: what each count in the ledger costs and, from that, what each decision costs."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from clinic_env.arrays import Floats

if TYPE_CHECKING:
    from clinic_env.clinic.terms import Terms

# Each cause of cost: the count that it charges, and its price, which is None where the clinic lacks the cause.
CAUSES: dict[str, tuple[str, Callable[["Terms"], Any]]] = {
    "emergency_referral": ("emergency_referred", lambda terms: terms.clinic.emergency.refer_cost),
    "inpatient_overtime": ("overtime", lambda terms: terms.clinic.inpatient.overtime_cost),
    "outpatient_referral": ("referred", lambda terms: terms.refer_cost),
    "abandonment": ("left", lambda terms: terms.leave_cost),
    "waiting": ("booked", lambda terms: terms.book_cost),
    "no_show": ("no_shows", lambda terms: terms.no_show_cost),
    "outpatient_overtime": (
        "outpatient_overtime",
        lambda terms: getattr(terms.clinic.overbooking, "overtime_cost", None),
    ),
    "idle_slots": ("idle", lambda terms: terms.clinic.idle_cost or None),
}


class Prices:
    """A day's cost, for rewards and reports alike, is its row of the ledger times `row`. The rest is read from that."""

    def __init__(self, terms: "Terms") -> None:
        self._terms = terms
        self.by_cause: dict[str, Floats] = {}  # (column,)
        for cause, (count, price_of) in CAUSES.items():
            if (price := price_of(terms)) is not None:
                self.by_cause[cause] = np.zeros(terms.columns.width)
                terms.block(self.by_cause[cause], count)[...] = price
        self.row: Floats = np.sum(list(self.by_cause.values()), axis=0)
        self.row.flags.writeable = False

        def of(count: str) -> Any:
            return terms.block(self.row, count)

        self.emergency, self.inpatient = float(of("emergency_referred")), float(of("overtime"))  # beyond their slots
        self.idle, self.overtime = float(of("idle")), float(of("outpatient_overtime"))  # a slot
        self.refer: Floats = of("referred")  # (class, stage)
        self.leave: Floats = of("left")  # (class, stage)
        self._book: Floats = of("booked") + terms.no_show * of("no_shows")[:, None, None]
        self.unit = unit_of(np.concatenate([self._book.ravel(), self.refer.ravel()]))

    def book(self, day: Any) -> Floats:
        """(..., class, stage, lead day): the expected price of a booking made on `day`, which may be an array.

        Planners count every slot as idle beforehand, which no decision changes, and credit a booking with those
        that it fills. The days after `days + 1` are never idle. Overtime depends on other bookings, and is left out.
        """
        if not self.idle:
            return np.broadcast_to(self._book, (*np.shape(day), *self._book.shape))
        firsts = np.add.outer(day, np.arange(1, self._book.shape[2] + 1))
        return self._book - self.idle * np.swapaxes(self._spared[firsts], -1, -2)[..., None, :]

    @cached_property
    def _spared(self) -> Floats:
        """(first day, class): the slots of a visit that would else be idle."""
        terms = self._terms
        return (terms.part_days <= terms.clinic.days) @ terms.visit.T.astype(float)

    @cached_property
    def book_by_day(self) -> Floats:
        """(day, class, stage, lead day), or with one day alone where all days are alike."""
        return np.array(self.book(np.arange(self._terms.clinic.days if self.idle else 1)), order="C")

    @cached_property
    def extra(self) -> Floats:
        """(day or 1, lead day, cohort): what booking costs beyond referring, in `unit`s. Classes vary slowest."""
        extra = (self.book_by_day - self.refer[..., None]) / self.unit
        return extra.reshape(len(extra), self.refer.size, -1).transpose(0, 2, 1).copy()


def unit_of(prices: Floats) -> float:
    """The unit in which tolerances on costs are meant: 1, or a power of 2 where most prices are tiny."""
    sizes = np.abs(prices[prices != 0])
    if not len(sizes) or np.median(sizes) >= 2**-10:
        return 1.0
    return float(2.0 ** np.floor(np.log2(max(np.median(sizes), 1e-12 * sizes.max()))))

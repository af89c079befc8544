"""A clinic under one booking rule, as the arrays that simulations, solvers and policies compute with."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from clinic_env.arrays import Flags
from clinic_env.clinic.calendar import Calendar, calendar_of
from clinic_env.clinic.description import Booking, Clinic, Slots
from clinic_env.clinic.prices import Prices
from clinic_env.clinic.reading import check_clinic
from clinic_env.clinic.tables import Tables, tables_of


@dataclass(frozen=True, eq=False)
class Terms(Tables, Calendar):
    """The terms on which a clinic books under one rule. Get them from `terms_of`; their arrays are read-only.

    | what a policy may want | where it is |
    |---|---|
    | the numbers of classes, stages and lead days | `shape` |
    | the expected price of a booking or a referral | `prices.book(day)`, `prices.refer` |
    | the chance that a held patient stays, and the price if not | `stay`, `prices.leave` |
    | each date's outpatient slots | `room(slots)`, `is_open` |
    | the slots that a booking takes | `visit`, `footprint(day)` |

    >>> from clinic_env import load_clinic
    >>> terms = terms_of(load_clinic("paper"), "postponed")
    >>> terms.shape
    (2, 2, 7)
    """

    releases: Flags  # (day,), whether tomorrow's spare inpatient slots open to outpatients

    @cached_property
    def prices(self) -> Prices:
        """What each count in the ledger costs and, from that, what each decision costs."""
        return Prices(tables=self, calendar=self)

    def extended(self, names: tuple[str, ...], prices: dict[str, float]) -> "Terms":
        """Returns the terms of this clinic with the extensions of these names, whose counts have these prices."""
        return replace(self, extension_names=names, extension_prices=prices, can_start=self.takes_added_slots)

    def released(self, slots: Slots, demand: NDArray[np.number]) -> NDArray[np.number]:
        """Returns the inpatient slots that are released for the next day, as (..., day).

        `slots` are the reserved ones, and `demand` is (..., day, stream).
        """
        spare = np.maximum(slots.inpatient - demand[..., 1], 0)
        return np.where(self.releases, spare, 0)


def terms_of(clinic: Clinic, booking: Booking) -> Terms:
    """Returns the `Terms` of a clinic under the booking rule "postponed" or "on_arrival"."""
    return _terms_of(clinic, booking, clinic.target_days)


@lru_cache(maxsize=32)
def _terms_of(clinic: Clinic, booking: Booking, targets: tuple[int | None, ...]) -> Terms:
    """The `targets` tell equal clinics apart in the cache, so that `Terms.clinic` has the caller's."""
    check_clinic(clinic)
    calendar = calendar_of(clinic)
    releases = np.zeros(clinic.days, bool)
    if booking == "postponed":
        releases = clinic.open_days(clinic.days + 1)[1:]
    terms = Terms(**vars(calendar) | vars(tables_of(clinic, booking)), releases=releases)
    for value in vars(terms).values():
        if isinstance(value, np.ndarray):
            value.flags.writeable = False  # every caller shares the cached arrays
    return terms

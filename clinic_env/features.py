"""What each part of the project assumes of a clinic, and its refusal of anything else.

A solver, policy or learner states the fields that it `handles`, as a union of these groups. A field that is in no
group is refused by all of them wherever it is switched on, so a new one can never be ignored.
"""

from collections.abc import Collection, Iterator
from functools import lru_cache

from clinic_env.clinic import BOOKINGS, Clinic
from clinic_env.clinic.description import Section
from clinic_env.errors import Unsupported

__all__ = ["ANY_VISIT", "ARRIVALS", "CALENDAR", "DRIFT", "ONE_SLOT", "PRICES", "VISITS", "require"]

STREAMS = ("emergency", "inpatient", "outpatient")
# The paper's model, which everything handles.
CORE = frozenset(
    {"name", "days", "capacity", "queue_days", "book_past_last_day", "first_day", "outpatient.name"}
    | {"origin.file", "origin.base", "origin.fitted", "outpatient.observed_wait", "outpatient.target_days"}  # remarks
    | {"scaled.by", "scaled.rates"}  # the rates include the scale
    | {"emergency.refer_cost", "inpatient.overtime_cost", *(f"{stream}.rate" for stream in STREAMS)}
    | {f"outpatient.{rule}.{key}" for rule in BOOKINGS for key in ("refer_cost", "book_cost")}
    | {"outpatient.postponed.stay", "outpatient.postponed.leave_cost"}
    | {f"slots.{rule}.{stream}" for rule in BOOKINGS for stream in STREAMS[:2]}
)
# No-shows and idle slots. Whoever reads `Terms.prices` handles these.
PRICES = frozenset({"outpatient.no_show.probability", "outpatient.no_show.cost", "idle_cost"})
# Closed days and slots that are taken at the start. Whoever reads `Terms.room` handles these.
CALENDAR = frozenset({"closed_days", "holidays", "booked_at_start"})
# Weekday patterns, and counts with more variance than Poisson's.
ARRIVALS = frozenset(f"{stream}.{key}" for stream in STREAMS for key in ("weekday", "dispersion"))
# Visits of several slots or days, and overbooking.
VISITS = frozenset(
    {"outpatient.visit", "overbooking.slots", "overbooking.overtime_cost", "overbooking.duration_spread"}
)
# Demand that wanders.
DRIFT = frozenset({"drift.spread", "drift.persistence"})

ONE_SLOT = PRICES | CALENDAR | ARRIVALS | DRIFT  # all clinics in which a booking is one slot of a fixed length
ANY_VISIT = ONE_SLOT | VISITS  # all the groups together


def require(clinic: Clinic, handles: Collection[str], part: str) -> None:
    """Raise `Unsupported` if the clinic uses a field that is not among `handles`. The message names it and `part`."""
    unknown = [path for path in features_of(clinic) if path not in handles]
    if unknown:
        raise Unsupported(f"{part} does not handle {', '.join(unknown)}, which clinic '{clinic.name}' uses")


@lru_cache(maxsize=32)
def features_of(clinic: Clinic) -> tuple[str, ...]:
    """The dotted paths of the fields beyond the core that are switched on. Classes are not told apart."""
    return tuple(path for path in dict.fromkeys(_switched_on(clinic, "")) if path not in CORE)


def _switched_on(section: Section, path: str) -> Iterator[str]:
    for name, field in type(section).model_fields.items():
        value = getattr(section, name)
        inner = [each for each in (value if isinstance(value, tuple) else [value]) if isinstance(each, Section)]
        for each in inner:
            yield from _switched_on(each, f"{path}{name}.")
        if not inner and value != field.default:
            yield path + name

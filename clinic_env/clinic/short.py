"""What a short clinic file leaves out, filled in. A `Clinic` always holds the whole tables."""

from collections.abc import Callable
from typing import Any

import numpy as np
from pydantic import Field

from clinic_env import limits
from clinic_env.clinic.description import OnArrival, Price, Section

# Validates a table as a section, and names the table's place if it fails.
Check = Callable[[type[Section], Any, tuple[int | str, ...]], Any]


class Target(Section):
    """A class's prices, from the days between request and appointment."""

    days: int = Field(ge=0, le=limits.DAYS, strict=True, description="a longer wait is late")
    wait_cost: Price = Field(default=0.0, description="for each day's wait after the first")
    late_cost: Price = Field(description="for each day beyond the target, besides")
    refer_cost: Price
    held_book_cost: Price = Field(default=0.0, description="added to a booking for each night in the queue")
    held_refer_cost: Price = Field(default=0.0, description="added to a referral for each night in the queue")


class Sizes(Section):
    queue_days: int = Field(default=1, ge=1, le=limits.QUEUE_DAYS, strict=True)
    lead_days: int | None = Field(
        default=None, ge=1, le=limits.LEAD_DAYS, strict=True, description="how far ahead an outpatient can be booked"
    )


def fill_in(data: dict[str, Any], check: Check) -> None:
    """Raises ValueError. Whatever is malformed in another way is left for `Clinic` to name."""
    sizes = check(Sizes, {key: data[key] for key in Sizes.model_fields if key in data}, ())
    data.pop("lead_days", None)
    data["queue_days"] = sizes.queue_days
    data.setdefault("emergency", {"rate": 0, "refer_cost": 0})
    data.setdefault("inpatient", {"rate": 0, "overtime_cost": 0})
    listed = data.get("outpatient")
    classes = {n: c for n, c in enumerate(listed) if isinstance(c, dict)} if isinstance(listed, list | tuple) else {}
    given = {
        n: check(OnArrival, c["on_arrival"], ("outpatient", n, "on_arrival"))
        for n, c in classes.items()
        if "on_arrival" in c
    }
    lead_days = next((len(table.book_cost) for table in given.values()), sizes.lead_days)
    if sizes.lead_days not in (None, lead_days):
        raise ValueError(f"lead_days: is {sizes.lead_days}, but an on_arrival.book_cost has {lead_days} prices")
    nights = np.arange(sizes.queue_days)
    for number, patients in classes.items():
        if "target" in patients:
            place = f"outpatient.{patients.get('name', number + 1)}.target"
            if "on_arrival" in patients and "postponed" in patients:
                raise ValueError(f"{place}: the class has both its tables already; give a target or the tables")
            if lead_days is None:
                raise ValueError(f"{place}: needs lead_days, at the top of the file")
            target = check(Target, patients.pop("target"), ("outpatient", number, "target"))
            patients["target_days"] = target.days
            waited = np.add.outer(nights, np.arange(1, lead_days + 1))
            book = target.wait_cost * (waited - 1) + target.late_cost * np.maximum(waited - target.days, 0)
            book = book + target.held_book_cost * nights[:, None]
            refer = target.refer_cost + target.held_refer_cost * nights
            patients.setdefault("on_arrival", {"refer_cost": target.refer_cost, "book_cost": _tidy(book[0])})
        elif number in given:
            # A night in the queue counts as a day's wait, and the prices go on rising by their last step.
            prices = np.array(given[number].book_cost)
            last_step = max(np.diff(prices, prepend=prices[0])[-1], 0)
            later = prices[-1] + last_step * nights[1:]
            book = np.lib.stride_tricks.sliding_window_view(np.append(prices, later), len(prices))
            refer = np.full(len(nights), given[number].refer_cost)
        else:
            continue
        nobody_leaves = {"stay": [1.0] * len(nights), "leave_cost": [0.0] * len(nights)}
        patients.setdefault("postponed", nobody_leaves | {"refer_cost": _tidy(refer), "book_cost": _tidy(book)})


def _tidy(prices: Any) -> Any:
    """As they would be typed: 0.9, and not 0.8999999999999999."""
    return np.vectorize(lambda price: float(f"{price:.14g}"))(prices).tolist()

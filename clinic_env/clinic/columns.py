"""The counts that the ledger keeps for each day, and where each stands in the day's row."""

import math
from typing import NamedTuple

Shape = tuple[int, ...]


class Columns(NamedTuple):
    """The first column of each count. Nothing depends on their order."""

    emergency_referred: int
    overtime: int  # inpatients beyond their slots
    released: int  # inpatient slots opened to outpatients for tomorrow
    idle: int  # tomorrow's slots that are open to outpatients, released ones too, and left empty
    outpatient_overtime: int  # tomorrow's work beyond its slots, in slots
    unbooked: int  # like `idle`, with the overbooking left unused
    arrived: int
    left: int  # patients who gave up on entering a stage
    referred: int
    held: int
    no_shows: int
    booked: int
    own_width: int  # of the counts above. An extended clinic's further counts follow them.
    width: int  # of the whole row


def side_by_side(shapes: dict[str, Shape | None], start: int = 0) -> tuple[dict[str, int], int]:
    """The first column of each count, if each takes as many as it has entries, and the column after the last."""
    first_columns = {}
    column = start
    for name, shape in shapes.items():
        first_columns[name] = column
        if shape is not None:
            column += math.prod(shape)
    return first_columns, column


def count_shapes(classes: int, stages: int, lead_days: int, overbooks: bool) -> dict[str, Shape | None]:
    """The shape of each count: () for one number, and None where this clinic does not keep it."""
    with_overbooking = () if overbooks else None
    return {
        "emergency_referred": (),
        "overtime": (),
        "released": (),
        "idle": (),
        "outpatient_overtime": with_overbooking,
        "unbooked": with_overbooking,
        "arrived": (classes + 2,),  # emergencies, inpatients, then the classes
        "left": (classes, stages),
        "referred": (classes, stages),
        "held": (classes, stages),
        "no_shows": (classes,),
        "booked": (classes, stages, lead_days),
    }


def change_shapes(classes: int, stages: int, lead_days: int) -> dict[str, Shape | None]:
    """The same for the counts of what extensions change. `Ledger` says what each holds."""
    return {
        "booked_then_cancelled": (classes, stages, lead_days),
        "cancelled_by_lead": (classes, lead_days),
        "cancelled_on_booking_day": (classes, lead_days),
        "cancelled_days_waited": (classes,),
        "slots_added_by_lead": (lead_days,),
        "requests_added_by_class": (classes,),
    }

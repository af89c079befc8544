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
    width: int  # of the whole row

    @classmethod
    def side_by_side(cls, shapes: dict[str, Shape | None]) -> "Columns":
        """The columns of counts with these shapes, each taking as many as it has entries."""
        first_columns = {}
        width = 0
        for name, shape in shapes.items():
            first_columns[name] = width
            if shape is not None:
                width += math.prod(shape)
        return cls(**first_columns, width=width)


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

"""What the paper prints (arXiv 1905.11201), and its 13 experiments. Shares are in percent, as there."""

from typing import Any

import numpy as np

from clinic_env import Booking, Clinic, Slots, load_clinic

WINDOW = (8, 43)  # without the first and the last week
# The paper's shares of the capacity, to the nearest slot.
SLOTS: dict[Booking, Slots] = {
    "on_arrival": Slots(inpatient=23, emergency=60),
    "postponed": Slots(inpatient=35, emergency=60),
}

# Table 3, for queues of 1, 2 and 3 days.
QUEUE_LENGTHS: dict[str, Any] = {
    "cost a day": (None, None, None),
    "saving": (40.7, 45.5, 39.9),
    "inpatient share": (20, 20, 20),
    "emergency share": (34, 34, 35),
}
QUEUE_SLOTS = tuple(Slots(inpatient=35, emergency=emergency) for emergency in (60, 60, 61))

# Table 4.
POLICY_NAMES = ("policy 1", "policy 2 (clairvoyant)", "policy 3 (clairvoyant)", "policy 4")
POLICIES: dict[str, Any] = {
    "cost a day": (None, None, None, None),
    "saving": (None, 45.5, 2.5, 45.2),
    "emergencies seen": (99.6, 99.6, 99.6, 99.6),
    "inpatients in hours": (96.4, 99.9, 96.5, 99.9),
    "outpatients booked": (81.7, 87.4, 83.9, 86.5),
    "routine booked": (81.5, 85.0, 75.0, 84.2),
    "urgent booked": (82.0, 92.5, 99.9, 92.5),
    "routine leaving": (None, 5.0, None, None),
    "urgent leaving": (None, 5.0, None, None),
    "inpatient slots unused": (4.4, 0.0, 4.5, None),
    "routine days in queue": (None, 1.9, None, None),
    "urgent days in queue": (None, 1.0, None, None),
    "routine days ahead": (6.2, 5.5, 6.4, 5.6),
    "urgent days ahead": (6.1, 3.1, 6.0, 3.1),
    "inpatient share": (13, 20, 13, 20),
    "emergency share": (34, 34, 34, 34),
}
SECONDS = (0.10, 120, 110, 0.14)  # a replication

# Figures 1 and 2 and the text, for experiments 1 to 13. The indices of 1 to 7 are the boxes' middle lines.
SENSITIVITY: dict[str, Any] = {
    "cost index": (100, 125.2, 132.4, 117.7, 120.0, 120.5, 126.2, 104, 108, 128, 144, 73, 60),
    "inpatient share": (20, 20, 22, 20, 20, 20, 20, 20, 20, 25, 28, 20, 21),
    "emergency share": (34, 34, 34, 34, 34, 34, 34, 34, 34, 34, 34, None, None),
    "routine days in queue": (1.98, 1.93, 1.83, 1.08, 1.01, *[None] * 8),
    "urgent days in queue": (1, 1, 1, 1, 1, *[None] * 8),
    "routine days ahead": (5.48, 4.6, 2.65, None, None, 3.36, 2.38, *[None] * 6),
    "urgent days ahead": (3.08, 1.29, 1, None, None, 2.1, 2.1, *[None] * 6),
    **dict.fromkeys(("inpatient slots", "emergency slots", "referrals a day"), (None,) * 13),
}
# Figure 1a, for experiments 1 to 7: lower whisker, lower quartile, middle, upper quartile, upper whisker.
BOXES = (
    (57.0, 90.5, 100, 110.6, 157.1),
    (79.0, 114.6, 125.2, 135.7, 184.9),
    (86.8, 121.8, 132.4, 141.5, 183.5),
    (73.4, 107.1, 117.7, 128.1, 177.7),
    (74.4, 109.2, 120.0, 130.6, 181.0),
    (73.5, 109.7, 120.5, 130.5, 179.6),
    (79.4, 115.6, 126.2, 136.6, 183.0),
)
# Table 5.
QUEUE_DAYS = {
    "routine booked at stage 1": (1.93, 6.63, 16.60, 92.14, 99.40, 7.61, 1.97, 1.70, 1.56, 0.54, 0.22, 2.18, 3.59),
    "routine booked at stage 2": (
        98.07,
        93.37,
        83.40,
        7.86,
        0.60,
        92.39,
        98.03,
        98.44,
        98.43,
        99.46,
        98.78,
        97.82,
        96.41,
    ),
    "urgent booked at stage 1": (100,) * 13,
    "urgent booked at stage 2": (0,) * 13,
}
# Table 6.
UTILISATION = {
    "inpatient slots unused before release": (44.45, 44.45, 52.78, *[44.45] * 6, 52.75, 55.47, 44.45, 50.00),
    "inpatient slots unused": (0,) * 13,
    "inpatients in hours": (99.99,) * 13,
    "emergencies seen": (*[99.56] * 9, 99.55, 99.57, 99.56, 99.56),
    "outpatients booked": (87.39, 85.15, 82.90, 86.08, 84.41, 85.25, 82.38, 87.40, 87.41, 81.49, 75.74, 84.31, 84.03),
}


def experiments() -> list[Clinic]:
    """Experiments 1 to 13, each at the paper's slots for it."""
    paper = load_clinic("paper")

    def scaled(table: str, factor: float, part: Any = ...) -> dict[str, Any]:
        changes = {}
        for patients in paper.outpatient:
            values = np.array(getattr(patients.postponed, table))
            values[part] *= factor
            changes[f"outpatient.{patients.name}.postponed.{table}"] = values
        return changes

    def dearer_overflow(factor: float) -> dict[str, Any]:
        return {
            "emergency.refer_cost": paper.emergency.refer_cost * factor,
            "inpatient.overtime_cost": paper.inpatient.overtime_cost * factor,
        }

    dearer = (1.5, 2.0)
    second_stage = np.s_[1]
    from_third_lead_day = np.s_[:, 2:]
    changes = [
        {},
        *(scaled("book_cost", factor) for factor in dearer),
        *(scaled("book_cost", factor, second_stage) for factor in dearer),
        *(scaled("book_cost", factor, from_third_lead_day) for factor in dearer),
        *(dearer_overflow(factor) for factor in dearer),
        *({"inpatient.rate": paper.inpatient.rate * factor} for factor in (1.25, 1.5)),
        *(scaled("stay", factor) for factor in (0.95, 0.9)),
    ]
    clinics = []
    for change, share in zip(changes, SENSITIVITY["inpatient share"], strict=True):
        slots = Slots(inpatient=round(share * paper.capacity / 100), emergency=SLOTS["postponed"].emergency)
        clinics.append(load_clinic(paper, change).with_slots("postponed", slots))
    return clinics

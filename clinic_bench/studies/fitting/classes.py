"""The classes of a fitted clinic: those of the base and of the file, with their waiting targets."""

import copy
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from clinic_env import InputError, limits
from clinic_env.clinic import BOOKINGS
from clinic_env.errors import suggest
from clinic_env.history import History
from clinic_env.history.layout import fold

Data = dict[str, Any]  # a clinic or a class, laid out like its file, with targets not yet turned into tables
FIRST_CLASS = 2  # the streams before it are emergencies and inpatients
PRICES = (*BOOKINGS, "target")
REACH = 1.5  # the calendar reaches this many times the longest target, so that being late is possible


def choose_classes(data: Data, history: History, drop_unused: bool, notes: list[str]) -> None:
    """A class of the file's own starts with the prices of the base's first."""
    base = data["outpatient"]
    new = [name for name in history.streams[2:] if name not in [patients["name"] for patients in base]]
    prices = {key: base[0][key] for key in PRICES if key in base[0]}
    patients_of = dict(zip(history.streams, history.counts.sum(axis=0), strict=True))
    classes = [*base, *({"name": name, "rate": 0.0, **copy.deepcopy(prices)} for name in new)]
    if drop_unused:
        kept = [patients for patients in classes if patients_of[patients["name"]]] or base[:1]
    else:
        replaced = new and all(patients["name"] in history.absent for patients in base)
        kept = classes[len(base) :] if replaced else classes
    if new:
        notes.append(f"classes from the file's labels: {', '.join(new)}")
    if dropped := [patients["name"] for patients in classes if patients not in kept]:
        notes.append(f"classes without patients are dropped: {', '.join(dropped)}")
    data["outpatient"] = kept


def logged_targets(history: History) -> dict[str, int]:
    """Each class's median, where the log has a column of targets."""
    details, found = history.details, {}
    for index, name in enumerate(history.streams[2:] if details else (), 2):
        assert details is not None
        days = details.target[
            (details.stream == index) & ~np.isnan(details.target) & np.isin(details.day, history.days)
        ]
        if len(days):
            found[name] = round(float(np.median(days)))
    return found


def set_targets(data: Data, targets: Mapping[str, int]) -> None:
    """A later entry for a class overrules an earlier one."""
    classes = {fold(patients["name"]): patients for patients in data["outpatient"]}
    for name, days in targets.items():
        if fold(name) not in classes:
            hint = suggest(name, [patients["name"] for patients in classes.values()])
            raise InputError(f"--target {name}={days}: the clinic has no such class; {hint}")
        patients = classes[fold(name)]
        for rule in BOOKINGS:
            patients.pop(rule, None)
        # No export holds prices. These rise as the target shortens, and at 7 days are about the preset `targets`'s.
        haste = 7 / max(days, 1)
        prices = {"wait_cost": 0.3 * haste, "late_cost": 8 * haste, "refer_cost": 20 + 20 * haste}
        patients["target"] = {"days": days} | {key: round(price, 3) for key, price in prices.items()}


def reach_of(targets: Mapping[str, int]) -> int:
    """Lead days that suit the targets."""
    return min(math.ceil(REACH * max(targets.values(), default=0)), limits.LEAD_DAYS)


def set_lead_days(data: Data, lead_days: int) -> None:
    """A table of prices is cut to that length, or goes on rising by its mean step."""

    def resized(row: list[float]) -> list[float]:
        step = max(row[-1] - row[0], 0) / max(len(row) - 1, 1)
        return [*row, *(round(row[-1] + step * day, 3) for day in range(1, lead_days - len(row) + 1))][:lead_days]

    data["lead_days"] = lead_days
    for patients in data["outpatient"]:
        if "on_arrival" in patients:
            patients["on_arrival"]["book_cost"] = resized(patients["on_arrival"]["book_cost"])
        if "postponed" in patients:
            patients["postponed"]["book_cost"] = list(map(resized, patients["postponed"]["book_cost"]))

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

# No export holds prices. These stand-ins rise as a target shortens, and at a week are about the preset `targets`'s.
WEEK = 7
WAIT_COST = 0.3
LATE_COST = 8
REFER_COST = 20


def choose_classes(data: Data, history: History, drop_unused: bool, notes: list[str]) -> None:
    """Put into `data` the classes of the base and those that the file adds, which take the first class's prices.

    The base's classes go if the file has only its own. With `drop_unused`, every class without patients goes.
    """
    base = data["outpatient"]
    new = [name for name in history.streams[FIRST_CLASS:] if name not in [patients["name"] for patients in base]]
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
    """Return each class's median target in days, if the history is a log with a column of targets."""
    details = history.details
    if details is None:
        return {}
    usable = np.isfinite(details.target) & np.isin(details.day, history.days)
    targets = {}
    for index in range(FIRST_CLASS, len(history.streams)):
        days = details.target[usable & (details.stream == index)]
        if len(days):
            targets[history.streams[index]] = round(float(np.median(days)))
    return targets


def set_targets(data: Data, targets: Mapping[str, int]) -> None:
    """Replace the prices of each class in `targets` with stand-ins for its waiting target, given in days."""
    classes = {fold(patients["name"]): patients for patients in data["outpatient"]}
    for name, days in targets.items():
        if fold(name) not in classes:
            hint = suggest(name, [patients["name"] for patients in classes.values()])
            raise InputError(f"--target {name}={days}: the clinic has no such class; {hint}")
        patients = classes[fold(name)]
        for rule in BOOKINGS:
            patients.pop(rule, None)
        urgency = WEEK / max(days, 1)
        prices = {
            "wait_cost": WAIT_COST * urgency,
            "late_cost": LATE_COST * urgency,
            "refer_cost": REFER_COST + REFER_COST * urgency,
        }
        patients["target"] = {"days": days} | {key: round(price, 3) for key, price in prices.items()}


def lead_days_for(targets: Mapping[str, int]) -> int:
    """Return how many days ahead a clinic with these targets should book."""
    return min(math.ceil(REACH * max(targets.values(), default=0)), limits.LEAD_DAYS)


def set_lead_days(data: Data, lead_days: int) -> None:
    """Set the length of the calendar. A table of prices is cut to it, or goes on rising by its mean step."""

    def resized(row: list[float]) -> list[float]:
        step = max(row[-1] - row[0], 0) / max(len(row) - 1, 1)
        further = [round(row[-1] + step * day, 3) for day in range(1, lead_days - len(row) + 1)]
        return [*row, *further][:lead_days]

    data["lead_days"] = lead_days
    for patients in data["outpatient"]:
        if "on_arrival" in patients:
            patients["on_arrival"]["book_cost"] = resized(patients["on_arrival"]["book_cost"])
        if "postponed" in patients:
            patients["postponed"]["book_cost"] = list(map(resized, patients["postponed"]["book_cost"]))

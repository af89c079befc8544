"""The instances of Pham, Legrain, De Causmaecker and Rousseau (2023), doi 10.1287/ijoc.2023.1289.

Their files are in the folder `data` of github.com/INFORMSJoC/2021.0342. What is said here of their study comes from
that archive, at commit 78d7a62, and not from the paper.
"""

import math
import os
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from clinic_env import limits
from clinic_env.department.description import Department
from clinic_env.department.instance import Instance, Patient, checked_instance
from clinic_env.department.ledger import Ledger
from clinic_env.department.reading import load_department
from clinic_env.department.rules import rules_of
from clinic_env.errors import InputError
from clinic_env.files.text import decode, read_bytes

__all__ = ["Setting", "find_settings", "read_instance", "their_cost", "with_their_prices"]

REAL = "real_ins"  # the folder of the hospital's own arrivals
DAYS, REAL_DAYS = 30, 180  # of an episode
LEAD_DAYS = 100
LONGEST_COURSE = 60  # in the hospital's log
TEST_EVERY = 5  # an instance is a test instance if its number is a multiple of this
LATE_WEIGHT = 10_000  # in their cost, against the wait
# The settings in which their greedy rule fills a machine to 85% with curative patients. Elsewhere it is 90%.
LOWER_LIMIT = {
    f"{machines}linacs/lambda{rate}.0" for machines, rate in [(4, 5), (4, 6), (6, 7), (6, 9), (8, 10), (8, 12)]
}

FACTS = 9  # the lines `key;value` at the top of a file
PATIENT_FIELDS = 12
PRIORITIES = ("1", "2", "3", "4")
WHOLE = re.compile(r"-?[0-9]{1,9}")
BOOKED = -1  # the day of arrival of a patient who is in the starting calendar


@dataclass(frozen=True)
class Setting:
    """A number of machines and a rate of arrivals, or the real arrivals."""

    name: str  # its folder, such as "7linacs/lambda10.1" or "real_ins"
    files: tuple[Path, ...]  # its test instances, in order

    @property
    def greedy_limit(self) -> float:
        """The share of a machine's slots to which their greedy rule books curative patients."""
        return 0.85 if self.name in LOWER_LIMIT else 0.9


def find_settings(folder: str | os.PathLike[str]) -> list[Setting]:
    """Returns the settings with test instances in a `folder` that is laid out like their `data`, or a part of it."""
    if not Path(folder).is_dir():
        raise InputError(f"{folder}: no such folder")
    files: dict[str, list[Path]] = {}
    for path in sorted(Path(os.path.abspath(folder)).rglob("*.csv")):  # noqa: PTH100, as links keep their own names
        generated = re.search(r"/(\d+linacs/lambda[\d.]+)/data/(\d+)_[\d.]+\.csv$", path.as_posix())
        if generated and int(generated[2]) % TEST_EVERY == 0:
            files.setdefault(generated[1], []).append(path)
        elif path.parts[-2:] == (REAL, "realins.csv"):
            files.setdefault(REAL, []).append(path)
    if not files:
        raise InputError(
            f"{folder}: holds no test instance, such as 7linacs/lambda10.1/data/000_10.1.csv or {REAL}/realins.csv"
        )
    for name, paths in files.items():
        if paths[0].parent != paths[-1].parent:
            raise InputError(f"{folder}: holds {name} twice, in {paths[0].parent} and in {paths[-1].parent}")
    return [Setting(name, tuple(paths)) for name, paths in files.items()]


def read_instance(path: str | os.PathLike[str]) -> tuple[Department, Instance]:
    """Returns the department and the instance of the file at `path`.

    The department is `linacs` with the file's machines and rate. The real instance states no rate, so it keeps the
    preset's rate for each machine. The episode has the patients of the first 30 days, or 180 for the real instance.
    """
    text = decode(read_bytes(Path(path), limits.CLINIC_FILE_BYTES), str(path))
    try:
        return _instance_of(_Lines(text), REAL_DAYS if Path(path).name == "realins.csv" else DAYS)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def their_cost(ledger: Ledger) -> float:
    """Returns the cost of a `ledger` as their programs count it, over all patients who were booked."""
    waits = math.fsum(days * math.log10(days + 1) for days in ledger.wait.tolist())
    lateness = math.fsum(days * math.log10(days + 1) for days in ledger.late.tolist())
    return waits + LATE_WEIGHT * lateness


def with_their_prices(department: Department) -> Department:
    """Returns a copy of the department in which an episode costs `their_cost`. A referral has the highest price."""
    prices = {"wait_cost": 1, "late_cost": LATE_WEIGHT, "refer_cost": limits.PRICE}
    changes = {f"kind.{kind}.{key}": value for kind in department.kind_names for key, value in prices.items()}
    return load_department(department, {"cost_growth": "log", **changes})


class _Lines:
    """A file's lines, read in turn. Its errors name the line."""

    def __init__(self, text: str) -> None:
        self.left = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip(" \t;")][::-1]
        self.number = 0

    def next(self, what: str, fields: int) -> list[str]:
        if not self.left:
            raise InputError(f"ends after line {self.number}, where {what} should follow")
        self.number, line = self.left.pop()
        cells = [cell.strip() for cell in line.split(";")]
        if len(cells) < fields:
            raise self.error(f"{what} needs {fields} fields with ';' between them, not {line!r:.60}")
        return cells

    def whole(self, cell: str, what: str, least: int, most: int) -> int:
        if not (WHOLE.fullmatch(cell) and least <= int(cell) <= most):
            raise self.error(f"{what} must be a whole number from {least} to {most:,}, not {cell!r:.60}")
        return int(cell)

    def error(self, cause: str) -> InputError:
        return InputError(f"line {self.number}: {cause}")


def _instance_of(lines: _Lines, days: int) -> tuple[Department, Instance]:
    facts = _read_facts(lines)
    machines, slots = int(facts["K"]), int(facts["S"])
    everyone = _read_patients(lines, int(facts["no patients"]), slots)
    patients = [patient for patient in everyone.values() if BOOKED < patient.arrival < days]

    linacs = load_department("linacs")
    changes = {
        "days": days,
        "lead_days": LEAD_DAYS,
        "longest_course": max([LONGEST_COURSE, *(patient.sessions for patient in patients)]),
        "rate": facts["Lambda"] if facts.get("Lambda", 0) > 0 else linacs.rate * machines / linacs.resource[0].count,
        "resource.linac.count": machines,
        "resource.linac.slots": slots,
    }
    for kind in linacs.kind:  # a day of few slots cannot hold every plan of the preset
        changes[f"kind.{kind.name}.plans"] = [dict(plan) | {"size": min(plan.size, slots)} for plan in kind.plans]
    department = load_department(linacs, changes)

    free = np.full((machines, department.horizon), slots, np.int64)
    for day, machine, index in _read_appointments(lines, machines, everyone):
        if day < free.shape[1]:
            free[machine, day] -= everyone[index].size
    rows = np.array(patients, np.int64).reshape(-1, len(Patient._fields))
    return department, checked_instance(rules_of(department), Instance(free.clip(0), rows))  # some start overfull


def _read_facts(lines: _Lines) -> dict[str, float]:
    ranges = {"K": (1, limits.RESOURCES), "S": (1, limits.PATIENTS_A_DAY), "no patients": (0, limits.EPISODE_PATIENTS)}
    facts: dict[str, float] = {}
    for _ in range(FACTS):
        key, value, *_ = lines.next("a line such as K;7", 2)
        if key in ranges:
            facts[key] = lines.whole(value, key, *ranges[key])
        elif key == "Lambda":
            if not re.fullmatch(r"-?[0-9]{1,3}(\.[0-9]*)?", value):
                raise lines.error(f"Lambda must be a number below 1,000, not {value!r:.60}")
            facts[key] = float(value)
    for key in ranges:
        if key not in facts:
            raise InputError(f"its first {FACTS} lines do not give `{key}`")
    return facts


def _read_patients(lines: _Lines, count: int, slots: int) -> dict[int, Patient]:
    """The patients by their index, those who are booked already included."""
    lines.next("the header of the patients", PATIENT_FIELDS)
    patients = {}
    latest_arrival = 0
    for _ in range(count):
        cells = lines.next("a patient", PATIENT_FIELDS)
        index = lines.whole(cells[0], "index", 0, limits.EPISODE_PATIENTS)
        if index in patients:
            raise lines.error(f"another patient has the index {index}")
        # They are counted from the end, since the care plan before them is free text.
        priority, sessions, arrival, ready, due, size, _, _ = cells[-8:]
        if priority.removeprefix("P") not in PRIORITIES:
            raise lines.error(f"priority must be P1 to P4, or 1 to 4, not {priority!r:.60}")
        day = lines.whole(arrival, "admissionDay", BOOKED, limits.DAYS)
        if BOOKED < day < latest_arrival:
            raise lines.error(f"admissionDay {day} follows day {latest_arrival}; patients must be in order of arrival")
        latest_arrival = max(latest_arrival, day)
        earliest = -limits.DAYS if day == BOOKED else day
        patients[index] = Patient(
            kind=PRIORITIES.index(priority.removeprefix("P")),
            arrival=day,
            ready=lines.whole(ready, "releaseDay", earliest, limits.DAYS if day == BOOKED else day + LEAD_DAYS - 1),
            due=lines.whole(due, "dueDay", earliest, limits.DAYS),
            sessions=lines.whole(sessions, "noSections", 0 if day == BOOKED else 1, limits.VISIT_DAYS),
            size=lines.whole(size, "duration", 1, slots),
        )
    return patients


def _read_appointments(lines: _Lines, machines: int, patients: dict[int, Patient]) -> list[tuple[int, int, int]]:
    """The day, the machine and the patient of each session in the starting calendar."""
    key, count, *_ = lines.next("the line `fixed appointment;m`", 2)
    if key != "fixed appointment":
        raise lines.error(f"`fixed appointment` should follow the {len(patients)} patients, not {key!r:.60}")
    rows = lines.whole(count, key, 0, limits.ROWS)
    lines.next("the header of the appointments", 4)
    appointments = []
    for _ in range(rows):
        day, machine, patient, *_ = lines.next("an appointment", 5)
        index = lines.whole(patient, "patientid", 0, limits.EPISODE_PATIENTS)
        if index not in patients:
            raise lines.error(f"no patient has the index {index}")
        appointments.append(
            (lines.whole(day, "day", 0, limits.DAYS), lines.whole(machine, "linac", 0, machines - 1), index)
        )
    if lines.left:
        raise InputError(f"goes on after line {lines.number}, which is the last of its {rows} appointments")
    return appointments

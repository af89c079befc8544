"""Clinics for tests: the golden cases, random small ones, and a toy that can be worked by hand."""

import json
import os
import signal
from pathlib import Path

import numpy as np
import pytest
from hypothesis import strategies as st
from pydantic import ValidationError

from clinic_env import features, load_clinic
from clinic_env.clinic import BOOKINGS, WEEKDAYS

ROOT = Path(__file__).parents[2]
GOLDEN = ROOT / "tests" / "golden"
GOLDEN_CASES = [(name, booking) for name in ("paper", "small", "closed", "courses") for booking in BOOKINGS]
bookings, seeds = st.sampled_from(BOOKINGS), st.integers(0, 2**32)
posix_only = pytest.mark.skipif(os.name != "posix", reason="it needs fork or POSIX signals")


def heed_ctrl_c():
    """For `preexec_fn`: a test runner in the background hands SIGINT on as ignored."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


def golden(name):
    """The clinic, its demand and what is expected. The demand is read without our own reader."""
    clinic = load_clinic(GOLDEN / name / "clinic.toml")
    rows = np.loadtxt(GOLDEN / name / "demand.csv", delimiter=",", skiprows=1, dtype=int)
    expected = json.loads((GOLDEN / name / "expected.json").read_text())
    return clinic, rows[:, 1:].reshape(-1, clinic.days, len(clinic.streams)), expected


def random_clinic(seed, **options):
    """A clinic of `draw_clinic`, without the fields that are in no group yet, and that every solver would refuse."""
    clinic = draw_clinic(seed, **options)
    for field in set(features.features_of(clinic)) - features.ANY_VISIT:
        clinic = switched_off(clinic, field)
    return clinic


def switched_off(clinic, field):
    """The clinic with a field at its default, in every class. If it has none, the table that holds it is left out."""

    def without(value, path):
        if isinstance(value, list | tuple):
            return [without(each, path) for each in value]
        if not isinstance(value, dict) or path[0] not in value:
            return value
        if len(path) == 1:
            return {key: inner for key, inner in value.items() if key != path[0]}
        return value | {path[0]: without(value[path[0]], path[1:])}

    path = field.split(".")
    try:
        return type(clinic).model_validate(without(clinic.model_dump(), path))
    except ValidationError:
        return type(clinic).model_validate(without(clinic.model_dump(), path[:-1]))


def draw_clinic(seed, leaving=True, no_shows=True, cheap_booking=False, visits=False, small=False, drift=True):
    """Prices are in no order and often tie; rates and slots are often 0. A `small` one has an exact optimum.

    Every field of a clinic is switched on now and then. Draw a new one last, so that the others stay as they are.
    """
    rng = np.random.default_rng(seed)
    stages, lead_days, capacity = int(rng.integers(1, 4)), int(rng.integers(1, 5)), int(rng.integers(0, 11))

    if small:
        stages, lead_days, capacity = min(stages, 2), min(lead_days, 3), capacity // 2

    def prices(most, *shape):
        return (rng.integers(0, 4 * most, shape) / 4).tolist()

    def stream(most):
        arrivals = {"rate": float(rng.integers(0, most + 1)), "dispersion": float(rng.choice([1, 1, 2.5]))}
        if small:
            arrivals = {"rate": arrivals["rate"] / 3, "dispersion": min(arrivals["dispersion"], 1.1)}
        return arrivals | ({"weekday": prices(2, 7)} if rng.random() < 0.15 else {})

    def slots():
        inpatient = int(rng.integers(0, capacity // 2 + 1))
        return {
            "inpatient": inpatient,
            "emergency": int(rng.integers(0, (capacity - inpatient) // 2 + 2) * (capacity > inpatient)),
        }

    def refer(*shape):
        return (np.array(prices(8, *shape)) + 5 * cheap_booking).tolist()

    classes = [
        stream(5)
        | {
            "name": f"class{index}",
            "on_arrival": {"refer_cost": refer(), "book_cost": prices(4, lead_days)},
            "postponed": {
                "stay": (
                    rng.choice([1, 0.9, 0.5, 0], stages, p=[0.4, 0.3, 0.25, 0.05]) if leaving else np.ones(stages)
                ).tolist(),
                "leave_cost": prices(8, stages),
                "refer_cost": refer(stages),
                "book_cost": prices(4, stages, lead_days),
            },
        }
        | ({"no_show": {"probability": [0.1, 0.3], "cost": 2.5}} if no_shows and rng.random() < 0.3 else {})
        for index in range(rng.integers(1, 3 if small else 4))
    ]
    clinic = load_clinic(
        {
            "name": "random",
            "days": int(rng.integers(1, 9)),
            "capacity": capacity,
            "queue_days": stages,
            "book_past_last_day": bool(rng.random() < 0.5),
            "first_day": WEEKDAYS[rng.integers(7)],
            "closed_days": ["sat", "sun"] if rng.random() < 0.25 else [],
            "emergency": stream(2) | {"refer_cost": prices(20)},
            "inpatient": stream(3) | {"overtime_cost": prices(15)},
            "outpatient": classes,
            "slots": {booking: slots() for booking in BOOKINGS},
        }
    )
    changes = {"idle_cost": prices(6)} if rng.random() < 0.35 else {}
    changes |= {"holidays": rng.integers(1, 12, 2).tolist()} if rng.random() < 0.3 else {}
    if rng.random() < 0.3:
        is_open = load_clinic(clinic, changes).open_days(8)[1:]
        changes["booked_at_start"] = (rng.integers(0, capacity + 2, 7) * is_open)[: rng.integers(1, 8)].tolist()
    if not small and rng.random() < 0.2 and drift:
        changes["drift"] = {"spread": 0.3, "persistence": 0.8}
    if rng.random() < 0.1:
        changes |= {
            "origin": {"file": "a.csv", "base": "paper", "fitted": ["outpatient.rate"]},
            "outpatient.1.observed_wait": 2.5,
            "outpatient.1.target_days": 2,
            "scaled": {"by": 2.0, "rates": [0.5]},
        }
    if visits and rng.random() < 0.7:
        spread = float(rng.choice([0, 0.5]))
        changes["overbooking"] = {"slots": int(rng.integers(4)), "overtime_cost": prices(5), "duration_spread": spread}
    for patients in clinic.outpatient if visits and rng.random() < 0.8 else ():
        changes[f"outpatient.{patients.name}.visit"] = rng.integers(
            1, min(max(capacity, 1), 3) + 1, rng.integers(1, 4)
        ).tolist()
    return load_clinic(clinic, changes)


def clinics(**options):
    return seeds.map(lambda seed: random_clinic(seed, **options))


def toy(**changes):
    """Three days, two lead days, one class. A day has 1 emergency, 2 inpatient and 2 outpatient slots."""
    slots = {"inpatient": 2, "emergency": 1}
    patients = {
        "name": "all",
        "rate": 3,
        "on_arrival": {"refer_cost": 7, "book_cost": [0, 1]},
        "postponed": {"stay": [1, 1], "leave_cost": [3, 4], "refer_cost": [10, 20], "book_cost": [[0, 1], [2, 5]]},
    }
    clinic = {"name": "toy", "days": 3, "capacity": 5, "queue_days": 2, "outpatient": [patients]}
    clinic |= {"emergency": {"rate": 1, "refer_cost": 100}, "inpatient": {"rate": 1, "overtime_cost": 50}}
    return load_clinic(clinic | {"slots": dict.fromkeys(BOOKINGS, slots)}, changes)


TOY_DEMAND = np.array([[[3, 1, 7], [0, 3, 1], [1, 2, 0]]])  # (episode, day, [emergencies, inpatients, requests])

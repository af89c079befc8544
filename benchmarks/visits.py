"""The presets with visits, and what a longer course costs."""

from collections.abc import Iterator
from functools import partial

import gymnasium

from benchmarks.envs import DAY, stepper
from benchmarks.timing import Row, command, medians
from clinic_env import Clinic, load_clinic, sample_demand
from solvers import bound


def with_courses_of(days: int) -> Clinic:
    """`radiotherapy` from an empty calendar, with the same load in courses of one length."""
    clinic = load_clinic("radiotherapy", {"booked_at_start": None})
    visits = {f"outpatient.{each.name}.visit": [7] * days for each in clinic.outpatient}
    return load_clinic(clinic, visits | {"capacity": 78 * days})


def measure() -> Iterator[Row]:
    clinics = with_courses_of(5), with_courses_of(50)
    short, long = medians(*(stepper(gymnasium.make_vec(DAY, 256, clinic=each), 81) for each in clinics), rounds=3)
    yield "10x days of a course: vector env", "at most 12", f"{long / short:.1f}"
    short, long = medians(*(partial(bound, each, "postponed", sample_demand(each, 2)) for each in clinics), rounds=1)
    yield "10x days of a course: bound", "at most 12", f"{long / short:.1f}"
    for preset, target in (("mri", "at most 60 s, 2,000 MB"), ("radiotherapy", "at most 180 s, 2,000 MB")):
        yield (
            f"`clinic compare {preset}`",
            target,
            "{:.0f} s, {:.0f} MB".format(*command("compare", preset, "--jobs", "2")),
        )

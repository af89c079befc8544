"""A department as arrays. This is the one source of its calendar, its options and its prices."""

import itertools
import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from clinic_env.arrays import Flags, Floats, Ints
from clinic_env.clinic.description import WEEKDAYS
from clinic_env.department.description import Department, Kind
from clinic_env.department.reading import department_to_dict, load_department


class Rules(NamedTuple):
    """What the transition needs of a department. It says nothing of who will come.

    A *resource* is here a single machine or person, and an *option* names single resources. So the option
    `{ linac = 1 }` of a file with seven linacs is seven options.
    """

    days: int  # on which patients arrive
    lead_days: int  # on which a course can start, the day of arrival included
    horizon: int  # the days of a calendar
    date: Ints  # (day,), calendar days since day 0
    capacity: Ints  # (resource,), slots a day
    pool: Ints  # (resource,), its block in the file; the resources of one pool are alike
    options: Ints  # (kind,), how many it has
    slots: Ints  # (kind, option, resource), slots that a session of size 1 takes
    parts: Ints  # (kind, option), how many resources it takes
    uses: Ints  # (kind, option, part), those resources
    urgent: Flags  # (kind,), whether rules keep slots free for it
    priority: Ints  # (kind,), index into `Department.priorities`
    wait_cost: Floats  # (kind, calendar days waited)
    late_cost: Floats  # (kind, calendar days late)
    refer_cost: Floats  # (kind,), for a patient who fits nowhere


class Arrivals(NamedTuple):
    """Who can be expected in a department. The plans of all kinds stand in one list."""

    rate: float  # patients a day
    chance: Floats  # (plan,), that a patient has it
    cumulative: Floats  # (plan,), that a patient has it or an earlier one
    kind: Ints  # (plan,), whose it is
    sessions: Ints  # (plan,), days of treatment
    size: Ints  # (plan,), multiplies the option's slots
    ready: Ints  # (kind, 2), the fewest and the most days after arrival
    due: Ints  # (kind,), days after arrival


@lru_cache(maxsize=128)
def rules_of(department: Department) -> Rules:
    """Returns the department's `Rules`. Their arrays are shared, and so are read-only."""
    load_department(department_to_dict(department))  # `model_copy` checks nothing, and compiled code trusts the sizes
    kinds = department.kind
    pool = np.repeat(np.arange(len(department.resource)), [resource.count for resource in department.resource])

    options = [_single_options(department, kind, pool) for kind in kinds]
    slots = np.zeros((len(kinds), max(map(len, options)), len(pool)), np.int64)
    for kind, rows in enumerate(options):
        slots[kind, : len(rows)] = rows
    parts = np.count_nonzero(slots, axis=2)
    used_first = np.argsort(slots == 0, axis=2, kind="stable")

    date = _dates(department)
    lead = department.lead_days - 1
    longest_wait = (date[lead:] - date[: len(date) - lead]).max()
    # numpy's logarithm differs between processors in its last digit.
    growth = [n * math.log10(n + 1) if department.cost_growth == "log" else n for n in range(longest_wait + 1)]
    return Rules(
        days=department.days,
        lead_days=department.lead_days,
        horizon=department.horizon,
        date=_read_only(date),
        capacity=_read_only([department.resource[block].slots for block in pool]),
        pool=_read_only(pool),
        options=_read_only([len(rows) for rows in options]),
        slots=_read_only(slots),
        parts=_read_only(parts),
        uses=_read_only(used_first[:, :, : parts.max()]),
        urgent=_read_only([kind.urgent for kind in kinds], bool),
        priority=_read_only([department.priorities.index(kind.priority or kind.name) for kind in kinds]),
        wait_cost=_read_only(np.outer([kind.wait_cost for kind in kinds], growth), float),
        late_cost=_read_only(np.outer([kind.late_cost for kind in kinds], growth), float),
        refer_cost=_read_only([kind.refer_cost for kind in kinds], float),
    )


@lru_cache(maxsize=128)
def arrivals_of(department: Department) -> Arrivals:
    """Returns the department's `Arrivals`. Their arrays are shared, and so are read-only."""
    kinds = department.kind
    all_kinds = math.fsum(kind.weight for kind in kinds)
    chances = []
    for kind in kinds:
        all_plans = math.fsum(plan.weight for plan in kind.plans)
        chances += [kind.weight / all_kinds * plan.weight / all_plans for plan in kind.plans]
    cumulative = np.cumsum(chances)
    cumulative[-1] = 1.0  # rounding cannot carry a draw past the last plan
    return Arrivals(
        rate=department.rate,
        chance=_read_only(chances, float),
        cumulative=_read_only(cumulative, float),
        kind=_read_only([index for index, kind in enumerate(kinds) for _ in kind.plans]),
        sessions=_read_only([plan.sessions for kind in kinds for plan in kind.plans]),
        size=_read_only([plan.size for kind in kinds for plan in kind.plans]),
        ready=_read_only([kind.ready for kind in kinds]),
        due=_read_only([kind.due for kind in kinds]),
    )


def _single_options(department: Department, kind: Kind, pool: Ints) -> list[Ints]:
    """Each way to choose single resources for one of the kind's options, as slots by resource."""
    members = {resource.name: np.flatnonzero(pool == block) for block, resource in enumerate(department.resource)}
    rows = []
    for option in kind.options:
        names = [name for name in members if name in option]
        for chosen in itertools.product(*(members[name] for name in names)):
            row = np.zeros(len(pool), np.int64)
            row[list(chosen)] = [option[name] for name in names]
            rows.append(row)
    return rows


def _dates(department: Department) -> Ints:
    """(day,): the calendar days from day 0 to each open day."""
    calendar = np.arange(7 * (department.horizon + len(department.holidays)))  # enough with one open day a week
    weekdays = (calendar + WEEKDAYS.index(department.first_day)) % 7
    closed = np.isin(weekdays, [WEEKDAYS.index(day) for day in department.closed_days])
    dates = calendar[~closed & ~np.isin(calendar + 1, department.holidays)][: department.horizon]
    return dates - dates[0]


def _read_only(values: ArrayLike, dtype: type = np.int64) -> NDArray[Any]:
    array: NDArray[Any] = np.array(values, dtype, order="C")
    array.flags.writeable = False
    return array

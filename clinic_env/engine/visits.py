"""The transition's steps for visits of several slots or days, and for overbooking.

Each takes `rules.visits` as an argument of its own. numba then drops the branch that a clinic does not need.
"""

from clinic_env.arrays import Ints
from clinic_env.engine.chance import DURATION, NO_SHOW, binomial, branch, gamma, uniform
from clinic_env.engine.jit import compiled, inlined
from clinic_env.engine.types import DAY, EXPECTED, FREE, KNOWN, REGULAR, RELEASED, SLOTS, TAKEN, Lanes, Rules, Visits


@inlined
def most_that_fit(visits: Visits | None, free: Ints, day: int, cohort: int, lead: int) -> int:
    """How many patients of a cohort can be booked on a lead day, given `free`: (window day,), slots."""
    if visits is None:
        return free[lead]
    first, patient_class = day + 1 + lead, cohort // visits.stages
    most = free[lead] if visits.part_days[first, 0] >= 0 else 0
    for part in range(visits.slots.shape[1]):
        slots = visits.slots[patient_class, part]
        if most <= 0 or not slots:
            break
        room = free[visits.part_days[first, part] - day - 1]
        most = room // slots if room < most * slots else most
    return most


@inlined
def take_slots(visits: Visits | None, free: Ints, day: int, cohort: int, lead: int, patients: int) -> None:
    if visits is None:
        free[lead] -= patients
    elif patients:
        for part in range(visits.slots.shape[1]):
            slots = visits.slots[cohort // visits.stages, part]
            if not slots:
                break
            free[visits.part_days[day + 1 + lead, part] - day - 1] -= slots * patients


@inlined
def clear_expected(visits: Visits | None, lanes: Lanes, lane: int) -> None:
    if visits is None:
        return
    for ahead in range(lanes.absent.shape[2]):
        lanes.absent[lane, EXPECTED, ahead] = lanes.absent[lane, KNOWN, ahead] = 0.0
    for turn in range(lanes.due.shape[1]):
        for cell in range(lanes.due.shape[2]):
            lanes.due[lane, turn, cell] = 0


@inlined
def expect(visits: Visits | None, rules: Rules, lanes: Lanes, lane: int, cohort: int, lead: int, patients: int) -> None:
    """Note booked patients who may not come. Whether they do is drawn only when their first day is final."""
    if visits is None:
        return
    if patients and lanes.absent.shape[2]:
        day = lanes.status[lane, DAY]
        lanes.due[lane, (day + 1 + lead) % rules.lead_days, cohort * rules.lead_days + lead] += patients
        _note_absent(visits, lanes, lane, EXPECTED, cohort, lead, patients * rules.no_show[cohort, lead])


@inlined
def close_overbooked(visits: Visits | None, rules: Rules, lanes: Lanes, lane: int, row: int) -> bool:
    """Enter tomorrow's no-shows and overtime, and after the last day those of all days. False without overbooking."""
    if visits is None:
        return False
    if visits.overbooks:
        _close(visits, rules, lanes, lane, row)
    return visits.overbooks


@compiled
def _close(visits: Visits, rules: Rules, lanes: Lanes, lane: int, row: int) -> None:
    day, at, window = lanes.status[lane, DAY], rules.columns, lanes.free.shape[1]
    unbooked = lanes.free[lane, 0] + lanes.status[lane, RELEASED]
    beyond = rules.calendar[FREE, day + 1] - rules.calendar[REGULAR, day + 1]
    lanes.rows[lane, row, at.unbooked], lanes.rows[lane, row, at.idle] = unbooked, max(unbooked - beyond, 0)
    overtime = 0.0
    for ahead in range(1 if day < rules.days - 1 else visits.last_day - day):
        date = day + 1 + ahead
        work = float(rules.calendar[TAKEN, date])
        if ahead < window:
            work += rules.calendar[FREE, date] - lanes.free[lane, ahead]
            if lanes.absent.shape[2]:
                if ahead < rules.lead_days:
                    _draw_no_shows(visits, rules, lanes, lane, row, ahead)
                work -= lanes.absent[lane, KNOWN, ahead]
        if work > 0 and visits.spread > 0:
            work = visits.spread**2 * gamma(work / visits.spread**2, branch(branch(lanes.key[lane], DURATION), date))
        limit = max(rules.calendar[SLOTS, date] - rules.overbooking_slots, 0)
        overtime += max(work - limit - (0 if ahead else lanes.status[lane, RELEASED]), 0.0)
    lanes.rows[lane, row, at.outpatient_overtime] = overtime
    if lanes.absent.shape[2]:
        for kind in range(2):
            for ahead in range(window):
                lanes.absent[lane, kind, ahead] = lanes.absent[lane, kind, ahead + 1] if ahead < window - 1 else 0.0


@inlined
def _draw_no_shows(visits: Visits, rules: Rules, lanes: Lanes, lane: int, row: int, ahead: int) -> None:
    date = lanes.status[lane, DAY] + 1 + ahead
    luck, turn = branch(branch(lanes.key[lane], NO_SHOW), date), date % rules.lead_days
    for cell in range(lanes.due.shape[2]):
        if lanes.due[lane, turn, cell]:
            cohort, lead = divmod(cell, rules.lead_days)
            missed = binomial(lanes.due[lane, turn, cell], rules.no_show[cohort, lead], uniform(luck, cell))
            lanes.due[lane, turn, cell] = 0
            lanes.rows[lane, row, rules.columns.no_shows + cohort // rules.stages] += missed
            _note_absent(visits, lanes, lane, KNOWN, cohort, ahead, float(missed))


@inlined
def _note_absent(visits: Visits, lanes: Lanes, lane: int, kind: int, cohort: int, lead: int, patients: float) -> None:
    day = lanes.status[lane, DAY]
    for part in range(visits.slots.shape[1]):
        slots = visits.slots[cohort // visits.stages, part]
        if not slots:
            break
        lanes.absent[lane, kind, visits.part_days[day + 1 + lead, part] - day - 1] += slots * patients

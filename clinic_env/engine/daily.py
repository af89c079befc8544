"""One step a day: fill-level actions and exact schedules."""

from clinic_env.arrays import Floats, Floats32, Ints
from clinic_env.engine.assignment import place
from clinic_env.engine.jit import compiled, inlined
from clinic_env.engine.observations import observe_day
from clinic_env.engine.transition import book, close_day, open_day, refer, start_episode
from clinic_env.engine.types import DAY, RELEASED, SLOTS, SUPPLY, Lanes, Rules, Scratch


@compiled
def play_actions(
    rules: Rules, lanes: Lanes, work: Scratch, first: int, stop: int, actions: Floats32, seen: Floats32, costs: Floats
) -> None:
    """Play a day in lanes `first` to `stop`, and write the next observations into `seen`.

    With no actions, it starts their episodes. A loop of its own for that would delay the first step by a tenth.
    """
    for lane in range(first, stop):
        if len(actions):
            _read_action(rules, lanes, lane, actions, work)
            place(rules.visits, rules.extra_cost, rules.ranks, lanes.status[lane, DAY], work)
            for cohort in range(lanes.queue.shape[1]):
                refer(rules, lanes, lane, cohort, work.cohort[SUPPLY, cohort])
                for lead in range(rules.lead_days):
                    book(rules, lanes, lane, cohort, lead, work.flow[cohort, lead])
            costs[lane] = close_day(rules, lanes, lane)
        else:
            start_episode(rules, lanes, lane)
        if lanes.status[lane, DAY] < rules.days:
            open_day(rules, lanes, lane)
        observe_day(rules, lanes, lane, seen)


@compiled
def plan_actions(rules: Rules, lanes: Lanes, work: Scratch, actions: Floats32, booked: Ints, referred: Ints) -> None:
    """Fill in the schedules that `actions` stand for, as `play_schedules` takes them, and change nothing."""
    for lane in range(len(actions)):
        _read_action(rules, lanes, lane, actions, work)
        place(rules.visits, rules.extra_cost, rules.ranks, lanes.status[lane, DAY], work)
        for cohort in range(lanes.queue.shape[1]):
            referred[lane, cohort] = work.cohort[SUPPLY, cohort]
            for lead in range(rules.lead_days):
                booked[lane, cohort, lead] = work.flow[cohort, lead]


@compiled
def play_schedules(rules: Rules, lanes: Lanes, booked: Ints, referred: Ints, seen: Floats32, costs: Floats) -> None:
    """Play feasible schedules: `booked` is (lane, cohort, lead day) and `referred` is (lane, cohort)."""
    for lane in range(len(costs)):
        for cohort in range(lanes.queue.shape[1]):
            refer(rules, lanes, lane, cohort, referred[lane, cohort])
            for lead in range(rules.lead_days):
                book(rules, lanes, lane, cohort, lead, booked[lane, cohort, lead])
        costs[lane] = close_day(rules, lanes, lane)
        if lanes.status[lane, DAY] < rules.days:
            open_day(rules, lanes, lane)
        observe_day(rules, lanes, lane, seen)


@inlined
def _read_action(rules: Rules, lanes: Lanes, lane: int, actions: Floats32, work: Scratch) -> None:
    """Turn an action into the room on each day and the patients of each cohort who are not held."""
    day = lanes.status[lane, DAY]
    for lead in range(rules.lead_days):
        released = 0 if lead else lanes.status[lane, RELEASED]
        slots = max(rules.calendar[SLOTS, day + 1 + lead], 0) + released
        kept_free = slots - _share_of(slots, actions[lane, lead])
        work.room[lead] = max(lanes.free[lane, lead] + released - kept_free, 0)
    for ahead in range(rules.lead_days, len(work.room)):
        work.room[ahead] = lanes.free[lane, ahead]
    entry = rules.lead_days
    for patient_class in range(rules.classes):
        for stage in range(rules.stages):
            cohort = patient_class * rules.stages + stage
            waiting = lanes.queue[lane, cohort]
            if stage < rules.stages - 1:
                if day < rules.days - 1:
                    waiting -= _share_of(waiting, actions[lane, entry])
                entry += 1
            work.cohort[SUPPLY, cohort] = waiting


@inlined
def _share_of(whole: int, level: float) -> int:
    """-1 is none of `whole` and 1 is all of it, to the nearest whole number."""
    return int((min(max(float(level), -1.0), 1.0) + 1.0) * 0.5 * whole + 0.5)

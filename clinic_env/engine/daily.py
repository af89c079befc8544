"""The loops that play one step a day, from fill-level actions or from exact schedules."""

import math

from clinic_env.arrays import Floats, Floats32, Ints
from clinic_env.engine.fill_levels import plan_action
from clinic_env.engine.jit import compiled, inlined, unsigned
from clinic_env.engine.observations import observe_day
from clinic_env.engine.transition import book, close_day, open_day, refer, start_episode
from clinic_env.engine.types import DAY, SUPPLY, Lanes, Rules, Scratch


@compiled
def start_episodes(rules: Rules, lanes: Lanes, observations: Floats32) -> None:
    """Start every lane's episode, and write its first observation."""
    for lane in range(len(observations)):
        start_episode(rules, lanes, lane)
        open_day(rules, lanes, lane)
        observe_day(rules, lanes, lane, observations)


@compiled
def play_actions(
    rules: Rules,
    lanes: Lanes,
    work: Scratch,
    first: int,
    stop: int,
    actions: Floats32,
    observations: Floats32,
    costs: Floats,
) -> bool:
    """Play a day in lanes `first` to `stop`, and write its costs and the next observations.

    If an action holds NaN or infinity, return False and change nothing.
    """
    if not _all_finite(actions, first, stop):
        return False
    for lane in range(unsigned(first), stop):
        plan_action(rules, lanes, lane, actions, work)
        _enter_schedule(rules, lanes, lane, work.flow, work.cohort[SUPPLY])
        costs[lane] = close_day(rules, lanes, lane)
        if lanes.status[lane, DAY] < rules.days:
            open_day(rules, lanes, lane)
        observe_day(rules, lanes, lane, observations)
    return True


@compiled
def plan_actions(rules: Rules, lanes: Lanes, work: Scratch, actions: Floats32, booked: Ints, referred: Ints) -> None:
    """Write the schedules that `actions` stand for, as `enter_schedules` takes them, and change no lane."""
    for lane in range(len(actions)):
        plan_action(rules, lanes, lane, actions, work)
        for cohort in range(lanes.queue.shape[1]):
            referred[lane, cohort] = work.cohort[SUPPLY, cohort]
            for lead in range(rules.lead_days):
                booked[lane, cohort, lead] = work.flow[cohort, lead]


@compiled
def enter_actions(rules: Rules, lanes: Lanes, work: Scratch, actions: Floats32) -> bool:
    """Book and refer as `actions` say, and leave the day open. If one holds NaN or infinity, just return False."""
    if not _all_finite(actions, 0, len(actions)):
        return False
    for lane in range(len(actions)):
        plan_action(rules, lanes, lane, actions, work)
        _enter_schedule(rules, lanes, lane, work.flow, work.cohort[SUPPLY])
    return True


@compiled
def enter_schedules(rules: Rules, lanes: Lanes, booked: Ints, referred: Ints) -> None:
    """Carry out feasible schedules. `booked` is (lane, cohort, lead day), and `referred` is (lane, cohort)."""
    for lane in range(len(booked)):
        _enter_schedule(rules, lanes, lane, booked[lane], referred[lane])


@compiled
def end_days(rules: Rules, lanes: Lanes, costs: Floats) -> None:
    """Close today in every lane, write its cost, and open tomorrow if there is one."""
    for lane in range(len(costs)):
        costs[lane] = close_day(rules, lanes, lane)
        if lanes.status[lane, DAY] < rules.days:
            open_day(rules, lanes, lane)


@inlined
def _enter_schedule(rules: Rules, lanes: Lanes, lane: int, booked: Ints, referred: Ints) -> None:
    for cohort in range(lanes.queue.shape[1]):
        refer(rules, lanes, lane, cohort, referred[cohort])
        for lead in range(rules.lead_days):
            book(rules, lanes, lane, cohort, lead, booked[cohort, lead])


@inlined
def _all_finite(actions: Floats32, first: int, stop: int) -> bool:
    finite = True
    for lane in range(unsigned(first), stop):
        for entry in range(actions.shape[1]):
            finite &= abs(actions[lane, entry]) < math.inf
    return finite

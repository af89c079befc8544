"""Fitted value iteration for `agents.learned.sequential.search`, on differences between neighbouring states.

As in `agents.learned.joint.learner`, each state met in play is copied with a few visits added or taken away, and all copies
meet the same luck. Postponed, they play tomorrow. On arrival, they start after a random request and finish its day.
"""

from typing import Any, NamedTuple

import numpy as np
import torch

from agents.learned.features import holdable, slot_unit, typical_plan
from agents.learned.joint.learner import DifferenceLearner
from agents.learned.sequential.network import PlacingNetwork
from agents.learned.sequential.policy import Valuer
from agents.learned.sequential.search import (
    Desk,
    Value,
    best_place,
    move,
    price,
    read_state,
    schedule,
    set_moment,
    worth,
)
from agents.saved import Weights
from baselines.slot_prices import Floats32, between
from clinic_env import Booking, Clinic, features, terms_of
from clinic_env.arrays import Floats, Ints
from clinic_env.compiled import (
    ANSWERED,
    DAY,
    EXPECTED,
    FREE,
    RELEASED,
    Lanes,
    Rules,
    book,
    close_day,
    compiled,
    draw_request,
    inlined,
    most_that_fit,
    open_day,
    refer,
    row_cost,
)
from clinic_env.demand.paths import mean_demand
from clinic_env.seeds import episode_keys, seed_key
from clinic_env.simulation.base import Simulation


class Copies(NamedTuple):
    changes: Ints  # (lane, copy, change, 3): cohort, place and patients
    answered: Ints  # (lane,), on arrival, the requests before the copies part; set to -1 if the day has fewer
    states: Floats32  # (lane, copy, input)
    outcomes: Floats  # (lane, copy)
    saved: Lanes  # of one lane


class PlacingLearner(DifferenceLearner):
    handles = features.ANY_VISIT

    def __init__(self, clinic: Clinic, booking: Booking, settings: dict[str, Any]) -> None:
        features.require(clinic, self.handles, "the learner")
        self._terms = terms = terms_of(clinic, booking)
        self._simulation = Simulation(clinic, booking, settings["lanes"], None, keep_ledger=False)
        self._valuer, (booked, held) = Valuer(terms, terms), typical_plan(terms)
        # The typical state after each day's decision or, on arrival, before its first request.
        decided, room = int(booking == "postponed"), terms.room(clinic.slots_for(booking)).free
        shown = [slice(day + 1, day + 1 + terms.window) for day in range(clinic.days)]
        missing = booked * (1 - self._valuer.costs.comes.reshape(terms.shape))
        filled, self._absent = (
            np.array([terms.filled(flows[: day + decided])[days] for day, days in enumerate(shown)])
            for flows in (booked, missing)
        )
        self._free, self._held = (
            np.rint(np.array([room[days] for days in shown]) - filled).clip(0),
            np.zeros((clinic.days, terms.stay.size)),
        )
        self._held[:, holdable(terms)] = held
        excess = np.array([self._valuer.costs.when_full[days] for days in shown]) - self._free - self._absent
        daily = np.einsum("cl,clw->w", booked.mean(axis=0).sum(axis=1), terms.footprint(0)) * (booking == "on_arrival")
        daily = np.append(daily, np.zeros(terms.stay.size))
        super().__init__(PlacingNetwork(self._valuer, np.hstack([excess, self._held])[::-1], daily, settings), settings)

        # Changes go where the bound's plans put patients, and to near days.
        odds = np.zeros((terms.stay.size, clinic.lead_days + 2))
        used = np.sqrt(booked.sum(axis=0).reshape(len(odds), -1).clip(0))
        near = (1 + np.arange(clinic.lead_days) / 4) ** -1
        odds[:, :-2] = used / max(used.sum(), 1e-9) + near / near.sum() / len(odds)
        odds[holdable(terms), -1] = 0.3 / max(len(holdable(terms)), 1)
        odds[:, 0] *= booking == "on_arrival"
        odds[0, -2] = 1e-9  # a referral changes nothing, and is all there may be
        self._odds = odds / odds.sum()

    def advance(self, steps: int, remaining: float, seed: int) -> None:
        simulation, terms, settings = self._simulation, self._terms, self._settings
        rng, key, lanes, days = np.random.default_rng(seed), seed_key(seed), simulation.lanes, terms.clinic.days
        self._set_rate(remaining)
        postponed, goal, shape = terms.booking == "postponed", self.steps + steps, (simulation.size, settings["copies"])
        day, saved = lanes.status[:, DAY], Lanes._make(array[:1].copy() for array in lanes)
        if postponed and days == 1:  # nothing follows its one decision
            self.steps = goal
            return
        day[:], restart = rng.integers(days - postponed, size=len(day)), day >= 0
        while self.steps < goal:
            fresh = np.flatnonzero(restart)
            self._load(episode_keys(key, self.steps + fresh), fresh, rng)
            lanes.free[fresh], lanes.queue[fresh] = self._free[day[fresh]], np.rint(self._held[day[fresh]])
            recent = simulation.recent(postponed, day)
            lanes.absent[fresh, EXPECTED] = self._absent[day[fresh], : lanes.absent.shape[2]]
            # The moment is drawn without a look at the day, which would tell how many requests are still to come.
            most = 1.3 * mean_demand(terms.clinic)[terms.weekday[day], 2:].sum(axis=1) + 2
            answered = (rng.random(len(day)) * most * (rng.random(len(day)) > 0.25) * (not postponed)).astype(np.int64)
            states = np.zeros((*shape, terms.window + terms.stay.size), np.float32)
            copies, value = (
                Copies(self._changes(shape, rng), answered, states, np.zeros(shape), saved),
                self._valuer.value(self.export()[0]),
            )
            rows, moments = days - 1 - day, value.moment[day % 7, answered.clip(0, value.moment.shape[1] - 1)]
            (_play_tomorrow if postponed else _play_today)(simulation.rules, lanes, value, Desk.of(value), copies)
            self.steps += copies.outcomes.size
            met = answered >= 0
            inputs = (
                torch.from_numpy(rows[met]),
                torch.from_numpy(moments[met]).float(),
                torch.from_numpy(states[met, :-1]),
                torch.from_numpy(recent[met]).float(),
            )
            # The last copy only leads play on. A lane counts the less, the further its copies lie apart.
            weights = 1 / (1 + states[met, :-1].std(axis=1).sum(axis=1))
            self._fit(inputs, copies.outcomes[met, :-1], weights)
            restart = day == days - postponed
            day[restart] = 0

    def export(self) -> tuple[Weights, None]:
        return self._played.weights(), None

    def _changes(self, shape: tuple[int, int], rng: np.random.Generator) -> Ints:
        """In most lanes, the copies try the same patients at different places, which is the choice to be made.

        In the others, each copy loses some patients and gains others. Play goes on from the last, which is unchanged.
        """
        terms, (lanes, copies), places = self._terms, shape, self._odds.shape[1]
        drawn = rng.choice(self._odds.size, (lanes, copies, 2), p=self._odds.ravel())
        (cohort, place), alike = np.divmod(drawn, places), rng.random(lanes) < self._settings["alike"]
        slots = self._settings["step"] * slot_unit(terms) * rng.exponential(size=drawn.shape)
        signs = (rng.random(drawn.shape) < (0.6, 0.8)) * (-1, 1)
        cohort[alike], slots[alike], signs[alike] = cohort[alike, :1, :1], slots[alike, :1, :1], (0, 1)
        below = np.cumsum(self._odds[cohort[alike]], axis=-1)
        place[alike] = (below < rng.random(below.shape[:-1])[..., None] * below[..., -1:]).sum(axis=-1)
        patients = np.ceil(slots / terms.visit.sum(axis=1)[cohort // terms.shape[1]]) * signs
        patients[:, -1] = 0
        return np.stack([cohort, place, patients.astype(np.int64)], axis=-1)


@compiled
def _play_tomorrow(rules: Rules, lanes: Lanes, value: Value, desk: Desk, copies: Copies) -> None:
    """Each lane stands after a decision, and is left after the next."""
    for lane in range(len(copies.outcomes)):
        day = lanes.status[lane, DAY] + 1
        _copy_lane(lanes, lane, copies.saved, 0)
        for copy in range(copies.outcomes.shape[1]):
            _start_copy(rules, lanes, lane, value, desk, copies, copy)
            close_day(rules, lanes, lane)
            open_day(rules, lanes, lane)
            _read_lane(rules, lanes, lane, value, desk)
            schedule(value, desk, day, lanes.queue[lane], False)
            copies.outcomes[lane, copy] = row_cost(rules, lanes, lane, 0) + _paid(value, desk, day) + worth(value, desk)
        for cohort in range(desk.flow.shape[0]):
            refer(rules, lanes, lane, cohort, desk.flow[cohort, rules.lead_days])
            for lead in range(rules.lead_days):
                book(rules, lanes, lane, cohort, lead, desk.flow[cohort, lead])


@compiled
def _play_today(rules: Rules, lanes: Lanes, value: Value, desk: Desk, copies: Copies) -> None:
    """Each lane stands before a day, and is left before the next."""
    for lane in range(len(copies.outcomes)):
        day = lanes.status[lane, DAY]
        open_day(rules, lanes, lane)
        _read_lane(rules, lanes, lane, value, desk)
        _answer_until(rules, lanes, lane, value, desk, copies.answered[lane])
        if lanes.status[lane, ANSWERED] < copies.answered[lane]:
            copies.answered[lane] = -1
            close_day(rules, lanes, lane)
            continue
        _copy_lane(lanes, lane, copies.saved, 0)
        for copy in range(copies.outcomes.shape[1]):
            _start_copy(rules, lanes, lane, value, desk, copies, copy)
            _answer_until(rules, lanes, lane, value, desk, 2**62)
            outcome = _paid(value, desk, day)
            # Tomorrow is final now, and after the last day so are all.
            for ahead in range(1 if day < rules.days - 1 else len(desk.excess)):
                for segment in range(desk.table.shape[1]):
                    desk.table[ahead, segment] = value.costs.overtime[segment]
                outcome += between(value.costs.edges, desk.table, ahead, 0.0, desk.excess[ahead])
            close_day(rules, lanes, lane)
            if day < rules.days - 1:
                _read_lane(rules, lanes, lane, value, desk)
                set_moment(value, desk, day + 1, 0)
                outcome += worth(value, desk)
            copies.outcomes[lane, copy] = outcome


@compiled
def _answer_until(rules: Rules, lanes: Lanes, lane: int, value: Value, desk: Desk, answered: int) -> None:
    day, waiting = lanes.status[lane, DAY], 0
    for patient_class in range(rules.classes):
        waiting += lanes.queue[lane, patient_class]
    while waiting and lanes.status[lane, ANSWERED] < answered:
        patient_class = draw_request(rules, lanes, lane, waiting)
        waiting, lanes.status[lane, ANSWERED] = waiting - 1, lanes.status[lane, ANSWERED] + 1
        set_moment(value, desk, day, lanes.status[lane, ANSWERED])
        place, _ = best_place(value, desk, day, patient_class, False)
        move(value, desk, day, patient_class, place, 1)
        if place < rules.lead_days:
            book(rules, lanes, lane, patient_class, place, 1)
        else:
            refer(rules, lanes, lane, patient_class, 1)


@compiled
def _start_copy(rules: Rules, lanes: Lanes, lane: int, value: Value, desk: Desk, copies: Copies, copy: int) -> None:
    """Put the saved state into the lane and onto the desk, with as much of the copy's changes as fits, and note it."""
    _copy_lane(copies.saved, 0, lanes, lane)
    day, visits, window = lanes.status[lane, DAY], value.costs.visits, len(desk.room)
    for change in copies.changes[lane, copy]:
        cohort, place, patients = change[0], change[1], change[2]
        if place > rules.lead_days:
            lanes.queue[lane, cohort] = max(lanes.queue[lane, cohort] + patients, 0)
        elif place < rules.lead_days:
            for ahead in range(window):  # what can be taken away is what has been booked
                free = lanes.free[lane, ahead]
                desk.room[ahead] = free if patients > 0 else rules.calendar[FREE, day + 1 + ahead] - free
            patients = np.sign(patients) * max(
                min(abs(patients), most_that_fit(visits, desk.room, day, cohort, place)), 0
            )
            lanes.queue[lane, cohort] += patients
            book(rules, lanes, lane, cohort, place, patients)
    _read_lane(rules, lanes, lane, value, desk)
    for ahead in range(window):
        copies.states[lane, copy, ahead] = desk.excess[ahead]
    for cohort in range(lanes.queue.shape[1] if rules.releases else 0):
        copies.states[lane, copy, window + cohort] = lanes.queue[lane, cohort]


@inlined
def _read_lane(rules: Rules, lanes: Lanes, lane: int, value: Value, desk: Desk) -> None:
    day = lanes.status[lane, DAY]
    recent = lanes.recent[lane, int(rules.releases), day] / 1000 if lanes.recent.shape[2] else 1.0
    read_state(value, desk, day, lanes.free[lane], lanes.absent[lane, EXPECTED], lanes.status[lane, RELEASED], recent)


@inlined
def _copy_lane(source: Lanes, old: int, target: Lanes, new: int) -> None:
    """All that decisions depend on. Who really comes bears on none, and no outcome here uses it."""
    for field in range(source.status.shape[1]):
        target.status[new, field] = source.status[old, field]
    for cohort in range(source.queue.shape[1]):
        target.queue[new, cohort] = source.queue[old, cohort]
    for ahead in range(source.free.shape[1]):
        target.free[new, ahead] = source.free[old, ahead]
    for ahead in range(source.absent.shape[2]):
        target.absent[new, EXPECTED, ahead] = source.absent[old, EXPECTED, ahead]


@inlined
def _paid(value: Value, desk: Desk, day: int) -> float:
    paid = 0.0
    for cohort in range(desk.flow.shape[0]):
        for place in range(desk.flow.shape[1]):
            if desk.flow[cohort, place]:
                paid += desk.flow[cohort, place] * price(value, day, cohort, place)
    return paid

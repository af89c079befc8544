"""Planning a window of days from today, which `rolling-lp` and `lookahead` share.

The policy says what demand to expect, in one future or several. The planner puts that, today's queue and the calendar
into the window's linear program, solves it from the last basis, and rounds today's part to a schedule.
"""

from typing import Any

import numpy as np

from baselines.backlog import obstacle_to_backlog
from baselines.rounding import whole_schedule
from baselines.tuned import Settings
from baselines.window import Window
from clinic_env import Clinic, DayState, Schedule, Unsupported, terms_of
from clinic_env.arrays import Floats, Ints
from clinic_env.clinic.calendar import Room
from clinic_env.demand.paths import mean_demand
from solvers.program import FIRST_CLASS, entering

KEPT_WINDOWS = 8  # with courses, each pattern of closed days has a matrix of its own
RELEASED_DECIMALS = 1  # overtime's tangents are worked out for each number of slots, so rounding lets them be reused
# Where no tuned settings apply, the tail is a third of the lead days, and with courses a half.
LEAD_DAYS_A_TAIL_DAY = 3
LEAD_DAYS_A_TAIL_DAY_WITH_COURSES = 2


def default_window(clinic: Clinic, horizon: int) -> Settings:
    """Returns the settings of an untuned planner's window. It has `horizon` days, or more where courses need them.

    Nobody in the window competes for the days after it. So a course that runs on beyond it looks cheap, and the plan
    lets patients wait where it should work overtime. The window therefore covers all that a booking can reach.
    """
    terms = terms_of(clinic, "postponed")
    if not terms.has_courses:
        return {"horizon": horizon, "tail": clinic.lead_days // LEAD_DAYS_A_TAIL_DAY, "backlog": 0, "reserve": 0}
    return {
        "horizon": max(horizon, terms.window),
        "tail": clinic.lead_days // LEAD_DAYS_A_TAIL_DAY_WITH_COURSES,
        "backlog": 0 if obstacle_to_backlog(terms) else 1,
        "reserve": 1,
    }


class Planner:
    """The window is `horizon` days long, and `tail` more days may be booked where the episode goes on.

    With all later days open, a plan would pile its backlog on them, as nobody in the window competes there. Courses
    run on beyond any such limit, so with `reserve` those days also carry the courses of the patients who ask later.
    `backlog` chooses the smaller program of `baselines.backlog`.
    """

    def __init__(self, clinic: Clinic, settings: Settings) -> None:
        self.terms = terms_of(clinic, "postponed")
        self.horizon = min(int(settings["horizon"]), clinic.days)
        self._tail = int(settings["tail"])
        self._futures = int(settings.get("futures", 1))
        self._backlog = bool(settings["backlog"])
        self._reserve = bool(settings["reserve"])
        if self._backlog and (obstacle := obstacle_to_backlog(self.terms)):
            raise Unsupported(f"a planner cannot use the setting backlog where {obstacle}")
        if self._reserve and not self.terms.has_courses:
            raise Unsupported("a planner cannot use the setting reserve where no visit lasts several days")
        self._slots = clinic.slots_for("postponed")
        self._room = self.terms.room(self._slots)
        self._last_day_planned = 0
        self._windows: dict[bytes, Window] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_windows": {}}  # a HiGHS model cannot be sent to a worker, which makes its own

    def reset(self) -> None:
        """Start a new episode."""
        self._last_day_planned = 0
        for window in self._windows.values():
            window.reset()

    def weekdays_from(self, day: int) -> Ints:
        """Returns the weekday of each day in the window that starts on `day`."""
        return (self.terms.weekday[day] + np.arange(self.horizon)) % 7

    def decide(self, state: DayState, demand: Floats, released: Floats) -> Schedule:
        """Returns today's schedule.

        Args:
            demand: (future, day, stream), the patients to expect. Day 0 is today, and is read from `state` instead.
            released: (future, day), the inpatient slots that are expected to be spare; likewise.
        """
        if state.day < self._last_day_planned:  # a new episode, in an env's loop that does not call `reset`
            self.reset()
        self._last_day_planned = state.day
        clinic = self.terms.clinic
        window = self._window_for(state.day)
        self._prepare(window, state.day)
        patients = self._patients(state, demand)
        window.limit_backlog(patients)
        side = window.right_side(self._sides_by_future(window, state, patients, released))

        weekday = state.day % 7
        if weekday in window.basis_by_weekday:  # a week ago the window looked like today's
            window.lp.restart(window.basis_by_weekday[weekday])
        window.lp.solve(side)
        if clinic.weekly:
            window.basis_by_weekday[weekday] = window.lp.basis()

        schedule = whole_schedule(window.program, state, window.lp, side, window.columns_of, window.values)
        if clinic.has_visits:
            window.free_today()
        return schedule

    def _reach(self, day: int) -> int | None:
        """Returns how many days after `day` may be booked, or None if the window reaches the episode's end."""
        reaches_the_end = day + self.horizon >= self.terms.clinic.days
        return None if reaches_the_end else self.horizon + self._tail

    def _prepare(self, window: Window, day: int) -> None:
        """Set the limits of the variables, and their costs, for a window that starts on `day`."""
        terms = self.terms
        reach = self._reach(day)
        if reach is None:
            window.forbid_holding(on_day=terms.clinic.days - 1 - day)
        if terms.has_courses:  # their later parts need the days beyond the reach, so only their starts are barred
            window.bar(window.program.barred(day, reach))
        if terms.prices.idle:
            window.lp.reprice(window.costs(day))

    def _days_played(self, day: int) -> int:
        """Returns how many days of the window that starts on `day` lie within the episode."""
        return min(self.terms.clinic.days - day, self.horizon)

    def _patients(self, state: DayState, demand: Floats) -> Floats:
        """Returns the patients who enter the window's program, (future, day, class, stage)."""
        patients = entering(self.terms, demand)
        patients[:, 0] = state.queue
        patients[:, self._days_played(state.day) :] = 0
        return patients

    def _sides_by_future(self, window: Window, state: DayState, patients: Floats, released: Floats) -> Floats:
        """Returns the right side of the window's program in each future, (future, row)."""
        terms = self.terms
        clinic = terms.clinic
        day = state.day
        days_played = self._days_played(day)

        spare = np.zeros(released.shape)
        spare[:, :days_played] = np.where(terms.releases[day : day + days_played], released[:, :days_played], 0)
        spare[:, 0] = state.released
        if window.program.spread:
            spare = spare.round(RELEASED_DECIMALS)

        room = self._room.left(day, state.free_ahead, state.expected_absent, state.added_slots)
        reach = self._reach(day)
        if reach is not None and not terms.has_courses:
            room.free[reach:] = 0
        if self._reserve:
            self._add_later_courses(room, day)
        if not clinic.has_visits:  # nobody can book these days, but their slots steer the choice among equal plans
            room.free[clinic.days + clinic.lead_days - day :] = 0
        return window.program.right_side(patients, room, spare)

    def _add_later_courses(self, room: Room, day: int) -> None:
        """Add to `room`, which starts after `day`, the mean courses of those who ask after the window.

        They are taken to start after the tail. With overbooking they count as work, which makes overtime begin sooner.
        They then take no free slot, as they could wait longer, and must not force anyone's referral.
        """
        terms = self.terms
        clinic = terms.clinic
        request_days = np.arange(day + self.horizon, clinic.days)
        first_dates = request_days + 1 + min(self._tail, clinic.lead_days - 1)
        # On a closed day they start on the next open one.
        open_dates = np.flatnonzero(terms.is_open)
        positions = np.searchsorted(open_dates, first_dates)[:, None] + np.arange(terms.visit.shape[1])
        patients = mean_demand(clinic)[terms.weekday[request_days], FIRST_CLASS:]  # (request day, class)
        by_open_date = np.bincount(positions.ravel(), (patients @ terms.visit).ravel(), len(open_dates))
        by_date = np.zeros(len(terms.is_open))
        by_date[open_dates] = by_open_date[: len(open_dates)]

        slots = np.minimum(by_date[day + 1 :], room.free)
        if clinic.overbooking:
            room.regular[:] -= slots
            room.taken[:] += slots
        else:
            room.free[:] -= slots

    def _window_for(self, day: int) -> Window:
        """Returns a window whose matrix suits `day`. It is made on first use."""
        terms = self.terms
        # Only courses that skip closed days make the matrix depend on the day. On day 0 every visit can start.
        first = day if terms.has_courses and not terms.is_open.all() else 0
        days_of_visits = terms.part_days[first + 1 : first + self.horizon + terms.clinic.lead_days] - first
        key = days_of_visits.tobytes()
        if key not in self._windows:
            if len(self._windows) == KEPT_WINDOWS:
                self._windows.clear()
            releases = self._slots.inpatient > 0 or not terms.clinic.has_visits
            self._windows[key] = Window(terms, self.horizon, first, self._futures, releases, self._backlog)
        return self._windows[key]

"""Extensions for tests: one that does nothing, one that follows a script, and one that does everything at random."""

import numpy as np

from clinic_env import Extension


class Idle(Extension):
    prices = {"never": 3.0}  # noqa: RUF012

    def start_day(self, day):
        day.rng.random()
        day.add_slots(0 * day.free_slots)

    def end_day(self, day):
        day.cancel(0 * day.booked)
        day.add_requests(0 * day.queue[:, 0])


class Scripted(Extension):
    """Calls `start(day)` and `end(day)` on the day with the index `on`."""

    prices = {"things": 2.0}  # noqa: RUF012

    def __init__(self, on=0, start=None, end=None):
        self.on = on
        self.start = start
        self.end = end

    def start_day(self, day):
        if self.start and day.index == self.on:
            self.start(day)

    def end_day(self, day):
        if self.end and day.index == self.on:
            self.end(day)


class Meddler(Extension):
    """It keeps books of its own, which know nothing of the engine's, and checks each day's calendar against them."""

    prices = {"meddling": 0.75}  # noqa: RUF012

    def __init__(self, most_slots=3):
        self.most_slots = most_slots

    def reset(self, clinic):
        self.clinic = clinic
        self.courses = any(len(patients.visit) > 1 for patients in clinic.outpatient)
        dates = clinic.days + clinic.lead_days + 1
        self.starts = np.zeros((len(clinic.outpatient), dates), int)  # the visits that stand, by class and date
        self.added_slots = np.zeros(dates, int)
        self.backlog = []
        self.cancelled = 0
        self.counted = 0.0
        self.mood = 0.0

    def start_day(self, day):
        assert not day.booked_today.any()
        self.meddle(day)

    def end_day(self, day):
        self.starts[:, self.ahead(day)] += day.booked_today
        self.meddle(day)
        self.backlog.append(day.queue.sum() + day.booked.sum())

    def observe(self):
        return [self.mood, self.cancelled > 0]

    def ahead(self, day):
        return slice(day.index + 1, day.index + 1 + self.clinic.lead_days)

    def meddle(self, day):
        rng = day.rng
        self.mood = rng.random()
        np.testing.assert_array_equal(day.booked, self.starts[:, self.ahead(day)])
        cancelling = rng.binomial(day.booked, 0.2)
        day.cancel(cancelling, at_random=rng.random() < 0.5)
        self.starts[:, self.ahead(day)] -= cancelling
        self.cancelled += cancelling.sum()

        before = day.free_slots
        slots = np.maximum(rng.integers(-2, self.most_slots + 1, len(before)), -before)
        if self.courses:
            slots[~day.is_open] = 0
        day.add_slots(slots)
        is_shut = np.arange(day.index + 1, day.index + 1 + len(slots)) > self.clinic.days
        self.added_slots[self.ahead(day)] += np.where(is_shut & (not self.clinic.book_past_last_day), 0, slots)

        day.add_requests(rng.integers(0, 2, len(self.starts)))
        amount = rng.integers(8) / 4
        day.count("meddling", amount)
        self.counted += amount

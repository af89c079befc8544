"""A clinic and its demand, as the arrays that the network computes with. In training they are torch's tensors."""

from typing import Any, NamedTuple

import numpy as np

from clinic_env import Terms
from clinic_env.demand.paths import mean_demand
from solvers.learned.siblings import REAL, Siblings
from solvers.program import FIRST_CLASS

BARRED = 1e12  # price units; the cost of a booking that cannot be made
FADING = np.array([0.5, 0.8, 0.95])  # the shares of three means of recent work that are kept from step to step
NEARNESS = (3, 12, 40)  # days; the network is told how near the episode's two ends are, on these scales


class Market(NamedTuple):
    """A request's choices are the lead days and, last, a referral. Costs are in price units."""

    cost: Any  # (stage, day, class, choice)
    work: Any  # (stage, day, window day, class x choice), the slots that a choice pays for
    room: Any  # (date,), the slots that are left before overtime; date 0 is the day after the first
    day_noise: float  # slots, the standard deviation of a day's work
    releases: bool  # whether tomorrow can gain slots

    @classmethod
    def of(cls, terms: Terms, unit: float) -> "Market":
        """The market of `terms`, where `unit` is a typical price of a slot."""
        clinic = terms.clinic
        days = np.arange(clinic.days)
        can_start = terms.can_start[days[:, None] + 1 + np.arange(clinic.lead_days)]
        book = np.where(can_start[:, None, None], terms.prices.book(days) / unit, BARRED)
        refer = np.broadcast_to(terms.prices.refer[..., None] / unit, (*book.shape[:-1], 1))
        cost = np.concatenate([book, refer], axis=-1).transpose(2, 0, 1, 3).copy()

        comes = 1 - terms.no_show if clinic.overbooking else np.ones(terms.shape)  # else a no-show's slots are lost
        work = np.zeros((*cost.shape[:2], terms.window, *cost.shape[2:]))
        footprints = np.array([terms.footprint(day) for day in range(clinic.days)], float)
        work[..., :-1] = np.einsum("dclw,csl->sdwcl", footprints, comes)

        slots = clinic.slots_for(terms.booking)
        variances = [patients.rate * patients.dispersion for patients in clinic.outpatient]
        day_noise = max(float(np.sqrt(variances @ terms.visit.sum(axis=1) ** 2)), 1.0)
        releases = bool(slots.inpatient and terms.releases.any())
        return cls(cost, work.reshape(*work.shape[:3], -1), terms.room(slots).regular[1:], day_noise, releases)

    def choice_costs(self, prices: Any, stage: int) -> Any:
        """(step, ..., class, choice): each choice with its work at `prices`, which are (step, ..., window day)."""
        days, window = self.work.shape[1:3]
        choices = self.cost.shape[2:]
        paid = (prices.reshape(days, -1, window) @ self.work[stage]).reshape(days, -1, *choices)
        return (paid + self.cost[stage, :, None]).reshape(*prices.shape[:-1], *choices)


class News(NamedTuple):
    """What the network is told of demand and of the date. Every feature is of the order of 1."""

    past: Any  # (step, episode, feature), known before the step
    siblings: Any  # (step, episode, sibling, feature); the first feature is the work
    requests: Any  # (step, episode, class), the real ones, in patients
    released: Any  # (step, episode), the real ones, in slots

    @classmethod
    def of(cls, terms: Terms, market: Market, siblings: Siblings) -> "News":
        """The features of these siblings."""
        clinic = terms.clinic
        count, episodes = siblings.level.shape[:2]
        steps = count // clinic.days
        day, step = np.divmod(np.arange(count), steps)

        expected = mean_demand(clinic)[terms.weekday[day], None, None, FIRST_CLASS:] / steps
        excess = (siblings.requests - expected) * terms.visit.sum(axis=1)  # slots, by class
        released = siblings.released[..., None]
        slots = np.concatenate([excess.sum(axis=-1, keepdims=True) - released, released, excess], axis=-1)
        level = (siblings.level[..., None] - 1) / (getattr(clinic.drift, "spread", 0) or 1)
        of_siblings = np.concatenate([slots * np.sqrt(steps) / market.day_noise, level], axis=-1)

        recent = np.zeros((count, episodes, len(FADING) + 1))  # the means of work, and the last level
        for now, latest in enumerate(of_siblings[:-1, :, REAL], 1):
            recent[now, :, :-1] = FADING * recent[now - 1, :, :-1] + np.sqrt(1 - FADING**2) * latest[:, :1]
            recent[now, :, -1] = latest[:, -1]
        nearness = [np.exp(-days / scale) for days in (day, clinic.days - day) for scale in NEARNESS]
        weekdays = np.eye(7)[terms.weekday[day]] * clinic.weekly
        dates = np.column_stack([day / clinic.days, step / steps, *nearness, weekdays])
        past = np.concatenate([recent, np.repeat(dates[:, None], episodes, axis=1)], axis=-1)
        return cls(past, of_siblings, siblings.requests[:, :, REAL], siblings.released[:, :, REAL])

"""How `learned-on-arrival` trains, and `learned` on clinics with visits.

It learns the value of `value.py`: a price for each slot by its day and by how full that day is, and hidden units that
see all days at once. Each state met in play is copied, and each copy has a few visits added or taken away. All copies
then meet the same patients, and each patient is sent where cost plus value is least. Postponed, the copies play
tomorrow. On arrival, they part after a random request and finish its day. A copy's outcome is what it paid plus the
value of the state that it ends in. The network is fitted to the differences between those outcomes, as
`agents.learned.value_iteration` explains. The last copy is left unperturbed, and the episode goes on from it.
"""

from typing import NamedTuple

import numpy as np
import torch

from agents.learned.features import WEEK, demand_spread, holdable, nearness, typical_plan
from agents.learned.sequential.network import SequentialNetwork
from agents.learned.sequential.parting import DAY_START_SHARE, latest_parting
from agents.learned.sequential.rollouts import TOO_FEW_REQUESTS, Copies, Perturbations, finish_today, play_tomorrow
from agents.learned.sequential.search import Workspace
from agents.learned.sequential.value import HOLD, REFERRAL, ValueBuilder
from agents.learned.value_iteration import Batch, ValueIteration
from agents.saved import Card
from agents.training import setting_types as types
from agents.training.learner import Context
from baselines.slot_prices import BookingCosts
from clinic_env import Clinic, Terms, features, terms_of
from clinic_env.arrays import Floats, Ints
from clinic_env.compiled import DAY, EXPECTED
from clinic_env.demand.paths import mean_demand

# A copy has two perturbations: the first takes patients away, and the second adds some. Each has a chance to happen.
PERTURBATION_SIGNS = (-1, 1)
PERTURBATION_CHANCES = (0.6, 0.8)
HOLD_ODDS = 0.3  # that a perturbation is of patients held, against 2 that it is of bookings


class _TypicalStates(NamedTuple):
    """The mean state in the perfect-information plans: after each day's decision or, on arrival, before its first."""

    free: Floats  # (day, window day), slots
    absent: Floats  # (day, window day), booked slots whose patients are expected not to come
    held: Floats  # (day, cohort), patients
    excess: Floats  # (day, window day), slots


class SequentialLearner(ValueIteration):
    """Trains a `SequentialNetwork`, under either booking rule."""

    handles = features.ANY_VISIT

    def __init__(self, card: Card, context: Context | None = None) -> None:
        features.require(card.clinic, self.handles, "the learner")
        terms = terms_of(card.clinic, card.booking)
        self._postponed = card.booking == "postponed"
        self.builder = ValueBuilder(terms, terms)
        booked, held = typical_plan(terms)
        self._typical = _typical_states(terms, self.builder.costs, booked, held)
        self._odds = _perturbation_odds(terms, booked)

        typical_inputs = np.hstack([self._typical.excess, self._typical.held])[::-1]  # by row
        daily_inputs = np.zeros(typical_inputs.shape[1])
        if not self._postponed:
            daily_inputs[: terms.window] = np.einsum("cl,clw->w", booked.mean(axis=0).sum(axis=1), terms.footprint(0))
        network = SequentialNetwork(self.builder, typical_inputs, daily_inputs, card.settings)
        # Postponed, a lane stands after a day's decision, and the last day's has no tomorrow to play.
        days_played = card.clinic.days - 1 if self._postponed else card.clinic.days
        super().__init__(card, network, days_played)

    @classmethod
    def setting_types(cls, algorithm: str, clinic: Clinic) -> types.SettingTypes:
        """The settings that can be changed. `training/settings.toml` explains each."""
        own = {
            "same_patients_share": types.SHARE,
            "price_step_scale": types.POSITIVE,
            "height_step_scale": types.POSITIVE,
            "expected_bookings_weight": types.number(),
        }
        return super().setting_types(algorithm, clinic) | own

    def start_from_typical_states(self, lanes: Ints, rng: np.random.Generator) -> None:
        """Give these lanes their day's typical state."""
        state = self.simulation.lanes
        days = state.status[lanes, DAY]
        state.free[lanes] = self._typical.free[days]
        state.queue[lanes] = np.rint(self._typical.held[days])
        state.absent[lanes, EXPECTED] = self._typical.absent[days, : state.absent.shape[2]]

    def play_copies(self, rng: np.random.Generator) -> Batch:
        """Play tomorrow or, on arrival, the rest of today, from perturbed copies of each lane's state."""
        simulation = self.simulation
        days = simulation.lanes.status[:, DAY].copy()
        recent = simulation.recent(self._postponed, days)
        parting = self._draw_parting(days, rng)
        value = self.builder.build(self.acting_network.export())
        progress = value.progress[days % WEEK, parting.clip(0, value.progress.shape[1] - 1)]

        copies = Copies.of(self._draw_perturbations(rng), parting, simulation.lanes)
        play = play_tomorrow if self._postponed else finish_today
        play(simulation.rules, simulation.lanes, value, Workspace.of(value), copies)

        counted = copies.parting != TOO_FEW_REQUESTS
        rows = self.terms.clinic.days - 1 - days
        states = copies.states[counted, :-1]  # the last copy only leads the episode on
        inputs = (
            torch.from_numpy(rows[counted]),
            torch.from_numpy(progress[counted]).float(),
            torch.from_numpy(states),
            torch.from_numpy(recent[counted]).float(),
        )
        # Decisions turn on small differences, so a lane counts for less the further its copies lie apart.
        lane_weights = 1 / (1 + states.std(axis=1).sum(axis=1))
        return Batch(inputs, copies.outcomes[counted, :-1], lane_weights)

    def _draw_parting(self, days: Ints, rng: np.random.Generator) -> Ints:
        """(lane,): the requests that are answered before the copies part. Postponed, there are none.

        It is drawn without a look at the day's requests, as that would tell how many are still to come.
        """
        mean_requests = mean_demand(self.terms.clinic)[self.terms.weekday[days], 2:].sum(axis=1)
        parting = (rng.random(len(days)) * latest_parting(mean_requests)).astype(np.int64)
        at_start = rng.random(len(days)) <= DAY_START_SHARE
        parting[at_start | self._postponed] = 0
        return parting

    def _draw_perturbations(self, rng: np.random.Generator) -> Perturbations:
        """In most lanes, all copies gain the same patients, each at another destination: the choice to be learned.

        In the other lanes, each copy loses some patients and gains others.
        """
        terms = self.terms
        lanes = self.simulation.size
        shape = (lanes, self.settings["copies"], len(PERTURBATION_SIGNS))
        drawn = rng.choice(self._odds.size, shape, p=self._odds.ravel())
        cohort, destination = np.divmod(drawn, self._odds.shape[1])
        same = rng.random(lanes) < self.settings["same_patients_share"]
        slots = self.settings["perturbation_size"] * demand_spread(terms) * rng.exponential(size=shape)
        signs = np.where(rng.random(shape) < PERTURBATION_CHANCES, PERTURBATION_SIGNS, 0)

        # Those lanes take the cohort and size of their first draw, only add, and draw destinations for that cohort.
        cohort[same] = cohort[same, :1, :1]
        slots[same] = slots[same, :1, :1]
        signs[same] = (0, 1)
        cumulative_odds = np.cumsum(self._odds[cohort[same]], axis=-1)
        thresholds = rng.random(cumulative_odds.shape[:-1])[..., None] * cumulative_odds[..., -1:]
        destination[same] = np.count_nonzero(cumulative_odds < thresholds, axis=-1)

        slots_per_visit = terms.visit.sum(axis=1)[cohort // terms.shape[1]]
        patients = np.ceil(slots / slots_per_visit).astype(np.int64) * signs
        patients[:, -1] = 0
        return Perturbations(cohort, destination, patients)


def _typical_states(terms: Terms, costs: BookingCosts, booked: Floats, held: Floats) -> _TypicalStates:
    """From the mean bookings and holds of `typical_plan`."""
    clinic = terms.clinic
    dates = np.add.outer(np.arange(clinic.days), np.arange(1, terms.window + 1))  # (day, window day)

    def slots_taken(bookings: Floats) -> Floats:
        """(day, window day), by the bookings that have been made so far."""
        by_day = []
        for day in range(clinic.days):
            days_decided = day + 1 if terms.booking == "postponed" else day
            by_day.append(terms.filled(bookings[:days_decided])[dates[day]])
        return np.array(by_day)

    empty_calendar = terms.room(clinic.slots_for(terms.booking)).free
    free = np.rint(empty_calendar[dates] - slots_taken(booked)).clip(0)
    absent = slots_taken(booked * (1 - costs.comes.reshape(terms.shape)))
    held_by_cohort = np.zeros((clinic.days, terms.stay.size))
    held_by_cohort[:, holdable(terms)] = held
    return _TypicalStates(free, absent, held_by_cohort, excess=costs.when_full[dates] - free - absent)


def _perturbation_odds(terms: Terms, booked: Floats) -> Floats:
    """(cohort, destination): chances that favour near days, and the days on which the typical plan books a cohort."""
    cohorts = terms.stay.size
    lead_days = terms.clinic.lead_days
    used = np.sqrt(booked.sum(axis=0).reshape(cohorts, -1).clip(0))
    near = nearness(lead_days)
    odds = np.zeros((cohorts, lead_days + HOLD + 1))
    odds[:, :lead_days] = used / max(used.sum(), 1e-9) + near / near.sum() / cohorts
    odds[holdable(terms), lead_days + HOLD] = HOLD_ODDS / max(len(holdable(terms)), 1)
    if terms.booking == "postponed":
        odds[:, 0] = 0  # tomorrow is final once today is decided
    odds[0, lead_days + REFERRAL] = 1e-9  # a referral changes nothing, but it may be all that there is
    return odds / odds.sum()

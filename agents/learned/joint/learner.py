"""How `learned` trains where every visit takes one slot.

It learns the value of the state that a day's decision leaves: the free slots from the day after tomorrow on, and the
patients held. Each such state met in play is copied, and each copy has a few patients moved from one destination to
another. All copies meet the same tomorrow, and `search.decide` finds tomorrow's best decision for each. A copy's
outcome is tomorrow's cost plus the value of the state that this decision leaves. The network is fitted to the
differences between those outcomes, as `agents.learned.value_iteration` explains, and the episode goes on from the last
copy.
"""

import numpy as np
import torch

from agents.learned.features import demand_spread, holdable, nearness
from agents.learned.joint.network import JointNetwork
from agents.learned.joint.policy import value_of
from agents.learned.joint.search import JointValue, Workspace, decide
from agents.learned.value_iteration import Batch, ValueIteration
from agents.saved import Card
from agents.training import setting_types as types
from agents.training.learner import Context
from clinic_env import Clinic, features, terms_of
from clinic_env.arrays import Floats, Ints
from clinic_env.compiled import DAY, FREE, RELEASED, Lanes, Rules, book, close_day, compiled, open_day, refer, row_cost

# The odds that a perturbation takes patients from a destination, or to it. The nearest day's are 1.
HOLD_ODDS = 1.0
OUTSIDE_ODDS = 2.0  # referral and tomorrow together, which are no part of the state
RANDOM_START_SLOPES = (0.1, 1)  # beyond a random start's full days, each day has this much more of its slots free


class JointLearner(ValueIteration):
    """Trains a `JointNetwork`. A state's entries are the free slots by day, then the patients held by cohort."""

    handles = features.ONE_SLOT

    def __init__(self, card: Card, context: Context | None = None) -> None:
        features.require(card.clinic, self.handles, "the learner")
        terms = terms_of(card.clinic, card.booking)
        network = JointNetwork(terms, card.settings)
        super().__init__(card, network, days_played=card.clinic.days)
        self._typical_states = np.rint(network.typical_states).astype(np.int64)  # (day, entry)
        self._states = np.zeros((self.simulation.size, self._typical_states.shape[1]), np.int64)  # (lane, entry)
        self._calendar_days = card.clinic.lead_days - 1  # the entries that are free slots
        self._holdable = holdable(terms)

    @classmethod
    def setting_types(cls, algorithm: str, clinic: Clinic) -> types.SettingTypes:
        """The settings that can be changed. `training/settings.toml` explains each."""
        own = {
            "explore": types.SHARE,
            "random_starts": types.SHARE,
            "fills_tomorrow": bool,
            "one_sided": bool,
            "slope_step_scale": types.POSITIVE,
        }
        return super().setting_types(algorithm, clinic) | own

    def start_from_typical_states(self, lanes: Ints, rng: np.random.Generator) -> None:
        """Give these lanes their day's typical state. The share `random_starts` gets a random calendar instead."""
        days = self.simulation.lanes.status[lanes, DAY]
        self._states[lanes] = self._typical_states[days]
        if share := self.settings.get("random_starts"):
            calendars = self._random_calendars(days, rng)
            is_random = rng.random(len(lanes)) < share
            self._states[lanes[is_random], : self._calendar_days] = calendars[is_random]

    def play_copies(self, rng: np.random.Generator) -> Batch:
        """Play each lane's next day from perturbed copies of the state that yesterday's decision left."""
        simulation = self.simulation
        lanes = simulation.lanes
        days = lanes.status[:, DAY].copy()
        recent_yesterday = simulation.recent(True, days - 1)
        recent_today = simulation.recent(True, days)

        copies = self._perturbed_copies(days, rng)
        outcomes = np.empty(copies.shape[:2])
        value = value_of(self.terms, self.acting_network.export(), self.settings)
        workspace = Workspace.of(value)
        _play_day(simulation.rules, lanes, value, workspace, self._holdable, recent_today, copies, outcomes)
        self._states = np.column_stack([lanes.free[:, :-1], lanes.queue[:, self._holdable]])

        counted = days > 0  # no decision leaves the state in which an episode starts
        yesterdays_rows = self.terms.clinic.days - days
        inputs = (
            torch.from_numpy(yesterdays_rows[counted]),
            torch.from_numpy(copies[counted]).float(),
            torch.from_numpy(recent_yesterday[counted]).float(),
        )
        return Batch(inputs, outcomes[counted])

    def _perturbed_copies(self, days: Ints, rng: np.random.Generator) -> Ints:
        """(lane, copy, entry): the states, each with some patients moved from a random source to a random target."""
        lanes, entries = self._states.shape
        shape = (lanes, self.settings["copies"])
        hold_odds = np.full(len(self._holdable), HOLD_ODDS)
        odds = np.concatenate([nearness(self._calendar_days), hold_odds, [OUTSIDE_ODDS]])
        target, source = rng.choice(len(odds), (2, *shape), p=odds / odds.sum())

        mean_patients = self.settings["perturbation_size"] * demand_spread(self.terms)
        patients = np.ceil(mean_patients * rng.exponential(size=shape)).astype(np.int64)
        # The episode goes on from the last copy, so that one is perturbed only to explore.
        explores = rng.random(lanes) < self.settings["explore"]
        patients[~explores, -1] = 0

        lane, copy = np.indices(shape)
        change = np.zeros((*shape, len(odds)), np.int64)
        change[lane, copy, target] += patients
        change[lane, copy, source] -= patients
        change[..., : self._calendar_days] *= -1  # one more patient on a day is one free slot fewer

        rules = self.simulation.rules
        most = np.empty_like(self._states)
        most[:, : self._calendar_days] = self._slots_of_empty_calendars(days)
        most[:, self._calendar_days :] = rules.queue_scale[self._holdable // rules.stages]
        return np.ascontiguousarray(np.clip(self._states[:, None] + change[..., :entries], 0, most[:, None]))

    def _random_calendars(self, days: Ints, rng: np.random.Generator) -> Ints:
        """(lane, day ahead): free slots, of which there are none up to a random day, and more on each day after it.

        Real demand leads to such calendars, and good play on sampled demand seldom does.
        """
        one_each = (len(days), 1)
        full_until = rng.uniform(-1, self._calendar_days + 1, one_each)
        slope = rng.uniform(*RANDOM_START_SLOPES, one_each)
        free_share = ((np.arange(self._calendar_days) - full_until) * slope).clip(0, 1)
        return np.rint(self._slots_of_empty_calendars(days) * free_share).astype(np.int64)

    def _slots_of_empty_calendars(self, days: Ints) -> Ints:
        """(lane, day ahead)."""
        return self.simulation.rules.calendar[FREE, days[:, None] + 1 + np.arange(self._calendar_days)]


@compiled
def _play_day(
    rules: Rules,
    lanes: Lanes,
    value: JointValue,
    work: Workspace,
    holdable: Ints,
    recent: Floats,
    copies: Ints,
    outcomes: Floats,
) -> None:
    """Open each lane's day from every copy of its state to fill `outcomes`, and finish the day from the last copy."""
    calendar_days = rules.lead_days - 1
    for lane in range(len(copies)):
        day = lanes.status[lane, DAY]
        days_to_follow = rules.days - 1 - day
        for copy in range(copies.shape[1]):
            for lead in range(calendar_days):
                lanes.free[lane, lead] = copies[lane, copy, lead]
            lanes.free[lane, calendar_days] = rules.calendar[FREE, day + rules.lead_days]  # it opens today
            for hold in range(len(holdable)):
                lanes.queue[lane, holdable[hold]] = copies[lane, copy, calendar_days + hold]

            open_day(rules, lanes, lane)  # a lane's random numbers are fixed by its day, so all copies share them
            cost_of_chance = row_cost(rules, lanes, lane, 0)
            released = lanes.status[lane, RELEASED]
            cost_plus_value = decide(
                value, work, day, days_to_follow, recent[lane], lanes.queue, lanes.free, lane, released
            )
            outcomes[lane, copy] = cost_of_chance + cost_plus_value

        for cohort in range(lanes.queue.shape[1]):
            refer(rules, lanes, lane, cohort, work.flow[cohort, rules.lead_days])
            for lead in range(rules.lead_days):
                book(rules, lanes, lane, cohort, lead, work.flow[cohort, lead])
        close_day(rules, lanes, lane)

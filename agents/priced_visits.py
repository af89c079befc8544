"""The daily action of prices on a clinic with visits: a price curve for each day, from which the schedule follows.

Fill levels cannot say who starts a course when, nor weigh a wait against overtime. So here an action sets the curves of
`price_curves.py`, which also places the patients, and the env is handed that exact schedule.

| entries | what they set |
|---|---|
| 0 to 5 | by how much the floor at each of the `KNOTS` lies above that at the next; the last, above 0 |
| 6 to 11 | the height of the step at each knot |
| 12 to 17 | the kink at each knot: from 0 at -1, through the price of overtime at 0, to twice that at 1 |
| 18, 19 | the centre and the width of every day's step |
| 20 | what holding a patient costs beyond its price; only where the queue has several stages |

Floors, heights and kinks are linear between the knots. Tomorrow's slots cost their overtime, and nothing else.
"""

from typing import Any

import numpy as np

from agents import price_curves
from agents.observed import ObservationReader
from agents.price_curves import CENTRE, CURVE_ENTRIES, FLOOR, HEIGHT, HOLD, KINK, WIDTH, Placing, Situation, Workspace
from clinic_env import Booking, Clinic, InputError, Schedule, features, terms_of
from clinic_env.arrays import Floats32, Ints
from clinic_env.compiled import compiled
from clinic_env.simulation.feasibility import check_finite

KNOTS = np.array([0, 0.05, 0.15, 0.3, 0.6, 1])  # shares of the way from the day after tomorrow to the window's end
FLOORS = slice(0, len(KNOTS))
HEIGHTS = slice(len(KNOTS), 2 * len(KNOTS))
KINKS = slice(2 * len(KNOTS), 3 * len(KNOTS))
CENTRE_ENTRY, WIDTH_ENTRY, HOLD_ENTRY = range(KINKS.stop, KINKS.stop + 3)
ENTRIES = "six floors, six heights and six kinks, then a centre, a width and, if patients can be held, a price for that"

# What an entry of 1 stands for. Floors and heights grow faster than their entries, so that low prices have fine steps.
MOST_FLOOR_STEP = 0.5  # of a slot's worth
MOST_HEIGHT = 1.0  # the same
CENTRE_RANGE = 3.0  # standard deviations of a day's work, to either side of `MIDDLE_CENTRE`
MIDDLE_CENTRE = -0.5
WIDTH_FACTOR = 4.0  # times half such a standard deviation
MOST_HOLD = 4.0  # days of waiting


class VisitPricing:
    """Turns actions of prices into schedules, for `clinic` under the rule `booking`."""

    handles = features.ANY_VISIT

    def __init__(self, clinic: Clinic, booking: Booking) -> None:
        features.require(clinic, self.handles, "acting by prices")
        self._terms = terms_of(clinic, booking)
        self._reader = ObservationReader(self._terms, whole_day=True)
        self._placing = price_curves.placing_of(self._terms)
        self._scales = price_curves.scales_of(self._terms)
        self._worth = self._scales.slot_worth
        self._may_hold = self._terms.shape[1] > 1
        self.action_size = HOLD_ENTRY + 1 if self._may_hold else HOLD_ENTRY
        share_ahead = (np.arange(self._terms.window) - 1) / max(self._terms.window - 2, 1)
        self._by_day = np.array([np.interp(share_ahead, KNOTS, heights) for heights in np.eye(len(KNOTS))])
        self._by_day[:, 0] = 0  # (knot, window day); tomorrow is free of charge

    def decision(self, observation: Floats32, action: Any, added_slots: Ints | int = 0) -> Schedule:
        """Returns the schedule for an `action`, on one `observation` at the clinic's own scale or on a batch.

        `added_slots` are those of the clinic's extensions, whose entries the observation must leave out.
        """
        seen = self._reader.read(observation, added_slots)
        batch_shape = np.shape(observation)[:-1]
        actions = as_prices(action, (*batch_shape, self.action_size), ENTRIES)

        seen.free[:, :1] += seen.fields["released"]
        no_entries = np.zeros((len(actions), 0), np.float32)
        situation = Situation(seen.days, seen.free, seen.absent, seen.recent_demand, no_entries)
        work = price_curves.empty_workspace(self._terms)
        queue = seen.fields["queue"]
        flows = np.zeros((*queue.shape, len(work.choice_cost)), np.int64)
        _schedule_all(self._placing, work, situation, self._curves(actions), queue, flows)
        return price_curves.schedule_of(flows.reshape(*batch_shape, *self._terms.stay.shape, -1), self._terms)

    def _curves(self, actions: Floats32) -> Floats32:
        """(lane, curve entry, window day), from actions within their bounds."""
        unit = self._scales.work_spread
        floor_steps = MOST_FLOOR_STEP * self._worth * actions[:, FLOORS] * abs(actions[:, FLOORS])
        floors = np.cumsum(floor_steps[:, ::-1], axis=1)[:, ::-1]
        heights = MOST_HEIGHT * self._worth * ((actions[:, HEIGHTS] + 1) / 2) ** 3

        curves = np.zeros((len(actions), CURVE_ENTRIES, self._terms.window), np.float32)
        curves[:, FLOOR] = floors @ self._by_day
        curves[:, HEIGHT] = heights @ self._by_day
        curves[:, CENTRE] = unit * (MIDDLE_CENTRE + CENTRE_RANGE * actions[:, [CENTRE_ENTRY]])
        curves[:, WIDTH] = unit / 2 * WIDTH_FACTOR ** actions[:, [WIDTH_ENTRY]]
        curves[:, KINK] = np.float32(self._scales.overtime) * (1 + actions[:, KINKS] @ self._by_day)
        if self._may_hold:
            curves[:, HOLD] = MOST_HOLD * np.float32(self._scales.wait_a_day) * actions[:, [HOLD_ENTRY]]
        return curves


def as_prices(action: Any, shape: tuple[int, ...], entries: str) -> Floats32:
    """(lane, entry): an `action` of prices within its bounds. Without that `shape`, an error names the `entries`."""
    try:
        prices = np.array(action, np.float32, order="C")
    except (TypeError, ValueError):
        raise InputError(f"an action of prices is an array of numbers, not {action!r:.60}") from None
    if prices.shape != shape:
        raise InputError(f"the action has shape {prices.shape}, but acting by prices needs {shape}: {entries}")
    prices = prices.reshape(-1, shape[-1])
    check_finite(prices)
    return prices.clip(-1, 1)


@compiled
def _schedule_all(
    placing: Placing, work: Workspace, situation: Situation, curves: Floats32, queue: Ints, flows: Ints
) -> None:
    """Place each lane's queue under its `curves`. `flows` is (lane, cohort, choice), patients."""
    for lane in range(len(queue)):
        price_curves.read_excess(placing, work, situation, lane)
        for entry in range(CURVE_ENTRIES):
            for ahead in range(curves.shape[2]):
                work.curves[entry, ahead] = curves[lane, entry, ahead]
        price_curves.place_queue(placing, work, situation.day[lane], queue[lane], situation.free[lane], flows[lane])

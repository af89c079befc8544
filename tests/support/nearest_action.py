"""The action of prices that comes nearest to an evolved agent's curves."""

from typing import Any

import numpy as np
from scipy.optimize import lsq_linear

from agents.price_curves import CENTRE, FLOOR, HEIGHT, HOLD, KINK, WIDTH
from agents.priced_visits import (
    CENTRE_ENTRY,
    CENTRE_RANGE,
    FLOORS,
    HEIGHTS,
    HOLD_ENTRY,
    KINKS,
    KNOTS,
    MIDDLE_CENTRE,
    MOST_FLOOR_STEP,
    MOST_HEIGHT,
    MOST_HOLD,
    WIDTH_ENTRY,
    WIDTH_FACTOR,
    VisitPricing,
)
from clinic_env.arrays import Floats, Floats32

# `nearest_action` compares curves this many deviations above the work that a decision left, so mostly where it booked.
PROBES = np.array([-0.5, -0.25, 0.0, 0.1])
RIDGE = 0.001  # keeps its heights and its changes to the kinks small where floors would fit as well


class InvertedPricing(VisitPricing):
    def nearest_action(self, curves: Floats32, excess: Floats32) -> Floats32:
        """Returns the action whose prices come nearest to `curves` around each day's `excess`.

        Both are those of a `PriceCurves` after a decision. This shows how much of its play an action can express.
        """
        unit = self._scales.work_spread
        overtime_price = np.float32(self._scales.overtime)
        later = slice(1, self._terms.window)
        probes = excess[later] + unit * PROBES[:, None]  # (probe, day)
        curves = curves[:, later].astype(float)
        overtime_share = np.clip(0.5 + probes / (2 * self._placing.overtime_blur), 0, 1)
        wanted = curves[FLOOR] + curves[HEIGHT] * _step(probes, curves[CENTRE], curves[WIDTH])
        wanted += (curves[KINK] - overtime_price) * overtime_share

        # The step goes where theirs are on the days that feel it most. The rest follows by least squares.
        felt = (curves[HEIGHT] * _step(probes, curves[CENTRE], curves[WIDTH])).mean(axis=0) + 1e-12
        centre = np.average(curves[CENTRE], weights=felt)
        width = np.average(curves[WIDTH], weights=felt)
        by_day = np.broadcast_to(self._by_day[:, None, later], (len(KNOTS), *probes.shape))
        step = _step(probes, centre, width)
        columns = np.vstack([by_day, by_day * step, by_day * overtime_share * overtime_price / self._worth])
        penalty = np.diag(np.repeat([0, RIDGE**0.5, RIDGE**0.5], len(KNOTS)))
        fitted = lsq_linear(
            np.vstack([columns.reshape(KINKS.stop, -1).T, penalty]),
            np.append(wanted / self._worth, np.zeros(KINKS.stop)),
            bounds=(np.repeat([-np.inf, 0, -1], len(KNOTS)), np.repeat([np.inf, MOST_HEIGHT, 1], len(KNOTS))),
            method="bvls",
        ).x

        action = np.zeros(HOLD_ENTRY + 1)
        floor_steps = -np.diff(fitted[FLOORS], append=0) / MOST_FLOOR_STEP
        action[FLOORS] = np.sign(floor_steps) * np.sqrt(abs(floor_steps))
        action[HEIGHTS] = 2 * np.cbrt(fitted[HEIGHTS] / MOST_HEIGHT) - 1
        action[KINKS] = fitted[KINKS]
        action[CENTRE_ENTRY] = (centre / unit - MIDDLE_CENTRE) / CENTRE_RANGE
        action[WIDTH_ENTRY] = np.log(2 * width / unit) / np.log(WIDTH_FACTOR)
        action[HOLD_ENTRY] = curves[HOLD].mean() / (MOST_HOLD * np.float32(self._scales.wait_a_day))
        return action[: self.action_size].clip(-1, 1).astype(np.float32)


def _step(excess: Floats, centre: Any, width: Any) -> Floats:
    """How much of its height a day's step has reached at this excess."""
    return (1 + (excess - centre) / np.hypot(excess - centre, width)) / 2

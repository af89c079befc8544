"""The joint learner's convex value, in the form that trains well. `export` gives the form that plays.

    value = sum over hidden units of height x huber(inputs @ weight + bias) + inputs @ slope

The inputs are the patients booked on each day and the patients held, less those of a typical state. The weights are the
same on all days of an episode. The biases, heights and slopes change smoothly with the day. Heights are positive, so
the value is convex, which the search relies on.

A Huber function slopes on both sides of its bend. So the small slopes of an empty calendar are differences of large
numbers, and are learned badly where a full calendar costs far more. With the setting `one_sided`, each unit also adds
its own input to the value, which makes it flat below its bend. That part is linear, so it is saved within the slopes.
"""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import Parameter
from torch.nn.functional import huber_loss, softplus

from agents.learned.features import holdable, time_basis, typical_plan
from agents.learned.network import START_BIAS_SPREAD, ValueNetwork
from agents.saved import Weights
from clinic_env import Terms
from clinic_env.arrays import Floats

START_HEIGHT = -3.0  # before the softplus, so the value starts almost flat


class _Coefficients(NamedTuple):
    weight: Tensor  # (entry, unit)
    bias: Tensor  # (row, unit)
    height: Tensor  # (row, unit)
    slope: Tensor  # (row, entry)


class JointNetwork(ValueNetwork):
    """The value of a state whose entries are the free slots from the day after tomorrow on, then the patients held."""

    def __init__(self, terms: Terms, settings: dict[str, Any]) -> None:
        units = settings["units"]
        calendar_days = terms.clinic.lead_days - 1
        holds = len(holdable(terms))
        super().__init__(terms, calendar_days, holds, units, reaches=range(-1, calendar_days + 1))
        self._calendar_days = calendar_days
        self._one_sided = settings.get("one_sided", False)
        self._slope_step_scale = settings.get("slope_step_scale", 1.0)
        self._sign = torch.cat([-torch.ones(calendar_days), torch.ones(holds)])  # turns free slots into patients

        basis = time_basis(terms)
        self._basis = torch.tensor(basis).float()  # (row, feature)
        self.typical_states = _typical_states(terms)  # (day, entry), as that day opens
        # A row's decision leaves the state in which the next day opens. Row 0 has no next day, and borrows row 1's.
        typical_by_row = np.vstack([self.typical_states[-1:], self.typical_states[:0:-1]])
        smoothed = basis @ np.linalg.lstsq(basis, typical_by_row, rcond=None)[0]
        self._centre = torch.tensor(smoothed).float()

        # `level` holds the biases and heights of all days. `by_time` holds what each feature of time adds to them,
        # and then its slopes.
        self.level = Parameter(torch.cat([START_BIAS_SPREAD * torch.randn(units), torch.full((units,), START_HEIGHT)]))
        self.by_time = Parameter(torch.zeros(basis.shape[1], 2 * units + self.input_features.shape[1]))
        self.drift = Parameter(torch.zeros(basis.shape[1], units)) if terms.clinic.drift else None

    def forward(self, rows: Tensor, states: Tensor, recent: Tensor | None = None) -> Tensor:
        """The values, (lane, copy), of `states`, (lane, copy, entry), in money and up to a constant for each row.

        `rows` and `recent`, which is recent demand over expected demand, have one entry for each lane.
        """
        weight, bias, height, slope = self._coefficients()
        inputs = self._sign * (states - self._centre[rows, None])
        hidden = inputs @ weight + bias[rows, None]
        if self.drift is not None and recent is not None:
            hidden = hidden + ((recent - 1)[:, None] * self._drift_weight()[rows])[:, None]
        curved = huber_loss(hidden, torch.zeros_like(hidden), reduction="none") @ height[rows, :, None]
        linear = inputs @ slope[rows, :, None]
        return (curved + linear).squeeze(-1)

    @torch.no_grad()
    def export(self) -> Weights:
        """The arrays of a `JointValue`. They go by destination, and have the centring folded into the bias."""
        weight, bias, height, slope = self._coefficients()
        bias = bias - (self._sign * self._centre) @ weight
        height[0] = 0  # nothing follows the last day
        slope[0] = 0
        outside_state = [0, self._calendar_days]  # where tomorrow and referral stand among the destinations
        arrays = {
            "weight": np.insert(weight.numpy(), outside_state, 0, axis=0),
            "bias": bias.numpy(),
            "height": height.numpy(),
            "slope": np.insert(slope.numpy(), outside_state, 0, axis=1),
        }
        if self.drift is not None:
            arrays["drift"] = self._drift_weight().numpy()
        return arrays

    def _coefficients(self) -> _Coefficients:
        units = self.weight.shape[1]
        by_row = self._basis @ self.by_time
        bias, raw_height = (self.level + by_row[:, : 2 * units]).split(units, dim=1)
        weight = self.hidden_weight() / self.demand_spread
        height = softplus(raw_height) * self.cost_unit
        slope = by_row[:, 2 * units :] @ self.input_features.T / self.demand_spread * self.cost_unit
        slope = self._slope_step_scale * slope
        if self._one_sided:
            slope = slope + height @ weight.T
        return _Coefficients(weight, bias, height, slope)

    def _drift_weight(self) -> Tensor:
        """(row, unit): what recent demand over expected demand, less 1, adds to the hidden units."""
        assert self.drift is not None
        return (self.start_drift() + self._basis @ self.drift) / self.level_unit


def _typical_states(terms: Terms) -> Floats:
    """(day, entry): the mean state in which each day opens, in the perfect-information plans."""
    clinic = terms.clinic
    booked, held = typical_plan(terms)
    free = terms.room(clinic.slots_for("postponed")).free.astype(float)  # by calendar day
    states = []
    for day in range(clinic.days):
        held_yesterday = held[day - 1] if day > 0 else np.zeros(held.shape[1])
        states.append(np.concatenate([free[day + 1 : day + clinic.lead_days].clip(0), held_yesterday]))
        free[day + 1 : day + 1 + clinic.lead_days] -= booked[day].sum(axis=(0, 1))
    return np.array(states)

"""The value of `value.py`, in the form that trains well. `export` gives the form that is saved.

    value = cost of each day's excess at its slot prices + holds @ hold prices
            + sum over hidden units of height x hinge(inputs @ weight + bias)

The slot prices, hold prices, biases and heights are all linear in the features of `progress_basis`. Slot prices are
also learned on hat functions over the days ahead and over the segments, so that neighbours move together.
"""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import Parameter
from torch.nn.functional import softplus

from agents.learned.features import hat_functions, holdable, referral_saving, time_basis
from agents.learned.network import COST_SCALE, START_BIAS_SPREAD, ValueNetwork
from agents.learned.sequential.value import ValueBuilder
from agents.saved import Weights
from baselines.slot_prices import SEGMENTS
from clinic_env.arrays import Floats

START_HEIGHT = -4.0  # before the softplus, so the hidden units start almost flat

# Adam moves all parameters alike, so a feature's size sets how fast it learns. Those that see few samples go slowly.
FINE_STEP_SCALE = 0.3  # narrow features over the days ahead, and single segments
TIME_STEP_SCALE = 0.6  # features of the day in the episode, and the ramp of progress
KNOT_STEP_SCALE = 0.2  # features of a single knot

# Sets of hat functions for the slot prices. Each gives its first width, and the growth of the next.
FINE_DAY_HATS = (1, 1.3)
COARSE_DAY_HATS = (6, 1.6)
SEGMENT_HATS = (3, 1)


class _Coefficients(NamedTuple):
    """Each has a leading axis of lanes, or of features of time."""

    slot_prices: Tensor  # (window day, segment)
    bias: Tensor  # (unit,)
    raw_height: Tensor  # (unit,), before the softplus
    hold_prices: Tensor  # (cohort,)


class SequentialNetwork(ValueNetwork):
    """The value of a state whose inputs are each window day's excess, then each cohort's holds.

    `typical_inputs` is (row, input), and centres the hidden units. `daily_inputs` is (input,), and says what a mean
    day's bookings add.
    """

    def __init__(
        self, builder: ValueBuilder, typical_inputs: Floats, daily_inputs: Floats, settings: dict[str, Any]
    ) -> None:
        terms = builder.terms
        cohorts = terms.stay.size
        units = settings["units"]
        super().__init__(terms, terms.window, cohorts, units, reaches=range(terms.window))
        self._referral_saving = referral_saving(terms)
        self._price_unit = settings["price_step_scale"] * self._referral_saving
        self._height_unit = settings["height_step_scale"] * self.cost_unit
        self._edges = torch.tensor(builder.costs.edges)
        self._basis = torch.tensor(builder.basis)  # (row, knot, feature)
        by_row = builder.basis.mean(axis=1).astype(float)
        smoothed = by_row @ np.linalg.lstsq(by_row, typical_inputs, rcond=1e-6)[0]
        self._centre = torch.tensor(smoothed).float()

        day_counts = torch.ones(terms.window)
        if terms.booking == "postponed":
            day_counts[0] = 0  # tomorrow is final once today is decided, and so has no value
        self._overtime = torch.tensor(builder.costs.overtime) * day_counts[:, None]
        self._day_features = day_counts[:, None] * _day_features(terms.window)
        self._segment_features = _segment_features()

        slots_by_cohort = torch.tensor(terms.visit.sum(axis=1).repeat(terms.shape[1])).float()
        self._slots_held = torch.zeros(cohorts)  # the slots that one held patient will need
        self._slots_held[holdable(terms)] = slots_by_cohort[holdable(terms)]
        self._slots_per_input = torch.cat([day_counts, self._slots_held])

        self.drift = Parameter(self.start_drift()) if terms.clinic.drift else None
        self._expected_inputs = torch.tensor(daily_inputs).float() * settings.get("expected_bookings_weight", 0)

        # The features are a constant, the rest of `time_basis`, and on arrival the ramp and those of single knots.
        time_features = self._basis.shape[2]
        self._ramp = time_basis(terms).shape[1]
        self._step_scales = torch.full((time_features, 1), KNOT_STEP_SCALE)
        self._step_scales[: self._ramp + 1] = TIME_STEP_SCALE
        self._step_scales[0] = 1.0

        # `by_moment` has a row for each feature, and a block of columns for each field of `_Coefficients`.
        price_features = self._day_features.shape[1] * self._segment_features.shape[1]
        self._block_sizes = [price_features, units, units, cohorts]
        self._bias_columns = slice(price_features, price_features + units)
        self.by_moment = Parameter(torch.zeros(time_features, sum(self._block_sizes)))
        _, constant_bias, constant_height, _ = self.by_moment.data[0].split(self._block_sizes)
        constant_bias[:] = START_BIAS_SPREAD * torch.randn(units)
        constant_height[:] = START_HEIGHT

    def forward(self, rows: Tensor, progress: Tensor, states: Tensor, recent: Tensor) -> Tensor:
        """The values, (lane, copy), of `states`, (lane, copy, input), in money and up to a constant for each lane.

        `rows`, `progress` in knots, and `recent` demand over expected demand have one entry for each lane.
        """
        knots = torch.arange(self._basis.shape[1])
        knot_shares = (1 - (progress[:, None] - knots).abs()).clamp(min=0)[..., None]  # (lane, knot, 1)
        by_feature = self._by_feature()
        slot_prices, bias, _, hold_prices = self._split((knot_shares * self._basis[rows]).sum(dim=1) @ by_feature)
        # Heights are interpolated after the softplus, as the search does it.
        _, _, height_by_feature, _ = by_feature.split(self._block_sizes, dim=1)
        height = (knot_shares * softplus(self._basis[rows] @ height_by_feature)).sum(dim=1) * self._height_unit

        hidden = (states - self._centre[rows, None]) @ self._input_weight() + bias[:, None]
        if self.drift is not None:
            hidden = hidden + (recent - 1)[:, None, None] * self.drift / self.level_unit
        hinges = (hidden + 1).clamp(0, 2).square() / 4 + (hidden - 1).relu()
        curved = hinges @ height[..., None]

        excess, held = states.split([slot_prices.shape[1], hold_prices.shape[1]], dim=2)
        by_segment = excess[..., None].clamp(self._edges[:-1], self._edges[1:])  # (lane, copy, window day, segment)
        beyond_first_copy = (by_segment - by_segment[:, :1]).flatten(2)
        of_slots = beyond_first_copy @ (slot_prices + self._overtime).flatten(1)[..., None]
        of_holds = held @ hold_prices[..., None]
        return (of_slots + of_holds + curved).squeeze(-1)

    @torch.no_grad()
    def export(self) -> Weights:
        """The arrays that `ValueBuilder.build` takes. The first four are coefficients of `progress_basis`."""
        slot_prices, bias, raw_height, hold_prices = self._split(self._by_feature())
        arrays = {
            "table": slot_prices.flatten(1),
            "bias": bias,
            "height": raw_height,
            "hold": hold_prices,
            "weight": self._input_weight(),
            "centre": self._centre,
            "edges": self._edges,
            "height_unit": torch.tensor([self._height_unit]).float(),
        }
        if self.drift is not None:
            arrays["drift"] = self.drift / self.level_unit
        return {name: values.detach().numpy().copy() for name, values in arrays.items()}

    def _by_feature(self) -> Tensor:
        """(feature, column): the coefficients of `progress_basis`."""
        coefficients = self._step_scales * self.by_moment
        if not self._expected_inputs.any():
            return coefficients
        # A day's bookings would carry the hidden units out of their bend. So the bias takes off those that are expected
        # to have been made: (ramp - 1) / 2 of a day's, which is none at its start and all at its end.
        half_a_day = self._expected_inputs @ self._input_weight() / 2
        correction = torch.zeros_like(coefficients)
        correction[self._ramp, self._bias_columns] = half_a_day
        correction[0, self._bias_columns] = -half_a_day
        return coefficients + correction

    def _input_weight(self) -> Tensor:
        """(input, unit), for inputs in slots of excess and in patients held."""
        return self._slots_per_input[:, None] * self.hidden_weight() / self.demand_spread

    def _split(self, columns: Tensor) -> _Coefficients:
        raw_prices, bias, raw_height, raw_holds = columns.split(self._block_sizes, dim=1)
        raw_prices = raw_prices.reshape(len(columns), self._day_features.shape[1], -1)
        slot_prices = self._day_features @ raw_prices @ self._segment_features.T * self._price_unit
        hold_prices = raw_holds * self._slots_held * self._referral_saving * COST_SCALE
        return _Coefficients(slot_prices, bias, raw_height, hold_prices)


def _day_features(window: int) -> Tensor:
    """(window day, feature): a constant, tomorrow, and fine and coarse hat functions."""
    tomorrow, *fine = hat_functions(window, *FINE_DAY_HATS)
    slowed = [FINE_STEP_SCALE * hat for hat in fine]
    columns = [np.ones(window), tomorrow, *slowed, *hat_functions(window, *COARSE_DAY_HATS)]
    return torch.tensor(np.column_stack(columns)).float()


def _segment_features() -> Tensor:
    """(segment, feature): a constant, hat functions, and each single segment."""
    columns = [np.ones(SEGMENTS), *hat_functions(SEGMENTS, *SEGMENT_HATS), *(FINE_STEP_SCALE * np.eye(SEGMENTS))]
    return torch.tensor(np.column_stack(columns)).float()

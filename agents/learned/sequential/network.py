"""The value of `agents.learned.sequential.search`, in the form that trains well. `weights` gives the form that is saved."""

from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import Parameter
from torch.nn.functional import softplus

from agents.learned.features import holdable, level_unit, slot_unit, slot_worth, tents, time_basis
from agents.learned.sequential.policy import Valuer
from agents.saved import Weights
from baselines.slot_prices import SEGMENTS
from clinic_env.arrays import Floats

# Adam moves all parameters alike, so a feature's size sets its pace. Those that see few samples go slowly.
FINE_PACE, DAY_PACE, MOMENT_PACE = 0.3, 0.6, 0.2


class PlacingNetwork(torch.nn.Module):
    """Prices are learned on tents over the days ahead and over the segments, so that neighbours move together."""

    def __init__(self, valuer: Valuer, typical: Floats, daily: Floats, settings: dict[str, Any]) -> None:
        """`typical` is (row, input), and `daily` is what a mean day's bookings add to the inputs."""
        super().__init__()
        terms, window, cohorts, units = valuer.terms, valuer.terms.window, valuer.terms.stay.size, settings["units"]
        self._basis, self._edges = torch.tensor(valuer.basis), torch.tensor(valuer.costs.edges)
        by_row = valuer.basis.mean(axis=1).astype(float)
        self._centre = torch.tensor(by_row @ np.linalg.lstsq(by_row, typical, rcond=1e-6)[0]).float()
        self._slot_unit, self._worth = slot_unit(terms), slot_worth(terms)
        self.cost_unit = self._slot_unit * self._worth / 8
        self._price_unit, self._height_unit = (
            settings["price_pace"] * self._worth,
            settings["unit_pace"] * self.cost_unit,
        )

        # Postponed, tomorrow is final once today is decided, and so has no value.
        live = torch.arange(window) >= (terms.booking == "postponed")
        self._overtime = torch.tensor(valuer.costs.overtime) * live[:, None]
        tomorrow, *others = tents(window, 1, 1.3)
        self._days = live[:, None] * _stacked(
            [np.ones(window), tomorrow, *(FINE_PACE * tent for tent in others), *tents(window, 6, 1.6)]
        )
        self._segments = _stacked([np.ones(SEGMENTS), *tents(SEGMENTS, 3, 1), *(FINE_PACE * np.eye(SEGMENTS))])
        self._slots = torch.zeros(cohorts)  # of a patient who can be held
        self._slots[holdable(terms)] = torch.tensor(
            terms.visit.sum(axis=1).repeat(terms.shape[1])[holdable(terms)]
        ).float()

        # As in `ValueNetwork`, each unit starts as the backlog up to some day, and weights are learned as such sums.
        place, self._scale = (
            torch.cat([torch.arange(window), torch.full((cohorts,), -1)]),
            torch.cat([live, self._slots]),
        )
        sums = (place[:, None] <= torch.arange(window)).float()
        self._features = torch.cat([torch.eye(len(place)), sums / sums.sum(0).sqrt()], dim=1)
        reach = (torch.rand(units) ** 1.5 * window).floor()
        self._start = (place[:, None] <= reach) * torch.exp(-2 * torch.rand(units))
        self.weight = Parameter(0.03 * torch.randn(self._features.shape[1], units))
        self.drift, self._level_unit = (
            Parameter(self._start.amax(dim=0)) if terms.clinic.drift else None,
            level_unit(terms),
        )

        # The units may count the requests still to come, which keeps them in their bend through a long day.
        self._daily, self._ramp = torch.tensor(daily).float() * settings.get("to_come", 0), time_basis(terms).shape[1]
        self._sizes = [self._days.shape[1] * self._segments.shape[1], units, units, cohorts]
        self._pace = torch.full((self._basis.shape[2], 1), MOMENT_PACE)
        self._pace[: self._ramp + 1], self._pace[0] = DAY_PACE, 1.0
        self.by_moment = Parameter(torch.zeros(len(self._pace), sum(self._sizes)))
        _, bias, height, _ = self.by_moment.data[0].split(self._sizes)
        bias[:], height[:] = 1.5 * torch.randn(units), -4.0

    def forward(self, rows: Tensor, moments: Tensor, states: Tensor, recent: Tensor) -> Tensor:
        """(lane, copy), in the clinic's money, up to a constant for each lane."""
        near, by_moment = (
            (1 - (moments[:, None] - torch.arange(self._basis.shape[1])).abs()).clamp(min=0)[..., None],
            self._by_moment(),
        )
        table, bias, _, hold = self._parts((near * self._basis[rows]).sum(dim=1) @ by_moment)
        height = (near * softplus(self._basis[rows] @ by_moment.split(self._sizes, dim=1)[2])).sum(
            dim=1
        ) * self._height_unit
        excess, held = states.split([table.shape[1], hold.shape[1]], dim=2)
        within = excess[..., None].clamp(self._edges[:-1], self._edges[1:])
        within = (within - within[:, :1]).flatten(2)
        units = (states - self._centre[rows, None]) @ self._weight() + bias[:, None]
        if self.drift is not None:
            units = units + (recent - 1)[:, None, None] * self.drift / self._level_unit
        curved = ((units + 1).clamp(0, 2).square() / 4 + (units - 1).relu()) @ height[..., None]
        return (within @ (table + self._overtime).flatten(1)[..., None] + held @ hold[..., None] + curved).squeeze(-1)

    @torch.no_grad()
    def weights(self) -> Weights:
        table, bias, height, hold = self._parts(self._by_moment())
        arrays = {"table": table.flatten(1), "bias": bias, "height": height, "hold": hold, "weight": self._weight()}
        arrays |= {
            "centre": self._centre,
            "edges": self._edges,
            "height_unit": torch.tensor([self._height_unit]).float(),
        }
        arrays |= {} if self.drift is None else {"drift": self.drift / self._level_unit}
        return {name: values.detach().numpy().copy() for name, values in arrays.items()}

    def _by_moment(self) -> Tensor:
        coefficients = self._pace * self.by_moment
        if not self._daily.any():
            return coefficients
        shift = torch.zeros_like(coefficients)
        shift[self._ramp, self._sizes[0] : sum(self._sizes[:2])] = half = self._daily @ self._weight() / 2
        shift[0, self._sizes[0] : sum(self._sizes[:2])] = -half
        return coefficients + shift

    def _weight(self) -> Tensor:
        return self._scale[:, None] * (self._start + 0.3 * self._features @ self.weight) / self._slot_unit

    def _parts(self, raw: Tensor) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        table, bias, height, hold = raw.split(self._sizes, dim=1)
        table = self._days @ table.reshape(len(raw), self._days.shape[1], -1) @ self._segments.T
        return table * self._price_unit, bias, height, hold * self._slots * self._worth / 8


def _stacked(columns: list[Floats]) -> Tensor:
    return torch.tensor(np.column_stack(columns)).float()

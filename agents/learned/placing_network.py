"""The value of `agents.learned.placing`, in the form that trains well. `weights` gives the form that is saved."""

import numpy as np
import torch
from torch import Tensor
from torch.nn import Parameter
from torch.nn.functional import huber_loss

from agents.learned.features import holdable, slot_unit, slot_worth, tents
from agents.learned.placing_policy import Valuer
from agents.saved import Weights
from baselines.slot_prices import SEGMENTS
from clinic_env.terms import Floats


class PlacingNetwork(torch.nn.Module):
    """Prices are learned on tents over the days ahead and over the segments, so that neighbours move together."""

    def __init__(self, valuer: Valuer, typical: Floats, units: int) -> None:
        """`typical` is (row, input)."""
        super().__init__()
        terms, window, cohorts = valuer.terms, valuer.terms.window, valuer.terms.stay.size
        self._basis, self._edges = torch.tensor(valuer.basis), torch.tensor(valuer.tariff.edges)
        by_row = valuer.basis.mean(axis=1).astype(float)
        self._centre = torch.tensor(by_row @ np.linalg.lstsq(by_row, typical, rcond=None)[0]).float()
        self._slot_unit, self._worth = slot_unit(terms), slot_worth(terms)
        self.cost_unit = self._slot_unit * self._worth / 8

        # Postponed, tomorrow is final once today is decided, and so has no value.
        live = torch.arange(window) >= (terms.booking == "postponed")
        self._overtime = torch.tensor(valuer.tariff.overtime) * live[:, None]
        self._days = live[:, None] * _stacked([np.ones(window), *tents(window, 1, 1.3), *tents(window, 6, 1.6)])
        self._segments = _stacked([np.ones(SEGMENTS), *tents(SEGMENTS, 3, 1), *np.eye(SEGMENTS)])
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
        self._sizes = [self._days.shape[1] * self._segments.shape[1], units, units, cohorts]
        self.by_moment = Parameter(torch.zeros(self._basis.shape[2], sum(self._sizes)))
        self.by_moment.data[0, self._sizes[0] : sum(self._sizes[:3])] = torch.cat(
            [1.5 * torch.randn(units), torch.full((units,), 0.5)]
        )

    def forward(self, rows: Tensor, moments: Tensor, states: Tensor) -> Tensor:
        """(lane, copy), in the clinic's money, up to a constant for each lane."""
        near = (1 - (moments[:, None] - torch.arange(self._basis.shape[1])).abs()).clamp(min=0)
        table, bias, height, hold = self._parts((near[:, :, None] * self._basis[rows]).sum(dim=1) @ self.by_moment)
        excess, held = states.split([table.shape[1], hold.shape[1]], dim=2)
        within = excess[..., None].clamp(self._edges[:-1], self._edges[1:])
        within = (within - within[:, :1]).flatten(2)
        units = (states - self._centre[rows, None]) @ self._weight() + bias[:, None]
        curved = huber_loss(units, torch.zeros_like(units), reduction="none") @ height[..., None]
        return (within @ (table + self._overtime).flatten(1)[..., None] + held @ hold[..., None] + curved).squeeze(-1)

    @torch.no_grad()
    def weights(self) -> Weights:
        table, bias, height, hold = self._parts(self.by_moment)
        arrays = {"table": table.flatten(1), "bias": bias, "height": height, "hold": hold}
        arrays |= {"weight": self._weight(), "centre": self._centre, "edges": self._edges}
        return {name: values.detach().numpy().copy() for name, values in arrays.items()}

    def _weight(self) -> Tensor:
        return self._scale[:, None] * (self._start + 0.3 * self._features @ self.weight) / self._slot_unit

    def _parts(self, raw: Tensor) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        table, bias, height, hold = raw.split(self._sizes, dim=1)
        table = self._days @ table.reshape(len(raw), self._days.shape[1], -1) @ self._segments.T
        return table * self._worth / 60, bias, height * self.cost_unit / 20, hold * self._slots * self._worth / 8


def _stacked(columns: list[Floats]) -> Tensor:
    return torch.tensor(np.column_stack(columns)).float()

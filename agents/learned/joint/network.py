"""The convex value function of `learned`, in the form that trains well. `tables` gives the form that plays."""

import numpy as np
import torch
from torch import Tensor
from torch.nn import Parameter
from torch.nn.functional import huber_loss, softplus

from agents.learned.features import level_unit, slot_unit, slot_worth, time_basis, typical_plan
from agents.saved import Weights
from clinic_env import Terms
from clinic_env.arrays import Floats


class ValueNetwork(torch.nn.Module):
    """Hidden units are shared by all days. Their biases and heights, and the linear term, vary with the day."""

    def __init__(self, terms: Terms, units: int) -> None:
        super().__init__()
        self._leads = leads = terms.shape[2] - 1
        self.typical = _typical_states(terms)  # (day, entry), as that day opens
        entries, basis = self.typical.shape[1], time_basis(terms)
        self.cost_unit = slot_unit(terms) * slot_worth(terms) / 8
        # Inputs are patients beyond a smooth typical state. Row r belongs to the state r days from the end.
        by_row = np.vstack([self.typical[-1:], self.typical[:0:-1]])
        centre = basis @ np.linalg.lstsq(basis, by_row, rcond=None)[0]
        self._basis, self._centre = torch.tensor(basis).float(), torch.tensor(centre).float()
        self._sign = torch.where(torch.arange(entries) < leads, -1.0, 1.0)
        self._patient_unit = slot_unit(terms)

        # What matters is mostly the backlog up to some day, held patients included. Each unit starts as one
        # such sum, and the weights are learned as sums too, so that a step moves neighbouring days together.
        place = torch.cat([torch.arange(leads), torch.full((entries - leads,), -1)])
        sums = (place[:, None] <= torch.arange(-1, leads)).float()
        self._features = torch.cat([torch.eye(entries), sums / sums.sum(0).clamp(min=1).sqrt()], dim=1)
        reach = (torch.rand(units) ** 1.5 * (leads + 2) - 1).floor()
        self._start = (place[:, None] <= reach) * torch.exp(-2 * torch.rand(units))
        self.weight = Parameter(0.03 * torch.randn(self._features.shape[1], units))
        self.level = Parameter(torch.cat([1.5 * torch.randn(units), torch.full((units,), -3.0)]))
        self.by_time = Parameter(torch.zeros(basis.shape[1], 2 * units + self._features.shape[1]))
        self.drift = Parameter(torch.zeros(basis.shape[1], units)) if terms.clinic.drift else None
        self._level_unit = level_unit(terms)

    def forward(self, rows: Tensor, states: Tensor, recent: Tensor | None = None) -> Tensor:
        """(lane, copy), in the clinic's money, up to a constant for each row."""
        weight, bias, height, slope = self._parts()
        inputs = self._sign * (states - self._centre[rows, None])
        units = inputs @ weight + bias[rows, None]
        if self.drift is not None and recent is not None:
            units = units + ((recent - 1)[:, None] * self._drift()[rows])[:, None]
        curved = huber_loss(units, torch.zeros_like(units), reduction="none") @ height[rows, :, None]
        return (curved + inputs @ slope[rows, :, None]).squeeze(-1)

    @torch.no_grad()
    def tables(self) -> Weights:
        """The arrays of `agents.learned.joint.search.Value`."""
        weight, bias, height, slope = self._parts()
        bias = bias - (self._sign * self._centre) @ weight
        height[0], slope[0] = 0, 0  # nothing follows the last day
        traceless = [0, self._leads]  # tomorrow and referral
        return ({} if self.drift is None else {"drift": self._drift().numpy()}) | {
            "weight": np.insert(weight.numpy(), traceless, 0, axis=0),
            "bias": bias.numpy(),
            "height": height.numpy(),
            "slope": np.insert(slope.numpy(), traceless, 0, axis=1),
        }

    def _drift(self) -> Tensor:
        """High demand to come acts like a backlog, so that is how it starts."""
        assert self.drift is not None
        return (self._start.amax(dim=0) + self._basis @ self.drift) / self._level_unit

    def _parts(self) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        units, by_row = self.weight.shape[1], self._basis @ self.by_time
        bias, height = (self.level + by_row[:, : 2 * units]).split(units, dim=1)
        weight = (self._start + 0.3 * self._features @ self.weight) / self._patient_unit
        slope = by_row[:, 2 * units :] @ self._features.T / self._patient_unit
        return weight, bias, softplus(height) * self.cost_unit, slope * self.cost_unit


def _typical_states(terms: Terms) -> Floats:
    """The mean state in the bound's plans."""
    clinic, (booked, held) = terms.clinic, typical_plan(terms)
    free, states = terms.room(clinic.slots_for("postponed")).free.astype(float), []
    for day in range(clinic.days):
        states.append(np.concatenate([free[day + 1 : day + clinic.lead_days].clip(0), held[day - 1] * (day > 0)]))
        free[day + 1 : day + 1 + clinic.lead_days] -= booked[day].sum(axis=(0, 1))
    return np.array(states)

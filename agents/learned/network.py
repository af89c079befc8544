"""What the two value networks share: their units of measure, and the weights of their hidden layer."""

import torch
from torch import Tensor
from torch.nn import Parameter

from agents.learned.features import demand_spread, level_unit, referral_saving
from agents.saved import Weights
from clinic_env import Terms

# These shape the start of training and the size of its steps. They were chosen by hand on validation episodes.
COST_SCALE = 1 / 8  # values are measured in this share of what `demand_spread` slots are worth
REACH_SKEW = 1.5  # above 1, more hidden units start with a short reach than with a long one
START_LOG_RANGE = 2  # a hidden unit's starting weights lie between exp(-2) and 1
START_NOISE = 0.03  # the standard deviation of the learned part of those weights, at the start
WEIGHT_STEP_SCALE = 0.3  # the learned part counts this much, which slows its steps
START_BIAS_SPREAD = 1.5  # a standard deviation; it makes the hidden units bend at different backlogs


class ValueNetwork(torch.nn.Module):
    """A value network with one hidden layer. Its inputs are `days` days of the calendar, then `holds` counts of holds.

    What matters most is the backlog up to some day, held patients included. So each hidden unit starts as one such sum,
    up to a day that is drawn from `reaches`; a reach of -1 means the holds alone. The weights are learned on such sums
    as well as on single inputs, so that a gradient step moves neighbouring days together.
    """

    def __init__(self, terms: Terms, days: int, holds: int, units: int, reaches: range) -> None:
        super().__init__()
        self.demand_spread = demand_spread(terms)
        self.level_unit = level_unit(terms)
        self.cost_unit = self.demand_spread * referral_saving(terms) * COST_SCALE

        day_of_input = torch.cat([torch.arange(days), torch.full((holds,), -1)])[:, None]
        backlogs = (day_of_input <= torch.arange(reaches.start, days)).float()  # (input, last day of the sum)
        backlogs = backlogs / backlogs.sum(0).clamp(min=1).sqrt()
        self.input_features = torch.cat([torch.eye(days + holds), backlogs], dim=1)  # (input, feature)

        reach = (torch.rand(units) ** REACH_SKEW * len(reaches) + reaches.start).floor()
        strength = torch.exp(-START_LOG_RANGE * torch.rand(units))
        self.start_weight = torch.where(day_of_input <= reach, strength, 0.0)  # (input, unit)
        self.weight = Parameter(START_NOISE * torch.randn(self.input_features.shape[1], units))

    def hidden_weight(self) -> Tensor:
        """(input, unit): the hidden layer's weights, for inputs that are measured in `demand_spread`."""
        return self.start_weight + WEIGHT_STEP_SCALE * self.input_features @ self.weight

    def start_drift(self) -> Tensor:
        """(unit,): the starting weight of recent demand. High demand to come acts like a backlog."""
        return self.start_weight.amax(dim=0)

    def export(self) -> Weights:
        """The arrays that a saved agent holds."""
        raise NotImplementedError

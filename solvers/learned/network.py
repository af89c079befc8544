"""The network that moves the dates' prices, so that they are a martingale whatever its weights.

It runs on numpy's arrays and on torch's tensors alike. `xp` is the one of the two modules that is in use. Prices are in
units of a typical one.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.special

from solvers.learned.market import Market, News
from solvers.learned.siblings import REAL

TRUNK = 96  # hidden units that see the state
HEAD = 32  # hidden units that see a sibling too
CORNER = 0.05  # over this width, a price that would be negative is bent up to 0
FINE = 0.1  # a large difference between the prices of neighbouring dates
LEAST_PRICE = 1e-9  # so that a mean of prices can be divided by

Weights = dict[str, Any]


class Prices(NamedTuple):
    """The prices of the dates in the window."""

    before: Any  # (step, episode, window day), as they stand before the step
    siblings: Any  # (step, episode, sibling, window day), after it; their mean is `before`
    booked: Any  # (step, episode, window day), the slots taken before the step by requests that chose at these prices

    @property
    def real(self) -> Any:
        """(step, episode, window day): the prices after each step."""
        return self.siblings[:, :, REAL]

    @property
    def surprises(self) -> Any:
        """(step, episode, window day): what each step added to the prices. Given the past, it has the mean 0."""
        return self.real - self.before


def first_weights(market: Market, news: News, rng: np.random.Generator) -> Weights:
    """Weights under which every price starts at 1, and hardly moves."""
    window = market.work.shape[2]

    def layer(inputs: int, outputs: int, size: float) -> Any:
        return rng.normal(0, size / np.sqrt(inputs), (inputs, outputs))

    return {
        "start": np.append(1 / FINE, np.zeros(window - 1)),  # the first day's prices, as differences
        "state": layer(4 * window, TRUNK, 0.5),
        "past": layer(news.past.shape[-1], TRUNK, 1),
        "first_bias": np.zeros(TRUNK),
        "second": layer(TRUNK, TRUNK, 1),
        "second_bias": np.zeros(TRUNK),
        "third": layer(TRUNK, 2 * HEAD, 0.5),
        "third_bias": np.repeat([0.0, 1.0], HEAD),
        "news": np.vstack([layer(1, HEAD, 1), layer(news.siblings.shape[-1] - 1, HEAD, 0.5)]),
        "moves": layer(HEAD, 2 * window + 1, 0.02),
        "edges": np.zeros((TRUNK + HEAD, 2)),
    }


def move_prices(weights: Weights, market: Market, news: News, temperature: float, xp: Any = np) -> Prices:
    """Plays the episodes in `news`, and returns their prices. Near ties are shared out at the `temperature`."""
    special = scipy.special if xp is np else xp.special
    days, window = market.work.shape[1:3]
    count, episodes = news.past.shape[:2]
    steps = count // days

    def positive(prices: Any) -> Any:
        return CORNER * xp.logaddexp(prices / CORNER, xp.zeros(1)) + LEAST_PRICE

    # The network sees the prices, their differences, each date's slots beyond its room, and the backlog up to it.
    each, none = xp.eye(window), xp.zeros((window, window))
    up_to = each.cumsum(1)
    of_prices = xp.concatenate([each, (each - xp.roll(each, 1, 0)) / FINE, none, none], axis=1)
    of_slots = xp.concatenate([none, none, 3 * each, up_to / 3], axis=1) / market.day_noise
    to_state = xp.concatenate([of_prices, of_slots]) / 1.5
    # It moves them by a common step, a step for all dates up to each one, and a step for each date.
    to_moves = 4 * weights["moves"] @ xp.concatenate([xp.ones((1, window)), FINE * up_to.T, FINE * each])
    told = news.past @ weights["past"] + weights["first_bias"], news.siblings @ weights["news"]

    booked = xp.zeros((episodes, window))
    prices = positive(booked + FINE * weights["start"].cumsum(0))
    played = []
    for now, (of_past, of_siblings) in enumerate(zip(*told, strict=True)):
        day = now // steps
        state = xp.concatenate([prices, booked - market.room[day : day + window]], axis=1) @ to_state
        trunk = ((6 * special.expit(state) - 3) @ weights["state"] + of_past).clip(min=0)
        trunk = trunk + (trunk @ weights["second"] + weights["second_bias"]).clip(min=0)
        third = (trunk @ weights["third"] + weights["third_bias"])[:, None]
        head = special.expit(third[..., :HEAD] + of_siblings)
        head = (head - head.mean(axis=1, keepdims=True)) * third[..., HEAD:]
        wanted = positive(prices[:, None] + head @ to_moves)
        moved = wanted * (prices / wanted.mean(axis=1))[:, None]  # this scaling makes the martingale
        played.append((prices, moved, booked))
        prices = moved[:, REAL]

        # Each request takes its cheapest choice. No gradient passes through that.
        work = market.work[0, day]
        paid = (prices if xp is np else prices.detach()) @ work
        costs = paid.reshape(episodes, *market.cost.shape[2:]) + market.cost[0, day]
        chosen = special.softmax(costs / -temperature, -1) * news.requests[now, ..., None]
        booked = booked + chosen.reshape(episodes, -1) @ work.T

        if now % steps == steps - 1:
            # The date that enters the window may get any price. Tomorrow's may fall, if tomorrow alone can gain slots.
            edges = xp.concatenate([trunk, head[:, REAL]], axis=1) @ weights["edges"]
            entering = positive(prices[:, -1:] + 0.3 * edges[:, :1] - CORNER)
            tomorrow = prices[:, 1:2] * special.expit(edges[:, 1:] + 2) if market.releases else prices[:, 1:2]
            prices = xp.concatenate([tomorrow, prices[:, 2:], entering], axis=1)
            booked = xp.concatenate([booked[:, 1:], xp.zeros((episodes, 1))], axis=1)
    return Prices(*(xp.stack(part) for part in zip(*played, strict=True)))

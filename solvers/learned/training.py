"""Trains the learned bound, by gradient ascent on what its prices give without the linear program.

By Lagrangian duality, that objective is

    the sum over requests of   min(referral, booking + its work at today's prices, the value of holding)
    + the sum over dates of    min over the work w that the date can take of (overtime(w) - final price x w).

Nothing here bears on whether the bound is valid, so it is free to be rough: each `min` of a request is a soft one, and
the variance of no-shows is taken at its mean.
"""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import torch

from clinic_env import Booking, Clinic, Terms, limits, sample_demand, terms_of
from clinic_env.seeds import seed_for
from solvers import overtime
from solvers.learned.market import Market, News
from solvers.learned.network import Weights, move_prices
from solvers.learned.siblings import REAL, draw_siblings
from solvers.learned.soap import Soap
from solvers.learned.stored import LearnedBound, Progress, untrained_weights
from solvers.program import expected_leave_cost
from solvers.second_stage import SecondStage

SEED = seed_for("training")  # its episodes are apart from all on which a bound is estimated
EPISODES = 64  # in an iteration
SIBLINGS, SPACING = 8, 4
ROUND = 16  # iterations
REUSE = 4  # iterations for which a batch of episodes serves, since it is slow to draw
RATE = 6e-3  # the learning rate, which falls to 0 over a run
WARM_UP = 20  # iterations
HOT, COLD = 0.2, 0.015  # the first and last temperature, as shares of a request's mean cost
SCALE_EPISODES = 8  # whose perfect-information programs give the typical price
MOST_STEPS = 4  # of a day


def untrained(clinic: Clinic, booking: Booking, steps: int | None = None) -> LearnedBound:
    """Returns the start of training. On arrival, a busy day is by default cut into several `steps`."""
    requests = max(sum(patients.rate for patients in clinic.outpatient), 1.0)
    if steps is None:
        most = min(MOST_STEPS, limits.CLASSES // len(clinic.outpatient)) if booking == "on_arrival" else 1
        steps = int(np.clip(round(math.sqrt(requests) / 4), 1, most))
    weights = untrained_weights(clinic, booking, steps)

    stage, slots = SecondStage(clinic, booking), clinic.slots_for(booking)
    prices, costs = [], []
    for path in sample_demand(clinic, SCALE_EPISODES, SEED):
        costs.append(abs(stage.solve(slots, path)) / clinic.days / requests)
        duals = stage.program.dual_prices(stage.lp.duals())
        prices.append((duals.work - duals.free - duals.regular)[: clinic.days])
    request_cost = float(np.mean(costs)) or 1.0
    unit = max(float(np.mean(prices)), request_cost / stage.terms.visit.sum(axis=1).max())
    return LearnedBound(clinic, booking, steps, unit, request_cost / unit, HOT * request_cost / unit, weights)


def train(
    start: LearnedBound,
    seconds: float | None = None,
    iterations: int | None = None,
    report: Callable[[LearnedBound], None] = lambda bound: None,
) -> LearnedBound:
    """Trains on from `start` until `seconds` or `iterations` are spent, and reports after each round.

    Ctrl-C ends the run, and the last round's bound comes back `interrupted`.
    """
    bound, before, began = start, start.progress[-1], time.time()
    objective = Objective(start)
    weights = {name: _tensor(values).requires_grad_() for name, values in start.weights.items()}
    optimisers = [Soap(values) for values in weights.values()]
    usual_norm = math.inf
    done = 0

    def spent() -> float:
        shares = [(time.time() - began, seconds), (done, iterations)]
        return max(used / budget if budget else 1.0 for used, budget in shares if budget is not None)

    threads = torch.get_num_threads()
    torch.set_num_threads(1)  # the arrays are too small to gain from more
    try:
        while spent() < 1:
            first = (before.iterations + done) * EPISODES + SCALE_EPISODES
            batches = [objective.draw(first + EPISODES * each) for each in range(ROUND // REUSE)]
            values = []
            for news in batches * REUSE:
                share = min(spent(), 1.0)
                temperature = start.temperature ** (1 - share) * (COLD * start.request_cost) ** share
                value = objective(weights, news, temperature).mean()
                gradients = torch.autograd.grad(-value, list(weights.values()), materialize_grads=True)
                done += 1
                norm = float(torch.cat([each.ravel() for each in gradients]).norm())
                if 0 < norm < math.inf:  # a rare episode has a huge gradient, which is cut to size
                    usual_norm = (
                        norm if usual_norm == math.inf else 0.95 * usual_norm + 0.05 * min(norm, 2 * usual_norm)
                    )
                    rate = RATE * min(done / WARM_UP, 1) * (1 - share)
                    for optimiser, gradient in zip(optimisers, gradients, strict=True):
                        optimiser.descend(gradient * min(1.5 * usual_norm / norm, 1), rate)
                values.append(value.item() * start.unit + objective.unavoidable)
                if spent() >= 1:
                    break
            step = Progress(before.iterations + done, before.seconds + time.time() - began, float(np.mean(values)))
            found = {name: each.detach().double().numpy() for name, each in weights.items()}
            bound = replace(bound, weights=found, temperature=temperature, progress=(*bound.progress, step))
            report(bound)
    except KeyboardInterrupt:
        return replace(bound, interrupted=True)
    finally:
        torch.set_num_threads(threads)
    return bound


class Objective:
    """Call it for (episode,) costs a day, in price units, and without those that are `unavoidable`."""

    def __init__(self, bound: LearnedBound) -> None:
        clinic = bound.clinic
        self.terms = terms = terms_of(clinic, bound.booking)
        self.steps = bound.steps
        self.arrays = Market.of(terms, bound.unit)
        self.market = Market(*map(_tensor, self.arrays))
        self.stay = _tensor(terms.stay)
        self.leave = _tensor(expected_leave_cost(terms) / bound.unit)
        work, cost = _work_and_its_cost(terms)
        self.work, self.work_cost = _tensor(work), _tensor(cost / bound.unit)
        stage, slots = SecondStage(clinic, bound.booking), clinic.slots_for(bound.booking)
        paths = sample_demand(clinic, 100, SEED)
        self.unavoidable = float(np.mean([stage.unavoidable(slots, path) for path in paths])) / clinic.days

    def draw(self, first: int) -> News:
        """A batch of training episodes, from the one numbered `first` on."""
        episodes = range(first, first + EPISODES)
        siblings = draw_siblings(self.terms, self.steps, episodes, SEED, SIBLINGS, SPACING)
        return News(*map(_tensor, News.of(self.terms, self.arrays, siblings)))

    def __call__(self, weights: Weights, news: News, temperature: float) -> torch.Tensor:
        market, steps = self.market, self.steps
        prices = move_prices(weights, market, news, temperature, torch)

        held = None  # (step, episode, class): the value of a patient who enters the next stage
        for stage in reversed(range(len(market.cost))):
            if stage:
                by_sibling = market.choice_costs(prices.siblings, stage).min(-1).values
                value, surprise = by_sibling[:, :, REAL], by_sibling[:, :, REAL] - by_sibling.mean(2)
            else:
                value = -temperature * torch.logsumexp(market.choice_costs(prices.real, stage) / -temperature, -1)
                surprise = 0
            if held is not None:  # nobody is held on the last day
                either = -temperature * torch.logaddexp(value[:-1] / -temperature, held[1:] / -temperature)
                value = torch.cat([either, value[-1:]])
            held = self.stay[:, stage] * (value - surprise) + (self.leave[:, stage] if stage else 0)
        of_requests = (held * news.requests).sum((0, 2))

        final = torch.cat([prices.real[steps - 1 :: steps, :, 0].T, prices.real[-1, :, 1:]], 1)  # (episode, date)
        of_dates = (self.work_cost - final[..., None] * self.work).amin(-1).sum(1)
        if market.releases:  # earlier bookings cannot take released slots, and paid the higher price for that
            fall = (prices.real[:-1, :, 1:2] - prices.before[1:, :, :1]).sum(-1)
            of_dates = of_dates - (prices.real[..., 0] * news.released).sum(0) - self.work[1 : len(fall) + 1, -1] @ fall
        refund = (prices.surprises * prices.booked).sum((0, 2))  # as in `episode_bounds`
        return (of_requests + of_dates + refund) / self.terms.clinic.days


def _work_and_its_cost(terms: Terms) -> tuple[Any, Any]:
    """Each (date, point): work that the date can take on, rising to the most, and what its overtime costs."""
    clinic = terms.clinic
    room = terms.room(clinic.slots_for(terms.booking)).after(0)
    limit, taken, _, free = (slots[: clinic.days + terms.window - 1, None] for slots in room)
    spread = overtime.planning_spread(terms) if clinic.overbooking else 0.0
    near_limit = limit + np.linspace(-3, 3, 25 if spread else 1) * spread * np.sqrt(limit)
    work = np.hstack([taken, np.clip(near_limit, taken, taken + free), taken + free])
    return work - taken, terms.prices.overtime * overtime.expected_overtime(work, limit, spread)


def _tensor(values: Any) -> Any:
    return torch.tensor(values, dtype=torch.float32) if isinstance(values, np.ndarray) else values

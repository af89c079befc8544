"""The learned bound of an episode: the perfect-information program, in which foresight is charged for.

A booking pays its work's price at the time, less its final price. A held patient pays the surprise in their value. A
policy without foresight expects to pay 0 for both, and its bookings are a plan that the program could choose. So the
program's optimum is at most the policy's cost, in expectation. This is the information relaxation of Brown, Smith and
Sun (2010), whom we cite from memory.
"""

from collections.abc import Sequence

import numpy as np

from clinic_env import Clinic, sample_demand, terms_of
from clinic_env.arrays import Floats
from clinic_env.seeds import Seed
from solvers.learned.market import Market, News
from solvers.learned.network import Prices, move_prices
from solvers.learned.siblings import REAL, draw_siblings
from solvers.learned.stored import LearnedBound
from solvers.no_shows import ProgramWithNoShows
from solvers.program import FIRST_CLASS, Program
from solvers.progress import tracked
from solvers.second_stage import SecondStage

SIBLINGS = 32
SPACING = 16


def episode_bounds(bound: LearnedBound, episodes: Sequence[int], seed: Seed = 0) -> Floats:
    """Returns (episode,) costs a day, whose expectation is the bound. A single one bounds nothing."""
    clinic, steps = bound.clinic, bound.steps
    terms = terms_of(clinic, bound.booking)
    market = Market.of(terms, bound.unit)
    stage = SecondStage(_with_class_a_step(clinic, steps), bound.booking, ProgramWithNoShows)
    found = []
    for episode in tracked(episodes, "solving the learned bound"):
        news = News.of(terms, market, draw_siblings(terms, steps, [episode], seed, SIBLINGS, SPACING))
        prices = move_prices(bound.weights, market, news, bound.temperature)
        stage.lp.reprice(stage.program.cost + bound.unit * _charges(stage.program, market, prices))
        others = sample_demand(clinic, [episode], seed)[0, :, :FIRST_CLASS]
        path = np.hstack([others, news.requests.reshape(clinic.days, -1)])
        # This has the mean 0 too. It is what a plain policy would be charged, so it cancels most of the charges' luck.
        refund = bound.unit * np.sum(prices.surprises * prices.booked)
        found.append(stage.cost(clinic.slots_for(bound.booking), path) + refund)
    return np.array(found) / clinic.days


def _charges(program: Program, market: Market, prices: Prices) -> Floats:
    """(column,): what foresight is charged in one episode, in price units."""
    stages, days, classes, choices = market.cost.shape
    surprises = prices.surprises[:, 0]
    steps = len(surprises) // days
    to_come = np.zeros_like(surprises)  # the sum of each date's surprises after the step
    for now in reversed(range(1, len(surprises))):
        later = to_come[now] + surprises[now]
        to_come[now - 1] = later if now % steps else np.append(0, later[:-1])  # the window moves on overnight

    charges = np.zeros(len(program.cost) + 1)  # absent variables write to the spare last entry
    by_choice = (to_come.reshape(days, steps, -1) @ market.work).reshape(stages, days, steps * classes, choices)
    charges[program.book] = -by_choice[..., :-1].transpose(1, 2, 0, 3)
    for stage in range(1, stages):
        values = market.choice_costs(prices.siblings, stage).min(axis=-1)[1:, 0]  # (day, sibling, class)
        surprise = values[:, REAL] - values.mean(axis=1)
        charges[program.hold[:-1, :, stage - 1]] = -program.terms.stay[:, stage] * surprise
    return charges[:-1]


def _with_class_a_step(clinic: Clinic, steps: int) -> Clinic:
    """The clinic with a copy of its classes for each step of a day, since each step has its own charges."""
    copies = enumerate(clinic.outpatient * steps)
    classes = tuple(patients.model_copy(update={"name": f"class {place}"}) for place, patients in copies)
    return clinic.model_copy(update={"outpatient": classes})

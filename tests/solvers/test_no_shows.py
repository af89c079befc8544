from itertools import product

import numpy as np
import pytest
from scipy import stats

from baselines import BidPrice
from clinic_env import load_clinic, run_episodes, sample_demand
from solvers.no_shows import SLOPES, ProgramWithNoShows, offsets_of, weights_of
from solvers.overtime import expected_overtime
from solvers.second_stage import SecondStage

RISKS = ((1, 0.4), (2, 0.25))


@pytest.mark.parametrize("spread", [0, 0.5])
def test_no_plane_lies_above_the_overtime_of_any_bookings_and_the_highest_beats_the_expected_work(spread):
    rng = np.random.default_rng(0)
    weights = weights_of(RISKS, 7, spread)
    offsets = offsets_of(RISKS, tuple(weights), 7, 10, spread)
    gains = []
    for _ in range(300):
        sizes = rng.choice([1, 2, 3], 10)
        sizes = sizes[sizes.cumsum() <= rng.integers(3, 11)]
        highest = np.array([0, 0.4, 0.25, 0])[sizes]
        chances = highest * rng.uniform(-0.3, 1.5, len(sizes)).clip(0, 1)
        comes = np.array(list(product([0, 1], repeat=len(sizes))))
        exact = np.where(comes, 1 - chances, chances).prod(axis=1) @ expected_overtime(comes @ sizes, 7, spread)
        work = sizes @ (1 - chances)
        plane = np.max(SLOPES * work + weights * (sizes**2 @ (chances * (1 - highest))) - offsets)
        assert plane <= exact + 1e-9
        gains.append(plane - expected_overtime(work, 7, spread))
    assert max(gains) > 0.1


@pytest.mark.slow
def test_the_variance_lifts_the_bound_of_mri_and_leaves_it_below_a_policy():
    clinic = load_clinic("mri", {"days": 30})
    slots, paths = clinic.slots_for("on_arrival"), sample_demand(clinic, 20)
    stages = SecondStage(clinic, "on_arrival"), SecondStage(clinic, "on_arrival", ProgramWithNoShows)
    plain, lifted = (np.array([stage.cost(slots, path) for path in paths]) for stage in stages)
    assert (lifted >= plain - 1e-6).all()
    assert (lifted - plain).mean() > 0.3 * clinic.days
    excess = run_episodes(clinic, BidPrice(clinic, price=[0.2] * 6), 20).costs - lifted
    assert excess.mean() > -3 * stats.sem(excess)

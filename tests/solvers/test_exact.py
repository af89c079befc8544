import numpy as np
import pytest
from scipy.stats import poisson

from baselines import Optimal, OptimalOnArrival
from clinic_env import InputError, load_clinic, run_episodes
from solvers import optimum

from cases import toy


@pytest.mark.parametrize(("booking", "refer_cost"), [("postponed", 10), ("on_arrival", 7)])
def test_a_single_days_optimum_is_a_sum_over_poisson_counts(booking, refer_cost):
    emergencies, inpatients, requests = np.ogrid[:30, :30, :30]
    chance = poisson.pmf(emergencies, 1) * poisson.pmf(inpatients, 1) * poisson.pmf(requests, 3)
    later = (requests - 2 - (2 - inpatients).clip(0) * (booking == "postponed")).clip(0)
    cost = (
        100 * (emergencies - 1).clip(0)
        + 50 * (inpatients - 2).clip(0)
        + later.clip(0, 2)
        + refer_cost * (later - 2).clip(0)
    )
    assert optimum(toy(days=1), booking).cost_per_day == pytest.approx((chance * cost).sum(), rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("kind", [Optimal, OptimalOnArrival])
def test_the_optimal_policy_costs_in_simulation_what_the_tables_say(kind):
    quiet = {"emergency.rate": 0, "inpatient.overtime_cost": 0, "outpatient.1.postponed.stay": [0.9, 0.6]}
    clinic = toy(days=4, closed_days=["wed"], **quiet, **{"outpatient.1.no_show": {"probability": [0, 0.2], "cost": 3}})
    costs = run_episodes(clinic, kind(clinic), 3000).costs / clinic.days
    assert costs.mean() == pytest.approx(optimum(clinic, kind.booking).cost_per_day, abs=3 * costs.std() / 3000**0.5)


def test_a_large_clinic_is_refused():
    with pytest.raises(InputError, match="too many states"):
        optimum(load_clinic("paper"))

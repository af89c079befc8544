from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from scipy import stats

from baselines import BASELINES, BidPrice, RollingLP, Sddp
from clinic_env import InputError, load_clinic, run_episodes, sample_demand
from clinic_env.clinic.terms import terms_of
from solvers import bound, optimum, read_cuts, sddp
from solvers.multistage import outcomes, rounds

from cases import bookings, clinics, random_clinic, toy

TINY = load_clinic("tiny")


@pytest.mark.slow
@settings(max_examples=50)
@given(clinics(small=True), bookings)
def test_it_never_exceeds_the_exact_optimum_at_any_iteration(clinic, booking):
    if booking == "on_arrival":
        clinic = load_clinic(clinic, {f"outpatient.{name}.dispersion": 1 for name in clinic.class_names})
    bounds = [step.lower_bound_per_day for step in sddp(clinic, booking, iterations=24).progress]
    assert bounds == sorted(bounds)
    assert bounds[-1] <= optimum(clinic, booking).cost_per_day * (1 + 1e-6) + 1e-6


@pytest.mark.parametrize(
    "changes", [{}, {"idle_cost": 3, "holidays": [3]}, {"booked_at_start": [1, 2], "closed_days": ["thu"]}]
)
def test_it_reaches_the_exact_optimum_where_nobody_gives_up(changes):
    clinic = toy(**changes)
    assert sddp(clinic, iterations=150).lower_bound_per_day == pytest.approx(optimum(clinic).cost_per_day, abs=0.02)


@pytest.mark.slow
def test_on_tiny_it_comes_within_three_thousandths_of_the_optimum():
    assert 0.997 < sddp(TINY, iterations=500).lower_bound_per_day / optimum(TINY).cost_per_day <= 1


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(16))
@pytest.mark.parametrize("booking", ["postponed", "on_arrival"])
def test_with_visits_it_lies_between_perfect_information_and_the_policies(seed, booking):
    clinic = load_clinic(
        random_clinic(seed, visits=True, drift=False), {"emergency.rate": 0, "inpatient.overtime_cost": 0}
    )
    cuts = sddp(clinic, booking, iterations=60)
    policies = [Sddp(clinic, cuts), RollingLP(clinic)] if booking == "postponed" else [BidPrice(clinic, fade_days=0)]
    for policy in policies:
        costs = run_episodes(clinic, policy, 60).costs / clinic.days
        assert cuts.lower_bound_per_day <= costs.mean() + 4 * stats.sem(costs) + 0.02
    foresight = bound(clinic, booking, sample_demand(clinic, 60)).costs / clinic.days
    assert cuts.lower_bound_per_day >= 0.9 * foresight.mean() - 4 * stats.sem(foresight) - 0.02


def test_bands_keep_each_streams_mean_and_nearly_all_its_variance():
    released, routine, urgent = outcomes.streams_of(terms_of(load_clinic(), "postponed"), 0)
    for stream, mean in (
        (routine, 80),
        (urgent, 40 * 0.95),
        (released, stats.poisson(20).expect(lambda n: np.maximum(30 - n, 0))),
    ):
        means = stream.mean_by_band(stream.values * 1.0)
        assert stream.band_chances @ means == pytest.approx(mean, rel=1e-6)
        assert 0.97 < (stream.band_chances @ (means - mean) ** 2) / (stream.chances @ (stream.values - mean) ** 2) < 1


@pytest.mark.slow
def test_saved_cuts_go_on_from_where_they_were(tmp_path):
    first = sddp(TINY, iterations=30)
    (tmp_path / "cuts").write_bytes(first.to_bytes())
    again = sddp(load_clinic(TINY, {"name": "other"}), iterations=30, start=read_cuts(tmp_path / "cuts"))
    assert (again.progress[: len(first.progress)], again.progress[-1].iterations) == (first.progress, 60)
    assert first.lower_bound_per_day + 0.1 < again.lower_bound_per_day < optimum(TINY).cost_per_day
    with pytest.raises(InputError, match="capacity differs"):
        sddp(load_clinic(TINY, {"capacity": 7}), iterations=1, start=first)


def test_ctrl_c_returns_the_last_rounds_bound():
    def interrupt(cuts):
        if cuts.progress[-1].iterations >= 8:
            raise KeyboardInterrupt

    stopped = sddp(TINY, seconds=600, report=interrupt)
    assert stopped.interrupted
    assert stopped.lower_bound_per_day == sddp(TINY, iterations=8).lower_bound_per_day > 0


@pytest.mark.slow
def test_its_policy_is_near_the_optimum_on_tiny_and_forgets_earlier_episodes():
    policy = Sddp(TINY)
    ours, best = (run_episodes(TINY, each, 300) for each in (policy, BASELINES["optimal"](TINY)))
    assert ours.costs.mean() < 1.01 * best.costs.mean()
    np.testing.assert_array_equal(run_episodes(TINY, Sddp(TINY), [299]).rows[0], ours.rows[299])


@pytest.mark.slow
@settings(max_examples=20)
@given(clinics(small=True), bookings)
def test_sweeps_never_exceed_the_exact_optimum(clinic, booking):
    clinic = load_clinic(clinic, {f"outpatient.{name}.dispersion": 1 for name in clinic.class_names})
    with mock.patch.object(rounds, "WIDE", 0):
        cuts = sddp(clinic, booking, iterations=40)
    assert cuts.progress[-1].iterations == 40
    assert cuts.lower_bound_per_day <= optimum(clinic, booking).cost_per_day * (1 + 1e-6) + 1e-6


@pytest.mark.slow
def test_on_a_long_calendar_sweeps_rise_above_passes_and_can_be_stopped():
    clinic, seen = load_clinic("targets", {"days": 25}), []
    swept = sddp(clinic, iterations=32, report=seen.append)
    with mock.patch.object(rounds, "WIDE", 99):
        assert swept.lower_bound_per_day > 2 * sddp(clinic, iterations=32).lower_bound_per_day
    assert len(seen) > 5
    assert sddp(clinic, iterations=4, start=seen[3]).progress[-1].iterations == seen[3].progress[-1].iterations + 4

import pytest

from clinic_env import PRESETS, Slots, load_clinic, sample_demand
from solvers import dbb, saa
from solvers.sample_average import best_slots

from cases import GOLDEN_CASES, golden, toy


@pytest.mark.parametrize("dual_bounds", [True, False])
@pytest.mark.parametrize(("name", "booking"), GOLDEN_CASES)
def test_the_golden_best_costs(name, booking, dual_bounds):
    clinic, paths, expected = golden(name)
    proof = dbb(clinic, booking, paths, dual_bounds)
    assert proof.cost_per_day == pytest.approx(expected[booking]["best_cost_per_day"], rel=1e-6)
    assert proof.lower_bound == pytest.approx(proof.cost_per_day, rel=1e-8)
    assert proof.lps >= len(paths)


def test_a_clinic_swamped_by_emergencies_keeps_no_outpatient_slots():
    clinic = toy(**{"emergency.rate": 30})
    paths = sample_demand(clinic, 20)
    assert dbb(clinic, "postponed", paths).slots == Slots(inpatient=0, emergency=5)


def test_a_clinic_without_patients_costs_nothing():
    clinic = toy(**{"emergency.rate": 0, "inpatient.rate": 0, "outpatient.1.rate": 0})
    estimate = saa(clinic, scenarios=2, replications=2, evaluation_scenarios=2)
    assert (estimate.cost_per_day, estimate.converged) == (0, True)


@pytest.mark.parametrize("name", PRESETS)
def test_dual_bounds_change_no_optimum_on_the_presets(name):
    clinic = load_clinic(name, {"days": 9, "booked_at_start": None})
    paths = sample_demand(clinic, 2)
    assert dbb(clinic, "postponed", paths).cost_per_day == pytest.approx(
        dbb(clinic, "postponed", paths, False).cost_per_day
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["paper", "balanced", "weekly", "tiny"])
def test_the_presets_slots_are_the_solved_ones(name):
    clinic = load_clinic(name)
    for booking in ("postponed", "on_arrival"):
        assert best_slots(clinic, booking) == clinic.slots_for(booking)


def test_saa_brackets_the_cost_that_an_independent_implementation_found():
    estimate = saa(load_clinic(), scenarios=20, replications=8, evaluation_scenarios=200, tolerance=0.2)
    assert (estimate.converged, estimate.scenarios) == (True, 20)
    assert abs(estimate.slots.inpatient - 30) <= 2
    assert abs(estimate.slots.emergency - 57) <= 1
    assert estimate.cost_per_day == pytest.approx(123.6, abs=3 * estimate.upper_variance**0.5)
    assert estimate.lower_bound == pytest.approx(123.6, abs=3 * estimate.lower_variance**0.5)
    assert estimate.gap_ci95[0] < 0 < estimate.gap_ci95[1]


def test_samples_double_up_to_the_cap_when_the_tolerance_is_out_of_reach():
    estimate = saa(toy(), scenarios=3, replications=4, evaluation_scenarios=5, tolerance=0, max_scenarios=20)
    assert (estimate.converged, estimate.scenarios, estimate.evaluation_scenarios) == (False, 12, 20)

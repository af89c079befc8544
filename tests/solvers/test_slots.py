import numpy as np
import pytest
from hypothesis import given, settings

from clinic_env import PRESETS, Slots, load_clinic, sample_demand
from solvers import branch_and_bound, dbb, saa
from solvers.sample_average import best_slots
from solvers.second_stage import SecondStage
from solvers.solve_model import solve_model
from solvers.statement import extensive_form

from cases import GOLDEN_CASES, bookings, clinics, golden, seeds, toy


def brute_force(clinic, booking, paths):
    stage, most = SecondStage(clinic, booking), clinic.capacity + 1
    every = [Slots(inpatient=i, emergency=e) for i in range(most) for e in range(most - i)]
    return {slots: np.mean([stage.cost(slots, path) for path in paths]) / clinic.days for slots in every}


@pytest.mark.parametrize("dual_bounds", [True, False])
@pytest.mark.parametrize(("name", "booking"), GOLDEN_CASES)
def test_the_golden_best_costs(name, booking, dual_bounds):
    clinic, paths, expected = golden(name)
    proof = dbb(clinic, booking, paths, dual_bounds)
    assert proof.cost_per_day == pytest.approx(expected[booking]["best_cost_per_day"], rel=1e-6)
    assert proof.lower_bound == pytest.approx(proof.cost_per_day, rel=1e-8)
    assert proof.lps >= len(paths)


@settings(max_examples=50)
@given(clinics(), bookings, seeds)
def test_dbb_equals_brute_force_and_the_extensive_form(clinic, booking, seed):
    paths = sample_demand(clinic, 3, seed)
    costs = brute_force(clinic, booking, paths)
    best = pytest.approx(min(costs.values()), abs=1e-6)
    with pytest.MonkeyPatch.context() as patch:
        proofs = [dbb(clinic, booking, paths, dual_bounds) for dual_bounds in (True, False)]
        patch.setattr(branch_and_bound, "SMALL_BOX", 2)  # so that the bound for large boxes is used too
        proofs.append(dbb(clinic, booking, paths))
    for proof in proofs:
        assert proof.cost_per_day == best
        assert costs[proof.slots] == best
    assert solve_model(extensive_form(clinic, booking, paths)).cost / clinic.days == pytest.approx(
        best.expected, abs=1e-4
    )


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
    clinic = load_clinic(name, {"days": 9})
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

"""Every solver, policy and learner on random clinics: each is right, or refuses by name.

The checks are in `tests/support/conformance.py`. `test_planted_field.py` shows that they tell the two apart.
"""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agents.algorithms import BOOKING_OF
from agents.load import policy_of
from baselines import BASELINES, Policy1, RollingLP
from baselines.bid_price import search_prices
from clinic_bench import compare
from clinic_env import Clinic, Replay, features, load_clinic, run_episodes, sample_demand
from clinic_env.clinic.reading import section_of
from solvers import bound

import conformance
from cases import TOY_DEMAND, bookings, clinics, draw_clinic, seeds, switched_off, toy

every_clinic = st.builds(draw_clinic, seeds, visits=st.booleans())
without_luck = st.builds(draw_clinic, seeds, leaving=st.just(False), no_shows=st.just(False))


def paths_of(kind, prefix=""):
    for name in kind.model_fields:
        try:
            inner = section_of(kind, name)
        except StopIteration:  # it holds no table
            inner = None
        yield from paths_of(inner, f"{prefix}{name}.") if inner else [prefix + name]


FIELDS = set(paths_of(Clinic))


def test_every_field_of_a_clinic_is_drawn():
    drawn = {path for seed in range(60) for path in features._switched_on(draw_clinic(seed, visits=True), "")}
    assert drawn == FIELDS


def test_the_groups_name_only_fields_that_exist():
    assert features.CORE | features.ANY_VISIT <= FIELDS


@given(every_clinic, bookings, seeds)
def test_the_linear_program_costs_what_the_ledger_charges_for_its_plan(clinic, booking, seed):
    conformance.check_linear_program(clinic, booking, seed)


@given(every_clinic, bookings, seeds)
def test_the_matrix_and_the_pyomo_model_agree(clinic, booking, seed):
    conformance.check_pyomo_model(clinic, booking, seed)


@pytest.mark.slow
@settings(max_examples=80)
@given(every_clinic, bookings, seeds)
def test_dbb_equals_brute_force_and_the_extensive_form(clinic, booking, seed):
    conformance.check_best_slots(clinic, booking, seed)


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in BASELINES if name not in conformance.EXACT])
@settings(max_examples=40)
@given(every_clinic, seeds)
def test_every_baseline_plays_above_the_bound_or_names_what_it_refuses(name, clinic, seed):
    conformance.check_baseline(name, clinic, seed)


@pytest.mark.parametrize("name", ["policy2", "policy3"])
@given(without_luck, seeds)
def test_a_plan_that_is_played_costs_what_the_linear_program_says(name, clinic, seed):
    conformance.check_plan_is_played(name, clinic, seed)


@pytest.mark.slow
@pytest.mark.parametrize("name", conformance.EXACT)
@pytest.mark.parametrize("seed", range(10))
def test_the_exact_optimum_costs_in_simulation_what_it_claims(name, seed):
    clinic = load_clinic(draw_clinic(seed, small=True), {"emergency.rate": 0, "inpatient.overtime_cost": 0})
    conformance.check_exact_optimum(name, clinic)
    if name == "optimal-on-arrival" and "outpatient.dispersion" in conformance.fields_of(clinic):  # it has refused
        conformance.check_exact_optimum(name, switched_off(clinic, "outpatient.dispersion"))


@settings(max_examples=40)
@given(every_clinic, bookings, seeds)
def test_shaping_moves_every_policys_return_alike(clinic, booking, seed):
    conformance.check_shaping(clinic, booking, seed)


@pytest.fixture(scope="module")
def drawn_clinics():
    return [draw_clinic(seed, visits=seed % 2 == 1) for seed in range(300)]


@pytest.fixture(scope="module")
def small_clinics():
    return [draw_clinic(seed, small=True) for seed in range(300)]


@pytest.mark.slow
@pytest.mark.parametrize("part", conformance.READ_THE_MODEL)
def test_no_part_ignores_a_field_that_it_claims_to_handle(part, drawn_clinics, small_clinics):
    for field in sorted(FIELDS - features.CORE):
        conformance.check_field_is_noticed(part, field, small_clinics if part in conformance.EXACT else drawn_clinics)


@given(clinics(leaving=False, no_shows=False, visits=True), seeds)
def test_rounding_visits_keeps_to_the_plan_where_that_is_whole(clinic, seed):
    clinic = load_clinic(clinic, {"days": 1} | ({"overbooking.duration_spread": 0} if clinic.overbooking else {}))
    paths = sample_demand(clinic, 1, seed)
    plan, played = bound(clinic, "postponed", paths), run_episodes(clinic, RollingLP(clinic), 1, seed)
    parted = np.any(abs(plan["booked"] - plan["booked"].round()) > 1e-6, axis=-1).sum()
    # A cohort that the plan divides loses at most a patient on each of its days.
    most = (
        parted
        * clinic.lead_days
        * (plan.terms.prices.refer.max() + 9 * (clinic.idle_cost + plan.terms.prices.overtime))
    )
    assert plan.costs[0] - 1e-6 <= played.costs[0] <= plan.costs[0] + most + 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", BOOKING_OF)
@pytest.mark.parametrize("seed", range(6))
def test_every_learner_trains_and_plays_above_the_bound_or_names_what_it_refuses(tmp_path, algorithm, seed):
    from agents.training.loop import settings_for, train

    clinic = draw_clinic(seed, visits=seed > 1)
    steps = 6000 if "learned" in algorithm else 300
    with conformance.unless_refused(algorithm, clinic):
        quick = settings_for(algorithm, clinic, steps) | {"stages": 1, "validation_episodes": 5, "num_envs": 4}
        agent = train(clinic, algorithm, tmp_path, settings=quick)
        agent.check_whole()
        conformance.check_above_the_bound(clinic, policy_of(agent, clinic), seed)


def test_the_default_comparison_leaves_out_what_refuses_and_says_why(monkeypatch):
    monkeypatch.setattr("baselines.bid_price.search_prices", lambda clinic: search_prices(clinic, 3, 1e5))
    summary = compare(toy(**{"outpatient.1.visit": [2]}), episodes=2).summary()
    assert list(summary["policies"]) == ["policy1", "random", "bid-price", "rolling-lp"]
    assert "policy4 is left out: policy4 does not handle outpatient.visit" in " ".join(summary["notes"])


def test_idle_slots_and_holidays_cost_what_they_do_by_hand():
    # Day 3 is a holiday. Of day 1's seven requests, two get day 2 and five are referred at 7. Day 2's gets day 4 for 1,
    # which leaves one of its slots idle. The emergencies and the inpatient beyond their slots cost 250.
    clinic = toy(idle_cost=0.5, holidays=[3])
    ledger = run_episodes(clinic, Policy1(clinic), demand=Replay(TOY_DEMAND))
    assert ledger["idle"].tolist() == [[0, 0, 1]]
    assert ledger.costs[0] == bound(clinic, "on_arrival", TOY_DEMAND).costs[0] == 250 + 35 + 1 + 0.5


@pytest.mark.slow
@pytest.mark.parametrize("field", ["outpatient.weekday", "outpatient.dispersion", "idle_cost"])
def test_a_planner_that_is_made_to_ignore_a_field_is_caught(field, drawn_clinics, monkeypatch):
    make = conformance.QUICK_BASELINES["lookahead"]

    monkeypatch.setitem(conformance.QUICK_BASELINES, "lookahead", lambda clinic: make(switched_off(clinic, field)))
    with pytest.raises(AssertionError, match=f"lookahead claims to handle {field}, and ignores it"):
        conformance.check_field_is_noticed("lookahead", field, drawn_clinics[:40])

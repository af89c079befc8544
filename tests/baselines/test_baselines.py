import numpy as np
import pytest
from hypothesis import given, settings

from agents import load_agent
from baselines import (
    BASELINES,
    BidPrice,
    BookingLimit,
    Lookahead,
    Policy1,
    Policy2,
    Policy3,
    Policy4,
    Random,
    RollingLP,
)
from baselines.booking_limit import search_limits
from baselines.policy4 import PAPER_RULE, derive_rule, preferred_days
from clinic_env import Replay, Slots, load_clinic, run_episodes, sample_demand
from clinic_env.simulation.policy import traits_of
from solvers import bound

from cases import clinics, seeds, toy

PAPER = load_clinic()
AT_PAPERS_SLOTS = PAPER.with_slots("on_arrival", Slots(inpatient=23, emergency=60)).with_slots(
    "postponed", Slots(inpatient=35, emergency=60)
)


def gap(clinic, policy, episodes):
    bounds = bound(clinic, policy.booking, sample_demand(clinic, episodes)).costs
    return run_episodes(clinic, policy, episodes).costs.mean() / bounds.mean() - 1


@pytest.mark.parametrize(
    ("kind", "clinic", "cost", "booked"),
    [
        (Policy1, AT_PAPERS_SLOTS, 205.7, 0.858),
        (Policy1, PAPER, 200.6, 0.868),
        (Policy4, AT_PAPERS_SLOTS, 291.0, 0.726),
        (Policy4, PAPER, 248.8, 0.795),
    ],
    ids=["1 at the paper's slots", "1 at the best", "4 at the paper's slots", "4 at the best"],
)
def test_the_rules_cost_what_an_independent_implementation_found(kind, clinic, cost, booked):
    summary = run_episodes(clinic, kind(clinic), 4000).summary()
    assert summary["cost_per_day"] == pytest.approx(cost, abs=1.2)  # each side's standard error is under 0.3
    assert summary["outpatient_acceptance"] == pytest.approx(booked, abs=0.002)


@given(clinics(no_shows=False), seeds)
def test_policy3_equals_its_bound_in_every_episode(clinic, seed):
    bounds = bound(clinic, "on_arrival", sample_demand(clinic, 3, seed)).costs
    assert run_episodes(clinic, Policy3(clinic), 3, seed).costs == pytest.approx(bounds, abs=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "episodes", "most"),
    [(Policy3, 40, 1e-9), (Policy2, 40, 0.03), (RollingLP, 40, 0.05), (Lookahead, 6, 0.06)],
)
def test_the_planners_come_near_the_bound_on_the_papers_clinic(kind, episodes, most):
    assert -most / 3 < gap(PAPER, kind(PAPER), episodes) < most


def test_only_policies_2_and_3_are_clairvoyant():
    clinic = load_clinic("tiny")
    makers = BASELINES | {"bid-price": lambda clinic: BidPrice(clinic, fade_days=0)}
    assert [name for name, make in makers.items() if traits_of(make(clinic)).clairvoyant] == ["policy2", "policy3"]


def decisions_before(day, clinic, policy, paths):
    return run_episodes(clinic, policy, 1, demand=Replay(paths)).rows[:, :day]


@settings(max_examples=25)
@given(clinics(), seeds)
def test_later_demand_changes_no_earlier_decision(clinic, seed):
    paths, day = sample_demand(clinic, 2, seed), clinic.days // 2 + 1
    paths[1, :day] = paths[0, :day]
    limits = BookingLimit(clinic, protection=np.ones((len(clinic.outpatient), clinic.lead_days)), fade_days=2)
    for policy in (
        Policy1(clinic),
        Policy4(clinic),
        Random(clinic),
        limits,
        BidPrice(clinic, price=[0.1] * 6),
        RollingLP(clinic, horizon=3),
        Lookahead(clinic, futures=3),
    ):
        np.testing.assert_array_equal(*(decisions_before(day, clinic, policy, path[None]) for path in paths))


@pytest.mark.parametrize("name", ["ppo", "learned", "maskable-ppo", "learned-on-arrival", "policy2", "policy3"])
def test_later_demand_moves_the_clairvoyant_and_not_the_agents(name):
    paths = sample_demand(PAPER, 2)
    paths[1, :25] = paths[0, :25]
    policy = BASELINES[name](PAPER) if name in BASELINES else load_agent(name)
    same = np.array_equal(*(decisions_before(25, PAPER, policy, path[None]) for path in paths))
    assert same == (name not in BASELINES)


@pytest.mark.parametrize("name", ["policy2", "policy4", "random", "rolling-lp", "lookahead"])
def test_an_episode_does_not_depend_on_those_played_before_it(name):
    clinic = load_clinic("weekly", {"days": 10})
    policy = BASELINES[name](clinic)
    np.testing.assert_array_equal(run_episodes(clinic, policy, 3).rows[2], run_episodes(clinic, policy, [2]).rows[0])


def test_the_20_percent_rule_gives_the_papers_days():
    assert preferred_days(np.array([0.25, 0.25, 0.75, 0.75, 0.75, 1.25, 1.25])) == (2, 5, 7)
    assert preferred_days(np.array([1.0, 1.1, 2.0, 2.5])) == (2, 3, 4)


def test_policy4_derives_its_rule_for_other_clinics_only():
    derived = derive_rule(AT_PAPERS_SLOTS)
    assert derived.days == PAPER_RULE.days
    assert 1 - np.average(derived.refer_rates, weights=[80, 40]) == pytest.approx(0.871, abs=0.005)
    assert Policy4(AT_PAPERS_SLOTS).rule == PAPER_RULE
    assert Policy4(load_clinic("balanced")).rule.refer_rates[0] < 0.05


@pytest.mark.slow
def test_searched_limits_keep_slots_for_the_class_that_is_dear_to_refer():
    clinic = load_clinic("tiny", {"outpatient.routine.rate": 6, "outpatient.urgent.on_arrival.refer_cost": 60})
    limited = BookingLimit(clinic, **search_limits(clinic, generations=10, requests=2e6))
    costs = [run_episodes(clinic, policy, 500).costs.mean() for policy in (limited, Policy1(clinic))]
    assert costs[0] < 0.75 * costs[1]


@pytest.mark.parametrize(
    "kind", [Policy2, Policy3, RollingLP, Lookahead, lambda c: BookingLimit(c, protection=[[0, 0]])]
)
def test_planners_refer_where_no_shows_make_a_booking_dearer(kind):
    clinic = toy(**{"outpatient.1.no_show": {"probability": [0, 0.5], "cost": 100}})
    by_wait = run_episodes(clinic, kind(clinic), 20).summary()["classes"]["all"]["booked_by_days_waited"]
    assert by_wait[0] == 1


@pytest.mark.parametrize("name", ["policy1", "policy2", "policy3", "policy4", "random", "rolling-lp"])
def test_no_shows_that_are_switched_off_change_nothing(name):
    off = load_clinic("paper", {"outpatient.routine.no_show": {"probability": [0.0], "cost": 9}})
    np.testing.assert_array_equal(*(run_episodes(c, BASELINES[name](c), 2).rows for c in (PAPER, off)))

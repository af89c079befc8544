"""Every solver, policy and learner on random clinics: each is right, or refuses by name."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agents.load import policy_of
from agents.saved import BOOKING_OF
from agents.training.loop import settings_for, train
from agents.training.shaping import shaping_of
from baselines import (
    BASELINES,
    BidPrice,
    BookingLimit,
    Lookahead,
    Optimal,
    OptimalOnArrival,
    Policy1,
    Policy2,
    Random,
    RollingLP,
    Sddp,
)
from baselines.bid_price import search_prices
from clinic_bench import certify, compare, write_report
from clinic_env import Clinic, Replay, Slots, Unsupported, features, load_clinic, run_episodes, sample_demand
from clinic_env.clinic import prices
from clinic_env.clinic.reading import clinic_to_dict, section_of
from clinic_env.envs.vector import ClinicDayVectorEnv
from solvers import bound, branch_and_bound, dbb, optimum, saa, sddp
from solvers.second_stage import SecondStage
from solvers.solve_model import solve_model
from solvers.statement import extensive_form, second_stage

from cases import TOY_DEMAND, bookings, clinics, random_clinic, seeds, toy

every_clinic = st.one_of(clinics(), clinics(visits=True))
QUICK = {
    "booking-limit": lambda clinic: BookingLimit(
        clinic, protection=np.ones((len(clinic.outpatient), clinic.lead_days))
    ),
    "bid-price": lambda clinic: BidPrice(clinic, price=[0.2] * 6, reserve=[1] * 6, reserve_price=1),
    "sddp": lambda clinic: Sddp(clinic, sddp(clinic, iterations=2)),
    "rolling-lp": lambda clinic: RollingLP(clinic, horizon=4, tail=1),
    "lookahead": lambda clinic: Lookahead(clinic, horizon=3, futures=2),
}


def paths_of(kind, prefix=""):
    for name in kind.model_fields:
        try:
            inner = section_of(kind, name)
        except StopIteration:  # it holds no table
            inner = None
        yield from paths_of(inner, f"{prefix}{name}.") if inner else [prefix + name]


def test_every_field_of_a_clinic_is_drawn_and_belongs_to_a_group():
    drawn = {path for seed in range(60) for path in features._switched_on(random_clinic(seed, visits=True), "")}
    assert drawn == set(paths_of(Clinic)) == features.CORE | features.ANY_VISIT


@given(every_clinic, bookings, seeds)
def test_the_matrix_the_ledger_and_the_pyomo_model_agree(clinic, booking, seed):
    paths = sample_demand(clinic, 1, seed)
    stated = pytest.approx(solve_model(second_stage(clinic, booking, paths[0])).cost, abs=1e-5)
    assert bound(clinic, booking, paths).costs[0] == stated
    assert SecondStage(clinic, booking).cost(clinic.slots_for(booking), paths[0]) == stated


@settings(max_examples=80)
@given(every_clinic, bookings, seeds)
def test_dbb_equals_brute_force_and_the_extensive_form(clinic, booking, seed):
    paths, stage, most = sample_demand(clinic, 2, seed), SecondStage(clinic, booking), clinic.capacity + 1
    every = [Slots(inpatient=i, emergency=e) for i in range(most) for e in range(most - i)]
    costs = {slots: np.mean([stage.cost(slots, path) for path in paths]) / clinic.days for slots in every}
    best = pytest.approx(min(costs.values()), abs=1e-6)
    with pytest.MonkeyPatch.context() as patch:
        proofs = [dbb(clinic, booking, paths, dual_bounds) for dual_bounds in (True, False)]
        patch.setattr(branch_and_bound, "SMALL_BOX", 2)  # so that the bound for large boxes is used too
        proofs.append(dbb(clinic, booking, paths))
    for proof in proofs:
        assert (proof.cost_per_day, costs[proof.slots]) == (best, best)
    if clinic.overbooking and clinic.overbooking.duration_spread:
        with pytest.raises(Unsupported, match="duration_spread"):
            extensive_form(clinic, booking, paths)
    else:
        assert solve_model(extensive_form(clinic, booking, paths)).cost / clinic.days == pytest.approx(
            best.expected, abs=1e-4
        )


def check_above_the_bound(clinic, policy, episodes, seed):
    """The bound holds in expectation, so one path is played under many draws of the other luck."""
    path = sample_demand(clinic, 1, seed)
    costs = run_episodes(clinic, policy, episodes, seed, Replay(path)).costs
    floor = bound(clinic, policy.booking, path, getattr(policy, "slots", None)).costs[0]
    lucky = clinic.overbooking or any(p.no_show or min(p.postponed.stay) < 1 for p in clinic.outpatient)
    assert costs.mean() >= floor - 1e-5 - (4 * costs.std() / episodes**0.5 + 0.02 * floor + 0.5 if lucky else 0)


@settings(max_examples=40)
@given(every_clinic, seeds)
def test_every_baseline_plays_above_the_bound_or_names_what_it_refuses(clinic, seed):
    for name, make in (BASELINES | QUICK).items():
        if name.startswith("optimal"):
            continue
        unknown = set(features.features_of(clinic)) - BASELINES[name].handles
        if unknown:
            with pytest.raises(Unsupported, match=f"{name} does not handle .*{min(unknown)}"):
                BASELINES[name](clinic)
        else:
            policy = make(clinic)
            check_above_the_bound(clinic, policy, 200 if getattr(policy, "batched", False) else 12, seed)


@pytest.mark.slow
@pytest.mark.parametrize("kind", [Optimal, OptimalOnArrival])
@pytest.mark.parametrize("seed", range(10))
def test_the_exact_optimum_costs_in_simulation_what_it_claims(kind, seed):
    clinic = load_clinic(random_clinic(seed, small=True), {"emergency.rate": 0, "inpatient.overtime_cost": 0})
    if kind is OptimalOnArrival and "outpatient.dispersion" in features.features_of(clinic):
        with pytest.raises(Unsupported, match="dispersion"):
            kind(clinic)
        clinic = load_clinic(clinic, {f"outpatient.{name}.dispersion": 1 for name in clinic.class_names})
    costs, claimed = (
        run_episodes(clinic, kind(clinic), 400).costs / clinic.days,
        optimum(clinic, kind.booking).cost_per_day,
    )
    assert costs.mean() == pytest.approx(claimed, abs=4 * costs.std() / 400**0.5 + 1e-6)
    rival = run_episodes(clinic, (Random if kind is Optimal else Policy1)(clinic), 4000).costs / clinic.days
    assert claimed <= rival.mean() + 4 * rival.std() / 4000**0.5 + 1e-6


@settings(max_examples=40)
@given(every_clinic, bookings, seeds)
def test_shaping_moves_every_policys_return_alike(clinic, booking, seed):
    shaping, shifts, rng = shaping_of(clinic, booking), [], np.random.default_rng(seed)
    for _ in range(3):
        envs = ClinicDayVectorEnv(1, clinic, booking, keep_ledger=True)
        envs.reset(seed=seed)
        for _ in range(clinic.days):
            envs.step(rng.uniform(-1, 2, envs.action_space.shape))
        shaped = (envs.ledger.rows[0] * shaping.price).sum() + envs.state.free_ahead[0] @ shaping.left_free
        shifts.append(shaped - envs.ledger.costs[0])
    assert np.ptp(shifts) < 1e-4


@given(clinics(leaving=False, no_shows=False), seeds)
def test_rounding_a_whole_plan_loses_nothing(clinic, seed):
    bounds = bound(clinic, "postponed", sample_demand(clinic, 2, seed)).costs
    assert run_episodes(clinic, Policy2(clinic), 2, seed).costs == pytest.approx(bounds, abs=1e-7)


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
def test_every_learner_trains_and_plays_above_the_bound(tmp_path, algorithm, seed):
    clinic = random_clinic(seed, visits=seed > 1)
    quick = settings_for(algorithm, clinic, 300) | {"stages": 1, "validation_episodes": 5, "num_envs": 4}
    agent = train(clinic, algorithm, tmp_path, settings=quick | ({"steps": 6000} if "learned" in algorithm else {}))
    agent.check_whole()
    check_above_the_bound(clinic, policy_of(agent, clinic), 200, seed)


class Extended(Clinic):
    """A clinic with a price that only the transition and the ledger know of."""

    hold_cost: float = 0.0


@pytest.fixture
def extended(monkeypatch):
    monkeypatch.setitem(prices.CAUSES, "holding", ("held", lambda terms: getattr(terms.clinic, "hold_cost", None)))
    return Extended.model_validate(clinic_to_dict(load_clinic("tiny")) | {"hold_cost": 3.0})


def test_every_part_refuses_a_field_that_it_has_never_heard_of(extended, tmp_path):
    paths = sample_demand(extended, 1)
    parts = [
        *BASELINES.values(),
        saa,
        optimum,
        certify,
        lambda clinic: sddp(clinic, iterations=1),
        lambda clinic: shaping_of(clinic, "postponed"),
    ]
    parts += [
        lambda clinic, solver=solver: solver(clinic, "postponed", paths) for solver in (bound, dbb, extensive_form)
    ]
    parts += [lambda clinic: second_stage(clinic, "postponed", paths[0])]
    parts += [lambda clinic, name=name: train(clinic, name, tmp_path) for name in BOOKING_OF]
    parts += [lambda clinic, name=name: compare(clinic, [name]) for name in ("ppo", "learned", "learned-on-arrival")]
    for part in parts:
        with pytest.raises(Unsupported, match="does not handle hold_cost"):
            part(extended)
    with pytest.raises(Unsupported, match="hold_cost"):
        run_episodes(extended, Policy1(load_clinic("tiny")))
    switched_off = extended.model_copy(update={"hold_cost": 0.0})
    assert bound(switched_off, "postponed", paths).costs == bound(load_clinic("tiny"), "postponed", paths).costs


def test_a_new_cause_of_cost_reaches_the_ledger_and_the_report(extended, tmp_path):
    class HoldAll:
        booking = "postponed"

        def act(self, state):
            return np.ones(5)

    summary = compare(extended, {"mine": HoldAll()}, 5).summary()
    entry, plain = summary["policies"]["mine"], run_episodes("tiny", HoldAll(), 5)
    assert entry["cost_by_cause"]["holding"] == pytest.approx(3 * plain["held"].sum() / 60)
    assert entry["cost_per_day"] == pytest.approx(plain.costs.mean() / 12 + entry["cost_by_cause"]["holding"])
    assert (entry["gap"], summary["bounds"]) == (None, {})
    assert "bound is left out: the linear program does not handle hold_cost" in " ".join(summary["notes"])
    write_report(summary, tmp_path)
    assert "cost_by_cause.holding" in (tmp_path / "table.csv").read_text()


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

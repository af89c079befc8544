"""What every solver, policy and learner owes a clinic: to be right about it, or to refuse a field of it by name.

Each check runs one part on one clinic. It passes if the part refuses honestly. If the part takes the clinic, it has
claimed to handle all its fields, and is held to the simulation, which is the truth here. A bound or a policy that
ignores a price still lies on the right side of the other, so one-sided checks are not enough. Two kinds close the gap:

- What a solver says that its plan costs must equal what the simulation charges for that plan.
- A field that changes what the simulation charges must change what a part that claims it does.
"""

import re
from contextlib import contextmanager
from functools import cache

import numpy as np
import pytest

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
    Policy3,
    Random,
    RollingLP,
    Sddp,
)
from baselines.catalogue import OF_CLINICS
from clinic_env import Replay, Slots, Unsupported, features, run_episodes, sample_demand
from clinic_env.envs.vector import ClinicDayVectorEnv
from solvers import bound, branch_and_bound, dbb, optimum, sddp
from solvers.second_stage import SecondStage
from solvers.solve_model import solve_model
from solvers.statement import extensive_form, second_stage

from cases import switched_off

# The fields of version 0.2.0, and who refused them then. Nobody may refuse more of these, or refusing all would pass.
VISITS = {"outpatient.visit", "overbooking.slots", "overbooking.overtime_cost", "overbooking.duration_spread"}
DRIFT = {"drift.spread", "drift.persistence"}
RELEASED_FIELDS = {
    *VISITS,
    *DRIFT,
    *("outpatient.no_show.probability", "outpatient.no_show.cost", "idle_cost"),
    *("closed_days", "holidays", "booked_at_start"),
    *(f"{stream}.{key}" for stream in ("emergency", "inpatient", "outpatient") for key in ("weekday", "dispersion")),
}
RELEASED_REFUSALS = {
    "policy2": VISITS,
    "policy3": VISITS,
    "policy4": VISITS,
    "booking-limit": VISITS,
    "sddp": DRIFT,
    "optimal": VISITS | DRIFT,
    "optimal-on-arrival": VISITS | DRIFT | {"outpatient.dispersion"},
    "the extensive form": {"overbooking.duration_spread"},
}

# The baselines, with settings that need no search and make small programs.
QUICK_BASELINES = BASELINES | {
    "booking-limit": lambda clinic: BookingLimit(
        clinic, protection=np.ones((len(clinic.outpatient), clinic.lead_days))
    ),
    "bid-price": lambda clinic: BidPrice(clinic, price=[0.2] * 6, reserve=[1] * 6, reserve_price=1),
    "sddp": lambda clinic: Sddp(clinic, sddp(clinic, iterations=2)),
    "rolling-lp": lambda clinic: RollingLP(clinic, horizon=4, tail=1),
    "lookahead": lambda clinic: Lookahead(clinic, horizon=3, futures=2),
}
EXACT = {"optimal": Optimal, "optimal-on-arrival": OptimalOnArrival}  # these need a small clinic
FIXED_RULES = [name for name, entry in OF_CLINICS.entries.items() if not entry.plans]  # they ignore the model
READ_THE_MODEL = (
    "the linear program",
    "the multistage bound",
    *(name for name in BASELINES if name not in FIXED_RULES),
)


def fields_of(clinic):
    """The dotted paths of the fields beyond the paper's model that are switched on."""
    return set(features._switched_on(clinic, "")) - features.CORE


@contextmanager
def unless_refused(part, clinic):
    """Let `part` refuse the clinic, if it names fields that are switched on and that it has never handled."""
    try:
        yield
    except Unsupported as refusal:
        named = set(re.findall(r"\w[\w.]*\w", str(refusal))) & fields_of(clinic)
        assert named, f"{part} refuses without naming a field that is switched on: {refusal}"
        handled_before = named & RELEASED_FIELDS - RELEASED_REFUSALS.get(part, set())
        assert not handled_before, f"{part} now refuses {sorted(handled_before)}"


def has_luck(clinic):
    """Whether chance bears on the cost of a given demand path. A new field that draws random numbers belongs here."""
    some_leave = any(min(patients.postponed.stay) < 1 for patients in clinic.outpatient)
    some_miss = any(patients.no_show for patients in clinic.outpatient)
    return some_leave or some_miss or clinic.overbooking is not None


def least_cost(clinic, booking, path, slots=None):
    """The optimum of the linear program, by its own objective."""
    return SecondStage(clinic, booking).cost(slots or clinic.slots_for(booking), path)


def check_linear_program(clinic, booking, seed):
    """Its objective equals the ledger's price of its plan."""
    paths = sample_demand(clinic, 1, seed)
    with unless_refused("the linear program", clinic):
        charged = bound(clinic, booking, paths).costs[0]
        assert least_cost(clinic, booking, paths[0]) == pytest.approx(charged, abs=1e-5)


def check_pyomo_model(clinic, booking, seed):
    """It is written apart from the matrix, and has the same optimum."""
    paths = sample_demand(clinic, 1, seed)
    with unless_refused("the Pyomo model", clinic):
        stated = solve_model(second_stage(clinic, booking, paths[0])).cost
        assert bound(clinic, booking, paths).costs[0] == pytest.approx(stated, abs=1e-5)


def check_best_slots(clinic, booking, seed):
    """DBB and the extensive form find what trying all slots finds."""
    paths = sample_demand(clinic, 2, seed)
    with unless_refused("the linear program", clinic):
        stage = SecondStage(clinic, booking)
        most = clinic.capacity + 1
        every = [Slots(inpatient=i, emergency=e) for i in range(most) for e in range(most - i)]
        costs = {slots: np.mean([stage.cost(slots, path) for path in paths]) / clinic.days for slots in every}
        least = min(costs.values())

        proofs = [dbb(clinic, booking, paths, dual_bounds) for dual_bounds in (True, False)]
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(branch_and_bound, "SMALL_BOX", 2)  # so that the bound for large boxes is used too
            proofs.append(dbb(clinic, booking, paths))
        for proof in proofs:
            assert proof.cost_per_day == pytest.approx(least, abs=1e-6)
            assert costs[proof.slots] == pytest.approx(least, abs=1e-6)
            assert bound(clinic, booking, paths, proof.slots).costs.mean() / clinic.days == pytest.approx(
                least, abs=1e-5
            )
        with unless_refused("the extensive form", clinic):
            solved = solve_model(extensive_form(clinic, booking, paths))
            assert solved.cost / clinic.days == pytest.approx(least, abs=1e-4)


def check_above_the_bound(clinic, policy, seed):
    """The bound holds in expectation, so one path is played under many draws of the other luck."""
    episodes = 200 if getattr(policy, "batched", False) else 12
    paths = sample_demand(clinic, 1, seed)
    costs = run_episodes(clinic, policy, episodes, seed, Replay(paths)).costs
    assert np.isfinite(costs).all()
    with unless_refused("the linear program", clinic):
        floor = least_cost(clinic, policy.booking, paths[0], getattr(policy, "slots", None))
        allowance = 1e-5
        if has_luck(clinic):
            allowance += 4 * costs.std() / episodes**0.5 + 0.02 * floor + 0.5
        assert costs.mean() >= floor - allowance


def check_baseline(name, clinic, seed):
    """It refuses whatever is not among the fields that it `handles`. Otherwise it plays, above the bound."""
    with unless_refused(name, clinic):
        policy = QUICK_BASELINES[name](clinic)
        assert set(features.features_of(clinic)) <= policy.handles, f"{name} takes a field that it does not handle"
        check_above_the_bound(clinic, policy, seed)


def check_plan_is_played(name, clinic, seed):
    """With no luck but demand, policies 2 and 3 play the linear program's plan, so they must cost what it says."""
    if has_luck(clinic):
        return
    with unless_refused(name, clinic):
        policy = {"policy2": Policy2, "policy3": Policy3}[name](clinic)
        promised = [least_cost(clinic, policy.booking, path) for path in sample_demand(clinic, 2, seed)]
        assert run_episodes(clinic, policy, 2, seed).costs == pytest.approx(promised, abs=1e-7)


def check_exact_optimum(name, clinic):
    """Its policy costs in simulation what it claims, and a simple rival costs no less."""
    with unless_refused(name, clinic):
        policy = EXACT[name](clinic)
        claimed = optimum(clinic, policy.booking).cost_per_day
        costs = run_episodes(clinic, policy, 400).costs / clinic.days
        assert costs.mean() == pytest.approx(claimed, abs=4 * costs.std() / 400**0.5 + 1e-6)
        rival = Random(clinic) if policy.booking == "postponed" else Policy1(clinic)
        costs = run_episodes(clinic, rival, 4000).costs / clinic.days
        assert claimed <= costs.mean() + 4 * costs.std() / 4000**0.5 + 1e-6


def check_shaping(clinic, booking, seed):
    """The shaped reward moves the return of every policy by the same amount."""
    with unless_refused("the shaped reward", clinic):
        shaping = shaping_of(clinic, booking)
        rng = np.random.default_rng(seed)
        shifts = []
        for _ in range(3):
            envs = play_at_random(clinic, booking, seed, rng)
            shaped = (envs.ledger.rows[0] * shaping.price).sum() + envs.state.free_ahead[0] @ shaping.left_free
            shifts.append(shaped - envs.ledger.costs[0])
        assert np.ptp(shifts) < 1e-4


def play_at_random(clinic, booking, seed, rng, demand=None):
    """Returns the vector env after one episode of actions that depend on `rng` alone."""
    envs = ClinicDayVectorEnv(1, clinic, booking, demand, keep_ledger=True)
    envs.reset(seed=seed)
    for _ in range(clinic.days):
        envs.step(rng.uniform(-1, 2, envs.action_space.shape))
    return envs


DEMAND_FIELDS = features.ARRIVALS | features.DRIFT
# These forecast demand. A clairvoyant part is told it, and a rule with given settings knows nothing of it.
FORECASTERS = ("rolling-lp", "lookahead")


@cache
def is_charged_for(field, clinic, booking):
    """Whether the same actions cost something else once `field` is switched off.

    They meet the same patients, unless the field is one of those that say who comes.
    """
    if field not in fields_of(clinic):
        return False
    without = switched_off(clinic, field)
    demand = None if field in DEMAND_FIELDS else Replay(sample_demand(without, 2))
    played = [play_at_random(each, booking, 0, np.random.default_rng(0), demand) for each in (clinic, without)]
    return abs(played[0].ledger.costs[0] - played[1].ledger.costs[0]) > 1e-9


def reaction_of(part, clinic, paths):
    """What a part makes of a clinic: a solver's value, or a policy's decisions on the demand `paths`."""
    if part == "the linear program":
        return [least_cost(clinic, "postponed", path) for path in paths]
    if part == "the multistage bound":
        return [sddp(clinic, iterations=2).lower_bound_per_day]
    ledger = run_episodes(clinic, QUICK_BASELINES[part](clinic), len(paths), demand=Replay(paths))
    return np.concatenate([ledger[count].ravel() for count in ("booked", "referred")])


def check_field_is_noticed(part, field, clinics):
    """If the simulation charges for `field`, switching it off changes what `part` does, in one clinic at least."""
    if field in DEMAND_FIELDS and (part not in FORECASTERS or field.startswith("emergency")):
        return  # no decision bears on emergencies
    booking = BASELINES[part].booking if part in BASELINES else "postponed"
    ignored_in = 0
    charged = [clinic for clinic in clinics if is_charged_for(field, clinic, booking)]
    assert charged or part in EXACT, f"{field} costs nothing in any of the clinics, so nothing is tested"
    for clinic in charged:
        without = switched_off(clinic, field)
        paths = sample_demand(without, 2)
        try:
            with_it = reaction_of(part, clinic, paths)
        except Unsupported:  # the other checks see to it that a refusal is honest
            continue
        if not np.allclose(with_it, reaction_of(part, without, paths), rtol=0, atol=1e-9):
            return
        ignored_in += 1
    assert not ignored_in, f"{part} claims to handle {field}, and ignores it in all {ignored_in} clinics where it costs"

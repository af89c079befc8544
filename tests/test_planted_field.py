"""A field is planted in the clinic, to test the conformance suite itself: refusing it passes, and a false claim fails.

The field is a price on each night that a patient is held. The transition and the ledger charge it, and no solver or
policy knows of it.
"""

import numpy as np
import pytest

from agents.algorithms import BOOKING_OF
from agents.training.shaping import shaping_of
from baselines import BASELINES, Policy1
from clinic_bench import certify, compare, write_report
from clinic_env import Clinic, Unsupported, features, load_clinic, run_episodes, sample_demand
from clinic_env.clinic import prices
from solvers import bound, dbb, optimum, saa, sddp
from solvers.statement import extensive_form, second_stage

import conformance
from cases import draw_clinic


class Planted(Clinic):
    hold_cost: float = 0.0


def plant(clinic, hold_cost):
    return Planted.model_validate(clinic.model_dump() | {"hold_cost": hold_cost})


@pytest.fixture(autouse=True)
def charged(monkeypatch):
    monkeypatch.setitem(prices.CAUSES, "holding", ("held", lambda terms: getattr(terms.clinic, "hold_cost", None)))


@pytest.fixture
def extended():
    return plant(load_clinic("tiny"), 3.0)


def planted_clinics(hold_cost):
    """Small clinics in which nobody gives up, so that holding pays. Results are cached by clinic, hence the price."""
    drawn = [draw_clinic(seed, small=True, leaving=False, no_shows=False) for seed in range(30)]
    return [plant(clinic, hold_cost) for clinic in drawn if clinic.queue_days > 1 and clinic.days > 2]


def on_each(check):
    def run(clinics):
        for clinic in clinics:
            check(clinic)

    return run


def noticed_by(part):
    return lambda clinics: conformance.check_field_is_noticed(part, "hold_cost", clinics)


# Each of these is enough to catch a false claim.
TWO_SIDED = {
    "the linear program": on_each(lambda clinic: conformance.check_linear_program(clinic, "postponed", 0)),
    "the Pyomo model": on_each(lambda clinic: conformance.check_pyomo_model(clinic, "postponed", 0)),
    "the best slots": on_each(lambda clinic: conformance.check_best_slots(clinic, "postponed", 0)),
    "a plan that is played": on_each(lambda clinic: conformance.check_plan_is_played("policy2", clinic, 0)),
    "the exact optimum": on_each(lambda clinic: conformance.check_exact_optimum("optimal", clinic)),
    **{
        f"noticed by {part}": noticed_by(part)
        for part in ("the linear program", "the multistage bound", "rolling-lp", "lookahead", "sddp", "policy2")
    },
}
OTHERS = {
    "shaping": on_each(lambda clinic: conformance.check_shaping(clinic, "postponed", 0)),
    **{name: on_each(lambda clinic, name=name: conformance.check_baseline(name, clinic, 0)) for name in BASELINES},
}


@pytest.mark.parametrize("check", TWO_SIDED | OTHERS)
def test_an_honest_refusal_passes(check):
    clinics = planted_clinics(hold_cost=3.0)
    assert len(clinics) >= 5
    (TWO_SIDED | OTHERS)[check](clinics)


@pytest.mark.parametrize("check", TWO_SIDED)
def test_a_false_claim_of_support_fails(monkeypatch, check):
    """Every part now takes the field, as if it had been put into a group that all handle, and none has changed."""
    true_features = features.features_of
    monkeypatch.setattr(features, "features_of", lambda clinic: tuple(set(true_features(clinic)) - {"hold_cost"}))
    with pytest.raises(AssertionError, match=r"Obtained|claims to handle hold_cost|assert .* ±"):
        TWO_SIDED[check](planted_clinics(hold_cost=4.0))


@pytest.mark.parametrize(
    ("message", "fault"),
    [
        ("this is too hard", "without naming a field"),
        ("it does not handle holidays", "without naming a field"),
        ("it does not handle hold_cost, idle_cost", "now refuses .'idle_cost'."),
    ],
)
def test_a_refusal_must_name_a_new_field_that_is_switched_on(message, fault):
    clinic = plant(load_clinic("tiny", {"idle_cost": 1.0}), 3.0)
    with pytest.raises(AssertionError, match=fault), conformance.unless_refused("rolling-lp", clinic):
        raise Unsupported(message)


def test_every_part_refuses_a_field_that_it_has_never_heard_of(extended):
    paths = sample_demand(extended, 1)
    parts = [
        *BASELINES.values(),
        saa,
        optimum,
        certify,
        lambda clinic: sddp(clinic, iterations=1),
        lambda clinic: shaping_of(clinic, "postponed"),
        lambda clinic: bound(clinic, "postponed", paths),
        lambda clinic: dbb(clinic, "postponed", paths),
        lambda clinic: extensive_form(clinic, "postponed", paths),
        lambda clinic: second_stage(clinic, "postponed", paths[0]),
        lambda clinic: compare(clinic, ["ppo"]),
        lambda clinic: compare(clinic, ["learned"]),
        lambda clinic: compare(clinic, ["learned-on-arrival"]),
        lambda clinic: run_episodes(clinic, Policy1(load_clinic("tiny"))),
    ]
    for part in parts:
        with pytest.raises(Unsupported, match="does not handle hold_cost"):
            part(extended)


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", BOOKING_OF)
def test_every_learner_refuses_a_field_that_it_has_never_heard_of(extended, tmp_path, algorithm):
    from agents.training.loop import train

    with pytest.raises(Unsupported, match="does not handle hold_cost"):
        train(extended, algorithm, tmp_path)


def test_a_field_that_is_switched_off_is_refused_by_nobody():
    tiny = load_clinic("tiny")
    paths = sample_demand(tiny, 1)
    assert bound(plant(tiny, 0.0), "postponed", paths).costs == bound(tiny, "postponed", paths).costs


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

"""Every shipped policy that needs no foresight plays an extended clinic, and the others are refused."""

import gymnasium
import numpy as np
import pytest
from hypothesis import given, settings

from agents import ShapedReward, load_agent
from clinic_env import Unsupported, load_clinic, run_episodes

from cases import clinics
from conformance import EXACT, QUICK_BASELINES, unless_refused
from meddling import Idle, Meddler

pytestmark = pytest.mark.slow

REFUSED = ("policy2", "policy3", *EXACT)


@pytest.mark.parametrize("name", [name for name in QUICK_BASELINES if name not in REFUSED])
@settings(max_examples=25)
@given(clinic=clinics(visits=True) | clinics())
def test_a_baseline_keeps_to_the_extended_calendar_and_an_idle_extension_changes_nothing(name, clinic):
    with unless_refused(name, clinic):
        policy = QUICK_BASELINES[name](clinic)
        ledger = run_episodes(clinic, policy, 2, extensions=[Meddler(most_slots=12)])  # it checks every decision
        assert ledger["arrived"][..., 2:].sum() == sum(ledger[fate].sum() for fate in ("booked", "referred", "left"))
        plain, idle = (run_episodes(clinic, policy, 1, extensions=each).costs for each in ([], [Idle()]))
        assert idle == plain


@pytest.mark.parametrize("name", REFUSED)
def test_clairvoyant_and_exact_policies_are_refused(name):
    clinic = load_clinic("tiny", {"days": 2})
    with pytest.raises(Unsupported, match=r"does not handle the extension Idle: it is (clairvoyant|the exact)"):
        run_episodes(clinic, QUICK_BASELINES[name](clinic), extensions=[Idle()])


@pytest.mark.parametrize(
    ("preset", "name"),
    [
        *(("paper", name) for name in ("ppo", "sac", "maskable-ppo", "learned", "learned-on-arrival")),
        *(("mri", name) for name in ("ppo", "maskable-ppo", "learned", "learned-on-arrival")),
        ("targets", "ppo"),
    ],
)
def test_a_shipped_agent_plays_without_knowing_the_extension(preset, name):
    agent = load_agent(name, preset)
    ledger = run_episodes(preset, agent, 2, extensions=[Meddler()])
    assert ledger["booked"].sum() > ledger["booked_then_cancelled"].sum() > 0
    assert (
        run_episodes(preset, agent, 2, extensions=[Idle()]).costs.tolist()
        == run_episodes(preset, agent, 2).costs.tolist()
    )


@pytest.mark.parametrize("env_id", ["ClinicDay-v0", "ClinicRequest-v0"])
@pytest.mark.parametrize("visits", [{}, {"outpatient.routine.visit": [2, 1], "overbooking.slots": 1}])
def test_the_shaped_reward_shifts_every_policy_alike(env_id, visits):
    """The meddler's cancellations and slots depend on the policy, and so would an uncorrected shift."""
    changes = {"book_past_last_day": True} | visits | ({"overbooking.overtime_cost": 2} if visits else {})
    clinic = load_clinic(
        "tiny", changes | {f"outpatient.{name}.postponed.stay": [1, 1] for name in ("routine", "urgent")}
    )

    class Responsive(Meddler):
        def meddle(self, day):
            cancelling = day.rng.binomial(day.booked, 0.3)
            day.cancel(cancelling)
            day.add_requests(cancelling.sum(axis=1))
            day.add_slots(np.where(day.free_slots > 2, -1, 1))
            day.count("meddling", cancelling.sum())

    shifts = []
    for seed in range(3):
        env = ShapedReward(gymnasium.make(env_id, clinic=clinic, extensions=[Responsive()]))
        env.action_space.seed(seed)
        env.reset(seed=0)
        shaped = 0.0
        ended = False
        while not ended:
            _, reward, ended, _, _ = env.step(env.action_space.sample())
            shaped -= reward
        shifts.append(shaped - env.unwrapped.ledger.costs[0])
    assert shifts == pytest.approx([shifts[0]] * 3, abs=1e-6)

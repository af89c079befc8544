"""The policy of price curves, and the search for its weights."""

import subprocess
import sys

import gymnasium
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agents import load_agent
from agents import price_curves as curves
from agents.evolved.inputs import demand_of
from agents.evolved.network import TO_COME_SHARE, TO_HEIGHT, weight_shapes
from agents.evolved.policy import PriceCurves
from agents.saved import read_agent
from agents.training.loop import train
from agents.training.settings import setting_types, settings_for
from clinic_env import InputError, PolicyError, Replay, load_clinic, run_episodes, terms_of

from cases import bookings, random_clinic, seeds
from meddling import Meddler

TINY = load_clinic("tiny")
ALGORITHMS = ["evolved", "evolved-on-arrival"]
every_clinic = st.builds(random_clinic, seeds, visits=st.booleans())


def quick(algorithm, steps=1200, clinic=TINY):
    return settings_for(algorithm, clinic, steps) | {"stages": 3, "validation_episodes": 200, "pairs": 20}


def random_weights(clinic, booking, networks, seed, entries=0, spread=0.4):
    generator = np.random.default_rng(seed)
    shapes = weight_shapes(terms_of(clinic, booking), entries)
    return {name: generator.normal(0, spread, (networks, *shape)) for name, shape in shapes.items()}


def without_prices(clinic, booking):
    """Weights under which slots cost their overtime alone, to within a millionth of their worth."""
    weights = random_weights(clinic, booking, 1, 0, spread=0)
    weights["output_bias"][0, TO_HEIGHT, 0] = -100
    return weights


@pytest.mark.parametrize("booking", ["postponed", "on_arrival"])
def test_without_prices_a_patient_waits_until_overtime_is_cheaper(booking):
    # A day has 2 slots and 1 of overtime, at 3. The days cost 0, 2 and 4, so the choices cost 0, 0, 2, 2, 3, 4, 4, 5
    # and 7. A referral, at 6, is cheaper than the last.
    prices = {"refer_cost": 6, "book_cost": [0, 2, 4]}
    slots = {"inpatient": 0, "emergency": 0}
    clinic = load_clinic(
        {
            "days": 1,
            "capacity": 2,
            "overbooking": {"slots": 1, "overtime_cost": 3},
            "slots": {"postponed": slots, "on_arrival": slots},
            "outpatient": [{"name": "only", "rate": 1, "on_arrival": prices}],
        }
    )
    policy = PriceCurves(clinic, booking, without_prices(clinic, booking))
    for patients, cost in enumerate(np.cumsum([0, 0, 2, 2, 3, 4, 4, 5, 6, 6]), start=1):
        assert run_episodes(clinic, policy, demand=Replay([[[0, 0, patients]]])).costs[0] == cost


@settings(max_examples=25)
@given(st.builds(random_clinic, seeds, visits=st.just(True)), seeds)
def test_a_request_goes_where_its_price_plus_the_area_under_the_curves_is_least(clinic, seed):
    """The areas are summed here from thin strips, over each visit's footprint in the calendar."""
    clinic = load_clinic(clinic, {"overbooking": None})
    terms = terms_of(clinic, "on_arrival")
    policy = PriceCurves(clinic, "on_arrival", random_weights(clinic, "on_arrival", 1, seed))

    class Checked:
        booking = "on_arrival"

        def act(self, state):
            answer = policy.act(state)
            curve, excess = policy.last_curves()
            slots = terms.footprint(state.day)[state.patient_class]  # (lead day, window day)
            past_centre = excess + slots * (np.arange(200)[:, None, None] + 0.5) / 200 - curve[curves.CENTRE]
            step = (1 + past_centre / np.hypot(past_centre, curve[curves.WIDTH])) / 2
            areas = (slots * (curve[curves.FLOOR] + curve[curves.HEIGHT] * step.mean(axis=0))).sum(axis=1)
            book = terms.prices.book(state.day)[state.patient_class, 0] + areas
            costs = np.where(state.action_mask, [terms.prices.refer[state.patient_class, 0], *book], np.inf)
            assert costs[answer] == pytest.approx(costs.min(), rel=1e-3, abs=1e-3)
            return answer

    run_episodes(clinic, Checked(), 1, seed)


@pytest.mark.slow
@settings(max_examples=30)
@given(every_clinic, bookings, seeds, st.booleans())
def test_each_lane_plays_its_own_weights_within_the_clinics_limits(clinic, booking, seed, extended):
    extensions = [Meddler()] if extended else []
    entries = gymnasium.make("ClinicDay-v0", clinic=clinic, extensions=extensions).unwrapped.fields.slices
    entries = entries["extensions"].stop - entries["extensions"].start if extended else 0
    weights = random_weights(clinic, booking, 3, seed, entries)
    together = run_episodes(clinic, PriceCurves(clinic, booking, weights), [0, 0, 1], seed, extensions=extensions)
    for lane, episode in enumerate([0, 0, 1]):
        own = PriceCurves(clinic, booking, {name: values[[lane]] for name, values in weights.items()})
        alone = run_episodes(clinic, own, [episode], seed, extensions=extensions)
        np.testing.assert_array_equal(alone.rows[0], together.rows[lane])


def test_patients_are_held_where_holding_is_made_cheap_and_never_where_it_is_dear():
    held = []
    for bias in (-50, 500):
        weights = without_prices(TINY, "postponed")
        weights["hold_bias"][:] = bias
        held.append(run_episodes(TINY, PriceCurves(TINY, "postponed", weights), 20)["held"].sum())
    assert held[0] > 100
    assert held[1] == 0


@pytest.mark.parametrize("booking", ["postponed", "on_arrival"])
@pytest.mark.parametrize("other", ["paper", load_clinic("tiny", {"days": 40})], ids=["wider", "longer"])
def test_a_state_of_another_clinic_never_reaches_the_compiled_code(booking, other):
    policy = PriceCurves(TINY, booking, without_prices(TINY, booking))
    with pytest.raises(PolicyError, match="made for clinic 'tiny'"):
        run_episodes(other, policy)


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_the_search_lowers_the_cost_and_a_broken_run_ends_like_a_whole_one(tmp_path, algorithm):
    def interrupt(point):
        raise KeyboardInterrupt

    clinic = load_clinic("mri", {"days": 10})
    short = quick(algorithm, 360, clinic) | {"validation_episodes": 40}
    whole = train(clinic, algorithm, tmp_path / "whole", settings=short)
    assert whole.card.validation_cost < 0.9 * whole.card.curve[0].cost_per_day

    with pytest.raises(KeyboardInterrupt):
        train(clinic, algorithm, tmp_path / "broken", settings=short, report=interrupt)
    stages = []
    resumed = train(clinic, algorithm, tmp_path / "broken", settings=short, report=stages.append)
    assert len(stages) == 2
    assert [point.cost_per_day for point in resumed.card.curve] == [point.cost_per_day for point in whole.card.curve]
    assert sorted(path.name for path in (tmp_path / "broken").iterdir()) == [
        "agent.json",
        "progress.csv",
        "weights.safetensors",
    ]


def test_a_damaged_checkpoint_is_named(tmp_path):
    (tmp_path / "checkpoint.safetensors").write_bytes(b"no checkpoint")
    with pytest.raises(InputError, match=r"checkpoint.safetensors: not a checkpoint of ours"):
        train(TINY, "evolved", tmp_path, settings=quick("evolved"))


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("preset", ["weekly", "mri"])
def test_it_plays_the_env_from_observations_as_it_plays_states(tmp_path, algorithm, preset):
    clinic = load_clinic(preset, {"days": 6, "drift": {"spread": 0.1, "persistence": 0.9}, "holidays": []})
    train(clinic, algorithm, tmp_path, settings=quick(algorithm, 80, clinic) | {"validation_episodes": 5})
    agent = load_agent(tmp_path, clinic)
    env = gymnasium.make("ClinicDay-v0" if algorithm == "evolved" else "ClinicRequest-v0", clinic=clinic)
    observation, _ = env.reset(seed=0)
    cost = 0.0
    ended = False
    while not ended:
        observation, reward, ended, *_ = env.step(agent.predict(observation))
        cost -= reward
    assert cost == pytest.approx(run_episodes(clinic, agent).costs[0])


@pytest.mark.slow
def test_the_command_needs_no_torch_and_two_processes_find_what_one_does(tmp_path):
    without_torch = (
        "import sys; from clinic_bench.cli.app import app; "
        "assert not app(standalone_mode=False); assert 'torch' not in sys.modules"
    )
    for jobs in ("1", "2"):
        arguments = ["train", "tiny", "--algo", "evolved", "--steps", "1500", "--jobs", jobs, "--out", tmp_path / jobs]
        subprocess.run([sys.executable, "-c", without_torch, *arguments], check=True)
    one = read_agent(tmp_path / "1")
    two = read_agent(tmp_path / "2")
    assert one.card.validation_cost < one.card.curve[0].cost_per_day
    for name, values in one.weights.items():
        np.testing.assert_array_equal(two.weights[name], values)


def anticipating(clinic, share_kept):
    """A policy whose only price is that of the backlog, at its starting weights."""
    shapes = weight_shapes(terms_of(clinic, "on_arrival"), 0, anticipates=True)
    weights = {name: np.zeros((1, *shape)) for name, shape in shapes.items()}
    weights["output_bias"][0, TO_HEIGHT, 0] = -100
    weights["anticipation"][0, TO_COME_SHARE] = 2 * share_kept - 1
    return PriceCurves(clinic, "on_arrival", weights)


def test_anticipation_keeps_a_share_of_tomorrow_and_prices_the_backlog_on_all_days_alike():
    clinic = load_clinic("drifting", {"drift": None, "days": 3})
    policy = anticipating(clinic, share_kept=0.4)
    terms = terms_of(clinic, "on_arrival")
    demand = demand_of(terms)
    free = np.full((1, terms.window), clinic.capacity)
    free[0, :2] -= [250, 100]
    situation = curves.Situation(np.array([0]), free, np.zeros(free.shape), np.ones(1), np.zeros((1, 0), np.float32))
    policy.answer(situation, np.array([0]), answered_today=100)
    curve, _ = policy.last_curves()

    to_come = demand.requests[0] - 100
    backlog_in_days = (350 + to_come) / demand.slots - 1
    cheapest_referral = 6
    assert curve[curves.CENTRE, 0] == pytest.approx(-0.4 * to_come, rel=0.01)
    assert not curve[curves.CENTRE, 1:].any()
    assert curve[curves.FLOOR] == pytest.approx(cheapest_referral * backlog_in_days, rel=0.01)


@pytest.mark.slow
def test_an_agent_that_anticipates_is_saved_whole_and_postponed_training_refuses_the_setting(tmp_path):
    chosen = quick("evolved-on-arrival", 120) | {"anticipates": True, "validation_episodes": 5}
    trained = train(TINY, "evolved-on-arrival", tmp_path, settings=chosen)
    assert read_agent(tmp_path).weights["anticipation"].shape == trained.weights["anticipation"].shape
    assert "anticipates" in setting_types("evolved-on-arrival", TINY)
    assert "anticipates" not in setting_types("evolved", TINY)

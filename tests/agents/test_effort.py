"""A card tells how much its run trained, in env steps."""

import gymnasium
import numpy as np
import pytest

from agents.folders import read_best
from agents.load import SHIPPED_FOLDER
from agents.saved import Point, read_agent
from agents.training.loop import card_for
from agents.training.settings import settings_for
from clinic_env import load_clinic

from cases import ROOT


def card_after(algorithm, clinic, costs_by_steps, asked=None):
    card = card_for(clinic, algorithm, 0, settings_for(algorithm, clinic, asked))
    curve = [Point(steps=steps, seconds=0, cost_per_day=cost) for steps, cost in costs_by_steps.items()]
    return card.model_copy(update={"curve": curve})


@pytest.mark.parametrize(("name", "env_steps"), [("evolved", 100_096 * 150), ("ppo", 1_008_000)])
def test_the_agents_of_saure_tell_their_days_of_play(name, env_steps):
    effort = read_best(SHIPPED_FOLDER / "saure" / name).card.effort
    assert (effort.env_steps, effort.estimated, effort.interrupted) == (env_steps, False, False)


def test_an_episode_on_arrival_counts_as_the_steps_that_the_env_takes():
    clinic = load_clinic("weekly", {"days": 10})
    env = gymnasium.make("clinic_env:ClinicRequest-v0", clinic=clinic)
    steps = 0
    for seed in range(10):
        env.reset(seed=seed)
        steps += 1
        while not env.step(0)[2]:
            steps += 1
    effort = card_after("evolved-on-arrival", clinic, {0: 2, 5: 1, 10: 1}).effort
    assert effort.estimated
    assert effort.curve_env_steps == pytest.approx([0, steps / 2, steps], rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["tiny", "paper"])
def test_a_copy_on_arrival_counts_as_the_requests_that_the_learner_answers(preset):
    from agents.learned.sequential.learner import SequentialLearner

    card = card_after("learned-on-arrival", load_clinic(preset), {1000: 1})
    copies = card.settings["copies"]
    rng = np.random.default_rng(0)
    requests = rng.poisson(sum(patients.rate for patients in card.clinic.outpatient), (100, card.settings["lanes"]))
    learner = SequentialLearner(card)
    parting = np.array([learner._draw_parting(np.zeros(len(row), int), rng) for row in requests])
    answered = np.minimum(requests, parting) + copies * np.maximum(requests - parting, 0)
    assert card.effort.env_steps == pytest.approx(1000 * answered.mean() / copies, rel=0.02)


def test_a_run_tells_how_far_it_got_and_whether_it_kept_its_first_weights():
    tiny = load_clinic("tiny")
    stopped = card_after("evolved", tiny, {0: 5.0, 128: 4.0}, asked=1280).effort
    assert (stopped.interrupted, stopped.steps, stopped.steps_asked, stopped.untrained) == (True, 128, 1280, False)
    no_better = card_after("evolved", tiny, {0: 5.0, 128: 5.0, 256: 6.0}, asked=200).effort
    assert (no_better.interrupted, no_better.untrained, no_better.env_steps) == (False, True, 256 * 12)


def test_the_agents_of_earlier_releases_say_whether_they_finished():
    cards = sorted((ROOT / "tests/released").rglob("agent.json"))
    assert cards
    for card in cards:
        effort = read_agent(card.parent).card.effort
        assert effort.interrupted == ("interrupted" in card.relative_to(ROOT).parts)
        assert effort.env_steps >= effort.steps > 0

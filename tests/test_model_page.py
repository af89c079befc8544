"""The day in plain Python on the page of the model is the day that the env plays."""

import re

import gymnasium
import numpy as np
import pytest
from hypothesis import given

from clinic_env import Schedule, features, load_clinic

from cases import ROOT, clinics, seeds, switched_off


def play_day_of_the_page():
    code = re.search(r"```python\n(def play_day.*?)```", (ROOT / "docs/model.md").read_text("utf-8"), re.DOTALL)[1]
    names = {}
    exec(code, names)
    return names["play_day"]


def random_schedule(state, clinic, rng):
    """Each patient is booked on a random day that has room, referred or, where that is allowed, held."""
    room = state.open_slots
    book = np.zeros((*state.queue.shape, len(room)), int)
    refer = np.zeros_like(state.queue)
    for cohort, patients in np.ndenumerate(state.queue):
        may_hold = cohort[1] < clinic.queue_days - 1 and state.day < clinic.days - 1
        for choice in rng.integers(len(room) + 2, size=patients):
            if choice < len(room) and room[choice]:
                room[choice] -= 1
                book[cohort][choice] += 1
            elif not (may_hold and choice == len(room)):
                refer[cohort] += 1
    return Schedule(book, refer)


def check_an_episode(clinic, seed):
    """The env plays first. The page then gets its arrivals, its numbers who give up, and its decisions."""
    env = gymnasium.make("clinic_env:ClinicDay-v0", clinic=clinic).unwrapped
    env.reset(seed=seed)
    rng = np.random.default_rng(seed)
    days = []
    for _ in range(clinic.days):
        state = env.state
        shown = (state.queue.tolist(), state.open_slots.tolist())
        schedule = random_schedule(state, clinic, rng)
        days.append((shown, schedule, -env.step(schedule)[1]))

    play_day = play_day_of_the_page()
    held = [[0] * clinic.queue_days for _ in clinic.outpatient]
    reserved = clinic.slots.postponed
    slots = clinic.capacity - reserved.inpatient - reserved.emergency
    free = [slots if clinic.book_past_last_day or lead < clinic.days else 0 for lead in range(clinic.lead_days)]
    chances = [1 - stay for patients in clinic.outpatient for stay in patients.postponed.stay[: clinic.queue_days]]
    for day, (shown, schedule, env_cost) in enumerate(days):
        leaving = iter(zip(env.ledger["left"][0, day].ravel(), chances, strict=True))

        def give_up(patients, chance, leaving=leaving):
            left, true_chance = next(leaving)
            assert left <= patients
            assert chance == true_chance
            return int(left)

        def policy(queue, room, shown=shown, schedule=schedule):
            assert (queue, room) == shown
            return schedule.book, schedule.refer

        cost, held, free = play_day(clinic, day, held, free, env.episode_demand[day].tolist(), policy, give_up)
        assert cost == pytest.approx(env_cost)


@pytest.mark.parametrize("preset", ["paper", "balanced", "tiny", "targets"])
def test_the_page_plays_a_preset_as_the_env_does(preset):
    check_an_episode(load_clinic(preset), seed=0)


@given(clinics(no_shows=False), seeds)
def test_the_page_plays_any_clinic_of_the_papers_model_as_the_env_does(clinic, seed):
    for field in features.features_of(clinic):
        clinic = switched_off(clinic, field)
    check_an_episode(clinic, seed)

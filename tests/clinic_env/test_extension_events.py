"""The random numbers of extensions, the slots that they leave idle, and changing them."""

import json

import gymnasium
import numpy as np
import pytest

from baselines import Policy1, Random
from clinic_env import Extension, ExtensionError, InputError, Schedule, load_clinic, run_episodes
from clinic_env.extensions import Breakdowns, Cancellations


class CancellationsThenStrikes(Extension):
    prices = {"strike": 1.0}  # noqa: RUF012

    def __init__(self, own_streams):
        self.own_streams = own_streams

    def start_day(self, day):
        first, second = map(day.rng_for, ("cancellations", "strikes")) if self.own_streams else (day.rng, day.rng)
        day.cancel(first.binomial(day.booked, 0.1))
        day.count("strike", second.random() < 0.3)


@pytest.mark.parametrize("own_streams", [True, False])
def test_two_policies_meet_the_same_strikes_only_if_those_have_a_stream_of_their_own(own_streams):
    clinic, extensions = load_clinic("tiny"), [CancellationsThenStrikes(own_streams)]
    one, other = (run_episodes(clinic, make(clinic), 10, extensions=extensions)["strike"] for make in (Policy1, Random))
    assert one.any()
    assert (one == other).all() == own_streams


def test_a_draw_from_numpys_global_generator_gives_a_warning():
    class Unseeded(Extension):
        def end_day(self, day):
            np.random.random()  # noqa: NPY002

    with pytest.warns(UserWarning, match="Unseeded draws from a global generator"):
        run_episodes("tiny", Policy1(load_clinic("tiny")), extensions=[Unseeded()])


@pytest.mark.slow
def test_where_nobody_is_booked_every_remaining_slot_is_idle_despite_overbooking():
    class ReferAll:
        booking = "postponed"

        def act(self, state):
            return Schedule(np.zeros((*state.queue.shape, len(state.free_slots)), int), state.queue)

    ledgers = [
        run_episodes(load_clinic("tiny", changes), ReferAll(), 5, extensions=[Breakdowns(chance=0.4)])
        for changes in ({}, {"overbooking": {"slots": 2, "overtime_cost": 5}})
    ]
    plain, overbooked = (ledger["idle"] for ledger in ledgers)
    assert (plain == ledgers[0]["released"]).any()  # some days were lost
    assert overbooked.tolist() == plain.tolist()


def test_the_spec_describes_the_extensions_and_asks_for_them_again():
    spec = gymnasium.make("ClinicDay-v0", clinic="tiny", extensions=[Cancellations(chance=0.25)]).spec.to_json()
    assert "chance=0.25" in json.loads(spec)["kwargs"]["extensions"][0]
    read = gymnasium.envs.registration.EnvSpec.from_json(spec)
    with pytest.raises(ExtensionError):
        gymnasium.make(read)
    assert gymnasium.make(read, extensions=[Cancellations()]).unwrapped.clinic.name == "tiny"


@pytest.mark.parametrize("make", [gymnasium.make, gymnasium.make_vec])
def test_extensions_that_are_passed_to_reset_stay_and_unfit_ones_change_nothing(make):
    env = make("ClinicDay-v0", clinic="tiny", extensions=[Breakdowns(chance=0)])
    assert env.reset(seed=0)[0][..., -1] == 0
    assert env.reset(options={"extensions": [Breakdowns(chance=1)]})[0][..., -1] == 1
    with pytest.raises(InputError, match="another number of entries"):
        env.reset(options={"extensions": [Cancellations()]})
    assert env.reset()[0][..., -1] == 1

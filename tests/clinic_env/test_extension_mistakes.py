"""A mistake in an extension gives an error that names it, the episode and the day, and changes nothing."""

import threading

import gymnasium
import numpy as np
import pytest
from gymnasium.error import ResetNeeded

from clinic_env import Extension, ExtensionError, InputError, run_episodes

from cases import toy
from meddling import Scripted

NAN = float("nan")
MISTAKES = [
    (lambda day: day.cancel([1, 1]), r"shape \(1, 2\), which is \(class, lead day\), not one of shape \(2,\)"),
    (lambda day: day.cancel([[0, 9]]), "9 patients of class 'all' cannot be cancelled on lead day 2, where 0 are"),
    (lambda day: day.cancel([[-1, 0]]), "whole numbers from 0 to 10,000,000, not -1"),
    (lambda day: day.cancel([[0.5, 0]]), "whole numbers from 0 to 10,000,000, not 0.5"),
    (lambda day: day.cancel([[NAN, 0]]), "not NaN"),
    (lambda day: day.cancel([[1], []]), "an array of numbers"),
    (lambda day: day.cancel(None), "an array of numbers"),
    (lambda day: day.add_slots([1, -3]), "3 slots cannot be taken from lead day 2, where 2 are free"),
    (lambda day: day.add_slots([np.inf, 0]), "not inf"),
    (lambda day: day.add_slots(1), r"shape \(2,\)"),
    (lambda day: day.add_requests([2**63]), "whole numbers from 0"),
    (lambda day: day.add_requests(["3"]), "an array of numbers"),
    (lambda day: day.count("thing", 1), "'thing' is not among its prices; did you mean 'things'"),
    (lambda day: day.count("things", NAN), "one finite number from 0 up, not nan"),
    (lambda day: day.count("things", -1), "from 0 up, not -1"),
    (lambda day: day.count("things", np.ones(2)), "one finite number"),
    (lambda day: 1 / 0, "ZeroDivisionError: division by zero"),
]


class Refer:
    booking = "on_arrival"

    def act(self, state):
        return 0


@pytest.mark.parametrize("method", ["start", "end"])
@pytest.mark.parametrize(("mistake", "message"), MISTAKES)
def test_a_mistake_is_named_with_its_place_and_changes_nothing(mistake, message, method):
    with pytest.raises(ExtensionError, match=f"extension Scripted, episode 5, day 2, in {method}_day: .*{message}"):
        run_episodes(toy(), Refer(), [4], extensions=[Scripted(on=1, **{method: mistake})])

    def caught(day):
        with pytest.raises((InputError, ZeroDivisionError)):
            mistake(day)

    ledgers = [run_episodes(toy(), Refer(), extensions=[Scripted(on=1, **{method: each})]) for each in (caught, None)]
    np.testing.assert_array_equal(ledgers[0].rows, ledgers[1].rows)


@pytest.mark.parametrize(
    ("later", "message"),
    [
        ([NAN], "its entry 0 is NaN"),
        ([1.5], "its entry 0 is 1.5, but each must be from 0 to 1"),
        ([0, 0], "it returned 2 entries, but 1 after reset"),
        ([[0]], "observe returns a flat list of numbers"),
        (None, "observe returns a flat list of numbers, not None"),
    ],
)
def test_a_wrong_observation_is_refused(later, message):
    class Watcher(Extension):
        seen = (0.5,)

        def end_day(self, day):
            self.seen = later

        def observe(self):
            return self.seen

    with pytest.raises(ExtensionError, match=f"extension Watcher, episode 1, day 2, in observe: {message}"):
        run_episodes(toy(), Refer(), extensions=[Watcher])


def with_prices(prices):
    return type("Mine", (Extension,), {"prices": prices})


@pytest.mark.parametrize(
    ("extensions", "message"),
    [
        ([object()], "an object of a subclass of clinic_env.Extension"),
        ("my_module:Mine", "an object of a subclass of clinic_env.Extension, not 'my_module:Mine'"),
        ([with_prices({"x": NAN})], "Mine: the price of 'x' is a number from 0"),
        ([with_prices({"x": -1})], "Mine: the price of 'x' is a number from 0"),
        ([with_prices(["x"])], "Mine: its prices are a dict"),
        ([with_prices({1: 1})], "Mine: the name of a count is a line of text"),
        ([with_prices({"idle": 1})], "Mine: the ledger already has 'idle'"),
        ([with_prices({"waiting": 1})], "Mine: the ledger already has 'waiting'"),
        ([Scripted, with_prices({"things": 3})], "Mine: it prices 'things' at 3, and an earlier one at 2.0"),
        ([type("Mine", (Extension,), {"startday": lambda self, day: 0})], "never be called; did you mean 'start_day'"),
        ([Scripted(start=threading.Lock())], "Scripted cannot be copied"),
        ([type("Mine", (Extension,), {"observe": lambda self: [self.unset]})], "Mine, before episode 1.*unset"),
    ],
)
def test_what_is_no_sound_extension_is_refused_when_the_env_is_made(extensions, message):
    with pytest.raises(ExtensionError, match=message):
        gymnasium.make("ClinicDay-v0", clinic="tiny", extensions=extensions)


def test_a_day_that_was_kept_and_a_price_that_was_changed_are_refused():
    class Keeper(Extension):
        def start_day(self, day):
            self.morning = day

        def end_day(self, day):
            self.morning.add_requests([1])

    class Haggler(Scripted):
        def reset(self, clinic):
            self.prices = {"things": 9.0}

    with pytest.raises(ExtensionError, match="in end_day: the `day` of an earlier call of start_day was used"):
        run_episodes(toy(), Refer(), extensions=[Keeper])
    with pytest.raises(ExtensionError, match="the price of 'things' was set during the episode"):
        run_episodes(toy(), Refer(), extensions=[Haggler(start=lambda day: day.count("things"))])


@pytest.mark.slow
def test_a_closed_day_that_courses_skip_cannot_be_opened():
    clinic = toy(**{"holidays": [2], "outpatient.all.visit": [1, 1]})
    with pytest.raises(ExtensionError, match=r"lead day 1 is closed, .*outpatient.visit"):
        run_episodes(clinic, Refer(), extensions=[Scripted(start=lambda day: day.add_slots([1, 1]))])


@pytest.mark.parametrize("env_id", ["ClinicDay-v0", "ClinicRequest-v0"])
def test_after_a_failure_a_vector_env_names_its_env_and_needs_a_reset(env_id):
    envs = gymnasium.make_vec(env_id, 2, clinic=toy(), extensions=[Scripted(end=lambda day: 1 / 0)])
    actions = envs.action_space.sample()
    for _ in range(2):
        envs.reset(seed=0)
        with pytest.raises(ExtensionError, match=r"extension Scripted, env \d, episode 1, day 1"):
            while True:
                envs.step(actions)
        with pytest.raises(ResetNeeded, match="an extension has failed"):
            envs.step(actions)

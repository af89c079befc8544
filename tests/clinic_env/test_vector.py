"""The native vector envs against Gymnasium's own."""

import gymnasium
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode

from clinic_env import InputError, load_clinic

KINDS = [("ClinicDay-v0", "postponed"), ("ClinicRequest-v0", "on_arrival"), ("ClinicRequest-v0", "postponed")]
SPARSE = load_clinic("tiny", {"days": 3, "outpatient.1.rate": 0.3, "outpatient.2.rate": 0.2})  # some episodes are empty


def pair(env_id, mode=AutoresetMode.NEXT_STEP, threads=None, **options):
    native = gymnasium.make_vec(env_id, 5, autoreset_mode=mode, **options, **({"threads": threads} if threads else {}))
    looped = gymnasium.make_vec(env_id, 5, "sync", {"autoreset_mode": mode}, **options)
    assert type(native).__name__ == env_id.replace("-v0", "VectorEnv")
    assert (native.observation_space, native.action_space) == (looped.observation_space, looped.action_space)
    return native, looped


def assert_same(ours, theirs):
    """In types and shapes too, and inside arrays of objects."""
    if isinstance(theirs, dict):
        assert ours.keys() == theirs.keys()
        return assert_same([ours[key] for key in theirs], list(theirs.values()))
    if isinstance(theirs, tuple | list) or getattr(theirs, "dtype", None) == np.dtype(object):
        for one, other in zip(ours, theirs, strict=True):
            assert_same(one, other)
    else:
        np.testing.assert_array_equal(ours, theirs, strict=True)


def play_both(native, looped, steps):
    ends = 0
    native.action_space.seed(0)
    for seed in (3, None, [9, None, 9, 1, 2]):
        assert_same(native.reset(seed=seed), looped.reset(seed=seed))
        for _ in range(steps):
            actions = native.action_space.sample()
            assert_same(result := native.step(actions), looped.step(actions))
            ended = result[2] | result[3]
            ends += ended.sum()
            if ended.any() and native.metadata["autoreset_mode"] == AutoresetMode.DISABLED:
                with pytest.raises(ResetNeeded):
                    native.step(actions)
                assert_same(*(envs.reset(options={"reset_mask": ended.copy()}) for envs in (native, looped)))
    assert ends


@pytest.mark.parametrize(("env_id", "booking"), KINDS)
@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(
    "options",
    [{"clinic": "tiny", "max_episode_steps": 11}, {"clinic": SPARSE, "details": True, "max_episode_steps": 3}],
)
def test_they_match_in_every_autoreset_mode_and_with_a_time_limit(env_id, booking, mode, options):
    play_both(*pair(env_id, mode, booking=booking, **options), steps=14)


@pytest.mark.parametrize(("env_id", "booking"), KINDS[1:])
def test_the_request_envs_match_with_visits_as_their_episodes_end_apart(env_id, booking):
    play_both(*pair(env_id, booking=booking, clinic=load_clinic("mri", {"days": 2})), steps=90)


@pytest.mark.parametrize("threads", [1, pytest.param(3, marks=pytest.mark.slow)])
@pytest.mark.parametrize("clinic", ["tiny", "weekly", "drifting"])
def test_the_daily_envs_match_on_any_number_of_threads(clinic, threads):
    play_both(*pair("ClinicDay-v0", threads=threads, clinic=clinic), steps=70)


def test_many_lanes_that_remember_their_assignments_match_lanes_that_search():
    remembering, searching = (gymnasium.make_vec("ClinicDay-v0", 512, keep_ledger=True) for _ in range(2))
    searching.simulation.rules = searching.simulation.rules._replace(ranks=searching.simulation.rules.ranks[:0])
    remembering.action_space.seed(0)
    assert_same(remembering.reset(seed=0), searching.reset(seed=0))
    for _ in range(50):
        actions = remembering.action_space.sample()
        assert_same(remembering.step(actions), searching.step(actions))
    assert_same(remembering.ledger.rows, searching.ledger.rows)
    assert np.count_nonzero(remembering.simulation.scratch.known) > 1000


@pytest.mark.parametrize(("env_id", "booking"), KINDS)
def test_each_env_of_a_batch_can_be_read_and_rendered(env_id, booking):
    native, looped = pair(env_id, booking=booking, clinic="tiny", render_mode="ansi")
    play_both(native, looped, 50)
    assert native.render() == looped.render()
    assert_same(*([ledger.rows for ledger in envs.get_attr("ledger")] for envs in (native, looped)))
    if env_id == "ClinicRequest-v0":
        assert_same(native.call("action_masks"), looped.call("action_masks"))


@pytest.mark.parametrize(
    ("actions", "message"), [([0, 8], "to 7, not 8"), ([-1, 0], "not -1"), ([0.0, 1.0], "2 whole"), ([0], "2 whole")]
)
def test_bad_answers_are_refused_and_change_nothing(actions, message):
    envs = gymnasium.make_vec("ClinicRequest-v0", 2)
    seen = envs.reset(seed=0)[0]
    with pytest.raises(InputError, match=message):
        envs.step(actions)
    assert_same(envs.state.observation, seen)


@pytest.mark.parametrize("options", [{"max_episode_steps": 0}, {"autoreset_mode": "same"}, {"booking": "later"}])
def test_a_bad_argument_is_named(options):
    with pytest.raises(InputError, match=next(iter(options))):
        gymnasium.make_vec("ClinicRequest-v0", 2, **options)


@pytest.mark.parametrize(("env_id", "booking"), KINDS)
def test_they_draw_a_demand_scale_as_the_single_ones_do(env_id, booking):
    native, looped = pair(env_id, "SameStep", booking=booking, clinic=SPARSE, demand_scale=(0.5, 9))
    play_both(native, looped, steps=25)
    assert native.envs[3].fork(0).state.demand_scale == looped.envs[3].unwrapped.state.demand_scale

"""What programs written for earlier releases do with the envs, and mistakes that must not pass in silence."""

import copy
import subprocess
import sys
import warnings

import gymnasium
import numpy as np
import pytest

from baselines import Policy1
from clinic_env import InputError, Ledger, limits, load_clinic, run_episodes, sample_demand, terms_of
from clinic_env.simulation import memory

DAY, REQUEST = "ClinicDay-v0", "ClinicRequest-v0"
every_env = pytest.mark.parametrize("env_id", [DAY, REQUEST])
every_maker = pytest.mark.parametrize("make", [gymnasium.make, gymnasium.make_vec])


@every_env
@every_maker
def test_an_unknown_reset_option_is_ignored_with_a_warning(make, env_id):
    expected, _ = make(env_id).reset(seed=0)
    with pytest.warns(UserWarning, match="unknown option 'clinc' is ignored; did you mean 'clinic'"):
        observation, _ = make(env_id).reset(seed=0, options={"clinc": "balanced"})
    np.testing.assert_equal(observation, expected)


@every_env
@every_maker
def test_the_clinic_none_keeps_the_clinic_and_a_number_is_refused(make, env_id):
    env = make(env_id, clinic="tiny", disable_env_checker=True)
    env.reset(options={"clinic": None})
    assert env.unwrapped.clinic.name == "tiny"
    with pytest.raises(InputError, match=r"a clinic is a preset's name, .* not 42"):
        env.reset(options={"clinic": 42})


def test_a_ledger_from_flows_needs_overtime_only_with_overbooking():
    def ledger_of(clinic):
        played = run_episodes(clinic, Policy1(clinic), 2)
        flows = [played[name] for name in ("arrived", "booked", "referred", "held")]
        return played, Ledger.from_flows(terms_of(clinic, "on_arrival"), played.slots, *flows)

    played, rebuilt = ledger_of(load_clinic("tiny"))
    assert rebuilt.costs == pytest.approx(played.costs)
    with pytest.raises(InputError, match="needs the flows' overtime"):
        ledger_of(load_clinic("tiny", {"overbooking": {"slots": 1, "overtime_cost": 1.0}}))


@pytest.mark.parametrize("tiny", [1e-19, 1e-160, 1e-200, 5e-324])
def test_a_vanishing_spread_plays_as_no_spread(tiny):
    class FillEveryDay:
        booking = "on_arrival"

        def act(self, state):
            return next((day for day, free in enumerate(state.free_slots, 1) if free), 0)

    def costs(spread):
        overbooking = {"slots": 2, "overtime_cost": 3.0, "duration_spread": spread}
        clinic = load_clinic("tiny", {"overbooking": overbooking, "drift": {"spread": spread, "persistence": 0.5}})
        ledger = run_episodes(clinic, FillEveryDay(), 3)
        assert ledger["outpatient_overtime"].sum() > 0
        return ledger.costs

    assert costs(tiny) == pytest.approx(costs(0.0))


@every_maker
@pytest.mark.parametrize("other", ["tiny", load_clinic("paper", {"days": 5})])
def test_a_presets_id_with_another_clinic_warns_and_plays_that_clinic(make, other):
    with pytest.warns(UserWarning, match="ClinicDay-paper-v0 names the preset 'paper', but it was given another"):
        env = make("ClinicDay-paper-v0", clinic=other)
    assert env.unwrapped.clinic == load_clinic(other)


@every_maker
def test_a_presets_id_with_its_own_clinic_does_not_warn(make):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        make("ClinicRequest-tiny-v0")
        make("ClinicRequest-tiny-v0", clinic=load_clinic("tiny", {"name": "mine"}))


@every_env
@every_maker
@pytest.mark.parametrize("name", ["demand", "details"])
def test_assigning_what_an_env_was_made_with_warns(make, env_id, name):
    env = make(env_id).unwrapped
    with pytest.warns(UserWarning, match=f"assigning an env's {name} has no effect"):
        setattr(env, name, True)
    assert getattr(env, name) is True


def native_and_sync(**options):
    """The first release gave `SyncVectorEnv` for the request env."""
    modes = ("vector_entry_point", "sync")
    return [gymnasium.make_vec(REQUEST, 3, vectorization_mode=mode, clinic="tiny", **options) for mode in modes]


@pytest.mark.parametrize("booking", ["on_arrival", "postponed"])
def test_the_request_envs_of_a_vector_env_behave_as_those_of_sync(booking):
    def program(envs):
        seen = [envs.call("reset", seed=4), envs.reset(seed=7), envs.get_attr("np_random_seed")]
        first = envs.envs[0].unwrapped
        for step in range(150):
            seen.append(envs.step(np.array([1, 0, 2])))
            seen.append([first.action_masks(), first.state.free_slots, first.ledger.rows])
            if step == 5:
                seen += [envs.envs[1].step(1), envs.envs[2].reset(seed=9), envs.get_attr("np_random_seed")]
            if step == 20:
                seen.append(envs.call("reset"))
        envs.set_attr("label", ["a", "b", "c"])
        envs.set_attr("weight", 2)
        return [*seen, envs.get_attr("label"), envs.envs[2].get_wrapper_attr("weight")]

    native, sync = native_and_sync(booking=booking)
    np.testing.assert_equal(program(native), program(sync))


def test_each_envs_spec_makes_that_env():
    native, sync = native_and_sync(max_episode_steps=9)
    for ours, theirs in zip(native.get_attr("spec"), sync.get_attr("spec"), strict=True):
        assert (ours.id, ours.kwargs, ours.max_episode_steps) == (theirs.id, theirs.kwargs, 9)
        assert gymnasium.make(ours).unwrapped.clinic.name == "tiny"


def test_the_envs_of_a_copy_or_a_fork_are_its_own():
    envs, _ = native_and_sync()
    envs.reset(seed=0)
    free = envs.envs[0].state.free_slots
    for other in (copy.deepcopy(envs), envs.fork(1)):
        other.envs[0].step(1)
        assert other.envs[0].state.free_slots.sum() == free.sum() - 1
    envs.envs[0].fork(1).step(1)
    np.testing.assert_equal(envs.envs[0].state.free_slots, free)


def test_one_daily_env_cannot_be_stepped_or_reset_alone():
    envs = gymnasium.make_vec(DAY, 2)
    envs.reset(seed=0)
    for call in (envs.envs[0].reset, lambda: envs.envs[0].step(envs.single_action_space.sample())):
        with pytest.raises(InputError, match='vectorization_mode="sync"'):
            call()


def test_a_large_batch_warns_and_one_that_the_process_cannot_hold_is_refused(monkeypatch):
    monkeypatch.setattr(limits, "BATCH_BYTES", 10_000)
    tiny = load_clinic("tiny")
    for start in (lambda: gymnasium.make_vec(DAY, 500, clinic=tiny), lambda: run_episodes(tiny, Policy1(tiny), 500)):
        monkeypatch.setattr(memory, "usable_bytes", lambda: 1e9)
        with pytest.warns(UserWarning, match="500 episodes of this clinic at once need about"):
            start()
        monkeypatch.setattr(memory, "usable_bytes", lambda: 20_000)
        with pytest.raises(InputError, match="that this process has; take fewer at a time"):
            start()


def test_demand_that_is_drawn_in_parts_is_the_same(monkeypatch):
    monkeypatch.setattr("clinic_env.simulation.base.DEMAND_CELLS", 500)
    clinic = load_clinic("drifting")
    arrived = run_episodes(clinic, Policy1(clinic), 5)["arrived"]
    np.testing.assert_equal(arrived, sample_demand(clinic, 5))


WITHIN_4_GB = """
import resource, sys, warnings, gymnasium
from clinic_env import InputError, load_clinic
warnings.simplefilter("ignore")
resource.setrlimit(resource.RLIMIT_AS, (4_000_000_000, 4_000_000_000))
days, lead_days, envs = map(int, sys.argv[1:])
patients = {"name": "a", "rate": 0.5, "on_arrival": {"refer_cost": 5.0, "book_cost": [0.0] * lead_days}}
slots = {"postponed": {"inpatient": 0, "emergency": 0}}
clinic = load_clinic({"days": days, "capacity": 1, "outpatient": [patients], "slots": slots})
try:
    env = gymnasium.make_vec("ClinicDay-v0", envs, clinic=clinic)
    env.reset(seed=0)
    env.step(env.action_space.sample())
    print("played")
except InputError:
    print("refused")
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="limits the address space")
@pytest.mark.parametrize(("sizes", "outcome"), [((20_000, 2, 8_300), "played"), ((2, 1_000, 400_000), "refused")])
def test_a_batch_never_exhausts_4_gb(sizes, outcome):
    printed = subprocess.check_output([sys.executable, "-c", WITHIN_4_GB, *map(str, sizes)], text=True)
    assert printed.strip() == outcome


def test_a_weigher_of_a_clinic_and_a_rule_is_still_measured():
    def costs(clinic, booking):
        terms = terms_of(clinic, booking)
        return terms.prices.row[None, None], np.zeros((1, terms.window))

    envs = gymnasium.make_vec("ClinicDay-v0", 2, clinic="tiny")
    envs.measure(weigher=costs)
    envs.reset(seed=0)
    _, rewards, *_ = envs.step(-np.ones(envs.action_space.shape))
    assert envs.readings[costs][:, 0] == pytest.approx(-rewards)
    assert envs.meters[costs].total[:, 0] == pytest.approx(-rewards)

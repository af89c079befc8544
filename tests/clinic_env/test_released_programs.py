"""What programs written for earlier releases do with the envs, and mistakes that must not pass in silence."""

import warnings

import gymnasium
import numpy as np
import pytest

from baselines import Policy1
from clinic_env import InputError, Ledger, load_clinic, run_episodes, terms_of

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
    def costs(spread):
        overbooking = {"slots": 2, "overtime_cost": 3.0, "duration_spread": spread}
        clinic = load_clinic("tiny", {"overbooking": overbooking, "drift": {"spread": spread, "persistence": 0.5}})
        ledger = run_episodes(clinic, Policy1(clinic), 3)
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

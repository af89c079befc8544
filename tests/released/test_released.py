"""The two promises: what the first release did still happens, and what it stored still opens."""

import json
from pathlib import Path

import pytest

from baselines import RollingLP
from clinic_bench import compare, write_report
from clinic_env import load_clinic, run_episodes

import released

FOLDER = Path(__file__).with_name("v1")
EXPECTED = json.loads((FOLDER / "expected.json").read_text())
CLINICS = released.clinics(FOLDER)


def exactly(value):
    """Another processor may add a day's prices in another order."""
    return pytest.approx(value, rel=1e-12)


@pytest.mark.parametrize("name", CLINICS)
def test_seeded_episodes_repeat(name):
    for env, trace in released.traces(CLINICS[name]).items():
        expected = EXPECTED["traces"][name][env]
        assert (trace["seen"], trace["rewards"]) == (expected["seen"], exactly(expected["rewards"]))


@pytest.mark.slow
@pytest.mark.parametrize("name", CLINICS)
def test_policies_cost_what_they_did(name):
    assert released.policy_costs(CLINICS[name]) == {k: exactly(v) for k, v in EXPECTED["policies"][name].items()}


def test_a_window_that_reaches_past_the_calendar_breaks_ties_as_it_did():
    paper = load_clinic("paper")
    policy = RollingLP(paper, horizon=35, tail=3, safety=0.0, protect=0.5)
    assert run_episodes(paper, policy, 3).costs.tolist() == exactly([6243.25, 6174.75, 5266.0])


@pytest.mark.parametrize("name", CLINICS)
def test_bounds_and_best_slots_repeat(name):
    expected = {rule: pytest.approx(values, rel=1e-9) for rule, values in EXPECTED["solutions"][name].items()}
    assert released.solutions(CLINICS[name]) == expected


def test_the_exact_optimum_repeats():
    assert released.optima() == exactly(EXPECTED["optima"])


def test_saved_agents_of_each_kind_open_and_play_as_they_did():
    assert released.agent_costs(FOLDER) == {kind: exactly(costs) for kind, costs in EXPECTED["agents"].items()}


@pytest.mark.slow
def test_every_name_parameter_and_flag_is_still_there():
    today = released.interface()
    for name, parameters in EXPECTED["interface"].items():
        assert [each for each in today[name] if each in parameters] == parameters, name


def keys_of(value, path=""):
    if not isinstance(value, dict):
        return set()
    return {found for key, inner in value.items() for found in (f"{path}/{key}", *keys_of(inner, f"{path}/{key}"))}


@pytest.mark.slow
def test_a_stored_summary_opens_whole_and_a_new_one_has_all_its_keys(tmp_path):
    stored = json.loads((FOLDER / "report" / "summary.json").read_text())
    write_report(stored, tmp_path)
    assert json.loads((tmp_path / "summary.json").read_text()) == stored
    assert all(name in (tmp_path / "table.md").read_text() for name in stored["policies"])
    today = compare("tiny", episodes=3).summary()
    assert keys_of(stored) - keys_of(today) == {"/command"}
    assert today["clinic"] == stored["clinic"]
    for name in ("policy1", "policy4", "random", "ppo", "learned"):
        assert today["policies"][name]["episode_costs"] == exactly(stored["policies"][name]["episode_costs"])

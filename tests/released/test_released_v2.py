"""The two promises for version 0.2.0: what it did still happens, and what it stored still opens."""

import json
import shutil
from pathlib import Path

import pytest

from clinic_bench import write_report
from clinic_env import load_clinic
from solvers import read_cuts

import released_v2 as released
from comparing import assert_same_traces, each_exactly, exactly, keys_of, read_json

FOLDER = Path(__file__).with_name("v2")
EXPECTED = read_json(FOLDER / "expected.json")


@pytest.mark.parametrize("preset", released.PRESETS)
def test_seeded_episodes_repeat_in_every_env(preset):
    assert_same_traces(released.traces(preset, EXPECTED["info_keys"]), EXPECTED["traces"][preset])


@pytest.mark.parametrize("preset", released.PRESETS)
def test_policies_cost_what_they_did(preset):
    assert released.policy_costs(preset) == each_exactly(EXPECTED["policies"][preset])


@pytest.mark.parametrize("preset", released.PRESETS)
def test_bounds_repeat(preset):
    expected = {booking: pytest.approx(costs, rel=1e-9) for booking, costs in EXPECTED["bounds"][preset].items()}
    assert released.bounds(preset) == expected


@pytest.mark.parametrize("name", EXPECTED["agents"])
def test_saved_agents_open_and_play_as_they_did(name):
    assert released.agent_costs(FOLDER, name) == exactly(EXPECTED["agents"][name])


def test_the_saved_agents_are_of_both_formats_and_of_every_learner():
    cards = [read_json(FOLDER / "agents" / name / "agent.json") for name in EXPECTED["agents"]]
    assert {card["format_version"] for card in cards} == {1, 2}
    assert {card["algorithm"] for card in cards} == {"ppo", "sac", "maskable-ppo", "learned", "learned-on-arrival"}


def test_stored_cuts_play_as_they_did():
    assert released.sddp_costs(FOLDER) == each_exactly(EXPECTED["sddp"])


def test_stored_cuts_give_the_bound_of_their_certificate():
    certified = read_json(FOLDER / "certificate" / "certificate.json")["lower_bound_per_day"]
    cuts = read_cuts(FOLDER / "certificate" / "cuts.safetensors")
    # A bound that is worked out again from the cuts may be a little tighter than the one found on the way.
    assert cuts.lower_bound_per_day == pytest.approx(certified, rel=0.01)


def test_certify_goes_on_from_a_stored_certificate(clinic_command):
    shutil.copytree(FOLDER / "certificate", "certificate")
    stored = read_json(FOLDER / "certificate" / "certificate.json")
    command = "certify tiny --policies sddp --iterations 2 --episodes 5 --jobs 1 --out certificate --json"
    today = json.loads(clinic_command(*command.split()).stdout)
    assert today["iterations"] == stored["iterations"] + 2
    assert today["lower_bound_per_day"] >= stored["lower_bound_per_day"] * (1 - 1e-9)


def test_a_stored_clinic_file_is_the_clinic_that_it_was():
    stored = read_json(FOLDER / "documents" / "compare-visits.json")["clinic"]
    assert load_clinic(FOLDER / "clinic.toml") == load_clinic(stored)


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", released.TRAININGS)
def test_a_stored_settings_file_trains_with_the_settings_that_it_did(clinic_command, algorithm):
    clinic_command(*released.arguments(released.TRAININGS[algorithm], FOLDER), "--out", "agent")
    stored = read_json(FOLDER / "agents" / "tiny" / algorithm / "agent.json")["settings"]
    today = read_json(Path("agent", "agent.json"))["settings"]
    assert {key: today.get(key) for key in stored} == stored


@pytest.mark.parametrize("name", released.DOCUMENTS)
def test_a_command_prints_every_json_key_that_it_did(clinic_command, name):
    stored = read_json(FOLDER / "documents" / f"{name}.json")
    today = json.loads(clinic_command(*released.arguments(released.DOCUMENTS[name], FOLDER), "--json").stdout)
    assert keys_of(stored) - keys_of(today) == set()


def test_stored_tuned_settings_give_the_costs_that_they_did(clinic_command):
    stored = read_json(FOLDER / "documents" / "compare-visits.json")["policies"]
    command = released.arguments(released.DOCUMENTS["compare-visits"], FOLDER)
    today = json.loads(clinic_command(*command, "--json").stdout)["policies"]
    for name, entry in stored.items():
        assert today[name]["episode_costs"] == exactly(entry["episode_costs"]), name
        assert today[name]["untuned"] == entry["untuned"], name


@pytest.mark.slow
@pytest.mark.parametrize("name", ["compare", "compare-visits"])
def test_a_stored_summary_opens_whole(tmp_path, name):
    stored = read_json(FOLDER / "documents" / f"{name}.json")
    write_report(stored, tmp_path)
    assert read_json(tmp_path / "summary.json") == stored
    assert all(policy in (tmp_path / "table.md").read_text() for policy in stored["policies"])


@pytest.mark.slow
def test_a_stored_leaderboard_keeps_its_rows_when_another_part_is_played(clinic_command):
    shutil.copytree(FOLDER / "leaderboard", "leaderboard")
    command = "leaderboard --presets tiny --booking postponed --episodes 2 --jobs 1 --out leaderboard --force"
    clinic_command(*command.split())
    stored = read_json(FOLDER / "leaderboard" / "leaderboard.json")["presets"]["tiny"]["policies"]
    today = read_json(Path("leaderboard", "leaderboard.json"))["presets"]["tiny"]["policies"]
    for name, row in stored.items():
        assert {key: today[name][key] for key in row} == row


def test_every_flag_and_env_id_is_still_there():
    today = released.flags()
    for command, flags in EXPECTED["flags"].items():
        assert set(flags) <= set(today[command]), command
    assert set(EXPECTED["env_ids"]) <= set(released.env_ids())

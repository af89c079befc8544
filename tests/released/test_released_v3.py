"""The two promises for version 0.3.0: what it did still happens, and what it stored still opens."""

import json
import re
import shutil
from pathlib import Path

import pytest
from safetensors.numpy import load_file

from clinic_bench import write_report

import released_v2
import released_v3 as released
from comparing import assert_same_traces, changed_values, each_exactly, exactly, keys_of, read_json

FOLDER = Path(__file__).with_name("v3")
EXPECTED = read_json(FOLDER / "expected.json")

# The paths in a JSON document whose values may change. Their keys must still be there.
MAY_CHANGE = (
    "^/command$",  # it names the folder of --out
    r"/versions/",
    r"^/notes",  # their wording
    r"/presets/targets/(common_scale/)?certified_(by|gap)",  # a higher bound ships for it
    r"/(bounds/\w+|policy3)/(cost_by_cause|classes|backlog|unused_slots|\w*acceptance|abandonment)",  # by tied optima
)


@pytest.fixture
def run(clinic_command):
    """Runs a command in a copy of the stored files, and returns what it prints."""
    shutil.copytree(FOLDER, ".", dirs_exist_ok=True)
    return lambda command: clinic_command(*command.split()).stdout


def stored_document(name):
    return read_json(FOLDER / "documents" / f"{name}.json")


def assert_as_stored(name, today):
    stored = stored_document(name)
    assert keys_of(stored) - keys_of(today) == set()
    changed = changed_values(stored, today)
    assert {path: change for path, change in changed.items() if not re.search("|".join(MAY_CHANGE), path)} == {}


def test_seeded_episodes_of_saure_repeat_in_every_env():
    assert_same_traces(released_v2.traces("saure", EXPECTED["info_keys"]), EXPECTED["saure"]["traces"])


def test_policies_cost_what_they_did_on_saure():
    assert released_v2.policy_costs("saure") == each_exactly(EXPECTED["saure"]["policies"])


def test_the_bounds_of_saure_repeat():
    expected = {booking: pytest.approx(costs, rel=1e-9) for booking, costs in EXPECTED["saure"]["bounds"].items()}
    assert released_v2.bounds("saure") == expected


@pytest.mark.slow
@pytest.mark.parametrize("preset", released.EXTENDED_PRESETS)
def test_seeded_episodes_repeat_with_the_shipped_extensions(preset):
    assert_same_traces(released.extended_traces(preset, EXPECTED["extended_info_keys"]), EXPECTED["extended"][preset])


@pytest.mark.parametrize("preset", released.PRICED_PRESETS)
def test_prices_mean_what_they_did_in_a_clinic_with_visits(preset):
    assert_same_traces(released.priced_traces(preset), EXPECTED["priced"][preset])


@pytest.mark.parametrize("name", EXPECTED["agents"])
def test_saved_agents_open_and_play_as_they_did(name):
    assert released.agent_costs(FOLDER, name) == exactly(EXPECTED["agents"][name])


def test_the_record_has_the_newest_formats():
    assert {read_json(card)["format_version"] for card in FOLDER.glob("agents/*/*/agent.json")} == {1, 2, 3}
    assert json.loads(load_file(FOLDER / "certificate" / "cuts.safetensors")["header"].tobytes())["format_version"] == 2


@pytest.mark.parametrize("name", released.INTERRUPTED)
def test_an_interrupted_run_goes_on_to_the_agent_of_an_unbroken_one(run, name):
    folder = Path("interrupted", name)
    first_points = read_json(folder / "agent.json")["curve"]
    (folder / "agent.json").unlink()  # so that only the checkpoint can say where the run stood
    run(f"{released.TRAININGS[name]} --jobs 1 --out {folder}")

    curve = read_json(folder / "agent.json")["curve"]
    unbroken = FOLDER / "agents" / name
    assert changed_values(first_points, curve[: len(first_points)]) == {}
    assert len(curve) == len(read_json(unbroken / "agent.json")["curve"]) > len(first_points)
    weights = load_file(folder / "weights.safetensors")
    for key, expected in load_file(unbroken / "weights.safetensors").items():
        assert weights[key] == pytest.approx(expected, abs=1e-6), key


def test_training_again_with_the_same_extension_keeps_a_finished_agent(run):
    name = "tiny/evolved-strikes"
    run(f"{released.TRAININGS[name]} --jobs 1 --out agents/{name}")
    assert read_json(Path("agents", name, "agent.json")) == read_json(FOLDER / "agents" / name / "agent.json")


def test_stored_cuts_play_as_they_did():
    assert released.sddp_costs(FOLDER) == exactly(EXPECTED["sddp"])


def test_certify_goes_on_from_a_stored_certificate_and_prints_every_key_that_it_did(run):
    stored = stored_document("certify")
    command = "certify tiny --policies agents/tiny/evolved --iterations 2 --episodes 20 --out certificate"
    today = json.loads(run(f"{command} --jobs 1 --json"))
    assert keys_of(stored) - keys_of(today) == set()
    assert today["iterations"] == stored["iterations"] + 2
    assert today["lower_bound_per_day"] >= stored["lower_bound_per_day"] * (1 - 1e-9)
    assert changed_values(stored["perfect_information"], today["perfect_information"]) == {}


@pytest.mark.parametrize("name", ["compare", "seeds", "against", "extension", "sweep"])
def test_compare_prints_the_json_that_it_did(run, name):
    """The command with an extension also plays the stored agents and tuned settings that name it."""
    assert_as_stored(name, json.loads(run(f"{released.DOCUMENTS[name]} --jobs 1 --json")))


@pytest.mark.slow
@pytest.mark.parametrize("name", released.PUBLISHED_DOCUMENTS)
def test_stored_published_rows_and_entries_give_the_json_that_they_did(run, name):
    assert_as_stored(name, released.published_document(name, "out"))
    if name == "benchmark":
        changed = changed_values(read_json(FOLDER / "entries/mine/entry.json"), read_json(Path("out/entry.json")))
        assert {path for path in changed if not path.startswith("/versions/")} == set()


@pytest.mark.slow
def test_a_played_leaderboard_has_every_key_that_it_had(run):
    Path("none").mkdir()
    run(f"{released.PLAYED_LEADERBOARD} --out out")
    assert keys_of(stored_document("played-leaderboard")) - keys_of(read_json(Path("out/leaderboard.json"))) == set()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["published", "extension"])
def test_a_stored_summary_opens_whole(tmp_path, name):
    stored = stored_document(name)
    write_report(stored, tmp_path)
    assert read_json(tmp_path / "summary.json") == stored
    assert all(policy in (tmp_path / "table.md").read_text() for policy in stored["policies"])


def test_a_changed_or_lost_value_is_found_and_a_new_key_is_not():
    stored = {"rows": [{"cost": 1.0, "name": "a"}], "ci95": [1.0, 2.0], "gap": None}
    assert changed_values(stored, stored | {"new": 1}) == {}
    today = {"rows": [{"cost": 1.0001, "name": "a"}], "ci95": [1.0]}
    assert set(changed_values(stored, today)) == {"/rows/0/cost", "/ci95", "/gap"}


def test_every_flag_and_env_id_is_still_there():
    today = released_v2.flags()
    for command, flags in EXPECTED["flags"].items():
        assert set(flags) <= set(today[command]), command
    assert set(EXPECTED["env_ids"]) <= set(released_v2.env_ids())

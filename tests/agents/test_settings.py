"""`clinic train` with a user's settings, and what the command line says to a pickled model."""

import json
import re
from pathlib import Path

import gymnasium
import pytest
from stable_baselines3 import PPO
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from agents import load_agent
from agents.algorithms import BOOKING_OF
from agents.load import SHIPPED_FOLDER
from agents.saved import read_agent
from agents.training.checkpoints import check_same_run
from agents.training.loop import card_for
from agents.training.settings import SETTINGS, changed, read_changes, settings_for
from clinic_env import InputError, load_clinic, run_episodes

pytestmark = pytest.mark.slow

TRAIN = ["train", "tiny", "--out", "agent", "--jobs", 1]


def test_the_file_then_the_overrides_reach_the_card_and_the_logs(clinic_command):
    Path("mine.toml").write_text(
        "[ppo]\nsteps = 2e3\nstages = 2\nnum_envs = 8\npriced = true\nmodel.gamma = 0.5\nnetwork.net_arch = [7]\n"
        "[sac]\nsteps = 1\n"
    )
    changes = ["--setting", "model.gamma=0.9", "--setting", "twins=4", "--setting", "validation_episodes=20"]
    clinic_command(*TRAIN, "--settings", "mine.toml", *changes, "--tensorboard", "logs")
    card = json.loads(Path("agent/agent.json").read_text())
    assert (card["settings"]["steps"], card["settings"]["model"]["gamma"], card["format_version"]) == (2000, 0.9, 2)
    assert card["settings"]["model"]["clip_range"] == settings_for("ppo", load_clinic("tiny"))["model"]["clip_range"]
    assert card["settings"]["twins"] == 4
    assert run_episodes("tiny", load_agent("agent", "tiny"), 3).costs.all()
    logs = EventAccumulator("logs/seed-0").Reload()
    logged = [(event.step, event.value) for event in logs.Scalars("validation/cost_per_day")]
    assert logged == [(point["steps"], pytest.approx(point["cost_per_day"])) for point in card["curve"][1:]]
    assert logs.Scalars("train/value_loss")


@pytest.mark.parametrize(
    ("arguments", "text", "message"),
    [
        (["--setting", "model.gama=0.9"], "", "did you mean 'model.gamma'"),
        (["--setting", "model.gamma=2"], "", "model.gamma = 2: input should be less than or equal to 1"),
        (["--setting", "stages=true"], "", "stages = True"),
        (["--setting", "stages"], "", "--setting stages: write KEY=VALUE"),
        (["--algo", "learned", "--setting", "price_step_scale=0.5"], "", "learned has no setting 'price_step_scale'"),
        (["--settings", "mine.toml"], "network.activation_fn = 'tanh'", "mine.toml: ppo has no setting"),
        (["--settings", "mine.toml"], "[sac]\nsteps = 5", "has settings for sac, and none for ppo"),
        (["--settings", "mine.toml"], "steps = ", "mine.toml: not valid TOML"),
        (["--settings", "mine.toml"], "", "holds no settings"),
        (["--settings", "mine.toml"], "for.tinny.steps = 5", "mine.toml: `for` holds tables named"),
        (["--settings", "absent.toml"], "", "absent.toml: cannot be read"),
    ],
)
def test_a_bad_setting_is_named_before_anything_is_trained(clinic_command, arguments, text, message):
    Path("mine.toml").write_text(text)
    assert message in clinic_command(*TRAIN, *arguments, code=2).stderr
    assert not Path("agent/agent.json").exists()


@pytest.mark.parametrize("algorithm", BOOKING_OF)
@pytest.mark.parametrize("preset", ["targets", "radiotherapy", "drifting"])
def test_a_copy_of_the_shipped_file_is_a_valid_file_of_changes(algorithm, preset):
    clinic = load_clinic(preset, {"days": 9})
    settings = settings_for(algorithm, clinic)
    assert changed(settings, read_changes(SETTINGS, algorithm, clinic), algorithm, clinic, "") == settings


def test_a_zip_of_stable_baselines3_is_pointed_to_predictor_and_never_unpickled(clinic_command, monkeypatch):
    Path("run").mkdir()
    PPO("MlpPolicy", gymnasium.make("ClinicDay-tiny-v0")).save(Path("run/model"))
    monkeypatch.setattr("cloudpickle.loads", None)
    monkeypatch.setattr("torch.load", None)
    for name in ("run/model.zip", "run/model", "run"):
        assert (
            "agents.Predictor(PPO.load('run/model.zip'))"
            in clinic_command("compare", "tiny", "--policies", name, code=2).stderr
        )
    with pytest.raises(InputError, match=re.escape("agents.Predictor")):
        load_agent("run/model.zip", "tiny")


@pytest.mark.parametrize("preset", ["paper", "tiny", "weekly", "targets"])
def test_changing_one_price_leaves_learned_the_method_that_was_published(preset):
    published = settings_for("learned", load_clinic(preset))
    assert (published["random_starts"], published["fills_tomorrow"]) == (0, False)
    other_price = load_clinic(preset, {"name": "mine", "emergency.refer_cost": 77})
    assert settings_for("learned", other_price) == published


def test_drift_and_a_clinic_far_from_the_presets_keep_the_safeguards_for_real_days():
    far = {"capacity": 9, "days": 30, "emergency.rate": 0.7, "emergency.refer_cost": 77, "inpatient.rate": 0.9}
    for changes in (far, {"drift": {"spread": 0.2, "persistence": 0.9}}):
        settings = settings_for("learned", load_clinic("tiny", changes))
        assert (settings["random_starts"], settings["fills_tomorrow"]) == (0.15, True)


def test_ppo_acts_by_prices_near_targets_unless_there_are_visits():
    assert settings_for("ppo", load_clinic("targets", {"days": 20}))["priced"]


@pytest.mark.parametrize("run", sorted(str(path.relative_to(SHIPPED_FOLDER)) for path in SHIPPED_FOLDER.glob("*/*")))
def test_the_settings_file_gives_the_run_that_made_each_shipped_agent(run):
    folder = SHIPPED_FOLDER / run / "seed-0"
    card = read_agent(folder).card
    facility = card.facility
    check_same_run(folder, card, card_for(facility, card.algorithm, 0, settings_for(card.algorithm, facility)))


def test_settings_may_be_given_by_their_stored_names(tmp_path):
    clinic = load_clinic("mri")
    file = tmp_path / "mine.toml"
    file.write_text("[learned]\nstep = 0.5\nstray = 0.15\nfills_tomorrow = true\n[learned.for.visits]\nstep = 0.4\n")
    settings = changed(settings_for("learned", clinic), read_changes(file, "learned", clinic), "learned", clinic, "")
    settings = changed(settings, {"alike": 0.25}, "learned", clinic, "")
    assert (settings["perturbation_size"], settings["same_patients_share"]) == (0.4, 0.25)


def test_a_card_that_is_read_and_saved_again_stores_its_settings_as_they_were(tmp_path):
    folder = SHIPPED_FOLDER / "drifting" / "learned-on-arrival" / "seed-0"
    read_agent(folder).save(tmp_path)
    before, after = (json.loads((each / "agent.json").read_text())["settings"] for each in (folder, tmp_path))
    assert after == before

"""`clinic train` with a user's settings, and what the command line says to a pickled model."""

import json
import re
from pathlib import Path

import gymnasium
import pytest
from stable_baselines3 import PPO
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from agents import load_agent
from agents.saved import BOOKING_OF
from agents.training.settings import SETTINGS, changed, read_changes, settings_for
from clinic_env import InputError, load_clinic, run_episodes

TRAIN = ["train", "tiny", "--out", "agent", "--jobs", 1]


@pytest.mark.slow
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
        (["--algo", "learned", "--setting", "alike=0.5"], "", "learned has no setting 'alike'"),
        (["--settings", "mine.toml"], "network.activation_fn = 'tanh'", "mine.toml: ppo has no setting"),
        (["--settings", "mine.toml"], "[sac]\nsteps = 5", "has settings for sac, and none for ppo"),
        (["--settings", "mine.toml"], "steps = ", "mine.toml: not valid TOML"),
        (["--settings", "mine.toml"], "", "holds no settings"),
        (["--settings", "mine.toml"], "for.tinny.steps = 5", "mine.toml: `for` holds tables named"),
        (["--settings", "absent.toml"], "", "absent.toml: cannot be read"),
        (["--set", "outpatient.1.visit=[2]", "--setting", "priced=true"], "", "does not handle outpatient.visit"),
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

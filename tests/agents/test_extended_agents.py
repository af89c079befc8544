"""Training on a clinic with extensions, and what a saved agent then knows of them."""

import importlib
import json
import sys

import gymnasium
import numpy as np
import pytest

from agents import Predictor, PricedAction, load_agent
from agents.training.loop import train
from agents.training.settings import settings_for
from clinic_bench import compare
from clinic_env import Extension, InputError, Unsupported, load_clinic, run_episodes
from clinic_env.errors import ExtensionError
from clinic_env.extensions import Breakdowns, Cancellations

from meddling import Meddler

pytestmark = pytest.mark.slow
TINY = load_clinic("tiny")


class Surcharge(Extension):
    """On half the days, by chance, a booking costs 30 more. That is more than a referral."""

    prices = {"surcharged": 30.0}  # noqa: RUF012

    def __init__(self, shown):
        self.shown = shown
        self.applies = False

    def start_day(self, day):
        self.applies = day.rng.random() < 0.5

    def end_day(self, day):
        if self.applies:
            day.count("surcharged", day.booked_today.sum())

    def observe(self):
        return [self.applies and self.shown]


def quick(algorithm, steps=40, **changes):
    settings = settings_for(algorithm, TINY, steps) | {"stages": 2, "validation_episodes": 10}
    return settings | ({"pairs": 5} if "evolved" in algorithm else {"num_envs": 4}) | changes


def test_evolved_learns_to_read_an_extensions_observation(tmp_path):
    costs = {}
    for shown in (True, False):
        settings = quick("evolved-on-arrival", 3000, pairs=20, validation_episodes=200, learning_rate=0.15, noise=0.3)
        folder = tmp_path / str(shown)
        agent = train(TINY, "evolved-on-arrival", folder, settings=settings, extensions=[Surcharge(shown)])
        costs[shown] = agent.card.validation_cost
    assert costs[True] < 0.9 * costs[False]


@pytest.mark.parametrize(
    ("algorithm", "changes"),
    [
        ("evolved", {}),
        ("evolved-on-arrival", {}),
        ("ppo", {}),
        ("ppo", {"priced": True}),
        ("sac", {}),
        ("maskable-ppo", {}),
    ],
)
def test_an_agent_is_refused_without_the_extension_that_it_reads(tmp_path, algorithm, changes):
    extensions = [Cancellations(), Breakdowns(0.3)]
    train(TINY, algorithm, tmp_path, settings=quick(algorithm, **changes), extensions=extensions)
    card = json.loads((tmp_path / "agent.json").read_text())
    assert card["format_version"] == 3
    assert [(note["name"], note["entries"]) for note in card["extensions"]] == [("Cancellations", 0), ("Breakdowns", 1)]

    agent = load_agent(tmp_path, TINY)
    assert agent.trained_with == tuple(map(repr, extensions))
    assert np.isfinite(run_episodes(TINY, agent, 3, extensions=[Breakdowns()]).costs).all()
    for others in ([], [Cancellations()], [Surcharge(True)], [Breakdowns(), Surcharge(True)]):
        with pytest.raises(ExtensionError, match="reads 1 entry of the extension Breakdowns"):
            run_episodes(TINY, agent, extensions=others)
    plain = gymnasium.make("ClinicDay-tiny-v0" if agent.booking == "postponed" else "ClinicRequest-tiny-v0")
    with pytest.raises(InputError, match="reads 1 entry of the extension Breakdowns"):
        agent.predict(plain.reset(seed=0)[0])


class Shows(Extension):
    def __init__(self, *entries):
        self.entries = entries

    def observe(self):
        return self.entries


def test_an_agent_reads_its_extensions_entries_in_the_order_of_its_training(tmp_path):
    from stable_baselines3 import PPO

    extensions = [Breakdowns(0.3), Cancellations(0), Shows(1, 0), Shows(0.5)]
    labelled = PricedAction(gymnasium.make("ClinicDay-tiny-v0", extensions=extensions))
    model = PPO("MlpPolicy", labelled, seed=5)
    model.policy.action_net.weight.data *= 100  # so that its actions depend on what it sees
    model.save(tmp_path / "model.zip")
    train(TINY, "ppo", tmp_path / "ours", settings=quick("ppo"), extensions=extensions)
    for agent in (Predictor(model), Predictor(PPO.load(tmp_path / "model.zip")), load_agent(tmp_path / "ours", TINY)):
        rows = [
            compare(TINY, {"mine": agent}, 3, extensions=played).summary()["policies"]["mine"]
            for played in (extensions, extensions[::-1])
        ]
        assert rows[0]["episode_costs"] == rows[1]["episode_costs"]
        assert [row["trained_elsewhere"] for row in rows] == [False, True]


def test_a_function_is_told_the_order_of_its_entries():
    seen = []
    policy = Predictor(
        lambda shown: seen.append(shown) or 0, booking="on_arrival", trained_with=[Shows(1, 0), Shows(0.5)]
    )
    run_episodes(TINY, policy, extensions=[Shows(0.5), Shows(1, 0)])
    assert seen[0][-3:].tolist() == [1, 0, 0.5]


def test_an_agent_that_reads_nothing_plays_beside_any_extension(tmp_path):
    train(TINY, "evolved", tmp_path, settings=quick("evolved"))
    assert "extensions" not in json.loads((tmp_path / "agent.json").read_text())
    for agent in (load_agent(tmp_path, TINY), load_agent("ppo", TINY)):
        harmless = run_episodes(TINY, agent, 5, extensions=[Breakdowns(chance=0)]).costs
        np.testing.assert_array_equal(harmless, run_episodes(TINY, agent, 5).costs)


def test_resuming_notices_other_settings_and_an_edit_and_loading_imports_nothing(tmp_path, monkeypatch):
    def interrupt(point):
        raise KeyboardInterrupt

    source = "from clinic_env import Extension\nclass Mine(Extension):\n    def observe(self):\n        return [{}]\n"
    (tmp_path / "my_extension.py").write_text(source.format(0.25))
    monkeypatch.syspath_prepend(tmp_path)
    mine = importlib.import_module("my_extension").Mine
    folder = tmp_path / "run"
    with pytest.raises(KeyboardInterrupt):
        train(TINY, "evolved", folder, settings=quick("evolved"), extensions=[mine], report=interrupt)

    with pytest.raises(InputError, match=r"differs in its extensions \(it has Mine\(\), and this clinic has no ext"):
        train(TINY, "evolved", folder, settings=quick("evolved"))
    edited = {}
    exec(source.format(0.5), edited)
    with pytest.raises(InputError, match="the code of Mine has been edited"):
        train(TINY, "evolved", folder, settings=quick("evolved"), extensions=[edited["Mine"]])
    assert len(train(TINY, "evolved", folder, settings=quick("evolved"), extensions=[mine]).card.curve) == 3

    with pytest.raises(InputError, match="the code of Mine has been edited"):  # now that it is finished
        train(TINY, "evolved", folder, settings=quick("evolved"), extensions=[edited["Mine"]])

    del sys.modules["my_extension"]
    assert load_agent(folder, TINY).trained_with == ("Mine()",)
    assert "my_extension" not in sys.modules


@pytest.mark.parametrize("algorithm", ["learned", "learned-on-arrival"])
def test_the_value_learners_refuse_an_extension_by_name(tmp_path, algorithm):
    with pytest.raises(Unsupported, match=f"{algorithm} does not handle the extension Cancellations.*train evolved"):
        train(TINY, algorithm, tmp_path, extensions=[Cancellations()])
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("preset", "env_id", "wrapper"),
    [
        ("tiny", "ClinicDay-v0", gymnasium.Wrapper),
        ("tiny", "ClinicDay-v0", PricedAction),
        ("mri", "ClinicDay-v0", PricedAction),
        ("tiny", "ClinicRequest-v0", gymnasium.Wrapper),
    ],
)
def test_predictor_plays_a_model_as_its_extended_env_does(preset, env_id, wrapper):
    from stable_baselines3 import PPO

    clinic = load_clinic(preset, {"days": 8})
    env = wrapper(gymnasium.make(env_id, clinic=clinic, booking="postponed", extensions=[Meddler()]))
    model = PPO("MlpPolicy", env, seed=5)
    model.policy.action_net.weight.data *= 100  # so that its actions depend on what it sees
    observation, _ = env.reset(seed=0)
    cost = 0.0
    ended = False
    while not ended:
        observation, reward, ended, *_ = env.step(model.predict(observation, deterministic=True)[0])
        cost -= reward

    policy = Predictor(model)
    assert policy.trained_with == ("Meddler(most_slots=3)",)
    assert run_episodes(clinic, policy, extensions=[Meddler()]).costs[0] == pytest.approx(cost)
    with pytest.raises(Exception, match=r"trained with Meddler"):
        run_episodes(clinic, policy)

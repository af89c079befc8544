import json
import shutil

import gymnasium
import numpy as np
import pytest
from hypothesis import given

from agents import load_agent
from agents.folders import read_seeds
from agents.learned.joint.policy import value_of
from agents.learned.joint.search import Workspace, decide
from agents.load import SHIPPED, SHIPPED_FOLDER
from baselines.assignment import cheapest_schedule
from clinic_env import PRESETS, InputError, load_clinic, run_episodes
from clinic_env.clinic.terms import terms_of

from cases import ROOT, clinics, seeds

BOARDS = json.loads((ROOT / "results/leaderboard/leaderboard.json").read_text())["presets"]
PUBLISHED = [(preset, name) for preset, board in BOARDS.items() for name in SHIPPED if name in board["policies"]]
SHIPPED_FOR = {
    "learned": set(PRESETS) - {"saure"},
    "learned-on-arrival": set(PRESETS) - {"saure"},
    "evolved": {"radiotherapy", "saure"},
    "evolved-on-arrival": {"targets", "radiotherapy", "drifting", "saure"},
    "ppo": set(PRESETS),
    "maskable-ppo": {"paper", "mri", "radiotherapy", "drifting"},
    "sac": {"paper"},
}


def runs_of(preset, name):
    """The published run, and the shorter one that its difference to the slowest rival implies."""
    policies = BOARDS[preset]["policies"]
    own = policies[name]
    runs = {policies[r]["episodes"]: policies[r]["cost_per_day"] + d["mean"] for r, d in own["against"].items()}
    runs[own["episodes"]] = own["cost_per_day"]
    for episodes in sorted({min(runs), own["episodes"]}):
        yield pytest.param(preset, name, episodes, runs[episodes], id=f"{preset}-{name}-{episodes}")


@pytest.mark.slow
@pytest.mark.parametrize(("preset", "name", "episodes", "cost"), [run for each in PUBLISHED for run in runs_of(*each)])
def test_the_shipped_agents_meet_their_published_costs(preset, name, episodes, cost):
    published = BOARDS[preset]["policies"][name]
    seed = BOARDS[preset]["runs"][published["booking"]]["seed"]
    summary = run_episodes(preset, load_agent(name, preset), episodes, seed).summary()
    # Another processor may round a network's output otherwise, and so change a few decisions. But no lead that is
    # claimed may fit within that allowance.
    leads = [-against["ci95"][1] for against in published["against"].values() if against["ci95"][1] < 0]
    allowance = min([2e-3 * published["cost_per_day"], *(lead / 2 for lead in leads)])
    assert seed == "test"
    assert summary["cost_per_day"] == pytest.approx(cost, abs=allowance)


@pytest.mark.parametrize("preset", PRESETS)
def test_each_preset_ships_three_small_agents_of_each_kind_trained_on_it(preset):
    names = [name for name, presets in SHIPPED_FOR.items() if preset in presets]
    assert sorted(names) == sorted(folder.name for folder in (SHIPPED_FOLDER / preset).iterdir())
    for name in names:
        agents = read_seeds(SHIPPED_FOLDER / preset / name)
        assert [agent.card.seed for agent in agents] == [0, 1, 2]
        assert all(agent.card.clinic == load_clinic(preset) for agent in agents)
        assert sum(path.stat().st_size for path in (SHIPPED_FOLDER / preset / name).rglob("*.*")) < 1e6


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "preset"),
    [("ppo", "paper"), ("learned", "paper"), ("learned", "mri"), ("learned", "drifting")]
    + [("learned-on-arrival", preset) for preset in ("tiny", "mri", "radiotherapy")],
)
def test_an_agent_plays_the_env_from_observations_alone(name, preset):
    agent = load_agent(name, preset)
    env = gymnasium.make("ClinicDay-v0" if agent.booking == "postponed" else "ClinicRequest-v0", clinic=preset)
    observation, cost, ended = env.reset(seed=0)[0], 0.0, False
    while not ended:
        observation, reward, ended, *_ = env.step(agent.predict(observation))
        cost -= reward
    assert cost == pytest.approx(run_episodes(preset, agent).costs[0], rel=1e-3)


def test_a_clinic_of_another_shape_is_refused_by_name():
    with pytest.raises(InputError, match=r"trained on clinic 'paper'.*clinic 'tiny'.*lead days 3, not 7"):
        load_agent(SHIPPED_FOLDER / "paper" / "ppo", "tiny")


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("agent.json", b'"format_version": 1', b'"format_version": 5', "format_version 5"),
        ("agent.json", b'"seed"', b'"sead"', "seed: Field required"),
        ("agent.json", b"{", b"", "not valid JSON"),
        ("agent.json", b'"queue_days": 2', b'"queue_days": 3', "needs a mean and a std"),
        ("agent.json", b'"clip": 10.0', b'"clip": -1', "clip: Input should be greater than 0"),
        ("agent.json", b'"algorithm": "ppo"', b'"algorithm": "learned"', "does not describe weights"),
        ("agent.json", b'"booking": "postponed"', b'"booking": "on_arrival"', "ppo plays postponed"),
        ("agent.json", b'"algorithm": "ppo"', b'"algorithm": "pppo"', "algorithm: unknown algorithm 'pppo'"),
        ("weights.safetensors", b"F32", b"I32", "is damaged"),
    ],
)
def test_a_damaged_agent_is_refused(tmp_path, file, old, new, message):
    folder = shutil.copytree(SHIPPED_FOLDER / "paper" / "ppo" / "seed-0", tmp_path / "agent")
    (folder / file).write_bytes((folder / file).read_bytes().replace(old, new, 1))
    with pytest.raises(InputError, match=message):
        load_agent(folder)


@given(clinics(), seeds)
@pytest.mark.slow
def test_with_a_value_of_zero_the_search_finds_the_exact_assignment(clinic, seed):
    terms, rng = terms_of(clinic, "postponed"), np.random.default_rng(seed)
    queue, free = rng.integers(0, 9, terms.stay.shape), rng.integers(0, 12, clinic.lead_days)
    places = clinic.lead_days + 1 + queue[:, 1:].size
    shapes = {"weight": (places, 1), "bias": (1, 1), "height": (1, 1), "slope": (1, places)}
    value = value_of(terms, {name: np.zeros(shape) for name, shape in shapes.items()}, {})
    best = cheapest_schedule(terms, queue, free)
    cost = (best.book * terms.prices.book(0)).sum() + (best.refer * terms.refer_cost).sum()
    assert decide(value, Workspace.of(value), 0, 0, 1.0, queue.reshape(1, -1), free[None], 0, 0) == pytest.approx(cost)


def test_a_card_with_other_days_than_its_weights_is_refused(tmp_path):
    card = shutil.copytree(SHIPPED_FOLDER / "tiny" / "learned" / "seed-0", tmp_path / "agent") / "agent.json"
    card.write_text(card.read_text().replace('"days": 12', '"days": 400'))
    with pytest.raises(InputError, match=r"needs 'bias' to be \(400, 64\), and it is \(12, 64\)"):
        load_agent(card.parent, "tiny")


@pytest.mark.parametrize("name", ["learned", "ppo"])
def test_an_observation_of_another_clinic_is_refused(name):
    with pytest.raises(InputError, match=r"has shape \(13,\)"):
        load_agent(name, "tiny").predict(np.zeros(13, np.float32))


@pytest.mark.parametrize("value", [np.nan, -1, 5])
def test_learned_refuses_an_observation_that_no_env_shows(value):
    with pytest.raises(InputError, match="never shows"):
        load_agent("learned", "tiny").predict(np.full(9, value, np.float32))


def test_a_shipped_name_goes_by_a_clinics_content():
    for changes in ({}, {"capacity": 180}):
        clinic = load_clinic("balanced", {"name": "paper"} | changes)
        assert load_agent("learned", clinic).trained_on.name == "balanced"


def test_seeds_of_different_clinics_are_not_compared(tmp_path):
    for seed, preset in enumerate(["paper", "balanced"]):
        shutil.copytree(SHIPPED_FOLDER / preset / "learned" / f"seed-{seed}", tmp_path / f"seed-{seed}")
    with pytest.raises(InputError, match="seed-0 and seed-1 differ in their clinic"):
        load_agent(tmp_path)

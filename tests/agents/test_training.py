import json
import subprocess
import sys

import numpy as np
import pytest
import torch

from agents import load_agent
from agents.learned.joint.network import JointNetwork
from agents.learned.sequential import search
from agents.learned.sequential.learner import SequentialLearner
from agents.saved import read_agent
from agents.training import loop
from agents.training.loop import train
from agents.training.settings import settings_for
from clinic_env import InputError, load_clinic, run_episodes, terms_of
from clinic_env.simulation.spaces import day_fields, request_fields

from cases import random_clinic

pytestmark = pytest.mark.slow
TINY = load_clinic("tiny")
STEPS = {"ppo": 30_000, "sac": 16_000, "maskable-ppo": 60_000, "learned": 150_000}


def quick(algorithm, steps=None, clinic=TINY):
    return settings_for(algorithm, clinic, steps or STEPS[algorithm]) | {"stages": 3, "validation_episodes": 100}


@pytest.mark.parametrize("algorithm", STEPS)
def test_each_algorithm_improves_and_acts_the_same_without_torch(tmp_path, monkeypatch, algorithm):
    learners, validate = [], loop._validate

    def keep_first_and_last(learner, best, *others):
        learners.append(learner)
        result = validate(learner, best, *others)
        if len(learners) == 1:
            result.save(tmp_path / "untrained")
        weights, normalisation = learner.export()
        type(result)(result.card.model_copy(update={"normalisation": normalisation}), weights).save(tmp_path / "last")
        return result

    monkeypatch.setattr(loop, "_validate", keep_first_and_last)
    train(TINY, algorithm, tmp_path / "best", settings=quick(algorithm))
    before, after = (
        run_episodes(TINY, load_agent(tmp_path / name, TINY), 1000).costs for name in ("untrained", "best")
    )
    assert (before - after).mean() > 3 * (before - after).std() / 1000**0.5

    if algorithm == "learned":
        return check_tables_against_the_network(learners[-1].network)
    scale = (request_fields(TINY) if algorithm == "maskable-ppo" else day_fields(TINY, "postponed")).scale
    seen = (np.random.default_rng(0).integers(0, scale + 1, (200, len(scale))) / scale).astype(np.float32)
    masks = {"action_masks": np.column_stack([np.ones(200), seen[:, 3:6] > 0])} if algorithm == "maskable-ppo" else {}
    expected = learners[-1].model.predict(learners[-1].envs.normalize_obs(seen), deterministic=True, **masks)[0]
    script = (
        "import json, sys, numpy; from agents import load_agent; seen = numpy.float32(json.load(sys.stdin)); "
        "print(load_agent(sys.argv[1], 'tiny').predict(seen).tolist()); assert 'torch' not in sys.modules"
    )
    output = subprocess.check_output(
        [sys.executable, "-c", script, tmp_path / "last"], input=str(seen.tolist()), text=True
    )
    np.testing.assert_allclose(json.loads(output), expected, atol=1e-4)


def check_tables_against_the_network(network):
    """On `tiny`, a state is two days' free slots and two holds. Values may differ by a constant for each row."""
    states, tables = np.random.default_rng(0).integers(0, 3, (50, 4)), network.export()
    inputs = np.insert(states * [-1, -1, 1, 1], [0, 2], 0, axis=1)
    for row in (1, 7):
        units = abs(inputs @ tables["weight"] + tables["bias"][row])
        played = np.where(units < 1, units**2 / 2, units - 0.5) @ tables["height"][row] + inputs @ tables["slope"][row]
        trained = network(torch.tensor([row]), torch.tensor(states[None]).float()).detach().numpy()[0]
        assert np.ptp(played - trained) < 1e-3 < np.ptp(trained)


@pytest.mark.parametrize("algorithm", ["ppo", "learned", "sac", "maskable-ppo", "learned-on-arrival"])
def test_an_interrupted_run_goes_on_from_its_checkpoint(tmp_path, algorithm):
    def interrupt(point):
        raise KeyboardInterrupt

    settings, stages = quick(algorithm, 40_000 if algorithm == "maskable-ppo" else 9_000), []
    with pytest.raises(KeyboardInterrupt):
        train(TINY, algorithm, tmp_path / "broken", settings=settings, report=interrupt)
    assert len(read_agent(tmp_path / "broken").card.curve) == 2
    resumed = train(TINY, algorithm, tmp_path / "broken", settings=settings, report=stages.append)
    assert len(stages) == 2
    if algorithm != "sac":  # its replay buffer is not kept
        whole = train(TINY, algorithm, tmp_path / "whole", settings=settings)
        assert [point.cost_per_day for point in resumed.card.curve] == [
            point.cost_per_day for point in whole.card.curve
        ]


@pytest.mark.parametrize(
    ("algorithm", "changes"),
    [
        ("learned-on-arrival", {}),
        ("learned", {"outpatient.1.visit": [1, 1], "drift": {"spread": 0.2, "persistence": 0.9}}),
    ],
)
def test_the_sequential_learner_improves_and_plays_the_value_that_was_trained(tmp_path, algorithm, changes):
    clinic = load_clinic(TINY, changes)
    settings = settings_for(algorithm, clinic, 150_000) | {"stages": 3, "validation_episodes": 500}
    curve = train(clinic, algorithm, tmp_path, settings=settings).card.curve
    assert curve[-1].cost_per_day < 0.97 * curve[0].cost_per_day

    learner = SequentialLearner(loop.card_for(clinic, algorithm, 0, settings))
    learner.advance(5000, 1.0, 0)
    value = learner.builder.build(learner.export()[0])
    work = search.Workspace.of(value)
    calendars = np.random.default_rng(0).integers(0, 3, (20, learner.terms.window))
    answered = 2
    if algorithm == "learned":  # postponed, a day has no progress, and the network leaves tomorrow out
        answered = 0
        calendars[:, 0] = 0
    states, played = [], []
    for free in calendars:
        search.read_state(value, work, 4, free, np.zeros(0), 0, 1.1)
        search.set_progress(value, work, 4, answered)
        states.append([*work.excess, *np.zeros(len(work.hold_prices))])
        played.append(search.state_value(value, work))
    inputs = [torch.tensor(each).float() for each in ([value.progress[4, answered]], [states], [1.1])]
    trained = learner.acting_network(torch.tensor([7]), *inputs).detach().numpy()[0]
    assert np.ptp(played - trained) < 1e-3 < np.ptp(trained)


@pytest.mark.parametrize("one_sided", [False, True])
def test_one_sided_units_are_flat_below_their_bend_and_are_saved_as_huber_units(one_sided):
    clinic = load_clinic("tiny")
    network = JointNetwork(terms_of(clinic, "postponed"), {"units": 4, "one_sided": one_sided})
    network.level.data[:4] = -50  # the biases, so that every state lies far below every bend
    saved = network.export()
    row = 1
    slope_below_bends = saved["slope"][row] - saved["weight"] @ saved["height"][row]
    states = torch.tensor(network.typical_states[:1] + np.array([[0], [1]])).float()
    values = network(torch.tensor([row]), states[None])[0].detach()

    assert np.allclose(slope_below_bends, 0, atol=1e-6) == one_sided
    assert bool(torch.isclose(values[0], values[1], rtol=1e-6, atol=0)) == one_sided


def test_another_run_is_replaced_only_by_force(tmp_path):
    first = train(TINY, "learned", tmp_path, seed=1, settings=quick("learned", 4000))
    with pytest.raises(InputError, match="differs in its seed"):
        train(TINY, "learned", tmp_path, seed=2, settings=quick("learned", 4000))
    with pytest.raises(InputError, match=r"differs in its settings \(it has random_starts = off\)"):
        train(TINY, "learned", tmp_path, seed=1, settings=quick("learned", 4000) | {"random_starts": 0.5})
    assert read_agent(tmp_path).card == first.card
    train(TINY, "learned", tmp_path, seed=2, settings=quick("learned", 4000), force=True)
    assert read_agent(tmp_path).card.seed == 2


@pytest.mark.parametrize("seed", range(12))
def test_learned_trains_and_plays_on_any_clinic(tmp_path, seed):
    clinic = random_clinic(seed)
    agent = train(clinic, "learned", tmp_path, settings=quick("learned", 6000, clinic))
    assert all(np.isfinite(weights).all() for weights in agent.weights.values())
    longer = load_clinic(clinic, {"days": clinic.days + 9})
    assert run_episodes(longer, load_agent(tmp_path, longer), 20).rows.min() == 0  # the runner checks each schedule


@pytest.mark.filterwarnings("ignore:minibatches of 47")
@pytest.mark.parametrize("algorithm", ["ppo", "maskable-ppo"])
def test_a_batch_size_that_leaves_one_step_over_still_trains(tmp_path, algorithm):
    settings = quick(algorithm, 48)
    del settings["minibatches"]
    settings["num_envs"] = 4
    settings["model"] |= {"n_steps": 12, "batch_size": 47}
    agent = train(TINY, algorithm, tmp_path, settings=settings)
    assert [point.steps for point in agent.card.curve] == [0, 48]


@pytest.mark.parametrize(
    ("algorithm", "changes"),
    [
        ("ppo", {"model": {"learning_rate": 1e6}}),
        ("sac", {"model": {"learning_rate": 1e6, "learning_starts": 64}}),
        ("maskable-ppo", {"model": {"learning_rate": 1e30}}),
        ("learned", {"learning_rate": 1e30}),
        ("learned-on-arrival", {"learning_rate": 1e30}),
    ],
)
def test_a_run_that_diverges_says_so_and_keeps_its_best_stage(tmp_path, algorithm, changes):
    settings = quick(algorithm, 20_000)
    for key, value in changes.items():
        settings[key] = settings[key] | value if key == "model" else value
    with pytest.raises(InputError, match=r"diverged in stage \d.*lower (model.)?learning_rate"):
        train(TINY, algorithm, tmp_path, settings=settings)
    assert np.isfinite(run_episodes(TINY, load_agent(tmp_path, TINY), 3).costs).all()

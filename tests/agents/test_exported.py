"""An ONNX file costs what its model costs, is refused unless it is plain data, and can hold a record."""

import json
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

import gymnasium
import numpy as np
import onnx
import pytest
import torch
from onnx import TensorProto, helper, numpy_helper
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import DQN, PPO, SAC
from stable_baselines3.common.vec_env import VecNormalize

from agents import Predictor, PricedAction, PricedVectorAction, export_onnx, load_agent
from agents.exported.graph import MAX_BYTES
from agents.load import SHIPPED_FOLDER
from agents.saved import read_agent
from agents.training.vec_envs import SB3VecEnv
from clinic_bench import Workers, compare
from clinic_bench.problems import load_problem
from clinic_bench.results.entries import read_entries
from clinic_bench.results.published import read_published
from clinic_bench.results.summaries import Best
from clinic_bench.running.policies import PolicyLoader
from clinic_bench.studies.leaderboard import records
from clinic_bench.studies.leaderboard.boards import board_of
from clinic_env import InputError
from clinic_env.extensions import Breakdowns

from cases import ROOT

pytestmark = pytest.mark.slow

DAY, REQUEST = (partial(gymnasium.make, f"clinic_env:Clinic{kind}-v0", clinic="tiny") for kind in ("Day", "Request"))
LIST = ["leaderboard", "--entries", "entries", "--entries-only", "--jobs", 1]


def lively(model):
    """An untrained model hardly heeds its input."""
    torch.manual_seed(0)
    for weights in getattr(model, "policy", model).parameters():
        torch.nn.init.normal_(weights, std=0.2)
    return model


def module_for(env):
    outputs = getattr(env.action_space, "n", None) or env.action_space.shape[0]
    layers = [torch.nn.Linear(env.observation_space.shape[0], 16), torch.nn.Dropout(), torch.nn.Tanh()]
    return lively(torch.nn.Sequential(*layers, torch.nn.Linear(16, outputs)))


def costs(policy, preset="tiny", changes=None, extensions=None):
    return load_problem(preset, changes, extensions=extensions).play(policy, range(3), 5).costs


def ranged_and_normalised():
    envs = gymnasium.make_vec("clinic_env:ClinicDay-tiny-v0", 2, demand_scale=(0.5, 1.5))
    envs = VecNormalize(SB3VecEnv(PricedVectorAction(envs)))
    return PPO("MlpPolicy", envs, n_steps=16, batch_size=32, n_epochs=1, seed=0).learn(32)


@pytest.mark.parametrize(
    "make",
    [
        lambda: PPO("MlpPolicy", PricedAction(DAY())),
        lambda: PPO("MlpPolicy", REQUEST(booking="postponed")),
        lambda: SAC("MlpPolicy", DAY(booking="on_arrival"), buffer_size=10),
        lambda: DQN("MlpPolicy", REQUEST(), buffer_size=10),
        lambda: MaskablePPO("MlpPolicy", REQUEST()),
        ranged_and_normalised,
    ],
)
def test_an_sb3_model_costs_the_same_as_a_file(tmp_path, make):
    model = lively(make())
    policy = load_agent(export_onnx(model, tmp_path / "model.onnx"), "tiny")
    busier = {"demand_scale": 1.25}
    assert costs(policy, changes=busier) == pytest.approx(costs(Predictor(model), changes=busier))
    assert (policy.booking, policy.whole_day) == (Predictor(model).booking, Predictor(model).whole_day)


def test_a_loaded_model_keeps_its_range_and_needs_its_normalisation(tmp_path):
    model = lively(ranged_and_normalised())
    model.save(tmp_path / "model")
    loaded = PPO.load(tmp_path / "model")
    with pytest.raises(InputError, match="VecNormalize that it no longer holds"):
        export_onnx(loaded, tmp_path / "model.onnx")
    by_labels = Predictor(loaded, model.get_env().normalize_obs)
    path = export_onnx(loaded, tmp_path / "model.onnx", model.get_env())
    for scale, elsewhere in ((1.5, False), (1.6, True)):
        loader = PolicyLoader(load_problem("tiny", {"demand_scale": scale}), "test")
        assert [loader.prepare("it", each).marks.trained_elsewhere for each in (path, by_labels)] == [elsewhere] * 2
    assert costs(load_agent(path, "tiny")) == pytest.approx(costs(Predictor(model)))


@pytest.mark.parametrize(
    ("make", "preset", "extensions"),
    [
        (lambda: PricedAction(DAY(extensions=[Breakdowns()])), "tiny", [Breakdowns()]),
        (REQUEST, "tiny", None),
        (lambda: gymnasium.make("clinic_env:Department-scanners-v0", demand_scale=(0.8, 1.2)), "scanners", None),
    ],
)
def test_a_torch_module_costs_the_same_as_a_file_and_stays_in_training(tmp_path, make, preset, extensions):
    env = make()
    module = module_for(env)
    policy = load_agent(export_onnx(module, tmp_path / "module.onnx", env), preset)
    expected = costs(Predictor(module, batched=True, trained_on=env), preset, extensions=extensions)
    assert costs(policy, preset, extensions=extensions) == pytest.approx(expected)
    assert len(policy.trained_with) == len(extensions or ())
    assert all(part.training for part in module.modules())


class Branching(torch.nn.Module):
    def forward(self, observations):
        return observations[:, :5] if len(observations) < 10 else -observations[:, :5]


@pytest.mark.parametrize(
    ("model", "trained_on", "message"),
    [
        (lambda: module_for(DAY()), lambda: None, "pass the model's env"),
        (lambda: module_for(DAY()), lambda: "tiny", "must be the model's env"),
        (lambda: module_for(REQUEST()), DAY, "does not fit its env"),
        (lambda: torch.nn.Linear(*DAY().observation_space.shape, 2), DAY, "needs the shape"),
        (lambda: np.sin, DAY, "takes a torch module"),
        (lambda: torch.nn.Sequential(module_for(DAY()), torch.nn.Threshold(1e9, np.nan)), DAY, "returns NaN"),
        (Branching, DAY, "other actions than the model"),
        (lambda: RecurrentPPO("MlpLstmPolicy", DAY()), lambda: None, "recurrent"),
    ],
)
def test_a_model_whose_file_would_play_otherwise_is_not_exported(tmp_path, model, trained_on, message):
    with pytest.raises(InputError, match=message):
        export_onnx(model(), tmp_path / "model.onnx", trained_on())
    assert not list(tmp_path.iterdir())


@pytest.fixture(scope="module")
def shipped_as_files(tmp_path_factory):
    """A folder with two seeds of our `ppo` on `weekly`, which are rebuilt as plain torch modules."""
    folder = tmp_path_factory.mktemp("exported")
    for seed in (0, 1):
        agent = read_agent(SHIPPED_FOLDER / "weekly" / "ppo" / f"seed-{seed}")
        export_onnx(Rebuilt(agent), folder / f"seed-{seed}.onnx", DAY(clinic="weekly"))
    return folder


class Rebuilt(torch.nn.Module):
    def __init__(self, agent):
        super().__init__()
        self.agent = agent

    def forward(self, observations):
        scales, weights = self.agent.card.normalisation, self.agent.weights
        signal = ((observations - torch.tensor(scales.mean)) / torch.tensor(scales.std)).clamp(-10, 10)
        for layer in range(3):
            signal = signal.relu() if layer else signal
            signal = signal @ torch.tensor(weights[f"{layer}.weight"]).T + torch.tensor(weights[f"{layer}.bias"])
        return signal


def test_an_entry_of_onnx_files_is_replayed_from_its_own_copies_and_takes_a_record(
    shipped_as_files, clinic_command, monkeypatch
):
    """The board is made to hold nothing better than `random`, so that the entry beats it."""
    shutil.copytree(shipped_as_files, "runs/weekly")
    arguments = ["--policies", "mine=runs/{preset}", "--presets", "weekly", "--out", "entries/mine", "--jobs", 1]
    found = json.loads(clinic_command("benchmark", *arguments, "--json").stdout)["presets"]["weekly"]
    assert found["method"]["cost_per_day"] == pytest.approx(found["baselines"]["ppo"]["cost_per_day"], rel=0.01)
    shutil.rmtree("runs")

    board = board_of(read_published("weekly"))
    board.best["postponed"] = Best(policy="random", tied_with=[])
    monkeypatch.setattr(records, "best_of", lambda *_: "random")
    listings = records.listings(read_entries(Path("entries")), {}, Workers())
    assert records.with_records("weekly", board, listings).records["postponed"].policy == "mine"

    shutil.copy("entries/mine/agents/weekly/1/policy.onnx", "entries/mine/agents/weekly/2")
    assert "twice" in clinic_command(*LIST, code=2).stderr
    monkeypatch.setitem(sys.modules, "onnxruntime", None)
    assert "clinic-env[onnx]" in clinic_command(*LIST, code=2).stderr

    shutil.rmtree("entries/mine/agents")
    with pytest.warns(UserWarning, match=r"its agents for 'weekly' are not in .* can take no record"):
        (listing,) = records.listings(read_entries(Path("entries")), {}, Workers())
    assert not listing.presets["weekly"].replayed


def test_a_bare_or_unbatched_torch_module_is_told_what_it_lacks():
    module = module_for(DAY())
    with pytest.raises(InputError, match=r"pass Predictor\(module, batched=True"):
        compare("tiny", {"mine": module}, 2)
    with pytest.warns(UserWarning, match=r"mine failed, and has no row: .* only with batched=True"):
        assert compare("tiny", {"mine": Predictor(module, trained_on=DAY())}, 2).failures


def test_a_file_is_neither_overwritten_unasked_nor_played_on_another_shape(shipped_as_files):
    path = shipped_as_files / "seed-0.onnx"
    with pytest.raises(InputError, match="pass force=True"):
        export_onnx(module_for(DAY()), path, DAY())
    for preset, message in (("tiny", "lead days"), ("linacs", "another kind of problem")):
        with pytest.raises(InputError, match=message):
            load_agent(path, preset)


def test_a_graph_from_another_library_plays_once_it_has_been_told_its_env(shipped_as_files, tmp_path):
    model = onnx.load(shipped_as_files / "seed-0.onnx")
    del model.metadata_props[:]
    onnx.save(model, tmp_path / "plain.onnx")
    with pytest.raises(InputError, match="does not say how it was trained"):
        load_agent(tmp_path / "plain.onnx", "weekly")
    told = export_onnx(tmp_path / "plain.onnx", tmp_path / "told.onnx", DAY(clinic="weekly"))
    ours = load_agent(SHIPPED_FOLDER / "weekly" / "ppo" / "seed-0", "weekly")
    assert costs(load_agent(told, "weekly"), "weekly") == pytest.approx(costs(ours, "weekly"), rel=0.01)


def external_tensor():
    tensor = numpy_helper.from_array(np.ones(2, np.float32), "outside")
    tensor.ClearField("raw_data")
    tensor.data_location = TensorProto.EXTERNAL
    tensor.external_data.add(key="location", value="weights.bin")
    return tensor


def in_a_subgraph(model, node):
    branch = helper.make_graph([node], "branch", [], [])
    model.graph.node.append(helper.make_node("If", ["flag"], ["chosen"], then_branch=branch, else_branch=branch))


def in_a_function(model, node):
    model.functions.append(helper.make_function("own", "Layer", [], ["y"], [node], model.opset_import))


@pytest.mark.parametrize("plant", [lambda model, node: model.graph.node.append(node), in_a_subgraph, in_a_function])
@pytest.mark.parametrize(
    ("node", "message"),
    [
        (helper.make_node("Constant", [], ["y"], value=external_tensor()), "'outside' is external"),
        (helper.make_node("Relu", ["x"], ["y"], domain="com.microsoft"), "custom operator 'Relu' of the domain"),
        (helper.make_node("SimplifiedLayerNormalization", ["x"], ["y"]), "custom operator"),
        (helper.make_node("RandomNormalLike", ["x"], ["y"]), "draws random numbers"),
        (helper.make_node("Loop", ["x"], ["y"]), "might never end"),
    ],
)
def test_a_file_that_is_more_than_data_is_refused_wherever_that_stands(
    shipped_as_files, tmp_path, plant, node, message
):
    model = onnx.load(shipped_as_files / "seed-0.onnx")
    plant(model, node)
    (tmp_path / "planted.onnx").write_bytes(model.SerializeToString())
    with pytest.raises(InputError, match=rf"planted\.onnx: .*{message}"):
        load_agent(tmp_path / "planted.onnx", "weekly")


def with_metadata(model, **changes):
    (stored,) = model.metadata_props
    stored.value = json.dumps(json.loads(stored.value) | changes)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda model: model.graph.initializer.append(external_tensor()), "is external"),
        (lambda model: setattr(model, "doc_string", " " * MAX_BYTES), "limit of 20 MB"),
        (lambda model: model.graph.node.pop(), "onnxruntime cannot run it"),
        (lambda model: with_metadata(model, format_version=2), "format_version"),
        (lambda model: with_metadata(model, clinic="clinic.toml"), "its metadata: clinic"),
        (lambda model: with_metadata(model, clinic=None), "either a clinic"),
        (lambda model: b"no graph", "not an ONNX file"),
    ],
)
def test_a_damaged_file_gets_one_message(shipped_as_files, clinic_command, damage, message):
    model = onnx.load(shipped_as_files / "seed-0.onnx")
    content = damage(model)
    Path("bad.onnx").write_bytes(content if isinstance(content, bytes) else model.SerializeToString())
    assert message in clinic_command("compare", "weekly", "--policies", "bad.onnx", "--jobs", 1, code=2).stderr


def test_the_example_of_ppo_learns_and_ends_with_a_table_and_an_entry_of_its_files(tmp_path):
    budget = ["--preset", "tiny", "--steps", "8000", "--validations", "2", "--test-episodes", "30"]
    output = subprocess.check_output([sys.executable, ROOT / "examples/ppo.py", *budget], cwd=tmp_path, text=True)
    summary = json.loads((tmp_path / "runs/my-ppo/benchmark/benchmark.json").read_text())
    method = summary["presets"]["tiny"]["method"]
    assert f"{method['cost_per_day']:.2f}" in output
    assert method["cost_per_day"] < 1.25 * summary["presets"]["tiny"]["baselines"]["ppo"]["cost_per_day"]
    curves = [curve["cost_per_day"] for curve in summary["curves"]["tiny"] if curve["method"] == "my PPO"]
    assert [last < first for first, last in curves] == [True] * 3
    assert len(list(tmp_path.glob("runs/my-ppo/benchmark/agents/tiny/*/policy.onnx"))) == 3

"""What version 0.2.0 did and stored, measured through its public interface alone.

`python tests/support/released_v2.py FOLDER` records it, and is run once, with the released code on the path. The tests
measure the same on today's code. `released.py` does this for the first release.
"""

import hashlib
import json
import shutil
import sys
from contextlib import chdir
from pathlib import Path

import gymnasium
import numpy as np
import typer
from typer.testing import CliRunner

import agents
from agents import load_agent
from baselines import BASELINES, BidPrice, Lookahead, RollingLP, Sddp
from clinic_bench.cli.app import app
from clinic_env import load_clinic, run_episodes, sample_demand
from solvers import bound, sddp

PRESETS = ("paper", "steady", "balanced", "weekly", "targets", "tiny", "mri", "radiotherapy", "drifting")
RULES = ("postponed", "on_arrival")
ENVS = ("ClinicDay-v0", "ClinicRequest-v0")
COUNTS = ("arrived", "booked", "referred", "left")  # of the ledger
STEPS = 150  # of a trace
SHORT_DAYS = 6  # so that a short trace, or a slow policy, meets the end of an episode

# Shipped agents that the record keeps a copy of: each learner, and each variant of its network.
COPIED_AGENTS = (
    "paper/sac",
    "targets/ppo",
    "mri/maskable-ppo",
    "drifting/learned",
    "mri/learned",
    "tiny/learned-on-arrival",
    "drifting/learned-on-arrival",
)
OWN_SETTINGS = """\
[ppo]
steps = 4000
stages = 2
validation_episodes = 20
num_envs = 8
twins = 2
priced = true
network = { net_arch = [8] }
model = { gamma = 0.9 }
"""
# The commands that train an agent from a settings file: a user's own, and a copy of the one that the release shipped.
TRAININGS = {
    "ppo": "train tiny --algo ppo --settings {folder}/own-settings.toml --jobs 1",
    "learned": "train tiny --algo learned --settings {folder}/shipped-settings.toml --steps 20000 --jobs 1"
    " --setting stages=1 --setting units=8",
}
# The commands whose JSON is kept.
DOCUMENTS = {
    "compare": "compare tiny --policies policy1,policy3,rolling-lp,learned --episodes 3 --jobs 1",
    "compare-visits": "compare {folder}/clinic.toml --policies policy1,bid-price,rolling-lp,lookahead --episodes 2"
    " --tuned {folder}/tuned --jobs 1",
    "sweep": "compare tiny --policies policy1 --episodes 2 --sweep capacity=5,6 --jobs 1",
    "solve": "solve tiny --scenarios 5 --replications 2 --evaluation-scenarios 5 --max-scenarios 5 --jobs 1",
    "certify": "certify tiny --policies learned,sddp --iterations 12 --episodes 20 --jobs 1 --out certificate",
    "fit": "fit {folder}/demand.csv --all-labels",
}


def shortened(clinic):
    return load_clinic(clinic, {"days": SHORT_DAYS})


class Trace:
    """A digest of every array that an env shows, and sums of its rewards and details under random weights."""

    def __init__(self, info_keys):
        self.info_keys = info_keys
        self.rng = np.random.default_rng(0)
        self.seen = hashlib.sha256()
        self.rewards = 0.0
        self.details = 0.0

    def action(self, space):
        """Any action of the space, and in a box also some beyond its limits."""
        draws = self.rng.random(space.shape)
        if isinstance(space, gymnasium.spaces.Box):
            return 2 * draws - 0.7
        if isinstance(space, gymnasium.spaces.Discrete):
            return int(draws * space.n)
        return (draws * space.nvec).astype(int)

    def weighted(self, values):
        return float(np.sum(self.rng.random(np.shape(values)) * values))

    def play(self, env, steps):
        for _ in range(steps):
            observation, reward, terminated, truncated, info = env.step(self.action(env.action_space))
            for shown in (observation, terminated, truncated, info.get("action_mask", [])):
                self.seen.update(np.asarray(shown).tobytes())
            self.rewards += self.weighted(reward)
            self.details += sum(self.weighted(info[key]) for key in self.info_keys)
            if isinstance(env, gymnasium.Env) and terminated:
                for count in COUNTS:
                    self.seen.update(env.unwrapped.ledger[count].astype(np.int64).tobytes())
                self.seen.update(env.reset()[0].tobytes())

    def result(self):
        return {"seen": self.seen.hexdigest()[:16], "rewards": self.rewards, "details": self.details}


def trace(env, info_keys=(), steps=STEPS):
    """Seeded steps of an env. A fork is taken and played on the way, which must not disturb the env."""
    found = Trace(info_keys)
    found.seen.update(env.reset(seed=7)[0].tobytes())
    found.play(env, 3)
    found.play(env.unwrapped.fork(seed=11), 20)
    found.play(env, steps)
    return found.result()


def traces(preset, info_keys):
    """Each env under each rule: single, with details, and as a vector env in each mode that resets by itself."""
    found = {}
    short = shortened(preset)
    for env in ENVS:
        env_id = f"clinic_env:{env}"
        for booking in RULES:
            name = f"{env} {booking}"
            found[name] = trace(gymnasium.make(env_id, clinic=preset, booking=booking), steps=2 * STEPS)

            # Request by request, it takes this many steps to finish the short clinic.
            steps = 3 * SHORT_DAYS
            if env == "ClinicRequest-v0":
                steps += int(1.5 * SHORT_DAYS * sum(patients.rate for patients in short.outpatient))
            single = gymnasium.make(env_id, clinic=short, booking=booking, details=True)
            found[f"{name} details"] = trace(single, info_keys, steps)
            vector = gymnasium.make_vec(env_id, 3, clinic=short, booking=booking, autoreset_mode="NextStep")
            found[f"{name} vector"] = trace(vector, steps=steps)
            vector = gymnasium.make_vec(
                env_id, 2, clinic=preset, booking=booking, details=True, autoreset_mode="SameStep", max_episode_steps=40
            )
            found[f"{name} vector details"] = trace(vector, info_keys, steps=50)
    return found


def info_keys():
    env = gymnasium.make("clinic_env:ClinicDay-v0", clinic="tiny", details=True)
    env.reset(seed=0)
    return sorted(env.step(env.action_space.sample())[-1])


def policy_costs(preset):
    """The rivals get their settings here, as tuning them further is no break. The first release's record has more."""
    clinic = load_clinic(preset)
    policies = {name: BASELINES[name](clinic) for name in ("policy1", "random")}
    policies["bid-price"] = BidPrice(
        clinic,
        price=[0.9, 0.8, 0.6, 0.5, 0.3, 0.2],
        reserve=[0, 4, 3, 2, 1, 0],
        reserve_price=2.5,
        softness=0.4,
        fade_days=9,
    )
    costs = {name: run_episodes(clinic, policy, 2, seed=3).costs.tolist() for name, policy in policies.items()}

    short = shortened(preset)
    planners = {
        "rolling-lp": RollingLP(short, horizon=4, tail=2, safety=0.3, protect=0.5),
        "lookahead": Lookahead(short, horizon=3, tail=1, futures=2),
    }
    return costs | {name: run_episodes(short, policy, 2, seed=3).costs.tolist() for name, policy in planners.items()}


def bounds(preset):
    clinic = shortened(preset)
    paths = sample_demand(clinic, 2, seed=5)
    return {booking: bound(clinic, booking, paths).costs.tolist() for booking in RULES}


def agent_costs(folder, name):
    preset = name.split("/")[0]
    return run_episodes(preset, load_agent(folder / "agents" / name, preset), 2, seed=3).costs.tolist()


def sddp_costs(folder):
    """What `sddp` costs with each stored file of cuts."""
    tiny = load_clinic("tiny")
    visits = load_clinic(folder / "clinic.toml")
    return {
        "tiny": run_episodes(tiny, Sddp(tiny, folder / "certificate"), 5, seed=3).costs.tolist(),
        "visits": run_episodes(visits, Sddp(visits, folder / "visits.safetensors"), 3, seed=3).costs.tolist(),
    }


def flags():
    commands = typer.main.get_command(app).commands
    return {
        name: sorted(flag for option in command.params for flag in (*option.opts, *option.secondary_opts))
        for name, command in commands.items()
    }


def env_ids():
    return sorted(name for name in gymnasium.registry if name.startswith("Clinic"))


def arguments(command, folder):
    return [word.format(folder=folder) for word in command.split()]


def run(command):
    result = CliRunner().invoke(app, arguments(command, "."), catch_exceptions=False)
    assert result.exit_code == 0, result.stderr
    return result.stdout


def _store_files():
    """Write what a user of the release might have kept, into the working directory."""
    run(f"init clinic.toml --base mri --set days={SHORT_DAYS}")
    run("tune clinic.toml --episodes 4 --requests 1 --jobs 1 --out tuned")
    visits = load_clinic("clinic.toml")
    Path("visits.safetensors").write_bytes(sddp(visits, iterations=4).to_bytes())

    package = Path(agents.__file__).parent
    for name in COPIED_AGENTS:
        shutil.copytree(package / "shipped" / name / "seed-0", Path("agents", name))
    shutil.copy(package / "training" / "settings.toml", "shipped-settings.toml")
    Path("own-settings.toml").write_text(OWN_SETTINGS)
    for algorithm, command in TRAININGS.items():
        run(f"{command} --out agents/tiny/{algorithm}")

    shutil.copy(package.parent / "examples" / "synthetic_demand.csv", "demand.csv")
    run("leaderboard --presets tiny --booking on_arrival --episodes 3 --jobs 1 --out leaderboard")
    Path("documents").mkdir()
    for name, command in DOCUMENTS.items():
        Path("documents", f"{name}.json").write_text(run(f"{command} --json"))
    for path in [*Path().glob("certificate/*"), *Path().glob("leaderboard/*")]:
        if path.suffix not in (".json", ".safetensors"):
            path.unlink()


def record(folder):
    with chdir(folder):
        _store_files()
    keys = info_keys()
    saved = [*COPIED_AGENTS, *(f"tiny/{algorithm}" for algorithm in TRAININGS)]
    expected = {
        "info_keys": keys,
        "traces": {preset: traces(preset, keys) for preset in PRESETS},
        "policies": {preset: policy_costs(preset) for preset in PRESETS},
        "bounds": {preset: bounds(preset) for preset in PRESETS},
        "agents": {name: agent_costs(folder, name) for name in saved},
        "sddp": sddp_costs(folder),
        "flags": flags(),
        "env_ids": env_ids(),
    }
    (folder / "expected.json").write_text(json.dumps(expected, indent=1) + "\n")


if __name__ == "__main__":
    Path(sys.argv[1]).mkdir(parents=True)
    record(Path(sys.argv[1]).absolute())

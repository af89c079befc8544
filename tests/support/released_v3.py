"""What version 0.3.0 added and stored, measured through its commands and public names alone.

`python tests/support/released_v3.py FOLDER` records it, and is run once, with the released code on the path. The tests
measure the same on today's code. `released_v2.py` has the helpers, and covers what 0.3.0 took over from 0.2.0.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import chdir, suppress
from pathlib import Path

import gymnasium

import agents
import clinic_bench
from agents import PricedAction, PricedVectorAction, load_agent
from baselines import Sddp
from clinic_env import load_clinic, run_episodes
from clinic_env.extensions import Breakdowns, Cancellations, DeclinedOffers

import released_v2 as v2

EXTENDED_PRESETS = ("tiny", "mri", "radiotherapy")
PRICED_PRESETS = ("mri", "radiotherapy", "saure")

# A user's own extension. Saved agents hold a digest of its file.
STRIKES = """\
from clinic_env import Extension


class Strikes(Extension):
    def __init__(self, chance=0.2):
        self.chance = chance
        self.prices = {"sent_home": 15.0}

    def reset(self, clinic):
        self.strike = False

    def start_day(self, day):
        self.strike = day.rng.random() < self.chance

    def end_day(self, day):
        if self.strike:
            tomorrow = day.booked
            tomorrow[:, 1:] = 0
            day.cancel(tomorrow)
            day.count("sent_home", tomorrow.sum())

    def observe(self):
        return [self.strike]
"""
WITH_STRIKES = "--extension strikes:Strikes"

# Shipped agents that the record keeps a copy of: each rule, visits, courses and anticipation.
COPIED_AGENTS = (
    "targets/evolved-on-arrival",
    "drifting/evolved-on-arrival",
    "radiotherapy/evolved",
    "saure/evolved-on-arrival",
)
SHORT_SEARCH = "--steps 240 --setting stages=3 --setting pairs=20 --setting validation_episodes=20"
SHORT_PPO = "--algo ppo --settings own-settings.toml"
# The commands that train an agent, by its folder within `agents`.
TRAININGS = {
    "tiny/evolved": f"train tiny --algo evolved {SHORT_SEARCH}",
    "tiny/evolved-strikes": f"train tiny --algo evolved-on-arrival {SHORT_SEARCH} {WITH_STRIKES}",
    "tiny/ppo-strikes": f"train tiny {SHORT_PPO} {WITH_STRIKES}",
    "mri/ppo": f"train mri {SHORT_PPO}",
}
INTERRUPTED = ("tiny/evolved", "tiny/evolved-strikes")  # also kept as they were after one stage, within `interrupted`

SEEDS = "entries/mine/agents/tiny/1+entries/mine/agents/tiny/2"
# The commands whose JSON is kept. They play no planner, whose episodes may differ between machines.
DOCUMENTS = {
    "compare": "compare tiny --policies policy1,policy3,random,agents/tiny/evolved --episodes 3",
    "seeds": f"compare tiny --policies mine={SEEDS},policy1 --episodes 3",
    "against": "compare tiny --policies policy1,policy3,random --against random --episodes 3",
    "extension": f"compare tiny --policies booking-limit,agents/tiny/evolved-strikes,agents/tiny/ppo-strikes,policy1"
    f" {WITH_STRIKES} --tuned tuned --episodes 3",
    "sweep": "compare tiny --policies policy1,policy3 --episodes 2 --sweep capacity=5,6",
    "certify": "certify tiny --policies agents/tiny/evolved --iterations 12 --episodes 20 --out new-certificate",
}
# The commands that read published rows, each with the file in which it leaves its JSON.
PUBLISHED_DOCUMENTS = {
    "published": (
        f"compare tiny --published --seed test --policies mine={SEEDS},agents/tiny/evolved --episodes 4",
        "summary.json",
    ),
    "benchmark": (
        "benchmark --policies mine=entries/mine/agents/{preset}/1+entries/mine/agents/{preset}/2 --rivals policy1"
        " --presets tiny,targets --episodes 4 --authors Us --description Ours",
        "benchmark.json",
    ),
    "leaderboard": ("leaderboard --presets tiny --published --seed test --entries entries", "leaderboard.json"),
}
# The published files that the record keeps. They have each kind of row: exact, slow, learned, and with several seeds.
PUBLISHED_ROWS = {
    "tiny": ("bound-*", "optimal*", "booking-limit", "rolling-lp", "sddp", "learned", "learned-on-arrival*"),
    "targets": ("bound-*", "booking-limit", "evolved-on-arrival"),
}
PLAYED_LEADERBOARD = "leaderboard --presets tiny --booking on_arrival --episodes 3 --entries none --jobs 1"


def shipped_extensions():
    return [Cancellations(chance=0.1), Breakdowns(chance=0.2), DeclinedOffers()]


def extended_info_keys():
    env = gymnasium.make("clinic_env:ClinicDay-v0", clinic="tiny", details=True, extensions=shipped_extensions())
    env.reset(seed=0)
    return sorted(env.step(env.action_space.sample())[-1])


def extended_traces(preset, info_keys):
    """Each env under each rule with the three shipped extensions, single and as a vector env."""
    found = {}
    for env in v2.ENVS:
        for booking in v2.RULES:
            steps = 3 * v2.SHORT_DAYS if env == "ClinicDay-v0" else 2 * v2.STEPS
            options = {"clinic": v2.shortened(preset), "booking": booking, "extensions": shipped_extensions()}
            single = gymnasium.make(f"clinic_env:{env}", details=True, **options)
            found[f"{env} {booking}"] = v2.trace(single, info_keys, steps)
            vector = gymnasium.make_vec(f"clinic_env:{env}", 2, **options)
            found[f"{env} {booking} vector"] = v2.trace(vector, steps=steps)
    return found


def priced_traces(preset):
    """Seeded prices under each rule, on a clinic with visits. A fork has no wrapper, so none is taken."""
    found = {}
    for booking in v2.RULES:
        options = {"clinic": preset, "booking": booking}
        envs = {
            booking: PricedAction(gymnasium.make("clinic_env:ClinicDay-v0", **options)),
            f"{booking} vector": PricedVectorAction(gymnasium.make_vec("clinic_env:ClinicDay-v0", 2, **options)),
        }
        for name, env in envs.items():
            env.reset(seed=7)
            trace = v2.Trace(info_keys=())
            trace.play(env, 20)
            found[name] = trace.result()
    return found


def agent_costs(folder, name):
    """Four episodes from states, and one from an env's observations."""
    clinic = load_clinic(name.split("/")[0], {"days": 20})
    agent = load_agent(folder / "agents" / name, clinic)
    costs = run_episodes(clinic, agent, 4, seed=3).costs.tolist()

    env_id = "ClinicRequest-v0" if agent.booking == "on_arrival" else "ClinicDay-v0"
    env = gymnasium.make(f"clinic_env:{env_id}", clinic=clinic)
    observation, _ = env.reset(seed=7)
    cost = 0.0
    ended = False
    while not ended:
        observation, reward, ended, _, _ = env.step(agent.predict(observation))
        cost -= reward
    return [*costs, cost]


def sddp_costs(folder):
    tiny = load_clinic("tiny")
    return run_episodes(tiny, Sddp(tiny, folder / "certificate"), 5, seed=3).costs.tolist()


def published_folder(package):
    return next(package.rglob("tiny/booking-limit.json.gz")).parents[1]


def published_document(name, out):
    """Run one of `PUBLISHED_DOCUMENTS` on the rows in the folder `published`, and return its JSON.

    No option names other rows than the package's own. So a copy of the package runs, with these rows in their place.
    """
    command, file = PUBLISHED_DOCUMENTS[name]
    package = Path(clinic_bench.__file__).parent
    with tempfile.TemporaryDirectory() as root:
        rows = published_folder(Path(shutil.copytree(package, Path(root, package.name))))
        shutil.rmtree(rows)
        shutil.copytree("published", rows)
        environment = os.environ | {"PYTHONPATH": os.pathsep.join([root, str(package.parent)])}
        arguments = [sys.executable, "-m", "clinic_bench", *command.split(), "--jobs", "1", "--out", out]
        done = subprocess.run(arguments, env=environment, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return json.loads(Path(out, file).read_text())


def _store_agents():
    from agents.saved import read_agent
    from agents.training.loop import train

    def interrupt(point):
        raise KeyboardInterrupt

    shipped = Path(agents.__file__).with_name("shipped")
    for name in COPIED_AGENTS:
        shutil.copytree(shipped / name / "seed-0", Path("agents", name))
    Path("own-settings.toml").write_text(v2.OWN_SETTINGS)
    for name, command in TRAININGS.items():
        v2.run(f"{command} --jobs 1 --out agents/{name}")
    Path("own-settings.toml").unlink()
    for name in INTERRUPTED:
        card = read_agent(Path("agents", name)).card
        extensions = [sys.modules["strikes"].Strikes()] if card.extensions else None
        folder = Path("interrupted", name)
        with suppress(KeyboardInterrupt):
            train(card.clinic, card.algorithm, folder, settings=card.settings, report=interrupt, extensions=extensions)

    for preset in PUBLISHED_ROWS:
        for seed in (1, 2):
            out = f"entries/mine/agents/{preset}/{seed}"
            v2.run(f"train {preset} --algo evolved-on-arrival {SHORT_SEARCH} --seed {seed} --jobs 1 --out {out}")
            Path(out, "progress.csv").unlink()


def _store_published_rows():
    published = published_folder(Path(clinic_bench.__file__).parent)
    for preset, patterns in PUBLISHED_ROWS.items():
        Path("published", preset).mkdir(parents=True)
        for pattern in patterns:
            for path in (published / preset).glob(f"{pattern}.json.gz"):
                shutil.copy(path, Path("published", preset))


def _store_documents():
    documents = {name: json.loads(v2.run(f"{command} --jobs 1 --json")) for name, command in DOCUMENTS.items()}
    Path("certificate").mkdir()
    for name in ("certificate.json", "cuts.safetensors"):
        shutil.copy(Path("new-certificate", name), "certificate")
    for name in PUBLISHED_DOCUMENTS:
        documents[name] = published_document(name, f"new-{name}")
        if name == "benchmark":
            shutil.copy("new-benchmark/entry.json", "entries/mine")
    Path("none").mkdir()
    v2.run(f"{PLAYED_LEADERBOARD} --out new-played")
    documents["played-leaderboard"] = json.loads(Path("new-played/leaderboard.json").read_text())

    for folder in [Path("none"), *Path().glob("new-*")]:
        shutil.rmtree(folder)
    Path("documents").mkdir()
    for name, document in documents.items():
        Path("documents", f"{name}.json").write_text(json.dumps(document, separators=(",", ":")) + "\n")


def record(folder):
    with chdir(folder):
        Path("strikes.py").write_text(STRIKES)
        v2.run(f"tune tiny {WITH_STRIKES} --episodes 4 --requests 1 --jobs 1 --out tuned")
        _store_agents()
        _store_published_rows()
        _store_documents()
    keys = extended_info_keys()
    expected = {
        "info_keys": v2.info_keys(),
        "extended_info_keys": keys,
        "saure": {
            "traces": v2.traces("saure", v2.info_keys()),
            "policies": v2.policy_costs("saure"),
            "bounds": v2.bounds("saure"),
        },
        "extended": {preset: extended_traces(preset, keys) for preset in EXTENDED_PRESETS},
        "priced": {preset: priced_traces(preset) for preset in PRICED_PRESETS},
        "agents": {name: agent_costs(folder, name) for name in (*COPIED_AGENTS, "tiny/evolved", "mri/ppo")},
        "sddp": sddp_costs(folder),
        "flags": v2.flags(),
        "env_ids": v2.env_ids(),
    }
    (folder / "expected.json").write_text(json.dumps(expected, indent=1) + "\n")


if __name__ == "__main__":
    Path(sys.argv[1]).mkdir(parents=True)
    record(Path(sys.argv[1]).absolute())

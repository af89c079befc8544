"""What a release did, measured through its public interface alone.

`python tests/support/released.py FOLDER` records it, and is run once, on the released commit. The tests measure the
same on today's code.
"""

import hashlib
import inspect
import json
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import gymnasium
import numpy as np
import typer

from agents import load_agent
from baselines import BASELINES, BookingLimit, Lookahead, RollingLP
from clinic_bench.cli.app import app
from clinic_env import load_clinic, run_episodes, sample_demand
from solvers import bound, dbb, optimum

PRESETS = ("paper", "steady", "balanced", "weekly", "targets", "tiny")
RULES = ("postponed", "on_arrival")
KINDS = ("ppo", "sac", "maskable-ppo", "learned")
MODULES = (
    *("clinic_env", "clinic_env.history", "clinic_env.seeds", "baselines", "clinic_bench"),
    *("solvers", "solvers.statement", "solvers.solve_model", "agents", "agents.training.vec_envs"),
)


def trace(clinic, env_id, **options):
    """Two seeded episodes of seeded actions: a digest of every observation, and the rewards in a weighted sum."""
    env = gymnasium.make(f"clinic_env:{env_id}", clinic=clinic, **options)
    rng, seen, rewards = np.random.default_rng(0), hashlib.sha256(), []
    for seed in (7, None):
        observation, ended = env.reset(seed=seed)[0], False
        while not ended:
            seen.update(observation.tobytes())
            space = env.action_space
            action = int(rng.random() * space.n) if space.shape == () else 2 * rng.random(space.shape) - 0.7
            observation, reward, ended, _, _ = env.step(action)
            rewards.append(reward)
        seen.update(env.unwrapped.ledger.rows.tobytes())
    return {"seen": seen.hexdigest(), "rewards": float(np.dot(rewards, rng.random(len(rewards))))}


def traces(clinic):
    days = {booking: trace(clinic, "ClinicDay-v0", booking=booking) for booking in RULES}
    return days | {"requests": trace(clinic, "ClinicRequest-v0")}


def policy_costs(clinic):
    """The rivals get their settings here, as tuning them further is no break."""
    policies = {name: BASELINES[name](clinic) for name in ("policy1", "policy2", "policy3", "policy4", "random")}
    policies["rolling-lp"] = RollingLP(clinic, horizon=9, tail=2, safety=0.3, protect=0.5)
    policies["lookahead"] = Lookahead(clinic, horizon=5, tail=1, futures=3)
    levels = np.arange(len(clinic.outpatient) * clinic.lead_days).reshape(-1, clinic.lead_days) % 3
    policies["booking-limit"] = BookingLimit(clinic, protection=levels.tolist(), fade_days=4)
    return {name: run_episodes(clinic, policy, 2, seed=3).costs.tolist() for name, policy in policies.items()}


def solutions(clinic):
    paths, found = sample_demand(clinic, 4, seed=5), {}
    for booking in RULES:
        proof = dbb(clinic, booking, paths)
        found[booking] = [
            *bound(clinic, booking, paths).costs.tolist(),
            proof.cost_per_day,
            *dict(proof.slots).values(),
        ]
    return found


def agent_costs(folder):
    return {kind: run_episodes("tiny", load_agent(folder / kind, "tiny"), 5).costs.tolist() for kind in KINDS}


def optima():
    return {booking: optimum(load_clinic("tiny"), booking).cost_per_day for booking in RULES}


def interface():
    """Each public name with its parameters, and each command with its flags."""
    names = {}
    for module in map(import_module, MODULES):
        for name in module.__all__:
            value = getattr(module, name)
            ours = callable(value) and getattr(value, "__module__", "typing") != "typing"
            plain = ours and not (inspect.isclass(value) and issubclass(value, Exception))
            names[f"{module.__name__}.{name}"] = list(inspect.signature(value).parameters) if plain else []
    for name, command in typer.main.get_command(app).commands.items():
        names[f"clinic {name}"] = sorted(flag for option in command.params for flag in option.opts)
    return names


def clinics(folder):
    return {name: load_clinic(name) for name in PRESETS} | {"file": load_clinic(folder / "clinic.toml")}


def record(folder):
    def clinic(*arguments):
        subprocess.run([sys.executable, "-m", "clinic_bench", *arguments], cwd=folder, check=True)

    no_show = "outpatient.routine.no_show={probability=[0.02, 0.1], cost=3.0}"
    clinic("init", "clinic.toml", "--base", "weekly", "--set", "days=16", "--set", no_show)
    for kind in KINDS:
        clinic("train", "tiny", "--algo", kind, "--steps", "20000", "--out", kind)
    clinic("compare", "tiny", "--episodes", "3", "--jobs", "1", "--out", "report")
    clinic("tune", "tiny", "--episodes", "4", "--requests", "1", "--jobs", "1", "--out", "tuned")
    clinic("leaderboard", "--presets", "tiny", "--episodes", "5", "--jobs", "1", "--out", "leaderboard")
    for path in [*folder.glob("report/*"), *folder.glob("leaderboard/*")]:
        if path.suffix != ".json":
            path.unlink()
    measures = {"traces": traces, "policies": policy_costs, "solutions": solutions}
    expected = {key: {name: measure(c) for name, c in clinics(folder).items()} for key, measure in measures.items()}
    expected |= {"agents": agent_costs(folder), "optima": optima(), "interface": interface()}
    (folder / "expected.json").write_text(json.dumps(expected, indent=1) + "\n")


if __name__ == "__main__":
    Path(sys.argv[1]).mkdir(parents=True)
    record(Path(sys.argv[1]))

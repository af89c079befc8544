"""Times the jobs of `programs.py` in whichever version is on the path, so it uses the public interface alone."""

import json
import sys
import time
from typing import Any

import clinic_env
from baselines import Lookahead
from clinic_env import load_clinic, run_episodes, sample_demand
from solvers import bound


def time_bound(file: str, episodes: int, repeats: int) -> dict[str, Any]:
    """Returns the bounds, and the processor's seconds for one episode."""
    clinic = load_clinic(file)
    paths = sample_demand(clinic, episodes)
    seconds = []
    for _ in range(repeats):
        began = time.process_time()
        costs = bound(clinic, "postponed", paths).costs
        seconds.append(time.process_time() - began)
    return {"costs": costs.tolist(), "seconds": min(seconds) / episodes}


def time_lookahead(file: str, settings: dict[str, int]) -> dict[str, float]:
    """Returns the cost of one whole episode, and the processor's seconds for one decision."""
    clinic = load_clinic(file)
    short = load_clinic(clinic, {"days": 2})
    run_episodes(short, Lookahead(short, **settings))  # it compiles the simulation
    policy = Lookahead(clinic, **settings)
    began = time.process_time()
    cost = run_episodes(clinic, policy).costs[0]
    return {"cost_per_day": cost / clinic.days, "seconds": (time.process_time() - began) / clinic.days}


if __name__ == "__main__":
    jobs = json.loads(sys.argv[1])
    bounds = {preset: time_bound(*job) for preset, job in jobs["bounds"].items()}
    lookahead = time_lookahead(*jobs["lookahead"])
    print(json.dumps({"package": clinic_env.__file__, "bounds": bounds, "lookahead": lookahead}))

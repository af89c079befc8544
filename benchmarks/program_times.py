"""Times the jobs of `programs.py` in whichever version is on the path, so it uses the public interface alone.

It prints where that version lies. Then it reads one job from each line of its input, and prints the result as a line.
"""

import json
import sys
import time
from typing import Any

import clinic_env
from baselines import Lookahead
from clinic_env import load_clinic, run_episodes, sample_demand
from solvers import bound


def time_bound(file: str, first: int, episodes: int) -> dict[str, Any]:
    """Returns the bounds of so many episodes from the `first` on, and the processor's seconds for one of them."""
    clinic = load_clinic(file)
    paths = sample_demand(clinic, range(first, first + episodes))
    began = time.process_time()
    costs = bound(clinic, "postponed", paths).costs
    return {"costs": costs.tolist(), "seconds": (time.process_time() - began) / episodes}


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
    print(json.dumps(clinic_env.__file__), flush=True)
    for line in sys.stdin:
        job, *arguments = json.loads(line)
        timed = time_bound(*arguments) if job == "bound" else time_lookahead(*arguments)
        print(json.dumps(timed), flush=True)

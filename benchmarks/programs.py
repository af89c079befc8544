"""The perfect-information bound of each preset, and what `lookahead` gains by its setting `backlog`."""

from collections.abc import Iterator
from functools import partial

from baselines import Lookahead
from benchmarks.timing import Row, medians
from clinic_env import PRESETS, load_clinic, run_episodes, sample_demand
from clinic_env.simulation.runner import Stopwatch
from solvers import bound


def measure() -> Iterator[Row]:
    for clinic in map(load_clinic, PRESETS):
        episodes = 2 if clinic.name in ("radiotherapy", "saure") else 20
        (time,) = medians(partial(bound, clinic, "postponed", sample_demand(clinic, episodes)), rounds=3)
        yield f"the bound of an episode of `{clinic.name}`", "-", f"{time / episodes:.2g} s"

    clinic = load_clinic("radiotherapy")
    plain, pooled = Stopwatch(), Stopwatch()
    plain_cost, pooled_cost = (
        run_episodes(clinic, Lookahead(clinic, backlog=backlog), stopwatch=watch).summary()["cost_per_day"]
        for backlog, watch in enumerate((plain, pooled))
    )
    ratio = f"{plain.seconds / pooled.seconds:.1f} ({pooled.seconds / clinic.days:.2f} s a decision)"
    yield "speed of `lookahead` on `radiotherapy` with `backlog`, over without", "at least 3", ratio
    yield "its cost a day in that episode, with and without", "-", f"{pooled_cost:.2f} and {plain_cost:.2f}"

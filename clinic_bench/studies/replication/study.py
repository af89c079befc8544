"""Running the paper's experiments. As in the paper, policy 2 here is the second stage's own solution."""

import time
from dataclasses import dataclass
from functools import partial
from typing import Any

from baselines import Policy1, Policy3, Policy4
from clinic_bench.running.parallel import Workers
from clinic_bench.running.policies import PreparedPolicy
from clinic_bench.running.tasks import Bound, EpisodeResults, play_all, tasks_for
from clinic_bench.studies.replication import printed
from clinic_env import Clinic, Slots, load_clinic, run_episodes
from clinic_env.clinic import BOOKINGS
from clinic_env.seeds import Seed, seed_for
from solvers import dbb, saa
from solvers.sample_average import Sample

SLOT_CHOICES = ("paper's slots", "best slots")
# The spans: the whole horizon, which the program minimises, and the window that the paper reports.
SPANS = {"whole": None, "window": printed.WINDOW}


@dataclass(frozen=True)
class Study:
    """Each entry maps a choice of slots to what was played at them."""

    policies: list[dict[str, EpisodeResults]]
    queue_lengths: list[dict[str, EpisodeResults]]
    experiments: list[dict[str, EpisodeResults]]
    seconds: list[float]  # of processor time for one replication of each policy, as the paper counts it


def run_study(episodes: int, scenarios: int, seed: Seed, workers: Workers) -> Study:
    """The base case's best slots come from SAA. The variants' come from DBB on one shared sample."""
    paper = at_printed = at_best = load_clinic("paper")
    for booking in BOOKINGS:
        sizes: dict[str, Any] = {"scenarios": max(scenarios // 10, 1), "evaluation_scenarios": max(scenarios // 2, 2)}
        estimate = saa(paper, booking, seed=seed, mapper=partial(workers.map, label=f"SAA, {booking}"), **sizes)
        at_printed, at_best = (
            at_printed.with_slots(booking, printed.SLOTS[booking]),
            at_best.with_slots(booking, estimate.slots),
        )

    queues = [
        load_clinic(paper, {"queue_days": days}).with_slots("postponed", slots)
        for days, slots in enumerate(printed.QUEUE_SLOTS, 1)
    ]
    experiments = printed.experiments()
    variants = [clinic for clinic in dict.fromkeys(queues + experiments) if clinic != experiments[0]]
    samples = [Sample(clinic, "postponed", seed_for("solving", seed), range(scenarios)) for clinic in variants]
    best = dict(zip(variants, workers.map(_best_slots, samples, "DBB"), strict=True))
    best[experiments[0]] = at_best.slots_for("postponed")

    def bounds(clinic: Clinic) -> list[tuple[Clinic, Any]]:
        return [(clinic, Bound("postponed", slots)) for slots in (clinic.slots_for("postponed"), best[clinic])]

    def policy(kind: Any) -> list[tuple[Clinic, Any]]:
        return [(clinic, PreparedPolicy.of(kind(clinic), clinic)) for clinic in (at_printed, at_best)]

    groups = [
        [policy(Policy1), bounds(experiments[0]), policy(Policy3), policy(Policy4)],
        [bounds(clinic) for clinic in queues],
        [bounds(clinic) for clinic in experiments],
    ]
    tasks = {
        (clinic, player): tasks_for(clinic, player, episodes, seed, None)
        for group in groups
        for pair in group
        for clinic, player in pair
    }
    played = play_all(tasks, workers, "playing")
    policies, queue_lengths, results = (
        [dict(zip(SLOT_CHOICES, (played[run] for run in pair), strict=True)) for pair in group] for group in groups
    )
    return Study(policies, queue_lengths, results, _seconds(at_best))


def _best_slots(sample: Sample) -> Slots:
    return dbb(sample.clinic, sample.booking, sample.paths()).slots


def _seconds(clinic: Clinic) -> list[float]:
    """A replication is 100 scenarios: simulated for policies 1 and 4, solved for the slots for 2 and 3."""
    jobs: list[Any] = [
        partial(run_episodes, clinic, Policy1(clinic), 100),
        partial(_best_slots, Sample(clinic, "postponed", 0, range(100))),
        partial(_best_slots, Sample(clinic, "on_arrival", 0, range(100))),
        partial(run_episodes, clinic, Policy4(clinic), 100),
    ]
    seconds = []
    for job in jobs:
        job()  # loads the compiled code
        began = time.thread_time()
        job()
        seconds.append(time.thread_time() - began)
    return seconds

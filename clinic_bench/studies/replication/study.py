"""Running the paper's experiments. As in the paper, policy 2 here is the second stage's own solution."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from baselines import Policy1, Policy3, Policy4
from clinic_bench.problems import Bound
from clinic_bench.problems.clinic import ClinicProblem
from clinic_bench.running.parallel import Workers
from clinic_bench.running.policies import PreparedPolicy
from clinic_bench.running.tasks import EpisodeResults, play_all, tasks_for
from clinic_bench.studies.replication import printed
from clinic_env import Booking, Clinic, Policy, Slots, load_clinic, run_episodes
from clinic_env.clinic import BOOKINGS
from clinic_env.seeds import Seed, seed_for
from solvers import dbb, saa
from solvers.sample_average import Sample

SLOT_CHOICES = ("paper's slots", "best slots")
# The spans: the whole horizon, which the program minimises, and the window that the paper reports.
SPANS = {"whole": None, "window": printed.WINDOW}
SAA_SAMPLE_SHARE = 0.1  # each of SAA's replications draws this share of the study's number of scenarios
SAA_EVALUATION_SHARE = 0.5  # and its candidates are judged on this share
TIMED_SCENARIOS = 100  # the paper's replication

Case = list[tuple[Clinic, PreparedPolicy | Bound]]  # what is played for each of `SLOT_CHOICES`


@dataclass(frozen=True)
class Study:
    """Each entry maps a choice of slots to what was played at them."""

    policies: list[dict[str, EpisodeResults]]
    queue_lengths: list[dict[str, EpisodeResults]]
    experiments: list[dict[str, EpisodeResults]]
    seconds: list[float]  # of processor time for one replication of each policy, as the paper counts it


def run_study(episodes: int, scenarios: int, seed: Seed, workers: Workers) -> Study:
    """Play every case of the paper for `episodes` episodes, at its printed slots and at the best ones.

    The base case's best slots come from SAA. The variants' come from DBB, on one shared sample of `scenarios`.
    """
    paper = load_clinic("paper")
    at_printed = paper
    at_best = paper
    for booking in BOOKINGS:
        at_printed = at_printed.with_slots(booking, printed.SLOTS[booking])
        at_best = at_best.with_slots(booking, _slots_by_saa(paper, booking, scenarios, seed, workers))

    queues = [
        load_clinic(paper, {"queue_days": days}).with_slots("postponed", slots)
        for days, slots in enumerate(printed.QUEUE_SLOTS, 1)
    ]
    experiments = printed.experiments()
    base_case = experiments[0]
    variants = [clinic for clinic in dict.fromkeys(queues + experiments) if clinic != base_case]
    samples = [Sample(clinic, "postponed", seed_for("solving", seed), range(scenarios)) for clinic in variants]
    best = dict(zip(variants, workers.map(_best_slots, samples, "DBB"), strict=True))
    best[base_case] = at_best.slots_for("postponed")

    def bound_case(clinic: Clinic) -> Case:
        return [(clinic, Bound("postponed", slots)) for slots in (clinic.slots_for("postponed"), best[clinic])]

    def policy_case(make: Callable[[Clinic], Policy]) -> Case:
        return [(clinic, PreparedPolicy.of(make(clinic), ClinicProblem(clinic))) for clinic in (at_printed, at_best)]

    policy_cases = [policy_case(Policy1), bound_case(base_case), policy_case(Policy3), policy_case(Policy4)]
    queue_cases = [bound_case(clinic) for clinic in queues]
    experiment_cases = [bound_case(clinic) for clinic in experiments]
    tasks = {
        (clinic, player): tasks_for(ClinicProblem(clinic), player, episodes, seed)
        for case in (*policy_cases, *queue_cases, *experiment_cases)
        for clinic, player in case
    }
    played = play_all(tasks, workers, "playing")

    def results_of(cases: list[Case]) -> list[dict[str, EpisodeResults]]:
        return [{choice: played[run] for choice, run in zip(SLOT_CHOICES, case, strict=True)} for case in cases]

    return Study(results_of(policy_cases), results_of(queue_cases), results_of(experiment_cases), _seconds(at_best))


def _slots_by_saa(clinic: Clinic, booking: Booking, scenarios: int, seed: Seed, workers: Workers) -> Slots:
    estimate = saa(
        clinic,
        booking,
        scenarios=max(int(scenarios * SAA_SAMPLE_SHARE), 1),
        evaluation_scenarios=max(int(scenarios * SAA_EVALUATION_SHARE), 2),
        seed=seed,
        mapper=partial(workers.map, label=f"SAA, {booking}"),
    )
    return estimate.slots


def _best_slots(sample: Sample) -> Slots:
    return dbb(sample.clinic, sample.booking, sample.paths()).slots


def _seconds(clinic: Clinic) -> list[float]:
    """The time of one replication of each policy. Policies 1 and 4 are simulated; for 2 and 3 the slots are solved."""
    jobs: list[Any] = [
        partial(run_episodes, clinic, Policy1(clinic), TIMED_SCENARIOS),
        partial(_best_slots, Sample(clinic, "postponed", 0, range(TIMED_SCENARIOS))),
        partial(_best_slots, Sample(clinic, "on_arrival", 0, range(TIMED_SCENARIOS))),
        partial(run_episodes, clinic, Policy4(clinic), TIMED_SCENARIOS),
    ]
    seconds = []
    for job in jobs:
        job()  # loads the compiled code
        began = time.thread_time()
        job()
        seconds.append(time.thread_time() - began)
    return seconds

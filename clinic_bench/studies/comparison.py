"""Policies and bounds on the same patients."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from clinic_bench.running.parallel import Workers
from clinic_bench.running.policies import Policies, PolicyLoader
from clinic_bench.running.tasks import Bound, EpisodeResults, Task, episode_count, play_all, tasks_for
from clinic_bench.studies import statistics
from clinic_bench.studies.certified import by_shipped
from clinic_bench.studies.documents import document
from clinic_env import Booking, Clinic, InputError, Replay, Unsupported, features, load_clinic
from clinic_env.clinic import BOOKINGS
from clinic_env.clinic.differences import nearest_presets
from clinic_env.clinic.reading import ClinicSource, clinic_to_dict
from clinic_env.demand.paths import Demand
from clinic_env.demand.sources import DemandSource, as_demand
from clinic_env.seeds import Seed, seed_key
from clinic_env.simulation.policy import Traits
from solvers.multistage.shipped import shipped_certificate
from solvers.program import Program
from solvers.sample_average import best_slots

EPISODES = 200  # a quarter with visits, whose programs are slower
MAX_EPISODES = 10_000_000


@dataclass(frozen=True)
class PolicyResult:
    traits: Traits
    bound: Bound  # the same rule and slots
    played: EpisodeResults
    marks: dict[str, Any]


@dataclass(frozen=True)
class Comparison:
    clinic: Clinic
    seed: Seed
    episodes: int
    demand: str  # where the patients came from
    outcomes: dict[str, PolicyResult]
    bounds: dict[Bound, EpisodeResults]
    failures: dict[str, str]  # policy, and what went wrong where
    notes: tuple[str, ...]

    def summary(self) -> dict[str, Any]:
        """The content of `summary.json`. Every table and figure is drawn from it."""
        bounds = {booking: Bound(booking, self.clinic.slots_for(booking)) for booking in BOOKINGS}
        return document(
            clinic=clinic_to_dict(self.clinic),
            seed=self.seed,
            episodes=self.episodes,
            demand=self.demand,
            bounds={
                booking: _statistics(self.bounds[bound]) for booking, bound in bounds.items() if bound in self.bounds
            },
            lower_bound_per_day={rule: c["lower_bound_per_day"] for rule in BOOKINGS if (c := self._certificate(rule))},
            policies={name: self._policy(outcome) for name, outcome in self.outcomes.items()},
            failures=self.failures,
            notes=list(self.notes),
        )

    def _policy(self, outcome: PolicyResult) -> dict[str, Any]:
        costs = outcome.played.per_day
        bounds = None
        gap = statistics.Gap()
        if self.bounds:
            bounds = self.bounds[outcome.bound].per_day[: len(costs)]
            gap = statistics.gap(costs, bounds, statistics.negligible_cost(self.clinic, outcome.traits.booking))
        return {
            "booking": outcome.traits.booking,
            "clairvoyant": outcome.traits.clairvoyant,
            **outcome.marks,
            "bound_cost_per_day": None if bounds is None else float(bounds.mean()),
            **gap.fields(),
            **_statistics(outcome.played),
            **self._certified(outcome),
        }

    def _certificate(self, booking: Booking) -> dict[str, Any] | None:
        return shipped_certificate(self.clinic, booking) if self.demand == "sampled" else None

    def _certified(self, outcome: PolicyResult) -> dict[str, Any]:
        booking = outcome.traits.booking
        if outcome.traits.clairvoyant or self.demand != "sampled" or nearest_presets(self.clinic, booking)[0][1]:
            return {}
        bounds = self.bounds[Bound(booking, self.clinic.slots_for(booking))].per_day
        negligible = statistics.negligible_cost(self.clinic, booking)
        return by_shipped(self._certificate(booking), outcome.played.per_day, bounds, negligible)


def compare(
    clinic: ClinicSource = "paper",
    policies: Policies = None,
    episodes: int | None = None,
    seed: Seed = 0,
    demand: DemandSource = None,
    workers: Workers | None = None,
    *,
    fewer: Mapping[str, int] | None = None,
    warm_up: bool = False,
    on_note: Callable[[str], None] = lambda note: None,
    tuned: str | os.PathLike[str] | None = None,
    named: str | None = None,
) -> Comparison:
    """Play `policies` and solve the bounds on the first `episodes` episodes of `seed`.

    `policies` is a list of names, or maps names to policies. A policy that fails is listed in `failures`,
    and the others' results stand. `fewer` caps the episodes of slow policies, by name. `warm_up` keeps
    compiling out of the decision times. `tuned` is what `clinic tune` wrote, and `named` is how the commands in
    notes name the clinic.
    """
    notes: list[str] = []

    def note(text: str) -> None:
        notes.append(text)
        on_note(text)

    seed_key(seed)
    loaded = load_clinic(clinic)
    source = as_demand(demand, loaded)
    count = episode_count(episodes, source, EPISODES // (4 if loaded.has_visits else 1))
    check_episodes(count)
    if isinstance(source, Replay):
        notes += source.notes
        if episodes is not None and episodes != len(source.paths):
            note(f"the demand holds {len(source.paths)} episodes, of which {count} are played")
    loaded = with_all_slots(loaded, source, note)

    entrants, failed = PolicyLoader.of(clinic, loaded, seed, note, named, tuned).load(policies)
    failures: dict[Any, str] = dict(failed)
    tasks: dict[Any, list[Task]] = {}
    for name, entrant in entrants.items():
        own_count = min(count, (fewer or {}).get(name, count))
        tasks[name] = [replace(t, warm_up=warm_up) for t in tasks_for(loaded, entrant, own_count, seed, source)]
    own_bounds = {name: Bound(entrant.traits.booking, entrant.slots) for name, entrant in entrants.items()}
    needed = [Bound(booking, loaded.slots_for(booking)) for booking in BOOKINGS]
    try:
        features.require(loaded, Program.handles, "the linear program")
        for bound in dict.fromkeys([*needed, *own_bounds.values()]):
            tasks[bound] = tasks_for(loaded, bound, count, seed, source)
    except Unsupported as reason:
        if not tasks:
            raise
        note(f"the bound is left out: {reason}")

    played = play_all(tasks, workers or Workers(), f"playing {loaded.name}", failures)
    return Comparison(
        clinic=loaded,
        seed=seed if isinstance(seed, str) else int(seed),
        episodes=count,
        demand="sampled" if source is None else "replayed" if isinstance(source, Replay) else "a user's model",
        outcomes={
            name: PolicyResult(entrant.traits, own_bounds[name], played[name], entrant.marks)
            for name, entrant in entrants.items()
            if name not in failures
        },
        bounds={key: result for key, result in played.items() if isinstance(key, Bound)},
        failures=failures,
        notes=tuple(notes),
    )


def check_episodes(count: int) -> None:
    if not 1 <= count <= MAX_EPISODES:
        raise InputError(f"the number of episodes must be from 1 to {MAX_EPISODES:,}, not {count:,}")


def with_all_slots(clinic: Clinic, demand: Demand, note: Callable[[str], None]) -> Clinic:
    """Solve the slots that the clinic lacks, on other episodes than any policy is tested on."""
    for booking in BOOKINGS:
        if getattr(clinic.slots, booking) is None:
            # Slots fitted to a replay would know its future, so they come from the clinic's rates.
            slots = best_slots(clinic, booking, None if isinstance(demand, Replay) else demand)
            clinic = clinic.with_slots(booking, slots)
            note(f"solved [slots.{booking}]: inpatient = {slots.inpatient}, emergency = {slots.emergency}")
    return clinic


def _statistics(played: EpisodeResults) -> dict[str, Any]:
    return {
        "slots": played.totals.slots.model_dump(),
        "ci95": statistics.interval(played.per_day),
        **played.totals.summary(),
        "backlog": played.totals.backlog().tolist(),
        "episode_costs": np.concatenate(played.costs).tolist(),
    }

"""`certify`: the multistage bound, and how far above the optimum each policy can be."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from baselines import Sddp
from clinic_bench.running.parallel import Workers
from clinic_bench.running.policies import Policies, PolicyLoader, PreparedPolicy
from clinic_bench.running.tasks import Bound, play_all, tasks_for
from clinic_bench.studies.certified import certified_gap
from clinic_bench.studies.comparison import check_episodes, with_all_slots
from clinic_bench.studies.documents import document
from clinic_bench.studies.expectation import expected, luck_of
from clinic_bench.studies.statistics import negligible_cost
from clinic_env import Booking, Clinic, InputError, features, load_clinic
from clinic_env.clinic import check_booking
from clinic_env.clinic.reading import ClinicSource, clinic_to_dict
from clinic_env.files.atomic import write_atomically
from clinic_env.seeds import Seed, seed_key
from solvers.multistage.cuts import Cuts, read_cuts
from solvers.multistage.sddp import HANDLES, sddp

SECONDS = 60
EPISODES = 40_000  # of a batched policy, at most
DECISIONS = 3e7  # on arrival, a default run answers about this many requests
FEWER = 100  # one that plays singly, and the bound, play one episode in so many
DEFAULT = {
    "postponed": ("learned", "rolling-lp", "sddp"),
    "on_arrival": ("learned-on-arrival", "booking-limit", "policy1"),
}


def certify(
    clinic: ClinicSource = "paper",
    policies: Policies = None,
    booking: Booking | None = None,
    episodes: int | None = None,
    seconds: float | None = None,
    iterations: int | None = None,
    seed: Seed = 0,
    workers: Workers | None = None,
    *,
    cuts: str | os.PathLike[str] | None = None,
    afresh: bool = False,
    tuned: str | os.PathLike[str] | None = None,
    named: str | None = None,
    on_note: Callable[[str], None] = lambda note: None,
    on_round: Callable[[Cuts], None] = lambda cuts: None,
) -> dict[str, Any]:
    """The content of `certificate.json`. `policies` is as for `compare`, and `booking` is theirs by default.

    The bound runs for `seconds` or `iterations`, and for a minute if neither is given. `cuts` is a file that it goes on
    from, unless `afresh`, and saves to after each round.
    After Ctrl-C the bound so far is returned, as `interrupted`, with no policies.
    """
    notes: list[str] = []

    def note(text: str) -> None:
        notes.append(text)
        on_note(text)

    seed_key(seed)
    check_episodes(1 if episodes is None else episodes)
    loaded, workers = load_clinic(clinic), workers or Workers()
    features.require(loaded, HANDLES, "the multistage bound")
    loaded = with_all_slots(loaded, None, note)
    loader = PolicyLoader.of(clinic, loaded, seed, note, named, tuned)
    rule, entrants, failures, plays_cuts = _entrants(loader, policies, booking and check_booking(booking))

    def report(found: Cuts) -> None:
        if cuts is not None:
            write_atomically(Path(cuts), found.to_bytes())
        on_round(found)

    start = (
        read_cuts(Path(cuts)).checked(loaded, rule) if cuts is not None and Path(cuts).exists() and not afresh else None
    )
    seconds = SECONDS if seconds is None and iterations is None else seconds
    found = sddp(
        loaded, rule, seconds=seconds, iterations=iterations, start=start, mapper=workers.quietly, report=report
    )
    result: dict[str, Any] = {"perfect_information": None, "policies": {}, "interrupted": True}
    if not found.interrupted:
        entrants |= {name: PreparedPolicy.of(Sddp(loaded, found), loaded) for name in plays_cuts}
        try:
            result = _scores(loaded, rule, found.lower_bound_per_day, entrants, episodes, seed, workers, failures)
        except KeyboardInterrupt:
            workers.keep_parts()
    return document(
        clinic=clinic_to_dict(loaded),
        booking=rule,
        slots=loaded.slots_for(rule).model_dump(),
        seed=seed,
        **found.progress[-1]._asdict(),
        progress={
            key: list(values)
            for key, values in zip(found.progress[-1]._fields, zip(*found.progress, strict=True), strict=True)
        },
        **result,
        failures=failures,
        notes=notes,
    )


def _entrants(
    loader: PolicyLoader, policies: Policies, booking: Booking | None
) -> tuple[Booking, dict[str, PreparedPolicy], dict[Any, str], list[str]]:
    """The rule, the policies that are ready, those that failed, and those that are to play the new cuts."""
    sources = loader.sources(policies, DEFAULT[booking or "postponed"])
    plays_cuts = [name for name, source in sources.items() if isinstance(source, str) and source == "sddp"]
    entrants, failures = loader.prepare(
        {n: s for n, s in sources.items() if n not in plays_cuts}, strict=policies is not None
    )
    rules = {name: entrant.traits.booking for name, entrant in entrants.items()} | dict.fromkeys(
        plays_cuts, Sddp.booking
    )
    rule = booking or next(iter(rules.values()), "postponed")
    for name, own in rules.items():
        if own != rule:
            raise InputError(f"{name} plays {own}, and the bound is for {rule}; certify each rule on its own")
        if name in entrants and entrants[name].traits.clairvoyant:
            raise InputError(
                f"{name} is clairvoyant, and the multistage bound holds only for policies without foresight"
            )
    return rule, entrants, failures, plays_cuts


def _scores(
    clinic: Clinic,
    booking: Booking,
    multistage: float,
    entrants: Mapping[str, PreparedPolicy],
    episodes: int | None,
    seed: Seed,
    workers: Workers,
    failures: dict[Any, str],
) -> dict[str, Any]:
    requests = clinic.days * max(sum(patients.rate for patients in clinic.outpatient), 1)
    many = EPISODES if booking == "postponed" else int(np.clip(DECISIONS / requests, 100, EPISODES))
    many, few = (many // 10, EPISODES // FEWER // 4) if clinic.has_visits else (many, EPISODES // FEWER)
    counts = {name: episodes or (many if entrant.traits.batched else few) for name, entrant in entrants.items()}
    bound = Bound(booking, clinic.slots_for(booking))
    tasks: dict[Any, Any] = {
        name: tasks_for(clinic, entrants[name], count, seed, None) for name, count in counts.items()
    }
    tasks[bound] = tasks_for(clinic, bound, min(episodes or few, 5 * few), seed, None)
    costs = {
        key: played.per_day for key, played in play_all(tasks, workers, f"playing {clinic.name}", failures).items()
    }

    # Each cost is estimated on its own, and again from its differences to the one that is known best.
    luck = luck_of(clinic, booking, max(map(len, costs.values())), seed)
    alone = {key: expected(values, luck) for key, values in costs.items()}
    best = min(alone, key=lambda key: (-len(costs[key]), alone[key].error or 0))
    estimates = {
        key: min(
            [
                alone[key],
                *([expected(values, luck, (costs[best], alone[best]))] if len(values) < len(costs[best]) else []),
            ],
            key=lambda e: e.error or 0,
        )
        for key, values in costs.items()
    }

    def entry(key: Any) -> dict[str, Any]:
        own = estimates[key]
        return {"cost_per_day": own.mean, "ci95": own.ci95, "standard_error": own.error, "episodes": len(costs[key])}

    negligible = negligible_cost(clinic, booking)
    scored = {
        name: {"slots": entrant.slots.model_dump(), **entrant.marks, **entry(name)}
        | certified_gap(estimates[name], multistage, estimates[bound], costs[name], costs[bound], negligible)
        for name, entrant in entrants.items()
        if name in costs
    }
    return {"perfect_information": entry(bound), "policies": scored, "interrupted": False}

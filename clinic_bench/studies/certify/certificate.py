"""`certify`: the multistage or the learned bound, and how far above the optimum each policy can be.

It raises the bound, plays the policies and the perfect-information bound on the same episodes, and gives each policy's
gap to the higher of the two bounds.
"""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from baselines import Sddp
from clinic_bench.problems import Problem
from clinic_bench.problems.clinic import ClinicProblem
from clinic_bench.results.documents import document
from clinic_bench.results.published import Player
from clinic_bench.running.lineup import Lineup
from clinic_bench.running.parallel import Workers
from clinic_bench.running.policies import Policies, PolicyLoader, PreparedPolicy, named_sources, suitable
from clinic_bench.scoring.certified import by_learned, certified_gap
from clinic_bench.scoring.intervals import Estimate
from clinic_bench.studies.certify import learned
from clinic_bench.studies.certify.control_variates import expected, luck_of
from clinic_bench.studies.comparison import Notes, check_episodes
from clinic_env import Booking, Clinic, InputError, features, load_clinic, terms_of
from clinic_env.arrays import Floats
from clinic_env.clinic import check_booking
from clinic_env.clinic.reading import ClinicSource, clinic_to_dict
from clinic_env.errors import suggest
from clinic_env.files.atomic import write_atomically
from clinic_env.seeds import Seed, seed_key
from solvers.learned.stored import HANDLES as LEARNED_HANDLES
from solvers.learned.stored import LearnedBound
from solvers.multistage.cuts import Cuts, read_cuts
from solvers.multistage.scale import has_ordinary_prices, scale_of
from solvers.multistage.sddp import HANDLES as MULTISTAGE_HANDLES
from solvers.multistage.sddp import check_budget, sddp

BOUNDS = {"multistage": MULTISTAGE_HANDLES, "learned": LEARNED_HANDLES}  # the fields that each handles
SECONDS = 60  # for the bound, by default
NEW_CUTS = "sddp"  # as a policy, it plays the cuts that were just found

# Episodes by default. The gap to the multistage bound is not paired, so a policy's cost must be known closely.
BATCHED_EPISODES = 40_000
SINGLE_EPISODES = 400  # of a policy that plays one episode at a time, and of the perfect-information bound
# On arrival, a batched policy plays only as many episodes as have this many requests, but at least `LEAST_EPISODES`.
REQUESTS = 30_000_000
LEAST_EPISODES = 100
# With visits, a batched policy is about ten times as slow, and a linear program at least four times.
BATCHED_SLOWDOWN_WITH_VISITS = 10
SINGLE_EPISODES_WITH_VISITS = 100
BOUND_EPISODES_FACTOR = 5  # whatever is asked for, the bound plays at most this many times its default
LEARNED_EPISODES = 1000  # on which the learned bound is estimated
LEARNED = ("learned",)  # the key of its costs among those of the policies, whose keys are names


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
    bound: str = "multistage",
    bound_episodes: int | None = None,
    cuts: str | os.PathLike[str] | None = None,
    afresh: bool = False,
    tuned: str | os.PathLike[str] | None = None,
    named: str | None = None,
    on_note: Callable[[str], None] = lambda note: None,
    on_round: Callable[[Any], None] = lambda found: None,
) -> dict[str, Any]:
    """Bounds the cost of every policy without foresight, scores `policies`, and returns `certificate.json`'s content.

    After Ctrl-C it returns the bound so far, as `interrupted` and with no policies.

    Args:
        policies: as for `compare`, but all of one booking rule and none clairvoyant. `sddp` plays the cuts just found.
        booking: that of the policies by default.
        episodes: for each policy; by default as many as its speed allows.
        seconds, iterations: the bound runs until the first of the two is spent, and for a minute if neither is given.
        bound: "multistage", or "learned", which needs torch to train but not with `iterations=0`.
        bound_episodes: on which the learned bound is estimated; by default `episodes`, or else 1,000.
        cuts: a file that either bound goes on from, unless `afresh`, and that it saves to after each round.
        clinic, seed, workers, tuned, named, on_note: as for `compare`.
        on_round: gets the cuts, or the learned bound, after each round.
    """
    note = Notes(on_note)
    seed_key(seed)
    if bound not in BOUNDS:
        raise InputError(f"there is no bound {bound!r}; {suggest(str(bound), BOUNDS)}")
    if bound_episodes is not None and bound != "learned":
        raise InputError("the multistage bound is estimated on no episodes; they are for the learned bound")
    for count in (episodes, bound_episodes):
        if count is not None:
            check_episodes(count)
    if seconds is None and iterations is None:
        seconds = SECONDS
    check_budget(seconds, iterations)
    workers = workers or Workers()
    loaded = load_clinic(clinic)
    features.require(loaded, BOUNDS[bound], f"the {bound} bound")
    problem = ClinicProblem(loaded).with_slots(note)
    loaded = problem.facility
    lineup, playing_new_cuts, rule = _line_up(
        PolicyLoader.of(clinic, problem, seed, note, named, tuned), policies, booking, bound
    )

    path = None if cuts is None else Path(cuts)
    stored = path if path is not None and path.exists() and not afresh else None

    def save(found: Cuts | LearnedBound) -> None:
        if path is not None:
            write_atomically(path, found.to_bytes())

    def report(found: Cuts | LearnedBound) -> None:
        save(found)
        on_round(found)

    found: Cuts | LearnedBound
    if bound == "learned":
        found = learned.trained(loaded, rule, seconds, iterations, stored, report)
    else:
        start = _stored_cuts(stored, loaded, rule, note) if stored else None
        found = sddp(
            loaded, rule, seconds=seconds, iterations=iterations, start=start, mapper=workers.quietly, report=report
        )
    scores: dict[str, Any] = {"perfect_information": None, "policies": {}, "interrupted": True}
    if not found.interrupted:
        if stored is None:  # there may have been no round, and an earlier run's file must not stay
            save(found)
        try:
            if isinstance(found, Cuts):
                _note_ceiling(loaded, rule, note)
                for name in playing_new_cuts:
                    lineup.rows[name] = {name: PreparedPolicy.of(Sddp(loaded, found), problem)}
                scores = _scores(lineup, rule, episodes, workers, multistage=found.lower_bound_per_day)
            else:
                by_episode = learned.solved(found, bound_episodes or episodes or LEARNED_EPISODES, seed, workers)
                scores = _scores(lineup, rule, episodes, workers, by_episode=by_episode)
        except KeyboardInterrupt:
            workers.keep_parts()
    last = found.progress[-1]
    return document(
        clinic=clinic_to_dict(loaded),
        booking=rule,
        slots=loaded.slots_for(rule).model_dump(),
        seed=seed,
        bound=bound,
        iterations=last.iterations,
        seconds=last.seconds,
        lower_bound_per_day=found.lower_bound_per_day if isinstance(found, Cuts) else _lower_end(scores),
        progress={field: [getattr(step, field) for step in found.progress] for field in last._fields},
        **scores,
        failures=lineup.failures,
        notes=note.kept,
    )


def _lower_end(scores: dict[str, Any]) -> float:
    """That of the learned bound's interval. Without one, all that is known is that no cost is negative."""
    interval = scores.get("learned", {}).get("ci95")
    return max(interval[0], 0.0) if interval else 0.0


def _stored_cuts(path: Path, clinic: Clinic, booking: Booking, note: Callable[[str], None]) -> Cuts:
    stored = read_cuts(path).checked(clinic, booking)
    if stored.known_intact:
        return stored
    if has_ordinary_prices(terms_of(clinic, booking)):
        note(
            f"the stored cuts have no checksum, so their {stored.progress[-1].iterations:,} iterations are made again "
            "before any is added; their bound stands until the new cuts reach it"
        )
    else:
        note(
            "the stored cuts are from a release whose bound could be false where prices lie this far apart; "
            "their bound is withdrawn, and their iterations are made again before any is added"
        )
    return stored


def _note_ceiling(clinic: Clinic, booking: Booking, note: Callable[[str], None]) -> None:
    ceiling = scale_of(terms_of(clinic, booking)).ceiling
    if ceiling is not None:
        note(f"the multistage bound counts prices above {ceiling:.3g} as that much, which can only lower it")


def _line_up(
    loader: PolicyLoader, policies: Policies, booking: Booking | None, bound: str
) -> tuple[Lineup, list[str], Booking]:
    """The policies that are ready, the names of those that wait for the new cuts, and the rule of them all."""
    sources = named_sources(_default_policies(loader.problem, booking, bound) if policies is None else policies)
    names_new_cuts = [name for name, source in sources.items() if isinstance(source, str) and source == NEW_CUTS]
    playing_new_cuts = names_new_cuts if bound == "multistage" else []
    others = {name: source for name, source in sources.items() if name not in playing_new_cuts}
    lineup = Lineup.of(loader, others, strict=policies is not None)

    rules = {name: policy.traits.booking for name, policy in lineup.single_policies().items()}
    rules |= dict.fromkeys(playing_new_cuts, Sddp.booking)
    rule = check_booking(booking or next(iter(rules.values()), "postponed"))
    for name, own_rule in rules.items():
        if own_rule != rule:
            raise InputError(f"{name} plays {own_rule}, and the bound is for {rule}; certify each rule on its own")
        if name in lineup.rows and lineup.traits_of(name).clairvoyant:
            raise InputError(f"{name} is clairvoyant, and the {bound} bound holds only for policies without foresight")
    return lineup, playing_new_cuts, rule


def _default_policies(problem: Problem, booking: Booking | None, bound: str) -> list[str]:
    rule = check_booking(booking or "postponed")
    names = suitable(problem, problem.catalogue.named(rule, "learned", "evolved", "reference", "simple"))
    return [*names, NEW_CUTS] if rule == Sddp.booking and bound == "multistage" else names


def _default_episodes(clinic: Clinic, booking: Booking, batched: bool) -> int:
    if not batched:
        return SINGLE_EPISODES_WITH_VISITS if clinic.has_visits else SINGLE_EPISODES
    count = BATCHED_EPISODES
    if booking == "on_arrival":
        requests_an_episode = clinic.days * max(sum(patients.rate for patients in clinic.outpatient), 1)
        count = int(np.clip(REQUESTS / requests_an_episode, LEAST_EPISODES, BATCHED_EPISODES))
    if clinic.has_visits:
        count //= BATCHED_SLOWDOWN_WITH_VISITS
    return count


def _scores(
    lineup: Lineup,
    booking: Booking,
    episodes: int | None,
    workers: Workers,
    multistage: float = 0.0,
    by_episode: Floats | None = None,
) -> dict[str, Any]:
    """Plays the policies and the perfect-information bound, and returns their part of the certificate.

    The other bound is either `multistage`, or the learned bound `by_episode`.
    """
    clinic = lineup.problem.facility
    to_play: dict[Player, int] = {
        name: episodes or _default_episodes(clinic, booking, lineup.traits_of(name).batched) for name in lineup.rows
    }
    bound = lineup.problem.bound_at(booking)
    bound_default = _default_episodes(clinic, booking, batched=False)
    to_play[bound] = min(episodes or bound_default, BOUND_EPISODES_FACTOR * bound_default)

    played = lineup.play(to_play, workers)
    costs: dict[Any, Floats] = {key: outcome.played.per_day for key, outcome in played.items()}
    if by_episode is not None:
        costs[LEARNED] = by_episode
    luck = luck_of(clinic, booking, max(map(len, costs.values())), lineup.seed)
    estimates = _expected_costs(costs, luck)

    def cost_fields(key: Any) -> dict[str, Any]:
        own = estimates[key]
        return {"cost_per_day": own.mean, "ci95": own.ci95, "standard_error": own.error, "episodes": len(costs[key])}

    negligible = lineup.problem.negligible_cost(booking)

    def gap_fields(name: str) -> dict[str, Any]:
        gap = certified_gap(estimates[name], multistage, estimates[bound], costs[name], costs[bound], negligible)
        is_below = gap["certified_gap_withheld"] == "below_bound"
        if LEARNED not in costs or is_below or estimates[LEARNED].mean <= estimates[bound].mean:
            return gap
        shared = min(len(costs[name]), len(costs[LEARNED]))
        return by_learned(
            expected(costs[name][:shared] - costs[LEARNED][:shared], luck), estimates[LEARNED], negligible
        )

    scored = {}
    for name in lineup.rows:
        if name in costs:  # else it failed
            marks = played[name].marks.given("clairvoyant")
            scored[name] = {"slots": dict(played[name].traits.slots), **marks, **cost_fields(name), **gap_fields(name)}
    scores = {"perfect_information": cost_fields(bound), "policies": scored, "interrupted": False}
    if LEARNED in costs:
        scores["learned"] = cost_fields(LEARNED) | {"by_episode": costs[LEARNED].tolist()}
    return scores


def _expected_costs(costs: Mapping[Any, Floats], luck: Floats) -> dict[Any, Estimate]:
    """Each expected cost, from its own episodes or, if that is surer, from its difference to the best known one."""

    def error(estimate: Estimate) -> float:
        return estimate.error or 0.0

    estimates = {key: expected(values, luck) for key, values in costs.items()}
    best_known = min(costs, key=lambda key: (-len(costs[key]), error(estimates[key])))
    anchor = (costs[best_known], estimates[best_known])
    for key, values in costs.items():
        if len(values) < len(costs[best_known]):
            estimates[key] = min(estimates[key], expected(values, luck, anchor), key=error)
    return estimates

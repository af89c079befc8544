"""Policies and bounds on the same patients."""

import os
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from clinic_bench.problems.extensions import ExtensionSources, PreparedExtensions
from clinic_bench.results.documents import Summary, document
from clinic_bench.results.published import PlayedBoard, published_for
from clinic_bench.running.methods import check_alike, seeds_of
from clinic_bench.running.parallel import Workers
from clinic_bench.running.policies import DEFAULT, Policies, PolicyLoader, PolicySource, PreparedPolicy, rules_played_by
from clinic_bench.running.tasks import Bound, EpisodeResults, Task, episode_count, play_all, tasks_for
from clinic_bench.scoring.rows import Row, Scoring, mean_of_seeds, paired_differences, statistics_of
from clinic_env import Booking, Clinic, InputError, Replay, Slots, Unsupported, features, load_clinic
from clinic_env.clinic import BOOKINGS
from clinic_env.clinic.reading import ClinicSource, clinic_to_dict
from clinic_env.demand.paths import Demand
from clinic_env.demand.sources import DemandSource, as_demand
from clinic_env.errors import suggest
from clinic_env.seeds import Seed, seed_key
from clinic_env.simulation.policy import Traits
from solvers.program import Program
from solvers.sample_average import best_slots

EPISODES = 200  # by default
EPISODES_WITH_VISITS = 50  # their programs are slower
MAX_EPISODES = 10_000_000
NO_BOUND_WITH_EXTENSIONS = "its program knows nothing of extensions, so a policy could cost less than it"

Seeds = dict[str, PreparedPolicy]  # what makes up one row: a single policy, or a method's training seeds, by name


@dataclass(frozen=True)
class PolicyResult:
    """What one row of a comparison played."""

    traits: Traits
    bound: Bound  # the same rule and slots
    played: EpisodeResults  # for a method, the mean of its seeds
    marks: dict[str, Any]
    seeds: dict[str, EpisodeResults] = field(default_factory=dict)  # of a method, by name

    def row(self) -> Row:
        """Its rule, marks, statistics and episode costs, as plain data."""
        row = {"booking": self.traits.booking, "clairvoyant": self.traits.clairvoyant, **self.marks}
        row |= statistics_of(self.played) | {"published": False}
        if self.seeds:
            each_seed = {name: statistics_of(results) for name, results in self.seeds.items()}
            row["seeds"] = [
                {"name": name, "cost_per_day": own["cost_per_day"], "episode_costs": own["episode_costs"]}
                for name, own in each_seed.items()
            ]
        return row


@dataclass(frozen=True)
class Comparison:
    """What `compare` found. `summary()` gives it as plain data."""

    clinic: Clinic
    seed: Seed
    episodes: int
    demand: str  # where the patients came from
    outcomes: dict[str, PolicyResult]
    bounds: dict[Bound, EpisodeResults]
    failures: dict[str, str]  # policy, and what went wrong where
    notes: tuple[str, ...]
    published_rows: dict[str, Row] = field(default_factory=dict)  # read, and not played
    published_bounds: dict[Bound, Row] = field(default_factory=dict)
    against: str | None = None  # the reference of the differences; by default each rule's best
    extensions: tuple[dict[str, Any], ...] = ()  # each one's name, settings, prices and source
    left_out: dict[str, str] = field(default_factory=dict)  # each policy that the extensions rule out, and why

    def summary(self) -> Summary:
        """The content of `summary.json`. Every table and figure is drawn from it."""
        rows = {name: outcome.row() for name, outcome in self.outcomes.items()} | self.published_rows
        bounds = self.published_bounds | {bound: statistics_of(results) for bound, results in self.bounds.items()}
        certifiable = self.demand == "sampled" and not self.extensions
        scoring = Scoring(self.clinic, self.episodes, bounds, rows, certifiable)
        policies = scoring.scored_rows()
        return document(
            clinic=clinic_to_dict(self.clinic),
            extensions=list(self.extensions),
            seed=self.seed,
            episodes=self.episodes,
            demand=self.demand,
            bounds=scoring.rule_bounds(),
            lower_bound_per_day=scoring.multistage_bounds(),
            policies=policies,
            differences=paired_differences(policies, self.clinic.days, self.against),
            failures=self.failures,
            left_out=self.left_out,
            notes=list(self.notes),
        )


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
    published: bool = False,
    against: str | None = None,
    extensions: ExtensionSources = None,
) -> Comparison:
    """Play `policies` and solve the bounds on the first `episodes` episodes of `seed`.

    Returns a `Comparison`. Its `summary()` is what `clinic compare --json` prints, and what `write_report` takes.

    - `clinic` is a preset's name, the path of a clinic file, or a `Clinic`.
    - `policies` is a list of names, or maps names to policies. A list of policies under one name is a method's
      training seeds, and makes one row. A policy that fails is listed in `failures`, and the others' results stand.
    - `published` adds the leaderboard's rows for the rules in play, without playing them. It needs an unchanged
      preset and the seed "test". By default it then plays no other policy, and takes all the published episodes.
    - `against` names the row that the differences are taken to. By default that is the best one of each rule.
    - `demand` is other demand than the clinic's own, as for the envs. `workers` says where the tasks run.
    - `extensions` lists the clinic's extensions: objects, classes, functions that make one, or "module:attribute".
      Bounds, exact solvers and clairvoyant policies are then left out, and `published` is refused.
    - `fewer` caps the episodes of slow policies, by name. `warm_up` keeps compiling out of the decision times.
    - `tuned` is the path of what `clinic tune` wrote. `named` is how the commands in notes name the clinic.
    - `on_note` is called with each note, such as that a policy plays untuned.
    """
    notes: list[str] = []

    def note(text: str) -> None:
        notes.append(text)
        on_note(text)

    seed_key(seed)
    loaded = load_clinic(clinic)
    patients = as_demand(demand, loaded)
    prepared_extensions = PreparedExtensions.of(extensions)
    if published and prepared_extensions:
        raise InputError(
            "--published: the published rows were played without extensions, so they do not compare with this clinic; "
            "name the rivals in --policies to play them here"
        )
    board = published_for(loaded, seed, patients) if published else None
    count = episode_count(episodes, patients, _default_episodes(loaded, board))
    check_episodes(count)
    if isinstance(patients, Replay):
        notes += patients.notes
        if episodes is not None and episodes != len(patients.paths):
            note(f"the demand holds {len(patients.paths)} episodes, of which {count} are played")

    loader = PolicyLoader.of(clinic, loaded, seed, note, named, tuned, prepared_extensions)
    sources = {} if published and policies is None else loader.sources(policies, DEFAULT)
    why_no_bound = _why_no_bound(loaded, prepared_extensions)
    loader = with_slots_to_play(loader, sources, patients, both_rules=not why_no_bound)
    loaded = loader.clinic
    rows, failures = _prepare_rows(loader, sources, strict=policies is not None)
    loader.check_any_plays([*rows, *failures])
    if why_no_bound and not (rows or prepared_extensions):
        raise Unsupported(why_no_bound)
    if why_no_bound:
        note(f"the bound is left out: {why_no_bound}")
    published_rows = _published_rows(board, sources, rows, count) if board else {}
    published_bounds = board.bound_rows(count) if board else {}
    _check_reference(against, [*rows, *published_rows, *failures])

    tasks: dict[Any, list[Task]] = {}
    for name, seeds in rows.items():
        own_count = min(count, (fewer or {}).get(name, count))
        for seed_name, policy in seeds.items():
            own_tasks = tasks_for(loaded, policy, own_count, seed, patients, prepared_extensions)
            tasks[name, seed_name] = [replace(task, warm_up=warm_up) for task in own_tasks]
    other_bounds = [Bound(row["booking"], Slots(**row["slots"])) for row in published_rows.values()]
    for bound in () if why_no_bound else dict.fromkeys([*_bounds_needed(loaded, rows), *other_bounds]):
        if bound not in published_bounds:
            tasks[bound] = tasks_for(loaded, bound, count, seed, patients)

    failed_seeds: dict[Any, str] = {}
    played = play_all(tasks, workers or Workers(), f"playing {loaded.name}", failed_seeds)
    for (name, seed_name), cause in failed_seeds.items():
        failures.setdefault(name, _failure(name, seed_name, cause))
    if against in failures:
        note(f"{against} failed, so the differences are to the best policy of each rule")
        against = None
    return Comparison(
        clinic=loaded,
        seed=seed if isinstance(seed, str) else int(seed),
        episodes=count,
        demand=_describe(patients),
        outcomes={name: _result(name, seeds, played) for name, seeds in rows.items() if name not in failures},
        bounds={key: results for key, results in played.items() if isinstance(key, Bound)},
        failures=failures,
        notes=tuple(notes),
        published_rows=published_rows,
        published_bounds=published_bounds,
        against=against,
        extensions=prepared_extensions.described,
        left_out=loader.left_out,
    )


def check_episodes(count: int) -> None:
    """Refuse a number of episodes that no study can play."""
    if not 1 <= count <= MAX_EPISODES:
        raise InputError(f"the number of episodes must be from 1 to {MAX_EPISODES:,}, not {count:,}")


def with_slots_to_play(
    loader: PolicyLoader, sources: Mapping[str, PolicySource], demand: Demand, both_rules: bool
) -> PolicyLoader:
    """The loader for its clinic with the slots of `both_rules`, or else only those that these policies need."""
    if all(getattr(loader.clinic.slots, booking) is not None for booking in BOOKINGS):
        return loader
    rules = BOOKINGS if both_rules else rules_played_by(list(sources.values()))
    suffix = ", for the clinic without its extensions" if loader.extensions else ""
    clinic = with_all_slots(loader.clinic, demand, lambda text: loader.note(text + suffix), rules)
    return replace(loader, clinic=clinic)


def with_all_slots(
    clinic: Clinic, demand: Demand, note: Callable[[str], None], rules: Collection[Booking] = BOOKINGS
) -> Clinic:
    """The clinic with any slots that these rules lack solved, on other episodes than any policy is tested on."""
    for booking in BOOKINGS:
        if booking in rules and getattr(clinic.slots, booking) is None:
            # Slots fitted to a replay would know its future, so they come from the clinic's rates.
            slots = best_slots(clinic, booking, None if isinstance(demand, Replay) else demand)
            clinic = clinic.with_slots(booking, slots)
            note(f"solved [slots.{booking}]: inpatient = {slots.inpatient}, emergency = {slots.emergency}")
    return clinic


def _default_episodes(clinic: Clinic, board: PlayedBoard | None) -> int:
    if board:
        return board.episodes
    return EPISODES_WITH_VISITS if clinic.has_visits else EPISODES


def _describe(demand: Demand) -> str:
    if demand is None:
        return "sampled"
    return "replayed" if isinstance(demand, Replay) else "a user's model"


def _prepare_rows(
    loader: PolicyLoader, sources: Mapping[str, PolicySource], strict: bool
) -> tuple[dict[str, Seeds], dict[str, str]]:
    """Each row that can play, and why the others failed. A method fails whole, as its other seeds would flatter it."""
    rows = {}
    failures = {}
    for name, source in sources.items():
        own_sources = seeds_of(name, source)
        seeds, failed = loader.prepare(own_sources, strict)
        if failed:
            failures[name] = _failure(name, *next(iter(failed.items())))
        elif len(seeds) == len(own_sources):
            traits: dict[str, list[Any]] = {
                "their booking rule": [policy.traits.booking for policy in seeds.values()],
                "whether they know the future": [policy.traits.clairvoyant for policy in seeds.values()],
                "their slots": [policy.slots for policy in seeds.values()],
            }
            check_alike(name, traits)
            rows[name] = seeds
    return rows, failures


def _failure(name: str, seed_name: str, cause: str) -> str:
    return cause if seed_name == name else f"{seed_name}: {cause}"


def _published_rows(
    board: PlayedBoard, sources: Mapping[str, PolicySource], rows: Mapping[str, Seeds], episodes: int
) -> dict[str, Row]:
    """Those of the rules in play, or of both if nothing plays. A built-in policy that plays here replaces its own."""
    rules = {policy.traits.booking for seeds in rows.values() for policy in seeds.values()}
    replaced = [name for name, source in sources.items() if isinstance(source, str) and source == name]
    taken = [name for name in sources if name not in replaced]
    found = board.rows(rules or BOOKINGS, episodes, taken)
    return {name: row for name, row in found.items() if name not in sources}


def _check_reference(against: str | None, names: list[str]) -> None:
    if against is not None and against not in names:
        raise InputError(
            f"--against {against}: it is not in this comparison. Add it to --policies, or {suggest(against, names)}"
        )


def _why_no_bound(clinic: Clinic, extensions: PreparedExtensions) -> str | None:
    if extensions:
        return NO_BOUND_WITH_EXTENSIONS
    try:
        features.require(clinic, Program.handles, "the linear program")
    except Unsupported as reason:
        return str(reason)
    return None


def _bounds_needed(clinic: Clinic, rows: Mapping[str, Seeds]) -> list[Bound]:
    """Each rule's bound, and that of each policy with slots of its own."""
    of_rules = [Bound(booking, clinic.slots_for(booking)) for booking in BOOKINGS]
    of_policies = [Bound(policy.traits.booking, policy.slots) for seeds in rows.values() for policy in seeds.values()]
    return list(dict.fromkeys([*of_rules, *of_policies]))


def _result(name: str, seeds: Seeds, played: Mapping[Any, EpisodeResults]) -> PolicyResult:
    first = next(iter(seeds.values()))
    bound = Bound(first.traits.booking, first.slots)
    if len(seeds) == 1:
        return PolicyResult(first.traits, bound, played[name, name], first.marks)
    marks: dict[str, Any] = {}  # a method has every mark that one of its seeds has
    for policy in seeds.values():
        marks |= {key: marks.get(key) or value for key, value in policy.marks.items()}
    results = {seed_name: played[name, seed_name] for seed_name in seeds}
    return PolicyResult(first.traits, bound, mean_of_seeds(list(results.values())), marks, results)

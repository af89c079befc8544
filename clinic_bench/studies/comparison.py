"""Policies and bounds on the same patients."""

import os
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from clinic_bench.problems import Bound, Problem, load_problem
from clinic_bench.problems.extensions import ExtensionSources
from clinic_bench.results.documents import Json, document
from clinic_bench.results.published import PlayedBoard, Player, published_for
from clinic_bench.results.rows import Row
from clinic_bench.results.summaries import Summary
from clinic_bench.running.lineup import Lineup, Outcome
from clinic_bench.running.parallel import Workers
from clinic_bench.running.policies import Policies, PolicyLoader, PolicySource, default_policies, named_sources
from clinic_bench.running.tasks import EpisodeResults
from clinic_bench.scoring.table import Scoring
from clinic_env.errors import InputError, Unsupported, suggest
from clinic_env.seeds import Seed, seed_key

MAX_EPISODES = 10_000_000


@dataclass(frozen=True)
class Notes:
    """Keeps each note that it is called with, and passes it on."""

    on_note: Callable[[str], None]
    kept: list[str] = field(default_factory=list)

    def __call__(self, text: str) -> None:
        self.kept.append(text)
        self.on_note(text)


@dataclass(frozen=True)
class Comparison:
    """What `compare` found. `summary()` gives it as plain data."""

    problem: Problem
    seed: Seed
    episodes: int
    played: dict[Player, Outcome]
    published: Scoring  # the rows and bounds that were read, and not played
    against: str | None  # the reference of the differences; by default each rule's best
    failures: dict[str, str]  # policy, and what went wrong where
    left_out: dict[str, str]  # each policy that the extensions rule out, and why
    notes: tuple[str, ...]

    @property
    def clinic(self) -> Any:
        """The clinic, with any slots that were solved for it, or the department."""
        return self.problem.facility

    @property
    def demand(self) -> str:
        """Where the patients came from."""
        if self.problem.replayed_episodes():
            return "replayed"
        return "sampled" if self.problem.demand is None else "a user's model"

    @property
    def extensions(self) -> tuple[Json, ...]:
        """Each extension's name, settings, prices and source."""
        return self.problem.extensions.described

    @property
    def outcomes(self) -> dict[str, Outcome]:
        """What each policy or method played."""
        return {name: outcome for name, outcome in self.played.items() if isinstance(name, str)}

    @property
    def bounds(self) -> dict[Bound, EpisodeResults]:
        """The bounds that were solved."""
        return {bound: outcome.played for bound, outcome in self.played.items() if isinstance(bound, Bound)}

    @property
    def published_rows(self) -> dict[str, Json]:
        """The rows that were read, as plain data."""
        return {name: row.to_json() for name, row in self.published.rows.items()}

    @property
    def published_bounds(self) -> dict[Bound, Json]:
        """The bounds that were read, as plain data."""
        return {bound: row.to_json() for bound, row in self.published.bounds.items()}

    def summary(self) -> Json:
        """The content of `summary.json`. Every table and figure is drawn from it."""
        return self.scored().to_json()

    def scored(self) -> Summary:
        """The same as a record."""
        rows = {name: outcome.row().but(published=False) for name, outcome in self.outcomes.items()}
        bounds = {**self.published.bounds, **{bound: self.played[bound].row() for bound in self.bounds}}
        scoring = Scoring(self.problem, self.episodes, bounds, {**rows, **self.published.rows}, self.seed)
        return Summary(
            **document(**self.problem.to_json()),
            extensions=list(self.extensions),
            seed=self.seed,
            episodes=self.episodes,
            demand=self.demand,
            bounds=scoring.rule_bounds(),
            lower_bound_per_day=scoring.shipped_bounds(),
            policies=scoring.scored_rows,
            differences=scoring.differences(self.against),
            failures=self.failures,
            left_out=self.left_out,
            notes=list(self.notes),
        )


def _unheard(note: str) -> None:
    """Drop a note."""


def compare(
    clinic: Any = "paper",
    policies: Policies = None,
    episodes: int | None = None,
    seed: Seed = 0,
    demand: Any = None,
    workers: Workers | None = None,
    *,
    fewer: Mapping[str, int] | None = None,
    warm_up: bool = False,
    on_note: Callable[[str], None] = _unheard,
    tuned: str | os.PathLike[str] | None = None,
    named: str | None = None,
    published: bool = False,
    against: str | None = None,
    extensions: ExtensionSources = None,
) -> Comparison:
    """Play `policies` and solve the bounds on the first `episodes` episodes of `seed`.

    Returns a `Comparison`. Its `summary()` is what `clinic compare --json` prints, and what `write_report` takes.

    - `clinic` is a preset's name, the path of a clinic's or a department's file, a `Clinic` or a `Department`.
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
    notes = Notes(on_note)
    seed_key(seed)
    problem = load_problem(clinic, demand=demand, extensions=extensions)
    board = published_for(problem, seed) if published else None
    count = _episode_count(problem, episodes, board, notes)

    sources = _sources(problem, policies, published)
    lineup = Lineup.of(PolicyLoader.of(clinic, problem, seed, notes, named, tuned), sources, policies is not None)
    lineup.check_any_plays()
    read = _published_rows(board, lineup, sources, count)
    _check_reference(against, [*lineup.rows, *read.rows, *lineup.failures])

    to_play: dict[Player, int] = {name: min(count, (fewer or {}).get(name, count)) for name in lineup.rows}
    to_play |= dict.fromkeys(_bounds_to_solve(lineup, read, notes), count)
    played = lineup.play(to_play, workers or Workers(), warm_up)
    if on_note is _unheard:  # then nothing else would tell of them
        for name, failure in lineup.failures.items():
            warnings.warn(f"{name} failed, and has no row: {failure}", stacklevel=2)
    if against in lineup.failures:
        notes(f"{against} failed, so the differences are to the best policy of each rule")
        against = None
    seed = seed if isinstance(seed, str) else int(seed)
    return Comparison(
        lineup.problem, seed, count, played, read, against, lineup.failures, lineup.left_out, (*notes.kept,)
    )


def check_episodes(count: int) -> None:
    """Refuse a number of episodes that no study can play."""
    if not 1 <= count <= MAX_EPISODES:
        raise InputError(f"the number of episodes must be from 1 to {MAX_EPISODES:,}, not {count:,}")


def _episode_count(problem: Problem, asked: int | None, board: PlayedBoard | None, notes: Notes) -> int:
    """Those that are `asked` for, or else the default. A replay gives all that it holds, and no more."""
    held = problem.replayed_episodes()
    default = board.episodes if board else problem.default_episodes()
    count = (held or default) if asked is None else min(asked, held or asked)
    check_episodes(count)
    notes.kept.extend(problem.demand_notes())
    if held and problem.facility.demand_scale != 1:
        notes("demand_scale leaves replayed patients as they are; it changes only the demand that policies expect")
    if held and asked not in (None, held):
        notes(f"the demand holds {held} episodes, of which {count} are played")
    return count


def _sources(problem: Problem, policies: Policies, published: bool) -> Mapping[str, PolicySource]:
    if policies is None:
        return {} if published else named_sources(default_policies(problem))
    return named_sources(policies)


def _published_rows(
    board: PlayedBoard | None, lineup: Lineup, sources: Mapping[str, PolicySource], episodes: int
) -> Scoring:
    """Those of the rules in play, or of all if nothing plays.

    A built-in policy that plays here replaces its own row. If a user's has a row's name, that is "published NAME".
    """
    if board is None:
        return Scoring(lineup.problem, episodes, {}, {})
    table = Scoring.of(board, episodes)
    rules = {lineup.traits_of(name).booking for name in lineup.rows} or lineup.problem.rules
    taken = [name for name, source in sources.items() if not (isinstance(source, str) and source == name)]
    renamed = {name: f"published {name}" for name in taken}
    rows: dict[str, Row] = {}
    for own_name, row in table.rows.items():
        name = renamed.get(own_name, own_name)
        if row.booking in rules and name not in sources:
            rows[name] = row.but(published=True)
            if row.other_seed_of in renamed:
                rows[name] = rows[name].but(other_seed_of=renamed[row.other_seed_of])
    return Scoring(lineup.problem, episodes, table.bounds, rows)


def _check_reference(against: str | None, names: list[str]) -> None:
    if against is not None and against not in names:
        raise InputError(
            f"--against {against}: it is not in this comparison. Add it to --policies, or {suggest(against, names)}"
        )


def _bounds_to_solve(lineup: Lineup, read: Scoring, notes: Notes) -> list[Bound]:
    """Those that the rows' gaps need, unless they were `read`. Without a bound, there must be something to play."""
    problem = lineup.problem
    if reason := problem.why_no_bound():
        if not (lineup.rows or problem.extensions):
            raise Unsupported(reason)
        notes(f"the bound is left out: {reason}")
        return []
    needed = [*lineup.bounds(), *(problem.bound_at(row.booking, row.slots) for row in read.rows.values())]
    return [bound for bound in needed if bound not in read.bounds]

"""The one way to play: line up the policies that were named, and play them and their bounds on the same episodes."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import reduce
from operator import add
from typing import Any

import numpy as np

from clinic_bench.problems import Bound, Problem, Traits
from clinic_bench.results.published import Player
from clinic_bench.results.rows import Marks, Row, SeedRow
from clinic_bench.running.methods import check_alike, seeds_of
from clinic_bench.running.parallel import Workers
from clinic_bench.running.policies import (
    ConstructionFailed,
    PolicyLoader,
    PolicySource,
    PreparedPolicy,
    RuledOut,
    rules_played_by,
)
from clinic_bench.running.tasks import EpisodeResults, play_all, tasks_for
from clinic_bench.scoring.intervals import interval
from clinic_env.errors import InputError
from clinic_env.seeds import Seed

Seeds = dict[str, PreparedPolicy]  # what makes up one row: a single policy, or a method's training seeds, by name


@dataclass(frozen=True)
class Outcome:
    """What one row played."""

    problem: Problem
    traits: Traits
    played: EpisodeResults  # for a method, the mean of its seeds
    marks: Marks = field(default_factory=Marks)
    seeds: dict[str, EpisodeResults] = field(default_factory=dict)  # of a method, by name

    def row(self) -> Row:
        """Its rule, marks, statistics and episode costs. It is not scored yet."""
        row = Row(booking=self.traits.booking, **self.marks.given(), **self._figures(self.played))
        if not self.seeds:
            return row
        by_seed = {name: Row(**self._figures(results)) for name, results in self.seeds.items()}
        seeds = [
            SeedRow(name=n, cost_per_day=r.cost_per_day, episode_costs=r.episode_costs) for n, r in by_seed.items()
        ]
        return row.with_seeds(seeds)

    def _figures(self, results: EpisodeResults) -> dict[str, Any]:
        return {
            "cost_per_day": float(results.per_day.mean()),
            "ci95": interval(results.per_day),
            "episode_costs": np.concatenate(results.costs).tolist(),
            **self.problem.statistics(results.totals, self.traits.booking),
        }


@dataclass(frozen=True)
class Lineup:
    """The rows that can play a problem, by name, and why the others cannot."""

    problem: Problem
    seed: Seed
    rows: dict[str, Seeds] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)  # a user's code failed, as it was made or as it played
    left_out: dict[str, str] = field(default_factory=dict)  # the problem rules them out

    @classmethod
    def of(cls, loader: PolicyLoader, sources: Mapping[str, PolicySource], strict: bool = True) -> "Lineup":
        """Solve the slots that the policies and the bounds need, and make the policies.

        A policy that refuses the problem is an error if `strict`, and is otherwise left out with a note. One that the
        problem rules out is always left out, so that a command still works once it gains an extension.
        """
        problem = loader.problem
        only_needed = (lambda: rules_played_by([*sources.values()], problem)) if problem.why_no_bound() else None
        loader = replace(loader, problem=problem.with_slots(loader.note, only_needed))
        lineup = cls(loader.problem, loader.seed)
        for name, source in sources.items():
            lineup._add(loader, name, seeds_of(name, source), strict)
        return lineup

    def _add(self, loader: PolicyLoader, name: str, sources: Mapping[str, PolicySource], strict: bool) -> None:
        """A method plays whole or not at all, since its other seeds would flatter it."""
        seeds = {}
        for seed_name, source in sources.items():
            try:
                seeds[seed_name] = loader.prepare(seed_name, source)
            except ConstructionFailed as failure:
                self._fail(name, seed_name, str(failure))
            except (RuledOut, InputError) as reason:
                if isinstance(reason, RuledOut):
                    self.left_out[seed_name] = str(reason)
                elif strict:
                    raise
                loader.note(f"{seed_name} is left out: {reason}")
        if len(seeds) == len(sources):
            traits = [policy.traits for policy in seeds.values()]
            check_alike(name, traits, {"their slots": [each.slots for each in traits]})
            self.rows[name] = seeds

    def _fail(self, name: str, seed_name: str, cause: str) -> None:
        self.failures.setdefault(name, cause if seed_name == name else f"{seed_name}: {cause}")

    def check_any_plays(self) -> None:
        """Refuse a study of which the extensions have left nothing."""
        if self.left_out and not (self.rows or self.failures):
            name, reason = next(iter(self.left_out.items()))
            raise InputError(f"none of the policies can play an extended clinic: {name} cannot, as {reason}")

    def check_none_failed(self, where: str = "") -> None:
        """Refuse a study that needs all its policies."""
        for name, cause in self.failures.items():
            raise InputError(f"policy '{name}' failed{where}: {cause}")

    def traits_of(self, name: str) -> Traits:
        """Those of a row, which all its seeds share."""
        return next(iter(self.rows[name].values())).traits

    def single_policies(self) -> dict[str, PreparedPolicy]:
        """Each row's policy, for a study that takes no methods."""
        for name in (name for name, seeds in self.rows.items() if len(seeds) > 1):
            raise InputError(f"'{name}' has several seeds, which make one row in compare and benchmark alone")
        return {name: seeds[name] for name, seeds in self.rows.items()}

    def bounds(self, rules: Any = None) -> list[Bound]:
        """The bound of each of the `rules`, or of all, and that of each policy with slots of its own."""
        of_rules = [self.problem.bound_at(booking) for booking in rules or self.problem.rules]
        return list(dict.fromkeys([*of_rules, *(self.traits_of(name).bound for name in self.rows)]))

    def play(
        self, episodes: Mapping[Player, int], workers: Workers, warm_up: bool = False, label: str = "playing"
    ) -> dict[Player, Outcome]:
        """Play that many of the seed's first `episodes` with each row or bound. One that fails joins `failures`."""
        problem = self.problem
        solved_as = {bound: self._solved_as(bound, episodes) for bound in episodes if isinstance(bound, Bound)}
        tasks: dict[Any, Any] = {}
        for player, count in episodes.items():
            if isinstance(player, str):
                for seed_name, policy in self.rows[player].items():
                    tasks[player, seed_name] = tasks_for(problem, policy, count, self.seed, warm_up)
            elif solved_as[player] == player:
                tasks[player] = tasks_for(problem, player, count, self.seed)
        failed: dict[Any, str] = {}
        played = play_all(tasks, workers, f"{label} {problem.name}", failed)
        for (name, seed_name), cause in failed.items():
            self._fail(name, seed_name, cause)

        outcomes: dict[Player, Outcome] = {}
        for player in episodes:
            if isinstance(player, Bound):
                outcomes[player] = Outcome(problem, Traits(player.booking, player.slots), played[solved_as[player]])
            elif player not in self.failures:
                outcomes[player] = self._outcome(player, {seed: played[player, seed] for seed in self.rows[player]})
        return outcomes

    def _solved_as(self, bound: Bound, episodes: Mapping[Player, int]) -> Bound:
        """Where two rules have the same bound, it is solved once."""
        other = self.problem.solved_as(bound)
        return other if episodes.get(other) == episodes[bound] else bound

    def _outcome(self, name: str, seeds: dict[str, EpisodeResults]) -> Outcome:
        marks: dict[str, Any] = {}  # a method has every mark that one of its seeds has
        for policy in self.rows[name].values():
            marks |= {key: marks.get(key) or value for key, value in policy.marks.given().items()}
        results = list(seeds.values())
        if len(results) == 1:
            return Outcome(self.problem, self.traits_of(name), results[0], Marks(**marks))
        mean = EpisodeResults(
            costs=[np.mean([np.concatenate(seed.costs) for seed in results], axis=0)],
            totals=reduce(add, (seed.totals for seed in results)),
            days=self.problem.days,
            seconds=sum(seed.seconds for seed in results) / len(results),
        )
        return Outcome(self.problem, self.traits_of(name), mean, Marks(**marks), seeds)

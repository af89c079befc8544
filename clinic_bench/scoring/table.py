"""The one way to score: rows on the same episodes get their gaps, a common scale and their paired differences."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from clinic_bench.problems import Bound, Problem
from clinic_bench.results.published import PlayedBoard
from clinic_bench.results.rows import BOUND, CommonScale, Difference, Row, SeedRow
from clinic_bench.results.summaries import ranked
from clinic_bench.scoring.certified import by_shipped
from clinic_bench.scoring.costs import Costs
from clinic_bench.scoring.intervals import Gap
from clinic_env.arrays import Floats
from clinic_env.seeds import Seed


@dataclass(frozen=True)
class Scoring:
    """The rows of one table, and what they are measured against. It scores further rows beside them too."""

    problem: Problem
    episodes: int  # the common scale
    bounds: Mapping[Bound, Row]  # each on all the episodes; empty where there is no bound
    rows: Mapping[str, Row]  # as played; a row with fewer episodes is put on the common scale through one of these
    seed: Seed | None = None  # where it is a shipped certificate's, rows are paired with that bound too

    @classmethod
    def of(cls, board: PlayedBoard, episodes: int | None = None) -> "Scoring":
        """The table of a board, on its first `episodes` or on all. It has no bounds if they were solved on fewer."""
        count, days = episodes or board.episodes, board.problem.days
        rows = {name: _first_episodes(each.row, count, days) for name, each in board.policies.items()}
        bounds = {bound: _first_episodes(each.row, count, days) for bound, each in board.bounds.items()}
        return cls(board.problem, count, bounds if count <= board.episodes else {}, rows, board.seed)

    def costs(self, row: Row) -> Costs:
        """A row's costs a day, on the episodes that it played."""
        return Costs.of(row, self.problem.days)

    def common_costs(self, row: Row) -> Costs:
        """The same on the common scale, through the reference to which its differences vary least."""
        costs = self.costs(row)
        through = self._through(row)
        return Costs(costs.by_seed, self._references(row)[through]) if through else costs

    def difference(self, row: Row, other: Row, name: str | None = None) -> Difference:
        """The paired difference of `row` less `other`, which is given its `name` if it has one."""
        difference = self.costs(row).minus(self.costs(other))
        return difference.but(against=name) if name is not None else difference

    def scored(self, row: Row) -> Row:
        """`row` with its gaps, today's statistics and, if it played fewer episodes, its `common_scale`."""
        costs = self.costs(row)
        scored = self._completed(row).but(episodes=costs.episodes, **self._figures(row, costs))
        if through := self._through(row):
            common = self.common_costs(row)
            figures = {"episodes": self.episodes, "cost_per_day": common.mean, **self._figures(row, common)}
            return scored.but(common_scale=CommonScale(through=through, **figures))
        return scored

    @cached_property
    def scored_rows(self) -> dict[str, Row]:
        """Each of the table's own rows, `scored`."""
        return {name: self.scored(row) for name, row in self.rows.items()}

    def differences(self, against: str | None = None) -> dict[str, Difference]:
        """Each row's difference to the row `against` or, for None, to the first of its rule in the ranking."""
        found = {}
        for booking in self.problem.rules:
            names = list(ranked(self.scored_rows, booking))
            for name in names:
                reference = names[0] if against is None else against
                if name != reference:
                    found[name] = self.difference(self.rows[name], self.rows[reference], reference)
        return found

    def against_rivals(self, row: Row, own_name: str | None = None) -> dict[str, Difference]:
        """A row's difference to each classical rival of its rule that is in the table, and to the exact optimum."""
        rivals = self.problem.catalogue.named(row.booking, "reference", "rival", "exact")
        playing = [name for name in rivals if name in self.rows and name != own_name]
        return {name: self.difference(row, self.rows[name]) for name in playing}

    def with_all_seeds(self, name: str) -> Row:
        """The row `name` or, for an agent that has other seeds in the table, the method that they make up together."""
        seeds = [self.rows[name], *(row for row in self.rows.values() if row.other_seed_of == name)]
        if len(seeds) == 1:
            return seeds[0]
        method = seeds[0].but(seeds=[SeedRow(episode_costs=seed.episode_costs) for seed in seeds])
        return method.but(cost_per_day=self.costs(method).mean)

    def rule_bounds(self) -> dict[str, Row]:
        """Each rule's bound at the problem's own slots."""
        solved = [booking for booking in self.problem.rules if any(bound.booking == booking for bound in self.bounds)]
        own = [bound for bound in map(self.problem.bound_at, solved) if bound in self.bounds]
        rows = {bound.booking: self._completed(self.bounds[bound]) for bound in own}
        return {booking: Row(**row.given("booking", "clairvoyant")) for booking, row in rows.items()}

    def shipped_bounds(self) -> dict[str, float]:
        """The highest shipped bound on the expected cost a day, for each rule that has one."""
        return {booking: each["lower_bound_per_day"] for booking, each in self._certificates.items() if each}

    @cached_property
    def _certificates(self) -> dict[str, Any]:
        return self.problem.certificates()

    def _completed(self, row: Row) -> Row:
        return row.but(**self.problem.completed(row.further))

    def _bound(self, booking: str, slots: Mapping[str, int] | None = None) -> Floats | None:
        """(episode,): the bound under a rule, at these slots or the problem's own."""
        row = self.bounds.get(self.problem.bound_at(booking, slots)) if self.bounds else None
        return None if row is None else self.costs(row).by_episode

    def _through(self, row: Row) -> str | None:
        """The reference for a row with fewer episodes, if it needs one and there is any."""
        own = self.costs(row).by_episode
        references = self._references(row) if len(own) < self.episodes else {}
        return min(references, key=lambda name: np.var(own - references[name][: len(own)]), default=None)

    def _references(self, row: Row) -> dict[str, Floats]:
        """The bound, and the rows of the same rule that played every episode.

        Published rows are preferred to a user's, so that a published figure does not depend on what stands beside it.
        """
        whole = {
            name: other
            for name, other in self.rows.items()
            if other.booking == row.booking and len(other.episode_costs) == self.episodes and not other.other_seed_of
        }
        published = {name: other for name, other in whole.items() if other.published}
        references = {name: self.costs(other).by_episode for name, other in (published or whole).items()}
        bound = self._bound(row.booking, row.slots)
        return references if bound is None else {BOUND: bound} | references

    def _figures(self, row: Row, costs: Costs) -> dict[str, Any]:
        """The interval of these costs, their gap to the row's own bound, and their certified gap."""
        figures = {"ci95": costs.estimate().ci95, "bound_cost_per_day": None, **Gap().fields()}
        negligible = self.problem.negligible_cost(row.booking)
        if (bound := self._bound(row.booking, row.slots)) is not None:
            figures["bound_cost_per_day"] = float(bound[: costs.scale].mean())
            figures |= costs.gap(bound, negligible).fields()
        of_rule = self._bound(row.booking)
        if of_rule is not None and row.booking in self._certificates and not row.clairvoyant:
            figures |= by_shipped(self._certificates[row.booking], costs, of_rule, negligible, self.seed)
        return figures


def _first_episodes(row: Row, episodes: int, days: int) -> Row:
    """`row` with its costs cut to the first `episodes`. Its statistics are not kept by episode, so they stay."""
    if len(row.episode_costs) <= episodes:
        return row
    cut = row.but(episode_costs=row.episode_costs[:episodes], statistics_episodes=len(row.episode_costs))
    estimate = Costs.of(cut, days).estimate()
    return cut.but(ci95=estimate.ci95, cost_per_day=estimate.mean)

"""The rows of a summary, from what was played to what is compared: gaps, the common scale and differences.

A row is plain data, as under `policies` in `summary.json`. So a row that was played just now and one that was read
from a file are scored alike.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import add
from typing import Any

import numpy as np

from clinic_bench.running.tasks import Bound, EpisodeResults
from clinic_bench.scoring import intervals as statistics
from clinic_bench.scoring.certified import by_shipped
from clinic_bench.scoring.costs import Costs
from clinic_env import Booking, Clinic, Slots
from clinic_env.arrays import Floats
from clinic_env.clinic import BOOKINGS
from clinic_env.clinic.differences import nearest_presets
from solvers.multistage.shipped import shipped_certificate

Row = dict[str, Any]
BOUND = "bound"  # its name as a reference


def statistics_of(results: EpisodeResults) -> Row:
    """The slots, the cost, the ledger's statistics and the episode costs of a policy or bound."""
    return {
        "slots": results.totals.slots.model_dump(),
        "ci95": statistics.interval(results.per_day),
        **results.totals.summary(),
        "backlog": results.totals.backlog().tolist(),
        "episode_costs": np.concatenate(results.costs).tolist(),
    }


def mean_of_seeds(seeds: Sequence[EpisodeResults]) -> EpisodeResults:
    """A method's results: each episode's mean cost over its seeds, and the ledgers of them all."""
    costs = np.mean([np.concatenate(seed.costs) for seed in seeds], axis=0)
    totals = reduce(add, (seed.totals for seed in seeds))
    return EpisodeResults([costs], totals, sum(seed.seconds for seed in seeds) / len(seeds))


def first_episodes(row: Row, episodes: int, days: int) -> Row:
    """`row` with its costs cut to the first `episodes`.

    Its other statistics are not kept by episode, so they stay, and `statistics_episodes` says what they are of.
    """
    if len(row["episode_costs"]) <= episodes:
        return row
    costs = row["episode_costs"][:episodes]
    estimate = Costs(np.array([costs]) / days).estimate()
    return row | {
        "ci95": estimate.ci95,
        "cost_per_day": estimate.mean,
        "episode_costs": costs,
        "statistics_episodes": len(row["episode_costs"]),
    }


def on_common_scale(row: Row) -> Row:
    """`row` as a table shows it: if it played fewer episodes, with the cost and gaps of its `common_scale`."""
    if "common_scale" not in row:
        return row
    common = {key: value for key, value in row["common_scale"].items() if key not in ("through", "episodes")}
    return row | common | {"own_cost_per_day": row["cost_per_day"]}


def contends(row: Row) -> bool:
    """Whether a row may be called the best. Choosing among an agent's seeds by their test costs would be unfair."""
    unfair = row["clairvoyant"] or row.get("trained_elsewhere") or row.get("other_seed_of")
    return not unfair and row.get("gap_withheld") != "below_bound"


def ranked(rows: Mapping[str, Row], booking: str) -> dict[str, Row]:
    """A rule's rows on the common scale: the contenders, the others, and the clairvoyant, each cheapest first."""
    shown = [(name, on_common_scale(row)) for name, row in rows.items() if row["booking"] == booking]
    shown.sort(key=lambda item: (item[1]["clairvoyant"], not contends(item[1]), item[1]["cost_per_day"]))
    return dict(shown)


def paired_differences(rows: Mapping[str, Row], days: int, against: str | None = None) -> dict[str, dict[str, Any]]:
    """Each row's cost a day beyond that of the row `against` or, for None, beyond the best one of its rule."""
    found = {}
    for booking in BOOKINGS:
        names = list(ranked(rows, booking))
        for name in names:
            reference = names[0] if against is None else against
            if name != reference:
                difference = Costs.of(rows[name], days).minus(Costs.of(rows[reference], days))
                found[name] = {"against": reference, **difference}
    return found


@dataclass(frozen=True)
class Scoring:
    """What the rows of one table are measured against."""

    clinic: Clinic
    episodes: int  # the common scale
    bounds: Mapping[Bound, Row]  # each on all the episodes; empty where the clinic has no bound
    rows: Mapping[str, Row]  # a row with fewer episodes is put on the common scale through one of these
    certifiable: bool = True  # the patients are the clinic's own, so a preset's certificate applies

    def scored(self, row: Row) -> Row:
        """`row` with its gaps and, if it played fewer episodes than the others, its `common_scale`."""
        costs = Costs.of(row, self.clinic.days)
        scored = {"booking": row["booking"], "clairvoyant": row["clairvoyant"], **self._gap(row, costs), **row}
        scored |= {"ci95": costs.estimate().ci95, **self._certified_gap(row, costs), "episodes": costs.episodes}
        references = self._references(row) if costs.episodes < self.episodes else {}
        if references:
            through = min(references, key=lambda name: np.var(costs.by_episode - references[name][: costs.episodes]))
            common = Costs(costs.by_seed, references[through])
            scored["common_scale"] = {
                "through": through,
                "episodes": self.episodes,
                "cost_per_day": common.mean,
                "ci95": common.estimate().ci95,
                **self._gap(row, common),
                **self._certified_gap(row, common),
            }
        return scored

    def scored_rows(self) -> dict[str, Row]:
        """Each of the table's own rows, `scored`."""
        return {name: self.scored(row) for name, row in self.rows.items()}

    def rule_bounds(self) -> dict[Booking, Row]:
        """Each rule's bound at the clinic's own slots."""
        return {
            bound.booking: row
            for booking in BOOKINGS
            for bound, row in self.bounds.items()
            if bound.booking == booking and bound.slots == self.clinic.slots_for(booking)
        }

    def multistage_bounds(self) -> dict[Booking, float]:
        """The shipped multistage bound on the expected cost a day, for each rule that has one."""
        certificates = {booking: shipped_certificate(self.clinic, booking) for booking in BOOKINGS if self.certifiable}
        return {booking: each["lower_bound_per_day"] for booking, each in certificates.items() if each}

    def _per_day(self, row: Row) -> Floats:
        return Costs.of(row, self.clinic.days).by_episode

    def _own_bound(self, row: Row) -> Floats | None:
        """(episode,): the bound under the row's rule and at its slots."""
        bound = self.bounds.get(Bound(row["booking"], Slots(**row["slots"])))
        return None if bound is None else self._per_day(bound)

    def _references(self, row: Row) -> dict[str, Floats]:
        """The bound, and the rows of the same rule that played every episode.

        Published rows are preferred to a user's, so that a published figure does not depend on what stands beside it.
        """
        whole = {
            name: other
            for name, other in self.rows.items()
            if other["booking"] == row["booking"]
            and len(other["episode_costs"]) == self.episodes
            and not other.get("other_seed_of")
        }
        published = {name: other for name, other in whole.items() if other.get("published")}
        references = {name: self._per_day(other) for name, other in (published or whole).items()}
        bound = self._own_bound(row)
        return references if bound is None else {BOUND: bound} | references

    def _gap(self, row: Row, costs: Costs) -> Row:
        bound = self._own_bound(row)
        if bound is None:
            return {"bound_cost_per_day": None, **statistics.Gap().fields()}
        gap = costs.gap(bound, statistics.negligible_cost(self.clinic, row["booking"]))
        return {"bound_cost_per_day": float(bound[: costs.scale].mean()), **gap.fields()}

    @cached_property
    def _certificates(self) -> dict[Booking, Any]:
        """For each rule under which the clinic is a preset, the shipped certificate, or None if it has none."""
        rules = [booking for booking in BOOKINGS if not nearest_presets(self.clinic, booking)[0][1]]
        return {booking: shipped_certificate(self.clinic, booking) for booking in rules if self.certifiable}

    def _certified_gap(self, row: Row, costs: Costs) -> Row:
        booking = row["booking"]
        bound = self.rule_bounds().get(booking)
        if row["clairvoyant"] or bound is None or booking not in self._certificates:
            return {}
        negligible = statistics.negligible_cost(self.clinic, booking)
        return by_shipped(self._certificates[booking], costs, self._per_day(bound), negligible)

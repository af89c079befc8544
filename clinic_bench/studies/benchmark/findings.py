"""What `clinic benchmark` found: each preset's figures for the method and its baselines, and their aggregates."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from agents.algorithms import EVOLVED_FOR, LEARNED_FOR
from clinic_bench.results.documents import document
from clinic_bench.results.entries import MARKS
from clinic_bench.results.protocol import TEST_SEED
from clinic_bench.results.published import read_published
from clinic_bench.scoring import aggregates
from clinic_bench.scoring.costs import Costs
from clinic_bench.scoring.rows import BOUND, Row, Scoring, on_common_scale, ranked
from clinic_bench.studies.benchmark.playing import Attempt, Suite
from clinic_bench.studies.leaderboard.boards import DEEP, RIVALS, best_of, first_rival, with_all_seeds
from clinic_env import Booking, load_clinic

PROFILE_POINTS = 201
BASELINES = {
    "postponed": (*RIVALS["postponed"], LEARNED_FOR["postponed"], EVOLVED_FOR["postponed"], DEEP["postponed"]),
    "on_arrival": (
        *RIVALS["on_arrival"],
        "policy1",
        LEARNED_FOR["on_arrival"],
        EVOLVED_FOR["on_arrival"],
        DEEP["on_arrival"],
    ),
}
EITHER_RULE = "tuned rule"  # one column for `booking-limit` and `bid-price`, where the presets have some of each
OUR_AGENT = "our agent"  # one column for `learned` and `evolved`, where neither is shipped for all the presets
FIGURES = ("cost_per_day", "ci95", "gap", "gap_ci95", "gap_withheld", "episodes")


def suite_results(suite: Suite, attempts: Mapping[str, Attempt]) -> dict[str, Any]:
    """The content of `benchmark.json`. The aggregates are of the methods that play every preset with as many seeds."""
    method = suite.method
    first = next(iter(attempts.values()))
    tables = {preset: _PresetTable.of(preset, attempt) for preset, attempt in attempts.items()}
    labels = _labels(first.row["booking"], list(tables.values()), [method, *first.rivals], bool(suite.extensions))
    costs: dict[str, list[Costs]] = {name: [] for name in (method, *first.rivals, *labels.values())}
    for table in tables.values():
        for name, row in ({method: table.own} | table.others(labels)).items():
            costs[name].append(table.costs(row))
    everywhere = {
        name: by_preset
        for name, by_preset in costs.items()
        if len(by_preset) == len(tables) and len({len(each.by_seed) for each in by_preset}) == 1
    }
    draws = aggregates.bootstrap(everywhere, [table.yardstick for table in tables.values()])
    thresholds = np.linspace(0, max(1, *(each.scores.max() for each in draws.values())), PROFILE_POINTS)
    return document(
        method=method,
        booking=first.row["booking"],
        seed=TEST_SEED,
        extensions=list(suite.extensions.described),
        yardstick="reference" if suite.extensions else "bound",
        baselines=[name for name in costs if name != method],
        presets={preset: table.results(labels) for preset, table in tables.items()},
        scores={name: each.scores.tolist() for name, each in draws.items()},
        aggregates={
            name: {key: each.aggregate(metric) for key, metric in aggregates.METRICS.items()}
            for name, each in draws.items()
        },
        profile_thresholds=thresholds.tolist(),
        profiles={name: each.profile(thresholds) for name, each in draws.items()},
        probability_of_improvement={
            name: draws[method].improvement_on(each) for name, each in draws.items() if name != method
        },
    )


@dataclass(frozen=True)
class _PresetTable:
    """The scored rows of one preset, on the episodes that the method played."""

    scoring: Scoring  # its rows are ours
    own: Row
    rivals: dict[str, Row]  # the user's
    baselines: dict[str, Row]  # ours; an agent has all its seeds, as the method has
    best: str  # our best policy, by all the episodes that it played

    @classmethod
    def of(cls, preset: str, attempt: Attempt) -> "_PresetTable":
        if attempt.baselines:
            return cls._extended(preset, attempt)
        published = read_published(preset)
        best = best_of(published.scoring().scored_rows(), attempt.row["booking"])
        scoring = published.scoring(len(attempt.row["episode_costs"]))
        names = [name for name in BASELINES[attempt.row["booking"]] if name in scoring.rows]
        baselines = {name: scoring.scored(with_all_seeds(name, scoring.rows, scoring.clinic.days)) for name in names}
        rivals = {name: scoring.scored(row) for name, row in attempt.rivals.items()}
        return cls(scoring, scoring.scored(attempt.row), rivals, baselines, best)

    @classmethod
    def _extended(cls, preset: str, attempt: Attempt) -> "_PresetTable":
        episodes = len(attempt.row["episode_costs"])
        scoring = Scoring(load_clinic(preset), episodes, {}, attempt.baselines, certifiable=False)
        baselines = scoring.scored_rows()
        rivals = {name: scoring.scored(row) for name, row in attempt.rivals.items()}
        best = next(iter(ranked(baselines, attempt.row["booking"])))
        return cls(scoring, scoring.scored(attempt.row), rivals, baselines, best)

    @property
    def yardstick(self) -> Costs:
        """What a run's score is measured by: the bound or, where there is none, the protocol's reference."""
        if not self.scoring.bounds:
            return self.costs(self.baselines[first_rival(self.baselines, self.own["booking"])])
        return self._played(self.scoring.rule_bounds()[self.own["booking"]])

    def others(self, labels: Mapping[str, str]) -> dict[str, Row]:
        """The rivals and the baselines, by their names in the results. Of two with one name, the later stands."""
        return self.rivals | {labels[name]: row for name, row in self.baselines.items()}

    def costs(self, row: Row) -> Costs:
        """A row's costs on the common scale."""
        if "common_scale" not in row:
            return self._played(row)
        through = row["common_scale"]["through"]
        reference = self.yardstick if through == BOUND else self._played(self.scoring.rows[through])
        return Costs(self._played(row).by_seed, reference.by_episode)

    def results(self, labels: Mapping[str, str]) -> dict[str, Any]:
        """The preset's part of `benchmark.json`."""
        ours = self.scoring.rows
        booking = self.own["booking"]
        own = self._figures(self.own) | {key: self.own.get(key) for key in ("abandonment", "certified_gap_withheld")}
        own["cost_by_cause"] = self.own["cost_by_cause"]
        own["episode_costs"] = [seed["episode_costs"] for seed in self.own.get("seeds", [self.own])]
        for key, name in (("against_reference", first_rival(ours, booking)), ("against_best", self.best)):
            other = self.baselines.get(name, ours[name])  # an agent counts with all its seeds, as in the table of costs
            own[key] = {"against": name, **self._played(self.own).minus(self._played(other))}
        others = self.others(labels)
        own["against"] = {name: self._played(self.own).minus(self._played(row)) for name, row in others.items()}
        return {
            "episodes": self.scoring.episodes,
            "bound_cost_per_day": self.yardstick.mean if self.scoring.bounds else None,
            "method": own,
            "baselines": {name: self._figures(row) for name, row in others.items()},
        }

    def _played(self, row: Row) -> Costs:
        return Costs.of(row, self.scoring.clinic.days)

    def _figures(self, row: Row) -> dict[str, Any]:
        shown = on_common_scale(row)
        marks = {mark: bool(row.get(mark)) for mark in ("clairvoyant", "unaware", *MARKS)}
        return {key: shown[key] for key in FIGURES} | {"seeds": len(self._played(row).by_seed)} | marks


def _labels(booking: Booking, tables: Sequence[_PresetTable], taken: Collection[str], played: bool) -> dict[str, str]:
    """Each baseline's name in the results, which must differ from the names that the user has `taken`."""
    labels = {name: name for name in BASELINES[booking] if any(name in table.baselines for table in tables)}
    both_on_one = any(all(name in table.baselines for name in RIVALS["on_arrival"]) for table in tables)
    if all(name in labels for name in RIVALS["on_arrival"]) and not both_on_one:
        labels |= dict.fromkeys(RIVALS["on_arrival"], EITHER_RULE)
    agents = [name for name in (LEARNED_FOR[booking], EVOLVED_FOR[booking]) if name in labels]
    if not any(all(name in table.baselines for table in tables) for name in agents):
        labels |= dict.fromkeys(agents, OUR_AGENT)
    prefix = "built-in" if played else "published"
    return {name: f"{prefix} {label}" if label in taken else label for name, label in labels.items()}

"""What `clinic benchmark` found: each preset's figures for the method and its baselines, and their aggregates."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from baselines.catalogue import Role
from clinic_bench.results.documents import document
from clinic_bench.results.entries import MARKS
from clinic_bench.results.protocol import TEST_SEED
from clinic_bench.results.published import read_published
from clinic_bench.results.rows import TRAINING_MARKS, Row
from clinic_bench.results.suites import MethodRow, OnPreset, SuiteResults, SuiteRow
from clinic_bench.scoring import aggregates
from clinic_bench.scoring.costs import Costs
from clinic_bench.scoring.standing import best_of, reference_of
from clinic_bench.scoring.table import Scoring
from clinic_bench.studies.benchmark.suite import Attempt, Suite
from clinic_bench.studies.curves import Curve, shipped_cards

PROFILE_POINTS = 201
ROLES: Sequence[Role] = ("reference", "rival", "simple", "learned", "evolved", "deep")  # of the baselines shown
EITHER_RULE = "tuned rule"  # one column for a rule's references, where some presets have one and some another
OUR_AGENT = "our agent"  # one column for the learned and the evolved agent, where neither is shipped for all presets
FIGURES = ("cost_per_day", "ci95", "gap", "gap_ci95", "gap_withheld", "episodes")


def suite_results(suite: Suite, attempts: Mapping[str, Attempt]) -> SuiteResults:
    """The method beside its rivals and our baselines, on each preset and over all."""
    method = suite.method
    first = next(iter(attempts.values()))
    tables = {preset: _PresetTable.of(preset, attempt) for preset, attempt in attempts.items()}
    labels = _labels(first, list(tables.values()), [method, *first.rivals])
    costs: dict[str, list[Costs]] = {name: [] for name in (method, *first.rivals, *labels.values())}
    for table in tables.values():
        for name, row in ({method: table.own} | table.others(labels)).items():
            costs[name].append(table.scoring.common_costs(row))
    everywhere = {
        name: by_preset
        for name, by_preset in costs.items()
        if len(by_preset) == len(tables) and len({len(each.by_seed) for each in by_preset}) == 1
    }
    draws = aggregates.bootstrap(everywhere, [table.yardstick for table in tables.values()])
    thresholds = np.linspace(0, max(1, *(each.scores.max() for each in draws.values())), PROFILE_POINTS)
    return SuiteResults(
        **document(method=method, booking=first.row.booking, seed=TEST_SEED),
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


def suite_curves(
    suite: Suite, attempts: Mapping[str, Attempt], given: Mapping[str, list[Curve]]
) -> dict[str, list[Curve]]:
    """The method's curves, which are `given` or on its agents' cards, and those of our agents of its rule.

    Ours were measured without extensions, so they are left out on an extended clinic.
    """
    curves = {}
    for preset, attempt in attempts.items():
        cards = [] if attempt.row.trained_elsewhere or attempt.row.unaware else attempt.cards
        if own := given.get(preset) or [Curve.of(suite.method, card) for card in cards if card.curve]:
            ours = [] if suite.extensions else shipped_cards(preset)
            renamed = {suite.method: f"published {suite.method}"}
            curves[preset] = own + [
                Curve.of(renamed.get(card.algorithm, card.algorithm), card)
                for card in ours
                if card.booking == attempt.row.booking
            ]
    return curves


@dataclass(frozen=True)
class _PresetTable:
    """The rows of one preset, on the episodes that the method played."""

    scoring: Scoring  # its rows are ours
    own: Row
    rivals: dict[str, Row]  # the user's
    baselines: dict[str, Row]  # ours; an agent has all its seeds, as the method has
    best: str  # our best policy, by all the episodes that it played

    @classmethod
    def of(cls, preset: str, attempt: Attempt) -> "_PresetTable":
        problem, booking = attempt.problem, attempt.row.booking
        episodes = attempt.row.episode_costs
        if attempt.baselines:
            scoring = whole = Scoring(problem, len(episodes), {}, attempt.baselines)
        else:
            published = read_published(preset)
            scoring, whole = Scoring.of(published, len(episodes)), Scoring.of(published)
        names = [name for name in problem.catalogue.named(booking, *ROLES) if name in scoring.rows]
        baselines = {name: scoring.with_all_seeds(name) for name in names}
        return cls(scoring, attempt.row, attempt.rivals, baselines, best_of(problem, whole.scored_rows, booking))

    @property
    def reference(self) -> str:
        """The protocol's reference."""
        return reference_of(self.scoring.problem, self.baselines, self.own.booking)

    @property
    def yardstick(self) -> Costs:
        """What a run's score is measured by: the bound or, where there is none, the protocol's reference."""
        if self.scoring.bounds:
            return self.scoring.costs(self.scoring.rule_bounds()[self.own.booking])
        return self.scoring.common_costs(self.baselines[self.reference])

    def others(self, labels: Mapping[str, str]) -> dict[str, Row]:
        """The rivals and the baselines, by their names in the results. Of two with one name, the later stands."""
        return self.rivals | {labels[name]: row for name, row in self.baselines.items()}

    def results(self, labels: Mapping[str, str]) -> OnPreset:
        """The preset's part of the results."""
        scoring, own, others = self.scoring, self.own, self.others(labels)
        ours = {**scoring.rows, **self.baselines}  # an agent counts with all its seeds, as in the table of costs
        method = MethodRow(
            **self._figures(own).given(),
            **{key: own.further[key] for key in (scoring.problem.headline, "cost_by_cause") if key in own.further},
            certified_gap_withheld=scoring.scored(own).certified_gap_withheld,
            episode_costs=[seed.episode_costs for seed in own.seeds] or [own.episode_costs],
            against_reference=scoring.difference(own, ours[self.reference], self.reference),
            against_best=scoring.difference(own, ours[self.best], self.best),
            against={name: scoring.difference(own, row) for name, row in others.items()},
        )
        return OnPreset(
            episodes=scoring.episodes,
            bound_cost_per_day=self.yardstick.mean if scoring.bounds else None,
            method=method,
            baselines={name: self._figures(row) for name, row in others.items()},
        )

    def _figures(self, row: Row) -> SuiteRow:
        shown = self.scoring.scored(row).shown()
        kept = (*FIGURES, "clairvoyant", "unaware", *MARKS, *filter(row.has, TRAINING_MARKS))
        service = self.scoring.problem.service_of(shown.further)
        return SuiteRow(**{key: getattr(shown, key) for key in kept}, **service, seeds=len(row.seeds) or 1)


def _labels(attempt: Attempt, tables: Sequence[_PresetTable], taken: Collection[str]) -> dict[str, str]:
    """Each baseline's name in the results, which must differ from the names that the user has `taken`."""
    catalogue, booking = attempt.problem.catalogue, attempt.row.booking
    labels = {name: name for name in catalogue.named(booking, *ROLES) if any(name in each.baselines for each in tables)}
    for label, names in [
        (EITHER_RULE, catalogue.named(booking, "reference")),
        (OUR_AGENT, catalogue.named(booking, "learned", "evolved")),
    ]:
        if not any(all(name in table.baselines for table in tables) for name in names):
            labels |= {name: label for name in names if name in labels}
    prefix = "built-in" if attempt.baselines else "published"
    return {name: f"{prefix} {label}" if label in taken else label for name, label in labels.items()}

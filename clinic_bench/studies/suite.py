"""`clinic benchmark`: one method on several presets by the protocol, beside the published rows."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from agents.folders import read_best
from agents.saved import SavedAgent
from clinic_bench.running.methods import check_alike, is_saved_agent, seeds_of
from clinic_bench.running.parallel import Workers
from clinic_bench.running.policies import PolicyLoader
from clinic_bench.studies import aggregates
from clinic_bench.studies.boards import DEEP, LEARNED, RIVALS, best_of, first_rival
from clinic_bench.studies.comparison import compare
from clinic_bench.studies.costs import Costs
from clinic_bench.studies.documents import document, library_versions
from clinic_bench.studies.entries import MAX_SEEDS, About, Entry, PresetResult, SeedResult, Training
from clinic_bench.studies.protocol import TEST_SEED, protocol_episodes
from clinic_bench.studies.published import read_published
from clinic_bench.studies.rows import BOUND, Row, Scoring, on_common_scale
from clinic_env import Booking, InputError, load_clinic
from clinic_env.arrays import Floats

PROFILE_THRESHOLDS = np.linspace(0, 1, 201)
BASELINES = {
    "postponed": (*RIVALS["postponed"], LEARNED["postponed"], DEEP["postponed"]),
    "on_arrival": (*RIVALS["on_arrival"], "policy1", LEARNED["on_arrival"], DEEP["on_arrival"]),
}
EITHER_RULE = "tuned rule"  # one column for `booking-limit` and `bid-price`, where the presets have some of each
MARKS = ("trained_elsewhere", "untuned", "sampled")
FIGURES = ("cost_per_day", "ci95", "gap", "gap_ci95", "gap_withheld", "episodes")


@dataclass(frozen=True)
class Attempt:
    """What a method played on one preset."""

    row: Row  # before scoring
    sources: list[str]  # of its seeds
    agents: list[SavedAgent]  # its seeds, if they all are saved agents


def sources_on(preset: str, sources: Sequence[str]) -> list[str]:
    """A method's sources for one preset, whose name takes the place of `{preset}`."""
    return [source.replace("{preset}", preset) for source in sources]


def play_suite(
    method: str,
    sources: Sequence[str],
    presets: Sequence[str],
    episodes: int | None,
    workers: Workers,
    note: Callable[[str], None],
) -> dict[str, Attempt]:
    """Play a method's seeds on each preset's test episodes: those of the protocol, or the first `episodes` of them."""
    seeds = {preset: list(seeds_of(method, sources_on(preset, sources)).values()) for preset in presets}
    _check_before_playing(method, seeds)
    attempts = {}
    for preset, own in seeds.items():
        count = min(episodes or protocol_episodes(preset), protocol_episodes(preset))
        comparison = compare(preset, {method: own}, count, TEST_SEED, workers=workers, on_note=note, published=True)
        if comparison.failures:
            raise InputError(f"policy '{method}' failed on preset '{preset}': {comparison.failures[method]}")
        agents = [read_best(Path(source)) for source in own] if all(map(is_saved_agent, own)) else []
        attempts[preset] = Attempt(comparison.outcomes[method].row(), own, agents)
    return attempts


def suite_results(method: str, attempts: Mapping[str, Attempt]) -> dict[str, Any]:
    """The content of `benchmark.json`: each preset's figures, and the aggregates of the methods that play them all."""
    booking = next(iter(attempts.values())).row["booking"]
    tables = {preset: _PresetTable.of(preset, attempt.row) for preset, attempt in attempts.items()}
    labels = _labels(method, booking, list(tables.values()))
    costs: dict[str, list[Costs]] = {method: [table.costs(table.own) for table in tables.values()]}
    for table in tables.values():
        for name, row in table.baselines.items():
            costs.setdefault(labels[name], []).append(table.costs(row))
    everywhere = {name: each for name, each in costs.items() if len(each) == len(tables)}
    draws = aggregates.bootstrap(everywhere, [table.bound for table in tables.values()])
    return document(
        method=method,
        booking=booking,
        seed=TEST_SEED,
        baselines=list(dict.fromkeys(labels.values())),
        presets={preset: table.results(labels) for preset, table in tables.items()},
        scores={name: each.scores.tolist() for name, each in draws.items()},
        aggregates={
            name: {key: each.aggregate(metric) for key, metric in aggregates.METRICS.items()}
            for name, each in draws.items()
        },
        profile_thresholds=PROFILE_THRESHOLDS.tolist(),
        profiles={name: each.profile(PROFILE_THRESHOLDS) for name, each in draws.items()},
        probability_of_improvement={
            name: draws[method].improvement_on(each) for name, each in draws.items() if name != method
        },
    )


def entry_of(about: About, attempts: Mapping[str, Attempt], command: str) -> Entry:
    """The method's entry for the leaderboard."""
    presets = {}
    for preset, attempt in attempts.items():
        row = attempt.row
        trainings = [_training(agent) for agent in attempt.agents] or [None] * len(attempt.sources)
        seeds = [
            SeedResult(source=source, training=training, episode_costs=seed["episode_costs"])
            for source, training, seed in zip(attempt.sources, trainings, row.get("seeds", [row]), strict=True)
        ]
        presets[preset] = PresetResult(
            clinic=load_clinic(preset),
            slots=row["slots"],
            marks=[mark for mark in MARKS if row.get(mark)],
            abandonment=row["abandonment"],
            seeds=seeds,
        )
    first = next(iter(attempts.values())).row
    return Entry(
        **about.model_dump(),
        booking=first["booking"],
        clairvoyant=first["clairvoyant"],
        seed="test",
        command=command,
        versions=library_versions(),
        presets=presets,
    )


@dataclass(frozen=True)
class _PresetTable:
    """A method and our baselines on one preset, scored on the episodes that the method played."""

    scoring: Scoring
    own: Row
    baselines: dict[str, Row]  # each of our agents has all its seeds, as the method has

    @classmethod
    def of(cls, preset: str, row: Row) -> "_PresetTable":
        published = read_published(preset)
        episodes = len(row["episode_costs"])
        rows = published.rows([row["booking"]], episodes)
        scoring = Scoring(published.clinic, episodes, published.bound_rows(episodes), rows)
        baselines = {}
        for name in (name for name in BASELINES[row["booking"]] if name in rows):
            other_seeds = [other for other in rows.values() if other.get("other_seed_of") == name]
            with_seeds = rows[name] | {"seeds": [rows[name], *other_seeds]}
            with_seeds["cost_per_day"] = Costs.of(with_seeds, published.clinic.days).mean
            baselines[name] = scoring.scored(with_seeds)
        return cls(scoring, scoring.scored(row), baselines)

    @property
    def bound(self) -> Floats:
        return self._played(self.scoring.rule_bounds()[self.own["booking"]]).by_episode

    def costs(self, row: Row) -> Costs:
        """A row's costs on the common scale."""
        if "common_scale" not in row:
            return self._played(row)
        through = row["common_scale"]["through"]
        reference = self.bound if through == BOUND else self._played(self.scoring.rows[through]).by_episode
        return Costs(self._played(row).by_seed, reference)

    def results(self, labels: Mapping[str, str]) -> dict[str, Any]:
        rows = {name: self.scoring.scored(row) for name, row in self.scoring.rows.items()}
        booking = self.own["booking"]
        own = self._figures(self.own) | {key: self.own.get(key) for key in ("clairvoyant", *MARKS, "abandonment")}
        own["certified_gap_withheld"] = self.own.get("certified_gap_withheld")
        for key, name in (("against_reference", first_rival(rows, booking)), ("against_best", best_of(rows, booking))):
            own[key] = {"against": name, **self._played(self.own).minus(self._played(rows[name]))}
        return {
            "episodes": self.scoring.episodes,
            "bound_cost_per_day": float(self.bound.mean()),
            "method": own,
            "baselines": {labels[name]: self._figures(row) for name, row in self.baselines.items()},
        }

    def _played(self, row: Row) -> Costs:
        return Costs.of(row, self.scoring.clinic.days)

    def _figures(self, row: Row) -> dict[str, Any]:
        shown = on_common_scale(row)
        return {key: shown[key] for key in FIGURES} | {"seeds": len(self._played(row).by_seed)}


def _check_before_playing(method: str, seeds: Mapping[str, Sequence[str]]) -> None:
    """Make every policy on every preset, so that a mistake on the last one does not cost the time of the others."""
    traits = []
    for preset, sources in seeds.items():
        if len(sources) > MAX_SEEDS:
            raise InputError(f"method '{method}' has {len(sources)} seeds, and an entry holds at most {MAX_SEEDS}")
        loader = PolicyLoader(load_clinic(preset), TEST_SEED, note=lambda text: None)
        try:
            prepared, failures = loader.prepare({source: source for source in sources}, strict=True)
        except InputError as error:
            raise InputError(f"on preset '{preset}': {error}") from None
        for source, cause in failures.items():
            raise InputError(f"policy '{source}' failed on preset '{preset}': {cause}")
        traits += [policy.traits for policy in prepared.values()]
    alike: dict[str, list[Any]] = {
        "their number of seeds on a preset": [len(sources) for sources in seeds.values()],
        "their booking rule": [each.booking for each in traits],
        "whether they know the future": [each.clairvoyant for each in traits],
    }
    check_alike(method, alike)


def _labels(method: str, booking: Booking, tables: Sequence[_PresetTable]) -> dict[str, str]:
    """Each baseline's name in the results, which must differ from the method's."""
    labels = {name: name for name in BASELINES[booking] if any(name in table.baselines for table in tables)}
    if all(name in labels for name in RIVALS["on_arrival"]):
        labels |= dict.fromkeys(RIVALS["on_arrival"], EITHER_RULE)
    return {name: f"published {label}" if label == method else label for name, label in labels.items()}


def _training(agent: SavedAgent) -> Training | None:
    if not agent.card.curve:
        return None
    return Training(seed=agent.card.seed, steps=agent.card.curve[-1].steps, seconds=agent.card.curve[-1].seconds)

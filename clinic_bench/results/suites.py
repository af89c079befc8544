"""What `clinic benchmark` found of one method on several presets."""

from typing import Any, Literal

from clinic_bench.results.documents import Json, Result
from clinic_bench.results.rows import Difference, Figures, Marks
from clinic_env.seeds import Seed


class Aggregate(Result):
    """A statistic of scores. For a profile, each number is a list over the thresholds."""

    value: Any
    ci95: list[Any]
    percentile_ci95: list[Any]  # that `ci95` widens


class SuiteRow(Marks, Figures):
    """A method's figures on one preset, on the common scale."""

    seeds: int


class MethodRow(SuiteRow):
    """The same for the user's method. Its `further` keys are a few of its statistics."""

    episode_costs: list[list[float]]  # of each seed
    against_reference: Difference
    against_best: Difference
    against: dict[str, Difference]


class OnPreset(Result):
    """All methods on one preset."""

    episodes: int
    bound_cost_per_day: float | None
    method: MethodRow
    baselines: dict[str, SuiteRow]


class SuiteResults(Result):
    """The content of `benchmark.json`. The aggregates are of the methods that play every preset with as many seeds."""

    format_version: int
    method: str
    booking: str
    seed: Seed
    extensions: list[Json]
    yardstick: Literal["bound", "reference"]
    baselines: list[str]
    presets: dict[str, OnPreset]
    scores: dict[str, list[list[float]]]  # (seed, preset)
    aggregates: dict[str, dict[str, Aggregate]]
    profile_thresholds: list[float]
    profiles: dict[str, Aggregate]
    probability_of_improvement: dict[str, Aggregate]
    versions: dict[str, str]

    def rows_on(self, preset: str) -> dict[str, SuiteRow]:
        """The method and each baseline on one preset, by name."""
        return {self.method: self.presets[preset].method, **self.presets[preset].baselines}

"""What a user asks of `clinic benchmark`, and what was played for it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from agents.exported.reading import ExportedAgent
from agents.saved import Card, SavedAgent
from clinic_bench.problems import Problem
from clinic_bench.problems.extensions import NO_EXTENSIONS, PreparedExtensions
from clinic_bench.results.protocol import TEST_EPISODES
from clinic_bench.results.rows import Row, Solves
from clinic_bench.running.methods import seeds_of, sources_on
from clinic_bench.running.policies import PolicySource


@dataclass(frozen=True)
class Suite:
    """What a user asks of `clinic benchmark`. In a source, `{preset}` stands for each preset's name."""

    method: str
    sources: Sequence[PolicySource]  # of its seeds
    presets: Sequence[str]
    episodes: int | None = None  # at most so many; the protocol's by default
    rivals: Mapping[str, Sequence[PolicySource]] = field(default_factory=dict)  # further methods to play
    extensions: PreparedExtensions = NO_EXTENSIONS  # of every preset
    tuned: Path | None = None  # what `clinic tune` wrote

    @property
    def test_episodes(self) -> int:
        """The number of test episodes that are played on each preset."""
        return min(self.episodes or TEST_EPISODES, TEST_EPISODES)

    def seeds_on(self, preset: str) -> dict[str, list[PolicySource]]:
        """The method and each rival, with the sources of their seeds on a preset."""
        methods = {self.method: self.sources, **self.rivals}
        return {name: list(seeds_of(name, sources_on(preset, each)).values()) for name, each in methods.items()}


@dataclass(frozen=True)
class Attempt:
    """What was played on one preset. The rows are not scored yet."""

    problem: Problem
    row: Row  # the method's
    sources: list[str]  # of its seeds
    agents: list[SavedAgent | ExportedAgent]  # its seeds, if they all are data
    solves: list[Solves]  # of each seed
    rivals: dict[str, Row]
    baselines: dict[str, Row]  # ours, which are played only on an extended clinic

    @property
    def cards(self) -> list[Card]:
        """Those of its seeds, if they all have one."""
        cards = [agent.card for agent in self.agents if isinstance(agent, SavedAgent)]
        return cards if len(cards) == len(self.agents) else []

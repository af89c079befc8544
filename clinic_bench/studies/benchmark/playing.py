"""`clinic benchmark`: playing one method on several presets by the protocol, and making its entry."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from agents.algorithms import EVOLVED_FOR, LEARNED_FOR
from agents.folders import read_best
from agents.load import SHIPPED_FOLDER
from agents.saved import SavedAgent
from clinic_bench.problems.extensions import NO_EXTENSIONS, PreparedExtensions
from clinic_bench.results.documents import library_versions
from clinic_bench.results.entries import MARKS, MAX_SEEDS, About, Entry, PresetResult, SeedResult, Training
from clinic_bench.results.protocol import TEST_EPISODES, TEST_SEED, episodes_played
from clinic_bench.results.published import read_published
from clinic_bench.running.methods import check_alike, is_saved_agent, seeds_of
from clinic_bench.running.parallel import Workers
from clinic_bench.running.policies import PolicyLoader, tuned_rule
from clinic_bench.scoring.rows import Row
from clinic_bench.studies.comparison import compare
from clinic_bench.studies.leaderboard.boards import DEEP
from clinic_env import Booking, InputError, load_clinic


@dataclass(frozen=True)
class Suite:
    """What a user asks of `clinic benchmark`. In a source, `{preset}` stands for each preset's name."""

    method: str
    sources: Sequence[str]  # of its seeds
    presets: Sequence[str]
    episodes: int | None = None  # at most so many; the protocol's by default
    rivals: Mapping[str, Sequence[str]] = field(default_factory=dict)  # further methods to play, and their sources
    extensions: PreparedExtensions = NO_EXTENSIONS  # of every preset
    tuned: Path | None = None  # what `clinic tune` wrote

    @property
    def test_episodes(self) -> int:
        """The number of test episodes that are played on each preset."""
        return min(self.episodes or TEST_EPISODES, TEST_EPISODES)

    def seeds_on(self, preset: str) -> dict[str, list[str]]:
        """The method and each rival, with the sources of their seeds on a preset."""
        methods = {self.method: self.sources, **self.rivals}
        return {name: list(seeds_of(name, sources_on(preset, each)).values()) for name, each in methods.items()}


@dataclass(frozen=True)
class Attempt:
    """What was played on one preset. The rows are not scored yet."""

    row: Row  # the method's
    sources: list[str]  # of its seeds
    agents: list[SavedAgent]  # its seeds, if they all are saved agents
    rivals: dict[str, Row]
    baselines: dict[str, Row]  # ours, which are played only on an extended clinic


def sources_on(preset: str, sources: Sequence[str]) -> list[str]:
    """A method's sources for one preset, whose name takes the place of `{preset}`."""
    return [source.replace("{preset}", preset) for source in sources]


def play_suite(suite: Suite, workers: Workers, note: Callable[[str], None]) -> dict[str, Attempt]:
    """Play the method's seeds and the rivals on each preset's test episodes. With extensions, our baselines too."""
    booking = _check_before_playing(suite)
    if suite.extensions:
        note("the published rows are left out, since they were played without extensions; our baselines play here")
    noted = set()

    def note_once(text: str) -> None:
        if text not in noted:
            note(text)
        noted.add(text)

    def play(preset: str, policies: Mapping[str, Any], fewer: Mapping[str, int]) -> dict[str, Row]:
        comparison = compare(
            preset,
            policies,
            suite.test_episodes,
            TEST_SEED,
            workers=workers,
            fewer=fewer,
            on_note=note_once,
            tuned=suite.tuned,
            published=not suite.extensions,
            extensions=suite.extensions,
        )
        for name, cause in comparison.failures.items():
            raise InputError(f"policy '{name}' failed on preset '{preset}': {cause}")
        return {name: outcome.row() for name, outcome in comparison.outcomes.items()}

    attempts = {}
    for preset in suite.presets:
        seeds = suite.seeds_on(preset)
        rows = play(preset, seeds, fewer={})
        baselines = {}
        if suite.extensions:
            sources = _baselines_to_play(preset, booking)
            most = {name: episodes_played(preset, name, TEST_EPISODES) for name in sources}
            baselines = play(preset, sources, fewer=most)
        own = seeds[suite.method]
        agents = [read_best(Path(source)) for source in own] if all(map(is_saved_agent, own)) else []
        attempts[preset] = Attempt(rows.pop(suite.method), own, agents, rivals=rows, baselines=baselines)
    return attempts


def _baselines_to_play(preset: str, booking: Booking) -> dict[str, Any]:
    """The protocol's reference and our quick baselines, each agent with all its seeds."""
    names = ["rolling-lp"] if booking == "postponed" else [tuned_rule(load_clinic(preset)), "policy1"]
    folders = [SHIPPED_FOLDER / preset / agents[booking] for agents in (LEARNED_FOR, EVOLVED_FOR, DEEP)]
    return {name: name for name in names} | {folder.name: [folder] for folder in folders if folder.is_dir()}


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
        seed=TEST_SEED,
        command=command,
        versions=library_versions(),
        presets=presets,
    )


def _check_before_playing(suite: Suite) -> Booking:
    """Make every policy on every preset, so that a mistake on the last one does not cost the time of the others.

    It returns the booking rule that they all play.
    """
    if suite.method in suite.rivals:
        raise InputError(f"--rivals: the name '{suite.method}' is the method's own")
    if not suite.extensions:
        for preset in suite.presets:
            read_published(preset)
    rules = {name: _check_method(suite, name) for name in (suite.method, *suite.rivals)}
    for name, rule in rules.items():
        if rule != rules[suite.method]:
            raise InputError(f"--rivals: '{name}' plays {rule}, and '{suite.method}' plays {rules[suite.method]}")
    return rules[suite.method]


def _check_method(suite: Suite, name: str) -> Booking:
    """Refuse a method that cannot play every preset, or is not the same on all. It returns its booking rule."""
    seeds = {preset: suite.seeds_on(preset)[name] for preset in suite.presets}
    traits = []
    for preset, sources in seeds.items():
        if len(sources) > MAX_SEEDS:
            raise InputError(f"method '{name}' has {len(sources)} seeds, and an entry holds at most {MAX_SEEDS}")
        loader = PolicyLoader.of(preset, load_clinic(preset), TEST_SEED, _ignore, None, suite.tuned, suite.extensions)
        try:
            prepared, failures = loader.prepare({source: source for source in sources}, strict=True)
        except InputError as error:
            raise InputError(f"on preset '{preset}': {error}") from None
        for source, cause in failures.items():
            raise InputError(f"policy '{source}' failed on preset '{preset}': {cause}")
        for source, reason in loader.left_out.items():
            raise InputError(f"policy '{source}' cannot play an extended clinic: {reason}")
        traits += [policy.traits for policy in prepared.values()]
    alike: dict[str, list[Any]] = {
        "their number of seeds on a preset": [len(sources) for sources in seeds.values()],
        "their booking rule": [each.booking for each in traits],
        "whether they know the future": [each.clairvoyant for each in traits],
    }
    check_alike(name, alike)
    return traits[0].booking


def _ignore(note: str) -> None:
    """The notes are given when the policies play."""


def _training(agent: SavedAgent) -> Training | None:
    if not agent.card.curve:
        return None
    return Training(seed=agent.card.seed, steps=agent.card.curve[-1].steps, seconds=agent.card.curve[-1].seconds)

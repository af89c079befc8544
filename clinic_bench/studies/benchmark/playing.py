"""`clinic benchmark`: playing one method on several presets by the protocol, and making its entry."""

from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from agents.folders import read_best
from agents.load import SHIPPED_FOLDER
from clinic_bench.problems import PRESETS, Problem, load_problem
from clinic_bench.problems.interface import Note
from clinic_bench.results.documents import library_versions
from clinic_bench.results.entries import MAX_SEEDS, About, Entry, PresetResult, SeedResult, marks_kept
from clinic_bench.results.protocol import TEST_EPISODES, TEST_SEED
from clinic_bench.results.published import read_published
from clinic_bench.results.rows import Row, Training
from clinic_bench.running.lineup import Lineup
from clinic_bench.running.methods import check_alike, is_saved_agent
from clinic_bench.running.parallel import Workers
from clinic_bench.running.policies import PolicyLoader, suitable
from clinic_bench.studies.benchmark.suite import Attempt, Suite
from clinic_bench.studies.leaderboard.repeating import solves_of
from clinic_env.errors import InputError

TRACED_EPISODES = 5  # whose solves an entry keeps, if its method is a planner


def play_suite(suite: Suite, workers: Workers, note: Note) -> dict[str, Attempt]:
    """Play the method's seeds and the rivals on each preset's test episodes. With extensions, our baselines too.

    Every policy is made on every preset first, so that a mistake on the last one does not cost the time of the others.
    """
    _check_suite(suite)
    note_once = cache(note)
    if suite.extensions:
        note("the published rows are left out, since they were played without extensions; our baselines play here")
    lineups = {preset: _lineup(suite, preset, suite.seeds_on(preset), note_once) for preset in suite.presets}
    booking = _common_rule(suite, list(lineups.values()))

    attempts = {}
    for preset, lineup in lineups.items():
        rows = _rows(lineup, dict.fromkeys(lineup.rows, suite.test_episodes), workers)
        baselines = {}
        if suite.extensions:
            ours = _lineup(suite, preset, _baselines_to_play(lineup.problem, booking), note_once)
            most = {name: lineup.problem.catalogue.episodes_played(name, preset, TEST_EPISODES) for name in ours.rows}
            baselines = _rows(ours, {name: min(count, suite.test_episodes) for name, count in most.items()}, workers)
        own = suite.seeds_on(preset)[suite.method]
        agents = [read_best(Path(source)) for source in own] if all(map(is_saved_agent, own)) else []
        traced = min(TRACED_EPISODES, suite.test_episodes)
        solves = [solves_of(lineup.problem, seed, traced, TEST_SEED) for seed in lineup.rows[suite.method].values()]
        attempts[preset] = Attempt(lineup.problem, rows.pop(suite.method), own, agents, solves, rows, baselines)
    return attempts


def entry_of(about: About, attempts: Mapping[str, Attempt], command: str) -> Entry:
    """The method's entry for the leaderboard."""
    presets = {}
    for preset, attempt in attempts.items():
        row, problem = attempt.row, attempt.problem
        runs = [Training.of(agent.card).to_json() if agent.card.curve else None for agent in attempt.agents]
        costs = [seed.episode_costs for seed in row.seeds] or [row.episode_costs]
        seeds = [
            SeedResult.model_validate({"source": source, "training": run, "episode_costs": own})
            for source, run, own in zip(attempt.sources, runs or [None] * len(costs), costs, strict=True)
        ]
        seeds = [
            seed.model_copy(update={"solves": solves}) if solves else seed
            for seed, solves in zip(seeds, attempt.solves, strict=True)
        ]
        figures = {"slots": row.slots} if row.slots else {}
        figures |= {problem.headline: row.further[problem.headline]}
        marks = marks_kept(row)
        presets[preset] = PresetResult(**problem.to_json(), **figures, marks=marks, seeds=seeds)
    first = next(iter(attempts.values())).row
    return Entry(
        **about.model_dump(),
        booking=first.booking,
        clairvoyant=first.clairvoyant,
        seed=TEST_SEED,
        command=command,
        versions=library_versions(),
        presets=presets,
    )


def _check_suite(suite: Suite) -> None:
    if suite.method in suite.rivals:
        raise InputError(f"--rivals: the name '{suite.method}' is the method's own")
    if len({PRESETS[preset] for preset in suite.presets}) > 1:
        raise InputError("--presets: no policy plays both clinics and departments; name presets of one kind")
    for preset in suite.presets:
        for name, sources in suite.seeds_on(preset).items():
            if len(sources) > MAX_SEEDS:
                raise InputError(f"method '{name}' has {len(sources)} seeds, and an entry holds at most {MAX_SEEDS}")
        if not suite.extensions:
            read_published(preset)


def _lineup(suite: Suite, preset: str, sources: Mapping[str, Any], note: Note) -> Lineup:
    """These methods on a preset. It is refused unless all of them can play."""
    problem = load_problem(preset, extensions=suite.extensions)
    loader = PolicyLoader.of(preset, problem, TEST_SEED, note, None, suite.tuned)
    try:
        lineup = Lineup.of(loader, sources)
    except InputError as error:
        raise InputError(f"on preset '{preset}': {error}") from None
    lineup.check_none_failed(f" on preset '{preset}'")
    for name, reason in lineup.left_out.items():
        raise InputError(f"policy '{name}' cannot play an extended clinic: {reason}")
    return lineup


def _common_rule(suite: Suite, lineups: Sequence[Lineup]) -> str:
    """The booking rule that all methods play. One that is not the same on every preset is refused."""
    booking = lineups[0].traits_of(suite.method).booking
    for name in (suite.method, *suite.rivals):
        traits = [lineup.traits_of(name) for lineup in lineups]
        check_alike(name, traits, {"their number of seeds on a preset": [len(each.rows[name]) for each in lineups]})
        if traits[0].booking != booking:
            raise InputError(f"--rivals: '{name}' plays {traits[0].booking}, and '{suite.method}' plays {booking}")
    return booking


def _baselines_to_play(problem: Problem, booking: str) -> dict[str, Any]:
    """The protocol's reference and our quick baselines, each agent with all its seeds."""
    names = suitable(problem, problem.catalogue.named(booking, "reference", "simple"))
    agents = problem.catalogue.named(booking, "learned", "evolved", "deep")
    folders = [SHIPPED_FOLDER / problem.name / agent for agent in agents]
    return {name: name for name in names} | {folder.name: [folder] for folder in folders if folder.is_dir()}


def _rows(lineup: Lineup, episodes: Mapping[Any, int], workers: Workers) -> dict[str, Row]:
    outcomes = lineup.play(episodes, workers)
    lineup.check_none_failed(f" on preset '{lineup.problem.name}'")
    return {name: outcomes[name].row() for name in lineup.rows}

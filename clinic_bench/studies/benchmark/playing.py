"""`clinic benchmark`: playing one method on several presets by the protocol, and making its entry."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from agents.exported.reading import ExportedAgent
from agents.load import SHIPPED_FOLDER
from agents.saved import SavedAgent
from clinic_bench.problems import KINDS, PRESETS, Problem, load_problem
from clinic_bench.problems.extensions import ExtensionSources, PreparedExtensions
from clinic_bench.problems.interface import Note
from clinic_bench.results.documents import Json, describe_invalid, library_versions
from clinic_bench.results.entries import LEAST_EPISODES, MAX_SEEDS, About, Entry, PresetResult, SeedResult, marks_kept
from clinic_bench.results.protocol import TEST_EPISODES, TEST_SEED
from clinic_bench.results.published import read_published
from clinic_bench.results.rows import Row, Training
from clinic_bench.results.suites import SuiteResults
from clinic_bench.running.lineup import Lineup
from clinic_bench.running.methods import check_alike, is_method, label_of, stored_agents
from clinic_bench.running.parallel import Workers
from clinic_bench.running.policies import PolicyLoader, PolicySource, named_sources, suitable
from clinic_bench.studies.benchmark.findings import suite_curves, suite_results
from clinic_bench.studies.benchmark.suite import Attempt, Suite
from clinic_bench.studies.curves import Curve, own_curves
from clinic_bench.studies.leaderboard.repeating import solves_of
from clinic_env.errors import InputError, suggest
from clinic_env.files.shell import quoted

TRACED_EPISODES = 5  # whose solves an entry keeps, if its method is a planner


@dataclass(frozen=True)
class Benchmark:
    """What `benchmark` found. `summary()` gives it as plain data."""

    results: SuiteResults
    curves: dict[str, list[Curve]]  # the method's and ours, on each preset on which the method has any
    entry: Entry | None  # for the leaderboard, which takes no extended clinics
    agents: dict[str, list[SavedAgent | ExportedAgent]]  # that go with the entry, by preset

    def summary(self) -> Json:
        """Returns the content of `benchmark.json`."""
        curves = {preset: [curve.to_json() for curve in curves] for preset, curves in self.curves.items()}
        return self.results.to_json() | ({"curves": curves} if curves else {})


def benchmark(
    policies: Sequence[str] | Mapping[str, PolicySource],
    presets: Sequence[str] | None = None,
    episodes: int | None = None,
    workers: Workers | None = None,
    *,
    rivals: Sequence[str] | Mapping[str, PolicySource] | None = None,
    curves: Any = None,
    extensions: ExtensionSources = None,
    tuned: str | os.PathLike[str] | None = None,
    authors: str | None = None,
    description: str | None = None,
    training_budget: str | None = None,
    on_note: Callable[[str], None] = lambda note: None,
) -> Benchmark:
    """Play one method on the test episodes of the `presets`, and set it beside the published baselines of its rule.

    Returns a `Benchmark`, which `write_benchmark` takes. Its `summary()` is what `clinic benchmark --json` prints.

    - `policies` maps the method's name to the list of its training seeds, or is a text such as "NAME=A+B+C". A seed is
      any policy that `compare` takes. In a path, `{preset}` stands for each preset's name.
    - `presets` are of one kind, and are all the clinics by default. `episodes` caps the protocol's 1,000.
    - `rivals` are further methods to play, given in the same way. `workers` says where the tasks run.
    - `curves` are the method's learning curves, to be drawn beside ours. They are a table's path, a `DataFrame` or a
      list of dictionaries, with the columns `seed`, `env_steps`, `cost_per_day` and, for several presets, `preset`.
      Measure them on our `validation_episodes`, and give their number as `episodes`. Agents that `clinic train` saved
      bring their own.
    - `extensions` and `tuned` are as for `compare`. With extensions, our baselines play too, and there is no entry.
    - `authors`, `description` and `training_budget` are your own words for the entry.
    - `on_note` is called with each note, such as that a policy was trained elsewhere.
    """
    methods = _methods(policies)
    if len(methods) != 1:
        raise InputError("--policies: name one method, as in NAME=A+B+C for its seeds; others go in --rivals")
    ((method, sources),) = methods.items()
    try:
        about = About(method=method, authors=authors, description=description, training_budget=training_budget)
    except ValidationError as invalid:
        raise InputError(f"the entry's {describe_invalid(invalid)}") from None
    names = presets.split(",") if isinstance(presets, str) else presets or KINDS["clinic"].presets
    suite = Suite(
        method,
        sources,
        list(dict.fromkeys(names)),
        episodes,
        _methods(rivals) if rivals else {},
        PreparedExtensions.of(extensions),
        Path(tuned) if tuned else None,
    )
    _check_suite(suite)
    given_curves = {} if curves is None else own_curves(method, curves, suite.presets)

    attempts = _play_suite(suite, workers or Workers(), on_note)
    entry = None if suite.extensions else _entry_of(about, attempts, _command_of(suite))
    agents = {preset: attempt.agents for preset, attempt in attempts.items()} if entry else {}
    return Benchmark(suite_results(suite, attempts), suite_curves(suite, attempts, given_curves), entry, agents)


def _methods(policies: Sequence[str] | Mapping[str, PolicySource]) -> dict[str, list[PolicySource]]:
    """Each method's name, and the sources of its seeds."""
    return {name: list(source) if is_method(source) else [source] for name, source in named_sources(policies).items()}


def _command_of(suite: Suite) -> str:
    """The command line that plays the method again, unless its seeds are objects."""
    if not all(isinstance(source, str | os.PathLike) for source in suite.sources):
        return "clinic_bench.benchmark, called from Python"
    seeds = "+".join(map(os.fspath, suite.sources))
    policies = seeds if seeds == suite.method else f"{suite.method}={seeds}"
    command = ["clinic", "benchmark", "--policies", policies, "--presets", ",".join(suite.presets)]
    if suite.episodes:
        command += ["--episodes", str(suite.episodes)]
    if suite.tuned:
        command += ["--tuned", str(suite.tuned)]
    return quoted(*command)


def _play_suite(suite: Suite, workers: Workers, note: Note) -> dict[str, Attempt]:
    """Play the method's seeds and the rivals on each preset's test episodes. With extensions, our baselines too.

    Every policy is made on every preset first, so that a mistake on the last one does not cost the time of the others.
    """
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
        agents = stored_agents(own)
        traced = min(TRACED_EPISODES, suite.test_episodes)
        solves = [solves_of(lineup.problem, seed, traced, TEST_SEED) for seed in lineup.rows[suite.method].values()]
        labels = [label_of(source, place) for place, source in enumerate(own, 1)]
        attempts[preset] = Attempt(lineup.problem, rows.pop(suite.method), labels, agents, solves, rows, baselines)
    return attempts


def _entry_of(about: About, attempts: Mapping[str, Attempt], command: str) -> Entry:
    """The method's entry for the leaderboard."""
    presets = {}
    for preset, attempt in attempts.items():
        row, problem = attempt.row, attempt.problem
        runs = [Training.of(card).to_json() if card.curve else None for card in attempt.cards]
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
    if suite.episodes is not None and suite.episodes < LEAST_EPISODES:
        raise InputError(f"--episodes: an interval needs at least {LEAST_EPISODES}, not {suite.episodes}")
    for preset in suite.presets:
        if not isinstance(preset, str) or preset not in PRESETS:
            raise InputError(f"--presets: unknown preset {preset!r:.60}; {suggest(str(preset), PRESETS)}")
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

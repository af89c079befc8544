"""Entries set beside the published rows, and each board's record: the best known policy without foresight."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from agents.exported.reading import IN_A_FOLDER
from agents.folders import read_best
from agents.saved import CARD
from clinic_bench.problems import load_problem
from clinic_bench.results.entries import ENTRY, Entry, agent_folders, marks_kept
from clinic_bench.results.protocol import TEST_EPISODES, TEST_SEED
from clinic_bench.results.published import read_published
from clinic_bench.results.rows import SeedRow, Training
from clinic_bench.results.summaries import Best, Board, EntryRow, Listing
from clinic_bench.running.lineup import Lineup
from clinic_bench.running.methods import is_saved_agent, sources_on
from clinic_bench.running.parallel import Workers
from clinic_bench.running.policies import PolicyLoader
from clinic_bench.scoring.standing import best_of, exact_of
from clinic_bench.scoring.stored import board_up_to_date
from clinic_bench.scoring.table import Scoring
from clinic_bench.studies.leaderboard.repeating import NEURAL_DIFFERING_SHARE, differing, only_ties_differ, solves_of
from clinic_env.errors import InputError, suggest


def listings(entries: Mapping[Path, Entry], replays: Mapping[str, Sequence[str]], workers: Workers) -> list[Listing]:
    """Check each entry's costs, replay it where that is possible, and pair it with the published rows.

    Saved agents and ONNX files beside an entry are data, so they are always replayed. Code is replayed only where the
    person who runs this names it: `replays` maps a method's name to its seeds' sources.
    """
    methods = [entry.method for entry in entries.values()]
    for method in replays:
        if method not in methods:
            advice = f"; {suggest(method, methods)}" if methods else ""
            raise InputError(f"--replay: no entry has the method '{method}'{advice}")
    played: dict[str, dict[str, EntryRow]] = {}  # by preset and method
    for path, entry in entries.items():
        for preset in entry.presets:
            row = _reported_row(entry, preset)
            if sources := sources_on(preset, replays.get(entry.method, ())) or _saved_agents(path, entry, preset):
                row = _replayed(path, entry, preset, sources, workers)
            played.setdefault(preset, {})[entry.method] = row
    return [
        Listing(
            **entry.model_dump(exclude={"presets", "format_version"}),
            presets={preset: _beside_others(path, preset, entry.method, played[preset]) for preset in entry.presets},
        )
        for path, entry in entries.items()
    ]


def with_records(preset: str, board: Board, entries: Sequence[Listing]) -> Board:
    """The board with its `records`. Under each rule, our best policy holds it at first.

    The entries then challenge the holder in turn. One takes the record if it was replayed here, and wins by a paired
    interval. One that is only reported, and claims to be cheaper, is named as `reported_cheaper`.
    """
    current = board_up_to_date(board)
    records = {}
    for rule, best in current.best.items():
        record = best.but(entry=False, cost_per_day=current.policies[best.policy].shown().cost_per_day)
        rows = _contending_entries(preset, board, rule, entries)
        for method, row in rows.items():
            to_holder = row.against_entries.get(record.policy) if record.entry else row.against_best
            if row.replayed and to_holder and to_holder.outcome == "wins":
                record = Best(policy=method, entry=True, cost_per_day=row.cost_per_day, tied_with=[])
            elif row.replayed and to_holder and to_holder.outcome == "ties":
                record = record.but(tied_with=[*(record.tied_with or ()), f"the entry {method}"])
        cheaper = [
            method for method, row in rows.items() if not row.replayed and row.cost_per_day < record.cost_per_day
        ]
        records[rule] = record.but(reported_cheaper=cheaper)
    return board.but(records=records)


def _contending_entries(preset: str, board: Board, rule: str, entries: Sequence[Listing]) -> dict[str, EntryRow]:
    """The entries' rows that could hold this record. None can beat an exact optimum, or stand on other episodes."""
    run = board.runs[rule]
    if exact_of(board.problem, board.policies, rule) or (run.seed, run.episodes) != (TEST_SEED, TEST_EPISODES):
        return {}
    rows = {entry.method: entry.presets[preset] for entry in entries if preset in entry.presets}
    return {
        method: row
        for method, row in rows.items()
        if row.booking == rule and not row.clairvoyant and row.episodes == TEST_EPISODES
    }


def _reported_row(entry: Entry, preset: str) -> EntryRow:
    result = entry.presets[preset]
    row = EntryRow(
        booking=entry.booking,
        clairvoyant=entry.clairvoyant,
        cost_per_day=0,  # it follows from the seeds, once those are settled
        **result.given("seeds", "marks", *result.problem.to_json()),
        marks=result.marks,
        seeds=[
            SeedRow.model_validate({"training": None} | seed.model_dump(exclude={"solves"}, exclude_unset=True))
            for seed in result.seeds
        ],
        replayed=False,
    )
    return row.but(marks=list(dict.fromkeys([*row.marks, *marks_kept(row.with_seeds(row.seeds))])))


def _saved_agents(path: Path, entry: Entry, preset: str) -> list[Path]:
    """They are found by their place beside the entry. No path comes from the entry's text."""
    folders = agent_folders(path.parent.absolute(), preset, len(entry.presets[preset].seeds))
    agents = [folder if (folder / CARD).is_file() else folder / IN_A_FOLDER for folder in folders]
    if path.name == ENTRY and all(agent.exists() for agent in agents):
        return agents
    if all(seed.training or seed.source.endswith(".onnx") for seed in entry.presets[preset].seeds):
        lacking = f"its agents for '{preset}' are not in {folders[0].parent}"
        warnings.warn(f"{path}: {lacking}, so it is only reported, and can take no record", stacklevel=1)
    return []


def _replayed(path: Path, entry: Entry, preset: str, sources: Sequence[Any], workers: Workers) -> EntryRow:
    """The entry's row after all its episodes were played again. It has the costs found here, and not those claimed."""
    row = _reported_row(entry, preset)
    problem = load_problem(preset)
    lineup = Lineup.of(PolicyLoader(problem, TEST_SEED), {entry.method: list(sources)})
    outcomes = lineup.play(dict.fromkeys(lineup.rows, entry.presets[preset].episodes), workers)
    if lineup.failures:
        raise InputError(f"{path}: its replay on '{preset}' failed: {lineup.failures[entry.method]}")
    played = outcomes[entry.method].row()
    costs = [seed.episode_costs for seed in played.seeds] or [played.episode_costs]
    if len(costs) != len(row.seeds):
        raise InputError(f"{path}: it has {len(row.seeds)} seeds on '{preset}', and its replay {len(costs)}")
    for key in ("booking", "clairvoyant", "slots"):
        if (claimed := getattr(row, key)) != getattr(played, key):
            raise InputError(
                f"{path}: it reports {key} = {claimed} on '{preset}', and its replay has {getattr(played, key)}"
            )
    replayed = zip(costs, lineup.rows[entry.method].values(), entry.presets[preset].seeds, strict=True)
    for place, (here, policy, reported) in enumerate(replayed, 1):
        if differing(here, reported.episode_costs).mean() > NEURAL_DIFFERING_SHARE:
            now = solves_of(problem, policy, len(reported.solves[: len(here)]) or 1, TEST_SEED)
            if not only_ties_differ(here, reported.episode_costs, now, reported.solves):
                raise InputError(f"{path}: policy {place} on '{preset}' has other costs in its replay than it reports")
    seeds = [seed.but(episode_costs=here) for seed, here in zip(row.seeds, costs, strict=True)]
    if all(map(is_saved_agent, sources)) and len(sources) == len(seeds):
        seeds = [_by_its_card(path, seed, Path(source)) for seed, source in zip(seeds, sources, strict=True)]
    marks = list(dict.fromkeys([*row.marks, *marks_kept(played)]))
    return row.but(seeds=seeds, marks=marks, replayed=True, **{problem.headline: played.further[problem.headline]})


def _by_its_card(path: Path, seed: SeedRow, folder: Path) -> SeedRow:
    """The seed with the training that its agent's card states, whatever the entry claims."""
    card = read_best(folder).card
    run = Training.of(card) if card.curve else None
    if seed.training and not (run and seed.training.given("env_steps") == run.given("env_steps")):
        warnings.warn(f"{path}: states another training than {folder / CARD}, which is shown instead", stacklevel=1)
    return seed.but(training=run)


def _beside_others(path: Path, preset: str, method: str, entered: Mapping[str, EntryRow]) -> EntryRow:
    """A method's row with its gaps and its differences to our rows and to other entries, and without its episodes."""
    row = entered[method]
    scoring = Scoring.of(read_published(preset))
    scored = scoring.scored(row.but(cost_per_day=scoring.costs(row).mean))
    if scored.withheld_for("below_bound"):
        raise InputError(
            f"{path}: on '{preset}' its whole interval lies below a lower bound, so it or the bound is at fault"
        )
    best = best_of(scoring.problem, scoring.scored_rows, row.booking)
    seeds = [
        SeedRow(**seed.given("episode_costs"), cost_per_day=scoring.costs(row.but(seeds=[seed])).mean)
        for seed in row.seeds
    ]
    rivals = {name: other for name, other in entered.items() if name != method and other.booking == row.booking}
    if rivals:
        scored = scored.but(against_entries={name: scoring.difference(row, other) for name, other in rivals.items()})
    against_best = scoring.difference(row, scoring.rows[best], best)
    return EntryRow(
        **scored.given("seeds"), seeds=seeds, against=scoring.against_rivals(row), against_best=against_best
    )

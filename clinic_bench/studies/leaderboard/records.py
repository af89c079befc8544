"""Entries set beside the published rows, and each board's record: the best known policy without foresight."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from agents.saved import CARD
from clinic_bench.results.entries import ENTRY, Entry, agent_folders
from clinic_bench.results.protocol import TEST_EPISODES, TEST_SEED
from clinic_bench.results.published import read_published
from clinic_bench.running.parallel import Workers
from clinic_bench.scoring.costs import Costs
from clinic_bench.scoring.rows import Row, on_common_scale
from clinic_bench.studies.benchmark.playing import sources_on
from clinic_bench.studies.comparison import compare
from clinic_bench.studies.leaderboard.boards import EXACT, Board, against_rivals, best_of, board_up_to_date
from clinic_bench.studies.leaderboard.refreshing import NEURAL_DIFFERING_SHARE, repeats
from clinic_env import InputError
from clinic_env.errors import suggest

RECORD_ONE_IN = 20  # an entry's record needs one of the protocol's episodes in so many

Listing = dict[str, Any]  # an entry as `leaderboard.json` holds it: what its authors say, and a row for each preset


def listings(entries: Mapping[Path, Entry], replays: Mapping[str, Sequence[str]], workers: Workers) -> list[Listing]:
    """Check each entry's costs, replay it where that is possible, and pair it with the published rows.

    Saved agents beside an entry are data, so they are always replayed. Code is replayed only where the person who
    runs this names it: `replays` maps a method's name to its seeds' sources.
    """
    methods = [entry.method for entry in entries.values()]
    for method in replays:
        if method not in methods:
            advice = f"; {suggest(method, methods)}" if methods else ""
            raise InputError(f"--replay: no entry has the method '{method}'{advice}")
    found = []
    for path, entry in entries.items():
        rows = {}
        for preset in entry.presets:
            row = _reported_row(entry, preset)
            if entry.method in replays:
                row = _replayed(path, entry, preset, sources_on(preset, replays[entry.method]), workers)
            elif agents := _saved_agents(path, entry, preset):
                row = _replayed(path, entry, preset, agents, workers)
            rows[preset] = _beside_published(path, preset, row)
        found.append(entry.model_dump(mode="json", exclude={"presets", "format_version"}) | {"presets": rows})
    return found


def with_records(preset: str, board: Board, entries: Sequence[Listing]) -> Board:
    """The board with its `records`: for each rule, our best policy or a cheaper entry that was replayed here.

    An entry that is only reported holds no record. If it claims to be cheaper, it is named as `reported_cheaper`.
    """
    current = board_up_to_date(board)
    records = {}
    for rule, best in current["best"].items():
        record = _record(best["policy"], current["policies"][best["policy"]], best["tied_with"], from_entry=False)
        rows = _contending_entries(preset, board, rule, entries)
        for method, row in rows.items():
            if row["replayed"] and _cost(row) < record["cost_per_day"]:
                ours = row["against_best"]
                tied = [ours["against"]] if ours["ci95"][1] >= 0 else []
                record = _record(method, row, tied, from_entry=True)
        record["reported_cheaper"] = [method for method, row in rows.items() if _cost(row) < record["cost_per_day"]]
        records[rule] = record
    return board | {"records": records}


def _cost(row: Row) -> float:
    return float(on_common_scale(row)["cost_per_day"])


def _record(name: str, row: Row, tied_with: list[str] | None, from_entry: bool) -> dict[str, Any]:
    return {"policy": name, "entry": from_entry, "cost_per_day": _cost(row), "tied_with": tied_with}


def _contending_entries(preset: str, board: Board, rule: str, entries: Sequence[Listing]) -> dict[str, Row]:
    """The entries' rows that could hold this record. None can beat an exact optimum, or stand on other episodes."""
    run = board["runs"][rule]
    if EXACT[rule] in board["policies"] or (run["seed"], run["episodes"]) != (TEST_SEED, TEST_EPISODES):
        return {}
    rows = {entry["method"]: entry["presets"][preset] for entry in entries if preset in entry["presets"]}
    least = TEST_EPISODES // RECORD_ONE_IN
    return {
        method: row
        for method, row in rows.items()
        if row["booking"] == rule and not row["clairvoyant"] and row["episodes"] >= least
    }


def _reported_row(entry: Entry, preset: str) -> Row:
    result = entry.presets[preset]
    return {
        "booking": entry.booking,
        "clairvoyant": entry.clairvoyant,
        "slots": result.slots.model_dump(),
        "marks": result.marks,
        "abandonment": result.abandonment,
        "seeds": [seed.model_dump() for seed in result.seeds],
        "replayed": False,
    }


def _saved_agents(path: Path, entry: Entry, preset: str) -> list[Path]:
    """The folders are found by their place beside the entry. No path comes from the entry's text."""
    folders = agent_folders(path.parent.absolute(), preset, len(entry.presets[preset].seeds))
    return folders if path.name == ENTRY and all((folder / CARD).is_file() for folder in folders) else []


def _replayed(path: Path, entry: Entry, preset: str, sources: Sequence[Any], workers: Workers) -> Row:
    """The entry's row after all its episodes were played again. It has the costs found here, and not those claimed."""
    row = _reported_row(entry, preset)
    episodes = entry.presets[preset].episodes
    comparison = compare(preset, {entry.method: list(sources)}, episodes, TEST_SEED, workers=workers, published=True)
    if comparison.failures:
        raise InputError(f"{path}: its replay on '{preset}' failed: {comparison.failures[entry.method]}")
    played = comparison.outcomes[entry.method].row()
    played_seeds = played.get("seeds", [played])
    if len(played_seeds) != len(row["seeds"]):
        raise InputError(f"{path}: it has {len(row['seeds'])} seeds on '{preset}', and its replay {len(played_seeds)}")
    for key in ("booking", "clairvoyant", "slots"):
        if played[key] != row[key]:
            raise InputError(f"{path}: it reports {key} = {row[key]} on '{preset}', and its replay has {played[key]}")
    for place, (here, reported) in enumerate(zip(played_seeds, row["seeds"], strict=True), 1):
        if not repeats(here["episode_costs"], reported["episode_costs"], NEURAL_DIFFERING_SHARE):
            raise InputError(f"{path}: policy {place} on '{preset}' has other costs in its replay than it reports")
        reported["episode_costs"] = here["episode_costs"]
    return row | {"abandonment": played["abandonment"], "replayed": True}


def _beside_published(path: Path, preset: str, row: Row) -> Row:
    """The row with its gaps and its differences to our rows, and without its episodes."""
    published = read_published(preset)
    days = published.clinic.days
    scoring = published.scoring()
    costs = Costs.of(row, days)
    scored = scoring.scored(row | {"cost_per_day": costs.mean})
    if "below_bound" in (scored["gap_withheld"], scored.get("certified_gap_withheld")):
        raise InputError(
            f"{path}: on '{preset}' its whole interval lies below a lower bound, so it or the bound is at fault"
        )
    ours = scoring.scored_rows()
    best = best_of(ours, row["booking"])
    scored["against"] = against_rivals(row, ours, days)
    scored["against_best"] = {"against": best, **costs.minus(Costs.of(ours[best], days))}
    scored["seeds"] = [
        {"source": seed["source"], "training": seed["training"], "cost_per_day": Costs.of(seed, days).mean}
        for seed in row["seeds"]
    ]
    return scored

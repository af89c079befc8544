"""The leaderboard. A board is one preset's part of it: every policy and bound, on the same episodes."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from clinic_bench.problems import PRESETS
from clinic_bench.results.documents import RESULTS_FORMAT, Json, document, library_versions
from clinic_bench.results.published import PlayedBoard
from clinic_bench.results.rows import AllSeeds, Row
from clinic_bench.results.summaries import Best, Board, Leaderboard, Listing, Run, ranked
from clinic_bench.running.parallel import Workers
from clinic_bench.scoring.standing import best_of, contenders, exact_of
from clinic_bench.scoring.table import Scoring
from clinic_bench.studies.leaderboard.playing import Roster
from clinic_env.errors import InputError
from clinic_env.files.text import read_document
from clinic_env.seeds import Seed

BY_RULE = ("bounds", "lower_bound_per_day", "exact_optimum", "runs", "best")  # a board's fields that are split so
BY_DAY = ("backlog", "booked_by_days_waited", "work_booked", "median_days_given")
MAX_BYTES = 10**9


def play_board(preset: str, rules: Sequence[str], episodes: int, seed: Seed, workers: Workers) -> PlayedBoard:
    """Play every policy and bound of these rules."""
    roster = Roster.of(preset, rules, episodes, seed)
    return PlayedBoard.of(roster.problem, seed, roster.play(roster.players, workers))


def board_of(played: PlayedBoard) -> Board:
    """A preset's part of the leaderboard."""
    problem = played.problem
    scoring = Scoring.of(played)
    bounds = scoring.rule_bounds()
    policies = {}
    for name, policy in played.policies.items():
        row = _without_lists(scoring.scored_rows[name])
        row = row.but(against=scoring.against_rivals(policy.row, name), **policy.times)
        method = scoring.with_all_seeds(name)
        if method.seeds:
            against = scoring.against_rivals(method, name)
            row = row.but(
                all_seeds=AllSeeds(seeds=len(method.seeds), cost_per_day=method.cost_per_day, against=against)
            )
        policies[name] = row.but(training=policy.training) if policy.training else row
    played_with = sorted({each.versions["clinic-env"] for each in played.policies.values()})
    run = Run(episodes=played.episodes, seed=played.seed, versions=library_versions(), played_with=played_with)
    return Board(
        **problem.to_json(),
        bounds={rule: _without_lists(bound) for rule, bound in bounds.items()},
        lower_bound_per_day={rule: cost for rule, cost in scoring.shipped_bounds().items() if rule in bounds},
        policies=policies,
        exact_optimum={rule: problem.exact_optimum(rule) for rule in bounds if exact_of(problem, policies, rule)},
        runs=dict.fromkeys(bounds, run),
        best={rule: _best_with_ties(scoring, rule) for rule in bounds},
    )


def leaderboard_of(boards: Mapping[str, Board], entries: list[Listing], episodes: int, seed: Seed) -> Leaderboard:
    """The whole of `leaderboard.json`."""
    departments = {name: board for name, board in boards.items() if board.problem.noun == "department"}
    clinics = {name: board for name, board in boards.items() if name not in departments}
    leaderboard = Leaderboard(**document(episodes=episodes, seed=seed, presets=clinics, entries=entries))
    return leaderboard.but(departments=departments) if departments else leaderboard


def earlier_boards(path: Path) -> dict[str, Board]:
    """Those in a `leaderboard.json`, if there is one, each with the episodes and versions that it was played with."""
    if not path.exists():
        return {}
    content = read_document(path, MAX_BYTES, RESULTS_FORMAT)
    try:
        earlier = Leaderboard.model_validate(content)
        run = Run(episodes=earlier.episodes, seed=earlier.seed, versions=earlier.versions)
        return {
            name: board.but(runs=board.runs or dict.fromkeys(board.problem.rules, run))
            for name, board in earlier.boards.items()
        }
    except ValueError:
        raise InputError(f"{path}: not a leaderboard; remove it, or write somewhere else") from None


def merged(earlier: dict[str, Board], played: dict[str, Board]) -> dict[str, Board]:
    """Each preset and rule as it was last played."""
    boards = earlier | played
    for preset, new in played.items():
        old = earlier.get(preset)
        if old and old.problem.facility == new.problem.facility:
            kept = {name: row for name, row in old.policies.items() if row.booking not in new.runs}
            by_rule = {key: getattr(old, key) | getattr(new, key) for key in BY_RULE}
            boards[preset] = new.but(policies=kept | new.policies, **by_rule)
    return {preset: boards[preset] for preset in dict.fromkeys([*PRESETS, *boards]) if preset in boards}


def _best_with_ties(scoring: Scoring, booking: str) -> Best:
    """Our best policy, and the contenders that their paired intervals cannot tell from it."""
    rows = scoring.scored_rows
    best = best_of(scoring.problem, rows, booking)
    others = [name for name in contenders(scoring.problem, ranked(rows, booking)) if name != best]
    tied = [name for name in others if scoring.difference(rows[name], rows[best]).outcome != "loses"]
    return Best(policy=best, tied_with=tied)


def _without_lists(row: Row) -> Row:
    """The row without its episodes, and without those statistics that have a number for each day."""

    def short(table: Json) -> Json:
        kept = {key: value for key, value in table.items() if key not in BY_DAY or isinstance(value, dict)}
        return {key: short(value) if isinstance(value, dict) else value for key, value in kept.items()}

    return Row(**row.given("episode_costs", *row.further), **short(row.further))

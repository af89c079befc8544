"""The leaderboard. A board is one preset's part of it: every policy and bound, on the same episodes."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from clinic_bench.results.documents import RESULTS_FORMAT, library_versions
from clinic_bench.results.published import PlayedBoard
from clinic_bench.running.parallel import Workers
from clinic_bench.scoring import intervals as statistics
from clinic_bench.scoring.costs import Costs
from clinic_bench.scoring.rows import BOUND, Row, contends, on_common_scale, ranked
from clinic_bench.scoring.stored import with_checked_gaps
from clinic_bench.studies.leaderboard.playing import Lineup
from clinic_env import PRESETS, Booking, InputError, load_clinic
from clinic_env.clinic import BOOKINGS
from clinic_env.clinic.reading import clinic_to_dict
from clinic_env.files.text import read_document
from clinic_env.seeds import Seed
from solvers import optimum

Board = dict[str, Any]
# The classical rivals, which paired differences are against. The protocol's reference is the first one that plays.
RIVALS = {"postponed": ("rolling-lp", "lookahead", "sddp"), "on_arrival": ("booking-limit", "bid-price")}
EXACT = {"postponed": "optimal", "on_arrival": "optimal-on-arrival"}
DEEP = {"postponed": "ppo", "on_arrival": "maskable-ppo"}
SOLVED = {"solved": 0.02, "close": 0.05}  # the most that some policy is certified above the optimum
BY_RULE = ("bounds", "lower_bound_per_day", "exact_optimum", "runs", "best")  # a board's keys that are split so
MAX_BYTES = 10**9


def play_board(preset: str, rules: Sequence[Booking], episodes: int, seed: Seed, workers: Workers) -> PlayedBoard:
    """Play every policy and bound of these rules."""
    lineup = Lineup.of(preset, rules, episodes, seed)
    return PlayedBoard.of(lineup.clinic, seed, lineup.play(lineup.players, workers))


def board_of(played: PlayedBoard) -> Board:
    """A preset's part of `leaderboard.json`: like a summary without its long lists, and with times and training."""
    clinic = played.clinic
    scoring = played.scoring()
    scored = scoring.scored_rows()
    bounds = scoring.rule_bounds()
    policies = {}
    for name, policy in played.policies.items():
        others = {other: row for other, row in scored.items() if other != name}
        policies[name] = _without_lists(scored[name]) | {"against": against_rivals(scored[name], others, clinic.days)}
        policies[name] |= policy.times
        method = with_all_seeds(name, scoring.rows, clinic.days)
        if "seeds" in method:
            policies[name]["all_seeds"] = {
                "seeds": len(method["seeds"]),
                "cost_per_day": method["cost_per_day"],
                "against": against_rivals(method, others, clinic.days),
            }
        if policy.training:
            policies[name]["training"] = policy.training
    played_with = sorted({each.versions["clinic-env"] for each in played.policies.values()})
    run = {"episodes": played.episodes, "seed": played.seed, "versions": library_versions(), "played_with": played_with}
    return {
        "clinic": clinic_to_dict(clinic),
        "bounds": {rule: _without_lists(bound) for rule, bound in bounds.items()},
        "lower_bound_per_day": {rule: cost for rule, cost in scoring.multistage_bounds().items() if rule in bounds},
        "policies": policies,
        "exact_optimum": {rule: optimum(clinic, rule).cost_per_day for rule in bounds if EXACT[rule] in policies},
        "runs": dict.fromkeys(bounds, run),
        "best": {rule: _best_with_ties(scored, rule, clinic.days) for rule in bounds},
    }


def with_all_seeds(name: str, rows: Mapping[str, Row], days: int) -> Row:
    """The row `name` or, for an agent that has other seeds among `rows`, the method that they make up together."""
    other_seeds = [row for row in rows.values() if row.get("other_seed_of") == name]
    if not other_seeds:
        return rows[name]
    method = rows[name] | {"seeds": [rows[name], *other_seeds]}
    return method | {"cost_per_day": Costs.of(method, days).mean}


def against_rivals(row: Row, others: Mapping[str, Row], days: int) -> dict[str, Any]:
    """A row's paired difference to each of its rule's rivals among `others`, and to the exact optimum."""
    rivals = [name for name in (*RIVALS[row["booking"]], EXACT[row["booking"]]) if name in others]
    return {rival: Costs.of(row, days).minus(Costs.of(others[rival], days)) for rival in rivals}


def best_of(rows: Mapping[str, Row], booking: str) -> str:
    """Our best policy without foresight: the exact optimum if it is known, or the cheapest on the common scale."""
    return EXACT[booking] if EXACT[booking] in rows else next(iter(ranked(rows, booking)))


def first_rival(policies: Mapping[str, Row], booking: str) -> str:
    """The protocol's reference under this rule."""
    return next(name for name in RIVALS[booking] if name in policies)


def contenders(policies: Mapping[str, Row]) -> list[str]:
    """The policies that a preset's status goes by: those that may be called the best, but for the exact optimum."""
    return [name for name, row in policies.items() if contends(row) and name not in EXACT.values()]


def above_optimum(policies: Mapping[str, Row], name: str) -> statistics.Gap:
    """How far a policy is above the optimum: paired with the exact one where that plays, and otherwise certified."""
    row = on_common_scale(policies[name])
    exact = EXACT[row["booking"]]
    difference = row["against"].get(exact)
    if not (difference and difference["ci95"]):
        return statistics.Gap(
            row.get("certified_gap"), row.get("certified_gap_ci95"), row.get("certified_gap_withheld")
        )
    least = policies[exact]["cost_per_day"]
    return statistics.gap_to(least, least + difference["mean"], [least + end for end in difference["ci95"]], 0.0)


def earlier_boards(path: Path) -> dict[str, Board]:
    """Those in a `leaderboard.json`, if there is one, each with the episodes and versions that it was played with."""
    if not path.exists():
        return {}
    earlier = read_document(path, MAX_BYTES, RESULTS_FORMAT)
    try:
        run = {key: earlier[key] for key in ("episodes", "seed", "versions")}
        return {name: {"runs": dict.fromkeys(BOOKINGS, run)} | each for name, each in earlier["presets"].items()}
    except (KeyError, TypeError, AttributeError):
        raise InputError(f"{path}: not a leaderboard; remove it, or write somewhere else") from None


def merged(earlier: dict[str, Board], played: dict[str, Board]) -> dict[str, Board]:
    """Each preset and rule as it was last played."""
    boards = earlier | played
    for preset, new in played.items():
        old = earlier.get(preset)
        if old and old["clinic"] == new["clinic"]:
            kept = {name: row for name, row in old["policies"].items() if row["booking"] not in new["runs"]}
            by_rule = {key: old.get(key, {}) | new[key] for key in BY_RULE}
            boards[preset] = new | by_rule | {"policies": kept | new["policies"]}
    return {preset: boards[preset] for preset in dict.fromkeys([*PRESETS, *boards]) if preset in boards}


def board_up_to_date(board: Board) -> Board:
    """A copy of a board in which the rows that an earlier release stored have what today's pages read.

    Their episodes were not kept. So a row with fewer goes on the common scale through its bound, with no interval.
    """
    clinic = load_clinic(board["clinic"])
    policies = {}
    for name, stored in board["policies"].items():
        row = policies[name] = with_checked_gaps(stored, clinic)
        if "training" in row and name != row["training"]["algorithm"]:
            row["other_seed_of"] = row["training"]["algorithm"]
        episodes = board["runs"][row["booking"]]["episodes"]
        if row["episodes"] < episodes and "common_scale" not in row:
            bound = board["bounds"][row["booking"]]["cost_per_day"]
            cost = bound + row["cost_per_day"] - row["bound_cost_per_day"]
            gap = statistics.gap_to(bound, cost, None, statistics.negligible_cost(clinic, row["booking"]))
            row["common_scale"] = {"through": BOUND, "episodes": episodes, "cost_per_day": cost, "ci95": None}
            row["common_scale"] |= gap.fields()
    best = {rule: {"policy": best_of(policies, rule), "tied_with": None} for rule in board["bounds"]}
    return board | {"policies": policies, "best": best | board.get("best", {})}


def _best_with_ties(rows: Mapping[str, Row], booking: str, days: int) -> dict[str, Any]:
    """Our best policy, and the contenders that their paired intervals cannot tell from it."""
    best = best_of(rows, booking)
    tied = []
    for name in contenders(ranked(rows, booking)):
        interval = Costs.of(rows[name], days).minus(Costs.of(rows[best], days))["ci95"]
        if name != best and (interval is None or interval[0] <= 0):
            tied.append(name)
    return {"policy": best, "tied_with": tied}


def _without_lists(row: Row) -> Row:
    short = {key: value for key, value in row.items() if key not in ("episode_costs", "backlog")}
    short["classes"] = {
        name: {key: value for key, value in own.items() if key != "booked_by_days_waited"}
        for name, own in row["classes"].items()
    }
    return short

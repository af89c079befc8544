"""Every policy on every preset, on the same episodes."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from agents.folders import read_seeds
from agents.load import SHIPPED, SHIPPED_FOLDER
from agents.saved import BOOKING_OF, Card
from baselines import BASELINES
from clinic_bench.running.parallel import Workers
from clinic_bench.running.policies import PolicyLoader
from clinic_bench.running.tasks import Bound, Task, play_all, tasks_for
from clinic_bench.studies.comparison import compare
from clinic_bench.studies.costs import difference
from clinic_bench.studies.documents import RESULTS_FORMAT
from clinic_env import PRESETS, Booking, Clinic, InputError, load_clinic
from clinic_env.clinic import BOOKINGS
from clinic_env.files.text import read_document
from clinic_env.seeds import Seed, seed_for
from solvers import optimum
from solvers.multistage.shipped import CUTS, shipped_file

Board = dict[str, Any]
# What paired differences are against. The tables give the first that plays, and the last is the exact optimum.
RIVALS = {
    "postponed": ("rolling-lp", "lookahead", "sddp", "optimal"),
    "on_arrival": ("booking-limit", "bid-price", "optimal-on-arrival"),
}
LEARNED = {"postponed": "learned", "on_arrival": "learned-on-arrival"}
DEEP = {"postponed": "ppo", "on_arrival": "maskable-ppo"}
SOLVED = {"solved": 0.02, "close": 0.05}  # the most that some policy is certified above the optimum
SLOW = {"lookahead": 5, "policy2": 5, "sddp": 5}  # these play one episode in so many
SLOWER = {"rolling-lp": 10, "lookahead": 20}  # with visits
SINGLY = 10  # episodes that a batched policy also plays one at a time, to be timed as the others are


def board(
    preset: str, rules: Sequence[Booking], episodes: int, seed: Seed, workers: Workers, note: Callable[[str], None]
) -> Board:
    """A comparison's summary without its long lists, and with differences, times and training runs."""
    clinic = load_clinic(preset)
    policies, cards = _players(clinic, rules)
    fewer = {name: max(episodes // share, 1) for name, share in (SLOW | (SLOWER if clinic.has_visits else {})).items()}
    if clinic.drift:  # lookahead takes more futures there
        fewer["lookahead"] = max(episodes // SLOWER["lookahead"], 1)
    result = compare(clinic, policies, episodes, seed, None, workers, fewer=fewer, warm_up=True, on_note=note)
    if result.failures:
        raise RuntimeError(f"{preset}: {result.failures}")
    summary, validation = result.summary(), _validation_bounds(clinic, list(cards.values()), workers)
    singly = _seconds_singly(clinic, policies, seed, workers)
    for name, entry in summary["policies"].items():
        played = result.outcomes[name].played
        rivals = [rival for rival in RIVALS[entry["booking"]] if rival in policies]
        entry["against"] = {rival: difference(summary, name, rival) for rival in rivals if rival != name}
        entry["episodes"] = played.totals.episodes
        entry["microseconds_a_day"] = 1e6 * played.seconds / played.totals.episodes / clinic.days
        if name in singly:
            entry["microseconds_a_day_singly"] = 1e6 * singly[name] / clinic.days
        if name in cards:
            card = cards[name]
            bound = validation[card.booking, card.settings["validation_episodes"]]
            entry["training"] = {
                "algorithm": card.algorithm,
                "seed": card.seed,
                "steps": card.curve[-1].steps,
                "seconds": card.curve[-1].seconds,
                "curve_steps": [point.steps for point in card.curve],
                "curve_gap": [round(point.cost_per_day / bound - 1, 5) for point in card.curve],
            }
    for entry in (*summary["policies"].values(), *summary["bounds"].values()):
        del entry["episode_costs"], entry["backlog"]
        for own in entry["classes"].values():
            del own["booked_by_days_waited"]
    run = {key: summary[key] for key in ("episodes", "seed", "versions")}
    return {
        "clinic": summary["clinic"],
        "bounds": {rule: summary["bounds"][rule] for rule in rules},
        "lower_bound_per_day": {rule: cost for rule, cost in summary["lower_bound_per_day"].items() if rule in rules},
        "policies": summary["policies"],
        "exact_optimum": {rule: optimum(clinic, rule).cost_per_day for rule in rules if RIVALS[rule][-1] in policies},
        "runs": dict.fromkeys(rules, run),
    }


def earlier_boards(path: Path) -> dict[str, Board]:
    """Those in a `leaderboard.json`, if there is one, each with the episodes and versions that it was played with."""
    if not path.exists():
        return {}
    earlier = read_document(path, 10**9, RESULTS_FORMAT)
    try:
        run = {key: earlier[key] for key in ("episodes", "seed", "versions")}
        return {name: {"runs": dict.fromkeys(BOOKINGS, run)} | each for name, each in earlier["presets"].items()}
    except (KeyError, TypeError, AttributeError):
        raise InputError(f"{path}: not a leaderboard; remove it, or write somewhere else") from None


def merged(earlier: dict[str, Board], played: dict[str, Board]) -> dict[str, Board]:
    """Each preset and rule as it was last played."""
    boards = dict(earlier)
    for preset, new in played.items():
        old = boards.get(preset)
        boards[preset] = new
        if old and old["clinic"] == new["clinic"]:
            kept = {name: entry for name, entry in old["policies"].items() if entry["booking"] not in new["runs"]}
            boards[preset] = new | {
                key: old.get(key, {}) | new[key] for key in ("bounds", "lower_bound_per_day", "exact_optimum", "runs")
            }
            boards[preset]["policies"] = kept | new["policies"]
    return {preset: boards[preset] for preset in dict.fromkeys([*PRESETS, *boards]) if preset in boards}


def first_rival(policies: Board, booking: str) -> str:
    return next(name for name in RIVALS[booking] if name in policies)


def excess_over(policies: Board, name: str) -> float:
    """A policy's paired difference to its rule's first rival."""
    difference = policies[name]["against"].get(first_rival(policies, policies[name]["booking"]))
    return float(difference["mean"]) if difference else 0.0


def contenders(policies: Board) -> list[str]:
    """Those without foresight, but for the exact optimum and the agents' other seeds."""
    exact = [rivals[-1] for rivals in RIVALS.values()]
    return [n for n, entry in policies.items() if not (entry["clairvoyant"] or ", seed" in n or n in exact)]


def certified(policies: Board, name: str) -> list[float]:
    """A 95% interval of the most that a policy is above the optimum: certified, or paired with the exact optimum."""
    entry, exact = policies[name], RIVALS[policies[name]["booking"]][-1]
    if interval := (entry["against"].get(exact) or {}).get("ci95"):
        return [end / policies[exact]["cost_per_day"] for end in interval]
    return list(entry.get("certified_gap_ci95") or [0, float("inf")])


def _players(clinic: Clinic, rules: Sequence[Booking]) -> tuple[dict[str, Any], dict[str, Card]]:
    """Every baseline that takes the clinic, and every seed of its shipped agents, with their cards."""
    policies: dict[str, Any] = {}
    for name, make in BASELINES.items():
        if name == "bid-price" and not clinic.has_visits:  # there, booking limits are the tuned rule
            continue
        if name == "sddp" and not shipped_file(clinic, "postponed", CUTS):  # no cuts are worth playing
            continue
        try:
            if getattr(make, "booking", None) in rules and make(clinic):
                policies[name] = name
        except InputError:
            continue
    cards: dict[str, Card] = {}
    for algorithm in SHIPPED:
        folder = SHIPPED_FOLDER / clinic.name / algorithm
        runs = (
            [agent.card for agent in read_seeds(folder)] if folder.is_dir() and BOOKING_OF[algorithm] in rules else []
        )
        for rank, card in enumerate(sorted(runs, key=lambda card: card.validation_cost)):
            name = f"{algorithm}, seed {card.seed}" if rank else algorithm
            policies[name], cards[name] = folder / f"seed-{card.seed}", card
    return policies, cards


def _seconds_singly(clinic: Clinic, policies: dict[str, Any], seed: Seed, workers: Workers) -> dict[str, float]:
    """For each batched policy, the time that an episode's decisions take in a batch of one."""
    entrants, _ = PolicyLoader(clinic, seed, lambda note: None).load(policies)
    tasks = {
        name: [
            Task(clinic, entrant, range(episode, episode + 1), seed, None, warm_up=True) for episode in range(SINGLY)
        ]
        for name, entrant in entrants.items()
        if entrant.traits.batched
    }
    return {name: played.seconds / SINGLY for name, played in play_all(tasks, workers, "timing").items()}


def _validation_bounds(clinic: Clinic, cards: list[Card], workers: Workers) -> dict[Any, float]:
    """By rule and number of episodes. They turn the agents' validation costs into gaps."""
    needed = dict.fromkeys((card.booking, card.settings["validation_episodes"]) for card in cards)
    tasks = {
        (booking, count): tasks_for(
            clinic, Bound(booking, clinic.slots_for(booking)), count, seed_for("validation"), None
        )
        for booking, count in needed
    }
    return {key: float(played.per_day.mean()) for key, played in play_all(tasks, workers, "validation bounds").items()}

"""Every policy on every preset, on the test episodes."""

from collections.abc import Callable
from typing import Any

from agents.load import SHIPPED, SHIPPED_FOLDER
from agents.saved import Card, read_seeds
from clinic_bench.comparison import compare
from clinic_bench.episodes import Bound, play_all, tasks_for
from clinic_bench.parallel import Workers
from clinic_bench.report.findings import difference
from clinic_env import Clinic, InputError, load_clinic
from clinic_env.clinic import BOOKINGS
from clinic_env.seeds import seed_for
from solvers import optimum

CLASSICAL = ("policy1", "policy2", "policy3", "policy4", "random", "booking-limit", "rolling-lp", "lookahead")
RIVALS = {"postponed": "rolling-lp", "on_arrival": "booking-limit"}  # what paired differences are against
SLOW = ("lookahead", "policy2")  # these play one episode in `SLOW_SHARE`
SLOW_SHARE = 5


def board(preset: str, episodes: int, seed: int, workers: Workers, note: Callable[[str], None]) -> dict[str, Any]:
    """A comparison's summary without its long lists, and with differences, times and training runs."""
    clinic = load_clinic(preset)
    policies: dict[str, Any] = {name: name for name in CLASSICAL}
    try:
        exact = {booking: optimum(clinic, booking).cost_per_day for booking in BOOKINGS}
        policies |= {name: name for name in ("optimal", "optimal-on-arrival")}
    except InputError:  # too large
        exact = {}
    cards: dict[str, Card] = {}
    for algorithm in SHIPPED:
        folder = SHIPPED_FOLDER / preset / algorithm
        runs = [agent.card for agent in read_seeds(folder)] if folder.is_dir() else []
        for rank, card in enumerate(sorted(runs, key=lambda card: card.validation_cost)):
            name = f"{algorithm}, seed {card.seed}" if rank else algorithm
            policies[name], cards[name] = folder / f"seed-{card.seed}", card

    fewer = dict.fromkeys(SLOW, max(episodes // SLOW_SHARE, 1))
    result = compare(clinic, policies, episodes, seed, None, workers, fewer=fewer, warm_up=True, on_note=note)
    if result.failures:
        raise RuntimeError(f"{preset}: {result.failures}")
    summary, validation = result.summary(), _validation_bounds(clinic, list(cards.values()), workers)
    for name, entry in summary["policies"].items():
        played = result.outcomes[name].played
        rivals = [RIVALS[entry["booking"]]]
        if name in cards and entry["booking"] == "postponed":
            rivals += ["lookahead", "optimal"] if exact else ["lookahead"]
        entry["against"] = {rival: difference(summary, name, rival) for rival in rivals if rival != name}
        entry["episodes"] = played.totals.episodes
        entry["microseconds_a_day"] = 1e6 * played.seconds / played.totals.episodes / clinic.days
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
    kept = {key: summary[key] for key in ("clinic", "bounds", "policies")}
    return kept | {"exact_optimum": exact}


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

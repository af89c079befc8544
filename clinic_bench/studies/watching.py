"""One episode under several policies, side by side."""

from clinic_bench.running.entrants import Contest, Entrant
from clinic_env import InputError, Ledger, PolicyError, Replay, run_episodes
from clinic_env.demand.paths import Demand


def play_side_by_side(
    contest: Contest, policies: str, episode: int, demand: Demand
) -> dict[str, tuple[Entrant, Ledger]]:
    if isinstance(demand, Replay) and episode >= len(demand.paths):
        raise InputError(f"--episode {episode + 1}: the demand holds {len(demand.paths)} episodes")
    entrants, failures = contest.entrants(policies)
    played = {}
    for name, entrant in entrants.items():
        try:
            played[name] = (
                entrant,
                run_episodes(contest.clinic, entrant.policy(contest.clinic), [episode], contest.seed, demand),
            )
        except PolicyError as error:
            failures[name] = str(error)
    for name, cause in failures.items():
        raise InputError(f"policy '{name}' failed: {cause}")
    return played

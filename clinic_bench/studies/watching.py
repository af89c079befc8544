"""One episode under several policies, side by side."""

from clinic_bench.running.policies import PolicyLoader, PreparedPolicy
from clinic_env import InputError, Ledger, PolicyError, Replay, run_episodes
from clinic_env.demand.paths import Demand


def play_side_by_side(
    loader: PolicyLoader, policies: str, episode: int, demand: Demand
) -> dict[str, tuple[PreparedPolicy, Ledger]]:
    if isinstance(demand, Replay) and episode >= len(demand.paths):
        raise InputError(f"--episode {episode + 1}: the demand holds {len(demand.paths)} episodes")
    entrants, failures = loader.load(policies)
    played = {}
    for name, entrant in entrants.items():
        try:
            played[name] = (
                entrant,
                run_episodes(loader.clinic, entrant.policy(loader.clinic), [episode], loader.seed, demand),
            )
        except PolicyError as error:
            failures[name] = str(error)
    for name, cause in failures.items():
        raise InputError(f"policy '{name}' failed: {cause}")
    return played

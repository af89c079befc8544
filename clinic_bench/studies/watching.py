"""One episode under several policies, side by side."""

from clinic_bench.running.policies import PolicyLoader, PreparedPolicy
from clinic_bench.user_code import user_code
from clinic_env import InputError, Ledger, PolicyError, Replay, run_episodes
from clinic_env.demand.paths import Demand


def play_side_by_side(
    loader: PolicyLoader, policies: str, episode: int, demand: Demand
) -> dict[str, tuple[PreparedPolicy, Ledger]]:
    """Each of the policies, by name, with its ledger of this episode, which is counted from 0."""
    if isinstance(demand, Replay) and episode >= len(demand.paths):
        raise InputError(f"--episode {episode + 1}: the demand holds {len(demand.paths)} episodes")
    prepared, failures = loader.load(policies)
    played = {}
    extensions = loader.extensions.make()
    for name, each in prepared.items():
        try:
            policy = each.policy(loader.clinic)
            with user_code():
                ledger = run_episodes(loader.clinic, policy, [episode], loader.seed, demand, extensions=extensions)
            played[name] = (each, ledger)
        except PolicyError as error:
            failures[name] = str(error)
    if failures:
        name, cause = next(iter(failures.items()))
        raise InputError(f"policy '{name}' failed: {cause}")
    loader.check_any_plays(played)
    return played

"""One episode under several policies, side by side."""

from clinic_bench.problems.interface import Episodes
from clinic_bench.running.lineup import Lineup
from clinic_bench.running.policies import PreparedPolicy
from clinic_bench.user_code import user_code
from clinic_env.errors import InputError, PolicyError


def play_side_by_side(lineup: Lineup, episode: int) -> dict[str, tuple[PreparedPolicy, Episodes]]:
    """Each of the policies, by name, with its ledger of this episode, which is counted from 0."""
    problem = lineup.problem
    if episode >= (held := problem.replayed_episodes() or episode + 1):
        raise InputError(f"--episode {episode + 1}: the demand holds {held} episodes")
    lineup.check_any_plays()
    played = {}
    for name, prepared in lineup.single_policies().items():
        try:
            policy = prepared.policy(problem.facility)
            with user_code():
                played[name] = (prepared, problem.play(policy, [episode], lineup.seed))
        except PolicyError as error:
            lineup.failures[name] = str(error)
    lineup.check_none_failed()
    return played

"""How long our agent takes to decide, beside `rolling-lp`: like for like, and in a batch."""

from collections.abc import Iterator

from agents import load_agent
from agents.load import is_shipped_near
from baselines import RollingLP
from benchmarks.timing import Row
from clinic_env import PRESETS, Clinic, Policy, load_clinic, run_episodes
from clinic_env.simulation.runner import Stopwatch


def seconds_an_episode(clinic: Clinic, policy: Policy, batches: int, size: int) -> float:
    """The policy's own processor time, after an episode to warm up."""
    run_episodes(clinic, policy)
    watch = Stopwatch()
    for batch in range(batches):
        run_episodes(clinic, policy, range(batch * size, (batch + 1) * size), stopwatch=watch)
    return watch.seconds / (batches * size)


def measure() -> Iterator[Row]:
    for clinic in map(load_clinic, PRESETS):
        name = "evolved" if is_shipped_near("evolved", clinic) else "learned"
        agent = load_agent(name, clinic)
        rival = seconds_an_episode(clinic, RollingLP(clinic), 2, 1)
        singly = seconds_an_episode(clinic, agent, 10, 1)
        batched = seconds_an_episode(clinic, agent, 1, 200)
        yield (
            f"`{name}` on `{clinic.name}`, over `rolling-lp`",
            "-",
            f"{rival / singly:.0f} singly, {rival / batched:,.0f} in a batch of 200",
        )

"""How fast the multistage bound rises, and what it needs as it goes on."""

from collections.abc import Iterator
from functools import partial

from benchmarks.timing import Row, medians
from clinic_bench import Workers
from clinic_env import load_clinic
from solvers import sddp
from solvers.multistage.cuts import Cuts

GOAL, SECONDS = 125.5, 60


def measure() -> Iterator[Row]:
    import psutil

    memory: list[int] = []

    def note_memory(cuts: Cuts) -> None:
        me = psutil.Process()
        memory.append(sum(each.memory_info().rss for each in (me, *me.children(recursive=True))))

    with Workers(2) as workers:
        sddp(load_clinic("tiny"), iterations=2, mapper=workers.quietly)  # starts the workers
        progress = sddp(load_clinic(), seconds=SECONDS, mapper=workers.quietly, report=note_memory).progress
    passed = next(
        (f"{step.seconds:.0f} s" for step in progress if step.lower_bound_per_day > GOAL), f"not in {SECONDS} s"
    )
    yield f"the multistage bound of `paper` passes {GOAL}, on two cores", "at most 30 s", passed
    half = len(memory) // 2
    yield (
        "its peak memory in the second half, over the first",
        "at most 1.2",
        f"{max(memory[half:]) / max(memory[:half]):.2f} ({max(memory) / 1e6:.0f} MB)",
    )
    few, many = medians(
        *(partial(sddp, load_clinic("paper", {"days": days}), iterations=6) for days in (20, 200)), rounds=3
    )
    yield "10x days: one of its iterations", "at most 12", f"{many / few:.1f}"

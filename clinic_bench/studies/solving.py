"""The best slots as a result, and the cost of the slots around them."""

from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

import numpy as np

from clinic_bench.running.parallel import Workers
from clinic_bench.studies.documents import document
from clinic_env import Booking, Clinic, Replay, Slots
from clinic_env.arrays import Floats
from clinic_env.clinic.reading import clinic_to_dict
from clinic_env.demand.paths import Demand
from clinic_env.seeds import Seed, seed_for
from solvers import dbb, saa
from solvers.sample_average import Sample, costs_at

REACH = 4  # grid points on each side of the best slots
SURFACE_SCENARIOS = 100


@dataclass(frozen=True, eq=False)
class Surface:
    inpatient: list[int]  # (column,), slots
    emergency: list[int]  # (row,), slots
    costs: Floats  # (row, column), a day's; NaN beyond the capacity
    scenarios: int


def solve(
    clinic: Clinic, booking: Booking, demand: Demand, seed: Seed, dual_bounds: bool, workers: Workers, **sizes: Any
) -> dict[str, Any]:
    """A replay is one sample, solved exactly. Other demand goes through SAA, with `sizes`."""
    if isinstance(demand, Replay):
        found = asdict(dbb(clinic, booking, demand.paths, dual_bounds), dict_factory=_plain)
        found |= {"method": "dbb", "scenarios": len(demand.paths), "notes": list(demand.notes)}
    else:
        mapper = partial(workers.map, label="SAA")
        estimate = saa(clinic, booking, seed=seed, demand=demand, dual_bounds=dual_bounds, mapper=mapper, **sizes)
        found = asdict(estimate, dict_factory=_plain) | {"method": "saa"}
    return document(**found, booking=booking, seed=seed, clinic=clinic_to_dict(clinic))


def _plain(items: list[tuple[str, Any]]) -> dict[str, Any]:
    return {key: value.model_dump() if isinstance(value, Slots) else value for key, value in items}


def surface(clinic: Clinic, result: dict[str, Any], demand: Demand, workers: Workers) -> Surface:
    """Each point is exact for one sample. Steps are about a quarter of the stream's standard deviation."""
    scenarios = range(len(demand.paths) if isinstance(demand, Replay) else SURFACE_SCENARIOS)
    sample = Sample(clinic, result["booking"], seed_for("solving", result["seed"]), scenarios, demand)
    best, paths = Slots(**result["slots"]), sample.paths()
    inpatient, emergency = (
        [
            int(value)
            for value in centre + max(round(paths[..., stream].std() / 4), 1) * np.arange(-REACH, REACH + 1)
            if value >= 0
        ]
        for centre, stream in ((best.inpatient, 1), (best.emergency, 0))
    )
    cells = [(r, c) for r, e in enumerate(emergency) for c, i in enumerate(inpatient) if i + e <= clinic.capacity]
    grid = [Slots(inpatient=inpatient[column], emergency=emergency[row]) for row, column in cells]
    means = costs_at(sample, grid, partial(workers.map, label="surface")).mean(axis=0)
    costs = np.full((len(emergency), len(inpatient)), np.nan)
    costs[tuple(np.transpose(cells))] = means
    return Surface(inpatient, emergency, costs, len(paths))

"""`solve`: the best slots as a JSON result, and the cost of the slots around them."""

from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

import numpy as np

from clinic_bench.results.documents import document
from clinic_bench.running.parallel import Workers
from clinic_env import Booking, Clinic, Replay, Slots
from clinic_env.arrays import Floats
from clinic_env.clinic.reading import clinic_to_dict
from clinic_env.demand.paths import Demand
from clinic_env.seeds import Seed, seed_for
from solvers import dbb, saa
from solvers.program import EMERGENCIES, INPATIENTS
from solvers.sample_average import Sample, costs_at

REACH = 4  # grid points on each side of the best slots
STEPS_A_DEVIATION = 4  # grid points within one standard deviation of a stream's daily count
SURFACE_SCENARIOS = 100


@dataclass(frozen=True, eq=False)
class Surface:
    """The perfect-information cost of one sample on a grid of slots."""

    inpatient: list[int]  # (column,), slots
    emergency: list[int]  # (row,), slots
    costs: Floats  # (row, column), a day's; NaN beyond the capacity
    scenarios: int


def solve(
    clinic: Clinic,
    booking: Booking,
    demand: Demand,
    seed: Seed,
    dual_bounds: bool,
    workers: Workers,
    **saa_settings: Any,
) -> dict[str, Any]:
    """Returns the content of `solution.json`. A replay is one sample, which DBB solves. Other demand goes to SAA."""
    if isinstance(demand, Replay):
        proof = dbb(clinic, booking, demand.paths, dual_bounds)
        found = asdict(proof, dict_factory=_plain)
        found |= {"method": "dbb", "scenarios": len(demand.paths), "notes": list(demand.notes)}
    else:
        mapper = partial(workers.map, label="SAA")
        estimate = saa(
            clinic, booking, seed=seed, demand=demand, dual_bounds=dual_bounds, mapper=mapper, **saa_settings
        )
        found = asdict(estimate, dict_factory=_plain) | {"method": "saa"}
    return document(**found, booking=booking, seed=seed, clinic=clinic_to_dict(clinic))


def _plain(items: list[tuple[str, Any]]) -> dict[str, Any]:
    return {key: value.model_dump() if isinstance(value, Slots) else value for key, value in items}


def surface(clinic: Clinic, result: dict[str, Any], demand: Demand, workers: Workers) -> Surface:
    """Returns the costs around the slots in `result`, which comes from `solve`. Each is exact for one sample."""
    scenarios = len(demand.paths) if isinstance(demand, Replay) else SURFACE_SCENARIOS
    sample = Sample(clinic, result["booking"], seed_for("solving", result["seed"]), range(scenarios), demand)
    paths = sample.paths()
    inpatient = _grid_around(result["slots"]["inpatient"], paths[..., INPATIENTS].std())
    emergency = _grid_around(result["slots"]["emergency"], paths[..., EMERGENCIES].std())

    within_capacity = np.add.outer(emergency, inpatient) <= clinic.capacity
    cells = np.argwhere(within_capacity).tolist()
    candidates = [Slots(inpatient=inpatient[column], emergency=emergency[row]) for row, column in cells]
    costs = np.full(within_capacity.shape, np.nan)
    costs[within_capacity] = costs_at(sample, candidates, partial(workers.map, label="surface")).mean(axis=0)
    return Surface(inpatient, emergency, costs, scenarios)


def _grid_around(best: int, deviation: float) -> list[int]:
    step = max(round(deviation / STEPS_A_DEVIATION), 1)
    grid = (best + step * place for place in range(-REACH, REACH + 1))
    return [slots for slots in grid if slots >= 0]

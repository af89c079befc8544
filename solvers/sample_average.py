"""Sample average approximation (the paper's Algorithm 1): the best slots, and how sure we are of them."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import stdtrit

from clinic_env import terms_of
from clinic_env.arrays import Floats
from clinic_env.clinic import Booking, Clinic, Slots
from clinic_env.demand.paths import Demand, Paths, Replay, sample_demand
from clinic_env.errors import InputError
from clinic_env.seeds import Seed, seed_for
from solvers.branch_and_bound import Proof, dbb
from solvers.second_stage import SecondStage

# `map`, or a parallel one that keeps the order.
Mapper = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]
CHUNK = 25  # scenarios in one task. It is fixed, so that the answer does not depend on the workers.
QUICK_SCENARIOS = 500
UPPER_PARTS = 1 << 31  # the parts of a seed from here on give upper bounds


@dataclass(frozen=True)
class Sample:
    """Some scenarios of a seed: small to send to a worker, which draws them itself."""

    clinic: Clinic
    booking: Booking
    seed: int
    scenarios: range
    demand: Demand = None

    def paths(self) -> Paths:
        return sample_demand(self.clinic, self.scenarios, self.seed, self.demand)


@dataclass(frozen=True)
class Estimate:
    """The result of the last round of SAA. Costs are a day's."""

    slots: Slots
    cost_per_day: float  # the upper bound: the chosen slots' mean on scenarios that had no part in the choice
    upper_variance: float
    lower_bound: float  # the mean of the replications' optima
    lower_variance: float
    gap: float
    gap_ci95: tuple[float, float]
    converged: bool  # whether the interval's top is within the tolerance
    scenarios: int
    evaluation_scenarios: int
    replications: tuple[Proof, ...]


def saa(
    clinic: Clinic,
    booking: Booking = "postponed",
    *,
    scenarios: int = 100,
    replications: int = 30,
    evaluation_scenarios: int = 500,
    tolerance: float = 0.03,
    max_scenarios: int = 400,
    seed: Seed = 0,
    demand: Demand = None,
    dual_bounds: bool = True,
    mapper: Mapper = map,
) -> Estimate:
    """Both samples double until the gap's 95% interval ends below `tolerance` x cost, or at `max_scenarios`."""
    if replications < 2 or evaluation_scenarios < 2 or scenarios < 1:
        raise InputError("SAA needs at least 1 scenario, 2 replications and 2 evaluation scenarios")
    if isinstance(demand, Replay):
        raise InputError("a replay is one fixed sample: pass its paths to dbb, or its `sample` method to saa")
    part = 0
    while True:
        choosing, *samples = (
            Sample(clinic, booking, seed_for("solving", seed, part + index), range(size), demand)
            for index, size in enumerate([evaluation_scenarios] + [scenarios] * replications)
        )
        proofs = tuple(mapper(_replicate, [(sample, dual_bounds) for sample in samples]))
        candidates = sorted({proof.slots for proof in proofs}, key=lambda s: (s.emergency, s.inpatient))
        best = int(costs_at(choosing, candidates, mapper).mean(axis=0).argmin()) if len(candidates) > 1 else 0
        # The winner was partly lucky on the sample that chose it, so its cost comes from another.
        fresh = replace(choosing, seed=seed_for("solving", seed, UPPER_PARTS + part))
        upper = costs_at(fresh, [candidates[best]], mapper)[:, 0]

        optima = np.array([proof.cost_per_day for proof in proofs])
        lower_variance, upper_variance = (float(x.var(ddof=1) / len(x)) for x in (optima, upper))
        gap = float(upper.mean() - optima.mean())
        freedom = min(replications, evaluation_scenarios) - 1
        margin = float(stdtrit(freedom, 0.975) * np.sqrt(lower_variance + upper_variance))
        converged = bool(gap + margin <= (tolerance + 1e-9) * upper.mean())
        if converged or 2 * scenarios > max_scenarios:
            return Estimate(
                slots=candidates[best],
                cost_per_day=float(upper.mean()),
                upper_variance=upper_variance,
                lower_bound=float(optima.mean()),
                lower_variance=lower_variance,
                gap=gap,
                gap_ci95=(gap - margin, gap + margin),
                converged=converged,
                scenarios=scenarios,
                evaluation_scenarios=evaluation_scenarios,
                replications=proofs,
            )
        scenarios, evaluation_scenarios, part = (2 * scenarios, 2 * evaluation_scenarios, part + replications + 1)


def best_slots(clinic: Clinic, booking: Booking, demand: Demand = None) -> Slots:
    """The optimum for one large sample, with no interval: for clinics that come without slots."""
    if isinstance(demand, Replay):
        return dbb(clinic, booking, demand.paths).slots
    scenarios = QUICK_SCENARIOS // (10 if clinic.has_visits else 1)  # such programs take ten times as long
    paths = sample_demand(clinic, scenarios, seed_for("solving"), demand)
    if not (paths[..., :2].any() or terms_of(clinic, booking).prices.idle):
        return Slots(inpatient=0, emergency=0)
    return dbb(clinic, booking, paths).slots


def costs_at(sample: Sample, candidates: Sequence[Slots], mapper: Mapper = map) -> Floats:
    """(scenario, candidate): the bound's cost a day."""
    chunks = [sample.scenarios[first : first + CHUNK] for first in range(0, len(sample.scenarios), CHUNK)]
    return np.concatenate(list(mapper(_evaluate, [(sample, chunk, tuple(candidates)) for chunk in chunks])))


def _replicate(task: tuple[Sample, bool]) -> Proof:
    sample, dual_bounds = task
    return dbb(sample.clinic, sample.booking, sample.paths(), dual_bounds)


def _evaluate(task: tuple[Sample, range, tuple[Slots, ...]]) -> Floats:
    sample, chunk, candidates = task
    stage = SecondStage(sample.clinic, sample.booking)
    paths = sample_demand(sample.clinic, chunk, sample.seed, sample.demand)
    # One scenario at all slots before the next scenario: those re-solves take few pivots.
    return np.array([[stage.cost(slots, path) for slots in candidates] for path in paths]) / sample.clinic.days

"""Finds the best slots for a clinic's demand, and how sure we are of them: sample average approximation (SAA).

This is the paper's Algorithm 1. Several independent samples of episodes are each solved exactly, by `dbb`. The mean of
their optima estimates a lower bound on the best expected cost. One of their solutions is chosen on fresh episodes, and
its cost on yet others estimates an upper bound. The samples double until the two are close.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

from clinic_env import Booking, Clinic, InputError, Slots, terms_of
from clinic_env.arrays import Floats
from clinic_env.demand.paths import Demand, Paths, Replay, sample_demand
from clinic_env.seeds import Seed, seed_for
from solvers.branch_and_bound import Proof, dbb
from solvers.mapper import Mapper
from solvers.program import FIRST_CLASS
from solvers.progress import tracked
from solvers.second_stage import SecondStage

SCENARIOS_A_TASK = 25  # it is fixed, so that the answer does not depend on the number of workers
# The one sample of `best_slots`. A program with visits takes about ten times as long to solve.
QUICK_SCENARIOS = 500
QUICK_SCENARIOS_WITH_VISITS = 50
UPPER_BOUND_PARTS = 1 << 31  # the parts of a seed from here on give upper bounds, so no other sample shares one
# Larger sizes are refused before their tasks fill the memory.
MOST_SCENARIOS = 100_000_000
MOST_REPLICATIONS = 1_000_000
ROUNDING = 1e-9  # added to the tolerance, so that a gap of 0 meets a tolerance of 0


@dataclass(frozen=True)
class Sample:
    """Some scenarios of a seed: small to send to a worker, which draws them itself."""

    clinic: Clinic
    booking: Booking
    seed: int
    scenarios: range
    demand: Demand = None

    def paths(self) -> Paths:
        """Returns the demand, (scenario, day, stream)."""
        return sample_demand(self.clinic, self.scenarios, self.seed, self.demand)


@dataclass(frozen=True)
class Estimate:
    """The result of the last round of SAA. Costs are a day's."""

    slots: Slots
    cost_per_day: float  # the upper bound: the chosen slots' mean on scenarios that had no part in the choice
    upper_variance: float  # of that mean
    lower_bound: float  # the mean of the replications' optima
    lower_variance: float  # of that mean
    gap: float  # the upper bound less the lower one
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
    """Returns the best slots for `clinic` under the rule `booking`, with bounds on their expected cost.

    Args:
        scenarios: episodes in each of the `replications` samples that are solved exactly.
        evaluation_scenarios: episodes on which a solution is chosen. As many others give its cost.
        tolerance: both sizes double until the gap's 95% interval ends below this share of the cost.
        max_scenarios: `scenarios` doubles no further than this.
        seed: fixes every sample.
        demand: a function that samples episodes, in place of the clinic's rates.
        dual_bounds: as for `dbb`.
        mapper: runs the tasks; a parallel one gives the same result.
    """
    if replications < 2 or evaluation_scenarios < 2 or scenarios < 1:
        raise InputError("SAA needs at least 1 scenario, 2 replications and 2 evaluation scenarios")
    if max(scenarios, evaluation_scenarios) > MOST_SCENARIOS or replications > MOST_REPLICATIONS:
        raise InputError(f"SAA takes at most {MOST_SCENARIOS:,} scenarios and {MOST_REPLICATIONS:,} replications")
    if math.isnan(tolerance):
        raise InputError("SAA needs a tolerance that is a number, not nan")
    if isinstance(demand, Replay):
        raise InputError("a replay is one fixed sample: pass its paths to dbb, or its `sample` method to saa")

    def sample(part: int, size: int) -> Sample:
        return Sample(clinic, booking, seed_for("solving", seed, part), range(size), demand)

    first_part = 0  # each sample has a part of the seed to itself
    while True:
        samples = [sample(first_part + 1 + replication, scenarios) for replication in range(replications)]
        proofs = tuple(mapper(_solve_sample, [(each, dual_bounds) for each in samples]))
        slots = _cheapest_solution(proofs, sample(first_part, evaluation_scenarios), mapper)
        # The winner was partly lucky on the sample that chose it, so its cost comes from another.
        fresh = sample(UPPER_BOUND_PARTS + first_part, evaluation_scenarios)
        costs = costs_at(fresh, [slots], mapper)[:, 0]
        estimate = _estimate(slots, costs, proofs, scenarios, tolerance)
        if estimate.converged or 2 * scenarios > max_scenarios:
            return estimate
        scenarios *= 2
        evaluation_scenarios *= 2
        first_part += replications + 1


def _cheapest_solution(proofs: Sequence[Proof], sample: Sample, mapper: Mapper) -> Slots:
    candidates = sorted({proof.slots for proof in proofs}, key=lambda slots: (slots.emergency, slots.inpatient))
    if len(candidates) == 1:
        return candidates[0]
    mean_costs = costs_at(sample, candidates, mapper).mean(axis=0)
    return candidates[int(mean_costs.argmin())]


def _estimate(slots: Slots, costs: Floats, proofs: tuple[Proof, ...], scenarios: int, tolerance: float) -> Estimate:
    """`costs` are those of `slots` on fresh scenarios, and `proofs` the optima of samples of `scenarios`."""
    optima = np.array([proof.cost_per_day for proof in proofs])
    lower_variance = float(optima.var(ddof=1) / len(optima))
    upper_variance = float(costs.var(ddof=1) / len(costs))
    gap = float(costs.mean() - optima.mean())
    degrees_of_freedom = min(len(optima), len(costs)) - 1
    margin = float(stdtrit(degrees_of_freedom, 0.975) * np.sqrt(lower_variance + upper_variance))
    return Estimate(
        slots=slots,
        cost_per_day=float(costs.mean()),
        upper_variance=upper_variance,
        lower_bound=float(optima.mean()),
        lower_variance=lower_variance,
        gap=gap,
        gap_ci95=(gap - margin, gap + margin),
        converged=bool(gap + margin <= (tolerance + ROUNDING) * costs.mean()),
        scenarios=scenarios,
        evaluation_scenarios=len(costs),
        replications=proofs,
    )


def best_slots(clinic: Clinic, booking: Booking, demand: Demand = None) -> Slots:
    """Returns the best slots for one large sample, with no interval. It serves clinics that come without slots."""
    if isinstance(demand, Replay):
        return dbb(clinic, booking, demand.paths).slots
    scenarios = QUICK_SCENARIOS_WITH_VISITS if clinic.has_visits else QUICK_SCENARIOS
    paths = sample_demand(clinic, scenarios, seed_for("solving"), demand)
    only_outpatients = not paths[..., :FIRST_CLASS].any()
    if only_outpatients and terms_of(clinic, booking).prices.idle == 0:
        return Slots(inpatient=0, emergency=0)
    return dbb(clinic, booking, paths).slots


def costs_at(sample: Sample, candidates: Sequence[Slots], mapper: Mapper = map) -> Floats:
    """Returns (scenario, candidate): the perfect-information cost a day of `sample` at each of `candidates`."""
    tasks = []
    for first in range(0, len(sample.scenarios), SCENARIOS_A_TASK):
        part = replace(sample, scenarios=sample.scenarios[first : first + SCENARIOS_A_TASK])
        tasks.append((part, tuple(candidates)))
    return np.concatenate(list(mapper(_price_candidates, tasks)))


def _solve_sample(task: tuple[Sample, bool]) -> Proof:
    sample, dual_bounds = task
    return dbb(sample.clinic, sample.booking, sample.paths(), dual_bounds)


def _price_candidates(task: tuple[Sample, tuple[Slots, ...]]) -> Floats:
    sample, candidates = task
    stage = SecondStage(sample.clinic, sample.booking)
    # One scenario is solved at all slots before the next, because such solves take few pivots.
    costs = [[stage.cost(slots, path) for slots in candidates] for path in tracked(sample.paths(), "pricing slots")]
    return np.array(costs) / sample.clinic.days

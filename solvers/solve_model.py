"""Solving a Pyomo model with HiGHS, with every way that can end told apart."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.common.results import TerminationCondition
from pyomo.contrib.solver.solvers.highs import Highs
from pyomo.repn import generate_standard_repn

from clinic_env.clinic.prices import unit_of
from solvers.warm import SolverError

__all__ = ["Solved", "solve_model"]

Status = Literal["optimal", "infeasible", "timed_out_with_solution", "timed_out_without_solution"]


@dataclass(frozen=True)
class Solved:
    status: Status  # "optimal" means within the gap asked for
    cost: float | None  # of the best solution, which is loaded into the model; for a whole episode
    lower_bound: float | None  # the solver's dual bound


def solve_model(model: Any, gap: float = 0.0, time_limit: float | None = None) -> Solved:
    """`gap` is relative and `time_limit` is in seconds. Pyomo captures output, so do not call this from threads."""
    with _objective_near_one(model) as unit:
        results = Highs().solve(
            model, rel_gap=gap, time_limit=time_limit, load_solutions=False, raise_exception_on_nonoptimal_result=False
        )
    ending = results.termination_condition
    cost, bound = (value and value * unit for value in (results.incumbent_objective, results.objective_bound))
    status: Status
    if ending == TerminationCondition.convergenceCriteriaSatisfied:
        status = "optimal"
    elif ending in (TerminationCondition.provenInfeasible, TerminationCondition.infeasibleOrUnbounded):
        return Solved("infeasible", None, None)
    elif ending == TerminationCondition.maxTimeLimit:
        status = "timed_out_without_solution" if cost is None else "timed_out_with_solution"
    else:
        raise SolverError(f"HiGHS stopped with {ending.name}")
    if cost is not None:
        results.solution_loader.load_vars()
        for variable in model.component_data_objects(pyo.Var):
            if variable.is_integer() and variable.value is not None:
                variable.set_value(round(variable.value))
    return Solved(status, cost, bound if bound is not None and abs(bound) < float("inf") else None)


@contextmanager
def _objective_near_one(model: Any) -> Iterator[float]:
    """HiGHS's tolerances are absolute, so tiny prices are solved in a unit of their own."""
    objective = next(model.component_data_objects(pyo.Objective, active=True), None)
    if objective is None:
        yield 1.0
        return
    stated = objective.expr
    unit = unit_of(np.array(generate_standard_repn(stated).linear_coefs, float))
    objective.expr = stated if unit == 1 else stated / unit
    try:
        yield unit
    finally:
        objective.expr = stated

"""Solves a Pyomo model with HiGHS, and tells apart every way in which that can end."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.common.results import TerminationCondition
from pyomo.contrib.solver.solvers.highs import Highs
from pyomo.repn import generate_standard_repn

from solvers.price_range import solver_unit
from solvers.warm import SolverError

__all__ = ["Solved", "solve_model"]

Status = Literal["optimal", "infeasible", "timed_out_with_solution", "timed_out_without_solution"]


@dataclass(frozen=True)
class Solved:
    """How a solve ended. Costs are a whole episode's, and None where the solver has none."""

    status: Status  # "optimal" means within the gap asked for
    cost: float | None  # of the best solution, which is loaded into the model
    lower_bound: float | None  # the solver's dual bound


def solve_model(model: Any, gap: float = 0.0, time_limit: float | None = None) -> Solved:
    """Solves `model` to the relative `gap`, or for `time_limit` seconds, and returns how that ended.

    Pyomo captures the process's output meanwhile, so do not call this from threads.
    """
    with _objective_in_own_unit(model) as unit:
        results = Highs().solve(
            model, rel_gap=gap, time_limit=time_limit, load_solutions=False, raise_exception_on_nonoptimal_result=False
        )
    status = _status_of(results)
    if status == "infeasible":
        return Solved(status, None, None)
    cost = None
    if results.incumbent_objective is not None:
        cost = results.incumbent_objective * unit
        results.solution_loader.load_vars()
        _round_whole_variables(model)
    lower_bound = None
    if results.objective_bound is not None and math.isfinite(results.objective_bound):
        lower_bound = results.objective_bound * unit
    return Solved(status, cost, lower_bound)


def _status_of(results: Any) -> Status:
    ending = results.termination_condition
    if ending == TerminationCondition.convergenceCriteriaSatisfied:
        return "optimal"
    if ending in (TerminationCondition.provenInfeasible, TerminationCondition.infeasibleOrUnbounded):
        return "infeasible"
    if ending == TerminationCondition.maxTimeLimit:
        return "timed_out_without_solution" if results.incumbent_objective is None else "timed_out_with_solution"
    raise SolverError(f"HiGHS stopped with {ending.name}")


def _round_whole_variables(model: Any) -> None:
    """HiGHS leaves them within its tolerance of a whole number."""
    for variable in model.component_data_objects(pyo.Var):
        if variable.is_integer() and variable.value is not None:
            variable.set_value(round(variable.value))


@contextmanager
def _objective_in_own_unit(model: Any) -> Iterator[float]:
    """Divides the objective by a unit for a while, and yields that unit. HiGHS's tolerances would hide tiny prices."""
    objective = next(model.component_data_objects(pyo.Objective, active=True), None)
    if objective is None:
        yield 1.0
        return
    stated = objective.expr
    cost = np.array(generate_standard_repn(stated).linear_coefs, float)
    unit = solver_unit(cost, prices=cost)
    if unit != 1:
        objective.expr = stated / unit
    try:
        yield unit
    finally:
        objective.expr = stated

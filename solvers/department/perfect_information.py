"""The perfect-information bound of a department: the optimum of its program, with all patients known in advance.

Few of a patient's starts matter. So the program is offered some, and then those that its slot prices favour, until none
is missing. The result is the Lagrangian bound of the last prices, which holds whatever the solver's tolerances.
"""

import numpy as np

from clinic_env.arrays import Floats
from clinic_env.department import Department, Instance, Patient, Rules, rules_of
from clinic_env.department.instance import checked_instance
from solvers.department.program import Groups, Program, pooled, pooled_options, start_prices

FIRST_STEP = 8  # days between the starts that are offered at first
FEW_LEAD_DAYS = 30  # with no more, one round with all starts is quicker
ADDED = 4  # of a group's cheapest starts are offered after each round


def bound(department: Department, instance: Instance) -> float:
    """Returns a cost below which no policy can play that `instance` of the `department`."""
    rules = rules_of(department)
    instance = checked_instance(rules, instance)
    distinct, patients = np.unique(instance.patients, axis=0, return_counts=True)
    groups = _groups(rules, Patient(*distinct.T))
    free = pooled(rules, instance.free)

    each_group = np.arange(len(distinct))[:, None]
    offered = np.zeros(groups.start.shape, bool)
    offered[:, :: FIRST_STEP if rules.lead_days > FEW_LEAD_DAYS else 1] = True
    while True:
        slot_prices = Program(rules, groups, rules.horizon, offered).slot_prices(patients, free)
        costs = groups.price + _slot_costs(rules, groups, slot_prices)
        least = costs.min(axis=1)
        if np.allclose(costs.min(axis=1, where=offered, initial=np.inf), least, rtol=1e-9, atol=0):
            return float(patients @ np.minimum(least, rules.refer_cost[groups.kind]) - (slot_prices * free).sum())
        offered[each_group, np.argsort(costs, axis=1, kind="stable")[:, :ADDED]] = True


def _groups(rules: Rules, distinct: Patient) -> Groups:
    kind, arrival, ready, due = (field[:, None] for field in distinct[:4])
    last = arrival + rules.lead_days - 1
    wanted = ready + np.arange(rules.lead_days)
    start = np.minimum(wanted, last)
    price = np.where(wanted <= last, start_prices(rules, kind, arrival, due, start), np.inf)
    return Groups(distinct.kind, distinct.sessions, distinct.size, start, price)


def _slot_costs(rules: Rules, groups: Groups, slot_prices: Floats) -> Floats:
    """(group, choice): what the slots of a course cost, under its cheapest option."""
    before = np.cumsum(slot_prices, axis=1).T - slot_prices.T  # (day, pool), the sum over all earlier days
    course = before[groups.start + groups.sessions[:, None]] - before[groups.start]  # (group, choice, pool)
    slots = pooled_options(rules)[groups.kind]  # (group, option, pool)
    costs = np.einsum("gcp,gop->gco", course, slots)
    return groups.size[:, None] * costs.min(axis=2, where=slots[:, None].any(axis=3), initial=np.inf)

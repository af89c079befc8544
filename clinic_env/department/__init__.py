"""A department: single patients, each with their own course and dates, booked on several resources.

| read | to learn |
|---|---|
| `description`, `reading` | What a department is, and how its file is read. |
| `rules`, `instance` | The department as arrays, and the calendar and patients of one episode. |
| `transition` | What a booking does. Other packages can compile its steps into their own loops. |
| `generator`, `pham` | Where instances come from. |
| `policy`, `runner`, `ledger` | What a policy is, how it is played, and what is counted. |
| `given_state` | How to build a state by hand, and to ask a policy about it. |
| `env`, `observation`, `lanes`, `vector`, `view` | `Department-v0`: what it shows, how it steps, and its picture. |
"""

from clinic_env.department.description import Department
from clinic_env.department.generator import draw_instances, packed_instances
from clinic_env.department.given_state import ask, state_of
from clinic_env.department.instance import Instance, Patient, patient_at
from clinic_env.department.ledger import Ledger, Service, Summary, Totals, summarise
from clinic_env.department.policy import Policy, State
from clinic_env.department.reading import PRESETS, department_to_dict, is_department, load_department
from clinic_env.department.rules import Arrivals, Rules, arrivals_of, rules_of
from clinic_env.department.runner import run_episodes, run_instance
from clinic_env.department.transition import NOWHERE, book, first_place, fits, last_start, price

__all__ = [
    "NOWHERE",
    "PRESETS",
    "Arrivals",
    "Department",
    "Instance",
    "Ledger",
    "Patient",
    "Policy",
    "Rules",
    "Service",
    "State",
    "Summary",
    "Totals",
    "arrivals_of",
    "ask",
    "book",
    "department_to_dict",
    "draw_instances",
    "first_place",
    "fits",
    "is_department",
    "last_start",
    "load_department",
    "packed_instances",
    "patient_at",
    "price",
    "rules_of",
    "run_episodes",
    "run_instance",
    "state_of",
    "summarise",
]

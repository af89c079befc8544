"""Service levels as cells and tables, for any kind of problem. A *group* is a class or a priority."""

from collections.abc import Mapping, Sequence
from typing import Any

from clinic_bench.presenting.labels import RULES, marked
from clinic_bench.presenting.tables import Table, number, percent, span
from clinic_bench.problems import Problem
from clinic_bench.results.summaries import Standings

Group = Mapping[str, Any]  # a group's statistics under one policy
Kind = Problem | type[Problem]

PERCENTILE = "90th percentile wait"
GROUPS_A_TABLE = 5  # so that it fits a terminal


def on_time_cell(kind: Kind, own: Group) -> str:
    """The share that is on time, with its interval if it has one."""
    share, ends = percent(own.get(kind.on_time)), own.get(f"{kind.on_time}_ci95")
    return f"{share} ({span([100 * end for end in ends], 1)})" if ends else share


def percentile_cell(kind: Kind, own: Group) -> str:
    """The 90th percentile of the wait, with its interval if that holds another day too."""
    days, ends = number(own.get(kind.wait_p90), 0), own.get(f"{kind.wait_p90}_ci95")
    return f"{days} ({span(ends, 0)})" if ends and ends[0] < ends[1] else days


def service_cell(kind: Kind, own: Group) -> str:
    """Both in short. The margin is the longer side of the share's interval."""
    share, ends, days = own.get(kind.on_time), own.get(f"{kind.on_time}_ci95"), own.get(kind.wait_p90)
    parts = []
    if share is not None:
        margin = f" ± {100 * max(share - ends[0], ends[1] - share):.1f}" if ends else ""
        parts.append(percent(share) + margin)
    if days is not None:
        parts.append(f"{days} d")
    return ", ".join(parts) or "-"


def with_target(name: str, own: Group) -> str:
    """A group's name, and its target if it has one in days."""
    return name if own.get("target_days") is None else f"{name} ({own['target_days']} d)"


def service_tables(standings: Standings) -> list[Table]:
    """Each policy's `service_cell` for each group, a few groups to a table."""
    names = standings.problem.patient_names
    starts = range(0, len(names) if standings.policies else 0, GROUPS_A_TABLE)
    return [_service_table(standings, names[first : first + GROUPS_A_TABLE]) for first in starts]


def _service_table(standings: Standings, names: Sequence[str]) -> Table:
    problem = standings.problem
    sections = []
    for booking, policies in standings.by_rule():
        groups = {marked(policy, row): row.further[problem.groups] for policy, row in policies.items()}
        rows = [[policy, *(service_cell(problem, own[name]) for name in names)] for policy, own in groups.items()]
        sections.append((RULES[booking], rows))
    any_groups = next(iter(standings.policies.values())).further[problem.groups]
    heading = f"within target, {PERCENTILE}" if problem.targeted_names else PERCENTILE
    return Table([heading, *(with_target(name, any_groups[name]) for name in names)], sections)

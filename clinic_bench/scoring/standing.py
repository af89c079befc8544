"""Who stands where among scored rows: the reference, the best, and how far each is from the optimum."""

from collections.abc import Collection, Mapping

from clinic_bench.problems import Problem
from clinic_bench.results.rows import Row
from clinic_bench.results.summaries import ranked
from clinic_bench.scoring.intervals import Gap, gap_to

SOLVED = {"solved": 0.02, "close": 0.05}  # the most that some policy is certified above the optimum


def reference_of(problem: Problem | type[Problem], playing: Collection[str], booking: str) -> str:
    """The protocol's reference under this rule, of the policies that are `playing`."""
    return next(name for name in problem.catalogue.rivals(booking) if name in playing)


def exact_of(problem: Problem, playing: Collection[str], booking: str) -> str | None:
    """The rule's exact optimum, if it is among the policies that are `playing`."""
    return next((name for name in problem.catalogue.named(booking, "exact") if name in playing), None)


def best_of(problem: Problem, rows: Mapping[str, Row], booking: str) -> str:
    """Our best policy without foresight: the exact optimum if it is known, or the cheapest on the common scale."""
    return exact_of(problem, rows, booking) or next(iter(ranked(rows, booking)))


def contenders(problem: Problem, rows: Mapping[str, Row]) -> list[str]:
    """The policies that a preset's status goes by: those that may be called the best, but for the exact optimum."""
    return [name for name, row in rows.items() if row.contends and name != exact_of(problem, rows, row.booking)]


def above_optimum(problem: Problem, rows: Mapping[str, Row], name: str) -> Gap:
    """How far a policy is above the optimum: paired with the exact one where that plays, and otherwise certified."""
    row = rows[name].shown()
    exact = exact_of(problem, row.against, row.booking)
    if exact and (ends := row.against[exact].ci95):
        least = rows[exact].cost_per_day
        return gap_to(least, least + row.against[exact].mean, [least + end for end in ends], 0.0)
    return Gap(row.certified_gap, row.certified_gap_ci95, row.certified_gap_withheld)

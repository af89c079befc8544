"""What `--plot` can name: the statistics of a sweep's rows."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from clinic_bench.presenting.kinds import view_of
from clinic_bench.presenting.plots import label
from clinic_bench.presenting.tables import flattened, number, percent
from clinic_bench.problems import Problem
from clinic_bench.results.rows import Interval, Row
from clinic_bench.results.summaries import Summary, Sweep
from clinic_bench.scoring.costs import Costs
from clinic_bench.studies.sweep import NO_TARGETS
from clinic_env.errors import InputError, suggest
from clinic_env.files.text import printable

Value = tuple[float | None, Interval]  # None where a row lacks the statistic


@dataclass(frozen=True)
class Statistic:
    """One number of each row at each point."""

    name: str  # as `--plot` takes it
    label: str
    of: Callable[[Summary, Row], Value]
    text: Callable[[float | None], str] = number

    @property
    def has_bound(self) -> bool:
        """Whether the bound's row is shown. It bounds the cost, and nothing else."""
        return self.name in ("cost", "difference")


COST = Statistic("cost", "cost a day", lambda point, row: (row.cost_per_day, row.ci95))


def plotted(result: Sweep, plot: str) -> list[Statistic]:
    """The one statistic that `plot` names, or the two of `X:Y`. An unknown one is refused."""
    known = {each.name: each for each in _statistics(result)}
    names = [plot] if plot in known else plot.split(":", 1)
    for name in names:
        if name.partition(".")[0] == "service" and "service" not in known:
            raise InputError(f"--plot {plot}: {NO_TARGETS}")
        if name not in known:
            raise InputError(
                f"--plot {plot}: there is no statistic '{name}'. Give cost, difference, service, service.NAME, or a "
                f"column of sweep.csv; {suggest(name, known)}"
            )
    return [known[name] for name in names]


def reference_in(result: Sweep, booking: str) -> str | None:
    """The one row that a rule's differences are to at every point: that of --against, our reference, or the first."""
    rows = result.points[0].policies
    ours = result.points[0].problem.catalogue.named(booking, "reference")
    of_rule = [name for name in (*ours, *rows) if name in rows and rows[name].booking == booking]
    everywhere = [name for name in of_rule if all(name in point.policies for point in result.points)]
    return result.against or next(iter(everywhere or of_rule), None)


def group_noun(problem: Problem) -> str:
    """What its patients go by: "class" or "priority"."""
    return view_of(problem).tables[problem.groups]


def _statistics(result: Sweep) -> list[Statistic]:
    problem = result.points[0].problem
    found = [COST, Statistic("difference", "extra cost a day", partial(_difference, result), partial(number, sign="+"))]
    if any(point.problem.targeted_names for point in result.points):
        found.append(Statistic("service", f"worst {group_noun(problem)} within target", _worst_service, percent))
    for group in problem.targeted_names:
        column = f"{problem.groups}.{group}.{problem.on_time}"
        found.append(Statistic(f"service.{group}", f"{label(group)} within target", partial(_column, column), percent))
    rows = [flattened(row.to_json()) for point in result.points for row in point.policies.values()]
    columns = dict.fromkeys(key for row in rows for key, value in row.items() if value is None or _is_number(value))
    return found + [Statistic(key, printable(key), partial(_column, key), partial(number, digits=3)) for key in columns]


def _difference(result: Sweep, point: Summary, row: Row) -> Value:
    reference = point.policies.get(reference_in(result, row.booking) or "")
    if reference is None or reference is row:
        return (0.0 if reference else None), None
    difference = Costs.of(row, point.problem.days).minus(Costs.of(reference, point.problem.days))
    return difference.mean, difference.ci95


def _worst_service(point: Summary, row: Row) -> Value:
    shares = point.service_levels(row).values()
    return min(shares, key=lambda share: share[0], default=(None, None))


def _column(key: str, point: Summary, row: Row) -> Value:
    cells = flattened(row.to_json())
    interval = "ci95" if key == "cost_per_day" else f"{key}_ci95"
    ends: list[Any] = [cells.get(f"{interval}_{end}") for end in ("low", "high")]
    if not _is_number(cells.get(key)):
        return None, None
    return cells[key], None if None in ends else ends


def _is_number(value: Any) -> bool:
    return type(value) in (int, float)

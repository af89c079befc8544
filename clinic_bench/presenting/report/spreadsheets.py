"""A comparison's CSV files. Columns that a release adds come last, so the others stay where programs expect them."""

from clinic_bench.presenting.kinds import view_of
from clinic_bench.presenting.labels import COUNTS_REQUESTS
from clinic_bench.presenting.report.tables import differences
from clinic_bench.presenting.tables import records_csv, to_csv
from clinic_bench.results.documents import Json
from clinic_bench.results.rows import MARKS, TRAINING_MARKS, Row
from clinic_bench.results.summaries import Summary

LATER_MARKS = tuple(mark for mark in MARKS if mark != "clairvoyant")
LATER_KEYS = ("gap_withheld", "certified_gap_withheld", "episodes", "own_cost_per_day", "statistics_episodes")
LEFT_OUT = ("train_command", "common_scale", "other_seed_of", *TRAINING_MARKS)


def summary_csv(summary: Summary) -> str:
    """A row for each policy and bound, with its cost and gaps on the common scale."""
    elsewhere = (*LATER_MARKS, *LATER_KEYS, *LEFT_OUT, *view_of(summary.problem).tables)
    records = []
    for name, row in _with_bounds(summary):
        shown = row.shown().to_json()
        earlier = {key: value for key, value in shown.items() if key not in elsewhere}
        records.append({"policy": name, **earlier, **_marks(row), **{key: shown.get(key) for key in LATER_KEYS}})
        records[-1] |= {mark: True for mark in TRAINING_MARKS if getattr(row, mark)}
    return records_csv(with_what_is_counted(records, summary))


def statistic_csv(summary: Summary, statistic: str, column: str) -> str:
    """A row for each part of a statistic, such as a class, under each policy and bound."""
    records = [
        {**_identity(name, row), column: part, **(own if isinstance(own, dict) else {statistic: own}), **_marks(row)}
        for name, row in _with_bounds(summary)
        for part, own in row.further.get(statistic, {}).items()
    ]
    return records_csv(with_what_is_counted(records, summary))


def differences_csv(summary: Summary) -> str:
    """A row for each paired difference."""
    records = []
    for _, _, found in differences(summary):
        for name, extra in found.items():
            row = summary.policies[name]
            records.append(
                {**_identity(name, row), **extra.given("episodes"), **_marks(row), "episodes": extra.episodes}
            )
    return records_csv(records)


def episodes_csv(summary: Summary) -> str:
    """A row for each episode of each policy and bound. A method's is the mean of its seeds."""
    rows = (
        [*_identity(name, row).values(), episode, cost, cost / summary.problem.days, *_marks(row).values()]
        for name, row in _with_bounds(summary)
        for episode, cost in enumerate(row.episode_costs, 1)
    )
    return to_csv(["policy", "booking", "clairvoyant", "episode", "cost", "cost_per_day", *LATER_MARKS], rows)


def with_what_is_counted(records: list[Json], summary: Summary) -> list[Json]:
    """On an extended clinic, a last column says that the shares and waits are those of requests."""
    return [record | {"counts": COUNTS_REQUESTS} for record in records] if summary.extensions else records


def _identity(name: str, row: Row) -> Json:
    return {"policy": name, "booking": row.booking, "clairvoyant": row.clairvoyant}


def _marks(row: Row) -> dict[str, bool]:
    return {mark: getattr(row, mark) for mark in LATER_MARKS}


def _with_bounds(summary: Summary) -> list[tuple[str, Row]]:
    bounds = [("bound", row.but(booking=booking, clairvoyant=True)) for booking, row in summary.bounds.items()]
    return [*summary.policies.items(), *bounds]

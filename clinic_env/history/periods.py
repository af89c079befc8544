"""How much time one row's count covers."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from clinic_env.arrays import Ints
from clinic_env.history import names
from clinic_env.history.layout import Layout, fold
from clinic_env.history.questions import Answer, Question
from clinic_env.history.spellings import month_number
from clinic_env.history.table import MOST, Table, count_groups

YEAR = 365.25
EPOCH = date(1970, 1, 1).toordinal()  # numpy's first day, as an ordinal
TIMES_A_DAY = 1.5  # with this many distinct times on an average date, rows are finer than a day
DAILY_GAP = 5  # days; dates that usually lie closer than this are single days
SLACK = 4  # days by which a month's date may move, and the least gap between two weeks' dates


@dataclass(frozen=True)
class Period:
    """A step of so many days, or of so many calendar months."""

    name: str
    days: float = 1
    months: int = 0


DAY = Period("a day")
FINER = Period("finer than a day, added up by day")
NAMED = {
    "day": DAY,
    "week": Period("a week", 7),
    "month": Period("a month", YEAR / 12, 1),
    "quarter": Period("a quarter", YEAR / 4, 3),
    "year": Period("a year", YEAR, 12),
}


def find_period(table: Table, layout: Layout) -> Period:
    """Return the period that a row covers, from `layout.period` or else from the gaps between the dates."""
    days = np.unique(table.days)
    if layout.period not in ("auto", "day"):
        period = NAMED[layout.period]
        if table.dated and len(days) > 1 and np.median(np.diff(days)) < period.days / 2:
            raise table.error(f"--period {layout.period}: its dates lie closer together than that")
        return period
    if table.counts and count_groups(table.days, table.minutes) >= TIMES_A_DAY * len(days):
        return FINER
    if layout.period == "day":
        return DAY
    if not table.dated:
        return _by_name(table)
    gaps = np.diff(days)
    # A log of rare requests has gaps by chance, so there it takes more to show that dates were rounded.
    if len(gaps) < (1 if table.counts else 2) or np.median(gaps) < DAILY_GAP:
        return DAY
    regular = _regular(days, MOST if table.counts else 1)
    if regular or not table.counts or layout.missing_dates != "auto":
        return regular or DAY
    raise _which_period(table, f"its dates lie {gaps.min()} to {gaps.max()} days apart")


def _which_period(table: Table, cause: str) -> Question:
    answers = [Answer(period=name) for name in NAMED]
    return table.question(f"{cause}, so what a row covers is unknown", *answers)


def months_of(days: Ints) -> Ints:
    """Return the month of each ordinal, counted from January 1970."""
    return (days - EPOCH).astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)


def _regular(days: Ints, share: float) -> Period | None:
    """The step that at least `share` of the gaps are a multiple of."""
    gaps = np.diff(days)
    months = np.diff(months_of(days))
    is_monthly = abs(gaps - months * YEAR / 12) <= SLACK
    four_weekly = (gaps == 28).all()
    if months.min() > 0 and is_monthly.mean() >= share and not four_weekly:
        step = int(np.gcd.reduce(months))
        known = [period for period in NAMED.values() if period.months == step]
        return known[0] if known else Period(f"{step} months", step * YEAR / 12, step)
    step = int(np.quantile(gaps, 0.5, method="lower"))
    if step % 7 == 0 and (gaps % step == 0).mean() >= share:
        return NAMED["week"] if step == 7 else Period(f"{step // 7} weeks", step)
    # In a table, weeks whose dates move about are still weeks.
    return NAMED["week"] if share < 1 and step == 7 and gaps.min() >= SLACK else None


def _by_name(table: Table) -> Period:
    """Without dates, only a column's name can show that rows are not days."""
    if table.date:
        if all(month_number(fold(cell)) for cell in table.date.cells):
            return NAMED["month"]
        for word, period in NAMED.items():
            if names.says(table.date.name, (word, f"{word}s")):
                return period
        doubtful = [table.date] if names.says(table.date.name, ("period", *names.HOUR)) else []
    else:
        doubtful = [
            column
            for column in table.unassigned
            if column.kind == "clock"
            or names.says(column.name, (*names.HOUR, "wk", "yr", "fy"))
            or (column.kind == "text" and len(column.cells) == len(table.row_numbers) > 7)
            or (column.kind == "text" and all(month_number(fold(cell)) for cell in column.cells))
        ]
    if doubtful:
        raise _which_period(table, f"column {doubtful[0].listed()} holds no dates")
    return DAY

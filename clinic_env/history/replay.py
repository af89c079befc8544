"""A history cut into episodes, to be replayed."""

import os
import warnings
from pathlib import Path

import numpy as np

from clinic_env.clinic import WEEKDAYS, Clinic
from clinic_env.demand.paths import Paths, Replay, mean_demand
from clinic_env.errors import InputError, some
from clinic_env.history.ends import DEVIATIONS
from clinic_env.history.layout import Layout
from clinic_env.history.questions import Answer, Question, read_or_ask
from clinic_env.history.reader import History, HistoryReader

# A replay gets a note if its means differ from the clinic's rates by these factors, and by more than chance.
FAR_STREAM = 1.5
FAR_TOTAL = 1.2


def read_demand(path: str | os.PathLike[str], clinic: Clinic, layout: Layout | None = None) -> Replay:
    """Read the file at `path` under `layout`, and return its days cut into episodes of `clinic.days`.

    The replay's `notes` say how the file was read and what was left out.
    """
    layout = layout or Layout()
    reader = HistoryReader(Path(path), clinic.stream_names, layout, to_fit=False)

    def read_days(layout: Layout) -> History:
        history = reader.read(layout)
        if history.lengths is not None:
            cause = f"each row covers {history.period}, and totals cannot be replayed as days (`clinic fit` takes them)"
            answers = [Answer("only if a row does cover one day", period="day")] if layout.period == "auto" else []
            raise Question(f"{path}: {cause}", *answers)
        return history

    history = read_or_ask(read_days, layout)
    for name, stream in zip(clinic.stream_names, clinic.streams, strict=True):
        if name in history.absent and stream.rate > 0:
            raise InputError(
                f"{path}: has no counts for the stream '{name}'; pass --map NAME={name}, or set its rate to 0"
            )
    by_weekday = clinic.weekly and history.dated
    starts = list(range(0, len(history.days) - clinic.days + 1, clinic.days))
    rule = ""
    if by_weekday:
        starts = _unbroken_weeks(history, clinic)
        rule = f"; an episode here is unbroken and starts on a {clinic.first_day.title()}"
    if not starts:
        raise InputError(
            f"{path}: its {len(history.days):,} days hold no episode of {clinic.days} days{rule}. "
            f"Pass --set days=N{' or --missing-dates zero' if by_weekday else ''}"
        )
    notes = []
    if spare := len(history.days) - len(starts) * clinic.days:
        notes.append(f"{spare:,} days are left over from {len(starts):,} episodes, and unused{rule}")
    if clinic.weekly and not history.dated:
        notes.append(f"has no dates, so each episode is taken to start on a {clinic.first_day.title()}")
    paths = history.counts[np.add.outer(starts, np.arange(clinic.days))].astype(np.int32)
    if far := _far_from_the_rates(paths, clinic):
        notes.append(
            f"its patients a day are far from the clinic's rates ({far}); the slots and the "
            "policies are made for those rates, so run `clinic fit` on the file first"
        )
    return Replay(paths, (*history.notes, *(f"{Path(path).name}: {note}" for note in notes), history.reading))


def replay_with_warnings(path: str | os.PathLike[str], clinic: Clinic) -> Replay:
    """Return `read_demand(path, clinic)` and issue its notes as warnings, for callers that cannot print them."""
    replay = read_demand(path, clinic)
    for note in replay.notes[:-1]:  # the last only says how the file was read
        warnings.warn(note, stacklevel=2)
    return replay


def _far_from_the_rates(paths: Paths, clinic: Clinic) -> str:
    """The streams that differ by much, and by more than chance would give, in words."""
    days = paths.shape[0] * paths.shape[1]
    means = paths.mean(axis=(0, 1))
    rates = mean_demand(clinic)[clinic.weekdays(clinic.days)].mean(axis=0)
    found = []
    variances = rates * [stream.dispersion for stream in clinic.streams]
    for name, mean, rate, variance, factor in (
        *zip(clinic.stream_names, means, rates, variances, [FAR_STREAM] * len(rates), strict=True),
        ("in all", means.sum(), rates.sum(), variances.sum(), FAR_TOTAL),
    ):
        if not rate / factor <= mean <= rate * factor and abs(mean - rate) > DEVIATIONS * np.sqrt(variance / days):
            found.append(f"{name} {mean:,.1f} against {rate:,.1f}")
    return some(found)


def _unbroken_weeks(history: History, clinic: Clinic) -> list[int]:
    """Where each episode starts, if it must start on the clinic's first weekday and miss no date."""
    starts: list[int] = []
    for start in np.flatnonzero(history.weekdays == WEEKDAYS.index(clinic.first_day)).tolist():
        last = start + clinic.days - 1
        unbroken = last < len(history.days) and history.days[last] - history.days[start] == clinic.days - 1
        if unbroken and (not starts or start >= starts[-1] + clinic.days):
            starts.append(start)
    return starts

"""A history cut into episodes, to be replayed."""

import os
import warnings
from pathlib import Path

import numpy as np

from clinic_env.clinic import WEEKDAYS, Clinic
from clinic_env.demand.paths import Paths, Replay, mean_demand
from clinic_env.errors import InputError, some
from clinic_env.history.layout import Layout
from clinic_env.history.questions import Answer, Question, read_or_ask
from clinic_env.history.reader import History, HistoryReader

FAR_STREAM, FAR_TOTAL = 1.5, 1.2  # factors between a replay's means and the clinic's that are worth a note


def read_demand(path: str | os.PathLike[str], clinic: Clinic, layout: Layout | None = None) -> Replay:
    """The file's days, in episodes of `clinic.days`. The replay's `notes` say what was read and what was left out."""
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
    starts = (
        _unbroken_weeks(history, clinic) if by_weekday else range(0, len(history.days) - clinic.days + 1, clinic.days)
    )
    rule = f"; an episode here is unbroken and starts on a {clinic.first_day.title()}" if by_weekday else ""
    if not starts:
        raise InputError(
            f"{path}: its {len(history.days):,} days hold no episode of {clinic.days} days{rule}. "
            f"Pass --set days=N{' or --missing-dates zero' if by_weekday else ''}"
        )
    notes, spare = history.notes, len(history.days) - len(starts) * clinic.days
    if spare:
        notes += (f"{Path(path).name}: {spare:,} days are left over from {len(starts):,} episodes, and unused{rule}",)
    if clinic.weekly and not history.dated:
        notes += (
            f"{Path(path).name}: has no dates, so each episode is taken to start on a {clinic.first_day.title()}",
        )
    paths = history.counts[np.add.outer(starts, np.arange(clinic.days))].astype(np.int32)
    if far := _far_from_the_rates(paths, clinic):
        notes += (
            f"{Path(path).name}: its patients a day are far from the clinic's rates ({far}); the slots and the "
            "policies are made for those rates, so run `clinic fit` on the file first",
        )
    return Replay(paths, (*notes, history.reading))


def replay_with_warnings(path: str | os.PathLike[str], clinic: Clinic) -> Replay:
    """`read_demand` for callers that have no other way to show its notes."""
    replay = read_demand(path, clinic)
    for note in replay.notes[:-1]:  # the last only says how the file was read
        warnings.warn(note, stacklevel=2)
    return replay


def _far_from_the_rates(paths: Paths, clinic: Clinic) -> str:
    """The streams that differ by much, and by more than chance would give, in words."""
    days, found = paths.shape[0] * paths.shape[1], []
    means, rates = paths.mean(axis=(0, 1)), mean_demand(clinic)[clinic.weekdays(clinic.days)].mean(axis=0)
    variances = rates * [stream.dispersion for stream in clinic.streams]
    for name, mean, rate, variance, factor in (
        *zip(clinic.stream_names, means, rates, variances, [FAR_STREAM] * len(rates), strict=True),
        ("in all", means.sum(), rates.sum(), variances.sum(), FAR_TOTAL),
    ):
        if not rate / factor <= mean <= rate * factor and abs(mean - rate) > 4 * np.sqrt(variance / days):
            found.append(f"{name} {mean:,.1f} against {rate:,.1f}")
    return some(found)


def _unbroken_weeks(history: History, clinic: Clinic) -> list[int]:
    starts: list[int] = []
    for start in np.flatnonzero(history.weekdays == WEEKDAYS.index(clinic.first_day)).tolist():
        last = start + clinic.days - 1
        unbroken = last < len(history.days) and history.days[last] - history.days[start] == clinic.days - 1
        if unbroken and (not starts or start >= starts[-1] + clinic.days):
            starts.append(start)
    return starts

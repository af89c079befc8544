"""A history cut into episodes, to be replayed."""

import os
import warnings
from pathlib import Path

import numpy as np

from clinic_env.clinic import WEEKDAYS, Clinic
from clinic_env.demand import Replay
from clinic_env.errors import InputError
from clinic_env.history.layout import Layout
from clinic_env.history.reader import History, read_history


def read_demand(path: str | os.PathLike[str], clinic: Clinic, layout: Layout | None = None) -> Replay:
    """The file's days, in episodes of `clinic.days`. The replay's `notes` say what was left out."""
    history = read_history(path, clinic.stream_names, layout)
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
    return Replay(history.counts[np.add.outer(starts, np.arange(clinic.days))].astype(np.int32), notes)


def replay_with_warnings(path: str | os.PathLike[str], clinic: Clinic) -> Replay:
    """`read_demand` for callers that have no other way to show its notes."""
    replay = read_demand(path, clinic)
    for note in replay.notes:
        warnings.warn(note, stacklevel=2)
    return replay


def _unbroken_weeks(history: History, clinic: Clinic) -> list[int]:
    starts: list[int] = []
    for start in np.flatnonzero(history.weekdays == WEEKDAYS.index(clinic.first_day)).tolist():
        last = start + clinic.days - 1
        unbroken = last < len(history.days) and history.days[last] - history.days[start] == clinic.days - 1
        if unbroken and (not starts or start >= starts[-1] + clinic.days):
            starts.append(start)
    return starts

"""A clinic fitted to a history, with a record of where each figure came from."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Any

from clinic_bench.studies.fitting import classes
from clinic_bench.studies.fitting.appointments import fit_log
from clinic_bench.studies.fitting.arrivals import fit_arrivals
from clinic_bench.studies.fitting.classes import FIRST_CLASS, Data
from clinic_bench.studies.fitting.drift import add_drift
from clinic_bench.studies.fitting.notes import warnings_about, whose_figures
from clinic_env import Clinic, InputError, limits, load_clinic
from clinic_env.clinic.reading import read_changed
from clinic_env.clinic.writing import clinic_text, kept_short
from clinic_env.history import History, Layout
from clinic_env.history.layout import fold
from clinic_env.history.questions import Answer, Question, read_or_ask
from clinic_env.history.reader import HistoryReader

LONGEST_NAME = 200  # characters that a clinic file allows in a name


@dataclass(frozen=True)
class FitOptions:
    """What the user asks of a fit, apart from how the file is read."""

    base: str = "paper"  # the clinic from which all that is not fitted is taken
    changes: Mapping[str, Any] = field(default_factory=dict)  # for `load_clinic`; they overrule the fit
    targets: Mapping[str, int] = field(default_factory=dict)  # days, by class
    drop_unused: bool = False  # drop the classes without patients
    slot_minutes: float | None = None  # fit visits, in slots of this length
    drift: bool = False  # fit a level of demand that wanders


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted clinic, the history that it was fitted to, and notes for the user."""

    clinic: Clinic
    history: History  # with the clinic's streams
    notes: tuple[str, ...]
    data: Data  # the clinic, with its targets in place of their tables

    def text(self) -> str:
        """Return the clinic's file, in which comments mark each figure as fitted or not."""
        days = self.history.days
        origin = self.clinic.origin
        assert origin is not None
        span = f", {date.fromordinal(days[0])} to {date.fromordinal(days[-1])}" if self.history.dated else ""
        unit = "days" if self.history.lengths is None else f"periods of {self.history.period}"
        heading = [f"Fitted to {origin.file}: {len(days):,} {unit}{span}.", *self.notes, ""]
        unfitted = ("capacity", "refer_cost", "overtime_cost", "book_cost", "leave_cost", "stay", "cost")
        marks = dict.fromkeys((*unfitted, "wait_cost", "late_cost"), "not fitted")
        for key in origin.fitted:
            last = key.split(".")[-1]
            marks[{"no_show": "probability", "drift": "spread"}.get(last, last)] = "fitted"
        return clinic_text(kept_short(self.clinic, self.data), heading, marks)


def fit_file(path: Path, layout: Layout, options: FitOptions) -> Fit:
    """Read the history at `path` under `layout`, and return the base clinic of `options` fitted to it."""
    data, base = _base(path.stem[:LONGEST_NAME], options)
    reader = HistoryReader(path, base.stream_names, layout, to_fit=True)

    def read_and_fit(layout: Layout) -> Fit:
        return _fit_history(path, reader.read(layout), copy.deepcopy(data), base, options)

    return read_or_ask(read_and_fit, layout)


def _fit_history(path: Path, history: History, data: Data, base: Clinic, options: FitOptions) -> Fit:
    """Fit `data`, which starts as the base clinic laid out like its file, step by step."""
    if len(history.days) < 2 and history.lengths is None:
        longer = (Answer(f"if its one date stands for a {name}", period=name) for name in ("month", "week", "year"))
        raise Question(f"{path}: a fit needs at least 2 days", *longer)
    notes = [history.reading, *history.notes]
    classes.choose_classes(data, history, options.drop_unused, notes)
    logged = classes.logged_targets(history)
    _set_targets(data, base, {**logged, **options.targets}, options, notes)
    streams = ("emergency", "inpatient", *(patients["name"] for patients in data["outpatient"]))
    columns = [history.streams.index(name) for name in streams]
    arrivals = replace(history, streams=streams, counts=history.counts[:, columns])

    fitted = fit_arrivals(data, arrivals, notes)
    if logged:
        fitted.append("outpatient.target")
    fitted += fit_log(data, load_clinic(data), history, options.slot_minutes, notes)
    fitted += add_drift(data, arrivals, options.drift, notes)
    # Changes to the list of classes and to the lead days have been made already.
    late = {key: value for key, value in options.changes.items() if not _shapes_classes(key) and key != "lead_days"}
    data["origin"] = {
        "file": path.name[:LONGEST_NAME],
        "base": Path(options.base).name[:LONGEST_NAME],
        "fitted": [key for key in dict.fromkeys(fitted) if not _overruled(key, late, streams[FIRST_CLASS:])],
    }
    clinic = load_clinic(data, late)
    given = [*options.changes, *(f"the target of {name}" for name in options.targets)]
    notes += [*warnings_about(clinic), *whose_figures(clinic, given)]
    return Fit(clinic, arrivals, tuple(notes), read_changed(data, late)[0])


def _shapes_classes(key: str) -> bool:
    """Whether a change renames, removes or replaces classes of the base. It is made before the file is read."""
    depth = key.count(".")
    return key.startswith("outpatient") and (depth < 2 or (depth == 2 and key.endswith(".name")))


def _base(name: str, options: FitOptions) -> tuple[Data, Clinic]:
    """The base clinic as data and as loaded. Its slots, and what an earlier fit left in it, were for other demand."""
    early = {key: value for key, value in options.changes.items() if _shapes_classes(key) or key == "queue_days"}
    changes = {"name": name, "slots": None, "origin": None, "scaled": None} | early
    source = read_changed(options.base, changes)[0]
    base = load_clinic(options.base, changes)
    data = kept_short(base, source)
    for patients in data["outpatient"]:
        patients.pop("observed_wait", None)
    return data, base


def _set_targets(data: Data, base: Clinic, targets: dict[str, int], options: FitOptions, notes: list[str]) -> None:
    """Give classes their waiting targets, and make the calendar long enough for them."""
    classes.set_targets(data, targets)
    lead_days = options.changes.get("lead_days", max(base.lead_days, classes.lead_days_for(targets)))
    if type(lead_days) is not int or not 1 <= lead_days <= limits.LEAD_DAYS:
        raise InputError(f"--set lead_days={lead_days}: give a whole number from 1 to {limits.LEAD_DAYS:,}")
    classes.set_lead_days(data, lead_days)
    if targets:
        days = ", ".join(f"{p['name']} {p['target']['days']}" for p in data["outpatient"] if "target" in p)
        notes.append(f"waiting targets in days: {days}; their prices are stand-ins that rise as a target shortens")
    with_target = set(map(fold, targets))
    names = [patients["name"] for patients in data["outpatient"]]
    alike = [name for name in names if name not in base.class_names and fold(name) not in with_target]
    if alike:
        notes.append(
            f"the prices of '{base.class_names[0]}' stand in for {', '.join(alike)}; "
            "--target CLASS=DAYS sets a class apart"
        )


def _overruled(key: str, changes: Mapping[str, Any], class_names: tuple[str, ...]) -> bool:
    """Whether nothing is left of a fitted key. For a class's key, every class must have been changed."""
    if not key.startswith("outpatient."):
        return key in changes
    last = key.removeprefix("outpatient.")
    return all(
        {f"outpatient.{name}.{last}", f"outpatient.{n}.{last}"} & set(changes) for n, name in enumerate(class_names, 1)
    )

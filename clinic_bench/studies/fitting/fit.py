"""A clinic fitted to a history, with a record of where each figure came from."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Any

from clinic_bench.studies.fitting import classes
from clinic_bench.studies.fitting.appointments import fit_log
from clinic_bench.studies.fitting.arrivals import add_drift, fit_demand
from clinic_bench.studies.fitting.classes import Data
from clinic_bench.studies.fitting.notes import doubts, whose_figures
from clinic_env import Clinic, InputError, limits, load_clinic
from clinic_env.clinic.reading import read_changed
from clinic_env.clinic.writing import clinic_text, kept_short
from clinic_env.history import History, Layout
from clinic_env.history.layout import fold
from clinic_env.history.questions import read_or_ask
from clinic_env.history.reader import HistoryReader


@dataclass(frozen=True)
class FitOptions:
    base: str = "paper"
    changes: Mapping[str, Any] = field(default_factory=dict)  # for `load_clinic`; they overrule the fit
    targets: Mapping[str, int] = field(default_factory=dict)  # days, by class
    drop_unused: bool = False
    slot_minutes: float | None = None  # fit visits, in slots of this length
    drift: bool = False


@dataclass(frozen=True, eq=False)
class Fit:
    clinic: Clinic
    history: History  # with the clinic's streams
    notes: tuple[str, ...]
    data: Data  # the clinic, with its targets in place of their tables

    def text(self) -> str:
        days, origin = self.history.days, self.clinic.origin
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
    data, base = _base(path.stem[:200], options)
    reader = HistoryReader(path, base.stream_names, layout, to_fit=True)

    def read_and_fit(layout: Layout) -> Fit:
        return _fit_history(path, reader.read(layout), copy.deepcopy(data), base, options)

    return read_or_ask(read_and_fit, layout)


def _fit_history(path: Path, history: History, data: Data, base: Clinic, options: FitOptions) -> Fit:
    if len(history.days) < 2:
        raise InputError(f"{path}: a fit needs at least 2 days")
    notes = [history.reading, *history.notes]
    classes.choose_classes(data, history, options.drop_unused, notes)
    logged = classes.logged_targets(history)
    _set_targets(data, base, {**logged, **options.targets}, options, notes)
    streams = ("emergency", "inpatient", *(patients["name"] for patients in data["outpatient"]))
    daily = replace(history, streams=streams, counts=history.counts[:, list(map(history.streams.index, streams))])

    fitted = fit_demand(data, daily, notes)
    fitted += ["outpatient.target"] * bool(logged)
    fitted += fit_log(data, load_clinic(data), history, options.slot_minutes, notes)
    fitted += add_drift(data, daily, options.drift, notes)
    late = {k: v for k, v in options.changes.items() if not _shapes_classes(k) and k != "lead_days"}
    data["origin"] = {
        "file": path.name[:200],
        "base": Path(options.base).name[:200],
        "fitted": [key for key in dict.fromkeys(fitted) if not _overruled(key, late, streams[2:])],
    }
    clinic = load_clinic(data, late)
    given = [*options.changes, *(f"the target of {name}" for name in options.targets)]
    notes += [*doubts(clinic), *whose_figures(clinic, given)]
    return Fit(clinic, daily, tuple(notes), read_changed(data, late)[0])


def _shapes_classes(key: str) -> bool:
    """Whether a change renames, removes or replaces classes of the base. It is made before the file is read."""
    depth = key.count(".")
    return key.startswith("outpatient") and (depth < 2 or (depth == 2 and key.endswith(".name")))


def _base(name: str, options: FitOptions) -> tuple[Data, Clinic]:
    """Without its slots, which were for other demand, and without what an earlier fit has left in it."""
    early = {key: value for key, value in options.changes.items() if _shapes_classes(key) or key == "queue_days"}
    source = read_changed(options.base, {"name": name, "slots": None, "origin": None} | early)[0]
    base = load_clinic(options.base, {"name": name, "slots": None, "origin": None} | early)
    data = kept_short(base, source)
    for patients in data["outpatient"]:
        patients.pop("observed_wait", None)
    return data, base


def _set_targets(data: Data, base: Clinic, targets: dict[str, int], options: FitOptions, notes: list[str]) -> None:
    classes.set_targets(data, targets)
    lead_days = options.changes.get("lead_days", max(base.lead_days, classes.reach_of(targets)))
    if type(lead_days) is not int or not 1 <= lead_days <= limits.LEAD_DAYS:
        raise InputError(f"--set lead_days={lead_days}: give a whole number from 1 to {limits.LEAD_DAYS:,}")
    classes.set_lead_days(data, lead_days)
    if targets:
        days = ", ".join(f"{p['name']} {p['target']['days']}" for p in data["outpatient"] if "target" in p)
        notes.append(f"waiting targets in days: {days}; their prices are stand-ins that rise as a target shortens")
    aimed = set(map(fold, targets))
    alike = [
        p["name"] for p in data["outpatient"] if p["name"] not in base.class_names and fold(p["name"]) not in aimed
    ]
    if alike:
        notes.append(
            f"the prices of '{base.class_names[0]}' stand in for {', '.join(alike)}; "
            "--target CLASS=DAYS sets a class apart"
        )


def _overruled(key: str, changes: Mapping[str, Any], classes: tuple[str, ...]) -> bool:
    """Whether nothing is left of a fitted key. For a class's key, every class must have been changed."""
    if not key.startswith("outpatient."):
        return key in changes
    last = key.removeprefix("outpatient.")
    return all(
        {f"outpatient.{name}.{last}", f"outpatient.{n}.{last}"} & set(changes) for n, name in enumerate(classes, 1)
    )

"""A clinic, as the bench needs it. `interface.py` explains each method."""

import copy
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from operator import getitem, itemgetter
from typing import Any, Self

import numpy as np
import safetensors.numpy
from pydantic import ValidationError

from baselines import Sddp
from baselines.catalogue import OF_CLINICS
from baselines.tuned import Tuning
from clinic_bench.problems.clinic_tally import PlayedLedger, TalliedTotals
from clinic_bench.problems.extensions import NO_BOUND_WITH_EXTENSIONS, PreparedExtensions
from clinic_bench.problems.interface import SLACK_SHARE, Bound, Note, Problem, Traits
from clinic_env import (
    PRESETS,
    Booking,
    Clinic,
    Ledger,
    Replay,
    Slots,
    Unsupported,
    features,
    load_clinic,
    run_episodes,
    sample_demand,
    terms_of,
)
from clinic_env.clinic import BOOKINGS, check_booking
from clinic_env.clinic.differences import differences, nearest_presets
from clinic_env.clinic.reading import clinic_to_dict
from clinic_env.demand.sources import as_demand
from clinic_env.seeds import Seed
from clinic_env.simulation.identity import Identity, difference, places_of
from clinic_env.simulation.ledger import ledger_cells
from clinic_env.simulation.policy import clinic_played_by, traits_of, why_not_extended
from clinic_env.simulation.totals import Totals, service_level
from solvers import optimum, second_stage
from solvers.learned import shipped as learned
from solvers.multistage.shipped import CUTS, shipped_certificate, shipped_file
from solvers.program import Program
from solvers.sample_average import best_slots

TASK_CELLS = 10_000_000  # the most numbers in a task's ledger
BATCHED_EPISODES = 1000  # the most in a task of a batched policy
# Programs with visits are larger, so a comparison plays fewer episodes, and a task still takes seconds.
EPISODES_WITH_VISITS = 50
TASK_SIZE_WITH_VISITS = 5


class ClinicProblem(Problem):
    """A clinic, with other demand or with extensions if a user gives any."""

    facility: Clinic
    noun, presets, rules, catalogue, headline = "clinic", PRESETS, BOOKINGS, OF_CLINICS, "abandonment"
    groups, on_time, wait_p90 = "classes", "within_target", "days_waited_p90"

    @classmethod
    def load(
        cls, source: Any, changes: Mapping[str, Any] | None = None, demand: Any = None, extensions: Any = None
    ) -> Self:
        clinic = load_clinic(source, changes)
        return cls(clinic, as_demand(demand, clinic), PreparedExtensions.of(extensions))

    def traits_of(self, policy: Any) -> Traits:
        traits = traits_of(policy)
        slots = clinic_played_by(policy, self.facility).slots_for(traits.booking)
        return Traits(traits.booking, slots, traits.clairvoyant, traits.batched)

    def play(self, policy: Any, episodes: Sequence[int], seed: Seed, stopwatch: Any = None) -> Ledger:
        ledger = run_episodes(self.facility, policy, episodes, seed, self.demand, stopwatch, self.extensions.make())
        return PlayedLedger(ledger.terms, ledger.slots, ledger.rows, episodes)

    def solve(self, bound: Bound, episodes: Sequence[int], seed: Seed) -> Ledger:
        paths = sample_demand(self.facility, episodes, seed, self.demand)
        return second_stage.bound(self.facility, check_booking(bound.booking), paths, Slots(**dict(bound.slots)))

    def statistics(self, totals: Totals, booking: str) -> dict[str, Any]:
        if totals.terms.booking != booking:  # it is a bound that was `solved_as` the other rule's
            totals = replace(totals, terms=terms_of(totals.terms.clinic, check_booking(booking)))
        summary = totals.summary()
        if isinstance(totals, TalliedTotals):
            for group, own in enumerate(summary["classes"].values()):
                has_target = own["target_days"] is not None
                own["within_target_ci95"] = totals.tally.on_time_interval(group) if has_target else None
                own["days_waited_p90_ci95"] = totals.tally.percentile_interval(group)
                own |= totals.tally.days_given(group)
        return {"slots": totals.slots.model_dump(), **summary, "backlog": totals.backlog().tolist()}

    def completed(self, statistics: Mapping[str, Any]) -> dict[str, Any]:
        if "classes" not in statistics:
            return {}
        classes = {}
        for patients in self.facility.outpatient:
            own = statistics["classes"][patients.name]
            if own.get("target_days", patients.target_days) != patients.target_days:
                own = own | {"within_target_ci95": None}
            classes[patients.name] = own | service_level(own, patients.target_days)
        return {"classes": classes}

    def negligible_cost(self, booking: str) -> float:
        """The middling price is the median of the distinct ones, so one huge price cannot make a clinic look slack."""
        prices = terms_of(self.facility, check_booking(booking)).prices.row
        distinct = np.unique(prices[prices > 0])
        if not len(distinct):
            return 0.0
        requests_a_day = sum(patients.rate for patients in self.facility.outpatient)
        return float(SLACK_SHARE * requests_a_day * np.quantile(distinct, 0.5, method="lower"))

    @property
    def patient_names(self) -> Sequence[str]:
        return self.facility.class_names

    @property
    def targeted_names(self) -> Sequence[str]:
        return [patients.name for patients in self.facility.outpatient if patients.target_days is not None]

    def capacity_unit(self, key: str) -> str | None:
        return "slots a day" if key == "capacity" else None

    def to_json(self) -> dict[str, Any]:
        return {self.noun: clinic_to_dict(self.facility)}

    def default_episodes(self) -> int:
        return EPISODES_WITH_VISITS if self.facility.has_visits else super().default_episodes()

    def demand_notes(self) -> Sequence[str]:
        return self.demand.notes if isinstance(self.demand, Replay) else ()

    def replayed_episodes(self) -> int | None:
        return len(self.demand.paths) if isinstance(self.demand, Replay) else None

    def task_size(self, batched: bool) -> int:
        most = TASK_SIZE_WITH_VISITS if self.facility.has_visits else super().task_size(batched)
        fit_in_memory = TASK_CELLS // ledger_cells(terms_of(self.facility, "postponed"))
        return int(np.clip(fit_in_memory, 1, BATCHED_EPISODES if batched else most))

    def bound_at(self, booking: str, slots: Mapping[str, int] | None = None) -> Bound:
        rule = check_booking(booking)
        clinic = self.facility.with_slots(rule, Slots(**slots)) if slots else self.facility  # it refuses too many
        return Bound(rule, clinic.slots_for(rule))

    def solved_as(self, bound: Bound) -> Bound:
        is_shared = second_stage.rules_share_bound(self.facility, Slots(**dict(bound.slots)))
        return Bound("postponed", bound.slots) if is_shared else bound

    def why_no_bound(self) -> str | None:
        if self.extensions:
            return NO_BOUND_WITH_EXTENSIONS
        try:
            features.require(self.facility, Program.handles, "the linear program")
        except Unsupported as reason:
            return str(reason)
        return None

    def with_slots(self, note: Note, rules: Callable[[], Collection[str]] | None = None) -> Self:
        """They are solved on other episodes than any policy is tested on, and never on a replay, with its future."""
        clinic = self.facility
        suffix = ", for the clinic without its extensions" if self.extensions else ""
        for rule in BOOKINGS:
            if getattr(clinic.slots, rule) is None and (rules is None or rule in rules()):
                slots = best_slots(clinic, rule, None if isinstance(self.demand, Replay) else self.demand)
                clinic = clinic.with_slots(rule, slots)
                note(f"solved [slots.{rule}]: inpatient = {slots.inpatient}, emergency = {slots.emergency}{suffix}")
        return replace(self, facility=clinic)

    def certificates(self) -> dict[str, dict[str, Any] | None]:
        if self.demand is not None or self.extensions:
            return {}
        as_preset = [rule for rule in BOOKINGS if not nearest_presets(self.facility, rule)[0][1]]

        def highest(rule: Booking) -> dict[str, Any] | None:
            shipped = [shipped_certificate(self.facility, rule), learned.shipped_certificate(self.facility, rule)]
            return max(filter(None, shipped), key=itemgetter("lower_bound_per_day"), default=None)

        return {rule: highest(rule) for rule in as_preset}

    def exact_optimum(self, booking: str) -> float:
        return optimum(self.facility, check_booking(booking)).cost_per_day

    def why_left_out(self, policy: Any) -> str:
        if not self.extensions:
            return ""
        sees_later_requests = getattr(policy, "booking", None) == "on_arrival" and getattr(policy, "whole_day", False)
        if sees_later_requests and not why_not_extended(policy):
            return "it is clairvoyant, since it knows the day's later requests"
        return why_not_extended(policy)

    def changes_since_training(self, policy: Any) -> list[str]:
        if not isinstance(policy.trained_on, Clinic):
            return []
        return differences(policy.trained_on, clinic_played_by(policy, self.facility), policy.booking)

    def marks_of(self, name: str, policy: Any, note: Note) -> dict[str, bool]:
        """`unaware` if it plans without an extension, and `trained_elsewhere` if it was trained with another."""
        known, played = _known_extensions(policy), self.extensions.identities
        if known is None:
            return {"unaware": False}
        places = places_of(known, played)
        marks = {"unaware": any(place not in places for place in range(len(played)))}
        if found := difference(known, played, others_may_join=True):
            marks["trained_elsewhere"] = True
            note(f"{name} was trained with {found}; see --extension")
        return marks

    def mark_tuned(self, policy: Any, tuning: Tuning) -> None:
        super().mark_tuned(policy, tuning)
        if reason := tuning.other_extensions(self.extensions.identities):
            policy.untuned = reason
        elif policy.booking == "on_arrival":  # such a rule has no model, so its tuning is all that it can know
            policy.trained_with = tuning.extensions

    def stored_arrays(self, baseline: str) -> Mapping[str, Any]:
        if self.catalogue.baselines[baseline] is not Sddp:
            return {}
        return safetensors.numpy.load_file(str(shipped_file(self.facility, "postponed", CUTS)))


def without_unknown_fields(clinic: dict[str, Any]) -> dict[str, Any]:
    """A copy of a clinic's plain data, less the keys that `Clinic` does not have."""
    known = copy.deepcopy(clinic)
    try:
        Clinic.model_validate(clinic)
    except ValidationError as invalid:
        for *path, key in (error["loc"] for error in invalid.errors() if error["type"] == "extra_forbidden"):
            del reduce(getitem, path, known)[key]  # type: ignore[arg-type]
    return known


def _known_extensions(policy: Any) -> list[Identity] | None:
    """Those that a policy was made for. It is None if it has no plan, or is a user's and does not say."""
    trained_with = getattr(policy, "trained_with", None)
    if trained_with is not None:
        return [Identity.of(each) for each in trained_with]
    is_our_planner = any(type(policy) is entry.make and entry.plans for entry in OF_CLINICS.entries.values())
    is_our_agent = hasattr(policy, "algorithm") and hasattr(policy, "trained_on")
    return [] if is_our_planner or is_our_agent else None

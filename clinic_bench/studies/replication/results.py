"""A study's numbers in the paper's own tables."""

from collections.abc import Mapping, Sequence
from typing import Any

from clinic_bench.running.tasks import EpisodeResults
from clinic_bench.studies.replication import printed
from clinic_bench.studies.replication.study import SLOT_CHOICES, SPANS, Study

Record = dict[str, Any]  # table, measure, case, the paper's value, and ours for each of `VERSIONS`
VERSIONS = {f"{slots}, {span}": (slots, window) for slots in SLOT_CHOICES for span, window in SPANS.items()}


def records(study: Study) -> list[Record]:
    """A record for each cell of the paper's tables, with the printed value and ours."""
    numbered = [f"experiment {index}" for index in range(1, len(study.experiments) + 1)]
    first_come = study.policies[0]
    base_case = study.experiments[0]
    return [
        *_table("queue_lengths", printed.QUEUE_LENGTHS, ["1 day", "2 days", "3 days"], study.queue_lengths, first_come),
        *_table("policies", printed.POLICIES, printed.POLICY_NAMES, study.policies, first_come),
        *_table("sensitivity", printed.SENSITIVITY, numbered, study.experiments, base_case),
        *_table("queue_days", printed.QUEUE_DAYS, numbered, study.experiments, base_case),
        *_table("utilisation", printed.UTILISATION, numbered, study.experiments, base_case),
    ]


def _table(
    name: str,
    paper: Mapping[str, Sequence[float | None]],
    cases: Sequence[str],
    played: Sequence[dict[str, EpisodeResults]],
    reference: dict[str, EpisodeResults],
) -> list[Record]:
    ours = [
        {version: _measures(case[slots], reference[slots], window) for version, (slots, window) in VERSIONS.items()}
        for case in played
    ]
    return [
        {"table": name, "measure": measure, "case": case, "paper": value}
        | {version: measured[measure] for version, measured in by_version.items()}
        for measure, values in paper.items()
        for case, value, by_version in zip(cases, values, ours, strict=True)
    ]


def _measures(
    played: EpisodeResults, reference: EpisodeResults, window: tuple[int, int] | None
) -> dict[str, float | None]:
    """Shares are in percent. The saving and the index are against `reference`."""
    totals = played.totals
    clinic = totals.terms.clinic
    summary = totals.summary(window)
    relative = summary["cost_per_day"] / reference.totals.summary(window)["cost_per_day"]
    shares = {
        "saving": 1 - relative,
        "cost index": relative,
        "emergencies seen": summary["emergency_acceptance"],
        "inpatients in hours": summary["inpatient_acceptance"],
        "outpatients booked": summary["outpatient_acceptance"],
        "inpatient slots unused": summary["unused_slots"]["inpatient"],
        "inpatient slots unused before release": summary["unused_slots"]["inpatient_before_release"],
        "inpatient share": totals.slots.inpatient / clinic.capacity,
        "emergency share": totals.slots.emergency / clinic.capacity,
    }
    plain = {"cost a day": summary["cost_per_day"], "referrals a day": 0.0}
    plain |= {f"{stream} slots": count for stream, count in totals.slots}
    for patients in clinic.outpatient:
        name = patients.name
        own = summary["classes"][name]
        shares |= {f"{name} booked": own["acceptance"], f"{name} leaving": own["abandonment"]}
        shares |= {f"{name} booked at stage {n}": share for n, share in enumerate(own["booked_by_stage"], 1)}
        plain |= {f"{name} days in queue": own["days_in_queue"], f"{name} days ahead": own["days_ahead"]}
        plain["referrals a day"] += own["referral"] * patients.rate
    return plain | {measure: 100 * share for measure, share in shares.items()}

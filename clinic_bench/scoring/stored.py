"""A summary that an earlier release stored, brought up to what today's tables and figures read."""

from clinic_bench.results.documents import Summary
from clinic_bench.running.tasks import Bound
from clinic_bench.scoring import intervals as statistics
from clinic_bench.scoring.rows import Row, Scoring, paired_differences
from clinic_env import Clinic, Slots, load_clinic


def up_to_date(summary: Summary) -> Summary:
    """A copy of `summary` with checked gaps, a common scale and differences. Today's summaries have all three."""
    if "differences" in summary:
        return summary
    clinic = load_clinic(summary["clinic"])
    bounds = {Bound(booking, Slots(**row["slots"])): row for booking, row in summary["bounds"].items()}
    scoring = Scoring(clinic, summary["episodes"], bounds, summary["policies"], summary["demand"] == "sampled")
    policies = {}
    for name, row in summary["policies"].items():
        policies[name] = with_checked_gaps(row, clinic)
        if len(row["episode_costs"]) < summary["episodes"]:
            policies[name] = scoring.scored(policies[name])
    return summary | {"policies": policies, "differences": paired_differences(policies, clinic.days)}


def with_checked_gaps(row: Row, clinic: Clinic) -> Row:
    """A copy of a stored row, without those gaps that `statistics.gap_to` withholds."""
    checked = dict(row)
    bound = row.get("bound_cost_per_day")
    if bound is None or "gap_withheld" in row:
        return checked
    negligible = statistics.negligible_cost(clinic, row["booking"])
    for key in ("gap", "certified_gap"):
        if key in row:
            # `gap_to` takes costs, so the stored fractions are turned back into them.
            cost = bound * (1 + (row[key] or 0))
            ends = [bound * (1 + end) for end in row[f"{key}_ci95"] or ()]
            gap = statistics.gap_to(bound, cost, ends or None, negligible)
            if gap.withheld:
                checked |= gap.fields(key)
    return checked

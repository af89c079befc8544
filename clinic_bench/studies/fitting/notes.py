"""What a user should know of a fitted clinic: what looks amiss, and which figures are their own."""

from clinic_env import Clinic

# The keys that a file can show, in words.
FIGURES = {
    "rate": "rates",
    "weekday": "weekday patterns",
    "dispersion": "dispersions",
    "drift": "drift",
    "target": "waiting targets",
    "visit": "visits",
    "observed_wait": "today's waits",
    "no_show": "no-shows",
    "closed_days": "closed days",
    "capacity": "capacity",
}


def doubts(clinic: Clinic) -> list[str]:
    assert clinic.origin is not None
    notes, others = [], clinic.emergency.rate + clinic.inpatient.rate
    open_days = max(7 - len(clinic.closed_days), 1)
    load = others + sum(patients.rate * sum(patients.visit) for patients in clinic.outpatient) * 7 / open_days
    if not 0.67 * clinic.capacity <= load <= 1.5 * clinic.capacity and "capacity" not in clinic.origin.fitted:
        unit = "slots" if clinic.has_visits else "patients"
        notes.append(
            f"demand is {load:,.0f} {unit} {'an open' if clinic.closed_days else 'a'} day, but the capacity is "
            f"{clinic.capacity:,}; give your own with --set capacity=N"
        )
    longest = max(patients.observed_wait or 0 for patients in clinic.outpatient)
    if longest > clinic.lead_days:
        notes.append(
            f"a class waits {longest:.0f} days on average, but the clinic books only {clinic.lead_days} days ahead; "
            "see --target and --set lead_days=N"
        )
    return notes


def whose_figures(clinic: Clinic, given: list[str]) -> list[str]:
    assert clinic.origin is not None
    fitted = {key.split(".")[-1] for key in clinic.origin.fitted}
    from_base = [FIGURES[key] for key in ("capacity", "closed_days") if key not in {*fitted, *given}]
    for key in ("no_show", "visit"):
        if (
            key not in fitted
            and not any(key in each for each in given)
            and any(key in patients.model_fields_set for patients in clinic.outpatient)
        ):
            from_base.append(FIGURES[key])
    from_base += ["drift"] * (clinic.drift is not None and "drift" not in {*fitted, *given})
    rates = ", ".join(
        f"{name} {round(s.rate, 2):,g}" for name, s in zip(clinic.stream_names, clinic.streams, strict=True) if s.rate
    )
    return [
        f"patients a day: {rates or 'none'}",
        f"from your file: {', '.join(words for key, words in FIGURES.items() if key in fitted) or 'nothing'}",
        *([f"set by you: {', '.join(given)}"] if given else []),
        f"NOT FITTED, and still from clinic '{clinic.origin.base}' or stand-ins: "
        + ", ".join([*from_base, "prices, the chances of staying and all else"]),
    ]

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
# Demand outside these shares of the capacity suggests that the capacity belongs to another clinic.
LOWEST_LOAD = 0.67
HIGHEST_LOAD = 1.5


def warnings_about(clinic: Clinic) -> list[str]:
    """Return notes on a fitted clinic whose capacity or calendar does not suit its demand."""
    assert clinic.origin is not None
    notes = []
    unbooked = clinic.emergency.rate + clinic.inpatient.rate
    open_days = max(7 - len(clinic.closed_days), 1)
    load = unbooked + sum(patients.rate * sum(patients.visit) for patients in clinic.outpatient) * 7 / open_days
    plausible = LOWEST_LOAD * clinic.capacity <= load <= HIGHEST_LOAD * clinic.capacity
    if not plausible and "capacity" not in clinic.origin.fitted:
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
    """Return notes on which figures came from the file, from the keys `given` by the user, and from the base."""
    assert clinic.origin is not None
    fitted = {key.split(".")[-1] for key in clinic.origin.fitted}
    from_base = [FIGURES[key] for key in ("capacity", "closed_days") if key not in {*fitted, *given}]
    for key in ("no_show", "visit"):
        in_the_base = any(key in patients.model_fields_set for patients in clinic.outpatient)
        set_by_the_user = any(key in each for each in given)
        if in_the_base and key not in fitted and not set_by_the_user:
            from_base.append(FIGURES[key])
    if clinic.drift is not None and "drift" not in {*fitted, *given}:
        from_base.append(FIGURES["drift"])
    from_base.append("prices, the chances of staying and all else")

    streams = zip(clinic.stream_names, clinic.streams, strict=True)
    rates = ", ".join(f"{name} {round(stream.rate, 2):,g}" for name, stream in streams if stream.rate)
    from_file = ", ".join(words for key, words in FIGURES.items() if key in fitted)
    notes = [f"patients a day: {rates or 'none'}", f"from your file: {from_file or 'nothing'}"]
    if given:
        notes.append(f"set by you: {', '.join(given)}")
    notes.append(f"NOT FITTED, and still from clinic '{clinic.origin.base}' or stand-ins: {', '.join(from_base)}")
    return notes

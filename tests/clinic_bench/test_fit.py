"""`clinic fit` on the files in tests/faults, and on logs drawn from a known clinic."""

import json
import re
import shlex
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from clinic_bench.cli.app import app
from clinic_env import load_clinic

from cases import ROOT

FAULTS = ROOT / "tests" / "faults"
MONDAY = date(2024, 1, 1)


@pytest.fixture
def fit(clinic_command):
    def fit(*arguments):
        run = clinic_command("fit", *arguments, "--json")
        return load_clinic(json.loads(run.stdout)["clinic"]), run.stderr

    return fit


def rates(clinic):
    return [patients.rate for patients in clinic.outpatient]


def maps(*pairs):
    return [word for pair in pairs for word in ("--map", pair)]


# The file; what is asked, if anything; the options; the rates; and something that must be said.
CASES = [
    ("hourly", None, [], [120, 0], "period: finer than a day"),
    ("weekly", None, [], [20, 0], "no weekday pattern or dispersion can be seen"),
    ("month-names", None, [], [1800 / 365, 0], "no weekday pattern or dispersion can be seen"),
    ("weekdays-only", None, [], [48.4, 25.4], "period: working days"),
    ("two-dates", None, [], [2, 1], "date: 'Requested'"),
    ("birth-date", None, [], [2, 1], "date: 'Received'"),
    ("count-unnamed", "--repeated-dates sum", ["--repeated-dates", "sum"], [80, 40], "count: 'referrals'"),
    ("price-column", None, [], [2, 1], "count: one for each row"),
    ("stray-date", "row 32: 2014-01-09", ["--start", "2024-01-01"], [111 / 28, 0], "class: 'priority'"),
    ("partial-days", None, [], [120, 0], "2024-01-15 looks cut short"),
    ("pasted-twice", "--repeated-ids first", ["--repeated-ids", "first"], [2, 1], "42 rows repeat"),
    ("sites-and-status", "--where", ["--where", "site=A,B", "--where", "status=Accepted"], [40, 0], "28 of 84"),
    ("sites-and-status", "--where", ["--where", "site=All sites", "--where", "status!=Rejected"], [40, 0], "14 of"),
    ("stray-note", None, [], [2, 1], "left out: row 18"),
    ("number-in-header", None, [], [20, 10], "left out: Target, 0.9"),
    ("triage-codes", None, maps("2=urgent", "3=routine"), [20, 10], "left out: 1"),
    ("one-class", None, [], [3, 0], "class: one for all"),
    ("one-class", None, [*maps("all=urgent"), "--drop-unused"], [3], "dropped: routine"),
    ("two-header-rows", "--map", maps("North Routine=routine", "North Urgent=urgent"), [40, 20], "South Routine"),
    ("two-header-rows", "--map", maps("South Routine=routine", "South Urgent=urgent"), [10, 5], "North Routine"),
    ("mixed-date-order", "row 14 ('01/13/2024') and the day first in row 22", ["--date-order", "mixed"], [1, 0], ""),
    ("five-classes", None, [], [4.79, 10.36, 20.86, 29.07, 40.07], "labels: P1, P2, P3, P4, P5"),
    ("other-scale", None, [], [106.07, 54.03], "from your file: rates"),
    ("total-and-parts", "--count-column 'North Attendance'", ["--count-column", "North Attendance"], [30, 0], ""),
    ("running-total", "--counts-are cumulative", ["--counts-are", "cumulative"], [10, 0], ""),
    ("foreign-count", "--count-column Anzahl", ["--count-column", "Anzahl", "--repeated-dates", "sum"], [31.46, 0], ""),
    ("huge-dispersion", None, [], [31_000, 0], "dispersion of 28,134 is cut to the limit"),
    ("fractional-months", None, [], [99.95, 0], "3041.7, are rounded"),
    ("empty-category", None, [], [1, 2], "labels: P1, P2"),
    ("sessions-unknown-name", None, [], [3, 0], "minutes: 'Duration'"),
    ("same-day-no-shows", None, [], [40, 0], "outcome: 'outcome'"),
    ("extract-by-appointment", None, ["--date-column", "appointment_date"], [10, 0], ""),
]
# Files that hold no arrivals by date, and what is said of them.
REFUSED = {
    "duration-as-date": "has no dates",
    "dates-across": "transpose it",
    "waiting-list-stock": "no count of arrivals",
}


@pytest.mark.parametrize(("name", "question", "options", "expected", "said"), CASES, ids=[case[0] for case in CASES])
def test_a_faulty_file_gives_its_true_rates(clinic_command, fit, name, question, options, expected, said):
    if question:
        assert question in clinic_command("fit", FAULTS / f"{name}.csv", code=2).stderr
    clinic, notes = fit(FAULTS / f"{name}.csv", *options)
    assert rates(clinic) == pytest.approx(expected, rel=0.002)
    assert said in notes


def test_every_faulty_file_has_a_case():
    elsewhere = Path(__file__).with_name("test_misread_files.py").read_text()
    assert {path.stem for path in FAULTS.glob("*.csv") if path.name not in elsewhere} == {
        case[0] for case in CASES
    } | set(REFUSED)


@pytest.mark.parametrize("name", REFUSED)
def test_a_file_without_arrivals_by_date_is_refused(clinic_command, name):
    assert REFUSED[name] in clinic_command("fit", FAULTS / f"{name}.csv", code=2).stderr


def offered(message):
    """The answers at the end of a question, each as the arguments of a command."""
    advice = re.split("; (?:choose with|pass) ", message)[1]
    advice = re.sub(r" \(.*?\)|, which leads to a question on [-a-z]+,?", "", advice)
    return [shlex.split(answer) for answer in advice.split(" or ")]


def follow(run, arguments):
    """Take the first answer to each question, and return the arguments with which the fit succeeds."""
    for _ in range(4):
        result = run(arguments)
        if result.exit_code == 0:
            return arguments
        arguments = [*arguments, *offered(result.stderr)[0]]
    raise AssertionError(f"no end of questions: {arguments}")


@pytest.mark.parametrize("name", sorted({case[0] for case in CASES if case[1]} | {"waiting-list-stock"}))
def test_every_answer_that_is_offered_leads_to_a_fit(name):
    def run(arguments):
        return CliRunner().invoke(app, ["fit", str(FAULTS / f"{name}.csv"), *arguments], catch_exceptions=False)

    for answer in offered(run([]).stderr):
        assert follow(run, answer)[: len(answer)] == answer


def test_a_total_is_not_added_to_its_parts_beside_a_third_count(clinic_command, fit):
    path = FAULTS / "total-and-parts.csv"
    assert "--map" not in clinic_command("fit", path, code=2).stderr
    everything = maps(*(f"North {name}={name}" for name in ("Attendance", "Admissions", "Tri_1", "Tri_2")))
    assert "'North Attendance' is the total" in clinic_command("fit", path, *everything, code=2).stderr
    assert rates(fit(path, *maps("North Tri_1=urgent", "North Tri_2=routine"))[0]) == [20, 10]
    assert rates(fit(path, *maps("North Attendance=routine", "South Attendance=urgent"))[0]) == [30, 15]


def test_an_unexplained_number_is_asked_about_when_visits_are_fitted(clinic_command, fit):
    arguments = [FAULTS / "sessions-unknown-name.csv", "--slot-minutes", 5]
    sessions, no_sessions = offered(clinic_command("fit", *arguments, code=2).stderr)
    assert sessions == ["--sessions-column", "NoSections"]
    assert fit(*arguments, *sessions)[0].outpatient[0].visit == (3,) * 20
    assert fit(*arguments, *no_sessions)[0].outpatient[0].visit == (3,)


def test_sessions_minutes_and_targets_under_any_name_have_options(fit):
    rows = (f"{MONDAY + timedelta(n)},routine,2,20,9" for n in range(28) for _ in range(1 + n % 3))
    Path("log.csv").write_text("\n".join(["date,priority,Sitzungen,Dauer,Frist", *rows]))
    columns = ["--sessions-column", "Sitzungen", "--minutes-column", "Dauer", "--target-column", "Frist"]
    clinic, notes = fit("log.csv", "--slot-minutes", 5, *columns)
    assert clinic.outpatient[0].visit == (4, 4)
    assert "targets in days: routine 9" in notes


def write_courses(spell_minutes):
    rows = (f"{MONDAY + timedelta(n)},routine,2,{spell_minutes(n)}" for n in range(28) for _ in range(1 + n % 3))
    Path("log.csv").write_text("\n".join(["date,priority,sessions,minutes", *rows]))


@pytest.mark.parametrize("minutes", ["20", "20.0", '"17,5"', "2.00E+01"])
def test_minutes_are_read_in_any_spelling_of_a_number(fit, minutes):
    write_courses(lambda day: minutes)
    assert fit("log.csv", "--slot-minutes", 5)[0].outpatient[0].visit == (4, 4)


def test_minutes_that_cannot_be_read_are_reported(clinic_command, fit):
    write_courses(lambda day: 20 if day else "about 90")
    clinic, notes = fit("log.csv", "--slot-minutes", 5)
    assert clinic.outpatient[0].visit == (4, 4)
    assert "1 cells hold no usable number (row 2)" in notes
    write_courses(lambda day: "20 min")
    assert "each session takes one slot" in fit("log.csv", "--slot-minutes", 5, "--stream-column", "priority")[1]
    assert "no plain numbers" in clinic_command("fit", "log.csv", "--minutes-column", "minutes", code=2).stderr


def test_an_unknown_outcome_is_no_evidence_that_everyone_came(fit):
    Path("log.csv").write_text((FAULTS / "same-day-no-shows.csv").read_text().replace("no show", "absent"))
    clinic, notes = fit("log.csv")
    assert clinic.outpatient[0].no_show is None
    assert "--no-show VALUE names one" in notes
    assert fit("log.csv", "--no-show", "absent")[0].outpatient[0].no_show.probability == (0.2,)


def test_a_waiting_list_that_is_chosen_as_the_count_gets_a_note(fit):
    _, notes = fit(FAULTS / "waiting-list-stock.csv", "--count-column", "Number of people on list")
    assert "no count of arrivals" in notes


@pytest.mark.parametrize("options", [[], ["--start", "2024-01-01"]], ids=["trimmed", "whole"])
def test_waits_and_capacity_do_not_depend_on_the_days_that_are_trimmed(fit, options):
    clinic, notes = fit(FAULTS / "extract-by-appointment.csv", *options)
    assert ("is thin" in notes) == (not options)
    assert (clinic.outpatient[0].observed_wait, clinic.capacity) == (13.6, 10)
    assert "cut by the date of the appointment" in notes


def test_no_shows_do_not_depend_on_the_days_that_are_trimmed(fit):
    header, *rows = (FAULTS / "extract-by-appointment.csv").read_text().splitlines()
    outcomes = [f"{row},{'DNA' if row < '2024-01-21' else 'Attended'}" for row in rows]  # 20 of 400, all trimmed
    Path("log.csv").write_text("\n".join([f"{header},outcome", *outcomes]))
    assert fit("log.csv")[0].outpatient[0].no_show.probability == (0.05,)


def test_patients_who_are_seen_on_the_day_do_not_hide_the_no_shows_of_others(fit):
    clinic, notes = fit(FAULTS / "same-day-no-shows.csv")
    assert clinic.outpatient[0].no_show.probability == (0.2,)
    assert "cut by" not in notes


def test_a_dispersion_beyond_the_limit_can_be_overruled(fit):
    clinic, _ = fit(FAULTS / "huge-dispersion.csv", "--set", "outpatient.routine.dispersion=5")
    assert (clinic.outpatient[0].rate, clinic.outpatient[0].dispersion) == (31_000, 5)


def test_what_a_file_cannot_show_is_not_fitted(fit):
    assert fit(FAULTS / "partial-days.csv")[0].outpatient[0].dispersion == 1
    assert [patients.means[5:] for patients in fit(FAULTS / "weekdays-only.csv")[0].outpatient] == [(0, 0)] * 2
    clinic, _ = fit(FAULTS / "weekly.csv", "--base", "weekly")
    assert (clinic.outpatient[0].weekday, clinic.outpatient[0].dispersion) == (None, 1)
    assert dict(clinic.origin) == {"file": "weekly.csv", "base": "weekly", "fitted": ("outpatient.rate",)}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["solve", "--set", "days=2", "--demand", FAULTS / "weekly.csv"], "cannot be replayed as days"),
        (["solve", "--set", "days=2", "--demand", FAULTS / "month-names.csv"], "cannot be replayed as days"),
        (["fit", FAULTS / "weekly.csv", "--drift"], "a row covers a week"),
        (["fit", FAULTS / "sites-and-status.csv", "--ignore", "All sites"], "--where 'site!=All sites'"),
        (["fit", FAULTS / "sites-and-status.csv", "--repeated-dates", "sum"], "'All sites' is the total"),
        (["fit", FAULTS / "five-classes.csv", "--target", "P6=3"], "no such class"),
        (["fit", FAULTS / "five-classes.csv", "--target", "P1=soon"], "write CLASS=DAYS"),
        (["fit", FAULTS / "five-classes.csv", "--map", "P1=urgnet"], "did you mean 'urgent'"),
        (["fit", FAULTS / "five-classes.csv", "--slot-minutes", 5], "needs a log"),
        (["fit", FAULTS / "two-dates.csv", "--no-show", "DNA"], "found no 'DNA'"),
    ],
)
def test_what_cannot_be_done_is_refused(clinic_command, arguments, message):
    assert message in clinic_command(*arguments, code=2).stderr


@pytest.mark.slow
def test_a_replay_at_another_scale_points_to_the_fit(clinic_command):
    arguments = ["--demand", FAULTS / "other-scale.csv", "--policies", "policy1", "--jobs", 1, "--json"]
    notes = " ".join(json.loads(clinic_command("compare", *arguments).stdout)["notes"])
    assert "emergency 5.0 against 50.0" in notes
    assert "`clinic fit`" in notes
    assert "date: 'date'" in notes


def test_targets_set_prices_and_stay_short_in_the_file(clinic_command):
    options = ["--target", "p1=2", "--target", "P5=20", "--set", "outpatient.P1.target.late_cost=100"]
    text = clinic_command("fit", FAULTS / "five-classes.csv", *options).stdout
    Path("five.toml").write_text(text)
    clinic = load_clinic("five.toml")
    assert (clinic.class_names, clinic.lead_days) == (("P1", "P2", "P3", "P4", "P5"), 30)
    assert np.diff(clinic.outpatient[0].on_arrival.book_cost[:3]) == pytest.approx([1.05, 101.05])
    assert clinic.outpatient[1].on_arrival.book_cost[:7] == load_clinic("paper").outpatient[0].on_arrival.book_cost
    assert text.count("\n[outpatient.target]") == 2


def test_labels_can_be_merged_into_new_classes(fit):
    clinic, _ = fit(FAULTS / "triage-codes.csv", *maps("1=fast", "2=fast"), "--all-labels")
    assert dict(zip(clinic.class_names, rates(clinic), strict=True)) == {"fast": 15, "3": 20}


def test_a_figure_that_is_set_is_not_called_fitted(fit):
    clinic, notes = fit(FAULTS / "two-dates.csv", "--set", "capacity=9", "--set", "outpatient.urgent.rate=4")
    assert (clinic.capacity, rates(clinic)) == (9, [2, 4])
    assert "capacity" not in clinic.origin.fitted
    assert "set by you: capacity, outpatient.urgent.rate" in notes


def write_bookings(header, missed, came):
    """40 appointments on each working day. One in twenty is missed after a wait of up to 5 days, else one in four."""
    rng, rows = np.random.default_rng(0), [f"Referred,Appointment date,Priority,{header}"]
    for day in (MONDAY + timedelta(n) for n in range(210) if n % 7 < 5):
        for name, wait in zip(["routine"] * 30 + ["urgent"] * 10, [*rng.integers(1, 12, 30), *[2] * 10], strict=True):
            outcome = missed if rng.random() < (0.05 if wait <= 5 else 0.25) else came
            rows.append(f"{day - timedelta(int(wait))},{day},{name},{outcome}")
        if came not in ("No", "1"):
            rows += [f"{day - timedelta(3)},{day},routine,Cancelled"] * 3
    Path("log.csv").write_text("\n".join(rows))


@pytest.mark.parametrize(
    ("header", "missed", "came", "options"),
    [
        ("Status", "Did not attend", "Attended", []),
        ("No-show", "Yes", "No", []),
        ("attended", "0", "1", []),
        ("code", "3", "5", ["--outcome-column", "code", "--no-show", "3"]),
    ],
)
def test_a_log_of_bookings_gives_back_its_clinic(fit, header, missed, came, options):
    write_bookings(header, missed, came)
    clinic, _ = fit("log.csv", *options)
    routine, urgent = clinic.outpatient
    assert (clinic.closed_days, clinic.capacity) == (("sat", "sun"), 40)
    assert (routine.observed_wait, urgent.observed_wait) == (pytest.approx(6, abs=0.15), 2)
    chances = [*routine.no_show.probability, *routine.no_show.probability[-1:] * 8][:8]
    assert chances == pytest.approx([0.05] * 5 + [0.25] * 3, abs=0.035)
    assert urgent.no_show.probability == pytest.approx([0.05], abs=0.015)
    assert {"closed_days", "capacity", "outpatient.no_show", "outpatient.observed_wait"} < set(clinic.origin.fitted)


def test_a_log_of_courses_gives_targets_and_visits(fit):
    rows = (f"{MONDAY + timedelta(n)},{r}" for n in range(28) for r in ("A,2,10,3", "A,4,25,3", "B,1,12,10"))
    Path("log.csv").write_text("\n".join(["requested,priority,sessions,minutes,target_days", *rows]))
    clinic, notes = fit("log.csv", "--slot-minutes", 5)
    assert [patients.visit for patients in clinic.outpatient] == [(4, 4, 4), (3,)]  # A: (2 x 2 + 4 x 5) / 2 slots
    assert "targets in days: A 3, B 10" in notes
    assert fit("log.csv")[0].outpatient[0].visit == (1,)


def write_days(spread):
    """Classes with numbers for names, out of order, of which only '1' has more spread than drift gives."""
    rng, level, rows = np.random.default_rng(1), 0.0, ["date,2,1"]
    for day in range(1500):
        level = 0.9 * level + spread * 0.19**0.5 * rng.normal()
        rows.append(
            f"{MONDAY + timedelta(day)},{rng.poisson(100 * np.exp(level))},{4 * rng.poisson(10 * np.exp(level))}"
        )
    Path("d.csv").write_text("\n".join(rows))


def test_drift_is_recommended_and_fitted_only_where_it_is(fit):
    write_days(0.1)
    clinic, notes = fit("d.csv")
    assert clinic.drift is None
    assert "--drift" in notes
    clinic, _ = fit("d.csv", "--drift")
    assert (clinic.drift.spread, clinic.drift.persistence) == pytest.approx((0.1, 0.9), rel=0.2)
    assert [patients.dispersion for patients in clinic.outpatient] == pytest.approx([1, 4], abs=0.4)
    assert "drift" in clinic.origin.fitted
    write_days(0)
    assert "--drift" not in fit("d.csv")[1]
    clinic, notes = fit("d.csv", "--drift")
    assert clinic.drift is None
    assert "no drift was found" in notes

"""Small forms of real exports that once gave a wrong rate. Each is read rightly, or asks with advice that works."""

import json
import shlex

import pytest

from cases import ROOT

# The file and its options, the option that the question must offer (None if it must not ask), and the rates.
CASES = [
    ("table-read-as-log.csv --repeated-dates sum", "--count-column Stays", {"Booked": 32.68, "Walk-in": 69.55}),
    ("event-log.csv --stream-column none", "--repeated-ids first", {"routine": 2}),
    ("site-joins-late.csv --stream-column site", "--missing-dates skip", {"East": 10, "West": 20}),
    ("site-joins-late.csv --stream-column none --repeated-dates sum", "--start 2023-09-01", {"routine": 30}),
    ("place-named-los.csv", "--all-labels", {"Northfield": 9.96, "Los Pinos": 20, "Southgate": 30}),
    ("all-is-no-total.csv", None, {"Planned stays": 4, "Unplanned stays": 7, "All day cases": 25}),
    ("total-not-offered.csv", "--count-column calls_total", {"routine": 29.39}),
    ("numbers-offered-as-class.csv --count-column 'Total attendances'", None, {"routine": 30.04}),
    ("chart-sheet-taken.xlsx", None, {"routine": 30}),
    ("label-in-period.csv --repeated-dates sum", "--period month", {"routine": 100}),
    ("transposed-with-extra-rows.csv --all-labels", "--where 'Area!=Code,Residents'", {"East": 10, "West": 20}),
    ("rate-is-not-mean.csv", None, {"routine": 35.71}),
]


@pytest.fixture
def fit(clinic_command):
    def fit(arguments, code=0):
        name, *options = shlex.split(arguments)
        return clinic_command("fit", ROOT / "tests/faults" / name, *options, "--json", code=code)

    return fit


@pytest.mark.parametrize(("arguments", "advice", "rates"), CASES, ids=[case[0] for case in CASES])
def test_the_rates_are_right_at_once_or_after_the_advice(fit, arguments, advice, rates):
    if advice:
        assert advice in fit(arguments, code=2).stderr
    classes = json.loads(fit(f"{arguments} {advice or ''}").stdout)["clinic"]["outpatient"]
    assert {each["name"]: each["rate"] for each in classes if each["rate"]} == pytest.approx(rates, abs=0.006)


def test_a_short_table_of_a_lists_size_is_not_taken_for_seven_patients(fit):
    assert "no count of arrivals" in fit("list-size-as-log.csv", code=2).stderr
    assert "the size of a list" in fit("list-size-as-log.csv --count-column 'people waiting'").stderr


def test_a_site_that_had_no_patients_can_be_said_to(fit):
    classes = json.loads(fit("site-joins-late.csv --stream-column site --missing-dates zero").stdout)["clinic"]
    assert classes["outpatient"][1]["rate"] == pytest.approx(20 * 122 / 365, abs=0.001)


def test_the_first_line_counts_patients_rows_and_days(fit):
    first_line = fit("all-is-no-total.csv").stderr.splitlines()[0]
    assert f"{36 * 365:,} patients in 36 rows and 365 days" in first_line


def test_an_error_in_a_workbook_names_the_sheet_that_was_chosen(fit):
    assert "read sheet 'Activity' of 2; --sheet" in fit("chart-sheet-taken.xlsx --count-column x", code=2).stderr

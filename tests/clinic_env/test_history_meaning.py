"""What a row and a column mean. Unless a case says otherwise, 2 routine and 1 urgent requests come each day."""

import gzip
import io
import sys
import zipfile
from datetime import date, datetime, timedelta

import numpy as np
import pytest

from clinic_env import InputError, limits, load_clinic
from clinic_env.history import Layout, read_demand, read_history

from cases import ROOT

STREAMS = ("emergency", "inpatient", "routine", "urgent")
DAYS = [date(2024, 1, 1) + timedelta(day) for day in range(28)]  # from a Monday
WEEKS = [DAYS[0] + timedelta(7 * week) for week in range(12)]
MONTHS = [date(2023, month, 1) for month in range(1, 13)]
ENDS = [(month + timedelta(31)).replace(day=1) - timedelta(1) for month in MONTHS]
GAPPY = DAYS[:9] + DAYS[10:]
CLASSES = (("routine", 2), ("urgent", 1))


def table(header, rows):
    return "\n".join([header, *rows]) + "\n"


def log(header, row, days=DAYS):
    """`row` spells a request from its number, day and class."""
    requests = [(day, name) for day in days for name in ("routine", "routine", "urgent")]
    return table(header, (row(number, *request) for number, request in enumerate(requests)))


def by_site(header, sites):
    rows = (f"{d},{site},{name},{share * n}" for d in DAYS for site, share in sites.items() for name, n in CLASSES)
    return table(header, rows)


def monthly(header, spell):
    return table(header, (f"{spell(end)},{2 * end.day},{end.day}" for end in ENDS))


def weekly(header, spell, weeks=WEEKS):
    return table(header, (f"{spell(week)},14,7" for week in weeks))


@pytest.fixture
def read(tmp_path):
    def read(content, to_fit=False, **layout):
        (tmp_path / "d").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_history(tmp_path / "d", STREAMS, Layout(**layout), to_fit=to_fit)

    return read


def rates(history):
    days = len(history.days) if history.lengths is None else history.lengths.sum()
    return pytest.approx((history.counts.sum(axis=0) / days)[2:].tolist(), rel=0.005)


PLAIN = log("date,priority", lambda n, d, c: f"{d},{c}")
SHIFTS = ((0, "1,0"), (8, "1,0"), (16, "0,1"))
PERIODS = {
    "week ending, day first": (
        weekly("Week ending,routine,urgent", lambda w: f"{w + timedelta(6):%d/%m/%Y}"),
        "a week",
    ),
    "w/c": (weekly("Period,routine,urgent", lambda w: f"w/c {w:%d %b %Y}"), "a week"),
    "ISO weeks": (weekly("x,routine,urgent", lambda w: f"{w:%G-W%V}"), "a week"),
    "numbered weeks": (weekly("Week,routine,urgent", lambda w: f"{w:%V}"), "a week"),
    "named weeks": (weekly("Week,routine,urgent", lambda w: f"Week {w:%V}"), "a week"),
    "week number": (weekly("Week number,routine,urgent", lambda w: f"{w:%V}"), "a week"),
    "year and week": (weekly("year,week,routine,urgent", lambda w: f"{w:%G,%V}"), "a week"),
    "both ends of a week": (weekly("from,to,routine,urgent", lambda w: f"{w},{w + timedelta(6)}"), "a week"),
    "a week is missing": (weekly("date,routine,urgent", str, WEEKS[:4] + WEEKS[5:]), "a week"),
    "a week is late": (weekly("date,routine,urgent", lambda w: w + timedelta(w == WEEKS[3])), "a week"),
    "fortnights": (table("date,routine,urgent", (f"{w},28,14" for w in WEEKS[::2])), "2 weeks"),
    "weeks by label": (table("date,type,n", (f"{w},{c},{7 * n}" for w in WEEKS for c, n in CLASSES)), "a week"),
    **{
        f"months as {spelling}": (monthly("When,routine,urgent", lambda d, s=spelling: d.strftime(s)), "a month")
        for spelling in ("%Y-%m", "%B %Y", "%m/%Y", "%YM%m", "%Y-%m-01", "%Y-%m-%d", "%y-%b", "%Y %b")
    },
    "months as numbers": (monthly("Period,routine,urgent", lambda d: f"{d:%Y%m}"), "a month"),
    "months without a year": (monthly("Month,routine,urgent", lambda d: f"{d:%B}"), "a month"),
    "year and month": (monthly("Year,Month,routine,urgent", lambda d: f"{d:%Y,%b}"), "a month"),
    "a log by month": (
        log("month,priority", lambda n, d, c: f"{d:%b-%y},{c}", [MONTHS[0] + timedelta(n) for n in range(181)]),
        "a month",
    ),
    "quarters": (table("q,routine,urgent", (f"Q{q} 2023,182,91" for q in range(1, 5))), "a quarter"),
    "years": (table("Year,routine,urgent", (f"{year},730,365" for year in range(2019, 2024))), "a year"),
    "financial years": (table("Year,routine,urgent", (f"20{y}/{y + 1},730,365" for y in range(19, 24))), "a year"),
    "year, month and day": (table("year,month,day,routine,urgent", (f"{d:%Y,%m,%d},2,1" for d in DAYS)), "a day"),
    "a week beside the date": (table("week,date,routine,urgent", (f"{d:%G-W%V},{d},2,1" for d in DAYS)), "a day"),
    "an unnamed column of dates": (table(",routine,urgent", (f"{d},2,1" for d in DAYS)), "a day"),
    **{
        f"times as {spelling}": (
            table(
                f"{header},routine,urgent",
                (f"{datetime(d.year, d.month, d.day, h):{spelling}},{n}" for d in DAYS for h, n in SHIFTS),
            ),
            "finer than a day, added up by day",
        )
        for header, spelling in (
            ("slot", "%d/%m/%Y %I:%M %p"),
            ("x", "%Y-%m-%d %H"),
            ("date,hour", "%Y-%m-%d,%H"),
            ("date,time", "%Y-%m-%d,%H:%M"),
        )
    },
}


@pytest.mark.parametrize("case", PERIODS)
def test_the_period_of_a_row_is_found_and_said(read, case):
    text, period = PERIODS[case]
    history = read(text)
    assert (rates(history), history.period) == ([2, 1], period)
    assert f"period: {period}" in history.reading


ROLES = {
    "an unnamed birth date": log("x,y,priority", lambda n, d, c: f"{date(1940, 1, 1) + timedelta(200 * n)},{d},{c}"),
    "two dates by name": log("AppointmentDay,ReferralDate,class", lambda n, d, c: f"{d + timedelta(n % 9)},{d},{c}"),
    "scheduled on": log("ScheduledDay,AppointmentDay,class", lambda n, d, c: f"{d},{d + timedelta(n % 9)},{c}"),
    "the day of the extract": log("Extract date,When,class", lambda n, d, c: f"2024-03-01,{d},{c}"),
    "a class under any name": log("date,type,pathway", lambda n, d, c: f"{d},{'MRI' if n % 2 else 'CT'},{c}"),
    "an age and a cost": log("date,priority,age,Total cost", lambda n, d, c: f"{d},{c},{20 + n % 50},{n % 7}00"),
    "a patient's number": log("date,priority,Patient number", lambda n, d, c: f"{d},{c},{1000 + n % 60}"),
    "a patient who comes again": log("patient_id,date,priority", lambda n, d, c: f"P{n % 50:04},{d},{c}"),
    "blank ids": log("id,date,priority", lambda n, d, c: f"{n if n % 5 else ''},{d},{c}"),
    "attendances": table("date,priority,Attendances", (f"{d},{c},{n}" for d in DAYS for c, n in CLASSES)),
    "number of": table("date,priority,No. of patients,cost", (f"{d},{c},{n},90" for d in DAYS for c, n in CLASSES)),
    "a date in the header": table("date,routine,urgent,Updated,2024-03-01", (f"{d},2,1,," for d in DAYS)),
    "numbered rows": log(",date,priority", lambda n, d, c: f"{n},{d},{c}"),
    "a dated title": "Date:,2024-03-01\n" + table("When,routine,urgent", (f"{d},2,1" for d in DAYS)),
    "an empty column named like the class": log("date,category,urgency", lambda n, d, c: f"{d},,{c}"),
    "a duration beside numbered days": log("service time,day,class", lambda n, d, c: f"{7 * n % 50},{d.day},{c}"),
    "days under a longer name": log("Arrival day,class", lambda n, d, c: f"{d.day},{c}"),
    "a priority beside a type": log("date,Patient type,priority", lambda n, d, c: f"{d},{STREAMS[n % 2]},{c}"),
    "additions to a list": table(
        "date,class,Patients added to list", (f"{d},{c},{n}" for d in DAYS for c, n in CLASSES)
    ),
    "a remark after the last cell": PLAIN.replace("05,urgent", "05,urgent,phoned"),
}


@pytest.mark.parametrize("case", ROLES)
def test_roles_follow_from_values_as_well_as_names(read, case):
    assert rates(read(ROLES[case])) == [2, 1]


WITH_IDS = log("Referral,date,priority", lambda n, d, c: f"R{n:04},{d},{c}")
DOUBTS = {  # the file, the question, and the answer
    "two dates": (
        log("a,b,priority", lambda n, d, c: f"{d},{d + timedelta(n % 9)},{c}"),
        "'a' or 'b'; choose with --date-column",
        {"date_column": "a"},
    ),
    "a value in a log": (
        log("date,priority,value", lambda n, d, c: f"{d},{c},{n % 7}0"),
        "one request, or a count in column 'value'.*--count-column",
        {"count_column": "none"},
    ),
    "visits in a log with times": (
        log("at,priority,visits", lambda n, d, c: f"{d} 09:{n % 59:02},{c},{n % 7}"),
        "one request, or a count in column 'visits'",
        {"count_column": "none"},
    ),
    "counts without a name": (
        table("date,priority,", (f"{d},{c},{n}" for d in DAYS for c, n in CLASSES)),
        "a count in column 'column 3'",
        {"count_column": "column 3"},
    ),
    "counts named like a measure": (
        by_site("date,site,priority,Patients waiting", {"A": 1, "B": 3}),
        "a count in column 'Patients waiting'",
        {"count_column": "Patients waiting", "where": ["site=A"]},
    ),
    "counts under an odd name": (
        by_site("date,site,priority,Zuweisungen", {"A": 1, "B": 3}),
        "a count in column 'Zuweisungen'.*--count-column",
        {"count_column": "zuweisungen", "where": ["site=A"]},
    ),
    "sites": (
        by_site("date,site,class,n", {"A": 1, "B": 3}),
        r"differ in 'site' \(A, B\).*--where",
        {"where": ["site!=B"]},
    ),
    "numbered sites": (by_site("date,site,class,n", {1: 1, 2: 3}), "differ in 'site'", {"where": ["site=1"]}),
    "a total site under any name": (
        by_site("date,site,class,n", {"A": 1, "B": 3, "Trust": 4}),
        "'Trust' is the total.*--where 'site!=Trust'",
        {"where": ["site=A"]},
    ),
    "ids under any name": (
        WITH_IDS + "R0007,2024-01-03,routine\n",
        "row 86 repeats the 'Referral' of row 9.*--repeated-ids",
        {"repeated_ids": "first"},
    ),
    "pasted twice, without ids": (PLAIN + PLAIN, "repeats every cell.*--repeated-ids", {"repeated_ids": "first"}),
    "a late stray": (PLAIN + "2042-01-05,urgent\n", "row 86: 2042-01-05.*--end 2024-01-28", {"end": DAYS[-1]}),
    "a placeholder date": (PLAIN + "1900-01-01,urgent\n" * 3, "row 86.*--start 2024-01-01", {"start": DAYS[0]}),
    "day first, then month first": (
        log("date,priority", lambda n, d, c: f"{d:{'%d/%m/%Y' if d.day < 20 else '%m/%d/%Y'}},{c}"),
        r"month first in row 59 .* day first in row 38 .*--date-order mixed",
        {"date_order": "mixed"},
    ),
    "uneven gaps": (
        table("date,routine,urgent", (f"{DAYS[0] + timedelta(n)},2,1" for n in (0, 9, 15, 26, 37, 45))),
        "6 to 11 days apart.*--period",
        {"period": "day"},
    ),
    "periods in words": (
        table("Zeit,routine,urgent", (f"KW {letter},14,7" for letter in "abcdefghij")),
        "what a row covers is unknown.*--period",
        {"period": "week"},
    ),
    "counts under an odd name, in two rows a day": (
        table("date,class,Anzahl", (f"{d},{c},{n * half}" for d in DAYS for c, n in CLASSES for half in (0, 1))),
        "--count-column Anzahl, which leads to a question on --repeated-dates",
        {"count_column": "Anzahl", "repeated_dates": "sum"},
    ),
    "running totals under any name": (
        table("date,routine,urgent", (f"{d},{2 * d.day},{d.day}" for d in DAYS)),
        "never fall.*--counts-are cumulative",
        {"counts_are": "cumulative"},
    ),
    "running totals that start high, and miss a day": (
        table("date,class,Cumulative count", (f"{d},{c},{900 + n * d.day}" for d in GAPPY for c, n in CLASSES)),
        "never fall.*--counts-are cumulative",
        {"counts_are": "cumulative"},
    ),
    "an appointment and a discharge": (
        log("seen,discharged,priority", lambda n, d, c: f"{d},{d + timedelta(n % 9)},{c}"),
        "'seen' or 'discharged'",
        {"date_column": "seen"},
    ),
    "sites below the classes": (
        table("Date,Routine,,Urgent,\n,North,South,North,South", (f"{d},2,5,1,5" for d in DAYS)),
        "--map 'Routine North=Routine' --map 'Urgent North=Urgent'",
        {"map": {"Routine North": "routine", "Urgent North": "urgent"}},
    ),
}


@pytest.mark.parametrize("case", DOUBTS)
def test_a_second_reading_is_asked_about_and_the_answer_settles_it(read, case):
    text, question, answer = DOUBTS[case]
    with pytest.raises(InputError, match=question):
        read(text)
    assert rates(read(text, **answer)) == [2, 1]


def test_a_priority_with_few_known_labels_wins_over_a_type_with_many(read):
    text = log("date,type,priority", lambda n, d, c: f"{d},{STREAMS[n % 2]},{c.replace('routine', 'soon')}")
    assert rates(read(text, to_fit=True)) == [0, 1, 2]


def test_day_cases_are_not_taken_for_numbered_days(read):
    text = table("Day cases", (str(1 + d.day % 2) for d in DAYS))
    assert rates(read(text)) == [1.5, 0]


def test_an_answer_that_cannot_work_is_not_offered(read):
    text = table("date,class,a,b", (f"{d},routine,{d.day % 5},{d.day / 7}" for d in DAYS))
    with pytest.raises(InputError, match="--count-column a or --count-column none") as question:
        read(text)
    assert "--count-column b" not in str(question.value)


def test_a_question_without_a_working_answer_names_the_obstacle(read):
    with pytest.raises(InputError, match=r"repeats 2024-01-01.*mended first.*more than the limit") as question:
        read(table("date,routine,inpatient", ["2024-01-01,9000000,9000000"] * 2), map={"inpatient": "routine"})
    assert "--repeated-dates" not in str(question.value)


def test_a_replay_is_not_advised_to_read_rows_as_weeks(tmp_path):
    (tmp_path / "d.csv").write_text(DOUBTS["uneven gaps"][0])
    with pytest.raises(InputError, match=r"pass --period day$"):
        read_demand(tmp_path / "d.csv", load_clinic("paper"))


def test_the_time_of_day_under_any_name_has_an_option(read):
    text = table("date,Stunde,routine,urgent", (f"{d},{hour},{n}" for d in DAYS for hour, n in SHIFTS))
    assert rates(read(text, time_column="Stunde")) == [2, 1]


def test_a_total_of_some_columns_is_found_under_any_names(read):
    counts = np.random.default_rng(0).poisson(20, (len(DAYS), 3))
    rows = (f"{d},{a + b},{c},{a},{b}" for d, (a, b, c) in zip(DAYS, counts, strict=True))
    with pytest.raises(InputError, match=r"'Seen' is the total.*--ignore Seen"):
        read(table("date,Seen,Phoned,Walked,Driven", rows), to_fit=True, all_labels=True)


def test_running_totals_are_not_taken_from_hours_or_from_a_log(read):
    hourly = table("at,routine", (f"{d} {hour:02}:00,{24 * d.day + hour}" for d in DAYS for hour in (0, 8, 16)))
    for text in (hourly, PLAIN):
        with pytest.raises(InputError, match="one count for each day"):
            read(text, counts_are="cumulative")


def test_a_column_of_dates_with_a_bad_cell_is_not_passed_over_for_a_later_one(read):
    text = log("Received,Booked,class", lambda n, d, c: f"{d if n else 'soon'},{d + timedelta(5)},{c}")
    with pytest.raises(InputError, match="'Received' or 'Booked'"):
        read(text)


def test_counts_that_fall_are_no_running_total(read):
    with pytest.raises(InputError, match="never fall"):
        read(table("date,routine", (f"{d},{d.day % 9}" for d in DAYS)), counts_are="cumulative")


def test_the_sites_that_are_asked_for_are_added_up(read):
    text = by_site("date,site,class,n", {"A": 1, "B": 2, "C": 7})
    assert rates(read(text, where=["site=A,B"])) == rates(read(text, where=["site=a", "site=b"])).expected == [6, 3]
    assert rates(read(text, repeated_dates="sum")) == [20, 10]


@pytest.mark.parametrize(
    ("layout", "message"),
    [
        ({"ignore": ["soon"]}, "--ignore: found no 'soon'"),
        ({"ignore": ["B"]}, "--where 'site!=B'"),
        ({"map": {"soon": "urgent"}}, "--map: found no 'soon'"),
        ({"where": ["site=C"]}, "'site' never holds 'C'"),
        ({"where": ["ward=A"]}, "no column 'ward'"),
        ({"where": ["site"]}, "write COLUMN=VALUE"),
        ({"where": ["site=A", "site!=A"]}, "no row meets"),
        ({"sheet": "one"}, "has no sheets"),
        ({"repeated_ids": "first"}, "not requests with ids"),
        ({"period": "week"}, "closer together"),
    ],
)
def test_an_option_that_matches_nothing_is_an_error(read, layout, message):
    with pytest.raises(InputError, match=message):
        read(by_site("date,site,class,n", {"A": 1, "B": 3}), **layout)


def test_days_of_a_month_are_not_taken_for_years(read):
    with pytest.raises(InputError, match="without a year"):
        read(table("date,routine", (f"{d:%d-%b},2" for d in DAYS)))


@pytest.mark.parametrize("closed", [(5, 6), (4, 5), (6,), (1, 3, 5, 6)])
def test_weekdays_that_never_have_a_row_have_no_patients(read, closed):
    text = table("date,routine", (f"{d},7" for d in [*DAYS, DAYS[-1] + timedelta(1)] if d.weekday() not in closed))
    history = read(text)
    assert history.counts[:, 2].tolist() == [0 if day % 7 in closed else 7 for day in range(29)]
    assert history.period == "working days"
    assert set(read(text, missing_dates="skip").counts[:, 2]) == {7}


def busy_log(counts):
    """Requests spread evenly over each day."""
    start = datetime(2024, 1, 1)
    return [
        f"{start + timedelta(day + (n + 0.5) / count)},routine"
        for day, count in enumerate(counts)
        for n in range(count)
    ]


def test_the_thin_ends_of_a_log_are_left_out_unless_they_are_asked_for(read):
    text = table("at,class", busy_log([1, 0, 0, 2] * 5 + [10] * 70 + [0, 1] * 7))
    history = read(text)
    assert (len(history.days), rates(history)) == (70, [10, 0])
    assert "2024-01-01 to 2024-01-20 is thin" in " ".join(history.notes)
    assert len(read(text, start=DAYS[0]).days) == 90


def test_a_log_that_begins_and_ends_within_a_day_loses_those_days(read):
    assert read(table("at,class", busy_log([48] * 16)[14:-12])).counts[:, 2].tolist() == [48] * 14


def test_a_break_in_a_log_is_not_a_time_without_patients(read):
    assert rates(read(table("at,class", busy_log([5] * 40 + [0] * 60 + [5] * 40)))) == [5, 0]


def test_a_last_week_or_day_that_is_cut_short_is_left_out(read):
    for dates in (WEEKS, DAYS):
        history = read(table("date,routine", (f"{d},{20 if d == dates[-1] else 140}" for d in dates)))
        assert history.counts[:, 2].tolist() == [140] * (len(dates) - 1)


@pytest.mark.parametrize("rate", [0.3, 2, 15, 60])
def test_a_steady_log_loses_no_request_by_chance(read, rate):
    for seed in range(8):
        rng = np.random.default_rng(seed)
        seconds = np.sort(rng.integers(60 * 86400, size=rng.poisson(60 * rate)))
        text = table("at,class,age", (f"{np.datetime64('2024-01-01T00:00:00') + s},routine,{s % 90}" for s in seconds))
        assert read(text).counts.sum() == len(seconds)


def test_small_counts_without_zeros_leave_missing_dates_in_doubt(read):
    text = table("date,class,count", (f"{d},routine,{1 + d.day % 2}" for d in DAYS if d.day % 3))
    with pytest.raises(InputError, match="--missing-dates zero"):
        read(text)
    assert read(text, missing_dates="zero").counts.shape == (28, 4)


def test_a_files_own_labels_become_streams_only_in_a_fit(read):
    text = PLAIN.replace("routine", "P10").replace("urgent", "P2")
    history = read(text, to_fit=True)
    assert (history.streams[4:], rates(history)) == (("P2", "P10"), [0, 0, 1, 2])
    with pytest.raises(InputError, match="'P10' is no stream"):
        read(text)
    with pytest.raises(InputError, match="did you mean 'urgent'"):
        read(PLAIN.replace("05,urgent", "05,urgnet"), to_fit=True)
    with pytest.raises(InputError, match=r"row 16.*'<b>urgent</b>' is no stream"):
        read(PLAIN.replace("05,urgent", "05,<b>urgent</b>"), to_fit=True)


def test_columns_of_unlike_things_are_not_taken_for_classes(read):
    text = table("date,attendances,breaches", (f"{d},2,1" for d in DAYS))
    with pytest.raises(InputError, match=r"--count-column.*--all-labels"):
        read(text, to_fit=True)
    assert rates(read(text, to_fit=True, count_column="attendances")) == [2, 0]
    assert rates(read(text, to_fit=True, all_labels=True)) == [0, 0, 2, 1]


def zipped(**members):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name.replace("_", "."), content)
    return packed.getvalue()


def test_packed_files_and_old_workbooks_are_read(read):
    assert rates(read(gzip.compress(PLAIN.encode()))) == [2, 1]
    assert rates(read(zipped(d_csv=PLAIN, readme_txt="About"))) == [2, 1]
    old = (ROOT / "tests" / "faults" / "old-excel.xls").read_bytes()
    assert rates(read(old)) == rates(read(zipped(d_xls=old))).expected == [20, 10]
    for content, message in (
        (zipped(a_csv=PLAIN, b_csv=PLAIN), r"2 tables \(a.csv, b.csv\)"),
        (gzip.compress(PLAIN.encode())[:-9], "not a readable"),
        (old[:600], "not a readable"),
    ):
        with pytest.raises(InputError, match=message):
            read(content)


def test_a_packed_file_is_held_to_the_limit_when_unpacked(read, monkeypatch):
    monkeypatch.setattr(limits, "DEMAND_FILE_BYTES", 1000)
    for content in (gzip.compress(PLAIN.encode()), zipped(d_csv=PLAIN)):
        with pytest.raises(InputError, match="unpacks to more"):
            read(content)


@pytest.mark.slow
def test_parquet_is_read(read):
    import pyarrow as arrow
    from pyarrow import parquet

    at = arrow.array([datetime(d.year, d.month, d.day, 9) for d in DAYS], arrow.timestamp("ns", "UTC"))
    parquet.write_table(arrow.table({"at": at, "routine": [2] * 28, "urgent": [1.0] * 28}), packed := io.BytesIO())
    history = read(packed.getvalue())
    assert (rates(history), history.days[0]) == ([2, 1], DAYS[0].toordinal())
    with pytest.raises(InputError, match="not a readable Parquet"):
        read(b"PAR1 broken PAR1")


def test_parquet_without_its_extra_names_it(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(InputError, match=r"clinic-env\[parquet\]"):
        read(b"PAR1....PAR1")


def test_a_replay_notes_rates_far_from_the_clinics_and_no_others(tmp_path):
    (tmp_path / "d.csv").write_text(table("date,routine,urgent", (f"{d},82,39" for d in DAYS)))
    near = load_clinic("paper", {"days": 7, "emergency.rate": 0, "inpatient.rate": 0})
    assert "clinic fit" not in " ".join(read_demand(tmp_path / "d.csv", near).notes)
    far = load_clinic(near, {"outpatient.urgent.rate": 10})
    assert "urgent 39.0 against 10.0" in read_demand(tmp_path / "d.csv", far).notes[0]


@pytest.mark.slow
def test_a_log_of_a_million_rows_is_counted_whole(read):
    times = (np.datetime64("2020-01-01T00:00:00") + 108 * np.arange(1_000_000)).astype(str).tolist()
    text = table("id,requested,class", (f"{n},{at},routine" for n, at in enumerate(times)))
    assert read(text).counts[:, 2].tolist() == [800] * 1250

import zipfile
from datetime import date, datetime, timedelta

import numpy as np
import openpyxl
import pytest

from clinic_env import InputError, limits, load_clinic
from clinic_env.history import Layout, read_demand, read_history

from cases import GOLDEN, golden, toy

STREAMS = ("emergency", "inpatient", "très")
DATES = [date(2013, 7, 1) + timedelta(day) for day in range(16)]  # from a Monday
COUNTS = [[day % 5 + 1, 12 + day, 990 + 3 * day] for day in range(16)]


def wide(separator=",", spell=date.isoformat, number=str, header=("date", *STREAMS)):
    rows = [header, *([spell(day), *map(number, counts)] for day, counts in zip(DATES, COUNTS, strict=True))]
    return "".join(separator.join(f'"{c}"' if separator in c else c for c in row) + "\n" for row in rows)


def long(header="date,stream,count"):
    cells = (
        (day, stream, n) for day, row in zip(DATES, COUNTS, strict=True) for stream, n in zip(STREAMS, row, strict=True)
    )
    return header + "\n" + "".join(f"{day},{stream},{count}\n" for day, stream, count in cells)


def log():
    rows = [line.split(",") for line in long().splitlines()[1:]]
    return "Priority,id,Requested at\n" + "".join(
        f"{s},x,{d} 9:{n % 60:02}\n" for d, s, c in rows for n in range(int(c))
    )


@pytest.fixture
def read(tmp_path):
    def read(content, **layout):
        (tmp_path / "d.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_history(tmp_path / "d.csv", STREAMS, Layout(**layout))

    return read


SPELLINGS = [
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d.%m.%y",
    "%d-%b-%Y",
    "%Y%m%d",
    "%Y/%m/%d",
    "%a, %B %d, %Y",
    "%Y-%m-%dT08:15:00Z",
]
FORMS = {
    "clean": wide(),
    "long": long(),
    "log": log(),
    **{encoding: wide().encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    **{f"separator {s!r}": wide(s) for s in ";\t|"},
    **{spelling: wide(spell=lambda day, spelling=spelling: day.strftime(spelling).upper()) for spelling in SPELLINGS},
    "sep line": "sep=;\r\n" + wide(";").replace("\n", "\r\n"),
    "serials": wide(spell=lambda day: str((day - date(1899, 12, 30)).days + 0.5)),
    "twelve-hour time": wide(spell=lambda day: f"{day.month}/{day.day}/{day.year} 1:05 PM"),
    "point zero": wide(number=lambda n: f"{n}.0"),
    "decimal commas": wide(";", number=lambda n: f"{n},00"),
    "thousands by comma": wide(number=lambda n: f"{n:,}"),
    "thousands by point": wide(";", number=lambda n: f"{n:,}".replace(",", ".")),
    "thousands by space": wide(number=lambda n: f"{n:,}".replace(",", "\xa0")),
    "case and spaces": wide(number=lambda n: f" {n} ", header=(" DATE", "Emergency ", " INPATIENT", "TRÈS")),
    "columns reversed": "".join(",".join(line.split(",")[::-1]) + "\n" for line in wide().splitlines()),
    "rows reversed": "\n".join([wide().splitlines()[0], *wide().splitlines()[:0:-1]]),
    "title, gaps and total": "Demand, by date\n\n"
    + wide().replace("\n", "\n,,,\n", 3)
    + "Total,46,312,16200\nSource: us\n",
    "total labels": long() + "".join(f"{day},Total,{sum(row)}\n" for day, row in zip(DATES, COUNTS, strict=True)),
}


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@pytest.mark.parametrize("form", FORMS)
def test_a_file_as_people_save_it_reads_like_a_clean_one(read, form):
    history = read(FORMS[form])
    assert history.counts.tolist() == COUNTS
    assert history.days.tolist() == [day.toordinal() for day in DATES]


def test_a_workbook_is_read_from_the_sheet_with_the_data(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on this export"])
    sheet = book.create_sheet("counts")
    for row in (["Title"], [], [None, "Date", *STREAMS]):
        sheet.append(row)
    for day, counts in zip(DATES, COUNTS, strict=True):
        sheet.append([None, datetime(day.year, day.month, day.day, 9), *counts])
    book.save(tmp_path / "d.xlsx")
    history = read_history(tmp_path / "d.xlsx", STREAMS)
    assert (history.counts.tolist(), history.days[0]) == (COUNTS, DATES[0].toordinal())
    sheet["D6"] = "<5"
    book.save(tmp_path / "d.xlsx")
    with pytest.raises(InputError, match="row 6, column 'inpatient'"):
        read_history(tmp_path / "d.xlsx", STREAMS)


@pytest.mark.parametrize("cell", ["", "-3", "N/A", "<5"])
def test_a_count_that_is_none_names_its_cell_and_the_option(read, cell):
    text = wide().replace("07-03,3,14,", f"07-03,3,{cell},")
    with pytest.raises(InputError, match=r"row 4, column 'inpatient'.*--unknown-counts"):
        read(text)
    assert read(text, unknown_counts=2).counts[2].tolist() == [3, 2, 996]
    assert read(text, unknown_counts="skip").counts.tolist() == COUNTS[:2] + COUNTS[3:]
    assert read(text, start=DATES[3]).counts.tolist() == COUNTS[3:]


def test_an_ambiguous_date_is_not_guessed(read):
    text = "\n".join(wide(spell=lambda day: day.strftime("%d/%m/%Y")).splitlines()[:8])
    with pytest.raises(InputError, match=r"row 2, column 'date'.*--date-order dmy or --date-order mdy"):
        read(text)
    assert read(text, date_order="dmy").days[0] == DATES[0].toordinal()
    with pytest.raises(InputError, match="--date-order ymd"):
        read(wide(spell=lambda day: day.strftime("%y-%m-%d")))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (wide(number=lambda n: f"{n % 900}.000"), "row 2, column 'emergency'.*--decimal"),
        (wide().replace(",14,", ",14.5,"), "row 4.*'14.5' is not a whole number"),
        (wide().replace(",14,", ",14.500,"), "row 4.*is not a whole number"),
        (wide().replace(",1002", ",1,002"), "row 6: has more cells than the header"),
        (wide().replace("2013-07-03", "2013-13-03"), "row 4, column 'date'.*is not a date"),
        (wide().replace("2013-07-03", "9013-07-03"), "beyond the limit of 100,000 days"),
        (wide().replace("emergency", "emergancy"), "did you mean 'emergency'"),
        (wide().replace(",14,", ",99999999999,"), "above the limit"),
        (long().replace("03,inpatient", "03,inpatent"), "row 9, column 'stream'.*did you mean 'inpatient'"),
        (long("date,stream,booked"), "--count-column"),
        ("", "no header"),
        (b"\x89PNG\0\1\2\3" * 9, "not text"),
        (b"PK\3\4 broken", "not a readable xlsx"),
    ],
    ids=lambda value: value[:30] if len(value) < 70 else "",
)
def test_a_doubtful_file_is_refused_with_its_cause(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_missing_dates_are_reported(read):
    text = wide().replace("2013-07-03,3,14,996\n", "")
    assert "1 dates are missing (2013-07-03), and are left out" in read(text).notes[0]
    assert len(read(text).days) == 15
    assert read(text, missing_dates="zero").counts[2].tolist() == [0, 0, 0]


def test_repeated_dates_need_a_rule(read):
    text = wide() + "2013-07-02,10,10,10\n"
    with pytest.raises(InputError, match=r"row 18 repeats 2013-07-02 from row 3.*--repeated-dates"):
        read(text)
    for rule, expected in (("sum", [12, 23, 1003]), ("first", [2, 13, 993]), ("last", [10, 10, 10])):
        history = read(text, repeated_dates=rule)
        assert history.counts[1].tolist() == expected
        assert "2013-07-02" in history.notes[0]


def test_a_total_under_any_name_is_not_counted_twice(read):
    text = long("When,Area,Value").replace("très", "North").replace("inpatient", "South")
    text += "".join(f"{day},Region,{sum(row)}\n" for day, row in zip(DATES, COUNTS, strict=True))
    columns = {"date_column": "when", "stream_column": "area"}
    history = read(text, map={"north": "très", "south": "très"}, **columns)
    assert history.counts[0].tolist() == [1, 0, 1002]
    assert "'Region' (16 rows)" in history.notes[0]
    with pytest.raises(InputError, match="'Region' is the total"):
        read(text, map={"north": "très", "region": "inpatient"}, **columns)


def test_days_after_the_last_episode_are_reported():
    clinic, paths, _ = golden("small")
    np.testing.assert_array_equal(read_demand(GOLDEN / "small" / "demand.csv", clinic).paths, paths)
    replay = read_demand(GOLDEN / "small" / "demand.csv", load_clinic(clinic, {"days": 20}))
    assert len(replay.paths) == 3
    assert "15 days are left over" in replay.notes[0]


def test_a_weekly_clinics_episodes_start_on_its_first_day(tmp_path):
    (tmp_path / "d.csv").write_text(wide(), encoding="utf-8")
    clinic = toy(closed_days=["sun"], first_day="wed", **{"outpatient.1.name": "très"})
    assert read_demand(tmp_path / "d.csv", clinic).paths.tolist() == [COUNTS[2:5], COUNTS[9:12]]


def test_a_file_past_a_limit_is_refused_unread(tmp_path, read):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(limits.DEMAND_FILE_BYTES + 1)  # sparse: it takes no room
    with pytest.raises(InputError, match="larger than the limit"):
        read_history(tmp_path / "huge.csv", STREAMS)
    with pytest.raises(InputError, match="5,000,000 rows"):
        read(wide() + "\n" * limits.ROWS)
    with zipfile.ZipFile(tmp_path / "far.xlsx", "w") as book:
        book.writestr("xl/workbook.xml", "")
        book.writestr("xl/worksheets/sheet1.xml", '<row r="1048576"><c r="XFD1048576"><v>1</v></c></row>')
    with pytest.raises(InputError, match="beyond the limits"):
        read_history(tmp_path / "far.xlsx", STREAMS)


@pytest.mark.parametrize("serial", [-1e18, 1e18, -1e9, 1e300])
def test_a_workbook_date_out_of_all_range_is_a_clear_error(tmp_path, serial):
    book = openpyxl.Workbook()
    for row in (["date", "routine"], [date(2020, 1, 1), 3], [date(2020, 1, 2), 3], [serial, 4]):
        book.active.append(row)
    book.active["A4"].number_format = "yyyy-mm-dd"
    book.save(tmp_path / "d.xlsx")
    with pytest.raises(InputError, match=r"d\.xlsx: (cell A4|row 4)"):
        read_history(tmp_path / "d.xlsx", ["routine"])

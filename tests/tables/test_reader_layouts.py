"""Rows, columns and dates that could be taken for something else."""

import csv
import io
from datetime import date, timedelta
from pathlib import Path
from random import Random

import pytest

from sir_cli import InputError
from sir_cli.tables.cells.dates import Calendar, format_date
from sir_cli.tables.cells.numerals import BadCellError
from sir_cli.tables.read.options import ReadOptions
from sir_cli.tables.read.table import open_table


def read(text, warn=pytest.fail):
    Path("table").write_text(text)
    table = open_table("table", ReadOptions(), warn)
    return dict(zip(table.titles, map(list, table.read_all(1000, "").columns), strict=True))


@pytest.mark.parametrize("delimiter", ",;\t ")
@pytest.mark.parametrize("names", [["A", "#B", "C"], ["#A", "B"], ["#1", "#2"]])
def test_a_whole_row_that_begins_with_a_hash_is_data(names, delimiter):
    text = "name,beta\n# note\n" + "".join(f"{name},0.3\n" for name in names) + "# end, of it\n"
    assert read(text.replace(",", delimiter))["name"] == names


def test_a_hash_before_a_number_is_a_comment():
    assert read("beta,gamma\n0.3,0.1\n#0.4,0.1\n", warn=lambda message: None)["beta"] == ["0.3"]


@pytest.mark.parametrize("name", ["note", "my note", "Note"])
@pytest.mark.parametrize(
    "cells", [["30:beta=0.1;60:beta=0.2"] * 2, ["1;2", "2;4"], ["a;b"], ["x", "a;b", "c"], ["a;1", "b;2"], ["1|2", "5"]]
)
def test_one_column_reads_back_whole(name, cells):
    assert read("\n".join([name, *cells, ""])) == {name: cells}


def test_a_title_above_a_header_is_still_a_title():
    assert read("Scenarios\nbeta;gamma\n0.3;0.1\n") == {"beta": ["0.3"], "gamma": ["0.1"]}


@pytest.mark.parametrize("cells", [["", "27", ""], ["", ""], ["a", ""]])
def test_a_quoted_empty_cell_is_a_row(cells):
    assert read("day\n" + "".join((cell or '""') + "\n" for cell in cells) + "\n") == {"day": cells}


@pytest.mark.parametrize("delimiter", ",;\t ")
@pytest.mark.parametrize("names", [["1978-01-22", "1978-01-23"], ["New York", "Ash"], ["3", "7"], ["only"]])
def test_row_names_as_r_writes_them(names, delimiter):
    text = '"B","C"\n' + "".join(f'"{name}",1,0\n' for name in names)
    assert read(text.replace(",", delimiter)) == {"": names, "B": ["1"] * len(names), "C": ["0"] * len(names)}


def test_unquoted_row_names_are_a_guess():
    warnings = []
    assert read("B C\nAsh 1 2\nElm 3 4\n", warnings.append)["B"] == ["1", "3"]
    assert "--names" in warnings[0]


@pytest.mark.parametrize(
    "text",
    ["town,beta\nAsh,0,3\nElm,0,4\n", "date,I\n2020-03-01,1,234\n2020-03-02,2,345\n", "a b\nNew York 1\nSan Jose 2\n"],
)
def test_a_cell_that_was_split_is_no_row_name(text):
    with pytest.raises(InputError):
        read(text)


def dates(cells):
    return [format_date(day) for day in Calendar(None).read(cells)]


@pytest.mark.parametrize("style", ["%y-%m-%d", "%y/%m/%d", "%y.%m.%d", "%y-%b-%d", "%d-%m-%y", "%m/%d/%y", "%d-%b-%y"])
@pytest.mark.parametrize(("step", "count"), [(1, 2), (1, 30), (7, 10), (1, 800)])
@pytest.mark.parametrize("start", [date(2020, 3, 14), date(1978, 1, 22)])
def test_the_column_shows_where_a_short_year_stands(style, step, count, start):
    days = [start + timedelta(step * i) for i in range(count)]
    assert dates([day.strftime(style) for day in days]) == [day.isoformat() for day in days]


def test_monthly_and_yearly_dates_end_with_the_year():
    assert dates([f"01.{month:02}.{year}" for year in (19, 20, 21) for month in range(1, 13)])[-1] == "2021-12-01"
    assert dates(["31/12/19", "31/12/20", "31/12/21"])[0] == "2019-12-31"


def test_a_year_that_could_stand_at_either_end_names_the_flag():
    with pytest.raises(BadCellError) as raised:
        dates(["20-03-14", "20-04-14", "20-05-14"])
    assert "--date-format '%y-%m-%d' or --date-format '%d-%m-%y'" in raised.value.complaint


@pytest.mark.parametrize(
    ("zone", "utc"), [("GMT+3", "09:00"), ("UTC-5", "17:00"), ("GMT+05:30", "06:30"), ("GMT+0300", "09:00")]
)
def test_a_zone_ahead_of_greenwich_is_ahead(zone, utc):
    assert dates([f"2020-03-01 12:00 {zone}", "2020-03-01 23:00Z"])[0] == f"2020-03-01T{utc}:00"


AWKWARD_CELLS = {
    "name": ["both", "plan A", "a;b", "x|y", "late, strict"],
    "at": ["20:beta=0.1;30:gamma=0.2", "20:beta=0.2", "", "20:beta*=0.5; 40:beta*=2", "1 every 7:I->R=10%"],
    "note": ["see p. 3; 4", "a | b", "week 1", "", "1;2"],
    "beta": ["0.3", "", "NA", "uniform(2,3)"],
    "Plan name": ["a", "b c", "NA"],
}


@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize("title", ["", "Plans\n", "Plans for May, by town\n\n"])
def test_a_table_with_few_numbers_reads_back_whole(delimiter, title):
    random = Random(0)
    for _ in range(60):
        names, size = ["name", *random.sample(list(AWKWARD_CELLS)[1:], random.randint(1, 2))], random.randint(1, 5)
        columns = {name: random.choices(AWKWARD_CELLS[name], k=size) for name in names}
        text = io.StringIO()
        csv.writer(text, delimiter=delimiter).writerows([names, *zip(*columns.values(), strict=True)])
        assert read(title + text.getvalue()) == columns, text.getvalue()


def test_a_header_under_another_delimiter_is_not_skipped_in_silence():
    warnings = []
    read("name,note\na;b;c,x\nd\ne\n", warnings.append)
    assert "--delimiter" in warnings[0]


def test_a_full_line_is_not_skipped_in_silence():
    warnings = []
    read("Plan name,level\nbase,high\nother,3\n", warnings.append)
    assert "line 2 is taken for the header" in warnings[0]

"""A table as people save it reads like a clean one."""

import csv
import datetime
import gzip
import io
import json
from pathlib import Path

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sir_cli import InputError
from sir_cli.tables.cells.dates import Calendar, format_date
from sir_cli.tables.cells.numerals import BadCellError
from sir_cli.tables.read import source
from sir_cli.tables.read.options import ReadOptions
from sir_cli.tables.read.table import open_table

CLEAN = "town,rate,people\nKøge,0.25,1500\nZürich,1.125,420000\n"
CONTENT = {"town": ["Køge", "Zürich"], "rate": [0.25, 1.125], "people": [1500, 420_000]}


def read(data, numeric=("rate", "people"), warn=lambda message: None, **options):
    Path("table").write_bytes(data.encode() if isinstance(data, str) else data)
    table = open_table("table", ReadOptions(**options), warn)
    chunk = table.read_all(10**6, "")
    return {
        name: list(table.numbers(chunk, i, counts=name == "people") if name in numeric else chunk.columns[i])
        for i, name in enumerate(table.header)
        if table.titles[i]
    }


def workbook(**sheets):
    book, out = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(out)
    return out.getvalue()


ROWS = [list(CONTENT), *zip(*CONTENT.values(), strict=True)]
RECORDS = [dict(zip(CONTENT, row, strict=True)) for row in ROWS[1:]]
FORMS = {
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",", "   "),
    "padded": CLEAN.replace(",", ", "),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "german thousands": "town;rate;people\nKøge;0,25;1.500\nZürich;1,125;420.000\n",
    "english thousands": 'town,rate,people\nKøge,0.25,"1,500"\nZürich,1.125,"420,000"\n',
    "french and swiss thousands": "town;rate;people\nKøge;0,25;1\u202f500\nZürich;1,125;420'000\n",
    "quoted decimal commas": 'town,rate,people\nKøge,"0,25",1500\nZürich,"1,125",420000\n',
    "percentages": CLEAN.replace("0.25", "25%").replace("1.125", "112.5 %"),
    "excel's hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "titles": "Towns, by size\nExported,2024-01-05\n\n" + CLEAN,
    "padded title": "Towns in 2024,,\n,,\n" + CLEAN,
    "comments and blanks": "# a, b\n" + CLEAN.replace("1500\n", "1500\n\n# note\n,,\n") + "\n\n",
    "header in a comment": "# made by hand\n#" + CLEAN.replace(",", " "),
    "units": CLEAN.replace("people\n", "people\n,(1/day),-\n"),
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "unnamed first column": ",town,rate,people\n0,Køge,0.25,1500\n1,Zürich,1.125,420000\n",
    "row names as R writes them": '"town" "rate" "people"\n"1" "Køge" 0.25 1500\n"2" "Zürich" 1.125 420000\n',
    "joined by cat": CLEAN.replace("Zürich", "town,rate,people\nZürich"),
    "json lines": "".join(json.dumps(record) + "\n" for record in RECORDS),
    "json array": json.dumps(RECORDS, indent=2),
    "xlsx": workbook(notes=[["About this file"]], data=[["Towns"], [], *([None, *row] for row in ROWS)]),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_reads_like_the_clean_file(form):
    assert read(FORMS[form]) == CONTENT


def test_a_guessed_code_page_is_announced_and_can_be_overruled():
    warnings = []
    text = "town,rate\nНижний Новгород,0.5\nСанкт-Петербург,0.5\nЕкатеринбург и область,0.5\n"
    assert read(text.encode("cp1251"), warn=warnings.append)["town"][0] == "Нижний Новгород"
    assert "--encoding" in warnings[0]
    assert read(text.encode("koi8-r"), encoding="koi8-r")["town"][1] == "Санкт-Петербург"


def test_notes_as_wide_as_the_table_are_not_its_header():
    assert read("Flu, by day\nExported,2024-01-05\nday,people\n1,3\n2,8\n") == {"day": ["1", "2"], "people": [3, 8]}


def test_a_first_row_of_words_is_a_bad_row_and_not_a_title():
    with pytest.raises(InputError, match="line 2, column rate"):
        read("town,rate\nBad Ems,high\nKøge,0.5\n")


def test_one_column_with_decimal_commas():
    assert read("rate\n0,25\n1,5\n") == {"rate": [0.25, 1.5]}


@pytest.mark.parametrize("word", ["NA", "", "n/a", "#N/A", "null", "-", "NaN"])
def test_words_for_missing(word):
    first, second = read(f"rate,people\n{word},1\n0.5,2\n")["rate"]
    assert (first != first, second) == (True, 0.5)


@pytest.mark.parametrize("cell", ["1,500", "1.500"])
def test_an_ambiguous_number_names_the_flag(cell):
    with pytest.raises(InputError, match=r"line 2, column rate: .* ambiguous.*--decimal"):
        read(f"day;rate\n1;{cell}\n")
    assert sorted(read(f"day;rate\n1;{cell}\n", decimal=mark)["rate"][0] for mark in ".,") == [1.5, 1500]


def test_thousands_show_beside_small_counts():
    assert read("day;people\n1;987\n2;1.500\n3;12.345\n")["people"] == [987, 1500, 12_345]


@pytest.mark.parametrize(
    ("data", "options", "complaint"),
    [
        ("day;rate\n1;0,5\n2;0.25\n", {}, "line 3, column rate: '0.25'"),
        ('day,rate\n1,0.5\n2,"0.25\n3,1\n', {}, "line 3: a quote"),
        ("day rate people\n1 0.5 7\n2 0.5 8\n3 9\n", {}, "line 4: there are 2 cells"),
        ("1,0.5\n2,0.25\n", {}, "no header"),
        ('{"rate": 1}\n{"rate": \n', {}, "not valid JSON"),
        (CLEAN.encode() + b"K\xf8ge,1,1\n", {}, "line 4: this is not valid text"),
        (b"\x89PNG\r\n\x1a\n\0\0\0", {}, "not text"),
        (b"PK\x03\x04 broken", {}, "workbook"),
        (gzip.compress(b"a,b\n1,2\n", mtime=0)[:-3], {}, "cut short"),
        (b"rate\n" + b"1" * (source.LONGEST_LINE + 2), {}, "line 2: a line may hold at most"),
        (workbook(one=ROWS, two=ROWS), {}, "--sheet"),
        (workbook(one=ROWS), {"sheet": "onne"}, "Did you mean 'one'"),
        (CLEAN, {"encoding": "rot13"}, "--encoding"),
        (CLEAN, {"delimiter": "ab"}, "--delimiter"),
    ],
    ids=range(14),
)
def test_a_refusal_names_its_cause(data, options, complaint):
    with pytest.raises(InputError) as raised:
        read(data, **options)
    assert complaint in str(raised.value)


def test_a_chosen_sheet_and_its_dates():
    data = workbook(one=ROWS, two=[["date", "people"], [datetime.date(1978, 1, 22), 3]])
    assert read(data, sheet="two") == {"date": ["1978-01-22"], "people": [3]}


@pytest.mark.parametrize("block_bytes", [source.BLOCK_BYTES, 7])
@given(
    texts=st.lists(st.text(st.sampled_from('ab ,;"\n\té#1'), max_size=8), min_size=1, max_size=8),
    delimiter=st.sampled_from(",;\t"),
    ending=st.sampled_from(["\n", "\r\n"]),
)
def test_what_the_csv_module_writes_reads_back_across_any_block_boundary(block_bytes, texts, delimiter, ending):
    out = io.StringIO()
    rows = [("people", "note"), (7, "x"), *enumerate(texts)]
    csv.writer(out, delimiter=delimiter, lineterminator=ending, quoting=csv.QUOTE_NONNUMERIC).writerows(rows)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(source, "BLOCK_BYTES", block_bytes)
        assert read(out.getvalue()) == {"people": [7, *range(len(texts))], "note": ["x", *texts]}


PIECES = [
    *(bytes([byte]) for byte in b',;\t "\n\n\r#.0159-%{}[]:a\0\xff'),
    b"rate",
    b"NA",
    b"\xef\xbb\xbf",
    b"\xff\xfe",
    b"sep=",
    b'"rate":',
]


@settings(max_examples=600)
@given(st.lists(st.sampled_from(PIECES), max_size=40).map(b"".join) | st.binary())
def test_any_bytes_give_a_table_or_our_error(data):
    try:
        assert len({len(column) for column in read(data).values()}) <= 1
    except InputError as error:
        assert str(error).isprintable()


def dates(cells, date_format=None):
    return [format_date(day) for day in Calendar(date_format).read(cells)]


@pytest.mark.parametrize(
    "style",
    [
        "%Y-%m-%d",
        "%Y/%m/%d",
        "%Y%m%d",
        "%d/%m/%Y",
        "%m/%d/%y",
        "%d.%m.%Y",
        "%d-%m-%y",
        "%d %b %Y",
        "%B %d, %Y",
        "%d-%b-%y",
        "%a %d %B %Y",
        "%Y-%m-%dT18:00:00Z",
        "%d/%m/%Y 09:30",
        "%m/%d/%Y 6:00 PM",
    ],
)
def test_each_style_of_date(style):
    days = [datetime.date(1978, 2, day) for day in (1, 2, 13)]
    assert dates([day.strftime(style) for day in days]) == [day.isoformat() for day in days]


def test_day_against_month_needs_evidence_or_the_flag():
    cells = ["01/02/2020", "02/02/2020", "03/02/2020"]
    with pytest.raises(BadCellError) as raised:
        dates(cells)
    assert "--date-format '%d/%m/%Y'" in raised.value.complaint
    assert dates(cells, "%m/%d/%Y")[2] == "2020-03-02"


def test_a_shifting_hour_of_a_daily_report_is_ignored_but_real_times_are_kept():
    assert dates(["2020-03-28T18:00", "2020-03-29T17:00"]) == ["2020-03-28", "2020-03-29"]
    assert dates(["2020-03-28T06:00+01:00", "2020-03-28T18:00Z"]) == ["2020-03-28T05:00:00", "2020-03-28T18:00:00"]


@given(
    st.lists(
        st.text(st.sampled_from([*"0123/-.: T+W", "9"]), max_size=20)
        | st.from_regex(r"\d{1,3} (Jan|may) \d{1,5}", fullmatch=True),
        max_size=3,
    )
)
def test_any_text_is_a_date_or_our_error(cells):
    try:
        assert len(dates(cells)) == len(cells)
    except BadCellError as error:
        assert error.row < len(cells)

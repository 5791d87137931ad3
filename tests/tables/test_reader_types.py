"""Workbooks and JSON say what each cell is, and the reader believes them."""

import io
import json
import zipfile
from pathlib import Path

import openpyxl
import pytest

from sir_cli.tables.read.table import table_of
from sir_cli.tables.sheets import xlsx

from support.in_process import sir


def save(rows, formats=None, edit=None, **cells):
    book, out = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for cell, number_format in (formats or {}).items():
        book.active[cell].number_format = number_format
    for cell, value in cells.items():
        book.active[cell] = value
    book.save(out)
    with zipfile.ZipFile(out) as old, zipfile.ZipFile("a.xlsx", "w", zipfile.ZIP_DEFLATED) as new:
        for part in old.namelist():
            new.writestr(part, old.read(part).replace(*edit) if edit else old.read(part))


def column(name, file="a.xlsx", flags=""):
    return sir(f"simulate {file} --summary --days 1 -c {name} {flags}").out.splitlines()[1:]


def refusal(file="a.xlsx"):
    return sir(f"simulate {file} --summary", code=2).err


@pytest.mark.parametrize(("number_format", "people"), [("0%", "70000"), ("0.0%;[Red]0%", "70000"), ('0"%"', "0.07")])
def test_a_cell_formatted_as_a_percentage_is_one(number_format, people):
    save([["beta", "gamma", "recovered"], [0.3, 0.1, 0.07]], {"C2": number_format})
    assert column("recovered") == [people]


@pytest.mark.parametrize("flags", ["", "--decimal comma"])
def test_only_text_has_a_decimal_mark_to_guess(flags):
    save([["beta", "gamma"], [1.125, 0.5], ["0,25", 0.125], [1.125, "0,5"]], {"B3": "0.0%"})
    assert column("beta,gamma", flags=flags) == ["1.125,0.5", "0.25,0.125", "1.125,0.5"]


def test_python_numbers_keep_their_point():
    table = table_of({"I": [2, 1.25, 1.125, 987]})
    assert list(table.numbers(table.first_chunk(), 0, counts=True)) == [2, 1.25, 1.125, 987]


@pytest.mark.parametrize("name", ["population", "method", "at"])
@pytest.mark.parametrize("cell", ["#DIV/0!", "#N/A", "#REF!", "=1000*2"])
def test_an_error_or_an_uncomputed_formula_names_its_cell(name, cell):
    save([[None, "beta", "gamma", name], [None, 0.3, 0.1, cell]])
    assert f"line 2, column {name}: cell D2 holds the" in refusal()


def test_a_row_of_formulas_does_not_vanish():
    save([["beta", "gamma"], ["=1/2", "=1/4"], [0.3, 0.1]])
    assert "cell A2 holds the formula '=1/2'" in refusal()


def test_a_formula_gives_its_saved_value():
    rows = [["beta", "gamma", "population"], [0.3, 0.1, "=1000*2"]]
    with_value(rows, "", "2000")
    assert column("population") == ["2000"]
    with_value(rows, ' t="str"', "")
    assert column("population") == ["1000000"]
    with_value(rows, "", "0")  # as XlsxWriter saves every formula
    assert "but not its value" in refusal()


def with_value(rows, attribute, value):
    save(rows)
    sheet = zipfile.ZipFile("a.xlsx").read("xl/worksheets/sheet1.xml")
    old = sheet[sheet.index(b'<c r="C2"') : sheet.rindex(b"</c>")]
    save(rows, edit=(old, f'<c r="C2"{attribute}><f>1000*2</f><v>{value}</v>'.encode()))


def test_a_far_cell_or_a_bomb_is_refused_at_once():
    rows = [["beta", "gamma"], [0.3, 0.1]]
    save(rows, XFD1048576="x")
    assert "stray cell" in refusal()
    save(rows, edit=(b"<sheetData>", b"<sheetData>" + b"<row/>" * 2_000_000))
    assert "200 times its size" in refusal()
    save(rows, {"XFD20000": "0%"})
    assert column("beta") == ["0.3"]


def test_a_reader_that_sees_no_formats_says_where_it_matters(monkeypatch):
    monkeypatch.setattr(xlsx, "load_workbook", None)
    save([["beta", "gamma", "recovered"], [0.3, 0.1, 0.25]], {"C2": "0%"})
    assert "whether it is a percentage" in sir("simulate a.xlsx --summary").err
    save([["beta", "gamma", "recovered"], [0.3, 0.1, 25]])
    assert sir("simulate a.xlsx --summary").err == ""


def save_ods(last_cell):
    spaces = " ".join(f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("office", "table", "text"))
    header = "".join(f"<table:table-cell><text:p>{n}</text:p></table:table-cell>" for n in ("r0", "kappa", "recovered"))
    two = '<table:table-cell office:value-type="float" office:value="2.125" table:number-columns-repeated="2"/>'
    with zipfile.ZipFile("a.ods", "w") as archive:
        archive.writestr(
            "content.xml",
            f'<office:document-content {spaces}><table:table table:name="a"><table:table-row>{header}</table:table-row>'
            f'<table:table-row table:number-rows-repeated="2">{two}{last_cell}</table:table-row>'
            '<table:table-row table:number-rows-repeated="1048573"><table:table-cell/></table:table-row>'
            "</table:table></office:document-content>",
        )


def test_open_document_cells_keep_their_types():
    save_ods('<table:table-cell office:value-type="percentage" office:value="0.25"/>')
    assert column("gamma,recovered", "a.ods", "--decimal comma") == [f"{1 / 2.125},250000"] * 2
    save_ods('<table:table-cell table:formula="of:=1/0"><text:p>#DIV/0!</text:p></table:table-cell>')
    assert "cell C2 holds the error '#DIV/0!'" in refusal("a.ods")


@pytest.mark.parametrize("flags", ["--summary", "--summary --gamma 0.1,0.2", "--days 1 -c own,t"])
def test_json_lines_keep_the_types_of_own_columns(flags):
    values = [True, None, 7, 1.5, "007", "", "true", "é\n\x01null", {"a": [1, 2.5, "3"]}, [], 10**30]
    table = "".join(json.dumps({"own": value, "beta": 0.3, "gamma": 0.1}) + "\n" for value in values)
    written = [json.loads(line)["own"] for line in sir(f"simulate --format jsonl {flags}", table).out.splitlines()]
    assert repr(written[:: len(written) // len(values)]) == repr(values)


def test_json_numbers_never_meet_the_locale():
    Path("a.json").write_text('{"infected": 2}\n{"infected": 1.250}\n{"infected": "1,5"}\n')
    assert column("infected", "a.json", "--beta 0.3 --gamma 0.1") == ["2", "1.25", "1.5"]


@pytest.mark.parametrize(("indent", "place"), [(1, "line 6"), (None, "record 2")])
def test_a_bad_cell_in_an_array_has_its_own_place(indent, place):
    Path("a.json").write_text(json.dumps([{"beta": 0.3, "gamma": 0.1}, {"beta": "x", "gamma": 0.1}], indent=indent))
    assert f"{place}, column beta" in refusal("a.json")


def test_json_in_a_fence_or_under_a_comment_is_still_json():
    Path("a.json").write_text('```json\n// towns\n{"beta": 0.3, "gamma": 0.1}\n```\n')
    assert column("beta", "a.json") == ["0.3"]


def test_a_merged_cell_holds_wherever_it_shows():
    book = openpyxl.Workbook()
    for row in [["Towns"], ["town", "Rates"], [None, "beta", "gamma"], ["Ash", 0.3, 0.1], ["Elm", 0.2], ["Oak", 0.5]]:
        book.active.append(row)
    for cells in ["A1:C1", "A2:A3", "B2:C2", "C4:C5", "B6:C7"]:
        book.active.merge_cells(cells)
    book.save("a.xlsx")
    assert column("town,beta,gamma") == ["Ash,0.3,0.1", "Elm,0.2,0.1", "Oak,0.5,0.5"]


def test_a_merged_cell_in_ods():
    def cell(text, more=""):
        return f"<t:table-cell {more}><x:p>{text}</x:p></t:table-cell>"

    rows = [cell("gamma") + cell("beta"), cell(0.1, 't:number-rows-spanned="2"') + cell(0.3)]
    rows.append("<t:covered-table-cell/>" + cell(0.2))
    space = "urn:oasis:names:tc:opendocument:xmlns"
    body = "".join(f"<t:table-row>{row}</t:table-row>" for row in rows)
    with zipfile.ZipFile("a.ods", "w") as archive:
        archive.writestr(
            "content.xml", f'<t:table xmlns:t="{space}:table:1.0" xmlns:x="{space}:text:1.0">{body}</t:table>'
        )
    assert column("beta,gamma", "a.ods") == ["0.3,0.1", "0.2,0.1"]


@pytest.mark.parametrize("built_in", [27, 31, 36, 50, 57, 58, 71, 81])
def test_asian_date_formats_are_dates(built_in):
    """ECMA-376, 18.8.30. Spreadsheets count 16 March 2020 as day 43906."""
    edit = b'numFmtId="14"', b'numFmtId="%d"' % built_in
    save([["seen", "beta", "gamma"], [43906, 0.3, 0.1]], {"A2": "mm-dd-yy"}, edit)
    assert column("seen") == ["2020-03-16"]


@pytest.mark.parametrize("indent", [False, True])
@pytest.mark.parametrize(
    "text",
    [
        '{"beta":[0.3,0.2],"gamma":[0.1,0.1]}',
        '{"beta":[0.3,0.2],"gamma":[0.1]}',
        '{"beta":{"0":0.3,"1":0.2},"gamma":{"0":0.1,"1":0.1}}',
        '{"beta":{"Ash":0.3,"Elm":0.2},"gamma":{"Elm":0.1,"Ash":0.1}}',
        '{"0":{"beta":0.3,"gamma":0.1},"1":{"beta":0.2,"gamma":0.1}}',
        '{"Ash":{"beta":0.3,"gamma":0.1},"Elm":{"beta":0.2,"gamma":0.1}}',
        '{"columns":["beta","gamma"],"index":[0,1],"data":[[0.3,0.1],[0.2,0.1]]}',
        '{"schema":{"fields":[]},"data":[{"beta":0.3,"gamma":0.1},{"beta":0.2,"gamma":0.1}]}',
        '[{"beta":0.3,"gamma":0.1,},{"beta":0.2,"gamma":0.1},]',
    ],
)
def test_json_as_pandas_r_and_people_write_it(text, indent):
    Path("a.json").write_text(text.replace(",", ",\n  ") if indent else text)
    done = sir("analyze a.json -c beta,gamma")
    assert (done.out, done.err) == ("beta,gamma\n0.3,0.1\n0.2,0.1\n", "")


def test_json_keeps_commas_in_text_and_refuses_uneven_columns():
    Path("a.json").write_text('{"beta":0.3,"gamma":0.1,"own":"[a,]",}')
    assert column("own", "a.json") == ['"[a,]"']
    Path("a.json").write_text('{"beta":[0.3,0.2,0.1],"gamma":[0.1,0.1]}')
    assert "has 2 values" in refusal("a.json")


@pytest.mark.parametrize(("kind", "warns"), [("incidence", True), ("cumulative", False)])
def test_new_cases_in_a_merged_cell_draw_a_warning(kind, warns):
    book = openpyxl.Workbook()
    for row in [["day", "n"], [1, 10], [2, 12], [3, 30], [4], [5, 40], [6, 50]]:
        book.active.append([None, *row])
    book.active.merge_cells("C4:C5")
    book.save("a.xlsx")
    done = sir(f"fit a.xlsx --observe {kind}=n --population 1e5 --beta 0.3 --gamma 0.1 --recovered 0")
    assert ("line 5, column n: the cell is merged" in done.err) == warns


@pytest.mark.parametrize(("last", "warns"), [("Source: me", True), ("* rough\nas of May", True), ("Oak", False)])
def test_a_footer_among_scenarios_draws_a_warning(last, warns):
    done = sir("capacity --r0 3 --gamma 0.1 --theta 10%", f"town,beds\nAsh,100\n{last}\n")
    assert ("is run as a scenario" in done.err) == warns

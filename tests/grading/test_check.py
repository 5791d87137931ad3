from pathlib import Path

import pytest

from support.shell import sh

EXPECTED = "t,I,exceeded,note\n0,200,false,\n0.3,1500.5,true,peak\n"


@pytest.fixture(autouse=True)
def _expected(_in_an_empty_folder):
    Path("expected.csv").write_text(EXPECTED)


@pytest.mark.parametrize(
    "answer",
    [
        EXPECTED,
        "Note;Exceeded;i;T;extra\r\nNA;FALSE;200,0;0;x\r\npeak;True;1.500,501;0,3;y\r\n",
        "0,2e2,false,\n0.30000000000000004,1500.5,true,peak\n",
    ],
)
def test_the_same_numbers_pass_however_they_are_saved(answer):
    assert sh("sir check expected.csv", answer).out == "row,column,expected,actual\n"


@pytest.mark.parametrize(
    ("answer", "differences"),
    [
        (EXPECTED.replace("1500.5", "1500.51"), ["2,I,1500.5,1500.51"]),
        (EXPECTED.replace("1500.5", "nan"), ["2,I,1500.5,nan"]),
        (EXPECTED.replace("1500.5", ""), ["2,I,1500.5,"]),
        (EXPECTED.replace("1500.5", "=lots"), ["2,I,1500.5,'=lots"]),
        (EXPECTED.replace("false,", "true,NaN"), ["1,exceeded,false,true", "1,note,,NaN"]),
        (EXPECTED + "1,2,true,\n", ['3,(extra row),,"1,2,true,"']),
        (EXPECTED.split("0.3")[0], ['2,(missing row),"0.3,1500.5,true,peak",']),
        (EXPECTED.replace("t,I", "t,ill"), [",I,(column),(missing)"]),
        ("", ['1,(missing row),"0,200,false,",', '2,(missing row),"0.3,1500.5,true,peak",']),
    ],
)
def test_each_difference_is_a_row(answer, differences):
    assert sh("sir check expected.csv --no-header", answer, code=1).out.splitlines() == differences
    assert sh("sir check expected.csv --summary", answer, code=1).number("score") < 1


def test_nan_does_not_even_equal_nan():
    Path("nan.csv").write_text("t,I\n0,nan\n")
    assert len(sh("sir check nan.csv nan.csv", code=1).rows) == 1


@pytest.mark.parametrize(
    ("answer", "flags", "code"),
    [
        *(
            (answer, "--tol beta_star=-0.005:0", code)
            for answer, code in (("0.5", 0), ("0.495", 0), ("0.4949", 1), ("0.5000000000000001", 1))
        ),
        *(
            ("0.51", flags, code)
            for flags, code in (
                ("--tol beta_star=0.01", 0),
                ("--tol beta_star=1%", 1),
                ("--rtol 3%", 0),
                ("--atol 0.009", 1),
            )
        ),
        ("0.5", "--tol beta=1", 2),
        ("0.5", "--tol beta_star=1:0", 2),
    ],
)
def test_tolerances(answer, flags, code):
    Path("star.csv").write_text("beta_star\n0.5\n")
    assert sh(f"sir check star.csv {flags}", answer, code=None).code == code


def test_a_lone_word_is_an_answer():
    Path("verdict.csv").write_text("beds,exceeded\n5,true\n")
    assert sh("cut -d, -f2 verdict.csv > word.csv; sir check word.csv", "True\n").rows == []


def test_a_key_pairs_rows_in_any_order():
    answer = "t,I,exceeded,note\n9,1,true,\n0.30000000000000004,1500.5,true,peak\n0.0,200,false,\n0,200,false,\n"
    assert [row["row"] for row in sh("sir check expected.csv --key t", answer, code=1).rows] == ["1", "4"]
    assert sh("sir check expected.csv --key t --summary --no-header", answer, code=1).out == "4,2,2,0.5\n"


def test_a_folder_gets_a_row_per_file_whatever_is_in_it():
    Path("class").mkdir()
    for name, data in {
        "a": EXPECTED.encode("utf-16"),
        "b": b"\x89PNG\0\0",
        "c": b"",
        "d": EXPECTED.replace("200", "7").encode(),
    }.items():
        Path("class", name).write_bytes(data)
    done = sh("sir check expected.csv class/* class/absent", code=1)
    assert done.header == ["file", "rows", "passed", "failed", "score"]
    assert done.column("score") == [1, 0, 0, 0.5, 0]
    assert "class/b" in done.err


def test_long_tables_are_compared_row_for_row():
    run = "sir simulate --beta 0.3 --gamma 0.1 --dt 0.001 --days 60"
    done = sh(f"{run} > long.csv; {run} --precision 8 | sed '50001s/^[^,]*,/7,/' | sir check long.csv", code=1)
    assert done.row == {"row": "50000", "column": "t", "expected": "49.999", "actual": "7"}

"""The three rules: flags are columns, numbers sweep, and summary rows pipe on."""

import json
import subprocess
import sys
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from sir_cli import InputError
from sir_cli.notation import parse_number
from sir_cli.parameters import COMMON
from sir_cli.scenarios.changes.syntax import parse_changes
from sir_cli.scenarios.sources.sweeps import parse_axis

from oracles import reference
from support.shell import sh

BASE = "--beta 0.3 --gamma 0.1"
PEAK = approx(reference.daily(0.3, 0.1, 100)[:, 1].max(), rel=1e-12)


class TestFlagsAreColumns:
    @pytest.mark.parametrize(
        "table",
        [
            "beta,gamma\n0.3,0.1",
            "β,γ,N,I0\n0.3,0.1,1e6,200",
            " TAU ,Infectious-Period,S0\n0.3,10,999_800",
            "R0,kappa,infected\n3,10,0.02%",
            "mass action beta,gamma,population\n3e-7,1/10,",
            "beta,tau,r0,Beta,gamma,kappa\n0.3,,3,30%,,10",
        ],
    )
    def test_every_spelling_gives_the_same_run(self, table):
        assert sh("sir simulate --summary", table).number("peak_infected") == PEAK

    def test_a_flag_beats_every_column_and_the_stale_spelling_leaves(self):
        done = sh("sir simulate --summary --gamma 0.1", "beta,r0,kappa,gamma\n0.3,1.5,5,0.2\n")
        assert done.number("peak_infected") == PEAK
        assert not {"kappa", "r0"} & set(done.header)

    def test_a_lone_r0_follows_a_new_gamma(self):
        assert sh("sir simulate --summary --gamma 0.1", "r0,gamma\n3,0.2\n").row["beta"] == "0.3"

    def test_an_empty_cell_is_the_default(self):
        rows = sh("sir simulate --summary", "beta,gamma,infected,method\n0.3,0.1,,\n0.3,0.1,5,rk4\n").rows
        assert [(row["infected"], row["method"]) for row in rows] == [("200", "euler"), ("5", "rk4")]

    def test_each_row_has_its_own_schedule(self):
        rows = sh("sir simulate --summary", "beta,gamma,at\n0.3,0.1,5:beta=0;9:beta=0\n0.3,0.1,\n").column(
            "peak_infected"
        )
        assert rows == [approx(reference.daily(0.3, 0.1, 5)[-1, 1]), PEAK]

    @pytest.mark.parametrize(
        ("table", "complaint"),
        [
            ("beta,gamma\n0.3,0.1\n,0.1\n", "stdin, line 3, column beta: the cell is empty"),
            ("beta,gamma\n0.3,0.1\n\n-1,0.1\n", "line 4, column beta: '-1' is out of range"),
            ("beta,gamma,dt\n0.3,0.1,nan\n", "line 2, column dt: 'nan'"),
            ("beta,gamma,kappa\n0.3,0.1,5\n", "line 2: kappa = 5 means gamma = 0.2"),
            ("beta,Beta,gamma\n0.3,0.4,0.1\n", "given twice"),
            ("beta,gamma,S0,I0,R0\n0.3,0.1,99,1,0\n", "R0 is ambiguous"),
            ("beta,gamma,N,S0,I0\n0.3,0.1,100,50,1\n", "population"),
            (
                "beta,gamma,method\n0.3,0.1,eular\n",
                "line 2, column method: 'eular' is not a method. Did you mean 'euler'",
            ),
            ("beta,gamma,at\n0.3,0.1,\n0.3,0.1,soon\n", "line 3, column at"),
            ("beta,gamma,model\n0.3,0.1,sir\n0.3,0.1,seir\n", "line 3, column model"),
            ("beta,gamma,method\n0.3,0.1,euler\n0.3,0.1,binomial\n", "line 3, column method"),
            ("beta,gamma\n0.3,0.1,7\n", "line 2: there are 3 cells"),
            ("beta\n0.3\n", "--gamma must be given"),
            ("", "For example: sir simulate --beta"),
        ],
    )
    def test_a_bad_table_is_located(self, table, complaint):
        assert complaint in sh("sir simulate --summary", table, code=2).err

    def test_unknown_columns_pass_through_untouched(self):
        table = 'id,note,beta,gamma,start,status\n007,"a, ""b""\nc",0.3,0.1,01,draft\n'
        row = sh("sir simulate --summary | sir capacity --theta 0.1", table).row
        assert (row["id"], row["note"], row["start"], row["input_status"]) == ("007", 'a, "b"\nc', "01", "draft")

    def test_a_column_called_run_is_the_user_s_own_without_a_seed(self):
        assert sh("sir simulate --summary", "run,beta,gamma\n007a,0.3,0.1\n").row["run"] == "007a"

    def test_a_misspelt_column_warns(self):
        assert "Did you mean population?" in sh("sir simulate --summary", "beta,gamma,populaton\n0.3,0.1,5000\n").err

    def test_stdin_is_untouched_when_flags_suffice(self):
        assert sh(f"sir simulate {BASE} --summary -c beta; cat", "kept\n").out == "beta\n0.3\nkept\n"

    def test_a_dash_reads_stdin_even_so(self):
        assert sh(f"sir simulate - {BASE} --summary", "infected\n5\n").row["infected"] == "5"

    def test_a_closed_stdin_is_a_missing_parameter(self):
        assert "--beta and --gamma must be given" in sh("sir simulate <&-", code=2).err

    def test_a_slow_producer_gets_each_answer_at_once(self):
        command = [sys.executable, "-m", "sir_cli", "simulate", "--summary", "-c", "beta", "--no-header"]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as process:
            process.stdin.write(b"beta,gamma\n")
            for beta in (b"0.2", b"0.3", b"0.4"):
                process.stdin.write(beta + b",0.1\n")
                assert process.stdout.readline() == beta + b"\n"


class TestSweeps:
    def test_the_first_flag_varies_slowest(self):
        done = sh(
            "sir simulate --model seir --gamma 0.1,0.2 --set sigma=0.25,0.5 --beta 0.3:0.4:2 "
            "--summary -c gamma,sigma,beta"
        )
        assert done.out.split()[1:] == [f"{g},{s},{b}" for g in (0.1, 0.2) for s in (0.25, 0.5) for b in (0.3, 0.4)]

    def test_each_row_of_a_table_meets_the_whole_grid(self):
        done = sh("sir simulate --gamma 0.1,0.2 --days 0 -c scenario,id,gamma --no-header", "id,beta\na,0.3\nb,0.4\n")
        assert done.out.split() == ["1,a,0.1", "2,a,0.2", "3,b,0.1", "4,b,0.2"]

    @given(st.integers(0, 999), st.integers(1, 99), st.integers(2, 60), st.integers(0, 6))
    def test_grid_values_are_those_that_would_be_typed(self, first, step, count, places):
        typed = [Decimal(first + k * step).scaleb(-places) for k in range(count)]
        axis = parse_axis(f"{typed[0]}:{typed[-1]}:{count}", COMMON["beta"], pytest.fail)
        assert list(axis.sample()) == [float(value) for value in typed]

    def test_a_logarithmic_range_is_clean(self):
        axis = parse_axis("1:1e-6:7:log", COMMON["dt"], pytest.fail)
        assert list(axis.sample()) == [1, 0.1, 0.01, 0.001, 1e-4, 1e-5, 1e-6]

    def test_a_range_of_billions_starts_at_once(self):
        assert sh("sir simulate --beta 0:1:4000000001 --gamma 1 --summary -c beta | head -3", code=141).column(
            "beta"
        ) == [0, 2.5e-10]

    @pytest.mark.parametrize(
        ("flags", "spellings"),
        [
            ("--beta 0,3", ("0.3", "0.0,3.0")),
            ("--beta 0.3 --population 1,000,000", ("1000000",)),
            ("--beta 1,05", ("1.05", "1.0,5.0")),
        ],
    )
    def test_a_comma_that_may_be_part_of_a_number_is_refused(self, flags, spellings):
        message = sh(f"sir simulate --gamma 0.1 {flags}", code=2).err
        assert all(spelling in message for spelling in spellings)

    def test_a_comma_that_could_go_either_way_warns(self):
        done = sh(f"sir capacity {BASE} --theta 0.1 --beds 2,500")
        assert done.column("beds") == [2, 500]
        assert "write 2500" in done.err

    @pytest.mark.parametrize(
        "flags",
        [
            "--beta nan",
            "--beta inf",
            "--beta 1e999",
            "--beta -1",
            "--beta 1/0",
            "--dt 0",
            "--kappa 0",
            "--days -1",
            "--rtol 1",
            "--beta 0.1:0.5",
            "--beta 0.1:0.5:0.1",
            "--dt 0:1:3:log",
            "--beta 0.1,",
            "--at 5:beta=-1",
            "--at 5:bta=1",
            "--at -5:beta=1",
            "--every 0",
            "--precision 0",
            "--jobs 1.5",
            "--runs 5",
        ],
    )
    def test_a_bad_value_names_its_flag(self, flags):
        done = sh(f"sir simulate {BASE} {flags}", code=2)
        assert flags.split()[0] in done.err
        assert done.out == ""

    @pytest.mark.parametrize(
        ("text", "value"),
        [("1/14", 1 / 14), ("10%", 0.1), ("1e6", 1e6), ("1_000_000", 1e6), (".5", 0.5), ("0.07%", 0.0007)],
    )
    def test_the_forms_of_a_number(self, text, value):
        assert parse_number(text) == value

    @given(st.floats(1e-300, 1e300))
    def test_any_printed_number_reads_back(self, value):
        assert parse_number(repr(value)) == value or value in (1e-300, 1e300)

    @given(
        st.lists(st.sampled_from([*"0123456789.,:;/%_-+eE*= ", "log", "beta", "kappa", "nan", "٣", "e999", "\n"])).map(
            "".join
        )
        | st.text()
    )
    def test_any_text_parses_or_raises_our_error(self, text):
        parsers = (
            lambda: [parse_number(text)],
            lambda: parse_axis(text, COMMON["beds"], lambda message: None).sample(),
            lambda: [p.value for p in parse_changes(f"1:beta={text}") if isinstance(p.value, float)],
        )
        for parse in parsers:
            try:
                assert all(abs(number) <= 1e301 for number in parse())
            except InputError as error:
                assert str(error).isprintable()


class TestPipes:
    @pytest.mark.parametrize(
        "command",
        [
            "simulate --summary --r0 2.5 --kappa 7 --susceptible 900 --infected 1% --at '9:beta*=0.5' --method rk4",
            "simulate --summary --model seirs --beta 0.4 --gamma 0.1 --set omega=0.02 --days 900",
            "simulate --summary --beta 0.3 --gamma 0.1 --population 500 --infected 3 --method gillespie",
            "two-group --summary --f 0.2",
            "vaccinate --summary --tau 0.8 --kappa 4 --nu 0.05 --policy 1,2",
        ],
    )
    def test_a_summary_row_reproduces_itself(self, command):
        first = sh(f"sir {command}").out
        assert sh("sir simulate --summary", first).out == first

    def test_parameters_come_before_results_and_status_is_last(self):
        header = sh(f"sir simulate {BASE} --summary | sir capacity --theta 0.1").header
        assert header[0] == "beta"
        assert header.index("beds") < header.index("end_time") < header.index("exceeded")
        assert header[-1] == "status"
        assert len(set(header)) == len(header)

    def test_results_of_another_scenario_do_not_linger(self):
        header = sh(f"sir simulate {BASE} --summary | sir capacity --theta 0.1 --beta 0.12").header
        assert not {"peak_infected", "final_S", "reproduction_number"} & set(header)

    def test_the_stop_rule_follows_a_new_population(self):
        row = sh(f"sir simulate {BASE} --summary | sir simulate --summary --population 1 --infected 2e-4").row
        assert (row["stable_change"], row["end_time"]) == (
            "1e-07",
            sh(f"sir simulate {BASE} --summary").row["end_time"],
        )

    def test_a_row_without_an_answer_keeps_its_status(self):
        done = sh("sir capacity", sh("sir beta-star --gamma 0.1 --theta 0.5,0.00001,0.1 --beds 50", code=3).out, code=3)
        assert [(row["status"], row["exceeded"]) for row in done.rows] == [
            ("infeasible", ""),
            ("unbounded", ""),
            ("ok", "false"),
        ]

    @pytest.mark.parametrize(
        "command", ["simulate --summary", "capacity --theta 0.1", "beta-star --theta 0.1", "analyze", "converge --dt 1"]
    )
    def test_a_doubt_is_not_reset(self, command):
        done = sh(f"sir {command}", "beta,gamma,status\n0.3,0.1,unidentified\n")
        assert done.row["status"] == "unidentified"
        assert "in doubt" in done.err

    def test_json_keeps_each_column_s_type(self):
        line = sh(
            "sir capacity --theta 0.1 | sir simulate --summary --format jsonl", "id,beta,gamma\n12,0.12,0.1\n"
        ).out
        row = json.loads(line)
        assert (row["id"], row["beta"], row["theta"], row["exceeded"], row["first_exceeded"]) == (
            "12",
            0.12,
            0.1,
            False,
            None,
        )
        assert sh("sir capacity", line).row["exceeded"] == "false"


@pytest.mark.parametrize(
    ("rest", "warns"),
    [
        ("--at 350:cn=1", True),
        ("--summary | sir two-group --at 350:cn=1", True),
        ("--at 250:cn=1", False),
        ("--at 350:cn=1 --days 300", False),
    ],
)
def test_a_default_end_warns_of_a_later_change(rest, warns):
    assert ("before the change on day 350" in sh(f"sir two-group --f 0.05 {rest}").err) == warns


def test_efficacy_alone_asks_for_doses():
    assert "give --doses N" in sh("sir simulate --beta 0.3 --gamma 0.1 --efficacy 0.9", code=2).err

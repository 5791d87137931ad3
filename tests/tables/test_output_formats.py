"""Rounding, the formats for reading, and the closing sentence."""

import json
import os
import re
from pathlib import Path

import pexpect
import pytest

from sir_cli.analyses.beds.beta_star import _cut_to_decimals
from sir_cli.engine import Numbers

from support.in_process import sir
from support.shell import sh

BASE = "--beta 0.3 --gamma 0.1"
STAR = "beta-star --gamma 0.1 --theta 10%"  # 0.127164706


def on_screen(command):
    settings = {name: value for name, value in os.environ.items() if name != "COLUMNS"} | {"NO_COLOR": "1"}
    return pexpect.run(f'bash -c "{command}"', env=settings, dimensions=(24, 80)).decode().replace("\r", "")


class TestDecimals:
    @pytest.mark.parametrize(
        ("form", "text"),
        [
            ("csv", "beta,R\n0.30001,0.00\n"),
            ("tsv", "beta\tR\n0.30001\t0.00\n"),
            ("jsonl", '{"beta":0.30001,"R":0.00}\n'),
            ("table", "   beta     R\n0.30001  0.00\n"),
            ("card", "beta  0.30001\nR     0.00\n"),
        ],
    )
    def test_results_keep_zeros_and_parameters_stay_exact(self, form, text):
        assert sir(f"simulate --beta 0.30001 --gamma 0.1 --days 0 -c beta,R --decimals 2 --format {form}").out == text

    def test_none_after_the_point(self):
        row = json.loads(sir(f"simulate {BASE} --summary --decimals 0 --format jsonl").out)
        assert (row["peak_infected"], row["gamma"]) == (312363, 0.1)

    @pytest.mark.parametrize(
        ("flags", "shown"),
        [("--decimals 2", "0.12"), ("--decimals 6", "0.127164"), ("--decimals 11", "0.12716470600")]
        + [(f"--format {form}", "0.127164") for form in ("table", "card")],
    )
    def test_beta_star_is_rounded_down(self, flags, shown):
        assert sir(f"{STAR} -c beta_star {flags}").out.split() == ["beta_star", shown]
        assert sir(f"capacity --beta {shown} --gamma 0.1 --theta 10%").row["exceeded"] == "false"

    def test_a_value_that_is_round_already_stays(self):
        values = [k / 100 for k in range(300)]
        assert list(_cut_to_decimals(Numbers(values), 2)) == values

    def test_rounding_beta_star_to_nothing_is_pointed_out(self):
        assert "rounds beta_star down to 0" in sir(f"{STAR} --decimals 0").err

    def test_it_excludes_precision(self):
        assert "only one" in sir(f"simulate {BASE} --decimals 2 --precision 3", code=2).err


class TestTable:
    def test_it_rounds_but_keeps_whole_digits(self):
        done = sir(f"simulate {BASE} --population 1e9 --days 2 -c S,I --format table")
        assert done.out.split()[-2:] == ["999999668", "288"]

    def test_results_that_were_piped_in_are_rounded_too(self):
        table = sir(f"simulate {BASE} --summary").out
        assert sir("capacity --theta 0.1 -c attack_rate --format table", table).out.split()[1] == "0.946685"

    def test_an_empty_column_is_dropped_unless_asked_for(self):
        line = f"simulate {BASE} --summary --format table"
        assert "rtol" not in sir(line).out
        assert sir(f"{line} -c rtol,dt").out == "rtol  dt\n       1\n"

    def test_a_column_that_fills_late_is_not_lost(self):
        table = "note,beta,gamma\n" + ",0.3,0.1\n" * 1500 + "late,0.3,0.1\n"
        lines = sir("analyze --format table", table).out.splitlines()
        assert [line.split()[0] for line in (lines[0], lines[1002], lines[-1])] == ["beta", "note", "late"]

    def test_no_rows_give_a_header(self):
        assert sir("analyze --format table -c beta,gamma", "beta,gamma\n").out == "beta  gamma\n"

    @pytest.mark.parametrize("sweep", ["--f 0.05", "--f 0.05,0.1", "--f 0.05,0.1 --cn 8,9"])
    def test_it_fits_a_terminal_and_loses_nothing(self, sweep):
        line = f"sir two-group {sweep} --summary --format table"
        shown = on_screen(f"{line} 2> /dev/null")
        assert max(map(len, shown.splitlines())) <= 80
        assert set(sh(line).out.split()) <= set(re.split(r"[\s,]+", shown))

    def test_the_parts_of_a_grid_number_their_rows(self):
        shown = on_screen("sir simulate --beta 0.2,0.3 --gamma 0.1,0.15 --summary --format table")
        statement, *parts = shown.strip().split("\n\n")
        assert statement.startswith("In every row below: population = 1000000, infected = 200,")
        assert [[line.split()[0] for line in part.splitlines()] for part in parts] == [list("#1234")] * 2


class TestCard:
    def test_results_come_first_and_empty_fields_are_left_out(self):
        fields = [line.split() for line in sir(f"simulate {BASE} --summary --format card").out.splitlines()]
        assert fields[:3] == [["end_time", "204"], ["peak_time", "50"], ["peak_infected", "312363"]]
        assert fields[9:11] == [["status", "ok"], ["beta", "0.3"]]
        assert all(len(field) == 2 for field in fields)

    def test_a_blank_line_parts_the_rows(self):
        assert sir(f"simulate {BASE} --days 1 -c t,R --format card").out == "t  0\nR  0\n\nt  1\nR  20\n"

    def test_control_characters_are_spelled_out(self):
        assert "\x1b" not in sir("analyze --format card", "\x1b[1m,beta,gamma\n\x1b[2J,0.3,0.1\n").out


class TestClosingSentence:
    FRACTIONS = "sir simulate --tau 0.8 --kappa 4 --population 1 --infected 1% --method rk45 --until-infected 1e-4"

    def test_the_stopping_time(self):
        assert "stops on day 51.4, with infection below 0.0001." in on_screen(f"{self.FRACTIONS} --summary -c end_time")

    def test_a_run_that_days_cut_short_has_not_fallen(self):
        assert "The run, by rk45, stops on day 20." in on_screen(f"{self.FRACTIONS} --summary --days 20")

    def test_a_models_own_results(self):
        Path("copy.toml").write_text(sh("sir models two-group").out)
        for command in ("two-group --f 0.05", "simulate --model copy.toml --set f=0.05"):
            assert "percent_infected_n = 17.51, percent_infected_m = 25.67." in on_screen(f"sir {command} --summary")


def test_a_table_has_text_on_the_left_and_numbers_on_the_right():
    done = sh("sir analyze --gamma 0.1 -c town,beta --format table", stdin="town,beta\nAyr,0.125\nDundee,1\n")
    assert done.out == "town     beta\nAyr     0.125\nDundee      1\n"

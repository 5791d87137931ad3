"""Help, and the hints after a mistake. A mend that a message suggests is run."""

import os
import re
import sys
from pathlib import Path

import pexpect
import pytest

from sir_cli.commands.shell.app import run
from sir_cli.commands.shell.hints import _GUESSES
from sir_cli.commands.shell.result_columns import RESULT_COLUMNS
from sir_cli.commands.shell.spec import SUMMARIES, commands_taking

from support.in_process import sir
from support.shell import PROJECT, sh

BASE = "--beta 0.3 --gamma 0.1"
FIT = f"fit {PROJECT}/docs/examples/flu.csv --observe I=in_bed --population 763"


class TestWrongFlags:
    @pytest.mark.parametrize(
        ("mistake", "value", "mend"),
        [
            ("--step", "0.1", "--dt"),
            ("--time-step", "0.1", "--dt"),
            ("--duration", "10", "--days"),
            ("--t_max", "10", "--days"),
            ("--S0", "990", "--susceptible"),
            ("--I0", "10", "--infected"),
            ("--R0", "2", "--r0"),
            ("-N", "1e5", "--population"),
            ("-days", "10", "--days"),
            ("--β", "0.2", "--beta"),
            ("--until_infected", "1", "--until-infected"),
            ("--round", "2", "--decimals"),
            ("--rk4", "", "--method rk4"),
            ("--json", "", "--format jsonl"),
            ("--seir", "", "--model seir"),
        ],
    )
    def test_the_flag_that_was_meant(self, mistake, value, mend):
        line = "simulate --gamma 0.1" if mend in ("--r0", "--beta") else f"simulate {BASE}"
        said = sir(f"{line} {mistake} {value}", code=2).err
        assert f"no such option '{mistake}'. Did you mean {mend}" in said
        sir(f"{line} {mend} {value}")

    @pytest.mark.parametrize("flag", ["--plot", "--verbose", "--beds", "--capacity", "--input"])
    def test_set_is_not_advised_for_what_is_no_parameter(self, flag):
        assert "--set" not in sir(f"simulate {BASE} {flag} 1", code=2).err

    def test_plot_is_a_command(self):
        assert "| sir plot" in sir(f"simulate {BASE} --plot", code=2).err

    @pytest.mark.parametrize(("model", "name"), [("", "omega"), ("--model sirs", "omega"), ("--model m.toml", "step")])
    def test_a_models_own_parameter_gets_set(self, model, name, capfd):
        run(["models", "seir"])
        Path("m.toml").write_text(capfd.readouterr().out.replace("sigma", "step"))
        said = sir(f"simulate {BASE} {model} --{name} 0.25", code=2).err
        mend = re.search(r"(--model \w+ )?--set \w+=", said)[0]
        assert sir(f"simulate {BASE} {model} {mend}0.25 --summary").row[name] == "0.25"

    def test_a_flag_before_any_command_gets_a_command_that_runs(self):
        said = sh("sir --step 0.1", code=2).err
        assert sh(said.partition("as in: ")[2]).header == ["t", "S", "I", "R"]

    @pytest.mark.parametrize(
        ("line", "slip"),
        [(f"simulat {BASE}", "simulat"), ("--versio", "--versio"), (f"simulate {BASE} --format json", "json")],
    )
    def test_the_nearest_word_runs(self, line, slip):
        meant = re.search(r"Did you mean '(.*)'", sh(f"sir {line}", code=2).err)[1]
        assert sh(f"sir {line.replace(slip, meant)}").err == ""

    def test_every_guess_leads_to_a_real_flag(self):
        assert [name for name in _GUESSES if not commands_taking(name)] == []

    def test_decimal_is_not_decimals(self):
        assert "write --decimals 2." in sir(f"simulate {BASE} --decimal 2").err
        assert sir(f"simulate {BASE} --decimal comma").err == ""

    @pytest.mark.parametrize(("name", "picture"), [("x.png", "x.png"), ("x.PDF", "x.PDF"), ("x.jpg", "x.png")])
    def test_a_table_is_not_a_picture(self, name, picture):
        assert f"| sir plot -o {picture}\n" in sh(f"sir simulate {BASE} --days 0 -o {name}").err
        assert Path(name).read_text() == "t,S,I,R\n0,999800,200,0\n"


class TestNumbers:
    @pytest.mark.parametrize(
        ("flag", "typed", "meanings"),
        [
            ("recovered", "0,1e-12", [[1e-13], [0, 1e-12]]),
            ("recovered", "0,0e3", [[0], [0, 0]]),
            ("beta", "0,3", [[0.3], [0, 3]]),
            ("theta", "2,5%", [[0.025], [0.02, 0.05]]),
            ("theta", "0,3", [[0.3]]),
            ("population", "1,000,000", [[1e6]]),
            ("beds", "2,500", [[2500]]),
            ("theta", "10", [[0.1]]),
            ("beta", "0.1:0.3:0.1", [[0.1, 0.2, 0.3]]),
        ],
    )
    def test_each_mend_runs_and_means_what_it_says(self, flag, typed, meanings):
        others = {"beta": "0.3", "gamma": "0.1", "theta": "0.1"}
        line = "capacity " + " ".join(f"--{name} {value}" for name, value in others.items() if name != flag)
        said = sir(f"{line} --{flag} {typed}", code=None).err
        mends = re.findall(r"(?:[Ww]rite|, or) (\d\S*?)(?: for |\.\n)", said)
        assert [sir(f"{line} --{flag} {mend}", code=None).column(flag) for mend in mends] == meanings

    def test_a_percentage_is_not_told_to_become_one(self):
        assert "write" not in sir(f"capacity {BASE} --theta 200%", code=2).err


class TestHelp:
    @pytest.fixture
    def shown(self, capfd):
        def show(line):
            assert run(line.split()) == 0
            return capfd.readouterr().out

        return show

    @pytest.mark.parametrize("name", ["", *SUMMARIES])
    def test_the_short_help_fits_a_screen(self, name, shown):
        lines = shown(f"{name} -h").splitlines()
        assert len(lines) < 24
        assert max(map(len, lines)) <= 80
        assert "Examples:" in lines

    def test_the_short_help_has_what_a_first_run_needs(self, shown):
        flags = re.findall(r"(?m)^  --([a-z]+)", shown("simulate -h"))
        assert {"beta", "gamma", "population", "infected", "days", "dt", "method", "summary"} <= set(flags)

    def test_the_short_help_gives_each_command_a_job(self, shown):
        listed = re.findall(r"(?m)(?<=  |, )[a-z-]+(?=,|$)", shown("-h").partition("Commands:")[2])
        assert sorted(listed) == sorted(SUMMARIES)

    @pytest.mark.parametrize(
        ("line", "same"),
        [("help -h", "-h"), ("help help", "--help"), ("help fit", "fit --help"), ("-h fit", "fit -h")],
    )
    def test_other_ways_to_ask(self, line, same, shown):
        assert shown(line) == shown(same)

    def test_it_is_styled_on_a_terminal_only(self, shown):
        settings = {name: value for name, value in os.environ.items() if name != "NO_COLOR"} | {"TERM": "xterm"}
        styled = pexpect.run("sir simulate --help", env=settings).decode().replace("\r", "")
        assert "\x1b[36m--beta" in styled
        assert re.sub(r"\x1b\[[\d;]*m", "", styled) == shown("simulate --help")
        assert not re.search(r"\| +rich\b", sh(f"{sys.executable} -X importtime -m sir_cli simulate --help").err)

    @pytest.mark.parametrize(
        ("line", "section"),
        [
            (f"simulate {BASE}", 0),
            (f"simulate {BASE} --summary", 1),
            (f"capacity {BASE} --theta 0.1", 0),
            (f"beta-star {BASE} --theta 0.1", 0),
            ("two-group --f 0.1", 0),
            (f"vaccinate {BASE} --nu 0.1 --summary", 1),
            (f"analyze {BASE}", 0),
            (f"converge {BASE} --dt 1", 0),
            (FIT, 0),
            ("models", 0),
        ],
    )
    def test_the_listed_result_columns_are_those_written(self, line, section):
        columns = list(RESULT_COLUMNS[line.split()[0]].values())[section]
        listed = [name for label, text in columns.items() if "random" not in text for name in label.split(", ")]
        assert sir(f"{line} -c {','.join(listed)}").header == listed
        header = sir(line).header
        first_result = min(header.index(name) for name in listed if name in header and name != "baseline_beta")
        if line != FIT:  # its estimates stand among the parameters
            assert {name for name in header[first_result:] if not name.startswith("final_")} <= set(listed)

    @pytest.mark.parametrize(
        "line",
        [
            "simulate --summary --gamma 0.1",
            "vaccinate --summary --gamma 0.1 --nu 0.01",
            "capacity --gamma 0.1 --theta 0.1",
            "beta-star --gamma 0.1 --theta 0.1",
            "analyze --gamma 0.1",
            "converge --gamma 0.1 --dt 1 --days 5",
        ],
    )
    def test_the_columns_that_flags_add_are_written(self, line):
        listed = ", ".join(RESULT_COLUMNS[line.split()[0]]["Columns that flags add"]).split(", ")
        line += " --beta 'uniform(0.2,0.3)' --draws 3 --seed 1"
        if "group" in listed:
            Path("groups.csv").write_text("group,population\na,6000\nb,4000\n")
            line += " --groups groups.csv --by-group"
        if "ahead" in listed:
            line += " --set data_end=5 --ahead 3"
        assert set(listed) <= {*sir(line).header, *sir(f"{line} --quantiles 50%").header}

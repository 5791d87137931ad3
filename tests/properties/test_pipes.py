"""Any output goes into any command, and a piped row gives what the same flags give."""

from pathlib import Path

import pytest

from sir_cli.commands.shell.spec import SUMMARIES, load_command
from sir_cli.methods import METHODS
from sir_cli.models.add_ons import ADD_ONS

from support.command_lines import (
    ADDING,
    ADDING_TO_SDE,
    QUESTIONS,
    SEARCHES,
    ask,
    assert_same,
    commands_and_add_ons,
    flags_of,
    generators,
    scenario,
    some_add_ons,
    words,
)
from support.in_process import sir
from support.shell import PROJECT

READERS = [
    *(ask(command, {"nu": 0.01} if command == "vaccinate" else {}) for command in QUESTIONS),
    "simulate --days 3",
    "simulate --summary --quantiles 50%",
    "fit --observe I=I --gamma 0.2 --population 1e4 --loss squares",
    "check piped.csv",
    "check --against 'simulate --r0 2 --gamma 0.2 --days 12'",
    "forecast --observe incidence=I --kappa 5 --draws 50 --seed 1",
    "score --truth piped.csv --observe I",
    "grade piped.csv",
    "plot",
]
OUTBREAK = "--r0 2 --gamma 0.2 --population 1e4 --infected 20 --days 12"
UNCERTAIN = "--r0 'uniform(2,3)' --gamma 0.2 --population 1e4 --infected 20 --days 12 --draws 4 --seed 1"
FIT = "fit counts.csv --observe incidence=cases --gamma 0.2 --population 1e4"
FORECAST = "forecast counts.csv --observe incidence=cases --kappa 5 --seed 1"
OTHER_WRITERS = [
    f"simulate {OUTBREAK}",
    "simulate --beta 0.3,0.4 --gamma 0.2 --days 12 --start 2021-03-01",
    f"simulate {OUTBREAK} --groups g.csv --by-group",
    f"simulate {OUTBREAK} --groups g.csv --by-group --summary",
    f"simulate {OUTBREAK} --method binomial --runs 3 --seed 1",
    f"simulate {OUTBREAK} --method gillespie --runs 3 --seed 1 --summary",
    f"simulate {OUTBREAK} --summary --format jsonl",
    f"simulate {OUTBREAK} --summary --format table",
    f"simulate {OUTBREAK} --summary --format card",
    f"simulate {OUTBREAK} --summary --no-header",
    f"simulate {UNCERTAIN} --summary",
    f"simulate {UNCERTAIN} --summary --quantiles 5%,95%",
    f"simulate {UNCERTAIN} --quantiles 5%,95%",
    "simulate --beta 0.4,30 --gamma 0.2 --days 12 --summary",
    "beta-star --gamma 0.2 --theta 0.1 --beds 0.0,1e6 --days 12",
    f"converge {OUTBREAK} --dt 1 --profile",
    FIT,
    f"{FIT} --curve",
    f"{FIT} --method gillespie",
    f"{FIT} --method binomial --draws 3 --seed 1",
    FORECAST,
    f"{FORECAST} --scenarios --draws 3",
    "score forecasts.csv --truth counts.csv --observe cases --every 7",
    "grade lab.toml ada --values",
    "check counts.csv counts.csv",
    "models",
    "models seir",
]


def test_every_command_and_add_on_is_among_the_cases():
    reading = {name for name in SUMMARIES if (operand := load_command(name).operand) and not operand.choices}
    writing = {name for name in SUMMARIES if "format" in flags_of(name)} - {"plot"}
    assert {line.split()[0] for line in READERS} == reading
    assert {line.split()[0] for line in [*QUESTIONS, *OTHER_WRITERS]} == writing
    asked_by_flags = {name for name, flags in ADD_ONS.items() if flags}  # only a fit asks for the others
    assert {*ADDING, *ADDING_TO_SDE} == asked_by_flags


def assert_all_commands_cope_with(table):
    for reader in READERS:
        done = sir(reader, table, code=None)
        if done.code == 2:
            assert "sir: error: " in done.err, (reader, table)
        else:
            assert done.out or done.err, (reader, table)


@pytest.mark.parametrize("command", QUESTIONS)
def test_a_row_gives_an_answer_or_an_error_in_any_command(command):
    for rng in generators(command):
        flags = scenario(rng, command, some_add_ons(rng, command), "euler")
        assert_all_commands_cope_with(sir(ask(command, flags)).out)


@pytest.mark.parametrize("writer", OTHER_WRITERS)
def test_so_does_any_other_output(writer):
    Path("g.csv").write_text("group,population\na,4000\nb,6000\n")
    Path("counts.csv").write_text("t,cases\n1,8\n2,11\n3,10\n4,15\n5,16\n6,22\n7,23\n8,30\n")
    Path("forecasts.csv").write_text("t,quantile,value\n7,0.25,80\n7,0.5,100\n7,0.75,120\n")
    Path("lab.toml").write_text((PROJECT / "docs/examples/labs/daily-table.toml").read_text())
    Path("ada").mkdir()
    done = sir(writer, code=None)
    assert done.out, done.err
    assert_all_commands_cope_with(done.out)


@pytest.mark.parametrize(("command", "add_ons"), commands_and_add_ons())
def test_a_piped_row_gives_what_the_same_flags_give(command, add_ons):
    writer = command if command in ("two-group", "vaccinate") else "simulate"
    for rng in generators(command, add_ons):
        flags = scenario(rng, command, some_add_ons(rng, command, *add_ons))
        changes = {"at": flags.pop("at")} if "at" in flags and "at" in QUESTIONS[command] else {}
        vaccine = {name: flags[name] for name in ("doses", "efficacy") if name in flags.keys() - flags_of(writer)}
        settings = [{"set": f"{name}={value}"} for name, value in vaccine.items()]
        row = sir(ask(writer, {name: flags[name] for name in flags if name not in vaccine}, *settings))
        direct = sir(ask(command, flags, changes), code=None)
        piped = sir(ask(command, changes), row.out, code=direct.code)
        # A search reports on the beds only if its goal or a flag speaks of them.
        shown = set(direct.header) & set(piped.header) if command in SEARCHES else set(direct.header) - {"r0"}
        assert_same(direct.row, piped.row, shown, ask(command, flags, changes))


@pytest.mark.parametrize("command", ["simulate", "capacity", "beta-star", "vaccinate", "converge"])
def test_sbml_gives_what_its_printed_file_and_its_own_row_give(command):
    pytest.importorskip("libsbml")
    school = PROJECT / "docs/examples/school.xml"
    Path("school.toml").write_text(sir(f"models {school}").out)
    for rng in generators("sbml", command):
        flags = scenario(rng, command, some_add_ons(rng, command), models=[str(school)])
        flags = {name: flags[name] for name in flags if name not in ("population", "infected")}
        direct = sir(ask(command, flags), code=None)
        printed = sir(ask(command, flags).replace(str(school), "school.toml"), code=direct.code)
        assert_same(direct.row, printed.row, set(direct.header) - {"model"}, ask(command, flags))
        row = direct if command == "vaccinate" else sir(ask("simulate", flags))
        piped = sir(ask(command), row.out, code=direct.code)
        assert_same(direct.row, piped.row, set(direct.header) & set(piped.header) - {"r0"}, ask(command, flags))


@pytest.mark.parametrize(
    ("command", "add_ons"), commands_and_add_ons(["simulate", "capacity", "vaccinate", "two-group"])
)
def test_a_commands_own_row_comes_back_unchanged(command, add_ons):
    for rng in generators("again", command, add_ons):
        flags = scenario(rng, command, some_add_ons(rng, command, *add_ons))
        first = sir(ask(command, flags))
        again = sir(f"{command} {'--summary' * ('summary' in flags_of(command))}", first.out)
        assert_same(first.row, again.row, first.header, ask(command, flags))
        assert "warning" in first.err or not again.err


@pytest.mark.parametrize("add_on", ADDING)
def test_a_flag_on_a_piped_row_gives_what_it_gives_beside_the_others(add_on):
    for rng in generators("later", add_on):
        for method in METHODS:
            flags = scenario(rng, "capacity", [add_on], method)
            flags["beta"] = round(flags.pop("r0") * flags["gamma"], 3)
            later = {name: flags.pop(name) for name in ADDING[add_on] if name in flags and name != "contacts"}
            flags.pop("contacts", None)  # with a matrix, beta would mean something else
            direct = sir(ask("capacity", flags, {n: v for n, v in later.items() if n != "theta"}))
            piped = sir(f"capacity {words(later)}", sir(ask("capacity", flags)).out)
            assert_same(direct.row, piped.row, direct.header, ask("capacity", flags, later))

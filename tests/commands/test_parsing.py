"""The command line is split the same way by every typer that is allowed."""

import re
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sir_cli.commands.shell.parsing import split_arguments
from sir_cli.commands.shell.spec import load_command
from sir_cli.errors import InputError

from support.shell import PROJECT, sh


def split(line, command="simulate"):
    flags, operands = split_arguments(load_command(command), line.split())
    return " ".join(f"{flag.name}:{value}" for flag, value in flags), operands


@pytest.mark.parametrize(
    ("line", "flags", "operands"),
    [
        ("", "", []),
        ("--set a=1 --beta 2 --set=b=3 --beta=4", "set:a=1 beta:2 set:b=3 beta:4", []),
        ("a.csv --summary - --summary", "summary: summary:", ["a.csv", "-"]),
        ("-ct,I -o out -o=x -hc S", "columns:t,I output:out output:=x help: columns:S", []),
        ("--beta -1 -o - --gamma=", "beta:-1 output:- gamma:", []),
        ("-o -- --summary -- --beta -x", "output:-- summary:", ["--beta", "-x"]),
        ("-o caf\udce9 \udcff", "output:caf\udce9", ["\udcff"]),
    ],
)
def test_flags_keep_their_order_and_values(line, flags, operands):
    assert split(line) == (flags, operands)


@given(
    st.lists(
        st.tuples(
            st.sampled_from(["set", "beta", "columns"]), st.sampled_from(["x=1", "-1", "-", "--", ""]), st.booleans()
        )
    )
)
def test_repeated_flags_interleave_as_typed(uses):
    words = [
        word for name, value, joined in uses for word in ([f"--{name}={value}"] if joined else [f"--{name}", value])
    ]
    flags, operands = split_arguments(load_command("simulate"), words)
    assert [(flag.name, value) for flag, value in flags] == [(name, value) for name, value, _ in uses]
    assert operands == []


def test_a_value_may_be_left_out():
    assert split("--log a.csv --log x", "plot") == ("log:values log:x", ["a.csv"])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--beta", "Option '--beta' requires an argument."),
        ("-ho", "Option '-o' requires an argument."),
        ("--summary=yes", "Option '--summary' does not take a value."),
        ("--Beta=1", "no such option '--Beta'. Did you mean --beta?"),
        ("-beta 1", "no such option '-beta'. Did you mean --beta?"),
    ],
)
def test_a_mistake_is_named(line, message):
    with pytest.raises(InputError) as caught:
        split(line)
    assert str(caught.value) == message


def test_typer_brings_no_heavy_library():
    imported = sh(f"{sys.executable} -X importtime -m sir_cli simulate --beta 0.3 --gamma 0.1 --summary").err
    assert "typer" in imported
    assert not re.search(r"\| +(rich\.console|pydantic)\b", imported)


def test_only_typer_s_top_level_names_are_used():
    code = "".join(path.read_text() for path in (PROJECT / "sir_cli").rglob("*.py"))
    assert not re.search(r"(from|import) (typer\.|click)|from typer", code)
    assert set(re.findall(r"\btyper\.(\w+)", code)) == {"Typer", "Option", "Context"}

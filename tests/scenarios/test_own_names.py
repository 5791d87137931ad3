"""A model or a table may use, for its own ends, a name that groups, draws or --ahead also use."""

import pytest

from support.in_process import sir
from support.model_files import BIRTHS, saved

RATES = "--beta 0.3 --gamma 0.1 --days 20"
NAMES = ["groups", "contacts", "group", "susceptibility", "draw", "draws", "ahead", "data_end", "objective"]
NAMES += ["births", "moves", "ageing"]


def model_with(name):
    return saved(BIRTHS.replace("mu", name), f"{name}.toml")


def summary_with(name, second_flags=""):
    """As text, with the parameter called mu again."""
    first = sir(f"simulate --model {model_with(name)} {RATES} --set {name}=0.01,0.02 --at 5:beta=0.1 --summary")
    return sir(f"simulate --summary {second_flags}", first.out).out.replace(name, "mu")


@pytest.mark.parametrize("name", NAMES)
def test_a_parameters_name_does_not_change_a_piped_summary(name):
    assert summary_with(name) == summary_with("mu")


def test_at_replaces_the_changes_of_a_model_with_its_own_data_end():
    assert summary_with("data_end", "--at 9:gamma=0.3") == summary_with("mu", "--at 9:gamma=0.3")


@pytest.mark.parametrize(("cell", "changes"), [("2020-04-01", "I>9:gamma=0.3"), ("7", "I>9 from 7:gamma=0.3")])
def test_a_row_has_a_today_only_if_its_data_end_is_a_days_number(cell, changes):
    table = f"loss,data_end,at\nls,{cell},5:beta=0.1\n"
    assert sir(f"simulate {RATES} --summary --at I>9:gamma=0.3", table).row["at"] == f"5:beta=0.1;{changes}"


def test_at_replaces_the_changes_of_a_table_with_a_lone_data_end():
    done = sir("simulate --beta 0.3 --gamma 0.1 --at 9:gamma=0.3 --summary", "data_end,at\n40,5:beta=0.1\n")
    assert done.row["at"] == "9:gamma=0.3"

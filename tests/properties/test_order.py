"""The order of flags, columns and rows changes no answer, and every name survives a pipe."""

from pathlib import Path

import pytest

from support.command_lines import (
    QUESTIONS,
    SEARCHES,
    SMOOTH,
    ask,
    assert_same,
    commands_and_add_ons,
    generators,
    scenario,
    some_add_ons,
    table_of,
    words,
)
from support.group_texts import AGES, CONTACTS, SIZES, save_groups, save_matrix
from support.in_process import sir

ODD_NAMES = [
    "-18 y",
    "NA",
    "007",
    "1e3",
    "=sum",
    "Zürich",
    "東京",
    "a,b",
    'the "old"',
    "#1",
    "St John's",
    "true",
    "1/2",
]
ODD_NAMES += ["@home", "+65", "5%", "a;b", "2021-03-01", "null", "a|b", "1.10", "-"]


def shuffled(rng, mapping):
    return dict(rng.sample(list(mapping.items()), len(mapping)))


@pytest.mark.parametrize(("command", "add_ons"), commands_and_add_ons())
def test_the_order_of_flags(command, add_ons):
    for rng in generators(command, add_ons):
        flags = scenario(rng, command, some_add_ons(rng, command, *add_ons))
        question = QUESTIONS[command]
        first = sir(ask(command, flags), code=None)
        second = sir(f"{command} {words(shuffled(rng, flags))} {words(shuffled(rng, question))}", code=None)
        assert first.code != 2, first.err
        assert (first.code, first.rows) == (second.code, second.rows), ask(command, flags)


@pytest.mark.parametrize(
    ("command", "add_ons"), commands_and_add_ons(["simulate", "capacity", "beta-star", "vaccinate"])
)
def test_a_row_has_one_answer_whatever_its_neighbours_and_the_order_of_columns(command, add_ons):
    writer = "vaccinate" if command == "vaccinate" else "capacity"
    for rng in generators("rows", command, add_ons):
        rows = []
        for _ in range(3):
            flags = scenario(rng, writer, add_ons, rng.choice(SMOOTH), models=["seir"])
            if rng.random() < 0.5 and not (command in SEARCHES and {"births", "ageing"} & flags.keys()):  # decades
                del flags["days"]
            rows.append(sir(ask(writer, flags)).row)
        header = shuffled(rng, {name: "" for row in rows for name in row})
        alone = [sir(ask(command), table_of([row]), code=None).row for row in rows]
        order = rng.sample(range(3), 3)
        together = sir(ask(command), table_of([header | rows[index] for index in order]), code=None)
        for index, row in zip(order, together.rows, strict=True):
            assert_same(alone[index], row, alone[index], table_of(rows))


@pytest.mark.parametrize("method", SMOOTH)
def test_the_order_of_groups(method):
    for rng in generators(method):
        flags = scenario(rng, "simulate", some_add_ons(rng, "simulate", "groups"), method)
        answers = []
        for _ in range(2):
            order = rng.sample(range(3), 3)
            save_groups([AGES[i] for i in order], SIZES[order], susceptibility=[(0.5, 1, 1.2)[i] for i in order])
            save_matrix(CONTACTS, names=AGES, rows=rng.sample(range(3), 3), columns=rng.sample(range(3), 3))
            answers.append({row["group"]: row for row in sir(ask("simulate", flags, {"by-group": None})).rows})
        for name in AGES:
            assert_same(answers[0][name], answers[1][name], answers[0][name], ask("simulate", flags), rel=1e-6)


@pytest.mark.parametrize("form", ["csv", "tsv", "jsonl"])
@pytest.mark.parametrize("name", ODD_NAMES)
def test_a_name_survives_two_pipes(name, form):
    Path("odd.csv").write_text(table_of([{"group": name, "population": 4000}, {"group": "rest", "population": 6000}]))
    table = table_of([{"town": name, "beta": 0.4, "gamma": 0.2}])
    first = sir(f"simulate --groups odd.csv --days 9 --summary --by-group --format {form}", table)
    second = sir(f"capacity --theta 0.1 --by-group --format {form}", first.out)
    last = sir("simulate --summary --by-group --raw-text", second.out)
    # A user's own column keeps the apostrophe that guards it from spreadsheets.
    assert [(row["group"], row["town"].removeprefix("'")) for row in last.rows] == [
        (name, name),
        ("rest", name),
    ]

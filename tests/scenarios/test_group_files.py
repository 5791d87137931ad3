"""The readers of --groups and --contacts. Expected values are worked by hand from the files in each test."""

import math
import os
import random
from itertools import combinations_with_replacement

import pytest

from sir_cli.errors import InputError
from sir_cli.models.groups.table import INFECTIOUSNESS, MOST_GROUPS, MOST_SETTINGS, SUSCEPTIBILITY
from sir_cli.parameters import COMMON
from sir_cli.scenarios.groups.contacts import looks_transposed
from sir_cli.scenarios.groups.labels import Band, bands_of
from sir_cli.scenarios.groups.loading import read_groups
from sir_cli.tables.read.options import ReadOptions

KNOWN = {name: COMMON[name] for name in ("beta", "tau", "gamma", "kappa", "theta", "recovered")} | {
    "infected": COMMON["infected"]._replace(aliases=("initial_I",)),
    "susceptibility": SUSCEPTIBILITY,
    "infectiousness": INFECTIOUSNESS,
}
AGES = "age,population\n0-4,100\n5-9,200\n10+,400\n"
PAIR = "group,population\na,100\nb,200\n"
MATRIX = ((9, 2, 12), (1, 8, 10), (3, 5, 7))  # reciprocal for AGES
BARE = "9,2,12\n1,8,10\n3,5,7\n"
TRANSPOSED = "9,1,3\n2,8,5\n12,10,7\n"
LABELLED = ",0-4,5-9,10+\n0-4,9,2,12\n5-9,1,8,10\n10+,3,5,7\n"


@pytest.fixture
def read(tmp_path):
    """Gives the table, and fails unless the warnings are the one that `warns` is part of, or none."""

    def run(groups, contacts=None, warns=None, **settings):
        paths, warnings = {}, []
        for name, text in ({None: contacts} if contacts else settings).items():
            paths[name] = str(tmp_path / f"{name or 'c'}.csv")
            (tmp_path / f"{name or 'c'}.csv").write_text(text)
        (tmp_path / "g.csv").write_text(groups)
        table = read_groups(str(tmp_path / "g.csv"), paths, KNOWN, ReadOptions(), warnings.append)
        said = [warning.replace(str(tmp_path), "") for warning in warnings]
        assert [warns in warning for warning in said] == [True] if warns else not said, said
        return table

    return run


def long_rows(labels, swapped=False):
    pairs = [(labels[i], labels[j], MATRIX[i][j]) for i in (2, 0, 1) for j in range(3)]
    return "".join(f"{b},{a},{n}\n" if swapped else f"{a},{b},{n}\n" for a, b, n in pairs)


@pytest.mark.parametrize(
    "text",
    [
        BARE,
        LABELLED,
        BARE.replace("\n", ",\n"),
        LABELLED.replace("\n", ",\r\n"),
        LABELLED.replace("\n", ",\n").replace(",\n", "\n", 1),
        "0-4,5-9,10+,age,note\n9,2,12,0-4,few\n1,8,10,5-9,\n3,5,7,10+,many\n",
        "9,0;2,0;12\n1;8,0;10\n3;5;7,0\n",
        "V1,V2,V3\n" + BARE,
        "X1,X2,X3\n" + BARE,
        "0,1,2\n" + BARE,
        ",0,1,2\n0,9,2,12\n1,1,8,10\n2,3,5,7\n",
        "  [,1] [,2] [,3]\n[1,] 9 2 12\n[2,] 1 8 10\n[3,] 3 5 7\n",
        "age,10+,0-4,5-9\n5-9,10,1,8\n10+,7,3,5\n0-4,12,9,2\n",
        "10,5,0\n7,5,3\n10,8,1\n12,2,9\n",
        "10+,7,5,3\n5-9,10,8,1\n0-4,12,2,9\n",
        "10,7,5,3\n5,10,8,1\n0,12,2,9\n",
        "age,10,5,0\n10,7,5,3\n5,10,8,1\n0,12,2,9\n",
        '"10" "5" "0"\n"10" 7 5 3\n"5" 10 8 1\n"0" 12 2 9\n',
        "X10.,X5.9,X0.4\n10+,7,5,3\n5-9,10,8,1\n0-4,12,2,9\n",
        '"","X10.","X5.9","X0.4"\n"1",7,5,3\n"2",10,8,1\n"3",12,2,9\n',
        '"[10,Inf)","[5,10)","[0,5)"\n7,5,3\n10,8,1\n12,2,9\n',
        "10 and over\t05_09\t<5\n7\t5\t3\n10\t8\t1\n12\t2\t9\n",
        long_rows(["0-4", "5-9", "10+"]),
        long_rows(["0", "5", "10"]),
        "age_contactor,age_contactee,mean\n" + long_rows(["0 to 4", "5 to 9", "10+"]),
        "contact.age.group,age.group,contacts\n" + long_rows(["0-4", "5-9", "10+"], swapped=True),
        "to,from,n\n" + long_rows(["0", "5", "10"], swapped=True),
        "contacts,to,from\n"
        + "".join(",".join(row.split(",")[::-1]) + "\n" for row in long_rows(["0", "5", "10"]).split()),
        ",from,to,n\n" + "".join(f"{n},{row}\n" for n, row in enumerate(long_rows(["0", "5", "10"]).split())),
    ],
)
def test_every_layout_gives_the_same_matrix(read, text):
    table = read(AGES, text)
    assert (table.labels, table.sizes, table.contacts) == (("0-4", "5-9", "10+"), (100, 200, 400), {None: MATRIX})


@pytest.mark.parametrize(
    "text", [",B,A\nB,4,1\nA,2,3\n", "b,a\nb,4,1\na,2,3\n", "b,4,1\na,2,3\n", "a,a,3\nb,a,1\na,b,2\nb,b,4\n"]
)
def test_three_columns_may_be_a_matrix_of_two_or_a_long_table(read, text):
    assert read(PAIR, text).contacts[None] == ((3, 2), (1, 4))


def test_numbers_that_name_the_groups_are_labels(read):
    assert read("zone,N\n2,200\n1,100\n", ",1,2\n1,3,2\n2,1,4\n").contacts[None] == ((4, 1), (2, 3))


def test_absent_pairs_are_zero(read):
    assert read(PAIR, "from,to,n\na,a,3\n", warns="3 of the 4 pairs").contacts[None] == ((3, 0), (0, 0))


def test_pipes_are_read_once():
    ends = [os.pipe() for _ in range(2)]
    for (_, end), text in zip(ends, (AGES, BARE), strict=True):
        os.write(end, text.encode())
        os.close(end)
    groups, contacts = (f"/dev/fd/{end}" for end, _ in ends)
    table = read_groups(groups, {"home": contacts, "work": contacts}, KNOWN, ReadOptions(), pytest.fail)
    for end, _ in ends:
        os.close(end)
    assert table.contacts == {"home": MATRIX, "work": MATRIX}


def test_columns_give_parameters(read):
    table = read('name,note,n,Kappa,τ,initial_I,theta\n"[0,40)",x,200,4,0.1,5%,2%\n"a=b [c]",y,0,5,0.2,,0.5\n')
    assert (table.labels, table.keys, table.sizes) == (("[0,40)", "a=b [c]"), ("0-39", "a b c"), (200, 0))
    assert table.values == {"gamma": (0.25, 0.2), "beta": (0.1, 0.2), "infected": (10, 0), "theta": (0.02, 0.5)}


def test_years_are_summed_into_bands_that_bare_settings_follow(read):
    rows = [f"{age},{size},{theta},1" for age, size, theta in [(3, 150, 0), (0, 25, 1), (1, 75, 0), (2, 50, 0.5)]]
    years = "age,value,theta,infected\n" + "\n".join(rows) + "\n"
    table = read(years, home="3,2\n1,4\n", work=",0-1,2+\n0-1,5,4\n2+,2,6\n")
    assert (table.labels, table.sizes) == (("0-1", "2+"), (100, 200))
    assert table.values == {"theta": (0.25, 0.125), "infected": (2, 2)}
    assert table.contacts == {"home": ((3, 2), (1, 4)), "work": ((5, 4), (2, 6))}


@pytest.mark.parametrize(
    "labels",
    [
        ["0-4", "5-9", "10+"],
        ["0-5", "5-10", "10+"],
        ["Under 5 years", "Aged 5 to 9", "10 years and over"],
        ["X.0.5.", "X.5.10.", "X.10.Inf."],
        ["[0,4]", "(4,9]", "(9,Inf]"],
        ["Y_LT5", "Y5-9", "Y_GE10"],
        ["0", "5", "10"],
    ],
)
def test_spellings_of_ages(labels):
    assert bands_of(labels, open_ended=True) == [Band(0, 5), Band(5, 10), Band(10, math.inf)]


@pytest.mark.parametrize(
    ("groups", "contacts", "message"),
    [
        (AGES, "1,2\n3,4\n", "2 groups, but .* has 3"),
        (AGES, "0,1\n1,2\n3,4\n", "2 groups, but .* has 3"),
        ("age,N\n0,1\n1,1\n2,1\n", ",0,1\n0,1,1\n1,1,1\n", "2 groups, but .* has 3"),  # no bands 0 and 1+
        (AGES, "1.5,2,3\n4,5,6\n", "not square: it has 2 rows and 3 columns"),
        (AGES, BARE.replace("8", "-8"), "line 2.*negative"),
        (AGES, BARE.replace("8", ""), "line 2.*missing"),
        (AGES, BARE.replace("9", "NA"), "line 1.*missing"),
        (PAIR, "0,0\n0,0\n", "every entry"),
        (PAIR, "a,bb\n1,2\n3,4\n", "'bb' is no group.*Did you mean 'b'"),
        (PAIR, "a,a\n1,2\n3,4\n", "'a' twice"),
        (PAIR, "a,a,1\na,b,2\na,b,2\n", "line 3.*repeated"),
        (AGES, "0-6,7+\n1,2\n3,4\n", "covers '5-9'"),
        (AGES, "5,10,15\n" + BARE, "covers '0-4'"),
        (AGES + "0-9,300\n", LABELLED, "overlap"),
        ("age,N\n0-4,1\n5-9,1\n", LABELLED, "no group for '10\\+'"),
        (AGES, ",0-4,5+\n0-9,1,2\n10+,3,4\n", "different bands"),
        (PAIR + "a,5\n", None, "line 4.*twice"),
        (PAIR + ",5\n", None, "line 4.*no name"),
        (PAIR + "[a],5\n", None, "both be called 'a'"),
        ("g,N\na,0\nb,0\n", None, "population of 0"),
        ("g,N\na,-1\nb,5\n", None, "out of range"),
        ("g,N,theta\na,1,\nb,1,0.5\n", None, "line 2, column theta"),
        ("g,N,theta\na,1,2\n", None, "at most 1"),
        ("g,N,R0\na,1,2\n", None, "susceptibility or infectiousness"),
        ("g,N,gamma,kappa\na,1,2,3\n", None, "gamma twice"),
        ("g,men,women\na,1,2\n", None, "Call one population"),
        ("age,2021\n0-4,5\n5+,6\n", None, "header"),
        ("g,N\n" + "".join(f"g{n},1\n" for n in range(MOST_GROUPS + 1)), None, "limit is 250"),
    ],
    ids=lambda value: str(value)[:25],
)
def test_bad_files_are_refused(read, groups, contacts, message):
    with pytest.raises(InputError, match=message):
        read(groups, contacts)


def test_settings_are_limited_and_share_their_bands(read):
    with pytest.raises(InputError, match="limit is 16"):
        read(AGES, **{f"s{n}": BARE for n in range(MOST_SETTINGS + 1)})
    with pytest.raises(InputError, match="same bands"):
        read(AGES, home=LABELLED, work="0-9,10+\n1,2\n3,4\n")


@pytest.mark.parametrize(
    ("groups", "contacts", "warning"),
    [
        (AGES, TRANSPOSED, "transposed"),
        ("g,N,suceptibility\na,1,2\n", None, "Did you mean susceptibility?"),
        ("g,population (thousands)\na,3560\nb,4069\n", None, "--population"),
        ("g,N\na,3559.9\nb,4069.4\n", None, "--population"),
        ("g,N\na,0.25\nb,0.75\n", None, None),
        ("g,N\na,25.5\nb,74.5\n", None, None),
        ("age,N\n5+,200\n0-4,100\n", "4,1\n2,3\n", "rising order"),
        ("age,N\n0,1\n1,1\n3,2\n4,4\n", "0-3,4+\n1,1\n1,1\n", "no row for the ages '2'"),
        (PAIR + "Total,900\n", None, "read as a group"),
    ],
)
def test_doubts_are_told(read, groups, contacts, warning):
    read(groups, contacts, warns=warning)


def test_a_total_is_left_out(read):
    assert read("g,N,theta\nTotal,300,\na,100,0.1\nb,200,0.2\n", warns="left out").labels == ("a", "b")


def test_one_transposed_setting_is_named(read):
    read(AGES, warns="work.csv looks transposed", home="90,20,120\n10,80,100\n30,50,70\n", work=TRANSPOSED)


def test_polymod_is_told_from_its_transpose():
    """The UK in three ages, from the first example of the R package finalsize (Mossong et al. 2008)."""
    sizes = (14799290, 16526302, 28961159)
    matrix = ((0.668, 0.264, 0.260), (0.237, 0.411, 0.390), (0.133, 0.222, 0.424))
    assert not looks_transposed(matrix, sizes)
    assert looks_transposed(tuple(zip(*matrix, strict=True)), sizes)


def survey(generator, count, spread):
    """A reciprocal matrix with 20% of noise in each entry, and 20% in how much each group reports."""
    sizes = [generator.lognormvariate(0, spread) for _ in range(count)]
    mixing = {pair: generator.lognormvariate(0, 0.7) for pair in combinations_with_replacement(range(count), 2)}
    matrix = []
    for i in range(count):
        bias = generator.gauss(0, 0.2)
        row = [
            mixing[min(i, j), max(i, j)] * size * generator.lognormvariate(bias, 0.2) for j, size in enumerate(sizes)
        ]
        matrix.append(row)
    return matrix, sizes


@pytest.mark.parametrize("count", [3, 5, 16])
def test_noise_seldom_raises_an_alarm_or_hides_a_transpose(count):
    generator = random.Random(count)
    surveys = [survey(generator, count, spread) for spread in (0.05, 0.2, 0.7) for _ in range(100)]
    assert sum(looks_transposed(*each) for each in surveys) <= 0.02 * len(surveys)
    assert sum(looks_transposed(list(zip(*matrix, strict=True)), sizes) for matrix, sizes in surveys[-100:]) >= 75


def test_a_matrix_s_row_may_be_labelled_na(read):
    assert read("group,population\nEU,100\nNA,200\n", "NA,5,1\nEU,2,4\n").contacts[None] == ((4, 2), (1, 5))


def test_an_empty_margin_names_no_group(read):
    assert read(",group,population\n,a,100\n,b,200\n").labels == ("a", "b")

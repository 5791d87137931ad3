"""Reads one `--contacts` or `--moves` file, square or as a long table, and tells if a matrix of contacts is amiss."""

import math
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from itertools import chain, islice
from typing import NamedTuple

from sir_cli.engine import Numbers
from sir_cli.errors import InputError, quoted
from sir_cli.models.groups.table import MOST_GROUPS, Matrix
from sir_cli.notation import name_key
from sir_cli.scenarios.groups.labels import are_counters, as_in_r, bands_of, by_name
from sir_cli.tables.cells.numerals import MISSING_WORDS, looks_like_number
from sir_cli.tables.read.chunks import Chunk
from sir_cli.tables.read.options import ReadOptions
from sir_cli.tables.read.records import SPACES, read_records
from sir_cli.tables.read.table import Table, open_table

_LONG_WIDTH, _WIDEST_LONG = 3, 8
_DELIMITERS = b",;\t"
_LIMIT = f"A matrix may have at most {MOST_GROUPS} groups."
_PERSON_WORDS = {"participant", "part", "respondent", "individual", "person", "contactor", "ego"}
_PERSON_WORDS |= {"from", "origin", "source"}
_CONTACT_WORDS = {"contact", "contacts", "contacted", "contactee", "cnt", "alter"}
_CONTACT_WORDS |= {"to", "destination", "dest", "target"}

# Two groups' reports of each other often differ by some tens of per cent, so a smaller gain may be the survey's noise.
_PLAIN_GAIN = math.log(1.5)
# A matrix that was made reciprocal fits to its rounding. Noise seldom cancels all but a hundredth of a misfit.
_EXACT_SHARE, _ROUNDING = 0.01, 0.01
_ONE_IN_TWENTY = 1.645  # the normal distribution's one-sided 5% point
_LOST_TO_FISHER = 3  # the variance of Fisher's z is 1/(n - 3)
# A transposed matrix has slope -1. One that is off by more than a factor of two has some other cause.
_STEEPEST, _FLATTEST = -2, -0.5
_NEARLY_SYMMETRIC = 0.1  # of the skew that the groups' sizes call for
_UNLIKE_SIZES = math.log(1.25)  # between groups nearer in size, a matrix that was rounded may well be symmetric
_FEWEST_A_DAY, _MOST_A_DAY = 1e-3, 1e3  # contacts of one person, far beyond what any survey finds


class ContactFile(NamedTuple):
    name: str
    entries: Matrix
    row_labels: list[str] | None
    column_labels: list[str] | None


class Subject(NamedTuple):
    """What a matrix holds."""

    flag: str
    entries: str
    entry: str
    long_form: str
    is_sparse: bool  # most pairs have no entry, and a group has none with itself


_OF_CONTACTS = Subject("--contacts", "contacts", "number of contacts", "group, contact's group, number", False)


def read_matrix(
    path: str, groups: Sequence[str], reading: ReadOptions, warn: Callable[[str], None], subject: Subject = _OF_CONTACTS
) -> ContactFile:
    table = open_table(path, reading, warn, patient=True, needs_header=False, tidy=_tidied)
    if len(table.header) > MOST_GROUPS + 1:
        raise InputError(f"{subject.flag}: {table.name} has {len(table.header):,} columns. {_LIMIT}")
    is_narrow = len(table.header) <= _WIDEST_LONG
    rows = table.read_all(MOST_GROUPS**2 if is_narrow else MOST_GROUPS + 1, _LIMIT)
    if not rows.size:
        raise InputError(
            f"{subject.flag}: {table.name} holds no numbers. Give a square matrix of daily {subject.entries}."
        )
    if columns := _long_columns(table, rows):
        return _read_long(table, rows, columns, groups, warn, subject)
    return _read_square(table, rows, subject)


def _tidied(blocks: Iterator[bytes]) -> Iterator[bytes]:
    return _with_corner(_without_last_delimiters(blocks))


def _without_last_delimiters(blocks: Iterator[bytes]) -> Iterator[bytes]:
    """A loop that prints a matrix often ends each row with one. In a single row, it stands before a missing entry."""
    first = next(blocks)
    rows = [line.rstrip(b" \r") for line in first.split(b"\n")[1:] if line.strip()]
    has_them = bool(rows) and all(row[-1:] in _DELIMITERS for row in rows)
    for block in chain([first], blocks):
        yield b"\n".join(line.rstrip(_DELIMITERS + b" \r") for line in block.split(b"\n")) if has_them else block


def _with_corner(blocks: Iterator[bytes]) -> Iterator[bytes]:
    """R leaves out the cell above the rows' labels. It is put back where the first row's label is in the header."""
    first = next(blocks)
    lines = [line.decode() for line in first.split(b"\n", 2)[:2]]
    for delimiter in (",", "\t", ";", SPACES):
        rows = [record.cells for record in islice(read_records(lines, delimiter, 1), 2) if not record.comment]
        is_short = len(rows) == 2 and len(rows[1]) == len(rows[0]) + 1 > 2
        if is_short and _is_among(rows[1][0], rows[0]):
            first = b'"group"' + (" " if delimiter == SPACES else delimiter).encode() + first
            break
    yield first
    yield from blocks


def _is_among(label: str, header: list[str]) -> bool:
    return as_in_r(label) in map(as_in_r, header) or (are_counters(header) and are_counters([label]))


def _cells(rows: Chunk, position: int) -> list[str]:
    return [cell.strip() for cell in rows.columns[position]]


def _is_word(cell: str) -> bool:
    return not looks_like_number(cell) and cell.lower() not in MISSING_WORDS


def _is_long(table: Table, rows: Chunk) -> bool:
    """A long table's last column but one holds labels, where a matrix has numbers."""
    width = len(table.header)
    is_numbered = width == _LONG_WIDTH + 1 and not table.titles[0] and are_counters(_cells(rows, 0))
    if width != _LONG_WIDTH and not is_numbered:
        return False
    people, contacts = _cells(rows, -3), _cells(rows, -2)
    if sum(map(_is_word, contacts)) * 2 > rows.size:
        return True
    if not table.has_header and rows.size == width + 1:  # or else a matrix under a row of numbers as labels
        return set(people) == set(contacts) and len(set(zip(people, contacts, strict=True))) == rows.size
    return rows.size > _LONG_WIDTH and not set(people).isdisjoint(contacts) and len(set(people)) < rows.size


def _titled_columns(table: Table, rows: Chunk) -> tuple[int, int, int] | None:
    """Those of a long table whose titles, such as from and to, say which is which, in any order and among notes."""
    leanings = [_leaning(title) for title in table.titles] if table.has_header else []
    if leanings.count(-1) > 1:  # beside a column such as to, contacts is their number
        leanings = [0 if name_key(title) == "contacts" else _leaning(title) for title in table.titles]
    if leanings.count(1) != 1 or leanings.count(-1) != 1:
        return None
    person, contact = leanings.index(1), leanings.index(-1)
    others = [at for at, title in enumerate(table.titles) if title and not leanings[at]]
    numbers = [at for at in others if any(map(looks_like_number, _cells(rows, at)))]
    numbers = [at for at in numbers if name_key(table.titles[at]) == "rate"] or numbers
    is_a_group = table.titles[contact] in _cells(rows, 0)
    return (person, contact, numbers[0]) if len(numbers) == 1 and not is_a_group else None


def _long_columns(table: Table, rows: Chunk) -> tuple[int, int, int] | None:
    """The person's group, the other group and the number. None for a square matrix."""
    if titled := _titled_columns(table, rows):
        return titled
    if not _is_long(table, rows):
        return None
    first, second, number = range(len(table.header))[-_LONG_WIDTH:]
    is_swapped = _leaning(table.titles[first]) < _leaning(table.titles[second])
    return (second, first, number) if is_swapped else (first, second, number)


def _entries(table: Table, rows: Chunk, position: int, subject: Subject, idle: Collection[int] = ()) -> list[float]:
    """The `idle` rows count as 0, whatever they hold."""
    values = list(table.parse(rows, position, missing="words").values)
    for row, value in enumerate(values):
        if row in idle:
            values[row] = 0.0
        elif math.isnan(value):
            raise InputError(f"{table.place(rows, row, position)}: the {subject.entry} is missing. Write 0 for none.")
        elif value < 0:
            cell = quoted(rows.columns[position][row])
            raise InputError(
                f"{table.place(rows, row, position)}: {cell} is negative, and {subject.entries} must be at least 0."
            )
    return values


def _read_square(table: Table, rows: Chunk, subject: Subject) -> ContactFile:
    top = table.titles if table.has_header else None
    if top is None and _starts_with_labels(rows):
        top = [column[0].strip() for column in rows.columns]
        rows = rows.take(Numbers.count(1, rows.size - 1))
    positions = _labels_and_numbers(rows, top) if top else list(range(len(rows.columns)))
    width, left = len(positions), _cells(rows, positions[0])
    has_left = all(map(_is_word, left)) or (width == rows.size + 1 and (top is not None or _could_be_labels(left)))
    margin = int(has_left)
    if width - margin != rows.size:
        raise InputError(
            f"{subject.flag}: {table.name} is not square: it has {rows.size} rows and {width - margin} columns of "
            f"numbers. Give a row and a column for each group, or three columns: {subject.long_form}."
        )
    row_labels, column_labels = left if has_left else None, [top[at] for at in positions[margin:]] if top else None
    diagonal = by_name(column_labels, row_labels) if row_labels and column_labels else [None] * rows.size
    columns = []
    for column, position in enumerate(positions[margin:]):
        idle = _idle_rows(rows, position, column if None in diagonal else diagonal[column]) if subject.is_sparse else ()
        columns.append(_entries(table, rows, position, subject, idle))
    return ContactFile(table.name, tuple(zip(*columns, strict=True)), row_labels, column_labels)


def _idle_rows(rows: Chunk, position: int, diagonal: int | None) -> set[int]:
    """Those of a column that have no entry, or that of a group with itself."""
    return {row for row, cell in enumerate(_cells(rows, position)) if row == diagonal or cell.lower() in MISSING_WORDS}


def _labels_and_numbers(rows: Chunk, top: list[str]) -> list[int]:
    """The columns, with the rows' labels first. If those repeat the titles, a column such as notes is left out."""
    everything = list(range(len(top)))
    for position in everything:
        labels = _cells(rows, position)
        if all(map(_is_word, labels)) and set(labels) <= set(top):
            notes = [
                at for at in everything if top[at] not in labels and not any(map(looks_like_number, _cells(rows, at)))
            ]
            return [position, *(at for at in everything if at != position and at not in notes)]
    return everything


def _starts_with_labels(rows: Chunk) -> bool:
    """Labels such as 0,5,10 look like data, so the shape must tell."""
    first = [column[0].strip() for column in rows.columns]
    if rows.size == len(first) + 1:
        return _could_be_labels(first)
    corner, top, left = first[0], first[1:], _cells(rows, 0)[1:]
    if rows.size != len(first) or not top or looks_like_number(corner):
        return False
    # A bare matrix may lack its first entry.
    return _is_word(corner) or any(map(_is_word, top + left)) or are_counters(left) or set(top) == set(left)


def _could_be_labels(cells: list[str]) -> bool:
    return len(set(cells)) == len(cells) and all(map(_could_be_label, cells))


def _could_be_label(cell: str) -> bool:
    """Also NA, which may be North America."""
    return bool(cell) and (not looks_like_number(cell) or cell.isdigit() or bool(bands_of([cell])))


def _read_long(
    table: Table,
    rows: Chunk,
    columns: Sequence[int],
    groups: Sequence[str],
    warn: Callable[[str], None],
    subject: Subject,
) -> ContactFile:
    people, contacts = _cells(rows, columns[0]), _cells(rows, columns[1])
    if len(set(people)) > MOST_GROUPS or len(set(contacts)) > MOST_GROUPS:
        raise InputError(f"{subject.flag}: {table.name} names too many groups. {_LIMIT}")
    labels, places = _long_labels(people, contacts, groups)
    pairs: dict[tuple[int, int], float] = {}
    idle = {row for row in range(rows.size) if subject.is_sparse and places[people[row]] == places[contacts[row]]}
    for row, value in enumerate(_entries(table, rows, columns[2], subject, idle)):
        pair = places[people[row]], places[contacts[row]]
        if pair in pairs:
            raise InputError(
                f"{table.place(rows, row)}: the pair {quoted(people[row])}, {quoted(contacts[row])} is repeated. "
                "Give each pair once, and each setting a file of its own."
            )
        pairs[pair] = value
    indices = range(len(labels))
    absent = [(labels[i], labels[j]) for i in indices for j in indices if (i, j) not in pairs]
    if absent and not subject.is_sparse:
        warn(
            f"{table.name} has no row for {len(absent)} of the {len(labels) ** 2} pairs of groups, such as "
            f"{quoted(absent[0][0])} with {quoted(absent[0][1])}. They are taken to have 0 contacts."
        )
    entries = tuple(tuple(pairs.get((i, j), 0.0) for j in indices) for i in indices)
    return ContactFile(table.name, entries, labels, labels)


def _leaning(title: str) -> int:
    """1 if the title speaks of the person, and -1 if of those whom they meet."""
    words = {word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+", title)}
    return bool(words & _PERSON_WORDS) - bool(words & _CONTACT_WORDS)


def _long_labels(people: list[str], contacts: list[str], groups: Sequence[str]) -> tuple[list[str], dict[str, int]]:
    """The labels, and the place among them of each spelling: the two columns may spell a group differently."""
    labels, others = list(dict.fromkeys(people)), list(dict.fromkeys(contacts))
    places = {label: place for place, label in enumerate(labels)}
    for other, place in zip(others, by_name(others, labels), strict=True):
        places[other] = len(labels) if place is None else place
        if place is None:
            labels.append(other)
    named = by_name(labels, groups)
    if None not in named and len(groups) <= MOST_GROUPS and not bands_of(labels):  # ages may stand for several rows
        labels += [group for row, group in enumerate(groups) if row not in named]
    return labels, places


class _Pairs(NamedTuple):
    """A row for each group with each group. One that tells nothing has no weight."""

    weight: Numbers  # few contacts give a noisy skew
    skew: Numbers
    expected: Numbers


def looks_transposed(matrix: Matrix, sizes: Sequence[float]) -> bool:
    """A contact takes two, so N[i]*C[i][j] is near N[j]*C[j][i].

    The skew of a pair, log(C[i][j]/C[j][i]), is then near log(N[j]/N[i]), and in a transposed matrix it is near minus
    that. Groups of one size can tell nothing.
    """
    pairs = _pairs(matrix, sizes)
    if not pairs.weight.any():
        return False
    as_given, transposed = _misfit(pairs, 1), _misfit(pairs, -1)
    is_plainly_nearer = as_given - transposed > _PLAIN_GAIN
    is_exact = as_given > _ROUNDING and transposed < _EXACT_SHARE * as_given
    return is_plainly_nearer or is_exact or (transposed < as_given and _trends_the_wrong_way(pairs, len(sizes)))


def looks_symmetric(matrix: Matrix, sizes: Sequence[float]) -> bool:
    """Whether it is so where the groups' sizes forbid that, as totals and contacts per pair of people are."""
    pairs = _pairs(matrix, sizes)
    if not pairs.weight.any():
        return False
    as_given = _misfit(pairs, 1)
    return as_given > _UNLIKE_SIZES and _misfit(pairs, 0) < _NEARLY_SYMMETRIC * as_given


def is_beyond_one_person(matrix: Matrix) -> bool:
    return not _FEWEST_A_DAY < max(map(sum, matrix)) < _MOST_A_DAY


def _pairs(matrix: Matrix, sizes: Sequence[float]) -> _Pairs:
    count = len(sizes)
    i, j = (Numbers.odometer(0, count**2, stride, count) for stride in (count, 1))
    there = Numbers(list(chain.from_iterable(matrix)))
    back = there.take(j * count + i)
    own, other = Numbers(sizes).take(i), Numbers(sizes).take(j)
    tells = ~i.equals(j) & (there.minimum(back).minimum(own).minimum(other) > 0)
    columns = 1 / (1 / there + 1 / back), there.log() - back.log(), other.log() - own.log()
    return _Pairs(*(tells.where(column, 0) for column in columns))


def _misfit(pairs: _Pairs, sign: int) -> float:
    """The root of the weighted mean square."""
    gap = pairs.skew - sign * pairs.expected
    return math.sqrt((pairs.weight * gap * gap).sum() / pairs.weight.sum())


def _trends_the_wrong_way(pairs: _Pairs, count: int) -> bool:
    """For many noisy groups. Each counts once, as a group that reports too much skews all its pairs together."""
    weight, mean_skew, mean_expected = _means_by_group(pairs, count)
    cross = (weight * mean_skew * mean_expected).sum()
    skews = (weight * mean_skew * mean_skew).sum()
    expected = (weight * mean_expected * mean_expected).sum()
    if len(weight) <= _LOST_TO_FISHER or not _STEEPEST * expected < cross < _FLATTEST * expected:
        return False
    least_correlation = math.tanh(_ONE_IN_TWENTY / math.sqrt(len(weight) - _LOST_TO_FISHER))
    return -cross > least_correlation * math.sqrt(skews * expected)


def _means_by_group(pairs: _Pairs, count: int) -> _Pairs:
    """A row for each group that has any weight."""
    weight = pairs.weight.group_sums(count)
    means = ((pairs.weight * column).group_sums(count) / weight for column in (pairs.skew, pairs.expected))
    return _Pairs(*(column.take(weight.nonzero()) for column in (weight, *means)))

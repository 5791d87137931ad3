"""The daily rates at which people change their group: those of a `--moves` file, and those of `--ageing`."""

from collections.abc import Callable, Sequence
from itertools import pairwise

from sir_cli.errors import InputError, quoted, suggest
from sir_cli.models.groups import AGEING
from sir_cli.models.groups.table import GroupTable, Matrix
from sir_cli.scenarios.groups.contacts import ContactFile, Subject, read_matrix
from sir_cli.scenarios.groups.labels import are_counters, bands_of, by_name, gaps_between, listed, refuse_overlap
from sir_cli.tables.read.options import ReadOptions

_OF_MOVES = Subject("--moves", "rates", "rate", "from, to, rate", is_sparse=True)
_DAYS_A_YEAR = 365.25
_HOURLY = 24  # nobody changes group so often, so such entries are likely to be numbers of people


def read_moves(path: str, groups: Sequence[str], reading: ReadOptions, warn: Callable[[str], None]) -> Matrix:
    """In the order of the groups. Those that the file does not name have no moves."""
    file = read_matrix(path, groups, reading, warn, _OF_MOVES)
    origins, destinations = _sides(file, groups)
    rates = [[0.0] * len(groups) for _ in groups]
    for origin, row in zip(origins, file.entries, strict=True):
        for destination, rate in zip(destinations, row, strict=True):
            rates[origin][destination] = rate if origin != destination else 0.0
    fastest, label = max(zip(map(sum, rates), groups, strict=True))
    if fastest > _HOURLY:
        warn(
            f"--moves: {file.name} has each person of {quoted(label)} leave {fastest:.3g} times a day. It is read as "
            "rates per person. If it holds people a day, divide each by the size of the group that they leave."
        )
    return tuple(map(tuple, rates))


def _sides(file: ContactFile, groups: Sequence[str]) -> tuple[list[int], list[int]]:
    """The group of each row, and of each column. The labels of one side serve for both."""
    sides = [labels for labels in (file.row_labels, file.column_labels) if labels]
    sides = [labels for labels in sides if not are_counters(labels) or None not in by_name(labels, groups)]
    if sides:
        return _places(sides[0], groups, file.name), _places(sides[-1], groups, file.name)
    if len(file.entries) != len(groups):
        raise InputError(
            f"--moves: {file.name} is a matrix of {len(file.entries)} groups, but there are {len(groups)}. Give a row "
            "and a column for each, or label them with the groups' names."
        )
    return [*range(len(groups))], [*range(len(groups))]


def _places(labels: list[str], groups: Sequence[str], source: str) -> list[int]:
    """A label names a group, or spells its ages in another way."""
    ages, bands = bands_of(groups, open_ended=True) or [], bands_of(labels, open_ended=True)
    places = []
    for position, (label, place) in enumerate(zip(labels, by_name(labels, groups), strict=True)):
        if place is None and bands and bands[position] in ages:
            place = ages.index(bands[position])
        if place is None:
            raise InputError(f"--moves: in {source}, {quoted(label)} is no group. {suggest(label, groups)}")
        if place in places:
            raise InputError(f"--moves: {source} names the group {quoted(groups[place])} twice. Remove one.")
        places.append(place)
    return places


def with_ageing(table: GroupTable, warn: Callable[[str], None]) -> GroupTable:
    """The oldest stay where they are."""
    labels = table.labels
    bands = bands_of(labels, open_ended=True)
    if bands is None:
        others = [label for label in labels if not bands_of([label])]
        raise InputError(
            f"--ageing needs groups that are bands of age in years, such as 0-4 and 65+, and not {listed(others)}. "
            "Rename them, or give the rates with --moves."
        )
    refuse_overlap(bands, labels, "--ageing")
    order = sorted(range(len(bands)), key=bands.__getitem__)
    rates = [[0.0] * len(bands) for _ in bands]
    for younger, older in pairwise(order):
        band = bands[younger]
        if band.end <= band.low:
            raise InputError(f"--ageing: the band {quoted(labels[younger])} holds no ages. Remove or mend it.")
        rates[younger][older] = 1 / (_DAYS_A_YEAR * (band.end - band.low))
    if gaps := gaps_between(bands):
        warn(f"--ageing: no group has the ages {listed(gaps)}, so people skip those years.")
    return table._replace(moves=table.moves | {AGEING.name: tuple(map(tuple, rates))}, youngest=order[0])

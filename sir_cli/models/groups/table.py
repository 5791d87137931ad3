"""The groups of a population and their contacts, as the files give them."""

from typing import NamedTuple

from sir_cli.parameters import Parameter

MOST_GROUPS, MOST_SETTINGS = 250, 16

SUSCEPTIBILITY = Parameter("susceptibility", "A factor on the risk of being infected.", "1", occasional=True)
INFECTIOUSNESS = Parameter("infectiousness", "A factor on the risk of infecting others.", "1", occasional=True)

Matrix = tuple[tuple[float, ...], ...]  # entry [i][j] is the daily contacts of a person of group i with group j


class GroupTable(NamedTuple):
    """Every tuple has an entry for each group, in one order."""

    labels: tuple[str, ...]  # as the `group` column shows them
    keys: tuple[str, ...]  # as they stand in brackets, as in I[65+]. They hold none of [ ] , ; =
    sizes: tuple[float, ...]
    values: dict[str, tuple[float, ...]]  # by parameter. Those that count people are in people of that group
    contacts: dict[str | None, Matrix]  # by setting, or None for a matrix without a name; empty for even mixing
    in_percent: frozenset[str] = frozenset()  # the values that follow the sizes, when --population scales those

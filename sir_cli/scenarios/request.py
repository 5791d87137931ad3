"""What a user asks for, and what a command needs to be told."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from sir_cli.errors import Reporter
from sir_cli.methods import RK45
from sir_cli.models.add_ons import has_add_on, has_groups
from sir_cli.models.groups import CONTACTS, GROUP, GROUPS, MOVES
from sir_cli.models.model import Model
from sir_cli.models.start import start_parameters
from sir_cli.notation import find_name, name_key
from sir_cli.parameters import COMMON, HEADCOUNTS, LATENT_PERIOD, RANDOM, RUNNING, Parameter
from sir_cli.scenarios.ahead import AHEAD, LAST_DATA, NAMED_TODAY
from sir_cli.tables.read.options import ReadOptions

if TYPE_CHECKING:
    from sir_cli.tables.read.table import Table

Value = str | Sequence[float]  # as typed, or the numbers themselves
SCHEDULE = "(schedule)"  # stands among the parameters for a file of changes
SWITCHED_ON = "true"  # the value of an add-on's flag that takes none


class Request(NamedTuple):
    given: Sequence[tuple[str, Value]]  # parameters by name, in the order that nests a grid
    reporter: Reporter
    path: str | None = None  # a table of scenarios; "-" is stdin
    table: "Table | None" = None  # or else one that is open already
    may_read_stdin: bool = False  # if a required parameter is not given
    reading: ReadOptions = ReadOptions()
    threads: int | None = None
    max_steps: int | None = None
    allow_unstable: bool = False
    typed: bool = False  # an earlier command's results are wanted as numbers, not as the text they came in
    own_flags: tuple[str, ...] = ()  # parameters of the model that the command offers as flags
    start: str | None = None  # the date of day 0
    estimated: Sequence[str] = ()  # what a fit is asked to estimate
    draws: int | None = None
    quantiles: str | None = None
    by_group: bool = False  # a row for each group, in place of their sum
    has_ahead_flag: bool = False  # which, unlike --set, never means a model's own parameter
    zipped: bool = False  # the lists and ranges are paired, not crossed

    def last(self, name: str) -> str | None:
        return next((str(value) for key, value in reversed(self.given) if key == name), None)


class Incoming(NamedTuple):
    """What a table says about the model, in its header and its first rows."""

    model: str | None = None
    changes: Sequence[str] = ()  # the texts in its column `at`
    titles: Sequence[str] = ()
    with_gaps: Sequence[str] = ()  # the titles above empty cells, where a table of groups may fill those
    groups: str | None = None
    contacts: str | None = None
    moves: str | None = None
    is_fitted: bool = False  # a fit's changes are part of what it found, so a flag adds to them
    has_today: bool = False  # its data_end is a fit's, and not a column of the user's own


def _as_named(name: str | None) -> str:
    return name or "sir"


class Inputs(NamedTuple):
    """What an analysis takes: its parameters, their defaults, and its model."""

    example: str
    uses: tuple[str, ...] = (*RUNNING, *RANDOM)  # common parameters, beside the model's own and those of its start
    defaults: Mapping[str, str] = {}
    optional: tuple[str, ...] = ()  # required elsewhere, but not here
    chooses_values: bool = False  # it tries many itself, so distributions make no scenarios of their own
    shows_groups: bool = False  # it can give the results of single groups
    looks_ahead: bool = False  # it takes --ahead
    always_steps: bool = False  # dt applies whatever the method
    choose_model: Callable[[str | None], str] = _as_named

    def seeded_for(self, request: Request) -> "Inputs":
        """An analysis without random runs takes a seed only for its draws."""
        if "seed" in self.uses or not (request.draws or request.last("seed")):
            return self
        return self._replace(uses=(*self.uses, "seed"))

    def parameters(self, model: Model) -> dict[str, Parameter]:
        """In the order of a summary row, with the defaults of this analysis and this model."""
        table = {name: parameter for name, parameter in COMMON.items() if parameter.spells in model.parameters}
        own = {name_key(name) for name in model.parameters if name.endswith("_")}  # as kappa_, which `kappa` then finds
        table = {name: parameter for name, parameter in table.items() if name_key(name) not in own}
        if has_latent_period(model):
            table[LATENT_PERIOD.name] = LATENT_PERIOD
        table |= model.parameters | _start_parameters(model) | {"model": COMMON["model"]}
        if has_groups(model.name):
            files = (GROUPS, CONTACTS, MOVES) if has_add_on(model.name, MOVES.name) else (GROUPS, CONTACTS)
            table |= {one.name: one for one in (*files, GROUP) if one.name not in model.parameters}
        table |= {name: COMMON[name] for name in COMMON if name in self.uses and name not in model.parameters}
        if self.looks_ahead and _leaves_ahead_free(model):
            table |= {one.name: table.get(one.name, one) for one in (LAST_DATA, AHEAD)}
        return self._with_defaults(table, model)

    def _with_defaults(self, table: dict[str, Parameter], model: Model) -> dict[str, Parameter]:
        for name, default in {**self.defaults, **model.defaults}.items():
            if name in table:
                table[name] = table[name]._replace(default=default)
        for name in table.keys() & (model.groups.table.values if model.groups else ()):
            table[name] = table[name]._replace(occasional=True)
        for name in table.keys() & self.optional:
            table[name] = table[name]._replace(required=False)
        return table


def default_method(parameters: Mapping[str, Parameter]) -> str:
    return (parameters["method"].default if "method" in parameters else None) or RK45.name


def has_latent_period(model: Model) -> bool:
    """Whether it has a sigma, and no use of its own for the name."""
    own = {*model.parameters, *model.quantities, *model.named_flows, *model.own_results}
    return LATENT_PERIOD.spells in model.parameters and find_name(LATENT_PERIOD.name, own) is None


def _leaves_ahead_free(model: Model) -> bool:
    own = [name for name, parameter in model.parameters.items() if parameter is not NAMED_TODAY]
    return {*own, *model.quantities, *model.named_flows, *model.own_results}.isdisjoint((AHEAD.name, LAST_DATA.name))


def _start_parameters(model: Model) -> dict[str, Parameter]:
    usable = set(model.headcounts)
    if "infected" in usable:
        usable.add("susceptible")  # as another way to give the population
    table = {name: COMMON[name] for name in HEADCOUNTS if name in usable}
    for name, parameter in start_parameters(model).items():
        if name in table:
            table[name] = table[name]._replace(aliases=parameter.aliases)
        elif name not in model.parameters:
            table[name] = parameter
    return table


def with_calendar(request: Request, start: str | None) -> Request:
    """With the date of day 0, and with each file given as `schedule` written out as the changes that it holds."""
    if start is not None:
        from sir_cli.scenarios.changes.syntax import checked_date

        start = checked_date(start)
    given = list(request.given)
    for place, (name, value) in enumerate(given):
        if name == SCHEDULE:
            from sir_cli.scenarios.changes.schedule_files import read_schedule

            given[place] = ("at", read_schedule(str(value), request.reading, start, request.reporter.warn))
    return request._replace(given=given, start=start)

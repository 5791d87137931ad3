"""Decides what each column of an incoming table is."""

from collections.abc import Collection, Mapping

from sir_cli import status
from sir_cli.errors import InputError, closest, quoted
from sir_cli.models.model import Model
from sir_cli.names import name_key
from sir_cli.parameters import COMMON, HEADCOUNTS, SYMBOLS, Parameter, is_result, is_run_result
from sir_cli.reporting import Reporter
from sir_cli.tables.reading import Table

# These parameters leave the epidemic itself as it was.
_BYSTANDERS = ("theta", "beds", "risk", "tolerance", "target")
_SYMBOL_KEYS = {name_key(symbol): name for symbol, name in SYMBOLS.items()}


def parameter_named(title: str, names: Collection[str]) -> str | None:
    key = name_key(title)
    by_key = {name_key(name): name for name in names}
    return by_key.get(key) or by_key.get(name_key(_SYMBOL_KEYS.get(key, "")))


class Roles:
    """The position of each column that is kept, by its role."""

    def __init__(self, table: Table, parameters: Mapping[str, Parameter], reporter: Reporter) -> None:
        self.parameters: dict[str, list[int]] = {}  # several columns for one parameter must agree
        self.own: dict[str, int] = {}  # the user's columns, passed through untouched
        self.carried: dict[str, int] = {}  # parameters and results of the command before
        self.status = _status_column(table)
        _refuse_ambiguous_r0(table)
        first = table.first_chunk()
        for position, (name, title) in enumerate(zip(table.header, table.titles, strict=True)):
            if position == self.status:
                continue
            parameter = parameter_named(title, parameters)
            if parameter and (parameter != "run" or "seed" in table.header):  # alone, run is someone's own label
                self.parameters.setdefault(parameter, []).append(position)
            elif parameter_named(title, HEADCOUNTS) and (self.status is not None or title in HEADCOUNTS):
                if first is not None and first.columns[position][0].strip() not in ("", "0"):
                    reporter.warn(f"{table.name}: this model's start does not use the column {quoted(name)}.")
                self.own |= {} if self.status is not None else {name: position}
            elif self.status is not None and (name in COMMON or is_result(name)):
                self.carried[name] = position
            elif name == "status":
                self.own["input_status"] = position
            elif title or (first is not None and any(first.columns[position].distinct()[0])):
                self.own[name] = position
        absent = [name for name in parameters if name not in self.parameters]
        for name in self.own:
            if not parameter_named(name, COMMON) and not is_result(name) and (match := _resembles(name, absent)):
                reporter.warn(
                    f"{table.name}: the column {quoted(name)} is passed through unread. Did you mean {match}?"
                )

    def yield_to(self, flagged: Collection[str], parameters: Mapping[str, Parameter], model: Model) -> None:
        """Drops the columns that the flags beat, or make stale. `flagged` holds "model" if that has changed."""
        quantities = {parameters[name].quantity for name in flagged}
        stale = {name for name in self.parameters if parameters[name].quantity in quantities}
        direct = {name for name in self.parameters if name not in ("r0", "mass_action_beta", "susceptible")}
        if any(parameters[name].quantity == "beta" for name in direct):
            stale |= {"r0"} if quantities & {"model", *model.parameters} else set()
            stale |= {"mass_action_beta"} if quantities & set(HEADCOUNTS) else set()
        if "population" in direct and quantities & set(HEADCOUNTS):
            stale.add("susceptible")
        if "population" in quantities and self.status is not None:
            stale.add("stable_change")  # an earlier command scaled it to the old population
        if "runs" in flagged:
            stale.add("run")
        self.parameters = {name: positions for name, positions in self.parameters.items() if name not in stale}
        if quantities - set(_BYSTANDERS):
            self.drop_run_results()
        elif quantities & {"theta", "beds"}:
            self._drop([name for name in self.carried if "exceeded" in name or name == "peak_hospitalized"])
        self.drop_notes_on(quantities, model)

    def drop_notes_on(self, quantities: Collection[str], model: Model) -> None:
        """Drops what an earlier command said about values that are being replaced."""
        self._drop([f"{name}_{end}" for name in quantities for end in ("low", "high")])
        if not {"model", "population", *model.parameters}.isdisjoint(quantities):
            self._drop([f"reproduction_number{end}" for end in ("", "_low", "_high")])
        if "beta" in quantities:
            self._drop(["reduction"])

    def drop_run_results(self) -> None:
        lasting = ("reduction", "reproduction_number")  # these depend on the rates alone
        self._drop([name for name in self.carried if is_run_result(name) and name not in lasting])

    def _drop(self, names: Collection[str]) -> None:
        self.carried = {name: position for name, position in self.carried.items() if name not in names}


def _status_column(table: Table) -> int | None:
    """A column of other words is the user's own."""
    if "status" not in table.header:
        return None
    position, first = table.header.index("status"), table.first_chunk()
    words = set() if first is None else {word.strip() for word in first.columns[position].distinct()[0]}
    return position if words <= {"", *status.NAMES} else None


def _refuse_ambiguous_r0(table: Table) -> None:
    keys = {name_key(title) for title in table.titles}
    if "r0" in keys and keys & {"s0", "i0"}:
        raise InputError(
            f"{table.name}: beside S0 or I0, the column R0 is ambiguous. Call it recovered if it counts people; if it "
            "is the reproduction number, call the others susceptible and infected."
        )


def _resembles(title: str, names: Collection[str]) -> str | None:
    first_word = title.replace("(", " ").replace("[", " ").replace("_", " ").split()[:1]
    names = [name for name in names if len(name) > 3 and name != "runs"]
    if "(" in title or "[" in title or name_key(title).endswith("rate"):
        return parameter_named("".join(first_word), names)
    return closest(title, names, cutoff=0.75) if len(title) > 2 else None

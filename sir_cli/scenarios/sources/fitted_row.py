"""The rows that a fit wrote. With `data_end` they have a past, the fitted days, which a later command leaves alone."""

import math
from collections.abc import Sequence
from contextlib import suppress

from sir_cli.engine import Numbers, Texts
from sir_cli.errors import InputError, printable, quoted
from sir_cli.methods import RK45, Method, find_method, method_named
from sir_cli.models.add_ons import STAGES, split_name
from sir_cli.models.expressions import names_in
from sir_cli.models.groups import AGEING, FILES, split_group
from sir_cli.models.library import load_model
from sir_cli.models.model import Model
from sir_cli.notation import parse_number
from sir_cli.parameters import TRANSMISSION, Parameter
from sir_cli.results import DATA_END, GENERATION_TIME
from sir_cli.rows import MISSING, ZERO, first_true
from sir_cli.scenarios.ahead import AHEAD
from sir_cli.scenarios.batch import GivenValues
from sir_cli.scenarios.calendar import start_days
from sir_cli.scenarios.changes.added import (
    acts_before,
    is_held_at_zero,
    waits_for_today,
    warn_if_overridden,
    with_added,
    with_old_rate,
    without_repeats,
)
from sir_cli.scenarios.changes.binding import bind
from sir_cli.scenarios.changes.schedules import Change
from sir_cli.scenarios.changes.syntax import START, Piece, parse_changes
from sir_cli.scenarios.draft import Draft, disagree
from sir_cli.scenarios.request import Incoming, Inputs, Request, default_method
from sir_cli.scenarios.sources.cells import numbers_in
from sir_cli.scenarios.sources.columns import (
    first_number,
    first_text,
    gives_number,
    has_draws,
    has_loss,
    parameter_named,
)
from sir_cli.scenarios.sources.flags import Grid, TextAxis, label
from sir_cli.scenarios.sources.sweeps import Axis
from sir_cli.tables.read.chunks import Chunk
from sir_cli.tables.read.table import Table

_OF_BEDS = ("theta", "stay", "delay", "beds")  # these are meant to act on the past
_OF_THE_RUN = ("dt", "whole_steps", "from_day", "baseline_beta")
_RATES_FROM_TODAY = {"imports": "imports", "nu": "vaccination", "doses": "vaccination"}  # each with its add-on
_STAYS_TO_FILL = math.log(20)  # after so many, under 5% of those who were in bed at the start are still there
_NOTICEABLE = 0.05  # of the beds
_FIRST_DAY = "_first_day_"  # a name that no change can use
_NEW_PAST = "another past"  # the topic of several warnings, of which one is enough


def has_today(table: Table, request: Request, model: Model | None) -> bool:
    """A loss, draws or --ahead make `data_end` a fit's. Otherwise that column is the user's own."""
    is_marked = has_loss(table) or has_draws(table) or request.last(AHEAD.name) is not None
    is_dated = gives_number(table, DATA_END) or (has_loss(table) and request.last(DATA_END) is not None)
    return is_marked and is_dated and (model is None or DATA_END not in model.parameters)


class FittedRow:
    """What holds for all the rows of a fit. Those values of each row that flags replace are in `GivenValues.fitted`."""

    def __init__(
        self, table: Table, request: Request, inputs: Inputs, incoming: Incoming, model: Model, grid: Grid
    ) -> None:
        """The grid gains --at if a rate must begin today."""
        self._table, self._request, self.has_today = table, request, incoming.has_today
        changes = incoming.changes
        self._model, self._parameters = model, inputs.parameters(model)
        self._searches_beta = TRANSMISSION in inputs.optional
        self._flagged = [name for name in grid if not self._parameters[name].text]
        self._fitted_add_ons = split_name(first_text(self._table, "model") or "sir")[1]
        self._method = find_method(first_text(table, "method") or default_method(self._parameters)) or RK45
        self._own_changes = changes
        axis = grid.get("at")
        added = axis.labels[0] if isinstance(axis, TextAxis) else ""
        self._added = added if self.has_today or len(changes) != 1 else without_repeats(added, changes[0])
        has_own_demand = model.census or "of" in grid or first_text(table, "of")
        self._watches_a_stage = not has_own_demand and self._first_number(GENERATION_TIME) > 0
        if model.census:
            self._warn_if_beds_start_otherwise(grid)
        if request.start:
            self._warn_if_dated_otherwise(request.start)
        self._kept_rates = [name for name in _RATES_FROM_TODAY if self.has_today and self._begins_today(name, grid)]
        self._new_rates = list(filter(self._was_zero, self._kept_rates))
        if self._kept_rates:
            grid.setdefault("at", TextAxis(Texts([""])))
        if self.has_today:
            self._harmless = self._without_past()
            self._check_texts(grid)

    def _begins_today(self, name: str, grid: Grid) -> bool:
        """Of a rate of vaccination or imports that is new, or that a flag changes."""
        add_on, groups = _RATES_FROM_TODAY[name], self._model.groups
        if add_on not in split_name(self._model.name)[1] or name not in self._model.parameters:
            return False
        if add_on not in self._fitted_add_ons:
            return True
        if name not in grid or self._repeats_the_row(name, grid):
            return False
        is_shared = not (groups and name in groups.varying)
        return self._was_zero(name) or (is_shared and not math.isnan(self._first_number(name)))

    def _was_zero(self, name: str) -> bool:
        """Whether the fitted days had none of this rate's add-on."""
        add_on, today = _RATES_FROM_TODAY[name], self._first_number(DATA_END)
        rates = [rate for rate, its_add_on in _RATES_FROM_TODAY.items() if its_add_on == add_on]
        is_held = any(is_held_at_zero(first_text(self._table, "at") or "", rate, today) for rate in rates)
        return is_held or add_on not in self._fitted_add_ons

    def _without_past(self) -> set[str]:
        """The parameters of which a new value does not change the fitted days."""
        names = {*_OF_BEDS, *self._kept_rates, *filter(self._was_zero, _RATES_FROM_TODAY)}
        names |= {STAGES + split_group(shadow.compartment)[0] for shadow in self._model.shadows}
        names.update(self._model.noises.values())  # a random run is drawn from today on
        if self._was_zero("nu"):
            names |= {"policy", "efficacy"}
        return names - load_model(split_name(self._model.name)[0]).parameters.keys()

    def _first_number(self, name: str) -> float:
        return first_number(self._table, name)

    def _repeats_the_row(self, name: str, grid: Grid) -> bool:
        axis = grid[name]
        return isinstance(axis, Axis) and axis.size == 1 and math.isclose(axis.sample()[0], self._first_number(name))

    def was_fitted_with(self, method: Method) -> bool:
        return method == self._method and not method.past

    def method_in_the_past(self, method: Method) -> Method:
        """The method that runs the fitted days, when the row is run with that one."""
        return method.after(self._method).in_the_past if self.has_today else method

    def values_in(self, chunk: Chunk) -> dict[str, Numbers]:
        """Today, and the fit's own value of each quantity that a flag gives."""
        if not self.has_today:
            return {}
        quantities = [self._parameters[name].quantity for name in self._flagged]
        wanted = {name: self._parameters[name] for one in quantities for name in (one, split_group(one)[0])}
        wanted[DATA_END] = Parameter(DATA_END, "")
        values = {}
        for position, title in enumerate(self._table.titles):
            if name := parameter_named(title, wanted):
                with suppress(InputError):  # a distribution is no fitted value
                    column, _ = numbers_in(self._table, chunk, position, wanted[name])
                    values[name] = Numbers(column[0]) if len(column.run_starts()) == 1 else column
        return values

    def changes_with_flags(self, given: GivenValues) -> Texts:
        """The cells of `at`. All other flags must be in `given`."""
        cells, today = given.text("at"), given.today if self.has_today else MISSING
        for name in self._kept_rates:
            old = ZERO if name in self._new_rates else given.fitted.get(name, MISSING)
            known = given.numbers | {DATA_END: today, START: start_days(given.passed.get("start"))}
            cells = with_old_rate(cells, name, old, today, self._added, known)
        return with_added(cells, self._added, today)

    def check(self, given: GivenValues, draft: Draft, method: Method, changes: Sequence[Change]) -> None:
        """Warns of whatever makes these scenarios differ from the fit where they should not."""
        start = start_days(given.passed.get("start"))
        looks_ahead = ~draft.values.get(AHEAD.name, MISSING).missing()
        _warn_if_beds_start_empty(draft, looks_ahead.where(given.today, 0))
        self._warn_if_beds_hold_a_stage(draft)
        if self._added:
            warn_if_overridden(self._added, self._bound_additions(given, draft, start), changes, draft)
        if not self.has_today or self._request.reporter.has_warned(_NEW_PAST):
            return
        if self._searches_beta and (~looks_ahead & (given.today > 0)).any():
            self._warn("a search over beta", "To cut beta from today on, add --ahead DAYS.")
        for name in self._flagged:
            if self._differs(name, given, draft, method) and self._reaches_the_past(name, given, draft, start):
                self._warn(label(name))
        dated = [piece for piece in parse_changes(self._added) if not waits_for_today(piece)]
        if self._act_on_the_past(dated, given, draft, start):
            piece = next((one for one in dated if self._act_on_the_past([one], given, draft, start)), dated[0])
            self._warn(f"--at {quoted(piece.text)}", f"To change only the days to come, begin at {DATA_END}.")

    def _bound_additions(self, given: GivenValues, draft: Draft, start: Numbers) -> list[Change]:
        """The flag's changes as they are run, with conditions and repeats from today on."""
        pieces = [
            piece._replace(timing=piece.timing._replace(since=_FIRST_DAY)) if waits_for_today(piece) else piece
            for piece in parse_changes(self._added)
        ]
        return bind(pieces, draft, start, {_FIRST_DAY: given.today.fill(0) if self.has_today else ZERO})

    def _differs(self, name: str, given: GivenValues, draft: Draft, method: Method) -> bool:
        quantity = self._parameters[name].quantity
        if quantity == "dt" and not self.method_in_the_past(method).takes_dt:
            return False
        parameter = self._parameters[quantity]
        old = given.fitted.get(quantity, given.fitted.get(split_group(quantity)[0], MISSING))
        if parameter.default is not None and not parameter.people:
            old = old.fill(parse_number(parameter.default))
        new = draft.values.get(quantity, MISSING)
        return ((disagree(old.fill(0), new) | (old.missing() & (quantity == TRANSMISSION))) & (given.today > 0)).any()

    def _reaches_the_past(self, name: str, given: GivenValues, draft: Draft, start: Numbers) -> bool:
        parameter, model = self._parameters[name], self._model
        quantity, _ = split_group(parameter.quantity)
        pieces = [piece for text in self._own_changes for piece in parse_changes(text) if quantity in piece.names]
        if self._act_on_the_past(pieces, given, draft, start):
            return True
        times = [names_in(piece.timing.begin) for piece in pieces if not piece.timing.has_condition]
        if {quantity} in times and (given.fitted.get(quantity, MISSING) < given.today).any():
            return True  # it moves a fitted change out of the past
        if quantity in self._harmless:
            return False
        of_the_start = {"population", "infected", "recovered", *model.initial_names}
        of_the_rates = {*model.rate_names, *(model.groups.mixing_names if model.groups else ())}
        is_structural = bool(parameter.starts) or quantity.startswith(STAGES)
        return is_structural or quantity in {*of_the_start, *of_the_rates, *_OF_THE_RUN}

    def _act_on_the_past(self, pieces: Sequence[Piece], given: GivenValues, draft: Draft, start: Numbers) -> bool:
        of_beds = self._harmless.intersection(_OF_BEDS)
        return acts_before(bind(pieces, draft, start), given.today, draft, of_beds)

    def _check_texts(self, grid: Grid) -> None:
        """Of the flags that give no numbers."""
        fitted, _ = split_name(first_text(self._table, "model") or "sir")
        base, add_ons = split_name(self._model.name)
        if base.lower() != fitted.lower() or set(self._fitted_add_ons) - {"hospital", *add_ons}:
            self._warn(f"the model {printable(self._model.name)}", "Give it to sir fit.")
        if AGEING.name in add_ons and AGEING.name not in self._fitted_add_ons:
            self._warn(AGEING.flag, "Give it to sir fit.")
        for name in (one.name for one in FILES):
            axis = grid.get(name)
            if isinstance(axis, TextAxis) and axis.labels[0] != first_text(self._table, name):
                self._warn(label(name), "Give it to sir fit.")
        axis = grid.get("method")
        methods = [method_named(word) for word in axis.labels] if isinstance(axis, TextAxis) else []
        if any(self.method_in_the_past(one) != self._method.in_the_past for one in methods):
            self._warn("--method", "Give it to sir fit.")

    def _warn(self, cause: str, advice: str | None = None) -> None:
        advice = advice or f"Give it to sir fit, or change only the days to come, as in --at '{DATA_END}:beta*=0.5'."
        self._request.reporter.warn(
            f"{cause} changes the fitted days too, so the run no longer follows the counts. {advice}", _NEW_PAST
        )

    def _warn_if_dated_otherwise(self, start: str) -> None:
        fitted = first_text(self._table, "start") or ""
        if (abs(start_days(Texts([fitted])) - start_days(Texts([start]))) > 0).any():
            self._request.reporter.warn(
                f"the fit starts on {printable(fitted)}, and --start gives the fitted days other dates, so the run no "
                "longer follows the counts. Leave it out, or give it to sir fit.",
                _NEW_PAST,
            )

    def _warn_if_beds_hold_a_stage(self, draft: Draft) -> None:
        if self._watches_a_stage and "beds" in draft.values:
            self._request.reporter.warn(
                "after --generation, I is only the last short stage of an infection, so too few beds are counted. "
                "Give --stay, the mean days in a bed.",
                "beds of a stage",
            )

    def _warn_if_beds_start_otherwise(self, grid: Grid) -> None:
        """A fit that starts late fills the beds by its own theta and stay, and a flag does not refill them."""
        # The flags may ask for a small part of those beds, so twice the usual time must have passed.
        turning_over = 2 * _STAYS_TO_FILL * (self._first_number("stay") + self._first_number("delay"))
        has_turned_over = self._request.last(AHEAD.name) and self._first_number(DATA_END) > turning_over
        if has_turned_over or not self._first_number(f"initial_{self._model.census}") > 0:
            return
        for name in ("theta", "stay", "delay"):
            if name in grid and not self._repeats_the_row(name, grid):
                self._request.reporter.warn(
                    f"the fit starts in mid-epidemic, with the beds that its own {name} filled, and {label(name)} does "
                    "not change those. Give it to sir fit.",
                    "filled beds",
                )


def _warn_if_beds_start_empty(draft: Draft, first_shown: Numbers) -> None:
    """A fit that starts late has recovered people or many cases, and so had patients too."""
    values, census = draft.values, draft.model.census
    if census is None or not {"recovered", "stay"} <= values.keys() or f"initial_{census}" in draft.given:
        return
    filling = _STAYS_TO_FILL * (values["stay"] + values["delay"])
    is_early = first_shown.fill(0) < filling
    has_many_cases = values["theta"] * values.get("infected", MISSING) > _NOTICEABLE * values.get("beds", MISSING)
    if (row := first_true(((values["recovered"] > 0) | has_many_cases) & is_early)) is not None:
        draft.reporter.warn(
            f"the fit starts in mid-epidemic, but the beds start empty, so too few are in use until about day "
            f"{filling[row]:.0f}. Give --initial {census}=N. Or give --stay and --theta to sir fit itself, which "
            "fills them if the table reaches back to the beginning of the wave.",
            "empty beds",
        )

"""Makes a batch of what the flags and cells say about some scenarios."""

from collections.abc import Mapping, Sequence

from sir_cli.engine import Numbers, Texts
from sir_cli.errors import InputError, Reporter, Silent, printable
from sir_cli.methods import Method, find_method, method_named
from sir_cli.models.expressions import names_in
from sir_cli.models.groups import split_group
from sir_cli.notation import parse_number
from sir_cli.parameters import LATENT_PERIOD, TRANSMISSION, Parameter
from sir_cli.rows import MISSING, Column, first_true
from sir_cli.scenarios.ahead import AHEAD, LAST_DATA
from sir_cli.scenarios.batch import Batch, GivenValues
from sir_cli.scenarios.changes.schedules import Change
from sir_cli.scenarios.draft import Draft, LenientDraft, Locate, parse_each
from sir_cli.scenarios.draws.sampling import Draws, first_runs
from sir_cli.scenarios.request import Inputs, default_method
from sir_cli.scenarios.resolution import complete
from sir_cli.scenarios.sources.flags import quantity_named
from sir_cli.scenarios.sources.source import Describer, Source
from sir_cli.scenarios.start import warn_of_slips
from sir_cli.status import FAILED


class Completer:
    def __init__(
        self, source: Source, inputs: Inputs, parameters: Mapping[str, Parameter], draws: Draws, is_random: bool
    ) -> None:
        self._source, self._inputs, self._parameters = source, inputs, parameters
        self._model, self._draws, self._is_random = source.model, draws, is_random

    def batch(
        self, given: GivenValues, number: Numbers, describe: Describer, reporter: Reporter, lenient: bool
    ) -> Batch:
        """The rows must share one method and one --of."""

        def locate(row: int, name: str | None) -> str:
            return describe.place(number[row], name)

        (method,), _ = parse_each(self._source.text_in(given, "method"), "method", self._method_named, locate)
        (of,), _ = parse_each(self._source.text_in(given, "of"), "of", self._quantity_named, locate)
        if lenient:
            draft: Draft = LenientDraft(self._model, self._parameters, given, locate, Silent())
        else:
            draft = Draft(self._model, self._parameters, given, locate, reporter)
        if of and not self._model.census:
            draft.values["theta"] = draft.values["theta"].fill(1)
        may_look_ahead = self._parameters.get(AHEAD.name) is AHEAD
        has_today = may_look_ahead or (self._source.fitted is not None and self._source.fitted.has_today)
        data_end = given.today if has_today else MISSING
        ahead = given.numbers.get(AHEAD.name, MISSING) if may_look_ahead else MISSING
        start = complete(draft, method, self._inputs.always_steps, data_end)
        self._settle_runs(draft.values)
        self._drop_unused(draft.values, given)
        columns = self._source.columns
        warn_of_slips(draft, self._source.grid, columns is not None and columns.is_summary)
        changes = self._changes(given, draft, locate)
        if changes and "days" not in self._source.grid:
            _warn_of_changes_past_default_end(draft, changes)
        if of and self._model.census:
            _warn_if_theta_is_idle(draft, of)
        if self._source.fitted:
            self._source.fitted.check(given, draft, method, changes)
        if TRANSMISSION not in self._inputs.optional:
            _check_baseline(draft)
        if data_end.any_given() and (fitted := find_method(self._source.replaced_method or "")):
            method = method.after(fitted)
        has_runs_before = self._is_random and self._draws.are_there
        passed, status = self._passed(given, method), draft.wild.where(FAILED, given.status)
        return Batch(
            size=len(number),
            model=draft.model,
            method=method,
            values=draft.values,
            start=start,
            changes=changes,
            passed=passed,
            status=status,
            number=number,
            describe=describe,
            of=of,
            data_end=data_end,
            watch_from=ahead.missing().where(MISSING, data_end),
            keeps_fitted_method=self._source.fitted is not None and self._source.fitted.was_fitted_with(method),
            from_groups=draft.from_groups,
            runs_before=first_runs(given, draft.values["runs"]) if has_runs_before else MISSING,
        )

    def _method_named(self, word: str) -> Method:
        method = method_named(word or default_method(self._parameters))
        if method.is_random != self._is_random:
            raise InputError("random and deterministic methods write different columns. Run them apart.")
        return method

    def _quantity_named(self, word: str) -> str | None:
        return quantity_named(word, self._model) if word else None

    def _settle_runs(self, values: dict[str, Numbers]) -> None:
        if self._is_random and "seed" in values:
            values["seed"] = values["seed"].fill(self._draws.fresh_seed)
        if self._source.gives("run"):
            values["runs"] = values["run"].missing().where(values["runs"], 1)
        else:
            values.pop("run", None)  # it may be the user's own column

    def _drop_unused(self, values: dict[str, Numbers], given: GivenValues) -> None:
        """Their empty values would hide the user's own columns of these names."""
        for one in (AHEAD, LAST_DATA, LATENT_PERIOD):
            if self._parameters.get(one.name) is one and one.name not in given.numbers:
                del values[one.name]

    def _changes(self, given: GivenValues, draft: Draft, locate: Locate) -> list[Change]:
        if not (self._source.gives("at") or self._model.changes):
            return []
        from sir_cli.scenarios.changes.row_changes import changes_of

        return changes_of(self._source.text_in(given, "at"), given, draft, locate, has_flag="at" in self._source.grid)

    def _passed(self, given: GivenValues, method: Method) -> dict[str, Column]:
        passed: dict[str, Column] = given.passed | {"model": Texts([self._model.name])}
        if "method" in self._parameters:
            passed["method"] = Texts([method.name])
        return passed


def _check_baseline(draft: Draft) -> None:
    delayed = draft.values.get("from_day", MISSING) > 0
    complaint = "from_day needs baseline_beta, the beta before that day."
    draft.refuse(delayed & draft.values.get("baseline_beta", MISSING).missing(), None, complaint)


def _warn_of_changes_past_default_end(draft: Draft, changes: Sequence[Change]) -> None:
    """Also where the default came in a piped row."""
    parameter = draft.parameters.get("days")
    if parameter is None or not parameter.default:
        return
    days = draft.values["days"]
    is_default = days.equals(parse_number(parameter.default))
    for change in changes:
        if (row := first_true(is_default & (change.time > days))) is not None:
            draft.reporter.warn(
                f"the run ends on day {days[row]:g}, the default, before the change on day {change.time[row]:g}. "
                "Give --days to see what follows.",
                "skipped change",
            )


def _warn_if_theta_is_idle(draft: Draft, of: str) -> None:
    """With a hospital, theta says who is admitted. It is no factor on what --of names."""
    model = draft.model
    counted = {split_group(name)[0] for name in names_in(model.quantities[of])}
    hospital = {stage for shadow in model.shadows for stage in model.stages_of(shadow.compartment)}
    if counted.isdisjoint(hospital) and (draft.values["theta"] < 1).any():
        draft.reporter.warn(
            f"with --stay, theta only says who is admitted to {model.census}, so all of {printable(of)} is held "
            f"against the beds. For theta times {printable(of)}, leave out --stay; for the hospital, leave out --of.",
            "idle theta",
        )

"""Makes a batch of what the flags and cells say about some scenarios."""

from collections.abc import Mapping

from sir_cli.engine import Numbers, Texts
from sir_cli.errors import InputError, Reporter, Silent
from sir_cli.methods import Method, find_method, method_named
from sir_cli.parameters import LATENT_PERIOD, TRANSMISSION, Parameter
from sir_cli.rows import MISSING, Column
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

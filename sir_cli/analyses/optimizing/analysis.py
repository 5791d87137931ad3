"""`optimize`: for each scenario, the summary of the best choice within some ranges."""

import math
from collections.abc import Collection, Iterator, Sequence

from sir_cli import status
from sir_cli.analyses.answer import Answer, ResultColumns, summary_header, summary_rows
from sir_cli.analyses.beds.results import EXCESS
from sir_cli.analyses.measuring import Measurer, measuring_inputs
from sir_cli.analyses.optimizing.evolution import Scored
from sir_cli.analyses.optimizing.goals import (
    Goal,
    Rounding,
    against_daily_beds,
    checked_ranges,
    placeholder,
    rounded_within,
    scenarios_with,
    spelt_as_flag,
)
from sir_cli.analyses.optimizing.replicates import Replicates, piped_replicates
from sir_cli.analyses.optimizing.trials import DIGITS, ChoiceTrials, Chooser, explain_failures
from sir_cli.analyses.quantiles import QUANTILE, parse_quantiles
from sir_cli.arrays import Floats
from sir_cli.engine import Numbers, Texts
from sir_cli.errors import InputError, printable
from sir_cli.models.expressions import names_in
from sir_cli.notation import name_key
from sir_cli.results import OBJECTIVE, result_header
from sir_cli.rows import MISSING, ZERO, Column, Emit, Header, Rows, all_true
from sir_cli.runs.diagnosis import report_failures, report_total
from sir_cli.scenarios.batch import Batch
from sir_cli.scenarios.changes.syntax import parse_changes
from sir_cli.scenarios.draws.partial_scenarios import Base, bases
from sir_cli.scenarios.draws.sampling import DRAW, DRAWS
from sir_cli.scenarios.request import Request

_EXAMPLE = "sir optimize --r0 3 --gamma 0.1 --at 'd..d+28:beta*=0.5' --over d=0:99 --minimize attack_rate"
_UNROUNDED = Rounding()
_NEEDS_QUANTILE = (
    "the results vary between draws or runs, so say which to judge: --quantiles 50% for the median, or "
    "--quantiles 95% for a bad case."
)


def optimize(request: Request, goal: Goal, rounding: Rounding = _UNROUNDED) -> Answer:
    study = _Study(request, goal, rounding)

    def produce(emit: Emit, wanted: Collection[str]) -> None:
        for replicates in study.questions():
            emit(study.row(replicates, wanted))
        report_total(request.reporter)

    return Answer(study.header, produce, study.optional)


def _the_quantile(request: Request) -> float | None:
    shares = [] if request.quantiles is None else parse_quantiles(request.quantiles)
    if len(shares) > 1:
        raise InputError("--quantiles: optimize judges one quantile, such as 95%. Run it once for each.")
    return shares[0] if shares else None


class _Study:
    """What all the scenarios of a request share."""

    def __init__(self, request: Request, goal: Goal, rounding: Rounding) -> None:
        self._reporter, self._rounding = request.reporter, rounding
        self._quantile = _the_quantile(request)
        ranges = [spelt_as_flag(span) for span in goal.ranges]
        plain = request._replace(given=[*request.given, *map(placeholder, ranges)], draws=None)
        if request.draws:  # then a column called draw may be the user's own
            plain = plain._replace(quantiles=None)
        self.scenarios = scenarios_with(ranges, plain, measuring_inputs(_EXAMPLE, plain, goal.names))
        self._measurer = Measurer(self.scenarios)
        self._draws = request.draws or self.scenarios.draws.count
        ranges = checked_ranges(ranges, self.scenarios, [word for word, _ in request.given])
        self._goal = self._resolved(goal._replace(ranges=ranges))

        results = dict(self._measurer.results)
        results |= {name: kind for name, kind in self._measurer.optional.items() if name in self._goal.names}
        if not isinstance(self._goal.objective.tree, str):
            results |= result_header(OBJECTIVE)
        self.header = summary_header(self._described(), results)
        self.optional = {name: kind for name, kind in self._measurer.optional.items() if name not in self.header}
        self._results = results | self.optional

    def _resolved(self, goal: Goal) -> Goal:
        shown = self.scenarios.header()
        numeric = {
            name: parameter
            for name, parameter in self.scenarios.parameters.items()
            if not parameter.text and (name in shown or not (parameter.spells or parameter.starts))
        }
        formulas = [formula.resolved(self._measurer.names, numeric) for formula in (*goal.conditions, goal.objective)]
        if "beds" in self.scenarios.model.parameters and self._beds_change():
            formulas = [against_daily_beds(formula, self._reporter.warn) for formula in formulas]
        return Goal(formulas[-1], formulas[:-1], goal.ranges)

    def _beds_change(self) -> bool:
        pieces = (piece for text in self.scenarios.source.changes for piece in parse_changes(text))
        return any(name_key(piece.subject) == "beds" for piece in pieces)

    def _described(self) -> Header:
        described = self.scenarios.header()
        for name in self.scenarios.draws.names:  # beside a drawn r0, an empty beta would displace it in a pipe
            if (spelt := self.scenarios.parameters[name].spells) and not self.scenarios.gives(spelt):
                described.pop(spelt, None)
        if self.scenarios.draws.are_piped or self._draws is not None:
            described.pop(DRAW, None)
            described[DRAWS] = "exact"
        if self.scenarios.draws.has_piped_runs:
            described = {"runs" if name == "run" else name: kind for name, kind in described.items()}
        if self._draws is not None:
            described["seed"] = "exact"
        if self._quantile is not None:
            described[QUANTILE] = "exact"
        return described

    def questions(self) -> Iterator[Replicates]:
        """Each gets a row."""
        if not (self.scenarios.draws.are_piped or self.scenarios.draws.has_piped_runs):
            return map(self._replicates, bases(self.scenarios))
        if self._draws is not None:
            raise InputError("--draws: the rows are draws already. Leave it out, and each row draws once.")
        if self._quantile is None:
            raise InputError(f"the rows are draws, and {_NEEDS_QUANTILE}")
        return piped_replicates(self.scenarios, self._quantile)

    def row(self, replicates: Replicates, wanted: Collection[str]) -> Rows:
        trials = ChoiceTrials(self._measurer, self._goal, replicates, self._reporter)
        chooser = Chooser(trials, self.scenarios.parameters)
        best = chooser.best()
        batches = trials.batches(best.points, lenient=False)  # if no choice makes a scenario, this says why
        if not status.has_answer(batches[0].status).any():
            return self._row(trials, batches, None)
        if best.shortfall[0] > 0:
            return self._row(trials, batches, self._failure(trials, batches, best))
        results = self._measured(trials, batches, wanted)
        for doubt in chooser.doubts(best):
            self._reporter.warn(batches[0].label(0) + doubt.message, doubt.topic)
        return self._row(trials, batches, results)

    def _replicates(self, base: Base) -> Replicates:
        draws, is_random = self._draws, self.scenarios.is_random
        if base.distributions and draws is None:
            raise InputError("a distribution needs draws, and a quantile to judge: add --draws 200 --quantiles 95%.")
        if is_random and not (self.scenarios.gives("runs") or base.distributions):
            raise InputError("one random run is luck. Say how many to judge by, as in --runs 200 --quantiles 95%.")
        if (base.distributions or is_random) and self._quantile is None:
            raise InputError(_NEEDS_QUANTILE)
        if not self.scenarios.draws.names:
            if draws is not None:
                raise InputError("--draws needs a distribution, as in --r0 'uniform(2,3)'.")
            if self._quantile is not None and not is_random:
                raise InputError(
                    "--quantiles needs a distribution with --draws, or a random method with --runs, or piped draws."
                )
        return Replicates.of_base(base, draws, self._quantile, is_random)

    def _measured(self, trials: ChoiceTrials, batches: Sequence[Batch], wanted: Collection[str]) -> ResultColumns:
        """The winner is run once more, this time with the warnings that any run gets."""
        names = [name for name in self._results if name != OBJECTIVE and name in {*wanted, *self._goal.names}]
        scope = trials.measure(batches, [*names, EXCESS] if "exceeded" in names else names, quiet=False)
        results = {name: trials.shown(name, scope) for name in names}
        if OBJECTIVE in self._results:
            results[OBJECTIVE] = trials.shown(self._goal.objective.tree, scope)
        if "exceeded" in names and 0 < results["exceeded"][0] < 1:  # the quantile falls between false and true
            results["exceeded"] = trials.shown(EXCESS, scope) > 0
        self._warn_of_easy_limits(trials)
        worst = Numbers(scope["status"].max())
        return results | self._rounded(batches, results) | {"status": worst}

    def _warn_of_easy_limits(self, trials: ChoiceTrials) -> None:
        """A high quantile is cautious for an upper limit, but hopeful for a lower one, and for what is maximised."""
        if self._quantile is None or self._quantile <= 0.5:
            return
        objective = self._goal.objective
        if self._goal.maximizes and not names_in(objective.tree).isdisjoint(self._results):
            self._reporter.warn(
                f"{objective.place} is judged at the quantile {self._quantile:g}, which only {1 - self._quantile:.0%} "
                "of cases reach. To be cautious, minimise its negative, as in --minimize '0-x'."
            )
        for condition in self._goal.conditions:
            if not trials.is_upper_limit(condition) and not names_in(condition.tree).isdisjoint(self._results):
                self._reporter.warn(
                    f"{condition.place} is judged at the quantile {self._quantile:g}, so it need hold in only "
                    f"{1 - self._quantile:.0%} of cases. To be cautious, write it as an upper limit, as in '-x<=-5'."
                )

    def _rounded(self, batches: Sequence[Batch], results: ResultColumns) -> ResultColumns:
        row = _common_values(batches) | results | {EXCESS: MISSING}
        shown = [one for one in self._goal.conditions if all(row[name].any_given() for name in names_in(one.tree))]
        rounded = rounded_within(shown, row, list(results), self._rounding)
        if rounded is None:
            reason = "rounding hides it. Ask for more digits."
            if rounded_within(shown, row, list(results), _UNROUNDED) is None:
                reason = "the row does not show it: each of its results is a quantile taken alone."
            self._reporter.warn(f"{batches[0].label(0)}the conditions hold, but {reason}", "hidden condition")
        return rounded or {}

    def _failure(self, trials: ChoiceTrials, batches: Sequence[Batch], nearest: Scored) -> ResultColumns:
        if math.isfinite(nearest.shortfall[0]):
            code, reason = status.INFEASIBLE, self._how_near(trials, batches, nearest.points[0])
        else:
            code, mend = explain_failures(trials)
            reason = f"no trial has an answer. {mend}"
        report_failures(batches[0].one(0), Numbers(code), lambda row: reason, self._reporter)
        return {"status": Numbers(code)}

    def _how_near(self, trials: ChoiceTrials, batches: Sequence[Batch], choice: Floats) -> str:
        scope, misses = trials.measure(batches), []
        for condition in self._goal.conditions:
            if trials.shortfall(condition, scope, 1)[0] > 0:
                values = {name: trials.shown(name, scope)[0] for name in sorted(names_in(condition.tree))}
                misses.append(f"{_listed(values)}, against {printable(condition.text)}")
        chosen = _listed({span.name: value for span, value in zip(self._goal.ranges, choice, strict=True)})
        reason = f"no choice meets the conditions. The nearest, {chosen}, gives {'; and '.join(misses)}."
        if trials.failures.keys() - {status.FAILED}:
            return f"{reason} {trials.failures.total():,} trials have no answer. {explain_failures(trials)[1]}"
        return f"{reason} Widen --over, or relax --subject-to."

    def _row(self, trials: ChoiceTrials, batches: Sequence[Batch], results: ResultColumns | None) -> Rows:
        """`results` are None for a row that arrived without an answer."""
        values = _common_values(batches)
        if results is None or status.is_failure(results["status"]).any():  # then nothing was chosen
            for span in self._goal.ranges:
                values[span.name] = values[self.scenarios.parameters[span.name].quantity] = MISSING
        passed = {name: _common([batch.passed[name] for batch in batches]) for name in batches[0].passed}
        one = batches[0].take(ZERO)._replace(values=values, passed=passed)
        row = summary_rows(self.scenarios, one, self._results, lambda live: dict(results or {}))
        row.columns |= trials.replicates.cells
        if self._quantile is not None:
            row.columns[QUANTILE] = Numbers(self._quantile)
        return row


def _common_values(batches: Sequence[Batch]) -> dict[str, Numbers]:
    """The parameters, missing where the replicates differ."""
    return {name: _common_number([batch.value(name) for batch in batches]) for name in batches[0].values}


def _common_number(columns: Sequence[Numbers]) -> Numbers:
    first = columns[0][0]
    return Numbers(first) if all(all_true(column.equals(first)) for column in columns) else MISSING


def _common(columns: Sequence[Column]) -> Column:
    """One cell, which is empty where the replicates differ."""
    if isinstance(columns[0], Numbers):
        return _common_number([column for column in columns if isinstance(column, Numbers)])
    texts = {str(text) for column in columns for text in column}
    return Texts([texts.pop() if len(texts) == 1 else ""])


def _listed(values: dict[str, float]) -> str:
    texts = {name: "none" if math.isnan(value) else f"{value:.{DIGITS}g}" for name, value in values.items()}
    return " and ".join(f"{printable(name)} = {text}" for name, text in texts.items())

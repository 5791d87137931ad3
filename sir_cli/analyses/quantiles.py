"""Quantiles of a summary over draws and random runs, in place of their rows."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from functools import partial

from sir_cli import status
from sir_cli.engine import Numbers, Texts
from sir_cli.errors import InputError, Reporter, printable
from sir_cli.models.groups import GROUP
from sir_cli.notation import parse_number
from sir_cli.parameters import COMMON
from sir_cli.results import CHANCES, interval_names, is_boolean, meaning_of_empty, result_header
from sir_cli.rows import MISSING, Column, Emit, Header, Rows, broadcast, joined
from sir_cli.runs.diagnosis import report_total
from sir_cli.runs.ensembles import Ensemble, ensembles
from sir_cli.runs.replicates import wilson_interval
from sir_cli.scenarios.batch import Batch
from sir_cli.scenarios.draws.sampling import DRAW, DRAWS
from sir_cli.scenarios.stream import Scenarios

QUANTILE, UNANSWERED = "quantile", "unanswered"
_BEYOND = 1e300  # stands for infinity, with which interpolation would fail
_SURELY_BEYOND = 1e200


def parse_quantiles(text: str) -> list[float]:
    try:
        shares = [parse_number(item) for item in text.split(",")]
    except InputError as error:
        raise InputError(f"--quantiles: {error}") from None
    if not all(0 <= share <= 1 for share in shares):
        raise InputError("--quantiles: each must be from 0 to 1, or a percentage, as in 5%,50%,95%.")
    return shares


def shares_asked(scenarios: Scenarios, has_runs: bool) -> list[float]:
    if not (scenarios.draws.are_there or has_runs or scenarios.draws.names):
        raise InputError(
            "--quantiles is for draws or random runs. Add, say, --beta 'uniform(0.2,0.4)' --draws 1000, or --method "
            "binomial --runs 1000. Piped rows need a column called draw."
        )
    return parse_quantiles(scenarios.request.quantiles or "")


def reduced_header(described: Header, results: Header, has_draws: bool, has_runs: bool) -> tuple[Header, Header]:
    """What describes a row of quantiles, and its results."""
    left_out = {DRAW: has_draws, "run": has_runs}
    described = {name: kind for name, kind in described.items() if not left_out.get(name)}
    if has_draws:
        described = described | {DRAWS: "exact", UNANSWERED: "exact"}
    for name in results.keys() & CHANCES:
        results = results | result_header(CHANCES[name], *interval_names(CHANCES[name]))
    return described | {QUANTILE: "exact"}, results


def emit_quantiles(
    scenarios: Scenarios,
    shares: Sequence[float],
    results: Collection[str],
    rows_of: Callable[[Batch, Collection[str]], Iterable[Rows]],
    emit: Emit,
    wanted: Collection[str],
) -> None:
    """Reduces each ensemble to a row for each share. `rows_of` gives the statuses as codes."""
    kept = {*wanted, *CHANCES, DRAW, GROUP.name, "model", "runs", "status"}
    for ensemble in ensembles(scenarios):
        parts = []
        for batch in ensemble:
            for rows in rows_of(batch, wanted):
                parts.append(Rows(rows.size, {name: rows.columns[name] for name in kept & rows.columns.keys()}))
        ranks_infeasible = _ranks_infeasible(results, ensemble)
        for rows in _each_group(joined(parts)) if scenarios.by_group else [joined(parts)]:
            columns = _reduced(rows, shares, results, scenarios)
            columns |= _outcome(rows, shares, ranks_infeasible, scenarios, ensemble[0].label(0))
            emit(Rows(len(shares), columns, partial(scenarios.scans, ensemble[0].one(0))))
    report_total(scenarios.request.reporter)


def _each_group(rows: Rows) -> Iterator[Rows]:
    labels = rows.columns[GROUP.name]
    assert isinstance(labels, Texts)
    names, codes = labels.distinct()
    for code in range(len(names)):
        yield rows.take(broadcast(codes.equals(code), rows.size).nonzero())


def _codes(rows: Rows) -> Numbers:
    codes = rows.columns["status"]
    assert isinstance(codes, Numbers)
    return broadcast(codes, rows.size)


def _all_draws(rows: Rows, has_draws: bool) -> int:
    """Without draws, each run counts as one."""
    return len(set(rows.columns[DRAW])) if has_draws and DRAW in rows.columns else rows.size


def _reduced(rows: Rows, shares: Sequence[float], results: Collection[str], scenarios: Scenarios) -> dict[str, Column]:
    """An entry for each share. Draws without an answer are left out of the `results`, unless they can be ranked."""
    has_draws, carried = scenarios.draws.are_there, scenarios.columns.carried if scenarios.columns else {}
    codes, count = _codes(rows), _all_draws(rows, has_draws)
    failed = status.is_failure(codes)
    found: dict[str, Column] = {}
    for name, column in rows.columns.items():
        if name == DRAW and has_draws:
            continue
        if name in carried and name not in results and name not in COMMON:
            column = _as_numbers(column)
        if (name in results or (name in carried and name not in COMMON)) and isinstance(column, Numbers):
            column = _with_empty_ranked(name, column, codes)
            if has_draws:
                column = _without_unanswered(broadcast(column, rows.size), failed)
            if has_draws or not failed.any():  # a failed random run spoils them all
                column = without_empty(name, column, scenarios.request.reporter)
            if name in results:
                found |= _chance(name, column, min(count, len(column)))
        found[name] = quantiles_of(name, column, shares)
    if scenarios.draws.has_piped_runs:
        found["runs"] = Numbers(math.ceil(rows.size / count) if has_draws else rows.size)
    return found | {QUANTILE: Numbers(shares)} | ({DRAWS: Numbers(count)} if has_draws else {})


def _as_numbers(column: Column) -> Column:
    """Cells that differ and hold no words."""
    if isinstance(column, Numbers) or len(column.distinct()[0]) == 1:
        return column
    numbers, words = column.numbers()
    return column if len(words) else numbers


def without_empty(name: str, values: Numbers, reporter: Reporter) -> Numbers:
    """A result such as 0/0 has no rank."""
    empty = values.missing()
    if not (empty.any() and values.any_given()):
        return values
    reporter.warn(
        f"{printable(name)} has no finite value in {empty.sum():,.0f} of {len(values):,} draws or runs, so its "
        "quantiles are those of the others.",
        f"empty {name}",
    )
    return values.take((~empty).nonzero())


def _ranks_infeasible(results: Collection[str], ensemble: Ensemble) -> bool:
    """Whether an infeasible draw ranks below all others. One that arrived so was not run, and tells nothing."""
    has_a_rank = any(meaning_of_empty(name)[1] < 0 for name in results)
    return has_a_rank and not any(batch.status.equals(status.INFEASIBLE).any() for batch in ensemble)


def _outcome(
    rows: Rows, shares: Sequence[float], ranks_infeasible: bool, scenarios: Scenarios, place: str
) -> dict[str, Column]:
    """The status of each share, and the count of draws without an answer. Warns of those that are left out."""
    codes = _codes(rows)
    failed, infeasible = status.is_failure(codes), codes.equals(status.INFEASIBLE)
    left_out = failed & ~infeasible if ranks_infeasible else failed
    if left_out.any():
        verdicts = Numbers([failed.where(codes, 0).max()])
    else:
        # Like unbounded draws, infeasible ones must not set the status of the shares that they do not reach.
        verdicts = Numbers([_status_of_the_answered(infeasible.where(status.UNBOUNDED, codes))])
        if infeasible.any():
            among_infeasible = (~infeasible).group_quantiles(rows.size, shares) < 1
            if scenarios.looks_ahead:  # as cuts, they also rank above all others
                among_infeasible = among_infeasible | (infeasible.group_quantiles(rows.size, shares) > 0)
            verdicts = among_infeasible.where(status.INFEASIBLE, verdicts)
    if ranks_infeasible and scenarios.looks_ahead and infeasible.any():
        _report_no_cut(infeasible, verdicts.equals(status.INFEASIBLE).any(), scenarios.request.reporter, place)
    found: dict[str, Column] = {"status": status.LABELS.take(verdicts)}
    if scenarios.draws.are_there:
        draw = rows.columns.get(DRAW)
        warn_of_unanswered(_count_draws(draw, left_out), _all_draws(rows, True), scenarios.request.reporter, place)
        found[UNANSWERED] = Numbers(_count_draws(draw, failed))
    return found


def _report_no_cut(infeasible: Numbers, reach_a_quantile: bool, reporter: Reporter, place: str) -> None:
    """Such draws are ranked, so they leave a quantile without an answer only if it falls among them."""
    message = (
        f"in {infeasible.sum():,.0f} of {len(infeasible):,} draws no cut is enough, as the beds overflow even with no "
        "transmission from today on. They count as needing more than any other."
    )
    if reach_a_quantile:
        reporter.error(f"infeasible: {message} Raise the beds.")
        reporter.unanswered += 1
    else:
        reporter.warn(message, f"no cut {place}")


def _without_unanswered(values: Numbers, failed: Numbers) -> Numbers:
    return values.take((~(failed & values.missing())).nonzero())


def _count_draws(draw: Column | None, chosen: Numbers) -> int:
    """How many have a chosen row. Each may have many runs."""
    return len(set(draw.take(chosen.nonzero()))) if draw is not None and chosen.any() else 0


def _status_of_the_answered(codes: Numbers) -> float:
    """Some unbounded draws only push the upper quantiles out of sight."""
    is_unbounded = codes.equals(status.UNBOUNDED)
    return is_unbounded.where(status.OK, codes).max() if (~is_unbounded).any() else status.UNBOUNDED


def warn_of_unanswered(unanswered: int, count: int, reporter: Reporter, place: str) -> None:
    if 0 < unanswered < count:
        reporter.warn(
            f"{unanswered:,} of {count:,} draws have no answer, so the quantiles may be biased.", f"unanswered {place}"
        )


def _with_empty_ranked(name: str, column: Numbers, codes: Numbers) -> Numbers:
    """Beds that are never exceeded have no first day of it, and that ranks after every day."""
    if_answered, if_infeasible = (math.copysign(_BEYOND, end) if end else math.nan for end in meaning_of_empty(name))
    if math.isnan(if_answered) and math.isnan(if_infeasible):
        return column
    return column.fill(
        codes.equals(status.INFEASIBLE).where(if_infeasible, status.is_failure(codes).where(MISSING, if_answered))
    )


def _chance(name: str, truths: Numbers, independent: int) -> dict[str, Column]:
    """The runs of one draw are alike, so the interval counts the draws."""
    if name not in CHANCES or not len(truths):
        return {}
    share = Numbers(truths.sum() / len(truths))
    return dict(
        zip((CHANCES[name], *interval_names(CHANCES[name])), (share, *wilson_interval(share, independent)), strict=True)
    )


def quantiles_of(name: str, column: Column, shares: Sequence[float]) -> Column:
    """Text that differs from draw to draw has none."""
    if isinstance(column, Texts):
        if len(different := column.distinct()[0]) == 1:
            return different
        column = _as_numbers(column)
        if isinstance(column, Texts):
            return MISSING
    if not len(column):
        return MISSING
    found = column.group_quantiles(len(column), shares)
    if is_boolean(name):
        return found.missing().where(MISSING, found > 0)
    return (abs(found) > _SURELY_BEYOND).where(MISSING, found)

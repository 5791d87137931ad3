"""`analyze --equilibria`: a row for each state in which nothing changes."""

from collections.abc import Collection, Iterator

import numpy as np

from sir_cli import status
from sir_cli.analyses.answer import Answer, ResultColumns, summary_header
from sir_cli.analyses.dynamics.equations import Equations, Places, side_by_side
from sir_cli.analyses.dynamics.long_run import everyone_susceptible, lasting_values
from sir_cli.analyses.dynamics.search import ENTRIES_HELD, STARTS, search
from sir_cli.analyses.dynamics.space import Space
from sir_cli.analyses.summary import reproduction_number
from sir_cli.arrays import Floats, as_array, as_column
from sir_cli.engine import Numbers
from sir_cli.errors import InputError, Reporter, quoted
from sir_cli.models.groups import in_group
from sir_cli.results import period_name, result_header
from sir_cli.rows import MISSING, ZERO, Emit, Rows, broadcast, finite_or_missing
from sir_cli.runs.diagnosis import note_answers, report_arrivals, report_failures, report_total, warn_where
from sir_cli.runs.ordering import emit_in_order
from sir_cli.scenarios.batch import Batch
from sir_cli.scenarios.changes.schedules import is_foreseen
from sir_cli.scenarios.stream import Scenarios

MOST_COMPARTMENTS = 400
_DIGITS = 10  # later ones depend on the machine's linear algebra
_MOST_AT_ONCE = 2048
_PERIOD = "(period)"  # a model may have a compartment of the plain name
_MAY_HAVE_MISSED = (
    "the search may have missed an equilibrium, as happens where a rate jumps or the population can grow without end. "
    "Those that are shown are right."
)


def equilibria(scenarios: Scenarios) -> Answer:
    model, reporter, described = scenarios.model, scenarios.request.reporter, scenarios.header()
    if scenarios.request.quantiles is not None:
        raise InputError("draws may differ in how many equilibria they have, so leave out --quantiles.")
    if model.uses_time:
        raise InputError(f"the rates of {model.title} depend on t, so it has no equilibria. Use sir simulate.")
    period = period_name([*described, *model.quantities])
    results = result_header(*model.columns, "stable", "growth_rate", period)
    if clashes := [name for name in model.columns if name in described]:
        raise InputError(f"--equilibria writes a column called {clashes[0]}, and there is one already. Rename that.")
    header = summary_header(described, results)
    optional = result_header(*(name for name in (*model.quantities, "reproduction_number") if name not in header))

    def produce(emit: Emit, wanted: Collection[str]) -> None:
        def run(batch: Batch, emit: Emit) -> None:
            _refuse_what_never_rests(batch)
            report_arrivals(batch, reporter)
            for part in _parts(batch):
                rows = _rows(part, [name for name in (*results, *optional) if name in wanted], period, reporter)
                emit(rows)
                reporter.progress("solving", part.number[part.size - 1], scenarios.total)

        emit_in_order(scenarios, run, emit, wanted)
        report_total(reporter)

    return Answer(header, produce, optional)


def _refuse_what_never_rests(batch: Batch) -> None:
    if not all(map(is_foreseen, batch.changes)):
        raise InputError(
            "equilibria are those of the rates after the last change, and with a condition or a repeat there is none. "
            "Leave it out of --at, or of the model's own changes."
        )
    if any(action.move for change in batch.changes for action in change.actions):
        raise InputError(
            "equilibria depend on the rates, and not on moves of people. Leave the move out of --at, or of the "
            "model's own changes."
        )
    if (size := len(batch.model.state_names)) > MOST_COMPARTMENTS:
        raise InputError(
            f"--equilibria takes at most {MOST_COMPARTMENTS} compartments, counting each stage and group, and "
            f"{batch.model.title} has {size:,}."
        )


def _refuse_deserted_groups(batch: Batch, space: Space) -> None:
    """The share of a dwindling group that is infected goes on counting, and is 0/0 in the end."""
    if batch.model.groups and len(deserted := np.argwhere(space.deserted())):
        row, group = deserted[0].tolist()
        raise InputError(
            f"{batch.label(row)}everyone leaves the group {quoted(batch.model.groups.labels[group])} in the end, so "
            "contacts with it have no equilibrium. Add moves that lead back, or --births to --ageing."
        )


def _parts(batch: Batch) -> Iterator[Batch]:
    """The rows of one scenario's groups stay together."""
    step = int(np.clip(ENTRIES_HELD // len(batch.model.state_names) ** 2 // STARTS[0], 1, _MOST_AT_ONCE))
    firsts = np.unique(as_array(broadcast(batch.number, batch.size)), return_index=True)[1][::step].tolist()
    for first, stop in zip(firsts, [*firsts[1:], batch.size], strict=True):
        yield batch.take(Numbers.count(first, stop - first))


def _rows(batch: Batch, names: list[str], period: str, reporter: Reporter) -> Rows:
    """A scenario without an equilibrium keeps one row, with empty results."""
    numbers, codes = (as_array(broadcast(column, batch.size)) for column in (batch.number, batch.status))
    is_live = as_array(broadcast(status.has_answer(batch.status), batch.size)) > 0
    live_numbers, firsts = np.unique(numbers[is_live], return_index=True)
    live = batch.take(as_column(np.flatnonzero(is_live)[firsts].astype(float)))
    whose, found = _find(live, reporter) if live.size else (np.zeros(0, dtype=np.intp), {})

    # Each row of the batch is paired with each equilibrium of its scenario, or else with an empty one at the end.
    begins, ends = (live_numbers[whose].searchsorted(numbers, side) for side in ("left", "right"))
    is_empty = begins == ends
    counts = np.where(is_empty, 1, ends - begins)
    rows = np.arange(batch.size).repeat(counts)
    turns = np.arange(len(rows)) - (counts.cumsum() - counts)[rows]
    order = np.lexsort((turns, numbers[rows]))
    rows, turns = rows[order], turns[order]
    chosen = np.where(is_empty[rows], len(whose), begins[rows] + turns)
    columns = {name: as_column(np.append(values, np.nan)[chosen]) for name, values in found.items()}

    failed = as_column(np.where(is_empty & is_live, status.FAILED, status.OK))
    complaint = "no equilibrium was found. Some compartment may grow without end."
    report_failures(batch, failed, lambda _: complaint, reporter)
    row_codes = status.first_not_ok(failed, as_column(codes)).take(as_column(rows.astype(float)))
    note_answers(row_codes, reporter)
    shown = batch.take(as_column(rows.astype(float)))
    columns[period] = columns.pop(_PERIOD, MISSING)
    results = _results(shown, columns, names, reporter) if len(whose) else dict.fromkeys(names, MISSING)
    return Rows(shown.size, shown.columns | results | {"status": status.LABELS.take(row_codes)}, number=shown.number)


def _find(batch: Batch, reporter: Reporter) -> tuple[Places, dict[str, Floats]]:
    """The scenario of each equilibrium, and its state and stability. They come by rising infection, then falling S."""
    model, values = batch.model, lasting_values(batch)
    naive = everyone_susceptible(model, batch.values)
    equations = Equations(model, values)
    with np.errstate(all="ignore"):
        space = Space(equations, batch.size, batch.start, naive, values["population"])
        _refuse_deserted_groups(batch, space)
        parts = [search(space, strains, scenarios) for strains, scenarios in space.by_strains()]
        whose, points, growth, period, in_doubt = (np.concatenate(columns) for columns in zip(*parts, strict=True))
        counting = space.counting(points, whose)
    may_lack_one = np.isin(np.arange(batch.size), np.intersect1d(in_doubt, whose)).astype(float)
    warn_where(as_column(may_lack_one), batch, reporter, "missed equilibrium", lambda _: _MAY_HAVE_MISSED)

    state = side_by_side([broadcast(naive[name], batch.size) for name in model.state_names])[whose]
    state[:, equations.places] = points
    state[counting] = np.nan
    is_case = np.repeat(np.isin(model.compartments, model.infected_people), len(model.group_keys))
    keys = np.vstack([-state.T[::-1], np.nansum(state[:, is_case], axis=1)])
    rounded = as_array(as_column(keys.ravel()).significant(_DIGITS)).reshape(keys.shape)
    order = np.lexsort((*rounded, whose))
    columns = dict(zip(model.state_names, state.T, strict=True))
    columns |= {"stable": (~(growth > 0)).astype(float), "growth_rate": growth, _PERIOD: period}
    return whose[order], {name: column[order] for name, column in columns.items()}


def _results(batch: Batch, found: ResultColumns, names: list[str], reporter: Reporter) -> ResultColumns:
    model = batch.model
    scope = model.scope(model.with_sums({name: found[name] for name in model.state_names}), lasting_values(batch), ZERO)
    results = {}
    for name in names:
        if name == "reproduction_number":
            results[name] = reproduction_number(batch, reporter)
        elif name not in model.quantities:
            results[name] = found[name]
        elif batch.group is None or in_group(name, model.group_keys[0]) not in model.quantities:
            results[name] = model.value_of(model.quantities[name], scope)
        else:
            results[name] = MISSING
            for position, key in enumerate(model.group_keys):
                own = model.value_of(model.quantities[in_group(name, key)], scope)
                results[name] = batch.group.equals(position).where(own, results[name])
    return {name: finite_or_missing(column).significant(_DIGITS) for name, column in results.items()}

"""How far a right program's numbers may lie from the command's, before they are rounded for printing."""

from sir_cli.engine import Numbers
from sir_cli.grading.against.reference import Reference
from sir_cli.grading.columns import TIME
from sir_cli.grading.digits import SINGLE_ROUNDING, AsPrinted
from sir_cli.grading.rows import RowBlock
from sir_cli.models.model import total
from sir_cli.results import final_name, is_counted_in_steps, is_headcount, is_upper_bound, total_name
from sir_cli.rows import MISSING, ZERO, broadcast
from sir_cli.scenarios.batch import Batch

# In roundings of single precision. tests/grading/test_against.py holds them against real programs.
_FROM_PARAMETERS = 8  # parameters that are held in single precision, with the rest in double
_FROM_STEPS = 3  # times the root of the number of steps, whose roundings mostly cancel
_FROM_SMALL_STEPS = 0.05  # times their number: a flow too small for its compartment is lost in every step
_USUAL_STEPS = 200  # where nothing tells their number

_OTHER_SOLVER = 1e-5  # relative: how far two good adaptive solvers may differ
_OTHER_SOLVER_FLOOR = 1e-8  # of the population
_SEARCH_TOLERANCE = 1e-9
_FAINT_SHARE = 2e-5
_FEWEST_PEOPLE = 2  # a smaller population is one of shares


def as_printed(reference: Reference, name: str, block: RowBlock, column: int, times: Numbers | None) -> AsPrinted:
    """`times` are those of the rows, if they are a trajectory's."""
    expected, rows = block.numbers[column], block.rows - 1
    batch, size = reference.batch, abs(expected).fill(0)
    dt = batch.value("dt")[0] if batch and batch.method.takes_dt else None
    leeway = _FROM_PARAMETERS * SINGLE_ROUNDING * size
    if is_upper_bound(name):
        return AsPrinted(leeway, excess=_SEARCH_TOLERANCE)
    if dt and (name == TIME or is_counted_in_steps(name)):
        step = _of_each_row(reference, "dt").take(rows).fill(dt)
        drift = (SINGLE_ROUNDING * size * size / step / 2).minimum(step / 4)  # of t += dt
        return AsPrinted(leeway, drift, step=step)
    if times is not None:  # slightly other rates make the same curve a little early or late
        leeway = leeway + _FROM_PARAMETERS * SINGLE_ROUNDING * (times * _slopes(expected, times)).fill(0)
    people = _people(batch, name, expected)
    if batch and batch.method.is_adaptive:
        leeway = leeway + _OTHER_SOLVER * size + _OTHER_SOLVER_FLOOR * people
    clock, is_peak = times, name.startswith("peak_")
    if clock is None:
        clock = _of_each_row(reference, "peak_time" if is_peak else "end_time").take(rows)
    steps = (clock / (dt or 1)).fill(_USUAL_STEPS / (dt or 1))
    roundings = _FROM_STEPS * steps.sqrt() + _FROM_SMALL_STEPS * steps
    # A compartment may be computed as N less the others. At a peak, an error only moves the run along a flat top.
    scale = max(size.max(), people) if times is not None else size.maximum(0 if is_peak else people)
    return AsPrinted(leeway, SINGLE_ROUNDING * roundings * scale, counts_people=people > 0)


def has_faint_start(batch: Batch) -> bool:
    """Whether the first cases are so few that an error of their size may lie within the leeway."""
    start = batch.model.with_sums(batch.start)
    return total(batch.model.infected, start).max() < _FAINT_SHARE * total(batch.model.people, start).max()


def _of_each_row(reference: Reference, name: str) -> Numbers:
    """Whether or not -c names it."""
    columns = ((rows.columns.get(name), rows.size) for rows in reference.parts)
    return Numbers.join([broadcast(one if isinstance(one, Numbers) else MISSING, size) for one, size in columns])


def _slopes(values: Numbers, times: Numbers) -> Numbers:
    if len(times) < 2:
        return ZERO
    earlier = (Numbers.count(0, len(times)) - 1).maximum(0)
    return abs((values - values.take(earlier)) / (times - times.take(earlier)))


def _people(batch: Batch | None, name: str, expected: Numbers) -> float:
    """The population, if the column counts people. Otherwise 0."""
    if batch is None:
        return 0
    model = batch.model
    in_compartments = total(model.people, model.with_sums(batch.start)).max()
    plain = [one for one in model.compartments if model.quantities[one] == one]  # a column may show one as a share
    if name in (*plain, *map(final_name, plain)) and in_compartments >= _FEWEST_PEOPLE:
        return in_compartments
    counts = (*model.columns, *map(final_name, model.columns), *model.named_flows, *map(total_name, model.named_flows))
    is_count = is_headcount(name) or name in counts
    population = batch.values["population"].max()
    could_be_share = in_compartments < _FEWEST_PEOPLE or not is_headcount(name)
    if not is_count or population < _FEWEST_PEOPLE or (could_be_share and expected.max() <= 1):
        return 0
    return population if is_headcount(name) or in_compartments < _FEWEST_PEOPLE else expected.max()

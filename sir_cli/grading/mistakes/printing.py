"""Mistakes in what a program prints of a run that is right."""

from collections.abc import Iterator, Sequence
from itertools import combinations

from sir_cli.errors import printable
from sir_cli.grading.cells import is_in_percent
from sir_cli.grading.mistakes.running import Runner
from sir_cli.grading.mistakes.shown import Columns, Shown
from sir_cli.rows import all_true
from sir_cli.scenarios.batch import Batch

Finding = tuple[str, str]  # a mistake, and a detail for its sentence

MOMENTS = ("peak_time", "end_time", "first_exceeded", "last_exceeded")  # the results that are times of rows


def misprints(batch: Batch, shown: Shown, right: Columns, runner: Runner, steps: Sequence[float]) -> Iterator[Finding]:
    """Those that give the answer. `steps` are the times by which its rows may be off."""
    wrong = [name for name, cells in shown.columns.items() if not all_true(cells.agree(right[name]))]
    yield from _swapped(shown, right, wrong)
    yield from _scaled(shown, right, wrong, batch.values["population"][0])
    for step in steps:
        for shift, detail in ((step, "late"), (-step, "early")):
            if _is_shifted(batch, shown, right, runner, shift):
                yield "shifted-time", detail
    for name in shown.columns.keys() & {"peak_time", "end_time"} if shown.times is None else ():
        last_day = shown.columns[name].values
        if all_true((last_day > 0) & (last_day < right[name])) and runner.reproduces(batch.with_values(days=last_day)):
            yield "stops-early", ""


def _swapped(shown: Shown, right: Columns, wrong: Sequence[str]) -> Iterator[Finding]:
    """Each wrong column is another one's, which is wrong in turn."""
    pairs = [
        (first, second)
        for first, second in combinations(wrong, 2)
        if all_true(shown.columns[first].agree(right[second]) & shown.columns[second].agree(right[first]))
    ]
    if {name for pair in pairs for name in pair} == set(wrong):
        yield "swapped-columns", printable(", and ".join(f"{first} and {second}" for first, second in pairs))


def _scaled(shown: Shown, right: Columns, wrong: Sequence[str], population: float) -> Iterator[Finding]:
    if not set(wrong).isdisjoint(MOMENTS):
        return
    scales = [
        (1 / population, "shares of the population in place of people"),
        (100 / population, "percentages of the population in place of people"),
        (population, "people in place of shares of the population"),
    ]
    if all(map(is_in_percent, wrong)):
        scales = [(1 / 100, "shares in place of percentages")]
    for factor, detail in scales:
        # Cells that are too coarse would pass for any small number.
        if all(
            all_true(cells.agree(right[name], factor)) and not all_true(cells.agree(right[name], 2 * factor))
            for name, cells in shown.columns.items()
            if name in wrong
        ):
            yield "fractions", detail


def _is_shifted(batch: Batch, shown: Shown, right: Columns, runner: Runner, shift: float) -> bool:
    if shown.times is None:
        return shown.is_given_by({name: right[name] + shift * (name in MOMENTS) for name in right})
    meant = (shown.times - shift).significant(12).maximum(0)
    # The start is often printed before the loop, and is then right.
    variants = (meant, shown.times.equals(0).where(0, meant))
    return any((columns := runner.run(batch, times)) and shown.is_given_by(columns) for times in variants)

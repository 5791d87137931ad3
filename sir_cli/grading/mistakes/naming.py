"""Chooses the one mistake that gives an answer, and says what it is."""

from collections.abc import Iterator
from itertools import islice, pairwise
from typing import NamedTuple

from sir_cli.analyses.answer import Answer
from sir_cli.grading.mistakes.printing import MOMENTS, Finding, misprints
from sir_cli.grading.mistakes.programs import faulty_programs
from sir_cli.grading.mistakes.running import Runner
from sir_cli.grading.mistakes.shown import Columns, Shown
from sir_cli.results import is_boolean, is_upper_bound
from sir_cli.rows import all_true
from sir_cli.scenarios.batch import Batch

MOST_SCENARIOS = 20  # the rows of a summary
_TELLING = 0.05  # a summary must pin a number down to this share of its error

_SENTENCES = {
    "updated-in-place": (
        "The program uses values of the new step in later equations of the same step. Work out all the changes from "
        "the old values first, and then apply them."
    ),
    "start-too-large": (
        "The program starts with the whole population susceptible, and adds the infected on top. Take them out of the "
        "susceptible."
    ),
    "no-step-size": "The program leaves out the step size. Multiply each rate of change by dt.",
    "no-division": "The program does not divide the new infections by the population, N.",
    "truncated": "The program cuts to whole numbers in each step. Keep the fractions, and round only when you print.",
    "other-method": "The numbers are right for another method, {}, but {method} was asked for.",
    "other-step": "The numbers are right for a step of {}, but dt should be {dt:.6g}.",
    "shifted-time": "The numbers are right, but their times are a step too {}. Check when the time moves on.",
    "stops-early": "The run ends too soon. Check the condition of the loop.",
    "swapped-columns": "The numbers are right, but these are in each other's place: {}.",
    "swapped-parameters": "The program mixes up {}.",
    "fractions": "The program prints {}.",
}
MISTAKES = tuple(_SENTENCES)


class Mistake(NamedTuple):
    name: str
    sentence: str  # for the student


UNKNOWN = Mistake("unknown", "")


def name_mistake(right: Answer, shown: Shown) -> Mistake:
    """The mistake that gives what is shown, if the right method does not, and no other mistake does."""
    batch = _only_batch(right, shown)
    if right.scenarios is None or batch is None:
        return UNKNOWN
    runner = Runner(right.scenarios, right.compute, shown)
    columns = runner.run(batch, shown.times)
    if columns is None or shown.is_given_by(columns):
        return UNKNOWN

    spacings = _spacings(shown)
    steps = dict.fromkeys([batch.values["dt"][0] if batch.method.takes_dt else 1.0, *spacings])
    findings = list(misprints(batch, shown, columns, runner, list(steps)))
    if findings or _is_telling(shown, columns):
        findings += _reproducing(batch, spacings, runner)
    names = {name for name, _ in findings}
    return _worded(names.pop(), [detail for _, detail in findings], batch) if len(names) == 1 else UNKNOWN


def _only_batch(right: Answer, shown: Shown) -> Batch | None:
    """The scenarios, if they can be run again, and the answer says enough to tell programs apart."""
    scenarios, times = right.scenarios, shown.times
    if scenarios is None or scenarios.columns is not None or scenarios.by_group or scenarios.draws.are_there:
        return None
    if scenarios.grid_size > (MOST_SCENARIOS if times is None else 1):
        return None
    if times is not None and not (len(times) and all_true((times >= 0) & (times - times).equals(0))):
        return None
    if not any(map(_is_measured, shown.columns)):
        return None  # too many programs give the same day, or the same yes
    if any(map(is_upper_bound, shown.columns)):
        return None  # each program would need a search of its own
    batch, *others = islice(scenarios.batches(), 2)
    has_one_step = not batch.method.takes_dt or len(set(batch.values["dt"])) == 1
    return batch if has_one_step and not (others or batch.is_random) else None


def _is_measured(name: str) -> bool:
    return name not in MOMENTS and not is_boolean(name)


def _is_telling(shown: Shown, right: Columns) -> bool:
    """Of the many programs that are tried, one would hit a few rough numbers by chance."""
    if shown.times is not None:
        return True
    numbers = ((cells, right[name]) for name, cells in shown.columns.items() if _is_measured(name))
    return any(not all_true(cells.agree(cells.values + _TELLING * (one - cells.values))) for cells, one in numbers)


def _spacings(shown: Shown) -> list[float]:
    """The time between the first two rows that differ in it."""
    times = [] if shown.times is None else list(shown.times)
    gaps = (later - earlier for earlier, later in pairwise(times) if later > earlier)
    return [float(f"{gap:.12g}") for gap in islice(gaps, 1)]


def _reproducing(batch: Batch, spacings: list[float], runner: Runner) -> Iterator[Finding]:
    found: set[Finding] = set()
    for mistake, faulty, detail in faulty_programs(batch, spacings):
        if (mistake, detail) not in found and runner.reproduces(faulty):
            found.add((mistake, detail))
            yield mistake, detail


def _worded(name: str, details: list[str], batch: Batch) -> Mistake:
    detail = " or ".join(dict.fromkeys(details))
    return Mistake(name, _SENTENCES[name].format(detail, method=batch.method.name, dt=batch.value("dt")[0]))

"""--report-delay: the time from an event to the date under which it is counted."""

import math
from collections.abc import Collection, Sequence

import numpy as np

from sir_cli.arrays import Floats
from sir_cli.errors import InputError, Warn, quoted, suggest
from sir_cli.fitting.meaning import Measure, Measures
from sir_cli.notation import parse_number
from sir_cli.parameters import Parameter
from sir_cli.scenarios.draws.distributions import Distribution

_DELAY = Parameter("the delay", "")
_LONGEST_MEAN = 365
_REACH = 30  # times the mean. The few delays that are longer are cut to that
# The distribution is cut into slices, which thin out towards both tails.
_EDGES = np.concatenate([[0], 1 / (1 + np.exp(-np.linspace(-20, 10, 3000))), [1]])


class ReportDelay:
    """In the table's unit of time."""

    def __init__(self, lengths: Floats, shares: Floats) -> None:
        """So many of the events wait so long. The lengths rise."""
        self._lengths = np.minimum(lengths, _REACH * (lengths @ shares))
        self._so_far = shares.cumsum()
        self._integral = np.concatenate([[0], (self._so_far[:-1] * np.diff(self._lengths)).cumsum()])
        self.mean = float(self._lengths @ shares)
        self.longest = float(self._lengths[-1])

    def quantile(self, share: float) -> float:
        return float(np.interp(share, self._so_far, self._lengths))

    def counted_by(self, elapsed: Floats, step: float) -> Floats:
        """Of events that are spread evenly over a step, the share that is counted so long after the step began."""
        return (self._awaited(elapsed) - self._awaited(elapsed - step)) / step

    def chances(self, step: float = 1) -> Floats:
        """That an event of one day, or other step, is counted on that day, on the next, and so on."""
        ends = step * np.arange(math.ceil(self.longest / step) + 2, dtype=float)
        return np.maximum(np.diff(self.counted_by(ends, step)), 0)

    def _awaited(self, elapsed: Floats) -> Floats:
        """The integral of the distribution function."""
        return np.asarray(np.interp(elapsed, self._lengths, self._integral) + np.maximum(elapsed - self.longest, 0))


def read_report_delays(
    texts: Sequence[str], measures: Measures, observed: Collection[Measure], warn: Warn
) -> dict[Measure, ReportDelay]:
    """A delay without a KIND holds for all counts of events that have none of their own."""
    events = [measure for measure in observed if measure.is_per_interval]
    given: dict[Measure | None, ReportDelay] = {}
    try:
        if texts and not events:
            raise InputError("only counts of events, such as incidence or deaths, can be delayed.")
        for text in texts:
            has_kind = "=" in text.partition("(")[0]
            kind, length = text.split("=", 1) if has_kind else (None, text)
            measure = None if kind is None else _delayed_measure(kind.strip(), measures, events)
            if measure in given:
                raise InputError(f"{quoted(text)} is a second delay for the same counts. Give one for each KIND.")
            given[measure] = _read_delay(length, warn)
    except InputError as error:
        raise InputError(f"--report-delay: {error}") from None
    delays = {measure: given.get(measure, given.get(None)) for measure in events}
    return {measure: delay for measure, delay in delays.items() if delay and delay.mean > 0}


def _delayed_measure(kind: str, measures: Measures, events: Sequence[Measure]) -> Measure:
    measure = measures.named(kind)
    if measure is None or measure not in events:
        hint = suggest(kind, [one.name for one in events])
        raise InputError(f"{quoted(kind)} is not among the observed counts of events. {hint}")
    return measure


def _read_delay(text: str, warn: Warn) -> ReportDelay:
    if "(" in text:
        lengths = Distribution(text, _DELAY, warn).quantile((_EDGES[1:] + _EDGES[:-1]) / 2)
        shares = np.diff(_EDGES)
    else:
        lengths, shares = np.array([parse_number(text)]), np.ones(1)
    if not 0 <= lengths @ shares <= _LONGEST_MEAN:
        raise InputError(
            f"the mean of {quoted(text)} is {lengths @ shares:.3g}, and must be from 0 to {_LONGEST_MEAN}. "
            "Write it as in 'gamma(mean=5,sd=2)'."
        )
    return ReportDelay(lengths, shares)

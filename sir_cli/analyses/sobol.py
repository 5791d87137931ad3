"""Sobol indices with their intervals, and partial rank correlations, of one scenario's results.

Saltelli's design has two samples, A and B, and for each input a third: A with that input taken from B.
`scipy.stats.sobol_indices` has the same estimators, but takes only powers of 2, and knows neither of rows that
are left out nor of the difference between two indices.
"""

from collections.abc import Iterator, Mapping
from inspect import signature
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sir_cli import status
from sir_cli.analyses.measuring import RUNS_AT_ONCE, Measurer, value_of
from sir_cli.arrays import Floats, as_array, as_column
from sir_cli.engine import Numbers, Texts
from sir_cli.errors import InputError, Reporter, printable
from sir_cli.models.expressions import Expression, names_in
from sir_cli.results import interval_names
from sir_cli.rows import MISSING, Column, Rows, finite_or_missing
from sir_cli.runs.diagnosis import report_arrivals
from sir_cli.scenarios.batch import Batch
from sir_cli.scenarios.draws.partial_scenarios import Base

MOST_PARAMETERS = 100
MOST_VALUES = 2**25  # held at once, at 8 bytes each
# Leaving draws out ties the parameters together, which the indices assume they are not. A few do little harm.
_MOST_LEFT_OUT = 0.05
_FEWEST_BEHIND_VARIANCE = 20  # a variance that rests on fewer points is off by a quarter or more
_ROUNDING = 1e-11  # the relative error that the many steps of a run can gather

Mask = NDArray[np.bool_]
FEWEST_BLOCKS = 64  # with fewer things to resample, a bootstrap's intervals are too narrow
_RESAMPLES = 1000
_INTERVAL = (0.025, 0.975)
_BITS = 30  # of each coordinate of a Sobol point
# Indices that are closer than this count as tied. It is the customary size of an index that does not matter.
_NEGLIGIBLE = 0.05


class Index(NamedTuple):
    """One kind of index, for each input."""

    value: Floats
    resampled: Floats  # a row for each resample of the bootstrap

    def interval(self) -> tuple[Floats, Floats]:
        low, high = np.quantile(self.resampled, _INTERVAL, axis=0)
        return np.minimum(low, self.value), np.maximum(high, self.value)

    def unranked_pair(self) -> tuple[int, int] | None:
        """The leading two inputs that might be in either order, and yet might be far from tied."""
        order = np.argsort(-self.value, kind="stable")
        for place, upper in enumerate(order[:-1]):
            others = order[place + 1 :]
            low, high = np.quantile(self.resampled[:, [upper]] - self.resampled[:, others], _INTERVAL, axis=0)
            unsure = (low <= 0) & ((high - low) / 2 > _NEGLIGIBLE)
            if unsure.any():
                return int(upper), int(others[unsure.argmax()])
        return None


def sobol_samples(inputs: int, draws: int, seed: int) -> tuple[Floats, Floats]:
    """A and B, each with a row per input, strictly between 0 and 1."""
    from scipy.stats import qmc

    keyword = "rng" if "rng" in signature(qmc.Sobol).parameters else "seed"  # SciPy 1.15 renamed it
    scrambling: dict[str, Any] = {keyword: np.random.default_rng(seed)}
    sequence = qmc.Sobol(2 * inputs, bits=_BITS, **scrambling)
    points = sequence.random_base2((draws - 1).bit_length())[:draws].T
    points += 0.5**_BITS / 2  # the middle of each cell, since a quantile at 0 may be infinite
    return points[:inputs], points[inputs:]


def saltelli_design(a: Floats, b: Floats) -> Floats:
    """By input, sample and draw. The samples are A, B, and then A with each input in turn from B."""
    design = np.repeat(a[:, None, :], len(a) + 2, axis=1)
    design[:, 1] = b
    for place, column in enumerate(b):
        design[place, place + 2] = column
    return design


def sobol_indices(outputs: Floats, kept: Mask, seed: int) -> tuple[Index, Index]:
    """First and total order, from the outputs by sample and draw.

    The bootstrap resamples blocks of consecutive draws. Each block of a Sobol sequence covers the space evenly by
    itself, and resampling single draws would throw that away, for intervals many times too wide.
    """
    sums = _block_sums(outputs, kept)
    blocks = len(sums)
    weights = np.random.default_rng(seed).multinomial(blocks, np.full(blocks, 1 / blocks), _RESAMPLES)
    first, total = _estimates(sums.sum(axis=0, keepdims=True))
    first_again, total_again = _estimates(np.einsum("rb,bt->rt", weights, sums))
    return Index(first[0], first_again), Index(total[0], total_again)


def _block_sums(outputs: Floats, kept: Mask) -> Floats:
    """For each block, the sums that the estimators need (Saltelli et al. 2010, table 2, b and f)."""
    draws = len(kept)
    size = 2 ** (max(1, draws // FEWEST_BLOCKS).bit_length() - 1)  # only a power of 2 is even
    starts = np.arange(0, draws, size)
    middle, scale = outputs[:2, kept].mean(), np.ptp(outputs[:2, kept])

    def standard(sample: Floats) -> Floats:
        """Centred, or a large mean would swamp the first order; scaled, so that squares stay in range."""
        return np.where(kept, (sample - middle) / scale, 0)

    def summed(terms: Floats) -> Floats:
        return np.add.reduceat(terms, starts)

    a, b = standard(outputs[0]), standard(outputs[1])
    firsts, totals = [], []
    for mixed in outputs[2:]:
        change = standard(mixed) - a
        firsts.append(summed(b * change))
        totals.append(summed(change**2 / 2))
    moments = [summed(kept.astype(float)), summed((a + b) / 2), summed((a**2 + b**2) / 2)]
    return np.column_stack([*moments, *firsts, *totals])


def _estimates(sums: Floats) -> tuple[Floats, Floats]:
    """For each row of sums. An index is a share, so an estimate that strays outside 0 to 1 is put back."""
    means = sums[:, 1:] / np.maximum(sums[:, :1], 1)
    variance = means[:, 1:2] - means[:, :1] ** 2
    # A resample may miss the few draws in which a result differs. Its indices then go to 0 or 1.
    shares = np.clip(means[:, 2:] / np.maximum(variance, np.finfo(float).eps), 0, 1)
    first, total = np.hsplit(shares, 2)
    return first, total


def points_behind_variance(output: Floats) -> float:
    """Kish's effective number. It is about the count of the outliers if they make most of the variance."""
    squares = ((output - output.mean()) / np.ptp(output)) ** 2
    return float(squares.sum() ** 2 / (squares**2).sum())


def partial_rank_correlations(inputs: Floats, output: Floats) -> Floats:
    """For each row of `inputs`, the correlation of its ranks with the output's, once the other rows are allowed for.

    It is missing where the others leave nothing to explain, or where there are too few points.
    """
    count, points = inputs.shape
    correlations = np.full(count, np.nan)
    if points <= count + 2:
        return correlations
    ranks = np.empty((count + 1, points))
    for place, row in enumerate([*inputs, output]):
        ranks[place] = _centred_ranks(row)
    products = np.einsum("ip,jp->ij", ranks, ranks)
    for place in range(count):
        pair, others = [place, count], [other for other in range(count) if other != place]
        across = products[np.ix_(others, pair)]
        explained = across.T @ np.linalg.lstsq(products[np.ix_(others, others)], across, rcond=None)[0]
        left = products[np.ix_(pair, pair)] - explained
        rounding = points * np.finfo(float).eps * products[pair, pair]
        if (left.diagonal() > rounding).all():
            correlations[place] = left[0, 1] / np.sqrt(left[0, 0] * left[1, 1])
    return np.asarray(np.clip(correlations, -1, 1))


def _centred_ranks(values: Floats) -> Floats:
    """Equal values share the mean of their ranks."""
    _, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    ranks: Floats = (np.cumsum(counts) - (counts + len(values)) / 2)[places]
    return ranks


class SobolStudy:
    def __init__(
        self, base: Base, measurer: Measurer, results: Mapping[str, Expression], draws: int, reporter: Reporter
    ) -> None:
        self._base, self._measurer, self._results = base, measurer, results
        self._draws, self._reporter, self._seed = draws, reporter, int(base.seed)
        self._parameters = list(base.distributions)
        self._samples = len(self._parameters) + 2
        self._check_size()
        self._typical = base.varied(self._values(np.full((len(self._parameters), 1), 0.5)), 1, lenient=True)
        self._label = self._typical.label(0)
        self._check_runs()
        self._a, self._b = sobol_samples(len(self._parameters), draws, self._seed)
        self._described: dict[str, Column] = {}
        self._failed_runs = 0
        self._empty_runs = dict.fromkeys(results, 0)  # those that have an answer, but not this result

    def _check_size(self) -> None:
        if not self._parameters:
            raise InputError(
                "no parameter is uncertain. Give one or more as distributions, as in --beta 'uniform(0.2,0.5)'."
            )
        if len(self._parameters) > MOST_PARAMETERS:
            raise InputError(f"the limit is {MOST_PARAMETERS} distributions. Give the others as numbers.")
        most = MOST_VALUES // (self._samples * (len(self._results) + 2))  # A and B take the room of two results
        if self._draws > most:
            raise InputError(f"--draws: with so many distributions and results, the limit is {most:,}.")

    def _check_runs(self) -> None:
        if not self._typical.is_random:
            return
        if (self._typical.value("runs") > 1).any() or self._typical.value("run").any_given():
            raise InputError("each draw has a random run of its own, so runs and run do not apply. Raise --draws.")
        self._reporter.warn(
            f"{self._typical.method.name} is random, so chance has a share of the variance that no row lists. "
            "Rank by first_order: total_order also counts the luck that changes along with a parameter."
        )

    def rows(self) -> Iterator[Rows]:
        if status.is_doubt(self._typical.status).any():
            report_arrivals(self._typical, self._reporter)
        outputs = self._run()
        if self._failed_runs:
            self._reporter.error(f"{self._label}there is no answer in {self._of_all_runs(self._failed_runs)}.")
        for text, output in zip(self._results, outputs, strict=True):
            kept = np.isfinite(output).all(axis=0)
            code, measures = self._judged(text, output, kept)
            if code == status.OK and status.is_doubt(self._typical.status).any():
                code = int(self._typical.status[0])  # what an earlier command found still holds
            self._reporter.any_answered |= code != status.FAILED
            self._reporter.unanswered += code == status.FAILED
            columns: dict[str, Column] = {
                "result": Texts([text]),
                "parameter": Texts(self._parameters),
                "draws": Numbers(self._draws),
                "skipped": Numbers(self._draws - int(kept.sum())),
                "status": Texts([status.NAMES[code]]),
            }
            yield Rows(len(self._parameters), self._described | measures | columns)

    def _run(self) -> Floats:
        """The outputs by result, sample and draw."""
        outputs = np.empty((len(self._results), self._samples, self._draws))
        step = RUNS_AT_ONCE // self._samples
        for first in range(0, self._draws, step):
            batch = self._batch(first, stop := min(first + step, self._draws))
            self._described = self._described or self._shared_columns(batch)
            for output, column in zip(outputs, self._measured(batch), strict=True):
                output[:, first:stop] = column.reshape(self._samples, -1)
            self._reporter.progress("solving", stop, self._draws)
        return outputs

    def _values(self, shares: Floats) -> dict[str, Numbers]:
        return {
            name: as_column(distribution.quantile(row.ravel()))
            for (name, distribution), row in zip(self._base.distributions.items(), shares, strict=True)
        }

    def _batch(self, first: int, stop: int) -> Batch:
        values = self._values(saltelli_design(self._a[:, first:stop], self._b[:, first:stop]))
        batch = self._base.varied(values, self._samples * (stop - first), lenient=True)
        if status.is_failure(batch.status).any() and not self._failed_runs:
            self._explain_refusal(values, batch)
        if not batch.is_random:
            return batch
        # Chance is one more input, which is never taken from B: every other sample has A's random numbers.
        runs = np.tile(2.0 * np.arange(first, stop) + 1, (self._samples, 1))
        runs[1] += 1
        return batch.with_values(run=as_column(runs.ravel()))

    def _explain_refusal(self, values: Mapping[str, Numbers], batch: Batch) -> None:
        try:
            self._base.varied(values, batch.size)
        except InputError as error:
            self._reporter.error(f"some draws make no scenario: {error}")

    def _shared_columns(self, batch: Batch) -> dict[str, Column]:
        """A drawn parameter shows its distribution, and one that follows from it is empty."""
        columns: dict[str, Column] = {name: column.take(Numbers(0)) for name, column in batch.passed.items()}
        for name, column in batch.values.items():
            columns[name] = Numbers(column.max()) if column.max() == -(-column).max() else MISSING
        return columns | {name: Texts([one.text]) for name, one in self._base.distributions.items()}

    def _measured(self, batch: Batch) -> Iterator[Floats]:
        used = {name for expression in self._results.values() for name in names_in(expression)}
        names = [name for name in self._measurer.names if name in used]
        measured = self._measurer.measure(batch, names, self._reporter)
        values = {name: batch.value(name) for name in used} | measured
        failed = ~status.has_answer(measured["status"])
        self._failed_runs += int(failed.sum())
        self._reporter.unanswered += failed.any()
        for text, expression in self._results.items():
            column = finite_or_missing(value_of(expression, values))
            self._empty_runs[text] += int((column.missing() & ~failed).sum())
            yield as_array(failed.where(MISSING, column))

    def _of_all_runs(self, count: int) -> str:
        return f"{count:,} of {self._samples * self._draws:,} runs"

    def _judged(self, text: str, output: Floats, kept: Mask) -> tuple[int, dict[str, Numbers]]:
        """A status, and the measures if there are any."""
        subject = self._label + printable(text)
        if not kept.all() and not self._can_spare(subject, self._empty_runs[text], int((~kept).sum())):
            return status.FAILED, {}
        independent = output[:2, kept].ravel()
        if self._is_constant(independent):
            self._reporter.warn(
                f"{subject} is {independent[0]:.6g} in every draw, so there is no variance to share out. "
                "Widen the distributions, or choose another --result."
            )
            return status.UNIDENTIFIED, {}
        first, total = sobol_indices(output, kept, self._seed)
        self._warn_if_too_few(subject, independent, first if self._typical.is_random else total)
        inputs = np.hstack([self._a[:, kept], self._b[:, kept]])  # shares rank as the values do
        measures = _index_columns("first_order", first) | _index_columns("total_order", total)
        measures["prcc"] = as_column(partial_rank_correlations(inputs, independent))
        return status.OK if kept.all() else status.UNIDENTIFIED, measures

    def _can_spare(self, subject: str, empty_runs: int, lost_draws: int) -> bool:
        """Says what is missing, and whether the other draws can do without it."""
        lack = f"is empty in {self._of_all_runs(empty_runs)}" if empty_runs else "lacks the runs without an answer"
        spoilt = f"{subject} {lack}, which spoils {lost_draws:,} of the {self._draws:,} draws."
        if lost_draws <= _MOST_LEFT_OUT * self._draws:
            self._reporter.warn(f"{spoilt} They are left out, so the indices describe only the others.")
            return True
        mend = "Narrow the distributions, or choose a --result that always has a value." if empty_runs else ""
        self._reporter.error(f"{spoilt} That is too many to leave out, so it has no indices. {mend}".strip())
        return False

    def _is_constant(self, output: Floats) -> bool:
        """As far as the solver can tell."""
        allowed = self._typical.value("rtol").max() if self._typical.method.is_adaptive else 0
        return bool(np.ptp(output) <= max(allowed, _ROUNDING) * abs(output).max())

    def _warn_if_too_few(self, subject: str, output: Floats, index: Index) -> None:
        topic = f"too few draws for {subject.removeprefix(self._label)}"  # once for a whole sweep
        if self._draws < FEWEST_BLOCKS:
            self._reporter.warn(
                f"{self._draws} draws are too few to rank the parameters, or to trust the intervals. "
                f"Raise --draws to {FEWEST_BLOCKS} at the very least."
            )
        elif points_behind_variance(output) < _FEWEST_BEHIND_VARIANCE:
            self._reporter.warn(
                f"{subject}: most of the variance comes from a few rare draws, too few to rank the parameters or to "
                "trust the intervals. Raise --draws.",
                topic,
            )
        elif pair := index.unranked_pair():
            upper, lower = (printable(self._parameters[place]) for place in pair)
            self._reporter.warn(
                f"{subject}: {self._draws:,} draws are too few to rank {upper} against {lower}. Raise --draws.",
                topic,
            )


def _index_columns(name: str, index: Index) -> dict[str, Numbers]:
    names = [name, *interval_names(name)]
    return dict(zip(names, map(as_column, [index.value, *index.interval()]), strict=True))

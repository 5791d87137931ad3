"""Writes a fit as draws of its posterior."""

from sir_cli.analyses.quantiles import QUANTILE, parse_quantiles, quantiles_of
from sir_cli.arrays import as_column
from sir_cli.engine import Numbers
from sir_cli.fitting.estimate import Estimate
from sir_cli.fitting.flags import FlagValues
from sir_cli.fitting.losses import LOSSES
from sir_cli.fitting.reports.estimates import EstimateReport
from sir_cli.fitting.series import TIME_DIGITS
from sir_cli.fitting.uncertainty.profile import R0
from sir_cli.results import DATA_END, result_header
from sir_cli.rows import Header, Rows
from sir_cli.scenarios.draws.sampling import DRAW, DRAWS


class DrawReport(EstimateReport):
    """A scenario row for each draw of the posterior, or their quantiles."""

    def header(self, labels: Header) -> Header:
        header = labels | self._parameter_header() | result_header(R0)
        if LOSSES[self._options.loss].has_dispersion:
            header["dispersion"] = "result"
        header |= dict.fromkeys(("start", DATA_END, "points", "skipped", "loss", "seed", DRAWS), "exact")
        return header | {DRAW if self._flags.request.quantiles is None else QUANTILE: "exact", "status": "exact"}

    def rows(self, found: Estimate, values: FlagValues) -> Rows:
        assert found.sample is not None
        problem, (points, noise, _) = found.curves.problem, found.sample
        columns = super().rows(found, values).columns | problem.columns_at(points)
        columns |= {
            R0: as_column(problem.reproduction_numbers(points)),
            "dispersion": as_column(1 / noise[:, 0]),
            DATA_END: Numbers(found.outbreak.duration).significant(TIME_DIGITS),
            "seed": Numbers(self._options.seed or 0),
            DRAWS: Numbers(len(points)),
            DRAW: Numbers.count(1, len(points)),
        }
        if self._flags.request.quantiles is None:
            return Rows(len(points), columns)
        shares = parse_quantiles(self._flags.request.quantiles)
        columns = {name: quantiles_of(name, column, shares) for name, column in columns.items()}
        return Rows(len(shares), columns | {QUANTILE: Numbers(shares)})

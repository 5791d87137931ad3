"""Adds the fitted changes of beta to a fit's rows."""

import numpy as np

from sir_cli.analyses.quantiles import QUANTILE
from sir_cli.engine import Numbers, Texts, format_number
from sir_cli.fitting.estimate import Estimate
from sir_cli.fitting.flags import FlagValues
from sir_cli.fitting.reports.estimates import Report
from sir_cli.fitting.series import TIME_DIGITS
from sir_cli.parameters import TRANSMISSION
from sir_cli.results import DATA_END
from sir_cli.rows import Header, Rows

_DIGITS = 8  # the rounding errors of years of betas must not add up to much


class WithChanges:
    is_trajectory = False

    def __init__(self, report: Report) -> None:
        self._report, self.failure = report, report.failure

    def header(self, labels: Header) -> Header:
        header = {name: kind for name, kind in self._report.header(labels).items() if name != "status"}
        return header | {DATA_END: "exact", "status": "exact"}

    def rows(self, found: Estimate, values: FlagValues) -> Rows:
        rows, problem = self._report.rows(found, values), found.curves.problem
        rows.columns[DATA_END] = Numbers(found.outbreak.duration).significant(TIME_DIGITS)
        points = found.point[None] if found.sample is None else found.sample.points
        if len(points) != rows.size or QUANTILE in rows.columns:  # schedules have no quantiles
            return rows
        heads = [f"{format_number(time)}:{TRANSMISSION}=" for time in problem.simulator.beta_times]
        own = [text] if (text := values.texts.get("at")) else []
        schedules = [
            ";".join([*own, *(f"{head}{beta:.{_DIGITS}g}" for head, beta in zip(heads, betas, strict=False))])
            for betas in np.exp(points[:, len(problem.unknowns) :]).tolist()
        ]
        rows.columns["at"] = Texts(schedules)
        return rows

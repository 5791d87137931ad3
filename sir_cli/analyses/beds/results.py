"""The results of holding demand against beds, whether the runs are made here or piped in."""

from typing import NamedTuple

from sir_cli.analyses.answer import ResultColumns, only_where
from sir_cli.models.expressions import Expression
from sir_cli.parameters import RANDOM, RUNNING
from sir_cli.results import interval_names, result_header
from sir_cli.rows import ONE, ZERO, Header
from sir_cli.runs.replicates import wilson_interval, worst_status
from sir_cli.scenarios.batch import Batch
from sir_cli.scenarios.changes.schedules import Gauge
from sir_cli.scenarios.request import Inputs

INPUTS = Inputs(
    "sir capacity --beta 0.3 --gamma 0.1 --theta 0.1",
    (*RUNNING, *RANDOM, "of", "theta", "beds"),
    {"runs": "1000"},
    shows_groups=True,
    looks_ahead=True,
)
EXCESS = "demand - beds"  # at its highest. No row shows it
_CHANCE = ("probability_exceeded", *interval_names("probability_exceeded"))
_MEDIANS = ("peak_hospitalized", "peak_time", "days_exceeded")


def overflow_results(is_random: bool) -> Header:
    if is_random:
        return result_header("exceeded", *_CHANCE, *_MEDIANS)
    return result_header(
        "exceeded", "peak_hospitalized", "peak_time", "first_exceeded", "last_exceeded", "days_exceeded"
    )


def combine_runs(columns: ResultColumns, runs: int) -> ResultColumns:
    """The chance of an overflow, and medians of the rest."""
    share = columns["exceeded"].group_sums(runs) / runs
    results = {"exceeded": share > 0, **dict(zip(_CHANCE, (share, *wilson_interval(share, runs)), strict=True))}
    results |= {
        name: columns[name].group_quantiles(runs, [0.5])
        for name in columns
        if name not in ("exceeded", "first_exceeded", "last_exceeded", "status")
    }
    return only_where(~share.missing(), results) | {"status": worst_status(columns["status"], runs)}


class Demand(NamedTuple):
    need: Gauge  # its weight times its quantity is the people who need a bed
    overflow: Gauge  # above its level while they are more than the beds; the same as `need`, unless the beds change

    @property
    def monitors(self) -> dict[str, Gauge]:
        """The last is that of the overflow."""
        return {"need": self.need} if self.need is self.overflow else {"need": self.need, "overflow": self.overflow}


def demand_of(batch: Batch, key: str | None = None) -> Demand:
    """With a `key`, that of one group."""
    model = batch.model
    quantity: Expression = batch.in_beds
    weight = ONE if model.census else batch.values["theta"]  # a census has had its theta at admission
    theta_differs = model.groups is not None and "theta" in model.groups.varying
    if not model.census and (theta_differs or "beds" in model.parameters):
        weight, quantity = ONE, ("*", model.of_group("theta", model.group_of(quantity)), quantity)
    quantity = model.of_group(quantity, key)
    if "beds" not in model.parameters:
        need = Gauge(quantity, batch.values["beds"], weight)
        return Demand(need, need)
    return Demand(Gauge(quantity), Gauge(("-", quantity, "beds"), ZERO))

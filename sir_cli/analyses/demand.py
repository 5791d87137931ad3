"""What is held against the beds."""

from typing import NamedTuple

from sir_cli.models.expressions import Expression
from sir_cli.rows import ONE, ZERO
from sir_cli.scenarios.batch import Batch
from sir_cli.scenarios.schedules import Gauge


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

"""`simulate`, `two-group` and `vaccinate`: one analysis, on different models."""

from sir_cli.analyses.answer import Answer
from sir_cli.models.add_ons import VACCINATE_DEFAULTS, name_with, split_name
from sir_cli.models.library import TWO_GROUP
from sir_cli.scenarios.request import Inputs, Request
from sir_cli.scenarios.stream import Scenarios


def _two_groups(name: str | None) -> str:
    """A row of this model keeps its add-ons."""
    return name if name and split_name(name)[0].lower() == TWO_GROUP else TWO_GROUP


PLAIN = Inputs("sir simulate --beta 0.3 --gamma 0.1", shows_groups=True, looks_ahead=True)
TWO_GROUPS = Inputs("sir two-group --f 0.05", shows_groups=True, looks_ahead=True, choose_model=_two_groups)
VACCINATION = Inputs(
    "sir vaccinate --tau 0.8 --kappa 4 --nu 0.05",
    defaults=VACCINATE_DEFAULTS,
    shows_groups=True,
    looks_ahead=True,
    choose_model=lambda name: name_with(name or "sir", "vaccination"),
)


def simulate(
    request: Request,
    inputs: Inputs = PLAIN,
    summary: bool = False,
    every: float | None = None,
) -> Answer:
    if summary and every is not None:
        request.reporter.warn("--every has no effect on a summary, which comes from every step.")
    scenarios = Scenarios(request, inputs)
    if request.quantiles is not None and not summary:
        from sir_cli.analyses.bands import bands

        return bands(scenarios, every)
    if summary:
        from sir_cli.analyses.summary import summary as summarized

        return summarized(scenarios)
    from sir_cli.analyses.trajectory import trajectory

    return trajectory(scenarios, every)

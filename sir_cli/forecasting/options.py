"""What a forecast can be told, beside what it shares with a fit."""

from typing import NamedTuple

from sir_cli.errors import InputError
from sir_cli.scenarios.request import Request

HUB = "hub"
HUB_QUANTILES = (0.01, 0.025, *(step / 20 for step in range(1, 20)), 0.975, 0.99)
USUAL_QUANTILES = (0.025, 0.25, 0.5, 0.75, 0.975)
USUAL_DRAWS, USUAL_SCENARIOS, FEWEST_DRAWS = 2000, 1000, 100


class ForecastOptions(NamedTuple):
    """Lengths of time are in the table's own unit."""

    ahead: float | None = None
    every: float | None = None
    as_of: str | None = None  # a time, or A..B every N
    hub: str | None = None  # the name of the target
    summary: bool = False
    scenarios: bool = False
    flat: bool = False

    @property
    def usual_draws(self) -> int:
        return USUAL_SCENARIOS if self.scenarios else USUAL_DRAWS


def check_options(options: ForecastOptions, request: Request) -> None:
    asked = {
        "--quantiles": request.quantiles is not None and not (options.hub and request.quantiles == HUB),
        "--hub": options.hub is not None,
        "--summary": options.summary,
        "--scenarios": options.scenarios,
    }
    tables = [flag for flag, is_asked in asked.items() if is_asked]
    if len(tables) > 1:
        raise InputError(f"{tables[0]} and {tables[1]} ask for different tables. Give one of them.")
    if options.flat and (options.summary or options.scenarios):
        raise InputError(f"--flat has no model behind it, so it cannot give {tables[0]}. Leave one of them out.")
    if options.hub is not None and not options.hub.strip():
        raise InputError("--hub needs the name of the target, as in --hub 'wk inc flu hosp'.")
    if (request.draws or FEWEST_DRAWS) < FEWEST_DRAWS and not options.scenarios:
        raise InputError(f"--draws: quantiles need at least {FEWEST_DRAWS} draws.")

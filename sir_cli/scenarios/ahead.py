"""`--ahead`: a run that goes some days past the end of a fit's data, of which only those days are shown or judged."""

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING

from sir_cli.errors import InputError
from sir_cli.parameters import Parameter
from sir_cli.results import DATA_END

if TYPE_CHECKING:
    from sir_cli.scenarios.draft import Draft

# Neither is a common parameter, so a model, a change or a table may still have its own of these names.
AHEAD = Parameter(
    "ahead",
    "For rows of sir fit: run this far past data_end, the day of the last data, and show or judge only those days.",
    metavar="DAYS",
    occasional=True,
)
LAST_DATA = Parameter(DATA_END, "The day of the last data.", metavar="DAY", occasional=True)
NAMED_TODAY = Parameter(DATA_END, "", required=True)  # the same day as a parameter of the model, once --at names it
OTHER_ENDS = ("days", "until_infected")

_TIME_DIGITS = 14  # leave out the rounding error of the sum


def check_ahead(parameters: Mapping[str, Parameter], flagged: Collection[str], has_data_end: bool) -> None:
    """Of a request that asks to look ahead."""
    if parameters.get(AHEAD.name) is not AHEAD:
        raise InputError(f"--ahead: the model or --at has its own {AHEAD.name}. Give that with --set, or rename it.")
    for name in OTHER_ENDS:
        if name in flagged:
            raise InputError(f"--ahead and {parameters[name].flag} both say when the run ends. Give only one of them.")
    if not has_data_end:
        raise InputError(
            f"--ahead needs a column {DATA_END}, with the number of the day of the last data. Pipe in the rows of sir "
            f"fit --draws N, or add --set {DATA_END}=DAY. To count from day 0, use --days."
        )


def settle_ahead(draft: "Draft") -> None:
    """Sets the days of the rows that look ahead."""
    from sir_cli.scenarios.draft import disagree

    values = draft.values
    if draft.parameters.get(AHEAD.name) is not AHEAD or not values[AHEAD.name].any_given():
        return
    looks_ahead = ~values[AHEAD.name].missing()
    draft.refuse(looks_ahead & values[DATA_END].missing(), DATA_END, f"the cell is empty, but ahead needs {DATA_END}.")
    days = (values[DATA_END] + values[AHEAD.name]).significant(_TIME_DIGITS)
    ends_otherwise = disagree(days, values["days"]) | (looks_ahead & ~values["until_infected"].missing())
    draft.refuse(ends_otherwise, AHEAD.name, "days or until_infected ends the run at another time. Give only one.")
    values["days"] = days.fill(values["days"])

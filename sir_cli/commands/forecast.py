from sir_cli.commands import fit
from sir_cli.commands.shell import scenario_options as shared
from sir_cli.commands.shell.options import write_options
from sir_cli.commands.shell.output import Row, deliver, known
from sir_cli.commands.shell.spec import Call, Command, Flag
from sir_cli.forecasting.options import HUB, USUAL_DRAWS, USUAL_SCENARIOS, ForecastOptions
from sir_cli.methods import DETERMINISTIC

_EXAMPLE = "sir forecast cases.csv --observe incidence=new --kappa 5"
_OF_FIT = {flag.name: flag for flag in fit.COMMAND.flags}


def run(call: Call) -> int:
    writing, request = write_options(call), fit.counts_request(call)
    options = ForecastOptions(
        ahead=call.number("ahead", above=True),
        every=call.number("every", above=True),
        as_of=call.text("as-of"),
        hub=call.text("hub"),
        summary=call.has("summary"),
        scenarios=call.has("scenarios"),
        flat=call.has("flat"),
    )
    reading = fit.fit_options(call)
    table = fit.open_counts(request, "A forecast", _EXAMPLE)
    from sir_cli.forecasting.forecast import forecast  # loads SciPy

    return deliver(forecast(table, request, reading, options), writing, call.console, _verdict)


def _verdict(row: Row) -> str | None:
    if not known(row, "probability_growing") or row["status"] != "ok":
        return None
    chance = min(max(float(row["probability_growing"]), 0.01), 0.99)
    return f"Today's rt is {fit.with_interval(row, 'rt')}. The chance that infections grow is about {chance:.0%}."


_DATA_HELP = {
    "observe": "What a column counts: incidence, removals or a named flow such as deaths (new since the row before); "
    "or cumulative or total_deaths (all so far). COLUMN may be a sum, a+b.",
    "population": "A number, or a column's name. Without it, the susceptible never run out.",
    "by": "Forecast each group of rows. Those that end on the same day share some of their trend.",
    "start": "Leave out the counts up to this time.",
}

COMMAND = Command(
    description=(
        "Forecast the counts that will be reported, as quantiles for each of the next four weeks. It needs only the "
        "counts, and --kappa or --generation.\n\n"
        "Lengths of time are in days, unless the time column numbers weeks or months: they are then in that unit, and "
        "the default is four periods of 1.\n\n"
        "The status is poor-fit if the last counts fall suddenly or the draws miss the counts, and unidentified if the "
        "band is too wide to use. Such a series keeps its values."
    ),
    examples=(
        _EXAMPLE,
        f"{_EXAMPLE} --summary",
        f"{_EXAMPLE} --scenarios | sir capacity --theta 3% --stay 10 --ahead 28 --quantiles 95%",
    ),
    operand=fit.COMMAND.operand,
    groups={
        "The forecast": (
            Flag("ahead", "DAYS", "How far past the last count to look, rounded up to whole periods. Default: 28."),
            Flag("every", "DAYS", "The length of a period. After monthly counts, 30 is a month. Default: 7."),
            Flag(
                "quantiles",
                "LIST",
                "As in 5%,50%,95%; or hub, for the forecast hubs' 23. Default: 2.5%,25%,50%,75%,97.5%.",
                choices=(HUB,),
                open_choices=True,
            ),
            Flag("summary", None, "Write a row for each series, with today's rt and growth."),
            Flag("scenarios", None, "Write the draws as scenario rows, for capacity and the other commands."),
            Flag("hub", "TARGET", "Write the 23 quantiles as FluSight takes them, under this name of the target."),
            Flag("as-of", "TIME", "Say what it would have said then. 'A..B every 7' gives each seventh day."),
            Flag("flat", None, "Write a baseline for score: the last count, with the spread of its past changes."),
            Flag("draws", "N", f"How many paths to draw. Default: {USUAL_DRAWS}, or {USUAL_SCENARIOS} scenarios."),
            Flag("seed", "N", "Fixes the random numbers."),
        ),
        "The data": tuple(
            flag._replace(help=_DATA_HELP.get(flag.name, flag.help)) for flag in fit.COMMAND.groups["The data"]
        ),
        "The disease": (
            *shared.flags_for(["kappa", "infectious_period"]),
            _OF_FIT["generation"],
            Flag("gamma", "RATE", "The recovery rate, in place of --kappa."),
            Flag("recovered", "N", "With --population: how many are immune before the first count. Default: 0."),
            _OF_FIT["reporting"],
            Flag("method", "NAME", "Of the scenarios. Default: rk45.", None, DETERMINISTIC, True),
            *shared.flags_for(["dt", "rtol"]),
            shared.MAX_STEPS_FLAG,
        ),
        **shared.MODEL_GROUP,
        **shared.THETA_GROUP,
        **shared.VACCINE_GROUP,
        **shared.TABLE_GROUPS,
    },
    run=run,
)

import os
from functools import partial

from sir_cli.commands.shell import scenario_options as shared
from sir_cli.commands.shell.options import write_options
from sir_cli.commands.shell.output import Row, deliver, known, spoken
from sir_cli.commands.shell.spec import Call, Command, Flag, Operand
from sir_cli.errors import InputError
from sir_cli.fitting.options import (
    DATINGS,
    FEWEST_REFITS,
    GAP_MEANINGS,
    MOST_REFITS,
    REVISIONS,
    WEEK_NUMBERINGS,
    FitOptions,
)
from sir_cli.methods import METHODS
from sir_cli.parameters import RECOVERY, TRANSMISSION
from sir_cli.results import LOSS_NAMES, interval_names
from sir_cli.scenarios.request import Request
from sir_cli.tables.read.table import EmptyTableError, Table, open_table

_EXAMPLE = "sir fit cases.csv --observe cumulative=total --population 1e6"


def run(call: Call) -> int:
    writing, request, options = write_options(call), counts_request(call), fit_options(call)
    table = open_counts(request, "A fit", _EXAMPLE)
    from sir_cli.fitting.fit import fit  # loads SciPy

    answer = fit(table, request, options)
    return deliver(answer, writing, call.console, partial(_verdict, answer.time_unit))


def fit_options(call: Call) -> FitOptions:
    return FitOptions(
        observe=tuple(call.all("observe")),
        time=call.text("time"),
        where=tuple(call.all("where")),
        first=call.text("from"),
        last=call.text("to"),
        by=call.text("by"),
        start=call.text("start"),
        estimate=tuple(name.strip() for names in call.all("estimate") for name in names.split(",")),
        loss=call.text("loss") or "",
        bootstrap=call.whole("bootstrap", least=FEWEST_REFITS, most=MOST_REFITS),
        seed=call.whole("seed", least=0, most=2**53),
        curve=call.has("curve"),
        forecast=call.number("forecast"),
        every=call.number("every", above=True),
        dated=call.text("dated"),
        weeks=call.text("weeks"),
        gaps=call.text("gaps"),
        line_list=call.has("line-list"),
        bin=call.number("bin", above=True),
        beta_every=call.number("beta-every", above=True),
        report_delays=tuple(call.all("report-delay")),
        incomplete=call.text("incomplete"),
        reported_on=call.text("reported-on"),
        revisions=call.text("revisions"),
        priors=tuple(call.all("prior")),
    )


def open_counts(request: Request, purpose: str, example: str) -> Table:
    if request.path is None and os.isatty(0):
        raise InputError(f"name a file of counts over time, or pipe one in. For example: {example}")
    try:
        return open_table(request.path or "-", request.reading, request.reporter.warn, patient=True)
    except EmptyTableError as error:
        raise InputError(f"{error} {purpose} needs counts over time. For example: {example}") from None


def counts_request(call: Call) -> Request:
    """Here --seed and --ahead are not a scenario's, and --start is a time as the data write it."""
    flags = [(name, value) for name, value in call.flags if name not in ("seed", "ahead", "start")]
    return shared.scenario_request(Call(flags, call.operands, call.console), ("reporting", "generation"))


def _verdict(time_unit: str, row: Row) -> str | None:
    if row["status"] != "ok":
        return None
    rates = [f"{name} is {with_interval(row, name)}" for name in (TRANSMISSION, RECOVERY) if known(row, name)]
    sentences = [f"{' and '.join(rates)}, per {time_unit}."] if rates else []
    if known(row, "reproduction_number"):
        sentences.append(f"The reproduction number is {with_interval(row, 'reproduction_number')}.")
    return "\n".join(sentences) or None


def with_interval(row: Row, name: str) -> str:
    low, high = interval_names(name)
    if not (known(row, low) and known(row, high)):
        return spoken(row[name])
    return f"{spoken(row[name])} (95%: {spoken(row[low])} to {spoken(row[high])})"


def _fixed(name: str, metavar: str, what: str) -> Flag:
    return Flag(name, metavar, f"Fix {what} in place of estimating it.")


COMMAND = Command(
    description=(
        "Estimate beta, gamma and the first cases from counts over time, with 95% intervals and no starting guess. The "
        "row pipes into the other commands.\n\n"
        "The rates are per day if the times are dates, as a year beside a week or month is. Otherwise they are per "
        "unit of the time column, such as per week, or per row with --time row.\n\n"
        "The intervals allow for noise in the reports alone. For an outbreak that is small, or began with a few cases, "
        "add --method gillespie.\n\n"
        "The status is unidentified if the data cannot determine a parameter, and poor-fit if the curve misses them."
    ),
    examples=(
        "sir simulate --beta 0.3 --gamma 0.1 -c t,I | sir fit --population 1e6",
        f"{_EXAMPLE} --curve --forecast 7 | sir plot",
        f"{_EXAMPLE} --method gillespie",
        "sir fit cases.csv --observe cumulative=total --gamma 0.1 --estimate population",
    ),
    operand=Operand("[FILE]", "Counts over time: CSV, TSV, JSON Lines or a workbook. Default: stdin."),
    groups={
        "The data": (
            Flag(
                "observe",
                "KIND=COLUMN",
                "What a column counts: a compartment (S, I, R) or output; incidence, removals or a named flow such as "
                "deaths (new since the row before); or cumulative or total_deaths (all so far). COLUMN may be a sum, "
                "a+b. Repeatable. Columns named for a compartment need no flag.",
            ),
            Flag(
                "population",
                "N",
                "A number, or a column's name. Required, unless it is estimated or S, I and R are all observed.",
            ),
            Flag(
                "time",
                "COLUMN",
                "A column of numbers or dates; YEAR+WEEK or YEAR+MONTH for two columns; or row, if each row is "
                "one step. Found by itself when that is clear.",
            ),
            Flag(
                "dated",
                "DAY",
                "Whether a date is the start or the end of its row's week, month or other period. Default: end, unless "
                "the title says otherwise, as week_starting does.",
                choices=DATINGS,
            ),
            Flag(
                "weeks",
                "NUMBERING",
                "iso weeks end on Sunday, and mmwr weeks on Saturday. Default: what the title says, or else iso.",
                choices=WEEK_NUMBERINGS,
            ),
            Flag(
                "gaps",
                "MEANING",
                "What an absent row of counts means: missing, zero, or pooled into the next. Default: pooled, with a "
                "warning.",
                choices=GAP_MEANINGS,
            ),
            Flag(
                "line-list",
                None,
                "Each row is one case. They are counted by date, as incidence unless you give "
                "--observe KIND=DATE_COLUMN.",
            ),
            Flag("bin", "DAYS", "Sum the counts into bins of this length, from the first date. The last may be short."),
            Flag(
                "report-delay",
                "[KIND=]DISTRIBUTION",
                "The time from an event to the date under which it is counted, as in 'gamma(mean=5,sd=2)'. Beta, rt "
                "and changes keep the dates of infection. Repeatable.",
            ),
            Flag("incomplete", "SHARES", "How much of the last counts is in so far, newest first, as in 20%,60%,90%."),
            Flag(
                "reported-on",
                "COLUMN",
                "The date on which each case or count became known. It shows how incomplete the last counts are.",
            ),
            Flag(
                "revisions",
                "MEANING",
                "With --reported-on, whether a later row for the same time is added to the count, or is its new "
                "total. Default: what the rows show.",
                choices=REVISIONS,
            ),
            Flag("where", "COLUMN=VALUE", "Use only such rows. Repeatable."),
            Flag("from", "TIME", "Use only rows from this time: a number, a date, or a week such as 2021-W52."),
            Flag("to", "TIME", "Use only rows up to this time."),
            Flag("by", "COLUMN", "Fit each group of rows on its own."),
            Flag(
                "start", "TIME", "When the initial state holds. Default: the first row, or the start of its interval."
            ),
        ),
        "The fit": (
            Flag(
                "estimate",
                "NAMES",
                "Estimate also population, reporting, recovered, exposed, initial_NAME or a model's own parameter. "
                "reporting_NAME is the reported share of that series alone, as in reporting_deaths.",
            ),
            Flag(
                "loss",
                "NAME",
                "ls (default), log, poisson or negbin. With a random method: quasi (default), poisson or negbin.",
                choices=LOSS_NAMES,
            ),
            Flag("beta-every", "DAYS", "Beta takes a new value this often, smoothed as far as the data ask."),
            Flag("bootstrap", "N", "Take the intervals from N refits, not from the profile likelihood."),
            Flag("draws", "N", "Write N draws of the posterior as scenario rows, or give the curve 95% bands."),
            Flag(
                "prior",
                "NAME=DISTRIBUTION",
                "As in 'gamma=normal(0.2,0.05)'. Default: flat in the logarithm. Repeatable.",
            ),
            Flag("quantiles", "LIST", "Write these quantiles, such as 5%,50%,95%, in place of the draws."),
            Flag("seed", "N", "Fixes the random numbers of the draws, or of the bootstrap."),
            Flag("curve", None, "Write the fitted curve beside the data. -c can add the estimates."),
            Flag("forecast", "DAYS", "Write the curve, and continue it this long past the data."),
            Flag("every", "DAYS", "Write the curve, with rows this far apart between those of the data."),
        ),
        "Fixing parameters": (
            _fixed(TRANSMISSION, "RATE", "the transmission rate"),
            _fixed(RECOVERY, "RATE", "the recovery rate"),
            Flag(
                "generation",
                "DISTRIBUTION",
                "The time from one infection to the next, as in 'gamma(mean=5,sd=2)', in place of --kappa. The model "
                "gets latent stages with that mean and spread.",
            ),
            _fixed("infected", "N", "I at the start"),
            Flag("recovered", "N", "R at the start. Default: from the data if they show it, or 0."),
            Flag("reporting", "SHARE", "The share of cases that the counts include. Default: 1."),
            *shared.flags_for(["at"]),
            shared.SCHEDULE_FLAG,
            Flag(
                "method",
                "NAME",
                "Default: rk45, or euler if its steps reproduce the data or --dt is given. With a random method, such "
                "as gillespie, the intervals allow for chance in transmission too.",
                choices=tuple(METHODS),
                open_choices=True,
            ),
            *shared.flags_for(["dt", "rtol"]),
            shared.MAX_STEPS_FLAG,
        ),
        **shared.MODEL_GROUP,
        **shared.THETA_GROUP,
        **shared.VACCINE_GROUP,
        **shared.SPELLING_GROUP,
        **shared.TABLE_GROUPS,
    },
    run=run,
)

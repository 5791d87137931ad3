import os

from sir_cli.commands.shell.options import DATE_FLAG, INPUT_FLAGS, OUTPUT_FLAGS, read_options, write_options
from sir_cli.commands.shell.output import deliver
from sir_cli.commands.shell.spec import Call, Command, Flag, Operand
from sir_cli.errors import InputError
from sir_cli.fitting.options import DATINGS, GAP_MEANINGS, WEEK_NUMBERINGS, FitOptions
from sir_cli.tables.read.options import ReadOptions
from sir_cli.tables.read.table import Table, open_table

_EXAMPLE = "sir score forecasts.csv --truth cases.csv --observe new"


def run(call: Call) -> int:
    writing, reading = write_options(call), read_options(call)
    path, truth, baseline = next(iter(call.operands), "-"), call.text("truth"), call.text("baseline")
    if truth is None or (not call.operands and os.isatty(0)):
        raise InputError(f"name a file of forecasts, and with --truth the counts. For example: {_EXAMPLE}")
    if [path, truth, baseline].count("-") > 1:
        raise InputError("stdin can be only one of the tables. Name files for the others.")
    from sir_cli.forecasting.scoring.score import ScoreOptions, score  # loads NumPy

    counts = FitOptions(
        observe=tuple(call.all("observe")),
        time=call.text("time"),
        where=tuple(call.all("where")),
        dated=call.text("dated"),
        weeks=call.text("weeks"),
        gaps=call.text("gaps"),
    )
    every = call.number("every", above=True)
    options = ScoreOptions(counts, reading.date_format, tuple(call.names("by")), call.has("log"), every)

    def opened(name: str, reading: ReadOptions) -> Table:
        return open_table(name, reading, call.console.warn, patient=True)

    forecasts, rivals = opened(path, ReadOptions()), None if baseline is None else opened(baseline, ReadOptions())
    return deliver(score(forecasts, opened(truth, reading), rivals, options, call.console.warn), writing, call.console)


COMMAND = Command(
    description=(
        "Score forecasts against the counts that followed, by the weighted interval score. Lower is better.\n\n"
        "The tables are joined on the date and on the other columns that both have. Daily counts are summed over each "
        "forecast's period, and a period that is not complete is left out."
    ),
    examples=(_EXAMPLE, f"{_EXAMPLE} --by horizon --log --baseline flat.csv"),
    operand=Operand("[FORECASTS]", "Quantiles as sir forecast writes them, or as the hubs do. Default: stdin."),
    groups={
        "The score": (
            Flag("truth", "FILE", "The counts over time. Required."),
            Flag(
                "observe",
                "COLUMN",
                "Its column of new counts; a sum, a+b; or cumulative=COLUMN. Found by itself when that is clear.",
            ),
            Flag("by", "COLUMNS", "A row for each value of these columns of the forecasts, such as horizon."),
            Flag("log", None, "Score log(1 + count), so that large and small series weigh alike."),
            Flag("baseline", "FILE", "Other forecasts, such as those of forecast --flat. Adds relative_wis."),
            Flag("where", "COLUMN=VALUE", "Use only such rows, in each table that has the column. Repeatable."),
            Flag("every", "DAYS", "The length of a forecast's period. Default: from its dates and horizons."),
        ),
        "Reading the truth": (
            Flag("time", "COLUMN", "The column of times, or YEAR+WEEK. Found by itself when that is clear."),
            Flag("dated", "DAY", "Whether a date is the start or the end of its row's period.", choices=DATINGS),
            Flag("weeks", "NUMBERING", "iso weeks end on Sunday, and mmwr weeks on Saturday.", choices=WEEK_NUMBERINGS),
            Flag(
                "gaps",
                "MEANING",
                "What an absent row means: missing (default), zero, or pooled into the next.",
                choices=GAP_MEANINGS,
            ),
            DATE_FLAG,
            *INPUT_FLAGS,
        ),
        "Output": OUTPUT_FLAGS,
    },
    run=run,
)

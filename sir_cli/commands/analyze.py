from sir_cli.analyses.closed_forms import analyze
from sir_cli.commands.shell import scenario_options as shared
from sir_cli.commands.shell.options import write_options
from sir_cli.commands.shell.output import Row, deliver, known, spoken
from sir_cli.commands.shell.spec import Call, Command, Flag


def run(call: Call) -> int:
    options = write_options(call)
    return deliver(analyze(shared.scenario_request(call)), options, call.console, _verdict)


def _verdict(row: Row) -> str | None:
    if not known(row, "attack_rate"):
        return None
    start = f"doubles every {spoken(row['doubling_time'])} days" if known(row, "doubling_time") else "does not grow"
    return f"At first infection {start}; in the end {float(row['attack_rate']):.1%} of people have had it."


COMMAND = Command(
    description=(
        "Give the closed forms of SIR in continuous time: the reproduction number, the herd-immunity threshold, the "
        "growth rate and doubling time, the peak, the final size, and the start in the parameter-free system.\n\n"
        "With --at, the peak and the final size follow the schedule; the rest describes the rates as given."
    ),
    examples=(
        "sir analyze --beta 0.3 --gamma 0.1",
        "sir analyze --r0 1.1:3:5 --kappa 10 -c r0,herd_immunity,attack_rate",
    ),
    operand=shared.SCENARIO_TABLE,
    groups={
        "Scenario": (
            *shared.flags_for(["beta", "gamma", *shared.START, "at"]),
            Flag("model", "FILE", "Only sir has these closed forms.", choices=("sir",), open_choices=True),
        ),
        "Uncertainty": (shared.DRAWS_FLAG, shared.QUANTILES_FLAG, *shared.flags_for(["seed"])),
        **shared.SPELLING_GROUP,
        **shared.TABLE_GROUPS,
    },
    run=run,
)

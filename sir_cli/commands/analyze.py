from sir_cli.analyses.dynamics.analysis import analyze
from sir_cli.commands.shell import scenario_options as shared
from sir_cli.commands.shell.options import write_options
from sir_cli.commands.shell.output import Row, deliver, known, spoken
from sir_cli.commands.shell.spec import Call, Command, Flag


def run(call: Call) -> int:
    options = write_options(call)
    answer = analyze(shared.scenario_request(call), call.has("equilibria"))
    return deliver(answer, options, call.console, _verdict)


def _verdict(row: Row) -> str | None:
    if not known(row, "attack_rate"):
        return None
    start = f"doubles every {spoken(row['doubling_time'])} days" if known(row, "doubling_time") else "does not grow"
    return f"At first infection {start}; in the end {float(row['attack_rate']):.1%} of people have had it."


COMMAND = Command(
    description=(
        "Say what a model's differential equations do: the reproduction number, the herd-immunity threshold, the "
        "growth rate and doubling time at the start and, where the epidemic ends, its peak and final size. SIR has "
        "closed forms for these.\n\n"
        "With --at, the peak and the final size follow the schedule, and equilibria are those of the rates after it. "
        "The rest describes the rates as given."
    ),
    examples=(
        "sir analyze --beta 0.3 --gamma 0.1",
        "sir analyze --r0 1.1:3:5 --kappa 10 -c r0,herd_immunity,attack_rate",
        "sir analyze --model sirs --beta 0.3 --gamma 0.1 --equilibria",
    ),
    operand=shared.SCENARIO_TABLE,
    groups={
        "Scenario": shared.flags_for(["beta", "gamma", *shared.START, "at"]),
        "What to write": (
            Flag("equilibria", None, "A row for each equilibrium, with its stability. plot draws a sweep's branches."),
            shared.BY_GROUP_FLAG,
        ),
        "Uncertainty": (shared.DRAWS_FLAG, shared.QUANTILES_FLAG, *shared.flags_for(["seed"])),
        **shared.MODEL_GROUP,
        **shared.THETA_GROUP,
        "Vaccination": shared.VACCINE_FLAGS,
        **shared.SPELLING_GROUP,
        **shared.TABLE_GROUPS,
    },
    run=run,
)

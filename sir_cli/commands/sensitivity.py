from sir_cli.analyses.sensitivity import DEFAULT_DRAWS, EXAMPLE, sensitivity
from sir_cli.commands.shell import scenario_options as shared
from sir_cli.commands.shell.options import write_options
from sir_cli.commands.shell.output import deliver
from sir_cli.commands.shell.spec import Call, Command, Flag

_QUESTION = (
    Flag("result", "NAME", "A result of simulate --summary or capacity, or an expression of them. Repeatable."),
    Flag("draws", "N", f"The base sample. A power of 2 is the most accurate. Default: {DEFAULT_DRAWS}."),
    *shared.flags_for(["seed"]),
    shared.AHEAD_FLAG,
)


def run(call: Call) -> int:
    options = write_options(call)
    return deliver(sensitivity(shared.scenario_request(call), call.all("result")), options, call.console)


COMMAND = Command(
    description=(
        "Say which uncertain parameters matter most to a result. Give each as a distribution, such as "
        "'uniform(0.2,0.5)'. There is a row for each result and parameter, with Sobol's indices and the partial "
        "rank correlation.\n\n"
        "With k distributions, the model runs k + 2 times for each of the --draws."
    ),
    examples=(
        "sir sensitivity --r0 'uniform(2,4)' --kappa 'uniform(5,9)' --result peak_time",
        EXAMPLE,
    ),
    operand=shared.SCENARIO_TABLE,
    groups={
        "The question": _QUESTION,
        "Scenario": shared.flags_for(["beta", "gamma", *shared.START]),
        "For the results of capacity": shared.flags_for(["theta", "beds", "of"]),
        "Running": (*shared.running_groups()["Running"], shared.NOISE_FLAG),
        **shared.MODEL_GROUP,
        **shared.VACCINE_GROUP,
        **shared.SPELLING_GROUP,
        **shared.TABLE_GROUPS,
    },
    run=run,
)

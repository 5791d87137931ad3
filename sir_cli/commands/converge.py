from sir_cli.analyses.convergence import DEFAULT_STEPS, INPUTS, converge
from sir_cli.commands.shell import scenario_options as shared
from sir_cli.commands.shell.options import write_options
from sir_cli.commands.shell.output import Row, deliver, known
from sir_cli.commands.shell.spec import Call, Command, Flag
from sir_cli.methods import DETERMINISTIC


def run(call: Call) -> int:
    options = write_options(call)
    answer = converge(shared.scenario_request(call), call.has("profile"), call.number("every", above=True))
    return deliver(answer, options, call.console, _verdict)


def _verdict(row: Row) -> str | None:
    return (
        f"Halving dt = {row['dt']:g} moves a compartment by at most {row['error']:.3g}."
        if known(row, "error")
        else None
    )


COMMAND = Command(
    description=(
        "Run a scenario at dt and at dt/2, and write the largest gap between the two as error, with the order observed "
        "against the step before. round_off is true where rounding, not the step, sets the error."
    ),
    examples=(
        "sir converge --beta 0.2 --gamma 0.1 --dt 1:0.001:4:log -c dt,error,order",
        "sir converge --beta 0.2 --gamma 0.1 --target 1",
        "sir converge --beta 0.2 --gamma 0.1 --dt 1,0.1 --profile | sir plot",
    ),
    operand=shared.SCENARIO_TABLE,
    groups={
        "Scenario": shared.flags_for(["beta", "gamma", *shared.START, "days", "at"], INPUTS.defaults),
        "Changes": (shared.SCHEDULE_FLAG, shared.START_FLAG),
        "Study": (
            *shared.flags_for(["dt"], {"dt": DEFAULT_STEPS}),
            Flag(
                "method",
                "NAME",
                "euler (default), heun, midpoint, rk4, hazard, or rk45's formula at a fixed step.",
                choices=DETERMINISTIC,
                open_choices=True,
            ),
            *shared.flags_for(["target"]),
            Flag("profile", None, "Write the gap over time: t,dt,diff_S,diff_I,diff_R."),
            Flag("every", "DAYS", "The spacing of those rows. Default: 1."),
            shared.MAX_STEPS_FLAG,
        ),
        **shared.MODEL_GROUP,
        **shared.THETA_GROUP,
        "Uncertainty": (shared.DRAWS_FLAG, shared.QUANTILES_FLAG, *shared.flags_for(["seed"])),
        **shared.SPELLING_GROUP,
        **shared.TABLE_GROUPS,
    },
    run=run,
)

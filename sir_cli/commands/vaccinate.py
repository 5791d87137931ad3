from sir_cli.analyses.simulation import VACCINATION
from sir_cli.commands.shell import scenario_options as shared
from sir_cli.commands.shell.spec import Command
from sir_cli.commands.simulate import run_simulation
from sir_cli.models.add_ons.vaccination import PARAMETERS

COMMAND = Command(
    description=(
        "Run an epidemic in which the susceptible are vaccinated into V, and write t,S,I,R,V.\n\n"
        "--summary adds total_vaccinated, infections_averted (against nu = 0) and doses_per_averted."
    ),
    examples=(
        "sir vaccinate --tau 0.8 --kappa 4 --nu 0.05",
        "sir vaccinate --tau 0.8 --kappa 4 --nu 0.01,0.1 --policy 1,2 --summary",
    ),
    operand=shared.SCENARIO_TABLE,
    groups={
        "Scenario": (
            *map(shared.parameter_flag, PARAMETERS),
            *shared.VACCINE_FLAGS,
            *shared.flags_for(["beta", "gamma", *shared.START], VACCINATION.defaults),
        ),
        "What to write": (shared.SUMMARY_FLAG, shared.EVERY_FLAG, shared.AHEAD_FLAG, shared.BY_GROUP_FLAG),
        **shared.running_groups(VACCINATION.defaults),
        **shared.UNCERTAINTY_GROUP,
        **shared.MODEL_GROUP,
        **shared.THETA_GROUP,
        **shared.SPELLING_GROUP,
        **shared.TABLE_GROUPS,
    },
    run=lambda call: run_simulation(call, VACCINATION, tuple(parameter.name for parameter in PARAMETERS)),
)

from sir_cli.analyses.simulation import TWO_GROUPS
from sir_cli.commands.shell import scenario_options as shared
from sir_cli.commands.shell.spec import Command
from sir_cli.commands.simulate import run_simulation
from sir_cli.models.library import TWO_GROUP, load_model

_MODEL = load_model(TWO_GROUP)

COMMAND = Command(
    description=(
        "Run an epidemic among a careful group n, who wear masks and meet fewer people, and a careless group m. The "
        "columns s_n to r_m are fractions of everyone; S, I and R are people.\n\n"
        "--summary adds percent_infected_n and percent_infected_m."
    ),
    examples=(
        "sir two-group --f 0.05",
        "sir two-group --f 0:0.2:5 --summary -c f,percent_infected_n",
    ),
    operand=shared.SCENARIO_TABLE,
    groups={
        "Scenario": (
            *map(shared.parameter_flag, _MODEL.parameters.values()),
            *shared.flags_for(["population"]),
            shared.INITIAL_FLAG,
        ),
        "What to write": (shared.SUMMARY_FLAG, shared.EVERY_FLAG, shared.AHEAD_FLAG, shared.BY_GROUP_FLAG),
        **shared.running_groups(_MODEL.defaults),
        **shared.UNCERTAINTY_GROUP,
        "Other ways to give the same": shared.flags_for(["tau", "r0", "kappa", "infectious_period"]),
        "Add-ons": (*shared.ADD_ON_FLAGS, shared.SET_FLAG),
        **shared.THETA_GROUP,
        **shared.TABLE_GROUPS,
    },
    run=lambda call: run_simulation(call, TWO_GROUPS, tuple(_MODEL.parameters)),
)

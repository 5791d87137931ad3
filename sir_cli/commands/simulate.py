from sir_cli.analyses.simulation import PLAIN, simulate
from sir_cli.commands import scenario_options as shared
from sir_cli.commands.delivery import Row, deliver, known, spoken
from sir_cli.commands.options import write_options
from sir_cli.commands.spec import Call, Command
from sir_cli.scenarios.request import Inputs


def run_simulation(call: Call, inputs: Inputs = PLAIN, own_flags: tuple[str, ...] = ()) -> int:
    options, request = write_options(call), shared.scenario_request(call, own_flags)
    answer = simulate(request, inputs, call.has("summary"), call.number("every", above=True), call.text("quantiles"))
    return deliver(answer, options, call.console, _verdict)


def _verdict(row: Row) -> str | None:
    if not known(row, "peak_infected"):
        return None
    total = f", and {float(row['attack_rate']):.1%} of people are infected in all" if known(row, "attack_rate") else ""
    return f"Infection peaks at {spoken(row['peak_infected'])} on day {spoken(row['peak_time'])}{total}."


COMMAND = Command(
    description=(
        "Run an epidemic and write t,S,I,R for each step. Without --days or --until-infected it runs until nothing "
        "changes.\n\n"
        "Any number may be a list (0.2,0.3) or a range (from:to:count). -c can also ask for incidence, rt, a named "
        "flow such as onsets, a parameter in force such as beta_t, and any input column."
    ),
    examples=(
        "sir simulate --beta 0.3 --gamma 0.1",
        "sir simulate --r0 1.5:3:4 --kappa 10 --summary -c r0,peak_infected",
        "sir simulate --beta 0.3 --gamma 0.1 --at 20:beta=0.1 --method rk45",
        "sir simulate --model seir --beta 0.5 --gamma 0.1 --set sigma=0.2",
    ),
    operand=shared.SCENARIO_TABLE,
    groups={
        "Scenario": shared.flags_for(["beta", "gamma", *shared.START]),
        "What to write": (shared.SUMMARY_FLAG, shared.EVERY_FLAG),
        **shared.running_groups(random=(shared.QUANTILES_FLAG,)),
        **shared.MODEL_GROUP,
        **shared.SPELLING_GROUP,
        **shared.TABLE_GROUPS,
    },
    run=run_simulation,
)

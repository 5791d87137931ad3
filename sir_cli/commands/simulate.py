from sir_cli.analyses.simulation import PLAIN, simulate
from sir_cli.commands.shell import scenario_options as shared
from sir_cli.commands.shell.options import write_options
from sir_cli.commands.shell.output import Row, deliver, known, spoken
from sir_cli.commands.shell.spec import Call, Command
from sir_cli.errors import printable
from sir_cli.models.library import load_model
from sir_cli.scenarios.request import Inputs

_MOST_FACTS_ON_A_LINE = 2


def run_simulation(call: Call, inputs: Inputs = PLAIN, own_flags: tuple[str, ...] = ()) -> int:
    options, request = write_options(call), shared.scenario_request(call, own_flags)
    answer = simulate(request, inputs, call.has("summary"), call.number("every", above=True))
    return deliver(answer, options, call.console, _verdict)


def _verdict(row: Row) -> str | None:
    """-c may have left any of the results out."""
    return "\n".join(filter(None, [_peak(row), _stop(row), _own_results(row)])) or None


def _peak(row: Row) -> str | None:
    if not (known(row, "peak_infected") and known(row, "peak_time")):
        return None
    total = f", and {float(row['attack_rate']):.1%} of people are infected in all" if known(row, "attack_rate") else ""
    return f"Infection peaks at {spoken(row['peak_infected'])} on day {spoken(row['peak_time'])}{total}."


def _stop(row: Row) -> str | None:
    if not known(row, "end_time"):
        return None
    day = spoken(row["end_time"])
    by = f", by {row['method']}," if row.get("method") else ""
    reached_last_day = known(row, "days") and float(row["end_time"]) >= float(row["days"])
    if known(row, "until_infected") and not reached_last_day:
        return f"The run{by} stops on day {day}, with infection below {spoken(row['until_infected'])}."
    return f"The run{by} stops on day {day}."


def _own_results(row: Row) -> str | None:
    names = [name for name in load_model(str(row["model"])).own_results if known(row, name)]
    if not names:
        return None
    facts = [f"{printable(name)} = {spoken(row[name])}" for name in names]
    separator = ", " if len(facts) <= _MOST_FACTS_ON_A_LINE else ",\n"
    return separator.join(facts) + "."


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
        "sir simulate --model seir --beta 0.5 --gamma 0.1 --latent-period 5",
    ),
    operand=shared.SCENARIO_TABLE,
    groups={
        "Scenario": shared.flags_for(["beta", "gamma", *shared.START]),
        "What to write": (shared.SUMMARY_FLAG, shared.EVERY_FLAG, shared.AHEAD_FLAG, shared.BY_GROUP_FLAG),
        **shared.running_groups(),
        **shared.UNCERTAINTY_GROUP,
        **shared.MODEL_GROUP,
        **shared.THETA_GROUP,
        **shared.VACCINE_GROUP,
        **shared.SPELLING_GROUP,
        **shared.TABLE_GROUPS,
    },
    run=run_simulation,
)

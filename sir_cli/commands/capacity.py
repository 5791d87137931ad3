from sir_cli.analyses.beds.capacity import capacity
from sir_cli.analyses.beds.results import INPUTS
from sir_cli.commands.shell import scenario_options as shared
from sir_cli.commands.shell.options import write_options
from sir_cli.commands.shell.output import Row, deliver, known, spoken
from sir_cli.commands.shell.spec import Call, Command, Flag, Operand
from sir_cli.engine import Numbers
from sir_cli.rows import Rows


def run(call: Call) -> int:
    exceeded = False

    def watch(rows: Rows) -> None:
        nonlocal exceeded
        column = rows.columns.get("probability_exceeded" if call.has("quantiles") else "exceeded")
        exceeded |= isinstance(column, Numbers) and (column > 0).any()

    options = write_options(call)
    code = deliver(capacity(shared.scenario_request(call)), options, call.console, verdict, watch)
    return code or int(exceeded and call.has("check"))


def verdict(row: Row) -> str | None:
    if not (known(row, "exceeded") and known(row, "beds")):
        return None
    beds = f"The {spoken(row['beds'])} beds"
    if known(row, "probability_exceeded") and known(row, "draws"):
        return f"{beds} are exceeded in {float(row['probability_exceeded']):.1%} of {spoken(row['draws'])} draws."
    if known(row, "probability_exceeded"):
        return f"{beds} are exceeded in {float(row['probability_exceeded']):.1%} of {spoken(row['runs'])} runs."
    peak = f"demand peaks at {spoken(row['peak_hospitalized'])} on day {spoken(row['peak_time'])}"
    if not row["exceeded"]:
        return f"{beds} are not exceeded: {peak}."
    spell = f"from day {spoken(row['first_exceeded'])}, for {spoken(row['days_exceeded'])} days"
    return f"{beds} are exceeded {spell}; {peak}."


COMMAND = Command(
    description=(
        "Say whether theta*I ever exceeds the beds, and write the peak demand, the first and last day over capacity, "
        "and the days spent over it.\n\n"
        "A piped trajectory is judged from its rows. A random method writes probability_exceeded."
    ),
    examples=(
        "sir capacity --beta 0.3 --gamma 0.1 --theta 10%",
        "sir capacity --beta 0.12 --gamma 0.1 --theta 10% --check && echo fine",
        "sir simulate --beta 0.2,0.3 --gamma 0.1 | sir capacity --theta 10%",
    ),
    operand=Operand("[FILE]", "A table of scenarios, or a trajectory with t and I (or --of); - is stdin."),
    groups={
        "Scenario": shared.flags_for(["beta", "gamma", "theta", "beds", "of", *shared.START]),
        "What to write": (shared.AHEAD_FLAG, shared.BY_GROUP_FLAG),
        "For scripts": (Flag("check", None, "Exit with 1 if the beds are exceeded in any scenario or run."),),
        **shared.running_groups(INPUTS.defaults),
        **shared.UNCERTAINTY_GROUP,
        **shared.MODEL_GROUP,
        **shared.VACCINE_GROUP,
        **shared.SPELLING_GROUP,
        **shared.TABLE_GROUPS,
    },
    run=run,
)

from sir_cli.analyses.beds.beta_star import INPUTS, beta_star
from sir_cli.commands.shell import scenario_options as shared
from sir_cli.commands.shell.options import write_options
from sir_cli.commands.shell.output import Row, deliver, known, spoken
from sir_cli.commands.shell.spec import Call, Command, Flag
from sir_cli.engine import format_number
from sir_cli.tables.write.readable import READING_DIGITS


def run(call: Call) -> int:
    options = write_options(call)
    precision = READING_DIGITS if options.rounds_by_itself else options.precision
    answer = beta_star(shared.scenario_request(call), precision, options.decimals)
    return deliver(answer, options, call.console, verdict)


def verdict(row: Row) -> str | None:
    beds = f"the {spoken(row['beds'])} beds"
    if known(row, "quantile") and known(row, "ahead"):
        return None  # the cautious end of reduction is the hopeful end of beta_star
    if known(row, "ahead") and known(row, "data_end") and known(row, "reduction") and "baseline_beta" not in row:
        days = f"in the next {spoken(row['ahead'])} days"
        if not row["reduction"]:
            return f"No cut in beta is needed for {beds} {days}."
        percent = format_number(round(100 * float(row["reduction"]), 10))
        return f"Beta must be cut by {percent}% from today on, for {beds} to suffice {days}."
    if not known(row, "beta_star"):
        return f"No beta exceeds {beds}."
    cut = f", {float(row['reduction']):.1%} below the baseline" if known(row, "reduction") and row["reduction"] else ""
    return f"The largest beta that {beds} can take is {format_number(float(row['beta_star']))}{cut}."


COMMAND = Command(
    description=(
        "Find by bisection the largest beta at which theta*I never exceeds the beds. The answer, beta_star, is never "
        "above the true value, and other commands read it as beta.\n\n"
        "With --ahead, on the rows of a fit, reduction is the least cut in beta from today on that keeps those days "
        "safe, and beta_star is the largest safe value of today's beta. The row pipes on as that cut.\n\n"
        "The status is infeasible if no beta is safe, and unbounded if all are."
    ),
    examples=(
        "sir beta-star --gamma 0.1 --theta 10%",
        "sir beta-star --beta 0.3 --gamma 0.1 --theta 10% --from-day 20",
        "sir beta-star --gamma 0.1 --theta 10% | sir simulate | sir plot",
    ),
    operand=shared.SCENARIO_TABLE,
    groups={
        "Scenario": shared.flags_for(["gamma", "theta", "beds", "of", *shared.START]),
        "Search": (
            Flag("beta", "RATE", "Today's rate, written as baseline_beta with the reduction that it needs."),
            *shared.flags_for(["from_day", "tolerance"]),
            shared.AHEAD_FLAG,
        ),
        **shared.running_groups(INPUTS.defaults, unstable=False, random=shared.flags_for(["risk"])),
        **shared.UNCERTAINTY_GROUP,
        **shared.MODEL_GROUP,
        **shared.VACCINE_GROUP,
        **shared.SPELLING_GROUP,
        **shared.TABLE_GROUPS,
    },
    run=run,
)

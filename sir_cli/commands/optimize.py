from functools import partial

from sir_cli.analyses.optimizing.goals import MOST_RANGES, Goal, Rounding, read_goal
from sir_cli.commands.shell import scenario_options as shared
from sir_cli.commands.shell.options import write_options
from sir_cli.commands.shell.output import Row, deliver, known, spoken
from sir_cli.commands.shell.spec import Call, Command, Flag
from sir_cli.engine import format_number
from sir_cli.errors import printable
from sir_cli.notation import find_name
from sir_cli.tables.write.readable import READING_DIGITS


def run(call: Call) -> int:
    from sir_cli.analyses.optimizing.analysis import optimize

    options = write_options(call)
    goal = read_goal(*map(call.all, ("minimize", "maximize", "over", "subject-to")))
    rounding = Rounding(options.precision, options.decimals)
    if options.rounds_by_itself:
        rounding = Rounding(READING_DIGITS, keeps_whole_digits=True)
    answer = optimize(shared.scenario_request(call), goal, rounding)
    return deliver(answer, options, call.console, partial(verdict, goal))


def verdict(goal: Goal, row: Row) -> str | None:
    names = [find_name(span.name, row) or span.name for span in goal.ranges]
    objective = find_name(goal.objective.text, row) or "objective"
    if not all(known(row, name) for name in (*names, objective)):
        return None
    what = f"{'highest' if goal.maximizes else 'lowest'} {printable(goal.objective.text)}"
    if known(row, "quantile"):
        what = f"{what} (quantile {format_number(float(row['quantile']))})"
    if goal.conditions:
        what += f" that meets the condition{'s' if len(goal.conditions) > 1 else ''}"
    value = format_number(float(row[objective])) if objective in names else spoken(row[objective])
    others = [f"{printable(name)} = {format_number(float(row[name]))}" for name in names if name != objective]
    return f"The {what} is {value}{', with ' if others else ''}{' and '.join(others)}."


COMMAND = Command(
    description=(
        "Search the ranges of --over for the scenario with the lowest or highest objective, and write its summary. "
        "The objective and the conditions may use the results of simulate --summary and of capacity, and the "
        "parameters.\n\n"
        "The row always meets the conditions. If no trial does, the status is infeasible. With distributions, "
        "random runs or piped draws, one --quantiles says what is judged, and one choice is made for them all."
    ),
    examples=(
        "sir optimize --r0 3 --gamma 0.1 --at 'd..d+28:beta*=0.5' --over d=0:99 --minimize attack_rate",
        "sir optimize --gamma 0.1 --over r0=1:4 --maximize r0 --subject-to 'attack_rate<=50%'",
    ),
    operand=shared.SCENARIO_TABLE,
    groups={
        "Goal": (
            Flag("minimize", "NAME", "A result, a parameter, or an expression such as 'total_infected+1e6*nu'."),
            Flag("maximize", "NAME", "The same, to be made as high as possible."),
            Flag("over", "NAME=LOW:HIGH", f"A parameter to choose, or a name in --at. Up to {MOST_RANGES} times."),
            Flag("subject-to", "CONDITION", "A limit, such as 'peak_hospitalized<=2500'. Repeatable."),
            shared.AHEAD_FLAG,
        ),
        "Scenario": shared.flags_for(["beta", "gamma", "theta", "beds", "of", *shared.START]),
        **shared.running_groups(unstable=False),
        "Uncertainty": (
            shared.DRAWS_FLAG,
            Flag("quantiles", "SHARE", "The one quantile of the draws or runs that is judged, such as 95%."),
        ),
        **shared.MODEL_GROUP,
        **shared.VACCINE_GROUP,
        **shared.SPELLING_GROUP,
        **shared.TABLE_GROUPS,
    },
    run=run,
)

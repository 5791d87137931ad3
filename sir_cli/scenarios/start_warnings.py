"""Warns of starts that are allowed, but that a beginner seldom means."""

from collections.abc import Collection

from sir_cli.engine import Numbers, format_number
from sir_cli.notation import parse_number
from sir_cli.parameters import COMMON
from sir_cli.rows import MISSING, first_true
from sir_cli.scenarios.draft import Draft

_LARGE_POPULATION = 1000  # a smaller one may be counted in thousands or millions
_SMALL_POPULATION = 10_000  # below this, the default first cases are over 2% of everyone


def warn_of_slips(draft: Draft, flagged: Collection[str], is_summary: bool) -> None:
    """`is_summary` says that the rows are an earlier command's, whose numbers nobody typed."""
    _warn_of_more_than_everyone(draft)
    _warn_of_beds_for_one(draft)
    if "infected" not in draft.values:
        return
    infected, population = draft.values["infected"], draft.values["population"]
    if "infected" in flagged or not is_summary:
        is_fraction = (infected > 0) & (infected < 1) & ~draft.percentages["infected"]
        if (row := first_true(is_fraction & (population >= _LARGE_POPULATION))) is not None:
            draft.reporter.warn(
                f"{format_number(infected[row])} infected is less than one person in {population[row]:,.0f}. For a "
                f"share, write --infected {100 * infected[row]:.10g}%, or use --population 1.",
                "part of a person",
            )
    default = COMMON["infected"].default or ""
    if draft.parameters["infected"].default != default or "infected" in flagged:
        return
    if is_summary and "infected" in draft.given:  # it may be the default of a larger population
        untyped = Numbers("population" in flagged)
    else:
        untyped = draft.given.get("infected", MISSING).missing()
    if (
        row := first_true(untyped & infected.equals(parse_number(default)) & (population < _SMALL_POPULATION))
    ) is not None:
        draft.reporter.warn(
            f"the run starts with the default of {default} infected, which is {infected[row] / population[row]:.0%} of "
            "this population. Say how many with --infected.",
            "default first cases",
        )


def _warn_of_more_than_everyone(draft: Draft) -> None:
    """A model's rate in people a day, such as doses, beside a population that is counted in fractions."""
    population = draft.values["population"]
    for name in draft.model.rate_names & draft.model.parameters.keys():
        if draft.parameters[name].people and (row := first_true(draft.values[name] > population)) is not None:
            draft.reporter.warn(
                f"{name} is {draft.values[name][row]:g}, but the population is only {population[row]:g}. Give "
                f"--population, or {name} as a percentage.",
                "more than everyone",
            )


def _warn_of_beds_for_one(draft: Draft) -> None:
    """Some models count in fractions unless they are told otherwise, and so does any model with vaccination."""
    values = draft.values
    is_by_default = draft.given.keys().isdisjoint(("population", "susceptible"))
    if is_by_default and (values.get("population", MISSING).equals(1) & (values.get("beds", MISSING) > 1)).any():
        draft.reporter.warn(
            f"{draft.model.title} has a population of 1 by default, so the beds can never be exceeded. Give "
            "--population and --infected, or --beds as a percentage.",
            "beds for one",
        )

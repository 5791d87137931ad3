"""Settles how many people there are and where they start, and warns of starts that a beginner seldom means."""

from collections.abc import Collection

from sir_cli.engine import Numbers, format_number
from sir_cli.errors import printable
from sir_cli.models.model import State, total
from sir_cli.models.start import given_starts, start_state, sums_the_population
from sir_cli.notation import parse_number
from sir_cli.parameters import COMMON, TRANSMISSION
from sir_cli.rows import MISSING, ZERO, all_true, first_true
from sir_cli.scenarios.draft import AGREEMENT, CLEAN_DIGITS, Draft, disagree

_MOST_PEOPLE, _MOST_WHOLE_PEOPLE = 1e100, 1e15

_LARGE_POPULATION = 1000  # a smaller one may be counted in thousands or millions
_SMALL_POPULATION = 10_000  # below this, the default first cases are over 2% of everyone
_NEGLIGIBLE_R0, _HIGHEST_USUAL_R0 = 0.1, 50


def settle_start(draft: Draft) -> State:
    """Completes the population and its parts in `draft`, whose model's own parameters must be complete."""
    return _Start(draft).settle()


class _Start:
    def __init__(self, draft: Draft) -> None:
        self._draft, self._model, self._values = draft, draft.model, draft.values
        self._parts = [name for name in ("infected", "recovered") if name in draft.values]
        # The parameters behind --initial, by the compartment that each starts.
        self._starts = {p.starts: name for name, p in draft.parameters.items() if p.starts and name in draft.given}
        self._placed = [
            name
            for compartment, name in self._starts.items()
            if compartment in self._model.people and not sums_the_population(self._model, compartment)
        ]

    def settle(self) -> State:
        draft, values = self._draft, self._values
        for name in self._parts:
            draft.take_default(name)
        if "population" in values:
            self._settle_population()
            population = values["population"]
        else:  # the model's own numbers say it
            population = self._people(start_state(self._model, values | dict.fromkeys(self._starts.values(), MISSING)))
        values |= self._counts(population)
        state = start_state(self._model, values | self._checked_susceptible())
        values.setdefault("population", self._people(state))
        self._check(state)
        return {name: count.maximum(0) for name, count in state.items()} if self._starts else state

    def _people(self, state: State) -> Numbers:
        return total(self._model.people, state)

    def _counts(self, population: Numbers) -> dict[str, Numbers]:
        names = [name for name in ("susceptible", *self._parts, *self._starts.values()) if name in self._values]
        return {name: self._draft.in_people(name, population) for name in names}

    def _settle_population(self) -> None:
        draft, values = self._draft, self._values
        if "susceptible" in draft.given:
            draft.merge("population", "susceptible", self._sum_with_susceptible())
        summed = ZERO
        for compartment, count in given_starts(self._model, values).items():
            if sums_the_population(self._model, compartment):
                summed = summed | ~count.missing()
        summed = summed & values["population"].missing()
        draft.take_default("population")
        if summed.any():
            values["population"] = summed.where(self._population_that_adds_up(), values["population"])

    def _sum_with_susceptible(self) -> Numbers:
        percentages, heads, shares = self._draft.percentages, ZERO, ZERO
        for name in ("susceptible", *self._parts, *self._placed):
            value = self._values[name] if name == "susceptible" else self._values[name].fill(0)
            heads = heads + percentages[name].where(0, value)
            shares = shares + percentages[name].where(value, 0)
        known = (heads > 0) & (shares < 1) & ~percentages["susceptible"]
        return known.where((heads / (1 - shares)).significant(CLEAN_DIGITS), MISSING)

    def _population_that_adds_up(self) -> Numbers:
        """Other compartments may be shares of it, so it is where a line through two guesses meets their sum."""

        def excess(population: Numbers) -> Numbers:
            counts = self._counts(population) | {"population": population}
            rest = population - sum((counts[name] for name in self._parts), ZERO)
            return self._people(start_state(self._model, self._values | counts | {"susceptible": rest})) - population

        guess = self._values["population"]
        for _ in range(2):  # the second round mends the rounding of a far guess
            low, high = excess(guess), excess(2 * guess)
            better = guess + guess * low / (low - high)
            guess = ((better > 0) & (better < _MOST_PEOPLE)).where(better, guess)
        return guess.significant(CLEAN_DIGITS - 2)

    def _checked_susceptible(self) -> dict[str, Numbers]:
        """What `susceptible` means in the model's initial values: everyone but the infected and the recovered."""
        draft, values = self._draft, self._values
        if "susceptible" not in values:
            return {}
        everyone, others = values["population"], sum((values[name] for name in self._parts), ZERO)

        def too_many(row: int) -> str:
            parts = " and ".join(f"{format_number(values[name][row])} {name}" for name in self._parts)
            return (
                f"{parts} are more than the population of {format_number(everyone[row])}. Raise --population, or "
                "lower --infected, say to 1%."
            )

        draft.refuse(others > everyone * (1 + 1e-14), None, too_many)
        rest = (everyone - others).maximum(0)
        placed = sum((values[name].fill(0) for name in self._placed), ZERO)
        draft.refuse(
            abs(values["susceptible"] + placed - rest) > AGREEMENT * everyone,
            "susceptible",
            lambda row: f"susceptible, infected and recovered must add up to the population, {everyone[row]:.10g}.",
        )
        meant = (values["susceptible"] + placed).fill(rest.significant(CLEAN_DIGITS))
        values["susceptible"] = values["susceptible"].fill(meant - placed)
        return {"susceptible": meant}

    def _check(self, state: State) -> None:
        draft, title, population = self._draft, self._model.title, self._values["population"]
        slack = 1e-14 * population if self._starts else ZERO  # taking everyone may leave a rounding error
        if self._starts:
            advice = "Lower --initial and --exposed, or raise --population."
        else:
            advice = "Check its initial values."
        for name, count in state.items():
            sound = (count >= -slack) & (count <= _MOST_PEOPLE)
            draft.refuse(~sound, None, f"{title} starts {name} below zero, or at no number. {advice}")
        everyone = self._people(state)
        if self._starts:
            advice = "Leave out --population, and it is their sum."
        else:
            advice = 'Let one compartment take the rest, as in S = "susceptible - 5".'
        draft.refuse(
            disagree(everyone, population),
            None,
            lambda row: (
                f"the initial values of {title} add up to {everyone[row]:.10g}, but the population is "
                f"{population[row]:.10g}. {advice}"
            ),
        )
        if self._model.is_closed:
            draft.refuse(everyone.equals(0), None, f"{title} starts with nobody. Check its initial values.")


def in_whole_people(draft: Draft, state: State) -> State:
    rounded = {name: (state[name] + 0.5).floor() for name in draft.model.compartments}
    infected = draft.model.infected
    draft.refuse(
        (total(infected, state) > 0) & total(infected, rounded).equals(0),
        None,
        "random methods count whole people, and the infected round to 0. Give --population and --infected.",
    )
    draft.refuse(draft.values["population"] > _MOST_WHOLE_PEOPLE, None, "random methods count at most 1e15 people.")
    if any((abs(count - state[name]) > 1e-6).any() for name, count in rounded.items()):
        draft.reporter.warn("random methods count whole people, so the initial values are rounded.")
    if groups := draft.model.groups:
        from sir_cli.scenarios.groups.starts import shared_out_whole

        return rounded | shared_out_whole(draft.model, groups, state, rounded)
    return rounded


def warn_of_slips(draft: Draft, flagged: Collection[str], is_summary: bool) -> None:
    """`is_summary` says that the rows are an earlier command's, whose numbers nobody typed."""
    _warn_of_more_than_everyone(draft)
    _warn_of_beds_for_one(draft)
    if not (is_summary or "at" in flagged):
        _warn_of_mass_action(draft)
    if "infected" not in draft.values:
        return
    _warn_of_more_first_cases(draft)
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
    """Beds in people, beside a population that is counted in shares."""
    population, beds = draft.values["population"], draft.values.get("beds", MISSING)
    if (row := first_true((population > 0) & (population < 2) & (beds > population))) is not None:
        draft.reporter.warn(
            f"a population of {population[row]:g} can never fill {beds[row]:g} beds. Give --population and --infected, "
            "or --beds as a percentage.",
            "beds for one",
        )


def _warn_of_more_first_cases(draft: Draft) -> None:
    """Whoever names some first cases seldom means the default ones as well."""
    infected, untyped = draft.values["infected"], draft.given.get("infected", MISSING).missing()
    for compartment, count in given_starts(draft.model, draft.values).items():
        if compartment not in draft.model.infected_people:
            continue
        if (row := first_true(untyped & (count > 0) & (infected > 0))) is not None:
            draft.reporter.warn(
                f"beside the {format_number(count[row])} in {printable(compartment)}, the run starts with the default "
                f"of {format_number(infected[row])} infected. Say how many with --infected, which may be 0.",
                "default first cases",
            )


def _warn_of_mass_action(draft: Draft) -> None:
    """A beta that starts next to nothing as it is, and a usual epidemic in beta*S*I. A sweep may pass through such."""
    model, values = draft.model, draft.values
    if not (model.transmission in draft.given and model.recovery and "N" in model.rate_names) or model.groups:
        return
    beta, population = draft.given[TRANSMISSION], values["population"]
    r0 = beta / values[model.recovery]
    all_tiny = all_true((r0 <= _NEGLIGIBLE_R0) & (r0 * population <= _HIGHEST_USUAL_R0))
    if all_tiny and (row := first_true(r0 * population > 1)) is not None:
        draft.reporter.warn(
            f"beta/gamma is only {r0[row]:.3g}, as new cases are beta*S*I/N a day. If {format_number(beta[row])} "
            "is meant for beta*S*I, give it as --mass-action-beta.",
            "mass action",
        )

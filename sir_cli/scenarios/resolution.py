"""Completes a batch: one value per quantity from its spellings and defaults, and the state at t = 0."""

from collections.abc import Callable, Mapping

from sir_cli.engine import RANDOM_METHODS, STEPLESS_METHODS, Numbers, format_number
from sir_cli.errors import InputError, printable
from sir_cli.models.evaluation import evaluate
from sir_cli.models.model import Model
from sir_cli.notation import is_percentage, parse_number
from sir_cli.parameters import HEADCOUNTS, RANDOM, STOP_RULES, Parameter
from sir_cli.reporting import Reporter
from sir_cli.rows import MISSING, first_true

_AGREEMENT = 1e-9
_CLEAN_DIGITS = 15  # so that 3 * 0.1 is the 0.3 that would be typed

Locate = Callable[[int, str | None], str]  # a row, and perhaps a parameter, as the start of a message


def disagree(a: Numbers, b: Numbers) -> Numbers:
    return abs(a - b) > _AGREEMENT * abs(a).maximum(abs(b))


class Resolution:
    """`given` holds what flags and cells said, and `shares` marks the entries typed as percentages."""

    def __init__(
        self,
        model: Model,
        parameters: Mapping[str, Parameter],
        given: Mapping[str, Numbers],
        shares: Mapping[str, Numbers],
        live: Numbers,
        locate: Locate,
        reporter: Reporter,
    ) -> None:
        self.values = {name: given.get(name, MISSING) for name, p in parameters.items() if not p.text}
        self.start: list[Numbers] = []
        self._model = model
        self._parameters = parameters
        self._given = given
        self._shares = {name: shares.get(name, Numbers(0)) for name in self.values}
        self._live = live  # rows that arrived without an answer are never run, so may lack anything
        self._locate = locate
        self._reporter = reporter

    def complete(self, method: str, needs_step: bool) -> None:
        self._people()
        for name in self._model.parameters:
            if name != "beta":
                self._quantity(name)
        self._begin()
        if "beta" in self._model.parameters:
            self._beta()
        self._running(method, needs_step)
        if method in RANDOM_METHODS:
            self._whole_people()

    def _refuse(self, condition: Numbers, name: str | None, complaint: str | Callable[[int], str]) -> None:
        if condition.any() and (row := first_true(condition & self._live)) is not None:
            raise InputError(self._locate(row, name) + (complaint if isinstance(complaint, str) else complaint(row)))

    def _default(self, name: str, applies: Numbers | None = None) -> None:
        """Fills the gaps, and turns shares of the population into people."""
        parameter = self._parameters[name]
        if parameter.default is not None:
            gaps = self.values[name].missing() if applies is None else self.values[name].missing() & applies
            if gaps.any():
                self.values[name] = gaps.where(parse_number(parameter.default), self.values[name])
                self._shares[name] = gaps.where(is_percentage(parameter.default), self._shares[name])
        if parameter.required:
            self._refuse(self.values[name].missing(), name, f"the cell is empty, or NA, but {name} is required.")

    def _in_people(self, name: str) -> None:
        if self._parameters[name].people and self._shares[name].any():
            people = (self.values[name] * self.values["population"]).significant(_CLEAN_DIGITS)
            self.values[name] = self._shares[name].where(people, self.values[name])

    def _merge(self, name: str, spelling: str, implied: Numbers) -> None:
        known = self.values[name]
        self._refuse(
            disagree(known, implied),
            None,
            lambda row: (
                f"{spelling} = {format_number(self.values[spelling][row])} means {name} = {implied[row]:.10g}, but "
                f"{name} is also given as {known[row]:.10g}. Give only one of them."
            ),
        )
        self.values[name] = known.fill(implied)

    def _quantity(self, name: str) -> None:
        for spelling in self._given:
            if name == "gamma" and self._parameters[spelling].spells == name:
                self._merge(name, spelling, 1 / self.values[spelling])
        self._default(name)

    def _beta(self) -> None:
        for spelling in ("tau", "beta_star"):
            if spelling in self._given:
                self._merge("beta", spelling, self.values[spelling])
        if "mass_action_beta" in self._given:
            implied = self.values["mass_action_beta"] * self.values["population"]
            self._merge("beta", "mass_action_beta", implied.significant(_CLEAN_DIGITS))
        if "r0" in self._given:
            self._merge("beta", "r0", self._beta_for(self.values["r0"]))
        self._default("beta")

    def _beta_for(self, r0: Numbers) -> Numbers:
        from sir_cli.models.reproduction import basic_reproduction_number

        def r0_at(beta: Numbers) -> Numbers:
            return basic_reproduction_number(self._model, self.values | {"beta": beta})

        if self._model.uses_time:
            self._reporter.warn("the model's rates depend on t, so r0 is taken with the rates of t = 0.")
        # r0 / (1 / gamma) would round twice, where r0 * gamma rounds once.
        beta = r0 * self.values["gamma"] if self._model.is_sir else r0 / r0_at(Numbers(1))
        self._refuse(
            ~r0.missing() & ~(abs(r0_at(beta) - r0) <= _AGREEMENT * r0),
            "r0",
            "r0 cannot set beta here, as the reproduction number is not a multiple of beta. Give beta.",
        )
        return beta.significant(_CLEAN_DIGITS if self._model.is_sir else _CLEAN_DIGITS - 1)

    def _people(self) -> None:
        values = self.values
        parts: list[str] = [name for name in ("infected", "recovered") if name in values]
        for name in parts:
            self._default(name)
        if "susceptible" in self._given:
            heads, shares = Numbers(0), Numbers(0)
            for name in ("susceptible", *parts):
                heads = heads + self._shares[name].where(0, values[name])
                shares = shares + self._shares[name].where(values[name], 0)
            implied = ((heads > 0) & (shares < 1)).where((heads / (1 - shares)).significant(_CLEAN_DIGITS), MISSING)
            self._merge("population", "susceptible", self._shares["susceptible"].where(MISSING, implied))
        if "population" not in values:
            return
        self._default("population")
        if "susceptible" not in values:
            for name in parts:
                self._in_people(name)
            return
        for name in ("susceptible", *parts):
            self._in_people(name)
        everyone, others = values["population"], values["infected"] + values.get("recovered", Numbers(0))
        self._refuse(
            others > everyone * (1 + 1e-14),
            None,
            lambda row: (
                f"{' and '.join(f'{format_number(values[name][row])} {name}' for name in parts)} are more than the "
                f"population of {format_number(everyone[row])}. Raise --population, or lower --infected, say to 1%."
            ),
        )
        rest = (everyone - others).maximum(0)
        self._refuse(
            abs(values["susceptible"] - rest) > _AGREEMENT * everyone,
            "susceptible",
            lambda row: f"susceptible, infected and recovered must add up to the population, {everyone[row]:.10g}.",
        )
        values["susceptible"] = values["susceptible"].fill(rest.significant(_CLEAN_DIGITS))

    def _begin(self) -> None:
        model, values = self._model, self.values
        self.start = [evaluate(model.initial[name], values) for name in model.compartments]
        owner = f"the model {printable(model.name)}"
        for name, count in zip(model.compartments, self.start, strict=True):
            complaint = f"{owner} starts {name} below zero, or at no number. Check its initial values."
            self._refuse(~((count >= 0) & (count <= 1e100)), None, complaint)
        everyone = model.total(model.compartments, self.start)
        self._refuse(everyone.equals(0), None, f"{owner} starts with nobody. Check its initial values.")
        if not model.people:
            values["population"] = everyone
        self._refuse(
            disagree(everyone, values["population"]),
            None,
            lambda row: (
                f"the initial values of {owner} add up to {everyone[row]:.10g}, but the population is "
                f'{values["population"][row]:.10g}. Let one compartment take the rest, as in S = "susceptible - 5".'
            ),
        )

    def _running(self, method: str, needs_step: bool) -> None:
        values, random = self.values, method in RANDOM_METHODS
        applies = {
            "dt": Numbers(needs_step or method not in STEPLESS_METHODS),
            "rtol": Numbers(method == "rk45"),
            "risk": Numbers(random),
            **dict.fromkeys(RANDOM, Numbers(random)),
        }
        if random and "stable_change" in values:
            values["stable_change"] = MISSING  # a quiet step says nothing about the next
        unruled = Numbers(1)
        for name in STOP_RULES:
            unruled = unruled & values.get(name, MISSING).missing()
        settled = {*self._model.parameters, *HEADCOUNTS}
        for name, parameter in self._parameters.items():
            if parameter.text or parameter.quantity in settled:
                continue
            if name in STOP_RULES:
                # A default rule holds only where the user names none, and a random run has its own natural end.
                self._default(name, unruled & Numbers(name == "days" or not random))
                unruled = unruled & values[name].missing()
            else:
                self._default(name, applies.get(name))
            self._in_people(name)

    def _whole_people(self) -> None:
        rounded = [(count + 0.5).floor() for count in self.start]
        infected = self._model.infected
        self._refuse(
            (self._model.total(infected, self.start) > 0) & self._model.total(infected, rounded).equals(0),
            None,
            "random methods count whole people, and the infected round to 0. Give --population and --infected.",
        )
        self._refuse(self.values["population"] > 1e15, None, "random methods count at most 1e15 people.")
        if any((abs(whole - count) > 1e-6).any() for whole, count in zip(rounded, self.start, strict=True)):
            self._reporter.warn("random methods count whole people, so the initial values are rounded.")
        self.start = rounded

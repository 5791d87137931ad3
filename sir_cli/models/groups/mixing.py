"""The rates within one group: it runs as a scaled copy of the model, but meets the infected of all groups."""

from functools import lru_cache
from typing import NamedTuple

from sir_cli.models.evaluation import may_differ_from_zero
from sir_cli.models.expressions import (
    COMPARING,
    Expression,
    factors_of,
    names_in,
    product_of,
    substitute,
    sum_of,
    terms_of,
    with_operands,
)
from sir_cli.models.groups import AGEING, SIZE
from sir_cli.models.groups.table import INFECTIOUSNESS, SUSCEPTIBILITY, Groups, is_weighted_sum
from sir_cli.models.model import NOBODY, Flow, Model
from sir_cli.models.roles import is_headcount, living, with_headcounts
from sir_cli.rows import ZERO

# Each has a value per group, as have the compartments, N, SIZE and the parameters that vary.
SHARE, SCALE, CRADLE = "(share)", "(1/share)", "(cradle)"
_LIMITS = (*COMPARING, "min", "max")


def all_of(compartment: str) -> str:
    """Its sum over the groups."""
    return f"(all of {compartment})"


def scaled(expression: Expression, model: Model, groups: Groups) -> Expression:
    """Its value in a whole population that is like the group."""
    if expression == "N" and groups.crossings:  # moves may leave the group with nobody to scale up
        return sum_of(map(all_of, model.people))
    if all(term == "N" or term in model.compartments or term in groups.additive for term in terms_of(expression)):
        return ("*", expression, SCALE)
    return with_operands(expression, lambda operand: scaled(operand, model, groups))


def term_of_sum(weighted: Expression, model: Model, groups: Groups) -> Expression:
    """What one group adds to everyone's value of a part such as k*I."""
    return ("*", SHARE, scaled(weighted, model, groups))


class _Reactions:
    """What a group's rates react to. Beds, thresholds and fear are about everyone, and not about one group's people.

    A part that holds a group's own number of people, such as its beds, stays in the group.
    """

    def __init__(self, model: Model, groups: Groups) -> None:
        self._model, self._groups = model, groups
        self.sums: dict[Expression, str] = {}  # the names of what is added up over the groups, as k*I may be

    def with_common_thresholds(self, rate: Expression) -> Expression:
        """A comparison such as I > 20000 switches all groups at once, as its output shows."""
        if isinstance(rate, tuple) and rate[0] in COMPARING and not self.stays_in_the_group(rate):
            return self._of_everyone(rate)
        return with_operands(rate, self.with_common_thresholds)

    def to(self, part: Expression) -> Expression:
        return scaled(part if self.stays_in_the_group(part) else self._of_everyone(part), self._model, self._groups)

    def claim_on(self, amount: Expression, source: str) -> "Expression | None":
        """A group's part of an amount such as min(cap, k*I), if k differs by group."""
        _, means = self._groups.split_into_means(amount, self._model.compartments)
        claims = [mean for mean in means.values() if source in names_in(mean)]
        return ("/", claims[0], ("max", NOBODY, self._sum_of(claims[0]))) if claims else None

    def stays_in_the_group(self, part: Expression) -> bool:
        return not self._groups.additive.isdisjoint(names_in(part))

    def _of_everyone(self, part: Expression) -> Expression:
        """Elsewhere than in a limit or an output, a weight says how strongly this group reacts: k in exp(-k*I)."""
        model = self._model
        if part == "N":
            return "population" if model.is_closed else sum_of(map(all_of, model.people))
        if not isinstance(part, tuple):
            return all_of(part) if isinstance(part, str) and part in model.compartments else part
        if part[0] in _LIMITS or part in model.outputs.values():
            outer, means = self._groups.split_into_means(part, model.compartments)
            part = substitute(outer, {name: self._sum_of(mean) for name, mean in means.items()})
        return with_operands(part, self._of_everyone)

    def _sum_of(self, weighted: Expression) -> Expression:
        if names_in(weighted).isdisjoint((*self._model.compartments, "N")):
            return weighted
        own = term_of_sum(weighted, self._model, self._groups)
        return self.sums.setdefault(own, f"(sum {len(self.sums) + 1})")


def portion(source: str) -> str:
    """A group's part of all who are in that compartment."""
    return f"(portion of {source})"


class Channel(NamedTuple):
    """A way in which groups infect each other: through contacts with cases/heads, or else through the sum of cases."""

    cases: Expression  # linear in the infected compartments; or each group's births, which pool in the same way
    heads: "Expression | None"


class Mixing(NamedTuple):
    flows: tuple[Flow, ...]  # their rates name the channels
    channels: dict[str, Channel]
    sums: dict[str, Expression]  # each group's term of them


@lru_cache(maxsize=32)
def mixing_of(model: Model, groups: Groups) -> Mixing:
    writer = _RateWriter(model, groups)
    flows = tuple(flow._replace(rate=writer.rate(flow)) for flow in model.flows)
    channels = {name: channel for channel, name in writer.channels.items()}
    return Mixing(flows, channels, {name: term for term, name in writer.reactions.sums.items()})


def is_one_supply(model: Model, flow: Flow) -> bool:
    """Whether a fixed amount, such as the doses, is taken from a compartment."""
    return bool(flow.source) and flow.is_amount and names_in(flow.rate).isdisjoint((*model.compartments, "N"))


def is_contact(model: Model, flow: Flow) -> bool:
    """Whether the cases of other groups drive it too."""
    if names_in(with_headcounts(flow.rate, model, lambda headcount: 1.0)).isdisjoint(model.infected):
        return False
    enters = flow.target in model.infected and flow.source not in model.infected
    is_birth = flow.source is None and flow.target in model.people  # whose mother is of the same group
    return model.transmission in names_in(flow.rate) or (enters and not is_birth)


class _RateWriter:
    def __init__(self, model: Model, groups: Groups) -> None:
        self._model, self._groups = model, groups
        self.channels: dict[Channel, str] = {}
        self.reactions = _Reactions(model, groups)
        self._at_risk = {flow.source for flow in model.flows if is_contact(model, flow)}

    def rate(self, flow: Flow) -> Expression:
        model, rate = self._model, self.reactions.with_common_thresholds(flow.rate)
        if is_contact(model, flow):
            rate = self._met(rate, flow.source in model.people or flow.target in model.people)
            return rate if flow.per_person else ("*", rate, SHARE)
        if flow.per_person:
            return self.reactions.to(rate)
        if is_one_supply(model, flow):
            return ("*", scaled(rate, model, self._groups), portion(flow.source or ""))
        if flow.source and not self.reactions.stays_in_the_group(rate):
            return self._amount(rate, flow.source)
        own = term_of_sum(rate, model, self._groups)
        return self._into_the_youngest(own) if self._groups.table.youngest is not None and self._is_birth(flow) else own

    def _is_birth(self, flow: Flow) -> bool:
        """Cases who come from outside are born so only if their number follows that of some people."""
        model = self._model
        if flow.source or flow.target not in model.people or flow.target not in living(model):
            return False
        return flow.target not in model.infected or not names_in(flow.rate).isdisjoint((*model.compartments, "N"))

    def _into_the_youngest(self, born: Expression) -> Expression:
        everyones = self._name_of(Channel(born, None))
        return ("+", ("*", ("*", AGEING.name, CRADLE), everyones), ("*", ("-", 1.0, AGEING.name), born))

    def _amount(self, amount: Expression, source: str) -> Expression:
        """A multiple of some people is each group's own. Any other amount is everyone's, and is shared out."""
        if len(terms_of(amount)) > 1:
            return with_operands(amount, lambda term: self._amount(term, source))
        factors, counts = factors_of(amount), (*self._model.compartments, "N")
        people = [one for sign, one in factors if sign == "*" and is_weighted_sum(one, counts)]
        if not people:
            return ("*", self.reactions.to(amount), self.reactions.claim_on(amount, source) or portion(source))
        own = max(people, key=lambda one: source in names_in(one))
        factors.remove(("*", own))
        return product_of([*((sign, self.reactions.to(one)) for sign, one in factors), ("*", own)])

    def _met(self, rate: Expression, of_people: bool) -> Expression:
        """With what the group meets in place of the infected. `of_people` is false for vectors and water."""
        model = self._model
        if names_in(rate).isdisjoint(model.infected) or is_headcount(rate, model):
            return scaled(rate, model, self._groups)
        if self._is_linear(rate, model.infected_people):
            if of_people:
                return ("*", self._channel(rate, "N", of_people), scaled("N", model, self._groups))
            return self._channel(rate, None, of_people)
        if not isinstance(rate, tuple):
            return self._channel(rate, None, of_people)
        if rate[0] in ("*", "/"):
            return self._met_in_product(factors_of(rate), of_people)
        return with_operands(rate, lambda operand: self._met(operand, of_people))

    def _met_in_product(self, factors: list[tuple[str, Expression]], of_people: bool) -> Expression:
        """I/N is taken as one: the share of each group that is infected."""
        model = self._model
        carrier = self._carrier(factors)
        heads = [pair for pair in factors if pair[0] == "/" and self._counts_heads(pair[1])]
        met: list[tuple[str, Expression]] = []
        if carrier is not None:
            factors.remove(("*", carrier))
            if of_people and heads and self._is_linear(carrier, model.infected_people):
                factors.remove(heads[0])
                met = [("*", self._channel(carrier, SIZE if heads[0][1] == "population" else heads[0][1], of_people))]
            elif not of_people and self._is_linear(carrier, model.infected_people):
                # Vectors and water belong to no group, so a group's own value is that of the cases who shed.
                weights = [pair for pair in factors if self._is_weight_by_group(pair[1])]
                factors = [pair for pair in factors if pair not in weights]
                met = [("*", self._channel(product_of([*weights, ("*", carrier)]), None, of_people))]
            else:
                met = [("*", self._met(carrier, of_people))]
        return product_of([*(self._beside_the_carrier(*pair) for pair in factors), *met])

    def _is_weight_by_group(self, factor: Expression) -> bool:
        names, counts = names_in(factor), (*self._model.compartments, "N", *self._groups.additive)
        return names.isdisjoint(counts) and not names.isdisjoint(self._groups.varying)

    def _carrier(self, factors: list[tuple[str, Expression]]) -> "Expression | None":
        """The factor that brings the infection: in beta*exp(-k*I)*I/N it is I, and the other only reacts to cases."""
        model = self._model
        with_cases = [
            one
            for sign, one in factors
            if sign == "*" and not names_in(one).isdisjoint(model.infected) and not is_headcount(one, model)
        ]
        linear = [one for one in with_cases if self._is_linear(one, model.infected)]
        needing = [one for one in with_cases if self._needs_cases(one)]
        with_imports = [one for one in with_cases if any(map(self._needs_cases, terms_of(one, "+")))]
        return next(iter(linear or needing or with_imports or with_cases), None)

    def _needs_cases(self, expression: Expression) -> bool:
        return not may_differ_from_zero(expression, dict.fromkeys(self._model.infected, ZERO)).any()

    def _beside_the_carrier(self, sign: str, factor: Expression) -> tuple[str, Expression]:
        """People react to the cases that there are, and not to those whom they meet."""
        counts_heads = self._counts_heads(factor) if sign == "/" else is_headcount(factor, self._model)
        names = names_in(factor)
        is_about_those_at_risk = names.isdisjoint(self._model.infected) and not names.isdisjoint(self._at_risk)
        if counts_heads or is_about_those_at_risk:
            return sign, scaled(factor, self._model, self._groups)
        return sign, self.reactions.to(factor)

    def _counts_heads(self, divisor: Expression) -> bool:
        return divisor in ("N", "population") or is_headcount(divisor, self._model, in_divisor=True)

    def _is_linear(self, expression: Expression, cases: tuple[str, ...]) -> bool:
        """A compartment, or a sum of them with weights that are the same in all groups."""
        if expression in cases:
            return True
        terms = terms_of(expression, "+")
        return len(terms) > 1 and all(self._is_weighted(term, cases) for term in terms)

    def _is_weighted(self, term: Expression, cases: tuple[str, ...]) -> bool:
        local = {*self._model.compartments, "N", *self._groups.varying}
        rest = [pair for pair in factors_of(term) if not names_in(pair[1]).isdisjoint(local)]
        return len(rest) == 1 and rest[0][0] == "*" and self._is_linear(rest[0][1], cases)

    def _channel(self, cases: Expression, heads: "Expression | None", of_people: bool) -> Expression:
        groups, factors = self._groups, []
        if INFECTIOUSNESS.name in groups.factors and not names_in(cases).isdisjoint(self._model.people):
            if INFECTIOUSNESS.name in groups.varying:
                cases = ("*", INFECTIOUSNESS.name, cases)
            else:
                factors.append(INFECTIOUSNESS.name)
        if SUSCEPTIBILITY.name in groups.factors and of_people:
            factors.append(SUSCEPTIBILITY.name)
        return product_of(("*", factor) for factor in (*factors, self._name_of(Channel(cases, heads))))

    def _name_of(self, channel: Channel) -> str:
        return self.channels.setdefault(channel, f"(channel {len(self.channels) + 1})")

"""What a group's rates react to. Beds, thresholds and fear are about everyone, and not about one group's people."""

from sir_cli.models.compiler import NOBODY
from sir_cli.models.expressions import COMPARING, Expression, names_in, substitute, sum_of, terms_of, with_operands
from sir_cli.models.groups.values import Groups
from sir_cli.models.model import Model

# Each has a value per group, as have the compartments, N, SIZE and the parameters that vary.
SHARE, SCALE = "(share)", "(1/share)"
_LIMITS = (*COMPARING, "min", "max")


def all_of(compartment: str) -> str:
    """Its sum over the groups."""
    return f"(all of {compartment})"


def scaled(expression: Expression, model: Model, groups: Groups) -> Expression:
    """Its value in a whole population that is like the group."""
    if all(term == "N" or term in model.compartments or term in groups.additive for term in terms_of(expression)):
        return ("*", expression, SCALE)
    return with_operands(expression, lambda operand: scaled(operand, model, groups))


def term_of_sum(weighted: Expression, model: Model, groups: Groups) -> Expression:
    """What one group adds to everyone's value of a part such as k*I."""
    return ("*", SHARE, scaled(weighted, model, groups))


class Reactions:
    """Rewrites parts of rates. One that holds a group's own number of people, such as its beds, stays in the group."""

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

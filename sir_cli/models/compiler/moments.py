"""Defines what only a condition asks the kernel for: the flows and rt, as they are at one moment."""

from collections.abc import Sequence
from typing import NamedTuple, cast

from sir_cli.engine import Numbers
from sir_cli.errors import InputError
from sir_cli.models.evaluation import evaluate, value_and_gradient
from sir_cli.models.expressions import Expression, names_in, sum_of
from sir_cli.models.formulas import Formula, Steps, Tape, expression_of
from sir_cli.models.groups.mixing import Channel, all_of, mixing_of
from sir_cli.models.groups.table import FEWEST, Groups
from sir_cli.models.model import NOBODY, Flow, Model
from sir_cli.models.observables import RT_NOW, flows_now
from sir_cli.models.reproduction.next_generation import Linearised, Matrix, linearise_as_it_is, spectral_radius
from sir_cli.models.roles import living
from sir_cli.rows import ONE, ZERO

MOST_INFECTED = 500  # compartments, in all groups together; the work for one moment grows with their cube

_Scope = dict[str, Numbers]


class Factor(NamedTuple):
    step: str
    group: int = 0  # whose value it is, if the step has one for each


class Term(NamedTuple):
    """Adds `weight` times both factors to an entry of a matrix."""

    row: int
    column: int
    weight: float
    factors: tuple[Factor, Factor]


class Definition(NamedTuple):
    """The last step is the quantity. If that is the kernel's spectral radius, it is the one of these matrices."""

    steps: Steps
    size: int = 0
    infections: Sequence[Term] = ()
    losses: Sequence[Term] = ()


def definition_of(name: str, model: Model) -> Definition:
    if name == RT_NOW:
        return _Reproduction(model).definition()
    flows = mixing_of(model, model.groups).flows if model.groups else model.flows
    nobody: Expression = ("*", 0.0, model.compartments[0])  # in each group
    fluxes = [_flux(flows[position], flows, model) for position in model.tallies[flows_now(model)[name]]]
    return Definition({name: sum_of(fluxes or [nobody])})


def _flux(flow: Flow, flows: Sequence[Flow], model: Model, downstream: tuple[str, ...] = ()) -> Expression:
    """People a day. The amounts that are asked of an empty source share what arrives there."""
    source = flow.source
    if source is None or flow.per_person:
        return flow.flux
    share: Expression = ("<", 0.0, source)
    feeding = [other for other in flows if source in (other.target, other.shadow and other.shadow.compartment)]
    arrivals = _from_other_groups(source, model)
    if source not in downstream:
        arrivals += [_flux(other, flows, model, (*downstream, source)) for other in feeding]
    if arrivals:
        wanted = sum_of(other.rate for other in flows if other.source == source and other.is_amount)
        share = ("max", share, ("min", ("/", sum_of(arrivals), wanted), 1.0))
    return ("*", flow.rate, share)


def _from_other_groups(compartment: str, model: Model) -> list[Expression]:
    """People a day, by each matrix of moves. In the program, those follow the matrices of contacts."""
    if model.groups is None or compartment not in living(model):
        return []
    numbered = enumerate(model.groups.table.moves, len(model.groups.table.contacts))
    return [("*", weight or 1.0, ("mix", compartment, float(number))) for number, weight in numbered]


class _Reproduction:
    """Records the arithmetic that gives the column rt, so that a condition has no definition of its own."""

    def __init__(self, model: Model) -> None:
        self._model, self._tape = model, Tape()
        self._kinds = {name: place for place, name in enumerate(model.infected)}
        self._peopled = model.groups.peopled if model.groups else [0]
        self._size = len(self._kinds) * len(self._peopled)
        if self._size > MOST_INFECTED:
            raise InputError(
                f"a condition can use rt with up to {MOST_INFECTED} infected compartments, in all groups and stages "
                f"together, and {model.title} has {self._size}. Use incidence, or fewer groups or stages."
            )

    def definition(self) -> Definition:
        model = self._model
        local, scope = self._within_a_group(model.groups) if model.groups else (model, self._scope_of(model))
        rates = linearise_as_it_is(local, scope)
        if model.groups is None and self._size <= 2:
            recorded = ({place: self._column(expression_of(rate)) for place, rate in one.items()} for one in rates)
            radius = expression_of(spectral_radius(Linearised(*recorded), model.infected))
            return Definition(self._tape.steps_for([radius]) | {RT_NOW: radius})
        infections, losses = (self._terms(matrix, scope) for matrix in rates)
        losses += self._moves(model.groups, scope) if model.groups else []
        steps = self._tape.steps_for({factor.step for term in (*infections, *losses) for factor in term.factors})
        return Definition(steps | {RT_NOW: ("radius", "t", "t")}, self._size, infections, losses)

    def _scope_of(self, model: Model, *more: Expression) -> _Scope:
        used = (names_in(tree) for tree in (*more, *(flow.flux for flow in model.flows)))
        return {name: self._column(name) for name in {"N", *model.infected}.union(*used)}

    def _column(self, expression: Expression) -> Numbers:
        """The code that gets a formula takes it for a column."""
        return cast(Numbers, Formula(self._tape, expression))

    def _total(self, name: str) -> Numbers:
        """Over all groups."""
        return self._column(self._tape.step(("total", name, name)))

    def _within_a_group(self, groups: Groups) -> tuple[Model, _Scope]:
        from sir_cli.models.reproduction.groups import LEAVING, local_model

        local, mixing = local_model(self._model, groups), mixing_of(self._model, groups)
        parts = [part for channel in mixing.channels.values() for part in channel if part]
        scope = self._scope_of(local, *parts, *groups.mixing_names)
        scope[LEAVING] = ZERO  # the moves have terms of their own
        if groups.crossings:  # as in the column, an empty group gets a speck of everyone
            speck = (scope["N"] > 0).where(0, FEWEST / self._total("N").maximum(FEWEST))
            for name in scope.keys() & {"N", *self._model.compartments}:
                scope[name] = scope[name] + speck * self._total(name)
        for name in scope.keys() & map(all_of, self._kinds):
            scope[name] = scope[name].maximum(FEWEST)
        for name in scope.keys() & mixing.sums.keys():
            scope[name] = (abs(scope[name]) > 0).where(scope[name], FEWEST)
        return local, scope

    def _step(self, value: Numbers | float) -> str:
        """A step of its own, as the kernel reads no term from the state."""
        return self._tape.step(("*", expression_of(value), 1.0))

    def _terms(self, matrix: Matrix, scope: _Scope) -> list[Term]:
        terms = []
        for (row, cause), rate in matrix.items():
            if row not in self._kinds:  # those who have left for another group
                continue
            if cause in self._kinds:
                terms += self._spread(row, cause, rate, 1.0, None)
            elif groups := self._model.groups:
                channel = mixing_of(self._model, groups).channels[cause]
                terms += self._through_channel(row, rate, channel, groups, scope)
        return terms

    def _moves(self, groups: Groups, scope: _Scope) -> list[Term]:
        terms = []
        for weight, moves in groups.table.moves.items():
            change = [[-rate for rate in arriving] for arriving in zip(*moves, strict=True)]
            for group, leaving in enumerate(moves):
                change[group][group] += sum(leaving)
            for name in living(self._model):
                if name in self._kinds:
                    terms += self._spread(name, name, scope[weight] if weight else ONE, 1.0, change)
        return terms

    def _through_channel(self, row: str, rate: Numbers, channel: Channel, groups: Groups, scope: _Scope) -> list[Term]:
        """`rate` is per unit of what a group meets, to which each case in each group adds."""
        everyone = [[1.0] * len(groups)] * len(groups)
        per_head: Numbers | float = 1.0
        settings: dict[str | None, Sequence[Sequence[float]]] = {None: everyone}
        if channel.heads is not None:
            heads = evaluate(channel.heads, scope)
            per_head = (heads > 0).where(1 / heads, 0)
            if groups.table.contacts:
                settings = dict(groups.table.contacts)
            else:
                per_head = per_head * scope["N"] / self._total("N").maximum(NOBODY)
        _, per_case = value_and_gradient(channel.cases, self._kinds, scope)
        terms = []
        for setting, contacts in settings.items():
            received = rate * scope[setting] if setting else rate
            for cause, weight in per_case.items():
                sent = weight * per_head
                spread = self._spread(row, cause, received, sent, contacts)
                if groups.crossings and groups.table.contacts and channel.heads is not None:
                    spread = self._kept_within_specks(spread, sent)
                terms += spread
        return terms

    def _kept_within_specks(self, terms: list[Term], sent: Numbers) -> list[Term]:
        """A speck cannot have the contacts that others report with it."""
        outwards = self._step((self._column("N") > 0).where(sent, 0))
        kept = []
        for term in terms:
            receiver, sender = term.factors
            step = sender.step if sender.group == receiver.group else outwards
            kept.append(term._replace(factors=(receiver, Factor(step, sender.group))))
        return kept

    def _spread(
        self, row: str, cause: str, received: Numbers, sent: Numbers | float, weights: Sequence[Sequence[float]] | None
    ) -> list[Term]:
        """One entry of the block of each pair of groups. Without `weights`, a group acts only on itself."""
        kinds, receiving, sending = len(self._kinds), self._step(received), self._step(sent)
        return [
            Term(
                i * kinds + self._kinds[row],
                j * kinds + self._kinds[cause],
                weight,
                (Factor(receiving, receiver), Factor(sending, sender)),
            )
            for i, receiver in enumerate(self._peopled)
            for j, sender in enumerate(self._peopled)
            if (weight := weights[receiver][sender] if weights else float(i == j))
        ]

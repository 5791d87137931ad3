"""The equations that an SBML model states, in its own ids."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from sir_cli.engine import Numbers
from sir_cli.errors import InputError, printable
from sir_cli.models.evaluation import evaluate
from sir_cli.models.expressions import Expression, names_in
from sir_cli.models.files.reader import MOST_COMPARTMENTS, MOST_FLOWS, MOST_OUTPUTS, MOST_PARAMETERS
from sir_cli.models.files.sbml.algebra import TIME, apply, multiplied, negated, replaced
from sir_cli.models.files.sbml.mathml import Formulas, lacks, unsupported

MOST_EVENTS = 256
AT_START = "@0"  # after a parameter's id: the value with which it starts, whatever events do


class Transfer(NamedTuple):
    """None is the outside."""

    source: str | None
    target: str | None
    flux: Expression


class Event(NamedTuple):
    name: str
    trigger: Expression
    may_fire_at_start: bool
    assignments: dict[str, Expression]
    priority: Expression


@dataclass
class System:
    title: str = ""
    parameters: dict[str, float] = field(default_factory=dict)  # NaN where the file gives no value
    variables: dict[str, Expression] = field(default_factory=dict)  # the state, with its start
    rules: dict[str, Expression] = field(default_factory=dict)
    derived: dict[str, Expression] = field(default_factory=dict)  # worked out at the start, and changed by events
    only_starts: set[str] = field(default_factory=set)  # parameters that events no longer change themselves
    store: str | None = None  # the variable from which events take what they add
    transfers: list[Transfer] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    species: list[str] = field(default_factory=list)
    columns: list[str] = field(default_factory=list)
    labels: dict[str, str] = field(default_factory=dict)  # by every id in use

    def new_id(self, wish: str, label: str = "") -> str:
        while wish in self.labels:
            wish += "_"
        self.labels[wish] = label
        return wish

    def new_parameter(self, wish: str, value: float, label: str) -> str:
        self.parameters[name := self.new_id(wish, label)] = value
        return name

    def needs(self, trees: Iterable[Expression]) -> set[str]:
        """The names that they use, also through rules."""
        found: set[str] = set()
        waiting = list(trees)
        while waiting:
            new = names_in(waiting.pop()) - found
            found |= new
            waiting += [self.rules[name] for name in new if name in self.rules]
        return found

    def inlined(self, tree: Expression) -> Expression:
        """With the rules written out."""
        while not names_in(tree).isdisjoint(self.rules):
            tree = replaced(tree, self.rules)
        return tree

    def defaults(self) -> dict[str, Numbers]:
        return {name + end: Numbers(value) for name, value in self.parameters.items() for end in ("", AT_START)}

    def by_default(self, tree: Expression) -> float:
        """Of an expression of parameters."""
        values = {name: self.parameters.get(name.removesuffix(AT_START), math.nan) for name in names_in(tree)}
        return evaluate(tree, {name: Numbers(value) for name, value in values.items()})[0]

    def rewrite(self, change: Callable[[Expression], Expression]) -> None:
        """Changes every formula that is worked out during the run."""
        self.rules = {name: change(tree) for name, tree in self.rules.items()}
        self.transfers = [transfer._replace(flux=change(transfer.flux)) for transfer in self.transfers]
        self.events = [
            event._replace(
                trigger=change(event.trigger),
                assignments={name: change(tree) for name, tree in event.assignments.items()},
            )
            for event in self.events
        ]

    def check_supported(self, trees: Iterable[Expression], place: str) -> None:
        for name in sorted(self.needs(trees)):
            if what := lacks(name):
                raise refusal(f"{place} uses {what}")


def refusal(what: str) -> InputError:
    return InputError(f"{what}, which sir cannot take from SBML.")


def read_system(model: Any) -> System:
    return _Reader(model).system()


class _Reader:
    def __init__(self, model: Any) -> None:
        _check_counts(model)
        self._model, self._formulas = model, Formulas(model, self._rule_for)
        self._system = System(title=model.getName() or model.getId())
        self._species = _by_id(model.getListOfSpecies())
        self._reactions = _by_id(model.getListOfReactions())
        self._sizes = _by_id(model.getListOfCompartments())
        self._quantities = self._sizes | _by_id(model.getListOfParameters())
        for name, element in (self._species | self._quantities | self._reactions).items():
            self._system.labels[name] = element.getName()
        rules = list(model.getListOfRules())
        if any(rule.isAlgebraic() for rule in rules):
            raise refusal("the model has an algebraic rule")
        self._assigned = {rule.getVariable(): rule.getMath() for rule in rules if rule.isAssignment()}
        self._slopes = {rule.getVariable(): rule.getMath() for rule in rules if rule.isRate()}
        self._initial = {one.getSymbol(): one.getMath() for one in model.getListOfInitialAssignments()}
        self._event_targets = {
            one.getVariable() for event in model.getListOfEvents() for one in event.getListOfEventAssignments()
        }
        self._set = {*self._assigned, *self._slopes, *self._initial, *self._event_targets}
        self._rules: dict[str, Expression] = {}
        self._starts: dict[str, Expression] = {TIME: 0.0}
        self._constants: dict[str, Expression] = {}  # written out wherever they are used
        self._amounts: dict[str, str] = {}  # of the species whose compartment changes its size

    def system(self) -> System:
        system = self._system
        for name in self._quantities:
            self._read_quantity(name)
        for name in self._species:
            self._read_species(name)
        system.species = list(self._species)
        system.columns = [*self._species, *(name for name in self._slopes if name in self._quantities)]
        for name, reaction in self._reactions.items():
            system.transfers += self._transfers(name, reaction)
        system.transfers += [Transfer(None, name, self._read(slope)) for name, slope in self._slopes.items()]
        if unknown := sorted(self._set - {*self._species, *self._quantities}):
            raise InputError(f"this is not valid SBML: it sets {printable(unknown[0])}, which it does not define.")
        system.events = self._events()
        system.rewrite(lambda tree: replaced(tree, self._constants))
        return system

    def _read(self, node: Any, bound: dict[str, Expression] | None = None) -> Expression:
        """A reaction's id stands for its flux."""
        tree = self._formulas.read(node, bound or {})
        meanings: dict[str, Expression] = {}
        for name in names_in(tree):
            rule = self._rule_for(name)  # so that a circle is found
            if rule is not None and name in self._reactions:
                meanings[name] = rule
            elif not (name in self._system.labels or name == TIME or lacks(name)):
                meanings[name] = unsupported(f"the undefined id {name}")
        return replaced(tree, meanings)

    def _rule_for(self, name: str) -> "Expression | None":
        """Rules that go round in a circle end in a RecursionError."""
        if name not in self._rules and name in self._assigned:
            self._rules[name] = self._read(self._assigned[name])
        if name not in self._rules and name in self._reactions:
            self._rules[name] = self._flux(name)
        return self._rules.get(name)

    def _flux(self, name: str) -> Expression:
        law = self._reactions[name].getKineticLaw()
        if law is None:
            return unsupported(f"the reaction {name}, with no kinetic law")
        own: dict[str, Expression] = {
            local.getId(): self._system.new_parameter(f"{name}_{local.getId()}", _value(local), local.getName())
            for local in map(law.getParameter, range(law.getNumParameters()))
        }
        return self._read(law.getMath(), own)

    def _at_start(self, tree: Expression) -> Expression:
        return replaced(tree, {name: self._start(name) for name in names_in(tree) if not lacks(name)})

    def _start(self, name: str) -> Expression:
        """In terms of parameters, so that it follows them. A formula of numbers alone makes a parameter."""
        if name not in self._starts:
            formula = self._read(self._initial[name]) if name in self._initial else self._rule_for(name)
            if name in self._species:
                self._starts[name] = self._at_start(self._given(name) if formula is None else formula)
            elif name not in self._quantities:  # a local parameter
                self._starts[name] = name + AT_START
            elif formula is None or isinstance(formula, float):
                self._starts[name] = self._number(name, _value(self._quantities[name]) if formula is None else formula)
            else:
                self._starts[name] = self._at_start(formula)
        return self._starts[name]

    def _number(self, name: str, value: float) -> Expression:
        if name in self._sizes and name not in self._set and (value == 1 or math.isnan(value)):
            return 1.0
        if name in self._slopes:
            name = self._system.new_parameter(f"{name}_start", value, f"{name} at the start")
        self._system.parameters[name] = value
        return name + AT_START

    def _given(self, name: str) -> Expression:
        species = self._species[name]
        value = species.getInitialAmount() if species.isSetInitialAmount() else species.getInitialConcentration()
        if not (math.isfinite(value) and (species.isSetInitialAmount() or species.isSetInitialConcentration())):
            return unsupported(f"{name}, with no initial value")
        if species.isSetInitialAmount():
            return apply("/", value, self._size_of(name))
        return multiplied(value, self._compartment(name) if species.getHasOnlySubstanceUnits() else 1.0)

    def _compartment(self, species: str) -> Expression:
        name = str(self._species[species].getCompartment())
        if name not in self._sizes:
            raise InputError(f"this is not valid SBML: the species {printable(species)} is in no compartment.")
        is_one = self._sizes[name].getSpatialDimensionsAsDouble() == 0 or (
            name not in self._set and self._start(name) == 1.0
        )
        return 1.0 if is_one else name

    def _size_of(self, species: str) -> Expression:
        """What divides its amount, to give the value that its id stands for."""
        return 1.0 if self._species[species].getHasOnlySubstanceUnits() else self._compartment(species)

    def _read_quantity(self, name: str) -> None:
        system, start = self._system, self._start(name)
        if name in self._slopes:
            system.variables[name] = start
        elif name in system.parameters:
            return
        elif (rule := self._rule_for(name)) is not None:
            system.rules[name] = rule
        elif name in self._event_targets:
            system.derived[name] = start
        else:
            self._constants[name] = start

    def _read_species(self, name: str) -> None:
        system, size = self._system, self._size_of(name)
        if (rule := self._rule_for(name)) is not None:
            system.rules[name] = rule
        elif name not in self._slopes and size in (*self._assigned, *self._slopes, *self._event_targets):
            amount = self._amounts[name] = system.new_id(f"{name}_amount")
            system.variables[amount] = self._at_start(multiplied(name, size))
            system.rules[name] = apply("/", amount, size)
        else:
            system.variables[name] = self._start(name)

    def _transfers(self, name: str, reaction: Any) -> Iterator[Transfer]:
        if reaction.isSetFast() and reaction.getFast():
            raise refusal(f"the reaction {printable(name)} is fast")
        taken, made = (self._side(name, side) for side in (reaction.getListOfReactants(), reaction.getListOfProducts()))
        sources, targets = list((taken - made).elements()), list((made - taken).elements())
        flux = self._read_flux(name)
        for source in sources:
            loss = self._change_of(source, flux)
            target = next((one for one in targets if self._change_of(one, flux) == loss), None)
            if target is None:
                yield Transfer(None, self._amounts.get(source, source), negated(loss))
            else:
                targets.remove(target)
                yield Transfer(self._amounts.get(source, source), self._amounts.get(target, target), loss)
        for target in targets:
            yield Transfer(None, self._amounts.get(target, target), self._change_of(target, flux))

    def _read_flux(self, reaction: str) -> Expression:
        flux = self._rule_for(reaction)
        assert flux is not None
        return flux

    def _change_of(self, species: str, flux: Expression) -> Expression:
        factor = self._species[species].getConversionFactor() or self._model.getConversionFactor() or 1.0
        return apply("/", multiplied(factor, flux), 1.0 if species in self._amounts else self._size_of(species))

    def _side(self, reaction: str, references: Any) -> Counter[str]:
        """The species that it changes."""
        side: Counter[str] = Counter()
        for reference in references:
            name, number = reference.getSpecies(), reference.getStoichiometry()
            if name not in self._species:
                raise InputError(f"this is not valid SBML: the species {printable(name)} is not defined.")
            if reference.isSetStoichiometryMath() or reference.getId() in self._set or number != 1:
                raise refusal(printable(f"in the reaction {reaction}, {name} has a stoichiometry other than 1"))
            species = self._species[name]
            if species.getBoundaryCondition() or species.getConstant():
                continue
            if name in self._assigned or name in self._slopes:
                raise InputError(f"this is not valid SBML: both a rule and a reaction change {printable(name)}.")
            side[name] += 1
        return side

    def _events(self) -> list[Event]:
        """Those that always fire together, and take their values before any of them acts, are one."""
        events: dict[object, Event] = {}
        for number, element in enumerate(self._model.getListOfEvents(), 1):
            event = self._event(number, element)
            firing = (event.trigger, event.may_fire_at_start, event.priority)
            first = events.setdefault(firing if element.getUseValuesFromTriggerTime() else number, event)
            first.assignments.update(event.assignments)
        return list(events.values())

    def _event(self, number: int, event: Any) -> Event:
        trigger, priority = event.getTrigger(), event.getPriority()
        formula = self._read(trigger and trigger.getMath())
        if event.isSetDelay() and self._read(event.getDelay().getMath()) != 0.0:
            formula = unsupported("a delay")
        return Event(
            name=event.getId() or f"event_{number}",
            trigger=formula,
            may_fire_at_start=self._model.getLevel() > 2 and bool(trigger) and not trigger.getInitialValue(),
            assignments=self._assignments(event),
            priority=self._read(priority.getMath()) if priority else 0.0,
        )

    def _assignments(self, event: Any) -> dict[str, Expression]:
        """Of the variables. A compartment that changes its size keeps the amounts in it."""
        values = {one.getVariable(): self._read(one.getMath()) for one in event.getListOfEventAssignments()}
        for name in self._species:
            size = self._size_of(name)
            if name in self._amounts and name in values:
                values[self._amounts[name]] = multiplied(values.pop(name), size)
            elif name in self._slopes and size in values:
                values[name] = apply("/", multiplied(values.get(name, name), size), values[size])
        return values


def _by_id(elements: Iterable[Any]) -> dict[str, Any]:
    return {element.getId(): element for element in elements}


def _value(quantity: Any) -> float:
    """Of a parameter or a compartment. NaN if it has none that is finite."""
    if quantity.getElementName() == "compartment":
        value = quantity.getSize() if quantity.isSetSize() else math.nan
    else:
        value = quantity.getValue() if quantity.isSetValue() else math.nan
    return float(value) if math.isfinite(value) else math.nan


def _check_counts(model: Any) -> None:
    counts = {
        "species": (model.getNumSpecies(), MOST_COMPARTMENTS),
        "parameters and compartments": (model.getNumParameters() + model.getNumCompartments(), MOST_PARAMETERS),
        "reactions": (model.getNumReactions(), MOST_FLOWS),
        "rules": (model.getNumRules(), MOST_OUTPUTS),
        "events": (model.getNumEvents(), MOST_EVENTS),
    }
    for what, (count, most) in counts.items():
        if count > most:
            raise InputError(f"the SBML has {count} {what}, and the limit is {most}.")
    elements = [*model.getListOfSpecies(), *model.getListOfParameters(), *model.getListOfCompartments()]
    ids = Counter(element.getId() for element in (*elements, *model.getListOfReactions()))
    if twice := [name for name, count in ids.items() if count > 1]:
        raise InputError(f"this is not valid SBML: the id {printable(twice[0])} is used twice.")

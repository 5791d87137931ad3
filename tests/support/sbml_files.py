"""Writes small SBML files."""
# ruff: noqa: B006

from pathlib import Path

import libsbml

SIR = {
    "species": {"S": 990, "I": 10, "R": 0},
    "parameters": {"beta": 0.4, "gamma": 0.1},
    "reactions": {"S + I -> I + I": "beta*S*I/1000", "I -> R": "gamma*I"},
}


def formula(text):
    tree = libsbml.parseL3Formula(text)
    assert tree is not None, libsbml.getLastParseL3Error()
    return tree


def save_sbml(
    species,
    parameters={},
    reactions={},
    *,
    rules={},
    slopes={},
    initial={},
    functions={},
    events=(),
    level=(3, 2),
    edit=lambda model: None,
):
    """A species with a $ is on the boundary. An event is a trigger, its assignments, and perhaps its initialValue."""
    document = libsbml.SBMLDocument(*level)
    model = document.createModel()
    _define(model.createCompartment(), Id="town", Size=1, Constant=False)
    for name, value in species.items():
        _define(
            model.createSpecies(),
            Id=name.lstrip("$"),
            Compartment="town",
            InitialConcentration=value,
            BoundaryCondition=name.startswith("$"),
            Constant=False,
            HasOnlySubstanceUnits=False,
        )
    for name, value in parameters.items():
        _define(model.createParameter(), Id=name, Value=value, Constant=False)
    for name, text in functions.items():
        _define(model.createFunctionDefinition(), Id=name, Math=formula(text))
    for create, formulas in ((model.createAssignmentRule, rules), (model.createRateRule, slopes)):
        for name, text in formulas.items():
            _define(create(), Variable=name, Math=formula(text))
    for name, text in initial.items():
        _define(model.createInitialAssignment(), Symbol=name, Math=formula(text))
    for number, (scheme, law) in enumerate(reactions.items(), 1):
        reaction = _define(model.createReaction(), Id=f"v{number}", Reversible=False, Fast=False)
        for create, side in zip((reaction.createReactant, reaction.createProduct), scheme.split("->"), strict=True):
            for name in side.replace("+", " ").split():
                _define(create(), Species=name, Stoichiometry=1, Constant=True)
        reaction.createKineticLaw().setMath(formula(law))
    for trigger, assignments, *initial_value in events:
        event = _define(model.createEvent(), UseValuesFromTriggerTime=True)
        _define(event.createTrigger(), Math=formula(trigger), InitialValue=all(initial_value), Persistent=True)
        for name, text in assignments.items():
            _define(event.createEventAssignment(), Variable=name, Math=formula(text))
    edit(model)
    Path("m.xml").write_text(libsbml.writeSBMLToString(document), encoding="utf-8")
    return "--model m.xml"


def _define(element, **attributes):
    for name, value in attributes.items():
        getattr(element, f"set{name}")(value)
    return element

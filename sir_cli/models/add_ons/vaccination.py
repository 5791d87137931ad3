"""Vaccination, and its two variants: a fixed number of doses a day, and a vaccine that protects only in part."""

from collections.abc import Iterator, Mapping

from sir_cli.errors import InputError
from sir_cli.models.add_ons import VACCINATE_DEFAULTS
from sir_cli.models.expressions import Expression, names_in, parse_expression, substitute, sum_of
from sir_cli.models.model import BASELINE_INFECTIONS, INFECTIONS, Baseline, Flow, Model
from sir_cli.models.roles import rival_susceptibles, with_headcounts
from sir_cli.parameters import Parameter

PARAMETERS = (
    Parameter("nu", "Vaccination rate: the share of the susceptible vaccinated per day.", required=True),
    Parameter(
        "policy",
        "1 vaccinates nu*S a day; 2 vaccinates nu*S*I/(S+I), following the epidemic.",
        "1",
        least=1,
        most=2,
        whole=True,
    ),
)

# One rate serves both policies, so that a sweep over them stays one batch.
_RATE_TEXT = "nu*(2 - policy + (policy - 1)*I/max(S + I, 1e-300))"
_SUMMARY: dict[str, Expression] = {
    "infections_averted": ("-", BASELINE_INFECTIONS, INFECTIONS),
    "doses_per_averted": ("/", "total_vaccinated", ("max", "infections_averted", 0.0)),
}

DOSES = Parameter(
    "doses", "People vaccinated a day until none are left, in place of --nu.", required=True, people=True, metavar="N"
)

EFFICACY = Parameter(
    "efficacy", "The share by which the vaccine cuts the risk of infection.", "1", most=1, metavar="SHARE"
)


def add_vaccination(model: Model) -> Model:
    """Moves the susceptible to V, where they are safe at once and for good."""
    sources = _sources(model)
    vaccinated = {source: "V" if len(sources) == 1 else f"V_{source}" for source in sources}
    new = list(vaccinated.values())
    _refuse_clashes(model, new)
    counting = _counting_the_vaccinated(model, vaccinated)
    flows = [part for flow in counting.flows for part in _shared_with_vaccinated(flow, model, vaccinated)]
    return counting.changed(
        compartments=(*model.compartments, *new),
        people=(*model.people, *new),
        parameters=model.parameters | {parameter.name: parameter for parameter in PARAMETERS},
        initial=model.initial | dict.fromkeys(new, 0.0),
        flows=(*flows, *_vaccinations(model, vaccinated), *_turnover(model, vaccinated)),
        columns=counting.columns | {name: name for name in new},
        summary=counting.summary | _SUMMARY,
        baseline=Baseline("without vaccination", ("nu",)),
        defaults={"method": VACCINATE_DEFAULTS["method"]} | model.defaults,
    )


def add_doses(model: Model) -> Model:
    """Vaccinates a fixed number of people a day, in place of a share."""
    sources = [flow.source or "" for flow in model.flows if flow.name == "vaccinated"]

    def by_doses(flow: Flow) -> Flow:
        amount: Expression = DOSES.name
        if len(sources) > 1:  # each gets its share of the doses
            amount = ("*", amount, ("/", flow.source or "", sum_of(sources)))
        return flow._replace(rate=amount, text=DOSES.name, is_amount=True)

    model = model.with_parameters(DOSES)
    return model.changed(
        parameters={name: parameter for name, parameter in model.parameters.items() if name not in ("nu", "policy")},
        flows=tuple(by_doses(flow) if flow.name == "vaccinated" else flow for flow in model.flows),
        baseline=Baseline("without vaccination", (DOSES.name,)),
    )


def add_efficacy(model: Model) -> Model:
    """Lets the vaccinated be infected, at a lower rate than the susceptible."""
    vaccinated = {flow.source: flow.target for flow in model.flows if flow.name == "vaccinated"}
    infections = [flow for flow in model.flows if flow.source in vaccinated and model.infects(flow)]
    if any(flow.is_amount for flow in infections):
        raise InputError(f"--efficacy needs infection as a rate per person, and {model.title} gives an amount.")
    breakthroughs = [
        flow._replace(source=vaccinated[flow.source], rate=("*", flow.rate, ("-", 1.0, EFFICACY.name)))
        for flow in infections
    ]
    return model.with_parameters(EFFICACY).changed(flows=(*model.flows, *breakthroughs))


def _refuse_clashes(model: Model, new: list[str]) -> None:
    taken = {*model.quantities, *model.parameters, *model.named_flows, *model.summary}
    if clashes := [name for name in (*new, "nu", "policy", "vaccinated", *_SUMMARY) if name in taken]:
        raise InputError(f"{model.title} already has {clashes[0]}. Run it with sir simulate.")


def _with_both(expression: Expression, vaccinated: Mapping[str, str]) -> Expression:
    """With S + V in place of S."""
    return substitute(expression, {source: ("+", source, target) for source, target in vaccinated.items()})


def _counting_the_vaccinated(model: Model, vaccinated: Mapping[str, str]) -> Model:
    """A sum such as S + I + R must go on counting those who have left S."""

    def extended(expression: Expression) -> Expression:
        return with_headcounts(expression, model, lambda headcount: _with_both(headcount, vaccinated))

    def all_extended(expressions: Mapping[str, Expression]) -> dict[str, Expression]:
        return {name: extended(expression) for name, expression in expressions.items()}

    return model.changed(
        flows=tuple(flow._replace(rate=extended(flow.rate)) for flow in model.flows),
        outputs=all_extended(model.outputs),
        columns=all_extended(model.columns),
        summary=all_extended(model.summary),
    )


def _vaccinations(model: Model, vaccinated: Mapping[str, str]) -> list[Flow]:
    cases = [name for name in model.ill if name in model.infected] or model.infected_people
    rate = parse_expression(_RATE_TEXT, ["nu", "policy", "S", "I"])
    rate = substitute(rate, {"S": sum_of(vaccinated), "I": sum_of(cases)})
    return [Flow(source, target, rate, _RATE_TEXT, name="vaccinated") for source, target in vaccinated.items()]


def _sources(model: Model) -> list[str]:
    sources = [name for name in model.susceptible if name in model.people]
    if "susceptible" not in model.declared and model.format == 1 and "S" in set(model.people) - set(model.infected):
        return ["S"]  # as format 1 promises, whoever else can be infected
    if not sources or rival_susceptibles(model):
        raise InputError(
            f"vaccination draws from the susceptible, and {model.title} does not say who they "
            f"are. {model.how_to_add('susceptible', sources[:1] or ['S'])}"
        )
    return sources


def _shared_with_vaccinated(flow: Flow, model: Model, vaccinated: Mapping[str, str]) -> list[Flow]:
    """The vaccinated have children, age and die as the susceptible do."""
    already_counted = not names_in(flow.rate).isdisjoint(vaccinated.values())
    for_both = flow.rate if already_counted else _with_both(flow.rate, vaccinated)
    if flow.source is None:
        return [flow._replace(rate=for_both) if flow.target in vaccinated else flow]
    source, copy = flow.source, vaccinated.get(flow.source)
    if copy is None or not (flow.target in vaccinated or _is_death(flow, model)):
        return [flow]
    target = vaccinated.get(flow.target or "", flow.target)
    if flow.per_person:
        return [flow, flow._replace(source=copy, target=target)]
    each = ("/", for_both, ("+", source, copy))
    return [
        flow._replace(rate=("*", each, source)),
        flow._replace(source=copy, target=target, rate=("*", each, copy)),
    ]


def _is_death(flow: Flow, model: Model) -> bool:
    """It leaves the people, or ends where others end too, but not by recovering."""
    if flow.target not in model.people:
        return True
    arrivals = [other for other in model.flows if other.target == flow.target]
    is_left = any(other.source == flow.target for other in model.flows)
    holds_recovered = model.initial[flow.target or ""] == "recovered" or any(
        model.recovery in names_in(other.rate) for other in arrivals
    )
    return len(arrivals) > 1 and not is_left and not holds_recovered


def _turnover(model: Model, vaccinated: Mapping[str, str]) -> Iterator[Flow]:
    """A model may replace its dead at once, by sending everyone back to S at one rate."""
    for source, copy in vaccinated.items():
        others = set(model.people) - {source}
        returns = [flow for flow in model.flows if flow.target == source and flow.per_person]
        for flow in {flow.rate: flow for flow in returns}.values():
            if len(others) > 1 and others == {other.source for other in returns if other.rate == flow.rate}:
                yield flow._replace(source=copy)

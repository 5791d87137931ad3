"""Moves the susceptible to V, where they are safe at once and for good."""

from collections.abc import Iterator, Mapping

from sir_cli.errors import InputError, printable
from sir_cli.models.expressions import Expression, names_in, parse_expression, substitute, sum_of
from sir_cli.models.headcounts import with_headcounts
from sir_cli.models.model import BASELINE_INFECTIONS, INFECTIONS, Baseline, Flow, Model
from sir_cli.models.roles import rival_susceptibles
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
DEFAULTS = {"population": "1", "infected": "1%", "method": "rk45", "until_infected": "0.01%"}

# One rate serves both policies, so that a sweep over them stays one batch.
_RATE_TEXT = "nu*(2 - policy + (policy - 1)*I/max(S + I, 1e-300))"
_SUMMARY: dict[str, Expression] = {
    "infections_averted": ("-", BASELINE_INFECTIONS, INFECTIONS),
    "doses_per_averted": ("/", "total_vaccinated", ("max", "infections_averted", 0.0)),
}


def extend(model: Model) -> Model:
    sources = _sources(model)
    vaccinated = {source: "V" if len(sources) == 1 else f"V_{source}" for source in sources}
    new = list(vaccinated.values())
    taken = {*model.compartments, *model.parameters, *model.columns, *model.outputs, *model.named_flows, *model.summary}
    if clashes := [name for name in (*new, "nu", "policy", "vaccinated", *_SUMMARY) if name in taken]:
        raise InputError(f"the model {printable(model.name)} already has {clashes[0]}. Run it with sir simulate.")

    # A sum such as S + I + R must go on counting those who have left S.
    both = {source: ("+", source, target) for source, target in vaccinated.items()}

    def counting_them(expression: Expression) -> Expression:
        return with_headcounts(expression, model, lambda headcount: substitute(headcount, both))

    flows = [flow._replace(rate=counting_them(flow.rate)) for flow in model.flows]
    flows = [part for flow in flows for part in _shared_with_vaccinated(flow, model, vaccinated)]
    cases = [name for name in model.ill if name in model.infected] or model.infected_people
    rate = parse_expression(_RATE_TEXT, ["nu", "policy", "S", "I"])
    rate = substitute(rate, {"S": sum_of(sources), "I": sum_of(cases)})
    doses = [Flow(source, target, rate, _RATE_TEXT, name="vaccinated") for source, target in vaccinated.items()]
    return model.changed(
        compartments=(*model.compartments, *new),
        people=(*model.people, *new),
        parameters=model.parameters | {parameter.name: parameter for parameter in PARAMETERS},
        initial=model.initial | dict.fromkeys(new, 0.0),
        flows=(*flows, *doses, *_turnover(model, vaccinated)),
        outputs={name: counting_them(output) for name, output in model.outputs.items()},
        columns={name: counting_them(column) for name, column in model.columns.items()} | {name: name for name in new},
        summary={name: counting_them(result) for name, result in model.summary.items()} | _SUMMARY,
        baseline=Baseline("without vaccination", ("nu",)),
        defaults=DEFAULTS | model.defaults,
    )


def _sources(model: Model) -> list[str]:
    sources = [name for name in model.susceptible if name in model.people]
    if "susceptible" not in model.declared and model.format == 1 and "S" in set(model.people) - set(model.infected):
        return ["S"]  # as format 1 promises, whoever else can be infected
    if not sources or rival_susceptibles(model):
        raise InputError(
            f"vaccination draws from the susceptible, and the model {printable(model.name)} does not say who they "
            f"are. {model.how_to_add('susceptible', sources[:1] or ['S'])}"
        )
    return sources


def _shared_with_vaccinated(flow: Flow, model: Model, vaccinated: Mapping[str, str]) -> list[Flow]:
    """The vaccinated have children, age and die as the susceptible do."""
    both = {source: ("+", source, target) for source, target in vaccinated.items()}
    if flow.source is None and flow.target in vaccinated:
        already_counted = not names_in(flow.rate).isdisjoint(vaccinated.values())
        return [flow if already_counted else flow._replace(rate=substitute(flow.rate, both))]
    source, copy = flow.source or "", vaccinated.get(flow.source or "")
    if copy is None or not (flow.target in vaccinated or _is_death(flow, model)):
        return [flow]
    target = vaccinated.get(flow.target or "", flow.target)
    if flow.per_person:
        return [flow, flow._replace(source=copy, target=target)]
    amount = flow.rate if copy in names_in(flow.rate) else substitute(flow.rate, both)
    each = ("/", amount, both[source])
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

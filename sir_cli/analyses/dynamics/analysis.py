"""Chooses between SIR's closed forms, the equations of any other model, and the equilibria."""

from sir_cli.analyses.answer import Answer, summarize
from sir_cli.analyses.dynamics.closed_forms import closed_forms
from sir_cli.results import Basis, result_header
from sir_cli.scenarios.request import Inputs, Request
from sir_cli.scenarios.stream import Scenarios

INPUTS = Inputs("sir analyze --beta 0.3 --gamma 0.1", ("at", "from_day", "baseline_beta"), shows_groups=True)
_RESULTS = result_header(
    *("reproduction_number", "herd_immunity", "growth_rate", "stable", "doubling_time"),
    *("peak_infected", "final_S", "total_infected", "attack_rate"),
)
_OF_SIR = result_header("s_hat", "i_hat")


def analyze(request: Request, equilibria: bool = False) -> Answer:
    scenarios = Scenarios(request, INPUTS)
    if scenarios.columns is not None:
        from sir_cli.scenarios.sources.columns import drop_results

        drop_results(scenarios.columns, [Basis.RUN, Basis.BEDS])  # a run's final_R would not add up with this final_S
    if equilibria:
        from sir_cli.analyses.dynamics.equilibria import equilibria as find_equilibria

        return find_equilibria(scenarios)
    if scenarios.model.is_sir:
        return summarize(scenarios, _RESULTS | _OF_SIR, lambda batch, wanted: closed_forms(batch, request, wanted))
    from sir_cli.analyses.dynamics.any_model import from_the_equations

    return summarize(scenarios, _RESULTS, lambda batch, wanted: from_the_equations(batch, request, wanted))

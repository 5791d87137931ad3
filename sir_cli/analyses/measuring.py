"""What `sensitivity` and `optimize` measure: formulas over the results of `simulate --summary` and `capacity`."""

import re
from collections.abc import Collection, Mapping
from copy import copy
from typing import NamedTuple

from sir_cli.analyses.answer import ResultColumns, results_of
from sir_cli.analyses.beds.capacity import judge_runs
from sir_cli.analyses.beds.results import EXCESS, overflow_results
from sir_cli.analyses.summary import optional_results, summarize_runs, summary_results
from sir_cli.engine import Numbers
from sir_cli.errors import InputError, Reporter, quoted, suggest
from sir_cli.models.evaluation import evaluate
from sir_cli.models.expressions import FUNCTIONS, Expression, names_in, parse_expression, substitute
from sir_cli.models.groups import in_group, with_plain_names
from sir_cli.notation import find_name, parse_number
from sir_cli.parameters import RANDOM, RUNNING, SYMBOLS, Parameter
from sir_cli.results import CHANCES, Basis, result_named
from sir_cli.rows import MISSING, broadcast
from sir_cli.runs.replicates import joined_results
from sir_cli.scenarios.batch import Batch
from sir_cli.scenarios.request import Inputs, Request
from sir_cli.scenarios.stream import Scenarios
from sir_cli.status import first_not_ok

_OF_BEDS = ("of", "theta", "beds")
_MOST_IN_BATCH = 32_768
RUNS_AT_ONCE = 8192  # a caller shows its progress between so many

_PERCENTAGE = re.compile(r"(?<![\w.])(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?\s*%")
_WORD = re.compile(r"(?<![\w.])[^\W\d]\w*\b(?!\s*\()")  # not a function that is called
_SHARES = ("attack_rate",)  # the results that a percentage can be compared with


def _needs_beds(name: str) -> bool:
    result = result_named(name)
    return name == EXCESS or (result is not None and result.basis is Basis.BEDS)


def measuring_inputs(example: str, request: Request, words: Collection[str]) -> Inputs:
    """`words` are the names that the user's results and conditions use."""
    flags = [name for name, _ in request.given]
    with_beds = any(map(_needs_beds, words)) or not {*words, *flags}.isdisjoint(_OF_BEDS)
    return Inputs(example, (*RUNNING, *RANDOM, *(_OF_BEDS if with_beds else ())), chooses_values=True, looks_ahead=True)


class Measurer:
    def __init__(self, scenarios: Scenarios) -> None:
        self._scenarios = scenarios
        self.results, self.optional = summary_results(scenarios), optional_results(scenarios.model)
        if "beds" in scenarios.inputs.uses:
            self.results |= overflow_results(is_random=False)

    @property
    def names(self) -> list[str]:
        """Of all that can be measured."""
        return list(self.results | self.optional)

    def measure(self, batch: Batch, names: Collection[str], reporter: Reporter) -> ResultColumns:
        """One run of each row, with its status. `reporter` hears of failures, doubts and progress."""
        scenarios, step = copy(self._scenarios), min(_MOST_IN_BATCH, batch.model.most_runs)
        scenarios.request = scenarios.request._replace(reporter=reporter)
        parts = []
        for first in range(0, batch.size, step):
            part = batch if batch.size <= step else batch.take(Numbers.count(first, min(step, batch.size - first)))
            results, codes = results_of(part, lambda live: _measured(scenarios, live, names))
            columns = {name: results.get(name, MISSING) for name in names} | {"status": codes}
            parts.append({name: broadcast(column, part.size) for name, column in columns.items()})
        return joined_results(parts)


def _measured(scenarios: Scenarios, batch: Batch, names: Collection[str]) -> ResultColumns:
    of_beds = [name for name in names if _needs_beds(name)]
    others = [name for name in names if name not in of_beds]
    if not of_beds:
        return summarize_runs(scenarios, batch, others)
    results = judge_runs(scenarios, batch)
    if others:
        summary = summarize_runs(scenarios, batch, others)
        results |= summary | {"status": first_not_ok(results["status"], summary["status"])}
    return results


def value_of(expression: Expression, scope: Mapping[str, Numbers]) -> Numbers:
    """Missing where a name in it is, which min, max and comparisons would hide."""
    column = evaluate(expression, scope)
    for name in names_in(expression):
        column = scope[name].missing().where(MISSING, column)
    return column


class Formula(NamedTuple):
    flag: str
    text: str
    tree: Expression

    @property
    def place(self) -> str:
        return f"--{self.flag} {quoted(self.text)}"

    def resolved(self, results: Collection[str], parameters: Mapping[str, Parameter]) -> "Formula":
        """With each name spelt as its column is."""
        meanings = {word: self._meaning(word, [*results, *parameters]) for word in sorted(names_in(self.tree))}
        shares = {*_SHARES, *(name for name, parameter in parameters.items() if not parameter.counts_people)}
        if (percentage := _PERCENTAGE.search(self.text)) and not shares.issuperset(meanings.values()):
            share = f"{parse_number(percentage[0]):g}"
            raise InputError(f"{self.place}: it is not clear what % is taken of. Write {share}*population or {share}.")
        return self._replace(tree=substitute(self.tree, meanings))

    def _meaning(self, word: str, known: Collection[str]) -> str:
        if name := find_name(word, known) or find_name(SYMBOLS.get(word.lower(), word), known):
            return name
        for truth, chance in CHANCES.items():
            if word == chance:
                raise InputError(f"{self.place}: {chance} describes many runs, and each draw has one. Use {truth}.")
        raise InputError(f"{self.place}: {quoted(word)} is no result or parameter. {suggest(word, known)}")


def read_formula(flag: str, text: str, example: str) -> Formula:
    try:
        plain, names = with_plain_names(text, lambda match: in_group(match[1], match[2].strip()))
        plain = _PERCENTAGE.sub(lambda match: repr(parse_number(match[0])), plain)
        tree = substitute(parse_expression(plain, set(_WORD.findall(plain)) - {*FUNCTIONS, "pi"}), names)
    except InputError as error:
        raise InputError(f"--{flag} {quoted(text)}: {error} Write one like {example}.") from None
    if not names_in(tree):
        raise InputError(f"--{flag} {quoted(text)}: it must use a result or a parameter, such as peak_infected.")
    return Formula(flag, text.strip(), tree)

"""A batch's values while they are being completed, and the way to refuse them."""

from collections.abc import Callable, Mapping
from typing import TypeVar

from sir_cli.engine import Numbers, Texts, format_number
from sir_cli.errors import InputError, Reporter
from sir_cli.models.model import Model
from sir_cli.notation import is_percentage, parse_number
from sir_cli.parameters import Parameter
from sir_cli.rows import MISSING, ONE, ZERO, all_true, first_true
from sir_cli.scenarios.batch import GivenValues
from sir_cli.status import has_answer

AGREEMENT = 1e-9  # relative, between two spellings of a quantity
CLEAN_DIGITS = 15  # so that 3 * 0.1 is the 0.3 that would be typed

Locate = Callable[[int, str | None], str]  # a row, and perhaps a parameter, as the start of a message

_Parsed = TypeVar("_Parsed")


def disagree(a: Numbers, b: Numbers) -> Numbers:
    return abs(a - b) > AGREEMENT * abs(a).maximum(abs(b))


def parse_each(
    cells: Texts, name: str, parse: Callable[[str], _Parsed], locate: Locate
) -> tuple[list[_Parsed], Numbers]:
    """Each different text of a parameter, parsed, and which of them each row has."""
    texts, codes = cells.distinct()
    parsed = []
    for code, text in enumerate(texts):
        try:
            parsed.append(parse(text))
        except InputError as error:
            raise InputError(f"{locate(first_true(codes.equals(code)) or 0, name)}{error}") from None
    return parsed, codes


class Draft:
    wild: Numbers = ZERO  # the rows that a lenient draft has set aside

    def __init__(
        self, model: Model, parameters: Mapping[str, Parameter], given: GivenValues, locate: Locate, reporter: Reporter
    ) -> None:
        self.model, self.parameters, self.reporter = model.shaped(given.numbers), parameters, reporter
        self.given = given.numbers
        numeric = [name for name, p in parameters.items() if not p.text and (name in self.given or not p.starts)]
        self.values = {name: given.numbers.get(name, MISSING) for name in numeric}
        self.percentages = {name: given.percentages.get(name, ZERO) for name in self.values}
        self.from_groups = {  # the rows that take a column of the groups' table, where not all do
            name: rows
            for name in (model.groups.table.values if model.groups else ())
            if name in self.values and not all_true(rows := given.lacks(name, parameters))
        }
        self._live = has_answer(given.status)  # the other rows are never run, so may lack anything
        self._locate = locate

    def applies(self, condition: Numbers) -> bool:
        """To any row that will be run."""
        return condition.any() and (condition & self._live).any()

    def refuse(self, condition: Numbers, name: str | None, complaint: str | Callable[[int], str]) -> None:
        if condition.any() and (row := first_true(condition & self._live)) is not None:
            raise InputError(self._locate(row, name) + (complaint if isinstance(complaint, str) else complaint(row)))

    def take_default(self, name: str, applies: Numbers = ONE) -> None:
        parameter = self.parameters[name]
        if parameter.default is not None and (gaps := self.values[name].missing() & applies).any():
            self.values[name] = gaps.where(parse_number(parameter.default), self.values[name])
            self.percentages[name] = gaps.where(is_percentage(parameter.default), self.percentages[name])
        if parameter.required:
            self.refuse(self.values[name].missing(), name, f"the cell is empty, or NA, but {name} is required.")

    def in_people(self, name: str, population: Numbers) -> Numbers:
        """The value, with percentages taken of the population."""
        if not (self.parameters[name].people and self.percentages[name].any()):
            return self.values[name]
        if (empty := population.equals(0)).any():
            complaint = f"the model starts empty, so {name} cannot be a percentage. Give it in people."
            self.refuse(empty & self.percentages[name] & (name in self.given), name, complaint)
            population = empty.where(1, population)  # a default share is then of one person
        people = (self.values[name] * population).significant(CLEAN_DIGITS)
        return self.percentages[name].where(people, self.values[name])

    def merge(self, name: str, spelling: str, implied: Numbers) -> None:
        """Takes the value of `name` that another spelling implies."""
        known = self.values[name]
        self.refuse(
            disagree(known, implied),
            None,
            lambda row: (
                f"{spelling} = {format_number(self.values[spelling][row])} means {name} = {implied[row]:.10g}, but "
                f"{name} is also given as {known[row]:.10g}. Give only one of them."
            ),
        )
        self.values[name] = known.fill(implied)


class LenientDraft(Draft):
    """Sets aside the rows that a plain draft would refuse, for searches that try values of their own."""

    def applies(self, condition: Numbers) -> bool:
        self.wild = self.wild | condition
        return False

    def refuse(self, condition: Numbers, name: str | None, complaint: str | Callable[[int], str]) -> None:
        self.applies(condition)

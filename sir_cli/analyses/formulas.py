"""Expressions of results and parameters, as `sensitivity` and `optimize` take them."""

import re
from collections.abc import Collection, Mapping
from typing import NamedTuple

from sir_cli.errors import InputError, quoted, suggest
from sir_cli.models.expressions import FUNCTIONS, Expression, names_in, parse_expression, substitute
from sir_cli.models.groups import in_group, with_plain_names
from sir_cli.notation import find_name, parse_number
from sir_cli.parameters import SYMBOLS, Parameter
from sir_cli.results import CHANCES

_PERCENTAGE = re.compile(r"(?<![\w.])(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?\s*%")
_WORD = re.compile(r"(?<![\w.])[^\W\d]\w*\b(?!\s*\()")  # not a function that is called
_SHARES = ("attack_rate",)  # the results that a percentage can be compared with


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

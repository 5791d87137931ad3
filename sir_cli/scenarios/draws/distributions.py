"""A number given as a distribution, such as uniform(0.2,0.4), cut to its parameter's domain."""

import math
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from sir_cli.arrays import Floats
from sir_cli.errors import InputError, quoted, suggest
from sir_cli.notation import is_percentage, parse_number
from sir_cli.parameters import HEADCOUNTS, Parameter

_CALL = re.compile(r"\s*(?P<family>[\w-]+)\s*\((?P<arguments>[^()]*)\)\s*")
_LEAST_INSIDE = 0.05  # a half-normal keeps 50%; with far less, the units are probably wrong
_SMALLEST = 1e-300

Curve = Callable[[Any], Any]  # of a number, or of an array


class Shape(NamedTuple):
    """Each tail has its own pair of functions, as 1 - p cannot tell small p apart."""

    least: float
    most: float
    below: Curve  # the chance of a smaller value
    above: Curve
    from_below: Curve  # their inverses
    from_above: Curve
    log_density: Curve  # but for a constant


def _uniform(low: float, high: float) -> Shape:
    width = high - low
    return Shape(
        low,
        high,
        lambda x: (x - low) / width,
        lambda x: (high - x) / width,
        lambda p: low + p * width,
        lambda p: high - p * width,
        np.zeros_like,
    )


def _normal(mean: float, sd: float) -> Shape:
    from scipy.special import ndtr, ndtri

    return Shape(
        -math.inf,
        math.inf,
        lambda x: ndtr((x - mean) / sd),
        lambda x: ndtr((mean - x) / sd),
        lambda p: mean + sd * ndtri(p),
        lambda p: mean - sd * ndtri(p),
        lambda x: -(((x - mean) / sd) ** 2) / 2,
    )


def _exponential_of(shape: Shape) -> Shape:
    return Shape(
        math.exp(shape.least),
        math.exp(shape.most),
        lambda x: shape.below(np.log(x)),
        lambda x: shape.above(np.log(x)),
        lambda p: np.exp(shape.from_below(p)),
        lambda p: np.exp(shape.from_above(p)),
        lambda x: shape.log_density(np.log(x)) - np.log(x),
    )


def _gamma(shape: float, rate: float) -> Shape:
    from scipy import special

    return Shape(
        0,
        math.inf,
        lambda x: special.gammainc(shape, rate * x),
        lambda x: special.gammaincc(shape, rate * x),
        lambda p: special.gammaincinv(shape, p) / rate,
        lambda p: special.gammainccinv(shape, p) / rate,
        lambda x: special.xlogy(shape - 1, x) - rate * x,
    )


def _beta(a: float, b: float) -> Shape:
    from scipy import special

    return Shape(
        0,
        1,
        lambda x: special.betainc(a, b, x),
        lambda x: special.betainc(b, a, 1 - x),
        lambda p: special.betaincinv(a, b, p),
        lambda p: 1 - special.betaincinv(b, a, p),
        lambda x: special.xlogy(a - 1, x) + special.xlog1py(b - 1, -x),
    )


def _gamma_with(mean: float, sd: float) -> Shape:
    return _gamma(mean / sd * mean / sd, mean / sd / sd)


def _lognormal(mu: float, sigma: float) -> Shape:
    return _exponential_of(_normal(mu, sigma))


def _lognormal_with(mean: float, sd: float) -> Shape:
    variance = math.log1p(sd / mean * sd / mean)
    return _lognormal(math.log(mean) - variance / 2, math.sqrt(variance))


class _Family(NamedTuple):
    arguments: tuple[str, ...]
    example: str
    positive: tuple[str, ...]
    shape: Callable[..., Shape]
    has_units: bool = False  # its arguments are values of the parameter, so they may be percentages


_ENDS = ("low", "high")
FAMILIES = {
    "uniform": _Family(_ENDS, "0.2,0.4", (), _uniform, True),
    "loguniform": _Family(
        _ENDS, "1,100", _ENDS, lambda a, b: _exponential_of(_uniform(math.log(a), math.log(b))), True
    ),
    "normal": _Family(("mean", "sd"), "0.3,0.05", ("sd",), _normal, True),
    "lognormal": _Family(("mu", "sigma"), "-1.2,0.2", ("sigma",), _lognormal),
    "exponential": _Family(("rate",), "5", ("rate",), lambda rate: _gamma(1, rate)),
    "gamma": _Family(("shape", "rate"), "9,30", ("shape", "rate"), _gamma),
    "beta": _Family(("a", "b"), "2,18", ("a", "b"), _beta),
}
_MOMENTS = ("mean", "sd")
_BY_MOMENTS = {
    "gamma": _Family(_MOMENTS, "5,2", _MOMENTS, _gamma_with, True),
    "lognormal": _Family(_MOMENTS, "5,2", _MOMENTS, _lognormal_with, True),
}
_MOST_SPREAD = 1e6  # the ratio of sd to mean, or its inverse


class Distribution:
    def __init__(self, text: str, parameter: Parameter, warn: Callable[[str], None]) -> None:
        self.text = text.strip()
        if parameter.whole:
            raise InputError(f"a whole number cannot be drawn from {quoted(self.text)}. Give a list, as in 1,2,3.")
        self._shape, self.is_percentage = _parsed(self.text, parameter)
        self.least, self.most = max(self._shape.least, parameter.least), min(self._shape.most, parameter.most)
        if self.is_percentage and (parameter.starts or parameter.name in HEADCOUNTS):
            self.most = min(self.most, 1)  # no more than everyone
        self._lowest = max(self.least, parameter.least + _SMALLEST) if parameter.above else self.least
        inside = 0.0
        if self.least < self.most:
            with np.errstate(divide="ignore"):
                in_upper_tail = self._shape.below(self.least) > 0.5
                tail = self._shape.above if in_upper_tail else self._shape.below
                self._ends = float(tail(self.least)), float(tail(self.most))
            self._inverse = self._shape.from_above if in_upper_tail else self._shape.from_below
            inside = abs(self._ends[1] - self._ends[0])
        hint = " For percentages, write % after each number." if parameter.most == 1 else ""
        if not inside > _SMALLEST:
            raise InputError(f"{quoted(self.text)} is out of range: {parameter.name} must be {parameter.domain}.{hint}")
        if inside < _LEAST_INSIDE:
            warn(
                f"only {100 * inside:.2g}% of {quoted(self.text)} is {parameter.domain}, as {parameter.name} must be, "
                f"and the draws come from that part.{hint}"
            )

    def quantile(self, shares: Floats) -> Floats:
        first, last = self._ends
        with np.errstate(all="ignore"):
            return np.asarray(np.clip(self._inverse(first + shares * (last - first)), self._lowest, self.most))

    def log_density(self, values: Floats) -> Floats:
        """But for a constant."""
        with np.errstate(all="ignore"):
            return np.where((values >= self.least) & (values <= self.most), self._shape.log_density(values), -np.inf)


def _parsed(text: str, parameter: Parameter) -> tuple[Shape, bool]:
    """With whether it is in percent."""
    if not (call := _CALL.fullmatch(text)):
        raise InputError(f"{quoted(text)} is not a number, or one distribution such as 'uniform(0.2,0.4)'.")
    name = call["family"].lower().replace("-", "").replace("_", "")
    if name not in FAMILIES:
        raise InputError(f"{quoted(call['family'])} is not a distribution. {suggest(name, FAMILIES)}")
    family = FAMILIES[name]
    usage = f"Write {name}({','.join(family.arguments)}), as in {name}({family.example})."
    if name in _BY_MOMENTS:
        usage += f" Or write {name}(mean=5,sd=2)."
    words = call["arguments"].split(";" if ";" in text else ",")
    if len(words) != len(family.arguments):
        raise InputError(f"{quoted(text)} needs {len(family.arguments)} number(s). {usage}")
    if "=" in text:
        named = {key.strip().lower(): value for key, _, value in (word.partition("=") for word in words)}
        if named.keys() == set(_MOMENTS):
            family = _BY_MOMENTS.get(name, family)
        if named.keys() != set(family.arguments):
            raise InputError(f"{quoted(text)} does not name the numbers that {name} takes. {usage}")
        words = [named[argument] for argument in family.arguments]
    values = [parse_number(word.replace(",", ".")) for word in words]
    _check_arguments(text, family, values, usage)
    marks = {is_percentage(word) for word, value in zip(words, values, strict=True) if value}
    if parameter.people and True in marks and (False in marks or not family.has_units):
        raise InputError(f"in {quoted(text)}, write all numbers as people, or all as in uniform(1%,2%).")
    return family.shape(*values), True in marks and family.has_units


def _check_arguments(text: str, family: _Family, values: list[float], usage: str) -> None:
    for argument, value in zip(family.arguments, values, strict=True):
        if argument in family.positive and value <= 0:
            raise InputError(f"in {quoted(text)}, {argument} must be above 0. {usage}")
    if family in _BY_MOMENTS.values() and not 1 / _MOST_SPREAD <= values[1] / values[0] <= _MOST_SPREAD:
        raise InputError(f"in {quoted(text)}, mean and sd may differ by a factor of {_MOST_SPREAD:,.0f} at most.")
    if family.arguments == _ENDS and values[0] >= values[1]:
        raise InputError(f"in {quoted(text)}, the lower end must come first. {usage}")

"""Turns series into curves, so that each scenario and quantity has one look in every panel."""

from typing import NamedTuple

import numpy as np

from sir_cli.arrays import Floats
from sir_cli.plotting.columns import cell_number, join_labels
from sir_cli.plotting.layout import QUANTILE, is_observed, subject_of
from sir_cli.plotting.picture import Curve, Style, colours
from sir_cli.plotting.series_reader import Series
from sir_cli.plotting.wording import Wording

MOST_IN_LEGEND = 10
_BED_COLOUR = "#666666"  # shows on white paper and on a black screen
_NAMED_ON_A_RAMP = 5  # more scenarios than fit the legend run along a ramp of colour, which a few names explain


class _Look(NamedTuple):
    label: str | None
    colour: str
    pattern: int


class _Quantile(NamedTuple):
    level: float
    x: Floats
    y: Floats


def is_in_legend(place: int, count: int) -> bool:
    return count <= MOST_IN_LEGEND or place in np.linspace(0, count - 1, _NAMED_ON_A_RAMP).round()


class CurveMaker:
    """Colour tells the scenarios apart, or the quantities if there is one scenario."""

    def __init__(
        self, series: list[Series], parameters: list[str], quantities: list[str], is_fit: bool, wording: Wording
    ) -> None:
        self._wording = wording
        self._parameters, self._quantities, self._is_fit = parameters, quantities, is_fit
        self._scenarios = list(dict.fromkeys(one.caption(parameters) for one in series))
        self._subjects = list(dict.fromkeys(map(self._subject, quantities)))
        self._palette = colours(len(self._scenarios) if len(self._scenarios) > 1 else len(self._subjects))

    def curves(self, series: list[Series], only: list[str] | None = None) -> list[Curve]:
        replicates: dict[str, list[Series]] = {}
        for one in series:
            replicates.setdefault(one.caption(self._parameters), []).append(one)
        curves = []
        for scenario in sorted(replicates, key=self._scenarios.index):
            for quantity in only or self._quantities:
                curves += self._curves_of(replicates[scenario], quantity, self._look(scenario, quantity))
        return curves

    def _subject(self, quantity: str) -> str:
        """A fit's points and its line have one subject, and so one colour."""
        return subject_of(quantity) if self._is_fit else quantity

    def _look(self, scenario: str, quantity: str) -> _Look:
        count, place = len(self._scenarios), self._scenarios.index(scenario)
        subject = self._subjects.index(self._subject(quantity))
        label = self._label(scenario, quantity)
        if count == 1:
            return _Look(label, self._palette[subject], pattern=subject)
        colour = self._palette[place]
        if count > MOST_IN_LEGEND:
            return _Look(label if is_in_legend(place, count) else None, colour, pattern=0)
        return _Look(label, colour, pattern=subject if len(self._subjects) > 1 else place)

    def _label(self, scenario: str, quantity: str) -> str | None:
        if len(self._quantities) == 1:  # the axis names it
            return scenario or None
        return join_labels(self._wording.name(quantity), scenario)

    def _curves_of(self, replicates: list[Series], quantity: str, look: _Look) -> list[Curve]:
        if QUANTILE in replicates[0].first_row:
            return _bands(replicates, quantity, look)
        style: Style = "line"
        if self._is_fit and is_observed(quantity):
            style = "points"
        elif len(replicates) > 1:
            style = "faint"
        points = (one.traces[quantity].points() for one in replicates)
        return [Curve(look.label, x, y, look.colour, look.pattern, style) for x, y in points]


def bed_curves(series: list[Series], column: str, parameters: list[str]) -> list[Curve]:
    """Beds that change, as steps. Scenarios that have the same beds share a line."""
    lines: list[tuple[Series, Floats, Floats]] = []
    for one in sorted(series, key=lambda one: -one.last_x):
        x, y = one.traces[column].points()
        if len(x) and not any(_follows(x, y, *other) for _, *other in lines):
            lines.append((one, x, y))
    curves = []
    for place, (one, x, y) in enumerate(lines[:MOST_IN_LEGEND]):
        label = join_labels("Beds", one.caption(parameters) if len(lines) > 1 else "")
        curves.append(Curve(label, x.repeat(2)[1:], y.repeat(2)[:-1], _BED_COLOUR, pattern=len(series) + place))
    return curves


def _follows(x: Floats, y: Floats, longer_x: Floats, longer_y: Floats) -> bool:
    return bool((longer_y[np.maximum(longer_x.searchsorted(x, "right") - 1, 0)] == y).all())


def _bands(series: list[Series], quantity: str, look: _Look) -> list[Curve]:
    """Pairs the quantiles from the outside in; one left in the middle is a line."""
    quantiles = [_Quantile(cell_number(one.first_row[QUANTILE]), *one.traces[quantity].points()) for one in series]
    quantiles.sort(key=lambda quantile: quantile.level)
    curves = []
    while len(quantiles) > 1:
        low, high = quantiles.pop(0), quantiles.pop()
        if len(low.x) and len(high.x):
            curves.append(_band(low, high, look))
    for middle in quantiles:
        name = "median" if middle.level == 0.5 else _percent(middle.level)
        curves.append(Curve(join_labels(look.label, name), middle.x, middle.y, look.colour, look.pattern))
    return curves


def _band(low: _Quantile, high: _Quantile, look: _Look) -> Curve:
    x = np.union1d(low.x, high.x)
    label = join_labels(look.label, f"{_percent(low.level)} to {_percent(high.level)}")
    bottom, top = np.interp(x, low.x, low.y), np.interp(x, high.x, high.y)
    return Curve(label, x, bottom, look.colour, look.pattern, "band", top)


def _percent(share: float) -> str:
    return f"{100 * share:g}%"

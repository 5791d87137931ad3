"""Turns series into curves, so that each scenario and quantity has one look in every panel."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sir_cli.arrays import Floats
from sir_cli.plotting.compose.wording import Wording
from sir_cli.plotting.picture import Curve, Style, colours
from sir_cli.plotting.read.columns import cell_number, join_labels
from sir_cli.plotting.read.layout import GROUP, QUANTILE, is_observed, subject_of
from sir_cli.plotting.read.series import Series
from sir_cli.results import interval_names

MOST_IN_LEGEND = 10
MOST_GROUPS_IN_LEGEND = 20  # each has a name that cannot be guessed from its neighbours; these fill the height
FIT_BAND, _FIT_LEVELS = "95% band", (0.025, 0.975)
_BED_COLOUR = "#666666"  # shows on white paper and on a black screen
_NAMED_ON_A_RAMP = 5  # more scenarios than fit the legend run along a ramp of colour, which a few names explain


class Look(NamedTuple):
    label: str | None
    colour: str
    pattern: int


class Quantile(NamedTuple):
    level: float
    x: Floats
    y: Floats


def is_in_legend(place: int, count: int, most: int = MOST_IN_LEGEND) -> bool:
    return count <= most or place in np.linspace(0, count - 1, _NAMED_ON_A_RAMP).round()


class CurveMaker:
    """Colour tells the scenarios apart, or the quantities if there is one scenario."""

    def __init__(
        self, series: list[Series], parameters: list[str], quantities: list[str], is_fit: bool, wording: Wording
    ) -> None:
        self._wording = wording
        self._parameters, self._quantities, self._is_fit = parameters, quantities, is_fit
        self._scenarios = list(dict.fromkeys(one.caption(parameters) for one in series))
        self._subjects = list(dict.fromkeys(map(self._subject, quantities)))
        self._most_named = MOST_GROUPS_IN_LEGEND // len(quantities) if GROUP in parameters else MOST_IN_LEGEND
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

    def _look(self, scenario: str, quantity: str) -> Look:
        count, place = len(self._scenarios), self._scenarios.index(scenario)
        subject = self._subjects.index(self._subject(quantity))
        label = self._label(scenario, quantity)
        if count == 1:
            return Look(label, self._palette[subject], pattern=subject)
        colour = self._palette[place]
        if count > self._most_named:
            return Look(label if is_in_legend(place, count, self._most_named) else None, colour, pattern=subject)
        return Look(label, colour, pattern=subject if len(self._subjects) > 1 else place)

    def _label(self, scenario: str, quantity: str) -> str | None:
        if len(self._quantities) == 1:  # the axis names it
            return scenario or None
        return join_labels(self._wording.name(quantity), scenario)

    def _curves_of(self, replicates: list[Series], quantity: str, look: Look) -> list[Curve]:
        if QUANTILE in replicates[0].first_row:
            levels = [cell_number(one.first_row[QUANTILE]) for one in replicates]
            curves = bands(
                [
                    Quantile(level, *one.traces[quantity].points())
                    for level, one in zip(levels, replicates, strict=True)
                ],
                look,
            )
            if GROUP in self._parameters:  # one entry for each group; a note explains the bands
                curves = [replace(curve, label=look.label) for curve in curves]
            return curves
        style: Style = "line"
        if self._is_fit and is_observed(quantity):
            style = "points"
        elif len(replicates) > 1:
            style = "faint"
        points = (one.traces[quantity].points() for one in replicates)
        curves = [Curve(look.label, x, y, look.colour, look.pattern, style) for x, y in points]
        return [*self._fitted_bands(replicates, quantity, look), *curves]

    def _fitted_bands(self, replicates: list[Series], quantity: str, look: Look) -> list[Curve]:
        """Unless the ends were chosen as curves of their own. With several colours, a note explains the bands."""
        ends = interval_names(quantity)
        if not self._is_fit or any(end in self._quantities or end not in replicates[0].traces for end in ends):
            return []
        label = FIT_BAND if len(self._palette) == 1 else None
        pairs = (
            [Quantile(level, *one.traces[end].points()) for level, end in zip(_FIT_LEVELS, ends, strict=True)]
            for one in replicates
        )
        return [replace(band, label=label) for pair in pairs for band in bands(pair, look)]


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


def bands(quantiles: list[Quantile], look: Look) -> list[Curve]:
    """Pairs the quantiles from the outside in; one left in the middle is a line."""
    quantiles = sorted(quantiles, key=lambda quantile: quantile.level)
    curves = []
    while len(quantiles) > 1:
        low, high = quantiles.pop(0), quantiles.pop()
        if len(low.x) and len(high.x):
            curves.append(_band(low, high, look))
    for middle in quantiles:
        name = _level_name(middle.level)
        curves.append(Curve(join_labels(look.label, name), middle.x, middle.y, look.colour, look.pattern))
    return curves


def _band(low: Quantile, high: Quantile, look: Look) -> Curve:
    x = np.union1d(low.x, high.x)
    label = join_labels(look.label, f"{_percent(low.level)} to {_percent(high.level)}")
    bottom, top = np.interp(x, low.x, low.y), np.interp(x, high.x, high.y)
    return Curve(label, x, bottom, look.colour, look.pattern, "band", top)


def quantile_note(series: list[Series]) -> str:
    return note_on_bands(sorted({cell_number(one.first_row[QUANTILE]) for one in series}))


def note_on_bands(levels: list[float]) -> str:
    half = len(levels) // 2
    parts = [f"Band: {_percent(levels[place])} to {_percent(levels[-1 - place])}." for place in range(half)]
    if len(levels) % 2:
        parts.append(f"Line: {_level_name(levels[half])}.")
    return " ".join(parts)


def _level_name(level: float) -> str:
    return "median" if level == 0.5 else _percent(level)


def _percent(share: float) -> str:
    return f"{100 * share:g}%"

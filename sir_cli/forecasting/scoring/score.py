"""Holds forecasts against the counts that followed, by the weighted interval score of Bracher et al. (2021)."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from sir_cli.analyses.answer import Answer
from sir_cli.errors import InputError, Warn, printable, quoted, shell_word, suggest
from sir_cli.fitting.data.columns import split_pair
from sir_cli.fitting.data.data import time_options
from sir_cli.fitting.options import GAP_MEANINGS, FitOptions
from sir_cli.forecasting.scoring.forecasts import (
    HORIZON,
    Forecast,
    Forecasts,
    Labels,
    column_among,
    read_forecasts,
)
from sir_cli.forecasting.scoring.truth import Truth, TruthOptions, read_truth, times_of_forecasts
from sir_cli.notation import find_name, name_key
from sir_cli.rows import Cell, Header, Rows
from sir_cli.tables.read.table import Table

_BANDS = {"coverage_50": (0.25, 0.75), "coverage_95": (0.025, 0.975)}
_SCORES: Header = {"forecasts": "exact", **dict.fromkeys(["wis", "absolute_error", *_BANDS], "result")}
_RELATIVE = "relative_wis"
_AUTHORS = ("model", "modelid", "modelabbr", "team", "teamabbr")  # as name_key has them


class ScoreOptions(NamedTuple):
    counts: FitOptions  # its flags for the data say how to read the truth
    date_format: str | None = None
    by: tuple[str, ...] = ()
    log: bool = False
    every: float | None = None


class _Judged(NamedTuple):
    """A forecast and its truth, on the scale on which they are scored."""

    forecast: Forecast
    truth: float

    def wis(self, levels: Sequence[float] | None = None) -> float:
        """Twice the mean pinball loss, which for a median and central intervals is their weighted score."""
        shares, misses = self.forecast.levels, self.truth - self.forecast.values
        losses = np.maximum(shares * misses, (shares - 1) * misses)
        return 2 * float(np.mean(losses if levels is None else losses[np.isin(shares, levels)]))

    def is_within(self, band: tuple[float, float]) -> float:
        low, high = map(self.forecast.quantile, band)
        return math.nan if math.isnan(low + high) else float(low <= self.truth <= high)


def score(table: Table, counts: Table, baseline: Table | None, options: ScoreOptions, warn: Warn) -> Answer:
    reading = _truth_options(options, [table, counts])
    times = times_of_forecasts(counts, reading)

    def read(forecasts: Table) -> Forecasts:
        found = read_forecasts(forecasts, warn, times, reading.where)
        return found if options.every is None else found.with_periods([options.every] * len(found.each))

    forecasts = read(table)
    by = [_by_column(forecasts, word) for word in options.by]
    truth = read_truth(counts, forecasts, reading, warn)
    judged = _with_truths(forecasts, truth, options.log, warn)
    _warn_of_mixtures(forecasts, truth, by, warn)
    _warn_of_uneven_levels(forecasts, warn)
    groups: dict[Labels, list[_Judged]] = {}
    for one in judged:
        groups.setdefault(one.forecast.labels(by), []).append(one)
    records = [_labelled(by, group[0].forecast) | _scores(group) for group in groups.values()]
    header: Header = dict.fromkeys(by, "exact")
    header |= _SCORES
    if baseline is not None:
        rivals = _Baseline(read(baseline), forecasts, truth.keys, options.log)
        rivals.check(judged, warn)
        for record, group in zip(records, groups.values(), strict=True):
            record[_RELATIVE] = rivals.relative_wis(group)
        header[_RELATIVE] = "result"
    return Answer(header, lambda emit, wanted: emit(Rows.from_records(records)))


def _truth_options(options: ScoreOptions, tables: list[Table]) -> TruthOptions:
    counts, where = options.counts, dict[str, set[str]]()
    for text in counts.where:
        column, value = split_pair(text, "--where", "COLUMN=VALUE, as in --where location=06")
        if not any(find_name(column, table.header) for table in tables):
            names = [name for table in tables for name in table.header]
            raise InputError(f"--where: neither table has a column {quoted(column)}. {suggest(column, names)}")
        where.setdefault(column, set()).add(value)
    if counts.gaps not in (None, *GAP_MEANINGS):
        raise InputError(f"--gaps: {quoted(str(counts.gaps))} is not known. Give {' or '.join(GAP_MEANINGS)}.")
    if len(counts.observe) > 1:
        raise InputError("--observe: forecasts are scored against one column of counts. Give the flag once.")
    times = time_options(counts, options.date_format)._replace(counts_codes=False)
    return TruthOptions(next(iter(counts.observe), None), counts.time, times, counts.gaps, where)


def _by_column(forecasts: Forecasts, word: str) -> str:
    names = [name for name in forecasts.each[0].cells if name not in (*_SCORES, _RELATIVE)]
    name = find_name(word, names)
    if name is None:
        raise InputError(f"--by: {forecasts.name} has no column {quoted(word)} to split by. {suggest(word, names)}")
    return name


def _on_scale(forecast: Forecast, truth: float, log: bool) -> _Judged:
    if not log:
        return _Judged(forecast, truth)
    return _Judged(forecast._replace(values=np.log1p(np.maximum(forecast.values, 0))), float(np.log1p(max(truth, 0))))


def _with_truths(forecasts: Forecasts, truth: Truth, log: bool, warn: Warn) -> list[_Judged]:
    """Those whose periods have been counted in full. It is usual that the last ones have not."""
    judged, unknown, patchy = [], [], []
    for one in forecasts.each:
        counts = truth.series.get(one.labels(truth.keys))
        if counts is None:
            unknown.append(one)
            continue
        total = counts.total(one.end, one.period or _assumed_period(forecasts, truth))
        if not math.isnan(total):
            judged.append(_on_scale(one, total, log))
        elif one.end <= counts.ends[np.isfinite(counts.values)].max(initial=-math.inf):
            patchy.append(one)
    if not judged:
        raise InputError(f"no forecast has a truth: {_why_no_truth(forecasts, truth, unknown)}")
    if unknown:
        warn(f"{len(unknown):,} forecast(s) are left out: {_absent_series(truth, unknown[0])}")
    if patchy:
        warn(
            f"{len(patchy):,} forecast(s) are left out, as the counts of {truth.name} do not cover their periods, such "
            f"as the one that ends with {forecasts.times.shown(patchy[0].end)}. If an absent row means no cases, or "
            "is part of the next, give --gaps zero or --gaps pooled."
        )
    return judged


def _assumed_period(forecasts: Forecasts, truth: Truth) -> float:
    """Where the forecasts do not tell it. Beside daily counts, it may well be a day or a week."""
    if truth.step == 1 and forecasts.is_dated:
        raise InputError(f"{forecasts.name} does not say how many days a forecast covers. Give --every 7 or --every 1.")
    return 1 if math.isnan(truth.step) else truth.step


def _absent_series(truth: Truth, forecast: Forecast) -> str:
    labels = ", ".join(f"{printable(name)} {quoted(forecast.cells[name])}" for name in truth.keys)
    return f"{truth.name} has no rows with {labels or 'a time'}. Labels must match as text, so 06 is not 6."


def _why_no_truth(forecasts: Forecasts, truth: Truth, unknown: list[Forecast]) -> str:
    if len(unknown) == len(forecasts.each):
        return _absent_series(truth, unknown[0])
    first, shown = min(forecasts.each, key=lambda one: one.end), forecasts.times.shown
    ends = np.concatenate([counts.ends for counts in truth.series.values()])
    if first.period and truth.step > first.period:
        return f"the rows of {truth.name} are {truth.step:g} days apart, and a forecast covers only {first.period:g}."
    facts = (
        f"the first period ends with {shown(first.end)}, and the counts of {truth.name} run from {shown(ends.min())} "
        f"to {shown(ends.max())}."
    )
    if ends.max() < first.end:
        return facts
    return f"{facts} They must cover a whole period and end with it. See --dated, --weeks and --gaps."


def _warn_of_mixtures(forecasts: Forecasts, truth: Truth, by: list[str], warn: Warn) -> None:
    """Several models may forecast one count, but several places or targets are not one count."""
    for name in forecasts.varying():
        if name in truth.keys or (name_key(name) in _AUTHORS and name in by):
            continue
        seen: dict[object, str] = {}
        for one in forecasts.each:
            label = seen.setdefault((one.origin, one.end, one.labels(truth.keys)), one.series[name])
            if label == one.series[name]:
                continue
            if name_key(name) in _AUTHORS:
                warn(f"the scores of several models are averaged. To part them, give --by {shell_word(name)}.")
            else:
                warn(
                    f"the forecasts differ in {quoted(name)}, which {truth.name} lacks, so all are held against the "
                    f"same counts. If that is wrong, give --where {shell_word(f'{name}={label}')}, or add the column."
                )
            break


def _warn_of_uneven_levels(forecasts: Forecasts, warn: Warn) -> None:
    levels = {float(level) for one in forecasts.each for level in one.levels}
    if short := [one for one in forecasts.each if len(one.levels) < len(levels)]:
        warn(
            f"{len(short):,} forecast(s) lack quantiles that others have: {min(levels - set(short[0].levels)):g} is "
            f"missing for {forecasts.times.shown(short[0].end)}. Each is scored on those that it has."
        )


def _labelled(by: list[str], forecast: Forecast) -> dict[str, Cell]:
    horizon = column_among(by, [HORIZON]) if forecast.horizon is not None else None
    return {name: forecast.horizon if name == horizon else forecast.cells[name] for name in by}


def _scores(group: list[_Judged]) -> dict[str, Cell]:
    return {
        "forecasts": len(group),
        "wis": _mean(one.wis() for one in group),
        "absolute_error": _mean(abs(one.truth - one.forecast.quantile(0.5)) for one in group),
        **{name: _mean(one.is_within(band) for one in group) for name, band in _BANDS.items()},
    }


def _mean(values: Iterable[float]) -> float:
    """Of those that are known."""
    known = [value for value in values if not math.isnan(value)]
    return math.fsum(known) / len(known) if known else math.nan


class _Baseline:
    """Other forecasts of the same counts, made as many periods ahead."""

    def __init__(self, rivals: Forecasts, forecasts: Forecasts, keys: list[str], log: bool) -> None:
        self._name, self._log = rivals.name, log
        both = {name: own for name in forecasts.each[0].series if (own := find_name(name, rivals.each[0].series))}
        varying = rivals.varying()
        self._keys = {name: own for name, own in both.items() if name in keys or own in varying}
        self._has_steps = all(one.steps_ahead is not None for one in (*rivals.each, *forecasts.each))
        self._by_target: dict[object, Forecast] = {}
        for one in rivals.each:
            if self._by_target.setdefault(self._target(one, self._keys.values()), one) is not one:
                raise InputError(
                    f"--baseline: {rivals.name} has several forecasts for {rivals.times.shown(one.end)} that match "
                    f"one of {forecasts.name}. Keep one model, and give both tables the same columns."
                )

    def _target(self, forecast: Forecast, names: Iterable[str]) -> object:
        return forecast.end, self._has_steps and forecast.steps_ahead, tuple(forecast.series[name] for name in names)

    def _pairs(self, group: list[_Judged]) -> list[tuple[_Judged, _Judged]]:
        pairs = []
        for one in group:
            rival = self._by_target.get(self._target(one.forecast, self._keys))
            if rival is None or len({rival.period, one.forecast.period} - {None}) > 1:
                continue
            if np.isin(rival.levels, one.forecast.levels).any():
                pairs.append((one, _on_scale(rival, 0, self._log)._replace(truth=one.truth)))
        return pairs

    def check(self, judged: list[_Judged], warn: Warn) -> None:
        pairs = self._pairs(judged)
        if not pairs:
            raise InputError(
                f"--baseline: {self._name} shares no target with the scored forecasts. It needs the same dates, "
                "periods, horizons, labels and quantiles."
            )
        if not all(np.array_equal(one.forecast.levels, rival.forecast.levels) for one, rival in pairs):
            warn(f"{self._name} has other quantiles than the forecasts, so {_RELATIVE} uses those that both have.")

    def relative_wis(self, group: list[_Judged]) -> float:
        own = theirs = 0.0
        for one, rival in self._pairs(group):
            own += one.wis(rival.forecast.levels.tolist())
            theirs += rival.wis(one.forecast.levels.tolist())
        return own / theirs if theirs else math.nan

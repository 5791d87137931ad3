"""Writes the draws of a forecast as scenario rows, whose counts are the draws' expected ones."""

import math
from collections.abc import Callable

import numpy as np

from sir_cli.arrays import Floats
from sir_cli.engine import Numbers, Texts, format_number
from sir_cli.errors import Warn
from sir_cli.fitting.changing.weekdays import Days
from sir_cli.fitting.flags import ParameterFlags
from sir_cli.fitting.problem.simulator import Trials
from sir_cli.forecasting.betas import find_betas
from sir_cli.forecasting.infections import infections_behind, spreading
from sir_cli.forecasting.link import Link
from sir_cli.forecasting.paths import Paths
from sir_cli.parameters import TRANSMISSION
from sir_cli.results import DATA_END
from sir_cli.rows import Cell, Header, Rows
from sir_cli.scenarios.draws.sampling import DRAW, DRAWS
from sir_cli.tables.cells.periods import WEEK

_LONGEST_PAST = 26 * WEEK  # of the counts that a row follows
_SETTLING = 3 * WEEK  # in steady growth, before any infection that the counts show
_EARLY_SHARE = 0.02  # of the room: the most that the days before the counts may take
_MOST_PERIODS = 60  # that are matched one by one. Later ones are matched by the week
_PLENTY = 100  # people for each infection, where no population is given
_MISS, _JUDGED = 0.1, (0.025, 0.5, 0.975)  # beyond one case, of these quantiles of a week's count
_DIGITS = 8  # the rounding errors of the betas must not add up to much


def scenario_header(flags: ParameterFlags) -> Header:
    """Without `status`."""
    marks: Header = dict.fromkeys(("start", DATA_END, "loss", "seed", DRAWS, DRAW), "exact")
    return flags.shown({TRANSMISSION, "infected"}) | marks


def scenario_rows(
    link: Link, paths: Paths, ends: Days, seed: int, time_before: Callable[[float], Cell], warn: Warn
) -> Rows:
    """A row for each draw. The periods end so many days after the last count, and `time_before` counts back from it."""
    expected = paths.expected()
    known = int(paths.reports.lengths.sum()) + paths.reports.waiting
    skipped = max(known - _LONGEST_PAST, 0)
    surviving = np.exp(-link.turnover * np.arange(skipped, 0, -1))
    counts, earlier = expected[:, skipped:], float((expected[:, :skipped] * surviving).sum(axis=1).mean())
    lead = _SETTLING + WEEK + len(link.course) - 1
    lead += -(lead + known - skipped) % link.unit
    today = lead + known - skipped
    room = link.room(float(np.nansum(paths.reports.values)) / paths.reports.scale, known)
    early_growth = _early_growth(counts, room)
    with np.errstate(all="ignore"):
        infections = infections_behind(counts, link.course, lead, early_growth)
        fixed = link.fixed | _people(link, infections, earlier / float(link.course.sum()))
        edges = _edges(today, infections.shape[1], ends, is_delayed=len(link.course) > 1)
        trials, events = find_betas(link, fixed, infections, edges, early_growth)
    found = events @ spreading(link.report_delay, events.shape[1])
    _warn_of_misses(link, found[:, today:], counts[:, today - lead :], warn)

    record: dict[str, Cell] = {
        "model": link.flags.model.name,
        "method": link.simulator.method.name,
        **link.texts,
        **link.flags.marks,
        "start": time_before(today / link.unit),
        DATA_END: today / link.unit,
        "loss": "negbin",
        "seed": seed,
        DRAWS: trials.size,
    }
    columns = link.simulator.columns(trials) | Rows.from_records([record]).columns
    return Rows(trials.size, columns | {"at": _schedules(trials), DRAW: Numbers.count(1, trials.size)})


def _early_growth(counts: Floats, room: float) -> float:
    """That of the first week. A fall is not traced back, as it would make up a wave that nobody counted."""
    first = counts[:, : WEEK + 1].mean(axis=0)
    growth = math.log(first[-1] / first[0]) / (len(first) - 1)
    return float(np.clip(max(growth, first[0] / (_EARLY_SHARE * room)), 0, 0.3))


def _people(link: Link, infections: Floats, earlier: float) -> dict[str, float]:
    """The population or the recovered, where the flags leave them open. The `earlier` cases precede the row."""
    if not link.has_population:
        return {"population": 10.0 ** math.ceil(math.log10(_PLENTY * max(infections.sum(axis=1).max(), 1)))}
    if not (earlier and link.measure.is_once_each and "recovered" in link.flags.parameters):
        return {}
    heads = round(earlier) / (link.population if "recovered" in link.simulator.percentages else 1)
    return {"recovered": link.fixed.get("recovered", 0) + heads}


def _edges(today: int, last: int, ends: Days, is_delayed: bool) -> list[int]:
    """The days on which beta changes, and the last day. They are closer near today, where rt is read off."""
    ahead = last - today
    weeks = range(-(today // WEEK) * WEEK, ahead, WEEK)
    days = {-3, -1, 1, 3, ahead, *weeks, *ends[:_MOST_PERIODS].tolist()}
    if is_delayed:  # it then matters when in its week an infection falls
        days |= {*range(-4 * WEEK + 3, min(ahead, 8 * WEEK), WEEK)}
    return sorted(today + day for day in days if _SETTLING <= today + day <= last)


def _warn_of_misses(link: Link, found: Floats, wanted: Floats, warn: Warn) -> None:
    weeks = np.arange(0, wanted.shape[1], WEEK)
    found, wanted = np.add.reduceat(found, weeks, axis=1), np.add.reduceat(wanted, weeks, axis=1)
    found, wanted = np.quantile(found, _JUDGED, axis=0), np.quantile(wanted, _JUDGED, axis=0)
    # In the lower tail, what is small beside the median does not matter.
    if (np.abs(found - wanted) <= _MISS * np.maximum(wanted, np.median(wanted, axis=0)) + 1).all():
        return
    miss = f"the scenarios miss the forecast by over {_MISS:.0%} in a week ahead"
    if link.has_population and np.nanmin(found[-1] / wanted[-1]) < 1 - _MISS:
        warn(f"{miss}, as the susceptible run out. Check --population and --reporting, or leave them out.")
    else:
        warn(f"{miss}, as the model's counts cannot fall or turn so fast. Check its stages, delays and imports.")


def _schedules(trials: Trials) -> Texts:
    form = ";".join(f"{format_number(time)}:{TRANSMISSION}=%.{_DIGITS}g" for time in trials.later_betas)
    return Texts([form % tuple(betas) for betas in np.transpose([*trials.later_betas.values()]).tolist()])

"""Notices a length of time that is given in days, where the table counts weeks or months."""

from collections.abc import Mapping

from sir_cli.fitting.series import Warn
from sir_cli.tables.cells.periods import WEEK

_PERIODS = ("kappa", "infectious_period", "stay", "delay")
_DAYS = {"week": WEEK, "month": 30}
# Few infections or stays last this many weeks or months, and most last at least this many days.
_SUSPICIOUS = {"week": 3, "month": 2}


def warn_of_periods_in_days(numbers: Mapping[str, float], unit: str, warn: Warn) -> None:
    for name in _PERIODS:
        if unit in _SUSPICIOUS and (length := numbers.get(name, 0)) >= _SUSPICIOUS[unit]:
            flag = "--" + name.replace("_", "-")
            warn(
                f"the table counts {unit}s, so {flag} {length:g} is {length:g} {unit}s. "
                f"If you mean days, give {flag} {length:g}/{_DAYS[unit]}."
            )

"""What a fit can be told, beside the parameters that it holds fixed."""

from typing import NamedTuple

GAP_MEANINGS = ("missing", "zero", "pooled")
DATINGS = ("start", "end")
WEEK_NUMBERINGS = ("iso", "mmwr")
REVISIONS = ("added", "total")
FEWEST_REFITS, MOST_REFITS = 2, 100_000
MOST_POSTERIOR_DRAWS = 100_000


class FitOptions(NamedTuple):
    """Each is the flag's text as typed, where it is text."""

    observe: tuple[str, ...] = ()  # KIND=COLUMN
    time: str | None = None
    where: tuple[str, ...] = ()  # COLUMN=VALUE
    first: str | None = None
    last: str | None = None
    by: str | None = None
    start: str | None = None
    estimate: tuple[str, ...] = ()
    loss: str = ""  # by default, that of the method
    bootstrap: int | None = None
    seed: int | None = None
    curve: bool = False
    forecast: float | None = None
    every: float | None = None
    gaps: str | None = None
    line_list: bool = False
    bin: float | None = None
    beta_every: float | None = None
    priors: tuple[str, ...] = ()  # NAME=DISTRIBUTION
    dated: str | None = None
    weeks: str | None = None
    report_delays: tuple[str, ...] = ()  # [KIND=]DISTRIBUTION
    incomplete: str | None = None
    reported_on: str | None = None
    revisions: str | None = None

    @property
    def wants_curve(self) -> bool:
        return self.curve or self.forecast is not None or self.every is not None

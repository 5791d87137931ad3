"""The one table of the methods that advance a run, and of their traits."""

from typing import NamedTuple

from sir_cli import engine
from sir_cli.errors import InputError, quoted, suggest


class Method(NamedTuple):
    kernel: engine.Method
    order: int | None  # halving the step divides the error by 2 to this power; None for a random method
    takes_dt: bool = True  # or else it chooses its own steps
    is_adaptive: bool = False  # it holds its error under rtol
    holds_rates: bool = False  # people leave as if the rates stood still for a whole step

    @property
    def name(self) -> str:
        return self.kernel.name

    @property
    def is_random(self) -> bool:
        return self.order is None


EULER = Method(engine.Method.euler, 1)
RK4 = Method(engine.Method.rk4, 4)
RK45 = Method(engine.Method.rk45, 5, takes_dt=False, is_adaptive=True)
HAZARD = Method(engine.Method.hazard, 1, holds_rates=True)
BINOMIAL = Method(engine.Method.binomial, None, holds_rates=True)
GILLESPIE = Method(engine.Method.gillespie, None, takes_dt=False)
METHODS = {method.name: method for method in (EULER, RK4, RK45, HAZARD, BINOMIAL, GILLESPIE)}


def method_named(text: str) -> Method:
    if text.strip().lower() not in METHODS:
        raise InputError(f"{quoted(text)} is not a method. {suggest(text, METHODS)}")
    return METHODS[text.strip().lower()]

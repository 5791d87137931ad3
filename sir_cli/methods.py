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
    is_random: bool = False  # it has a seed, and may have many runs
    whole_people: bool = False
    past: "Method | None" = None  # for a random method: the one that follows the fitted days, if not rk45

    @property
    def name(self) -> str:
        return f"{self.past.name}+{self.kernel.name}" if self.past else self.kernel.name

    @property
    def in_the_past(self) -> "Method":
        """The method of the days before data_end."""
        return (self.past or RK45) if self.is_random else self

    @property
    def mean(self) -> "Method":
        """The method that a random one follows in a large population."""
        if not self.is_random:
            return self
        return RK45 if not self.takes_dt else HAZARD if self.holds_rates else EULER

    def after(self, fitted: "Method") -> "Method":
        """For a row that was fitted with that method."""
        past = fitted.in_the_past
        return self._replace(past=past) if self.is_random and not self.past and past is not RK45 else self


EULER = Method(engine.Method.euler, 1)
HEUN = Method(engine.Method.heun, 2)
MIDPOINT = Method(engine.Method.midpoint, 2)
RK4 = Method(engine.Method.rk4, 4)
RK45 = Method(engine.Method.rk45, 5, takes_dt=False, is_adaptive=True)
HAZARD = Method(engine.Method.hazard, 1, holds_rates=True)
BINOMIAL = Method(engine.Method.binomial, None, holds_rates=True, is_random=True, whole_people=True)
GILLESPIE = Method(engine.Method.gillespie, None, takes_dt=False, is_random=True, whole_people=True)
SDE = Method(engine.Method.sde, None, is_random=True)
METHODS = {method.name: method for method in (EULER, HEUN, MIDPOINT, RK4, RK45, HAZARD, BINOMIAL, GILLESPIE, SDE)}
DETERMINISTIC = tuple(name for name, method in METHODS.items() if not method.is_random)


def find_method(text: str) -> Method | None:
    """Also a pair such as euler+gillespie: one method for the fitted days, and a random one from then on."""
    before, plus, name = text.strip().lower().rpartition("+")
    method, past = METHODS.get(name), METHODS.get(before)
    if not plus:
        return method
    return method.after(past) if method and past and method.is_random and not past.is_random else None


def method_named(text: str) -> Method:
    if (method := find_method(text)) is None:
        raise InputError(f"{quoted(text)} is not a method. {suggest(text, METHODS)}")
    return method

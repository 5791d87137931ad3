"""Epidemic models for the shell and for Python.

The names in `__all__` are the public interface. Submodules are internal, and may change in any release.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from sir_cli.errors import InputError, NoAnswerError, OutputError, SirError, SirWarning
from sir_cli.version import __version__ as __version__

if TYPE_CHECKING:
    from sir_cli.api.check import check
    from sir_cli.api.fit import fit
    from sir_cli.api.forecast import forecast
    from sir_cli.api.functions import (
        analyze,
        beta_star,
        capacity,
        converge,
        optimize,
        sensitivity,
        simulate,
        two_group,
        vaccinate,
    )
    from sir_cli.api.grade import grade
    from sir_cli.api.results import Results, Trajectory
    from sir_cli.api.score import score
    from sir_cli.api.stepping import Simulation

__all__ = [
    "InputError",
    "NoAnswerError",
    "OutputError",
    "Results",
    "Simulation",
    "SirError",
    "SirWarning",
    "Trajectory",
    "analyze",
    "beta_star",
    "capacity",
    "check",
    "converge",
    "fit",
    "forecast",
    "grade",
    "optimize",
    "score",
    "sensitivity",
    "simulate",
    "two_group",
    "vaccinate",
]

_HOMES = {
    "Results": "results",
    "Trajectory": "results",
    "Simulation": "stepping",
    "check": "check",
    "fit": "fit",
    "forecast": "forecast",
    "grade": "grade",
    "score": "score",
}

if not TYPE_CHECKING:  # so that a type checker still catches a misspelt name

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'sir_cli' has no attribute {name!r}")
        return getattr(import_module(f"sir_cli.api.{_HOMES.get(name, 'functions')}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

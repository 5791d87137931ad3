"""Turns `--generation`, the time from one infection to the next, into a model's stages and rates.

A case passes through some equal latent stages, and then infects at a steady rate during one more. With k stages of the
same length in all, the time is exactly gamma with shape k. Between whole shapes, the last stage is longer.
"""

import math
from collections.abc import Callable

import numpy as np

from sir_cli.engine import format_number
from sir_cli.errors import InputError, quoted
from sir_cli.models.add_ons import STAGES, split_name
from sir_cli.models.add_ons.stages import MOST_STAGES
from sir_cli.models.expressions import names_in
from sir_cli.models.model import Model
from sir_cli.notation import find_name, is_distribution
from sir_cli.parameters import COMMON, RECOVERY, Parameter
from sir_cli.results import GENERATION_TIME
from sir_cli.scenarios.draws.distributions import Distribution
from sir_cli.scenarios.request import Request
from sir_cli.scenarios.sources.flags import flagged_parameter, label

GENERATION = Parameter("generation", "", above=True)

_EXAMPLE = "as in 'gamma(mean=5,sd=2)'"
_WITH_LATENCY = {"sir": "seir", "sirs": "seirs"}  # the same built-in model, with a latent stage
_LIKE_EXPONENTIAL = 0.8, 1.05  # shapes
_DIGITS = 7


def with_generation(request: Request, choose_model: Callable[[Request], Model]) -> tuple[Request, dict[str, float]]:
    """With the flags that it stands for, and the columns that mark its rows if it builds stages.

    A model's own parameter of that name is left alone.
    """
    text = request.last(GENERATION.name)
    if text is None or (not is_distribution(text) and GENERATION.name in choose_model(request).parameters):
        return request, {}
    request = request._replace(given=[pair for pair in request.given if pair[0] != GENERATION.name])
    try:
        mean, shape = _mean_and_shape(text, request.reporter.warn)
        stages = 0 if shape <= _LIKE_EXPONENTIAL[1] else min(math.ceil(shape - 1e-4) - 1, MOST_STAGES)
        base, add_ons = split_name(request.last("model") or "sir")
        if stages and base.lower() in _WITH_LATENCY:
            name = "+".join([_WITH_LATENCY[base.lower()], *add_ons])
            request = request._replace(given=[*request.given, ("model", name)])
        model = choose_model(request)
        numbers = _numbers(model, mean, shape, stages)
    except InputError as error:
        raise InputError(f"--generation: {error}") from None
    _refuse_rivals(request, model, {*numbers, *(STAGES + name for name in model.infected)})
    typed = [(name, format_number(_rounded(value))) for name, value in numbers.items()]
    is_marked = stages and GENERATION_TIME not in model.parameters
    return request._replace(given=[*request.given, *typed]), {GENERATION_TIME: _rounded(mean)} if is_marked else {}


def _rounded(value: float) -> float:
    return float(f"{value:.{_DIGITS}g}")


def _mean_and_shape(text: str, warn: Callable[[str], None]) -> tuple[float, float]:
    """Of the gamma distribution with the same mean and spread."""
    from scipy.special import ndtr

    if not is_distribution(text):
        raise InputError(f"{quoted(text)} is not a distribution. Give a mean and a spread, {_EXAMPLE}, or use --kappa.")
    scores = np.linspace(-7.5, 7.5, 301)
    times, weights = Distribution(text, GENERATION, warn).quantile(ndtr(scores)), np.exp(-(scores**2) / 2)
    with np.errstate(all="ignore"):
        mean = np.average(times, weights=weights)
        shape = 1 / np.average((times / mean - 1) ** 2, weights=weights)
    if not shape >= _LIKE_EXPONENTIAL[0]:
        raise InputError(f"the sd of {quoted(text)} is above its mean, and stages can only narrow a time. Use --kappa.")
    return float(mean), float(shape)


def _numbers(model: Model, mean: float, shape: float, stages: int) -> dict[str, float]:
    """The latent and the infectious time have the mean as their sum, and the variance latent²/stages + infectious²."""
    latent = _latent_stage(model)
    if latent is None:
        if stages:
            raise InputError(f"that spread needs a latent stage, and {model.title} has none. Add one, or use --kappa.")
        return {RECOVERY: 1 / mean}
    if not stages:
        raise InputError(f"a time with so wide a spread has no latent stage, and {model.title} has. Leave out --model.")
    compartment, rate = latent
    excess = (stages + 1) / shape - 1
    infectious = mean * (1 + math.sqrt(stages * excess if excess > 1e-5 else 0)) / (stages + 1)
    numbers = {RECOVERY: 1 / infectious, rate: 1 / (mean - infectious)}
    return numbers | ({STAGES + compartment: stages} if stages > 1 else {})


def _latent_stage(model: Model) -> tuple[str, str] | None:
    """Its compartment and the parameter that ends it. Any course other than that and an infectious stage is refused."""
    exits = [flow for flow in model.own_flows if flow.source in model.infected]
    spreaders = set().union(*(names_in(flow.rate) for flow in model.flows if model.infects(flow))) & {*model.infected}
    last = [flow for flow in exits if flow.rate == RECOVERY and {flow.source} == spreaders]
    first = [flow for flow in exits if flow.target in spreaders and flow.rate in model.parameters.keys() - {RECOVERY}]
    if len(last) != 1 or len(first) > 1 or not len(exits) == len(model.infected) == 1 + len(first):
        raise InputError(
            f"{model.title} has a course of its own, beyond a latent and an infectious stage. Give its rates, with "
            "--kappa, --set and --stages."
        )
    return (first[0].source or "", str(first[0].rate)) if first else None


def _refuse_rivals(request: Request, model: Model, settled: set[str]) -> None:
    parameters = {**COMMON, **model.parameters}
    named = [(word, label(word)) for word, _ in request.given]
    named += [(word, f"--estimate {word}") for word in request.estimated]
    named += [(name, f"the column {name} of --groups") for name in (model.groups.table.values if model.groups else ())]
    for word, flag in named:
        name = flagged_parameter(word, parameters) or find_name(word, settled)
        if name and (parameters[name].quantity if name in parameters else name) in settled:
            raise InputError(f"--generation and {flag} both set how long an infection lasts. Give one of them.")

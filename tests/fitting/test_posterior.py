"""The parts of a point, and the density that samplers follow."""

from types import SimpleNamespace

import numpy as np
from pytest import approx
from scipy import stats

from sir_cli.fitting.problem.losses import LeastSquares
from sir_cli.fitting.problem.posterior import Posterior, read_priors
from sir_cli.fitting.problem.problem import Layout, Unknown
from sir_cli.parameters import Parameter

GAMMA, BETA = Unknown("gamma", 0.01, 10), Unknown("beta", 0.01, 10)


def test_the_layout_finds_each_part():
    layout = Layout((GAMMA, BETA), beta_times=(7, 14), noises=(Unknown("sd", 1, 100),))
    values = np.array([[0.1, 0.5, 0.4, 0.3, 20]])
    points = np.log(values)
    assert values[0, layout.unknown_part].tolist() == [0.1, 0.5]
    assert values[0, layout.beta_positions()].tolist() == [0.5, 0.4, 0.3]
    assert layout.later_betas(points)[0] == approx([0.4, 0.3])
    assert layout.noise_at(points)[0] == approx([20])


class Decay:
    """Curves with a closed form."""

    times, counts = np.arange(4), np.array([98.0, 63, 35, 24])
    problem = SimpleNamespace(layout=Layout((GAMMA,)))

    def __call__(self, points):
        return 100 * np.exp(-np.exp(points[:, :1]) * self.times)


def test_the_density_is_prior_times_likelihood():
    curves = Decay()
    priors = read_priors(["gamma=normal(0.5,0.1)"], {"gamma": Parameter("gamma", "")}, False, print)
    posterior = Posterior(curves, LeastSquares(curves.counts), priors)
    gamma, sd = np.random.default_rng(1).uniform([0.3, 1], [0.7, 5], (5, 2)).T
    points = np.log(np.column_stack([gamma, sd]))
    log_prior = stats.norm.logpdf(gamma, 0.5, 0.1) + np.log(gamma)  # as a density of log(gamma)
    log_likelihood = stats.norm.logpdf(curves.counts, curves(points), sd[:, None]).sum(axis=1)
    assert np.diff(posterior.log_density(points)) == approx(np.diff(log_prior + log_likelihood))
    assert posterior.log_density(np.log([[11, 2]]))[0] == -np.inf

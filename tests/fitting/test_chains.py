"""R-hat, as Vehtari et al. (2021) define it."""

import numpy as np
import pytest
from scipy import stats

from sir_cli.fitting.methods.chains import _LARGEST_R_HAT, CHAINS, _r_hat, _split, _strays


def steps():
    return np.random.default_rng(0).standard_normal((200, CHAINS, 1))


def test_three_stuck_chains_are_noticed():
    draws = steps()
    assert _r_hat(_split(draws)) < 1.01
    draws[:, :3] = 5
    assert _r_hat(_split(draws)) > _LARGEST_R_HAT


def test_points_from_chains_that_were_stuck_for_a_while_do_not_stand():
    draws = steps()
    assert not _strays(draws[0], draws[100:])
    draws[0, :3] = 6
    assert _strays(draws[0], draws[100:])


@pytest.mark.parametrize(("shift", "scale"), [(1, 1), (0, 3)])
def test_against_the_equations_of_the_paper(shift, scale):
    draws = steps()
    draws[:, :40] = draws[:, :40] * scale + shift
    draws = draws.round(1)  # for ties
    chains = np.hstack([draws[:100, :, 0], draws[100:, :, 0]])

    def r_hat(values):
        scores = stats.norm.ppf((stats.rankdata(values) - 3 / 8) / (values.size + 1 / 4)).reshape(values.shape)
        return np.sqrt((99 + stats.f_oneway(*scores.T).statistic) / 100)  # F is B/W

    assert _r_hat(_split(draws)) == pytest.approx(max(r_hat(chains), r_hat(abs(chains - np.median(chains)))))

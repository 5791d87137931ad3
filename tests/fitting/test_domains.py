"""An estimate stays within its parameter's domain, however far that is from the scale of the data."""

from pathlib import Path

import pytest

from support.in_process import sir


def fit(domain, rate, code=None):
    model = sir("models sir").out.replace("[parameters]", f"[parameters]\nextra = {{ {domain} }}")
    Path("m.toml").write_text(model.replace('rate = "gamma"', f'rate = "{rate}"'))
    data = sir("simulate --beta 1.5 --gamma 0.5 --population 1000 --infected 3 --days 14 --method rk45 -c t,I").out
    return sir("fit --model m.toml --population 1000 --beta 1.5 --gamma 0.5 --estimate extra", data, code)


RATE, FACTOR = "extra", "gamma * exp(-abs(extra))"


@pytest.mark.parametrize(
    ("domain", "rate", "least", "most"),
    [
        ("default = 300, min = 300", RATE, 300, 3000),
        ("default = 1e-12, max = 1e-12", RATE, 0, 1e-12),
        ("default = 1e10, min = 1e10, max = 2e10", FACTOR, 1e10, 2e10),
        ("default = -1e10, min = -inf, max = -1e10", FACTOR, -1e11, -1e10),
    ],
)
def test_a_far_domain_is_searched(domain, rate, least, most):
    assert least <= fit(domain, rate).number("extra") <= most


def test_a_domain_of_one_value_is_refused():
    assert "extra cannot be estimated" in fit("default = 1, min = 1, max = 1", RATE, code=2).err

"""--zip, --sigma and --latent-period."""

from pathlib import Path

import pytest

import sir_cli

from support.in_process import sir

SEIR = "simulate --model seir --beta 0.5 --gamma 0.1 --summary"


@pytest.mark.parametrize("command", ["simulate --summary", "analyze", "capacity --theta 0.1", "converge --dt 1"])
def test_zip_gives_the_diagonal_of_the_grid(command):
    line = f"{command} --beta 0.2:0.4:3 --infected 5 --gamma 0.1,0.15,0.12"
    assert sir(f"{line} --zip -c beta,gamma,infected").rows == sir(f"{line} -c beta,gamma,infected").rows[::4]


def test_zip_refuses_unequal_lengths():
    assert "--beta has 3, --gamma has 2" in sir("simulate --beta 0.2:0.4:3 --gamma 0.1,0.2 --zip", code=2).err


def test_the_pairs_are_crossed_with_draws_and_rows():
    done = sir(
        "simulate --beta 0.2,0.3 --days 5,6 --infected 'uniform(1,9)' --draws 2 --zip --summary", "gamma\n0.1\n1\n"
    )
    assert list(zip(done.column("beta"), done.column("days"), strict=True)) == ([(0.2, 5)] * 2 + [(0.3, 6)] * 2) * 2


def test_zip_pairs_the_limits_of_a_piped_trajectory():
    done = sir("capacity --theta 0.1,0.5 --beds 20,30 --zip", "t,I\n0,1\n1,100\n2,1\n")
    assert [row["exceeded"] for row in done.rows] == ["false", "true"]


def test_zip_pairs_the_fixed_values_of_a_fit():
    counts = sir("simulate --beta 0.5 --gamma 0.1 --days 12 -c t,I").out
    done = sir("fit --gamma 0.1,0.2 --infected 200,100 --population 1e6 --method heun --zip", counts)
    assert (done.column("gamma"), done.column("infected")) == ([0.1, 0.2], [200, 100])


def test_zip_in_python():
    assert list(sir_cli.analyze(beta=[0.2, 0.9], gamma=[0.1, 0.3], zip=True)["reproduction_number"]) == [2, 3]


def test_all_ways_to_give_sigma_agree():
    released = sir(f"{SEIR} --set sigma=0.25").row
    assert "latent_period" not in released
    assert sir(f"{SEIR} --sigma 0.25").row == released
    for done in (sir(f"{SEIR} --latent-period 4"), sir(f"{SEIR}", "latent_period\n4\n")):
        assert done.row == released | {"latent_period": "4"}
    assert sir(f"{SEIR} --at 0:latent_period=4").row["peak_infected"] == released["peak_infected"]


def test_a_flag_replaces_the_latent_period_of_a_piped_row():
    row = sir(f"{SEIR} --latent-period 4").out
    assert sir("simulate --summary", row).number("sigma") == 0.25
    assert sir("simulate --summary --latent-period 2", row).number("sigma") == 0.5
    assert "latent_period" not in sir("simulate --summary --sigma 0.5", row).row


def test_a_column_beside_sigma_is_passed_through():
    done = sir(f"{SEIR}", "latent_period,sigma\n5.2,0.19\n")
    assert (done.row["latent_period"], done.row["sigma"], done.err) == ("5.2", "0.19", "")


def test_a_models_own_latent_period_keeps_its_meaning(tmp_path):
    text = (Path(sir_cli.__file__).parent / "models/built_in/seir.toml").read_text()
    (tmp_path / "m.toml").write_text(text.replace("sigma", "latent_period"))
    own = sir(f"{SEIR} --model {tmp_path}/m.toml --latent-period 0.25")
    assert own.row["peak_infected"] == sir(f"{SEIR} --sigma 0.25").row["peak_infected"]


@pytest.mark.parametrize("flag", ["--sigma", "--latent-period"])
def test_a_model_without_sigma_refuses_them(flag):
    assert "--model seir" in sir(f"simulate --beta 0.3 --gamma 0.1 {flag} 2", code=2).err

"""`analyze` for any model, and its equilibria, against closed forms and SciPy."""

import math
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import sir_cli
from sir_cli.analyses.dynamics import search

from support.command_lines import generators
from support.in_process import sir

RATES = "--beta 0.3 --gamma 0.1"
TREATMENT = (Path(__file__).parents[2] / "docs/examples/treatment.toml").read_text()


def save(compartments, infected, flows, extra="", initial='S = "susceptible", I = "infected"'):
    """Each flow is "FROM>TO:RATE"."""
    lines = []
    for flow in flows:
        ends, rate = flow.split(":")
        keys = [f'{key} = "{name}"' for key, name in zip(("from", "to"), ends.split(">"), strict=True) if name]
        lines.append(f'{{ {", ".join(keys)}, rate = "{rate}" }}')
    Path("m.toml").write_text(
        f"format = 2\ncompartments = {compartments.split()}\ninfected = {infected.split()}\n{extra}\n"
        f"parameters = {{ beta = {{}} }}\ninitial = {{ {initial} }}\nflows = [{', '.join(lines)}]\n"
    )


def equilibria(flags, *names, table=None):
    done = sir(f"analyze --equilibria {flags}", table)
    assert not done.err
    words = {"": math.nan, "true": 1, "false": 0}
    return np.array([[float(words.get(row[name], row[name])) for name in names] for row in done.rows])


def near(rows, rel=1e-8):
    return approx(np.array(rows, dtype=float), rel=rel, abs=0, nan_ok=True)


class TestAnyModel:
    @pytest.mark.parametrize("renewal", ["--model sirs --set omega=0,0.01", "--births 0,0.001"])
    def test_an_epidemic_ends_where_the_rate_of_renewal_is_zero(self, renewal):
        ends, stays = sir(f"analyze {RATES} {renewal}").rows
        spared = brentq(lambda s: s - 0.9998 * math.exp(-3 * (1 - s)), 0, 0.5)
        assert (float(ends["attack_rate"]), stays["attack_rate"]) == (approx(1 - spared), "")

    def test_growth_without_a_rate_per_case_is_not_called_stable(self):
        save("S I", "I", ["S>I:beta*sqrt(I/N)", "I>S:0.1"])
        (row,) = sir("analyze --model m.toml --beta 0.3").rows
        assert row["growth_rate"] == row["stable"] == ""

    def test_a_row_with_noise_draws_no_warning(self):
        row = sir(f"simulate {RATES} --method sde --noise beta=0.1 --seed 1 --days 5 --summary").out
        assert not sir("analyze", row).err

    def test_seir_grows_and_ends_as_its_formulas_say(self):
        found = sir_cli.analyze(model="seir", beta=1.4, gamma=0.2, sigma=0.125, population=1e9, infected=1)
        growth = max(np.roots([1, 0.325, 0.125 * (0.2 - 1.4)]))
        assert (found.reproduction_number, found.herd_immunity) == approx((7, 6 / 7))
        assert (found.growth_rate, found.doubling_time) == approx((growth, math.log(2) / growth))
        assert found.attack_rate == approx(brentq(lambda z: 1 - z - math.exp(-7 * z), 0.5, 1), rel=1e-8)

    def test_stages_have_a_peak_and_a_growth_rate(self):
        def slopes(t, y):
            new = 0.3 * y[0] * (y[1] + y[2]) / 1e6
            return -new, new - 0.2 * y[1], 0.2 * (y[1] - y[2])

        run = solve_ivp(slopes, (0, 99), [999_800, 200, 0], rtol=1e-10, t_eval=np.arange(0, 99, 1e-3))
        row = sir(f"analyze {RATES} --stages I=2").row
        assert float(row["peak_infected"]) == approx(run.y[1:].sum(axis=0).max(), rel=1e-7)
        beta = 0.3 * 0.9998
        assert float(row["growth_rate"]) == approx(max(np.linalg.eigvals([[beta - 0.2, beta], [0.2, -0.2]])))

    def test_each_group_has_its_own_final_size(self):
        Path("g.csv").write_text("group,population,infected\na,6e8,1\nb,4e8,0\n")
        Path("c.csv").write_text("3,1\n1.5,1\n")
        shares = np.ones(2)
        for _ in range(200):
            shares = 1 - np.exp(-np.array([[3, 1], [1.5, 1]]) @ shares)
        rows = sir("analyze --beta 0.1 --gamma 0.1 --groups g.csv --contacts c.csv --by-group").rows
        assert [float(row["attack_rate"]) for row in rows] == approx(shares)

    @pytest.mark.parametrize(
        "flags",
        ["--model sis", "--births 1e-5", "--imports 1", "--model seir --at '9..19 every 30:beta*=0.5'"],
    )
    def test_an_epidemic_without_an_end_has_no_size(self, flags):
        done = sir(f"analyze {RATES} {flags}")
        assert [done.row[name] for name in ("peak_infected", "final_S", "attack_rate")] == [""] * 3
        assert float(done.row["reproduction_number"]) == approx(3, rel=1e-3) and not done.err

    def test_one_that_cannot_last_has(self):
        """The integral of the logistic curve gives all recoveries."""
        found = sir_cli.analyze(model="sis", beta=0.05, gamma=0.1, population=1, infected=0.5)
        assert (found.final_S, found.total_infected) == approx((1, 2 * math.log(1.5)))

    def test_a_rows_method_plays_no_part(self):
        row = sir(f"simulate --model seir {RATES} --dt 2 --summary").out
        assert sir("analyze -c peak_infected", row).out == sir(f"analyze --model seir {RATES} -c peak_infected").out


class TestEquilibria:
    @pytest.mark.parametrize("rng", generators("endemic"))
    def test_the_endemic_state_of_seir_with_births(self, rng):
        lines, expected = ["beta,gamma,sigma,births,population,infected"], []
        for _ in range(60):
            gamma, sigma, mu, everyone = (10 ** rng.uniform(*span) for span in ((-2, 0), (-2, 1), (-6, -2), (0, 9)))
            r0 = 1 + 10 ** rng.uniform(-3, 1.5)
            beta = r0 * (gamma + mu) * (sigma + mu) / sigma
            s, i = 1 / r0, mu * (r0 - 1) / beta
            jacobian = [[-beta * i - mu, 0, -beta * s], [beta * i, -sigma - mu, beta * s], [0, sigma, -gamma - mu]]
            leading = max(np.linalg.eigvals(jacobian), key=np.real)
            period = 2 * math.pi / abs(leading.imag) if leading.imag else math.nan
            lines.append(f"{beta},{gamma},{sigma},{mu},{everyone},1%")
            expected.append([s * everyone, i * everyone, 1, leading.real, period])
        table = "\n".join(lines)
        found = equilibria("--model seir+births", "S", "I", "stable", "growth_rate", "period", table=table)
        assert not found[::2, 1:3].any()
        assert found[1::2] == near(expected, 1e-6)

    @pytest.mark.parametrize("population", [1, 1e9])
    def test_both_branches_up_to_the_fold(self, population):
        """beta(1 - i) = 0.1 + 0.2/(1 + 20i) is a quadratic in i."""
        Path("m.toml").write_text(TREATMENT)
        fold = max(np.roots([441, -100, 4]))
        for beta in (0.1, fold * (1 - 1e-9), fold * (1 + 1e-9), 0.27, 0.3 - 1e-6, 0.4):
            roots = np.roots([20 * beta, 2 - 19 * beta, 0.3 - beta])
            shares = [0, *sorted(root.real for root in roots if not root.imag and root > 0)]
            found = equilibria(f"--model m.toml --beta {beta} --population {population} --infected 1%", "I", "stable")
            assert found[:, 0] == near(np.array(shares) * population, 1e-6)
            assert list(found[::-1, 1]) == [1, 0, 1][: len(shares)]

    @pytest.mark.parametrize("beta", [0.05, 0.1, 0.3])
    @pytest.mark.parametrize("flags", ["", "--recovered 30%", "--births 0"])
    def test_of_a_line_the_one_with_everyone_susceptible(self, flags, beta):
        found = equilibria(f"--beta {beta} --gamma 0.1 {flags}", "S", "I", "R", "stable", "growth_rate", "period")
        assert found == near([[1e6, 0, 0, beta <= 0.1, beta - 0.1, math.nan]])

    def test_first_cases_and_the_recovered_go_back_but_those_immune_for_life_do_not(self):
        assert equilibria(f"--model sird {RATES} --recovered 30%", "S", "R", "D") == near([[1e6, 0, 0]])
        save("S I M", "I", ["S>I:beta*I/N", "I>S:0.1"])
        found = equilibria("--model m.toml --beta 0.2 --initial M=20%", "S", "I", "M")
        assert found == near([[8e5, 0, 2e5], [5e5, 3e5, 2e5]])

    def test_two_strains_each_alone_and_together(self):
        """J takes over cases of I, so each can invade the other."""
        flows = ["S>I:beta*I/N", "S>J:0.4*J/N", "I>J:0.2*J/N", "I>S:0.1", "J>S:0.2"]
        save("S I J", "I J", flows)
        s, i, j = np.linalg.solve([[0.5, 0, -0.2], [0.4, 0.2, 0], [1, 1, 1]], [0.1, 0.2, 1])
        found = equilibria("--model m.toml --beta 0.5 --population 1 --infected 1%", "S", "I", "J", "stable")
        assert found == near([[1, 0, 0, 0], [0.5, 0, 0.5, 0], [s, i, j, 1], [0.2, 0.8, 0, 0]])

    def test_vectors_that_may_die_out(self):
        flows = [
            "S>I:beta*Z/N",
            "I>S:0.1",
            "X>Z:0.3*I/N",
            ">X:0.2*(X + Z)",
            "X>:0.1 + (X + Z)/2e8",
            "Z>:0.1 + (X + Z)/2e8",
        ]
        save("S I X Z", "I Z", flows, 'people = ["S", "I"]', 'S = "susceptible", I = "infected", X = 1000')
        r0 = 0.02 * 20 * 0.3 / (0.1 * 0.2)
        i = (r0 - 1) / (r0 + 0.3 / 0.2)
        z = 2e7 * 0.3 * i / (0.3 * i + 0.2)
        found = equilibria("--model m.toml --beta 0.02", "I", "X", "Z", "stable")
        assert found == near([[0, 2e7, 0, 0], [0, 0, 0, 0], [1e6 * i, 2e7 - z, z, 1]])

    def test_an_open_population_with_a_count_of_deaths(self):
        flows = [">S:500", "S>:1e-4", "S>I:beta*I", "I>D:0.01", "I>R:0.1", "R>:1e-4"]
        save("S I R D", "I", flows, 'people = ["S", "I", "R"]')
        i = (500 - 1e-4 * 1.1e6) / 0.11
        found = equilibria("--model m.toml --beta 1e-7 --population 100 --infected 1", "S", "I", "R", "D", "stable")
        assert found == near([[5e6, 0, 0, 0, 0], [1.1e6, i, 1000 * i, math.nan, 1]])

    def test_beds_hold_what_arrives_for_a_stay(self):
        found = equilibria(f"--model sis {RATES} --theta 0.1 --stay 5 --delay 0.0,2", "I", "W", "H")
        assert found[1::2] == near(np.array([[1, 0, 0.05], [1, 0.02, 0.05]]) * 2e6 / 3)

    def test_doses_leave_nobody_once_they_outrun_the_births(self):
        found = equilibria("--beta 0.05 --gamma 0.1 --births 1e-4 --doses 40.0,400", "S", "V", "growth_rate")
        assert found == near([[6e5, 4e5, -1e-4], [0, 1e6, -1e-4]], 1e-6)

    def test_towns_apart_keep_their_people_and_their_own_infection(self):
        Path("g.csv").write_text("group,population\na,900\nb,100\nc,0\n")
        Path("c.csv").write_text("2,0,0\n0,4,0\n0,0,1\n")
        flags = "--model sis --beta 0.1 --gamma 0.1 --groups g.csv --contacts c.csv --infected 1"
        assert equilibria(flags, "I", "stable") == near([[0, 0], [75, 0], [450, 0], [525, 1]])
        assert equilibria(f"{flags} --by-group", "S", "I")[-3:] == near([[450, 450], [25, 75], [0, 0]])

    def test_people_move_age_and_are_born(self):
        Path("g.csv").write_text("group,population\n0-9,0\n10+,1000\n")
        Path("c.csv").write_text("4,1\n2,3\n")
        Path("m.csv").write_text("0,0.01\n0.002,0\n")

        def slopes(t, y):
            s, i = y.reshape(2, 2)
            new = 0.1 * s * (np.array([[4, 1], [2, 3]]) @ (i / (s + i)))
            change = np.array([0.1 * i - new + [1, 0], new - 0.1 * i]) - 1e-3 * y.reshape(2, 2)
            older = y[::2] * (0.01 + 1 / 3652.5) - y[1::2] * 0.002
            return (change + np.outer(older, [-1, 1])).ravel()

        end = solve_ivp(slopes, (0, 1e5), [1, 998, 0, 1], "LSODA", rtol=1e-11, atol=1e-11).y[:, -1]
        flags = "--groups g.csv --contacts c.csv --moves m.csv --ageing --births 1e-3 --infected 1 --by-group"
        found = equilibria(f"--model sis --beta 0.1 --gamma 0.1 {flags}", "S", "I")
        assert len(found) == 4 and found[2:].T.ravel() == near(end, 1e-7)
        childless = flags.replace("--moves m.csv", "").replace("--births 1e-3", "")
        Path("g.csv").write_text("group,population\n0-9,10\n10+,1000\n")
        assert "leaves the group '0-9'" in sir(f"analyze --equilibria {RATES} {childless}", code=2).err

    def test_imports_use_up_the_susceptible(self):
        assert equilibria(f"--model sird {RATES} --imports 1", "S", "I", "growth_rate") == near([[0, 0, -1e-6]])

    def test_they_are_those_of_the_rates_after_the_last_change(self):
        assert equilibria(f"--model sis {RATES} --at 9:beta=0.2;20..30:beta=1", "I") == near([[0], [5e5]])

    @pytest.mark.parametrize("offset", [0, 1e-14, -1e-14])
    def test_on_a_fold_the_two_are_one_and_none_is_missed(self, offset):
        Path("m.toml").write_text(TREATMENT)
        beta = max(np.roots([441, -100, 4])) * (1 + offset)
        done = sir(f"analyze --equilibria --model m.toml --beta {beta}")
        assert done.column("I") == approx([0, 1e6 * (19 * beta - 2) / (40 * beta)], rel=1e-6)
        assert not done.err

    def test_a_missing_one_is_noticed(self, monkeypatch):
        def without_the_unstable(*arguments, **keywords):
            roots = solve(*arguments, **keywords)
            return np.where((roots[:, 1:] > 0) & (roots[:, 1:] < 1e5), np.nan, roots)

        solve = search.solve
        monkeypatch.setattr(search, "solve", without_the_unstable)
        Path("m.toml").write_text(TREATMENT)
        done = sir("analyze --equilibria --model m.toml --beta 0.27")
        assert len(done.rows) == 2 and "may have missed" in done.err

    def test_a_population_that_only_grows_has_none(self):
        save("S I", "I", [">S:5", "S>I:beta*I/N", "I>S:0.1"])
        done = sir("analyze --equilibria --model m.toml --beta 0.3", code=3)
        assert (done.row["status"], done.row["S"]) == ("failed", "") and "no equilibrium" in done.err

    @pytest.mark.parametrize(
        ("flags", "complaint"),
        [
            ("--model m.toml", "depend on t"),
            ("--gamma 0.1 --at I>9:beta=1", "condition"),
            ("--gamma 0.1 --at '9:S->R=5'", "move"),
            ("--gamma 'uniform(0.1,1)' --draws 9 --quantiles 50%", "--quantiles"),
        ],
    )
    def test_they_are_refused_where_they_have_no_meaning(self, flags, complaint):
        save("S I", "I", ["S>I:beta*(1 + sin(t))*I/N", "I>S:0.1"])
        assert complaint in sir(f"analyze --equilibria --beta 0.3 {flags}", code=2).err

    def test_rows_pipe_on_and_a_users_period_stays(self):
        table = sir("analyze --equilibria --model sirs", "period,beta,gamma\nspring,0.05,0.1\n").out
        assert table.startswith("period,") and "oscillation_period" in table
        assert sir("analyze --equilibria", table).out == table
        assert "S" not in sir("simulate --summary --beta 0.2", table).row

    def test_from_python(self):
        assert list(sir_cli.analyze(model="sis", beta=0.2, gamma=0.1, equilibria=True).I) == [0, 5e5]

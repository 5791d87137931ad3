import datetime
import re
import warnings
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats

import sir_cli
from sir_cli import InputError, SirWarning

from oracles import reference
from support.model_files import saved
from support.shell import sh

DAYS = [datetime.date(1978, 1, 22) + datetime.timedelta(day) for day in range(14)]
SCHOOL = {"date": DAYS, "in_bed": reference.SCHOOL}
IN_BED = {"observe": {"I": "in_bed"}, "population": 763}
SCHOOL_CSV = "date,in_bed\n" + "".join(f"{day},{count}\n" for day, count in zip(DAYS, reference.SCHOOL, strict=True))
FIT_SCHOOL = "sir fit --observe I=in_bed --population 763"


def outbreak(beta, gamma, population, infected, times):
    """S, I and R from SciPy."""
    return reference.exact(reference.sir_slopes(beta, gamma), (population - infected, infected, 0), max(times)).sol(
        times
    )


def in_bed(beta, gamma):
    return outbreak(beta, gamma, 763, 1, np.arange(1, 15))[1]


def negative_log_likelihood(loss, mean, k=None):
    counts = np.array(reference.SCHOOL)
    return {
        "ls": lambda: np.sum((mean - counts) ** 2),
        "log": lambda: np.sum(np.log(mean / counts) ** 2),
        "poisson": lambda: -stats.poisson.logpmf(counts, mean).sum(),
        "negbin": lambda: -stats.nbinom.logpmf(counts, k, k / (k + mean)).sum(),
    }[loss]()


@pytest.mark.filterwarnings("ignore::sir_cli.SirWarning")
@pytest.mark.parametrize("loss", ["ls", "log", "poisson", "negbin"])
def test_each_loss_reaches_the_optimum_that_scipy_alone_finds(loss):
    best = optimize.minimize(
        lambda x: negative_log_likelihood(loss, in_bed(*x[:2]), *x[2:]),
        [1.66, 0.45, 10][: 3 if loss == "negbin" else 2],
        method="Nelder-Mead",
        options={"xatol": 1e-5, "fatol": 1e-8},
    )
    found = sir_cli.fit(SCHOOL, infected=1, start="1978-01-21", loss=loss, **IN_BED)
    assert (found.beta, found.gamma, found.loss_value) == approx((*best.x[:2], best.fun), rel=1e-4)


def test_the_school_agrees_with_the_published_fit():
    found = sir_cli.fit(SCHOOL, infected=1, start="1978-01-21", **IN_BED)
    assert (found.beta, found.gamma, found.status) == (approx(1.66, rel=0.01), approx(1 / 2.2, rel=0.03), "ok")


@pytest.mark.filterwarnings("ignore::sir_cli.SirWarning")
@pytest.mark.parametrize("end", ["low", "high"])
def test_the_likelihood_has_fallen_by_the_right_amount_at_each_end(end):
    found = sir_cli.fit(SCHOOL, infected=1, start="1978-01-21", loss="poisson", **IN_BED)
    beta, r0 = (getattr(found, f"{name}_{end}") for name in ("beta", "reproduction_number"))
    for curve in (lambda gamma: in_bed(beta, gamma), lambda gamma: in_bed(r0 * gamma, gamma)):
        profile = optimize.minimize_scalar(
            lambda gamma, c=curve: negative_log_likelihood("poisson", c(gamma)), bounds=(0.3, 0.7)
        )
        assert 2 * (profile.fun - found.loss_value) == approx(stats.chi2.ppf(0.95, 1), rel=0.01)


def test_the_bootstrap_is_seeded_and_near_the_profile():
    profile = sir_cli.fit(SCHOOL, **IN_BED)
    one, same, other = (sir_cli.fit(SCHOOL, bootstrap=400, seed=seed, **IN_BED) for seed in (1, 1, 2))
    assert one.gamma_low == same.gamma_low != other.gamma_low
    assert (one.gamma_low, one.gamma_high) == approx((profile.gamma_low, profile.gamma_high), rel=0.03)


@pytest.mark.parametrize("kind", ["I", "S", "R", "incidence", "removals", "cumulative"])
@pytest.mark.parametrize(
    ("beta", "gamma", "population", "infected", "span"),
    [(0.3, 0.1, 1e6, 200, 120), (0.03, 0.01, 1e9, 3, 1800), (40, 25, 300, 2, 1), (2, 0.1, 5e4, 1, 40)],
)
def test_clean_data_at_any_scale_need_no_guess(kind, beta, gamma, population, infected, span):
    times = span * np.linspace(0, 1, 41) ** 1.2
    s, i, r = outbreak(beta, gamma, population, infected, times)
    flows = {
        "incidence": -np.diff(s, prepend=np.nan),
        "removals": np.diff(r, prepend=np.nan),
        "cumulative": population - s,
    }
    data = {"t": times, "count": ({"S": s, "I": i, "R": r} | flows)[kind]}
    with pytest.warns(SirWarning, match="1 missing cell") if kind in ("incidence", "removals") else np.errstate():
        found = sir_cli.fit(data, observe={kind: "count"}, population=population)
    assert (found.beta, found.gamma, found.infected, found.status) == (
        approx(beta, rel=1e-4),
        approx(gamma, rel=1e-4),
        approx(infected, rel=1e-3),
        "ok",
    )


TIMES = np.arange(0, 100, 2)
S, ILL, R = outbreak(0.35, 0.12, 80_000, 15, TIMES)


def test_the_population_or_the_reported_share_can_be_estimated():
    assert sir_cli.fit({"t": TIMES, "I": ILL}, estimate=["population"]).population == approx(80_000, rel=1e-5)
    assert sir_cli.fit({"t": TIMES, "I": 0.3 * ILL}, population=80_000, estimate=["reporting"]).reporting == approx(
        0.3, rel=1e-5
    )


def test_both_together_are_unidentified():
    with pytest.warns(SirWarning, match="product of population and reporting"):
        assert (
            sir_cli.fit({"t": TIMES, "I": ILL.round()}, estimate=["population", "reporting"]).status == "unidentified"
        )


def test_data_that_begin_in_mid_epidemic():
    found = sir_cli.fit({"t": TIMES, "S": S, "I": ILL, "R": R}, from_=36)
    assert (found.beta, found.gamma, found.recovered, found.population, found.start) == approx(
        (0.35, 0.12, R[18], 80_000, 36), rel=1e-5
    )


def test_another_model_s_own_parameter():
    run = reference.exact(reference.seir_slopes(0.6, 0.15, 0.3), (9990, 0, 10, 0), 98).sol(TIMES)
    found = sir_cli.fit({"t": TIMES, "I": run[2], "R": run[3]}, model="seir", population=1e4, estimate=["sigma"])
    assert (found.beta, found.gamma, found.sigma) == approx((0.6, 0.15, 0.3), rel=1e-4)


@pytest.mark.parametrize("digits", [17, 5])
def test_daily_steps_are_recognised_to_rounding(digits):
    rows = [[float(f"{x:.{digits}g}") for x in state] for state in reference.daily(0.3, 0.1, 120)]
    found = sir_cli.fit({"t": range(121), **dict(zip("SIR", np.transpose(rows), strict=True))})
    assert (found.method, found.dt, found.beta, found.gamma) == (
        "euler",
        1,
        approx(0.3, rel=1e-4),
        approx(0.1, rel=1e-4),
    )


def test_early_growth_is_unidentified_until_gamma_is_fixed():
    counts = np.random.default_rng(1).poisson(20 * np.exp(0.25 * np.arange(15)))
    data = {"t": range(15), "new": counts}
    with pytest.warns(SirWarning, match="fix gamma"):
        assert sir_cli.fit(data, observe={"incidence": "new"}, population=1e8, loss="poisson").status == "unidentified"
    found = sir_cli.fit(data, observe={"incidence": "new"}, population=1e8, loss="poisson", gamma=0.1)
    assert (found.status, found.beta) == ("ok", approx(0.35, abs=0.01))


def test_two_waves_are_a_poor_fit():
    waves = np.round(300 * np.exp(-(((TIMES - 25) / 8) ** 2)) + 250 * np.exp(-(((TIMES - 70) / 8) ** 2)))
    with pytest.warns(SirWarning, match="misses I systematically"):
        assert sir_cli.fit({"t": TIMES, "I": waves}, estimate=["population"]).status == "poor-fit"


def test_a_tail_alone_gets_an_answer_though_the_loss_is_flat():
    data = {"t": range(12), "new": [570, 200, 125, 120, 150, 100, 45, 45, 20, 30, 12, 10]}
    with pytest.warns(SirWarning):
        found = sir_cli.fit(data, observe={"incidence": "new"}, gamma=0.1, estimate=["population"])
    assert found.status != "ok"


def test_more_cases_than_people_are_a_poor_fit():
    done = sh("sir fit --observe incidence=in_bed --population 763", SCHOOL_CSV)
    assert done.row["status"] == "poor-fit"
    assert "1559 cases, but only 763 people" in done.err


def test_a_running_total_given_as_i_draws_a_hint():
    with pytest.warns(SirWarning) as caught:
        sir_cli.fit({"t": TIMES, "I": 80_000 - S}, population=80_000)
    assert "--observe cumulative" in str(caught[0].message)


@pytest.mark.parametrize(("loss", "fate", "points"), [("ls", "fitted as it stands", 49), ("poisson", "skipped", 48)])
def test_a_falling_total_is_reported(loss, fate, points):
    totals = np.round(80_000 - S)
    totals[45] -= 60
    with pytest.warns(SirWarning) as caught:
        found = sir_cli.fit({"t": TIMES, "all": totals}, observe={"cumulative": "all"}, population=80_000, loss=loss)
    assert f"falls 1 time(s), first at 90; that is {fate}" in str(caught[0].message)
    assert found.points == points


def school_as(header, line, days=DAYS, order=1):
    return (
        header
        + "\n"
        + "".join(line(day, count) + "\n" for day, count in list(zip(days, reference.SCHOOL, strict=True))[::order])
    )


@pytest.mark.parametrize(
    ("table", "flags"),
    [
        (school_as("Datum;in_bed", lambda day, count: f"{day:%d.%m.%Y};{count}", order=-1), ""),
        (
            school_as(",day,date,in_bed", lambda day, count: f"{count},{(day - DAYS[0]).days},{day:%m/%d/%y},{count}"),
            "",
        ),
        (school_as("when,in_bed", lambda day, count: f"{(day - DAYS[0]).days + 3},{count}"), ""),
        (SCHOOL_CSV + "Total,1559\nSource: BMJ\n", ""),
        (school_as("date,in_bed,house", lambda day, count: f"{day},{count},A\n{day},1,B"), "--where house=A"),
        (SCHOOL_CSV + "1978-02-20,500\n", "--to 1978-02-04"),
        (
            "house,"
            + ",".join(f"{day:%m/%d/%y}" for day in DAYS)
            + "\nA,"
            + ",".join(str(n - 1) for n in reference.SCHOOL)
            + "\nB"
            + ",1" * 14,
            "",
        ),
    ],
    ids=["newest first", "agreeing times", "first column", "footer", "where", "to", "wide"],
)
def test_other_layouts_give_the_same_fit(table, flags):
    column = "value" if table.startswith("house") else "in_bed"
    done = sh(f"sir fit --observe I={column} --population 763 {flags}", table)
    assert done.number("beta") == approx(sir_cli.fit(SCHOOL, **IN_BED).beta, rel=1e-7)


def test_the_command_s_bootstrap_is_the_function_s():
    done = sh(f"{FIT_SCHOOL} --bootstrap 100 --seed 5", SCHOOL_CSV)
    assert done.number("beta_low") == sir_cli.fit(SCHOOL, bootstrap=100, seed=5, **IN_BED).beta_low
    assert done.row["bootstrap_seed"] == "5"


def test_a_failed_group_does_not_stop_the_others():
    table = school_as("house,boys,date,in_bed", lambda day, count: f"empty,50,{day},0\nfull,763,{day},{count}")
    done = sh("sir fit --observe I=in_bed --population boys --by house", table, code=3)
    assert [(row["house"], row["population"], row["status"]) for row in done.rows] == [
        ("empty", "", "failed"),
        ("full", "763", "ok"),
    ]
    assert [row["exceeded"] for row in sh("sir capacity --theta 1 --beds 100", done.out, code=3).rows] == ["", "true"]


@pytest.mark.parametrize(
    ("data", "options", "complaint"),
    [
        (SCHOOL, {"population": 763}, "--observe incidence=in_bed"),
        (SCHOOL, {"observe": {"I": "in_bed"}}, "--estimate population"),
        (SCHOOL, {**IN_BED, "to": "1978-01-25"}, "too few points"),
        (SCHOOL, {**IN_BED, "start": "soon"}, "--start: 'soon' is not a date"),
        (SCHOOL, {**IN_BED, "estimate": ["population"]}, "contradict"),
        (SCHOOL, {**IN_BED, "estimate": ["gama"]}, "Did you mean 'gamma'"),
        (SCHOOL, {**IN_BED, "infected": 800}, "more than the population"),
        (SCHOOL, {**IN_BED, "method": "gillespie", "loss": "ls"}, "poisson or negbin"),
        (SCHOOL, {"observe": {"I": "inbedd"}}, "Did you mean 'in_bed'"),
        ({**SCHOOL, "in_bed": [0] * 14}, IN_BED, "no count is above zero"),
        ({**SCHOOL, "week": [d // 7 for d in range(14)]}, IN_BED, "--time date or --time week"),
        ({**SCHOOL, "house": ["A"] * 14}, {**IN_BED, "where": {"house": "a"}}, "Did you mean 'A'"),
        (
            {"date": DAYS[:7] * 2, "in_bed": reference.SCHOOL, "house": "A" * 7 + "B" * 7},
            IN_BED,
            "--where house=A, or fit each with --by house",
        ),
    ],
)
def test_a_refusal_says_what_to_do(data, options, complaint):
    with pytest.raises(InputError) as raised:
        sir_cli.fit(data, **options)
    assert complaint in str(raised.value)


def test_the_curve_and_the_piped_row_continue_the_same_epidemic():
    Path("flu.csv").write_text(SCHOOL_CSV)
    row = sh(f"{FIT_SCHOOL} flu.csv").row
    expected = outbreak(*(float(row[name]) for name in ("beta", "gamma", "population", "infected")), np.arange(17))[1]
    curve = sh(f"{FIT_SCHOOL} flu.csv --curve --forecast 3")
    assert curve.header == ["t", "date", "observed_I", "fitted_I"]
    assert [(r["date"], r["observed_I"]) for r in curve.rows[13:15]] == [("1978-02-04", "4"), ("1978-02-05", "")]
    assert curve.column("fitted_I") == approx(expected, rel=1e-7)
    assert sh(f"{FIT_SCHOOL} flu.csv | sir simulate --days 16").column("I") == approx(expected, rel=1e-7)
    assert sh(f"{FIT_SCHOOL} flu.csv | sir vaccinate --nu 0 --days 16").column("I") == approx(expected, rel=1e-7)


@pytest.mark.parametrize(("kind", "counts"), [("cumulative", 80_000 - S[:-1]), ("incidence", -np.diff(S))])
def test_a_curve_is_in_the_terms_of_its_data(kind, counts):
    curve = sir_cli.fit({"t": TIMES[1:], "n": counts}, observe={kind: "n"}, population=80_000, curve=True)
    assert curve[f"fitted_{kind}"] == approx(counts, rel=1e-4)


FLOWS = {
    "SIR": [("S", "I", "beta*{I}/N"), ("I", "R", "gamma")],
    "SEIR": [("S", "E", "beta*{I}/N"), ("E", "I", "0.5"), ("I", "R", "gamma")],
    "SIRD": [("S", "I", "beta*{I}/N"), ("I", "R", "gamma"), ("I", "D", "0.02")],
}
OTHER_NAMES = {
    "unrelated": {"S": "X", "E": "Q", "I": "Y", "R": "Z", "D": "W"},
    "misleading": {"S": "R", "E": "D", "I": "S", "R": "E", "D": "I"},
}
LONG_NAMES = {"S": "susceptible", "E": "exposed", "I": "infected", "R": "recovered"}


def model_file(shape, names, order):
    """One of the shapes in FLOWS, with its compartments renamed and listed in the given order."""
    flows = [
        f'{{ from = "{names[source]}", to = "{names[target]}", rate = "{rate.format(**names)}" }}'
        for source, target, rate in FLOWS[shape]
    ]
    return saved(f"""
        format = 1
        compartments = {[names[letter] for letter in order]}
        infected = {[names[letter] for letter in order if letter in "EI"]}
        ill = ["{names["I"]}"]
        parameters = {{ beta = {{}}, gamma = {{}} }}
        initial = {{ {names["S"]} = "susceptible", {names["I"]} = "infected", {names["R"]} = "recovered" }}
        flows = [{", ".join(flows)}]
    """)


def noisy_counts(model, letters, reporting, random):
    run = sir_cli.simulate(model=model, beta=0.5, gamma=0.15, population=1e4, infected=20, method="rk45", days=60)
    shares = {letter: 1 if letter == "S" else reporting for letter in letters}
    return {letter: random.poisson(share * np.asarray(run[letter])[::2]) for letter, share in shares.items()}


def fit_and_warnings(model, counts, titles, options):
    data = {"t": range(0, 61, 2)} | {titles[letter]: column for letter, column in counts.items()}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = sir_cli.fit(data, model=model, **options)
    return found, [str(warning.message) for warning in caught]


def estimates(found):
    return found.beta, found.gamma, found.infected, found.recovered, found.population, found.loss_value


@pytest.mark.parametrize("naming", OTHER_NAMES)
@pytest.mark.parametrize(
    ("shape", "letters", "options"),
    [
        pytest.param("SIR", "SIR", {}, id="population from the sum"),
        pytest.param("SIR", "SIR", {"from_": 20}, id="late start"),
        pytest.param("SIR", "SI", {"from_": 20, "population": 1e4}, id="late start without R"),
        pytest.param("SIR", "SI", {"reporting": 0.4, "population": 1e4}, id="reporting"),
        pytest.param("SIR", "IR", {"reporting": 0.4, "from_": 20, "population": 1e4}, id="late start and reporting"),
        pytest.param("SIR", "I", {"to": 14, "population": 1e4}, id="only rises"),
        pytest.param("SIR", "I", {"population": 2000}, id="too few people"),
        pytest.param("SEIR", "SEIR", {"from_": 4}, id="exposed"),
        pytest.param("SIRD", "D", {"gamma": 0.15, "population": 1e4}, id="deaths"),
    ],
)
def test_the_names_and_order_of_compartments_change_nothing(shape, letters, options, naming):
    random = np.random.default_rng(7)
    usual, names = {letter: letter for letter in shape}, OTHER_NAMES[naming]
    model = model_file(shape, usual, shape)
    counts = noisy_counts(model, letters, options.get("reporting", 1), random)
    expected, expected_warnings = fit_and_warnings(model, counts, usual, options)

    renamed = model_file(shape, names, random.permutation(list(shape)))
    found, found_warnings = fit_and_warnings(renamed, counts, names, options)
    assert estimates(found) == approx(estimates(expected), rel=1e-4)
    assert found.status == expected.status
    assert found_warnings == [re.sub(r"\b[SEIRD]\b", lambda name: names[name[0]], text) for text in expected_warnings]


@pytest.mark.parametrize("naming", OTHER_NAMES)
def test_long_titles_find_the_compartments_that_play_those_roles(naming):
    usual = {letter: letter for letter in "SEIR"}
    model = model_file("SEIR", usual, "SEIR")
    counts = noisy_counts(model, "SEIR", 1, np.random.default_rng(7))
    expected, _ = fit_and_warnings(model, counts, usual, {})
    found, _ = fit_and_warnings(model_file("SEIR", OTHER_NAMES[naming], "RISE"), counts, LONG_NAMES, {})
    assert estimates(found) == approx(estimates(expected), rel=1e-4)

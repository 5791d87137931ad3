"""SBML models against closed forms and SciPy, and the changes that a model file holds."""

import math
import random
import sys
import tomllib
from pathlib import Path

import pytest
from pytest import approx
from scipy.integrate import solve_ivp

import sir_cli

from support.in_process import sir

pytest.importorskip("libsbml")
from support.sbml_files import SIR, formula, save_sbml


def at_day(model, day, column="X", more=""):
    done = sir(f"simulate {model} --days {day} --every {day} {more}")
    assert not done.err
    return done.column(column)[-1]


def integral(rate, parameters=None, **parts):
    """X counts up the rate."""
    return save_sbml({"X": 0}, parameters or {"k": 1}, {"-> X": rate}, **parts)


def sir_by_scipy(betas):
    """`betas` holds the beta until each day."""
    state, begin = [990, 10], 0
    for end, beta in betas.items():

        def slope(t, y, beta=beta):
            return [-beta * y[0] * y[1] / 1000, beta * y[0] * y[1] / 1000 - 0.1 * y[1]]

        state, begin = solve_ivp(slope, (begin, end), state, rtol=1e-11, atol=1e-12).y[:, -1], end
    return state[1]


@pytest.mark.parametrize("level", [(2, 1), (2, 4), (3, 1), (3, 2)])
def test_reactions(level):
    assert at_day(save_sbml(**SIR, level=level), 30, "I") == approx(sir_by_scipy({30: 0.4}))


def test_rate_rules_become_the_same_flows():
    slopes = {"S": "-force(beta, I)*S", "I": "force(beta, I)*S - gamma*I", "R": "gamma*I"}
    functions = {"force": "lambda(b, S, b*S/1000)"}
    model = save_sbml({"$S": 990, "$I": 10, "$R": 0}, SIR["parameters"], slopes=slopes, functions=functions)
    assert at_day(model, 30, "I") == approx(sir_by_scipy({30: 0.4}))
    done = sir(f"simulate {model} --days 30 --summary")
    assert done.number("reproduction_number") == approx(4)
    assert done.number("total_infected") == approx(1000 - done.number("final_S"))


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("tanh(k) + sinh(k) + cosh(k) + tan(k)", math.tanh(2) + math.exp(2) + math.tan(2)),
        ("root(3, 4*k) + sqrt(k) + log(2, 4*k) + log10(50*k) + ln(k)", 7 + math.sqrt(2) + math.log(2)),
        ("ceil(k + 0.5) + floor(-k/4) + abs(-k) + factorial(4) + 2^-k", 28.25),
        ("rem(-7, k) + quotient(-7, k) + max(1, k, 9) + min(k, 5, 3)", 7),
        ("arcsinh(-k) + arccosh(k) + arctanh(1/k) + pi", math.asinh(-2) + math.acosh(2) + math.atanh(0.5) + math.pi),
        ("piecewise(1, k > 3, 2, k > 1 && k < 3, 4, k > 0, 8)", 2),
        ("piecewise(1, xor(k > 0, k > 1), 2, !(k == 2) || k != 2, 4, 1 < k < 3, 8)", 4),
        ("piecewise(1/(k - 2) + ln(k - 3) + exp(1000*k), k > 3, 5)", 5),
        ("k - (k - 1) + 8/(k/(1/k)) - -k^2", 7),
        ("time", 0.5),
    ],
)
def test_mathml(text, value):
    assert at_day(integral(text, {"k": 2}), 1) == approx(value)


@pytest.mark.parametrize(
    ("rate", "total"),
    [
        ("piecewise(1, time > 20.1 && time < 20.101, 0)", 0.001),
        ("piecewise(1, 2*time - 3*k <= 40, 0)", 21.5),
        ("piecewise(1, rem(time, 7) < 0.01*k, 0)", 0.05),
        ("piecewise(1, time - 7*floor(time/7) >= 6.99, 0)", 0.04),
        ("piecewise(1, time > k - 5, 0)", 30),
        ("piecewise(1, time - 10*piecewise(1, time > 10, 0) < 4, 0)", 8),
        ("floor(time/10)", 30),
        ("exp(-((time - 12.34)/0.001)^2)", 0.001 * math.sqrt(math.pi)),
        ("piecewise(1, sin(time) > cos(0.001), 0)", 0.01),
        ("piecewise(1, abs(time - 12.34) <= 0.002, 0)", 0.004),
    ],
)
def test_jumps_in_time(rate, total):
    assert at_day(integral(rate), 30) == approx(total, rel=1e-7)


@pytest.mark.parametrize(("sign", "on_the_day"), [(">", 0), (">=", 1)])
def test_a_row_at_the_moment_of_a_jump(sign, on_the_day):
    rules, events = {"Y": f"piecewise(1, time {sign} 2, 0)"}, [(f"time {sign} 2", {"Z": "1"})]
    model = save_sbml({"X": 0, "Y": 0, "Z": 0}, {}, {"-> X": "1"}, rules=rules, events=events)
    done = sir(f"simulate {model} --days 3")
    assert done.column("Y") == done.column("Z") == [0, 0, on_the_day, 1]


def test_values_and_fluxes_below_zero():
    model = save_sbml({"X": 1}, {"y": 0}, slopes={"X": "y", "y": "-X"})
    assert (at_day(model, 4, "y"), at_day(model, 4)) == approx((-math.sin(4), math.cos(4)))
    model = save_sbml({"A": 0, "B": 3}, {"k": 1}, {"A -> B": "k*A - 2*B"})
    assert at_day(model, 1, "A") == approx(2 - 2 * math.exp(-3))
    model = save_sbml({"A": 1, "I": 0}, {"k": 1}, {"A -> I": "k"})
    assert (at_day(model, 3, "A"), at_day(model, 3, "I")) == approx((-2, 3))


def test_an_event_sets_a_value_that_goes_below_zero():
    model = integral("y", {"y": 1}, slopes={"y": "-1"}, events=[("time > 3", {"y": "y/2 + 4"})])
    assert (at_day(model, 7, "y"), at_day(model, 7)) == approx((-1, -1.5 + 4))


def test_an_event_that_widens_a_compartment_keeps_the_amounts():
    events = [("time > 1", {"town": "4"}), ("time > 2", {"X": "3"})]
    model = save_sbml({"X": 0, "$Y": 7}, {}, {"-> X": "2"}, slopes={"Y": "1"}, events=events)
    assert (at_day(model, 3), at_day(model, 3, "Y")) == approx((3.5, 4))


def test_amounts_and_concentrations():
    def edit(model):
        model.getCompartment(0).setSize(4)
        model.getSpecies("A").setInitialAmount(8)
        model.getSpecies("B").setHasOnlySubstanceUnits(True)

    model = save_sbml({"A": 0, "B": 1}, {"k": 2}, {"A -> B": "k*A"}, edit=edit)
    assert (at_day(model, 2, "A"), at_day(model, 2, "B")) == approx((2 / math.e, 12 - 8 / math.e))
    assert at_day(save_sbml({"X": 1}, {}, {"-> X": "2"}, slopes={"town": "1"}), 3) == approx(7 / 4)


def test_local_parameters_boundaries_and_rules():
    def edit(model):
        local = model.getReaction(0).getKineticLaw().createLocalParameter()
        local.setId("k"), local.setValue(3)

    species, rules = {"$B": 2, "X": 0, "Y": 0}, {"Y": "X + k + v1"}
    model = save_sbml(species, {"k": 100}, {"B -> X": "k*B"}, rules=rules, edit=edit)
    assert [at_day(model, 1, name) for name in "BXY"] == approx([2, 6, 112])
    assert at_day(model, 1, more="--set v1_k=5") == approx(10)


def test_initial_assignments_follow_a_sweep():
    model = save_sbml({"X": 0}, {"beta": 1, "k": 0}, {"-> X": "k"}, initial={"X": "10*beta", "k": "X/2"})
    done = sir(f"simulate {model} --set beta=1,2 --days 2 --summary -c final_X")
    assert done.column("final_X") == approx([20, 40])


@pytest.mark.parametrize(
    ("events", "total"),
    [
        ([("time > 4", {"k": "3"})], 22),
        ([("time >= 4", {"k": "k/2"}), ("time >= 8", {"k": "k + 2"})], 11),
        ([("time >= 2 && time < 3 && on == 1", {"k": "2*on"})], 18),
        ([("time >= 2 && on == 0", {"k": "5"})], 10),
        ([("time >= 3 && time < 2", {"k": "5"})], 10),
        ([("time >= 0", {"k": "5"})], 10),
        ([("time >= 0", {"k": "5"}, False)], 50),
        ([("time > 0", {"k": "5"})], 50),
        ([("time > 4", {"k": "-time/8"})], 1),
        ([("X > 2 && time > 1", {"k": "3"})], 26),
        ([("X > 2 && time > 5", {"k": "3"})], 20),
        ([("X < 2", {"k": "3"})], 10),
        ([("X < 2", {"k": "3"}, False)], 30),
        ([("X > 4 || time > 6", {"k": "0"})], 4),
        ([("X > 3", {"k": "-1"}), ("X < 1", {"k": "2"})], 2),
        ([("X > 3", {"X": "0.5"})], 2.5),
        ([("time > 4", {"X": "X/2 + 7"})], 15),
        ([("time > 2", {"on": "2"}), ("on >= 2 && X > 1", {"k": "2"})], 18),
        ([("time > 5", {"k": "on", "on": "7"}), ("time > 6", {"k": "on"})], 34),
        ([("time > 4", {"k": "X - 4.5"})], 1),
        ([("time > 4", {"X": "X^2"})], 22),
        ([("time > 4", {"X": "X - 3", "k": "X"})], 25),
        ([("X > 2", {"k": "k*time"}), ("time > 5", {"k": "k + X"})], 58),
        ([("time > on", {"on": "on + 2", "k": "k + 1"})], 35),
        ([("time > 4", {"k": "2"}), ("time >= 4", {"k": "3"})], 16),
        ([("time > 4", {"on": "3"}), ("time > 4", {"k": "2*on"})], 16),
        ([("rateOf(X) < 1", {"on": "time"})], 10),
    ],
)
def test_events(events, total):
    assert at_day(integral("k", {"k": 1, "on": 1}, events=events), 10) == approx(total)


def test_events_leave_initial_assignments_as_they_were():
    events = [("time > 1", {"k": "10"}), ("time > 2", {"j": "3*j"})]
    model = integral("k + j", {"k": 1, "j": 0}, initial={"j": "2*k"}, events=events)
    assert at_day(model, 3, more="--set k=2") == approx(6 + 14 + 22)


def test_an_event_moves_a_share():
    events = [("time > 1", {"A": "A*(1 - k)", "B": "B + k*A"})]
    model = save_sbml({"A": 8, "B": 0}, {"k": 0.25}, {"-> B": "1"}, events=events)
    assert (at_day(model, 2, "A"), at_day(model, 2, "B")) == approx((6, 4))


def test_taking_more_than_there_is_names_the_species():
    model = save_sbml(**SIR, events=[("time > 1", {"S": "S - 2000"})])
    assert "day 1 more is taken from S" in sir(f"simulate {model} --days 5", code=3).err
    assert "whole people" in sir(f"simulate {model} --days 5 --method gillespie", code=2).err
    model = save_sbml(SIR["species"], SIR["parameters"], SIR["reactions"] | {"S -> R": "400"})
    assert "more is taken from S" in sir(f"simulate {model} --days 5", code=3).err


def test_random_schedules():
    draw = random.Random(1)
    for _ in range(5):
        days, rates = sorted(draw.uniform(0, 10) for _ in range(4)), [draw.uniform(0, 3) for _ in range(4)]
        events = [(f"time >= {day}", {"k": f"{rate}"}) for day, rate in zip(days, rates, strict=True)]
        draw.shuffle(events)
        total = days[0] + sum(rate * (b - a) for rate, a, b in zip(rates, days, [*days[1:], 10], strict=True))
        assert at_day(integral("k", events=events), 10) == approx(total)


def test_reserved_ids_and_those_that_differ_in_case():
    values = {"beta": 1, "gamma": 2, "kappa": 3, "theta": 4, "R0": 5, "K": 6, "k": 7, "days": 8, "t": 9, "final_a": 10}
    events = [("time > 1", {"theta": "14", "kappa": "13", "K": "16"})]
    model = save_sbml({"N": 0}, values, {"-> N": "+".join(values)}, events=events)
    assert at_day(model, 2, "N_") == approx(55 + 85)
    assert at_day(model, 1, "N_", "--set kappa=4 --set K=16 --set R0=105 --set days_=1008") == approx(1166)
    row = sir(f"simulate {model} --set K=16 --set theta=5 --days 1 --summary").out
    assert sir("simulate --summary", row).number("final_N_") == approx(66)


LOCKDOWN = [("time > 10", {"beta": "beta/2"})]


def test_own_changes_apply_once_beside_at_and_down_a_pipe():
    model = save_sbml(**SIR, events=LOCKDOWN)
    row = sir(f"simulate {model} --at 20:beta*=0.5 --days 30 --summary").out
    expected = sir_by_scipy({10: 0.4, 20: 0.2, 30: 0.1})
    assert sir("simulate --summary", row).number("final_I") == approx(expected)
    table = "at\n20:beta*=0.5\n25:beta*=1\n"
    done = sir(f"simulate {model} --days 30 --summary", table)
    assert done.column("final_I") == approx([expected, sir_by_scipy({10: 0.4, 30: 0.2})])


def test_a_change_that_the_model_undoes_draws_a_warning():
    model = save_sbml(**SIR, events=[("time > 10", {"beta": "0.2"})])
    assert "sets beta again later" in sir(f"simulate {model} --at 5:beta*=0.5 --days 30").err
    assert at_day(model, 30, "I", "--at 5..:beta*=0.5") == approx(sir_by_scipy({5: 0.4, 10: 0.2, 30: 0.1}))


def test_what_finds_the_changes_itself_refuses_those_of_a_model():
    model, counts = save_sbml(**SIR, events=LOCKDOWN), "t,I\n" + "".join(f"{day},{10 + day}\n" for day in range(30))
    assert "model's own change" in sir(f"fit {model} --estimate beta --beta-every 7", counts, code=2).err
    assert "has its own" in sir(f"forecast {model} --observe incidence=I", counts, code=2).err


def test_a_fit_follows_the_events():
    model = save_sbml(**SIR, events=LOCKDOWN)
    counts = "t,I\n" + "".join(f"{day},{sir_by_scipy({10: 0.5, day: 0.25})}\n" for day in range(12, 40, 4))
    assert sir(f"fit {model} --estimate beta", "t,I\n0,10\n" + counts[4:]).number("beta") == approx(0.5, 1e-4)


def test_the_printed_file_keeps_names_as_text_and_runs_alike():
    def edit(model):
        model.setName('a "b"\n[defaults]\ndays = 1 \\ \x7f 😀')
        model.getParameter(0).setName('" }\nx = 1')

    model = save_sbml(**SIR, events=LOCKDOWN, edit=edit)
    Path("m.toml").write_text(sir("models m.xml").out)
    assert sir("simulate --model m.toml --days 30").out == sir(f"simulate {model} --days 30").out


@pytest.mark.parametrize(
    "more", ["--summary", "-c rt", "-c incidence", "--r0 2", "--until-infected 1", "--imports 1", "--initial R=5"]
)
def test_guessed_roles_warn_until_they_are_checked(more):
    assert sir(f"simulate {save_sbml(**SIR)} --days 200 {more}").err.count("were guessed") == 1
    Path("m.toml").write_text(sir("models m.xml").out.replace("guessed = true", ""))
    assert not sir(f"simulate --model m.toml --days 200 {more}").err


def test_roles_of_hosts_vectors_and_traced_contacts():
    reactions = {"S_h -> E_h": "S_h*I_v", "E_h -> I_h": "E_h", "E_h -> Q": "E_h*I_h", "S_v -> I_v": "S_v*I_h"}
    save_sbml(dict.fromkeys(["S_h", "E_h", "I_h", "Q", "S_v", "I_v"], 1), {}, reactions)
    file = tomllib.loads(sir("models m.xml").out)
    assert (file["susceptible"], file["infected"]) == (["S_h", "S_v"], ["E_h", "I_h", "I_v"])
    assert (file["ill"], file["people"]) == (["I_h"], ["S_h", "E_h", "I_h", "Q"])


def test_python():
    save_sbml(**SIR)
    assert sir_cli.simulate(model="m.xml", days=30)["I"][-1] == approx(sir_by_scipy({30: 0.4}))


def delayed(days):
    return lambda model: model.getEvent(0).createDelay().setMath(formula(days))


def test_a_delay_of_nothing_is_none():
    assert at_day(integral("k", events=[("time >= 1", {"k": "3"})], edit=delayed("0"), level=(2, 4)), 2) == approx(4)


@pytest.mark.parametrize(
    ("parts", "word"),
    [
        ({"edit": lambda model: model.createAlgebraicRule().setMath(formula("S - 1"))}, "algebraic rule"),
        ({"edit": lambda model: model.getReaction(1).getProduct(0).setStoichiometry(2)}, "stoichiometry"),
        ({"edit": lambda model: model.getReaction(1).setFast(True), "level": (3, 1)}, "fast"),
        ({"edit": delayed("2"), "events": LOCKDOWN}, "delay"),
        ({"rules": {"beta": "delay(I, 1)"}}, "delay"),
        ({"rules": {"beta": "arctan(I)"}}, "arctan"),
        ({"rules": {"beta": "nothing"}}, "undefined id nothing"),
        ({"rules": {"beta": "gamma", "gamma": "beta"}}, "depend on themselves"),
        ({"functions": {"f": "lambda(x, x*x)"}, "rules": {"beta": "f(" * 40 + "I" + ")" * 40}}, "too large"),
    ],
)
def test_what_cannot_be_run_is_refused_by_name(parts, word):
    error = sir(f"simulate {save_sbml(**SIR, **parts)} --days 1", code=2).err
    assert "m.xml" in error and word in error


@pytest.mark.parametrize(
    ("spoil", "word"),
    [
        (lambda text: text[:500], "XML is broken"),
        (lambda text: "", "XML is broken"),
        (lambda text: "<html/>", "not SBML"),
        (lambda text: text.replace("<sbml", '<!DOCTYPE sbml [<!ENTITY a SYSTEM "own.txt">]><sbml'), "DOCTYPE"),
        (lambda text: text.replace("<model>", "<model>" + "<a>" * 200), "nested too deeply"),
        (lambda text: text.replace("listOfReactions", "listOfReaction"), "not valid SBML"),
        (lambda text: text + " " * 2**23, "8 MiB"),
        (lambda text: text.replace("<sbml", '<sbml xmlns:c="level3/comp/version1" c:required="true"'), "comp"),
    ],
)
def test_bad_files(spoil, word):
    save_sbml(**SIR)
    Path("m.xml").write_text(spoil(Path("m.xml").read_text()))
    assert word in sir("models m.xml", code=2).err


def test_rules_that_double_each_other_are_refused():
    rules = {"a0": "time"} | {f"a{k + 1}": f"a{k} + a{k}" for k in range(50)}
    save_sbml({"X": 1}, dict.fromkeys(rules, 0), {"X ->": "a50*X"}, rules=rules)
    assert "too large" in sir("models m.xml", code=2).err


def test_without_libsbml(monkeypatch):
    save_sbml(**SIR)
    monkeypatch.setitem(sys.modules, "libsbml", None)
    assert "[sbml]" in sir("models m.xml", code=2).err


@pytest.mark.parametrize(
    ("version", "changes", "word"),
    [(2, '"5:beta=1"', "needs format = 3"), (3, "5", "must be a text"), (3, '"5:bta=1"', "m.toml: defaults: at")],
)
def test_bad_changes_in_a_model_file(version, changes, word):
    text = sir("models sir").out.replace("format = 2", f"format = {version}")
    Path("m.toml").write_text(f"{text}\n[defaults]\nat = {changes}\n")
    assert word in sir("simulate --model m.toml --r0 2 --gamma 0.1", code=2).err


def save_with_store(changes):
    text = sir("models sir").out.replace("format = 2", 'format = 3\nstores = ["out"]')
    Path("m.toml").write_text(text.replace('"R"]', '"R", "out"]', 1) + changes)


def test_a_store_gives_what_the_state_of_the_moment_says():
    save_with_store('[defaults]\nat = "10: out -> I = 2*I"')
    done = sir("simulate --model m.toml --beta 0 --gamma 0.1 --method rk45 --days 20 --every 20")
    assert done.column("I")[-1] == approx(3 * 200 * math.exp(-2))
    assert "out" not in done.rows[0]


def test_no_flow_may_use_a_store():
    save_with_store('[[flows]]\nfrom = "out"\nto = "I"\nrate = 1')
    assert "is a store" in sir("simulate --model m.toml --beta 0.3 --gamma 0.1", code=2).err


@pytest.mark.parametrize("flags", ["--at 5:I->R=100%", "--at I>300:I->R=100% --stages I=2"])
def test_a_move_that_ends_infection_is_no_underflow(flags):
    done = sir(f"simulate --model sirs --beta 0.3 --gamma 0.1 --method rk45 --days 20 {flags}")
    assert done.column("I")[-1] == 0 and not done.err


def test_an_underflow_after_a_smaller_move_is_reported():
    done = sir("simulate --model sirs --beta 0 --gamma 5 --method rk45 --days 200 --at 5:I->R=50%")
    assert "1e-290" in done.err


def test_an_event_that_ends_infection_is_no_underflow():
    assert at_day(save_sbml(**SIR, events=[("time >= 5", {"I": "0"})]), 10, "I") == 0

"""Writes the invented tables that both sides of a race read, into the current folder."""

import subprocess
from itertools import product
from pathlib import Path

import numpy as np
from marking import write_class

AGES, POPULATION, FIRST_CASES_OF_EACH_AGE = 16, 1e6, 10
WEEKDAY_FACTORS = (1.25, 1.15, 1.1, 1.05, 1.0, 0.8, 0.65)


def write_ages():
    """Five-year bands, fewer people in the older ones. Most contacts are of one's own age, or a generation away."""
    age = np.arange(AGES)
    shares = 1 - 0.6 * (age / AGES) ** 2
    sizes = np.round(POPULATION * shares / shares.sum())
    gap, activity = abs(age[:, None] - age), 1.3 - 0.05 * age
    # The affinity is symmetric, so N[i] * C[i][j] = N[j] * C[j][i].
    affinity = np.outer(activity, activity) * (4 + 30 * np.exp(-gap) + 8 * np.exp(-((gap - 6.0) ** 2) / 2))
    np.savetxt("contacts.csv", affinity * sizes / sizes.sum(), "%.17g", ",")
    with open("ages.csv", "w") as file:
        print("group,population,infected", file=file)
        for band, size in enumerate(sizes):
            print(f"{5 * band}-{5 * band + 4},{size:.0f},{FIRST_CASES_OF_EACH_AGE}", file=file)


def write_waves(days, gamma=0.2, dispersion=50):
    """Daily cases in waves of unequal height, about 200 days apart, with a weekday cycle and negbin noise."""
    edges = np.arange(days + 1)

    def infected(t):
        return 3000 * np.exp(1.2 * np.sin(2 * np.pi * t / 200) + 0.5 * np.sin(2 * np.pi * t / 530))

    infections = np.diff(infected(edges)) + gamma * infected(edges[1:] - 0.5)
    means = infections * np.resize(WEEKDAY_FACTORS, days)
    cases = np.random.default_rng(1).negative_binomial(dispersion, dispersion / (dispersion + means))
    np.savetxt(f"waves-{days}.csv", np.column_stack([edges[1:], cases]), "%d", ",", header="day,cases", comments="")


def write_regions(count, days=112, dispersion=50):
    """Daily cases of many places, each with a wave of its own size and phase."""
    random, t = np.random.default_rng(1), np.arange(1, days + 1)
    with open(f"regions-{count}.csv", "w") as file:
        print("region,day,cases", file=file)
        for region in range(count):
            means = 10 ** random.uniform(1.5, 3.5) * np.exp(np.sin(2 * np.pi * (t / 150 + random.random())))
            means *= np.resize(WEEKDAY_FACTORS, days)
            for day, cases in zip(
                t, random.negative_binomial(dispersion, dispersion / (dispersion + means)), strict=True
            ):
                print(f"r{region},{day},{cases}", file=file)


def write_cases_in_ages(dispersion=30):
    """Daily cases of all ages together, from SEIR with negbin noise. It needs the files of `write_ages`."""
    command = (
        "sir simulate --model seir --groups ages.csv --contacts contacts.csv --beta 0.03 --gamma 0.15 --method rk45 "
        "--days 100 -c t,incidence"
    )
    lines = subprocess.check_output(command.split(), text=True).splitlines()
    days, means = np.loadtxt(lines[2:], delimiter=",").T  # from day 1 on
    cases = np.random.default_rng(1).negative_binomial(dispersion, dispersion / (dispersion + means))
    np.savetxt("cases-in-ages.csv", np.column_stack([days, cases]), "%d", ",", header="day,cases", comments="")


def write_towns(count):
    """Towns along a road. People meet those of all towns, the near ones most, and move to the next."""
    place = np.arange(count)
    sizes = np.round(POPULATION / count * (1.3 - 0.6 * place / count))
    gap = abs(place[:, None] - place)
    affinity = 4 + 30 * np.exp(-16 * gap / count)
    np.savetxt(f"town-contacts-{count}.csv", affinity * sizes / sizes.sum(), "%.17g", ",")
    np.savetxt(f"town-moves-{count}.csv", 0.001 * (gap == 1), "%g", ",")
    rows = [f"town{town},{size:.0f},1\n" for town, size in enumerate(sizes)]
    Path(f"towns-{count}.csv").write_text("group,population,infected\n" + "".join(rows))


def write_forecasts(count, levels=(0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975)):
    """Flat forecasts of the regions' weekly cases, made on each of twelve days for four weeks."""
    with open(f"forecasts-{count}.csv", "w") as file:
        print("region,as_of,horizon,t,quantile,value", file=file)
        for region, as_of, horizon, level in product(range(count), range(7, 85, 7), range(1, 5), levels):
            print(f"r{region},{as_of},{horizon},{as_of + 7 * horizon},{level},{8000 * level:g}", file=file)


def write_outbreaks(count, population=260, beta=0.4, gamma=0.2, days=40):
    """Those in bed each day, in small outbreaks that go by chance."""
    random = np.random.default_rng(1)
    with open(f"outbreaks-{count}.csv", "w") as file:
        print("school,day,in_bed", file=file)
        for school in range(count):
            susceptible, infected = population - 7, 7
            for day in range(0, days, 2):
                print(f"s{school},{day},{infected}", file=file)
                for _ in range(20):
                    cases = random.binomial(susceptible, 0.1 * beta * infected / population)
                    infected += cases - random.binomial(infected, 0.1 * gamma)
                    susceptible -= cases


def write_draws_of_waves(days, draws=1000):
    """A fit's draws, each with a beta for every week. It needs the file of `write_waves`."""
    command = (
        f"sir fit waves-{days}.csv --observe incidence=cases --population 6e7 --gamma 0.2 --loss negbin --beta-every 7 "
        f"--draws {draws} --seed 1 -o draws-{days}.csv"
    )
    subprocess.run(command.split(), check=True)


if __name__ == "__main__":
    write_regions(90)
    write_regions(900)
    write_ages()
    for count in (90, 900):
        write_forecasts(count)
    for count in (25, 250):
        write_towns(count)
    for count in (1, 10):
        write_outbreaks(count)
    for count in (20, 200):
        write_class(Path(f"class-{count}"), count)
    write_cases_in_ages()
    for days in (420, 1200, 4200):
        write_waves(days)
    write_draws_of_waves(1200)

"""Writes the invented tables that both sides of a race read, into the current folder."""

import subprocess

import numpy as np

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


if __name__ == "__main__":
    write_regions(90)
    write_regions(900)
    write_ages()
    write_cases_in_ages()
    for days in (420, 1200, 4200):
        write_waves(days)

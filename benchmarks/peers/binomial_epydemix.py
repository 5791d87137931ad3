"""binomial_epydemix.py RUNS

The population and the matrix are set here, so epydemix downloads nothing.
"""

import sys

import numpy as np
from epydemix import EpiModel
from epydemix.population import Population

sizes, first_cases = np.loadtxt("ages.csv", int, delimiter=",", skiprows=1, usecols=(1, 2)).T
city = Population()
city.add_population(sizes)
city.add_contact_matrix(np.loadtxt("contacts.csv", delimiter=","))

model = EpiModel(compartments=["S", "E", "I", "R"], use_default_population=True)
model.set_population(city)
model.add_transition("S", "E", kind="mediated", params=(0.025, "I"))
model.add_transition("E", "I", kind="spontaneous", params=0.2)
model.add_transition("I", "R", kind="spontaneous", params=0.1)
results = model.run_simulations(
    start_date="2020-01-01",
    end_date="2020-10-26",  # the 300th day
    initial_conditions_dict={"S": sizes - first_cases, "E": 0 * sizes, "I": first_cases, "R": 0 * sizes},
    Nsim=int(sys.argv[1]),
    resample_frequency=None,
    rng=1,
)
print("peak_infected,final_S")
for run in results.trajectories:
    print(run.compartments["I_total"].max(), run.compartments["S_total"][-1], sep=",")

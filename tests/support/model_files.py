"""Model files that several tests share."""

from pathlib import Path

BIRTHS = """
format = 1
compartments = ["S", "I", "R"]
infected = ["I"]
parameters = { beta = {}, gamma = {}, mu = { default = 0.025, help = "Birth and death rate" } }
initial = { S = "susceptible", I = "infected", R = "recovered" }
flows = [
    { from = "S", to = "I", rate = "beta*I/N" },
    { from = "I", to = "R", rate = "gamma" },
    { to = "S", rate = "mu*N" },
    { from = "S", rate = "mu" },
    { from = "I", rate = "mu" },
    { from = "R", rate = "mu" },
]
"""

FORCED = """
format = 1
compartments = ["S", "I", "R"]
infected = ["I"]
parameters = { beta = {}, gamma = {}, swing = 0.4 }
initial = { S = "susceptible", I = "infected" }
flows = [
    { from = "S", to = "I", rate = "beta*(1 + swing*cos(2*pi*t/30))*I/N" },
    { from = "I", to = "R", rate = "gamma" },
]
"""


def saved(text, name="model.toml"):
    Path(name).write_text(text)
    return name

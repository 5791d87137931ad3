"""Seeded models of the kinds that people write, and other ways to write each. Nothing here imports the package."""

import json
import random
import re
from dataclasses import dataclass, field
from pathlib import Path

POPULATION, FIRST_CASES, IMMUNE, VECTORS = 2000, 20, 100, 3000
FEATURES = ("latent", "waning", "births", "hospital", "vectors", "water", "imports", "caution", "doses")
_NAME = re.compile(r"\b[A-Za-z_]\w*")


@dataclass
class Model:
    features: tuple
    beta: float
    gamma: float
    parameters: dict = field(default_factory=dict)
    compartments: list = field(default_factory=lambda: ["S", "I", "R"])
    people: list = field(default_factory=lambda: ["S", "I", "R"])
    infected: list = field(default_factory=lambda: ["I"])
    susceptible: list = field(default_factory=lambda: ["S"])
    initial: dict = field(default_factory=lambda: {"S": "susceptible", "I": "infected", "R": "recovered"})
    outputs: dict = field(default_factory=dict)  # each uses only those before it
    flows: list = field(default_factory=list)

    def add(self, compartment, person=True, infected=False):
        self.compartments.append(compartment)
        if person:
            self.people.append(compartment)
        if infected:
            self.infected.append(compartment)

    def flow(self, source, target, rate=None, **more):
        entries = {"from": source, "to": target, "rate": rate, **more}
        self.flows.append({key: value for key, value in entries.items() if value is not None})

    @property
    def named_flows(self):
        return list(dict.fromkeys(flow["name"] for flow in self.flows if "name" in flow))

    @property
    def start(self):
        return f"--population {POPULATION} --infected {FIRST_CASES} --recovered {IMMUNE}"

    @property
    def flags(self):
        return f"--model model.toml --beta {self.beta} --gamma {self.gamma} {self.start}"

    def save(self, names=None, shuffle=None, spell_out_n=False):
        """Writes model.toml: with other `names`, in an order drawn from the seed `shuffle`, or with N as a sum."""
        names, chance = dict(names or {}), random.Random(shuffle)
        if spell_out_n:
            names["N"] = f"({' + '.join(self.people)})"

        def written(value):
            if isinstance(value, str):
                return json.dumps(_NAME.sub(lambda found: names.get(found[0], found[0]), value))
            if isinstance(value, list):
                return f"[{', '.join(map(written, value))}]"
            if isinstance(value, dict):
                return f"{{ {', '.join(f'{written(key)} = {written(entry)}' for key, entry in value.items())} }}"
            return repr(value)

        def ordered(entries):
            if shuffle is None:
                return entries
            keys = chance.sample(list(entries), len(entries))
            if keys == list(entries):
                keys.reverse()
            return {key: entries[key] for key in keys} if isinstance(entries, dict) else keys

        document = {
            "compartments": self.compartments,
            "people": self.people,
            "infected": self.infected,
            "susceptible": self.susceptible,
            "ill": ["I"],
            "parameters": {"beta": {}, "gamma": {}, **self.parameters},
            "initial": self.initial,
            "outputs": self.outputs,
        }
        lines = [f"{key} = {written(ordered(value))}" for key, value in document.items()]
        Path("model.toml").write_text("\n".join(["format = 2", *lines, f"flows = {written(self.flows)}", ""]))

    def misleading_names(self):
        """The usual letters go to compartments that play another part."""
        rest = [*self.compartments[3:], *self.parameters, *self.outputs]
        return {"S": "R", "R": "I", "I": "E"} | {name: f"x{len(rest) - k}" for k, name in enumerate(rest)}


def generate(seed, features=None):
    """Any nine seeds in a row have every feature among them."""
    chance = random.Random(seed)
    if features is None:
        features = [name for name in FEATURES if chance.random() < 0.35 or name == FEATURES[seed % len(FEATURES)]]

    def between(low, high):
        return float(f"{chance.uniform(low, high):.3g}")

    model = Model(tuple(features), beta=between(0.4, 0.6), gamma=between(0.12, 0.2))
    routes = ["beta*I"]
    if "vectors" in features:
        model.add("Sv", person=False)
        model.add("Iv", person=False, infected=True)
        model.susceptible.append("Sv")
        model.initial["Sv"] = VECTORS
        model.parameters |= {"bite": between(0.05, 0.1), "turnover": between(0.1, 0.2)}
        model.flow("Sv", "Iv", "bite*I/N")
        model.flow("Iv", "Sv", "turnover")
        routes.append("0.5*beta*Iv")
    if "water" in features:
        model.add("W", person=False, infected=True)
        model.parameters |= {"shed": between(0.05, 0.2), "decay": between(0.1, 0.3)}
        model.flow(None, "W", "shed*I")
        model.flow("W", None, "decay")
        routes.append("0.04*W")
    model.outputs["force"] = f"({' + '.join(routes)})/N"
    if "caution" in features:
        model.parameters["fear"] = between(1, 5)
        model.outputs["force"] += "/(1 + fear*I/N)"

    stages = [f"L{k + 1}" for k in range(chance.randint(1, 3) if "latent" in features else 0)]
    course = [*stages, "I"]
    model.flow("S", course[0], "force", name="caught")
    for stage, following in zip(stages, course[1:], strict=True):
        model.add(stage, infected=True)
        model.parameters[f"pace_{stage}"] = between(0.4, 0.7)
        model.flow(stage, following, f"pace_{stage}")
    if "imports" in features:
        model.parameters["iota"] = between(1e-4, 1e-3)
        model.flow("S", course[0], "iota", name="imported")
    if "hospital" in features:
        model.add("H")
        model.add("D", person=False)
        model.parameters |= {"severe": between(0.05, 0.3), "leave": between(0.05, 0.2)}
        model.flow("I", "R", "(1 - severe)*gamma", name="healed")
        model.flow("I", "H", "severe*gamma", name="admitted")
        model.flow("H", "R", "0.8*leave", name="healed")
        model.flow("H", "D", "0.2*leave")
    else:
        model.flow("I", "R", "gamma", name="healed")
    if "waning" in features:
        model.parameters["omega"] = between(0.005, 0.03)
        model.flow("R", "S", "omega")
    if "births" in features:
        model.parameters["mortality"] = between(0.002, 0.01)
        model.flow(None, "S", "1.2*mortality*N", name="born")
        for name in model.people:
            model.flow(name, None, "mortality", name="buried")
    if "doses" in features:
        model.parameters["supply"] = between(35, 55)
        model.flow("S", "R", amount="supply", name="jabs")
    model.outputs["strain"] = "I*sqrt(R/N) + I^2/N"
    return model

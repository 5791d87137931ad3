"""Solves a generated model with SciPy, reading its expressions as Python. Nothing here imports the package."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, minimize_scalar

from oracles.model_generator import FIRST_CASES, IMMUNE, POPULATION, VECTORS


def _compiled(text):
    return compile(text.replace("^", "**"), "<expression>", "eval")


class Equations:
    """The state is the compartments, and then the running total of each flow."""

    def __init__(self, model, beta=None):
        self.model, self.size = model, len(model.compartments)
        self.constants = {"sqrt": np.sqrt, "beta": beta or model.beta, "gamma": model.gamma, **model.parameters}
        self.outputs = {name: _compiled(text) for name, text in model.outputs.items()}
        self.rates = [_compiled(self._people_a_day(flow)) for flow in model.flows]
        self.moves = np.array(
            [[(f.get("to") == name) - (f.get("from") == name) for f in model.flows] for name in model.compartments]
        )
        self.amount = next((k for k, flow in enumerate(model.flows) if "amount" in flow), None)
        self.infections = [
            k for k, f in enumerate(model.flows) if f.get("from") == "S" and f.get("to") in model.infected
        ]
        first = {"S": POPULATION - FIRST_CASES - IMMUNE, "I": FIRST_CASES, "R": IMMUNE, "Sv": VECTORS}
        self.start = np.array([first.get(name, 0.0) for name in model.compartments] + [0.0] * len(model.flows))

    @staticmethod
    def _people_a_day(flow):
        return flow.get("amount") or f"({flow['rate']})*{flow.get('from', 1)}"

    def scope(self, y, everyone=None):
        scope = self.constants | dict(zip(self.model.compartments, y, strict=False))
        scope["N"] = everyone or sum(scope[name] for name in self.model.people)
        for name, code in self.outputs.items():
            scope[name] = eval(code, scope)
        return scope

    def flows(self, y, everyone=None):
        scope = self.scope(y, everyone)
        return np.array([eval(code, scope) for code in self.rates])

    def slopes(self, t, y, empty=False):
        """While S is `empty`, the amount takes only what comes in."""
        flows = self.flows(y)
        if empty:
            flows[self.amount] += self.moves[0] @ flows
        slopes = np.concatenate([self.moves @ flows, flows])
        if empty:
            slopes[0] = 0
        return slopes

    def reproduction_number(self, y):
        """From F·V⁻¹, with complex-step derivatives. Only infections of people go into F."""
        infected = [self.model.compartments.index(name) for name in self.model.infected]
        everyone, columns = self.scope(y)["N"], []
        for case in infected:
            probe = np.array(y, dtype=complex)
            probe[infected] = 0
            probe[case] = 1e-30j
            columns.append(self.flows(probe, everyone).imag / 1e-30)
        per_case, moves = np.array(columns).T, self.moves[infected]
        new = moves[:, self.infections] @ per_case[self.infections]
        return max(abs(np.linalg.eigvals(new @ np.linalg.inv(new - moves @ per_case))))

    def basic_reproduction_number(self):
        return self.reproduction_number([{"S": POPULATION, "Sv": VECTORS}.get(n, 0) for n in self.model.compartments])


class Solution(Equations):
    def __init__(self, model, days, beta=None):
        super().__init__(model, beta)
        self.days, self.pieces = days, []

        def switch(t, y, empty):
            return -self.moves[0] @ self.flows(y) if empty else y[0]

        switch.terminal, switch.direction = True, -1
        t, y, empty = 0, self.start, False
        while t < days:
            options = {"rtol": 1e-11, "atol": 1e-12, "events": None if self.amount is None else switch}
            piece = solve_ivp(self.slopes, (t, days), y, "DOP853", dense_output=True, args=(empty,), **options)
            assert piece.success
            self.pieces.append(piece.sol)
            t, y, empty = piece.t[-1], np.array([0, *piece.y[1:, -1]]), not empty

    def state(self, t):
        return next(piece for piece in self.pieces if t <= piece.t_max)(t)

    def value(self, name, t):
        return self.scope(self.state(t))[name]

    def total(self, name, t):
        totals = self.state(t)[self.size :]
        return sum(total for total, flow in zip(totals, self.model.flows, strict=True) if flow.get("name") == name)

    def infections_by(self, t):
        return self.state(t)[self.size :][self.infections].sum()

    def _sampled(self, name):
        times = np.linspace(0, self.days, 2 * self.days + 1)
        return times, np.array([self.value(name, t) for t in times])

    def peak(self, name):
        """Its time and its height."""
        times, values = self._sampled(name)
        best = values.argmax()
        around = times[max(best - 1, 0)], times[min(best + 1, len(times) - 1)]
        found = minimize_scalar(lambda t: -self.value(name, t), bounds=around, options={"xatol": 1e-9})
        return (found.x, -found.fun) if -found.fun > values[best] else (times[best], values[best])

    def spells_above(self, name, level):
        """A row of start and end for each."""
        times, values = self._sampled(name)
        above = values > level
        changes = np.flatnonzero(above[1:] != above[:-1])
        edges = [brentq(lambda t: self.value(name, t) - level, times[k], times[k + 1]) for k in changes]
        return np.reshape(([0] if above[0] else []) + edges + ([self.days] if above[-1] else []), (-1, 2))

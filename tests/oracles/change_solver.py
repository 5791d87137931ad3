"""SIR and SEIR with changes and add-ons, solved by SciPy or a plain loop. It shares nothing with `sir`."""

import math
import random
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_ivp

SLOTS = {"S": 0, "E": 1, "R": 2, "V": 3, "W": 4, "H": 5, "cases": 6, "I": 7}


def count(y, name):
    return y[7:].sum(axis=0) if name == "I" else y[SLOTS[name]]


class Level(NamedTuple):
    name: str
    sign: str
    level: float

    def __str__(self):
        return f"{self.name}{self.sign}{self.level}"

    def excess(self, y):
        return (count(y, self.name) - self.level) * (1 if self.sign == ">" else -1)


class Change(NamedTuple):
    begin: object
    what: str  # as in "beta*=0.5" or "S->R=10%"
    end: object = None
    every: object = None

    def __str__(self):
        end = "" if self.end is None else f"..{self.end}"
        return f"{self.begin}{end}{f' every {self.every}' if self.every else ''}:{self.what}"

    @property
    def has_condition(self):
        return isinstance(self.begin, Level) or isinstance(self.end, Level)


@dataclass
class Plan:
    values: dict
    changes: list = field(default_factory=list)
    stages: int = 1
    days: int = 100

    @property
    def at(self):
        return ";".join(map(str, self.changes))

    @property
    def command(self):
        return "vaccinate" if "doses" in self.values else "simulate"

    @property
    def flags(self):
        words = [f"--{name} {value}" for name, value in self.values.items() if name != "sigma"]
        words += [f"--model seir --set sigma={self.values['sigma']}"] if "sigma" in self.values else []
        words += [f"--stages I={self.stages}"] if self.stages > 1 else []
        words += [f"--at '{self.at}'"] if self.changes else []
        return " ".join([*words, f"--days {self.days}"])


def slope(_, y, p, dosing):
    size, n = p["population"], len(y) - 7
    force = (p["beta"] * y[7:].sum() + p.get("imports", 0)) / size
    fresh, leaked, doses = force * y[0], force * y[3] * (1 - p.get("efficacy", 1)), p.get("doses", 0) * dosing
    new, exits = fresh + leaked, n * p["gamma"] * y[7:]
    onsets = p["sigma"] * y[1] if "sigma" in p else new
    d = np.zeros(len(y))
    d[0], d[1], d[2], d[3], d[6] = -fresh - doses, new - onsets, exits[-1], doses - leaked, new
    d[7:] -= exits
    d[7] += onsets
    d[8:] += exits[:-1]
    if "stay" in p:
        admitted = y[4] / p["delay"] if p.get("delay") else p["theta"] * new
        d[4], d[5] = p["theta"] * new - admitted, admitted - y[5] / p["stay"]
    return d


class Run:
    """By rk45's rules, or with `dt` by Euler's. `path` holds (t, state, parameters) after the events of each time."""

    def __init__(self, plan, dt=None, fine=1):
        self.plan, self.lasting, self.t = plan, dict(plan.values), 0.0
        self.y = np.zeros(7 + plan.stages)
        first = plan.values["infected"]
        self.y[0], self.y[6], self.y[7] = plan.values["population"] - first, first, first
        self.awaited = [change.begin for change in plan.changes]
        self.open, self.rounds = {}, [0] * len(plan.changes)
        self.times_triggered, self.days_triggered, self.path = 0, 0.0, []
        self.settle()
        while self.t < plan.days:
            before, triggered = self.t, any(plan.changes[k].has_condition for k in self.open)
            found = self.euler(dt) if dt else self.integrate(fine)
            self.days_triggered += (self.t - before) * triggered
            if found is not None:
                self.fire(found)
            self.settle()

    def on_day(self, day):
        return [y for t, y, _ in self.path if abs(t - day) < 1e-11][-1]

    def parameters(self):
        p = dict(self.lasting)
        windows = [self.plan.changes[k] for k in self.open if self.plan.changes[k].end is not None]
        for change in sorted(windows, key=lambda change: "*" in change.what):
            self.assign(p, change.what)
        return p

    @staticmethod
    def assign(p, what):
        name, value = what.split("=")
        if name == "r0":
            p["beta"] = float(value) * p["gamma"]
        elif name.endswith("*"):
            p[name[:-1]] *= float(value)
        else:
            p[name] = float(value)

    def move(self, what):
        source, target, size, y = what[0], what[3], what[5:], self.y
        there = count(y, source)
        moved = there * float(size[:-1]) / 100 if size.endswith("%") else min(there, float(size))
        if source == "I":
            y[7:] *= 1 - moved / there if there else 1
        else:
            y[SLOTS[source]] -= moved
        y[SLOTS[target]] += moved
        if source == "S" and target in "EI":
            y[6] += moved
            p = self.parameters()
            if "stay" in p:
                y[4 if p.get("delay") else 5] += p["theta"] * moved

    def fire(self, k):
        change = self.plan.changes[k]
        ending = change.end is not None and k in self.open
        if ending:
            del self.open[k]
        else:
            self.open[k] = True
            self.times_triggered += change.has_condition
            if "->" in change.what:
                self.move(change.what)
            elif change.end is None:
                self.assign(self.lasting, change.what)
        if not ending and change.end is not None:
            self.awaited[k] = change.end + self.rounds[k] * change.every if change.every else change.end
        elif change.every:
            self.rounds[k] += 1
            self.awaited[k] = change.begin + self.rounds[k] * change.every
        else:
            again = isinstance(change.begin, Level) and isinstance(change.end, Level)
            self.awaited[k] = change.begin if again else math.inf

    def settle(self):
        while True:
            due = [k for k, edge in enumerate(self.awaited) if not isinstance(edge, Level) and edge <= self.t]
            due += [k for k, edge in enumerate(self.awaited) if isinstance(edge, Level) and edge.excess(self.y) > 0]
            if not due:
                break
            change = self.plan.changes[due[0]]
            if isinstance(change.begin, Level) and isinstance(change.end, int) and self.t >= change.end:
                self.open.pop(due[0], None)
                self.awaited[due[0]] = math.inf
            else:
                self.fire(due[0])
        self.path.append((self.t, self.y.copy(), self.parameters()))

    def euler(self, dt):
        self.y = self.y + dt * slope(0, self.y, self.parameters(), True)
        self.t += dt

    def integrate(self, fine):
        until = min([self.plan.days, *(edge for edge in self.awaited if not isinstance(edge, Level))])
        watched = [(k, edge) for k, edge in enumerate(self.awaited) if isinstance(edge, Level)]
        p, dosing = self.parameters(), self.y[0] > 0
        watched += [(None, Level("S", "<", 0))] if dosing and p.get("doses") else []
        events = [lambda t, y, *_, edge=edge: edge.excess(y) for _, edge in watched]
        for event in events:
            event.terminal, event.direction = True, 1
        options = {"rtol": 1e-11, "atol": 1e-12, "max_step": 2, "dense_output": True, "args": (p, dosing)}
        solved = solve_ivp(slope, (self.t, until), self.y, "DOP853", events=events, **options)
        times = np.arange(math.floor(self.t * fine) + 1, math.ceil(solved.t[-1] * fine)) / fine
        self.path += [(t, y, p) for t, y in zip(times, solved.sol(times).T, strict=True)] if len(times) else []
        self.t, self.y = solved.t[-1], solved.y[:, -1].copy()
        self.path.append((self.t, self.y.copy(), p))
        for (k, _), found in zip(watched, solved.t_events, strict=True):
            if len(found):
                self.y[0] *= k is not None
                return k
        return None


def generate(seed, add_ons=False, doses=False, beds=False, whole_days=False):
    r = random.Random(seed)

    def between(low, high):
        return round(r.uniform(low, high), 3)

    def day(low=1, high=70):
        return r.randint(low, high) + (0 if whole_days else r.choice([0, 0, 0.25, 0.625]))

    values = {"beta": between(0.3, 0.5), "gamma": between(0.08, 0.16), "population": 100_000, "infected": 50}
    plan = Plan(values)
    if r.random() < 0.3:
        values["sigma"] = between(0.3, 0.6)
    if add_ons:
        plan.stages = r.choice([1, 2, 4])
        values |= {"imports": between(0.5, 9)} if r.random() < 0.5 else {}
        values |= {"stay": between(4, 12), "theta": between(0.02, 0.1)} if r.random() < 0.7 else {}
        values |= {"delay": between(2, 7)} if "stay" in values and r.random() < 0.5 else {}
    if doses:
        values |= {"doses": 5 if whole_days else r.choice([300, 2500]), "efficacy": r.choice([1, 0.8, 0.4])}
        values["beta"] = between(0.15, 0.2) if whole_days else values["beta"]
    if beds:
        values |= {"theta": between(0.02, 0.1), "beds": r.randint(50, 300)}
    others = [name for name in ("theta", "beds", "imports", "stay", "doses", "sigma") if name in values]
    # At most one change sets a value, and r0 never meets a change of gamma: no plan depends on a tie.
    setting = [r.choice([f"beta={between(0.02, 0.3)}", f"r0={between(0.5, 2)}"])]
    others += [] if setting[0].startswith("r0") else ["gamma"]

    def what():
        if setting and r.random() < 0.4:
            return setting.pop()
        if others and r.random() < 0.5:
            return f"{r.choice(others)}*={between(0.7, 1.15)}"
        return f"beta*={r.choice([0, between(0.2, 0.9), between(0.2, 0.9)])}"

    def move():
        seeding = "S->E=40" if "sigma" in values else "S->I=40"
        return r.choice([f"S->R={r.randint(2, 20)}%", f"I->R={r.randint(5, 40)}%", seeding, "I->R=100"])

    def change(kind):
        begin, high = day(), Level("I", ">", r.randint(500, 5000))
        low = Level("I", "<", high.level // 3)
        return [
            lambda: Change(begin, what()),
            lambda: Change(begin, what(), begin + day(2, 30)),
            lambda: Change(begin, what(), begin + day(2, 8), day(12, 30)),
            lambda: Change(high, what()),
            lambda: Change(high, what(), low),
            lambda: Change(high, what(), r.randint(50, 90)),
            lambda: Change(begin, what(), Level("R", ">", r.randint(2000, 50000))),
            lambda: Change(begin, move(), None, r.choice([None, day(10, 30)])),
            lambda: Change(high, move()),
            lambda: Change(begin, f"beta*={between(0.7, 0.95)}", None, day(15, 30)),
        ][kind]()

    plan.changes = [change(kind) for kind in r.sample(range(10), r.randint(1, 4))]
    return plan

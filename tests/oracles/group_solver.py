"""An epidemic in groups, written out by hand and solved by SciPy. Nothing here imports the package."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.integrate import solve_ivp

# The rows of a state, which has a column per group. The stages of I follow them.
S, V, E, R, H, INFECTIONS, FIRST_STAGE = range(7)
NOBODY = 1e-7  # the doses stop with this many left, as their shares are 0/0 at none


def ill(state):
    return state[FIRST_STAGE:].sum(axis=0)


@dataclass
class Epidemic:
    """SIR, or SEIR if `sigma` is given. Each parameter is a number, or an array with an entry per group."""

    sizes: np.ndarray
    contacts: np.ndarray
    beta: float
    gamma: float
    infected: np.ndarray
    recovered: float = 0.0
    susceptibility: float = 1.0
    infectiousness: float = 1.0
    sigma: float | None = None
    stages: int = 1
    theta: float = 0.0
    stay: float = 1.0
    imports: float = 0.0  # a day in all, shared by size
    doses: float = 0.0  # a day in all, shared among those who are left
    own_doses: float = 0.0  # a day in each group
    efficacy: float = 1.0

    def start(self):
        state = np.zeros((FIRST_STAGE + self.stages, len(self.sizes)))
        state[S], state[FIRST_STAGE], state[R] = (
            self.sizes - self.infected - self.recovered,
            self.infected,
            self.recovered,
        )
        return state

    def slope(self, state, has_some_left):
        force = self.beta * self.susceptibility * (self.contacts @ (self.infectiousness * ill(state) / self.sizes))
        force = force + self.imports / self.sizes.sum()
        caught, broke_through = force * state[S], force * (1 - self.efficacy) * state[V]
        new = caught + broke_through
        jabs = has_some_left * (self.own_doses + self.doses * state[S] / max(state[S].sum(), NOBODY))
        onsets = new if self.sigma is None else self.sigma * state[E]
        leaving = self.stages * self.gamma * state[FIRST_STAGE:]
        stages = np.vstack([onsets, leaving[:-1]]) - leaving
        beds = self.theta * new - state[H] / self.stay
        return np.vstack([-caught - jabs, jabs - broke_through, new - onsets, leaving[-1], beds, new, stages])

    def reproduction_number(self, state=None):
        """The largest eigenvalue of the next-generation matrix. With no state, everyone is fully susceptible."""
        at_risk = self.sizes if state is None else self.susceptibility * (state[S] + (1 - self.efficacy) * state[V])
        offspring = np.outer(self.beta * at_risk, self.infectiousness / self.gamma / self.sizes) * self.contacts
        return max(abs(np.linalg.eigvals(offspring)))


def setting(**values):
    return lambda epidemic, _: replace(epidemic, **values)


def moving(source, target, people):
    """`people` maps the state to the number who move in each group."""

    def move(epidemic, state):
        moved = people(state).copy()
        state[source] -= moved
        state[target] += moved
        return epidemic

    return move


class Solution:
    """`changes` come in their order, each as (when, action). `when` is a day, or a function that turns positive."""

    def __init__(self, epidemic, days, changes=()):
        self.days, self._pieces = days, []
        self._now, self._state = 0.0, epidemic.start()
        for when, action in changes:
            self._advance(epidemic, *((days, when) if callable(when) else (when, None)))
            assert self._now < days, "the change never came"
            epidemic = action(epidemic, self._state)
        self._advance(epidemic, days, None)

    def _advance(self, epidemic, until, condition):
        shape = self._state.shape
        while self._now < until:
            has_some_left = self._state[S] > 2 * NOBODY
            watched = [lambda state, k=k: NOBODY - state[S][k] for k in np.flatnonzero(has_some_left)]
            events = [_event(watch, shape) for watch in ([condition] if condition else []) + watched]
            found = solve_ivp(
                lambda _, y, left=has_some_left: epidemic.slope(y.reshape(shape), left).ravel(),
                (self._now, until),
                self._state.ravel(),
                method="DOP853",
                rtol=1e-10,
                atol=1e-10,
                dense_output=True,
                events=events,
            )
            assert found.success
            self._pieces.append((self._now, found.sol))
            self._now, self._state = found.t[-1], found.y[:, -1].reshape(shape).copy()
            if condition and len(found.t_events[0]):
                return

    def at(self, time):
        """Just after any change at that time."""
        piece = next(piece for begins, piece in reversed(self._pieces) if begins <= time)
        return piece(time).reshape(self._state.shape)

    def peak(self, of):
        """The highest value of a function of the state, on ever finer grids."""
        low, high = 0, self.days
        for _ in range(4):
            times = np.linspace(low, high, 101)
            values = [of(self.at(time)) for time in times]
            best = int(np.argmax(values))
            low, high = times[max(best - 1, 0)], times[min(best + 1, 100)]
        return values[best]


def _event(watch, shape):
    def event(_, y):
        return watch(y.reshape(shape))

    event.terminal, event.direction = True, 1
    return event

"""lockdown_scipy.py

Each run has three legs, so that the solver never steps over a change of beta. The best peak lies on a kink, where
polishing by gradients does not help.
"""

from scipy.integrate import solve_ivp
from scipy.optimize import differential_evolution

GAMMA = 1 / 14
BETA = 3 * GAMMA


def slopes(t, y, beta):
    infections = beta * y[0] * y[1]
    return -infections, infections - GAMMA * y[1]


def turning(t, y, beta):
    return beta * y[0] - GAMMA


def peak(choice):
    begin, k = choice
    state, highest = (1 - 1e-6, 1e-6), 0
    for span, beta in (((0, begin), BETA), ((begin, begin + 28), k * BETA), ((begin + 28, 700), BETA)):
        leg = solve_ivp(slopes, span, state, "DOP853", events=turning, args=(beta,), rtol=1e-6, atol=1e-12)
        state = leg.y[:, -1]
        highest = max(highest, state[1], *(infected for _, infected in leg.y_events[0]))
    return highest


best = differential_evolution(peak, [(0, 200), (0, 1)], tol=1e-3, polish=False, seed=1)
print("begin,k,peak_infected")
print(*best.x, best.fun, sep=",")

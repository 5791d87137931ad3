from scipy.integrate import odeint


def slopes(y, t):
    infections = 0.3 * y[0] * y[1] / 1e6
    return -infections, infections - 0.1 * y[1], 0.1 * y[1]


print("t,S,I,R")
for t, row in enumerate(odeint(slopes, (999_800, 200, 0), range(201), rtol=1e-10, atol=1e-10).tolist()):
    print(t, *row, sep=",")

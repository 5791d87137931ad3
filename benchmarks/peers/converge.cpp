// converge DT: the textbook Euler loop at dt and at dt/2, and the largest gap between them.
#include <algorithm>
#include <cmath>
#include <cstdio>
#include <cstdlib>

struct State {
    double s = 999, i = 1, r = 0;

    void step(double beta, double gamma, double n, double dt) {
        const double infections = beta * s * i / n, recoveries = gamma * i;
        s -= dt * infections;
        i += dt * (infections - recoveries);
        r += dt * recoveries;
    }
};

int main(int, char** argv) {
    const double dt = std::atof(argv[1]);
    State coarse, fine;
    double gap = 0;
    for (long k = std::lround(200 / dt); k > 0; --k) {
        coarse.step(0.2, 0.1, 1000, dt);
        fine.step(0.2, 0.1, 1000, dt / 2);
        fine.step(0.2, 0.1, 1000, dt / 2);
        gap = std::max({gap, std::abs(coarse.s - fine.s), std::abs(coarse.i - fine.i), std::abs(coarse.r - fine.r)});
    }
    std::printf("error\n%.17g\n", gap);
}

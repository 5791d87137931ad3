// One scenario at a time, in standard C++.
#include "runs/gillespie_run.hpp"
#include "runs/halving_run.hpp"
#include "runs/methods.hpp"
#include "simd/targets.hpp"
#include "steppers/binomial.hpp"

namespace sir {
namespace {

template <class System>
void run_halving(Task& task) {
    switch (task.job.method) {
        case Method::euler:
            return HalvingRun<System, Euler>(task).run();
        case Method::rk4:
            return HalvingRun<System, RungeKutta4>(task).run();
        case Method::hazard:
            return HalvingRun<System, Hazard>(task).run();
        default:
            return HalvingRun<System, FixedDormandPrince<System>>(task).run();
    }
}

template <class System>
void run_any(Task& task) {
    if (task.job.halving) return run_halving<System>(task);
    if (task.job.method == Method::binomial) return FixedRun<System, Binomial>(task).run();
    if (task.job.method == Method::gillespie) return GillespieRun<System>(task).run();
    run_deterministic<System>(task);
}

}  // namespace

// The chain of SEIR gains too little on a single scenario to repay the time that it takes to compile.
void run_scalar(Task& task) {
    if (task.job.chain() == 3) return run_any<SirSystem<double>>(task);
    run_any<ProgramSystem<double>>(task);
}

}  // namespace sir

// One scenario at a time, in standard C++.
#include "runs/gillespie_run.hpp"
#include "runs/halving_run.hpp"
#include "runs/methods.hpp"
#include "simd/targets.hpp"
#include "steppers/stochastic.hpp"

namespace sir {
namespace {

template <class System>
void run_any(Task& task) {
    if (task.job.halving) return HalvingRun<System>(task).run();
    if (task.job.method == Method::gillespie) return GillespieRun<System>(task).run();
    if (is_random(task.job.method)) return FixedRun<System, Stochastic>(task).run();
    run_deterministic<System>(task);
}

}  // namespace

// On a single scenario, the chain of SEIR repays the time that it takes to compile only with gillespie.
void run_scalar(Task& task) {
    if (task.job.chain() == 3) return run_any<SirSystem<double>>(task);
    if (task.job.chain() == 4 && task.job.method == Method::gillespie)
        return GillespieRun<SeirJumpSystem<double>>(task).run();
    run_any<ProgramSystem<double>>(task);
}

}  // namespace sir

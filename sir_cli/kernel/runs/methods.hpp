// Picks the run for a deterministic method, for single scenarios and for lanes alike.
#pragma once

#include "runs/adaptive_run.hpp"
#include "runs/fixed_run.hpp"

namespace sir {
namespace {

template <class System>
void run_deterministic(Task& task) {
    switch (task.job.method) {
        case Method::euler:
            return FixedRun<System, Euler>(task).run();
        case Method::rk4:
            return FixedRun<System, RungeKutta4>(task).run();
        case Method::hazard:
            return FixedRun<System, Hazard>(task).run();
        default:
            return AdaptiveRun<System>(task).run();
    }
}

}  // namespace
}  // namespace sir

// Picks the run for a deterministic method, for single scenarios and for lanes alike.
#pragma once

#include "runs/adaptive_run.hpp"
#include "runs/fixed_run.hpp"

namespace sir {
namespace {

template <class System>
void run_deterministic(Task& task) {
    if (task.job.method == Method::rk45) return AdaptiveRun<System>(task).run();
    FixedRun<System, Deterministic>(task).run();
}

}  // namespace
}  // namespace sir

// The kernel's entry points for solving.
#pragma once

#include "runs/outcomes.hpp"
#include "runs/recorder.hpp"
#include "runs/workers.hpp"

namespace sir {

// What this processor can run, from "scalar" up to the widest.
std::vector<std::string> instruction_sets();

Outcomes solve(const Job& job, const std::string& instruction_set, Workers& workers);

// In these two, `past` may be the job that leads to this one's start. It then gives the rows before that.

// A block of runs by times. Each run's times count from its `origin`.
Samples sample(const Job& job, const Job* past, const std::vector<double>& times, const Numbers& origin,
               const std::string& instruction_set, Workers& workers);

// Gives `emit` every trajectory in order, on the calling thread. `every` is missing for a row at each step.
Outcomes trace(const Job& job, const Job* past, const Numbers& every, Workers& workers,
               const std::function<void(Samples)>& emit);

}  // namespace sir

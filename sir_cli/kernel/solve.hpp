// The kernel's two entry points for solving.
#pragma once

#include "outcomes.hpp"
#include "recorder.hpp"
#include "workers.hpp"

namespace sir {

// What this processor can run, from "scalar" up to the widest.
std::vector<std::string> instruction_sets();

Outcomes solve(const Job& job, const std::string& instruction_set, Workers& workers);

// The same, after `emit` has received every trajectory in order, on the calling thread.
Outcomes trace(const Job& job, const Sampling& sampling, Workers& workers, const std::function<void(Samples)>& emit);

}  // namespace sir

// The kernel's two entry points for solving.
#pragma once

#include "recorder.hpp"
#include "workers.hpp"

namespace sir {

// What this processor can run, from "scalar" up to the widest.
std::vector<std::string> instruction_sets();

// The columns of Outcomes.
std::vector<Numbers> solve(const Job& job, const std::string& instruction_set, Workers& workers);

// The same, after `emit` has received every trajectory in order, as columns of a RowBuffer, on the calling thread.
std::vector<Numbers> trace(const Job& job, const Sampling& sampling, Workers& workers,
                           const std::function<void(std::vector<Numbers>)>& emit);

}  // namespace sir

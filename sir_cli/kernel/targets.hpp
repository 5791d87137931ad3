// The solvers, once per instruction set.
#pragma once

#include "task.hpp"

namespace sir {

void run_scalar(Task& task);

// Deterministic methods only, and only where the build defines SIR_X86_LANES.
void run_sse2(Task& task);
void run_avx2(Task& task);
void run_avx512(Task& task);

}  // namespace sir

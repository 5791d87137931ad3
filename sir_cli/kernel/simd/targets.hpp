// The solvers, once per instruction set.
#pragma once

#include "runs/task.hpp"

namespace sir {

void run_scalar(Task& task);

// Not for binomial or halved runs, and only where the build defines SIR_LANES_2, SIR_LANES_4 or SIR_LANES_8.
void run_sse2(Task& task);
void run_avx2(Task& task);
void run_avx512(Task& task);

}  // namespace sir

// Proposes the jumps of a model whose rates change with time, for thinning (Lewis and Shedler, 1979). Interval
// arithmetic puts a ceiling on the total flux over a window of time, so no peak is missed, however narrow.
#pragma once

#include "model/program.hpp"
#include "steppers/random.hpp"

namespace sir {

struct Interval {
    double low, high;
};

// After `wait`, a jump happens with the chance total flux / `ceiling`. Without a ceiling, only a window has ended.
struct Proposal {
    double wait, ceiling;
};

class Thinning {
  public:
    explicit Thinning(const Program& program);

    // Before each run, so that none depends on the one before it.
    void reset() { window_ = 1; }

    // `slots` are those of the program's evaluation at this state. The wait is missing if the flux has no bound.
    Proposal propose(const double* state, const double* slots, double t, Random& random);

  private:
    double ceiling(double from, double to);
    Interval operand(int slot) const;
    void execute(const Instruction& instruction);

    const Program& program_;
    std::vector<Instruction> timed_;  // those of a step that depend on the time
    std::vector<char> is_timed_;      // of each slot
    std::vector<Interval> ranges_;    // of the timed slots
    const double *state_ = nullptr, *slots_ = nullptr;
    double window_ = 1, longest_window_;
};

}  // namespace sir

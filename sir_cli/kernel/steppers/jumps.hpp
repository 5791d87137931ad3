// The jumps of a model with many groups. Its fluxes are summed in blocks, and a jump touches only what it changes.
#pragma once

#include "model/program.hpp"

namespace sir {

class ManyJumps {
  public:
    explicit ManyJumps(const Program& program);

    // The total flux, or a negative one if there is one. `slots` are those of the program's evaluation at this state.
    double add_up(const double* state, const double* slots);

    // Moves a person along the flow on which `pick` falls, between 0 and that total. Returns the flow.
    int jump(double pick, double* state) const;

    // What a jump adds to an output that is a sum.
    double effect(int flow, int output) const { return effects_[output][flow]; }

  private:
    static constexpr int kBlock = 16;

    const Program& program_;
    std::vector<double> fluxes_;             // padded with zeros to whole blocks
    std::vector<double> running_sums_;       // up to the end of each block
    std::vector<std::vector<int>> gaining_;  // the compartments and tallies of each flow
    std::vector<std::vector<double>> effects_;
};

}  // namespace sir

// Answers the rare questions about one state of one scenario, which are not worth asking in every lane.
#pragma once

#include <memory>

#include "job.hpp"

namespace sir {

class Probe {
  public:
    explicit Probe(const Job& job);
    ~Probe();

    // Each of the questions below is about the scenario and the state given here.
    void load(std::size_t row, const std::vector<double>& parameters);
    template <class StateAt>
    Probe& at(double time, StateAt state_at) {
        time_ = time + job_.start;
        for (int c = 0; c < job_.program.compartments; ++c) state_[c] = state_at(c);
        return *this;
    }

    double output(int index);

    // Whether infection would grow in the long run if the uninfected stayed as they are. It can do so even while
    // the infected get fewer, as when the first cases leave a stage that does not transmit.
    bool infection_can_grow();

  private:
    struct Machine;

    std::vector<double> infected_slopes();

    const Job& job_;
    std::unique_ptr<Machine> machine_;  // built when first needed
    std::vector<double> state_;
    double time_ = 0;
};

}  // namespace sir

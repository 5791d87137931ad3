// Answers the rare questions about one state of one scenario, which are not worth asking in every lane.
#pragma once

#include <memory>

#include "model/agenda.hpp"
#include "steppers/random.hpp"

namespace sir {

class Probe {
  public:
    explicit Probe(const Job& job);
    ~Probe();

    // Each of the questions below is about the scenario and the state given here.
    void load(std::size_t row, const std::vector<double>& parameters);
    template <class StateAt>
    Probe& at(double time, StateAt state_at) {
        time_ = time;
        for (int c = 0; c < job_.program.state_size(); ++c) state_[c] = state_at(c);
        return *this;
    }

    double output(int index);
    double state(int c) const { return state_[c]; }

    // Makes the moves that the agenda holds, and if asked to `look`, fires each condition that then holds, other than
    // a stop rule. `random` is given where people are whole. Returns whether anyone moved.
    bool let_happen(Agenda& agenda, bool look, Random* random);

    // Makes whole people of a checkpoint's state. Each compartment keeps its mean, and each population its sum.
    void round_by_chance(Random& random);

    // Whether an awaited condition, other than a stop rule, is on its way to being met.
    bool expects_an_event(const Agenda& agenda);

    // Whether infection would grow in the long run if the uninfected stayed as they are. It can do so even while
    // the infected get fewer, as when the first cases leave a stage that does not transmit.
    bool infection_can_grow();

  private:
    struct Machine;

    void move(const Action& action, Random* random);
    void send(double people, const Route& route, Random* random);
    double distance(const Edge& edge);
    std::vector<double> derivatives();
    std::vector<double> infected_derivatives();

    const Job& job_;
    std::unique_ptr<Machine> machine_;  // built when first needed
    std::vector<double> state_;
    std::size_t row_ = 0;
    double time_ = 0;
};

}  // namespace sir

// The fixed step that counts whole people.
#pragma once

#include "steppers/steppers.hpp"

namespace sir {
namespace {

// Draws the share that `Hazard` would move.
struct Binomial {
    static constexpr bool kRandom = true;
    Random random;

    void begin(const Job& job, std::size_t row) { random = stream_for(job, row); }
    Random* dice() { return &random; }

    template <class Function>
    void visit(Function function) {
        function(*this);
    }

    template <class System, class State>
    void step(System& system, const State& y, double t, double, State& next) {
        auto&& hazards = system.spare(0);
        auto&& leaving = system.spare(1);
        auto&& moved = system.per_flow();
        system.evaluate(y, t);
        for (int f = 0; f < system.flows(); ++f) {
            if (is_rate(system.rate(f))) continue;
            for (int c = 0; c < system.size(); ++c) next[c] = kMissing;
            return;
        }
        // Until its own draw, a flow's entry holds the rates of its source's flows up to it: its rivals and itself.
        total_hazards(system, hazards, [&](int f, double so_far) { moved[f] = so_far; });
        for (int c = 0; c < system.size(); ++c) leaving[c] = random.binomial(y[c], -std::expm1(-hazards[c]));
        // Backwards, so that a compartment's first flow competes with nothing and takes all who are left.
        for (int f = system.flows() - 1; f >= 0; --f) {
            const int from = system.flow(f).from;
            if (!system.flow(f).per_person) {
                moved[f] = random.poisson(system.rate(f));
                continue;
            }
            const double rivals = moved[f];
            moved[f] = rivals > 0 ? random.binomial(leaving[from], system.rate(f) / rivals) : 0;
            leaving[from] -= moved[f];
        }
        system.ration(moved, true);
        system.transfer(moved, y, next);
    }
};

}  // namespace
}  // namespace sir

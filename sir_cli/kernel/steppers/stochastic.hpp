// The random methods with a fixed step.
#pragma once

#include "steppers/euler_maruyama.hpp"

namespace sir {
namespace {

// Draws the share that `Hazard` would move.
struct Binomial {
    Random& random;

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

// Either of these.
class Stochastic {
  public:
    static constexpr bool kRandom = true;

    void begin(const Job& job, std::size_t row, const Agenda& agenda) {
        job_ = &job, agenda_ = &agenda, population_ = job.population[row];
        random_ = stream_for(job, row);
    }
    Random* dice() { return has_whole_people(job_->method) ? &random_ : nullptr; }

    template <class Function>
    void visit(Function function) {
        const auto with = [&](auto stepper) { function(stepper); };
        if (job_->method == Method::binomial) return with(Binomial{random_});
        with(EulerMaruyama{random_, job_->program, agenda_->values(), shaken_, population_});
    }

  private:
    const Job* job_ = nullptr;
    const Agenda* agenda_ = nullptr;
    Random random_;
    std::vector<double> shaken_;
    double population_ = 0;
};

}  // namespace
}  // namespace sir

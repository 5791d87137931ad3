// The random methods with a fixed step.
#pragma once

#include "steppers/steppers.hpp"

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

// Euler's step, plus a normal deviate on each flow with the variance of a Poisson count (Gillespie's chemical Langevin
// equation, 2000), plus what the white noise on parameters adds.
struct EulerMaruyama {
    Random& random;
    const Program& program;
    const std::vector<double>& parameters;
    std::vector<double>& shaken;
    double population;

    template <class System, class State>
    void step(System& system, const State& y, double t, double h, State& next) {
        auto&& drift = system.per_flow();
        auto&& noise = system.spare_per_flow();
        auto&& swing = system.spare(0);
        const double noisy = add_up_noisy_fluxes(system, y, t, h, noise);
        system.evaluate(y, t);
        system.fluxes(y, drift);
        for (int f = 0; f < system.flows(); ++f) noise[f] = noisy ? noise[f] - noisy * drift[f] : 0;
        system.ration(drift);
        system.transfer(drift, y, next);
        for (int f = 0; f < system.flows(); ++f)
            if (drift[f] != 0) noise[f] += std::sqrt(std::abs(drift[f])) * random.normal();
        system.transfer(noise, Zero{}, swing);
        bool fits = true;
        for (int c = 0; c < system.size(); ++c) fits &= !is_too_wide(swing[c], next[c]);
        if (!fits) narrow(system, next, noise, swing);
        for (int c = 0; c < system.state_size(); ++c) next[c] += swing[c];
    }

  private:
    static constexpr double kRounding = 1e-12;

    static bool is_too_wide(double swing, double room) { return std::abs(swing) > std::max(room, 0.0); }

    // The fluxes with each noisy parameter shaken in turn, and how many those are. Rates are linear in each of them, so
    // one value for the whole step gives Itô's increment.
    template <class System, class State, class PerFlow>
    int add_up_noisy_fluxes(System& system, const State& y, double t, double h, PerFlow& sum) {
        auto&& moved = system.per_flow();
        int noisy = 0;
        for (const Noise& noise : program.noises) {
            if (parameters[noise.strength] == 0) continue;
            shaken = parameters;
            program.change(shaken, noise.parameter, 1, parameters[noise.strength] / std::sqrt(h) * random.normal());
            system.load(0, population, shaken);
            system.prepare(h);
            system.evaluate(y, t);
            system.fluxes(y, moved);
            for (int f = 0; f < system.flows(); ++f) sum[f] = noisy ? sum[f] + moved[f] : moved[f];
            ++noisy;
        }
        if (noisy) system.load(0, population, parameters), system.prepare(h);
        return noisy;
    }

    // Scales the noise on a compartment's flows down to its `room`. It does so upwards as much as downwards, since a
    // cut in one direction alone would shift the mean. That may widen a neighbour's swing, hence the rounds.
    template <class System, class State, class PerFlow>
    void narrow(System& system, const State& room, PerFlow& noise, State& swing) {
        auto&& share = system.spare(1);
        const auto each_end = [&](int f, auto visit) {
            const Flow flow = system.flow(f);
            for (int c : {flow.from, flow.to, flow.also})
                if (c != kOutside) visit(c);
        };
        for (bool fits = false; !fits;) {
            for (int c = 0; c < system.size(); ++c) share[c] = 0;
            for (int f = 0; f < system.flows(); ++f) each_end(f, [&](int c) { share[c] += std::abs(noise[f]); });
            fits = true;
            for (int c = 0; c < system.size(); ++c) {
                const bool is_cut = is_too_wide(swing[c], room[c] * (1 + kRounding));
                share[c] = is_cut ? std::max(room[c], 0.0) / share[c] : 1;
                fits &= !is_cut;
            }
            for (int f = 0; f < system.flows(); ++f) {
                double least = 1;
                each_end(f, [&](int c) { least = std::min(least, share[c]); });
                noise[f] *= least;
            }
            system.transfer(noise, Zero{}, swing);
        }
        for (int c = 0; c < system.size(); ++c)
            if (std::abs(room[c] + swing[c]) <= 2 * kRounding * room[c]) swing[c] = -room[c];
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

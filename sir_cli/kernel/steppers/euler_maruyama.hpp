// Euler's step, plus a normal deviate on each flow with the variance of a Poisson count (the chemical Langevin equation
// of Gillespie, 2000), plus what white noise on the parameters adds.
//
// Cutting a deviate off at an empty compartment would shift the mean, and leave outbreaks that never die. So the flows
// of a compartment that is nearly empty move by jumps with the same mean (after Angius et al., 2015).
#pragma once

#include "steppers/steppers.hpp"

namespace sir {
namespace {

struct EulerMaruyama {
    Random& random;
    const Program& program;
    const std::vector<double>& parameters;
    std::vector<double>& shaken;
    double population;

    template <class System, class State>
    void step(System& system, const State& y, double t, double h, State& next) {
        auto&& moved = system.per_flow();
        auto&& noise = system.spare_per_flow();
        auto&& variance = system.spare(0);
        const double noisy = add_up_noisy_fluxes(system, y, t, h, noise);
        system.evaluate(y, t);
        system.fluxes(y, moved);
        for (int f = 0; f < system.flows(); ++f) noise[f] = noisy ? noise[f] - noisy * moved[f] : 0;
        system.ration(moved);
        system.transfer(moved, y, next);

        add_up_by_compartment(system, moved, variance);
        const auto is_low = [&](int c) {
            return next[c] * std::abs(next[c]) < kDeviations * kDeviations * variance[c];
        };
        bool any_low = false;
        for (int c = 0; c < system.size(); ++c) {
            if (!(next[c] >= -kRounding * variance[c])) return;  // the step is too long even without noise
            any_low |= is_low(c);
        }
        const auto jumps = [&](int f) {
            bool is_near_empty = false;
            if (any_low) each_end(system.flow(f), [&](int c) { is_near_empty |= is_low(c); });
            return is_near_empty;
        };
        for (int f = 0; f < system.flows(); ++f)
            if (moved[f] != 0 && !jumps(f)) noise[f] += std::sqrt(std::abs(moved[f])) * random.normal();
        if (any_low) {
            draw_jumps(system, y, jumps, moved);
            system.transfer(moved, y, next);
            for (int c = 0; c < system.size(); ++c)
                if (next[c] <= kRounding * y[c]) next[c] = 0;
        }
        add_noise(system, noise, next);
    }

  private:
    static constexpr double kDeviations = 4;  // of a step's noise, within which a compartment is nearly empty
    static constexpr double kRounding = 1e-12;

    template <class Visit>
    static void each_end(const Flow& flow, Visit visit) {
        for (int c : {flow.from, flow.to, flow.also})
            if (c != kOutside) visit(c);
    }

    // The magnitudes of the flows into and out of each compartment.
    template <class System, class PerFlow, class State>
    static void add_up_by_compartment(const System& system, const PerFlow& moved, State& sums) {
        for (int c = 0; c < system.size(); ++c) sums[c] = 0;
        for (int f = 0; f < system.flows(); ++f)
            each_end(system.flow(f), [&](int c) { sums[c] += std::abs(moved[f]); });
    }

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

    // Puts a random count in place of the mean of each flow that `jumps`. The flows out of a small compartment share
    // its people multinomially.
    template <class System, class State, class Jumps, class PerFlow>
    void draw_jumps(System& system, const State& y, Jumps jumps, PerFlow& moved) {
        auto&& left = system.spare(1);
        auto&& expected_left = system.spare(2);
        const auto source_of = [&](int f) { return moved[f] < 0 ? system.flow(f).to : system.flow(f).from; };
        left = y;
        for (int f = 0; f < system.flows(); ++f)
            if (source_of(f) != kOutside && !jumps(f)) left[source_of(f)] -= std::abs(moved[f]);
        expected_left = left;
        for (int f = 0; f < system.flows(); ++f) {
            if (moved[f] == 0 || !jumps(f)) continue;
            const Flow flow = system.flow(f);
            const int source = source_of(f), target = source == flow.from ? flow.to : flow.from;
            const double mean = std::abs(moved[f]), sign = std::copysign(1.0, moved[f]);
            if (source == kOutside) {
                moved[f] = sign * random.poisson(mean);
                continue;
            }
            const bool may_return = flow.also == kOutside && (target == kOutside || left[target] >= 1);
            const double count = some_of(left[source], mean / std::max(expected_left[source], mean), may_return);
            left[source] -= count, expected_left[source] -= mean;
            if (count < 0 && target != kOutside) left[target] += count, expected_left[target] += count;
            moved[f] = sign * count;
        }
    }

    // On average that share of the people, with nearly a Poisson count's variance. A part of a person leaves whole or
    // not at all, which is too little variance, and would make it linger. So where some `may_return`, they do instead.
    double some_of(double people, double share, bool may_return) {
        if (people <= 0 || share == 1) return std::max(people, 0.0);
        const double mean = people * share, beyond_any_count = 2 * mean + 30;
        if (people > beyond_any_count) return std::min(random.poisson(mean), people);
        if (people < 1 && may_return) {
            const double returning = std::min(share / (1 - share) - mean, 0.5);
            return random.uniform() * (people + returning) < mean + returning ? people : -returning;
        }
        const double parts = std::max(std::round(people), 1.0);
        return people * (random.binomial(parts, share) / parts);
    }

    // Noise that could still overdraw a compartment, as strong white noise can, is scaled down: upwards as much as
    // downwards, which keeps the mean. That may widen a neighbour's swing, hence the rounds.
    template <class System, class PerFlow, class State>
    static void add_noise(System& system, PerFlow& noise, State& y) {
        auto&& swing = system.spare(0);
        auto&& share = system.spare(1);
        const auto is_too_wide = [&](int c) { return std::abs(swing[c]) > y[c] * (1 + kRounding); };
        for (;;) {
            system.transfer(noise, Zero{}, swing);
            bool fits = true;
            for (int c = 0; c < system.size(); ++c) fits &= !is_too_wide(c);
            if (fits) break;
            add_up_by_compartment(system, noise, share);
            for (int c = 0; c < system.size(); ++c) share[c] = is_too_wide(c) ? y[c] / share[c] : 1;
            for (int f = 0; f < system.flows(); ++f) {
                double least = 1;
                each_end(system.flow(f), [&](int c) { least = std::min(least, share[c]); });
                noise[f] *= least;
            }
        }
        for (int c = 0; c < system.size(); ++c) y[c] = y[c] + swing[c] <= kRounding * y[c] ? 0 : y[c] + swing[c];
        for (int c = system.size(); c < system.state_size(); ++c) y[c] += swing[c];
    }
};

}  // namespace
}  // namespace sir

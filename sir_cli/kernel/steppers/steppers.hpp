// The deterministic methods. A stepper takes a system prepared with the step's length `h` from `y` to `next`.
#pragma once

#include "model/chain.hpp"
#include "steppers/random.hpp"

namespace sir {
namespace {

template <class Stepper, class System, class State, class V>
void take_step(Stepper& stepper, System& system, const State& y, const V& t, const V& h, State& next) {
    for (auto& drain : system.drains()) drain.stock = y[drain.compartment];
    stepper.step(system, y, t, h, next);
    sweep_drains(system, y, V(1.0), next);
}

inline Random stream_for(const Job& job, std::size_t row) {
    return Random(std::uint64_t(job.seed[row]), std::uint64_t(job.run[row]));
}

inline constexpr double kAbsurdRate = 1e30;
inline bool is_rate(double rate) { return rate >= 0 && rate < kAbsurdRate; }

struct Euler {
    template <class System, class State, class V>
    void step(System& system, const State& y, const V& t, const V&, State& next) {
        add_slope<Onto::state>(system, y, t, next);
    }
};

// The methods of order 2 with two stages. The second lies at `node`: 1 in Heun's method, and 1/2 in the midpoint's.
struct RungeKutta2 {
    double node;

    template <class System, class State, class V>
    void step(System& system, const State& y, const V& t, const V& h, State& next) {
        auto&& first = system.spare(0);
        auto&& second = system.spare(1);
        const double weight = 0.5 / node;
        add_slope<Onto::zero>(system, y, t, first);
        for (int c = 0; c < system.size(); ++c) next[c] = y[c] + node * first[c];
        add_slope<Onto::zero>(system, next, t + node * h, second);
        for (int c = 0; c < system.state_size(); ++c) next[c] = y[c] + ((1 - weight) * first[c] + weight * second[c]);
    }
};

struct RungeKutta4 {
    template <class System, class State, class V>
    void step(System& system, const State& y, const V& t, const V& h, State& next) {
        static constexpr double kNodes[] = {0.5, 0.5, 1}, kWeights[] = {2, 2, 1};
        auto&& slope = system.spare(0);
        auto&& sum = system.spare(1);
        add_slope<Onto::zero>(system, y, t, slope);
        for (int c = 0; c < system.state_size(); ++c) sum[c] = slope[c];
        for (int stage = 0; stage < 3; ++stage) {
            for (int c = 0; c < system.size(); ++c) next[c] = y[c] + kNodes[stage] * slope[c];
            add_slope<Onto::zero>(system, next, t + kNodes[stage] * h, slope);
            for (int c = 0; c < system.state_size(); ++c) sum[c] = sum[c] + kWeights[stage] * slope[c];
        }
        for (int c = 0; c < system.state_size(); ++c) next[c] = y[c] + sum[c] * (1.0 / 6);
    }
};

// Each compartment's total rate of leaving, in the system's last evaluation. `see` is told each running sum.
template <class System, class State, class See>
void total_hazards(const System& system, State& hazards, See see) {
    for (int c = 0; c < system.size(); ++c) hazards[c] = 0.0;
    for (int f = 0; f < system.flows(); ++f)
        if (const Flow& flow = system.flow(f); flow.per_person)
            see(f, hazards[flow.from] = hazards[flow.from] + system.rate(f));
}

struct Hazard {
    template <class System, class State, class V>
    void step(System& system, const State& y, const V& t, const V&, State& next) {
        auto&& hazards = system.spare(0);
        auto&& moved = system.per_flow();
        system.evaluate(y, t);
        total_hazards(system, hazards, [](int, const V&) {});
        for (int f = 0; f < system.flows(); ++f) {
            const int from = system.flow(f).from;
            moved[f] = system.rate(f);
            if (system.flow(f).per_person) moved[f] = y[from] * lanewise(system.rate(f), hazards[from], share);
        }
        system.ration(moved);
        system.transfer(moved, y, next);
        // Competing shares that empty a compartment can add up to a rounding error more than all of it.
        for (int c = 0; c < system.size(); ++c)
            next[c] = if_greater(next[c], y[c] * -1e-14, greater(next[c], V(0.0)), next[c]);
    }

    static double share(double rate, double all_rates) {
        return all_rates == 0 ? rate : -std::expm1(-all_rates) * (rate / all_rates);
    }
};

// Any of these. Only a run's tight loops are compiled for each, which keeps the build short.
struct Deterministic {
    static constexpr bool kRandom = false;
    Method method = Method::euler;

    void begin(const Job& job, std::size_t, const Agenda&) { method = job.method; }
    Random* dice() { return nullptr; }

    template <class Function>
    void visit(Function function) {
        const auto with = [&](auto stepper) { function(stepper); };
        if (method == Method::euler) return with(Euler{});
        if (method == Method::rk4) return with(RungeKutta4{});
        if (method == Method::hazard) return with(Hazard{});
        with(RungeKutta2{method == Method::heun ? 1 : 0.5});
    }
};

// The 5(4) pair of Dormand and Prince (1980). The last stage is the slope at the new state.
struct DormandPrince {
    static constexpr int kStages = 7;
    static constexpr double kNodes[kStages] = {0, 1.0 / 5, 3.0 / 10, 4.0 / 5, 8.0 / 9, 1, 1};
    static constexpr double kMatrix[kStages][kStages - 1] = {
        {},
        {1.0 / 5},
        {3.0 / 40, 9.0 / 40},
        {44.0 / 45, -56.0 / 15, 32.0 / 9},
        {19372.0 / 6561, -25360.0 / 2187, 64448.0 / 6561, -212.0 / 729},
        {9017.0 / 3168, -355.0 / 33, 46732.0 / 5247, 49.0 / 176, -5103.0 / 18656},
        {35.0 / 384, 0, 500.0 / 1113, 125.0 / 192, -2187.0 / 6784, 11.0 / 84}};
    static constexpr double kError[kStages] = {71.0 / 57600,      0,          -71.0 / 16695, 71.0 / 1920,
                                               -17253.0 / 339200, 22.0 / 525, -1.0 / 40};
    // Shampine's (1986) weights for the quartic term of the dense output.
    static constexpr double kDense[kStages] = {-12715105075.0 / 11282082432,  0,
                                               87487479700.0 / 32700410799,   -10690763975.0 / 1880347072,
                                               701980252875.0 / 199316789632, -1453857185.0 / 822651844,
                                               69997945.0 / 29380423};

    template <class State>
    using Slopes = std::array<State, kStages>;

    template <int kCount, class State, class Weights>
    static auto weighted(const Slopes<State>& slopes, const Weights& weights, int c) {
        auto sum = weights[0] * slopes[0][c];
        for (int j = 1; j < kCount; ++j) sum = sum + weights[j] * slopes[j][c];
        return sum;
    }

    // Given the first slope, fills the next five and the new state. `scale` is the part of `h` not yet in the rates.
    template <int kStage = 1, class System, class State, class V>
    static void stages(System& system, const State& y, const V& t, const V& h, const V& scale, Slopes<State>& slopes,
                       State& next) {
        for (int c = 0; c < system.state_size(); ++c)
            next[c] = y[c] + scale * weighted<kStage>(slopes, kMatrix[kStage], c);
        if constexpr (kStage + 1 < kStages) {
            add_slope<Onto::zero>(system, next, t + kNodes[kStage] * h, slopes[kStage]);
            stages<kStage + 1>(system, y, t, h, scale, slopes, next);
        }
    }
};

// Dormand and Prince's fifth-order formula without its step control, for studies of convergence.
template <class System>
struct FixedDormandPrince {
    DormandPrince::Slopes<typename System::State> slopes{};

    template <class State>
    void step(System& system, const State& y, double t, double h, State& next) {
        if (slopes[0].size() != y.size()) slopes.fill(y);
        add_slope<Onto::zero>(system, y, t, slopes[0]);
        DormandPrince::stages(system, y, t, h, 1.0, slopes, next);
    }
};

}  // namespace
}  // namespace sir

// A system gives the rates of its flows, and moves people along them. Its state is the compartments, then a tally
// of infections. The two systems here perform the same operations in the same order, so they agree to the bit.
#pragma once

#include "lanes.hpp"
#include "timeline.hpp"

namespace sir {
namespace {

// Runs any compiled model.
template <class Number>
class ProgramSystem {
  public:
    using V = Number;
    using State = std::vector<V>;
    using PerFlow = std::vector<V>;

    explicit ProgramSystem(const Program& program)
        : program_(&program),
          slots_(program.slots, V(0.0)),
          per_flow_(program.flows.size(), V(0.0)),
          spares_(kSpares, blank()),
          leaving_(size() + 1),
          arriving_(size() + 1) {
        int slot = program.parameter_slot(program.parameters);
        for (double constant : program.constants) slots_[slot++] = constant;
        for (int f = 0; f < flows(); ++f) {
            if (flow(f).from != kOutside) leaving_[flow(f).from].push_back(f);
            if (flow(f).to != kOutside) arriving_[flow(f).to].push_back(f);
            if (flow(f).infects) arriving_[size()].push_back(f);
        }
    }

    int size() const { return program_->compartments; }
    int flows() const { return int(program_->flows.size()); }
    const Flow& flow(int f) const { return program_->flows[f]; }
    const std::vector<int>& infected() const { return program_->infected; }
    const std::vector<int>& ill() const { return program_->ill; }
    bool uses_time() const { return program_->uses_time; }

    State blank() const { return State(size() + 1, V(0.0)); }
    State& spare(int index) { return spares_[index]; }
    PerFlow& per_flow() { return per_flow_; }

    void load(int lane, double population, const std::vector<double>& parameters) {
        set(slots_[program_->population_slot()], lane, population);
        for (int i = 0; i < program_->parameters; ++i) set(slots_[program_->parameter_slot(i)], lane, parameters[i]);
    }

    // Must follow `load`. Every rate comes out multiplied by `scale`.
    void prepare(const V& scale) {
        slots_[program_->scale_slot()] = scale;
        execute(program_->setup, slots_);
    }

    void evaluate(const State& y, const V& t) {
        if (uses_time()) slots_[program_->time_slot()] = t;
        execute(program_->step, y);
    }
    const V& rate(int f) const { return slots_[flow(f).rate]; }

    // out = base - what leaves + what arrives
    template <class Base>
    void transfer(const PerFlow& moved, const Base& base, State& out) const {
        for (int c = 0; c <= size(); ++c) {
            V sum = base[c];
            for (int f : leaving_[c]) sum = sum - moved[f];
            for (int f : arriving_[c]) sum = sum + moved[f];
            out[c] = sum;
        }
    }

  private:
    static constexpr int kSpares = 3;

    void execute(const std::vector<Instruction>& code, const State& y) {
        for (const Instruction& i : code) {
            const V& a = i.a < size() ? y[i.a] : slots_[i.a];
            const V& b = i.b < size() ? y[i.b] : slots_[i.b];
            V& out = slots_[i.out];
            switch (i.op) {
                case Op::add:
                    out = a + b;
                    break;
                case Op::subtract:
                    out = a - b;
                    break;
                case Op::multiply:
                    out = a * b;
                    break;
                case Op::divide:
                    out = a / b;
                    break;
                case Op::min:
                    out = lesser(a, b);
                    break;
                case Op::max:
                    out = greater(a, b);
                    break;
                case Op::sqrt:
                    out = root(a);
                    break;
                default:
                    out = lanewise(a, b, [&](double x, double z) { return from_library(i.op, x, z); });
            }
        }
    }

    static double from_library(Op op, double a, double b) {
        switch (op) {
            case Op::exp:
                return std::exp(a);
            case Op::log:
                return std::log(a);
            case Op::sin:
                return std::sin(a);
            case Op::cos:
                return std::cos(a);
            default:
                return std::pow(a, b);
        }
    }

    const Program* program_;
    std::vector<V> slots_;
    PerFlow per_flow_;
    std::vector<State> spares_;
    std::vector<std::vector<int>> leaving_, arriving_;
};

// SIR with every size known to the compiler, so that a step stays in registers.
template <class Number>
class SirSystem {
  public:
    using V = Number;
    using State = std::array<V, 4>;
    using PerFlow = std::array<V, 2>;

    explicit SirSystem(const Program&) {}

    static constexpr int size() { return 3; }
    static constexpr int flows() { return 2; }
    static constexpr Flow flow(int f) { return {f, f + 1, 0, f == 0}; }
    static constexpr std::array<int, 1> infected() { return {1}; }
    static constexpr std::array<int, 1> ill() { return {1}; }
    static constexpr bool uses_time() { return false; }

    static State blank() { return {0.0, 0.0, 0.0, 0.0}; }
    static State spare(int) { return blank(); }
    static PerFlow per_flow() { return {0.0, 0.0}; }

    void load(int lane, double population, const std::vector<double>& parameters) {
        set(population_, lane, population);
        set(beta_, lane, parameters[0]);
        set(gamma_, lane, parameters[1]);
    }

    void prepare(const V& scale) {
        contact_ = scale * beta_ / population_;
        recovery_ = scale * gamma_;
    }

    void evaluate(const State& y, const V&) { infection_ = contact_ * y[1]; }
    const V& rate(int f) const { return f == 0 ? infection_ : recovery_; }

    template <class Base>
    static void transfer(const PerFlow& moved, const Base& base, State& out) {
        out[0] = base[0] - moved[0];
        out[1] = base[1] - moved[1] + moved[0];
        out[2] = base[2] + moved[1];
        out[3] = base[3] + moved[0];
    }

  private:
    V population_ = 1.0, beta_ = 0.0, gamma_ = 0.0, contact_ = 0.0, recovery_ = 0.0, infection_ = 0.0;
};

// The base that turns `transfer` into a slope.
struct Zero {
    double operator[](int) const { return 0; }
};

// People moving along each flow, per unit of the system's scale.
template <class System, class V = typename System::V>
void fluxes(System& system, const typename System::State& y, const V& t, typename System::PerFlow& moved) {
    system.evaluate(y, t);
    for (int f = 0; f < system.flows(); ++f) {
        const int from = system.flow(f).from;
        moved[f] = from == kOutside ? system.rate(f) : system.rate(f) * y[from];
    }
}

template <class System, class Base, class V = typename System::V>
void add_slope(System& system, const typename System::State& y, const V& t, const Base& base,
               typename System::State& out) {
    auto&& moved = system.per_flow();
    fluxes(system, y, t, moved);
    system.transfer(moved, base, out);
}

template <class State, class Group>
auto total(const State& y, const Group& compartments) {
    auto sum = y[compartments[0]];
    for (std::size_t i = 1; i < compartments.size(); ++i) sum = sum + y[compartments[i]];
    return sum;
}

template <class State, class Group>
double lane_total(const State& y, const Group& compartments, int lane) {
    double sum = 0;
    for (int c : compartments) sum += get(y[c], lane);
    return sum;
}

template <class System, class V = typename System::V>
V lowest(const System& system, const typename System::State& y) {
    V least = y[0];
    for (int c = 1; c < system.size(); ++c) least = lesser(least, y[c]);
    return least;
}

template <class System>
bool is_finite(const System& system, const typename System::State& y, int lane) {
    for (int c = 0; c < system.size(); ++c)
        if (!std::isfinite(get(y[c], lane))) return false;
    return true;
}

// Puts a scenario's start into a lane.
template <class System>
void load_start(const Job& job, std::size_t row, int lane, System& system, Schedule& schedule,
                typename System::State& y) {
    schedule.load(job, row);
    system.load(lane, job.population[row], schedule.values());
    for (int c = 0; c < system.size(); ++c) set(y[c], lane, job.initial[c][row]);
    set(y[system.size()], lane, 0);
}

}  // namespace
}  // namespace sir

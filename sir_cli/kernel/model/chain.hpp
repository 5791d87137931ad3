// SIR and SEIR, with every size known to the compiler, so that a step stays in registers. They perform the operations
// of ProgramSystem in the same order, and so agree with it to the bit.
#pragma once

#include "model/systems.hpp"

namespace sir {
namespace {

// People pass through `kLength` compartments in turn. The one output is I, the last but one, and the one tally counts
// infections.
template <class Number, int kLength>
class ChainSystem {
    static constexpr int kIll = kLength - 2;

  public:
    using V = Number;
    using State = std::array<V, kLength + 1>;
    using PerFlow = std::array<V, kLength - 1>;
    template <class T>
    using List = std::array<T, 1>;

    explicit ChainSystem(const Program&) {}

    static constexpr int size() { return kLength; }
    static constexpr int state_size() { return kLength + 1; }
    static constexpr int groups() { return 1; }
    static constexpr int flows() { return kLength - 1; }
    static constexpr Flow flow(int f) { return {f, f + 1, 0, true}; }
    static constexpr std::array<int, kIll> infected() {
        std::array<int, kIll> all{};
        for (int c = 0; c < kIll; ++c) all[c] = c + 1;
        return all;
    }
    static constexpr bool uses_time() { return false; }
    static constexpr bool is_sum(int) { return true; }
    static constexpr std::array<int, 1> summands(int) { return {kIll}; }
    static std::array<Drain<V>, 0> drains() { return {}; }
    static constexpr bool flows_freely() { return true; }
    static const V* slots() { return nullptr; }

    template <class T>
    static List<T> list(std::size_t, const T& entry) {
        return {entry};
    }
    static State blank() { return zeros<State>(); }
    static State spare(int) { return blank(); }
    static PerFlow per_flow() { return zeros<PerFlow>(); }
    static PerFlow spare_per_flow() { return per_flow(); }

    // The parameters are beta, gamma and, in SEIR, sigma.
    void load(int lane, double population, const std::vector<double>& parameters) {
        set(population_, lane, population);
        set(beta_, lane, parameters[0]);
        set(gamma_, lane, parameters[1]);
        if constexpr (kIll > 1) set(sigma_, lane, parameters[2]);
    }

    static void expect_jumps() {}

    void prepare(const V& scale) {
        contact_ = scale * beta_ / population_;
        onset_ = scale * sigma_;
        recovery_ = scale * gamma_;
    }

    void evaluate(const State& y, const V&) { infection_ = contact_ * y[kIll]; }
    const V& rate(int f) const { return f == 0 ? infection_ : f == kIll ? recovery_ : onset_; }
    void fluxes(const State& y, PerFlow& moved) const {
        for (int f = 0; f < flows(); ++f) moved[f] = rate(f) * y[f];
    }
    static V output(int, const State& y, const V&) { return y[kIll]; }
    static void ration(PerFlow&, bool = false) {}

    template <class Base>
    static void transfer(const PerFlow& moved, const Base& base, State& out) {
        out[0] = base[0] - moved[0];
        for (int c = 1; c <= kIll; ++c) out[c] = base[c] - moved[c] + moved[c - 1];
        out[kLength - 1] = base[kLength - 1] + moved[kIll];
        out[kLength] = base[kLength] + moved[0];
    }

    template <Onto kBase>
    void flow_freely(const State& y, State& out) const {
        PerFlow moved;
        fluxes(y, moved);
        kBase == Onto::state ? transfer(moved, y, out) : transfer(moved, Zero{}, out);
    }

  private:
    template <class Array>
    static Array zeros() {
        Array all;
        for (V& entry : all) entry = 0.0;
        return all;
    }

    V population_ = 1.0, beta_ = 0.0, gamma_ = 0.0, sigma_ = 0.0;
    V contact_ = 0.0, onset_ = 0.0, recovery_ = 0.0, infection_ = 0.0;
};

template <class Number>
using SirSystem = ChainSystem<Number, 3>;
template <class Number>
using SeirSystem = ChainSystem<Number, 4>;

// A Gillespie run also watches for the end of infection. So here are up to two outputs, each either I or E + I.
template <class V>
class SeirJumpSystem : public SeirSystem<V> {
  public:
    template <class T>
    using List = std::array<T, 2>;

    explicit SeirJumpSystem(const Program& program) : SeirSystem<V>(program) {
        for (std::size_t k = 0; k < program.outputs.size(); ++k)
            counts_exposed_[k] = program.outputs[k].summands.size() == 2;
    }

    template <class T>
    static List<T> list(std::size_t, const T& entry) {
        return {entry, entry};
    }
    V output(int k, const typename SeirSystem<V>::State& y, const V&) const {
        return counts_exposed_[k] ? y[1] + y[2] : y[2];
    }

  private:
    List<bool> counts_exposed_{};
};

}  // namespace
}  // namespace sir

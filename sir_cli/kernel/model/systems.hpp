// A system gives the rates of its flows, moves people along them, and computes outputs. Its state is the
// compartments, then the tallies. The one here runs any model, and chain.hpp has a faster one for SIR and SEIR.
#pragma once

#include <array>

#include "model/agenda.hpp"
#include "model/arrays.hpp"
#include "model/running_product.hpp"

namespace sir {
namespace {

template <class State, class Compartments>
auto total(const State& y, const Compartments& compartments) {
    auto sum = y[compartments[0]];
    for (std::size_t i = 1; i < compartments.size(); ++i) sum = sum + y[compartments[i]];
    return sum;
}

template <class State, class Compartments>
double lane_total(const State& y, const Compartments& compartments, int lane) {
    double sum = 0;
    for (int c : compartments) sum += get(y[c], lane);
    return sum;
}

// What a slope is added to: nothing, or the state itself, which makes it a step of Euler's.
enum class Onto { zero, state };

// The base that turns `transfer` into a slope.
struct Zero {
    double operator[](int) const { return 0; }
};

// A compartment from which amounts are taken, so that it can run empty.
template <class V>
struct Drain {
    int compartment;
    V stock;   // what it can give in this step, beside what flows in
    V wanted;  // the amounts last asked of it
};

// Runs any compiled model. Its loops are not inlined into the methods, which would take minutes to compile.
template <class Number>
class ProgramSystem {
  public:
    using V = Number;
    using State = std::vector<V>;
    using PerFlow = std::vector<V>;

    template <class T>
    using List = std::vector<T>;  // of an entry per output, or per monitor

    explicit ProgramSystem(const Program& program)
        : program_(&program),
          slots_(program.slots, V(0.0)),
          per_flow_(program.flows.size(), V(0.0)),
          spares_(kSpares, blank()),
          leaving_(state_size()),
          arriving_(state_size()) {
        int slot = program.parameter_slot(program.parameters);
        for (double constant : program.constants) slots_[slot++] = constant;
        for (int f = 0; f < flows(); ++f) {
            if (flow(f).from != kOutside) leaving_[flow(f).from].push_back(f);
            if (flow(f).to != kOutside) arriving_[flow(f).to].push_back(f);
            if (flow(f).also != kOutside) arriving_[flow(f).also].push_back(f);
        }
        std::copy(program.tallies.begin(), program.tallies.end(), arriving_.begin() + size());
        for (int c = 0; c < size(); ++c) {
            const auto is_amount = [&](int f) { return !flow(f).per_person; };
            if (std::any_of(leaving_[c].begin(), leaving_[c].end(), is_amount)) drains_.push_back({c, 0.0, 0.0});
        }
        flows_freely_ = drains_.empty() && !program.crossings;
    }

    int size() const { return program_->compartments; }
    int state_size() const { return program_->state_size(); }
    int groups() const { return program_->groups; }
    int flows() const { return int(program_->flows.size()); }
    const Flow& flow(int f) const { return program_->flows[f]; }
    const std::vector<int>& infected() const { return program_->infected; }
    bool uses_time() const { return program_->uses_time; }
    bool is_sum(int output) const { return program_->outputs[output].is_sum(); }
    const std::vector<int>& summands(int output) const { return program_->outputs[output].summands; }
    std::vector<Drain<V>>& drains() { return drains_; }
    bool flows_freely() const { return flows_freely_; }
    const V* slots() const { return slots_.data(); }

    template <class T>
    static List<T> list(std::size_t count, const T& entry) {
        return List<T>(count, entry);
    }
    State blank() const { return State(state_size(), V(0.0)); }
    State& spare(int index) { return spares_[index]; }
    PerFlow& per_flow() { return per_flow_; }
    PerFlow& spare_per_flow() { return spare_per_flow_.resize(per_flow_.size()), spare_per_flow_; }

    void load(int lane, double population, const std::vector<double>& parameters) {
        set(slots_[program_->population_slot()], lane, population);
        for (int i = 0; i < program_->parameters; ++i) set(slots_[program_->parameter_slot(i)], lane, parameters[i]);
    }

    // Before each run in which one person moves at a time.
    void expect_jumps() {
        changes_little_ = program_->has_many_groups();
        running_products_.clear();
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

    // People moving along each flow, at the rates of the last evaluation.
    SIR_FLATTEN void fluxes(const State& y, PerFlow& moved) const {
        for (int f = 0, end = flows(); f < end; ++f) moved[f] = flux(y, f);
    }

    V output(int index, const State& y, const V& t) {
        if (is_sum(index)) return total(y, summands(index));
        slots_[program_->time_slot()] = t;
        execute(program_->outputs[index].code, y);
        return slots_[program_->outputs[index].slot];
    }

    // Cuts the amounts down to what their sources can give. One drain may feed another, hence the rounds.
    void ration(PerFlow& moved, bool whole_people = false) {
        for (std::size_t round = 0; round < drains_.size(); ++round) {
            bool any_cut = whole_people && round == 0;  // rounding down is a cut too
            for (Drain<V>& drain : drains_) any_cut |= ration(drain, moved, whole_people);
            if (!any_cut) return;
        }
    }

    // out = base - what leaves + what arrives
    template <class Base>
    SIR_FLATTEN void transfer(const PerFlow& moved, const Base& base, State& out) const {
        for (int c = 0, end = state_size(); c < end; ++c) {
            V sum = base[c];
            for (int f : leaving_[c]) sum = sum - moved[f];
            for (int f : arriving_[c]) sum = sum + moved[f];
            out[c] = sum;
        }
    }

    // The same as `fluxes` and `transfer` together, for a model without drains or crossings. Its time goes to loads
    // and stores, so each flux is worked out twice and not stored. One turn of the outer loop serves all groups.
    template <Onto kBase>
    SIR_FLATTEN void flow_freely(const State& y, State& out) const {
        for (int c = 0, end = state_size(), count; c < end; c += count) {
            const std::vector<int>&leaving = leaving_[c], &arriving = arriving_[c];
            const V* own = &y[c];
            count = c < size() ? groups() : 1;
            const auto each_group = [&, first = &out[c]](auto balance) {
                for (int g = 0; g < count; ++g) first[g] = balance(kBase == Onto::state ? own[g] : V(0.0), g);
            };
            if (const V* source = lone_source(y, c); source && leaving.size() <= 1)
                with_lone_flux(leaving, own, count, [&](auto gone) {
                    with_lone_flux(arriving, source, count, [&](auto come) {
                        each_group([&](const V& sum, int g) { return sum - gone(g) + come(g); });
                    });
                });
            else
                each_group([&](V sum, int g) {
                    for (int f : leaving) sum = sum - rate(f + g) * own[g];
                    for (int f : arriving) sum = sum + flux(y, f + g);
                    return sum;
                });
        }
    }

  private:
    static constexpr int kSpares = 3;

    V flux(const State& y, int f) const { return flow(f).per_person ? rate(f) * y[flow(f).from] : rate(f); }

    RunningProduct& running_product(const Instruction& i) {
        for (auto& [slot, product] : running_products_)
            if (slot == i.out) return product;
        return running_products_.emplace_back(i.out, RunningProduct{}).second;
    }

    // The compartment from which all arrivals come, along one flow. Null if there are more, or if they are born.
    const V* lone_source(const State& y, int c) const {
        if (arriving_[c].empty()) return &y[c];  // any will do
        const Flow& first = flow(arriving_[c][0]);
        return arriving_[c].size() == 1 && first.per_person ? &y[first.from] : nullptr;
    }

    // Gives `use` the flux of at most one flow, as a function of the group. A rate that all share stays in a register.
    template <class Use>
    void with_lone_flux(const std::vector<int>& lone, const V* people, int count, Use use) const {
        if (lone.empty()) return use([](int) { return V(0.0); });
        const V* rates = &rate(lone[0]);
        const bool is_shared = count > 1 && &rate(lone[0] + 1) == rates;
        if (is_shared) return use([=, shared = *rates](int g) { return shared * people[g]; });
        use([=](int g) { return rates[g] * people[g]; });
    }

    // Returns whether it had too little, in any lane.
    SIR_FLATTEN bool ration(Drain<V>& drain, PerFlow& moved, bool whole_people) {
        V available = drain.stock, wanted = 0.0;
        for (int f : arriving_[drain.compartment]) available = available + moved[f];
        for (int f : leaving_[drain.compartment])
            flow(f).per_person ? available = available - moved[f] : wanted = wanted + moved[f];
        available = greater(available, V(0.0));
        for (int f : leaving_[drain.compartment]) {
            if (flow(f).per_person) continue;
            moved[f] = if_greater(wanted, available, moved[f] / wanted * available, moved[f]);
            if (whole_people) moved[f] = lanewise(moved[f], moved[f], [](double x, double) { return std::floor(x); });
        }
        drain.wanted = wanted;
        return alarms(if_greater(wanted, available, V(-1.0), V(1.0))) != 0;
    }

    SIR_FLATTEN void execute(const std::vector<Instruction>& code, const State& y) {
        for (const Instruction& i : code) {
            const V* a = i.a < size() ? &y[i.a] : &slots_[i.a];
            const V* b = i.b < size() ? &y[i.b] : &slots_[i.b];
            V* out = &slots_[i.out];
            const auto each = [&](auto operation) {
                int left = i.count;
                do *out++ = operation(*a, *b), a += i.a_step, b += i.b_step;
                while (--left);
            };
            switch (i.op) {
                case Op::add:
                    each([](const V& x, const V& z) { return x + z; });
                    break;
                case Op::subtract:
                    each([](const V& x, const V& z) { return x - z; });
                    break;
                case Op::multiply:
                    each([](const V& x, const V& z) { return x * z; });
                    break;
                case Op::divide:
                    each([](const V& x, const V& z) { return x / z; });
                    break;
                case Op::min:
                    each([](const V& x, const V& z) { return lesser(x, z); });
                    break;
                case Op::max:
                    each([](const V& x, const V& z) { return greater(x, z); });
                    break;
                case Op::less:
                    each([](const V& x, const V& z) { return if_greater(z, x, 1.0, 0.0); });
                    break;
                case Op::abs:
                    each([](const V& x, const V&) { return magnitude(x); });
                    break;
                case Op::sqrt:
                    each([](const V& x, const V&) { return root(x); });
                    break;
                case Op::total:
                    *out = sum_of(a, i.count);
                    break;
                case Op::mix:
                    if constexpr (kLanes<V> == 1)
                        if (changes_little_) {
                            running_product(i).multiply(program_->matrices[i.b].data(), a, i.count, out);
                            break;
                        }
                    mix(program_->matrices[i.b].data(), a, i.count, out);
                    break;
                case Op::radius:
                    for (int l = 0; l < kLanes<V>; ++l) {
                        const double* lane = reinterpret_cast<const double*>(slots_.data()) + l;
                        set(*out, l, spectral_radius(program_->generations, lane, kLanes<V>));
                    }
                    break;
                default:
                    each([&](const V& x, const V& z) {
                        return lanewise(x, z, [&](double p, double q) { return from_library(i.op, p, q); });
                    });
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
            case Op::floor:
                return std::floor(a);
            case Op::mod:
                return modulo(a, b);
            case Op::at_most:
                return a <= b;
            case Op::provided:
                return b != 0 ? a : 0;
            case Op::equal:
                return a == b;
            default:
                return std::pow(a, b);
        }
    }

    const Program* program_;
    std::vector<V> slots_;
    PerFlow per_flow_, spare_per_flow_;
    std::vector<State> spares_;
    std::vector<std::vector<int>> leaving_, arriving_;
    std::vector<std::pair<int, RunningProduct>> running_products_;  // by the slot that each fills
    std::vector<Drain<V>> drains_;
    bool flows_freely_, changes_little_ = false;
};

template <Onto kBase, class System, class State, class V>
void add_slope(System& system, const State& y, const V& t, State& out) {
    system.evaluate(y, t);
    if (system.flows_freely()) return system.template flow_freely<kBase>(y, out);
    auto&& moved = system.per_flow();
    system.fluxes(y, moved);
    system.ration(moved);
    kBase == Onto::state ? system.transfer(moved, y, out) : system.transfer(moved, Zero{}, out);
}

// A drain that has given all it had is left with a rounding error, of either sign. `scale` turns rates into people.
template <class System, class State, class V>
void sweep_drains(System& system, const State& y, const V& scale, State& next) {
    for (const auto& drain : system.drains()) {
        const int c = drain.compartment;
        next[c] = if_greater((y[c] + drain.wanted * scale) * 1e-12, magnitude(next[c]), 0.0, next[c]);
    }
}

template <class System, class V = typename System::V>
V lowest(const System& system, const typename System::State& y) {
    V least = y[0];
    for (int c = 1; c < system.size(); ++c) least = lesser(least, y[c]);
    return least;
}

// By how much a compartment has changed at most, in all its groups together.
template <class System, class V = typename System::V>
V largest_change(const System& system, const typename System::State& before, const typename System::State& after) {
    const auto change_from = [&](int first) {
        V change = magnitude(after[first] - before[first]);
        for (int c = first + 1; c < first + system.groups(); ++c) change = change + magnitude(after[c] - before[c]);
        return change;
    };
    V largest = change_from(0);
    for (int c = system.groups(); c < system.size(); c += system.groups()) largest = greater(largest, change_from(c));
    return largest;
}

template <class System>
bool is_finite(const System& system, const typename System::State& y, int lane) {
    for (int c = 0; c < system.size(); ++c)
        if (!std::isfinite(get(y[c], lane))) return false;
    return true;
}

// Puts a scenario's start into a lane.
template <class System>
void load_start(const Job& job, std::size_t row, int lane, System& system, Agenda& agenda, typename System::State& y) {
    agenda.load(job, row);
    system.load(lane, job.population[row], agenda.values());
    for (int c = 0; c < system.size(); ++c) set(y[c], lane, job.start.state[c][row]);
    for (int c = system.size(); c < system.state_size(); ++c) set(y[c], lane, 0);
    for (std::size_t i = 0; i < job.start.tallies.size(); ++i)
        set(y[system.size() + i], lane, job.start.tallies[i][row]);
}

}  // namespace
}  // namespace sir

// What Python asks of the solvers, and what they answer.
#pragma once

#include <array>

#include "columns.hpp"

namespace sir {

enum class Op { add, subtract, multiply, divide, power, min, max, exp, log, sqrt, sin, cos };
enum class Method { euler, rk4, rk45, hazard, binomial, gillespie };
enum Status { kOk, kUnstable, kUnfinished };

inline constexpr int kOutside = -1;

struct Instruction {
    Op op;
    int out, a, b;
};

struct Flow {
    int from, to;  // compartments, or kOutside
    int rate;      // the slot of the rate per person in `from`; in people for a flow from outside
    bool infects;
};

// A model compiled for a register machine. Slots hold, in order: the compartments, the time, the factor on every
// rate (the step's length), the population at the start, the parameters, the constants, and intermediate values.
struct Program {
    int compartments = 0, parameters = 0, slots = 0;
    std::vector<double> constants;
    std::vector<Instruction> setup;  // runs when a parameter or the step's length changes
    std::vector<Instruction> step;   // runs for every state
    std::vector<Flow> flows;
    std::vector<int> infected;
    std::vector<int> ill;  // the compartments that count as I
    bool uses_time = false;
    bool is_sir = false;  // the hand-tuned system may stand in

    int time_slot() const { return compartments; }
    int scale_slot() const { return compartments + 1; }
    int population_slot() const { return compartments + 2; }
    int parameter_slot(int index) const { return compartments + 3 + index; }
};

// One scheduled change per scenario; none where the time is missing.
struct Change {
    Numbers time, parameter, multiplies, value;
};

struct Job {
    Program program;
    std::size_t size = 0;
    Method method = Method::euler;
    std::vector<Numbers> initial, parameters;
    std::vector<Change> changes;
    Numbers population, dt, rtol, max_steps, seed, run;
    Numbers days, until_infected, stable_change;  // the stop rules, missing where unused
    Numbers theta, beds;                          // capacity is watched where these are given
    double start = 0;                             // the model's `t` when the run begins
    bool allow_unstable = false;
    bool stop_when_exceeded = false;
    bool stop_after_peak = false;
    bool stop_when_extinct = true;  // random methods only
    bool halving = false;           // measure the gap to a run at dt/2, and report it as the peak

    void check() const;
};

struct Outcome {
    Status status = kOk;
    double end_time = 0, steps = 0, peak = kMissing, peak_time = 0;
    double first_exceeded = kMissing, last_exceeded = kMissing, days_exceeded = 0;
    double unstable_time = kMissing;
    bool rising = false;
};

// Result columns: the fields of Outcome, then the final state with its tally of infections.
class Outcomes {
  public:
    static constexpr std::size_t kFields = 10;

    explicit Outcomes(const Job& job) : columns_(kFields + job.program.compartments + 1) {
        for (auto& column : columns_) column.resize(job.size);
    }

    template <class StateAt>
    void store(std::size_t row, const Outcome& o, StateAt state_at) {
        const std::array<double, kFields> fields{double(o.status), o.end_time,       o.steps,         o.peak,
                                                 o.peak_time,      o.first_exceeded, o.last_exceeded, o.days_exceeded,
                                                 o.unstable_time,  double(o.rising)};
        for (std::size_t i = 0; i < kFields; ++i) columns_[i][row] = fields[i];
        for (std::size_t i = kFields; i < columns_.size(); ++i) columns_[i][row] = state_at(int(i - kFields));
    }

    std::vector<Numbers> release() {
        std::vector<Numbers> columns;
        for (auto& column : columns_) columns.emplace_back(std::move(column));
        return columns;
    }

  private:
    std::vector<Doubles> columns_;
};

}  // namespace sir

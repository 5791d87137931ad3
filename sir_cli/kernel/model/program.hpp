// A model, compiled for a register machine.
#pragma once

#include <vector>

#include "model/generations.hpp"

namespace sir {

// clang-format off
enum class Op {
    add, subtract, multiply, divide, power, min, max, mod, less, at_most, equal,
    exp, log, sqrt, sin, cos, floor, abs,
    total, mix, provided, radius,
};
// clang-format on

inline constexpr int kOutside = -1;

// It fills `count` slots from `out` on. An operand is an array of as many, or with a step of 0 one slot for all.
// But `total` sums the array `a` into one slot, and `mix` multiplies it by the matrix with the number `b`.
// `provided` is `a` where `b` is not 0, and else 0, whatever `a` is. `radius` is that of the program's generations.
struct Instruction {
    Op op;
    int out, a, b;  // slots
    int count = 1, a_step = 0, b_step = 0;
};

struct Flow {
    int from, to;         // compartments, or kOutside
    int rate;             // a slot
    bool per_person;      // in `from`; or else the rate is an amount of people, which a source gives until it is empty
    int also = kOutside;  // a compartment that gains as many again, such as a census of beds
};

// White noise on a parameter, and its strength. Both are positions among the parameters.
struct Noise {
    int parameter, strength;
};

// A quantity that monitors and events can look at: a plain sum of compartments, or else what `code` leaves in `slot`.
struct Output {
    std::vector<int> summands;
    std::vector<Instruction> code;
    int slot = 0;

    bool is_sum() const { return !summands.empty(); }
};

// Slots hold, in order: the compartments, the time, the factor on every rate (the step's length), the population at
// the start, the parameters, the constants, and intermediate values. With groups, each compartment of the model is an
// array: that many compartments in a row.
struct Program {
    int compartments = 0, parameters = 0, slots = 0, groups = 1;
    std::vector<double> constants;
    std::vector<std::vector<double>> matrices;  // column by column
    // A parameter that differs by group is followed by its array. A change of it reaches those too, each with its
    // share of the offset. For any other parameter this is empty.
    std::vector<std::vector<double>> offset_shares;
    std::vector<Instruction> setup;  // runs when a parameter or the step's length changes
    std::vector<Instruction> step;   // runs for every state
    std::vector<Flow> flows;         // with groups, each of the model's is that many in a row
    int crossings = 0;               // but the last so many are single flows, from one group to another
    std::vector<Noise> noises;
    std::vector<Output> outputs;
    std::vector<std::vector<int>> tallies;  // each counts the people who have passed along these flows
    std::vector<int> infected;
    Generations generations;
    bool uses_time = false;
    int chain = 0;  // the length of the ChainSystem that has the same flows, if any

    int time_slot() const { return compartments; }
    int scale_slot() const { return compartments + 1; }
    int population_slot() const { return compartments + 2; }
    int parameter_slot(int index) const { return compartments + 3 + index; }
    // Whether a jump is cheaper alone, where it updates a running product, than in lanes, which redo all the mixing.
    bool has_many_groups() const { return groups > 128; }
    // About how much arithmetic one evaluation of the rates takes.
    long work() const {
        const long radius = 32L * generations.size * generations.size;
        return long(step.size() + matrices.size() * groups) * groups + long(flows.size()) + radius + 1;
    }
    // Makes a parameter, and its array, `factor` times what it was, plus `offset`.
    void change(std::vector<double>& values, std::size_t parameter, double factor, double offset) const {
        double* value = &values[parameter];
        *value = *value * factor + offset;
        for (double share : offset_shares[parameter]) ++value, *value = *value * factor + offset * share;
    }
    // A state is the compartments, then the tallies.
    int state_size() const { return compartments + int(tallies.size()); }
};

}  // namespace sir

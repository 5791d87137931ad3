#include "steppers/thinning.hpp"

#include <algorithm>
#include <cmath>

#include "columns/columns.hpp"

namespace sir {
namespace {

constexpr double kPi = 3.141592653589793;
constexpr double kFewProposals = 2, kManyProposals = 8;  // expected in a window
constexpr double kWidestWindow = 1e100;                  // an infinite one could never be narrowed again
constexpr double kLookEvery = 1.0 / 64;                  // days, at an output that changes between jumps
constexpr Interval kAnything{-kInfinity, kInfinity};

Interval hull(std::initializer_list<double> values) {
    const bool has_nan = std::any_of(values.begin(), values.end(), [](double x) { return std::isnan(x); });
    return has_nan ? kAnything : Interval{std::min(values), std::max(values)};
}

bool holds_zero(Interval a) { return a.low <= 0 && a.high >= 0; }
Interval truth(bool always, bool ever) { return {double(always), double(ever)}; }
Interval operator+(Interval a, Interval b) { return hull({a.low + b.low, a.high + b.high}); }

Interval operator*(Interval a, Interval b) {
    const auto times = [](double x, double y) { return x == 0 || y == 0 ? 0 : x * y; };  // also beside infinity
    return hull({times(a.low, b.low), times(a.low, b.high), times(a.high, b.low), times(a.high, b.high)});
}

Interval absolute(Interval a) {
    const Interval ends = hull({std::abs(a.low), std::abs(a.high)});
    return {holds_zero(a) ? 0 : ends.low, ends.high};
}

Interval power(Interval a, Interval b) {
    const bool is_whole = b.low == b.high && b.low == std::floor(b.low);
    if (is_whole && modulo(b.low, 2) == 0) a = absolute(a);
    if (!is_whole) a = {std::max(a.low, 0.0), std::max(a.high, 0.0)};
    if (a.low < 0 && a.high >= 0 && b.low < 0) return kAnything;
    return hull({std::pow(a.low, b.low), std::pow(a.low, b.high), std::pow(a.high, b.low), std::pow(a.high, b.high)});
}

Interval remainder(Interval a, Interval b) {
    const Interval ends{modulo(a.low, b.low), modulo(a.high, b.low)};
    const bool in_one_period = b.low == b.high && a.high - a.low < std::abs(b.low) && ends.low <= ends.high;
    return in_one_period ? ends : hull({0, b.low, b.high});
}

// Of the sine or cosine, given its values at the ends and the angle of its crest.
Interval wave(Interval angle, double first, double last, double crest) {
    const auto passes = [&](double at) {
        return std::floor((angle.high - at) / (2 * kPi)) * (2 * kPi) + at >= angle.low;
    };
    if (!(angle.high - angle.low < 2 * kPi)) return {-1, 1};
    return {passes(crest + kPi) ? -1 : std::min(first, last), passes(crest) ? 1 : std::max(first, last)};
}

// clang-format off
Interval range_of(Op op, Interval a, Interval b) {
    switch (op) {
        case Op::add: return a + b;
        case Op::subtract: return a + Interval{-b.high, -b.low};
        case Op::multiply: return a * b;
        case Op::divide: return a * (holds_zero(b) ? kAnything : Interval{1 / b.high, 1 / b.low});
        case Op::power: return power(a, b);
        case Op::min: return {std::min(a.low, b.low), std::min(a.high, b.high)};
        case Op::max: return {std::max(a.low, b.low), std::max(a.high, b.high)};
        case Op::mod: return remainder(a, b);
        case Op::less: return truth(a.high < b.low, a.low < b.high);
        case Op::at_most: return truth(a.high <= b.low, a.low <= b.high);
        case Op::equal: return truth(a.low == b.high && a.high == b.low, a.low <= b.high && b.low <= a.high);
        case Op::exp: return {std::exp(a.low), std::exp(a.high)};
        case Op::log: return {std::log(std::max(a.low, 0.0)), std::log(std::max(a.high, 0.0))};
        case Op::sqrt: return {std::sqrt(std::max(a.low, 0.0)), std::sqrt(std::max(a.high, 0.0))};
        case Op::sin: return wave(a, std::sin(a.low), std::sin(a.high), kPi / 2);
        case Op::cos: return wave(a, std::cos(a.low), std::cos(a.high), 0);
        case Op::floor: return {std::floor(a.low), std::floor(a.high)};
        case Op::abs: return absolute(a);
        default: return kAnything;
    }
}
// clang-format on

// Those of the instructions that depend on the time. `is_timed` gains their slots.
std::vector<Instruction> timed_among(const std::vector<Instruction>& code, std::vector<char>& is_timed) {
    std::vector<Instruction> timed;
    for (const Instruction& i : code) {
        if (!is_timed[i.a] && (i.op == Op::mix || !is_timed[i.b])) continue;
        std::fill_n(is_timed.begin() + i.out, i.op == Op::total ? 1 : i.count, true);
        timed.push_back(i);
    }
    return timed;
}

}  // namespace

Thinning::Thinning(const Program& program) : program_(program), longest_window_(kInfinity) {
    if (!program.uses_time) return;
    is_timed_.resize(program.slots);
    ranges_.resize(program.slots);
    is_timed_[program.time_slot()] = true;
    timed_ = timed_among(program.step, is_timed_);
    std::vector<char> of_outputs = is_timed_;
    for (const Output& output : program.outputs) {
        timed_among(output.code, of_outputs);
        if (of_outputs[output.slot]) longest_window_ = kLookEvery;
    }
}

Proposal Thinning::propose(const double* state, const double* slots, double t, Random& random) {
    state_ = state, slots_ = slots;
    window_ = std::min(window_, longest_window_);
    double most = ceiling(t, t + window_);
    while (!(most * window_ <= kManyProposals)) {
        window_ /= 4;
        if (t + window_ == t) return {kMissing, 0};
        most = ceiling(t, t + window_);
    }
    const double window = window_;
    if (most * window < kFewProposals && window < kWidestWindow) window_ *= 2;
    if (most > 0) {
        const double wait = random.exponential() / most;
        if (wait < window) return {wait, most};
    }
    const bool never_again = most == 0 && longest_window_ == kInfinity && ceiling(t, kInfinity) == 0;
    return {never_again ? kInfinity : window, 0};
}

double Thinning::ceiling(double from, double to) {
    ranges_[program_.time_slot()] = {from, to};
    for (const Instruction& instruction : timed_) execute(instruction);
    double all = 0;
    for (const Flow& flow : program_.flows) {
        if (flow.from != kOutside && state_[flow.from] <= 0) continue;
        const double rate = std::max(operand(flow.rate).high, 0.0);
        all += flow.per_person ? rate * state_[flow.from] : rate;
    }
    return all;
}

Interval Thinning::operand(int slot) const {
    if (is_timed_[slot]) return ranges_[slot];
    const double value = slot < program_.compartments ? state_[slot] : slots_[slot];
    return {value, value};
}

void Thinning::execute(const Instruction& i) {
    const auto weighted_sum = [&](auto weight_of) {
        Interval sum{0, 0};
        for (int j = 0; j < i.count; ++j) sum = sum + Interval{weight_of(j), weight_of(j)} * operand(i.a + j);
        return sum;
    };
    if (i.op == Op::total) {
        ranges_[i.out] = weighted_sum([](int) { return 1.0; });
        return;
    }
    for (int k = 0; k < i.count; ++k)
        ranges_[i.out + k] = i.op == Op::mix
                                 ? weighted_sum([&](int j) { return program_.matrices[i.b][j * i.count + k]; })
                                 : range_of(i.op, operand(i.a + k * i.a_step), operand(i.b + k * i.b_step));
}

}  // namespace sir

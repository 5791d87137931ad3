// The number type of the solvers: a plain double, or a Pack of scenarios side by side. Each operation rounds the
// same in both, so a scenario's result does not depend on its company.
//
// This header and those built on it are compiled once per instruction set, hence their unnamed namespaces.
#pragma once

#include <cmath>

// A loop keeps its state in registers only if everything that it calls is inlined. Inlining also spares the lanes
// the penalty for calling plain SSE code while wide registers are in use. Under the sanitizers, so much inlining would
// take many times as long to compile.
#if defined(__GNUC__) && !defined(__SANITIZE_ADDRESS__)
#define SIR_FLATTEN __attribute__((flatten, noinline))
#else
#define SIR_FLATTEN
#endif

// GCC compiles the friends of a template for plain x86-64, whatever target a pragma has set. One that is not inlined
// would then pass wide vectors in the wrong place, and compute with garbage.
#ifdef SIR_TARGET
#define SIR_FRIEND friend __attribute__((target(SIR_TARGET)))
#else
#define SIR_FRIEND friend
#endif

namespace sir {
namespace {

template <class V>
inline constexpr int kLanes = int(sizeof(V) / sizeof(double));

inline double get(double v, int) { return v; }
inline void set(double& v, int, double x) { v = x; }
inline double if_greater(double a, double b, double yes, double no) { return a > b ? yes : no; }
inline double is_greater(double a, double b) { return a > b; }
inline double lesser(double a, double b) { return a < b ? a : b; }   // b if either is NaN
inline double greater(double a, double b) { return a > b ? a : b; }  // b if either is NaN
inline double magnitude(double a) { return std::abs(a); }
inline double root(double a) { return std::sqrt(a); }
// A bit for each lane that is negative or NaN.
inline unsigned long long alarms(double a) { return !(a >= 0); }

// `Isa` supplies the vector type and the few operations that have no portable spelling.
template <class Isa, int kParts>
struct Pack {
    using Native = typename Isa::Native;
    using Words = typename Isa::Words;
    static constexpr int kWidth = int(sizeof(Native) / sizeof(double));
    alignas(sizeof(Native)) Native part[kParts];  // spelled out for std::vector, which is compiled for plain x86-64

    Pack() = default;
    Pack(double x) {
        for (Native& p : part) p = x - Native{};
    }

#define SIR_PARTWISE(signature, expression)                           \
    SIR_FRIEND Pack signature {                                       \
        Pack result;                                                  \
        for (int i = 0; i < kParts; ++i) result.part[i] = expression; \
        return result;                                                \
    }
    SIR_PARTWISE(operator+(const Pack & a, const Pack & b), a.part[i] + b.part[i])
    SIR_PARTWISE(operator-(const Pack & a, const Pack & b), a.part[i] - b.part[i])
    SIR_PARTWISE(operator*(const Pack & a, const Pack & b), a.part[i] * b.part[i])
    SIR_PARTWISE(operator/(const Pack & a, const Pack & b), a.part[i] / b.part[i])
    SIR_PARTWISE(lesser(const Pack& a, const Pack& b), Isa::lesser(a.part[i], b.part[i]))
    SIR_PARTWISE(greater(const Pack& a, const Pack& b), Isa::greater(a.part[i], b.part[i]))
    SIR_PARTWISE(magnitude(const Pack& a), Isa::magnitude(a.part[i]))
    SIR_PARTWISE(bitwise_or(const Pack& a, const Pack& b), Native(Words(a.part[i]) | Words(b.part[i])))
    SIR_PARTWISE(root(const Pack& a), Isa::root(a.part[i]))
    SIR_PARTWISE(if_greater(const Pack& a, const Pack& b, const Pack& yes, const Pack& no),
                 Isa::if_greater(a.part[i], b.part[i], yes.part[i], no.part[i]))
#undef SIR_PARTWISE
    SIR_FRIEND Pack is_greater(const Pack& a, const Pack& b) { return if_greater(a, b, 1.0, 0.0); }

    friend double get(const Pack& v, int lane) { return reinterpret_cast<const double*>(v.part)[lane]; }
    friend void set(Pack& v, int lane, double x) { reinterpret_cast<double*>(v.part)[lane] = x; }
    SIR_FRIEND unsigned long long alarms(const Pack& a) {
        unsigned long long bits = 0;
        for (int i = 0; i < kParts; ++i)
            bits |= static_cast<unsigned long long>(Isa::alarms(a.part[i])) << (i * kWidth);
        return bits;
    }
};

template <class V, class Function>
V lanewise(const V& a, const V& b, Function function) {
    V result = 0.0;
    for (int lane = 0; lane < kLanes<V>; ++lane) set(result, lane, function(get(a, lane), get(b, lane)));
    return result;
}

template <class Function>
void for_each_lane(unsigned long long bits, Function function) {
#ifdef __GNUC__
    for (; bits; bits &= bits - 1) function(__builtin_ctzll(bits));
#else
    for (int lane = 0; bits; ++lane, bits >>= 1)
        if (bits & 1) function(lane);
#endif
}

// One lane of a state, as Outcomes and Recorder take it.
template <class State>
auto lane_of(const State& state, int lane) {
    return [&state, lane](int c) { return get(state[c], lane); };
}

}  // namespace
}  // namespace sir

// Random numbers from fixed algorithms, so that a seed means the same under every standard library.
#pragma once

#include <array>
#include <cmath>
#include <cstdint>

namespace sir {

class Random {
  public:
    // An independent stream for each run of each seed.
    explicit Random(std::uint64_t seed = 0, std::uint64_t run = 0);
    explicit Random(const std::array<std::uint64_t, 4>& resumed) : state(resumed) {}

    // In (0, 1).
    double uniform() { return to_unit(bits()); }

    // With mean 1, by Marsaglia and Tsang's ziggurat: nearly always one multiplication.
    double exponential() {
        for (double offset = 0;;) {
            const std::uint64_t draw = bits();
            const std::size_t layer = draw & (kLayers - 1);
            const double x = to_unit(draw) * kEdges[layer];
            if (x < kEdges[layer + 1]) return offset + x;
            if (layer == 0)
                offset += kEdges[1];  // the tail is the same distribution, shifted
            else if (under_curve(layer, x, uniform()))
                return offset + x;
        }
    }

    // With mean 0 and variance 1, by a ziggurat too.
    double normal() {
        for (;;) {
            const std::uint64_t draw = bits();
            const std::size_t layer = draw & (kLayers - 1);
            const double x = (2 * to_unit(draw) - 1) * kNormalEdges[layer];
            if (std::abs(x) < kNormalEdges[layer + 1]) return x;
            if (layer == 0) return std::copysign(normal_tail(), x);
            if (under_bell(layer, x, uniform())) return x;
        }
    }

    // Counts are doubles, like the compartments.
    double binomial(double trials, double chance);
    double poisson(double mean);

    // These are open to random_lanes.hpp, which draws the same numbers for many streams at once.
    static constexpr std::size_t kLayers = 256;
    static const std::array<double, kLayers + 1> kEdges;
    std::array<std::uint64_t, 4> state;

    // Blackman and Vigna's xoshiro256++, for one word of each of the four, or for a vector of them.
    template <class Words>
    static void step(Words* state, Words& result) {
        Words &a = state[0], &b = state[1], &c = state[2], &d = state[3];
        const Words sum = a + d, shifted = b << 17;
        result = (sum << 23 | sum >> 41) + a;
        c ^= a, d ^= b, b ^= c, a ^= d, c ^= shifted;
        d = d << 45 | d >> 19;
    }

  private:
    static const std::array<double, kLayers + 1> kNormalEdges;

    double normal_tail();
    static bool under_bell(std::size_t layer, double x, double height);
    static bool under_curve(std::size_t layer, double x, double height);
    static double to_unit(std::uint64_t draw) { return (double(std::int64_t(draw >> 12)) + 0.5) * 0x1p-52; }

    std::uint64_t bits() {
        std::uint64_t result;
        step(state.data(), result);
        return result;
    }
};

}  // namespace sir

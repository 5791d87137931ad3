// Random numbers from fixed algorithms, so that a seed means the same under every standard library.
#pragma once

#include <array>
#include <cstdint>

namespace sir {

class Random {
  public:
    // An independent stream for each run of each seed.
    explicit Random(std::uint64_t seed = 0, std::uint64_t run = 0);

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

    // Counts are doubles, like the compartments.
    double binomial(double trials, double chance);
    double poisson(double mean);

  private:
    static constexpr std::size_t kLayers = 256;
    static const std::array<double, kLayers + 1> kEdges;

    static bool under_curve(std::size_t layer, double x, double height);
    static double to_unit(std::uint64_t draw) { return (double(std::int64_t(draw >> 12)) + 0.5) * 0x1p-52; }
    static std::uint64_t rotate(std::uint64_t x, int by) { return x << by | x >> (64 - by); }

    // Blackman and Vigna's xoshiro256++.
    std::uint64_t bits() {
        auto& [a, b, c, d] = state_;
        const std::uint64_t result = rotate(a + d, 23) + a, shifted = b << 17;
        c ^= a, d ^= b, b ^= c, a ^= d, c ^= shifted;
        d = rotate(d, 45);
        return result;
    }

    std::array<std::uint64_t, 4> state_;
};

}  // namespace sir

#include "steppers/random.hpp"

#include <algorithm>
#include <cmath>

namespace sir {
namespace {

constexpr double kSmallMean = 10;  // inversion below, Hörmann's (1993) transformed rejection above

std::uint64_t split_mix(std::uint64_t& counter) {
    std::uint64_t x = counter += 0x9e3779b97f4a7c15;
    x = (x ^ x >> 30) * 0xbf58476d1ce4e5b9;
    x = (x ^ x >> 27) * 0x94d049bb133111eb;
    return x ^ x >> 31;
}

double bell(double x) { return std::exp(-x * x / 2); }

// log(k!) less k log k - k, which is what remains once large terms have cancelled.
double stirling_rest(double k) {
    constexpr double kTwoPi = 6.283185307179586;
    if (k >= 16) return 0.5 * std::log(kTwoPi * k) + (1.0 / 12 - (1.0 / 360 - 1 / (1260 * k * k)) / (k * k)) / k;
    double factorial = 1;
    for (double i = 2; i <= k; ++i) factorial *= i;
    return k == 0 ? 0 : std::log(factorial) - k * std::log(k) + k;
}

// The log of the Poisson probability of `k`, in a form that stays accurate for billions.
double log_poisson(double k, double mean) {
    return (k == 0 ? 0 : -k * std::log1p((k - mean) / mean)) + (k - mean) - stirling_rest(k);
}

}  // namespace

const std::array<double, Random::kLayers + 1> Random::kEdges = [] {
    constexpr double kTailStart = 7.69711747013105;
    const double area = (kTailStart + 1) * std::exp(-kTailStart);
    std::array<double, kLayers + 1> edges{kTailStart + 1, kTailStart};
    for (std::size_t i = 2; i < kLayers; ++i) edges[i] = -std::log(std::exp(-edges[i - 1]) + area / edges[i - 1]);
    return edges;
}();

bool Random::under_curve(std::size_t layer, double x, double height) {
    static const std::array<double, kLayers + 1> heights = [] {
        std::array<double, kLayers + 1> all;
        std::transform(kEdges.begin(), kEdges.end(), all.begin(), [](double edge) { return std::exp(-edge); });
        return all;
    }();
    const double bottom = heights[layer], top = heights[layer + 1];
    return bottom + height * (top - bottom) < std::exp(-x);
}

const std::array<double, Random::kLayers + 1> Random::kNormalEdges = [] {
    constexpr double kTailStart = 3.6541528853610088, kArea = 0.00492867323397465;
    std::array<double, kLayers + 1> edges{kArea / bell(kTailStart), kTailStart};
    for (std::size_t i = 2; i < kLayers; ++i)
        edges[i] = std::sqrt(-2 * std::log(bell(edges[i - 1]) + kArea / edges[i - 1]));
    return edges;
}();

bool Random::under_bell(std::size_t layer, double x, double height) {
    const double bottom = bell(kNormalEdges[layer]), top = bell(kNormalEdges[layer + 1]);
    return bottom + height * (top - bottom) < bell(x);
}

// Marsaglia's (1964) method.
double Random::normal_tail() {
    for (const double start = kNormalEdges[1];;) {
        const double beyond = exponential() / start;
        if (2 * exponential() > beyond * beyond) return start + beyond;
    }
}

Random::Random(std::uint64_t seed, std::uint64_t run) {
    std::uint64_t counter = split_mix(seed) ^ run;
    counter = split_mix(counter);
    for (std::uint64_t& word : state) word = split_mix(counter);
}

double Random::binomial(double trials, double chance) {
    if (trials <= 0 || chance <= 0) return 0;
    if (chance > 0.5) return trials - binomial(trials, 1 - chance);
    const double mean = trials * chance, failure = 1 - chance;
    if (mean < kSmallMean) {
        double k = 0, mass = std::exp(trials * std::log1p(-chance));
        for (double rest = uniform(); rest > mass && mass > 0 && k < trials; ++k) {
            rest -= mass;
            mass *= (trials - k) / (k + 1) * (chance / failure);
        }
        return k;
    }
    const double spread = std::sqrt(mean * failure), b = 1.15 + 2.53 * spread, a = 0.0248 * b + 0.01 * chance - 0.0873;
    const auto log_mass = [&](double k) { return log_poisson(k, mean) + log_poisson(trials - k, trials * failure); };
    for (;;) {
        const double u = uniform() - 0.5, v = uniform(), edge = 0.5 - std::abs(u);
        const double k = std::floor((2 * a / edge + b) * u + mean + 0.5);
        if (k < 0 || k > trials) continue;
        if (edge >= 0.07 && v <= 0.92 - 4.2 / b) return k;
        const double height = v * (2.83 + 5.1 / b) * spread / (a / (edge * edge) + b);
        if (std::log(height) <= log_mass(k) - log_mass(std::floor((trials + 1) * chance))) return k;
    }
}

double Random::poisson(double mean) {
    if (mean <= 0) return 0;
    if (mean < kSmallMean) {
        double k = 0, mass = std::exp(-mean);
        for (double rest = uniform(); rest > mass && mass > 0; mass *= mean / ++k) rest -= mass;
        return k;
    }
    const double b = 0.931 + 2.53 * std::sqrt(mean), a = 0.02483 * b - 0.059;
    for (;;) {
        const double u = uniform() - 0.5, v = uniform(), edge = 0.5 - std::abs(u);
        const double k = std::floor((2 * a / edge + b) * u + mean + 0.43);
        if (k < 0) continue;
        if (edge >= 0.07 && v <= 0.9277 - 3.6224 / (b - 2)) return k;
        const double height = v * (1.1239 + 1.1328 / (b - 3.4)) / (a / (edge * edge) + b);
        if (std::log(height) <= log_poisson(k, mean)) return k;
    }
}

}  // namespace sir

#include "model/generations.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace sir {
namespace {

class Square {
  public:
    void clear(int size) { size_ = size, entries_.assign(std::size_t(size) * size, 0.0); }
    int size() const { return size_; }
    double* column(int j) { return &entries_[std::size_t(j) * size_]; }
    const double* column(int j) const { return &entries_[std::size_t(j) * size_]; }

    // Returns whether all the terms are finite.
    bool fill(int size, const std::vector<Term>& terms, const double* slots, std::size_t stride) {
        clear(size);
        for (const Term& term : terms) {
            const double value = term.weight * slots[term.a * stride] * slots[term.b * stride];
            if (!std::isfinite(value)) return false;
            column(term.column)[term.row] += value;
        }
        return true;
    }

    void multiply(const std::vector<double>& x, std::vector<double>& product) const {
        product.assign(size_, 0.0);
        for (int j = 0; j < size_; ++j) add_column(j, x[j], 0, size_, product.data());
    }

    // Into L and U, in place. Returns whether all pivots are positive. Without positive entries off the diagonal, that
    // is so exactly if the inverse has no negative entry (Berman and Plemmons, 1994).
    bool factorise() {
        for (int k = 0; k < size_; ++k) {
            const double pivot = column(k)[k];
            if (!(pivot > 0)) return false;
            bool is_alone = true;  // stages and groups leave most columns so
            for (int i = k + 1; i < size_; ++i)
                if (column(k)[i] != 0) column(k)[i] /= pivot, is_alone = false;
            if (is_alone) continue;
            for (int j = k + 1; j < size_; ++j) add_column(k, -column(j)[k], k + 1, size_, column(j));
        }
        return true;
    }

    // Must follow `factorise`.
    void solve(std::vector<double>& x) const {
        for (int k = 0; k < size_; ++k) add_column(k, -x[k], k + 1, size_, x.data());
        for (int k = size_ - 1; k >= 0; --k)
            if (x[k] != 0) add_column(k, -(x[k] /= column(k)[k]), 0, k, x.data());
    }

  private:
    // Stages and groups leave most factors 0.
    void add_column(int j, double factor, int first, int end, double* sums) const {
        if (factor == 0) return;
        const double* entries = column(j);
        for (int i = first; i < end; ++i) sums[i] += factor * entries[i];
    }

    int size_ = 0;
    std::vector<double> entries_;
};

// Keeps its memory from one state to the next, but no value, so that a result depends on its state alone.
class RadiusFinder {
  public:
    double radius(const Generations& generations, const double* slots, int stride) {
        if (!infections_.fill(generations.size, generations.infections, slots, stride) ||
            !losses_.fill(generations.size, generations.losses, slots, stride))
            return std::numeric_limits<double>::quiet_NaN();
        if (!losses_.factorise()) return std::numeric_limits<double>::infinity();
        find_offspring(generations);
        return offspring_.size() ? perron_root() : 0;
    }

  private:
    static constexpr double kTolerance = 1e-14;
    static constexpr double kLeastShare = 1e-150;  // the bounds hold only for a positive vector
    static constexpr int kPowerSteps = 24, kMostInverseSteps = 500;

    // F·V⁻¹ among the compartments that people enter on infection. The others add nothing to the spectrum.
    void find_offspring(const Generations& generations) {
        x_.assign(generations.size, 0.0);
        for (const Term& term : generations.infections) x_[term.row] = 1;
        entered_.clear();
        for (int c = 0; c < generations.size; ++c)
            if (x_[c] != 0) entered_.push_back(c);
        offspring_.clear(int(entered_.size()));
        for (int j = 0; j < offspring_.size(); ++j) {
            x_.assign(generations.size, 0.0);
            x_[entered_[j]] = 1;
            losses_.solve(x_);
            infections_.multiply(x_, y_);
            for (int i = 0; i < offspring_.size(); ++i) offspring_.column(j)[i] = std::max(y_[entered_[i]], 0.0);
        }
    }

    // For any positive x, the root lies between the least and the largest ratio of K·x to x (Collatz and Wielandt).
    double perron_root() {
        x_.assign(offspring_.size(), 1.0);
        const int power_steps = std::max(kPowerSteps, offspring_.size());  // which cost as much as a few factorisations
        double upper = 0;
        for (int step = 0; step < power_steps; ++step) {
            offspring_.multiply(x_, y_);
            double lower = upper = y_[0] / x_[0];
            for (int i = 1; i < offspring_.size(); ++i)
                lower = std::min(lower, y_[i] / x_[i]), upper = std::max(upper, y_[i] / x_[i]);
            if (upper - lower <= kTolerance * upper) return upper;
            take_next_vector();
        }
        return lowered(upper);
    }

    // Noda's inverse iteration, for groups that hardly meet, or take turns. A shift lies above the root exactly if
    // shift·I - K has positive pivots, so the first that fails is a lower bound.
    double lowered(double upper) {
        const int size = offspring_.size();
        for (int step = 0; step < kMostInverseSteps; ++step) {
            const double shift = upper * (1 - kTolerance);
            shifted_.clear(size);
            for (int j = 0; j < size; ++j)
                for (int i = 0; i < size; ++i) shifted_.column(j)[i] = (i == j ? shift : 0) - offspring_.column(j)[i];
            if (!shifted_.factorise()) break;
            y_ = x_;
            shifted_.solve(y_);
            double gap = shift;
            for (int i = 0; i < size; ++i) gap = std::min(gap, x_[i] / y_[i]);
            upper = shift - gap;
            take_next_vector();
        }
        return upper;
    }

    void take_next_vector() {
        const double largest = *std::max_element(y_.begin(), y_.end());
        for (std::size_t i = 0; i < y_.size(); ++i) x_[i] = std::max(kLeastShare, y_[i] / largest);
    }

    Square infections_, losses_, offspring_, shifted_;
    std::vector<int> entered_;
    std::vector<double> x_, y_;
};

}  // namespace

double spectral_radius(const Generations& generations, const double* slots, int stride) {
    thread_local RadiusFinder finder;
    return finder.radius(generations, slots, stride);
}

}  // namespace sir

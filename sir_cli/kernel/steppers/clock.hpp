// The grid of a fixed step.
#pragma once

#include <algorithm>
#include <cmath>

#include "columns/columns.hpp"

namespace sir {

// Converts between times and positions, which count steps from the origin. Three steps of 0.1 are at 0.3 exactly.
class Clock {
  public:
    explicit Clock(double step = 1, double origin = 0) : step_(step), origin_(origin) {
        if (const double per_day = std::nearbyint(1 / step); 1 / per_day == step) {
            numerator_ = 1;
            denominator_ = per_day;
            return;
        }
        for (double power = 1; power <= 1e22 && step * power < 1e9; power *= 10) {
            if (std::nearbyint(step * power) / power != step) continue;
            numerator_ = std::nearbyint(step * power);
            denominator_ = power;
            return;
        }
    }

    double step() const { return step_; }
    double origin() const { return origin_; }

    double duration(double steps) const {
        const double ticks = steps * numerator_;
        if (ticks < 9e15 && steps == double(static_cast<long long>(steps))) return ticks / denominator_;
        return round_significant(steps * step_, 15);
    }

    double time(double position) const {
        if (origin_ == 0 || position == 0) return origin_ + duration(position);
        return round_significant(origin_ + duration(position), 15);
    }

    double position(double time) const {
        const double exact = (time - origin_) / step_, nearest = std::nearbyint(exact);
        return std::abs(exact - nearest) <= kSnap * (std::abs(nearest) + origin_ / step_) ? nearest : exact;
    }

  private:
    static constexpr double kSnap = 8e-15;  // wide enough for a time rounded to 15 digits
    double step_, origin_, numerator_ = kMissing, denominator_ = 1;
};

// A stretch of equal steps on the way to `goal`: whole steps on the grid, or one short step to or from the grid.
struct Leg {
    double end = 0, stride = 1;  // in positions

    static Leg toward(double position, double goal) {
        const double below = std::floor(position);
        if (position == below && goal - position >= 1) return {std::floor(goal), 1};
        const double end = std::min(below + 1, goal);
        return {end, end - position};
    }
    bool whole() const { return stride == 1; }
};

}  // namespace sir

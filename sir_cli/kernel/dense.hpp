// What happens inside an adaptive step.
#pragma once

#include <algorithm>
#include <cmath>

#include "job.hpp"

namespace sir {

// A quantity over one step, as a quartic in the share `s` of the step that has passed.
struct Quartic {
    double start = 0, end = 0;
    double first_slope = 0, last_slope = 0;  // per step
    double bulge = 0;                        // the multiple of s²(1 - s)² on top of the Hermite cubic

    double at(double s) const {
        if (s == 1) return end;
        const double chord = end - start, r = 1 - s;
        return start + s * (chord + r * ((first_slope - chord) * r + (chord - last_slope) * s + bulge * s * r));
    }

    double slope(double s) const {
        const double r = 1 - s;
        return first_slope * r * (1 - 3 * s) + last_slope * s * (3 * s - 2) +
               (6 * (end - start) + 2 * bulge * (r - s)) * s * r;
    }
};

// The first point in (low, high] at which `holds` does, given that it holds at `high` and not at `low`.
template <class Condition>
double first_moment(double low, double high, Condition holds) {
    for (int i = 0; i < 52; ++i) {
        const double middle = (low + high) / 2;
        (holds(middle) ? high : low) = middle;
    }
    return high;
}

// Adds up the spells over capacity in continuous time.
class Spells {
  public:
    bool over() const { return !std::isnan(since_); }

    void cross(double time, Outcome& outcome) {
        if (over()) {
            outcome.days_exceeded += time - since_;
            outcome.last_exceeded = time;
        } else if (std::isnan(outcome.first_exceeded)) {
            outcome.first_exceeded = time;
        }
        since_ = over() ? kMissing : time;
    }

    void close(double time, Outcome& outcome) {
        if (over()) cross(time, outcome);
    }

  private:
    double since_ = kMissing;
};

}  // namespace sir

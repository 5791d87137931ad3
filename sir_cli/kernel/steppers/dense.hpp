// What happens inside an adaptive step.
#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <optional>
#include <vector>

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
template <class Test>
double first_moment(double low, double high, Test holds) {
    for (int i = 0; i < 52; ++i) {
        const double middle = (low + high) / 2;
        (holds(middle) ? high : low) = middle;
    }
    return high;
}

// An output over one step, cut into pieces on which it only rises or only falls. It crosses a level at most once
// in each.
class Course {
  public:
    struct Piece {
        double from, to;
        bool rising;
    };

    // A sum of compartments is itself a quartic, and turns at most once in a step.
    void follow(const Quartic& sum) {
        sum_ = sum, formula_ = nullptr;
        pieces_.clear();
        add_pieces(0, 1, sum.first_slope > 0, sum.last_slope > 0);
    }

    // Any other output may bend more sharply than the compartments, whose error alone sets the step.
    void follow(std::function<double(double)> formula) {
        formula_ = std::move(formula);
        pieces_.clear();
        bool rose = slope(0) > 0;
        for (double from = 0; from < 1; from += kPart) {
            const bool rises = slope(from + kPart) > 0;
            add_pieces(from, from + kPart, rose, rises);
            rose = rises;
        }
    }

    double at(double s) const { return formula_ ? formula_(s) : sum_.at(s); }

    double slope(double s) const {
        if (!formula_) return sum_.slope(s);
        const double before = std::max(s - kHalfWidth, 0.0), after = std::min(s + kHalfWidth, 1.0);
        return (formula_(after) - formula_(before)) / (after - before);
    }

    // The pieces before `end`, the last cut off there, until `visit` returns true.
    template <class Visit>
    void each_piece(double end, Visit visit) const {
        for (const Piece& piece : pieces_)
            if (piece.from > end || visit(Piece{piece.from, std::min(piece.to, end), piece.rising})) return;
    }

  private:
    static constexpr double kPart = 0.25;
    static constexpr double kHalfWidth = 1e-4;  // wide enough for a difference to stand out from rounding

    void add_pieces(double from, double to, bool rose, bool rises) {
        const auto has_turned = [&](double s) { return (slope(s) > 0) == rises; };
        const double turn = rose == rises ? to : first_moment(from, to, has_turned);
        pieces_.push_back({from, turn, rose});
        if (rose != rises) pieces_.push_back({turn, to, rises});
    }

    Quartic sum_;
    std::function<double(double)> formula_;
    std::vector<Piece> pieces_;
};

}  // namespace sir

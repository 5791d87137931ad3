#include "runs/filter.hpp"

#include <stdexcept>

#include "model/probe.hpp"
#include "model/systems.hpp"
#include "simd/subnormals.hpp"
#include "steppers/clock.hpp"

namespace sir {
namespace {

using Vector = std::vector<double>;

constexpr double kDifference = 1e-4;    // of a compartment, and of one person, for differences
constexpr double kStride = 0.3;         // a step times the fastest rate; rk4 errs less than chance in a million people
constexpr double kFinePieces = 8;       // steps between two times, at least, where the clock or a condition matters
constexpr double kMostSteps = 20000;    // of its own choosing, beside those; a trial that needs more is wild
constexpr double kLeastMean = 1e-6;     // no count is impossible
constexpr double kLeastKept = 1e-3;     // of a compartment, by a correction, so that infection never quite ends
constexpr double kRounding = 1.0 / 12;  // the variance of rounding to whole people

// Each count is summed in a place of its own, which a later count takes over.
struct Places {
    std::vector<int> of_count;
    int size = 0;

    explicit Places(const Counts& counts) : of_count(counts.counts.size(), -1) {
        std::vector<int> unused;
        std::size_t done = 0;
        for (const Summand& summand : counts.summands) {
            for (; counts.counts[done].time < summand.time; ++done) unused.push_back(of_count[done]);
            if (of_count[summand.count] >= 0) continue;
            if (unused.empty()) unused.push_back(size++);
            of_count[summand.count] = unused.back();
            unused.pop_back();
        }
    }
};

void check(const Job& job, const Counts& counts, const std::vector<Reporting>& reporting) {
    const auto is_index = [](int index, std::size_t size) { return index >= 0 && std::size_t(index) < size; };
    const auto is_earlier = [](const auto& a, const auto& b) { return a.time < b.time; };
    bool is_sound = std::is_sorted(counts.summands.begin(), counts.summands.end(), is_earlier) &&
                    std::is_sorted(counts.counts.begin(), counts.counts.end(), is_earlier);
    std::vector<bool> has_summand(counts.counts.size());
    for (const Summand& summand : counts.summands) {
        is_sound = is_sound && is_index(summand.level, job.monitors.size() + job.program.tallies.size()) &&
                   is_index(summand.count, has_summand.size()) &&
                   is_index(summand.time, counts.counts[summand.count].time + 1);
        if (is_sound) has_summand[summand.count] = true;
    }
    for (std::size_t i = 0; i < has_summand.size(); ++i)
        is_sound = is_sound && has_summand[i] && is_index(counts.counts[i].time, counts.times.size()) &&
                   is_index(counts.counts[i].series, reporting.size());
    if (!is_sound) throw std::invalid_argument("counts out of order or out of range");
    for (const Reporting& one : reporting)
        for (const Numbers* column : {&one.share, &one.linear, &one.quadratic}) require_rows(column->size(), job.size);
}

// The belief about one outbreak: a mean and a covariance of the state, and after it of the counts' sums.
class Belief {
  public:
    Belief(const Job& job, int places, Workers& workers)
        : job_(job),
          workers_(workers),
          system_(job.program),
          probe_(job),
          compartments_(system_.size()),
          states_(system_.state_size()),
          width_(states_ + places),
          is_stepped_(job.method == Method::hazard || job.method == Method::euler),
          moved_(system_.flows()),
          perturbed_(system_.flows()),
          hazards_(compartments_),
          column_(width_),
          jumps_(system_.flows()) {
        for (int f = 0; f < system_.flows(); ++f) {
            Vector one(system_.flows());
            one[f] = 1;
            system_.transfer(one, Zero{}, column_);
            for (int c = 0; c < states_; ++c)
                if (column_[c] != 0) jumps_[f].push_back({c, column_[c]});
        }
    }

    void start(std::size_t row) {
        row_ = row, time_ = 0, steps_ = 0;
        now_.mean.assign(width_, 0), now_.covariance.assign(width_ * width_, 0);
        load_start(job_, row, 0, system_, agenda_, now_.mean);
        let_happen();
    }

    double mean(int i) const { return now_.mean[i]; }
    int place(int index) const { return states_ + index; }
    double variance(int i) const { return std::max(now_.covariance[i * width_ + i], 0.0); }

    // Returns whether it got there.
    bool advance_to(double goal) {
        span_ = goal - time_;
        steps_ -= kFinePieces;
        while (time_ < goal) {
            const double until = std::min(goal, agenda_.next_time());
            is_stepped_ ? take_fixed_step(until) : take_smooth_step(until);
            agenda_.advance_to(time_);
            if (agenda_.take_change() || !agenda_.awaited().empty()) let_happen();
            if (steps_ > kMostSteps || agenda_.is_restless() || !is_finite(system_, now_.mean, 0)) return false;
            workers_.poll();
        }
        return true;
    }

    // Adds a multiple of a level to a sum.
    void add(int sum, int level, double weight) {
        Sparse gradient;
        const int tally = level - int(job_.monitors.size());
        if (tally >= 0) {
            now_.mean[sum] += weight * now_.mean[compartments_ + tally];
            gradient.push_back({compartments_ + tally, weight});
        } else {
            const auto value = [&] { return system_.output(job_.monitors[level].output, now_.mean, time_); };
            const double here = value();
            now_.mean[sum] += weight * here;
            for (int c = 0; c < compartments_; ++c) {
                const double before = now_.mean[c], step = perturb(now_.mean[c]);
                if (const double rise = value() - here; rise != 0) gradient.push_back({c, weight * rise / step});
                now_.mean[c] = before;
            }
        }
        for (const auto& [c, derivative] : gradient)
            for (int j = 0; j < width_; ++j) at(now_, sum, j) += derivative * at(now_, c, j);
        for (const auto& [c, derivative] : gradient)
            for (int j = 0; j < width_; ++j) at(now_, j, sum) += derivative * at(now_, j, c);
    }

    // A report of `share` times a sum is off by `error`, where its variance is `spread`.
    void correct(int sum, double share, double error, double spread) {
        for (int i = 0; i < width_; ++i) column_[i] = share * at(now_, i, sum);
        for (int i = 0; i < width_; ++i) {
            const double gain = column_[i] / spread, corrected = now_.mean[i] + gain * error;
            now_.mean[i] = i < compartments_ ? std::max(corrected, kLeastKept * now_.mean[i]) : corrected;
            for (int j = 0; j < width_; ++j) at(now_, i, j) -= gain * column_[j];
        }
    }

    void clear(int sum) {
        now_.mean[sum] = 0;
        for (int j = 0; j < width_; ++j) at(now_, sum, j) = at(now_, j, sum) = 0;
    }

    // A count may have taken the state across the level of a condition.
    void look_at_conditions() {
        if (!agenda_.awaited().empty()) let_happen();
    }

  private:
    using Sparse = std::vector<std::pair<int, double>>;

    // The covariance is row by row. Between counts only the rows of the state change, so a derivative has no others.
    struct Moments {
        Vector mean, covariance;
    };

    struct Entry {
        int row, column;
        double value;
    };

    double& at(Moments& moments, int i, int j) const { return moments.covariance[i * width_ + j]; }

    static double perturb(double& people) {
        const double before = people;
        people += kDifference * (std::abs(people) + 1);
        return people - before;
    }

    // The people who take each flow: in a day, or in a fixed step.
    void find_flows(const Vector& y, double time, Vector& moved) {
        system_.evaluate(y, time);
        system_.fluxes(y, moved);
        if (job_.method == Method::hazard) {
            std::fill(hazards_.begin(), hazards_.end(), 0);
            for (int f = 0; f < system_.flows(); ++f)
                if (system_.flow(f).per_person) hazards_[system_.flow(f).from] += system_.rate(f);
            for (int f = 0; f < system_.flows(); ++f)
                if (const double all = system_.flow(f).per_person ? hazards_[system_.flow(f).from] : 0; all != 0)
                    moved[f] *= -std::expm1(-all) / all;
        }
        // In continuous time a source runs dry over a short while, which keeps the Jacobian finite.
        const double turnover = is_stepped_ ? 1 : kFinePieces * kStride / span_;
        for (auto& drain : system_.drains()) drain.stock = std::max(y[drain.compartment], 0.0) * turnover;
        if (!system_.drains().empty()) system_.ration(moved);
    }

    // Finds the flows at a state, and the Jacobian of the change that they make.
    void linearise(Vector& y, double time) {
        find_flows(y, time, moved_);
        jacobian_.clear();
        for (int c = 0; c < compartments_; ++c) {
            const double before = y[c], step = perturb(y[c]);
            find_flows(y, time, perturbed_);
            y[c] = before;
            std::fill_n(column_.begin(), states_, 0);
            for (int f = 0; f < system_.flows(); ++f)
                if (const double rise = perturbed_[f] - moved_[f]; rise != 0)
                    for (const auto& [i, jump] : jumps_[f]) column_[i] += jump * rise;
            for (int i = 0; i < states_; ++i)
                if (column_[i] != 0) jacobian_.push_back({i, c, column_[i] / step});
        }
    }

    void add_jump(Moments& moments, const Sparse& jump, double variance) const {
        for (const auto& [i, a] : jump)
            for (const auto& [j, b] : jump) at(moments, i, j) += variance * a * b;
    }

    // Each flow has Poisson's variance.
    void add_chance(Moments& moments) const {
        for (int f = 0; f < system_.flows(); ++f) add_jump(moments, jumps_[f], std::abs(moved_[f]));
    }

    void multiply_by_jacobian(const Moments& moments, Moments& product) const {
        product.covariance.assign(states_ * width_, 0);
        for (const auto& [i, c, value] : jacobian_)
            for (int j = 0; j < width_; ++j) at(product, i, j) += value * moments.covariance[c * width_ + j];
    }

    // With the Jacobian J and the flows' variance Q, the covariance P changes by J P + P J' + Q.
    void find_derivative(Moments& moments, double time, Moments& derivative) {
        linearise(moments.mean, time);
        derivative.mean.resize(states_);
        system_.transfer(moved_, Zero{}, derivative.mean);
        multiply_by_jacobian(moments, derivative);
        for (int i = 0; i < states_; ++i)
            for (int j = 0; j <= i; ++j)
                at(derivative, i, j) = at(derivative, j, i) = at(derivative, i, j) + at(derivative, j, i);
        add_chance(derivative);
    }

    // A bound on the Jacobian's eigenvalues, roughly, that does not depend on the units of the compartments.
    double fastest_rate() {
        square_.assign(compartments_ * compartments_, 0);
        std::fill_n(column_.begin(), compartments_, 0);
        for (const auto& [i, c, value] : jacobian_)
            if (i < compartments_) square_[i * compartments_ + c] = value;
        for (const auto& [i, c, value] : jacobian_)
            if (i < compartments_) column_[i] += std::abs(value * square_[c * compartments_ + i]);
        return std::sqrt(*std::max_element(column_.begin(), column_.begin() + compartments_));
    }

    void step_along(const Moments& from, const Moments& derivative, double length, Moments& to) const {
        to.mean.resize(width_), to.covariance.resize(width_ * width_);
        for (int i = 0; i < states_; ++i) to.mean[i] = from.mean[i] + length * derivative.mean[i];
        for (int i = 0; i < states_ * width_; ++i)
            to.covariance[i] = from.covariance[i] + length * derivative.covariance[i];
    }

    void mirror_the_sums() {
        for (int i = 0; i < states_; ++i)
            for (int j = states_; j < width_; ++j) at(now_, j, i) = at(now_, i, j);
    }

    // One step of rk4. Its length moves smoothly with the parameters, so that the likelihood has a gradient.
    void take_smooth_step(double until) {
        find_derivative(now_, time_, derivatives_[0]);
        double length = std::min(kStride / fastest_rate(), until - time_);
        if (system_.uses_time() || !agenda_.awaited().empty()) length = std::min(length, span_ / kFinePieces);
        const Awaited* met = first_condition_met(length);
        for (int stage = 1; stage < 4; ++stage) {
            const double part = stage < 3 ? length / 2 : length;
            step_along(now_, derivatives_[stage - 1], part, trial_);
            find_derivative(trial_, time_ + part, derivatives_[stage]);
        }
        for (int stage = 0; stage < 4; ++stage)
            step_along(now_, derivatives_[stage], length / (stage % 3 ? 3 : 6), now_);
        mirror_the_sums();
        time_ = length < until - time_ ? time_ + length : until;
        ++steps_;
        if (met) agenda_.fire(*met->event, *met->edge, time_);
    }

    // On the mean's tangent. It cuts the step short there.
    const Awaited* first_condition_met(double& length) {
        const Awaited* first = nullptr;
        for (const Awaited& awaited : agenda_.awaited()) {
            const Gauge& gauge = awaited.edge->gauge;
            const auto excess = [&](const Vector& y, double time) {
                return gauge.weight[row_] * system_.output(gauge.output, y, time) - gauge.level[row_];
            };
            step_along(now_, derivatives_[0], length, trial_);
            const double here = excess(now_.mean, time_), there = excess(trial_.mean, time_ + length);
            const double sign = awaited.edge->condition == Condition::above ? 1 : -1;
            if (sign * here <= 0 && sign * there > 0) length *= here / (here - there), first = &awaited;
        }
        return first;
    }

    // The state x becomes x + J x, as far as its covariance goes.
    void transform_covariance() {
        for (int side = 0; side < 2; ++side) {
            multiply_by_jacobian(now_, trial_);
            for (int i = 0; i < states_; ++i)
                for (int j = 0; j < (side ? states_ : width_); ++j) at(now_, i, j) += at(trial_, i, j);
            for (int i = 0; i < states_; ++i)
                for (int j = 0; j < i; ++j) std::swap(at(now_, i, j), at(now_, j, i));
        }
        mirror_the_sums();
    }

    // To the next multiple of dt, or to `until` if that comes first.
    void take_fixed_step(double until) {
        const Clock clock(job_.dt[row_]);
        const double next = std::floor(clock.position(time_)) + 1;
        const double end = next < clock.position(until) ? clock.time(next) : until;
        system_.prepare(end - time_);
        linearise(now_.mean, time_);
        transform_covariance();
        add_chance(now_);
        for (int c = 0; job_.method == Method::hazard && c < compartments_; ++c) {
            // Those who leave a compartment are a multinomial sample of it, which varies less.
            leaving_.clear();
            for (int f = 0; f < system_.flows(); ++f)
                if (system_.flow(f).per_person && system_.flow(f).from == c)
                    for (const auto& [i, jump] : jumps_[f]) leaving_.push_back({i, jump * moved_[f]});
            if (now_.mean[c] > 0) add_jump(now_, leaving_, -1 / now_.mean[c]);
        }
        system_.transfer(moved_, now_.mean, now_.mean);
        for (int c = 0; c < compartments_; ++c) now_.mean[c] = std::max(now_.mean[c], 0.0);
        time_ = end;
    }

    // Makes the moves that are due, fires the conditions that hold, and takes up the parameters that all these leave.
    void let_happen() {
        const Agenda before = agenda_;
        const auto moves_anyone = [&](Agenda& agenda) {
            probe_.load(row_, agenda.values());
            return probe_.at(time_, [&](int c) { return now_.mean[c]; }).let_happen(agenda, true, nullptr);
        };
        if (moves_anyone(agenda_)) {
            Vector after(states_);
            for (int i = 0; i < states_; ++i) after[i] = probe_.state(i);
            std::vector<Sparse> columns(compartments_);
            jacobian_.clear();
            for (int c = 0; c < compartments_; ++c) {
                Agenda again = before;
                const double people = now_.mean[c], step = perturb(now_.mean[c]);
                moves_anyone(again);
                for (int i = 0; i < states_ && again.times_triggered() == agenda_.times_triggered(); ++i)
                    columns[c].push_back({i, (probe_.state(i) - after[i]) / step - (i == c)});
                for (const auto& [i, value] : columns[c]) jacobian_.push_back({i, c, value});
                now_.mean[c] = people;
            }
            transform_covariance();
            for (int c = 0; c < compartments_; ++c) {
                // A share is each person's chance to move. Its column is that share of one person's jump.
                const double share = columns[c].empty() ? 0 : -columns[c][c].second;
                if (share > 0 && share < 1) add_jump(now_, columns[c], now_.mean[c] * (1 - share) / share);
            }
            std::copy(after.begin(), after.end(), now_.mean.begin());
        }
        agenda_.take_change();
        system_.load(0, job_.population[row_], agenda_.values());
        system_.prepare(1);
    }

    const Job& job_;
    Workers& workers_;
    ProgramSystem<double> system_;
    Probe probe_;
    Agenda agenda_;
    const int compartments_, states_, width_;
    const bool is_stepped_;
    Vector moved_, perturbed_, hazards_, column_, square_;
    std::vector<Sparse> jumps_;  // what one person on each flow does to the state
    Sparse leaving_;
    std::vector<Entry> jacobian_;
    Moments now_, trial_, derivatives_[4];
    std::size_t row_ = 0;
    double time_ = 0, span_ = 1, steps_ = 0;
};

// It is never negative, and has this mean and variance.
double lognormal(double mean, double variance, double deviate) {
    const double spread = std::log1p(variance / (mean * mean));
    return mean * std::exp(std::sqrt(spread) * deviate - spread / 2);
}

}  // namespace

Filtered filter(const Job& job, const Counts& counts, const std::vector<Reporting>& reporting, const Numbers& offsets,
                const Numbers& deviates, bool with_states, Workers& workers) {
    job.check();
    check(job, counts, reporting);
    const std::size_t size = counts.counts.size(), times = counts.times.size();
    require_rows(offsets.size(), job.size * size);
    require_rows(deviates.size(), job.size * size);
    const auto missing = [](std::size_t entries) { return Numbers(Doubles(entries, kMissing)); };
    Filtered found{missing(job.size * size), missing(job.size * size), {}};
    for (int c = 0; with_states && c < job.program.compartments; ++c) found.states.push_back(missing(job.size * times));
    const Places places(counts);

    const auto take_count = [&](Belief& belief, std::size_t row, std::size_t index) {
        const Count& count = counts.counts[index];
        const Reporting& report = reporting[count.series];
        const int sum = belief.place(places.of_count[index]);
        const std::size_t entry = row * size + index;
        const double share = report.share[row];
        const double mean = std::max(share * (belief.mean(sum) + offsets[entry]), 0.0) + kLeastMean;
        const double noise = (report.linear[row] + report.quadratic[row] * mean + kRounding / (1 + mean)) * mean;
        const double variance = share * share * belief.variance(sum) * (1 + report.quadratic[row]) + noise;
        const bool is_drawn = !std::isnan(deviates[entry]);
        const double value = is_drawn ? lognormal(mean, variance, deviates[entry]) : count.value;
        found.means.fill_in(entry, is_drawn ? value : mean);
        found.variances.fill_in(entry, is_drawn ? 0 : variance);
        if (!std::isnan(value)) belief.correct(sum, share, value - mean, variance);
        belief.clear(sum);
    };
    const auto follow = [&](Belief& belief, std::size_t row) {
        belief.start(row);
        auto summand = counts.summands.begin();
        std::size_t index = 0;
        for (int time = 0; time < int(times) && belief.advance_to(counts.times[time]); ++time) {
            for (; summand != counts.summands.end() && summand->time == time; ++summand)
                belief.add(belief.place(places.of_count[summand->count]), summand->level, summand->weight);
            for (; index < size && counts.counts[index].time == time; ++index) take_count(belief, row, index);
            belief.look_at_conditions();
            for (std::size_t c = 0; c < found.states.size(); ++c)
                found.states[c].fill_in(row * times + time, belief.mean(int(c)));
        }
    };
    std::atomic<std::size_t> next{0};
    workers.together(job.size, [&] {
        const FlushSubnormals flush;
        Belief belief(job, places.size, workers);
        for (std::size_t row; (row = next++) < job.size;) follow(belief, row);
    });
    return found;
}

}  // namespace sir

// Collects the rows of one trajectory.
#pragma once

#include <chrono>
#include <functional>

#include "agenda.hpp"
#include "clock.hpp"

namespace sir {

struct Sampling {
    Numbers every;              // missing for a row at each step
    std::vector<double> times;  // if any, exactly these rows, rising; missing past the end of a failed run
};

// Rows of trajectories.
struct Samples {
    Numbers row, time;  // `row` is the scenario's, in the job
    std::vector<Numbers> state;
    std::vector<Numbers> tallies, increments;  // since the start, and since the row before
    std::vector<Numbers> parameters;           // if the job asks for them
};

// Samples as they are gathered, in the order of their fields.
class RowBuffer {
  public:
    std::vector<Doubles> columns;

    explicit RowBuffer(const Job& job)
        : compartments_(job.program.compartments),
          tallies_(int(job.program.tallies.size())),
          parameters_(job.with_parameters ? job.program.parameters : 0) {
        columns.resize(2 + compartments_ + 2 * tallies_ + parameters_);
    }

    std::size_t size() const { return columns[0].size(); }

    Samples release() {
        auto column = columns.begin();
        const auto next = [&](int count) {
            std::vector<Numbers> taken;
            for (; count > 0; --count, (column++)->clear()) taken.emplace_back(*column);
            return taken;
        };
        return {next(1)[0], next(1)[0], next(compartments_), next(tallies_), next(tallies_), next(parameters_)};
    }

  private:
    int compartments_, tallies_, parameters_;
};

class Recorder {
  public:
    // `drain` is called whenever the buffer holds `capacity` rows, and sooner if `eager` and rows come slowly.
    Recorder(const Job& job, const Sampling& sampling, std::size_t row, RowBuffer& buffer, std::size_t capacity,
             bool eager, std::function<void()> drain)
        : sampling_(sampling),
          buffer_(buffer),
          drain_(std::move(drain)),
          capacity_(capacity),
          eager_(eager),
          compartments_(job.program.compartments),
          row_(double(row)),
          each_step_(sampling.times.empty() && std::isnan(sampling.every[row])),
          with_parameters_(job.with_parameters),
          clock_(given_or(sampling.every[row], 1)),
          last_tallies_(job.program.tallies.size(), 0.0) {
        plan();
    }

    bool each_step() const { return each_step_; }
    // When the next row is due, unless there is one at each step.
    double next_time() const { return next_time_; }
    double rows_until(double time) const { return each_step_ || listed() ? 0 : time / clock_.step(); }

    // `state_at(c)` gives compartment c, and after the compartments the tallies.
    template <class StateAt>
    void add(double time, StateAt state_at) {
        auto column = buffer_.columns.begin();
        (column++)->push_back(row_);
        (column++)->push_back(time);
        for (int c = 0; c < compartments_; ++c) (column++)->push_back(state_at(c));
        const int tallies = int(last_tallies_.size());
        for (int i = 0; i < tallies; ++i) {
            const double tally = state_at(compartments_ + i);
            column[i].push_back(tally);
            column[tallies + i].push_back(tally - std::exchange(last_tallies_[i], tally));
        }
        if (with_parameters_) {
            column += 2 * tallies;
            for (double value : agenda_->values()) (column++)->push_back(value);
        }
        last_time_ = time;
        ++count_;
        if (!each_step_) plan();
        if (buffer_.size() >= capacity_ || overdue()) drain_();
    }

    // Must come before any row.
    void follow(const Agenda& agenda) { agenda_ = &agenda; }

    template <class StateAt>
    void begin(StateAt state_at) {
        if (next_time_ <= 0) add(0, state_at);
    }

    template <class StateAt>
    void end(double time, bool answered, StateAt state_at) {
        if (!listed() && answered && time > last_time_) add(time, state_at);
        while (count_ < sampling_.times.size()) add(next_time_, [](int) { return kMissing; });
    }

    // Leaves out the rows due up to `time`.
    void skip_to(double time) {
        if (each_step_ || listed()) return;
        count_ = static_cast<std::size_t>(std::min(clock_.position(time), 1e18)) + 1;
        plan();
    }

  private:
    static constexpr std::size_t kFewRows = 256;
    static constexpr std::chrono::milliseconds kPatience{100};

    bool listed() const { return !sampling_.times.empty(); }

    void plan() {
        if (listed())
            next_time_ = count_ < sampling_.times.size() ? sampling_.times[count_] : kInfinity;
        else
            next_time_ = clock_.time(double(count_));
    }

    bool overdue() {
        if (!eager_ || buffer_.size() > kFewRows) return false;
        const auto now = std::chrono::steady_clock::now();
        if (buffer_.size() == 1) first_waiting_ = now;
        return now - first_waiting_ > kPatience;
    }

    const Sampling& sampling_;
    RowBuffer& buffer_;
    std::function<void()> drain_;
    std::size_t capacity_, count_ = 0;
    bool eager_;
    int compartments_;
    double row_;
    bool each_step_, with_parameters_;
    Clock clock_;
    const Agenda* agenda_ = nullptr;
    std::vector<double> last_tallies_;
    double next_time_ = 0, last_time_ = -1;
    std::chrono::steady_clock::time_point first_waiting_;
};

}  // namespace sir

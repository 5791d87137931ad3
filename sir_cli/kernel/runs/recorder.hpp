// Collects the rows of trajectories.
#pragma once

#include <chrono>
#include <functional>

#include "model/agenda.hpp"
#include "steppers/clock.hpp"

namespace sir {

// When a run has rows: at the listed times, or else each `every` days and at the end, or else at each step.
struct Sampling {
    Numbers every;              // counts from the job's `watch_from`
    std::vector<double> times;  // rising; a row is missing where its run does not get
    Numbers origin = 0;         // from which the listed times count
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
    const std::vector<int> places;  // in a run's state: of the compartments that are sampled, then of the tallies
    const int compartments, tallies, parameters;

    // With `rows`, it is a block of that size, to be filled in any order.
    explicit RowBuffer(const Job& job, std::size_t rows = 0);

    std::size_t size() const { return columns[0].size(); }
    Samples release();
};

// Follows one run at a time. Listed times go to their places in a block of runs by times; other rows are appended.
class Recorder {
  public:
    // `drain` is called whenever the buffer holds `capacity` rows, and sooner if `eager` and rows come slowly.
    struct Stream {
        std::size_t capacity;
        bool eager;
        std::function<void()> drain;
    };

    // Only the times before `job` begins are recorded while `in_past`, by the run that leads there.
    bool in_past = false;

    Recorder(const Job& job, const Sampling& sampling, RowBuffer& buffer, bool has_past, Stream stream = {});

    // Must come before any row of the run.
    void follow(std::size_t row, const Agenda& agenda);

    bool each_step() const { return each_step_; }
    const std::vector<int>& places() const { return buffer_.places; }
    // When the next row is due, unless there is one at each step.
    double next_time() const { return next_time_; }
    double rows_until(double time) const { return each_step_ || listed() ? 0 : clock_.position(time); }

    // `state_at(c)` gives compartment c, and after the compartments the tallies.
    template <class StateAt>
    void add(double time, StateAt state_at) {
        for (std::size_t c = 0; c < state_.size(); ++c) state_[c] = state_at(buffer_.places[c]);
        store(time);
    }

    template <class StateAt>
    void begin(double time, StateAt state_at) {
        if (each_step_) return add(time, state_at);
        while (next_time_ <= time) add(next_time_, state_at);
    }

    template <class StateAt>
    void end(double time, bool answered, StateAt state_at) {
        if (listed())
            add_missing_before(kInfinity);
        else if (answered && !in_past && time > last_time_)
            add(time, state_at);
    }

    // Leaves out the rows due up to `time`.
    void skip_to(double time);

  private:
    static constexpr std::size_t kFewRows = 256;
    static constexpr std::chrono::milliseconds kPatience{100};
    static constexpr double kSameTime = 1e-12;  // relative; a sum of steps may fall this short of a time

    bool listed() const { return !sampling_.times.empty(); }
    std::size_t place() const { return row_ * sampling_.times.size() + std::size_t(count_); }
    void store(double time);
    void add_missing_before(double time);
    void plan();
    bool overdue();

    const Job& job_;
    const Sampling& sampling_;
    RowBuffer& buffer_;
    bool has_past_;
    Stream stream_;
    std::vector<double> state_, last_tallies_;
    const Agenda* agenda_ = nullptr;
    std::size_t row_ = 0;
    bool each_step_ = false;
    Clock clock_;
    double count_ = 0;  // the number of the next row
    double shown_from_ = 0, next_time_ = 0, last_time_ = -1;
    std::chrono::steady_clock::time_point first_waiting_;
};

}  // namespace sir

// What the solvers answer: how each run ended, and what its monitors saw.
#pragma once

#include <cmath>

#include "model/agenda.hpp"

namespace sir {

enum class Status { ok, unstable, unfinished };

struct Ending {
    Status status = Status::ok;
    bool answered = true;  // also after an unstable step that was allowed
    double time = 0, steps = 0;
    double unstable_time = kMissing;
    bool infection_rising = false;
    double gap = kMissing;  // of a halved run
};

// An output such as I/H may be no number for a while. A peak passes over those moments.
inline double first_peak(double value) { return std::isnan(value) ? -kInfinity : value; }

// What one monitor saw in one run.
struct Reading {
    double peak = kMissing, peak_time = 0;
    bool rising = false;  // at the end
    double first_above = kMissing, last_above = kMissing, time_above = 0;
};

struct Readings {
    Numbers peak, peak_time, rising;
    Numbers first_above, last_above, time_above;  // missing for a monitor without a level
};

class Outcomes {
  public:
    Numbers status, answered, end_time, steps, unstable_time, infection_rising, gap;
    Numbers times_triggered, time_triggered, restless;  // if the job has conditions
    std::vector<Readings> monitors;
    std::vector<Numbers> state, tallies, parameters;
    std::vector<Numbers> on_since;  // of each event, if the job has conditions and asks for a checkpoint

    explicit Outcomes(const Job& job)
        : monitors(job.monitors.size()),
          state(job.program.compartments),
          tallies(job.program.tallies.size()),
          parameters(job.with_parameters ? job.program.parameters : 0),
          on_since(job.with_checkpoint && job.has_conditions() ? job.events.size() : 0),
          events_(job.events.data()),
          halving_(job.halving),
          has_conditions_(job.has_conditions()) {
        const auto allocate = [&](std::initializer_list<Numbers*> columns) {
            for (Numbers* column : columns) *column = Numbers::unset(job.size);
        };
        allocate({&status, &answered, &end_time, &steps, &unstable_time, halving_ ? &gap : &infection_rising});
        if (has_conditions_) allocate({&times_triggered, &time_triggered, &restless});
        for (std::size_t m = 0; m < monitors.size(); ++m) {
            Readings& r = monitors[m];
            allocate({&r.peak, &r.peak_time, &r.rising});
            has_level_.push_back(job.monitors[m].level.any_given());
            if (has_level_[m]) allocate({&r.first_above, &r.last_above, &r.time_above});
        }
        for (auto* group : {&state, &tallies, &parameters, &on_since})
            for (Numbers& column : *group) allocate({&column});
    }

    // `state_at(c)` gives the compartments, then the tallies.
    template <class StateAt>
    void store(std::size_t row, const Ending& ending, StateAt state_at, const Agenda& agenda) {
        status.fill_in(row, double(ending.status));
        answered.fill_in(row, ending.answered);
        end_time.fill_in(row, ending.time);
        steps.fill_in(row, ending.steps);
        unstable_time.fill_in(row, ending.unstable_time);
        halving_ ? gap.fill_in(row, ending.gap) : infection_rising.fill_in(row, ending.infection_rising);
        int c = 0;
        for (Numbers& column : state) column.fill_in(row, state_at(c++));
        for (Numbers& column : tallies) column.fill_in(row, state_at(c++));
        for (std::size_t i = 0; i < parameters.size(); ++i) parameters[i].fill_in(row, agenda.values()[i]);
        if (!has_conditions_) return;
        times_triggered.fill_in(row, agenda.times_triggered());
        time_triggered.fill_in(row, agenda.time_triggered(ending.time));
        restless.fill_in(row, agenda.is_restless());
        for (std::size_t e = 0; e < on_since.size(); ++e) on_since[e].fill_in(row, agenda.on_since(events_[e]));
    }

    void store(std::size_t row, std::size_t monitor, const Reading& reading) {
        Readings& r = monitors[monitor];
        r.peak.fill_in(row, reading.peak);
        r.peak_time.fill_in(row, reading.peak_time);
        r.rising.fill_in(row, reading.rising);
        if (!has_level_[monitor]) return;
        r.first_above.fill_in(row, reading.first_above);
        r.last_above.fill_in(row, reading.last_above);
        r.time_above.fill_in(row, reading.time_above);
    }

  private:
    const Event* events_;
    bool halving_, has_conditions_;
    std::vector<char> has_level_;
};

// A monitor of a run in continuous time.
class Monitor {
  public:
    Monitor() = default;
    Monitor(const Gauge& gauge, std::size_t row, double time, double first_value)
        : weight_(gauge.weight[row]), level_(gauge.level[row]) {
        reading.peak = first_peak(first_value);
        reading.peak_time = time;
        if (is_across(first_value)) cross(time);
    }

    Reading reading;

    // Whether the value lies on the other side of the level than it last did.
    bool is_across(double value) const { return (weight_ * value > level_) != is_above(); }

    void cross(double time) {
        if (is_above()) {
            reading.time_above += time - since_;
            reading.last_above = time;
        } else if (std::isnan(reading.first_above)) {
            reading.first_above = time;
        }
        since_ = is_above() ? kMissing : time;
    }

    void see(double time, double value) {
        if (value > reading.peak) reading.peak = value, reading.peak_time = time;
    }

    // An event has changed the value at once.
    void jump(double time, double value) {
        if (is_across(value)) cross(time);
        see(time, value);
    }

    const Reading& close(const Ending& ending) {
        if (is_above()) cross(ending.time);
        if (!ending.answered) reading.peak = kMissing;
        return reading;
    }

  private:
    bool is_above() const { return !std::isnan(since_); }

    double weight_ = 1, level_ = kMissing, since_ = kMissing;
};

}  // namespace sir

// One scenario's events: those that lie ahead, the conditions now awaited, and the parameters that they leave.
#pragma once

#include <algorithm>
#include <cmath>
#include <tuple>

#include "model/job.hpp"

namespace sir {

// An edge whose condition is being watched.
struct Awaited {
    const Event* event;
    const Edge* edge;
};

class Agenda {
  public:
    // As it stands at the job's start.
    void load(const Job& job, std::size_t row);

    // When the run stops, unless a condition stops it sooner. It may be infinite.
    double horizon() const { return horizon_; }
    bool pending() const { return !ahead_.empty(); }
    double next_time() const { return pending() ? ahead_.front().time : kInfinity; }
    const std::vector<double>& values() const { return windows_.empty() ? lasting_ : in_windows_; }
    const std::vector<Awaited>& awaited() const { return awaited_; }
    bool awaits(const Edge& edge) const { return std::any_of(awaited_.begin(), awaited_.end(), Is{&edge}); }
    // Whether conditions keep switching with next to no time between.
    bool is_restless() const { return quick_firings_ > kMostQuickFirings; }

    // These hand over what has happened since they were last called.
    bool take_change() { return std::exchange(changed_, false); }
    bool take_watch() { return std::exchange(watch_begins_, false); }  // the job's `watch_from` has come
    bool has_moves() const { return !moves_.empty(); }
    std::vector<const Action*> take_moves() { return std::exchange(moves_, {}); }

    double times_triggered() const { return times_triggered_; }
    // For how long any event with a condition has been on.
    double time_triggered(double now) const { return time_triggered_ + (triggered_.empty() ? 0 : now - spell_start_); }
    double on_since(const Event& event) const;

    // Lets the events that are due begin or end, or awaits their conditions.
    void advance_to(double time) {
        while (pending() && next_time() <= time) take_next();
    }

    // An awaited condition has been met. Returns whether the run stops.
    bool fire(const Event& event, const Edge& edge, double time);

    friend struct Foresight;

  private:
    static constexpr double kQuick = 1e-3, kMostQuickFirings = 200;

    enum Step { kEnd, kBegin, kAwait, kWatch };

    struct Entry {
        double time;
        const Event* event;
        Step step;
        double round = 0;  // of an event that repeats

        // The heap's top is the earliest, and of those the first that the job lists.
        bool operator<(const Entry& other) const {
            return std::tie(other.time, other.event, other.step) < std::tie(time, event, step);
        }
    };

    struct Is {
        const Edge* edge;
        bool operator()(const Awaited& awaited) const { return awaited.edge == edge; }
    };

    bool is_window(const Event& event) const { return !std::isnan(event.end.time[row_]); }
    void enter_all(const Job& job, std::size_t row);
    void enter(const Event& event, double on_since, double resumed_at);
    void forget(const Edge& edge);
    void schedule(const Entry& entry);
    void take_next();
    void begin(const Event& event, double time);
    void end(const Event& event, double time);
    void apply_windows();
    void apply(const Action& action, std::vector<double>& values) const;

    const Program* program_ = nullptr;
    std::size_t row_ = 0;
    bool changed_ = false, watch_begins_ = false;
    double horizon_ = kInfinity;
    double times_triggered_ = 0, time_triggered_ = 0, spell_start_ = 0, last_firing_ = 0, quick_firings_ = 0;
    std::vector<double> lasting_, in_windows_;
    std::vector<Entry> ahead_;  // a heap
    std::vector<Awaited> awaited_;
    std::vector<const Event*> windows_;                       // that are open
    std::vector<std::pair<const Event*, double>> triggered_;  // events with a condition that are on, and since when
    std::vector<const Action*> moves_;                        // that have yet to be made
};

// Some parameters after each beginning and end of a job's events, which must be timed and must not repeat. Nothing is
// run. A scenario that has fewer stages than others keeps its last values, with no time.
struct Foresight {
    std::vector<Numbers> times;
    std::vector<std::vector<Numbers>> values;  // by stage, then as in `parameters`

    Foresight(const Job& job, const std::vector<int>& parameters);
};

}  // namespace sir

// One scenario's events: those that lie ahead, the conditions now awaited, and the parameters that they leave.
#pragma once

#include <algorithm>
#include <cmath>

#include "job.hpp"

namespace sir {

class Agenda {
  public:
    void load(const Job& job, std::size_t row) {
        row_ = row, next_ = 0, horizon_ = kInfinity;
        values_.resize(job.parameters.size());
        for (std::size_t i = 0; i < values_.size(); ++i) values_[i] = job.parameters[i][row];
        ahead_.clear();
        awaited_.clear();
        for (const Event& event : job.events) enter(event);
        advance_to(0);
    }

    // When the run stops, unless a condition stops it sooner. It may be infinite.
    double horizon() const { return horizon_; }
    bool pending() const { return next_ < ahead_.size(); }
    double next_time() const { return pending() ? ahead_[next_].time : kInfinity; }
    const std::vector<double>& values() const { return values_; }
    bool awaits(const Event& event) const { return std::count(awaited_.begin(), awaited_.end(), &event); }

    // Lets the events that are due happen, or begins to await their conditions.
    void advance_to(double time) {
        for (; pending() && ahead_[next_].time <= time; ++next_) {
            const Event& event = *ahead_[next_].event;
            event.condition == Condition::always ? change(event, values_) : awaited_.push_back(&event);
        }
    }

    // An awaited condition has been met. Returns whether the run stops.
    bool fire(const Event& event) {
        awaited_.erase(std::find(awaited_.begin(), awaited_.end(), &event));
        change(event, values_);
        return stops(event);
    }

    // The parameters once the events due by `time` have happened, which leaves the agenda as it is.
    void preview(double time, std::vector<double>& values) const {
        values = values_;
        for (std::size_t i = next_; i < ahead_.size() && ahead_[i].time <= time; ++i)
            if (ahead_[i].event->condition == Condition::always) change(*ahead_[i].event, values);
    }

  private:
    struct Entry {
        double time;
        const Event* event;
    };

    static bool stops(const Event& event) {
        const auto is_stop = [](const Action& action) { return action.effect == Effect::stop; };
        return std::any_of(event.actions.begin(), event.actions.end(), is_stop);
    }

    void enter(const Event& event) {
        const Entry entry{event.time[row_], &event};
        if (std::isnan(entry.time)) return;
        if (event.condition == Condition::always && stops(event)) {
            horizon_ = std::min(horizon_, entry.time);
            return;
        }
        const auto earlier = [](const Entry& a, const Entry& b) { return a.time < b.time; };
        ahead_.insert(std::upper_bound(ahead_.begin(), ahead_.end(), entry, earlier), entry);
    }

    void change(const Event& event, std::vector<double>& values) const {
        for (const Action& action : event.actions) {
            if (action.effect != Effect::change) continue;
            double& value = values[std::size_t(action.parameter[row_])];
            value = value * action.factor[row_] + action.offset[row_];
        }
    }

    std::size_t row_ = 0, next_ = 0;
    double horizon_ = kInfinity;
    std::vector<double> values_;
    std::vector<Entry> ahead_;
    std::vector<const Event*> awaited_;
};

}  // namespace sir

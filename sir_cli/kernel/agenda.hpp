// One scenario's events: those that lie ahead, the conditions now awaited, and the parameters that they leave.
#pragma once

#include <algorithm>
#include <cmath>
#include <tuple>

#include "job.hpp"

namespace sir {

// An edge whose condition is being watched.
struct Awaited {
    const Event* event;
    const Edge* edge;
};

class Agenda {
  public:
    void load(const Job& job, std::size_t row) {
        program_ = &job.program, row_ = row, horizon_ = last_firing_ = kInfinity;
        times_triggered_ = time_triggered_ = quick_firings_ = 0;
        lasting_.resize(job.parameters.size());
        for (std::size_t i = 0; i < lasting_.size(); ++i) lasting_[i] = job.parameters[i][row];
        ahead_.clear(), awaited_.clear(), windows_.clear(), triggered_.clear(), moves_.clear();
        for (const Event& event : job.events) enter(event);
        advance_to(0);
        if (job.resumed) moves_.clear();
        changed_ = false;
    }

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
    bool has_moves() const { return !moves_.empty(); }
    std::vector<const Action*> take_moves() { return std::exchange(moves_, {}); }

    double times_triggered() const { return times_triggered_; }
    // For how long any event with a condition has been on.
    double time_triggered(double now) const { return time_triggered_ + (triggered_.empty() ? 0 : now - spell_start_); }
    double on_since(const Event& event) const {
        for (const auto& [triggered, time] : triggered_)
            if (triggered == &event) return time;
        return kMissing;
    }

    // Lets the events that are due begin or end, or awaits their conditions.
    void advance_to(double time) {
        while (pending() && next_time() <= time) {
            std::pop_heap(ahead_.begin(), ahead_.end());
            const Entry entry = ahead_.back();
            ahead_.pop_back();
            take(entry);
        }
    }

    // An awaited condition has been met. Returns whether the run stops.
    bool fire(const Event& event, const Edge& edge, double time) {
        forget(edge);
        if (event.stops()) return true;
        quick_firings_ = std::abs(time - last_firing_) < kQuick ? quick_firings_ + 1 : 0;
        last_firing_ = time;
        if (&edge == &event.begin) return begin(event, time), false;
        end(event, time);
        if (!event.begin.is_timed()) awaited_.push_back({&event, &event.begin});
        return false;
    }

  private:
    static constexpr double kQuick = 1e-3, kMostQuickFirings = 200;

    enum Step { kEnd, kBegin, kAwait };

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
    void forget(const Edge& edge) {
        awaited_.erase(std::remove_if(awaited_.begin(), awaited_.end(), Is{&edge}), awaited_.end());
    }

    void schedule(const Entry& entry) {
        ahead_.push_back(entry);
        std::push_heap(ahead_.begin(), ahead_.end());
    }

    void enter(const Event& event) {
        const double time = event.begin.time[row_];
        if (std::isnan(time)) return;
        if (event.begin.is_timed() && event.stops()) {
            horizon_ = std::min(horizon_, time);
            return;
        }
        if (is_window(event) && event.end.is_timed()) {
            if (event.end.time[row_] <= time) return;
            schedule({event.end.time[row_], &event, kEnd});
        }
        if (const double since = event.on_since[row_]; !std::isnan(since)) return schedule({since, &event, kBegin});
        schedule({time, &event, event.begin.is_timed() ? kBegin : kAwait});
    }

    void take(const Entry& entry) {
        const Event& event = *entry.event;
        if (entry.step == kAwait) return awaited_.push_back({&event, &event.begin});
        if (entry.step == kBegin) {
            begin(event, entry.time);
        } else {
            forget(event.begin);
            end(event, entry.time);
        }
        if (const double period = event.every[row_]; period > 0) {
            const double first = (entry.step == kBegin ? event.begin : event.end).time[row_];
            const double span = (entry.round + 1) * period, blur = 1e-13 * span;
            double next = round_significant(first + span, 15);
            // In a resumed run the times are differences, whose rounding must not move a round across an end.
            for (const double edge : {0.0, horizon_})
                if (std::abs(next - edge) < blur) next = edge;
            if (next <= horizon_ && next > entry.time) schedule({next, &event, entry.step, entry.round + 1});
        }
    }

    void begin(const Event& event, double time) {
        for (const Action& action : event.actions) {
            if (action.effect == Effect::move) moves_.push_back(&action);
            if (action.effect == Effect::change && !is_window(event)) apply(action, lasting_);
        }
        if (is_window(event)) windows_.push_back(&event);
        if (!event.end.is_timed()) awaited_.push_back({&event, &event.end});
        if (event.has_condition()) {
            if (triggered_.empty()) spell_start_ = time;
            triggered_.emplace_back(&event, time);
            ++times_triggered_;
        }
        apply_windows();
    }

    void end(const Event& event, double time) {
        const auto window = std::find(windows_.begin(), windows_.end(), &event);
        if (window == windows_.end()) return;
        windows_.erase(window);
        if (event.has_condition()) {
            triggered_.erase(std::find(triggered_.begin(), triggered_.end(), std::pair(&event, on_since(event))));
            if (triggered_.empty()) time_triggered_ += time - spell_start_;
        }
        apply_windows();
    }

    // Open windows lie on top of the lasting changes: first those that set a value, then all the factors.
    void apply_windows() {
        changed_ = true;
        if (windows_.empty()) return;
        in_windows_ = lasting_;
        for (const bool sets : {true, false})
            for (const Event* window : windows_)
                for (const Action& action : window->actions)
                    if (action.effect == Effect::change &&
                        (action.factor[row_] == 0 && action.offset[row_] != 0) == sets)
                        apply(action, in_windows_);
    }

    void apply(const Action& action, std::vector<double>& values) const {
        const auto position = std::size_t(action.parameter[row_]);
        const double factor = action.factor[row_], offset = action.offset[row_];
        double* value = &values[position];
        *value = *value * factor + offset;
        for (double share : program_->offset_shares[position]) ++value, *value = *value * factor + offset * share;
    }

    const Program* program_ = nullptr;
    std::size_t row_ = 0;
    bool changed_ = false;
    double horizon_ = kInfinity;
    double times_triggered_ = 0, time_triggered_ = 0, spell_start_ = 0, last_firing_ = 0, quick_firings_ = 0;
    std::vector<double> lasting_, in_windows_;
    std::vector<Entry> ahead_;  // a heap
    std::vector<Awaited> awaited_;
    std::vector<const Event*> windows_;                       // that are open
    std::vector<std::pair<const Event*, double>> triggered_;  // events with a condition that are on, and since when
    std::vector<const Action*> moves_;                        // that have yet to be made
};

}  // namespace sir

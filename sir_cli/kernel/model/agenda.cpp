#include "model/agenda.hpp"

#include <stdexcept>

namespace sir {

void Agenda::load(const Job& job, std::size_t row) {
    const Checkpoint& start = job.start;
    const double now = start.time_of(row);
    enter_all(job, row);
    horizon_ = std::max(horizon_, now);
    if (job.watch_from[row] > now) schedule({job.watch_from[row], job.events.data() + job.events.size(), kWatch});
    advance_to(now);
    changed_ = false;
    if (!start.resumes(row)) return;
    moves_.clear();
    times_triggered_ = start.times_triggered[row];
    time_triggered_ = start.time_triggered[row];
    spell_start_ = now;
}

void Agenda::enter_all(const Job& job, std::size_t row) {
    program_ = &job.program, row_ = row, horizon_ = last_firing_ = kInfinity;
    times_triggered_ = time_triggered_ = quick_firings_ = 0;
    watch_begins_ = false;
    lasting_.resize(job.parameters.size());
    for (std::size_t i = 0; i < lasting_.size(); ++i) lasting_[i] = job.parameters[i][row];
    ahead_.clear(), awaited_.clear(), windows_.clear(), triggered_.clear(), moves_.clear();
    const std::vector<Numbers>& on_since = job.start.on_since;
    for (std::size_t e = 0; e < job.events.size(); ++e)
        enter(job.events[e], e < on_since.size() ? on_since[e][row] : kMissing, job.start.time[row]);
}

void Agenda::enter(const Event& event, double on_since, double resumed_at) {
    const double time = event.begin.time[row_];
    if (std::isnan(time)) return;
    if (event.begin.is_timed() && event.stops()) {
        horizon_ = std::min(horizon_, time);
        return;
    }
    if (is_window(event) && event.end.is_timed()) {
        if (event.end.time[row_] <= time) return;
        if (event.end.time[row_] < kInfinity) schedule({event.end.time[row_], &event, kEnd});
    }
    if (!std::isnan(on_since)) return schedule({on_since, &event, kBegin});
    const bool ended_by_its_condition = event.begin.is_timed() && !event.end.is_timed() && time <= resumed_at;
    if (!ended_by_its_condition) schedule({time, &event, event.begin.is_timed() ? kBegin : kAwait});
}

double Agenda::on_since(const Event& event) const {
    for (const auto& [triggered, time] : triggered_)
        if (triggered == &event) return time;
    return kMissing;
}

bool Agenda::fire(const Event& event, const Edge& edge, double time) {
    forget(edge);
    if (event.stops()) return true;
    quick_firings_ = std::abs(time - last_firing_) < kQuick ? quick_firings_ + 1 : 0;
    last_firing_ = time;
    if (&edge == &event.begin) return begin(event, time), false;
    end(event, time);
    if (!event.begin.is_timed()) awaited_.push_back({&event, &event.begin});
    return false;
}

void Agenda::forget(const Edge& edge) {
    awaited_.erase(std::remove_if(awaited_.begin(), awaited_.end(), Is{&edge}), awaited_.end());
}

void Agenda::schedule(const Entry& entry) {
    ahead_.push_back(entry);
    std::push_heap(ahead_.begin(), ahead_.end());
}

void Agenda::take_next() {
    std::pop_heap(ahead_.begin(), ahead_.end());
    const Entry entry = ahead_.back();
    ahead_.pop_back();
    if (entry.step == kWatch) {
        watch_begins_ = changed_ = true;
        return;
    }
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
        const double span = (entry.round + 1) * period;
        double next = round_significant(first + span, 15);
        if (std::abs(next - horizon_) < 1e-13 * span) next = horizon_;  // rounding must not move it past the end
        if (next <= horizon_ && next > entry.time) schedule({next, &event, entry.step, entry.round + 1});
    }
}

void Agenda::begin(const Event& event, double time) {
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

void Agenda::end(const Event& event, double time) {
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
void Agenda::apply_windows() {
    changed_ = true;
    if (windows_.empty()) return;
    in_windows_ = lasting_;
    for (const bool sets : {true, false})
        for (const Event* window : windows_)
            for (const Action& action : window->actions)
                if (action.effect == Effect::change && (action.factor[row_] == 0 && action.offset[row_] != 0) == sets)
                    apply(action, in_windows_);
}

void Agenda::apply(const Action& action, std::vector<double>& values) const {
    program_->change(values, std::size_t(action.parameter[row_]), action.factor[row_], action.offset[row_]);
}

Foresight::Foresight(const Job& job, const std::vector<int>& parameters) {
    job.check_events();
    for (int parameter : parameters)
        if (parameter < 0 || parameter >= job.program.parameters) throw std::invalid_argument("no such parameter");
    for (const Event& event : job.events) {
        const bool may_end =
            std::any_of(event.end.time.begin(), event.end.time.end(), [](double t) { return t < kInfinity; });
        times.resize(times.size() + 1 + may_end);
    }
    values.assign(times.size(), std::vector<Numbers>(parameters.size()));
    for (std::size_t stage = 0; stage < times.size(); ++stage) {
        times[stage] = Numbers::unset(job.size);
        for (Numbers& column : values[stage]) column = Numbers::unset(job.size);
    }
    Agenda agenda;
    for (std::size_t row = 0; row < job.size; ++row) {
        agenda.enter_all(job, row);
        for (std::size_t stage = 0; stage < times.size(); ++stage) {
            const bool happens = agenda.next_time() < kInfinity;
            times[stage].fill_in(row, happens ? agenda.next_time() : kMissing);
            if (happens) agenda.take_next();
            for (std::size_t i = 0; i < parameters.size(); ++i)
                values[stage][i].fill_in(row, agenda.values()[parameters[i]]);
        }
    }
}

}  // namespace sir

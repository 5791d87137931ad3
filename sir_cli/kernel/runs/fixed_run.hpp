// Runs scenarios at a fixed step, one per lane. A tight loop steps all lanes until one needs attention; scalar
// code then lets its events happen, records it, or finishes it and loads the next scenario in its place.
#pragma once

#include "model/conditions.hpp"
#include "runs/task.hpp"
#include "steppers/steppers.hpp"

namespace sir {
namespace {

// The end of a step, as conditions see it.
template <class System, bool kIsRandom>
struct StepMoment {
    using V = typename System::V;
    static constexpr bool kRandom = kIsRandom;

    System& system;
    const typename System::State &before, &after;
    const V &t, &h;

    V value(int output) const { return system.output(output, after, t); }
    V trend(int output) const { return value(output) - system.output(output, before, t - h); }
    V infection_trend() const { return total(after, system.infected()) - total(before, system.infected()); }

    V unrest(const V& level) const {
        V rise = 0.0;
        for (int c : system.infected()) rise = greater(rise, after[c] - before[c]);
        return if_greater(rise, 0.0, 1.0, largest_change(system, before, after) - level * h);
    }
};

// `Steppers` is Deterministic or Stochastic.
template <class System, class Steppers>
class FixedRun {
    using V = typename System::V;
    using State = typename System::State;

  public:
    explicit FixedRun(Task& task)
        : task_(task),
          job_(task.job),
          system_(job_.program),
          state_(system_.blank()),
          previous_(system_.blank()),
          peaks_(System::list(job_.monitors.size(), Peak{})),
          spells_(System::list(job_.monitors.size(), Spells{})),
          triggers_(job_),
          probe_(job_) {
        for (std::size_t m = 0; m < job_.monitors.size(); ++m) {
            peaks_[m].output = job_.monitors[m].output;
            has_levels_ |= job_.monitors[m].level.any_given();
        }
    }

    void run() {
        for (int lane = 0; lane < kLanes<V>; ++lane) refill(lane);
        for (const long stride = task_.stride(); busy_;) {
            if (std::exchange(stale_, false)) system_.prepare(h_);
            unsigned long long flagged = 0;
            steppers_.visit([&](auto& stepper) {
                if constexpr (kLanes<V> != 1)
                    if (coasting_ && !has_levels_ && triggers_.empty()) coast(stepper, stride);
                flagged = burst(stepper, stride);
            });
            for_each_lane(flagged, [&](int lane) { attend(lane); });
        }
    }

  private:
    static constexpr double kBlownUp = -1e150;
    static constexpr double kShortestCoast = 16;  // steps; fewer would not repay copying the state

    // What a monitor has seen. Times are positions on the grid.
    struct Peak {
        V value = 0.0, position = 0.0;
        int output = 0;
    };
    struct Spells {
        V weight = 0.0, level = 0.0, first = 0.0, last = 0.0, last_but_one = 0.0, steps = 0.0;
    };
    using Peaks = typename System::template List<Peak>;

    struct Lane {
        std::size_t row = 0;
        Clock clock;
        Agenda agenda;
        Leg leg;
        double days = 0, last_position = 0;
        double target = 0, goal = 0;  // the next time to land on, and its position
        double first_position = 0, unstable_time = 0;
        double watched_from = 0;  // a position
        double first_stride = 0;  // what the state at that position adds to the steps above a level
    };

    Recorder* recorder(int l) const { return task_.recorder(l); }

    const V& model_time(const V& position) {
        if (system_.uses_time()) time_ = position * dt_ + origin_;
        return time_;
    }

    // Takes a step, and follows the monitors. A sum goes straight from the state to its monitor, in registers.
    template <class Stepper>
    void advance(Stepper& stepper, const State& y, State& next, V& position, const V& stride, Peaks& peaks,
                 bool has_levels) {
        take_step(stepper, system_, y, model_time(position), h_, next);
        position = position + stride;
        for (std::size_t m = 0; m < peaks.size(); ++m) {
            Spells* spells = has_levels ? &spells_[m] : nullptr;
            if (const int output = peaks[m].output; system_.is_sum(output))
                follow(total(next, system_.summands(output)), position, peaks[m], spells);
            else
                follow(system_.output(output, next, model_time(position)), position, peaks[m], spells);
        }
    }

    void follow(const V& value, const V& position, Peak& peak, Spells* spells) const {
        peak.position = if_greater(value, peak.value, position, peak.position);
        peak.value = greater(value, peak.value);
        if (!spells) return;
        const V weighted = spells->weight * value;
        spells->first = if_greater(weighted, spells->level, lesser(spells->first, position), spells->first);
        spells->last_but_one = if_greater(weighted, spells->level, spells->last, spells->last_but_one);
        spells->last = if_greater(weighted, spells->level, position, spells->last);
        spells->steps = if_greater(weighted, spells->level, spells->steps + stride_, spells->steps);
    }

    // Takes the steps before the nearest pause, which are all whole, and checks them only at the end. If a lane has
    // gone negative they are thrown away, and `burst` takes over for good.
    template <class Stepper>
    SIR_FLATTEN void coast(Stepper& stepper, long most) {
        double room = double(most);
        for_each_lane(busy_, [&](int l) { room = std::min(room, get(pause_, l) - get(position_, l)); });
        if (room < kShortestCoast) return;
        State y = state_, next = state_;
        Peaks peaks = peaks_;
        V position = position_, signs = 0.0;  // gathering sign bits is cheaper than comparing
        for (long steps = long(room); steps > 0; --steps) {
            advance(stepper, y, next, position, V(1.0), peaks, false);
            for (int c = 0; c < system_.size(); ++c) signs = bitwise_or(signs, next[c]);
            std::swap(y, next);
        }
        coasting_ = !(alarms(lowest(system_, y)) & busy_);
        for_each_lane(busy_, [&](int l) { coasting_ &= !std::signbit(get(signs, l)); });
        if (!coasting_) return;
        state_ = std::move(y), position_ = position, peaks_ = std::move(peaks);
        task_.count_steps(long(room), kLanes<V>);
    }

    // Steps until some lane's margin turns negative, and returns those lanes.
    template <class Stepper>
    SIR_FLATTEN unsigned long long burst(Stepper& stepper, long most) {
        State y = std::move(state_), next = std::move(previous_);
        Peaks peaks = std::move(peaks_);
        V position = position_;
        const bool has_levels = has_levels_, has_triggers = !triggers_.empty();
        unsigned long long flagged = 0;
        long steps = 0;
        do {
            advance(stepper, y, next, position, stride_, peaks, has_levels);
            V margin = lesser(pause_ - position, lowest(system_, next) - floor_);
            if (has_triggers) {
                const StepMoment<System, Steppers::kRandom> moment{system_, y, next, model_time(position), h_};
                margin = lesser(triggers_.least_margin(moment), margin);
            }
            flagged = alarms(margin) & busy_;
            std::swap(y, next);
        } while (++steps < most && !flagged);
        state_ = std::move(y), previous_ = std::move(next), position_ = position, peaks_ = std::move(peaks);
        task_.count_steps(steps, kLanes<V>);
        return flagged;
    }

    void attend(int l) {
        Lane& lane = lanes_[l];
        const double seen_at = get(position_, l);
        if (!lane.leg.whole()) set(position_, l, lane.leg.end);
        const double position = get(position_, l);
        if (!healthy(l)) {
            if (std::isnan(lane.unstable_time)) lane.unstable_time = now(l);
            set(floor_, l, kBlownUp);
            if (!job_.allow_unstable || !healthy(l)) return finish(l, Status::unstable);
        }
        if (recorder(l)) record_before(l, position);
        const bool at_the_end = position == lane.goal && lane.target == lane.days, may_stop = meets_a_stop_rule(l);
        const bool moved = happen(l), changed = reload(l);
        if (lane.agenda.take_watch())
            start_watching(l, get(stride_, l));
        else if (moved || changed)
            for (std::size_t m = 0; m < job_.monitors.size(); ++m) look_again(l, m, seen_at);
        if (recorder(l)) record_at(l, position);
        if (lane.agenda.is_restless()) return finish(l, Status::unfinished);
        if (at_the_end || (may_stop && !moved)) return finish(l, Status::ok);
        if (position >= job_.max_steps[lane.row]) return finish(l, Status::unfinished);
        position < lane.leg.end && !changed ? set_pause(l) : plan(l);
    }

    bool meets_a_stop_rule(int l) {
        const auto look = [&]() -> Probe& { return probe(l, state_, now(l)); };
        for (Trigger<V>& trigger : triggers_)
            if (get(trigger.margin, l) < 0 && trigger.event->stops() && is_met(trigger, job_, lanes_[l].agenda, look))
                return true;
        return false;
    }

    // Lets the events of this moment happen. Returns whether anyone moved.
    bool happen(int l) {
        Lane& lane = lanes_[l];
        Agenda& agenda = lane.agenda;
        take_due_events(l);
        if (!has_conditions_ && !agenda.has_moves()) return false;
        return let_happen(job_, lane.row, agenda, probe_, now(l), state_, l, has_conditions_, steppers_.dice());
    }

    void take_due_events(int l) {
        Lane& lane = lanes_[l];
        Agenda& agenda = lane.agenda;
        const double position = get(position_, l);
        while (position >= lane.goal && agenda.pending() && lane.clock.position(agenda.next_time()) <= position)
            agenda.advance_to(agenda.next_time());
    }

    bool reload(int l) {
        if (!lanes_[l].agenda.take_change()) return false;
        system_.load(l, job_.population[lanes_[l].row], lanes_[l].agenda.values());
        return true;
    }

    // A state counts as the events of its moment leave it, though the monitor has already seen it without them.
    void look_again(int l, std::size_t m, double seen_at) {
        Peak& peak = peaks_[m];
        const double value = output_in_lane(l, peak.output, state_, now(l));
        if (value > get(peak.value, l)) set(peak.value, l, value), set(peak.position, l, seen_at);
        if (!has_levels_) return;
        Spells& spells = spells_[m];
        const bool was_above = get(spells.last, l) == seen_at;
        if (was_above == (get(spells.weight, l) * value > get(spells.level, l))) return;
        const double first = get(spells.first, l), stride = get(stride_, l);
        set(spells.first, l, first < seen_at ? first : was_above ? kInfinity : seen_at);
        set(spells.last, l, was_above ? get(spells.last_but_one, l) : seen_at);
        set(spells.steps, l, get(spells.steps, l) + (was_above ? -stride : stride));
    }

    bool healthy(int l) const {
        for (int c = 0; c < system_.size(); ++c)
            if (const double x = get(state_[c], l); !(x >= get(floor_, l) && x < kInfinity)) return false;
        return true;
    }

    double now(int l) const {
        const Lane& lane = lanes_[l];
        return get(position_, l) == lane.goal ? lane.target : lane.clock.time(get(position_, l));
    }

    Probe& probe(int l, const State& y, double time) {
        probe_.load(lanes_[l].row, lanes_[l].agenda.values());
        return probe_.at(time, lane_of(y, l));
    }

    double output_in_lane(int l, int output, const State& y, double time) {
        return system_.is_sum(output) ? lane_total(y, system_.summands(output), l) : probe(l, y, time).output(output);
    }

    // Sets out on the next leg.
    void plan(int l) {
        Lane& lane = lanes_[l];
        const double position = get(position_, l);
        lane.target = std::min(lane.agenda.next_time(), lane.days);
        lane.goal = lane.target == lane.days ? lane.last_position : lane.clock.position(lane.target);
        lane.leg = Leg::toward(position, lane.goal);
        set(h_, l, lane.leg.stride * lane.clock.step());
        set(stride_, l, lane.leg.stride);
        triggers_.arm(l, lane.row, lane.agenda);
        stale_ = true;
        set_pause(l);
    }

    void set_pause(int l) {
        const Lane& lane = lanes_[l];
        double pause = std::min(lane.leg.end, job_.max_steps[lane.row]);
        if (const Recorder* rows = recorder(l))
            pause = rows->each_step() ? 0 : std::min(pause, std::ceil(lane.clock.position(rows->next_time())));
        set(pause_, l, lane.leg.whole() ? pause - 0.5 : -1);
    }

    void record_before(int l, double position) {
        Recorder& rows = *recorder(l);
        if (rows.each_step()) return;
        for (double due; (due = lanes_[l].clock.position(rows.next_time())) < position;)
            record_between(l, position - get(stride_, l), due);
    }

    void record_at(int l, double position) {
        Recorder& rows = *recorder(l);
        if (rows.each_step()) return rows.add(now(l), lane_of(state_, l));
        while (lanes_[l].clock.position(rows.next_time()) == position) rows.add(rows.next_time(), lane_of(state_, l));
    }

    // A row between two steps is what a run ending there would give. The run itself is not disturbed.
    void record_between(int l, double from, double to) {
        State between = previous_;
        if constexpr (!Steppers::kRandom) {
            const V h = V(to - from) * dt_;
            system_.prepare(h);
            const V t = V(from) * dt_ + origin_;
            steppers_.visit([&](auto& stepper) { take_step(stepper, system_, previous_, t, h, between); });
            stale_ = true;
        }
        recorder(l)->add(recorder(l)->next_time(), lane_of(between, l));
    }

    void finish(int l, Status status) {
        report(l, status);
        refill(l);
    }

    void report(int l, Status status) {
        Lane& lane = lanes_[l];
        Ending ending;
        ending.status = std::isnan(lane.unstable_time) ? status : Status::unstable;
        ending.answered = status == Status::ok;
        ending.unstable_time = lane.unstable_time;
        ending.time = now(l);
        ending.steps = std::ceil(get(position_, l));
        if (ending.answered) {
            const auto& infected = system_.infected();
            ending.infection_rising = rose(l, lane_total(previous_, infected, l), lane_total(state_, infected, l));
        }
        for (std::size_t m = 0; m < job_.monitors.size(); ++m)
            task_.outcomes.store(lane.row, m, ending.answered ? reading(l, m, ending.time) : Reading{});
        if (recorder(l)) recorder(l)->end(ending.time, ending.answered, lane_of(state_, l));
        task_.outcomes.store(lane.row, ending, lane_of(state_, l), lane.agenda);
    }

    Reading reading(int l, std::size_t m, double end_time) {
        const Lane& lane = lanes_[l];
        const Peak& peak = peaks_[m];
        Reading seen;
        seen.peak = get(peak.value, l);
        seen.peak_time = lane.clock.time(get(peak.position, l));
        seen.rising = rose(l, output_in_lane(l, peak.output, previous_, end_time - get(h_, l)),
                           output_in_lane(l, peak.output, state_, end_time));
        if (const Spells& spells = spells_[m]; has_levels_ && get(spells.last, l) >= 0) {
            seen.first_above = lane.clock.time(get(spells.first, l));
            seen.last_above = lane.clock.time(get(spells.last, l));
            const double steps =
                get(spells.steps, l) + (get(spells.first, l) == lane.watched_from ? lane.first_stride : 0);
            const double watched = lane.watched_from == 0
                                       ? end_time - lane.clock.origin()
                                       : round_significant(end_time - lane.clock.time(lane.watched_from), 14);
            seen.time_above = std::min(lane.clock.duration(steps), watched);
        }
        return seen;
    }

    // In the last step, if there was one.
    bool rose(int l, double before, double after) const {
        return get(position_, l) > lanes_[l].first_position &&
               after - before > kStillRising * std::abs(before) * get(h_, l);
    }

    void refill(int l) {
        busy_ &= ~(1ull << l);
        for (Lane& lane = lanes_[l]; task_.take(lane.row);) {
            load(l);
            const double steps = lane.last_position;
            const double rows = recorder(l) ? recorder(l)->rows_until(lane.days) : 0;
            const bool too_long = steps < kInfinity && std::max(steps, rows) > job_.max_steps[lane.row];
            if (too_long || lane.agenda.is_restless()) {
                report(l, Status::unfinished);
                continue;
            }
            if (recorder(l)) recorder(l)->begin(now(l), lane_of(state_, l));
            if (steps <= lane.first_position) {
                report(l, Status::ok);
                continue;
            }
            plan(l);
            const bool was_watched = job_.start.resumes(lane.row) && !(job_.watch_from[lane.row] >= now(l));
            lane.first_stride = was_watched ? 0 : lane.leg.stride;
            busy_ |= 1ull << l;
            return;
        }
    }

    void load(int l) {
        Lane& lane = lanes_[l];
        load_start(job_, lane.row, l, system_, lane.agenda, state_);
        if (recorder(l)) recorder(l)->follow(lane.row, lane.agenda);
        steppers_.begin(job_, lane.row, lane.agenda);
        set_clock(l);
        lane.unstable_time = kMissing;
        set(floor_, l, 0);
        if (job_.start.resumes(lane.row)) {
            take_due_events(l);
            lane.agenda.take_moves();  // the run before has made them
        }
        if constexpr (Steppers::kRandom)
            if (Random* dice = steppers_.dice()) make_whole(job_, lane.row, lane.agenda, probe_, state_, *dice);
        happen(l);
        reload(l);
        start_watching(l, 0);
        if constexpr (Steppers::kRandom)
            for (Trigger<V>& trigger : triggers_)
                trigger.highest = job_.start.resumes(lane.row) ? kInfinity
                                                               : trigger.edge->gauge.weight[lane.row] *
                                                                     output_in_lane(l, trigger.output, state_, 0);
    }

    void set_clock(int l) {
        Lane& lane = lanes_[l];
        const double dt = job_.dt[lane.row], origin = job_.grid_origin[lane.row], days = lane.agenda.horizon();
        if (dt != lane.clock.step() || origin != lane.clock.origin() || days != lane.days) {
            lane.clock = Clock(dt, origin);
            lane.days = days;
            lane.last_position = lane.clock.position(days);
        }
        lane.target = job_.start.time_of(lane.row);
        lane.goal = lane.first_position = lane.target == origin ? 0 : lane.clock.position(lane.target);
        set(dt_, l, dt);
        set(origin_, l, origin);
        set(position_, l, lane.first_position);
    }

    // Forgets what the monitors have seen, and shows them the present state.
    void start_watching(int l, double stride) {
        Lane& lane = lanes_[l];
        const double position = lane.watched_from = get(position_, l);
        lane.first_stride = stride;
        for (std::size_t m = 0; m < job_.monitors.size(); ++m) {
            const Gauge& gauge = job_.monitors[m];
            const double value = output_in_lane(l, gauge.output, state_, now(l));
            set(peaks_[m].value, l, first_peak(value));
            set(peaks_[m].position, l, position);
            if (!has_levels_) continue;
            const double weight = gauge.weight[lane.row], level = gauge.level[lane.row];
            Spells& spells = spells_[m];
            set(spells.weight, l, weight);
            set(spells.level, l, level);
            set(spells.first, l, weight * value > level ? position : kInfinity);
            set(spells.last, l, weight * value > level ? position : -1);
            set(spells.steps, l, 0);
        }
    }

    Task& task_;
    const Job& job_;
    System system_;
    Steppers steppers_;
    State state_, previous_;
    V position_ = 0.0, stride_ = 0.0, pause_ = 0.0, dt_ = 0.0, origin_ = 0.0, h_ = 0.0, time_ = 0.0;
    V floor_ = 0.0;  // below which a compartment needs attention
    Peaks peaks_;
    typename System::template List<Spells> spells_;
    Triggers<V> triggers_;
    Probe probe_;
    std::array<Lane, kLanes<V>> lanes_;
    unsigned long long busy_ = 0;
    bool stale_ = true, coasting_ = true, has_levels_ = false, has_conditions_ = job_.has_conditions();
};

}  // namespace
}  // namespace sir

// Runs scenarios at a fixed step, one per lane. A tight loop steps all lanes until one needs attention; scalar
// code then lands it on a change, records it, or finishes it and loads the next scenario in its place.
#pragma once

#include "steppers.hpp"
#include "task.hpp"

namespace sir {
namespace {

template <class System, class Stepper>
class FixedRun {
    using V = typename System::V;
    using State = typename System::State;

  public:
    explicit FixedRun(Task& task)
        : task_(task), job_(task.job), system_(job_.program), state_(system_.blank()), previous_(system_.blank()) {}

    SIR_FLATTEN void run() {
        for (int lane = 0; lane < kLanes<V>; ++lane) refill(lane);
        for (const long stride = task_.stride(kLanes<V>); busy_;) {
            if (std::exchange(stale_, false)) system_.prepare(h_);
            if constexpr (kLanes<V> > 1)
                if (coasting_ && !watching_) coast(stride);
            for_each_lane(burst(stride), [&](int lane) { attend(lane); });
        }
    }

  private:
    static constexpr double kBlownUp = -1e150;
    static constexpr double kShortestCoast = 16;  // steps; fewer would not repay copying the state

    struct Lane {
        std::size_t row = 0;
        Clock clock;
        Schedule schedule;
        Leg leg;
        double days = 0, last_position = 0;
        double target = 0, goal = 0;  // the next time to land on, and its position
        double first_stride = 0, unstable_time = 0;
    };

    Recorder* recorder() const { return kLanes<V> == 1 ? task_.recorder : nullptr; }

    // Takes a step, follows the peak, and returns the ill.
    V advance(const State& y, State& next, V& position, V& peak, V& peak_position) {
        stepper_.step(system_, y, system_.uses_time() ? position * dt_ + job_.start : dt_, h_, next);
        position = position + stride_;
        const V ill = total(next, system_.ill());
        peak_position = if_greater(ill, peak, position, peak_position);
        peak = greater(ill, peak);
        return ill;
    }

    // Takes the steps before the nearest pause, and checks them only at the end. If a lane has gone negative they
    // are thrown away, and `burst` takes over for good.
    SIR_FLATTEN void coast(long most) {
        double room = double(most);
        for_each_lane(busy_, [&](int l) { room = std::min(room, get(pause_, l) - get(position_, l)); });
        if (room < kShortestCoast) return;
        State y = state_, next = state_;
        V position = position_, peak = peak_, peak_position = peak_position_, least = 0.0;
        for (long steps = long(room); steps > 0; --steps) {
            advance(y, next, position, peak, peak_position);
            least = lesser(least, lowest(system_, next));
            std::swap(y, next);
        }
        coasting_ = !(alarms(least) & busy_);
        if (!coasting_) return;
        state_ = std::move(y), position_ = position, peak_ = peak, peak_position_ = peak_position;
        task_.count_steps(long(room), kLanes<V>);
    }

    // Steps until some lane's margin turns negative, and returns those lanes.
    SIR_FLATTEN unsigned long long burst(long most) {
        State y = std::move(state_), next = std::move(previous_);
        V position = position_, peak = peak_, peak_position = peak_position_, stop = 0.0;
        unsigned long long flagged = 0;
        long steps = 0;
        do {
            const V ill = advance(y, next, position, peak, peak_position);
            V margin = lesser(pause_ - position, lowest(system_, next) - floor_);
            if (watching_) {
                stop = watch(y, next, ill, peak, position);
                margin = lesser(stop, margin);
            }
            flagged = alarms(margin) & busy_;
            std::swap(y, next);
        } while (++steps < most && !flagged);
        state_ = std::move(y), previous_ = std::move(next);
        position_ = position, peak_ = peak, peak_position_ = peak_position, stop_ = stop;
        task_.count_steps(steps, kLanes<V>);
        return flagged;
    }

    // Follows the capacity, and returns a margin that is negative where a stop rule holds.
    V watch(const State& y, const State& next, const V& ill, const V& peak, const V& position) {
        V stop = 1.0;
        if (job_.stop_when_exceeded) {
            stop = beds_ - theta_ * ill;
        } else if (any_capacity_) {
            const V demand = theta_ * ill;
            first_over_ = if_greater(demand, beds_, lesser(first_over_, position), first_over_);
            last_over_ = if_greater(demand, beds_, position, last_over_);
            steps_over_ = if_greater(demand, beds_, steps_over_ + stride_, steps_over_);
        }
        if (any_until_) {
            const V growth = total(next, system_.infected()) - total(y, system_.infected());
            V rise = greater(ill - total(y, system_.ill()), growth);
            // A random run dips on its way up too, so it must have reached the threshold to fall below it.
            if constexpr (Stepper::kRandom) rise = greater(rise, until_ - peak);
            stop = if_greater(rise, 0.0, stop, lesser(ill - until_, stop));
        }
        if (any_stable_) {
            V change = magnitude(next[0] - y[0]), rise = 0.0;
            for (int c = 1; c < system_.size(); ++c) change = greater(change, magnitude(next[c] - y[c]));
            for (int c : system_.infected()) rise = greater(rise, next[c] - y[c]);
            stop = if_greater(rise, 0.0, stop, lesser(change - stable_, stop));
        }
        if (Stepper::kRandom && job_.stop_when_extinct) stop = lesser(total(next, system_.infected()) - 0.5, stop);
        return stop;
    }

    void attend(int l) {
        Lane& lane = lanes_[l];
        if (!lane.leg.whole()) set(position_, l, lane.leg.end);
        const double position = get(position_, l);
        if (!healthy(l)) {
            if (std::isnan(lane.unstable_time)) lane.unstable_time = now(l);
            set(floor_, l, kBlownUp);
            if (!job_.allow_unstable || !healthy(l)) return finish(l, kUnstable, false);
        }
        if (recorder()) record(position);
        if (get(stop_, l) < 0 || (position == lane.goal && lane.target == lane.days)) return finish(l, kOk);
        if (position >= job_.max_steps[lane.row]) return finish(l, kUnfinished, false);
        if (position < lane.leg.end) return set_pause(l);
        plan(l);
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

    // Applies the changes that are due, and sets out on the next leg.
    void plan(int l) {
        Lane& lane = lanes_[l];
        const double position = get(position_, l);
        for (;;) {
            lane.target = std::min(lane.schedule.next_time(), lane.days);
            lane.goal = lane.target == lane.days ? lane.last_position : lane.clock.position(lane.target);
            if (lane.goal > position || !lane.schedule.pending()) break;
            lane.schedule.advance_to(lane.schedule.next_time());
            system_.load(l, job_.population[lane.row], lane.schedule.values());
        }
        lane.leg = Leg::toward(position, lane.goal);
        const double h = lane.leg.stride * lane.clock.step();
        const bool last_stretch = !lane.schedule.pending();
        const double until = given_or(job_.until_infected[lane.row], 0);
        set(h_, l, h);
        set(stride_, l, lane.leg.stride);
        set(until_, l, job_.stop_after_peak && last_stretch ? kInfinity : until);
        set(stable_, l, last_stretch ? given_or(job_.stable_change[lane.row], 0) * h : 0);
        any_until_ |= get(until_, l) > 0;
        any_stable_ |= get(stable_, l) > 0;
        watching_ = any_capacity_ || any_until_ || any_stable_ || Stepper::kRandom;
        stale_ = true;
        set_pause(l);
    }

    void set_pause(int l) {
        const Lane& lane = lanes_[l];
        double pause = std::min(lane.leg.end, job_.max_steps[lane.row]);
        if (const Recorder* rows = recorder())
            pause = rows->each_step() ? 0 : std::min(pause, std::ceil(lane.clock.position(rows->next_time())));
        set(pause_, l, lane.leg.whole() ? pause - 0.5 : -1);
    }

    void record(double position) {
        Recorder& rows = *recorder();
        if (rows.each_step()) return rows.add(now(0), lane_of(state_, 0));
        for (double due; (due = lanes_[0].clock.position(rows.next_time())) <= position;) {
            if (due == position)
                rows.add(rows.next_time(), lane_of(state_, 0));
            else
                record_between(position - get(stride_, 0), due);
        }
    }

    // A row between two steps is what a run ending there would give. The run itself is not disturbed.
    void record_between(double from, double to) {
        State between = previous_;
        if constexpr (kLanes<V> == 1 && !Stepper::kRandom) {
            system_.prepare((to - from) * dt_);
            stepper_.step(system_, previous_, from * dt_ + job_.start, (to - from) * dt_, between);
            stale_ = true;
        }
        recorder()->add(recorder()->next_time(), lane_of(between, 0));
    }

    void finish(int l, Status status, bool answered = true) {
        report(l, status, answered);
        refill(l);
    }

    SIR_FLATTEN void report(int l, Status status, bool answered) {
        const Lane& lane = lanes_[l];
        Outcome outcome;
        outcome.status = std::isnan(lane.unstable_time) ? status : kUnstable;
        outcome.unstable_time = lane.unstable_time;
        outcome.end_time = now(l);
        outcome.steps = std::ceil(get(position_, l));
        if (answered) {
            outcome.peak = get(peak_, l);
            outcome.peak_time = lane.clock.time(get(peak_position_, l));
            outcome.rising = rising(l, system_.ill()) || rising(l, system_.infected());
        }
        if (answered && get(last_over_, l) >= 0) {
            outcome.first_exceeded = lane.clock.time(get(first_over_, l));
            outcome.last_exceeded = lane.clock.time(get(last_over_, l));
            const double steps = get(steps_over_, l) + (get(first_over_, l) == 0 ? lane.first_stride : 0);
            outcome.days_exceeded = std::min(lane.clock.time(steps), outcome.end_time);
        }
        task_.outcomes.store(lane.row, outcome, lane_of(state_, l));
        if (recorder()) recorder()->end(outcome.end_time, answered, lane_of(state_, l));
    }

    template <class Group>
    bool rising(int l, const Group& group) const {
        const double before = lane_total(previous_, group, l);
        return lane_total(state_, group, l) - before > kStillRising * before * get(h_, l);
    }

    SIR_FLATTEN void refill(int l) {
        busy_ &= ~(1ull << l);
        for (Lane& lane = lanes_[l]; task_.take(lane.row);) {
            load(l);
            const double steps = lane.last_position;
            const double rows = recorder() ? recorder()->rows_until(lane.days) : 0;
            if (steps < kInfinity && std::max(steps, rows) > job_.max_steps[lane.row]) {
                report(l, kUnfinished, false);
                continue;
            }
            if (recorder()) recorder()->begin(lane_of(state_, l));
            if (steps == 0) {
                report(l, kOk, true);
                continue;
            }
            plan(l);
            lane.first_stride = lane.leg.stride;
            busy_ |= 1ull << l;
            return;
        }
    }

    void load(int l) {
        Lane& lane = lanes_[l];
        load_start(job_, lane.row, l, system_, lane.schedule, state_);
        for (int c : system_.infected()) set(previous_[c], l, get(state_[c], l));
        stepper_.begin(job_, lane.row);
        const double dt = job_.dt[lane.row], days = given_or(job_.days[lane.row], kInfinity);
        if (dt != lane.clock.step() || days != lane.days) {
            lane.clock = Clock(dt);
            lane.days = days;
            lane.last_position = lane.clock.position(days);
        }
        lane.target = lane.goal = 0;
        lane.unstable_time = kMissing;
        const double ill = lane_total(state_, system_.ill(), l);
        const double theta = given_or(job_.theta[lane.row], 0), beds = given_or(job_.beds[lane.row], kInfinity);
        any_capacity_ |= beds < kInfinity;
        set(dt_, l, lane.clock.step());
        set(theta_, l, theta);
        set(beds_, l, beds);
        set(peak_, l, ill);
        set(first_over_, l, theta * ill > beds ? 0 : kInfinity);
        set(last_over_, l, theta * ill > beds ? 0 : -1);
        for (V* zeroed : {&position_, &peak_position_, &steps_over_, &floor_}) set(*zeroed, l, 0);
    }

    Task& task_;
    const Job& job_;
    System system_;
    Stepper stepper_;
    State state_, previous_;
    V position_ = 0.0, stride_ = 0.0, pause_ = 0.0, dt_ = 0.0, h_ = 0.0;
    V floor_ = 0.0, until_ = 0.0, stable_ = 0.0, stop_ = 0.0, theta_ = 0.0, beds_ = 0.0;
    V peak_ = 0.0, peak_position_ = 0.0, first_over_ = 0.0, last_over_ = 0.0, steps_over_ = 0.0;
    std::array<Lane, kLanes<V>> lanes_;
    unsigned long long busy_ = 0;
    bool stale_ = true, coasting_ = true;
    bool watching_ = false, any_capacity_ = false, any_until_ = false, any_stable_ = false;
};

}  // namespace
}  // namespace sir

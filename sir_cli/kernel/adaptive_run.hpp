// Runs scenarios with Dormand-Prince step control, one per lane. Lanes step together, each at its own pace; scalar
// code looks inside a step only where a peak, a crossing, a stop or a row may lie.
#pragma once

#include "dense.hpp"
#include "steppers.hpp"
#include "task.hpp"

namespace sir {
namespace {

template <class System>
class AdaptiveRun {
    using V = typename System::V;
    using State = typename System::State;

  public:
    explicit AdaptiveRun(Task& task)
        : task_(task), job_(task.job), system_(job_.program), state_(system_.blank()), next_(system_.blank()) {
        slopes_.fill(system_.blank());
    }

    void run() {
        for (int lane = 0; lane < kLanes<V>; ++lane) refill(lane);
        while (busy_) {
            if (std::exchange(stale_, false)) {
                system_.prepare(V(1.0));
                add_slope(system_, state_, t_ + job_.start, Zero{}, slopes_[0]);
            }
            const unsigned long long flagged = attempt() & busy_;
            for_each_lane(flagged, [&](int lane) { inspect(lane); });
            commit();
            for_each_lane(flagged, [&](int lane) { carry_on(lane); });
            task_.count_steps(DormandPrince::kStages, kLanes<V>);
        }
    }

  private:
    static constexpr double kFirstStep = 1e-3, kSafety = 0.85, kMostShrink = 0.2, kMostGrowth = 5;
    static constexpr double kLongestForcedStep = 0.5;  // so that a pulse in a rate of `t` is seen
    static constexpr double kNobody = 1e-290;          // below this, relative errors cannot be represented
    static constexpr int kLast = DormandPrince::kStages - 1;

    struct Lane {
        std::size_t row = 0;
        Schedule schedule;
        Outcome outcome;
        Spells spells;
        double days = 0;
        bool finished = false;
    };

    // Tries a step in every lane, and returns the lanes that need a closer look.
    SIR_FLATTEN unsigned long long attempt() {
        const V remaining = target_ - t_;
        h_ = lesser(proposal_, remaining);
        t_next_ = if_greater(remaining, proposal_, t_ + h_, target_);
        DormandPrince::stages(system_, state_, t_ + job_.start, h_, h_, slopes_, next_);
        for (int c = 0; c < system_.size(); ++c) next_[c] = if_greater(V(kNobody), magnitude(next_[c]), 0.0, next_[c]);
        add_slope(system_, next_, t_next_ + job_.start, Zero{}, slopes_[kLast]);

        // The error counts against each compartment's own size, so one case in a billion is followed closely.
        V worst = 0.0, check = 0.0;
        for (int c = 0; c < system_.size(); ++c) {
            const V size = greater(if_greater(state_[c], 0.0, state_[c], empty_size_), next_[c]);
            const V error = magnitude(DormandPrince::weighted<kLast + 1>(slopes_, DormandPrince::kError, c)) / size;
            worst = greater(worst, error);
            check = check + error;
        }
        const V sound = lowest(system_, next_) + check * 0.0;  // negative or NaN after a wild step
        const V error = if_greater(sound, -kNobody, worst * h_ * inverse_rtol_, 1e9);
        accepted_ = if_greater(error, 1.0, 0.0, 1.0);

        // error^(-3/16) is near the ideal error^(-1/5), and square roots round alike everywhere.
        const V eighth = root(root(root(error + 1e-30)));
        const V factor = lesser(greater(kSafety / (eighth * root(eighth)), V(kMostShrink)), V(kMostGrowth));
        const V shortened = if_greater(proposal_, remaining, accepted_, 0.0);
        proposal_ = lesser(if_greater(shortened, 0.0, proposal_, h_ * factor), V(longest_));
        attempts_ = attempts_ + 1.0;
        unsettled_ = unsettled();

        const V stuck = if_greater(t_ + proposal_, t_, max_steps_ - attempts_, -1.0);
        return alarms(lesser(stuck, if_greater(accepted_, 0.0, uneventful(), 1.0)));
    }

    // Negative where the step may hold an event.
    V uneventful() const {
        const auto side = [](const V& a, const V& b) { return if_greater(a, b, 1.0, -1.0); };
        const V ill = total(next_, system_.ill()), slope = total(slopes_[kLast], system_.ill());
        V margin = side(slope, 0.0) * side(total(slopes_[0], system_.ill()), 0.0);
        margin = lesser(margin, side(theta_ * ill, beds_) * side(theta_ * total(state_, system_.ill()), beds_));
        margin = lesser(margin, if_greater(slope, 0.0, 1.0, ill - until_));
        return lesser(lesser(margin, unsettled_), side(pause_, t_next_));
    }

    // Negative where the step meets the rule for a stable state.
    V unsettled() const {
        V change = 0.0, rise = 0.0;
        for (int c = 0; c < system_.size(); ++c) change = greater(change, magnitude(next_[c] - state_[c]));
        for (int c : system_.infected()) {
            // Near an equilibrium the solver hovers within its tolerance: the slopes point up, yet nothing moves.
            const V expected = 0.1 * h_ * lesser(slopes_[0][c], slopes_[kLast][c]);
            const V moving = if_greater(expected, next_[c] - state_[c], 0.0, slopes_[kLast][c]);
            rise = greater(rise, if_greater(expected, 0.0, moving, slopes_[kLast][c]));
        }
        return if_greater(rise, 0.0, 1.0, change - stable_ * h_);
    }

    void commit() {
        t_ = if_greater(accepted_, 0.0, t_next_, t_);
        for (int c = 0; c <= system_.size(); ++c) {
            state_[c] = if_greater(accepted_, 0.0, next_[c], state_[c]);
            slopes_[0][c] = if_greater(accepted_, 0.0, slopes_[kLast][c], slopes_[0][c]);
        }
    }

    template <class Group>
    Quartic curve(int l, const Group& compartments) const {
        const double h = get(h_, l);
        Quartic q{lane_total(state_, compartments, l), lane_total(next_, compartments, l),
                  h * lane_total(slopes_[0], compartments, l), h * lane_total(slopes_[kLast], compartments, l)};
        for (int j = 0; j <= kLast; ++j)
            q.bulge += h * DormandPrince::kDense[j] * lane_total(slopes_[j], compartments, l);
        return q;
    }

    auto state_at(int l, double s) const {
        return [this, l, s](int c) { return curve(l, std::array<int, 1>{c}).at(s); };
    }

    double time_at(int l, double s) const { return s == 1 ? get(t_next_, l) : get(t_, l) + s * get(h_, l); }

    void inspect(int l) {
        if (get(accepted_, l) == 0) return;
        Lane& lane = lanes_[l];
        const Quartic ill = curve(l, system_.ill());
        const bool rose = ill.first_slope > 0, rises = ill.last_slope > 0;
        const double turn =
            rose == rises ? 1 : first_moment(0, 1, [&](double s) { return (ill.slope(s) > 0) == rises; });
        const double stop = rose ? (rises ? kMissing : stop_within(l, ill, turn, 1)) : stop_within(l, ill, 0, turn);
        const double end = given_or(stop, 1);

        // On each side of the turn I is monotonic, so it crosses the capacity at most once there.
        observe(l, ill, 0, std::min(turn, end));
        if (turn < end) observe(l, ill, turn, end);
        if (Recorder* recorder = task_.recorder)
            for (double due; (due = recorder->next_time()) <= time_at(l, end);)
                recorder->add(due, state_at(l, due == get(t_next_, l) ? 1 : (due - get(t_, l)) / get(h_, l)));

        const bool exceeded = job_.stop_when_exceeded && !std::isnan(lane.outcome.first_exceeded);
        if (!std::isnan(stop) || exceeded || get(t_next_, l) == lane.days) return report(l, kOk, end);
        if (get(unsettled_, l) < 0) {
            lane.days = std::ceil(get(t_next_, l));  // adaptive steps end at odd times; finish the day
            if (get(t_next_, l) == lane.days) report(l, kOk, 1);
        }
    }

    // Where in [from, to], over which I falls, the run should stop; or missing.
    double stop_within(int l, const Quartic& ill, double from, double to) const {
        if (!(ill.at(to) < get(until_, l))) return kMissing;
        const Quartic infected = curve(l, system_.infected());
        const bool same = system_.ill().size() == system_.infected().size();
        const auto stops = [&](double s) { return ill.at(s) < get(until_, l) && (same || infected.slope(s) <= 0); };
        return stops(from) ? from : stops(to) ? first_moment(from, to, stops) : kMissing;
    }

    void observe(int l, const Quartic& ill, double from, double to) {
        Lane& lane = lanes_[l];
        const auto crossed = [&](double s) {
            return (get(theta_, l) * ill.at(s) > get(beds_, l)) != lane.spells.over();
        };
        if (crossed(to)) lane.spells.cross(time_at(l, first_moment(from, to, crossed)), lane.outcome);
        if (!(ill.at(to) > lane.outcome.peak)) return;
        lane.outcome.peak = ill.at(to);
        lane.outcome.peak_time = time_at(l, to);
    }

    // Ends the lane's scenario at the share `s` of the step just tried.
    void report(int l, Status status, double s) {
        Lane& lane = lanes_[l];
        Outcome& outcome = lane.outcome;
        for (const Quartic& q : {curve(l, system_.ill()), curve(l, system_.infected())})
            outcome.rising |= q.slope(s) > kStillRising * q.at(s) * get(h_, l);
        close(l, status, time_at(l, s), state_at(l, s));
    }

    template <class StateAt>
    void close(int l, Status status, double time, StateAt state) {
        Lane& lane = lanes_[l];
        lane.finished = true;
        lane.spells.close(time, lane.outcome);
        lane.outcome.status = status;
        lane.outcome.end_time = time;
        lane.outcome.steps = get(attempts_, l);
        if (status != kOk) lane.outcome.peak = kMissing;
        if (status == kUnstable) lane.outcome.unstable_time = time;
        task_.outcomes.store(lane.row, lane.outcome, state);
        if (task_.recorder) task_.recorder->end(time, status == kOk, state);
    }

    void carry_on(int l) {
        Lane& lane = lanes_[l];
        const double t = get(t_, l);
        if (!lane.finished) {
            // With no end in sight, steps grow without bound; a day then counts as a step.
            const bool endless = lane.days == kInfinity && !lane.schedule.pending() && t >= get(target_, l);
            if (!(t + get(proposal_, l) > t))
                close(l, kUnstable, t, lane_of(state_, l));
            else if (get(attempts_, l) > get(max_steps_, l) || (endless && t >= get(max_steps_, l)))
                close(l, kUnfinished, t, lane_of(state_, l));
        }
        lane.finished ? refill(l) : plan(l);
    }

    void plan(int l) {
        Lane& lane = lanes_[l];
        if (lane.schedule.next_time() <= get(t_, l)) {
            lane.schedule.advance_to(get(t_, l));
            system_.load(l, job_.population[lane.row], lane.schedule.values());
            stale_ = true;
        }
        const bool last_stretch = !lane.schedule.pending();
        double target = std::min(lane.schedule.next_time(), lane.days);
        if (target == kInfinity) target = std::max(get(max_steps_, l), get(t_, l));
        const double until = given_or(job_.until_infected[lane.row], 0);
        set(target_, l, target);
        set(pause_, l, task_.recorder ? std::min(target, task_.recorder->next_time()) : target);
        set(until_, l, job_.stop_after_peak && last_stretch ? kInfinity : until);
        set(stable_, l, last_stretch && lane.days == kInfinity ? given_or(job_.stable_change[lane.row], 0) : 0);
    }

    void refill(int l) {
        busy_ &= ~(1ull << l);
        for (Lane& lane = lanes_[l]; task_.take(lane.row);) {
            load(l);
            Recorder* recorder = task_.recorder;
            if (recorder && lane.days < kInfinity && recorder->rows_until(lane.days) > kMostRows) {
                close(l, kUnfinished, 0, lane_of(state_, l));
                continue;
            }
            if (recorder) recorder->begin(lane_of(state_, l));
            if (lane.days == 0) {
                close(l, kOk, 0, lane_of(state_, l));
                continue;
            }
            plan(l);
            busy_ |= 1ull << l;
            stale_ = true;
            return;
        }
    }

    void load(int l) {
        Lane& lane = lanes_[l];
        load_start(job_, lane.row, l, system_, lane.schedule, state_);
        double smallest = job_.population[lane.row];
        for (int c = 0; c < system_.size(); ++c)
            if (get(state_[c], l) > 0) smallest = std::min(smallest, get(state_[c], l));
        lane.outcome = {};
        lane.spells = {};
        lane.finished = false;
        lane.days = given_or(job_.days[lane.row], kInfinity);
        lane.outcome.peak = lane_total(state_, system_.ill(), l);
        set(empty_size_, l, smallest);
        set(theta_, l, given_or(job_.theta[lane.row], 0));
        set(beds_, l, given_or(job_.beds[lane.row], kInfinity));
        set(inverse_rtol_, l, 1 / job_.rtol[lane.row]);
        set(max_steps_, l, job_.max_steps[lane.row]);
        set(proposal_, l, kFirstStep);
        set(t_, l, 0);
        set(attempts_, l, 0);
        if (get(theta_, l) * lane.outcome.peak > get(beds_, l)) lane.spells.cross(0, lane.outcome);
    }

    Task& task_;
    const Job& job_;
    System system_;
    State state_, next_;
    DormandPrince::Slopes<State> slopes_;
    V t_ = 0.0, t_next_ = 0.0, h_ = 0.0, proposal_ = 0.0, target_ = 0.0, pause_ = 0.0, accepted_ = 0.0;
    V unsettled_ = 0.0;
    V empty_size_ = 1.0;  // stands in for the size of a compartment that is empty
    V inverse_rtol_ = 1.0, attempts_ = 0.0, max_steps_ = 0.0, until_ = 0.0, stable_ = 0.0, theta_ = 0.0, beds_ = 0.0;
    double longest_ = job_.program.uses_time ? kLongestForcedStep : 1e300;
    std::array<Lane, kLanes<V>> lanes_;
    unsigned long long busy_ = 0;
    bool stale_ = true;
};

}  // namespace
}  // namespace sir

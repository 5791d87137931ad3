// Runs scenarios with Dormand-Prince step control, one per lane. Lanes step together, each at its own pace; scalar
// code looks inside a step only where a peak, a crossing, an event or a row may lie.
#pragma once

#include "model/conditions.hpp"
#include "runs/task.hpp"
#include "steppers/dense.hpp"
#include "steppers/steppers.hpp"

namespace sir {
namespace {

// The end of an adaptive step, as conditions see it.
template <class System>
struct SlopeMoment {
    using V = typename System::V;
    static constexpr bool kRandom = false;

    System& system;
    const typename System::State &before, &after, &first_slope, &last_slope;
    const V &t, &h;

    V value(int output) const { return system.output(output, after, t); }
    V trend(int output) const { return system.is_sum(output) ? total(last_slope, system.summands(output)) : V(0.0); }
    V infection_trend() const { return total(last_slope, system.infected()); }

    V unrest(const V& level) const {
        V rise = 0.0;
        for (int c : system.infected()) {
            // Near an equilibrium the solver hovers within its tolerance: the slopes point up, yet nothing moves.
            const V expected = 0.1 * h * lesser(first_slope[c], last_slope[c]);
            const V moving = if_greater(expected, after[c] - before[c], 0.0, last_slope[c]);
            rise = greater(rise, if_greater(expected, 0.0, moving, last_slope[c]));
        }
        return if_greater(rise, 0.0, 1.0, largest_change(system, before, after) - level * h);
    }
};

// A moment inside a step, for a condition on one output.
struct InnerMoment {
    static constexpr bool kRandom = false;
    double output_value, output_trend, infected_trend;

    double value(int) const { return output_value; }
    double trend(int) const { return output_trend; }
    double infection_trend() const { return infected_trend; }
    double unrest(double) const { return 1; }  // only a whole step can show that a run has settled
};

template <class System>
class AdaptiveRun {
    using V = typename System::V;
    using State = typename System::State;

  public:
    explicit AdaptiveRun(Task& task)
        : task_(task),
          job_(task.job),
          system_(job_.program),
          state_(system_.blank()),
          next_(system_.blank()),
          levels_(job_.monitors.size()),
          triggers_(job_),
          probe_(job_),
          courses_(job_.program.outputs.size()),
          may_run_empty_(system_.size(), false) {
        slopes_.fill(system_.blank());
        for (const auto& drain : system_.drains()) may_run_empty_[drain.compartment] = true;
    }

    void run() {
        for (int lane = 0; lane < kLanes<V>; ++lane) refill(lane);
        while (busy_) {
            if (std::exchange(stale_, false) || !system_.drains().empty()) restart();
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
    static constexpr double kInstant = 1e-50;          // days; lets a run be stuck at t = 0 too
    static constexpr int kLast = DormandPrince::kStages - 1;

    struct Lane {
        std::size_t row = 0;
        Agenda agenda;
        std::vector<Monitor> monitors;
        Ending ending;
        double days = 0;
        const Trigger<V>* met = nullptr;  // at the end of the step just taken
    };
    struct Level {
        V weight = 0.0, level = 0.0;
    };

    // Takes the first slope afresh. A drain that is not empty gives in full, and the step is cut where it runs out.
    void restart() {
        system_.prepare(V(1.0));
        for (auto& drain : system_.drains()) drain.stock = if_greater(state_[drain.compartment], 0.0, kInfinity, 0.0);
        add_slope<Onto::zero>(system_, state_, t_, slopes_[0]);
    }

    // Tries a step in every lane, and returns the lanes that need a closer look.
    SIR_FLATTEN unsigned long long attempt() {
        const V remaining = target_ - t_;
        h_ = lesser(proposal_, remaining);
        t_next_ = if_greater(remaining, proposal_, t_ + h_, target_);
        DormandPrince::stages(system_, state_, t_, h_, h_, slopes_, next_);
        for (int c = 0; c < system_.size(); ++c) next_[c] = if_greater(V(kNobody), magnitude(next_[c]), 0.0, next_[c]);
        sweep_drains(system_, state_, h_, next_);
        add_slope<Onto::zero>(system_, next_, t_next_, slopes_[kLast]);
        const V error = relative_error();
        accepted_ = if_greater(error, 1.0, 0.0, 1.0);
        // What would run out within the clock's last digits is gone too. Amounts that are shared out by size have no
        // limit as their sources empty, so the steps would otherwise shrink for ever.
        sweep_drains(system_, state_, t_next_, next_);

        // error^(-3/16) is near the ideal error^(-1/5), and square roots round alike everywhere.
        const V eighth = root(root(root(error + 1e-30)));
        const V factor = lesser(greater(kSafety / (eighth * root(eighth)), V(kMostShrink)), V(kMostGrowth));
        const V shortened = if_greater(proposal_, remaining, accepted_, 0.0);
        proposal_ = lesser(if_greater(shortened, 0.0, proposal_, h_ * factor), V(longest_));
        attempts_ = attempts_ + 1.0;

        const V stuck = if_greater(t_ + kInstant + proposal_, t_ + kInstant, max_steps_ - attempts_, -1.0);
        return alarms(lesser(stuck, if_greater(accepted_, 0.0, uneventful(), 1.0)));
    }

    // In units of the tolerance. It counts against each compartment's own size, so that one case in a billion is
    // followed closely.
    V relative_error() {
        const bool has_drains = !system_.drains().empty();
        V worst = 0.0, check = 0.0, least = 0.0;
        for (int c = 0; c < system_.size(); ++c) {
            const V size = greater(if_greater(state_[c], 0.0, state_[c], empty_size_), magnitude(next_[c]));
            const V error = magnitude(DormandPrince::weighted<kLast + 1>(slopes_, DormandPrince::kError, c)) / size;
            worst = greater(worst, error);
            check = check + error;
            if (!has_drains || !may_run_empty_[c]) least = lesser(least, next_[c]);
        }
        const V sound = least + check * 0.0;  // negative or NaN after a wild step
        return if_greater(sound, -kNobody, worst * h_ * inverse_rtol_, 1e9);
    }

    // Negative where something may happen within the step.
    V uneventful() {
        const auto side = [](const V& a, const V& b) { return if_greater(a, b, 1.0, -1.0); };
        V margin = side(pause_, t_next_);
        for (int output = 0; output < int(courses_.size()); ++output) {
            if (!system_.is_sum(output)) {
                margin = -1.0;  // its turns cannot be told from the slopes
                continue;
            }
            const auto& summands = system_.summands(output);
            margin =
                lesser(margin, side(total(slopes_[kLast], summands), 0.0) * side(total(slopes_[0], summands), 0.0));
        }
        for (std::size_t m = 0; m < levels_.size(); ++m) {
            if (!system_.is_sum(job_.monitors[m].output)) continue;
            const auto& summands = system_.summands(job_.monitors[m].output);
            const auto& [weight, level] = levels_[m];
            const V before = side(weight * total(state_, summands), level);
            margin = lesser(margin, before * side(weight * total(next_, summands), level));
        }
        for (const auto& drain : system_.drains()) margin = lesser(margin, next_[drain.compartment]);
        const SlopeMoment<System> moment{system_, state_, next_, slopes_[0], slopes_[kLast], t_next_, h_};
        return lesser(margin, triggers_.least_margin(moment));
    }

    void commit() {
        t_ = if_greater(accepted_, 0.0, t_next_, t_);
        for (int c = 0; c < system_.state_size(); ++c) {
            state_[c] = if_greater(accepted_, 0.0, next_[c], state_[c]);
            slopes_[0][c] = if_greater(accepted_, 0.0, slopes_[kLast][c], slopes_[0][c]);
        }
    }

    template <class Compartments>
    Quartic curve(int l, const Compartments& compartments) const {
        const double h = get(h_, l);
        Quartic q{lane_total(state_, compartments, l), lane_total(next_, compartments, l),
                  h * lane_total(slopes_[0], compartments, l), h * lane_total(slopes_[kLast], compartments, l)};
        for (int j = 0; j <= kLast; ++j)
            q.bulge += h * DormandPrince::kDense[j] * lane_total(slopes_[j], compartments, l);
        return q;
    }

    Quartic curve_of(int l, int c) const { return curve(l, std::array<int, 1>{c}); }

    auto state_at(int l, double s) const {
        return [this, l, s](int c) { return not_overdrawn(c, curve_of(l, c).at(s)); };
    }

    double not_overdrawn(int c, double value) const {
        return c < system_.size() && may_run_empty_[c] ? std::max(value, 0.0) : value;
    }

    double time_at(int l, double s) const { return s == 1 ? get(t_next_, l) : get(t_, l) + s * get(h_, l); }

    Probe& probe(int l, double s) {
        probe_.load(lanes_[l].row, lanes_[l].agenda.values());
        return probe_.at(time_at(l, s), state_at(l, s));
    }

    void trace_outputs(int l) {
        for (int output = 0; output < int(courses_.size()); ++output) {
            if (system_.is_sum(output)) {
                courses_[output].follow(curve(l, system_.summands(output)));
                continue;
            }
            if (is_watched(l, output))
                courses_[output].follow([this, l, output](double s) { return probe(l, s).output(output); });
        }
    }

    bool is_watched(int l, int output) const {
        const auto monitors = [&](const Gauge& gauge) { return gauge.output == output; };
        const auto awaits = [&](const Awaited& awaited) { return monitors(awaited.edge->gauge); };
        const std::vector<Awaited>& awaited = lanes_[l].agenda.awaited();
        return std::any_of(job_.monitors.begin(), job_.monitors.end(), monitors) ||
               std::any_of(awaited.begin(), awaited.end(), awaits);
    }

    // Goes through an accepted step up to its first event, and cuts it off there.
    void inspect(int l) {
        if (get(accepted_, l) == 0) return;
        Lane& lane = lanes_[l];
        trace_outputs(l);
        double end = first_emptying(l);
        for (Trigger<V>& trigger : triggers_) {
            const double s = first_meeting(l, trigger.in_lane(l), end);
            if (s < end || (s == end && !lane.met)) end = s, lane.met = &trigger;
        }
        for (std::size_t m = 0; m < lane.monitors.size(); ++m)
            observe(l, lane.monitors[m], courses_[job_.monitors[m].output], end);
        if (Recorder* recorder = task_.recorder(l)) record_before(l, *recorder, time_at(l, end));
        if (end == 1 && !lane.met) note_settling(l);
        if (lane.met || time_at(l, end) >= lane.days) note_trends(l, end);
        if (end < 1) cut_step(l, end);
    }

    // The rows that fall inside the step, from its dense output.
    void record_before(int l, Recorder& recorder, double time) {
        if (!(recorder.next_time() < time)) return;
        curves_.resize(job_.program.state_size());
        for (int c : recorder.places()) curves_[c] = curve_of(l, c);
        for (double due; (due = recorder.next_time()) < time;) {
            const double s = (due - get(t_, l)) / get(h_, l);
            recorder.add(due, [&](int c) { return not_overdrawn(c, curves_[c].at(s)); });
        }
    }

    // Where the first drain runs empty, or else the end of the step.
    double first_emptying(int l) {
        double first = 1;
        for (const auto& drain : system_.drains()) {
            if (!(get(next_[drain.compartment], l) < 0 && get(state_[drain.compartment], l) > 0)) continue;
            const Quartic left = curve_of(l, drain.compartment);
            first = std::min(first, first_moment(0, 1, [&](double s) { return left.at(s) <= 0; }));
        }
        return first;
    }

    // Where the condition is first met, up to `end`; or missing.
    double first_meeting(int l, Trigger<double> trigger, double end) {
        if (trigger.condition == Condition::settled || !lanes_[l].agenda.awaits(*trigger.edge)) return kMissing;
        const Course& course = courses_[trigger.output];
        const Quartic infected = curve(l, system_.infected());
        const bool is_infection = sums_the_infected(trigger.output);
        double found = kMissing;
        course.each_piece(end, [&](const Course::Piece& piece) {
            const auto holds = [&](double s) {
                const double trend = piece.rising ? 1 : -1;
                const InnerMoment moment{course.at(s), trend, is_infection ? trend : infected.slope(s)};
                return margin(trigger, moment) < 0 &&
                       is_met(trigger, job_, lanes_[l].agenda, [&]() -> Probe& { return probe(l, s); });
            };
            if (holds(piece.from))
                found = piece.from;
            else if (holds(piece.to))
                found = first_moment(piece.from, piece.to, holds);
            return !std::isnan(found);
        });
        return found;
    }

    bool sums_the_infected(int output) const {
        const std::vector<int>&summands = job_.program.outputs[output].summands, &infected = job_.program.infected;
        return std::is_permutation(summands.begin(), summands.end(), infected.begin(), infected.end());
    }

    void observe(int l, Monitor& monitor, const Course& course, double end) {
        course.each_piece(end, [&](const Course::Piece& piece) {
            const auto is_across = [&](double s) { return monitor.is_across(course.at(s)); };
            if (is_across(piece.to)) monitor.cross(time_at(l, first_moment(piece.from, piece.to, is_across)));
            monitor.see(time_at(l, piece.to), course.at(piece.to));
            return false;
        });
    }

    // Adaptive steps end at odd times, so a run that has settled finishes its day.
    void note_settling(int l) {
        Lane& lane = lanes_[l];
        for (Trigger<V>& trigger : triggers_) {
            if (trigger.condition != Condition::settled || !(get(trigger.margin, l) < 0)) continue;
            if (!is_met(trigger, job_, lane.agenda, [&]() -> Probe& { return probe(l, 1); })) continue;
            lane.agenda.fire(*trigger.event, *trigger.edge, get(t_next_, l));
            lane.days = std::min(lane.days, std::ceil(get(t_next_, l)));
        }
    }

    void cut_step(int l, double s) {
        const auto state = state_at(l, s);
        for (int c = 0; c < system_.state_size(); ++c) set(next_[c], l, std::max(state(c), 0.0));
        set(t_next_, l, time_at(l, s));
        stale_ = true;
    }

    // In case the run ends at the share `s` of the step just tried.
    void note_trends(int l, double s) {
        Lane& lane = lanes_[l];
        const auto rises = [&](const auto& q) { return q.slope(s) > kStillRising * std::abs(q.at(s)) * get(h_, l); };
        lane.ending.infection_rising = rises(curve(l, system_.infected()));
        for (std::size_t m = 0; m < lane.monitors.size(); ++m)
            lane.monitors[m].reading.rising = rises(courses_[job_.monitors[m].output]);
    }

    void close(int l, Status status) {
        Lane& lane = lanes_[l];
        Ending& ending = lane.ending;
        ending.status = status;
        ending.answered = status == Status::ok;
        ending.time = get(t_, l);
        ending.steps = get(attempts_, l);
        if (status == Status::unstable) ending.unstable_time = ending.time;
        for (std::size_t m = 0; m < lane.monitors.size(); ++m)
            task_.outcomes.store(lane.row, m, lane.monitors[m].close(ending));
        if (task_.recorder(l)) task_.recorder(l)->end(ending.time, ending.answered, lane_of(state_, l));
        task_.outcomes.store(lane.row, ending, lane_of(state_, l), lane.agenda);
    }

    // Lets the events at the end of the step happen, and then ends the run or plans its next stretch.
    void carry_on(int l) {
        Lane& lane = lanes_[l];
        const double t = get(t_, l);
        const Trigger<V>* met = std::exchange(lane.met, nullptr);
        const bool stopped = met && lane.agenda.fire(*met->event, *met->edge, t);
        const bool eventful = met || lane.agenda.next_time() <= t;
        if (eventful) happen(l);
        if (Recorder* recorder = task_.recorder(l))
            while (recorder->next_time() <= t) recorder->add(recorder->next_time(), lane_of(state_, l));
        const std::optional<Status> status = stopped ? Status::ok : reason_to_end(l);
        if (!status) return plan(l, eventful);
        close(l, *status);
        refill(l);
    }

    std::optional<Status> reason_to_end(int l) const {
        const Lane& lane = lanes_[l];
        const double t = get(t_, l), most = get(max_steps_, l);
        if (lane.agenda.is_restless()) return Status::unfinished;
        if (t >= lane.days) return Status::ok;
        if (!(t + kInstant + get(proposal_, l) > t + kInstant)) return Status::unstable;
        // With no end in sight, steps grow without bound; a day then counts as a step.
        const bool endless = lane.days == kInfinity && !lane.agenda.pending() && t >= get(target_, l) && t >= most;
        if (get(attempts_, l) > most || endless) return Status::unfinished;
        return std::nullopt;
    }

    void happen(int l) {
        Lane& lane = lanes_[l];
        const double t = get(t_, l);
        lane.agenda.advance_to(t);
        let_happen(job_, lane.row, lane.agenda, probe_, t, state_, l, has_conditions_);
        system_.load(l, job_.population[lane.row], lane.agenda.values());
        stale_ = true;
        if (lane.agenda.take_watch()) return start_watching(l);
        for (std::size_t m = 0; m < lane.monitors.size(); ++m)
            lane.monitors[m].jump(t, present_value(l, job_.monitors[m].output));
    }

    void start_watching(int l) {
        Lane& lane = lanes_[l];
        lane.monitors.clear();
        for (std::size_t m = 0; m < job_.monitors.size(); ++m) {
            const Gauge& gauge = job_.monitors[m];
            lane.monitors.emplace_back(gauge, lane.row, get(t_, l), present_value(l, gauge.output));
            set(levels_[m].weight, l, gauge.weight[lane.row]);
            set(levels_[m].level, l, gauge.level[lane.row]);
        }
    }

    // Sets the next time to land on. After an event, a stop rule may hold at once but not at the end of the step.
    void plan(int l, bool eventful) {
        Lane& lane = lanes_[l];
        const double t = get(t_, l);
        double target = std::min(lane.agenda.next_time(), lane.days);
        if (target == kInfinity) target = std::max(get(max_steps_, l), t);
        const double pause = task_.recorder(l) ? std::min(target, task_.recorder(l)->next_time()) : target;
        set(target_, l, target);
        set(pause_, l, eventful ? t : pause);
        triggers_.arm(l, lane.row, lane.agenda);
    }

    void refill(int l) {
        busy_ &= ~(1ull << l);
        for (Lane& lane = lanes_[l]; task_.take(lane.row);) {
            load(l);
            Recorder* recorder = task_.recorder(l);
            if (recorder && lane.days < kInfinity && recorder->rows_until(lane.days) > kMostRows) {
                close(l, Status::unfinished);
                continue;
            }
            if (recorder) recorder->begin(get(t_, l), lane_of(state_, l));
            if (lane.days == get(t_, l) || lane.agenda.is_restless()) {
                close(l, *reason_to_end(l));
                continue;
            }
            plan(l, true);
            busy_ |= 1ull << l;
            stale_ = true;
            return;
        }
    }

    void load(int l) {
        Lane& lane = lanes_[l];
        load_start(job_, lane.row, l, system_, lane.agenda, state_);
        if (task_.recorder(l)) task_.recorder(l)->follow(lane.row, lane.agenda);
        lane.ending = {};
        lane.days = lane.agenda.horizon();
        lane.monitors.clear();
        set(t_, l, job_.start.time_of(lane.row));
        happen(l);
        start_watching(l);
        set(empty_size_, l, smallest_compartment(l));
        set(inverse_rtol_, l, 1 / job_.rtol[lane.row]);
        set(max_steps_, l, job_.max_steps[lane.row]);
        set(proposal_, l, kFirstStep);
        set(attempts_, l, 0);
    }

    double present_value(int l, int output) {
        if (system_.is_sum(output)) return lane_total(state_, system_.summands(output), l);
        probe_.load(lanes_[l].row, lanes_[l].agenda.values());
        return probe_.at(get(t_, l), lane_of(state_, l)).output(output);
    }

    // Of those that are not empty, or one person if all are.
    double smallest_compartment(int l) const {
        double smallest = kInfinity;
        for (int c = 0; c < system_.size(); ++c)
            if (get(state_[c], l) > 0) smallest = std::min(smallest, get(state_[c], l));
        return smallest < kInfinity ? smallest : 1;
    }

    Task& task_;
    const Job& job_;
    System system_;
    State state_, next_;
    DormandPrince::Slopes<State> slopes_;
    V t_ = 0.0, t_next_ = 0.0, h_ = 0.0, proposal_ = 0.0, target_ = 0.0, pause_ = 0.0, accepted_ = 0.0;
    V empty_size_ = 1.0;  // stands in for the size of a compartment that is empty
    V inverse_rtol_ = 1.0, attempts_ = 0.0, max_steps_ = 0.0;
    std::vector<Level> levels_;  // of each monitor
    Triggers<V> triggers_;
    Probe probe_;
    std::vector<Course> courses_;  // of each output, in the step that is being inspected
    std::vector<Quartic> curves_;  // of each compartment and tally, likewise
    std::vector<char> may_run_empty_;
    double longest_ = job_.program.uses_time ? kLongestForcedStep : 1e300;
    std::array<Lane, kLanes<V>> lanes_;
    unsigned long long busy_ = 0;
    bool stale_ = true, has_conditions_ = job_.has_conditions();
};

}  // namespace
}  // namespace sir

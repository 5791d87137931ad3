// Gillespie's direct method for one scenario at a time, each on its own random stream.
#pragma once

#include <optional>

#include "model/conditions.hpp"
#include "runs/task.hpp"
#include "steppers/jumps.hpp"
#include "steppers/random.hpp"
#include "steppers/steppers.hpp"
#include "steppers/thinning.hpp"

namespace sir {
namespace {

// The moment after a jump, as conditions see it.
template <class System>
struct JumpMoment {
    static constexpr bool kRandom = true;

    System& system;
    const typename System::State& state;
    double t;
    bool infection_fell;

    double value(int output) const { return system.output(output, state, t); }
    double trend(int) const { return 0; }
    double infection_trend() const { return infection_fell ? -1 : 1; }
    double unrest(double) const { return 1; }
};

// The values of an output between which no level is crossed, and no condition is met.
struct Band {
    double low = -kInfinity, high = kInfinity;

    void exclude(double edge, double value) {
        const double blur = 1e-12 * std::abs(edge);  // level / weight is not quite where weight * value passes level
        if (!std::isfinite(edge)) return;
        if (value >= edge - blur) low = std::max(low, edge + blur);
        if (value <= edge + blur) high = std::min(high, edge - blur);
    }
    bool holds(double value) const { return value > low && value < high; }
};

// Leaves the running sums of the fluxes in `moved`. Returns the last, or a negative flux if there is one.
template <class System, class V = typename System::V>
V accumulate_fluxes(System& system, const typename System::State& y, typename System::PerFlow& moved, double t = 0) {
    system.evaluate(y, V(t));
    system.fluxes(y, moved);
    V all = 0.0, least = 0.0;
    for (int f = 0; f < system.flows(); ++f) {
        const Flow& flow = system.flow(f);
        if (!flow.per_person && flow.from != kOutside) moved[f] = if_greater(y[flow.from], 0.0, moved[f], 0.0);
        least = lesser(least, moved[f]);
        moved[f] = all = all + moved[f];
    }
    return if_greater(V(0.0), least, least, all);
}

// Turns the running sums into a 1 for the flow on which `pick` falls, and 0 for the others. Which it is, is a coin
// toss that the processor cannot predict, so no branch depends on it.
template <class System, class V = typename System::V>
void choose_flow(const System& system, const V& pick, typename System::PerFlow& moved) {
    V passed = 0.0;
    for (int f = 0; f < system.flows(); ++f) {
        const V reached = f + 1 == system.flows() ? V(1.0) : is_greater(moved[f], pick);
        moved[f] = reached - std::exchange(passed, reached);
    }
}

template <class System, class ScalarSystem, class Streams>
class GillespieLanes;

// One person jumps at a time. Rates are constant between jumps, unless the model uses `t`.
template <class System>
class GillespieRun {
    using State = typename System::State;

  public:
    explicit GillespieRun(Task& task, int lane = 0)
        : task_(task),
          recorder_(task.recorder(lane)),
          job_(task.job),
          system_(job_.program),
          state_(system_.blank()),
          watches_(System::list(job_.program.outputs.size(), Watch{})),
          triggers_(job_),
          probe_(job_),
          thinning_(job_.program),
          many_jumps_(job_.program) {}

    void run() {
        while (task_.take(row_)) run_to_the_end(start());
    }

  private:
    template <class, class, class>
    friend class GillespieLanes;

    using End = std::optional<Status>;  // nothing while the run goes on
    enum Pause { kJumped, kWaited, kDue, kBadRate };

    // One for each output.
    struct Watch {
        Band band;
        double peak = 0, peak_time = 0;
        double value = 0;  // kept from jump to jump, with many groups

        // Returns whether the value is within the band.
        bool see(double now, double t) {
            peak_time = now > peak ? t : peak_time;
            peak = greater(now, peak);
            return band.holds(now);
        }
    };

    double output(int index) { return system_.output(index, state_, t_); }

    void load() {
        load_start(job_, row_, 0, system_, agenda_, state_);
        if (recorder_) recorder_->follow(row_, agenda_);
        random_ = stream_for(job_, row_);
        t_ = job_.start.time_of(row_), jumps_ = misses_ = 0;
        thinning_.reset();
        system_.expect_jumps();
        make_whole(job_, row_, agenda_, probe_, state_, random_);
        let_happen(job_, row_, agenda_, probe_, t_, state_, 0, has_conditions_, &random_);
        take_new_rates();
        start_watching();
        for (Trigger<double>& trigger : triggers_) trigger.highest = job_.start.resumes(row_) ? kInfinity : -kInfinity;
    }

    void start_watching() {
        for (std::size_t k = 0; k < watches_.size(); ++k) watches_[k] = {Band{}, first_peak(output(int(k))), t_};
        monitors_.clear();
        for (const Gauge& gauge : job_.monitors) monitors_.emplace_back(gauge, row_, t_, output(gauge.output));
    }

    void take_new_rates() {
        agenda_.take_change();
        system_.load(0, job_.population[row_], agenda_.values());
        system_.prepare(1);
        triggers_.arm(0, row_, agenda_);
        wait_ = kMissing;  // waiting has no memory, so the new rates may draw afresh
        infection_fell_ = false;
    }

    End start() {
        load();
        const double days = agenda_.horizon();
        if (recorder_ && days < kInfinity && recorder_->rows_until(days) > kMostRows) return Status::unfinished;
        if (recorder_) recorder_->begin(t_, lane_of(state_, 0));
        return check();
    }

    void run_to_the_end(End end) {
        while (!end) end = advance(double(stride_));
        finish(*end);
    }

    End check() {
        if (look_around() || t_ == agenda_.horizon()) return Status::ok;
        if (jumps_left() <= 0 || agenda_.is_restless()) return Status::unfinished;
        return std::nullopt;
    }

    double jumps_left() const { return job_.max_steps[row_] - jumps_ - misses_; }
    double target() const { return std::min(agenda_.next_time(), agenda_.horizon()); }
    double next_pause() const {
        return recorder_ && !recorder_->each_step() ? std::min(target(), recorder_->next_time()) : target();
    }

    // By at most so many jumps, or to the next row or event.
    End advance(double most) {
        const bool each_jump = recorder_ && recorder_->each_step(), spaced = recorder_ && !each_jump;
        const double due = next_pause();
        const long jumps = each_jump ? 1 : long(std::min(jumps_left(), most));
        const Pause pause = system_.uses_time() ? thin(due, jumps) : burst(due, jumps);
        if (pause == kBadRate) return Status::unstable;
        if (pause != kDue) {
            const bool moved = happen();
            if (each_jump && (pause == kJumped || moved)) recorder_->add(t_, lane_of(state_, 0));
        } else if (wait_ == kInfinity && target() == kInfinity) {
            return Status::ok;  // nothing can happen any more
        } else if (due < target()) {
            recorder_->add(due, lane_of(state_, 0));
        } else {
            t_ = target();
            agenda_.advance_to(t_);
            take_new_rates();
            const bool moved = happen();
            if (agenda_.take_watch()) start_watching();
            if (spaced ? recorder_->next_time() == t_ : each_jump && moved) recorder_->add(t_, lane_of(state_, 0));
        }
        return check();
    }

    // Whether the next jump may well be an ordinary one.
    bool is_calm() {
        for (std::size_t k = 0; k < watches_.size(); ++k)
            if (!watches_[k].band.holds(output(int(k)))) return false;
        return std::isnan(wait_);
    }

    void finish(Status status) {
        Ending ending;
        ending.status = status;
        ending.answered = status == Status::ok;
        ending.time = t_;
        ending.steps = jumps_;
        if (status == Status::unstable) ending.unstable_time = t_;
        for (std::size_t m = 0; m < monitors_.size(); ++m) {
            const Watch& watch = watches_[job_.monitors[m].output];
            monitors_[m].see(watch.peak_time, watch.peak);
            task_.outcomes.store(row_, m, monitors_[m].close(ending));
        }
        if (recorder_) recorder_->end(t_, ending.answered, lane_of(state_, 0));
        task_.outcomes.store(row_, ending, lane_of(state_, 0), agenda_);
    }

    // Lets the moves and the conditions of this moment happen. Returns whether anyone moved.
    bool happen() {
        const bool moved = let_happen(job_, row_, agenda_, probe_, t_, state_, 0, has_conditions_, &random_);
        if (agenda_.take_change()) take_new_rates();
        for (std::size_t k = 0; k < watches_.size(); ++k)
            if (const double value = output(int(k)); value > watches_[k].peak) watches_[k] = {Band{}, value, t_};
        return moved;
    }

    // Notes the levels that were crossed, and sets the bands. Returns whether a stop rule is met.
    bool look_around() {
        for (std::size_t m = 0; m < monitors_.size(); ++m)
            if (monitors_[m].is_across(output(job_.monitors[m].output))) monitors_[m].cross(t_);
        for (Trigger<double>& trigger : triggers_) {
            const bool holds = margin(trigger, JumpMoment<System>{system_, state_, t_, infection_fell_}) < 0;
            if (holds && trigger.event->stops() && is_met(trigger, job_, agenda_, [&]() -> Probe& { return probe(); }))
                return true;
        }
        set_bands();
        return false;
    }

    Probe& probe() {
        probe_.load(row_, agenda_.values());
        return probe_.at(t_, lane_of(state_, 0));
    }

    void set_bands() {
        for (Watch& watch : watches_) watch.band = {};
        const auto exclude = [&](const Gauge& gauge) {
            watches_[gauge.output].band.exclude(gauge.level[row_] / gauge.weight[row_], output(gauge.output));
        };
        for (const Gauge& gauge : job_.monitors) exclude(gauge);
        for (Trigger<double>& trigger : triggers_) {
            exclude(trigger.edge->gauge);
            // Below its level, this condition depends on each jump.
            const bool is_below = trigger.weight * output(trigger.output) < trigger.level;
            if (trigger.condition == Condition::fallen && is_below) watches_[trigger.output].band.high = -kInfinity;
        }
    }

    // Draws up to `most` jumps before the time `due`, and pauses when an output leaves its band.
    SIR_FLATTEN Pause burst(double due, long most) {
        State y = std::move(state_);
        auto watches = std::move(watches_);
        Random random = random_;
        auto&& moved = system_.per_flow();
        double t = t_, wait = wait_, infected_before = 0;
        Pause pause = kJumped;
        long jumps = 0;
        const bool has_many_groups = system_.groups() > 1 && job_.program.has_many_groups();
        if (has_many_groups)
            for (std::size_t k = 0; k < watches.size(); ++k) watches[k].value = system_.output(int(k), y, 0);
        for (bool calm = true; calm && jumps < most; ++jumps) {
            if (has_many_groups) system_.evaluate(y, 0.0);
            const double all =
                has_many_groups ? many_jumps_.add_up(y.data(), system_.slots()) : accumulate_fluxes(system_, y, moved);
            if (!is_rate(all)) {
                pause = kBadRate;
                break;
            }
            // A wait that outlasts `due` is kept, so that recording rows does not change the run.
            if (std::isnan(wait)) wait = random.exponential() / all;
            if (t + wait >= due) {
                pause = kDue;
                break;
            }
            t += std::exchange(wait, kMissing);
            if (watches_the_trend_) infected_before = total(y, system_.infected());
            const double pick = random.uniform() * all;
            if (has_many_groups) {
                const int flow = many_jumps_.jump(pick, y.data());
                for (int k = 0; k < int(watches.size()); ++k) {
                    double& value = watches[k].value;
                    value = system_.is_sum(k) ? value + many_jumps_.effect(flow, k) : system_.output(k, y, 0);
                    calm &= watches[k].see(value, t);
                }
                continue;
            }
            choose_flow(system_, pick, moved);
            system_.transfer(moved, y, y);
            for (std::size_t k = 0; k < watches.size(); ++k) calm &= watches[k].see(system_.output(int(k), y, 0), t);
        }
        infection_fell_ = total(y, system_.infected()) < infected_before;
        state_ = std::move(y), watches_ = std::move(watches), random_ = random, t_ = t, wait_ = wait;
        jumps_ += double(jumps);
        task_.count_steps(jumps + 1);
        return pause;
    }

    // As `burst`, where the rates use the time: it takes up to `most` proposals, of which only some are jumps.
    Pause thin(double due, long most) {
        auto&& moved = system_.per_flow();
        Pause pause = kWaited;
        for (bool calm = true; calm && most-- > 0;) {
            if (std::isnan(wait_)) {
                if (!is_rate(accumulate_fluxes(system_, state_, moved, t_))) return kBadRate;
                const Proposal proposal = thinning_.propose(state_.data(), system_.slots(), t_, random_);
                wait_ = proposal.wait, ceiling_ = proposal.ceiling;
                if (std::isnan(wait_)) return kBadRate;
            }
            if (t_ + wait_ >= due) return kDue;
            t_ += std::exchange(wait_, kMissing);
            const double pick = ceiling_ > 0 ? random_.uniform() * ceiling_ : kInfinity;
            const double all = accumulate_fluxes(system_, state_, moved, t_);
            if (!is_rate(all)) return kBadRate;
            if (pick < all) {
                const double infected_before = total(state_, system_.infected());
                choose_flow(system_, pick, moved);
                system_.transfer(moved, state_, state_);
                infection_fell_ = total(state_, system_.infected()) < infected_before;
                pause = kJumped, ++jumps_, misses_ = 0;
            } else {
                ++misses_;
            }
            for (std::size_t k = 0; k < watches_.size(); ++k) calm &= watches_[k].see(output(int(k)), t_);
            task_.count_steps(1);
        }
        return pause;
    }

    Task& task_;
    Recorder* const recorder_;
    const Job& job_;
    System system_;
    State state_;
    Agenda agenda_;
    Random random_;
    typename System::template List<Watch> watches_;
    std::vector<Monitor> monitors_;
    Triggers<double> triggers_;
    Probe probe_;
    Thinning thinning_;
    ManyJumps many_jumps_;
    std::size_t row_ = 0;
    long stride_ = task_.stride();
    double t_ = 0, wait_ = kMissing, jumps_ = 0;
    double ceiling_ = 0, misses_ = 0;  // of thinning: for the proposal at hand, and since the last jump
    bool infection_fell_ = false, has_conditions_ = job_.has_conditions();
    bool watches_the_trend_ = std::any_of(triggers_.begin(), triggers_.end(), [](const Trigger<double>& trigger) {
        return trigger.condition == Condition::fallen;
    });
};

}  // namespace
}  // namespace sir

// The methods that count whole people. They run one scenario at a time, each on its own random stream.
#pragma once

#include "conditions.hpp"
#include "random.hpp"
#include "steppers.hpp"
#include "task.hpp"

namespace sir {
namespace {

inline Random stream_for(const Job& job, std::size_t row) {
    return Random(std::uint64_t(job.seed[row]), std::uint64_t(job.run[row]));
}

inline bool is_rate(double rate) { return rate >= 0 && rate < 1e30; }

// Draws the share that `Hazard` would move.
struct Binomial {
    static constexpr bool kRandom = true;
    Random random;

    void begin(const Job& job, std::size_t row) { random = stream_for(job, row); }
    Random* dice() { return &random; }

    template <class System, class State>
    void step(System& system, const State& y, double t, double, State& next) {
        auto&& hazards = system.spare(0);
        auto&& leaving = system.spare(1);
        auto&& moved = system.per_flow();
        system.evaluate(y, t);
        for (int f = 0; f < system.flows(); ++f) {
            if (is_rate(system.rate(f))) continue;
            for (int c = 0; c < system.size(); ++c) next[c] = kMissing;
            return;
        }
        // Until its own draw, a flow's entry holds the rates of its source's flows up to it: its rivals and itself.
        total_hazards(system, hazards, [&](int f, double so_far) { moved[f] = so_far; });
        for (int c = 0; c < system.size(); ++c) leaving[c] = random.binomial(y[c], -std::expm1(-hazards[c]));
        // Backwards, so that a compartment's first flow competes with nothing and takes all who are left.
        for (int f = system.flows() - 1; f >= 0; --f) {
            const int from = system.flow(f).from;
            if (!system.flow(f).per_person) {
                moved[f] = random.poisson(system.rate(f));
                continue;
            }
            const double rivals = moved[f];
            moved[f] = rivals > 0 ? random.binomial(leaving[from], system.rate(f) / rivals) : 0;
            leaving[from] -= moved[f];
        }
        system.ration(moved, true);
        system.transfer(moved, y, next);
    }
};

// The moment after a jump, as conditions see it.
template <class System>
struct JumpMoment {
    static constexpr bool kRandom = true;

    System& system;
    const typename System::State& state;
    bool infection_fell;

    double value(int output) const { return system.output(output, state, 0); }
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

// Gillespie's direct method: one person jumps at a time. Rates are constant between jumps, so a model that uses `t`
// is refused beforehand.
template <class System>
class GillespieRun {
    using State = typename System::State;

  public:
    explicit GillespieRun(Task& task)
        : task_(task),
          job_(task.job),
          system_(job_.program),
          state_(system_.blank()),
          watches_(System::list(job_.program.outputs.size(), Watch{})),
          triggers_(job_),
          probe_(job_) {}

    void run() {
        while (task_.take(row_)) {
            load();
            Ending ending;
            ending.status = simulate();
            ending.answered = ending.status == Status::ok;
            ending.time = t_;
            ending.steps = jumps_;
            if (ending.status == Status::unstable) ending.unstable_time = t_;
            for (std::size_t m = 0; m < monitors_.size(); ++m) {
                const Watch& watch = watches_[job_.monitors[m].output];
                monitors_[m].see(watch.peak_time, watch.peak);
                task_.outcomes.store(row_, m, monitors_[m].close(ending));
            }
            if (task_.recorder) task_.recorder->end(t_, ending.answered, lane_of(state_, 0));
            task_.outcomes.store(row_, ending, lane_of(state_, 0), agenda_);
        }
    }

  private:
    enum Pause { kJumped, kDue, kBadRate };

    // One for each output.
    struct Watch {
        Band band;
        double peak = 0, peak_time = 0;
    };

    double output(int index) { return system_.output(index, state_, 0); }

    void load() {
        load_start(job_, row_, 0, system_, agenda_, state_);
        if (task_.recorder) task_.recorder->follow(agenda_);
        random_ = stream_for(job_, row_);
        t_ = jumps_ = 0;
        let_happen(job_, row_, agenda_, probe_, t_, state_, 0, has_conditions_, &random_);
        take_new_rates();
        for (std::size_t k = 0; k < watches_.size(); ++k) watches_[k] = {Band{}, first_peak(output(int(k))), 0};
        monitors_.clear();
        for (const Gauge& gauge : job_.monitors) monitors_.emplace_back(gauge, row_, output(gauge.output));
        for (Trigger<double>& trigger : triggers_) trigger.highest = -kInfinity;
    }

    void take_new_rates() {
        agenda_.take_change();
        system_.load(0, job_.population[row_], agenda_.values());
        system_.prepare(1);
        triggers_.arm(0, row_, agenda_);
        wait_ = kMissing;  // waiting has no memory, so the new rates may draw afresh
        infection_fell_ = false;
    }

    Status simulate() {
        Recorder* recorder = task_.recorder;
        const double days = agenda_.horizon();
        const bool each_jump = recorder && recorder->each_step(), spaced = recorder && !each_jump;
        if (recorder && days < kInfinity && recorder->rows_until(days) > kMostRows) return Status::unfinished;
        if (recorder) recorder->begin(lane_of(state_, 0));
        for (;;) {
            if (look_around() || t_ == days) return Status::ok;
            if (jumps_ >= job_.max_steps[row_] || agenda_.is_restless()) return Status::unfinished;

            const double target = std::min(agenda_.next_time(), days);
            const double due = spaced ? std::min(target, recorder->next_time()) : target;
            const double most = each_jump ? 1 : std::min(job_.max_steps[row_] - jumps_, double(stride_));
            const Pause pause = burst(due, long(most));
            if (pause == kBadRate) return Status::unstable;
            if (pause == kJumped) {
                happen();
                if (each_jump) recorder->add(t_, lane_of(state_, 0));
                continue;
            }
            if (wait_ == kInfinity && target == kInfinity) return Status::ok;  // nothing can happen any more
            if (due < target) {
                recorder->add(due, lane_of(state_, 0));
                continue;
            }
            t_ = target;
            agenda_.advance_to(t_);
            take_new_rates();
            const bool moved = happen();
            if (spaced ? recorder->next_time() == t_ : each_jump && moved) recorder->add(t_, lane_of(state_, 0));
        }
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
            const bool holds = margin(trigger, JumpMoment<System>{system_, state_, infection_fell_}) < 0;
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
        for (bool calm = true; calm && jumps < most; ++jumps) {
            const double all = accumulate_fluxes(y, moved);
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
            infected_before = total(y, system_.infected());
            choose_flow(random.uniform() * all, moved);
            system_.transfer(moved, y, y);
            for (std::size_t k = 0; k < watches.size(); ++k) {
                Watch& watch = watches[k];
                const double value = system_.output(int(k), y, 0);
                watch.peak_time = value > watch.peak ? t : watch.peak_time;
                watch.peak = greater(value, watch.peak);
                calm &= watch.band.holds(value);
            }
        }
        infection_fell_ = total(y, system_.infected()) < infected_before;
        state_ = std::move(y), watches_ = std::move(watches), random_ = random, t_ = t, wait_ = wait;
        jumps_ += double(jumps);
        task_.count_steps(jumps + 1);
        return pause;
    }

    // Leaves the running sums of the fluxes in `moved`. Returns the last, or a negative flux if there is one.
    double accumulate_fluxes(const State& y, typename System::PerFlow& moved) {
        fluxes(system_, y, 0.0, moved);
        double all = 0, least = 0;
        for (int f = 0; f < system_.flows(); ++f) {
            const Flow& flow = system_.flow(f);
            if (!flow.per_person && flow.from != kOutside && y[flow.from] == 0) moved[f] = 0;
            least = lesser(least, moved[f]);
            moved[f] = all += moved[f];
        }
        return least < 0 ? least : all;
    }

    // Turns the running sums into a 1 for the flow on which `pick` falls, and 0 for the others. Which it is, is a
    // coin toss that the processor cannot predict, so no branch depends on it.
    void choose_flow(double pick, typename System::PerFlow& moved) const {
        double passed = 0;
        for (int f = 0; f < system_.flows(); ++f) {
            const double reached = f + 1 == system_.flows() ? 1 : double(pick < moved[f]);
            moved[f] = reached - std::exchange(passed, reached);
        }
    }

    Task& task_;
    const Job& job_;
    System system_;
    State state_;
    Agenda agenda_;
    Random random_;
    typename System::template List<Watch> watches_;
    std::vector<Monitor> monitors_;
    Triggers<double> triggers_;
    Probe probe_;
    std::size_t row_ = 0;
    long stride_ = task_.stride();
    double t_ = 0, wait_ = kMissing, jumps_ = 0;
    bool infection_fell_ = false, has_conditions_ = job_.has_conditions();
};

}  // namespace
}  // namespace sir

// The methods that count whole people. They run one scenario at a time, each on its own random stream.
#pragma once

#include "dense.hpp"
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
        total_hazards(system, hazards);
        for (int c = 0; c < system.size(); ++c) leaving[c] = random.binomial(y[c], -std::expm1(-hazards[c]));
        // Backwards, so that a compartment's first flow competes with nothing and takes all who are left.
        for (int f = system.flows() - 1; f >= 0; --f) {
            const int from = system.flow(f).from;
            if (from == kOutside) {
                moved[f] = random.poisson(system.rate(f));
                continue;
            }
            double rivals = 0;
            for (int g = 0; g <= f; ++g) rivals += system.flow(g).from == from ? system.rate(g) : 0;
            moved[f] = rivals > 0 ? random.binomial(leaving[from], system.rate(f) / rivals) : 0;
            leaving[from] -= moved[f];
        }
        system.transfer(moved, y, next);
    }
};

// Gillespie's direct method. Rates are constant between events, so a model that uses `t` is refused beforehand.
template <class System>
class GillespieRun {
    using State = typename System::State;

  public:
    explicit GillespieRun(Task& task) : task_(task), job_(task.job), system_(job_.program), state_(system_.blank()) {}

    void run() {
        while (task_.take(row_)) {
            load_start(job_, row_, 0, system_, schedule_, state_);
            random_ = stream_for(job_, row_);
            outcome_ = {};
            spells_ = {};
            t_ = 0;
            outcome_.peak = total(state_, system_.ill());
            outcome_.status = simulate();
            outcome_.end_time = t_;
            spells_.close(t_, outcome_);
            if (outcome_.status == kUnstable) outcome_.unstable_time = t_;
            if (outcome_.status != kOk) outcome_.peak = kMissing;
            task_.outcomes.store(row_, outcome_, lane_of(state_, 0));
            if (task_.recorder) task_.recorder->end(t_, outcome_.status == kOk, lane_of(state_, 0));
        }
    }

  private:
    enum Pause { kEvent, kDue, kBadRate };

    Status simulate() {
        Recorder* recorder = task_.recorder;
        const double days = given_or(job_.days[row_], kInfinity);
        const bool each_event = recorder && recorder->each_step();
        if (recorder && days < kInfinity && recorder->rows_until(days) > kMostRows) return kUnfinished;
        if (recorder) recorder->begin(lane_of(state_, 0));
        system_.prepare(1);
        wait_ = kMissing;
        for (double before = 0;;) {
            const double infected = total(state_, system_.infected());
            const bool falling = infected < std::exchange(before, infected);
            const double ill = total(state_, system_.ill());
            if ((job_.theta[row_] * ill > job_.beds[row_]) != spells_.over()) spells_.cross(t_, outcome_);
            if (job_.stop_when_extinct && infected == 0) return kOk;
            if (job_.stop_when_exceeded && spells_.over()) return kOk;
            if (const double until = job_.until_infected[row_]; ill < until && outcome_.peak >= until && falling)
                return kOk;
            if (outcome_.steps >= job_.max_steps[row_]) return kUnfinished;

            const double target = std::min(schedule_.next_time(), days);
            const double due = recorder && !each_event ? std::min(target, recorder->next_time()) : target;
            const bool one_by_one = each_event || job_.until_infected[row_] > 0;
            const double most = one_by_one ? 1 : std::min(job_.max_steps[row_] - outcome_.steps, double(stride_));
            const Pause pause = burst(due, long(most));
            if (pause == kBadRate) return kUnstable;
            if (pause == kEvent) {
                if (each_event) recorder->add(t_, lane_of(state_, 0));
                continue;
            }
            if (wait_ == kInfinity && target == kInfinity) return kOk;  // nothing can happen any more
            if (due < target) {
                recorder->add(due, lane_of(state_, 0));
                continue;
            }
            t_ = target;
            if (recorder && !each_event && recorder->next_time() == t_) recorder->add(t_, lane_of(state_, 0));
            if (t_ == days) return kOk;
            schedule_.advance_to(t_);
            system_.load(0, job_.population[row_], schedule_.values());
            system_.prepare(1);
            wait_ = kMissing;  // waiting has no memory, so the new rates may draw afresh
        }
    }

    // Draws up to `most` events before the time `due`, and pauses when the capacity is crossed or infection dies out.
    SIR_FLATTEN Pause burst(double due, long most) {
        State y = std::move(state_);
        Random random = random_;
        auto&& moved = system_.per_flow();
        const double theta = job_.theta[row_], beds = job_.beds[row_];
        const double extinct = job_.stop_when_extinct ? 0 : -1;
        const bool over = spells_.over();
        double t = t_, wait = wait_, peak = outcome_.peak, peak_time = outcome_.peak_time;
        Pause pause = kEvent;
        long events = 0;
        while (events < most) {
            fluxes(system_, y, 0.0, moved);
            double all = 0, least = 0;
            for (int f = 0; f < system_.flows(); ++f) least = lesser(least, moved[f]), moved[f] = all += moved[f];
            if (least < 0 || !is_rate(all)) {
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
            // Which event comes is a coin toss that the processor cannot predict, so no branch depends on it.
            const double pick = random.uniform() * all;
            double passed = 0;
            for (int f = 0; f < system_.flows(); ++f) {
                const double reached = f + 1 == system_.flows() ? 1 : double(pick < moved[f]);
                moved[f] = reached - std::exchange(passed, reached);
            }
            system_.transfer(moved, y, y);
            ++events;
            const double ill = total(y, system_.ill());
            peak_time = ill > peak ? t : peak_time;
            peak = greater(ill, peak);
            if ((theta * ill > beds) != over || total(y, system_.infected()) == extinct) break;
        }
        state_ = std::move(y), random_ = random, t_ = t, wait_ = wait;
        outcome_.peak = peak, outcome_.peak_time = peak_time, outcome_.steps += double(events);
        task_.count_steps(events + 1);
        return pause;
    }

    Task& task_;
    const Job& job_;
    System system_;
    State state_;
    Schedule schedule_;
    Random random_;
    Outcome outcome_;
    Spells spells_;
    std::size_t row_ = 0;
    long stride_ = task_.stride();
    double t_ = 0, wait_ = kMissing;
};

}  // namespace
}  // namespace sir

// Gillespie runs side by side. All lanes jump together for as long as every jump is an ordinary one. A jump at which
// anything else would happen is taken back, and left to that lane's own GillespieRun. So each run is the same as alone.
#pragma once

#include "runs/gillespie_run.hpp"

namespace sir {
namespace {

template <class System, class ScalarSystem, class Streams>
class GillespieLanes {
    using V = typename System::V;
    using State = typename System::State;
    using Run = GillespieRun<ScalarSystem>;

  public:
    explicit GillespieLanes(Task& task)
        : task_(task),
          system_(task.job.program),
          state_(system_.blank()),
          next_(system_.blank()),
          watches_(System::list(task.job.program.outputs.size(), Watch{})) {
        for (int l = 0; l < kLanes<V>; ++l) runs_.push_back(std::make_unique<Run>(task, l));
    }

    void run() {
        for (int l = 0; l < kLanes<V>; ++l) go_on(l, start(l));
        for (const long stride = task_.stride(); lanes_at_work() >= kFewestLanes;) {
            system_.prepare(V(1.0));
            double most = double(stride);
            for_each_lane(busy_, [&](int l) { most = std::min(most, std::ceil(runs_[l]->jumps_left())); });
            for_each_lane(burst(long(most)), [&](int l) { attend(l); });
        }
        for_each_lane(busy_, [&](int l) {
            Run& run = hand_back(l);
            run.run_to_the_end(run.check());
        });
    }

  private:
    static constexpr int kFewestLanes = 3;  // fewer runs are faster one by one

    struct Watch {
        V low = 0.0, high = 0.0, peak = 0.0, peak_time = 0.0, value = 0.0;
    };

    int lanes_at_work() const { return __builtin_popcountll(busy_); }

    // Takes the next scenario into a lane. There is no end, and no lane at work, once the scenarios have run out.
    typename Run::End start(int l) {
        const bool has_row = task_.take(runs_[l]->row_);
        busy_ = has_row ? busy_ | 1ull << l : busy_ & ~(1ull << l);
        return has_row ? runs_[l]->start() : std::nullopt;
    }

    void attend(int l) {
        Run& run = hand_back(l);
        const auto end = run.check();
        go_on(l, end ? end : run.advance(1));
    }

    // Alone, until this run or a later one is calm.
    void go_on(int l, typename Run::End end) {
        for (Run& run = *runs_[l]; busy_ >> l & 1;) {
            if (!end && run.is_calm()) return take_over(l);
            if (end) run.finish(*end);
            end = end ? start(l) : run.advance(1);
        }
    }

    void take_over(int l) {
        const Run& run = *runs_[l];
        system_.load(l, task_.job.population[run.row_], run.agenda_.values());
        for (int c = 0; c < system_.state_size(); ++c) set(state_[c], l, run.state_[c]);
        for (std::size_t k = 0; k < watches_.size(); ++k) {
            const auto& own = run.watches_[k];
            Watch& watch = watches_[k];
            set(watch.low, l, own.band.low), set(watch.high, l, own.band.high);
            set(watch.peak, l, own.peak), set(watch.peak_time, l, own.peak_time);
        }
        set(t_, l, run.t_), set(due_, l, run.next_pause());
        streams_.put(l, run.random_);
    }

    Run& hand_back(int l) {
        Run& run = *runs_[l];
        for (int c = 0; c < system_.state_size(); ++c) run.state_[c] = get(state_[c], l);
        for (std::size_t k = 0; k < watches_.size(); ++k)
            run.watches_[k].peak = get(watches_[k].peak, l), run.watches_[k].peak_time = get(watches_[k].peak_time, l);
        run.t_ = get(t_, l);
        run.random_ = streams_.get(l);
        return run;
    }

    // Makes up to `most` jumps, and returns the lanes that need attention.
    SIR_FLATTEN unsigned long long burst(long most) {
        State y = std::move(state_), next = std::move(next_);
        auto watches = std::move(watches_);
        auto&& moved = system_.per_flow();
        Streams streams = streams_;
        V t = t_;
        unsigned long long flagged = 0;
        long jumps = 0;
        for (; jumps < most; ++jumps) {
            Streams drawn = streams;
            const V all = accumulate_fluxes(system_, y, moved), later = t + drawn.exponential(streams) / all;
            choose_flow(system_, drawn.uniform() * all, moved);
            system_.transfer(moved, y, next);
            V margin = if_greater(due_, later, if_greater(V(kAbsurdRate), all, all, -1.0), -1.0);
            for (std::size_t k = 0; k < watches.size(); ++k) {
                Watch& watch = watches[k];
                watch.value = system_.output(int(k), next, 0.0);
                margin = if_greater(watch.value, watch.low, if_greater(watch.high, watch.value, margin, -1.0), -1.0);
            }
            if ((flagged = alarms(margin) & busy_)) break;
            std::swap(y, next);
            streams = drawn, t = later;
            for (Watch& watch : watches) {
                watch.peak_time = if_greater(watch.value, watch.peak, t, watch.peak_time);
                watch.peak = greater(watch.value, watch.peak);
            }
        }
        state_ = std::move(y), next_ = std::move(next), watches_ = std::move(watches), streams_ = streams, t_ = t;
        task_.count_steps(jumps + 1, kLanes<V>);
        for_each_lane(busy_, [&](int l) {
            runs_[l]->jumps_ += double(jumps);
            if (runs_[l]->jumps_left() <= 0) flagged |= 1ull << l;
        });
        return flagged;
    }

    Task& task_;
    System system_;
    State state_, next_;
    typename System::template List<Watch> watches_;
    Streams streams_;
    V t_ = 0.0, due_ = 0.0;
    std::vector<std::unique_ptr<Run>> runs_;
    unsigned long long busy_ = 0;
};

}  // namespace
}  // namespace sir

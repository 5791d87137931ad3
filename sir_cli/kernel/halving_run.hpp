// Advances a run at dt and a run at dt/2 together, and follows the gap between them.
#pragma once

#include "steppers.hpp"
#include "task.hpp"

namespace sir {
namespace {

template <class System, class Stepper>
class HalvingRun {
    using State = typename System::State;

  public:
    explicit HalvingRun(Task& task) : task_(task), job_(task.job), coarse_(job_.program), fine_(job_.program) {}

    void run() {
        while (task_.take(row_)) {
            for (Walker* walker : {&coarse_, &fine_}) {
                load_start(job_, row_, 0, walker->system, schedule_, walker->state);
                walker->position = 0;
            }
            coarse_.clock = Clock(job_.dt[row_]);
            fine_.clock = Clock(job_.dt[row_] / 2);
            gap_ = least_ = t_ = 0;
            Outcome outcome;
            outcome.steps = std::ceil(coarse_.clock.position(job_.days[row_]));
            outcome.status = outcome.steps <= job_.max_steps[row_] ? compare() : kUnfinished;
            outcome.end_time = t_;
            if (outcome.status == kOk) outcome.peak = gap_;
            if (outcome.status == kUnstable) outcome.unstable_time = t_;
            task_.outcomes.store(row_, outcome, lane_of(fine_.state, 0));
            if (task_.recorder) task_.recorder->end(t_, outcome.status == kOk, gaps());
        }
    }

  private:
    struct Walker {
        System system;
        Stepper stepper;
        State state, next;
        Clock clock;
        double position = 0;

        explicit Walker(const Program& program) : system(program), state(system.blank()), next(system.blank()) {}

        // One step, with the system prepared for it. Returns the lowest compartment.
        double step(double stride, double start) {
            stepper.step(system, state, position * clock.step() + start, stride * clock.step(), next);
            std::swap(state, next);
            position += stride;
            return lowest(system, state);
        }
    };

    auto gaps() const {
        return [this](int c) { return std::abs(coarse_.state[c] - fine_.state[c]); };
    }

    Status compare() {
        Recorder* recorder = task_.recorder;
        if (recorder) recorder->begin(gaps());
        for (const double days = job_.days[row_]; t_ < days;) {
            const double target = std::min(schedule_.next_time(), days), goal = coarse_.clock.position(target);
            const Leg leg = Leg::toward(coarse_.position, goal);
            if (leg.whole()) {
                double end = std::min(leg.end, coarse_.position + double(task_.stride()));
                if (recorder) end = std::min(end, std::ceil(coarse_.clock.position(recorder->next_time())));
                burst(std::max(end, coarse_.position + 1));
            } else {
                walk_to(coarse_, leg.end);
                walk_to(fine_, 2 * leg.end);
                for (int c = 0; c < coarse_.system.size(); ++c) gap_ = std::max(gap_, gaps()(c));
            }
            t_ = coarse_.position == goal ? target : coarse_.clock.time(coarse_.position);
            if (!(least_ >= 0) || !is_finite(coarse_.system, coarse_.state, 0) || !is_finite(fine_.system, fine_.state, 0))
                return kUnstable;
            if (recorder && recorder->next_time() <= t_) {
                recorder->add(t_, gaps());
                recorder->skip_to(t_);
            }
            schedule_.advance_to(t_);
            for (Walker* walker : {&coarse_, &fine_}) walker->system.load(0, job_.population[row_], schedule_.values());
        }
        return kOk;
    }

    void walk_to(Walker& walker, double goal) {
        while (walker.position < goal) {
            const double end = std::min(std::floor(walker.position) + 1, goal);
            walker.system.prepare((end - walker.position) * walker.clock.step());
            least_ = lesser(least_, walker.step(end - walker.position, job_.start));
            walker.position = end;
        }
    }

    // Whole steps up to the coarse position `end`. The two chains of arithmetic overlap in the processor.
    SIR_FLATTEN void burst(double end) {
        Walker coarse = std::move(coarse_), fine = std::move(fine_);
        coarse.system.prepare(coarse.clock.step());
        fine.system.prepare(fine.clock.step());
        const double first = coarse.position, start = job_.start;
        double gap = gap_, least = 0;
        while (coarse.position < end && least >= 0) {
            least = fine.step(1, start);
            least = lesser(least, fine.step(1, start));
            least = lesser(least, coarse.step(1, start));
            double widest = std::abs(coarse.state[0] - fine.state[0]);
            for (int c = 1; c < coarse.system.size(); ++c)
                widest = greater(widest, std::abs(coarse.state[c] - fine.state[c]));
            gap = greater(widest, gap);
        }
        coarse_ = std::move(coarse), fine_ = std::move(fine), gap_ = gap, least_ = least;
        task_.count_steps(long(coarse_.position - first));
    }

    Task& task_;
    const Job& job_;
    Walker coarse_, fine_;
    Schedule schedule_;
    std::size_t row_ = 0;
    double t_ = 0, gap_ = 0, least_ = 0;
};

}  // namespace
}  // namespace sir

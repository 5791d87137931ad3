// Advances a run at dt and a run at dt/2 together, and follows the gap between them.
#pragma once

#include "model/conditions.hpp"
#include "runs/task.hpp"
#include "steppers/steppers.hpp"

namespace sir {
namespace {

template <class System>
class HalvingRun {
    using State = typename System::State;

  public:
    explicit HalvingRun(Task& task)
        : task_(task), job_(task.job), coarse_(job_.program), fine_(job_.program), probe_(job_) {}

    void run() {
        while (task_.take(row_)) {
            for (Walker* walker : {&coarse_, &fine_}) {
                load_start(job_, row_, 0, walker->system, agenda_of(*walker), walker->state);
                walker->position = 0;
                happen(*walker, 0, false);
            }
            coarse_.clock = Clock(job_.dt[row_]);
            fine_.clock = Clock(job_.dt[row_] / 2);
            gap_ = least_ = t_ = 0;
            if (task_.recorder()) task_.recorder()->follow(row_, agenda_);
            Ending ending;
            ending.steps = std::ceil(coarse_.clock.position(agenda_.horizon()));
            ending.status = ending.steps <= job_.max_steps[row_] ? compare() : Status::unfinished;
            ending.answered = ending.status == Status::ok;
            ending.time = t_;
            if (ending.answered) ending.gap = gap_;
            if (ending.status == Status::unstable) ending.unstable_time = t_;
            task_.outcomes.store(row_, ending, lane_of(fine_.state, 0), agenda_);
            if (task_.recorder()) task_.recorder()->end(t_, ending.answered, gaps());
        }
    }

  private:
    struct Walker {
        System system;
        State state, next;
        Clock clock;
        double position = 0;

        explicit Walker(const Program& program) : system(program), state(system.blank()), next(system.blank()) {}

        // One step, with the system prepared for it. Returns the lowest compartment.
        template <class Stepper>
        double step(Stepper& stepper, double stride) {
            take_step(stepper, system, state, position * clock.step(), stride * clock.step(), next);
            std::swap(state, next);
            position += stride;
            return lowest(system, state);
        }
    };

    template <class Function>
    void with_stepper(Function function) {
        job_.method == Method::rk45 ? function(dormand_prince_) : Deterministic{job_.method}.visit(function);
    }

    auto gaps() const {
        return [this](int c) { return std::abs(coarse_.state[c] - fine_.state[c]); };
    }

    // Each run meets its conditions at its own moments.
    Agenda& agenda_of(const Walker& walker) { return &walker == &coarse_ ? agenda_ : fine_agenda_; }

    void happen(Walker& walker, double time, bool look) {
        Agenda& agenda = agenda_of(walker);
        agenda.advance_to(time);
        let_happen(job_, row_, agenda, probe_, time, walker.state, 0, look);
        walker.system.load(0, job_.population[row_], agenda.values());
    }

    Status compare() {
        Recorder* recorder = task_.recorder();
        if (recorder) recorder->begin(0, gaps());
        for (const double days = agenda_.horizon(); t_ < days;) {
            const double target = std::min(agenda_.next_time(), days), goal = coarse_.clock.position(target);
            const Leg leg = Leg::toward(coarse_.position, goal);
            if (leg.whole() && !has_conditions_) {
                double end = std::min(leg.end, coarse_.position + double(task_.stride()));
                if (recorder) end = std::min(end, std::ceil(coarse_.clock.position(recorder->next_time())));
                end = std::max(end, coarse_.position + 1);
                if (!scaled_burst(end)) with_stepper([&](auto& stepper) { burst(stepper, end); });
            } else {
                const double end = std::min(leg.end, std::floor(coarse_.position) + 1);
                walk_to(coarse_, end);
                walk_to(fine_, 2 * end);
                task_.count_steps(1);
                gap_ = std::max(gap_, largest_change(coarse_.system, coarse_.state, fine_.state));
            }
            t_ = coarse_.position == goal ? target : coarse_.clock.time(coarse_.position);
            if (!(least_ >= 0) || !is_finite(coarse_.system, coarse_.state, 0) ||
                !is_finite(fine_.system, fine_.state, 0))
                return Status::unstable;
            if (recorder && recorder->next_time() <= t_) {
                recorder->add(t_, gaps());
                recorder->skip_to(t_);
            }
            for (Walker* walker : {&coarse_, &fine_}) happen(*walker, t_, false);
            if (agenda_.is_restless() || fine_agenda_.is_restless()) return Status::unfinished;
        }
        return Status::ok;
    }

    void walk_to(Walker& walker, double goal) {
        while (walker.position < goal) {
            const double end = std::min(std::floor(walker.position) + 1, goal);
            if (has_conditions_) happen(walker, std::max(walker.clock.time(walker.position), t_), true);
            walker.system.prepare((end - walker.position) * walker.clock.step());
            with_stepper([&](auto& stepper) { least_ = lesser(least_, walker.step(stepper, end - walker.position)); });
            walker.position = end;
        }
    }

    // Whole steps up to the coarse position `end`. The two chains of arithmetic overlap in the processor.
    template <class Stepper>
    SIR_FLATTEN void burst(Stepper stepper, double end) {
        Walker coarse = std::move(coarse_), fine = std::move(fine_);
        coarse.system.prepare(coarse.clock.step());
        fine.system.prepare(fine.clock.step());
        const double first = coarse.position;
        double gap = gap_, least = 0;
        while (coarse.position < end && least >= 0) {
            least = fine.step(stepper, 1);
            least = lesser(least, fine.step(stepper, 1));
            least = lesser(least, coarse.step(stepper, 1));
            gap = greater(largest_change(coarse.system, coarse.state, fine.state), gap);
        }
        coarse_ = std::move(coarse), fine_ = std::move(fine), gap_ = gap, least_ = least;
        task_.count_steps(long(coarse_.position - first));
    }

    // Euler steps of SIR wait on each other, so their time is the length of the chain of operations. Counting people
    // in units of N / (beta dt) takes a multiplication out of that chain. False unless the step is so short that no
    // compartment can go negative, which spares the checks too.
    SIR_FLATTEN bool scaled_burst([[maybe_unused]] double end) {
        if constexpr (std::is_same_v<System, SirSystem<double>>) {
            if (job_.method != Method::euler) return false;
            const double dt = coarse_.clock.step(), spreading = dt * agenda_.values()[0],
                         leaving = dt * agenda_.values()[1];
            if (!(spreading > 1e-30 && spreading < 0.01 && leaving < 0.01)) return false;
            struct Scaled {
                double unit, s, i;
                Scaled(const State& y, double unit) : unit(unit), s(y[0] / unit), i(y[1] / unit) {}
                void step(double out) { i += i * (std::exchange(s, s - s * i) - out); }
                void store(State& y) const {
                    y = {s * unit, i * unit, y[2] + (y[0] - s * unit) + (y[1] - i * unit), 0};
                }
            };
            Scaled coarse(coarse_.state, job_.population[row_] / spreading), fine(fine_.state, 2 * coarse.unit);
            const long steps = long(end - coarse_.position);
            double gap = 0;
            for (long k = 0; k < steps; ++k) {
                fine.step(leaving / 2), fine.step(leaving / 2), coarse.step(leaving);
                const double s = coarse.s - (fine.s + fine.s), i = coarse.i - (fine.i + fine.i);
                gap = greater(greater(greater(std::abs(s), std::abs(i)), std::abs(s + i)), gap);  // R is the rest
            }
            coarse.store(coarse_.state), fine.store(fine_.state);
            coarse_.position = end, fine_.position = 2 * end, gap_ = std::max(gap_, gap * coarse.unit);
            task_.count_steps(steps);
            return true;
        }
        return false;
    }

    Task& task_;
    const Job& job_;
    Walker coarse_, fine_;
    FixedDormandPrince<System> dormand_prince_;
    Agenda agenda_, fine_agenda_;
    Probe probe_;
    bool has_conditions_ = job_.has_conditions();
    std::size_t row_ = 0;
    double t_ = 0, gap_ = 0, least_ = 0;
};

}  // namespace
}  // namespace sir

// The conditions of events, defined once for every method.
//
// A method describes a moment of its run by an object with these members:
//     value(output)
//     trend(output), infection_trend()    positive while the output, or the sum of the infected, rises
//     unrest(level)                       negative if no infected compartment rises, and nothing changes by
//                                         `level` a day
//     kRandom
#pragma once

#include "model/probe.hpp"
#include "model/systems.hpp"
#include "steppers/clock.hpp"

namespace sir {
namespace {

// A condition, with its numbers in every lane.
template <class V>
struct Trigger {
    const Event* event;
    const Edge* edge;
    Condition condition;
    int output;
    V weight = 1.0, level = 0.0;
    V highest = 0.0;  // that the output has been, in a random run
    V margin = 1.0;   // at the latest moment

    Trigger<double> in_lane(int l) const {
        return {event, edge, condition, output, get(weight, l), get(level, l), get(highest, l), get(margin, l)};
    }
};

// Negative where the condition holds.
template <class V, class Moment>
V margin(Trigger<V>& trigger, const Moment& moment) {
    if (trigger.condition == Condition::settled) return moment.unrest(trigger.level);
    const V value = trigger.weight * moment.value(trigger.output);
    if (trigger.condition == Condition::above) return trigger.level - value;
    if (trigger.condition == Condition::below) return value - trigger.level;

    // Fallen: below the level, and neither the output nor infection is rising.
    V rise = greater(moment.trend(trigger.output), moment.infection_trend());
    if constexpr (Moment::kRandom) {
        // A random run dips on its way up too, so it must have reached the level to fall below it.
        trigger.highest = greater(value, trigger.highest);
        rise = greater(rise, trigger.level - trigger.highest);
    }
    return if_greater(rise, 0.0, 1.0, value - trigger.level);
}

// Whether a condition whose margin is negative is met. `probe()` looks at the state, and is called only if need be.
template <class V, class GetProbe>
bool is_met(const Trigger<V>& trigger, const Job& job, const Agenda& agenda, GetProbe probe) {
    if (trigger.condition == Condition::settled)
        return agenda.awaited().size() == 1 || !probe().expects_an_event(agenda);
    if (trigger.condition != Condition::fallen) return true;
    const bool may_only_dip = job.program.infected.size() > 1 || is_random(job.method);
    return !may_only_dip || !probe().infection_can_grow();
}

// Lets the moves and, with `look`, the conditions of one lane happen at `time`. Returns whether anyone moved.
template <class State>
bool let_happen(const Job& job, std::size_t row, Agenda& agenda, Probe& probe, double time, State& y, int lane,
                bool look, Random* random = nullptr) {
    if (!agenda.has_moves() && !look) return false;
    probe.load(row, agenda.values());
    if (!probe.at(time, lane_of(y, lane)).let_happen(agenda, look, random)) return false;
    for (int c = 0; c < job.program.state_size(); ++c) set(y[c], lane, probe.state(c));
    return true;
}

// A random run counts whole people, also where it resumes from a deterministic one.
template <class State>
void make_whole(const Job& job, std::size_t row, const Agenda& agenda, Probe& probe, State& y, Random& random) {
    if (!job.start.resumes(row)) return;
    probe.load(row, agenda.values());
    probe.at(job.start.time[row], lane_of(y, 0)).round_by_chance(random);
    for (int c = 0; c < job.program.state_size(); ++c) set(y[c], 0, probe.state(c));
}

template <class V>
class Triggers {
  public:
    explicit Triggers(const Job& job) {
        for (const Event& event : job.events)
            for (const Edge* edge : {&event.begin, &event.end})
                if (!edge->is_timed()) all_.push_back({&event, edge, edge->condition, edge->gauge.output});
    }

    auto begin() { return all_.begin(); }
    auto end() { return all_.end(); }
    bool empty() const { return all_.empty(); }

    // Sets the lane's levels: those of the conditions that are not awaited, to where they are never met.
    void arm(int l, std::size_t row, const Agenda& agenda) {
        for (Trigger<V>& trigger : all_) {
            const Gauge& gauge = trigger.edge->gauge;
            const double never = trigger.condition == Condition::above ? kInfinity : -kInfinity;
            set(trigger.weight, l, gauge.weight[row]);
            set(trigger.level, l, agenda.awaits(*trigger.edge) ? given_or(gauge.level[row], never) : never);
        }
    }

    // The least of the margins, each of which is kept.
    template <class Moment>
    V least_margin(const Moment& moment) {
        V least = 1.0;
        for (Trigger<V>& trigger : all_) {
            trigger.margin = margin(trigger, moment);
            least = lesser(trigger.margin, least);
        }
        return least;
    }

  private:
    std::vector<Trigger<V>> all_;
};

}  // namespace
}  // namespace sir

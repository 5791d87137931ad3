// What Python asks of the solvers. Each column has an entry per scenario, or one for all.
#pragma once

#include <cmath>

#include "columns/columns.hpp"
#include "model/program.hpp"

namespace sir {

enum class Method { euler, heun, midpoint, rk4, rk45, hazard, binomial, gillespie, sde };

inline bool has_whole_people(Method method) { return method == Method::binomial || method == Method::gillespie; }
inline bool is_random(Method method) { return has_whole_people(method) || method == Method::sde; }
inline bool has_fixed_step(Method method) { return method != Method::rk45 && method != Method::gillespie; }

// An output, and a level that `weight` times the output is compared with. The level may be missing.
struct Gauge {
    int output = 0;
    Numbers weight = 1, level;
};

// `margin` in conditions.hpp defines these.
enum class Condition { always, above, below, fallen, settled };

// The first moment from `time` on at which the condition holds. Never, where the time is missing.
struct Edge {
    Numbers time;
    Condition condition = Condition::always;
    Gauge gauge;

    bool is_timed() const { return condition == Condition::always; }
};

enum class Effect { stop, change, move };

// Beside the people who move, `output` times as many are added to these compartments and tallies.
struct Echo {
    int output;  // or kOutside, for just as many
    std::vector<int> targets;
};

// The way of a move within one group.
struct Route {
    std::vector<int> sources;
    int target;
    std::vector<Echo> echoes;
};

// A change makes a parameter `factor` times what it was, plus `offset`.
// A move takes `factor` times the people in the sources of all its routes, plus `offset`.
struct Action {
    Effect effect;
    Numbers parameter = 0, factor = 1, offset = 0;
    std::vector<Route> routes = {};
};

// An event acts when it begins. If it has an end, it is a window, and its changes last only until then. One that
// both begins and ends on a condition goes on switching; one that is timed comes again after each period, if any.
struct Event {
    Edge begin, end;
    std::vector<Action> actions;
    Numbers every;

    bool stops() const { return actions.size() == 1 && actions[0].effect == Effect::stop; }
    bool has_condition() const { return !stops() && !(begin.is_timed() && end.is_timed()); }
};

// Where a run begins. With a time, it continues a run that got there: the events up to then set the parameters as they
// did, but their moves have been made. Without one, it starts afresh at 0.
struct Checkpoint {
    Numbers time;
    std::vector<Numbers> state, tallies;
    std::vector<Numbers> on_since;  // for each event with a condition: since when it is on, or missing
    Numbers times_triggered = 0, time_triggered = 0;

    bool resumes(std::size_t row) const { return !std::isnan(time[row]); }
    double time_of(std::size_t row) const { return given_or(time[row], 0); }
};

// All times are on the model's own clock.
struct Job {
    Program program;
    std::size_t size = 0;
    Method method = Method::euler;
    Checkpoint start;
    std::vector<Numbers> parameters;  // before any event
    std::vector<Event> events;        // those that fall due together happen in this order
    std::vector<Gauge> monitors;      // each is followed for its peak, and for its spells above the level
    Numbers population, dt, rtol, max_steps, seed, run;
    Numbers watch_from;       // if given, the monitors and the rows of a trace leave out the time before it
    Numbers grid_origin = 0;  // fixed steps end at this time plus multiples of dt
    // Where a random run resumes from fractions of people, each of these sets of compartments keeps its sum.
    std::vector<std::vector<int>> populations;
    bool allow_unstable = false;
    bool with_checkpoint = false;  // report all that a later job needs to resume
    bool halving = false;          // measure the gap to a run at dt/2
    bool with_parameters = false;  // report the parameters in force beside each state

    std::vector<int> unsampled;  // the compartments that rows of trajectories leave out

    void check() const;
    void check_events() const;
    bool has_conditions() const;  // other than stop rules
    // The length of the ChainSystem that can stand in for the program, or 0.
    int chain() const;
};

}  // namespace sir

// What Python asks of the solvers. Each column has an entry per scenario, or one for all.
#pragma once

#include "columns.hpp"
#include "program.hpp"

namespace sir {

enum class Method { euler, rk4, rk45, hazard, binomial, gillespie };

inline bool is_random(Method method) { return method == Method::binomial || method == Method::gillespie; }
inline bool has_fixed_step(Method method) { return method != Method::rk45 && method != Method::gillespie; }

// An output, and a level that `weight` times the output is compared with. The level may be missing.
struct Gauge {
    int output = 0;
    Numbers weight = 1, level;
};

// `margin` in conditions.hpp defines these.
enum class Condition { always, above, below, fallen, settled };

enum class Effect { stop, change };

// A change makes a parameter `factor` times what it was, plus `offset`.
struct Action {
    Effect effect;
    Numbers parameter = 0, factor = 1, offset = 0;
};

// Happens once, at the first moment from `time` on at which its condition holds. Never, where the time is missing.
struct Event {
    Numbers time;
    Condition condition;
    Gauge gauge;
    std::vector<Action> actions;
};

struct Job {
    Program program;
    std::size_t size = 0;
    Method method = Method::euler;
    std::vector<Numbers> initial, parameters;
    std::vector<Event> events;    // those that fall due together happen in this order
    std::vector<Gauge> monitors;  // each is followed for its peak, and for its spells above the level
    Numbers population, dt, rtol, max_steps, seed, run;
    double start = 0;  // the model's `t` when the run begins
    bool allow_unstable = false;
    bool halving = false;          // measure the gap to a run at dt/2
    bool with_parameters = false;  // report the parameters in force beside each state

    void check() const;
    // Whether the hand-tuned SirSystem can stand in for the program.
    bool suits_tuned_sir() const;
};

}  // namespace sir

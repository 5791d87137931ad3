#include "model/probe.hpp"

#include "model/systems.hpp"

namespace sir {
namespace {

using Matrix = std::vector<std::vector<double>>;

constexpr double kGlimpse = 1e-3, kForeseeable = 1e4;  // days: to see a trend, and to follow it
constexpr double kRelativeStep = 1e-6;                 // of the infected, for differences
constexpr double kNeutral = 1e-5;  // growth this small beside a compartment's own rate is the differences' error

// Infected compartments only feed each other, so growth = -decay has no negative entry off its diagonal. All its
// eigenvalues then lie left of zero exactly if every pivot of `decay` is positive (Berman and Plemmons, 1994).
bool has_positive_pivots(Matrix decay) {
    for (std::size_t i = 0; i < decay.size(); ++i) {
        if (!(decay[i][i] > 0)) return false;
        for (std::size_t k = i + 1; k < decay.size(); ++k) {
            const double factor = decay[k][i] / decay[i][i];
            for (std::size_t j = i; factor != 0 && j < decay.size(); ++j) decay[k][j] -= factor * decay[i][j];
        }
    }
    return true;
}

// Keeps the mean. A whole number takes nothing from the stream.
double rounded_by_chance(double people, Random& random) {
    return people == std::floor(people) ? people : std::floor(people + random.uniform());
}

}  // namespace

struct Probe::Machine : ProgramSystem<double> {
    using ProgramSystem::ProgramSystem;
};

Probe::Probe(const Job& job) : job_(job) {}
Probe::~Probe() = default;

void Probe::load(std::size_t row, const std::vector<double>& parameters) {
    if (!machine_) {
        machine_ = std::make_unique<Machine>(job_.program);
        state_ = machine_->blank();
    }
    row_ = row;
    machine_->load(0, job_.population[row], parameters);
    machine_->prepare(1);
}

double Probe::output(int index) { return machine_->output(index, state_, time_); }

// How far the condition of `above` or `below` is from being met. Negative where it holds.
double Probe::distance(const Edge& edge) {
    const double value = edge.gauge.weight[row_] * output(edge.gauge.output), level = edge.gauge.level[row_];
    return edge.condition == Condition::above ? level - value : value - level;
}

bool Probe::let_happen(Agenda& agenda, bool look, Random* random) {
    const auto holds = [&](const Awaited& awaited) { return !awaited.event->stops() && distance(*awaited.edge) < 0; };
    for (bool moved = false;;) {
        for (const Action* action : agenda.take_moves()) move(*action, random), moved = true;
        if (!look || agenda.is_restless()) return moved;
        const auto met = std::find_if(agenda.awaited().begin(), agenda.awaited().end(), holds);
        if (met == agenda.awaited().end()) return moved;
        agenda.fire(*met->event, *met->edge, time_);
        load(row_, agenda.values());
    }
}

// Each group gives in proportion to its sources. Where people are whole, each has the same chance to go.
void Probe::move(const Action& action, Random* random) {
    double there = 0;
    for (const Route& route : action.routes) there += total(state_, route.sources);
    const double share = action.factor[row_];
    const bool is_drawn = random && share > 0 && share < 1;
    double people = (is_drawn ? random->binomial(there, share) : share * there) + action.offset[row_];
    people = std::clamp(people, 0.0, std::max(there, 0.0));
    if (random) people = rounded_by_chance(people, *random);
    const bool all_go = people > 0 && people == there;
    for (const Route& route : action.routes) {
        const double size = total(state_, route.sources);
        double given = all_go ? size : people;
        if (!all_go && size < there) given = people * (size / there);
        if (random && size < there) given = std::floor(given + random->uniform());
        send(given, route, random);
        people -= given, there -= size;
    }
}

void Probe::send(double people, const Route& route, Random* random) {
    double there = total(state_, route.sources);
    state_[route.target] += people;
    for (const Echo& echo : route.echoes) {
        const double share = echo.output == kOutside ? 1 : output(echo.output);
        const double added = random && share < 1 ? random->binomial(people, share) : share * people;
        for (int target : echo.targets) state_[target] += added;
    }
    // Each source gives in proportion to its size.
    for (int source : route.sources) {
        const double size = state_[source];
        double given = size >= there ? people : people * (size / there);
        given = std::min(random ? rounded_by_chance(given, *random) : given, size);
        state_[source] -= given, people -= given, there -= size;
    }
}

// Systematic sampling: one uniform number rounds all the running sums of a population.
void Probe::round_by_chance(Random& random) {
    const auto round_together = [&](const std::vector<int>& compartments) {
        const auto is_whole = [&](int c) { return state_[c] == std::floor(state_[c]); };
        if (std::all_of(compartments.begin(), compartments.end(), is_whole)) return;
        double carried = random.uniform();
        for (int c : compartments) {
            const double whole = std::floor(state_[c]);
            carried += state_[c] - whole;
            state_[c] = whole + std::floor(carried);
            carried -= std::floor(carried);
        }
    };
    for (const auto& population : job_.populations) round_together(population);
    for (int c = 0; c < job_.program.compartments; ++c) round_together({c});
    for (int c = job_.program.compartments; c < job_.program.state_size(); ++c) state_[c] = std::round(state_[c]);
}

bool Probe::expects_an_event(const Agenda& agenda) {
    for (const Awaited& awaited : agenda.awaited()) {
        if (awaited.event->stops()) continue;
        const std::vector<double> now = state_, trend = derivatives();
        const double before = distance(*awaited.edge), time = time_;
        for (int c = 0; c < job_.program.compartments; ++c) state_[c] += kGlimpse * trend[c];
        time_ += kGlimpse;
        const double approach = (before - distance(*awaited.edge)) / kGlimpse;
        state_ = now, time_ = time;
        if (before < approach * kForeseeable) return true;
    }
    return false;
}

std::vector<double> Probe::derivatives() {
    for (auto& drain : machine_->drains()) drain.stock = state_[drain.compartment] > 0 ? kInfinity : 0;
    std::vector<double> all = machine_->blank();
    add_slope<Onto::zero>(*machine_, state_, time_, all);
    return all;
}

std::vector<double> Probe::infected_derivatives() {
    const std::vector<double> all = derivatives();
    std::vector<double> of_infected;
    for (int c : job_.program.infected) of_infected.push_back(all[c]);
    return of_infected;
}

bool Probe::infection_can_grow() {
    const std::vector<int>& infected = job_.program.infected;
    const std::vector<double> rates = infected_derivatives();
    const double step = kRelativeStep * total(state_, infected);
    if (!(step > 0) || *std::max_element(rates.begin(), rates.end()) <= 0) return false;

    Matrix decay(infected.size(), std::vector<double>(infected.size()));
    for (std::size_t j = 0; j < infected.size(); ++j) {
        const double before = std::exchange(state_[infected[j]], state_[infected[j]] + step);
        const std::vector<double> perturbed = infected_derivatives();
        state_[infected[j]] = before;
        for (std::size_t i = 0; i < infected.size(); ++i) decay[i][j] = (rates[i] - perturbed[i]) / step;
        decay[j][j] += kNeutral * std::abs(decay[j][j]) + std::numeric_limits<double>::min();
    }
    return !has_positive_pivots(std::move(decay));
}

}  // namespace sir

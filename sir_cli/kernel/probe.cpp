#include "probe.hpp"

#include "systems.hpp"

namespace sir {
namespace {

using Matrix = std::vector<std::vector<double>>;

constexpr double kNudge = 1e-6;    // of the infected, for differences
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
    machine_->load(0, job_.population[row], parameters);
    machine_->prepare(1);
}

double Probe::output(int index) { return machine_->output(index, state_, time_); }

std::vector<double> Probe::infected_slopes() {
    auto& all = machine_->spare(0);
    add_slope(*machine_, state_, time_, Zero{}, all);
    std::vector<double> slopes;
    for (int c : job_.program.infected) slopes.push_back(all[c]);
    return slopes;
}

bool Probe::infection_can_grow() {
    const std::vector<int>& infected = job_.program.infected;
    for (auto& drain : machine_->drains()) drain.stock = state_[drain.compartment] > 0 ? kInfinity : 0;
    const std::vector<double> slopes = infected_slopes();
    const double nudge = kNudge * total(state_, infected);
    if (!(nudge > 0) || *std::max_element(slopes.begin(), slopes.end()) <= 0) return false;

    Matrix decay(infected.size(), std::vector<double>(infected.size()));
    for (std::size_t j = 0; j < infected.size(); ++j) {
        const double before = std::exchange(state_[infected[j]], state_[infected[j]] + nudge);
        const std::vector<double> nudged = infected_slopes();
        state_[infected[j]] = before;
        for (std::size_t i = 0; i < infected.size(); ++i) decay[i][j] = (slopes[i] - nudged[i]) / nudge;
        decay[j][j] += kNeutral * std::abs(decay[j][j]) + std::numeric_limits<double>::min();
    }
    return !has_positive_pivots(std::move(decay));
}

}  // namespace sir

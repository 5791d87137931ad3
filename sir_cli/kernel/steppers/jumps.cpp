#include "steppers/jumps.hpp"

#include <algorithm>

namespace sir {

ManyJumps::ManyJumps(const Program& program) : program_(program) {
    if (!program.has_many_groups()) return;
    const std::size_t flows = program.flows.size();
    running_sums_.resize(flows / kBlock + 1);
    fluxes_.resize(running_sums_.size() * kBlock);
    gaining_.resize(flows);
    for (std::size_t f = 0; f < flows; ++f)
        for (int c : {program.flows[f].to, program.flows[f].also})
            if (c != kOutside) gaining_[f].push_back(c);
    for (std::size_t t = 0; t < program.tallies.size(); ++t)
        for (int f : program.tallies[t]) gaining_[f].push_back(program.compartments + int(t));
    for (const Output& output : program.outputs) {
        std::vector<double> weights(program.state_size());
        for (int c : output.summands) ++weights[c];
        std::vector<double>& effects = effects_.emplace_back(flows);
        for (std::size_t f = 0; f < flows; ++f) {
            for (int c : gaining_[f]) effects[f] += weights[c];
            if (program.flows[f].from != kOutside) effects[f] -= weights[program.flows[f].from];
        }
    }
}

double ManyJumps::add_up(const double* state, const double* slots) {
    const int flows = int(program_.flows.size()), within_groups = flows - program_.crossings;
    for (int f = 0, count; f < flows; f += count) {
        const Flow& flow = program_.flows[f];
        count = f < within_groups ? program_.groups : 1;
        const double* rates = slots + flow.rate;
        const double* people = flow.from == kOutside ? nullptr : state + flow.from;
        double* fluxes = &fluxes_[f];
        if (count > 1 && program_.flows[f + 1].rate != flow.rate)
            std::copy_n(rates, count, fluxes);
        else
            std::fill_n(fluxes, count, *rates);
        if (flow.per_person)
            for (int g = 0; g < count; ++g) fluxes[g] *= people[g];
        else if (people)
            for (int g = 0; g < count; ++g) fluxes[g] = people[g] > 0 ? fluxes[g] : 0;
    }
    double all = 0, least = 0;
    for (std::size_t block = 0; block < running_sums_.size(); ++block) {
        double sums[4] = {}, lows[4] = {};  // side by side, so that no addition waits for the last
        for (const double *x = &fluxes_[block * kBlock], *end = x + kBlock; x < end; x += 4)
            for (int k = 0; k < 4; ++k) sums[k] += x[k], lows[k] = std::min(lows[k], x[k]);
        running_sums_[block] = all += (sums[0] + sums[2]) + (sums[1] + sums[3]);
        least = std::min(least, std::min(std::min(lows[0], lows[2]), std::min(lows[1], lows[3])));
    }
    return least < 0 ? least : all;
}

int ManyJumps::jump(double pick, double* state) const {
    const auto block = std::lower_bound(running_sums_.begin(), running_sums_.end() - 1, pick) - running_sums_.begin();
    double passed = block ? running_sums_[block - 1] : 0;
    int chosen = int(block) * kBlock;
    for (int f = chosen, end = f + kBlock; f < end && passed <= pick; passed += fluxes_[f++])
        if (fluxes_[f] > 0) chosen = f;
    if (const int from = program_.flows[chosen].from; from != kOutside) --state[from];
    for (int c : gaining_[chosen]) ++state[c];
    return chosen;
}

}  // namespace sir
